//! Dead-end elimination with a window of cost (Leach and Lemon, "Exploring the conformational space of protein side chains
//! using dead-end elimination and the A* algorithm", 1998), which keeps every solution near the optimum.
//!
//! Suppose that changing a variable from one value to another saves more than the window, whatever the others take. The
//! changed assignment costs at least the optimum, so the first was not within the window of it. A value that goes need
//! not be tried in the other variables' contexts, so removals lead to more.
//!
//! Where a change leaves a solution as much wanted as it was, it need only cost nothing.

use crate::graph::{Cost, CostGraph, Factor, Incidence, stride};
use crate::model::{FORBIDDEN, Val, Var};
use crate::util::order::OrderBy;

/// How many of a variable's cheapest values get to challenge the others.
const DOMINATORS: usize = 16;
/// The passes over the variables. Later ones remove little.
const PASSES: usize = 5;

/// Tells whether a wanted solution stays wanted, cost aside, when a variable changes from the one value to the other.
type MayChange<'c> = dyn Fn(Var, Val, Val) -> bool + 'c;

/// For each variable, values that include those of a best wanted solution, if that costs at most `window` more than the
/// optimum.
pub(crate) fn values_within(
    graph: &CostGraph,
    window: Cost,
    may_change: &MayChange,
    should_stop: &dyn Fn() -> bool,
) -> Vec<Vec<Val>> {
    let allowed =
        |costs: &Vec<Cost>| (0..).zip(costs).filter(|&(_, &cost)| cost < FORBIDDEN).map(|(value, _)| value).collect();
    let mut live: Vec<Vec<Val>> = graph.unary.iter().map(allowed).collect();
    // A constraint might forbid the change.
    let (incidence, is_frozen) =
        (Incidence::of_graph(graph), graph.touched_by(&graph.constraint_ids().collect::<Vec<_>>()));
    for _ in 0..PASSES {
        let mut has_removed = false;
        for var in graph.variables().filter(|&var| !is_frozen[var as usize]).take_while(|_| !should_stop()) {
            let (unary, own) = (&graph.unary[var as usize], &live[var as usize]);
            let tables: Vec<Rows> =
                incidence.of(var).iter().map(|&id| Rows::new(graph, &graph.factors[id as usize], var, &live)).collect();
            let mut dominators = own.clone();
            dominators.order_by(|&value| unary[value as usize]);
            dominators.truncate(DOMINATORS);
            let least_saving = |from: Val, to: Val| {
                let savings = tables.iter().map(|rows| rows.least_saving(from, to));
                savings
                    .sum::<Option<i128>>()
                    .map(|saving| saving + i128::from(unary[from as usize] - unary[to as usize]))
            };
            let dominates = |other: Val, value: Val| {
                // Of two values that are as good, the lower stays.
                let margin = if may_change(var, value, other) { -Cost::from(other < value) } else { window };
                least_saving(value, other) > Some(margin.into())
            };
            let is_dominated = |value: Val| dominators.iter().any(|&other| other != value && dominates(other, value));
            let kept: Vec<Val> = own.iter().copied().filter(|&value| !is_dominated(value)).collect();
            has_removed |= kept.len() < own.len();
            live[var as usize] = kept;
        }
        if !has_removed {
            break;
        }
    }
    live
}

/// A table as one row for each value of a variable, over the live tuples of the others.
struct Rows<'g> {
    costs: &'g [Cost],
    /// The cells of the first value's row, and how far on the next value's are.
    contexts: Vec<usize>,
    step: usize,
}

impl<'g> Rows<'g> {
    fn new(graph: &CostGraph, factor: &'g Factor, var: Var, live: &[Vec<Val>]) -> Self {
        let step = |var: Var| stride(&factor.scope, var, |var| graph.size(var));
        let contexts = factor.scope.iter().filter(|&&other| other != var).fold(vec![0], |cells, &other| {
            let (step, values) = (step(other), &live[other as usize]);
            cells.iter().flat_map(|cell| values.iter().map(move |&value| cell + value as usize * step)).collect()
        });
        Self { costs: &factor.costs, contexts, step: step(var) }
    }

    /// The least that the change saves in a context that allows `from`, or `None` if one forbids `to`.
    fn least_saving(&self, from: Val, to: Val) -> Option<i128> {
        let cost = |context: usize, value: Val| self.costs[context + value as usize * self.step];
        let mut allowed = self.contexts.iter().filter(|&&context| cost(context, from) < FORBIDDEN);
        let least = allowed.try_fold(FORBIDDEN, |least, &context| {
            (cost(context, to) < FORBIDDEN).then(|| least.min(cost(context, from) - cost(context, to)))
        });
        least.map(i128::from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{cases, for_each_assignment, optimum, sizes, small_graph};

    #[test]
    fn every_solution_within_the_window_keeps_its_values() {
        let mut removed = 0;
        for seed in cases(300) {
            let graph = small_graph(seed);
            let Some(least) = optimum(&graph) else { continue };
            let window = [0, 1, least / 10][seed as usize % 3];
            let live = values_within(&graph, window, &|_, _, _| false, &|| false);
            removed += graph.unary.iter().flatten().filter(|&&cost| cost < FORBIDDEN).count() - live.concat().len();
            for_each_assignment(&sizes(&graph), |all| {
                let is_kept = all.iter().zip(&live).all(|(value, own)| own.contains(value));
                assert!(is_kept || graph.total(all) > least + window, "seed {seed}");
            });
        }
        assert!(removed > 200);
    }
}
