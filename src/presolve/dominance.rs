//! Removes the values that no optimum needs.
//!
//! A value goes if some table forbids it outright, or if another value of the same variable is never worse, whatever
//! the other variables do (Goldstein's dead-end elimination).

use super::workshop::Workshop;
use crate::model::{FORBIDDEN, Val, Var, Weight};

/// A factor, seen as one slice of cells for each value of a variable.
struct Slices<'f> {
    weights: &'f [Weight],
    run: usize,
    size: usize,
}

impl Slices<'_> {
    /// The cells where the variable takes its first value; add `value * run` for another.
    fn contexts(&self) -> impl Iterator<Item = usize> {
        (0..self.weights.len()).step_by(self.size * self.run).flat_map(|slab| slab..slab + self.run)
    }

    fn at(&self, context: usize, value: usize) -> Weight {
        self.weights[context + value * self.run]
    }

    /// How much more `rival` weighs than `value` in one context. A context that forbids `value` counts for nothing.
    fn regret(&self, context: usize, value: usize, rival: usize) -> i128 {
        match (self.at(context, value), self.at(context, rival)) {
            (FORBIDDEN, _) => -i128::from(FORBIDDEN),
            (own, other) => (other - own).into(),
        }
    }
}

impl Workshop {
    /// How many values get to challenge the others.
    const RIVALS: usize = 3;

    pub(super) fn remove_useless_values(&mut self, var: Var) {
        let (unary, room) = (&self.graph.unary[var as usize], self.graph.top - self.graph.constant);
        let size = unary.len();

        let tables: Vec<Slices> = self
            .factors_of(var)
            .map(|factor| Slices { weights: &factor.weights, run: self.stride(factor, var), size })
            .collect();
        let is_supported = |value: usize| {
            tables.iter().all(|table| table.contexts().any(|context| table.at(context, value) < room - unary[value]))
        };
        let mut kept: Vec<usize> = (0..size).filter(|&value| unary[value] < room && is_supported(value)).collect();
        let mut effort = 2 * size * tables.len();

        let mut rivals = kept.clone();
        rivals.sort_by_key(|&value| unary[value]);
        for &rival in rivals.iter().take(if size > 2 { Self::RIVALS } else { 2 }) {
            if kept.len() > 1 && kept.contains(&rival) {
                effort += remove_dominated(&mut kept, rival, unary, &tables);
            }
        }
        self.effort += effort;
        if kept.is_empty() {
            self.graph.constant = self.graph.top;
        } else if kept.len() < size {
            self.keep_values(var, kept.into_iter().map(|value| value as Val).collect());
        }
    }
}

/// Removes from `kept` the values that `rival` can always replace, and returns the cells visited.
fn remove_dominated(kept: &mut Vec<usize>, rival: usize, unary: &[Weight], tables: &[Slices]) -> usize {
    // Most values survive in the contexts that are worst for the rival, which is quick to see.
    let worst = |table: &Slices| table.contexts().max_by_key(|&context| table.at(context, rival)).unwrap_or(0);
    let worst_contexts: Vec<usize> = tables.iter().map(worst).collect();
    let mut effort = tables.iter().map(|table| table.weights.len() / table.size + kept.len()).sum();
    kept.retain(|&value| {
        // A forbidden cell gives no estimate, so its table is searched at once.
        let exact =
            |table: &Slices| table.contexts().map(|context| table.regret(context, value, rival)).max().unwrap_or(0);
        let estimate = |table: &Slices, context| match table.at(context, value) {
            FORBIDDEN => exact(table),
            _ => table.regret(context, value, rival),
        };
        let estimates = tables.iter().zip(&worst_contexts).map(|(table, &context)| estimate(table, context));
        let mut regret = i128::from(unary[rival] - unary[value]) + estimates.sum::<i128>();
        value == rival
            || regret > 0
            || tables.iter().zip(&worst_contexts).any(|(table, &context)| {
                effort += table.weights.len() / table.size;
                regret += exact(table) - estimate(table, context);
                regret > 0
            })
    });
    effort
}
