use std::sync::Arc;

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use super::*;
use crate::engine::{Engine, Limits, Shared};
use crate::graph::{Cost, CostGraph, Factor};
use crate::heuristics::SwapTabu;
use crate::model::{FORBIDDEN, Var};
use crate::presolve::detect::Labelling;
use crate::testing::{cases, depth_first_optimum, optimum, prove, seeded};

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
    let mut graph = CostGraph { constant: 5, top: CostGraph::MAX_TOP, unary, factors: vec![], implicit: vec![] };
    for (x, y) in (0..count).flat_map(|y| (0..y).map(move |x| (x, y))) {
        let max_cost = if random.random_bool(density) { max_cost } else { 0 };
        let cost =
            |clashes| if clashes || random.random_bool(hard) { FORBIDDEN } else { random.random_range(0..=max_cost) };
        let costs = labels[x].iter().flat_map(|a| labels[y].iter().map(move |b| a == b)).map(cost).collect();
        graph.factors.push(Factor { scope: [x as Var, y as Var].into(), costs });
    }
    graph
}

fn small_permutations(count: u64) -> impl Iterator<Item = (CostGraph, Arc<Labelling>)> {
    cases(count).filter_map(|seed| {
        let mut graph = random_permutation(seed, 3..7);
        if let (0, Some(optimum)) = (seed % 4, optimum(&graph)) {
            graph.lower_top(optimum + seed as Cost % 3);
        }
        Labelling::of(&graph).map(|labelling| (graph, Arc::new(labelling)))
    })
}

#[test]
fn the_exact_search_agrees_with_enumeration() {
    let mut checked = 0;
    for (graph, labelling) in small_permutations(300) {
        assert_eq!(
            prove(&graph, &mut *assignment_search(labelling, &Limits::default()).unwrap()),
            optimum(&graph),
            "{graph:?}"
        );
        checked += 1;
    }
    assert!(checked > 250);
}

#[test]
fn the_exact_search_agrees_with_depth_first_search() {
    for seed in cases(20) {
        let (graph, limits) = (random_permutation(seed, 7..10), Limits::default());
        let Some(labelling) = Labelling::of(&graph).map(Arc::new) else { continue };
        let proof = prove(&graph, &mut assignment_search(labelling, &limits).unwrap());
        assert_eq!(proof, depth_first_optimum(&graph), "seed {seed}");
    }
}

#[test]
fn swaps_find_the_optimum() {
    for seed in 0..40 {
        let (graph, limits) = (random_permutation(seed, 4..7), Limits::default());
        let Some(labelling) = Labelling::of(&graph).map(Arc::new) else { continue };
        let shared = Shared::new(&graph, &limits, |_| {});
        SwapTabu::new(labelling, &limits, seed).unwrap().run(&shared, 500_000);
        assert_eq!(shared.best().map(|best| graph.total(&best)), optimum(&graph), "seed {seed}");
    }
}
