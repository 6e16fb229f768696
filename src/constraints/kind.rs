//! What the engines ask of a constraint.

use super::violation::Measure;
use super::{Filter, Relaxation, kind};
use crate::encoding::{self, Applied, Condition, Encoding};
use crate::graph::{Constraint, Cost, Sum};
use crate::model::{Automaton, Body, Call, Domain, Function, Rule, Term, Val};

/// A table on two domains with more values than this holds less than bounds do, for an inequality.
const WIDE: usize = 64;
/// An equality or a cost has more use for a table, up to this many values.
const VERY_WIDE: usize = 512;

/// A rule, as its kind of constraint. No method has a default, so each kind says what it cannot do.
pub(crate) trait Kind<'r> {
    fn profile(&self) -> Profile<'r>;

    /// Pruning over sets of values.
    fn filter(&self) -> Box<dyn Filter>;

    /// Makes it hold in the learner, if it has a better way than to require its condition. This and the next two may
    /// give up after defining new variables, since those restrict nothing.
    fn impose(&self, encoding: &mut Encoding, applied: Applied) -> Option<()>;

    /// A hard rule as a condition, which lets the learner price it or switch it off.
    fn condition(&self, encoding: &mut Encoding, applied: Applied, polarity: Polarity) -> Option<Condition>;

    /// What a rule that is not hard costs in the learner. What it forbids stays forbidden if `is_strict`, and may
    /// otherwise be had at a price.
    fn cost(&self, encoding: &mut Encoding, applied: Applied, is_strict: bool) -> Option<encoding::Sum>;

    /// Sums that all hold just when it does. They are its rows in a certificate, which otherwise needs its table.
    fn sums(&self) -> Option<Vec<Sum>>;

    /// What it gives the linear program.
    fn rows(&self) -> Rows<'r>;

    /// The relaxations by which it moves costs under soft arc consistency, where a violation costs `penalty`.
    fn cost_moves(&self, penalty: Cost) -> Vec<Relaxation>;

    /// How far it is from holding, for local search. That reads a linear rule by its sums and a switched one by its
    /// inner rule, and evaluates any other that has no measure plainly.
    fn measure(&self) -> Option<Measure<'r>>;

    /// What counting must remember of its fixed variables, where a violation costs `penalty`.
    fn counting_key(&self, penalty: Cost) -> CountingKey;
}

/// What compiling, presolve and the portfolio need to know of a rule.
pub(crate) struct Profile<'r> {
    pub structure: Structure<'r>,
    pub reading: Reading,
}

/// The shapes that some method looks for.
#[derive(Clone, Copy)]
pub(crate) enum Structure<'r> {
    /// Its [`Kind::sums`] are a natural form of it.
    Linear,
    /// The terms must differ.
    Distinct(&'r [Term]),
    /// It weighs the lightest path that reads the variables.
    Paths(&'r Automaton),
    /// The call must be true.
    Predicate(&'r Call),
    /// Things placed in time or space. If they `share` a resource, several may overlap.
    Tasks {
        share: bool,
    },
    Opaque,
}

/// How a rule reads its variables, which decides whether a wide one is better as a table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reading {
    /// It tells values apart one by one.
    Values,
    /// It computes with them, in ways that bounds follow poorly.
    Arithmetic,
    /// Bounds follow it, but miss the holes that it makes.
    Equalities,
    /// Only their order matters.
    Bounds,
}

/// Which ways a condition will be read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Polarity {
    /// It will only be required, so it is enough that it can be met just when the rule holds.
    Positive,
    /// Its negation must be that of the rule too.
    Both,
}

/// What follows from a rule that is not violated, in the forms that the linear program takes.
pub(crate) enum Rows<'r> {
    Sums(Vec<Sum>),
    /// Each sum holds when the last variable has the value beside it.
    Switched(Vec<(Val, Sum)>),
    /// Each unit by which a sum passes its limit costs so much.
    Overflows(Vec<Sum>, Cost),
    /// One unit flows through the automaton.
    Flow(&'r Automaton),
    /// The sums hold, and the nodes, each an index and its successor, have no subtour.
    Tour(Vec<Sum>, &'r [(i64, Term)]),
}

impl Rows<'_> {
    pub const NONE: Self = Self::Sums(Vec::new());
    /// A variable with more values has one column for them all, so no row can name one of them.
    pub const MAX_VALUE_COLUMNS: usize = 400;

    /// Whether rows can name each value of these terms.
    pub(super) fn can_enumerate(rule: &Rule, terms: impl IntoIterator<Item = Term>) -> bool {
        terms.into_iter().all(|term| rule.integers(term).len() <= Self::MAX_VALUE_COLUMNS)
    }
}

/// Two subproblems with the same open domains have the same count if their constraints agree on this.
pub(crate) enum CountingKey {
    /// The values of the fixed variables.
    Values,
    /// Nothing: the other domains show all that the fixed variables did.
    Nothing,
    /// The sum of what each fixed position adds with its value.
    Total(Box<dyn Fn(usize, Val) -> i64 + Send + Sync>),
}

pub(crate) fn structure(function: &Function) -> Structure<'_> {
    match &function.body {
        Body::Rule(rule) => kind(rule).profile().structure,
        Body::Table(_) => Structure::Opaque,
    }
}

impl Sum {
    /// Whether a rule is a sum or a count, whichever way it was stated.
    pub fn suits(rule: &Rule) -> bool {
        matches!(kind(rule).profile().structure, Structure::Linear)
    }

    /// For a rule that [`Self::suits`]: sums that all hold just when it does.
    pub fn all_of(rule: &Rule) -> Option<Vec<Self>> {
        Self::suits(rule).then(|| kind(rule).sums())?
    }
}

impl Rule {
    /// Whether it is about the bounds of wide variables, and would only be slowed by a table.
    pub fn is_about_bounds(&self) -> bool {
        let wider_than = |size| self.domains.iter().filter(|domain| domain.size() > size).count();
        let is_very_wide = wider_than(VERY_WIDE) > 0;
        let are_ranges = self.domains.iter().all(|domain| matches!(domain, Domain::Range { .. }));
        // A switch that caps an amount is one row of the linear program, where its table would need a column a value.
        let is_capped_amount = || self.domains.len() == 2 && wider_than(2) == 1 && Sum::suits(self);
        let is_wide = is_very_wide || wider_than(WIDE) >= 2 || (wider_than(WIDE) == 1 && is_capped_amount());
        if self.domains.len() < 2 || !are_ranges || !is_wide {
            return false;
        }
        match kind(self).profile().reading {
            Reading::Values | Reading::Arithmetic => false,
            Reading::Equalities => is_very_wide,
            Reading::Bounds => true,
        }
    }
}

impl Constraint {
    /// Whether it tells many values apart one by one, and not by their order.
    pub fn is_about_values(&self) -> bool {
        let Body::Rule(rule) = &self.function.body else { return true };
        kind(rule).profile().reading == Reading::Values && rule.domains.iter().any(|domain| domain.size() > WIDE)
    }
}
