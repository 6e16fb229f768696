//! A limit on the number of distinct values is violated by the distance to that limit.

use rand::RngExt;

use crate::constraints::violation::tally::Tally;
use crate::constraints::violation::{Measure, Repair, Verdict, Violation, shortfall};
use crate::engine::Random;
use crate::model::{Comparison, Rule, Term};
use crate::util::order::OrderBy;

/// Its arguments are the terms, and then the limit.
struct NValues {
    tally: Tally,
    comparison: Comparison,
}

pub(super) fn measure<'r>(rule: &Rule, terms: &[Term], comparison: Comparison, limit: Term) -> Measure<'r> {
    let violation = NValues { tally: Tally::of_terms(rule, terms), comparison };
    let result = (comparison == Comparison::Eq).then_some(terms.len());
    Measure { result, ..Measure::new(violation, [terms, &[limit]].concat()) }
}

impl Violation for NValues {
    fn update(&mut self, numbers: &[i64], argument: usize, old: i64) {
        if argument + 1 < numbers.len() {
            self.tally.replace(old, numbers[argument]);
        }
    }

    fn verdict(&mut self, numbers: &[i64]) -> Verdict {
        Verdict::of_degree(shortfall(self.tally.distinct, self.comparison, numbers[numbers.len() - 1]))
    }

    fn result(&mut self, _: &[i64]) -> Option<i64> {
        Some(self.tally.distinct)
    }

    fn repair(&mut self, numbers: &[i64], _: (usize, i64), random: &mut Random) -> Option<Repair> {
        let (&limit, terms) = numbers.split_last().filter(|(_, terms)| !terms.is_empty())?;
        let mut pair = [(); 2].map(|()| random.random_range(0..terms.len()));
        pair.order_by(|&argument| self.tally.count(terms[argument]));
        let [rare, common] = pair;
        let has_too_many = self.tally.distinct > limit || self.comparison == Comparison::Lt;
        Some(match has_too_many {
            true => Repair { argument: rare, number: Some(terms[common]) },
            false => Repair { argument: common, number: None },
        })
    }
}
