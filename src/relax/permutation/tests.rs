use std::sync::Arc;

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use super::*;
use crate::engine::{Bound, Engine, Limits, Shared};
use crate::graph::{Constraint, Cost, CostGraph, Factor};
use crate::heuristics::swap_tabu;
use crate::model::{Body, Domain, FORBIDDEN, Function, Global, Rule, Term, Val, Var};
use crate::presolve::detect::Labelling;
use crate::relax::residual::with_residual;
use crate::relax::trial::{catches_a_planted_fault, proofs, with_side_constraints};
use crate::testing::{cases, optimum, seeded};

/// Variables that must all differ. Some lack a label, and some pairs of different labels are forbidden too.
fn random_permutation(seed: u64, counts: std::ops::Range<usize>) -> CostGraph {
    let random = &mut seeded(seed);
    let count = random.random_range(counts);
    let size = count + usize::from(random.random_ratio(1, 4));
    let max_cost: Cost = *[1, 9, 1000, 1 << 30, 1 << 51].choose(random).unwrap();
    let (density, hard) = (random.random_range(0.2..1.0), *[0.0, 0.0, 0.1].choose(random).unwrap());
    let mut labels = vec![(0..size).collect::<Vec<_>>(); count];
    if random.random_ratio(1, 3) {
        for own in &mut labels[1..] {
            own.shuffle(random);
            own.truncate(size - random.random_range(0..2));
        }
    }
    let unary = labels.iter().map(|own| own.iter().map(|_| random.random_range(0..=max_cost)).collect()).collect();
    let mut graph = CostGraph::new(5, CostGraph::MAX_TOP, unary);
    for (x, y) in (0..count).flat_map(|y| (0..y).map(move |x| (x, y))) {
        let max_cost = if random.random_bool(density) { max_cost } else { 0 };
        let cost =
            |clashes| if clashes || random.random_bool(hard) { FORBIDDEN } else { random.random_range(0..=max_cost) };
        let costs = labels[x].iter().flat_map(|a| labels[y].iter().map(move |b| a == b)).map(cost).collect();
        graph.factors.push(Factor { scope: [x as Var, y as Var].into(), costs });
    }
    graph
}

fn bound<'b>(graph: &'b CostGraph, shared: &Shared) -> Option<Box<dyn Bound + 'b>> {
    let labelling = Arc::new(Labelling::of(graph)?);
    Some(with_residual(assignment_bound(labelling.clone(), shared)?, graph, &labelling.residual, shared.upper()))
}

fn small_permutation(seed: u64) -> CostGraph {
    let mut graph = random_permutation(seed, 3..7);
    if let (0, Some(optimum)) = (seed % 4, optimum(&graph)) {
        graph.lower_top(optimum + seed as Cost % 3);
    }
    graph
}

#[test]
fn the_bound_agrees_with_enumeration() {
    assert!(proofs(cases(200).map(small_permutation), bound) > 150);
    assert!(catches_a_planted_fault(cases(20).map(small_permutation), bound));
}

#[test]
fn the_bound_agrees_with_depth_first_search() {
    assert!(proofs(cases(20).map(|seed| random_permutation(seed, 7..10)), bound) > 15);
}

#[test]
fn the_bound_proves_permutations_with_side_constraints() {
    assert!(proofs(cases(100).map(|seed| with_side_constraints(random_permutation(seed, 5..8), seed)), bound) > 80);
}

#[test]
fn an_all_different_is_a_permutation_too() {
    let stated = |seed| {
        let (mut graph, random) = (random_permutation(seed, 4..7), &mut seeded(seed));
        graph.factors.retain(|_| random.random());
        let domains = graph.unary.iter().map(|costs| Domain::of_size(costs.len() as Val)).collect();
        let rule =
            Rule::global(domains, Global::AllDifferent(graph.variables().map(Term::Position).collect())).unwrap();
        let function = Function::new(graph.variables().collect::<Vec<_>>(), Body::Rule(Arc::new(rule)));
        graph.constraints.push(Constraint { function, floor: 0 });
        graph
    };
    assert!(proofs(cases(60).map(stated), bound) > 50);
}

/// A quadratic assignment between items and the cells of a grid. Few kinds of item make many of them twins.
fn on_a_grid(seed: u64) -> CostGraph {
    let random = &mut seeded(seed);
    let (rows, columns) = *[(2, 2), (2, 3), (1, 5), (2, 4), (3, 3)].choose(random).unwrap();
    let (size, kinds): (usize, usize) = (rows * columns, *[3, 100].choose(random).unwrap());
    let kind_of: Vec<usize> = (0..size).map(|_| random.random_range(0..kinds)).collect();
    let flows: Vec<Cost> = (0..kinds * kinds).map(|_| random.random_range(0..5)).collect();
    let flow = |a: usize, b: usize| flows[kind_of[a].min(kind_of[b]) * kinds + kind_of[a].max(kind_of[b])];
    let distance =
        |a: usize, b: usize| ((a / columns).abs_diff(b / columns) + (a % columns).abs_diff(b % columns)) as Cost;
    let count = size - usize::from(seed % 5 == 4);
    let mut graph = CostGraph::new(0, CostGraph::MAX_TOP, vec![vec![0; size]; count]);
    for (x, y) in (0..count).flat_map(|y| (0..y).map(move |x| (x, y))) {
        let cost = |(a, b): (usize, usize)| match a == b {
            true => FORBIDDEN,
            false if seed.is_multiple_of(2) => flow(x, y) * distance(a, b),
            false => flow(a, b) * distance(x, y),
        };
        let costs = (0..size * size).map(|cell| (cell / size, cell % size)).map(cost).collect();
        graph.factors.push(Factor { scope: [x as Var, y as Var].into(), costs });
    }
    graph
}

#[test]
fn an_optimum_survives_the_breaking_of_symmetries() {
    let is_symmetric = |graph: CostGraph| {
        let labelling = Labelling::of(&graph).unwrap();
        let (linear, pairs) = (labelling.linear_costs(&graph, 1000), labelling.pair_costs(&graph, 1000));
        !symmetry::symmetries(labelling.size, &linear, &pairs).is_empty()
    };
    assert!((0..20).map(on_a_grid).map(is_symmetric).filter(|&is| is).count() >= 17);
    assert!(proofs(cases(60).map(on_a_grid), bound) > 50);
}

#[test]
fn swaps_find_the_optimum() {
    for seed in 0..40 {
        let (graph, limits) = (random_permutation(seed, 4..7), Limits::default());
        let Some(labelling) = Labelling::of(&graph).map(Arc::new) else { continue };
        let shared = Shared::new(&graph, &limits, |_| {});
        swap_tabu(&shared, labelling, seed).run(&shared, 500_000);
        assert_eq!(shared.best().map(|best| graph.total(&best)), optimum(&graph), "seed {seed}");
    }
}

#[test]
fn a_large_permutation_is_recognised() {
    let labelling = Labelling::of(&random_permutation(1, 45..46)).unwrap();
    assert!((45..=67).contains(&labelling.size) && !assignment_bound_fits(&labelling));
}
