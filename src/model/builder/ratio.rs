//! The constants of an expression as exact fractions, so that `x * (1.0 / 7.0) <= 1` holds at 7.

use crate::model::decimal::{Convergent, Decimal};
use crate::model::overflow;
use crate::util::{gcd, lcm};
use crate::{Cost, Error};

/// The greatest denominator that a float is suspected of having, powers of ten aside.
const MAX_GUESSED_DENOMINATOR: i128 = 1_000_000;
/// A float that prints with more digits than this was computed, and has been rounded on the way.
const MAX_TYPED_DIGITS: u32 = 12;

/// A fraction in its lowest terms, within `error` of the number that was meant.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ratio {
    numerator: i128,
    denominator: i64,
    pub error: f64,
}

impl From<i64> for Ratio {
    fn from(integer: i64) -> Self {
        Self { numerator: integer.into(), denominator: 1, error: 0.0 }
    }
}

impl From<Cost> for Ratio {
    fn from(Cost { units, decimals }: Cost) -> Self {
        Self::new(units.into(), 10i64.pow(decimals))
    }
}

impl Ratio {
    /// The denominator must be positive.
    #[inline]
    pub fn new(numerator: i128, denominator: i64) -> Self {
        if denominator == 1 {
            return Self { numerator, denominator, error: 0.0 };
        }
        let common = gcd(denominator, (numerator % i128::from(denominator)) as i64);
        Self { numerator: numerator / i128::from(common), denominator: denominator / common, error: 0.0 }
    }

    /// The short decimal or the simple fraction that a finite float stands for, if there is one.
    pub fn recognise(float: f64) -> Option<Self> {
        let is_short = |cost: &Cost| cost.decimals == 0 || cost.units.abs() < 10i64.pow(MAX_TYPED_DIGITS);
        let decimal = Decimal::parse(&format!("{float:e}"))?;
        if let Some(short) = Cost::exactly(decimal).filter(is_short) {
            return Some(short.into());
        }
        let is_simple =
            |it: &Convergent| it.below <= MAX_GUESSED_DENOMINATOR && it.above.abs() <= 10i128.pow(MAX_TYPED_DIGITS);
        let is_near =
            |it: &Convergent| (it.above as f64 / it.below as f64 - float).abs() <= 4.0 * f64::EPSILON * float.abs();
        decimal.convergents().take_while(is_simple).find(is_near).map(|it| Self::new(it.above, it.below as i64))
    }

    /// The `decimal` that a float was rounded to.
    pub fn rounded(float: f64, decimal: Cost) -> Self {
        let error = (decimal.to_f64() - float).abs();
        Self { error: if error > 0.0 { error + 4.0 * f64::EPSILON * float.abs() } else { 0.0 }, ..decimal.into() }
    }

    pub fn size(self) -> f64 {
        (self.numerator as f64 / self.denominator as f64).abs()
    }

    pub fn negated(self) -> Self {
        Self { numerator: self.numerator.saturating_neg(), ..self }
    }

    #[inline]
    pub fn times(self, other: Self) -> Result<Self, Error> {
        let numerator = match other.numerator {
            1 => self.numerator,
            factor => self.numerator.checked_mul(factor).ok_or_else(overflow)?,
        };
        let mut product = Self::new(numerator, self.denominator.checked_mul(other.denominator).ok_or_else(overflow)?);
        if self.error + other.error > 0.0 {
            product.error = self.error * other.size() + other.error * self.size();
        }
        Ok(product)
    }

    pub fn plus(self, other: Self) -> Result<Self, Error> {
        let denominator = least_common_multiple(self.denominator, other.denominator)?;
        let numerator = self.over(denominator)?.checked_add(other.over(denominator)?).ok_or_else(overflow)?;
        Ok(Self { error: self.error + other.error, ..Self::new(numerator, denominator) })
    }

    /// The numerator that goes with a multiple of the denominator.
    #[inline]
    pub fn over(self, denominator: i64) -> Result<i128, Error> {
        if denominator == self.denominator {
            return Ok(self.numerator);
        }
        self.numerator.checked_mul((denominator / self.denominator).into()).ok_or_else(overflow)
    }

    /// The nearest number of units with this many decimals.
    pub fn units(self, decimals: u32) -> Result<i128, Error> {
        let scaled = self.numerator.checked_mul(2 * 10i128.pow(decimals)).ok_or_else(overflow)?;
        Ok((scaled / i128::from(self.denominator) + scaled.signum()) / 2)
    }

    /// A denominator for all of `ratios`: the least power of ten if there is one, since costs are decimal.
    pub fn common_denominator(ratios: impl IntoIterator<Item = Self>) -> Result<i64, Error> {
        let least = ratios.into_iter().map(|ratio| ratio.denominator).try_fold(1, least_common_multiple)?;
        Ok(exact_decimals(least).map_or(least, |decimals| 10i64.pow(decimals)))
    }
}

/// How many decimals write every fraction with this denominator, unless they repeat.
pub(super) fn exact_decimals(denominator: i64) -> Option<u32> {
    (0..=Cost::MAX_DECIMALS).find(|&decimals| 10i64.pow(decimals) % denominator == 0)
}

#[inline]
pub(super) fn least_common_multiple(a: i64, b: i64) -> Result<i64, Error> {
    if a == b { Ok(a) } else { lcm(a.into(), b.into()).and_then(|it| it.try_into().ok()).ok_or_else(overflow) }
}
