//! `--output`, `--trace` and `--plot`.

use serde_json::{Value, json};

use crate::support::Folder;

/// Every line must parse. Returns the last one of that type, without the fields that vary.
fn last_object(folder: &Folder, arguments: &str, kind: &str) -> Value {
    let run = folder.run(&format!("{arguments} --output json")).succeeds();
    let objects: Vec<Value> = run.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let mut object = objects.into_iter().rfind(|object| object["type"] == kind).unwrap();
    object.as_object_mut().unwrap().retain(|key, _| !["type", "time", "nodes"].contains(&key.as_str()));
    object
}

#[test]
fn json_has_names_and_exact_costs() {
    let folder = Folder::new();
    let values = json!({"dish": "fish", "wine": "white"});
    assert_eq!(last_object(&folder, "menu.cfn", "solution"), json!({"cost": 5.75, "values": values}));
    assert_eq!(
        last_object(&folder, "menu.cfn", "result"),
        json!({"status": "OPTIMUM FOUND", "cost": 5.75, "values": values, "lower_bound": 5.75, "upper_bound": 5.75})
    );
}

#[test]
fn json_answers_every_question() {
    let folder = Folder::new();
    let second = json!({"cost": 5, "values": {"x0": 0, "x1": 0, "x2": 1}});
    assert_eq!(last_object(&folder, "tiny.wcsp --solutions 2", "result")["solutions"][1], second);
    assert_eq!(last_object(&folder, "tiny.wcsp --count", "result")["count"], 10);
    assert_eq!(last_object(&folder, "game.xml", "result")["values"], json!({"mine": 2, "yours": null}));
    let conflict = last_object(&folder, "triangle.xml --explain", "conflict");
    assert_eq!(conflict["constraints"][0], json!({"name": "ab", "scope": ["a", "b"]}));
}

#[test]
fn a_name_stays_text_in_json() {
    let folder = Folder::new();
    folder.write("odd.xml", folder.read("game.xml").replace("mine", r"&quot;\&lt;é"));
    assert_eq!(last_object(&folder, "odd.xml", "result")["values"]["\"\\<é"], 2);
}

#[test]
fn maxsat_has_bits_and_its_own_exit_statuses() {
    let folder = Folder::new();
    let run = folder.run("soft.wcnf --output maxsat");
    assert_eq!((run.code, run.answer()), (Some(30), vec!["o 4", "s OPTIMUM FOUND", "v 100"]));
    assert!(run.lines("d").is_empty());
    assert_eq!(folder.run("false.wcnf --output maxsat").code, Some(20));
}

#[test]
fn a_trace_has_every_solution_and_bounds_that_only_close_in() {
    let folder = Folder::with_hard_problem();
    let run = folder.run("hard.wcsp --node-limit 300 --trace trace.csv").succeeds();
    let trace = folder.read("trace.csv");
    assert_eq!(trace.lines().next(), Some("seconds,lower_bound,upper_bound,nodes"));
    let column = |index| trace.lines().skip(1).filter_map(move |row| row.split(',').nth(index)?.parse::<f64>().ok());
    assert!(column(0).is_sorted() && column(1).is_sorted() && column(3).is_sorted(), "{trace}");
    let mut costs: Vec<_> = column(2).map(|cost| cost.to_string()).collect();
    costs.dedup();
    assert_eq!(costs, run.lines("o"));
}

#[test]
fn a_plot_is_well_formed_and_names_the_file_and_both_bounds() {
    let folder = Folder::new();
    folder.write("R&D.cfn", folder.read("menu.cfn"));
    folder.run("R&D.cfn --plot bounds.svg").succeeds();
    let svg = folder.read("bounds.svg");
    let document = roxmltree::Document::parse(&svg).unwrap();
    for label in ["R&D.cfn", "best solution: 5.75", "upper bound: 5.75"] {
        assert!(document.descendants().any(|node| node.text() == Some(label)), "{label} in {svg}");
    }
}

#[test]
fn an_unwritable_plot_is_refused_before_solving() {
    assert_eq!(Folder::new().run("tiny.wcsp --plot absent/bounds.svg").fails(1, "absent/bounds.svg").stdout, "");
}

#[test]
fn an_output_never_replaces_an_input_or_the_other_output() {
    let folder = Folder::new();
    folder.run("tiny.wcsp --trace ./tiny.wcsp").fails(2, "would overwrite");
    folder.run("tiny.wcsp --trace both --plot both").fails(2, "would overwrite");
    assert_eq!(folder.read("tiny.wcsp"), crate::samples::TINY);
}

#[test]
fn a_bad_file_leaves_an_old_trace_alone() {
    let folder = Folder::new();
    folder.write("trace.csv", "old");
    folder.feed("- --trace trace.csv", "cut 3 3 4").fails(1, "<stdin>:1:");
    assert_eq!(folder.read("trace.csv"), "old");
}
