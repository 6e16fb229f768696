//! Rules that are evaluated: predicates, cost expressions and closures.

mod encoding;
mod filter;
mod product;
mod violation;

use super::prelude::*;
use super::table::TableFilter;
use crate::encoding::Operand;
use crate::model::{Call, FORBIDDEN, Operator, Rule, Step};
use crate::sat::Lit;
use filter::Evaluation;
pub(super) use filter::costs_within;

pub(super) struct Intension<'r> {
    rule: &'r Rule,
    call: &'r Call,
    /// Unless it is a predicate: what its value is multiplied by, and the least weight that is forbidden.
    pricing: Option<(i64, Cost)>,
}

impl<'r> Intension<'r> {
    pub fn predicate(rule: &'r Rule, call: &'r Call) -> Self {
        Self { rule, call, pricing: None }
    }

    pub fn priced(rule: &'r Rule, call: &'r Call, multiplier: i64, cap: Cost) -> Self {
        Self { rule, call, pricing: Some((multiplier, cap)) }
    }

    fn value(&self, encoding: &mut Encoding, applied: Applied) -> Option<Operand> {
        encoding.expression(self.call, |number| applied.operand(self.call.arguments[number]))
    }
}

impl<'r> Kind<'r> for Intension<'r> {
    fn profile(&self) -> Profile<'r> {
        use Operator::*;
        let has_any = |operators: &[Operator]| {
            self.call.expression.steps().iter().any(|step| matches!(step, Step::Apply(own) if operators.contains(own)))
        };
        let reading = if has_any(&[Div, Mod, Pow]) {
            Reading::Arithmetic
        } else if self.pricing.is_some() || has_any(&[Mul, Abs, Eq, Ne, If, Iff, Xor]) {
            Reading::Equalities
        } else {
            Reading::Bounds
        };
        let structure = if self.pricing.is_none() { Structure::Predicate(self.call) } else { Structure::Opaque };
        Profile { structure, reading }
    }

    fn filter(&self) -> Box<dyn Filter> {
        let mut evaluation = Evaluation::new(self.rule.clone());
        match evaluation.list_solutions() {
            Some(table) => Box::new(TableFilter::new(&table)),
            None => Box::new(evaluation),
        }
    }

    fn impose(&self, _: &mut Encoding, _: Applied) -> Option<()> {
        None
    }

    fn condition(&self, encoding: &mut Encoding, applied: Applied, _: Polarity) -> Option<Condition> {
        let value = self.value(encoding, applied)?;
        Some(encoding.truth(value))
    }

    fn cost(&self, encoding: &mut Encoding, applied: Applied, is_strict: bool) -> Option<CostSum> {
        let (multiplier, cap) = self.pricing.filter(|&(_, cap)| is_strict || cap == FORBIDDEN)?;
        let value = self.value(encoding, applied)?;
        let cost = encoding.sum(&value).times(multiplier.into());
        encoding.limit(cost.clone().shifted(1 - i128::from(cap)), Lit::TRUE);
        Some(cost)
    }

    fn sums(&self) -> Option<Vec<Sum>> {
        None
    }

    fn rows(&self) -> Rows<'r> {
        Rows::NONE
    }

    fn cost_moves(&self, _: Cost) -> Vec<Relaxation> {
        Vec::new()
    }

    fn measure(&self) -> Option<Measure<'r>> {
        self.pricing.is_none().then(|| violation::measure(self.call))
    }

    fn counting_key(&self, _: Cost) -> CountingKey {
        CountingKey::Values
    }
}

/// A user's function, of which nothing is known but its values.
pub(super) struct Computed<'r> {
    pub rule: &'r Rule,
}

impl<'r> Kind<'r> for Computed<'r> {
    fn profile(&self) -> Profile<'r> {
        Profile { structure: Structure::Opaque, reading: Reading::Values }
    }

    fn filter(&self) -> Box<dyn Filter> {
        Box::new(Evaluation::new(self.rule.clone()))
    }

    fn impose(&self, _: &mut Encoding, _: Applied) -> Option<()> {
        None
    }

    fn condition(&self, _: &mut Encoding, _: Applied, _: Polarity) -> Option<Condition> {
        None
    }

    fn cost(&self, _: &mut Encoding, _: Applied, _: bool) -> Option<CostSum> {
        None
    }

    fn sums(&self) -> Option<Vec<Sum>> {
        None
    }

    fn rows(&self) -> Rows<'r> {
        Rows::NONE
    }

    fn cost_moves(&self, _: Cost) -> Vec<Relaxation> {
        Vec::new()
    }

    fn measure(&self) -> Option<Measure<'r>> {
        None
    }

    fn counting_key(&self, _: Cost) -> CountingKey {
        CountingKey::Values
    }
}
