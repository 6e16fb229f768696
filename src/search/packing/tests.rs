use std::sync::Arc;

use rand::RngExt;
use rand::seq::{IndexedRandom, index};

use super::*;
use crate::model::{FORBIDDEN, Var, Weight};
use crate::presolve::{CostGraph, Factor, Packing};
use crate::search::{Board, Engine, Limits};
use crate::testing::{cases, depth_first_optimum, optimum, prove, seeded, small_graph};

/// Items in conflict by twos and threes, softly or not. The last value of each variable drops it.
fn random_packing(seed: u64, counts: std::ops::Range<usize>) -> CostGraph {
    let random = &mut seeded(seed);
    let (count, widest) = (random.random_range(counts), *[2, 2, 3, 4].choose(random).unwrap());
    let max_gain: Weight = *[1, 1, 5, 1000, 1 << 45].choose(random).unwrap();
    let (density, softness) = (random.random_range(0.1..0.8), *[0.0, 0.0, 0.5, 1.0].choose(random).unwrap());
    let mut graph = CostGraph { constant: 3, top: 1 << 57, unary: vec![], factors: vec![], implicit: vec![] };
    for _ in 0..count {
        let mut weights: Vec<_> =
            (1..random.random_range(2..=widest)).map(|_| random.random_range(0..max_gain)).collect();
        weights.push(max_gain);
        graph.unary.push(weights);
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
        let mut weights = vec![0; scope.iter().map(|&var| graph.size(var)).product()];
        for _ in 0..weights.len() / 3 {
            let item_cell = |cell, &var| cell * graph.size(var) + random.random_range(0..graph.size(var) - 1);
            let cell = scope.iter().fold(0, item_cell);
            weights[cell] = if random.random_bool(softness) { max_gain + random.random_range(0..2) } else { FORBIDDEN };
        }
        graph.factors.push(Factor { scope: scope.into(), weights: weights.into() });
    }
    graph
}

fn proofs(graph: &CostGraph) -> Vec<Option<Weight>> {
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
            graph.lower_top(optimum(&graph).unwrap() + seed as Weight % 3);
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
            let mut weights = factor.weights.to_vec();
            let cell = random.random_range(0..weights.len());
            if random.random_ratio(1, 3) {
                weights[cell] = *[0, 1, 2, 500, FORBIDDEN].choose(random).unwrap();
            }
            factor.weights = weights.into();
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
        let (packing, board) = (Arc::new(Packing::of(&graph).unwrap()), Board::new(&graph, &limits, |_| {}));
        PushSearch::new(packing.clone(), seed).unwrap().run(&board, 1_000_000);
        Some(board.upper()) != prove(&graph, &mut clique_search(packing).unwrap())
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
