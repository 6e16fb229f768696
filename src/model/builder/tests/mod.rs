mod expressions;

use std::fmt;

use super::*;
use crate::{Cost, Problem, Relation};

fn model_of(names: &[&str], size: i64) -> Model {
    let mut model = Model::minimise();
    for name in names {
        model.variable(name, 0..size).unwrap();
    }
    model
}

fn cost<V: Into<Value>>(problem: &Problem, values: impl IntoIterator<Item = V>) -> Option<String> {
    problem.evaluate(values).unwrap().cost.map(|cost| cost.to_string())
}

fn message<T: fmt::Debug>(result: Result<T, Error>) -> String {
    result.unwrap_err().to_string()
}

#[test]
fn a_table_follows_the_order_in_which_values_were_given() {
    let mut model = Model::minimise();
    model.variable("f", [30, 2, 16]).unwrap();
    model.variable("c", ["red", "blue"]).unwrap();
    model.table(["f", "c"], 1..=6).unwrap();
    let problem = model.build().unwrap();
    for (values, expected) in [(["30", "red"], "1"), (["2", "blue"], "4"), (["16", "red"], "5")] {
        assert_eq!(cost(&problem, values).unwrap(), expected);
    }
}

#[test]
fn decimals_are_as_many_as_the_costs_need() {
    let total = |mut model: Model, costs: [f64; 2]| {
        model.table([""; 0], [costs[0]]).unwrap();
        model.table([""; 0], [costs[1]]).unwrap();
        cost(&model.build().unwrap(), [0; 0])
    };
    assert_eq!(total(Model::minimise(), [3.0, -5.0]).unwrap(), "-2");
    assert_eq!(total(Model::minimise(), [0.1 + 0.2, 0.25]).unwrap(), "0.55");
    assert_eq!(total(Model::maximise(), [1.0 / 3.0, 1.0]).unwrap(), "1.333333333");
    assert_eq!(total(Model::minimise(), [12_345_678_901.5, 1e-12]).unwrap(), "12345678901.5");
    assert_eq!(total(Model::minimise().decimals(2), [2.0 / 3.0, 1.0]).unwrap(), "1.67");
    assert_eq!(total(Model::maximise(), [1.0, f64::NEG_INFINITY]), None);
}

#[test]
fn a_penalty_makes_the_total_worse_in_either_direction() {
    for (mut model, expected) in [(Model::minimise(), "12.5"), (Model::maximise(), "7.5")] {
        model.variable("x", 0..2).unwrap();
        model.table(["x"], [10, 0]).unwrap();
        model.allow(["x"], [[1]]).unwrap().penalty(2.5).unwrap();
        let evaluation = model.build().unwrap().evaluate([0]).unwrap();
        assert_eq!((evaluation.cost.unwrap().to_string(), evaluation.violated), (expected.into(), vec![1]));
    }
}

#[test]
fn only_costs_and_penalties_make_an_objective() {
    let mut model = model_of(&["x", "y"], 2);
    model.constraint(["x", "y"], |v| v[0] < v[1]).unwrap();
    assert!(model.all_different(["x", "y"]).unwrap().penalty(-1).is_err());
    let problem = model.build().unwrap();
    assert_eq!((problem.has_objective(), problem.function_count()), (false, 1));
    model.all_different(["x", "y"]).unwrap().penalty(1).unwrap();
    assert!(model.build().unwrap().has_objective());
}

#[test]
fn a_large_closure_is_called_on_demand() {
    let names = ["a", "b", "c", "d", "e"];
    let mut model = model_of(&names, 1000).decimals(1);
    model.function(names, |values| values.iter().sum::<i64>() as f64 / 2.0).unwrap();
    assert_eq!(cost(&model.build().unwrap(), [1, 2, 3, 4, 999]).unwrap(), "504.5");
}

#[test]
fn a_large_closure_cannot_quietly_undercut_the_bound() {
    let mut model = model_of(&["a", "b"], 2000);
    model.function(["a", "b"], |values| values[0] - values[1]).unwrap();
    assert!(message(model.build().unwrap().evaluate([0, 1])).contains("no cost may be better than zero"));
}

#[test]
fn each_global_means_what_it_says() {
    type Add = fn(&mut Model) -> Result<Added<'_>, Error>;
    type Definition = fn([i64; 3]) -> bool;
    const ALL: [&str; 3] = ["a", "b", "c"];
    let cases: [(Add, Definition); 10] = [
        (|m| m.all_different(ALL), |[a, b, c]| a != b && b != c && a != c),
        (|m| m.weighted_sum([(2, "a"), (-1, "b"), (1, "a")], Relation::Less, "c"), |[a, b, c]| 3 * a - b < c),
        (|m| m.cumulative([("a", 2, 1), ("b", 2, 1)], "c"), |[a, b, c]| c == 2 || c == 1 && (a - b).abs() == 2),
        (|m| m.disjunctive([("a", 1), ("b", 2)]), |[a, b, _]| a < b || b + 2 <= a),
        (|m| m.occurrences(["a", "b"], 1, Relation::Equal, "c"), |[a, b, c]| a % 2 + b % 2 == c),
        (|m| m.occurrences(ALL, 0, Relation::AtMost, 0), |[a, b, c]| a * b * c != 0),
        (|m| m.occurrences(ALL, 0, Relation::AtLeast, 1), |[a, b, c]| a * b * c == 0),
        (|m| m.distinct_values(ALL, Relation::Different, 1), |[a, b, c]| a != b || b != c),
        (|m| m.circuit(ALL), |next| next == [1, 2, 0] || next == [2, 0, 1]),
        (|m| m.lexicographic(["a", "b"], Relation::Greater, ["b", "c"]), |[a, b, c]| (a, b) > (b, c)),
    ];
    for (case, (add, definition)) in cases.into_iter().enumerate() {
        let mut model = model_of(&ALL, 3);
        add(&mut model).unwrap();
        let problem = model.build().unwrap();
        for values in (0..27).map(|n| [n / 9, n / 3 % 3, n % 3]) {
            assert_eq!(cost(&problem, values).is_some(), definition(values), "case {case} at {values:?}");
        }
    }
}

#[test]
fn an_element_counts_from_one() {
    let mut model = model_of(&["a", "b"], 3);
    model.variable("i", 1..=2).unwrap();
    model.element("i", [Operand::from(2), "a".into()], "b").unwrap();
    assert!(message(model.element("a", [1, 2], "b")).contains("counts from 1"));
    let problem = model.build().unwrap();
    let allowed = [[0, 2, 1], [0, 0, 2], [0, 0, 1], [0, 2, 2]].map(|values| cost(&problem, values).is_some());
    assert_eq!(allowed, [true, true, false, false]);
}

#[test]
fn symbols_are_compared_only_within_one_domain() {
    let mut model = Model::minimise();
    for (name, values) in [("a", ["red", "blue"]), ("b", ["red", "blue"]), ("c", ["blue", "red"])] {
        model.variable(name, values).unwrap();
    }
    model.occurrences(["a", "b"], "blue", Relation::Equal, 2).unwrap();
    assert!(message(model.all_different(["a", "c"])).contains("same order"));
    assert!(message(model.circuit(["a", "b"])).contains("needs numbers"));
    let problem = model.build().unwrap();
    assert!(cost(&problem, ["blue", "blue", "red"]).is_some() && cost(&problem, ["red", "blue", "red"]).is_none());
}

#[test]
fn mistakes_are_named() {
    let mut model = model_of(&["x", "y"], 2);
    assert_eq!(message(model.variable("x", 0..2)), "variable `x` already exists");
    assert_eq!(message(model.variable("z", [1, 0, 1])), "variable `z` has a value twice");
    assert!(message(model.variable("z", 0..0)).contains("between 1 and"));
    assert_eq!(message(model.table(["z"], [0])), "there is no variable `z`");
    assert_eq!(message(model.table(["x", "y"], [0; 3])), "the table on (x, y) needs 4 costs, not 3");
    assert_eq!(message(model.table(["x"], [0.0, f64::NAN])), "a cost is NaN");
    assert_eq!(message(model.table(["x"], [0.0, 1e19])), "the cost 1e19 does not fit in 64 bits");
    assert_eq!(message(model.allow(["x", "y"], [[0, 2]])), "`2` is not a value of `y`");
    assert_eq!(message(model.allow(["x", "y"], [[0]])), "a tuple on (x, y) needs 2 values");
    assert_eq!(message(model.function(["x", "x"], |_| 0)), "the closure on (x, x) has a variable twice");
    assert_eq!(message(model.build().unwrap().evaluate([0])), "2 values are needed, not 1");
    model.table(["x"], [0.5, 1e18]).unwrap();
    assert_eq!(message(model.build()), "with 1 decimals, a total could overflow 64 bits");
}
