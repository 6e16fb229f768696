//! Hard constraints: plain CSPs, first solutions, and the propagation that counting and quantified search share.

mod analysis;
mod causes;
mod clauses;
mod colours;
mod constraints;
mod entailment;
mod loading;
mod order;
mod pigeonholes;
mod search;
mod store;
mod supports;
#[cfg(test)]
pub(crate) mod tests;

use std::pin::pin;
use std::task::Poll;

pub(crate) use constraints::Constraints;
pub(crate) use loading::Helpers;
pub(crate) use search::{Answer, satisfy};
pub(crate) use store::Store;

use crate::engine::{Meter, Paced, Shared, Ticks};
use crate::graph::Cost;
use crate::model::Val;

/// A solution that costs nothing is worth a search of its own once the best one is this close.
const NEAR: Cost = 8;
/// Long enough to give up the rest of any slice.
const IDLE: usize = 1 << 24;
/// Outside the strategy, work pauses this often to check the limits.
const SLICE: Ticks = 500_000;

/// Decides whether anything costs no more than the graph's constant. For a plain CSP that is the whole question.
pub(crate) fn costless_solution<'b>(shared: &'b Shared<'b>, start: Vec<Option<Val>>) -> Paced<'b> {
    Paced::new("clause learning", move |meter| async move {
        let (graph, is_pointless) = (shared.graph, || shared.lower() > shared.graph.constant);
        while !is_pointless() && shared.upper() - graph.constant > NEAR {
            meter.spend(IDLE).await;
        }
        let start = shared.best().map_or(start, |best| best.into_iter().map(Some).collect());
        match unless(is_pointless, satisfy(graph, 1, &start, shared.limits, &meter)).await {
            Some(Answer::Solution(assignment)) => _ = shared.offer(&assignment),
            Some(Answer::Impossible) => shared.raise_lower(graph.constant + 1),
            _ => {}
        }
    })
}

/// Satisfies the hard constraints, whatever the cost, as long as no other method has a solution.
pub(crate) fn first_solution<'b>(shared: &'b Shared<'b>, start: Vec<Option<Val>>) -> Paced<'b> {
    Paced::new("clause learning", move |meter| async move {
        let graph = shared.graph;
        let search = satisfy(graph, graph.top - graph.constant, &start, shared.limits, &meter);
        match unless(|| shared.upper() < graph.top, search).await {
            Some(Answer::Solution(assignment)) => _ = shared.offer(&assignment),
            Some(Answer::Impossible) => shared.raise_lower(graph.top),
            _ => {}
        }
    })
}

/// Runs metered work, but drops it at the first pause where `is_over`.
async fn unless<T>(is_over: impl Fn() -> bool, work: impl Future<Output = T>) -> Option<T> {
    let mut work = pin!(work);
    std::future::poll_fn(|context| if is_over() { Poll::Ready(None) } else { work.as_mut().poll(context).map(Some) })
        .await
}

/// Runs metered work on its own, to its end or until `should_stop`.
pub(crate) fn run_until<T>(mut should_stop: impl FnMut() -> bool, work: impl AsyncFnOnce(&Meter) -> T) -> Option<T> {
    Meter::finish(async |meter| {
        let mut work = pin!(work(meter));
        while !should_stop() {
            if let Some(result) = meter.within(SLICE, work.as_mut()).await {
                return Some(result);
            }
        }
        None
    })
}
