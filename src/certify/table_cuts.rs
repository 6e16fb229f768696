//! Proves that a table costs at least what has been projected out of it.
//!
//! A *cut* says that the table's cost is at least a sum with a coefficient for each value. It is proved by contradiction,
//! case by case over the prefixes that are still possible. The other prefixes get so low a coefficient that the negation
//! rules them out at once, which keeps the cut true everywhere in the tree.

use crate::graph::{Cost, Factor};
use crate::model::{FORBIDDEN, Val};
use crate::proof::{Id, Log, TableRows, Term};

/// The cut that a table has now. At first it says only that the cost is not negative.
pub(super) struct Cut {
    pub id: Option<Id>,
    /// By position in the scope, and by value.
    pub coefficients: Vec<Vec<i128>>,
}

/// A table as the bound sees it: its costs are `scale` times the model's at most, and `penalty` where it forbids.
pub(super) struct Scaled<'t> {
    pub factor: &'t Factor,
    pub rows: &'t TableRows,
    pub scale: Cost,
    pub penalty: Cost,
}

/// By position in the scope and by value, what has been projected onto it; `None` if it is removed.
pub(super) type Projected = Vec<Vec<Option<Cost>>>;

impl Cut {
    /// Makes the cut at least as strong as `projected` on the tuples that are left.
    pub fn strengthen(&mut self, log: &mut Log, table: &Scaled, projected: &Projected) {
        let margin = |(own, needed): (&Vec<i128>, &Vec<Option<Cost>>)| {
            own.iter().zip(needed).filter_map(|(own, &needed)| Some(own - i128::from(needed?))).min().unwrap_or(0)
        };
        if self.coefficients.iter().zip(projected).map(margin).sum::<i128>() >= 0 {
            return;
        }
        log.delete(self.id.as_slice());
        let cases = Cases::new(table, projected);
        let mut terms: Vec<Term> =
            table.rows.cost.iter().map(|&(weight, paid)| (weight * i128::from(table.scale), paid)).collect();
        for (&var, coefficients) in table.factor.scope.iter().zip(&cases.coefficients) {
            terms.extend((0..).zip(coefficients).map(|(value, &times)| (-times, log.encoding.literal(var, value))));
        }
        self.id =
            Some(log.by_contradiction(&terms, 0, |log, negation| _ = cases.refute(log, negation, &mut Vec::new())));
        self.coefficients = cases.coefficients;
    }
}

struct Cases<'c> {
    table: &'c Scaled<'c>,
    /// The positions of a prefix, each with the values that it has left.
    prefix: Vec<(usize, Vec<Val>)>,
    /// The greatest is 0 at each position of the prefix.
    coefficients: Vec<Vec<i128>>,
}

impl<'c> Cases<'c> {
    fn new(table: &'c Scaled<'c>, projected: &Projected) -> Self {
        let (last, mut prefix, mut coefficients) = (table.rows.last, Vec::new(), Vec::new());
        // Each tuple of the prefixes that are left: its first cell, and the sum of its coefficients.
        let (mut tuples, mut stride, mut step) = (vec![(0, 0)], table.factor.costs.len(), 0);
        for (position, own) in projected.iter().enumerate() {
            let most = own.iter().flatten().copied().max().unwrap_or(0);
            coefficients.push(own.iter().map(|own| i128::from(own.unwrap_or(most) - most)).collect::<Vec<_>>());
            stride /= own.len();
            if position == last {
                step = stride;
                continue;
            }
            let live: Vec<Val> = (0..).zip(own).filter_map(|(value, own)| own.and(Some(value))).collect();
            let extend = |&(cell, sum): &(usize, i128), value: usize| {
                (cell + value * stride, sum + coefficients[position][value])
            };
            tuples = tuples.iter().flat_map(|tuple| live.iter().map(|&value| extend(tuple, value as usize))).collect();
            prefix.push((position, live));
        }
        for (value, coefficient) in coefficients[last].iter_mut().enumerate() {
            let room = tuples.iter().map(|&(cell, sum)| i128::from(table.factor.costs[cell + value * step]) - sum);
            *coefficient = room.min().expect("every variable has a value");
        }
        let out_of_reach = -1 - coefficients[last].iter().sum::<i128>();
        for &(position, _) in &prefix {
            let removed = coefficients[position].iter_mut().zip(&projected[position]).filter(|(_, own)| own.is_none());
            removed.for_each(|(coefficient, _)| *coefficient = out_of_reach);
        }
        Self { table, prefix, coefficients }
    }

    /// Derives a constraint that fails when the prefix starts with `chosen`.
    fn refute(&self, log: &mut Log, negation: Id, chosen: &mut Vec<Val>) -> Id {
        let (Scaled { factor, rows, scale, penalty }, encoding) = (self.table, log.encoding);
        let members = || self.prefix.iter().map(|&(position, _)| position);
        let Some((position, values)) = self.prefix.get(chosen.len()) else {
            let (mut number, mut sum) = (0, 0);
            for (position, &value) in members().zip(&*chosen) {
                number = number * self.coefficients[position].len() + value as usize;
                sum += self.coefficients[position][value as usize];
            }
            let times = |weight: Cost| {
                if weight == FORBIDDEN { (*penalty).into() } else { i128::from(weight) * i128::from(*scale) }
            };
            let mut parts: Vec<(Id, i128)> =
                rows.of_prefix(number).iter().map(|&(row, weight)| (row, times(weight))).collect();
            parts.extend(encoding.one_value(factor.scope[rows.last]).map(|[_, at_most]| (at_most, -sum)));
            parts.push((negation, 1));
            return log.sum(&parts);
        };
        let mut hints = vec![negation];
        for &value in values {
            chosen.push(value);
            hints.push(self.refute(log, negation, chosen));
            chosen.pop();
        }
        hints.extend(encoding.one_value(factor.scope[*position]).map(|[at_least, _]| at_least));
        let escapes =
            members().zip(&*chosen).map(|(position, &value)| !encoding.literal(factor.scope[position], value));
        log.clause(escapes, Some(&hints))
    }
}
