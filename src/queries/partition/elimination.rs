//! Sum-product bucket elimination (Dechter, "Bucket elimination: a unifying framework for reasoning", 1999), and weighted
//! mini-buckets (Liu and Ihler, "Bounding the partition function using Hölder's inequality", 2011).
//!
//! A bucket too wide to join is split. By Hölder's inequality, the product of the parts' `k`-norms is at least the sum of
//! their product, which gives the upper bound. Summing one part and taking the least of each other gives the lower.
//! Tables hold logarithms, so nothing underflows.

use std::sync::Arc;

use super::blocks::Blocks;
use crate::engine::Meter;
use crate::model::Var;
use crate::util::order::OrderBy;

/// A term this far below the greatest, in logarithms, is lost in rounding.
const NEGLIGIBLE: f64 = 40.0;

/// The logarithms of a factor. The scope ascends, and the last variable varies fastest.
#[derive(Clone)]
pub(in crate::queries) struct Factor {
    pub scope: Vec<Var>,
    pub logs: Arc<[f64]>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Lower,
    Upper,
}

/// Eliminates the variables in ascending order, with no message over `max_cells` unless a factor is as large. Returns a
/// bound on the logarithm of the sum, and whether it is exact.
pub(super) async fn eliminate(
    factors: &[Factor],
    sizes: &[usize],
    max_cells: usize,
    side: Side,
    meter: &Meter,
) -> (f64, bool) {
    let (mut buckets, mut total, mut is_exact) = (vec![Vec::new(); sizes.len() + 1], 0.0, true);
    let place = |factor: &Factor| factor.scope.first().map_or(sizes.len(), |&var| var as usize);
    factors.iter().for_each(|factor| buckets[place(factor)].push(factor.clone()));
    for var in 0..sizes.len() {
        let parts = split(std::mem::take(&mut buckets[var]), sizes, max_cells);
        total += if parts.is_empty() { (sizes[var] as f64).ln() } else { 0.0 };
        is_exact &= parts.len() < 2;
        let count = parts.len() as f64;
        for (index, (scope, factors)) in parts.into_iter().enumerate() {
            let power = match side {
                Side::Upper => Some(count),
                Side::Lower => (index == 0).then_some(1.0),
            };
            let message = marginal(&scope, &factors, sizes, power, meter).await;
            buckets[place(&message)].push(message);
        }
    }
    (total + buckets[sizes.len()].iter().map(|factor| factor.logs[0]).sum::<f64>(), is_exact)
}

/// First fit, from the largest factor down. Each part comes with the union of its scopes.
fn split(mut bucket: Vec<Factor>, sizes: &[usize], max_cells: usize) -> Vec<(Vec<Var>, Vec<Factor>)> {
    bucket.order_by(|factor| std::cmp::Reverse(factor.logs.len()));
    let mut parts: Vec<(Vec<Var>, Vec<Factor>)> = Vec::new();
    for factor in bucket {
        let joined = |(index, (scope, _)): (usize, &(Vec<Var>, _))| {
            let mut union = [&scope[..], &factor.scope].concat();
            union.sort_unstable();
            union.dedup();
            (union.len() == scope.len() || cells(&union[1..], sizes) <= max_cells).then_some((index, union))
        };
        match parts.iter().enumerate().find_map(joined) {
            Some((index, union)) => {
                parts[index].0 = union;
                parts[index].1.push(factor);
            }
            None => parts.push((factor.scope.clone(), vec![factor])),
        }
    }
    parts
}

pub(in crate::queries) fn cells(scope: &[Var], sizes: &[usize]) -> usize {
    scope.iter().fold(1, |cells, &var| cells.saturating_mul(sizes[var as usize]))
}

/// The norm of this `power`, or else the least, of the factors' product over the first variable of `scope`.
pub(in crate::queries) async fn marginal(
    scope: &[Var],
    factors: &[Factor],
    sizes: &[usize],
    power: Option<f64>,
    meter: &Meter,
) -> Factor {
    let (mut blocks, rest) = (Blocks::new(scope, factors, sizes), &scope[1..]);
    let (mut logs, width) = (Vec::with_capacity(cells(rest, sizes)), blocks.width());
    loop {
        let block = &*blocks.fill();
        let column = |cell: usize| block[cell..].iter().step_by(width).copied();
        logs.extend((0..width).map(|cell| match power {
            Some(power) => log_norm(column(cell), power),
            None => column(cell).fold(f64::INFINITY, f64::min),
        }));
        meter.spend(blocks.ticks()).await;
        if !blocks.advance() {
            return Factor { scope: rest.to_vec(), logs: logs.into() };
        }
    }
}

/// The logarithm of a norm, from the logarithms of the terms.
pub(in crate::queries) fn log_norm(logs: impl Iterator<Item = f64> + Clone, power: f64) -> f64 {
    let greatest = logs.clone().fold(f64::NEG_INFINITY, |a, b| if b > a { b } else { a });
    let term = |log: f64| if log == greatest { 1.0 } else { (power * (log - greatest)).exp() };
    let sum: f64 = logs.filter(|&log| log > greatest - NEGLIGIBLE).map(term).sum();
    if sum > 1.0 { greatest + sum.ln() / power } else { greatest }
}
