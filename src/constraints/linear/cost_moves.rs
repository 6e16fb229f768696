//! The Lagrangian bound of one inequality over its variables' unary costs (Montalbano, de Givry and Katsirelos 2022).

use crate::constraints::prelude::{Kind, Relaxation};
use crate::constraints::relaxation::clamped;
use crate::constraints::{Conflict, require};
use crate::graph::{Cost, Sum};
use crate::model::{Domain, FORBIDDEN, Rule};

/// The most counts of one constraint that are relaxed, each on its own.
const MAX_SUMS: usize = 8;

/// A multiplier is a whole number of units of 2 to the minus this.
const FRACTION_BITS: u32 = 24;

/// A relaxation for each side of each of a kind's sums.
pub fn cost_moves(rule: &Rule, kind: &dyn Kind, price: Cost) -> Vec<Relaxation> {
    let relaxation = |sum: Sum| {
        let sum = sum.negated();
        let (coefficients, at_least) = (sum.addends(rule.domains.iter().map(Domain::size)), sum.limit);
        let bound = move |costs: &mut [Vec<Cost>], ticks: &mut u64| {
            *ticks += 15 * costs.iter().map(Vec::len).sum::<usize>() as u64;
            bound_sum(&coefficients, at_least, costs)
        };
        Relaxation { price, bound: Box::new(bound) }
    };
    let sums = kind.sums().filter(|sums| sums.len() <= MAX_SUMS).unwrap_or_default();
    sums.into_iter().flat_map(Sum::sides).map(relaxation).collect()
}

/// Any multiplier gives a bound: each value costs less by its coefficient times that, and `at_least` times it is owed.
fn bound_sum(coefficients: &[Vec<i64>], at_least: i64, costs: &mut [Vec<Cost>]) -> Result<Cost, Conflict> {
    let multiplier = best_multiplier(coefficients, at_least, costs)? * f64::from(1 << FRACTION_BITS);
    // With coefficients that sum to 2^62 at most, nothing below overflows.
    let multiplier = i128::from(multiplier as i64);
    let reduced = |cost: Cost, k: i64| (i128::from(cost) << FRACTION_BITS) - multiplier * i128::from(k);
    let mut total = multiplier * i128::from(at_least);
    for (costs, row) in costs.iter_mut().zip(coefficients) {
        let least = live(costs, row).map(|(cost, k)| reduced(cost, k)).min().ok_or(Conflict)?;
        total += least;
        for (cost, &k) in costs.iter_mut().zip(row).filter(|(cost, _)| **cost != FORBIDDEN) {
            *cost = clamped((reduced(*cost, k) - least) >> FRACTION_BITS);
        }
    }
    // Totals are whole, so the bound may round up, as long as the new costs round down.
    Ok(clamped(-(-total >> FRACTION_BITS)))
}

/// Walks along the lower hull of the tuples' sums and costs, toward the edge that crosses `at_least`.
fn best_multiplier(coefficients: &[Vec<i64>], at_least: i64, costs: &[Vec<Cost>]) -> Result<f64, Conflict> {
    const MAX_STEPS: usize = 20;
    // Decided variables add the same to every tuple, and most are decided deep in a search.
    let (mut choices, mut ends) = (Vec::with_capacity(4 * costs.len()), Vec::with_capacity(costs.len()));
    let (mut decided, mut most) = (0, 0);
    for (costs, row) in costs.iter().zip(coefficients) {
        let (start, mut greatest) = (choices.len(), i64::MIN);
        for (cost, k) in live(costs, row) {
            choices.push((cost as f64, k));
            greatest = greatest.max(k);
        }
        require(choices.len() > start)?;
        most += greatest;
        if choices.len() == start + 1 {
            decided += greatest;
            choices.pop();
        } else {
            ends.push(choices.len());
        }
    }
    require(most >= at_least)?;
    let cheapest = |cost_share: f64, multiplier: f64| {
        let (mut total, mut sum, mut start) = (0.0, decided, 0);
        for &end in &ends {
            let (mut least, mut best) = (f64::INFINITY, start);
            for (place, &(cost, k)) in (start..).zip(&choices[start..end]) {
                let score = cost_share * cost - multiplier * k as f64;
                (least, best) = if score < least { (score, place) } else { (least, best) };
            }
            (total, sum, start) = (total + choices[best].0, sum + choices[best].1, end);
        }
        (total, sum)
    };
    let mut short = cheapest(1.0, 0.0);
    if short.1 >= at_least {
        return Ok(0.0);
    }
    let (mut enough, mut multiplier) = (cheapest(0.0, 1.0), 0.0);
    for _ in 0..MAX_STEPS {
        if enough.1 <= short.1 {
            break;
        }
        multiplier = ((enough.0 - short.0) / (enough.1 - short.1) as f64).max(0.0);
        match cheapest(1.0, multiplier) {
            (_, sum) if sum <= short.1 || sum >= enough.1 => break,
            next @ (_, sum) if sum < at_least => short = next,
            next => enough = next,
        }
    }
    Ok(multiplier)
}

fn live<'a>(costs: &'a [Cost], row: &'a [i64]) -> impl Iterator<Item = (Cost, i64)> + 'a {
    costs.iter().copied().zip(row.iter().copied()).filter(|&(cost, _)| cost != FORBIDDEN)
}
