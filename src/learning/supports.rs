//! Binary constraints as sets of supports, for arc consistency on whole words.
//!
//! The values of one variable that keep a support are the union of the rows of the other's live values. A predicate
//! that depends only on the difference of its variables needs no rows: each is the same few intervals, shifted.

use std::sync::Arc;

use crate::model::{Call, Domain, Fault, Meaning, Operator, Rule, Step, Term, Val};
use crate::util::bits;

/// The most intervals of differences that are worth shifting.
const MAX_INTERVALS: usize = 16;

/// A constraint from its first variable to its second and back, each with the most conflicts that a target value has.
pub(super) type Ways = [(Arc<Supports>, u32); 2];

/// For each value of a source variable, the values of a target variable that go with it.
pub(super) enum Supports {
    Matrix(Matrix),
    Differences(Differences),
}

pub(super) struct Matrix {
    /// The words in a row.
    width: usize,
    rows: Vec<u64>,
}

#[derive(Clone)]
pub(super) struct Differences {
    source: Domain,
    target: Domain,
    /// The least and the greatest of each allowed stretch of the target less the source.
    intervals: Vec<(i64, i64)>,
}

impl Matrix {
    pub fn ways(rows: usize, columns: usize, is_allowed: impl Fn(usize, usize) -> bool) -> Ways {
        let forth = Self::new(rows, columns, &is_allowed);
        let back = Self::new(columns, rows, |column, row| is_allowed(row, column));
        let conflicts = [rows - back.fewest_supports(), columns - forth.fewest_supports()];
        let way = |matrix, conflicts| (Arc::new(Supports::Matrix(matrix)), conflicts as u32);
        [way(forth, conflicts[0]), way(back, conflicts[1])]
    }

    fn new(sources: usize, targets: usize, is_allowed: impl Fn(usize, usize) -> bool) -> Self {
        let width = targets.div_ceil(64);
        let mut rows = vec![0; sources * width];
        for (source, row) in rows.chunks_mut(width).enumerate() {
            (0..targets).for_each(|target| row[target / 64] |= u64::from(is_allowed(source, target)) << (target % 64));
        }
        Self { width, rows }
    }

    #[inline]
    pub fn row(&self, source: Val) -> &[u64] {
        &self.rows[source as usize * self.width..][..self.width]
    }

    /// The fewest values that go with any one.
    fn fewest_supports(&self) -> usize {
        self.rows.chunks(self.width).map(bits::count).min().unwrap_or(0)
    }
}

impl Supports {
    /// Strikes from `targets` the values that go with one of `sources`. `reverse` is the constraint read the other way.
    #[inline]
    pub fn strike(&self, reverse: &Self, sources: &[u64], targets: &mut [u64]) {
        match (self, reverse) {
            (Self::Matrix(matrix), _) if sources.len() == 1 && targets.len() == 1 => {
                let (mut sources, mut left) = (sources[0], targets[0]);
                while sources != 0 && left != 0 {
                    left &= !matrix.rows[sources.trailing_zeros() as usize];
                    sources &= sources - 1;
                }
                targets[0] = left;
            }
            (Self::Matrix(matrix), Self::Matrix(reverse)) => {
                // The two ends settle most constraints on numbers. Then the smaller side is walked.
                bits::subtract(targets, matrix.row(bits::first(sources)));
                bits::subtract(targets, matrix.row(bits::last(sources)));
                if bits::count(sources) <= bits::count(targets) {
                    return bits::members(sources).for_each(|source| bits::subtract(targets, matrix.row(source)));
                }
                for (index, word) in targets.iter_mut().enumerate() {
                    for target in bits::members_of_word(index, *word) {
                        *word ^= u64::from(bits::meet(reverse.row(target), sources)) << (target % 64);
                    }
                }
            }
            (Self::Differences(differences), _) => differences.strike(sources, targets),
            (Self::Matrix(_), Self::Differences(_)) => unreachable!("both ways have one form"),
        }
    }
}

impl Differences {
    /// From the first variable to the second, if the rule is a predicate on their difference.
    pub fn of(rule: &Rule) -> Option<Self> {
        let (Meaning::Predicate(call), [first, second]) = (&rule.meaning, &rule.domains[..]) else { return None };
        let ends = |domain: &Domain| (domain.integer(0), domain.integer(domain.size() as Val - 1));
        let (x, y) = (ends(first), ends(second));
        let (least, greatest) = (y.0.checked_sub(x.1)?, y.1.checked_sub(x.0)?);
        if least == i64::MIN
            || drift(call)? != 0
            || greatest.abs_diff(least) > 64 * (first.size() + second.size()) as u64
        {
            return None;
        }
        let mut intervals: Vec<(i64, i64)> = Vec::new();
        for difference in least..=greatest {
            let start = x.0.max(y.0.checked_sub(difference)?);
            let argument = |number: u32| match call.arguments[number as usize] {
                Term::Position(position) => start + i64::from(position) * difference,
                Term::Constant(constant) => constant,
            };
            match (call.expression.evaluate(argument), intervals.last_mut()) {
                (Err(Fault::Overflow), _) => return None,
                (Ok(0) | Err(Fault::ZeroDivisor), _) => {}
                (_, Some(last)) if last.1 + 1 == difference => last.1 = difference,
                _ => intervals.push((difference, difference)),
            }
        }
        (intervals.len() <= MAX_INTERVALS).then(|| Self { source: first.clone(), target: second.clone(), intervals })
    }

    pub fn ways(self) -> Ways {
        let intervals = self.intervals.iter().map(|&(low, high)| (-high, -low)).collect();
        let back = Self { source: self.target.clone(), target: self.source.clone(), intervals };
        [self, back].map(|way| (Arc::new(Supports::Differences(way)), u32::MAX))
    }

    /// The differences on each side of the one gap in them, if it is at least this wide.
    pub fn sides(&self, width: u64) -> Option<[Self; 2]> {
        let &[below, above] = &self.intervals[..] else { return None };
        let side = |interval| Self { intervals: vec![interval], ..self.clone() };
        (above.0.abs_diff(below.1) > width).then(|| [below, above].map(side))
    }

    fn strike(&self, sources: &[u64], targets: &mut [u64]) {
        let mut next = 0;
        while let Some(first) = bits::first_from(sources, next) {
            next =
                if matches!(self.source, Domain::Range { .. }) { bits::end_of_run(sources, first) } else { first + 1 };
            let (least, greatest) = (self.source.integer(first), self.source.integer(next - 1));
            for &(low, high) in &self.intervals {
                let values = self.target.positions_between(least.saturating_add(low), greatest.saturating_add(high));
                bits::clear_range(targets, values);
            }
        }
    }
}

/// How much an expression grows when all its variables grow by one, if its form shows that to be constant.
fn drift(call: &Call) -> Option<i64> {
    use Operator::*;
    // For each operand, its drift, and its value if it is a literal.
    let mut stack: Vec<(i64, Option<i64>)> = Vec::new();
    for &step in call.expression.steps() {
        let operand = match step {
            Step::Integer(integer) => (0, Some(integer)),
            Step::Boolean(_) => (0, None),
            Step::Parameter(number) => match call.arguments[number as usize] {
                Term::Position(_) => (1, None),
                Term::Constant(constant) => (0, Some(constant)),
            },
            Step::Apply(operator) => {
                let operands = stack.split_off(stack.len() - operator.arity());
                let drift = match (operator, &operands[..]) {
                    (Neg, [a]) => a.0.checked_neg()?,
                    (Add, [a, b]) => a.0.checked_add(b.0)?,
                    (Sub, [a, b]) => a.0.checked_sub(b.0)?,
                    (Mul, [a, (_, Some(factor))] | [(_, Some(factor)), a]) => a.0.checked_mul(*factor)?,
                    (Min | Max, [a, b]) | (If, [(0, _), a, b]) if a.0 == b.0 => a.0,
                    (Eq | Ne | Ge | Gt | Le | Lt, [a, b]) if a.0 == b.0 => 0,
                    _ if operands.iter().all(|operand| operand.0 == 0) => 0,
                    _ => return None,
                };
                (drift, None)
            }
        };
        stack.push(operand);
    }
    Some(stack[0].0)
}
