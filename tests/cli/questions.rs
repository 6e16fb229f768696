//! The questions beyond the optimum, and toulbar2's way of asking them.

use approx::assert_abs_diff_eq;

use crate::support::Folder;

#[test]
fn all_solutions_are_streamed_before_the_status() {
    let folder = Folder::new();
    let run = folder.run("solve tiny.wcsp --solutions all --upper-bound 7 --write-solution all.txt").succeeds();
    let mut listed = run.lines("v");
    assert_eq!(folder.read("all.txt").lines().collect::<Vec<_>>(), listed);
    listed.sort_unstable();
    assert_eq!((listed, run.lines("d SOLUTIONS")), (vec!["0 0 1", "0 1 0", "1 1 0"], vec!["3"]));
    assert_eq!(run.answer().last(), Some(&"s SATISFIABLE"));
    assert_eq!(folder.run("triangle.xml -a").succeeds().answer(), ["s UNSATISFIABLE"]);
    assert_eq!(folder.run("tiny.wcsp -a --output json").stdout.matches(r#""type":"solution""#).count(), 10);
}

#[test]
fn diverse_solutions_keep_their_distance() {
    let folder = Folder::new();
    for arguments in ["--solutions 5 --diversity 3", "-a=5 -div=3"] {
        let run = folder.run(&format!("tiny.wcsp {arguments}")).succeeds();
        assert_eq!(run.answer(), ["o 3", "s OPTIMUM FOUND", "v 1 1 0", "v 0 0 1"]);
    }
    folder.run("tiny.wcsp --solutions all --diversity 2").fails(2, "needs a number of solutions");
}

#[test]
fn log_z_is_exact_or_between_bounds() {
    let folder = Folder::with_hard_problem();
    folder.write("coins.uai", "MARKOV 2 2 2 2 1 0 2 0 1  2 1 3  4 0.5 0.25 0 2");
    folder.write("seen.evid", "1 1 1");
    let number = |text: &[&str]| text[0].parse::<f64>().unwrap();
    for (arguments, sum) in [
        ("--log-z", 6.75),
        ("-logz --fix x1=1", 6.25f64),
        ("seen.evid -logz", 6.25),
        ("--log-z --evidence seen.evid", 6.25),
    ] {
        let run = folder.run(&format!("coins.uai {arguments}")).succeeds();
        assert_abs_diff_eq!(number(&run.lines("d LOG_Z")), sum.ln(), epsilon = 1e-6);
    }
    let run = folder.run("hard.wcsp --log-z --node-limit 200").succeeds();
    let bounds = ["d LOG_Z_AT_LEAST", "d LOG_Z_AT_MOST"].map(|tag| number(&run.lines(tag)));
    assert!(bounds[0].is_finite() && bounds[0] < bounds[1] && run.lines("d LOG_Z").is_empty());
}

#[test]
fn values_can_be_fixed_and_excluded() {
    let folder = Folder::new();
    for arguments in ["--fix dish=meat", "-x=,0=0", "-x=,0#1", "-x=,dish<1", "-x=,1=red"] {
        assert_eq!(folder.run(&format!("menu.cfn {arguments}")).succeeds().lines("v"), ["meat red"], "{arguments}");
    }
    folder.run("menu.cfn --fix dish=soup").fails(2, "`soup` is not a value of `dish`");
    folder.run("menu.cfn --fix soup=hot").fails(2, "there is no variable `soup`");
}

#[test]
fn a_gap_or_a_target_ends_the_run() {
    let folder = Folder::with_hard_problem();
    for arguments in ["--absolute-gap 900", "-agap=900", "-rgap=1", "-best=900", "-bt=10", "--time-limit 300ms"] {
        let run = folder.run(&format!("hard.wcsp {arguments}")).succeeds();
        assert_eq!(run.lines("s").len(), 1);
    }
}

#[test]
fn solution_files_are_written_in_each_style_and_read_back() {
    let folder = Folder::new();
    for (arguments, file, text) in [
        ("--write-solution best.sol", "best.sol", "fish white\n"),
        ("-w", "sol", "1 1\n"),
        ("-w=named.sol -w=3", "named.sol", "dish=fish wine=white\n"),
        ("-w=plain.sol", "plain.sol", "1 1\n"),
    ] {
        folder.run(&format!("menu.cfn {arguments}")).succeeds();
        assert_eq!(folder.read(file), text);
        assert_eq!(folder.run(&format!("check menu.cfn {file}")).succeeds().lines("cost"), ["5.75"]);
    }
    for start in ["plain.sol", "-x", "--start best.sol --write-solution best.sol"] {
        assert_eq!(folder.run(&format!("menu.cfn {start}")).succeeds().lines("o"), ["5.75"]);
    }
    folder.run("menu.cfn -w=menu.cfn").fails(2, "would overwrite");
}

#[test]
fn each_competitions_v_line_is_read_back() {
    let folder = Folder::new();
    folder.write("pick.opb", "min: 2 x1 3 x2 ;\n1 x1 1 x2 >= 1 ;\n");
    let array = r#"<variables><array id="x" size="[3]">2..4</array></variables>"#;
    let objective = r#"<objectives><minimize type="sum">x[]</minimize></objectives>"#;
    folder.write("sum.xml", format!(r#"<instance format="XCSP3" type="COP">{array}{objective}</instance>"#));
    for (file, cost) in [("pick.opb", "2"), ("sum.xml", "6")] {
        let output = folder.run(file).stdout;
        assert_eq!(folder.feed(&format!("check {file} -"), &output).succeeds().lines("cost"), [cost]);
    }
    let compact = "<instantiation type='solution'>\n<list> x[] </list> <values> 4x2 3 </values>\n</instantiation>";
    assert_eq!(folder.feed("check sum.xml -", compact).succeeds().lines("cost"), ["11"]);
}

#[test]
fn toulbar2s_other_flags_are_taken_skipped_or_refused() {
    let folder = Folder::new();
    let run = folder.run("menu.cfn -s=3 -ub=5 -timer=60 -seed=-1 -k=2 -hbfs: -B=1 -O=-3").succeeds();
    assert!(run.lines("c").contains(&"dish=fish wine=white") && run.stdout.contains("c -hbfs: is skipped"));
    assert_eq!(folder.feed("--stdin=wcsp -a -B=1", &folder.read("tiny.wcsp")).lines("d SOLUTIONS"), ["10"]);
    folder.run("tiny.wcsp -z=3").succeeds();
    assert_eq!(folder.run("problem.cfn").answer()[0], "o 3");
    folder.run("tiny.wcsp -timelimit=3").fails(2, "the nearest is `--time-limit`");
    folder.run("tiny.wcsp -k=9").fails(2, "a level from 0 to 4");
}

#[test]
fn common_slips_are_told_what_to_do() {
    let folder = Folder::new();
    folder.run("tiny.wcsp menu.cfn").fails(2, "one file at a time");
    folder.run("tiny.wcsp --plot p.png").fails(2, "name the file p.svg");
    assert!(!folder.path("p.png").exists());
}

#[test]
fn toulbar2s_flags_keep_their_meaning_however_they_are_spelt() {
    let folder = Folder::new();
    let flags =
        ["-A -V", "-timer=0", "-B 1", "-O order", "-w=0", "-rgap", "-bt", "-s=0", "-ub 9", "-ub=1 -ub=9", "-seed -1"];
    for flags in flags {
        let run = folder.run(&format!("{flags} tiny.wcsp")).succeeds();
        assert_eq!(run.answer()[..2], ["o 3", "s OPTIMUM FOUND"], "{flags}");
    }
    assert!(folder.path("sol").exists() && !folder.path("0").exists());
    assert!(folder.run("-V").succeeds().stdout.starts_with("softarc "));
    assert_eq!(folder.feed("--stdin wcsp -a=0", &folder.read("tiny.wcsp")).lines("d SOLUTIONS"), ["10"]);
    folder.run("tiny.wcsp -a 2").fails(2, "write `-a=2`");
    for restrictions in ["-ub=6", "-x=,0#0", "-ub=9 -x=,1=1"] {
        folder.run(&format!("tiny.wcsp -z=saved.wcsp {restrictions}")).succeeds();
        let expected = folder.run(&format!("tiny.wcsp --count {restrictions}"));
        assert_ne!(expected.lines("d SOLUTIONS"), ["10"]);
        assert_eq!(folder.run("saved.wcsp --count").lines("d SOLUTIONS"), expected.lines("d SOLUTIONS"));
    }
}

#[test]
fn check_takes_a_star_for_an_unused_variable_or_a_cell_with_none() {
    let folder = Folder::new();
    folder.write(
        "holes.xml",
        r#"<instance format="XCSP3" type="COP"><variables><array id="g" size="[3][2]"><domain for="g[0][1] g[1][]"> 1..4 </domain>
        </array></variables><objectives><minimize> sub(g[0][1],g[1][1]) </minimize></objectives></instance>"#,
    );
    let check = |list: &str, values: &str| {
        folder.feed("check holes.xml -", &format!("<instantiation><list> {list} </list><values> {values} </values>"))
    };
    for (list, values) in [("g[][]", "* 4 * 1 *x2"), ("g[][]", "4 * 1"), ("g[0..1][1]", "4 1")] {
        assert_eq!(check(list, values).succeeds().lines("cost"), ["3"]);
    }
    check("g[][]", "* 4 1 * * *").fails(1, "no value for `g[1][1]`");
    check("g[][]", "4 1 1 1").fails(1, "one value for each");
}

#[test]
fn marginals_are_exact_or_labelled() {
    let folder = Folder::new();
    folder.write("net.uai", "MARKOV 2 2 2 1 2 0 1 4 1 3 4 0");
    let chances = |line: &&str| line.split(' ').skip(1).map(|word| word.parse().unwrap()).collect::<Vec<f64>>();
    let run = folder.run("net.uai --marginals").succeeds();
    let found: Vec<f64> = run.lines("d MARGINAL").iter().flat_map(chances).collect();
    assert_abs_diff_eq!(found[..], [0.5, 0.5, 0.625, 0.375][..], epsilon = 1e-6);
    assert!(run.lines("d")[0].starts_with("LOG_Z 2.0794"), "{run:#?}");

    folder.run("generate max-csp --variables 40 --values 3 --density 0.7 -o wide.wcsp").succeeds();
    let run = folder.run("wide.wcsp --marginals --node-limit 3000").succeeds();
    assert_eq!((run.lines("d")[0], run.lines("d MARGINAL").len()), ("MARGINALS ESTIMATED", 40));
    for line in &run.lines("d MARGINAL") {
        assert_abs_diff_eq!(chances(line).iter().sum::<f64>(), 1.0, epsilon = 1e-9);
    }
}

#[test]
fn diversity_counts_chosen_variables_and_classes_of_values() {
    let folder = Folder::new();
    folder.write(
        "design.cfn",
        "{problem {name d mustbe <99} variables {p1 [K0 K1 R0] p2 [A0 A1 G0]} \
         functions {f {scope [p1] costs [0 1 8]} g {scope [p2] costs [0 2 4]}}}",
    );
    folder.write("classes.txt", "\u{feff}K0 K1 R0\r\n");
    let second =
        |options: &str| folder.run(&format!("design.cfn --solutions 2 {options}")).succeeds().lines("v")[1].to_owned();
    assert_eq!(second("--classes letters"), "K0 G0");
    assert_eq!(second("--classes classes.txt"), "K0 A1");
    assert_eq!(second("--diverse-in p1 --classes letters"), "R0 A0");
    assert_eq!(second("--diverse-in p* --diversity 2"), "K1 A1");
    folder.run("design.cfn --solutions 2 --diverse-in q").fails(2, "no variable `q`");
}

#[test]
fn a_front_has_every_trade_off_and_is_drawn() {
    let folder = Folder::new();
    let unary = |costs: &str, order: &str| {
        format!("{{problem {{name p mustbe {order}}} variables {{v 5}} functions {{f {{scope [v] costs [{costs}]}}}}}}")
    };
    folder.write("price.cfn", unary("1 5 6 7 2", "<99"));
    folder.write("R&D.cfn", unary("0.5 1.5 1.0 8.5 -inf", ">-9.0"));
    let run = folder.run("price.cfn --pareto R&D.cfn --plot front.svg --write-solution plans").succeeds();
    assert_eq!(run.answer(), ["s OPTIMUM FOUND", "v 0", "v 1", "v 3"]);
    assert_eq!((run.lines("d POINT"), run.lines("c point").len()), (vec!["1 0.5", "5 1.5", "7 8.5"], 3));
    assert_eq!(folder.read("plans"), "0\n1\n3\n");
    let svg = folder.read("front.svg");
    assert_eq!(
        roxmltree::Document::parse(&svg).unwrap().descendants().filter(|it| it.has_tag_name("circle")).count(),
        3
    );
    folder.run("price.cfn --pareto tiny.wcsp").fails(1, "1 variables and the other 3");
}

#[test]
fn a_front_that_is_stopped_says_which_points_are_not_proved() {
    let run = Folder::with_hard_problem().run("hard.wcsp --pareto hard.wcsp --node-limit 50").succeeds();
    assert_eq!((run.lines("s"), run.lines("d POINT").len()), (vec!["SATISFIABLE"], 1));
    assert_eq!(run.lines("d UNPROVED"), run.lines("d POINT"));
}

#[test]
fn a_resumed_run_starts_from_the_saved_solution_and_bound() {
    let folder = Folder::with_hard_problem();
    let first = folder.run("hard.wcsp --checkpoint state --node-limit 300").succeeds();
    let second = folder.run("hard.wcsp --checkpoint state --node-limit 1 --threads 2").succeeds();
    let bound = |run: &crate::support::Run| run.lines("d LOWER_BOUND")[0].parse::<i64>().unwrap();
    assert!(second.lines("o").first() == first.lines("o").last() && bound(&second) >= bound(&first));
    folder.run("tiny.wcsp --checkpoint state").fails(1, "another problem");
    folder.run("tiny.wcsp --checkpoint menu.cfn").fails(1, "not a checkpoint");
}

#[test]
fn later_objectives_break_ties_and_print_no_o_line() {
    let folder = Folder::new();
    let text = "Maximize multi-objectives\n last: Priority=1 Weight=-0.5 AbsTol=1e-06 RelTol=0\n  a + 3 b\n \
        first: Priority=2 Weight=1\n  a + b\n also: Priority=2 Weight=2\n  c\nSubject To\n r: a + b <= 1\nBinaries\n a b c\nEnd\n";
    folder.write("two.lp", text);
    folder.write("tie", "a=0 b=1 c=1");
    let run = folder.run("two.lp --start tie").succeeds();
    assert_eq!(
        (run.lines("o"), run.lines("s"), run.lines("d LATER_COSTS")),
        (vec!["3"], vec!["OPTIMUM FOUND"], vec!["-0.5"])
    );
    assert_eq!(folder.feed("check two.lp -", &run.stdout).lines("later costs"), ["-0.5"]);
}

#[test]
fn a_constraint_is_switched_off_and_a_change_is_paid_for() {
    let folder = Folder::new();
    assert_eq!(folder.run("triangle.xml --without ab").succeeds().lines("s"), ["SATISFIABLE"]);
    folder.run("triangle.xml --without nothing").fails(2, "nothing");
    folder.write("plan", "0 0 1");
    assert_eq!(
        folder.run("tiny.wcsp --start plan --change-penalty 0.5").succeeds().answer(),
        ["o 4.5", "s OPTIMUM FOUND", "v 1 1 0"]
    );
    assert_eq!(
        folder.run("tiny.wcsp --start plan --change-penalty 2").succeeds().answer(),
        ["o 5", "s OPTIMUM FOUND", "v 0 0 1"]
    );
}
