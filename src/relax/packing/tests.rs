use std::sync::Arc;

use rand::RngExt;
use rand::seq::{IndexedRandom, index};

use super::*;
use crate::engine::{Bound, Engine, Limits, Shared};
use crate::graph::{Constraint, Cost, CostGraph, Factor};
use crate::heuristics::PackingTabu;
use crate::model::{Body, Domain, FORBIDDEN, Function, Rule, Var};
use crate::presolve::detect::Packing;
use crate::relax::residual::with_residual;
use crate::relax::trial::{Make, catches_a_planted_fault, proofs, with_side_constraints};
use crate::testing::{cases, depth_first_optimum, optimum, seeded, small_graph};

/// Items in conflict by twos and threes, softly or not. The last value of each variable drops it.
fn random_packing(seed: u64, counts: std::ops::Range<usize>) -> CostGraph {
    let random = &mut seeded(seed);
    let (count, widest) = (random.random_range(counts), *[2, 2, 3, 4].choose(random).unwrap());
    let max_gain: Cost = *[1, 1, 5, 1000, 1 << 45].choose(random).unwrap();
    let (density, softness) = (random.random_range(0.1..0.8), *[0.0, 0.0, 0.5, 1.0].choose(random).unwrap());
    let mut graph = CostGraph::new(3, 1 << 57, vec![]);
    for _ in 0..count {
        let mut costs: Vec<_> =
            (1..random.random_range(2..=widest)).map(|_| random.random_range(0..max_gain)).collect();
        costs.push(max_gain);
        graph.unary.push(costs);
    }
    let pairs = (0..count as Var).flat_map(|y| (0..y).map(move |x| vec![x, y]));
    let mut scopes: Vec<_> = pairs.filter(|_| random.random_bool(density)).collect();
    for _ in 0..count * [0, 0, 1, count].choose(random).unwrap() {
        scopes.push(index::sample(random, count, 3).iter().map(|var| var as Var).collect());
    }
    scopes.iter_mut().for_each(|scope| scope.sort_unstable());
    scopes.sort_unstable();
    scopes.dedup();
    for scope in scopes {
        let mut costs = vec![0; scope.iter().map(|&var| graph.size(var)).product()];
        for _ in 0..costs.len() / 3 {
            let item_cell = |cell, &var| cell * graph.size(var) + random.random_range(0..graph.size(var) - 1);
            let cell = scope.iter().fold(0, item_cell);
            costs[cell] = if random.random_bool(softness) { max_gain + random.random_range(0..2) } else { FORBIDDEN };
        }
        graph.factors.push(Factor { scope: scope.into(), costs: costs.into() });
    }
    graph
}

fn by_covers<'b>(graph: &'b CostGraph, shared: &Shared) -> Option<Box<dyn Bound + 'b>> {
    let packing = Arc::new(Packing::of(graph)?);
    Some(with_residual(clique_cover(packing.clone())?, graph, &packing.residual, shared.upper()))
}

fn by_cuts<'b>(graph: &'b CostGraph, shared: &Shared) -> Option<Box<dyn Bound + 'b>> {
    let packing = Arc::new(Packing::of(graph)?);
    Some(with_residual(packing_cuts(packing.clone(), shared.limits)?, graph, &packing.residual, shared.upper()))
}

const BOUNDS: [Make; 2] = [by_covers, by_cuts];

#[test]
fn both_bounds_agree_with_enumeration() {
    let packing = |seed| {
        let mut graph = random_packing(seed, 4..9);
        if seed % 4 == 0 {
            graph.lower_top(optimum(&graph).unwrap() + seed as Cost % 3);
        }
        graph
    };
    for bound in BOUNDS {
        assert!(proofs(cases(300).map(packing), bound) > 220);
        assert!(catches_a_planted_fault(cases(20).map(packing), bound));
    }
}

#[test]
fn both_bounds_prove_packings_with_side_constraints() {
    let graphs: Vec<_> = cases(150).map(|seed| with_side_constraints(random_packing(seed, 9..18), seed)).collect();
    assert!(graphs.iter().filter_map(Packing::of).filter(|packing| !packing.residual.is_empty()).count() > 60);
    for bound in BOUNDS {
        assert!(proofs(graphs.clone(), bound) > 80);
    }
}

#[test]
fn whatever_passes_for_a_packing_keeps_its_optimum() {
    let nearly_packing = |seed| {
        let (mut graph, random) = (random_packing(seed, 3..7), &mut seeded(!seed));
        for factor in &mut graph.factors {
            let mut costs = factor.costs.to_vec();
            let cell = random.random_range(0..costs.len());
            if random.random_ratio(1, 3) {
                costs[cell] = *[0, 1, 2, 500, FORBIDDEN].choose(random).unwrap();
            }
            factor.costs = costs.into();
        }
        graph
    };
    for bound in BOUNDS {
        assert!(proofs(cases(700).flat_map(|seed| [small_graph(seed), nearly_packing(seed)]), bound) > 100);
    }
}

#[test]
fn evictions_nearly_always_find_the_optimum() {
    let is_missed = |&seed: &u64| {
        let (graph, limits) = (random_packing(seed, 8..16), Limits::default());
        let (packing, shared) = (Arc::new(Packing::of(&graph).unwrap()), Shared::new(&graph, &limits, |_| {}));
        PackingTabu::new(packing, seed).unwrap().run(&shared, 1_000_000);
        Some(shared.upper()) != depth_first_optimum(&graph)
    };
    assert!((0..60).filter(is_missed).count() <= 2);
}

#[test]
fn both_bounds_agree_with_depth_first_search() {
    for bound in BOUNDS {
        assert_eq!(proofs(cases(40).map(|seed| random_packing(seed, 15..30)), bound) as u64, cases(40).end);
    }
}

/// A packing whose items must fit a knapsack. A few of them make room instead.
fn budgeted_packing(seed: u64) -> CostGraph {
    let (mut graph, random) = (random_packing(seed, 9..13), &mut seeded(!seed));
    let heaviest: i64 = *[3, 1 << 30].choose(random).unwrap();
    let row = |costs: &Vec<Cost>| {
        (1..costs.len()).map(|_| -random.random_range(-heaviest / 8..=heaviest)).chain([0]).collect()
    };
    let rows: Vec<Vec<i64>> = graph.unary.iter().map(row).collect();
    let domains = graph.unary.iter().map(|costs| Domain::of_size(costs.len() as u64)).collect();
    let body = Body::Rule(Arc::new(Rule::linear(domains, rows, -heaviest).unwrap()));
    graph
        .constraints
        .push(Constraint { function: Function::new(graph.variables().collect::<Vec<_>>(), body), floor: 0 });
    graph
}

#[test]
fn cuts_and_evictions_keep_to_a_budget() {
    let has_budget = |graph: &CostGraph| Packing::of(graph).is_some_and(|packing| !packing.budgets.is_empty());
    let graphs: Vec<_> = cases(40).map(budgeted_packing).filter(has_budget).collect();
    assert!(proofs(graphs.clone(), by_cuts) > 15);
    let is_found = |graph: &&CostGraph| {
        let limits = Limits::default();
        let shared = Shared::new(graph, &limits, |_| {});
        PackingTabu::new(Arc::new(Packing::of(graph).unwrap()), 0).unwrap().run(&shared, 500_000);
        Some(shared.upper()) == depth_first_optimum(graph)
    };
    assert!(3 * graphs.iter().filter(is_found).count() > 2 * graphs.len());
}
