//! The protocol under delays and reordering. The debug solution fails a false bound on the rank that makes it.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use rand::RngExt;

use super::{Plan, simulate};
use crate::Search;
use crate::engine::{Contribution, Limits, Parameters, Shared, Ticks};
use crate::graph::{Cost, CostGraph};
use crate::portfolio::tests::graph;
use crate::relax::trial::best_solution;
use crate::softac::Settings;
use crate::testing::{Recipe, cases, seeded};

const SEARCHES: [Search; 3] = [Search::DepthFirst, Search::BestFirst, Search::Auto];

/// Large enough for its tree to be split many times.
fn deep_graph(seed: u64) -> CostGraph {
    dense_graph(22, seed)
}

fn dense_graph(variables: usize, seed: u64) -> CostGraph {
    let (sizes, arities) = (vec![4; variables], vec![2; 15 * variables]);
    let recipe = Recipe { sizes, arities, max_cost: 9, free: 0.1, hard: 0.0 };
    recipe.graph(&mut seeded(seed))
}

/// No heuristic runs, so a lost node is a lost optimum.
fn trees_alone(simulated_latency: Ticks) -> Parameters {
    let [annealing, neighbourhoods, learning, dual_ascent, dominance] = [false; 5];
    let rest = Parameters { first_slice: 5000, head_start: 0, simulated_latency, ..Parameters::default() };
    Parameters { annealing, neighbourhoods, learning, dual_ascent, dominance, ..rest }
}

/// The optimum that the ranks prove, the ticks that they take, and what each method did.
fn prove(
    graph: &CostGraph,
    parameters: Parameters,
    ranks: usize,
    seed: u64,
) -> (Option<Cost>, Ticks, Vec<Contribution>) {
    let (limits, best) = (Limits { parameters, ..Limits::default() }, best_solution(graph));
    let shared = Shared::new(graph, &limits, |_| {}).debugging(best.clone());
    let plan = Plan {
        search: SEARCHES[seed as usize % 3],
        settings: Settings::default(),
        threads: 1,
        seed,
        mends_start: false,
    };
    let ticks = simulate(&shared, plan, vec![None; graph.variable_count()], ranks, None, &|| false);
    let optimum = shared.best().map(|values| graph.total(&values));
    assert!(shared.is_closed(), "no proof on seed {seed}");
    assert_eq!(optimum, best.map(|values| graph.total(&values)), "seed {seed}");
    (optimum, ticks, limits.statistics.contributions())
}

#[test]
fn no_node_is_lost_whatever_the_delays() {
    for seed in cases(18) {
        let random = &mut seeded(seed);
        let (ranks, latency) = (random.random_range(2..10), 1000 << random.random_range(1..8));
        prove(&deep_graph(seed), trees_alone(latency), ranks, seed);
    }
}

#[test]
fn hundreds_of_ranks_end_with_the_optimum() {
    for (seed, ranks) in [(0, 256), (1, 256), (2, 64)] {
        prove(&deep_graph(seed), trees_alone(50_000), ranks, seed);
    }
}

#[test]
fn every_method_shares_only_what_holds() {
    for seed in cases(60) {
        let random = &mut seeded(seed);
        let (drawn, ranks) = (Parameters::draw(random), random.random_range(2..6));
        let (soft_arc_consistency, measure_memory, dominance) = (true, false, false);
        let (head_start, simulated_latency) = (random.random_range(0..100_000), random.random_range(5000..100_000));
        let parameters =
            Parameters { soft_arc_consistency, measure_memory, dominance, head_start, simulated_latency, ..drawn };
        prove(&graph(seed), parameters, ranks, seed);
    }
}

#[test]
fn followers_take_their_share_and_one_seed_gives_one_run() {
    for seed in 0..2 {
        // Nodes move only between slices, and this whole search is a few of the usual length.
        let parameters = Parameters { longest_slice: 20_000, ..trees_alone(2000) };
        let run = |ranks| prove(&dense_graph(27, seed), parameters, ranks, seed);
        let (alone, shared) = (run(1), run(4));
        assert!(2 * shared.1 < alone.1, "{} ticks on four ranks, and {} on one", shared.1, alone.1);
        assert_eq!(run(4), shared);
    }
}

#[test]
fn a_stop_at_any_moment_ends_every_rank_with_a_true_bound() {
    let graph = deep_graph(0);
    let optimum = graph.total(&best_solution(&graph).unwrap());
    for turns in [0, 1, 2, 5, 20, 50] {
        let (limits, calls) = (Limits { parameters: trees_alone(10_000), ..Limits::default() }, AtomicU32::new(0));
        let shared = Shared::new(&graph, &limits, |_| {});
        let plan =
            Plan { search: Search::BestFirst, settings: Settings::default(), threads: 1, seed: 0, mends_start: false };
        simulate(&shared, plan, vec![None; graph.variable_count()], 8, None, &|| calls.fetch_add(1, Relaxed) >= turns);
        assert!(shared.lower() <= optimum && optimum <= shared.upper(), "after {turns} turns");
    }
}
