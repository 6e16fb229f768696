//! Costs as written, and the weights that they become.

use super::xml::Tag;
use crate::format::source::quoted;
use crate::model::{Decimal, FORBIDDEN, Scale, Weight};
use crate::{Cost, Error};

/// A cost, or `None` for an infinity of either sign.
pub(super) type Price = Option<Cost>;

pub(super) fn is_infinity(text: &str) -> bool {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    unsigned.eq_ignore_ascii_case("infinity") || unsigned.eq_ignore_ascii_case("inf")
}

/// A cost with too many digits loses its last decimals, and one too large for 64 bits saturates.
pub(super) fn price(text: &str) -> Result<Price, String> {
    match text.parse::<i64>() {
        Ok(integer) => Ok(Some(integer.into())),
        Err(_) if is_infinity(text) => Ok(None),
        Err(_) => {
            let number = Decimal::parse(text).ok_or_else(|| format!("the cost {} is not a number", quoted(text)))?;
            let fit = |decimals| Some(Cost { units: number.units(decimals).0.try_into().ok()?, decimals });
            let saturated = Cost::from(if text.starts_with('-') { -FORBIDDEN } else { FORBIDDEN });
            Ok(Some((0..=number.decimals().min(Cost::MAX_DECIMALS)).rev().find_map(fit).unwrap_or(saturated)))
        }
    }
}

/// The cost in an attribute, or `otherwise` if the attribute is absent.
pub(super) fn price_in(tag: &Tag, attribute: &str, otherwise: Price) -> Result<Price, Error> {
    tag.get(attribute).map_or(Ok(otherwise), price).map_err(|fault| tag.invalid(format!("in `{attribute}`, {fault}")))
}

/// How one file's costs become weights.
#[derive(Clone, Copy)]
pub(super) struct Valuation {
    pub scale: Scale,
    /// From `maximalCost`, which bounds each tuple and the total.
    pub cap: Weight,
    /// From `totalBound`, which the writer adds for a bound that `maximalCost` cannot express.
    pub bound: Weight,
    pub constant: Weight,
}

impl Valuation {
    /// `section` is the `<constraints>` tag, and `decimals` the most that any relation uses.
    pub fn read(section: Option<&Tag>, decimals: u32, maximise: bool) -> Result<Self, Error> {
        let Some(tag) = section else {
            return Ok(Self { scale: Scale { decimals, maximise }, cap: FORBIDDEN, bound: FORBIDDEN, constant: 0 });
        };
        let initial = price_in(tag, "initialCost", Some(0.into()))?;
        let initial = initial.ok_or_else(|| tag.invalid("`initialCost` cannot be infinite"))?;
        let scale = Scale { decimals: decimals.max(initial.decimals), maximise };
        let cap = match if maximise { None } else { price_in(tag, "maximalCost", None)? } {
            Some(maximal) if maximal <= 0.into() => {
                return Err(tag.invalid(format!("`maximalCost` is {maximal}, but must be positive")));
            }
            Some(maximal) => scale.threshold(maximal),
            None => FORBIDDEN,
        };
        let constant = scale.weight(initial).ok_or_else(|| tag.unsupported(too_large(initial, scale)))?;
        let bound = price_in(tag, "totalBound", None)?.map_or(FORBIDDEN, |bound| scale.threshold(bound));
        Ok(Self { scale, cap, bound, constant })
    }

    /// The weight of a tuple with this price.
    pub fn weight(self, price: Price) -> Result<Weight, String> {
        let Some(cost) = price else { return Ok(FORBIDDEN) };
        // Most costs are in the file's own unit, and skip the 128-bit arithmetic.
        let is_weight = cost.decimals == self.scale.decimals && !self.scale.maximise;
        if is_weight && (0..self.cap).contains(&cost.units) {
            return Ok(cost.units);
        }
        let excess = 10i128.pow(cost.decimals.saturating_sub(self.scale.decimals));
        let units = (i128::from(cost.units) + i128::from(cost.units.signum()) * excess / 2) / excess;
        let cost = Cost { units: units as i64, decimals: cost.decimals.min(self.scale.decimals) };
        let is_huge_loss = cost.units.unsigned_abs() >= FORBIDDEN as u64 && (cost.units < 0) == self.scale.maximise;
        match self.scale.weight(cost) {
            Some(weight) => Ok(if weight < self.cap { weight } else { FORBIDDEN }),
            None if is_huge_loss || self.cap < FORBIDDEN && cost > 0.into() => Ok(FORBIDDEN),
            None => Err(too_large(cost, self.scale)),
        }
    }

    /// The weight of a cost of 1, without its sign.
    pub fn unit(self) -> Weight {
        10i64.pow(self.scale.decimals)
    }
}

fn too_large(cost: Cost, scale: Scale) -> String {
    format!("the cost {cost} does not fit in 64 bits with this file's {} decimals", scale.decimals)
}
