//! Clause learning: for plain CSPs, first solutions, bounds from cores, and better solutions.

mod branching;
mod consistency;
mod cores;
mod improvement;
mod learner;
mod repair;
mod replanning;
mod resumption;
#[cfg(test)]
pub(crate) mod tests;

use std::pin::pin;
use std::task::Poll;

pub(crate) use branching::branching_search;
pub(crate) use consistency::{Constraints, Store};

use crate::encoding::{Costs, Encoding};
use crate::engine::{Limits, Meter, Paced, Shared, Ticks};
use crate::graph::{Constraint, Cost, CostGraph};
use crate::model::Val;
use crate::neighbourhoods::{self, Generators};
use crate::sat::{Int, Outcome};
pub(crate) use cores::{Cores, Oracle, Outlook};
use improvement::Improvement;
use learner::Learner;
pub(crate) use learner::OutOfMemory;
pub(crate) use repair::repair;

/// A solution that costs nothing is worth a search of its own once the best one is this close.
const NEAR: Cost = 8;
/// Cores are tried on soft constraints once no more than one in this many fails, counting four a variable at most.
const FEW_FAILURES: usize = 50;
/// A method that idled for ever would keep those that wait for its end from starting.
const LONGEST_WAIT: Ticks = 30_000_000_000;
/// The conflicts between two trades of clauses, each of which is a restart.
const FIRST_TURN: u64 = 100;
const LONGEST_TURN: u64 = 3000;
/// Outside the strategy, work pauses this often to check the limits.
const SLICE: Ticks = 500_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Answer {
    Solution(Vec<Val>),
    Impossible,
    OutOfMemory,
}

/// Looks for an assignment in which no value and no tuple costs `threshold` or more, starting near `start`.
pub(crate) async fn satisfy(
    graph: &CostGraph,
    threshold: Cost,
    start: &[Option<Val>],
    limits: &Limits,
    meter: &Meter,
) -> Answer {
    if threshold <= 0 {
        return Answer::Impossible;
    }
    let costs = Costs { ceiling: threshold, are_counted: false };
    let Some(mut learner) = Learner::new(graph, costs, limits, meter).await else { return Answer::OutOfMemory };
    learner.suggest(start.iter().copied());
    match learner.solve(&[], u64::MAX).await {
        Ok(Outcome::Solution) => Answer::Solution(learner.encoding.assignment()),
        Ok(Outcome::Core(_)) => Answer::Impossible,
        _ => Answer::OutOfMemory,
    }
}

/// The positions of some of the functions that leave nothing allowed in a graph, if they all do and a core shows it.
pub(crate) async fn conflict(
    graph: &CostGraph,
    functions: &[Constraint],
    limits: &Limits,
    meter: &Meter,
) -> Option<Vec<usize>> {
    let mut learner = Learner::new(graph, Costs { ceiling: graph.top, are_counted: false }, limits, meter).await?;
    learner.keep_as_it_is();
    let (mut switched, mut fixed) = (Vec::new(), Vec::new());
    for (index, function) in functions.iter().enumerate() {
        match learner.encoding.add_switched(function) {
            Some(switch) => switched.push((switch.into(), index)),
            None => fixed.push(index),
        }
        learner.account().await.ok().filter(|()| !learner.encoding.is_unfit)?;
    }
    // A core of a core is often smaller, the more so in the opposite order.
    loop {
        let assumptions: Vec<_> = switched.iter().map(|&(switch, _)| switch).collect();
        let Outcome::Core(core) = learner.solve(&assumptions, u64::MAX).await.ok()? else { return None };
        switched = core.iter().map(|&place| switched[place]).collect();
        if core.len() == assumptions.len() {
            break;
        }
    }
    fixed.extend(switched.iter().map(|&(_, index)| index));
    fixed.sort_unstable();
    Some(fixed)
}

/// Solves a plain CSP, as one of any number of learners.
pub(crate) fn plain_search<'b>(shared: &'b Shared<'b>, start: Vec<Option<Val>>, seed: u64) -> Paced<'b> {
    Paced::new("clause learning", move |meter| async move {
        let costs = Costs { ceiling: 1, are_counted: false };
        let Some(mut learner) = Learner::new(shared.graph, costs, shared.limits, &meter).await else { return };
        learner.join(shared, seed);
        learner.suggest(start);
        learner.resume::<()>(shared, "plain").await;
        let mut conflicts = FIRST_TURN;
        let outcome = loop {
            learner.deposit_if_due(|| ());
            let before = learner.ticks();
            match learner.solve_until(&[], conflicts, learner.next_deposit()).await {
                Ok(Outcome::Paused) => learner.trade(shared),
                outcome => break outcome,
            }
            if learner.probe_values((learner.ticks() - before) * 50 / conflicts).await.is_err() {
                return;
            }
            conflicts = (2 * conflicts).min(LONGEST_TURN);
        };
        match outcome {
            Ok(Outcome::Solution) => _ = shared.offer(&learner.encoding.assignment()),
            Ok(_) => shared.close(),
            Err(_) => {}
        }
    })
}

/// Decides whether anything costs no more than the graph's constant.
pub(crate) fn costless_solution<'b>(shared: &'b Shared<'b>, start: Vec<Option<Val>>) -> Paced<'b> {
    Paced::new("clause learning", move |meter| async move {
        let (graph, is_pointless) = (shared.graph, || shared.lower() > shared.graph.constant);
        while !is_pointless() && shared.upper() - graph.constant > NEAR {
            if meter.idle().await > 4 * LONGEST_WAIT {
                return;
            }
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

/// Raises the lower bound by cores, until it meets the upper one.
pub(crate) fn core_search<'b>(
    shared: &'b Shared<'b>,
    start: Vec<Option<Val>>,
    outlook: Outlook,
    seed: u64,
) -> Paced<'b> {
    Paced::new("core-guided search", move |meter| async move {
        if outlook == Outlook::Doubtful {
            wait_for_few_failures(shared, &meter).await;
        }
        if let Some(mut learner) = optimiser(shared, first_upper(shared), &meter).await {
            learner.join(shared, seed);
            learner.suggest(start);
            _ = cores::optimise(learner, shared, outlook).await;
        }
    })
}

/// Idles until the best solution pays for few of the tables. Each failure takes a core, and later cores are much harder.
async fn wait_for_few_failures(shared: &Shared<'_>, meter: &Meter) {
    let (graph, mut judged) = (shared.graph, shared.graph.top);
    loop {
        if std::mem::replace(&mut judged, shared.upper()) != judged
            && let Some(best) = shared.best()
            && let failed = graph.factors.iter().filter(|factor| graph.factor_cost(factor, &best) > 0).count()
            && FEW_FAILURES * failed <= graph.function_ids().len().min(4 * graph.variable_count())
        {
            return;
        }
        // In the end it starts anyway, since it may be the only method left.
        if meter.idle().await > LONGEST_WAIT {
            return;
        }
    }
}

/// Looks for better solutions near the best one.
pub(crate) fn improving_search<'b>(
    shared: &'b Shared<'b>,
    start: Vec<Option<Val>>,
    outlook: Outlook,
    seed: u64,
) -> Paced<'b> {
    Paced::new("learning in neighbourhoods", move |meter| async move {
        if outlook == Outlook::Doubtful {
            wait_for_few_failures(shared, &meter).await;
        }
        if let Some(mut learner) = optimiser(shared, shared.graph.top, &meter).await {
            learner.join(shared, 0);
            learner.suggest(start);
            let generators = Generators::local(shared, &meter).await.and_spread(shared);
            neighbourhoods::search(shared, Improvement::new(learner, shared), generators, seed, &meter).await;
        }
    })
}

/// Demands ever better solutions of a learner, until there is none. `attach` adds propagators, given an integer that is
/// at least the total. What they conclude need only hold under the present upper bound.
pub(crate) async fn descend_with(
    shared: &Shared<'_>,
    meter: &Meter,
    seed: u64,
    attach: impl FnOnce(&mut Encoding, Int),
) {
    let Some(mut learner) = optimiser(shared, shared.upper(), meter).await else { return };
    let cost = learner.encoding.add_cost();
    learner.encoding.solver.add_fact(cost.at_most(shared.upper() - 1));
    attach(&mut learner.encoding, cost);
    learner.join(shared, seed);
    while !shared.is_closed() && !learner.encoding.is_unfit {
        learner.trade(shared);
        let (upper, start) = (shared.upper(), learner.ticks());
        learner.encoding.solver.add_fact(cost.at_most(upper - 1));
        match learner.solve_until(&[], LONGEST_TURN, start + (start / 4).max(10 * SLICE)).await {
            Ok(Outcome::Solution) => _ = learner.offer(shared),
            Ok(Outcome::Core(_)) => return shared.raise_lower(upper),
            Ok(Outcome::Paused) => {}
            Err(OutOfMemory) => return,
        }
        learner.encoding.solver.backtrack(0);
        let lower = learner.encoding.solver.trail.low(cost).min(upper);
        shared.raise_lower(lower);
    }
}

/// The upper bound to encode under. With a checkpoint it is one that a later run will have too.
fn first_upper(shared: &Shared) -> Cost {
    if shared.archive.get().is_some() { shared.graph.top } else { shared.upper() }
}

/// A learner with an objective, for the assignments that cost less than `upper`.
async fn optimiser<'a>(shared: &'a Shared<'a>, upper: Cost, meter: &'a Meter) -> Option<Learner<'a>> {
    let costs = Costs { ceiling: (upper - shared.graph.constant).max(1), are_counted: true };
    Learner::new(shared.graph, costs, shared.limits, meter).await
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
