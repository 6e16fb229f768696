//! How far a constraint is from holding, kept up to date as its arguments change (Van Hentenryck and Michel 2005,
//! "Constraint-based local search").
//!
//! A degree only guides local search, so any positive number is right for a constraint that does not hold. Sums and
//! dense tables are not here: each is one number that the search keeps by itself.

mod plain;
pub(super) mod tally;

use crate::engine::Random;
use crate::model::{Comparison, FORBIDDEN, Span, Term, Weight};
pub(crate) use plain::measure as plain_measure;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Allowed(Weight),
    /// By this degree, which is positive.
    Violated(i64),
}

impl Verdict {
    pub fn of_degree(degree: i64) -> Self {
        if degree == 0 { Self::Allowed(0) } else { Self::Violated(degree) }
    }

    pub fn of_weight(weight: Weight) -> Self {
        if weight == FORBIDDEN { Self::Violated(1) } else { Self::Allowed(weight) }
    }
}

/// A change to one argument that should bring a constraint nearer to holding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Repair {
    pub argument: usize,
    /// `None` if any other number may do.
    pub number: Option<i64>,
}

/// The state of one constraint under a full assignment. `numbers` has the value of each argument. They are all 0 at
/// first, and then change one at a time, so that setting up can pause between any two.
pub(crate) trait Violation: Send + Sync {
    /// Notes that an argument has changed from `old`.
    fn update(&mut self, numbers: &[i64], argument: usize, old: i64);

    fn verdict(&mut self, numbers: &[i64]) -> Verdict;

    /// For a function, which [`Measure::result`] declares: what its result should be.
    fn result(&mut self, _numbers: &[i64]) -> Option<i64> {
        None
    }

    /// Draws a repair of the constraint, which is violated. `recent` is the argument that changed last, with its old
    /// number. `None` leaves the choice to chance.
    fn repair(&mut self, numbers: &[i64], recent: (usize, i64), random: &mut Random) -> Option<Repair>;
}

/// A constraint as local search sees it.
pub(crate) struct Measure<'r> {
    pub violation: Box<dyn Violation + 'r>,
    pub arguments: Vec<Term>,
    /// The argument that the others determine.
    pub result: Option<usize>,
    /// Whether an argument is the position of a variable's value, and not its number.
    pub reads_positions: bool,
    /// Whether it holds just as well when any two arguments trade their numbers.
    pub is_symmetric: bool,
    pub update_ticks: usize,
    pub verdict_ticks: usize,
    /// What drawing a repair takes beyond a verdict.
    pub repair_ticks: usize,
}

impl<'r> Measure<'r> {
    pub fn new(violation: impl Violation + 'r, arguments: Vec<Term>) -> Self {
        Self {
            repair_ticks: arguments.len(),
            violation: Box::new(violation),
            arguments,
            result: None,
            reads_positions: false,
            is_symmetric: false,
            update_ticks: 8,
            verdict_ticks: 4,
        }
    }

    /// For a constraint that reads the positions of its `arity` variables.
    pub fn over_positions(violation: impl Violation + 'r, arity: usize) -> Self {
        Self { reads_positions: true, ..Self::new(violation, (0..arity as u32).map(Term::Position).collect()) }
    }
}

/// How far `left` is from comparing so with `right`.
pub(crate) fn shortfall(left: i64, comparison: Comparison, right: i64) -> i64 {
    let difference = left.saturating_sub(right);
    match comparison {
        Comparison::Eq => difference.saturating_abs(),
        Comparison::Ne => (difference == 0).into(),
        Comparison::Le => difference.max(0),
        Comparison::Lt => difference.saturating_add(1).max(0),
        Comparison::Ge => difference.saturating_neg().max(0),
        Comparison::Gt => 1i64.saturating_sub(difference).max(0),
    }
}

/// Which parts of a span are given. It takes three arguments: the origin, the size and the end.
#[derive(Clone, Copy)]
pub(crate) struct SpanParts([bool; 3]);

impl SpanParts {
    /// Appends the arguments.
    pub fn new(span: Span, arguments: &mut Vec<Term>) -> Self {
        let parts = [span.origin, span.size, span.end];
        arguments.extend(parts.map(|part| part.unwrap_or(Term::Constant(0))));
        Self(parts.map(|part| part.is_some()))
    }

    /// The origin, the end, and by how much the three `numbers` fail to make a span.
    #[inline]
    pub fn resolve(self, numbers: &[i64]) -> (i64, i64, i64) {
        let (origin, size, end) = (numbers[0], numbers[1], numbers[2]);
        let (origin, end, mismatch) = match self.0 {
            [false, ..] => (end - size, end, 0),
            [.., false] => (origin, origin + size, 0),
            [_, has_size, _] => (origin, end, if has_size { (origin + size - end).abs() } else { 0 }),
        };
        (origin, end.max(origin), mismatch + (origin - end).max(0))
    }

    /// Moves the span, whose arguments start at `first`, by `shift`.
    pub fn shifted(self, numbers: &[i64], first: usize, shift: i64) -> Repair {
        let argument = if self.0[0] { first } else { first + 2 };
        Repair { argument, number: Some(numbers[argument].saturating_add(shift)) }
    }
}

/// The indices below `count`, from a random one round to the one before it.
pub(crate) fn from_random_start(count: usize, random: &mut Random) -> impl Iterator<Item = usize> + Clone + use<> {
    let first = rand::RngExt::random_range(random, 0..count.max(1));
    (first..count).chain(0..first)
}
