//! CombiLP (Savchynskyy, Kappes, Swoboda and Schnörr, "Global MAP-optimality by shrinking the combinatorial search area
//! with convex relaxation", 2013): searches only where a nearly tight relaxation is undecided.
//!
//! After dual ascent, most variables have a value that costs nothing, in their own costs and in every table. The
//! rest are the core. Its optimum, with the other variables free to suit each table, is a lower bound. If that optimum
//! also costs nothing more beside the other variables' own values, it is the optimum of the whole; if it does, the
//! variables that object join the core. The connected parts of the core share no table, so their optima add up.

use hashbrown::HashMap;

use super::tree_search::tree_search;
use super::{BranchAndBound, Exploration};
use crate::engine::{Engine, Limits, Meter, Progress, Reservation, Shared, Ticks};
use crate::graph::{Cost, CostGraph, fuse};
use crate::model::{FORBIDDEN, Val, Var};
use crate::presolve::{components, reduce};
use crate::relax::ascent::Ascent;
use crate::softac::Settings;
use crate::util::order::OrderBy;

/// The largest core worth solving apart, as a share of the bits that an assignment takes.
const MAX_CORE: f64 = 0.6;
/// The most variables in a table of a fusion move.
const FUSION_WIDTH: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    /// There is a proof, or more time would not bring one.
    Final,
    OutOfTime,
}

pub(super) struct CombiLp<'a> {
    pub ascent: &'a Ascent<'a>,
    pub shared: &'a Shared<'a>,
    pub settings: Settings,
    pub seed: u64,
    pub meter: &'a Meter,
}

impl CombiLp<'_> {
    /// Works for about `budget`. It gives up when the core holds most of the network's choices.
    pub async fn solve(&self, budget: Ticks) -> Ending {
        let Self { ascent, shared, meter, .. } = *self;
        let (graph, deadline) = (shared.graph, meter.spent().saturating_add(budget));
        let max_bits = MAX_CORE * graph.unary.iter().map(|costs| bits(costs.iter().copied())).sum::<f64>();
        let (mut assignment, mut is_in_core) = (ascent.cheapest_values(), vec![false; graph.variable_count()]);
        let mut optima: HashMap<Vec<Var>, Cost> = HashMap::new();
        loop {
            offer_fused(shared, &assignment, meter).await;
            let has_grown = mark_objectors(ascent, &assignment, &mut is_in_core, meter).await;
            let core = graph.variables().filter(|&var| is_in_core[var as usize]);
            if shared.is_closed() || !has_grown || core.map(|var| bits(ascent.unary(var))).sum::<f64>() > max_bits {
                return Ending::Final;
            }
            let (mut bound, incumbent, mut is_complete) = (ascent.bound, shared.best(), true);
            for part in self.parts(&is_in_core) {
                let cutoff = ascent.cutoff(shared.upper());
                if bound >= cutoff {
                    break;
                }
                if let Some(optimum) = optima.get(&part) {
                    bound += optimum;
                    continue;
                }
                // A part's optimum is no more than what any assignment pays there, which is far less than the whole gap.
                let known = incumbent.iter().chain([&assignment]).map(|values| self.cost_around(&part, values));
                let top = known.fold(cutoff - bound - 1, Cost::min) + 1;
                let left = deadline.saturating_sub(meter.spent());
                let Some(optimum) = self.solve_part(&part, top, left, &mut assignment).await else {
                    is_complete = false;
                    break;
                };
                bound += optimum;
                optima.insert(part, optimum);
            }
            shared.raise_lower(ascent.unscaled(bound).min(shared.upper()));
            if !is_complete {
                offer_fused(shared, &assignment, meter).await;
                return Ending::OutOfTime;
            }
        }
    }

    /// The connected parts of the core, smallest first.
    fn parts(&self, is_in_core: &[bool]) -> Vec<Vec<Var>> {
        let (graph, mut is_waiting, mut parts) = (self.shared.graph, is_in_core.to_vec(), Vec::new());
        for start in graph.variables() {
            if !std::mem::take(&mut is_waiting[start as usize]) {
                continue;
            }
            let (mut part, mut next) = (vec![start], 0);
            while let Some(&var) = part.get(next) {
                let neighbours = self.ascent.factors_of(var).flat_map(|factor| &graph.factors[factor].scope);
                part.extend(neighbours.filter(|&&other| std::mem::take(&mut is_waiting[other as usize])));
                next += 1;
            }
            part.sort_unstable();
            parts.push(part);
        }
        parts.order_by(Vec::len);
        parts
    }

    /// What an assignment pays, after the moves, on some variables and in their tables.
    fn cost_around(&self, part: &[Var], assignment: &[Val]) -> Cost {
        let unary = part.iter().map(|&var| self.ascent.unary_cost(var, assignment[var as usize]));
        let factors = self.ascent.factors_around(part).into_iter();
        unary.chain(factors.map(|factor| self.ascent.cost_under(factor, assignment))).fold(0, Cost::saturating_add)
    }

    /// The optimum of a part, which goes into `assignment`; or `top` if nothing costs less. `None` if that takes more
    /// than `ticks`, or more memory than there is.
    async fn solve_part(&self, part: &[Var], top: Cost, ticks: Ticks, assignment: &mut [Val]) -> Option<Cost> {
        let Self { ascent, shared, settings, seed, meter } = *self;
        let cells = ascent.excerpt_cells(part, top);
        if 30 * cells as Ticks > ticks {
            return None;
        }
        let _memory = Reservation::new(shared.limits, 4 * cells * size_of::<Cost>())?;
        let solve = async {
            let excerpt = ascent.excerpt(part.to_vec(), top, 0..top, meter).await;
            let Some(solution) = optimum(&excerpt.graph, shared.limits, settings, seed, meter).await else {
                return top;
            };
            excerpt.paste(&solution, assignment);
            excerpt.lift(excerpt.graph.total(&solution))
        };
        meter.within(ticks, solve).await
    }
}

/// Marks the variables of the tables that cost something under `assignment`, and tells whether any is new.
async fn mark_objectors(ascent: &Ascent<'_>, assignment: &[Val], is_marked: &mut [bool], meter: &Meter) -> bool {
    let mut has_grown = false;
    for (index, factor) in ascent.graph.factors.iter().enumerate() {
        if ascent.cost_under(index, assignment) > 0 {
            factor.scope.iter().for_each(|&var| has_grown |= !std::mem::replace(&mut is_marked[var as usize], true));
        }
        meter.spend(40).await;
    }
    has_grown
}

/// Offers the best mixture of an assignment and the best solution.
pub(super) async fn offer_fused(shared: &Shared<'_>, assignment: &[Val], meter: &Meter) {
    let (graph, best) = (shared.graph, shared.best().unwrap_or_else(|| assignment.to_vec()));
    // Fusion falls back on its first assignment, which must therefore be the better.
    let (mut mixture, other) = if graph.total(assignment) < shared.upper() {
        (assignment.to_vec(), &best[..])
    } else {
        (best.clone(), assignment)
    };
    let work = fuse(graph, shared.incidence(), &mut mixture, other, FUSION_WIDTH);
    shared.offer(&mixture);
    meter.spend(work + 20 * graph.factors.len()).await;
}

/// The bits that it takes to name an allowed value.
fn bits(costs: impl Iterator<Item = Cost>) -> f64 {
    (costs.filter(|&cost| cost != FORBIDDEN).count() as f64).log2()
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
