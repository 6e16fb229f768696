//! Hard constraints: plain CSPs, first solutions, and the propagation that counting and quantified search share.

mod analysis;
mod causes;
mod clauses;
mod colours;
mod constraints;
mod entailment;
mod learning;
mod loading;
mod order;
mod pigeonholes;
mod store;
mod supports;
#[cfg(test)]
pub(crate) mod tests;

use std::pin::pin;
use std::task::Poll;

pub(crate) use constraints::Constraints;
pub(crate) use learning::{Answer, satisfy};
pub(crate) use loading::Helpers;
pub(crate) use store::Store;

use super::{Board, Meter, Paced, Ticks};
use crate::model::{Val, Weight};

/// A solution that costs nothing is worth a search of its own once the best one is this close.
const NEAR: Weight = 8;
/// Long enough to give up the rest of any slice.
const IDLE: usize = 1 << 24;
/// Outside the strategy, work pauses this often to check the limits.
const SLICE: Ticks = 500_000;

/// Decides whether anything weighs no more than the graph's constant. For a plain CSP that is the whole question.
pub(crate) fn costless_solution<'b>(board: &'b Board<'b>, start: Vec<Option<Val>>) -> Paced<'b> {
    Paced::new("clause learning", move |meter| async move {
        let (graph, is_pointless) = (board.graph, || board.lower() > board.graph.constant);
        while !is_pointless() && board.upper() - graph.constant > NEAR {
            meter.spend(IDLE).await;
        }
        let start = board.best().map_or(start, |best| best.into_iter().map(Some).collect());
        match unless(is_pointless, satisfy(graph, 1, &start, board.limits, &meter)).await {
            Some(Answer::Solution(assignment)) => _ = board.offer(&assignment),
            Some(Answer::Impossible) => board.raise_lower(graph.constant + 1),
            _ => {}
        }
    })
}

/// Satisfies the hard constraints, whatever the cost, as long as no other method has a solution.
pub(crate) fn first_solution<'b>(board: &'b Board<'b>, start: Vec<Option<Val>>) -> Paced<'b> {
    Paced::new("clause learning", move |meter| async move {
        let graph = board.graph;
        let search = satisfy(graph, graph.top - graph.constant, &start, board.limits, &meter);
        match unless(|| board.upper() < graph.top, search).await {
            Some(Answer::Solution(assignment)) => _ = board.offer(&assignment),
            Some(Answer::Impossible) => board.raise_lower(graph.top),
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
