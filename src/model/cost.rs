//! Costs as users write them, and as the integers that the solver minimises.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use super::Decimal;
use crate::Error;

/// A cost as a whole number of the problem's smallest unit, negated when maximising, so less is always better.
pub(crate) type Weight = i64;

/// The weight of what is not allowed. Non-negative weights add with `saturating_add`, which keeps it.
pub(crate) const FORBIDDEN: Weight = Weight::MAX;

/// The least total that cannot be told exactly. Readers give this weight to a cost that is greater but allowed.
pub(crate) const SATURATED: Weight = FORBIDDEN - 1;

/// An exact decimal cost, in the problem's own units.
///
/// ```
/// let cost: softarc::Cost = "2.50".parse()?;
/// assert_eq!(cost.to_string(), "2.50");
/// assert!(cost < 3.into());
/// # Ok::<(), softarc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Cost {
    pub(crate) units: i64,
    pub(crate) decimals: u32,
}

impl Cost {
    pub(crate) const MAX_DECIMALS: u32 = 18;

    /// The nearest floating-point number.
    pub fn to_f64(self) -> f64 {
        self.units as f64 / 10f64.powi(self.decimals as i32)
    }

    /// The cost as an integer, unless it has a fractional part.
    pub fn to_i64(self) -> Option<i64> {
        let one = 10i64.pow(self.decimals);
        (self.units % one == 0).then_some(self.units / one)
    }

    /// The same number with as many decimals, if it fits.
    pub(super) fn exactly(number: Decimal) -> Option<Self> {
        let decimals = Some(number.decimals()).filter(|&decimals| decimals <= Self::MAX_DECIMALS)?;
        let units = i64::try_from(number.units(decimals).0).ok().filter(|&units| units > i64::MIN)?;
        Some(Self { units, decimals })
    }

    fn finest_units(self) -> i128 {
        i128::from(self.units) * 10i128.pow(Self::MAX_DECIMALS - self.decimals)
    }
}

impl From<i64> for Cost {
    fn from(units: i64) -> Self {
        Self { units, decimals: 0 }
    }
}

impl PartialEq for Cost {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Cost {}

impl PartialOrd for Cost {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Cost {
    fn cmp(&self, other: &Self) -> Ordering {
        if self.decimals == other.decimals {
            return self.units.cmp(&other.units);
        }
        self.finest_units().cmp(&other.finest_units())
    }
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.decimals == 0 {
            return self.units.fmt(f);
        }
        let (size, one) = (self.units.unsigned_abs(), 10u64.pow(self.decimals));
        let digits = format!("{}.{:0width$}", size / one, size % one, width = self.decimals as usize);
        f.pad_integral(self.units >= 0, "", &digits)
    }
}

impl FromStr for Cost {
    type Err = Error;

    /// Reads `12`, `-0.25` or `1.5e3`, exactly.
    fn from_str(text: &str) -> Result<Self, Error> {
        let written = Decimal::parse(text).ok_or_else(|| Error::Model(format!("`{text}` is not a number")))?;
        let too_long = || Error::Model(format!("`{text}` does not fit in 64 bits with at most 18 decimals"));
        Self::exactly(written).ok_or_else(too_long)
    }
}

/// How one problem's weights relate to its costs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Scale {
    pub decimals: u32,
    pub maximise: bool,
}

impl Scale {
    pub fn cost(self, weight: Weight) -> Cost {
        Cost { units: if self.maximise { weight.saturating_neg() } else { weight }, decimals: self.decimals }
    }

    /// The weight of `cost`, if it has no more decimals than this scale and fits.
    pub fn weight(self, cost: Cost) -> Option<Weight> {
        if cost.decimals == self.decimals && cost.units.unsigned_abs() < FORBIDDEN as u64 {
            return Some(if self.maximise { -cost.units } else { cost.units });
        }
        let (signed, unit) = self.signed_and_unit(cost);
        Weight::try_from(signed / unit)
            .ok()
            .filter(|&weight| signed % unit == 0 && weight.unsigned_abs() < FORBIDDEN as u64)
    }

    /// The least weight that is no better than `cost`.
    pub fn threshold(self, cost: Cost) -> Weight {
        let (signed, unit) = self.signed_and_unit(cost);
        (signed + unit - 1).div_euclid(unit).clamp(Weight::MIN.into(), FORBIDDEN.into()) as Weight
    }

    /// Whether `weight` is no worse than `cost`.
    pub fn is_as_good(self, weight: Weight, cost: Cost) -> bool {
        if self.maximise { self.cost(weight) >= cost } else { self.cost(weight) <= cost }
    }

    fn signed_and_unit(self, cost: Cost) -> (i128, i128) {
        let sign = if self.maximise { -1 } else { 1 };
        (sign * cost.finest_units(), 10i128.pow(Cost::MAX_DECIMALS - self.decimals))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_are_exact() {
        for (text, shown) in [("12", "12"), ("-.25", "-0.25"), ("+1.5e3", "1500"), ("25e-3", "0.025"), ("7.", "7")] {
            assert_eq!(text.parse::<Cost>().unwrap().to_string(), shown);
        }
        for text in ["", ".", "1x", "--1", "1e", "1e19", "1e-19", "9223372036854775808"] {
            assert!(text.parse::<Cost>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_threshold_rounds_toward_worse() {
        let cost = "2.55".parse().unwrap();
        assert_eq!(Scale { decimals: 1, maximise: false }.threshold(cost), 26);
        assert_eq!(Scale { decimals: 1, maximise: true }.threshold(cost), -25);
        assert_eq!(Scale { decimals: 1, maximise: false }.weight(cost), None);
        assert_eq!(Scale { decimals: 3, maximise: true }.weight(cost), Some(-2550));
    }
}
