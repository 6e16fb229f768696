//! The direction in which DAC gathers cost.
//!
//! Cost is worth most on the variables that search assigns first: those tied most heavily to the others, and then
//! their neighbours, so that it has a short way to go. Networks of wider tables are mostly Bayesian, and their own order,
//! causes before effects, does better than any that mean costs suggest.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashMap;

use crate::graph::{Cost, CostGraph, Incidence};
use crate::model::Var;

/// The tightness of an average table.
pub(super) const AVERAGE: u32 = 200;
/// A table of so many cells is measured sooner than it is looked up.
const SMALL: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(super) struct Tightness {
    /// A table's mean cost, beside the other tables'.
    pub mean: u32,
    /// Whether one of its cells can cause much of a conflict. If not, it is at most the last straw, and gets no blame.
    pub is_decisive: bool,
}

/// The variables in the direction of DAC, and the tightness of each factor. A cost counts for at most `room`.
pub(super) fn survey(graph: &CostGraph, room: Cost) -> (Vec<Var>, Vec<Tightness>) {
    if graph.is_mostly_wide() {
        return (
            graph.variables().collect(),
            vec![Tightness { mean: AVERAGE, is_decisive: true }; graph.factors.len()],
        );
    }
    let tightness = tightness(graph, room);
    (direction(graph, &tightness), tightness)
}

fn tightness(graph: &CostGraph, room: Cost) -> Vec<Tightness> {
    let measure = |costs: &[Cost]| {
        let capped = costs.iter().map(|&cost| cost.min(room));
        let (sum, most) = capped.fold((0.0, 0), |(sum, most), cost| (sum + cost as f64, cost.max(most)));
        (sum / costs.len() as f64, most > room / 4)
    };
    let mut known = HashMap::new();
    let measures = graph.factors.iter().map(|factor| match &*factor.costs {
        costs if costs.len() <= SMALL => measure(costs),
        costs => *known.entry(costs.as_ptr()).or_insert_with(|| measure(costs)),
    });
    let measures: Vec<(f64, bool)> = measures.collect();
    let scale = f64::from(AVERAGE) * measures.len() as f64 / measures.iter().map(|it| it.0).sum::<f64>();
    let scaled =
        |(mean, is_decisive): (f64, bool)| Tightness { mean: ((scale * mean) as u32).saturating_add(1), is_decisive };
    measures.into_iter().map(scaled).collect()
}

/// The variables, from the one that receives most to the one that only gives.
fn direction(graph: &CostGraph, tightness: &[Tightness]) -> Vec<Var> {
    // How much more a table counts once one of its variables is placed. Where all are alike, there is no trail of
    // tight ones to follow, and degree matters more.
    let pull = if tightness.iter().all(|tightness| tightness.mean < AVERAGE * 3 / 2) { 1 } else { 12 };
    let count = graph.variable_count();
    let incidence = Incidence::new(count, graph.scopes().take(graph.factors.len()));
    let factors_of = |var: Var| incidence.of(var).iter().map(|&id| id as usize);
    let tie = |var: Var| factors_of(var).map(|index| u64::from(tightness[index].mean)).sum();
    let mut ties: Vec<u64> = graph.variables().map(tie).collect();
    let claim = |ties: &[u64], var: Var| (ties[var as usize] * 16 / graph.size(var) as u64, Reverse(var));
    let mut heap: BinaryHeap<_> = graph.variables().map(|var| claim(&ties, var)).collect();
    let (mut order, mut is_placed, mut is_reached) = (Vec::new(), vec![false; count], vec![false; tightness.len()]);
    while order.len() < count
        && let Some((_, Reverse(var))) = heap.pop()
    {
        if std::mem::replace(&mut is_placed[var as usize], true) {
            continue;
        }
        order.push(var);
        for index in factors_of(var).filter(|&index| !std::mem::replace(&mut is_reached[index], true)) {
            for &other in graph.factors[index].scope.iter().filter(|&&other| other != var) {
                ties[other as usize] += pull * u64::from(tightness[index].mean);
                heap.push(claim(&ties, other));
            }
        }
    }
    order
}
