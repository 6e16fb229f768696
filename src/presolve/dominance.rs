//! Dead-end elimination (Goldstein, "Efficient rotamer elimination applied to protein side-chains and related spin
//! glasses", 1994): removes the values that some optimum does without.
//!
//! A value goes if some table forbids it outright, or if another value of the same variable is never worse, whatever
//! the other variables do.

use smallvec::SmallVec;

use super::presolver::Presolver;
use crate::graph::Cost;
use crate::model::{FORBIDDEN, Val, Var};
use crate::util::instructions::{InstructionSet, dispatch};
use crate::util::order::OrderBy;

/// A variable's tables or values. With few of them, allocating would take longer than comparing.
type List<T> = SmallVec<[T; 8]>;

/// A factor, seen as one slice of cells for each value of a variable. A context is a cell of the first value.
struct Slices<'f> {
    costs: &'f [Cost],
    /// The contexts come in runs of this length, and so the next value's cell is this far on.
    run: usize,
    size: usize,
    instructions: InstructionSet,
}

impl Slices<'_> {
    /// Visits the contexts until `is_found`.
    #[inline]
    fn any_context(&self, mut is_found: impl FnMut(usize) -> bool) -> bool {
        let mut slab = 0;
        while slab < self.costs.len() {
            for context in slab..slab + self.run {
                if is_found(context) {
                    return true;
                }
            }
            slab += self.size * self.run;
        }
        false
    }

    /// The context in which `value` costs most.
    fn worst_context(&self, value: usize) -> usize {
        let mut worst = (0, Cost::MIN);
        self.any_context(|context| {
            let cost = self.at(context, value);
            worst = if cost > worst.1 { (context, cost) } else { worst };
            cost == FORBIDDEN
        });
        worst.0
    }

    #[inline]
    fn at(&self, context: usize, value: usize) -> Cost {
        self.costs[context + value * self.run]
    }

    fn greatest_regret(&self, value: usize, dominator: usize) -> Cost {
        let (run, slabs) = (self.run, self.costs.chunks_exact(self.size * self.run));
        if run == 1 {
            return slabs.map(|row| regret(row[value], row[dominator])).fold(Cost::MIN, Cost::max);
        }
        dispatch!(self.instructions, {
            let mut greatest = Cost::MIN;
            for slab in slabs {
                for (&own, &dominator) in slab[value * run..][..run].iter().zip(&slab[dominator * run..][..run]) {
                    greatest = greatest.max(regret(own, dominator));
                }
            }
            greatest
        })
    }
}

/// How much more the dominator costs in one context. A context that forbids the value itself counts for nothing.
#[inline]
fn regret(own: Cost, dominator: Cost) -> Cost {
    if own == FORBIDDEN { -FORBIDDEN } else { dominator - own }
}

impl Presolver {
    /// How many values get to challenge the others.
    const DOMINATORS: usize = 3;

    pub(super) fn remove_useless_values(&mut self, var: Var) {
        let (unary, room) = (&self.graph.unary[var as usize], self.graph.top - self.graph.constant);
        let size = unary.len();
        let instructions = self.instructions;
        let slices = self.factors_of(var).map(|factor| Slices {
            costs: &factor.costs,
            run: self.stride(factor, var),
            size,
            instructions,
        });
        let tables: List<Slices> = slices.collect();
        let is_supported = |value: usize| {
            tables.iter().all(|table| table.any_context(|context| table.at(context, value) < room - unary[value]))
        };
        let mut kept: List<usize> = (0..size).filter(|&value| unary[value] < room).collect();
        let mut effort = 2 * size * tables.len();

        let mut dominators = kept.clone();
        dominators.order_by(|&value| unary[value]);
        for &dominator in dominators.iter().take(Self::DOMINATORS) {
            if kept.len() > 1 && kept.contains(&dominator) {
                effort += remove_dominated(&mut kept, dominator, unary, &tables);
            }
        }
        // Most values are dominated, and that is the quicker to see.
        kept.retain(|&mut value| is_supported(value));
        drop(tables);
        self.effort += effort;
        if kept.is_empty() {
            self.graph.constant = self.graph.top;
        } else if kept.len() < size {
            self.keep_values(var, kept.into_iter().map(|value| value as Val).collect());
        }
    }
}

/// Removes from `kept` the values that `dominator` can always replace, and returns the cells visited.
fn remove_dominated(kept: &mut List<usize>, dominator: usize, unary: &[Cost], tables: &[Slices]) -> usize {
    // Most values survive in the contexts that are worst for the dominator, which is quick to see.
    let others = kept.iter().filter(|&&value| value != dominator);
    let mut doubtful: List<(usize, i128)> =
        others.map(|&value| (value, (unary[dominator] - unary[value]).into())).collect();
    let (mut contexts, mut effort) = (List::with_capacity(tables.len()), 0);
    // A forbidden cell gives no estimate, so its table is searched at once.
    let estimate = |table: &Slices, context: usize, value: usize| match table.at(context, value) {
        FORBIDDEN => i128::from(table.greatest_regret(value, dominator)),
        own => (table.at(context, dominator) - own).into(),
    };
    for table in tables {
        let context = table.worst_context(dominator);
        effort += table.costs.len() / table.size + doubtful.len();
        if table.at(context, dominator) == FORBIDDEN {
            doubtful.retain(|&mut (value, _)| table.at(context, value) == FORBIDDEN);
        }
        if doubtful.is_empty() {
            return effort;
        }
        doubtful.iter_mut().for_each(|(value, regret)| *regret += estimate(table, context, *value));
        contexts.push(context);
    }
    doubtful.retain(|&mut (value, mut regret)| {
        regret <= 0
            && tables.iter().zip(&contexts).all(|(table, &context)| {
                effort += table.costs.len() / table.size;
                regret += i128::from(table.greatest_regret(value, dominator)) - estimate(table, context, value);
                regret <= 0
            })
    });
    kept.retain(|value| doubtful.binary_search_by_key(value, |&(dominated, _)| dominated).is_err());
    effort
}
