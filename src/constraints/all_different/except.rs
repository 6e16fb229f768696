//! No two terms take the same value, unless it is an excepted one.
//!
//! A term that can take an excepted value can always be matched last, so only the others need a matching.

use std::collections::BTreeMap;

use super::{filter, rows};
use crate::constraints::hard;
use crate::constraints::prelude::*;
use crate::encoding::Operand;
use crate::model::{Domain, Rule, Term};
use crate::sat::Lit;

pub(in crate::constraints) struct AllDifferentExcept<'r> {
    pub rule: &'r Rule,
    pub terms: &'r [Term],
    pub exceptions: &'r [i64],
}

impl AllDifferentExcept<'_> {
    /// Wide terms have no literal for each value, so they differ in pairs.
    fn pairs_differ(&self, encoding: &mut Encoding, operands: &[Operand]) -> Option<Condition> {
        encoding.affords(1000 * operands.len().pow(2)).then_some(())?;
        let mut pairs = Vec::new();
        for (at, first) in operands.iter().enumerate() {
            for second in &operands[..at] {
                let mut ways = vec![!encoding.equal(first, second)];
                ways.extend(self.exceptions.iter().map(|&value| encoding.equal(first, &Operand::Constant(value))));
                pairs.push(Condition::Any(ways));
            }
        }
        Some(Condition::All(pairs))
    }
}

impl<'r> Kind<'r> for AllDifferentExcept<'r> {
    fn profile(&self) -> Profile<'r> {
        Profile { structure: Structure::Opaque, reading: Reading::Values }
    }

    fn filter(&self) -> Box<dyn Filter> {
        let (mut filter, terms, exceptions) = (filter::Hard::default(), self.terms.to_vec(), self.exceptions.to_vec());
        hard(move |view| {
            let may_be_excepted = |term: &Term| exceptions.iter().any(|&value| view.contains(*term, value));
            let (loose, strict): (Vec<Term>, Vec<Term>) = terms.iter().copied().partition(may_be_excepted);
            filter.enforce_beside(view, &strict, &loose)
        })
    }

    fn impose(&self, _: &mut Encoding, _: Applied) -> Option<()> {
        None
    }

    fn condition(&self, encoding: &mut Encoding, applied: Applied, _: Polarity) -> Option<Condition> {
        let operands = applied.operands(self.terms);
        if self.rule.domains.iter().any(Domain::is_wide) {
            return self.pairs_differ(encoding, &operands);
        }
        let mut takers = BTreeMap::<i64, Vec<Lit>>::new();
        for (value, lit) in operands.iter().flat_map(|operand| encoding.cases(operand)) {
            takers.entry(value).or_default().push(lit);
        }
        takers.retain(|value, _| !self.exceptions.contains(value));
        let once = |lits: Vec<Lit>| encoding.at_most(lits.into_iter().collect(), CostSum::constant(1));
        Some(Condition::All(takers.into_values().map(once).collect()))
    }

    fn cost(&self, _: &mut Encoding, _: Applied, _: bool) -> Option<CostSum> {
        None
    }

    fn sums(&self) -> Option<Vec<Sum>> {
        Some(rows::at_most_once(self.rule, self.terms, self.exceptions))
    }

    fn rows(&self) -> Rows<'r> {
        let can_enumerate = Rows::can_enumerate(self.rule, self.terms.iter().copied());
        if can_enumerate { Rows::Sums(rows::at_most_once(self.rule, self.terms, self.exceptions)) } else { Rows::NONE }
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
