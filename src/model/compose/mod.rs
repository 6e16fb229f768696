//! Turns formulas and high-level constraints into the few kinds of function that the solver reasons about.
//!
//! Sums stay sums and clauses stay clauses. A part that is neither gets a hidden variable, shared by all its uses,
//! unless it is small enough for a table. A definition allows exactly one value whatever its operands take, so it stays
//! hard when the constraint that needed it is made soft. Only a zero divisor leaves it none.

mod conditions;
mod enforcement;
mod formula;
mod globals;
mod rules;
mod separable;
mod sequences;
mod terms;
#[cfg(test)]
mod tests;
mod totals;

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

pub(crate) use conditions::Mark;
pub(crate) use formula::Formula;
pub(crate) use separable::Separable;
pub(crate) use sequences::{Edge, Tuples};

use super::{
    Body, Domain, Expression, Function, Objective, Operator, Problem, Rule, Term, Var, Variable, Weight, cell_count,
    overflow,
};
use crate::Error;
use crate::model::Val;

/// The values of hidden variables, the coefficients and the transitions that one problem's decompositions may take.
const MAX_WORK: usize = 1 << 27;
/// A function of one variable is listed value by value up to this size.
const MAX_LISTED_VALUES: usize = Domain::MAX_NARROW;

/// A problem under construction.
#[derive(Debug, Default)]
pub(crate) struct Composer {
    pub variables: Vec<Variable>,
    pub functions: Vec<Function>,
    pub constant: Weight,
    later: Vec<Objective>,
    named: HashMap<Formula, Formula>,
    named_sums: HashMap<Separable, Var>,
    switches: HashMap<(Vec<Var>, Arc<Rule>), Var>,
    /// Rules are equal, and so tabulated once, only if they share their expression.
    expressions: HashSet<Arc<Expression>>,
    work: usize,
    /// Whether some variable has an invented bound.
    has_open_domain: bool,
    /// What a large file adds to [`MAX_WORK`].
    pub extra_work: usize,
}

/// What a formula reads and can give.
struct Profile {
    scope: Vec<Var>,
    expression: Expression,
    low: i64,
    high: i64,
    may_divide_by_zero: bool,
    cells: usize,
}

impl Profile {
    /// Whether a table says it better than a decomposition would.
    fn is_small(&self) -> bool {
        match self.scope.len() {
            0 | 1 => self.cells <= MAX_LISTED_VALUES,
            2 => self.cells <= 1 << 14,
            3 => self.cells <= 1 << 9,
            _ => false,
        }
    }
}

impl Composer {
    pub fn variable(&mut self, name: Option<Box<str>>, domain: Domain) -> Var {
        self.has_open_domain |= domain.open_ends() != [false; 2];
        self.variables.push(Variable { name, domain });
        self.variables.len() as Var - 1
    }

    /// A minimisation over whole costs, with no bound.
    pub fn into_problem(self) -> Problem {
        let mut problem =
            Problem { constant: self.constant, later: self.later, ..Problem::new(self.variables, self.functions) };
        problem.move_hidden_last();
        problem
    }

    /// Stops reusing the hidden variables made so far. A definition must not be restated in terms of itself.
    pub fn forget(&mut self) {
        (self.named, self.named_sums, self.switches) = Default::default();
    }

    /// Bounds on a formula's value.
    pub fn range(&self, formula: &Formula) -> Result<(i64, i64), Error> {
        self.bounds(formula).ok_or_else(overflow)
    }

    /// Accounts for memory that is about to be taken.
    pub fn spend(&mut self, work: usize) -> Result<(), Error> {
        self.work = self.work.saturating_add(work);
        let limit = MAX_WORK.saturating_add(self.extra_work);
        if self.work > limit {
            return Err(Error::Model(format!("the constraints expand past the limit of {limit} numbers")));
        }
        Ok(())
    }

    /// The numbers that a variable stands for.
    pub fn domain(&self, var: Var) -> Domain {
        match &self.variables[var as usize].domain {
            Domain::Named(values) => Domain::of_size(values.len() as Val),
            domain => domain.hull(),
        }
    }

    pub fn domains(&self, scope: &[Var]) -> Box<[Domain]> {
        scope.iter().map(|&var| self.domain(var)).collect()
    }

    /// Adds a rule over distinct variables.
    pub fn post(&mut self, scope: impl Into<super::Scope>, rule: Rule) {
        self.functions.push(Function::new(scope, Body::Rule(rule.into())));
    }

    fn define(&mut self, scope: impl Into<super::Scope>, rule: Rule) {
        self.functions.push(Function::definition(scope, Body::Rule(rule.into())));
    }

    /// A variable whose definition the caller adds.
    pub fn hidden(&mut self, domain: Domain) -> Result<Var, Error> {
        self.spend(64 + if domain.is_wide() && domain.is_range() { 0 } else { domain.size() })?;
        Ok(self.variable(None, domain))
    }

    /// Whether a condition may be settled by the bounds of these variables. An invented bound settles nothing, and nor
    /// does that of a hidden variable, which may have been worked out from one.
    fn has_firm_bounds(&self, scope: impl IntoIterator<Item = Var>) -> bool {
        let is_firm = |variable: &Variable| variable.name.is_some() && variable.domain.open_ends() == [false; 2];
        !self.has_open_domain || scope.into_iter().all(|var| is_firm(&self.variables[var as usize]))
    }

    fn size(&self, var: Var) -> usize {
        self.variables[var as usize].domain.size()
    }

    fn profile(&self, formula: &Formula) -> Result<Profile, Error> {
        let (scope, expression) = formula.compile()?;
        let bounds = expression.bounds(|number| self.variables[scope[number as usize] as usize].domain.ends());
        if bounds.may_overflow {
            return Err(overflow());
        }
        let cells = cell_count(scope.iter().map(|&var| self.size(var) as Val));
        let may_divide_by_zero = self.has_unsafe_division(formula);
        Ok(Profile { scope, expression, low: bounds.low, high: bounds.high, may_divide_by_zero, cells })
    }

    /// It looks in branches that are never taken too, since a decomposition would evaluate them.
    fn has_unsafe_division(&self, formula: &Formula) -> bool {
        let Formula::Apply(operator, operands) = formula else { return false };
        let least_and_greatest = || operands.last().and_then(|last| self.bounds(last));
        let is_unsafe = match operator {
            Operator::Div | Operator::Mod => least_and_greatest().is_none_or(|(low, high)| low <= 0 && high >= 0),
            Operator::Pow => least_and_greatest().is_none_or(|(low, _)| low < 0),
            _ => false,
        };
        is_unsafe || operands.iter().any(|operand| self.has_unsafe_division(operand))
    }

    fn bounds(&self, formula: &Formula) -> Option<(i64, i64)> {
        let (scope, expression) = formula.compile().ok()?;
        let bounds = expression.bounds(|number| self.variables[scope[number as usize] as usize].domain.ends());
        Some((bounds.low, bounds.high)).filter(|_| !bounds.may_overflow)
    }

    /// The parts of a rule that evaluates the formula as it stands.
    fn call(&mut self, profile: &Profile) -> (Box<[Domain]>, Arc<Expression>, Vec<Term>) {
        let shared = self.expressions.get_or_insert(Arc::new(profile.expression.clone())).clone();
        (self.domains(&profile.scope), shared, (0..profile.scope.len() as u32).map(Term::Position).collect())
    }

    fn predicate(&mut self, profile: Profile) -> Result<(Vec<Var>, Rule), Error> {
        let (domains, expression, arguments) = self.call(&profile);
        Ok((profile.scope, Rule::predicate(domains, expression, arguments)?))
    }
}

fn times(left: i64, right: i64) -> Result<i64, Error> {
    left.checked_mul(right).ok_or_else(overflow)
}

fn plus(left: i64, right: i64) -> Result<i64, Error> {
    left.checked_add(right).ok_or_else(overflow)
}

fn interval(low: i64, high: i64) -> Result<Domain, Error> {
    Domain::between(low, high).ok_or_else(|| Error::TooLarge(format!("a term ranges from {low} to {high}, past 2^59")))
}
