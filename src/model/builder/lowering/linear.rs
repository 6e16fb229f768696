//! Linear expressions, whose factors stay exact fractions until they have one denominator.

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::HashMap;

use super::{Lowering, Number, distinct};
use crate::Error;
use crate::model::builder::algebra::Algebra;
use crate::model::builder::expr::{Expr, Kind};
use crate::model::builder::ratio::Ratio;
use crate::model::builder::sum::{Atom, Sum};

impl Lowering<'_> {
    pub(super) fn constant(&mut self, expr: &Expr) -> Result<Number, Error> {
        Total { constant: self.literal(expr)?, ..Total::new() }.finish(self.algebra)
    }

    /// Pushes factors down through a linear expression without recursion. A shared part waits for all that use it,
    /// which are higher, so each is visited once.
    pub(super) fn linear<'e>(&mut self, root: &'e Expr) -> Result<Number, Error> {
        let mut total = Total::new();
        let (mut ready, mut shared) = (vec![(root, Ratio::from(1))], BTreeMap::<(u32, usize), (&Expr, Ratio)>::new());
        // Numbering the shared parts as they are met keeps the order, and so the problem, the same on every run.
        let mut numbers = HashMap::new();
        while let Some((expr, factor)) = ready.pop().or_else(|| shared.pop_last().map(|(_, entry)| entry)) {
            let operands = &expr.0.operands[..];
            let mut pass = |operand: &'e Expr, factor: Ratio| {
                let Expr(node) = operand;
                if node.height > 0 && Arc::strong_count(node) > 1 {
                    let count = numbers.len();
                    let key = (node.height, *numbers.entry(Arc::as_ptr(node)).or_insert(count));
                    let entry = shared.entry(key).or_insert((operand, 0.into()));
                    entry.1 = entry.1.plus(factor)?;
                } else {
                    ready.push((operand, factor));
                }
                Ok::<(), Error>(())
            };
            match (&expr.0.kind, operands) {
                (Kind::Number(_), _) => total.add(factor.times(self.literal(expr)?)?, None, 1)?,
                (Kind::Sum, _) => operands.iter().rev().try_for_each(|operand| pass(operand, factor))?,
                (Kind::Subtract, [a, b]) => pass(b, factor.negated()).and_then(|()| pass(a, factor))?,
                (Kind::Negate, [a]) => pass(a, factor.negated())?,
                (Kind::Multiply, [a, b] | [b, a]) if matches!(a.0.kind, Kind::Number(_)) => {
                    pass(b, factor.times(self.literal(a)?)?)?;
                }
                (Kind::Variable(..), _) => {
                    let (atom, constant) = self.numeric_leaf(expr)?;
                    total.add(factor, atom, constant)?;
                }
                _ => {
                    let Number { sum, denominator, error, needs } = self.number(expr)?;
                    total.constant.error += factor.size() * error;
                    let factor = factor.times(Ratio::new(1, denominator))?;
                    sum.terms.iter().try_for_each(|&(atom, own)| total.add(factor, Some(atom), own))?;
                    total.add(factor, None, sum.constant)?;
                    total.needs.extend(needs);
                }
            }
        }
        let number = total.finish(self.algebra)?;
        self.algebra.range(&number.sum)?;
        Ok(number)
    }

    fn literal(&mut self, expr: &Expr) -> Result<Ratio, Error> {
        let Kind::Number(price) = expr.0.kind else { unreachable!("only numbers are literals") };
        let infinite = || Error::Model("an expression cannot hold infinity; add a constraint instead".into());
        let decimal = price.resolve(self.rounding)?.ok_or_else(infinite)?;
        let Some(float) = price.as_float() else { return Ok(decimal.into()) };
        let is_plain = decimal.decimals <= 3 && decimal.to_f64() == float;
        if !is_plain
            && self.reads_fractions
            && self.rounding.is_none()
            && let Some(fraction) = Ratio::recognise(float)
        {
            self.has_read_fraction = true;
            return Ok(fraction);
        }
        Ok(Ratio::rounded(float, decimal))
    }
}

/// A sum with fractions for factors, as it is gathered.
struct Total {
    terms: Vec<(Atom, Ratio)>,
    constant: Ratio,
    needs: Vec<Sum>,
}

impl Total {
    fn new() -> Self {
        Self { terms: Vec::new(), constant: 0.into(), needs: Vec::new() }
    }

    fn add(&mut self, factor: Ratio, atom: Option<Atom>, own: i64) -> Result<(), Error> {
        let factor = factor.times(own.into())?;
        match atom {
            Some(atom) => self.terms.push((atom, factor)),
            None => self.constant = self.constant.plus(factor)?,
        }
        Ok(())
    }

    fn finish(self, algebra: &Algebra) -> Result<Number, Error> {
        let denominator = Ratio::common_denominator(self.terms.iter().map(|term| term.1).chain([self.constant]))?;
        let terms = self.terms.iter().map(|&(atom, factor)| Ok((atom, factor.over(denominator)?)));
        let sum = Sum::of(terms.collect::<Result<_, Error>>()?, self.constant.over(denominator)?)?;
        let mut error = self.constant.error;
        for &(atom, factor) in self.terms.iter().filter(|term| term.1.error > 0.0) {
            let (low, high) = algebra.atom_range(atom);
            error += factor.error * (low as f64).abs().max(high as f64);
        }
        Ok(Number { sum, denominator, error, needs: distinct(self.needs) })
    }
}
