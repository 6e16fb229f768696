//! CombiLP (Savchynskyy, Kappes, Swoboda and Schnörr, "Global MAP-optimality by shrinking the combinatorial search area
//! with convex relaxation", 2013): searches only where a nearly tight relaxation is undecided.
//!
//! After dual ascent, most variables have a value that costs nothing, in their own costs and in every table. The
//! rest are the core. Its optimum, with the other variables free to suit each table, is a lower bound. If that optimum
//! also costs nothing more beside the other variables' own values, it is the optimum of the whole; if it does, the
//! variables that object join the core.

use std::future::poll_fn;
use std::pin::pin;
use std::task::{Context, Poll};

use super::tree_search::{self, exact_ticks, is_too_wide, tree_search};
use super::{BranchAndBound, Exploration};
use crate::engine::{Engine, Limits, Meter, Paced, Progress, Shared, Ticks, Update};
use crate::graph::{Cost, CostGraph};
use crate::model::{FORBIDDEN, Val, Var};
use crate::presolve::{components, reduce};
use crate::relax::ascent::{Ascent, cheapest};
use crate::relax::buckets::OrderFinder;
use crate::softac::Settings;

/// The largest core worth solving apart, as a share of the bits that an assignment takes.
const MAX_CORE: f64 = 0.6;
/// Where plain elimination would take longer than the first, tree search stops once it has run for the second and
/// another method has the better bound.
const HOPELESS: Ticks = 20_000_000_000;
const TRIAL: Ticks = 50_000_000;

/// Works on the tables. It declines a graph with more than a few other functions, and has a proof if the tables' optimum
/// pays nothing in those.
pub(crate) fn dual_ascent<'b>(shared: &'b Shared<'b>, settings: Settings, seed: u64) -> Option<Paced<'b>> {
    let start = move |meter: std::sync::Arc<Meter>| async move {
        if let Some(mut ascent) = Ascent::new(shared.graph, shared.limits) {
            converge(&mut ascent, shared, &meter).await;
            solve_core(&ascent, shared, settings, seed, &meter).await;
            if !shared.is_closed() && shared.parameters().tree_search {
                solve_whole(ascent, shared, seed, &meter).await;
            }
        }
    };
    shared.graph.are_few(shared.graph.implicit.len()).then(|| Paced::new("dual ascent and tree search", start))
}

/// A graph in which every allowed assignment has the same total, and whose constant is as high as dual ascent gets it.
pub(crate) fn virtually_arc_consistent(graph: &CostGraph, limits: &Limits) -> Option<CostGraph> {
    const MAX_SWEEPS: usize = 1000;
    let mut ascent = Ascent::new(graph, limits)?;
    Meter::finish(async |meter| {
        let mut bounds = vec![graph.constant];
        for sweeps in (1..=MAX_SWEEPS).take_while(|_| !limits.are_reached()) {
            ascent.sweep(graph.top, meter).await;
            bounds.push(ascent.bound);
            // It has converged when the later half of the sweeps has added next to nothing.
            if sweeps >= 8 && ascent.bound - bounds[sweeps / 2] <= (ascent.bound - graph.constant) / 1000 {
                break;
            }
        }
        Some(ascent.equivalent(meter).await)
    })
}

/// Sweeps in ever longer runs, while a run closes a good part of the gap.
async fn converge(ascent: &mut Ascent<'_>, shared: &Shared<'_>, meter: &Meter) {
    for sweeps in (0..10).map(|doublings| 1 << doublings) {
        let before = ascent.bound;
        for _ in 0..sweeps {
            ascent.sweep(shared.upper(), meter).await;
            shared.raise_lower(ascent.bound);
            if shared.is_closed() {
                return;
            }
        }
        shared.offer(&ascent.decode(meter).await);
        let gap = (shared.upper() - ascent.bound).min((ascent.bound - shared.graph.constant) / 16);
        if sweeps > 1 && ascent.bound - before <= gap / 8 {
            break;
        }
    }
    for _ in 0..4 {
        ascent.even_out(shared.upper(), meter).await;
    }
    shared.raise_lower(ascent.bound);
    shared.post_facts(ascent.removed_values());
}

/// Gives up when the core holds most of the network's choices.
async fn solve_core(ascent: &Ascent<'_>, shared: &Shared<'_>, settings: Settings, seed: u64, meter: &Meter) {
    let graph = &*ascent.graph;
    let bits = |unary: &Vec<Cost>| (allowed_count(unary) as f64).log2();
    let max_bits = graph.unary.iter().map(bits).sum::<f64>() * MAX_CORE;
    let mut assignment: Vec<Val> = ascent.unary.iter().map(|costs| cheapest(costs)).collect();
    let mut is_in_core = vec![false; graph.variable_count()];
    loop {
        shared.offer(&assignment);
        if shared.is_closed() {
            return;
        }
        let mut has_grown = false;
        for (index, factor) in graph.factors.iter().enumerate() {
            if ascent.cost_under(index, &assignment) > 0 {
                factor
                    .scope
                    .iter()
                    .for_each(|&var| has_grown |= !std::mem::replace(&mut is_in_core[var as usize], true));
            }
        }
        meter.spend(40 * graph.factors.len()).await;
        let variables: Vec<Var> = graph.variables().filter(|&var| is_in_core[var as usize]).collect();
        if !has_grown || variables.iter().map(|&var| bits(&ascent.unary[var as usize])).sum::<f64>() > max_bits {
            return;
        }
        let core = ascent.excerpt(variables, shared.upper(), meter).await;
        let Some(solution) = optimum(&core.graph, shared.limits, settings, seed, meter).await else {
            return shared.raise_lower(core.graph.top);
        };
        shared.raise_lower(core.lift(core.graph.total(&solution)));
        core.paste(&solution, &mut assignment);
    }
}

/// Tree search over the values that are left, where the moved costs make mini-buckets much more accurate.
async fn solve_whole(ascent: Ascent<'_>, shared: &Shared<'_>, seed: u64, meter: &Meter) {
    let size = |&var: &Var| allowed_count(&ascent.unary[var as usize]);
    let variables: Vec<Var> = shared.graph.variables().filter(|var| size(var) > 1).collect();
    let rename =
        |scope: &[Var]| scope.iter().filter_map(|var| Some(variables.binary_search(var).ok()? as Var)).collect();
    let scopes: Vec<Vec<Var>> = shared.graph.factors.iter().map(|factor| rename(&factor.scope)).collect();
    let mut orders =
        OrderFinder::new(variables.iter().map(size).collect(), scopes.iter().map(Vec::as_slice).collect(), seed, meter)
            .await;
    orders.improve(0, meter).await;
    if is_too_wide(&orders.best) {
        return;
    }
    let (is_wide, start, first_bound) = (exact_ticks(&orders.best) > HOPELESS, meter.spent(), shared.lower());
    let fixed: Vec<Val> = ascent.unary.iter().map(|costs| cheapest(costs)).collect();
    let whole = ascent.excerpt(variables, shared.upper(), meter).await;
    let inner = Shared::new(&whole.graph, shared.limits, |update| match update {
        Update::Solution(solution, _) => {
            let mut assignment = fixed.clone();
            whole.paste(solution, &mut assignment);
            shared.offer(&assignment);
        }
        Update::LowerBound(bound) => shared.raise_lower(whole.lift(bound)),
        Update::Note(text) => shared.note(text),
    });
    shared.raise_lower(inner.lower());
    let mut search = pin!(tree_search::solve(&inner, orders, meter));
    let resume = |context: &mut Context| {
        inner.lower_upper(shared.upper());
        let is_outdone = meter.spent() > start + TRIAL && shared.lower() > inner.lower().max(first_bound);
        if is_wide && is_outdone { Poll::Ready(()) } else { search.as_mut().poll(context) }
    };
    poll_fn(resume).await;
}

fn allowed_count(costs: &[Cost]) -> usize {
    costs.iter().filter(|&&cost| cost != FORBIDDEN).count()
}

/// The best allowed assignment of a small graph, by the general methods.
async fn optimum(graph: &CostGraph, limits: &Limits, settings: Settings, seed: u64, meter: &Meter) -> Option<Vec<Val>> {
    let (reduced, reduction) = reduce(graph.clone(), &|| limits.are_reached());
    meter.spend(graph.factors.iter().map(|factor| 2000 + 20 * factor.costs.len()).sum()).await;
    let (parts, mut assignment) = (components(&reduced), vec![0; reduced.variable_count()]);
    for part in &parts {
        let solution = connected_optimum(&part.graph, limits, settings, seed, meter).await?;
        part.paste(&solution, &mut assignment);
    }
    if parts.is_empty() && !assignment.is_empty() {
        assignment = connected_optimum(&reduced, limits, settings, seed, meter).await?;
    }
    (reduced.total(&assignment) != FORBIDDEN).then(|| reduction.expand(&assignment))
}

async fn connected_optimum(
    graph: &CostGraph,
    limits: &Limits,
    settings: Settings,
    seed: u64,
    meter: &Meter,
) -> Option<Vec<Val>> {
    let shared = Shared::new(graph, limits, |_| {});
    let mut general = BranchAndBound::new(graph, settings, Exploration::BestFirst);
    let (mut tables, mut slice) = (tree_search(&shared, seed), 20_000);
    while !shared.is_closed() && general.run(&shared, slice) != Progress::Proved {
        meter.spend(slice as usize).await;
        tables.take_if(|tables| tables.run(&shared, slice) == Progress::Exhausted);
        meter.spend(if tables.is_some() { slice as usize } else { 0 }).await;
        slice = (slice + slice / 4).min(1_000_000);
    }
    shared.best()
}
