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

/// The variables in the direction of DAC, and the tightness of each factor. A cost counts for at most `room`.
pub(super) fn survey(graph: &CostGraph, room: Cost) -> (Vec<Var>, Vec<u32>) {
    if graph.is_mostly_wide() {
        return (graph.variables().collect(), vec![AVERAGE; graph.factors.len()]);
    }
    let tightness = tightness(graph, room);
    (direction(graph, &tightness), tightness)
}

/// For each factor, its mean cost beside the other factors'.
fn tightness(graph: &CostGraph, room: Cost) -> Vec<u32> {
    let mean = |costs: &[Cost]| costs.iter().map(|&cost| cost.min(room) as f64).sum::<f64>() / costs.len() as f64;
    let mut known = HashMap::new();
    let means =
        graph.factors.iter().map(|factor| *known.entry(factor.costs.as_ptr()).or_insert_with(|| mean(&factor.costs)));
    let means: Vec<f64> = means.collect();
    let scale = f64::from(AVERAGE) * means.len() as f64 / means.iter().sum::<f64>();
    means.iter().map(|mean| ((mean * scale) as u32).saturating_add(1)).collect()
}

/// The variables, from the one that receives most to the one that only gives.
fn direction(graph: &CostGraph, tightness: &[u32]) -> Vec<Var> {
    // How much more a table counts once one of its variables is placed. Where all are alike, there is no trail of
    // tight ones to follow, and degree matters more.
    let pull = if tightness.iter().all(|&tightness| tightness < AVERAGE * 3 / 2) { 1 } else { 12 };
    let count = graph.variable_count();
    let incidence = Incidence::new(count, graph.scopes().take(graph.factors.len()));
    let factors_of = |var: Var| incidence.of(var).iter().map(|&id| id as usize);
    let tie = |var: Var| factors_of(var).map(|index| u64::from(tightness[index])).sum();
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
                ties[other as usize] += pull * u64::from(tightness[index]);
                heap.push(claim(&ties, other));
            }
        }
    }
    order
}
