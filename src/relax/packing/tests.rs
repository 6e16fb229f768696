use std::sync::Arc;

use rand::RngExt;
use rand::seq::{IndexedRandom, index};

use super::*;
use crate::engine::{Engine, Limits, Shared};
use crate::graph::{Cost, CostGraph, Factor};
use crate::heuristics::PackingTabu;
use crate::model::{FORBIDDEN, Var};
use crate::presolve::detect::Packing;
use crate::testing::{cases, depth_first_optimum, optimum, prove, seeded, small_graph};

/// Items in conflict by twos and threes, softly or not. The last value of each variable drops it.
fn random_packing(seed: u64, counts: std::ops::Range<usize>) -> CostGraph {
    let random = &mut seeded(seed);
    let (count, widest) = (random.random_range(counts), *[2, 2, 3, 4].choose(random).unwrap());
    let max_gain: Cost = *[1, 1, 5, 1000, 1 << 45].choose(random).unwrap();
    let (density, softness) = (random.random_range(0.1..0.8), *[0.0, 0.0, 0.5, 1.0].choose(random).unwrap());
    let mut graph = CostGraph { constant: 3, top: 1 << 57, unary: vec![], factors: vec![], implicit: vec![] };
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

fn proofs(graph: &CostGraph) -> Vec<Option<Cost>> {
    let Some(packing) = Packing::of(graph).map(Arc::new) else { return Vec::new() };
    vec![
        prove(graph, &mut *clique_search(packing.clone()).unwrap()),
        prove(graph, &mut CutSearch::new(packing, &Limits::default())),
    ]
}

#[test]
fn both_searches_agree_with_enumeration() {
    for seed in cases(400) {
        let mut graph = random_packing(seed, 4..9);
        if seed % 4 == 0 {
            graph.lower_top(optimum(&graph).unwrap() + seed as Cost % 3);
        }
        let (proofs, expected) = (proofs(&graph), optimum(&graph));
        assert!(proofs.iter().all(|&proof| proof == expected), "seed {seed}");
        assert!(proofs.len() == 2 || seed % 4 == 0 || graph.factors.is_empty(), "seed {seed}");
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
    let mut accepted = 0;
    for graph in cases(1500).flat_map(|seed| [small_graph(seed), nearly_packing(seed)]) {
        for proof in proofs(&graph) {
            assert_eq!(proof, optimum(&graph), "{graph:?}");
            accepted += 1;
        }
    }
    assert!(accepted > 500);
}

#[test]
fn evictions_nearly_always_find_the_optimum() {
    let is_missed = |&seed: &u64| {
        let (graph, limits) = (random_packing(seed, 8..16), Limits::default());
        let (packing, shared) = (Arc::new(Packing::of(&graph).unwrap()), Shared::new(&graph, &limits, |_| {}));
        PackingTabu::new(packing.clone(), seed).unwrap().run(&shared, 1_000_000);
        Some(shared.upper()) != prove(&graph, &mut clique_search(packing).unwrap())
    };
    assert!((0..60).filter(is_missed).count() <= 2);
}

#[test]
fn both_searches_agree_with_depth_first_search() {
    for seed in cases(40) {
        let graph = random_packing(seed, 15..30);
        assert_eq!(proofs(&graph), [depth_first_optimum(&graph); 2], "seed {seed}");
    }
}
