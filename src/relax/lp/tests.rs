//! The simplex against duality, each cut against every integer point, and the whole search against enumeration.

use std::sync::Arc;

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use super::cuts::{Effort, separate};
use super::linear_bound;
use super::program::{Meaning, Program};
use super::relaxation::Relaxation;
use super::row::Row;
use super::simplex::Status;
use crate::constraints::tests::{random_body, random_domain};
use crate::engine::{Limits, Parameters, Random, Shared, Ticks};
use crate::graph::{Constraint, CostGraph};
use crate::model::{Body, Domain, FORBIDDEN, Function, Global, Problem, Rule, Table, Term, Val, Var, Variable};
use crate::relax::trial::{Make, catches_a_planted_fault, proofs, with_side_constraints};
use crate::testing::{
    cases, clause_problem, compile, depth_first_optimum, for_each_assignment, run_alone, seeded, sizes, small_graph,
};
use crate::tree::BranchAndCut;

/// Rows of every kind, which a hidden point meets.
fn random_program(random: &mut Random, width: usize, height: usize) -> Program {
    let (mut program, widest) = (Program::default(), *[1, 1, 3].choose(random).unwrap());
    for var in 0..width as Var {
        program.add_column(Meaning::Offset(var, 0), random.random_range(-30..10), random.random_range(1..=widest));
    }
    let point: Vec<i64> =
        program.highs.iter().map(|&high| random.random_range(0..=high) * random.random_range(0..2)).collect();
    for _ in 0..height {
        let (largest, length) =
            (*[1, 1, 5, 40, 100_000].choose(random).unwrap(), random.random_range(2..=width.min(12)));
        let term = |_| {
            (
                random.random_range(0..width as u32),
                random.random_range(1..=largest) * [1, 1, 1, -1].choose(random).unwrap(),
            )
        };
        let mut row = Row::at_most((0..length).map(term).collect(), 0);
        row.is_equation = random.random_ratio(1, 10);
        row.limit = row.terms.iter().map(|&(column, factor)| factor * point[column as usize]).sum();
        row.limit += if row.is_equation { 0 } else { random.random_range(0..=largest) };
        program.rows.push(row);
    }
    program
}

fn solve(lp: &mut Relaxation) -> Status {
    loop {
        let status = lp.solve(FORBIDDEN, Ticks::MAX);
        if status != Status::Optimal || !lp.hold_broken_rows() {
            return status;
        }
    }
}

#[test]
fn the_exact_bound_meets_a_feasible_point_after_any_changes() {
    let (mut optimal, mut infeasible) = (0, 0);
    for seed in cases(60) {
        let random = &mut seeded(seed);
        let program = Arc::new(Program { constant: 100_000, ..random_program(random, 150, 120) });
        let mut lp = Relaxation::new(Arc::clone(&program));
        for step in 0..12 {
            let status = solve(&mut lp);
            let bound = lp.certify(status, FORBIDDEN);
            if status == Status::Infeasible {
                assert!(bound.is_err(), "seed {seed}");
                lp.ranges.undo(0);
                infeasible += 1;
                continue;
            }
            let cost = 100_000.0 + program.costs.iter().zip(&lp.values).map(|(&c, x)| c as f64 * x).sum::<f64>();
            assert!(program.rows.iter().all(|row| row.excess(&lp.values) < 1e-5 * row.norm().max(1.0)), "seed {seed}");
            assert!((-0.1..1.0).contains(&(bound.unwrap() as f64 - cost)), "seed {seed}: {bound:?} and {cost}");
            optimal += 1;
            if step % 4 == 3 {
                lp.release_rows(1, 1);
            }
            for _ in 0..3 {
                let value = random.random_range(0..2);
                _ = lp.ranges.narrow(random.random_range(0..150), value, value);
            }
        }
    }
    assert!(optimal > 300 && infeasible > 20, "{optimal} and {infeasible}");
}

#[test]
fn cuts_and_tightened_rows_keep_every_integer_point() {
    let mut count = 0;
    for seed in cases(1500) {
        let random = &mut seeded(seed);
        let (width, height) = (random.random_range(4..9), random.random_range(1..9));
        let program = random_program(random, width, height);
        let holds = |row: &Row, point: &[Val]| {
            let sum: i64 = row.terms.iter().map(|&(column, a)| a * point[column as usize] as i64).sum();
            sum == row.limit || (sum < row.limit && !row.is_equation)
        };
        let ranges: Vec<(i64, i64)> = program.highs.iter().map(|&high| (0, high)).collect();
        let tighter = Program { fixed: vec![0; width], ..program.clone() }.restricted(&ranges, [].iter());
        let mut points = Vec::new();
        for_each_assignment(&program.highs.iter().map(|&high| high as Val + 1).collect::<Vec<_>>(), |point| {
            let is_feasible = program.rows.iter().all(|row| holds(row, point));
            assert_eq!(tighter.rows.iter().all(|row| holds(row, point)), is_feasible, "seed {seed}");
            points.extend(is_feasible.then(|| point.to_vec()));
        });
        let mut lp = Relaxation::new(Arc::new(program));
        for _ in 0..4 {
            assert_eq!(solve(&mut lp), Status::Optimal, "seed {seed}");
            let cuts = separate(&mut lp, Effort::Full);
            assert!(cuts.iter().all(|cut| points.iter().all(|point| holds(cut, point))), "seed {seed}");
            count += cuts.len();
            lp.add_cuts(cuts);
        }
    }
    assert!(count > 2000, "{count}");
}

/// Runs branch-and-cut alone, with drawn parameters, and with every conclusion checked against an optimum if one is given.
fn check(graph: &CostGraph, optimum: Option<i64>, solution: Option<Vec<Val>>, seed: u64) {
    let limits = Limits { parameters: Parameters::draw(&mut seeded(seed)), ..Limits::default() };
    let shared = Shared::new(graph, &limits, |_| {}).debugging(solution);
    assert!(run_alone(&shared, &mut BranchAndCut::team(&shared, 1, seed).remove(0)), "seed {seed}");
    assert_eq!(shared.best().map(|best| graph.total(&best)), optimum, "seed {seed}");
    if seed.is_multiple_of(4) {
        let shared = Shared::new(graph, &limits, |_| {}).debugging(shared.best());
        assert!(run_alone(&shared, &mut super::learning_search(&shared, seed)), "seed {seed}");
        assert_eq!(shared.best().map(|best| graph.total(&best)), optimum, "seed {seed}, with learning");
    }
}

#[test]
fn a_long_knapsack_takes_few_passes_over_its_breakpoints() {
    let (random, mut program) = (&mut seeded(1), Program { constant: 1 << 30, ..Program::default() });
    let mut items: Vec<(i64, i64)> =
        (0..20_000).map(|_| (random.random_range(1..9999), random.random_range(1..999))).collect();
    let column =
        |(&(gain, weight), var): (&(i64, i64), Var)| (program.add_column(Meaning::Offset(var, 0), -gain, 1), weight);
    let row = Row::at_most(items.iter().zip(0..).map(column).collect(), 2_000_000);
    program.rows.push(row);
    let mut lp = Relaxation::new(Arc::new(program));
    let status = solve(&mut lp);
    items.sort_by(|a, b| (b.0 * a.1).cmp(&(a.0 * b.1)));
    let mut room = 2_000_000;
    let greedy = |(gain, weight): (i64, i64)| {
        let taken = weight.min(room);
        room -= taken;
        gain * taken / weight
    };
    assert_eq!(lp.certify(status, FORBIDDEN), Ok((1 << 30) - items.into_iter().map(greedy).sum::<i64>()));
    assert!(lp.ticks() < 20_000_000, "{}", lp.ticks());
}

fn check_by_enumeration(graph: &CostGraph, seed: u64) {
    let mut best = (FORBIDDEN, None);
    for_each_assignment(&sizes(graph), |values| {
        if graph.total(values) < best.0 {
            best = (graph.total(values), Some(values.to_vec()));
        }
    });
    check(graph, best.1.as_ref().map(|_| best.0), best.1.clone(), seed);
}

/// Variables with random prices, some of them linear, and no other function.
fn priced(domains: &[Domain], random: &mut Random) -> Problem {
    let largest = *[3, 50, 1 << 45].choose(random).unwrap();
    let price = |(domain, var): (&Domain, Var)| {
        let slope = random.random_ratio(1, 3).then(|| random.random_range(-largest..=largest));
        let cost = |value| slope.map_or_else(|| random.random_range(0..=largest), |slope| slope * value);
        let costs: Vec<i64> = (0..domain.size() as i64).map(cost).collect();
        Function::new([var], Body::Table(Arc::new(Table::dense([domain.size() as Val].into(), costs))))
    };
    let functions = domains.iter().zip(0..).map(price).collect();
    Problem::new(domains.iter().map(|domain| Variable { name: None, domain: domain.clone() }).collect(), functions)
}

#[test]
fn tables_and_clauses_are_solved() {
    for seed in cases(500) {
        check_by_enumeration(&small_graph(seed), seed);
        check_by_enumeration(&compile(&clause_problem(&mut seeded(seed))).graph, seed);
    }
}

#[test]
fn every_kind_of_rule_is_solved_hard_or_soft() {
    for seed in cases(4000) {
        let random = &mut seeded(seed);
        let domains: Vec<Domain> = (0..random.random_range(3..6)).map(|_| random_domain(random)).collect();
        let mut graph = compile(&priced(&domains, random)).graph;
        graph.top = CostGraph::MAX_TOP;
        for _ in 0..random.random_range(1..3) {
            let mut scope: Vec<Var> = graph.variables().collect();
            scope.shuffle(random);
            let own: Vec<Domain> = scope.iter().map(|&var| domains[var as usize].clone()).collect();
            let mut function = Function::new(scope, random_body(random, &own));
            function.penalty = if random.random() { FORBIDDEN } else { random.random_range(0..40) };
            let floor = match &function.body {
                Body::Rule(rule) => rule.floor(),
                Body::Table(table) => table.weights().min().unwrap_or(0),
            };
            graph.constraints.push(Constraint { function, floor: floor.min(0) });
        }
        check_by_enumeration(&graph, seed);
    }
}

#[test]
fn knapsacks_with_deep_trees_are_solved() {
    for seed in cases(60) {
        let random = &mut seeded(seed);
        let size = random.random_range(2..4);
        let domains = vec![Domain::of_size(size); 44 / size as usize];
        let mut problem = priced(&domains, random);
        for _ in 0..random.random_range(2..6) {
            let largest = *[2, 30, 1 << 50].choose(random).unwrap();
            let row = |_| (0..size).map(|_| random.random_range(0..=largest)).collect();
            let coefficients: Vec<Vec<i64>> = (0..domains.len()).map(row).collect();
            let rule = Rule::linear(domains.clone().into(), coefficients, largest * domains.len() as i64 * 11 / 20);
            let scope: Vec<Var> = (0..domains.len() as Var).collect();
            problem.functions.push(Function::new(scope, Body::Rule(Arc::new(rule.unwrap()))));
        }
        let graph = compile(&problem).graph;
        check(&graph, depth_first_optimum(&graph), None, seed);
    }
}

#[test]
fn tours_are_solved() {
    for seed in cases(60) {
        let random = &mut seeded(seed);
        let domains = vec![Domain::of_size(9); 9];
        let mut problem = priced(&domains, random);
        let tour =
            Global::Cycle { count: Term::Constant(1), nodes: (0..9).map(|i| (i.into(), Term::Position(i))).collect() };
        let rule = Rule::global(domains.into(), tour).unwrap();
        problem.functions.push(Function::new(Vec::from_iter(0..9), Body::Rule(Arc::new(rule))));
        let mut graph = compile(&problem).graph;
        graph.unary[0][random.random_range(0..4)..][..6].fill(FORBIDDEN);
        check(&graph, depth_first_optimum(&graph), None, seed);
    }
}

#[test]
fn it_passes_the_trial_of_bounds() {
    let make: Make = |_, shared| Some(Box::new(linear_bound(shared, Arc::default())?));
    let graphs =
        || cases(200).map(|seed| with_side_constraints(compile(&clause_problem(&mut seeded(seed))).graph, seed));
    assert!(proofs(graphs(), make) > 150);
    assert!(catches_a_planted_fault(graphs(), make));
}
