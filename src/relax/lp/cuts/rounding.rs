//! Mixed-integer rounding (Marchand and Wolsey 2001), of single rows and of sums of rows such as Gomory's.
//!
//! The rounding function is superadditive and never falls, so it can be applied to each coefficient and to the limit
//! of an inequality over non-negative integers. A row's slack is such an integer too.

use std::cmp::Reverse;

use ordered_float::OrderedFloat;

use super::super::relaxation::{Relaxation, is_fractional};
use super::super::row::Row;
use crate::engine::Ticks;
use crate::util::order::OrderBy;

/// A cut's largest coefficient. It has many divisors, so that simple fractions stay exact.
const PRECISION: i128 = 55_440;
/// What Gomory's multipliers are scaled by before they are rounded, for the same reason.
const GOMORY_UNIT: i128 = 720_720 << 20;

/// Rounds `terms <= limit` after division. Columns are measured from the bound that their value is nearer to.
/// Returns the new limit, and the function, for the coefficients of slacks.
fn round(
    terms: &mut [(u32, i128)],
    mut limit: i128,
    divisor: i128,
    highs: &[i64],
    values: &[f64],
) -> Option<(i128, impl Fn(i128) -> i128 + use<>)> {
    let from_top = |column: u32| match highs[column as usize] {
        high if is_high(column as usize, highs, values) => Some(i128::from(high)),
        _ => None,
    };
    limit -= terms.iter().filter_map(|&(column, factor)| Some(factor * from_top(column)?)).sum::<i128>();
    let remainder = limit.rem_euclid(divisor);
    if 50 * remainder.min(divisor - remainder) < divisor {
        return None;
    }
    let function = move |factor: i128| {
        let quotient = factor.div_euclid(divisor);
        quotient * (divisor - remainder) + (factor - quotient * divisor - remainder).max(0)
    };
    limit = function(limit);
    for (column, factor) in terms {
        *factor = match from_top(*column) {
            Some(high) => {
                let rounded = -function(-*factor);
                limit += rounded * high;
                rounded
            }
            None => function(*factor),
        };
    }
    Some((limit, function))
}

fn is_high(column: usize, highs: &[i64], values: &[f64]) -> bool {
    2.0 * values[column] > highs[column] as f64
}

/// The best rounding of one inequality, divided by a coefficient of a column that is between its bounds.
pub(super) fn of_row(row: &Row, highs: &[i64], values: &[f64], ticks: &mut Ticks) -> Option<Row> {
    let widened = |&(column, factor): &(u32, i64)| (column, i128::from(factor));
    let is_inside = |column: u32| (1e-4..highs[column as usize] as f64 - 1e-4).contains(&values[column as usize]);
    let inside = row.terms.iter().filter(|term| is_inside(term.0));
    let mut divisors: Vec<i128> = inside.map(|term| i128::from(term.1.abs())).filter(|&divisor| divisor > 1).collect();
    divisors.sort_unstable();
    divisors.dedup();
    // Columns at zero do not affect the violation, so the choice is made without them.
    let support: Vec<(u32, i128)> =
        row.terms.iter().filter(|term| values[term.0 as usize] > 1e-4).map(widened).collect();
    let mut efficacy = |divisor: i128| {
        let mut terms = support.clone();
        *ticks += 50 + 20 * terms.len() as Ticks;
        let (limit, _) = round(&mut terms, row.limit.into(), divisor, highs, values)?;
        let sum: f64 = terms.iter().map(|&(column, factor)| factor as f64 * values[column as usize]).sum();
        let norm = terms.iter().map(|term| (term.1 as f64).powi(2)).sum::<f64>().sqrt();
        (sum > limit as f64 + 1e-3 * norm).then(|| ((sum - limit as f64) / norm, divisor))
    };
    let by_efficacy = |a: &(f64, i128), b: &(f64, i128)| a.0.total_cmp(&b.0);
    let (_, best) = divisors.into_iter().rev().take(8).filter_map(&mut efficacy).max_by(by_efficacy)?;
    let halves = [best, best / 2, best / 4, best / 8].into_iter().filter(|&divisor| divisor > 1);
    let (_, divisor) = halves.filter_map(efficacy).max_by(by_efficacy)?;
    let mut terms: Vec<(u32, i128)> = row.terms.iter().map(widened).collect();
    *ticks += 50 * terms.len() as Ticks;
    let (limit, _) = round(&mut terms, row.limit.into(), divisor, highs, values)?;
    Some(Row::narrowed(&terms, limit, PRECISION, highs, |column| is_high(column, highs, values)))
}

/// Sums multiples of held rows, and rounds them.
pub(super) struct Combiner {
    sums: Vec<i128>,
    touched: Vec<u32>,
    magnitudes: Vec<i128>,
}

impl Combiner {
    pub fn new(lp: &Relaxation) -> Self {
        let magnitudes = (0..lp.height()).map(|index| lp.row(index).magnitude(&lp.program.highs)).collect();
        Self { sums: vec![0; lp.values.len()], touched: Vec::new(), magnitudes }
    }

    fn add(&mut self, terms: impl Iterator<Item = (u32, i128)>) {
        for (column, factor) in terms {
            if self.sums[column as usize] == 0 {
                self.touched.push(column);
            }
            self.sums[column as usize] += factor;
        }
    }

    /// Adds a multiple of a row, and returns that of its limit.
    fn add_row(&mut self, row: &Row, times: i128, ticks: &mut Ticks) -> i128 {
        self.add(row.terms.iter().map(|&(column, factor)| (column, times * i128::from(factor))));
        *ticks += 20 + 4 * row.terms.len() as Ticks;
        times * i128::from(row.limit)
    }

    fn take(&mut self) -> Vec<(u32, i128)> {
        let terms = self.touched.drain(..).map(|column| (column, std::mem::take(&mut self.sums[column as usize])));
        terms.filter(|term| term.1 != 0).collect()
    }

    /// With their slacks the rows are equations, so the multipliers may have either sign.
    pub fn cut(
        &mut self,
        lp: &Relaxation,
        multipliers: &[(usize, i128)],
        divisor: i128,
        ticks: &mut Ticks,
    ) -> Option<Row> {
        let (highs, values) = (&lp.program.highs, &lp.values);
        let sizes =
            multipliers.iter().map(|&(index, times)| (times.abs() + divisor).saturating_mul(self.magnitudes[index]));
        if sizes.fold(0, i128::saturating_add) > 1 << 100 {
            return None;
        }
        let limit = multipliers.iter().map(|&(index, times)| self.add_row(lp.row(index), times, ticks)).sum();
        let mut terms = self.take();
        *ticks += 60 * terms.len() as Ticks;
        let (mut limit, function) = round(&mut terms, limit, divisor, highs, values)?;
        self.add(terms.into_iter());
        for &(index, times) in multipliers.iter().filter(|(index, _)| !lp.row(*index).is_equation) {
            if function(times) != 0 {
                limit += self.add_row(lp.row(index), -function(times), ticks);
            }
        }
        Some(Row::narrowed(&self.take(), limit, PRECISION, highs, |column| is_high(column, highs, values)))
    }
}

/// Rounds the tableau's rows for the most promising fractional columns.
pub(super) fn gomory_cuts(lp: &mut Relaxation, ticks: &mut Ticks) -> Vec<Row> {
    let promise = |column: usize| {
        let fraction = lp.values[column].fract();
        Some((fraction * (1.0 - fraction) / lp.simplex.weight(column)?, column))
    };
    let fractional = (0..lp.values.len()).filter(|&column| is_fractional(lp.values[column]));
    let mut columns: Vec<(f64, usize)> = fractional.filter_map(promise).collect();
    columns.order_by(|it| Reverse(OrderedFloat(it.0)));
    let (mut combiner, mut cuts) = (Combiner::new(lp), Vec::new());
    let (until, max_terms) = (*ticks + 3_000_000, 100 + lp.values.len() / 5);
    for &(_, column) in columns.iter().take(100) {
        let entries = lp.simplex.tableau_multipliers(column).to_vec();
        let scaled = |&(index, times): &(u32, f64)| {
            let times = (times * lp.scale(index as usize) * GOMORY_UNIT as f64).round().clamp(-1e30, 1e30) as i128;
            (times != 0).then_some((index as usize, times))
        };
        let multipliers: Vec<(usize, i128)> = entries.iter().filter_map(scaled).collect();
        cuts.extend(combiner.cut(lp, &multipliers, GOMORY_UNIT, ticks).filter(|cut| cut.terms.len() <= max_terms));
        if *ticks > until {
            break;
        }
    }
    cuts
}
