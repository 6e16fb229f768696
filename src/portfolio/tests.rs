//! Each method alone, with drawn parameters, against the debug solution.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::{Plan, Ranks, search};
use crate::Search;
use crate::engine::{Limits, Parameters, Shared};
use crate::graph::CostGraph;
use crate::relax::trial::{best_solution, with_side_constraints};
use crate::softac::Settings;
use crate::testing::{Recipe, cases, clause_problem, compile, seeded, small_graph};

/// The switches that are on by default.
fn switches() -> Vec<&'static str> {
    Parameters::default().list().into_iter().filter(|(_, value, _)| value == "true").map(|(name, ..)| name).collect()
}

pub(super) fn graph(seed: u64) -> CostGraph {
    let random = &mut seeded(seed);
    let graph = match seed % 4 {
        0 => small_graph(seed),
        1 => compile(&clause_problem(random)).graph,
        2 => Recipe { sizes: vec![2; 24], arities: vec![2; 70], ..Recipe::small(random) }.graph(random),
        _ => Recipe { sizes: vec![4; 12], arities: [2, 2, 3].repeat(10), ..Recipe::small(random) }.graph(random),
    };
    if seed.is_multiple_of(3) { with_side_constraints(graph, seed) } else { graph }
}

#[test]
fn no_method_alone_cuts_off_an_optimum() {
    let mut provers = Vec::new();
    for seed in cases(40) {
        let (graph, random) = (graph(seed), &mut seeded(seed));
        let best = best_solution(&graph);
        for own in switches() {
            let mut parameters =
                Parameters { measure_memory: false, simulated_ranks: 0, head_start: 0, ..Parameters::draw(random) };
            for name in switches() {
                parameters.set(name, if name == own { "on" } else { "off" }).unwrap();
            }
            let (limits, slices) = (Limits { parameters, ..Limits::default() }, AtomicU32::new(0));
            let shared = Shared::new(&graph, &limits, |_| {}).debugging(best.clone());
            let plan =
                Plan { search: Search::Auto, settings: Settings::default(), threads: 1, seed, mends_start: false };
            let is_over =
                || slices.fetch_add(1, Relaxed) > if limits.statistics.last_to_bound().is_some() { 20 } else { 3 };
            search(&shared, plan, vec![None; graph.variable_count()], &Ranks::default(), &is_over);
            if shared.is_closed() {
                let total = |values: &Option<Vec<_>>| values.as_ref().map(|values| graph.total(values));
                assert_eq!(total(&shared.best()), total(&best), "{own} on seed {seed}");
                provers.extend(limits.statistics.last_to_bound());
            }
        }
    }
    provers.sort_unstable();
    provers.dedup();
    assert!(provers.len() >= 4, "{provers:?}");
}
