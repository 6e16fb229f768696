//! No two terms take the same value, or each clash has a price.

mod by_bounds;
mod cliques;
mod cost_moves;
mod encoding;
mod except;
mod filter;
mod propagator;
mod rows;
mod violation;

use super::hard;
use super::prelude::*;
use crate::encoding::Operand;
use crate::model::{Domain, FORBIDDEN, Rule, Term, Violation};
pub(super) use except::AllDifferentExcept;

pub(super) struct AllDifferent<'r> {
    pub rule: &'r Rule,
    pub terms: &'r [Term],
}

impl<'r> Kind<'r> for AllDifferent<'r> {
    fn profile(&self) -> Profile<'r> {
        Profile { structure: Structure::Distinct(self.terms), reading: Reading::Values }
    }

    fn filter(&self) -> Box<dyn Filter> {
        let (mut filter, terms) = (filter::Hard::default(), self.terms.to_vec());
        hard(move |view| filter.enforce(view, &terms))
    }

    fn impose(&self, encoding: &mut Encoding, applied: Applied) -> Option<()> {
        encoding.add_all_different(&applied.operands(self.terms))
    }

    fn condition(&self, encoding: &mut Encoding, applied: Applied, _: Polarity) -> Option<Condition> {
        encoding.all_different(&applied.operands(self.terms))
    }

    fn cost(&self, _: &mut Encoding, _: Applied, _: bool) -> Option<CostSum> {
        None
    }

    fn sums(&self) -> Option<Vec<Sum>> {
        Some(rows::at_most_once(self.rule, self.terms, &[]))
    }

    fn rows(&self) -> Rows<'r> {
        Rows::Sums(rows::linear_program(self.rule, self.terms))
    }

    fn cost_moves(&self, penalty: Cost) -> Vec<Relaxation> {
        let is_whole =
            (0..self.rule.domains.len() as u32).all(|position| self.terms.contains(&Term::Position(position)));
        if is_whole { cost_moves::of(&self.rule.domains, penalty) } else { Vec::new() }
    }

    fn measure(&self) -> Option<Measure<'r>> {
        Some(violation::measure(self.rule, self.terms))
    }

    fn counting_key(&self, penalty: Cost) -> CountingKey {
        if penalty == FORBIDDEN { CountingKey::Nothing } else { CountingKey::Values }
    }
}

/// It compares the positions of the values of its whole scope.
pub(super) struct SoftAllDifferent<'r> {
    pub rule: &'r Rule,
    pub violation: Violation,
    pub unit: Cost,
}

impl SoftAllDifferent<'_> {
    fn positions(&self) -> Vec<Domain> {
        self.rule.domains.iter().map(|domain| Domain::of_size(domain.size() as _)).collect()
    }

    fn operands(&self, applied: Applied) -> Vec<Operand> {
        applied.scope.iter().zip(self.positions()).map(|(&var, domain)| Operand::Variable(var, domain)).collect()
    }
}

impl<'r> Kind<'r> for SoftAllDifferent<'r> {
    fn profile(&self) -> Profile<'r> {
        Profile { structure: Structure::Opaque, reading: Reading::Values }
    }

    fn filter(&self) -> Box<dyn Filter> {
        Box::new(filter::Soft::new(self.positions(), self.violation, self.unit))
    }

    fn impose(&self, encoding: &mut Encoding, applied: Applied) -> Option<()> {
        encoding.add_all_different(&self.operands(applied))
    }

    fn condition(&self, encoding: &mut Encoding, applied: Applied, _: Polarity) -> Option<Condition> {
        encoding.all_different(&self.operands(applied))
    }

    fn cost(&self, encoding: &mut Encoding, applied: Applied, _: bool) -> Option<CostSum> {
        Some(encoding.violations(&self.operands(applied), self.violation)?.times(self.unit.into()))
    }

    fn sums(&self) -> Option<Vec<Sum>> {
        None
    }

    fn rows(&self) -> Rows<'r> {
        let sums = rows::by_position(self.rule);
        if self.unit < FORBIDDEN { Rows::Overflows(sums, self.unit) } else { Rows::Sums(sums) }
    }

    fn cost_moves(&self, penalty: Cost) -> Vec<Relaxation> {
        cost_moves::of(&self.positions(), if self.unit < FORBIDDEN { self.unit } else { penalty })
    }

    fn measure(&self) -> Option<Measure<'r>> {
        Some(violation::soft(self.rule, self.violation, self.unit))
    }

    fn counting_key(&self, _: Cost) -> CountingKey {
        CountingKey::Values
    }
}
