use rand::RngExt;

use super::*;
use crate::engine::Limits;
use crate::testing::{Recipe, optimum, seeded, small_graph};

/// The best total found in `slices` short slices.
fn search(graph: &CostGraph, limits: &Limits, start: &[Option<Val>], slices: usize) -> Option<Cost> {
    let shared = Shared::new(graph, limits, |_| {});
    let mut search = Annealing::new(graph, 0, start);
    for _ in 0..slices {
        search.run(&shared, 5000);
    }
    shared.best().map(|best| graph.total(&best))
}

/// Has tables too wide to tabulate.
fn graph_with_constraints(seed: u64) -> CostGraph {
    let arities = vec![1, 2, 2, 2, 3, 3, 60, 60];
    Recipe { sizes: vec![3; 30], arities, max_cost: 50, free: 0.3, hard: 0.0 }.graph(&mut seeded(seed))
}

#[test]
fn the_walker_keeps_the_total_and_the_scores() {
    let graphs = (0..300).map(small_graph).chain((0..10).map(graph_with_constraints));
    let (random, mut checked) = (&mut seeded(0), 0);
    for (index, graph) in graphs.enumerate() {
        // Without memory, tables are read where they lie.
        let limits = Limits::with_memory(index % 2 * Limits::DEFAULT_MEMORY);
        let mut links = Links::new(&graph);
        links.link_factors(&graph, &limits, Ticks::MAX);
        let mut walker = Walker::new(&graph, links, vec![0; graph.variable_count()]);
        for _ in 0..50 {
            let var = random.random_range(graph.variables());
            let (old, new) = (walker.values[var as usize], random.random_range(0..graph.size(var) as Val));
            let (before, scores) = (walker.total(), walker.scores(var).to_vec());
            walker.assign::<true>(var, new);
            assert_eq!(walker.total() - before, scores[new as usize] - scores[old as usize]);
            if graph.total(&walker.values) != FORBIDDEN {
                assert_eq!(walker.total(), graph.total(&walker.values));
                checked += 1;
            }
        }
    }
    assert!(checked > 3000);
}

#[test]
fn it_finds_the_optimum_of_nearly_every_small_graph() {
    let is_missed = |graph: &CostGraph| search(graph, &Limits::default(), &[], 100) != optimum(graph);
    assert!((0..200).map(small_graph).filter(is_missed).count() <= 2);
}

#[test]
fn the_first_solution_keeps_the_start() {
    let graph = graph_with_constraints(0);
    assert!(!graph.constraints.is_empty());
    let start = [Some(2), None, Some(1), Some(0), None, Some(2)];
    let (limits, first) = (Limits::default(), std::sync::OnceLock::new());
    let shared = Shared::new(&graph, &limits, |update| {
        if let crate::engine::Update::Solution(values, _) = update {
            first.get_or_init(|| values.to_vec());
        }
    });
    Annealing::new(&graph, 0, &start).run(&shared, 1_000_000);
    assert!(start.iter().zip(first.get().unwrap()).all(|(given, &value)| given.is_none_or(|given| given == value)));
}
