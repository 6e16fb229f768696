//! Comparisons and logic, and how far a condition is from holding.

use super::{Leaf, Lowering, Number, chain};
use crate::model::builder::Relation;
use crate::model::builder::algebra::{Algebra, Operation};
use crate::model::builder::expr::{Expr, Kind};
use crate::model::builder::ratio::exact_decimals;
use crate::model::builder::sum::{Atom, Sum};
use crate::model::{Operator, Val};
use crate::{Cost, Error};

/// A comparison allows for the rounding of its floats up to this much, which is the tolerance of MIP solvers.
const MAX_TOLERANCE: f64 = 1e-6;

impl Lowering<'_> {
    /// How far a constraint is from holding: the distance for a comparison, the sum of those in a conjunction, the
    /// least of those in a disjunction, and otherwise 1.
    pub fn violation(&mut self, constraint: &Expr) -> Result<Number, Error> {
        let measure = self.measure(constraint, 0)?;
        let Number { sum, denominator, needs, .. } = self.cost(&measure, None)?;
        let is_defined = self.algebra.all(&needs)?;
        Ok(Number { denominator, ..self.algebra.element(is_defined, vec![denominator.into(), sum])?.into() })
    }

    fn measure(&mut self, constraint: &Expr, depth: usize) -> Result<Expr, Error> {
        let excess = |amount: Expr| Expr::max([0.into(), amount]);
        Ok(match (&constraint.0.kind, &constraint.0.operands[..]) {
            (Kind::Compare(Relation::AtMost), [a, b]) | (Kind::Compare(Relation::AtLeast), [b, a]) => excess(a - b),
            (Kind::Compare(Relation::Less), [a, b]) | (Kind::Compare(Relation::Greater), [b, a]) => {
                let difference = a - b;
                let denominator = self.cost(&difference, None)?.denominator;
                let exact_step = exact_decimals(denominator).map(|decimals| Cost { units: 1, decimals }.into());
                excess(difference + exact_step.unwrap_or_else(|| Expr::from(1.0 / denominator as f64)))
            }
            (Kind::Compare(Relation::Equal), [a, b]) if !self.is_symbolic(a)? && !self.is_symbolic(b)? => (a - b).abs(),
            (kind @ (Kind::All | Kind::Any), [_, ..]) if depth < 8 => {
                let parts = chain(constraint).into_iter().map(|part| self.measure(part, depth + 1));
                let parts = parts.collect::<Result<Vec<_>, _>>()?;
                if matches!(kind, Kind::All) { parts.into_iter().sum() } else { Expr::min(parts) }
            }
            (Kind::Implies, [condition, then]) if depth < 8 => condition.if_else(self.measure(then, depth + 1)?, 0),
            _ => !constraint,
        })
    }

    pub(super) fn logic(&mut self, expr: &Expr) -> Result<Sum, Error> {
        let operands = match expr.0.kind {
            Kind::Not | Kind::Implies => expr.0.operands.iter().collect(),
            _ => chain(expr),
        };
        let truths = operands.into_iter().map(|operand| self.truth(operand)).collect::<Result<Vec<_>, _>>()?;
        match (&expr.0.kind, &truths[..]) {
            (Kind::Not, [truth]) => Ok(truth.not()),
            (Kind::Implies, [condition, then]) => self.algebra.non_negative(then.minus(condition)?),
            (Kind::Xor, [a, b]) => Ok(self.algebra.zero(a.minus(b)?)?.not()),
            (Kind::Xor, _) => {
                self.algebra.apply(Operation::Binary(Operator::Mod), vec![Sum::total(&truths)?, 2.into()])
            }
            (Kind::All, _) => self.algebra.all(&truths),
            _ => self.algebra.any(&truths),
        }
    }

    pub(super) fn compare(&mut self, operands: &[Expr], relation: Relation) -> Result<Sum, Error> {
        if matches!(relation, Relation::Equal | Relation::Different)
            && let Some(is_equal) = self.same_value(&operands[0], &operands[1])?
        {
            return Ok(if relation == Relation::Equal { is_equal } else { is_equal.not() });
        }
        let (sums, Number { denominator, error, mut needs, .. }) = self.aligned(operands)?;
        let tolerance = (error.min(MAX_TOLERANCE) * denominator as f64) as i64;
        needs.push(self.algebra.compare_within(sums[0].minus(&sums[1])?, relation, tolerance)?);
        if needs.len() == 1 { Ok(needs.remove(0)) } else { self.algebra.all(&needs) }
    }

    /// Equality of a variable and a value, or of two things that may be symbols.
    fn same_value(&mut self, a: &Expr, b: &Expr) -> Result<Option<Sum>, Error> {
        let is_symbolic = self.is_symbolic(a)? || self.is_symbolic(b)?;
        Ok(Some(match (self.leaf(a)?, self.leaf(b)?) {
            (Some(Leaf::Fixed(a)), Some(Leaf::Fixed(b))) => i64::from(a == b).into(),
            (Some(Leaf::Variable(var)), Some(Leaf::Fixed(value)))
            | (Some(Leaf::Fixed(value)), Some(Leaf::Variable(var)))
                if is_symbolic || !self.algebra.is_open(var) =>
            {
                if is_symbolic {
                    // A symbol that the variable lacks is nearly always misspelt.
                    self.algebra.variables[var as usize].locate(var as usize, &value)?;
                }
                self.algebra.is(var, &value)
            }
            (Some(Leaf::Variable(x)), Some(Leaf::Variable(y))) if is_symbolic => {
                let domain = self.algebra.domain(if self.algebra.is_symbolic(x) { x } else { y }).clone();
                if self.algebra.domain(x) == self.algebra.domain(y) {
                    self.algebra.zero(Sum::from(Atom::Variable(x)).minus(&Atom::Variable(y).into())?)?
                } else {
                    let both = |value| self.algebra.all(&[self.algebra.is(x, &value), self.algebra.is(y, &value)]);
                    let values = (0..domain.size() as Val).map(|position| domain.value(position));
                    let cases = values.map(both).collect::<Result<Vec<_>, _>>()?;
                    self.algebra.any(&cases)?
                }
            }
            _ => return Ok(None),
        }))
    }
}

impl Algebra {
    /// Whether `sum` compares so with zero, where it counts as zero if it is within `tolerance`.
    fn compare_within(&mut self, sum: Sum, relation: Relation, tolerance: i64) -> Result<Sum, Error> {
        match relation {
            _ if tolerance == 0 => self.compare(sum, relation),
            Relation::AtLeast | Relation::Less => self.compare(sum.plus(tolerance), relation),
            Relation::AtMost | Relation::Greater => self.compare(sum.plus(-tolerance), relation),
            Relation::Different => Ok(self.compare_within(sum, Relation::Equal, tolerance)?.not()),
            Relation::Equal => {
                let sides =
                    [self.non_negative(sum.negated().plus(tolerance))?, self.non_negative(sum.plus(tolerance))?];
                self.all(&sides)
            }
        }
    }

    /// Whether `sum` compares so with zero.
    pub fn compare(&mut self, sum: Sum, relation: Relation) -> Result<Sum, Error> {
        match relation {
            Relation::Equal => self.zero(sum),
            Relation::Different => Ok(self.zero(sum)?.not()),
            Relation::AtLeast => self.non_negative(sum),
            Relation::Greater => self.non_negative(sum.plus(-1)),
            Relation::AtMost => self.non_negative(sum.negated()),
            Relation::Less => self.non_negative(sum.negated().plus(-1)),
        }
    }
}
