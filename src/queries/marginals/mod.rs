//! The distribution of each variable, where an allowed assignment is as likely as exp(-cost).
//!
//! Two methods are exact, and each gives every variable from one pass: a bucket tree for a narrow network of tables, and
//! the cached search of counting for any network. They take turns with an estimator, whose answer stands if neither ends.

mod belief_propagation;
mod bucket_tree;
mod metropolis;
#[cfg(test)]
mod tests;

use std::pin::{Pin, pin};

use super::counting::{Progress, Shares, measure};
use super::partition::{Bounds, NOTHING, QUICK_CELLS, Tables, live_values};
use crate::engine::{Limits, Meter, Ticks};
use crate::graph::{Cost, CostGraph};
use crate::learning::run_until;
use crate::model::Val;
use bucket_tree::BucketTree;
use metropolis::sample;

/// The estimator's turn. The search gets twice as much, and the bucket tree, which is sure to end, eight times.
const TURN: Ticks = 10_000_000;
/// With no limit on time or nodes, and no bucket tree that fits, the estimates are given after this much work.
const PATIENCE: Ticks = 20_000_000_000;
/// The largest message of the mini-buckets that bound the partition function beside the estimates.
const BOUND_CELLS: usize = 1 << 12;

/// For each variable, the probability of each value.
pub(crate) type Distributions = Vec<Vec<f64>>;

pub(crate) struct Marginals {
    /// Bounds on the logarithm of the partition function.
    pub log_z: (f64, f64),
    /// Empty if nothing is allowed, or a limit came before any estimate.
    pub distributions: Distributions,
    pub is_exact: bool,
}

/// The variables that are asked about, and how they decide the others.
pub(crate) struct Visible<'a> {
    /// They come first in the graph.
    pub count: usize,
    /// Gives the other variables their values.
    pub complete: &'a dyn Fn(&mut Vec<Val>),
}

/// A cost of 1 is `unit` in the exponent.
pub(crate) fn marginals(graph: &CostGraph, visible: &Visible, unit: f64, seed: u64, limits: &Limits) -> Marginals {
    let shift = -unit * graph.constant as f64;
    let (mut bounds, mut estimates, mut progress) = (Bounds::new(graph, unit), Vec::new(), Progress::default());
    let work = async |meter: &Meter| {
        if graph.constant >= graph.top || graph.variable_count() == 0 {
            return Some((if graph.constant < graph.top { 0.0 } else { NOTHING }, Vec::new()));
        }
        let Some(live) = live_values(graph, limits) else { return Some((NOTHING, Vec::new())) };
        let tables = Tables::new(graph, live, unit, meter).await;
        let tree = graph.constraints.is_empty().then(|| BucketTree::plan(&tables, limits)).flatten();
        // A bucket tree knows nothing of the top, so its answer is wrong if totals that reach the top weigh anything.
        let ignores_top = bounds.ignores_top();
        let solve = async |tree: BucketTree| Some(tree.solve(meter).await).filter(|&(log_z, _)| ignores_top(log_z));
        let mut by_tree = tree.map(|tree| Box::pin(solve(tree)));
        if tables.cells <= QUICK_CELLS
            && let Some(exact) = take_turn(&mut by_tree, Ticks::MAX, meter).await
        {
            return Some(exact);
        }

        let mut by_search = Some(Box::pin(async {
            let shares = measure::<Shares>(graph, unit, &mut progress, limits, meter).await?;
            Some((shares.log_mass(), shares.distributions(graph)))
        }));
        if let Some(exact) = take_turn(&mut by_search, TURN, meter).await {
            return Some(exact);
        }
        bounds.tighten(&tables, BOUND_CELLS, meter).await;
        let has_only_tables = graph.constraints.is_empty() && ignores_top(bounds.upper);
        let mut estimator = Some(pin!(async {
            if has_only_tables {
                belief_propagation::propagate(&tables, &mut estimates, meter).await;
            } else {
                sample(graph, visible, unit, seed, &mut estimates, limits, meter).await;
            }
            None::<()>
        }));
        let is_limited = limits.deadline.is_some() || limits.max_nodes < u64::MAX;
        while by_tree.is_some()
            || (by_search.is_some() || estimator.is_some()) && (is_limited || meter.spent() < PATIENCE)
        {
            take_turn(&mut estimator, TURN, meter).await;
            if let Some(exact) = take_turn(&mut by_tree, 8 * TURN, meter).await {
                return Some(exact);
            }
            if let Some(exact) = take_turn(&mut by_search, 2 * TURN, meter).await {
                return Some(exact);
            }
        }
        None
    };
    let (log_z, mut distributions, is_exact) = match run_until(|| limits.are_reached(), work).flatten() {
        Some((NOTHING, _)) => ((NOTHING, NOTHING), Vec::new(), true),
        Some((log_z, distributions)) => ((log_z, log_z), distributions, true),
        None => ((bounds.lower.max(progress.so_far().log_mass()), bounds.upper), estimates, false),
    };
    distributions.truncate(visible.count);
    distributions.iter_mut().for_each(|weights| normalise(weights));
    Marginals { log_z: (log_z.0 + shift, log_z.1 + shift), distributions, is_exact }
}

/// Runs a method for about `ticks`, and drops it once it has ended, with an answer or without.
async fn take_turn<P, T>(method: &mut Option<Pin<P>>, ticks: Ticks, meter: &Meter) -> Option<T>
where
    P: std::ops::DerefMut<Target: Future<Output = Option<T>>>,
{
    let answer = meter.within(ticks, method.as_mut()?.as_mut()).await?;
    *method = None;
    answer
}

fn normalise(weights: &mut [f64]) {
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= total);
}

fn zeros(unary: &[Vec<Cost>]) -> Distributions {
    unary.iter().map(|costs| vec![0.0; costs.len()]).collect()
}
