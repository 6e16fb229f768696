//! Solving: the lines, the statuses and the options that shape them.

use crate::samples::TINY;
use crate::support::Folder;

const OPTIMUM: [&str; 3] = ["o 3", "s OPTIMUM FOUND", "v 1 1 0"];

#[test]
fn a_proof_ends_with_status_values_and_bound() {
    let run = Folder::new().run("tiny.wcsp").succeeds();
    assert_eq!(run.answer(), OPTIMUM);
    assert_eq!(run.lines("d LOWER_BOUND"), ["3"]);
    assert_eq!(run.lines("d NODES").len(), 1);
    assert!(run.stdout.lines().all(|line| ["c ", "o ", "s ", "v ", "d "].contains(&&line[..2])), "{run:#?}");
}

#[test]
fn every_search_and_bound_finds_the_same_optimum() {
    let folder = Folder::new();
    for search in ["auto", "depth-first", "best-first"] {
        for level in ["nc", "ac", "dac", "fdac", "edac", "vac"] {
            assert_eq!(folder.run(&format!("tiny.wcsp --search {search} --consistency {level}")).answer(), OPTIMUM);
        }
    }
    for options in ["--threads 0", "--threads 3", "--memory-limit 1M", "--seed 9", "--format WCSP"] {
        assert_eq!(folder.run(&format!("tiny.wcsp {options}")).succeeds().answer(), OPTIMUM);
    }
}

#[test]
fn a_dash_reads_standard_input() {
    assert_eq!(Folder::new().feed("-", TINY).succeeds().answer(), OPTIMUM);
}

#[test]
fn a_maximum_prints_in_the_files_own_units_and_values() {
    let run = Folder::new().run("menu.cfn").succeeds();
    assert_eq!(run.answer(), ["o 5.75", "s OPTIMUM FOUND", "v fish white"]);
    assert_eq!(run.lines("d UPPER_BOUND"), ["5.75"]);
}

#[test]
fn an_upper_bound_is_strict_and_is_mentioned_when_it_rules_everything_out() {
    let folder = Folder::new();
    assert_eq!(folder.run("tiny.wcsp --upper-bound 3.5").answer(), OPTIMUM);
    let run = folder.run("tiny.wcsp --upper-bound 3").succeeds();
    assert_eq!(run.answer(), ["s UNSATISFIABLE"]);
    assert_eq!(run.lines("c --upper-bound 3").len(), 1);
    assert_eq!(folder.run("menu.cfn --upper-bound 5.75").answer(), ["s UNSATISFIABLE"]);
}

#[test]
fn a_plain_csp_has_no_cost_until_it_is_a_max_csp() {
    let folder = Folder::new();
    assert_eq!(folder.run("triangle.xml").succeeds().answer(), ["s UNSATISFIABLE"]);
    assert_eq!(folder.run("triangle.xml --max-csp").answer()[..2], ["o 1", "s OPTIMUM FOUND"]);
    folder.write("path.xml", folder.read("triangle.xml").replace(r#"scope="a c""#, r#"scope="a d""#));
    let run = folder.run("path.xml").succeeds();
    assert!(matches!(run.answer()[..], ["s SATISFIABLE", "v 10 20 10 20" | "v 20 10 20 10"]), "{run:#?}");
}

#[test]
fn a_true_quantified_problem_gives_its_opening() {
    assert_eq!(Folder::new().run("game.xml").succeeds().answer(), ["s SATISFIABLE", "v 2 *"]);
}

#[test]
fn the_best_solutions_come_in_order_each_after_its_cost() {
    let folder = Folder::new();
    let run = folder.run("tiny.wcsp --solutions 3").succeeds();
    assert!(run.stdout.contains("s OPTIMUM FOUND\nc cost 3\nv 1 1 0\nc cost 5\nv 0 0 1\nc cost 6\nv 0 1 0\n"));
    assert_eq!(folder.run("tiny.wcsp --solutions 1000000000000").lines("v").len(), 10);
}

#[test]
fn counting_respects_the_upper_bound() {
    let folder = Folder::new();
    assert_eq!(folder.run("tiny.wcsp --count").succeeds().lines("d SOLUTIONS"), ["10"]);
    assert_eq!(folder.run("tiny.wcsp --count --upper-bound 6").lines("d SOLUTIONS"), ["2"]);
    let none = folder.run("triangle.xml --count");
    assert_eq!((none.answer(), none.lines("d SOLUTIONS")), (vec!["s UNSATISFIABLE"], vec!["0"]));
}

#[test]
fn an_explanation_names_only_the_constraints_in_conflict() {
    let folder = Folder::new();
    assert_eq!(folder.run("triangle.xml --explain").succeeds().lines("c  "), ["ab(a, b)", "bc(b, c)", "ac(a, c)"]);
    assert_eq!(folder.run("tiny.wcsp --explain").answer(), OPTIMUM);
}

#[test]
fn limits_stop_with_improving_costs_and_a_solution_that_checks() {
    let folder = Folder::with_hard_problem();
    for limit in ["--node-limit 200", "--gap 100"] {
        let run = folder.run(&format!("hard.wcsp {limit}")).succeeds();
        let costs: Vec<u64> = run.lines("o").iter().map(|cost| cost.parse().unwrap()).collect();
        assert!(costs.is_sorted_by(|a, b| a > b), "{costs:?}");
        assert_eq!(run.lines("s"), ["SATISFIABLE"], "{limit}");
        assert_eq!(folder.feed("check hard.wcsp -", &run.stdout).lines("cost"), [costs.last().unwrap().to_string()]);
    }
}

#[test]
fn a_time_limit_ends_a_search_that_would_not() {
    let run = Folder::with_hard_problem().run("hard.wcsp --time-limit 0.3").succeeds();
    assert_eq!(run.lines("s"), [if run.lines("o").is_empty() { "UNKNOWN" } else { "SATISFIABLE" }]);
}

#[test]
fn one_seed_repeats_one_search() {
    let folder = Folder::with_hard_problem();
    let [first, second] = [(); 2].map(|()| folder.run("hard.wcsp --seed 7 --node-limit 300").succeeds());
    assert_eq!((first.lines("o"), first.lines("v")), (second.lines("o"), second.lines("v")));
}

#[test]
fn a_start_is_the_first_solution() {
    let folder = Folder::with_hard_problem();
    let earlier = folder.run("hard.wcsp --node-limit 300");
    folder.write("earlier.txt", &earlier.stdout);
    let run = folder.run("hard.wcsp --start earlier.txt --node-limit 1 --seed 1").succeeds();
    assert_eq!(run.lines("o").first(), earlier.lines("o").last());
}

#[test]
fn a_bad_start_is_harmless() {
    let folder = Folder::new();
    for (start, warning) in [("1 0 0", ""), ("0 *", ""), ("0 9 1", "`x1` cannot be `9`"), ("0 0 0 0", "4 values")] {
        let run = folder.feed("tiny.wcsp --start -", start).fails(0, warning);
        assert_eq!((run.answer(), run.stderr.is_empty()), (OPTIMUM.into(), warning.is_empty()));
    }
    assert_eq!(folder.run("tiny.wcsp --start absent.txt").fails(0, "warning: absent.txt").answer(), OPTIMUM);
}

#[test]
fn a_bad_file_gets_its_place_and_no_status() {
    let folder = Folder::new();
    folder.write("typo.wcsp", TINY.replace("1 1 16", "1 1 l6"));
    let run = folder.run("typo.wcsp").fails(1, "error: typo.wcsp:14:5: ");
    assert!(run.stderr.ends_with(" 14 | 1 1 l6\n    |     ^\n") && run.stdout.is_empty(), "{run:#?}");
    assert_eq!(folder.run("absent.wcsp").fails(1, "absent.wcsp: ").stdout, "");
}

#[test]
fn an_unsupported_feature_is_named() {
    let text = "stretch 2 2 1 10\n2 2\n2 0 1 -1 sstretch\n";
    assert_eq!(Folder::new().feed("-", text).fails(1, "sstretch").stdout, "s UNSUPPORTED\n");
}

#[test]
fn bad_usage_exits_with_2() {
    let folder = Folder::new();
    for (arguments, message) in [
        ("", "Usage"),
        ("--seed 1", "<FILE>"),
        ("tiny.wcsp --time-limit soon", "expected seconds"),
        ("tiny.wcsp --memory-limit 500", "needs its unit"),
        ("tiny.wcsp --solutions 0", "at least 1"),
        ("tiny.wcsp --count --solutions 2", "cannot be used with"),
        ("tiny.wcsp --output maxsat", "only 0 and 1"),
        ("- --start -", "standard input"),
    ] {
        assert_eq!(folder.run(arguments).fails(2, message).stdout, "");
    }
}
