//! Comparisons of sums with decimal coefficients, restated in whole numbers.

use super::{Polynomial, sum_of_products, too_large};
use crate::Error;
use crate::model::{Comparison, Composer, Decimal, Formula, Operator};
use crate::util::{gcd, lcm};

/// A [`Decimal`] has lost digits from here on.
const MAX_UNITS: i128 = 10i128.pow(35);
/// Rounded coefficients are taken for fractions if these have a common denominator up to this.
const MAX_DENOMINATOR: i128 = 1_000_000_000;
/// What the terms of a sum may add up to, with room to spare.
const MAX_TOTAL: f64 = 1e18;

/// Says that a sum of products lies between two limits or, if `is_negated`, that it does not.
#[derive(Clone, Default)]
pub(super) struct Row {
    /// No product is empty.
    pub terms: Vec<(i128, Vec<Formula>)>,
    pub low: Option<i128>,
    pub high: Option<i128>,
    pub is_negated: bool,
}

impl Row {
    /// The row that compares `sum` with 0.
    pub fn exact(sum: Polynomial, comparison: Comparison) -> Result<Self, Error> {
        let decimals = sum.decimals();
        Self::scaled(sum, comparison, 0, |number| number.units(decimals).0)
    }

    /// The same for a sum of rounded numbers, which may miss by `tolerance`. `magnitude` bounds a product.
    ///
    /// Numbers that are plainly rounded fractions, such as thirds, become those fractions. That gives the row that was
    /// meant, with small coefficients. Others keep enough decimals for the rounding to stay well within the tolerance.
    pub fn tolerant(
        sum: Polynomial,
        comparison: Comparison,
        tolerance: f64,
        magnitude: impl Fn(&[Formula]) -> f64,
    ) -> Result<Self, Error> {
        let (mut largest, mut limit, mut values, mut total) = (0f64, 0.0, 1.0, 0.0);
        for (coefficient, factors) in &sum.terms {
            let size = coefficient.to_f64().abs();
            if factors.is_empty() {
                limit += size;
            } else {
                largest = largest.max(size);
            }
            (values, total) = (values + magnitude(factors), total + size * magnitude(factors));
        }
        // A row of tiny numbers has a tolerance in proportion, and twelve digits of a large limit need a wider one.
        let tolerance = (tolerance * largest.clamp(1e-12, 1.0)).max((1e-11 * limit).min(0.01));
        let denominator = sum.terms.iter().try_fold(1, |common, (coefficient, _)| {
            lcm(common, coefficient.fraction()?.1).filter(|&common| common <= MAX_DENOMINATOR)
        });
        if let Some(denominator) = denominator.filter(|&denominator| denominator as f64 * total < MAX_TOTAL) {
            let units = |number: Decimal| number.fraction().map_or(0, |(above, below)| above * (denominator / below));
            return Self::scaled(sum, comparison, (tolerance * denominator as f64) as i128, units);
        }
        let wanted = (10.0 * values / tolerance).log10().ceil();
        let decimals = wanted.min((MAX_TOTAL / total).log10().floor()).clamp(0.0, 30.0) as u32;
        let slack = (tolerance * 10f64.powi(decimals as i32)) as i128;
        Self::scaled(sum, comparison, slack, |number| number.units(decimals).0)
    }

    fn scaled(
        sum: Polynomial,
        comparison: Comparison,
        slack: i128,
        units: impl Fn(Decimal) -> i128,
    ) -> Result<Self, Error> {
        let (mut terms, mut limit) = (Vec::with_capacity(sum.terms.len()), 0i128);
        for (coefficient, factors) in sum.terms {
            match units(coefficient) {
                units if units.abs() >= MAX_UNITS || limit.abs() >= MAX_UNITS => return Err(too_large()),
                units if factors.is_empty() => limit -= units,
                0 => {}
                units => terms.push((units, factors)),
            }
        }
        let (low, high) = match comparison {
            Comparison::Ge | Comparison::Lt => (Some(limit - slack), None),
            Comparison::Le | Comparison::Gt => (None, Some(limit + slack)),
            Comparison::Eq | Comparison::Ne => (Some(limit - slack), Some(limit + slack)),
        };
        let is_negated = matches!(comparison, Comparison::Lt | Comparison::Gt | Comparison::Ne);
        Ok(Self { terms, low, high, is_negated })
    }

    /// The common factor of the coefficients.
    pub fn divisor(&self) -> i128 {
        self.terms.iter().fold(0, |divisor, term| gcd(divisor, term.0)).max(1)
    }

    /// The row as a formula. Every variable must be an integer by now.
    pub fn condition(mut self, composer: &Composer) -> Result<Formula, Error> {
        use Comparison::{Eq, Ge, Le};
        if self.terms.iter().map(|term| term.0.abs() as f64).sum::<f64>() > MAX_TOTAL {
            self.saturate(composer);
        }
        let divisor = self.divisor();
        // A sum that fits never reaches the ends of 64 bits, so a limit beyond them may stop there.
        let fitted = |limit: i128| limit.clamp((-i64::MAX).into(), i64::MAX.into()) as i64;
        let low = self.low.map(|low| fitted(-(-low).div_euclid(divisor)));
        let high = self.high.map(|high| fitted(high.div_euclid(divisor)));
        let sum = sum_of_products(self.terms.into_iter().map(|(it, factors)| (it / divisor, factors)), composer)?;
        let compare = |sum: Formula, comparison: Comparison, limit: i64| {
            sum.compare(if self.is_negated { comparison.opposite() } else { comparison }, limit)
        };
        Ok(match (low, high) {
            (None, None) => i64::from(!self.is_negated).into(),
            (Some(low), None) => compare(sum, Ge, low),
            (None, Some(high)) => compare(sum, Le, high),
            (Some(low), Some(high)) if low > high => i64::from(self.is_negated).into(),
            (Some(low), Some(high)) if low == high => compare(sum, Eq, low),
            (Some(low), Some(high)) => {
                let sides = [compare(sum.clone(), Ge, low), compare(sum, Le, high)];
                if self.is_negated { Formula::any(sides) } else { Formula::all(sides) }
            }
        })
    }

    /// Shrinks the huge coefficients of 0/1 terms in an inequality, without changing what it allows.
    fn saturate(&mut self, composer: &Composer) -> Option<()> {
        let (sign, limit) = match (&mut self.low, &mut self.high) {
            (Some(low), None) => (1, low),
            (None, Some(high)) => (-1, high),
            _ => return None,
        };
        let range = |factors: &[Formula]| composer.range(&Formula::apply(Operator::Mul, factors.to_vec()));
        let ranges: Vec<(i64, i64)> = self.terms.iter().map(|term| range(&term.1).ok()).collect::<Option<_>>()?;
        // Read as `sum >= limit`, the least sum falls short by `need`, and the greatest has `spare` too much.
        let (mut need, mut spare) = (sign * *limit, -sign * *limit);
        for ((coefficient, _), &(low, high)) in self.terms.iter().zip(&ranges) {
            let [a, b] = [low, high].map(|end| (sign * coefficient).checked_mul(end.into()));
            (need, spare) = (need.checked_sub(a?.min(b?))?, spare.checked_add(a?.max(b?))?);
        }
        // A term that covers the need alone can be cut down to it. So can one whose loss the spare cannot make up for.
        let is_by_need = need <= spare;
        let most = if is_by_need { need.max(0) } else { (spare + 1).max(0) };
        for ((coefficient, _), _) in self.terms.iter_mut().zip(ranges).filter(|(_, range)| *range == (0, 1)) {
            let shrunk = (*coefficient).clamp(-most, most);
            // The limit follows, to keep the need or the spare as it was.
            if (sign * *coefficient < 0) == is_by_need {
                *limit += shrunk - *coefficient;
            }
            *coefficient = shrunk;
        }
        Some(())
    }
}
