//! `check`, `info`, `convert`, and the help in its three forms.

use crate::support::Folder;

#[test]
fn check_gives_the_cost_and_its_parts() {
    let run = Folder::new().feed("check menu.cfn -", "wine=red dish=fish").succeeds();
    assert_eq!(run.stdout, "cost -0.75\n  taste(dish) adds 1.25\n  pairing(dish, wine) adds -2.00\n");
}

#[test]
fn check_reads_the_solvers_output_in_every_style() {
    let folder = Folder::new();
    for style in ["competition", "json", "maxsat"] {
        let output = folder.run(&format!("soft.wcnf --output {style}")).stdout;
        assert_eq!(folder.feed("check soft.wcnf -", &output).succeeds().lines("cost"), ["4"]);
    }
}

#[test]
fn check_names_what_is_violated_and_exits_with_1() {
    let folder = Folder::new();
    let run = folder.feed("check triangle.xml -", "10 20 10 20");
    assert_eq!((run.code, &*run.stdout), (Some(1), "forbidden\n  ac(a, c) is violated\n"));
    let run = folder.feed("check triangle.xml - --max-csp", "10 20 10 20").succeeds();
    assert_eq!(run.stdout, "cost 1\n  ac(a, c) is violated, and adds 1\n");
}

#[test]
fn check_refuses_an_assignment_that_does_not_fit() {
    let folder = Folder::new();
    for (values, cause) in [("0 0", "no value for `x2`"), ("0 0 0 0", "4 values"), ("0 3 0", "`x1`")] {
        assert_eq!(folder.feed("check tiny.wcsp -", values).fails(1, cause).stdout, "");
    }
}

#[test]
fn info_gives_sizes_costs_and_treewidth() {
    let run = Folder::new().run("info tiny.wcsp").succeeds();
    for (label, fact) in [
        ("variables", "3"),
        ("assignments", "12"),
        ("arities", "2 of arity 1, 2 of arity 2"),
        ("listed costs", "0 to 32"),
        ("treewidth", "at most 1"),
    ] {
        assert_eq!(run.lines(label)[0].trim(), fact);
    }
}

#[test]
fn a_chain_of_conversions_keeps_the_best_solutions() {
    let folder = Folder::new();
    for step in ["tiny.wcsp a.cfn", "a.cfn b.xml.gz", "b.xml.gz c.xml --to xcsp-tagged", "c.xml d.wcsp"] {
        folder.run(&format!("convert {step}")).succeeds();
    }
    assert!(folder.read("c.xml").contains("<i>"));
    assert_eq!(folder.run("d.wcsp --solutions 3").succeeds().lines("c cost"), ["3", "5", "6"]);
}

#[test]
fn convert_works_in_a_pipeline() {
    let folder = Folder::new();
    let converted = folder.feed("convert - - --to wcsp --max-csp", &folder.read("triangle.xml"));
    assert!(converted.stderr.starts_with("note: "), "values became positions, which deserves a word");
    assert_eq!(folder.feed("-", &converted.stdout).answer()[..2], ["o 1", "s OPTIMUM FOUND"]);
}

#[test]
fn a_refused_conversion_leaves_the_old_file() {
    let folder = Folder::new();
    folder.write("old.wcsp", "old");
    folder.run("convert game.xml old.wcsp").fails(1, "quantif");
    assert_eq!(folder.read("old.wcsp"), "old");
    folder.run("convert tiny.wcsp -").fails(2, "--to");
}

#[test]
fn help_man_page_and_completions_know_the_options() {
    let folder = Folder::new();
    assert!(folder.run("--help").succeeds().stdout.contains("Examples:"));
    for command in ["--help", "man", "completions bash", "completions zsh", "completions fish"] {
        let text = folder.run(command).succeeds().stdout.replace("\\-", "-");
        assert!(text.contains("time-limit") && text.contains("convert"), "{command}");
    }
}
