//! The logarithm of the partition function: the sum of exp(-cost) over the allowed assignments.
//!
//! A narrow network of tables is eliminated at once. Otherwise ever larger mini-buckets, which bound the sum from both
//! sides, take turns with the cached search of counting, which copes with hard and global constraints.

mod blocks;
mod elimination;
mod tables;

use std::pin::pin;

use super::counting::{LogMass, Progress, measure, top_binds};
use crate::engine::{Limits, Meter, Ticks};
use crate::graph::CostGraph;
use crate::learning::run_until;
pub(super) use blocks::Blocks;
pub(super) use elimination::{Factor, cells, log_norm, marginal};
use elimination::{Side, eliminate};
pub(super) use tables::{Tables, live_values};

/// The logarithm of an empty sum.
pub(super) const NOTHING: f64 = f64::NEG_INFINITY;
/// An elimination of this many cells is too quick to be worth bounds first.
pub(super) const QUICK_CELLS: f64 = 2e7;
/// Bounds this close are the answer, as far as floating point can tell.
const PRECISION: f64 = 1e-12;

/// A lower and an upper bound, which are equal unless a limit came first. A cost of 1 is `unit` in the exponent.
pub(crate) fn log_partition(graph: &CostGraph, unit: f64, limits: &Limits) -> (f64, f64) {
    let shift = -unit * graph.constant as f64;
    if graph.constant >= graph.top || graph.variable_count() == 0 {
        return if graph.constant < graph.top { (shift, shift) } else { (NOTHING, NOTHING) };
    }
    let (mut bounds, mut progress) = (Bounds::new(graph, unit), Progress::default());
    let work = async |meter: &Meter| {
        let Some(live) = live_values(graph, limits) else { return Some(NOTHING) };
        let tables = Tables::new(graph, live, unit, meter).await;
        // Messages wait in later buckets, so several are alive at once.
        let largest = limits.free_memory() / (8 * size_of::<f64>());
        let mut max_cells = if tables.cells <= QUICK_CELLS { largest } else { largest.min(1 << 10) };
        let mut search = pin!(measure::<LogMass>(graph, unit, &mut progress, limits, meter));
        loop {
            let began = meter.spent();
            let is_exact = bounds.tighten(&tables, max_cells, meter).await;
            if bounds.upper == NOTHING || bounds.upper - bounds.lower <= PRECISION {
                return Some(bounds.upper);
            }
            let is_last = is_exact || max_cells == largest;
            let turn = if is_last { Ticks::MAX } else { meter.spent() - began };
            if let Some(found) = meter.within(turn, search.as_mut()).await {
                return found.map(|mass| mass.0);
            }
            max_cells = largest.min(16 * max_cells);
        }
    };
    match run_until(|| limits.are_reached(), work).flatten() {
        Some(exact) => (exact + shift, exact + shift),
        None => (bounds.lower.max(progress.so_far().0) + shift, bounds.upper + shift),
    }
}

/// What mini-buckets have shown of the logarithm of the sum, without the graph's constant.
pub(super) struct Bounds {
    pub lower: f64,
    pub upper: f64,
    /// Elimination knows nothing of the top: the assignments that reach it weigh no more than this.
    excess: f64,
    has_only_tables: bool,
}

impl Bounds {
    pub fn new(graph: &CostGraph, unit: f64) -> Self {
        let log_count: f64 = graph.unary.iter().map(|costs| (costs.len() as f64).ln()).sum();
        let excess = if top_binds(graph) { log_count - unit * (graph.top - graph.constant) as f64 } else { NOTHING };
        Self { lower: NOTHING, upper: log_count, excess, has_only_tables: graph.constraints.is_empty() }
    }

    /// Tells of a sum that ignores the top whether it would be the same with it.
    pub fn ignores_top(&self) -> impl Fn(f64) -> bool + Copy + use<> {
        let excess = self.excess;
        move |log_sum| log_sum == NOTHING || excess - log_sum <= PRECISION.ln()
    }

    /// Eliminates with no message over `max_cells`, and tells whether no bucket had to be split.
    pub async fn tighten(&mut self, Tables { factors, sizes, .. }: &Tables, max_cells: usize, meter: &Meter) -> bool {
        let (above, is_exact) = eliminate(factors, sizes, max_cells, Side::Upper, meter).await;
        self.upper = self.upper.min(above);
        if self.has_only_tables {
            let below = if is_exact { above } else { eliminate(factors, sizes, max_cells, Side::Lower, meter).await.0 };
            if below > self.excess {
                self.lower = self.lower.max(below + (-(self.excess - below).exp()).ln_1p());
            }
        }
        is_exact
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::learning::tests::{random_function, random_variables, untabulated};
    use crate::model::Problem;
    use crate::testing::{Recipe, for_each_assignment, optimum, seeded, sizes, small_graph};

    fn by_enumeration(graph: &CostGraph, unit: f64) -> f64 {
        let mut totals = Vec::new();
        for_each_assignment(&sizes(graph), |all| totals.extend(Some(graph.total(all)).filter(|&it| it < graph.top)));
        let least = totals.iter().copied().min().unwrap_or(0);
        totals.iter().map(|total| (-unit * (total - least) as f64).exp()).sum::<f64>().ln() - unit * least as f64
    }

    #[test]
    fn elimination_and_search_agree_with_enumeration() {
        for seed in 0..600 {
            let random = &mut seeded(seed);
            let variables = random_variables(random, 5);
            let functions = (0..2).map(|_| random_function(random, &variables, &[0, 1, 2, 3, 4])).collect();
            let mut graph =
                if seed % 3 > 0 { small_graph(seed) } else { untabulated(&Problem::new(variables, functions)) };
            if random.random_ratio(1, 3) {
                graph.lower_top(optimum(&graph).unwrap_or(0) + random.random_range(1..9));
            }
            let unit = [0.3, 1.0, 500.0][random.random_range(0..3u32) as usize];
            let expected = by_enumeration(&graph, unit);
            // With so little memory, no bucket is joined.
            for memory in [Limits::DEFAULT_MEMORY, 100] {
                let (lower, upper) = log_partition(&graph, unit, &Limits::with_memory(memory));
                let is_close = approx::relative_eq!(upper, expected, epsilon = 1e-9, max_relative = 1e-9);
                assert!(lower == upper && is_close, "seed {seed}: {lower} to {upper}, not {expected}");
            }
        }
    }

    #[test]
    fn a_sum_that_is_stopped_lies_between_its_bounds() {
        for seed in 0..10 {
            let recipe = Recipe { sizes: vec![3; 10], arities: vec![2; 40], max_cost: 6, free: 0.2, hard: 0.0 };
            let graph = recipe.graph(&mut seeded(seed));
            let (lower, upper) = log_partition(&graph, 0.2, &Limits { max_nodes: 50, ..Limits::with_memory(2000) });
            let expected = by_enumeration(&graph, 0.2);
            assert!(expected - 20.0 < lower && lower < expected && expected < upper && upper < expected + 10.0);
        }
    }
}
