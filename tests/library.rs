//! The library as a program that embeds it sees it.

use std::sync::mpsc;
use std::thread;

use softarc::{Cost, Error, Event, Model, Options, Problem, ReadOptions, Solver, Status, Stopper, Value};

/// Scrambled costs between every two of `count` variables, so that no structure helps.
fn tangle(count: i64, values: i64) -> Problem {
    let mut model = Model::minimise();
    for x in 0..count {
        model.variable(&format!("x{x}"), 0..values).unwrap();
        for y in 0..x {
            let cost = move |pair: &[i64]| (x * 7919 + y * 631 + pair[0] * 97 + pair[1] * 13).pow(2) % 1009 % 10;
            model.function([format!("x{x}"), format!("x{y}")], cost).unwrap();
        }
    }
    model.build().unwrap()
}

/// The cost of every assignment of `tangle(6, 3)` that `keep` accepts, best first.
fn enumerate(problem: &Problem, keep: impl Fn(&[i64]) -> bool) -> Vec<Cost> {
    let assignments = (0..3i64.pow(6)).map(|code| [0, 1, 2, 3, 4, 5].map(|place| code / 3i64.pow(place) % 3));
    let kept = assignments.filter(|values| keep(values));
    let mut costs: Vec<_> = kept.filter_map(|values| problem.evaluate(values).unwrap().cost).collect();
    costs.sort();
    costs
}

#[test]
fn events_close_in_on_the_optimum() {
    let problem = tangle(6, 3);
    let (mut costs, mut bounds) = (Vec::new(), Vec::new());
    let outcome = Solver::new(&problem).solve_with(|event| match event {
        Event::Solution(solution) => costs.push(solution.cost),
        Event::Bound(bound) => bounds.push(bound),
        _ => {}
    });
    let (outcome, optimum) = (outcome.unwrap(), enumerate(&problem, |_| true)[0]);
    assert_eq!((outcome.status, outcome.bound, costs.last()), (Status::Optimal, Some(optimum), Some(&optimum)));
    assert!(costs.is_sorted_by(|a, b| a > b) && bounds.is_sorted_by(|a, b| a < b), "{costs:?} {bounds:?}");
    assert!(bounds.iter().all(|&bound| bound <= optimum));
}

#[test]
fn the_best_solutions_match_enumeration() {
    let (problem, mut options) = (tangle(6, 3), Options::default());
    options.solutions = 25;
    let outcome = Solver::new(&problem).options(options).solve().unwrap();
    let costs: Vec<_> = outcome.solutions.iter().map(|solution| solution.cost).collect();
    assert_eq!(costs, enumerate(&problem, |_| true)[..25]);
}

#[test]
fn solvers_share_a_problem_and_each_fixes_its_own_values() {
    let problem = &tangle(6, 3);
    thread::scope(|scope| {
        for (variable, value) in (0..6).flat_map(|variable| (0..3).map(move |value| (variable, value))) {
            scope.spawn(move || {
                let outcome = Solver::new(problem).fix(variable, value).unwrap().solve().unwrap();
                let best = outcome.best().unwrap();
                assert_eq!(best.values[variable], Value::from(value));
                assert_eq!(best.cost, enumerate(problem, |values| values[variable] == value)[0]);
            });
        }
    });
}

#[test]
fn another_thread_stops_a_solve_that_would_not_end() {
    let (problem, stopper, (found, wait)) = (tangle(60, 8), Stopper::new(), mpsc::channel());
    let solver = Solver::new(&problem).stopper(stopper.clone());
    thread::spawn(move || wait.recv().map(|()| stopper.stop()));
    let outcome = solver.solve_with(|event| _ = matches!(event, Event::Solution(_)).then(|| found.send(()))).unwrap();
    let best = outcome.best().unwrap();
    assert_eq!(outcome.status, Status::Satisfiable);
    assert_eq!(problem.evaluate(best.values.clone()).unwrap().cost, Some(best.cost));
}

#[test]
fn a_start_is_only_advice() {
    let problem = tangle(6, 3);
    let start = [(0, Value::from(2)), (0, 1.into()), (1, "red".into()), (99, 0.into())];
    let outcome = Solver::new(&problem).start_from(start).solve().unwrap();
    assert_eq!(outcome.best().unwrap().cost, enumerate(&problem, |_| true)[0]);
}

#[test]
fn errors_are_typed() {
    assert!(matches!(Problem::read("absent.wcsp"), Err(Error::Io { .. })));
    let bad = Problem::from_bytes(b"bad 1 2 0 10\ntwo\n", "bad.wcsp", &ReadOptions::default());
    assert!(matches!(bad, Err(Error::Invalid(place)) if (place.line, place.column) == (2, 1)));
    let problem = tangle(2, 2);
    assert!(matches!(Solver::new(&problem).fix(0, 2), Err(Error::Model(_))));
    assert!(matches!(Solver::new(&problem).fix(2, 0), Err(Error::Model(_))));
}
