//! Products, quotients, powers, extrema and look-ups.

use super::{Lowering, Number, chain, distinct};
use crate::Error;
use crate::model::builder::algebra::Operation;
use crate::model::builder::expr::{Expr, Kind};
use crate::model::builder::ratio::least_common_multiple;
use crate::model::builder::sum::Sum;
use crate::model::{Operator, overflow};

impl Lowering<'_> {
    /// Numbers in the same units, and what they need between them.
    pub(super) fn aligned<'e>(
        &mut self,
        operands: impl IntoIterator<Item = &'e Expr>,
    ) -> Result<(Vec<Sum>, Number), Error> {
        let (numbers, common) = self.in_same_units(operands)?;
        let (sums, needs): (Vec<_>, Vec<_>) = numbers.into_iter().map(|number| (number.sum, number.needs)).unzip();
        Ok((sums, Number { needs: distinct(needs.concat()), ..common }))
    }

    /// The numbers, and a zero that has their denominator and all of their errors.
    fn in_same_units<'e>(
        &mut self,
        operands: impl IntoIterator<Item = &'e Expr>,
    ) -> Result<(Vec<Number>, Number), Error> {
        let mut numbers = operands.into_iter().map(|operand| self.number(operand)).collect::<Result<Vec<_>, _>>()?;
        let denominator = numbers.iter().map(|number| number.denominator).try_fold(1, least_common_multiple)?;
        for number in numbers.iter_mut().filter(|number| number.denominator < denominator) {
            number.sum = number.sum.times(denominator / number.denominator)?;
        }
        let error = numbers.iter().map(|number| number.error).sum();
        Ok((numbers, Number { denominator, error, ..Sum::default().into() }))
    }

    pub(super) fn product(&mut self, a: Number, b: Number) -> Result<Number, Error> {
        let denominator = a.denominator.checked_mul(b.denominator).ok_or_else(overflow)?;
        let error = a.error * self.size(&b)? + b.error * self.size(&a)?;
        let needs = distinct([a.needs, b.needs].concat());
        Ok(Number { sum: self.algebra.product(a.sum, b.sum)?, denominator, error, needs })
    }

    /// The greatest absolute value.
    fn size(&self, number: &Number) -> Result<f64, Error> {
        let (low, high) = self.algebra.range(&number.sum)?;
        Ok(high.max(-low) as f64 / number.denominator as f64)
    }

    pub(super) fn divide(&mut self, operands: &[Expr], rounds_down: bool, operator: Operator) -> Result<Number, Error> {
        let (sums, Number { denominator, mut needs, .. }) = self.aligned(operands)?;
        let (algebra, dividend) = (&mut *self.algebra, &sums[0]);
        let is_zero = algebra.zero(sums[1].clone())?;
        needs.extend((is_zero != 0.into()).then(|| is_zero.not()));
        let divisor = Sum::total(&[sums[1].clone(), is_zero])?;
        let mut apply = |operator| algebra.apply(Operation::Binary(operator), vec![dividend.clone(), divisor.clone()]);
        let (mut sum, remainder) = (apply(operator)?, apply(Operator::Mod)?);
        if rounds_down {
            // Truncation went up if the remainder's sign is opposite to the divisor's.
            let mut is_positive = |sum: Sum| algebra.non_negative(sum.plus(-1));
            let signs = [&remainder, &divisor.negated(), &remainder.negated(), &divisor].map(Sum::clone);
            let signs = signs.into_iter().map(&mut is_positive).collect::<Result<Vec<_>, _>>()?;
            let cases = [algebra.all(&signs[..2])?, algebra.all(&signs[2..])?];
            let went_up = algebra.any(&cases)?;
            let correction = if operator == Operator::Div { (-1).into() } else { divisor };
            sum = Sum::total(&[sum, algebra.product(went_up, correction)?])?;
        }
        Ok(Number { denominator: if operator == Operator::Div { 1 } else { denominator }, needs, ..sum.into() })
    }

    pub(super) fn power(&mut self, base: &Expr, exponent: &Expr) -> Result<Number, Error> {
        let Number { sum: exponent, mut needs, .. } = self.whole(exponent)?;
        let fixed = exponent.as_constant().and_then(|fixed| u32::try_from(fixed).ok());
        let base = if fixed.is_some() { self.number(base)? } else { self.whole(base)? };
        let power = fixed.unwrap_or(0);
        let denominator = base.denominator.checked_pow(power).ok_or_else(overflow)?;
        let error =
            base.error * f64::from(power) * self.size(&base)?.max(1.0).powi(power.min(64) as i32 - 1).min(f64::MAX);
        let is_natural = self.algebra.non_negative(exponent.clone())?;
        needs.extend(base.needs.into_iter().chain((is_natural != 1.into()).then_some(is_natural)));
        let exponent = self.algebra.max(vec![0.into(), exponent])?;
        let sum = self.algebra.apply(Operation::Binary(Operator::Pow), vec![base.sum, exponent])?;
        Ok(Number { sum, denominator, error, needs })
    }

    pub(super) fn extreme(&mut self, expr: &Expr) -> Result<Number, Error> {
        let (sums, number) = self.aligned(chain(expr))?;
        let sum = match expr.0.kind {
            _ if sums.is_empty() => return Err(Error::Model("a minimum or a maximum needs an operand".into())),
            Kind::Min => self.algebra.min(&sums)?,
            _ => self.algebra.max(sums)?,
        };
        Ok(Number { sum, ..number })
    }

    pub(super) fn element<'e>(
        &mut self,
        index: Number,
        entries: impl Iterator<Item = &'e Expr>,
    ) -> Result<Number, Error> {
        let (entries, common) = self.in_same_units(entries)?;
        let (Number { sum: mut index, mut needs, .. }, algebra) = (index, &mut *self.algebra);
        let last = entries.len() as i64 - 1;
        if last < 0 {
            return Err(Error::Model("an empty list cannot be indexed".into()));
        }
        if !matches!(algebra.range(&index)?, (0.., high) if high <= last) {
            needs.extend([algebra.non_negative(index.clone())?, algebra.non_negative(index.negated().plus(last))?]);
            let raised = algebra.max(vec![0.into(), index])?;
            index = algebra.min(&[raised, last.into()])?;
        }
        if entries.iter().any(|entry| !entry.needs.is_empty()) {
            let are_defined = entries.iter().map(|entry| algebra.all(&entry.needs)).collect::<Result<_, _>>()?;
            needs.push(algebra.element(index.clone(), are_defined)?);
        }
        let sum = algebra.element(index, entries.into_iter().map(|entry| entry.sum).collect())?;
        Ok(Number { sum, needs, ..common })
    }
}
