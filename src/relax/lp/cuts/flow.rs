//! Flow covers, as mixed-integer roundings of aggregated rows with their variable bounds substituted (Marchand and Wolsey,
//! "Aggregation and mixed integer rounding to solve MIPs", 2001).
//!
//! An amount that a switch caps, as in `x <= u * y`, gives way to that cap, so that rounding sees the switches. Adding the
//! balances of neighbouring nodes gives the same for the arcs that enter a set of them. Each cut is the rounding of a sum of
//! rows, and so is valid whichever rows are chosen.

use std::collections::BTreeMap;

use ordered_float::OrderedFloat;

use super::super::relaxation::{Relaxation, TOLERANCE, is_fractional};
use super::super::row::Row;
use super::rounding::Combiner;
use crate::engine::Ticks;
use crate::util::lists::Lists;

/// The most rows in one sum, beside the variable bounds.
const MAX_ROWS: usize = 6;
const BUDGET: Ticks = 3_000_000;

/// The held row that caps a column at `capacity` times a 0/1 `switch`.
#[derive(Clone, Copy)]
struct VariableBound {
    row: usize,
    switch: usize,
    capacity: i64,
}

/// A sum of held rows.
#[derive(Default)]
struct Aggregate {
    multipliers: Vec<(usize, i128)>,
    /// Those of the columns that are above zero.
    terms: BTreeMap<u32, i128>,
}

pub(super) fn cuts(lp: &Relaxation, ticks: &mut Ticks) -> Vec<Row> {
    let bounds = variable_bounds(lp);
    if bounds.iter().all(Option::is_none) {
        return Vec::new();
    }
    let rows = || (0..lp.height()).filter(|&index| !lp.is_cut(index));
    let balances = Lists::collect(lp.values.len(), |add| {
        for index in rows().filter(|&index| lp.row(index).is_equation) {
            let units = lp.row(index).terms.iter().filter(|term| term.1.abs() == 1);
            units.for_each(|&(column, factor)| add(column as usize, (index, factor)));
        }
    });
    *ticks += 10 * lp.held_entries() as Ticks;
    let (mut combiner, mut cuts, until) = (Combiner::new(lp), Vec::new(), *ticks + BUDGET);
    let is_capped = |&(column, _): &(u32, i64)| bounds[column as usize].is_some();
    for first in rows().filter(|&index| lp.row(index).terms.iter().any(is_capped) && lp.simplex.is_tight(index)) {
        if lp.row(first).terms.iter().any(|term| bounds[term.0 as usize].is_some_and(|bound| bound.row == first)) {
            continue;
        }
        let (mut sum, mut next) = (Aggregate::default(), Some((first, 1)));
        while let Some((row, times)) = next.filter(|_| sum.multipliers.len() < MAX_ROWS && *ticks < until) {
            sum.add(lp, row, times, ticks);
            for &sign in lp.row(first).signs() {
                cuts.extend(sum.round(lp, sign.into(), &bounds, &mut combiner, ticks));
            }
            next = sum.next_row(lp, &bounds, &balances);
        }
    }
    cuts
}

/// By column.
fn variable_bounds(lp: &Relaxation) -> Vec<Option<VariableBound>> {
    let (highs, mut bounds) = (&lp.program.highs, vec![None; lp.values.len()]);
    for row in (0..lp.height()).filter(|&index| !lp.is_cut(index) && lp.row(index).limit == 0) {
        let [first, second] = lp.row(row).terms[..] else { continue };
        for ((amount, factor), (switch, negated)) in [(first, second), (second, first)] {
            if factor == 1 && negated < -1 && highs[switch as usize] == 1 {
                bounds[amount as usize] = Some(VariableBound { row, switch: switch as usize, capacity: -negated });
            }
        }
    }
    bounds
}

impl VariableBound {
    fn slack(self, column: u32, values: &[f64]) -> f64 {
        self.capacity as f64 * values[self.switch] - values[column as usize]
    }
}

impl Aggregate {
    fn add(&mut self, lp: &Relaxation, row: usize, times: i128, ticks: &mut Ticks) {
        self.multipliers.push((row, times));
        for &(column, factor) in lp.row(row).terms.iter().filter(|term| lp.values[term.0 as usize] > TOLERANCE) {
            *self.terms.entry(column).or_default() += times * i128::from(factor);
        }
        self.terms.retain(|_, factor| *factor != 0);
        *ticks += (5 * lp.row(row).terms.len() + 50 * self.terms.len()) as Ticks;
    }

    /// The balance that cancels the column which is furthest from its bounds, since that one weakens a cut the most.
    fn next_row(
        &self,
        lp: &Relaxation,
        bounds: &[Option<VariableBound>],
        balances: &Lists<(usize, i64)>,
    ) -> Option<(usize, i128)> {
        let cancelling = |(&column, &factor): (&u32, &i128)| {
            let is_new = |&&(row, _): &&(usize, i64)| self.multipliers.iter().all(|used| used.0 != row);
            let &(row, unit) = balances[column as usize].iter().find(is_new).filter(|_| factor.abs() < 1 << 20)?;
            let (value, high) = (lp.values[column as usize], lp.program.highs[column as usize] as f64);
            let slack = bounds[column as usize].map_or(high - value, |bound| bound.slack(column, &lp.values));
            let distances = [value.min(slack).max(TOLERANCE), value].map(OrderedFloat);
            Some((distances, (row, -factor * i128::from(unit))))
        };
        self.terms.iter().filter_map(cancelling).max().map(|(_, multiple)| multiple)
    }

    /// The deepest rounding of the sum times `sign`, by the capacity of a switch that is fractional.
    fn round(
        &self,
        lp: &Relaxation,
        sign: i128,
        bounds: &[Option<VariableBound>],
        combiner: &mut Combiner,
        ticks: &mut Ticks,
    ) -> Option<Row> {
        let mut multipliers = Vec::from_iter(self.multipliers.iter().map(|&(row, times)| (row, sign * times)));
        let mut divisors = Vec::new();
        for (&column, &factor) in &self.terms {
            let is_near = |bound: &VariableBound| bound.slack(column, &lp.values) <= lp.values[column as usize];
            if let Some(bound) = bounds[column as usize].filter(is_near) {
                multipliers.push((bound.row, -sign * factor));
                divisors
                    .extend(is_fractional(lp.values[bound.switch]).then(|| factor.abs() * i128::from(bound.capacity)));
            }
        }
        divisors.sort_unstable();
        divisors.dedup();
        let cuts = divisors.into_iter().rev().take(3).filter_map(|by| combiner.cut(lp, &multipliers, by, ticks));
        cuts.max_by_key(|cut| OrderedFloat(cut.excess(&lp.values) / cut.norm().max(1.0)))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::RngExt;

    use super::*;
    use crate::model::{FORBIDDEN, Val};
    use crate::relax::lp::program::{Meaning, Program};
    use crate::testing::{cases, for_each_assignment, seeded};

    /// Node 0 supplies the others.
    const ARCS: [(u32, u32); 4] = [(0, 1), (0, 2), (1, 2), (2, 1)];

    #[test]
    fn flow_covers_keep_every_flow_of_a_fixed_charge_network() {
        let mut broken = 0;
        for seed in cases(100) {
            let (random, mut program) = (&mut seeded(seed), Program::default());
            // An arc's flow, and then its switch.
            for flow in (0..2 * ARCS.len() as u32).step_by(2) {
                let capacity = random.random_range(3..7);
                program.add_column(Meaning::Offset(flow, 0), random.random_range(0..4), capacity);
                program.add_column(Meaning::Offset(flow + 1, 0), random.random_range(5..30), 1);
                program.rows.push(Row::at_most(vec![(flow, 1), (flow + 1, -capacity)], 0));
            }
            for node in 1..3 {
                let term =
                    |(&(from, to), arc): (&(u32, u32), u32)| (2 * arc, i64::from(to == node) - i64::from(from == node));
                program.rows.push(Row::equation(ARCS.iter().zip(0..).map(term).collect(), random.random_range(1..4)));
            }
            let mut lp = Relaxation::new(Arc::new(program));
            lp.solve(FORBIDDEN, Ticks::MAX);
            while lp.hold_broken_rows() {
                lp.solve(FORBIDDEN, Ticks::MAX);
            }
            let cuts = cuts(&lp, &mut 0);
            broken += usize::from(cuts.iter().any(|cut| cut.excess(&lp.values) > 1e-3));
            for_each_assignment(&Vec::from_iter(lp.program.highs.iter().map(|&high| high as Val + 1)), |point| {
                let point = Vec::from_iter(point.iter().map(|&value| value as f64));
                let holds = |row: &Row| row.excess(&point) == 0.0 || (row.excess(&point) < 0.0 && !row.is_equation);
                assert!(!lp.program.rows.iter().all(holds) || cuts.iter().all(holds), "seed {seed}");
            });
        }
        assert!(broken > 50, "{broken}");
    }
}
