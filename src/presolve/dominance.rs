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

    /// The context in which `value` weighs most.
    fn worst_context(&self, value: usize) -> usize {
        let mut worst = (0, Weight::MIN);
        self.any_context(|context| {
            let weight = self.at(context, value);
            worst = if weight > worst.1 { (context, weight) } else { worst };
            weight == FORBIDDEN
        });
        worst.0
    }

    #[inline]
    fn at(&self, context: usize, value: usize) -> Weight {
        self.weights[context + value * self.run]
    }

    fn greatest_regret(&self, value: usize, rival: usize) -> Weight {
        let (run, slabs) = (self.run, self.weights.chunks_exact(self.size * self.run));
        let in_slab = |slab: &[Weight]| {
            let pairs = slab[value * run..][..run].iter().zip(&slab[rival * run..][..run]);
            pairs.map(|(&own, &rival)| regret(own, rival)).fold(Weight::MIN, Weight::max)
        };
        match run {
            1 => slabs.map(|row| regret(row[value], row[rival])).fold(Weight::MIN, Weight::max),
            _ => slabs.map(in_slab).fold(Weight::MIN, Weight::max),
        }
    }
}

/// How much more the rival weighs in one context. A context that forbids the value itself counts for nothing.
#[inline]
fn regret(own: Weight, rival: Weight) -> Weight {
    if own == FORBIDDEN { -FORBIDDEN } else { rival - own }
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
    let others = kept.iter().filter(|&&value| value != rival);
    let mut doubtful: Vec<(usize, i128)> = others.map(|&value| (value, (unary[rival] - unary[value]).into())).collect();
    let (mut contexts, mut effort) = (Vec::with_capacity(tables.len()), 0);
    // A forbidden cell gives no estimate, so its table is searched at once.
    let estimate = |table: &Slices, context: usize, value: usize| match table.at(context, value) {
        FORBIDDEN => i128::from(table.greatest_regret(value, rival)),
        own => (table.at(context, rival) - own).into(),
    };
    for table in tables {
        let context = table.worst_context(rival);
        effort += table.weights.len() / table.size + doubtful.len();
        if table.at(context, rival) == FORBIDDEN {
            doubtful.retain(|&(value, _)| table.at(context, value) == FORBIDDEN);
        }
        if doubtful.is_empty() {
            return effort;
        }
        doubtful.iter_mut().for_each(|(value, regret)| *regret += estimate(table, context, *value));
        contexts.push(context);
    }
    doubtful.retain(|&(value, mut regret)| {
        regret <= 0
            && tables.iter().zip(&contexts).all(|(table, &context)| {
                effort += table.weights.len() / table.size;
                regret += i128::from(table.greatest_regret(value, rival)) - estimate(table, context, value);
                regret <= 0
            })
    });
    kept.retain(|value| doubtful.binary_search_by_key(value, |&(dominated, _)| dominated).is_err());
    effort
}
