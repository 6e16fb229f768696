//! The logarithm of the partition function: the sum of exp(-cost) over the allowed assignments.
//!
//! A narrow network of tables is eliminated at once. Otherwise ever larger mini-buckets, which bound the sum from both
//! sides, take turns with the cached search of counting, which copes with hard and global constraints.

mod elimination;

use std::pin::pin;

use super::counting::{LogMass, Progress, measure, top_binds};
use super::enumeration::{lossless_network, settle};
use crate::engine::{Limits, Meter, Shared, Ticks};
use crate::graph::{Cost, CostGraph, stride};
use crate::learning::run_until;
use crate::model::{FORBIDDEN, Val, Var};
use crate::relax::buckets::{OrderFinder, positions};
use crate::util::bits;
pub(super) use elimination::log_norm;
use elimination::{Factor, Side, eliminate};

/// An elimination of this many cells is too quick to be worth bounds first.
const QUICK_CELLS: f64 = 2e7;
/// Bounds this close are the answer, as far as floating point can tell.
const PRECISION: f64 = 1e-12;

/// A lower and an upper bound, which are equal unless a limit came first. A cost of 1 is `unit` in the exponent.
pub(crate) fn log_partition(graph: &CostGraph, unit: f64, limits: &Limits) -> (f64, f64) {
    const NOTHING: f64 = f64::NEG_INFINITY;
    let shift = -unit * graph.constant as f64;
    if graph.constant >= graph.top || graph.variable_count() == 0 {
        return if graph.constant < graph.top { (shift, shift) } else { (NOTHING, NOTHING) };
    }
    let log_count: f64 = graph.unary.iter().map(|costs| (costs.len() as f64).ln()).sum();
    let (mut lower, mut upper, mut progress) = (NOTHING, log_count, Progress::default());
    let work = async |meter: &Meter| {
        let Some(live) = live_values(graph, limits) else { return Some(NOTHING) };
        let (factors, sizes, cells) = tables(graph, &live, unit, meter).await;
        // Elimination knows nothing of the top: the assignments that reach it weigh no more than this.
        let excess = if top_binds(graph) { log_count - unit * (graph.top - graph.constant) as f64 } else { NOTHING };
        // Messages wait in later buckets, so several are alive at once.
        let largest = limits.free_memory() / (8 * size_of::<f64>());
        let mut max_cells = if cells <= QUICK_CELLS { largest } else { largest.min(1 << 10) };
        let mut search = pin!(measure::<LogMass>(graph, unit, &mut progress, limits, meter));
        loop {
            let began = meter.spent();
            let (above, is_exact) = eliminate(&factors, &sizes, max_cells, Side::Upper, meter).await;
            upper = upper.min(above);
            if graph.implicit.is_empty() {
                let below =
                    if is_exact { above } else { eliminate(&factors, &sizes, max_cells, Side::Lower, meter).await.0 };
                lower = lower.max(if below > excess { below + (-(excess - below).exp()).ln_1p() } else { NOTHING });
            }
            if upper == NOTHING || upper - lower <= PRECISION {
                return Some(upper);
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
        None => (lower.max(progress.so_far().0) + shift, upper + shift),
    }
}

/// The values that arc consistency leaves to each variable, or `None` if it finds that nothing is allowed.
fn live_values(graph: &CostGraph, limits: &Limits) -> Option<Vec<Vec<Val>>> {
    let mut root = lossless_network(graph);
    let is_open = settle(&mut *root, &Shared::new(graph, limits, |_| {})).unwrap_or(true);
    is_open.then(|| graph.variables().map(|var| bits::members(root.domain(var)).collect()).collect())
}

/// The graph's tables over the live values, with the variables numbered in a good order of elimination. Also the sizes of
/// their domains, and the cells that the order takes.
async fn tables(graph: &CostGraph, live: &[Vec<Val>], unit: f64, meter: &Meter) -> (Vec<Factor>, Vec<usize>, f64) {
    let open = |scope: &[Var]| scope.iter().copied().filter(|&var| live[var as usize].len() > 1).collect::<Vec<_>>();
    let scopes: Vec<Vec<Var>> = graph.factors.iter().map(|factor| open(&factor.scope)).collect();
    let sizes = live.iter().map(Vec::len).collect();
    let mut finder = OrderFinder::new(sizes, scopes.iter().map(Vec::as_slice).collect(), 0, meter).await;
    if finder.best.cells > 1e5 {
        finder.improve(finder.best.cells.min(3e7) as Ticks, meter).await;
    }
    let (order, mut factors) = (finder.best, Vec::new());
    let numbers = positions(&order.sequence);
    let variables: Vec<Var> = graph.variables().collect();
    let unary = variables.iter().map(|var| (std::slice::from_ref(var), &graph.unary[*var as usize][..]));
    for (scope, costs) in unary.chain(graph.factors.iter().map(|factor| (&factor.scope[..], &factor.costs[..]))) {
        let mut walked = scope.to_vec();
        walked.sort_by_key(|&var| numbers[var as usize]);
        let cells = walked.iter().fold(vec![0], |cells, &var| {
            let (step, values) = (stride(scope, var, |var| graph.size(var)), &live[var as usize]);
            cells.iter().flat_map(|cell| values.iter().map(move |&value| cell + value as usize * step)).collect()
        });
        let log = |cost: Cost| if cost == FORBIDDEN { f64::NEG_INFINITY } else { -unit * cost as f64 };
        let scope = open(&walked).iter().map(|&var| numbers[var as usize]).collect();
        factors.push(Factor { scope, logs: cells.iter().map(|&cell| log(costs[cell])).collect() });
        meter.spend(200 + 5 * cells.len()).await;
    }
    (factors, order.sequence.iter().map(|&var| live[var as usize].len()).collect(), order.cells)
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
                let is_close = upper == expected || (upper - expected).abs() <= 1e-9 * expected.abs().max(1.0);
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
