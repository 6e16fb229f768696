//! Solves a network of moderate treewidth in rounds, each with a better order, larger tables and a longer search.
//!
//! A round searches for about as long as its tables took, so neither can waste much. The search is given a rising
//! series of budgets, not the upper bound: each failure raises the lower bound, the series forecasts the proof, and a
//! poor incumbent does no harm. When plain elimination costs no more than the next round would, that is the next round.

use super::and_or::{AndOrSearch, Verdict};
use crate::engine::{Meter, Paced, Reservation, Shared, Ticks};
use crate::graph::{Cost, CostGraph};
use crate::relax::buckets::{BucketTree, Lane, MiniBuckets, Order, OrderFinder, Partition};

/// With contexts of more bits than this, messages say little and cached answers are not met again.
const MAX_BITS: f64 = 70.0;
/// The cells of the first round's largest sums, and their growth from round to round.
const FIRST_CELLS: usize = 1 << 7;
const GROWTH: usize = 4;
/// Plain elimination is chosen once it takes at most this many times as long as the last round.
const EXACT_AHEAD: Ticks = 6;
/// Plain elimination visits about this many cells in a tick.
const CELLS_PER_TICK: f64 = 1.0;

/// Declines networks with functions that are not tables.
pub(super) fn tree_search<'b>(shared: &'b Shared<'b>, seed: u64) -> Option<Paced<'b>> {
    let start = move |meter: std::sync::Arc<Meter>| async move {
        let (sizes, scopes) = (shared.graph.unary.iter().map(Vec::len).collect(), shared.graph.scopes().collect());
        solve(shared, OrderFinder::new(sizes, scopes, seed, &meter).await, 1, &meter).await;
    };
    shared.graph.constraints.is_empty().then(|| Paced::new("tree search", start))
}

/// What plain elimination would take.
pub(super) fn exact_ticks(order: &Order) -> Ticks {
    (order.cells / CELLS_PER_TICK) as Ticks
}

pub(super) fn is_too_wide(order: &Order) -> bool {
    order.cells.log2() > MAX_BITS
}

/// Every total is a multiple of `unit`.
pub(super) async fn solve(shared: &Shared<'_>, mut orders: OrderFinder<'_>, unit: Cost, meter: &Meter) {
    let graph = shared.graph;
    let mut max_cells = FIRST_CELLS;
    // What the last round took; at first, what it takes just to set up the tables.
    let mut effort = 2000 * (graph.variable_count() + graph.factors.len()) as Ticks;
    while !shared.is_closed() {
        if exact_ticks(&orders.best) > effort {
            // Before a long elimination, a better order is worth a good part of its time.
            let is_near = exact_ticks(&orders.best) <= EXACT_AHEAD * effort;
            orders.improve(if is_near { exact_ticks(&orders.best) / 8 } else { effort / 2 }, meter).await;
        }
        if is_too_wide(&orders.best) {
            return;
        }
        let start = meter.spent();
        let tree = BucketTree::new(graph, &orders.best.sequence, meter).await;
        let exact_ticks = exact_ticks(&orders.best);
        meter.forecast(Some(exact_ticks));
        let round = Round { shared, tree: &tree, meter, exact_ticks, unit };
        let may_be_exact = exact_ticks <= EXACT_AHEAD * effort;
        let can_go_on = if shared.upper() - graph.constant <= i32::CAP.into() {
            round.run::<i32>(max_cells, may_be_exact).await
        } else {
            round.run::<i64>(max_cells, may_be_exact).await
        };
        if !can_go_on {
            return;
        }
        effort = meter.spent() - start;
        max_cells = max_cells.saturating_mul(GROWTH);
    }
}

#[derive(Clone, Copy)]
struct Round<'r> {
    shared: &'r Shared<'r>,
    tree: &'r BucketTree,
    meter: &'r Meter,
    /// What plain elimination would take.
    exact_ticks: Ticks,
    unit: Cost,
}

impl Round<'_> {
    /// Tells whether there is memory for a larger round.
    async fn run<L: Lane>(&self, max_cells: usize, may_be_exact: bool) -> bool {
        let (Self { shared, tree, meter, .. }, graph) = (*self, self.shared.graph);
        let start = meter.spent();
        let Some((partition, _memory, is_last)) = self.plan::<L>(max_cells, may_be_exact).await else { return false };
        let bounds = MiniBuckets::<L>::new(graph, tree, partition, meter).await;
        shared.offer(&bounds.complete(&[]));
        shared.raise_lower(graph.constant.saturating_add(bounds.bound()));
        if !shared.is_closed() {
            let patience = if is_last { Ticks::MAX } else { meter.spent() - start };
            self.deepen(&bounds, patience).await;
        }
        !is_last
    }

    /// A partition that leaves memory for the caches, and whether it had to be made smaller for that.
    async fn plan<L>(&self, max_cells: usize, may_be_exact: bool) -> Option<(Partition, Reservation, bool)> {
        let limits = self.shared.limits;
        if may_be_exact {
            let partition = Partition::new(self.tree, usize::MAX, self.meter).await;
            if let Some(memory) = Reservation::new(limits, partition.bytes::<L>()) {
                return Some((partition, memory, false));
            }
        }
        for halvings in 0..max_cells.ilog2() {
            let partition = Partition::new(self.tree, max_cells >> halvings, self.meter).await;
            if partition.bytes::<L>() <= limits.free_memory() / 3 * 2 {
                let memory = Reservation::new(limits, partition.bytes::<L>())?;
                return Some((partition, memory, halvings > 0));
            }
        }
        None
    }

    /// Searches under rising budgets for about `patience` ticks, or somewhat longer if the proof seems near.
    async fn deepen<L: Lane>(&self, bounds: &MiniBuckets<'_, L>, patience: Ticks) {
        let (Self { shared, tree, meter, .. }, graph) = (*self, self.shared.graph);
        let mut search = AndOrSearch::new(bounds, shared.limits);
        meter.spend(500 * tree.root()).await;
        let (start, mut reached) = (meter.spent(), bounds.bound());
        let gap = || shared.upper() - graph.constant;
        let mut step: Cost = 1 + (gap() - reached).min(reached) / 32;
        let (mut last_ticks, mut remaining) = (0, None);
        while !shared.is_closed() {
            let used = meter.spent() - start;
            let is_near = remaining.is_some_and(|ticks| ticks / 4 < patience);
            let allowance = patience.saturating_mul(if is_near { 5 } else { 1 }).saturating_sub(used);
            if allowance <= last_ticks {
                return;
            }
            step = step.max(self.unit);
            let budget = if reached + step + step / 2 < gap() { reached + step } else { gap() };
            match meter.within(allowance.saturating_mul(2), search.solve(budget, meter)).await {
                Some(Verdict::Optimum(assignment, cost)) => {
                    shared.offer(&assignment);
                    return shared.raise_lower(graph.constant + cost);
                }
                Some(Verdict::AtLeast(bound)) => reached = bound,
                Some(Verdict::OutOfMemory) | None => return,
            }
            shared.raise_lower(graph.constant.saturating_add(reached));
            // Each search should take about three times as long as the one before.
            let ticks = meter.spent() - start - used;
            let ratio = (ticks as f64 / last_ticks.max(2000) as f64).max(1.1);
            let steps_left = (gap() - reached) as f64 / step as f64;
            remaining = (ticks > 50_000).then(|| (1.5 * ticks as f64 * ratio.max(1.5).powf(steps_left)) as Ticks);
            // Larger tables will shorten a long search by about its square root.
            let shortened =
                |ticks: Ticks| ticks.min(4 * ticks.isqrt().saturating_mul(meter.spent().isqrt()).min(Ticks::MAX / 4));
            meter.forecast(Some(remaining.map_or(Ticks::MAX, shortened).min(self.exact_ticks)));
            step = ((step as f64 * (1.1 / ratio.ln()).clamp(0.5, 2.0)).ceil() as Cost).min(CostGraph::MAX_TOP);
            last_ticks = ticks;
        }
    }
}
