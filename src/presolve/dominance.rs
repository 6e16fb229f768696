//! Removes the values that no optimum needs.
//!
//! A value goes if some table forbids it outright, or if another value of the same variable is never worse, whatever
//! the other variables do (Goldstein's dead-end elimination).

use super::workshop::Workshop;
use crate::model::{FORBIDDEN, Val, Var, Weight};

/// A factor, seen as one slice of cells for each value of a variable. A context is a cell of the first value.
struct Slices<'f> {
    weights: &'f [Weight],
    /// The contexts come in runs of this length, and so the next value's cell is this far on.
    run: usize,
    size: usize,
}

impl Slices<'_> {
    /// Visits the contexts until `is_found`.
    #[inline]
    fn any_context(&self, mut is_found: impl FnMut(usize) -> bool) -> bool {
        let mut slab = 0;
        while slab < self.weights.len() {
            for context in slab..slab + self.run {
                if is_found(context) {
                    return true;
                }
            }
            slab += self.size * self.run;
        }
        false
    }

    /// The context with the greatest key, and that key.
    #[inline]
    fn greatest(&self, key: impl Fn(usize) -> Weight) -> (usize, Weight) {
        let mut best = (0, Weight::MIN);
        self.any_context(|context| {
            let key = key(context);
            best = if key > best.1 { (context, key) } else { best };
            false
        });
        best
    }

    #[inline]
    fn at(&self, context: usize, value: usize) -> Weight {
        self.weights[context + value * self.run]
    }

    /// How much more `rival` weighs than `value` in one context. A context that forbids `value` counts for nothing.
    #[inline]
    fn regret(&self, context: usize, value: usize, rival: usize) -> Weight {
        match self.at(context, value) {
            FORBIDDEN => -FORBIDDEN,
            own => self.at(context, rival) - own,
        }
    }

    fn greatest_regret(&self, value: usize, rival: usize) -> Weight {
        self.greatest(|context| self.regret(context, value, rival)).1
    }
}

impl Workshop {
    /// How many values get to challenge the others.
    const RIVALS: usize = 3;

    pub(super) fn remove_useless_values(&mut self, var: Var) {
        let (unary, room) = (&self.graph.unary[var as usize], self.graph.top - self.graph.constant);
        let size = unary.len();
        let slices =
            self.factors_of(var).map(|factor| Slices { weights: &factor.weights, run: self.stride(factor, var), size });
        let tables: Vec<Slices> = slices.collect();
        let is_supported = |value: usize| {
            tables.iter().all(|table| table.any_context(|context| table.at(context, value) < room - unary[value]))
        };
        let mut kept: Vec<usize> = (0..size).filter(|&value| unary[value] < room && is_supported(value)).collect();
        let mut effort = 2 * size * tables.len();

        let mut rivals = kept.clone();
        rivals.sort_by_key(|&value| unary[value]);
        for &rival in rivals.iter().take(Self::RIVALS) {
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
    let worst = |table: &Slices| table.greatest(|context| table.at(context, rival)).0;
    let worst_contexts: Vec<usize> = tables.iter().map(worst).collect();
    let mut effort = tables.iter().map(|table| table.weights.len() / table.size + kept.len()).sum();
    kept.retain(|&value| {
        // A forbidden cell gives no estimate, so its table is searched at once.
        let estimate = |index: usize| match tables[index].regret(worst_contexts[index], value, rival) {
            regret if regret == -FORBIDDEN => i128::from(tables[index].greatest_regret(value, rival)),
            regret => regret.into(),
        };
        let mut regret = i128::from(unary[rival] - unary[value]);
        for index in 0..tables.len() {
            regret += estimate(index);
        }
        value == rival
            || regret > 0
            || tables.iter().enumerate().any(|(index, table)| {
                effort += table.weights.len() / table.size;
                regret += i128::from(table.greatest_regret(value, rival)) - estimate(index);
                regret > 0
            })
    });
    effort
}
