//! A maximum or a minimum is violated by how far all its terms pass the result, or by how far they fall short of it.

use rand::RngExt;

use crate::constraints::violation::{Measure, Repair, Verdict, Violation, from_random_start};
use crate::engine::Random;
use crate::model::Term;

/// Its arguments are the terms, and then the result.
struct Extremum {
    /// 1 for a maximum, and -1 for a minimum, which is the maximum of the negated terms.
    sign: i64,
    greatest: i64,
    /// The terms that reach `greatest`. When the last one leaves, the terms are read again at the next question.
    holders: usize,
    /// The last result that some terms passed, and by how much they pass it in all.
    level: i64,
    excess: i128,
}

pub(super) fn measure<'r>(terms: &[Term], result: Term, is_maximum: bool) -> Measure<'r> {
    let violation =
        Extremum { sign: if is_maximum { 1 } else { -1 }, greatest: 0, holders: terms.len(), level: 0, excess: 0 };
    // Of many terms, many pass a result that is too low, and the search for one soon ends.
    let repair_ticks = terms.len().min(100 + terms.len().isqrt());
    Measure { result: Some(terms.len()), repair_ticks, ..Measure::new(violation, [terms, &[result]].concat()) }
}

fn beyond(number: i64, level: i64) -> i128 {
    (i128::from(number) - i128::from(level)).max(0)
}

impl Extremum {
    fn extreme(&mut self, numbers: &[i64]) -> i64 {
        if self.holders == 0 {
            let terms = numbers[..numbers.len() - 1].iter().map(|number| self.sign * number);
            self.greatest = terms.clone().max().unwrap_or(0);
            self.holders = terms.filter(|&number| number == self.greatest).count();
        }
        self.sign * self.greatest
    }
}

impl Violation for Extremum {
    fn update(&mut self, numbers: &[i64], argument: usize, old: i64) {
        let (old, new) = (self.sign * old, self.sign * numbers[argument]);
        if argument + 1 == numbers.len() {
            return;
        }
        self.excess += beyond(new, self.level) - beyond(old, self.level);
        // No term is above `greatest`, even while none reaches it.
        if new > self.greatest {
            (self.greatest, self.holders) = (new, 1);
        } else {
            self.holders = self.holders + usize::from(new == self.greatest) - usize::from(old == self.greatest);
        }
    }

    fn verdict(&mut self, numbers: &[i64]) -> Verdict {
        let (terms, level) = (&numbers[..numbers.len() - 1], self.sign * numbers[numbers.len() - 1]);
        let shortfall = level - self.sign * self.extreme(numbers);
        if shortfall >= 0 {
            return Verdict::of_degree(shortfall);
        }
        if std::mem::replace(&mut self.level, level) != level {
            self.excess = terms.iter().map(|term| beyond(self.sign * term, level)).sum();
        }
        Verdict::of_degree(self.excess.try_into().unwrap_or(i64::MAX))
    }

    fn result(&mut self, numbers: &[i64]) -> Option<i64> {
        Some(self.extreme(numbers))
    }

    fn repair(&mut self, numbers: &[i64], _: (usize, i64), random: &mut Random) -> Option<Repair> {
        let (&result, terms) = numbers.split_last()?;
        let mut arguments = from_random_start(terms.len(), random);
        let beyond = arguments.clone().find(|&argument| self.sign * terms[argument] > self.sign * result);
        // A term that passes the result may be better off anywhere under it.
        let number = Some(result).filter(|_| beyond.is_none() || random.random());
        Some(Repair { argument: beyond.or_else(|| arguments.next())?, number })
    }
}
