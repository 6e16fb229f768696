//! The Lagrangian bound of one inequality over its variables' unary costs (Montalbano, de Givry and Katsirelos 2022).

use std::ops::Range;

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
        let inequality = Inequality::new(&sum.addends(rule.domains.iter().map(Domain::size)), sum.limit);
        let bound = move |costs: &mut [Vec<Cost>], ticks: &mut u64| {
            *ticks += (5 * inequality.classes.len() + 10 * inequality.coefficients.len()) as u64;
            inequality.bound(costs)
        };
        Relaxation { price, bound: Box::new(bound) }
    };
    let sums = kind.sums().filter(|sums| sums.len() <= MAX_SUMS).unwrap_or_default();
    sums.into_iter().flat_map(Sum::sides).map(relaxation).collect()
}

/// The chosen values' coefficients sum to `at_least` or more. A variable's values with one coefficient make a *class*,
/// and only the cheapest of each matters to the bound. A count has two classes a variable, however many values.
struct Inequality {
    /// By class.
    coefficients: Vec<i64>,
    /// By variable.
    classes_of: Vec<Range<usize>>,
    /// By value, one variable after another.
    classes: Vec<u32>,
    at_least: i64,
}

impl Inequality {
    fn new(rows: &[Vec<i64>], at_least: i64) -> Self {
        let (mut coefficients, mut classes_of, mut classes) = (Vec::new(), Vec::new(), Vec::new());
        for row in rows {
            let (first, mut distinct) = (coefficients.len(), row.clone());
            distinct.sort_unstable();
            distinct.dedup();
            classes.extend(row.iter().map(|k| (first + distinct.partition_point(|other| other < k)) as u32));
            coefficients.extend(distinct);
            classes_of.push(first..coefficients.len());
        }
        Self { coefficients, classes_of, classes, at_least }
    }

    /// Any multiplier gives a bound: each value costs less by its coefficient times that, and `at_least` times it is owed.
    fn bound(&self, costs: &mut [Vec<Cost>]) -> Result<Cost, Conflict> {
        let mut cheapest = vec![FORBIDDEN; self.coefficients.len()];
        let mut classes = &self.classes[..];
        for row in &*costs {
            for (&cost, &class) in row.iter().zip(classes) {
                cheapest[class as usize] = cheapest[class as usize].min(cost);
            }
            classes = &classes[row.len()..];
        }
        // With coefficients that sum to 2^62 at most, nothing below overflows.
        let multiplier = i128::from((self.best_multiplier(&cheapest)? * f64::from(1 << FRACTION_BITS)) as i64);
        let mut total = multiplier * i128::from(self.at_least);
        let mut classes = &self.classes[..];
        for (row, own) in costs.iter_mut().zip(&self.classes_of) {
            let credit = |class: usize| multiplier * i128::from(self.coefficients[class]);
            let live = own.clone().filter(|&class| cheapest[class] != FORBIDDEN);
            let reduced = live.map(|class| (i128::from(cheapest[class]) << FRACTION_BITS) - credit(class));
            let least = reduced.min().ok_or(Conflict)?;
            total += least;
            for (cost, &class) in row.iter_mut().zip(classes).filter(|(cost, _)| **cost != FORBIDDEN) {
                *cost = clamped(i128::from(*cost) + ((-credit(class as usize) - least) >> FRACTION_BITS));
            }
            classes = &classes[row.len()..];
        }
        // Totals are whole, so the bound may round up, as long as the new costs round down.
        Ok(clamped(-(-total >> FRACTION_BITS)))
    }

    /// Walks along the lower hull of the tuples' sums and costs, toward the edge that crosses `at_least`.
    fn best_multiplier(&self, class_costs: &[Cost]) -> Result<f64, Conflict> {
        const MAX_STEPS: usize = 20;
        // Decided variables add the same to every tuple, and most are decided deep in a search.
        let (mut choices, mut ends) =
            (Vec::with_capacity(class_costs.len()), Vec::with_capacity(self.classes_of.len()));
        let (mut decided, mut most, at_least) = (0, 0, self.at_least);
        for own in &self.classes_of {
            let (start, live) = (choices.len(), own.clone().filter(|&class| class_costs[class] != FORBIDDEN));
            choices.extend(live.map(|class| (class_costs[class] as f64, self.coefficients[class])));
            let &(_, greatest) = choices[start..].last().ok_or(Conflict)?;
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
}
