//! Building a [`Problem`] from names and expressions.

mod added;
mod algebra;
mod arguments;
mod draft;
mod expr;
mod expressions;
mod extension;
mod globals;
mod integers;
mod lowering;
mod objectives;
mod operand;
mod posting;
mod price;
mod ratio;
mod resources;
mod routes;
mod scaling;
#[cfg(feature = "serde")]
mod stored;
mod sum;
mod tables;
#[cfg(test)]
mod tests;
mod text;
mod violation;

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

pub use added::Added;
use algebra::Algebra;
use draft::{Draft, Form};
pub use expr::Expr;
pub use expressions::Argument;
pub use operand::{Operand, Relation};
pub use price::Price;
pub use routes::Routes;
pub(crate) use scaling::catching_bad_costs;
use sum::Sum;

use super::{Domain, Val, Value, Var, Variable};
use crate::{Error, Problem};

/// A problem under construction: variables with names, and costs and constraints over them.
///
/// Most models are best written with [`Expr`]. A *scope* is a list of variables, by name or as expressions.
/// A cost is anything that converts to a [`Price`]: an integer, a float,
/// an exact [`Cost`](crate::Cost), or infinity, which forbids. Costs may be negative.
///
/// ```
/// use softarc::{Model, Solver, Value};
///
/// let mut model = Model::minimise();
/// let size = model.variable("size", ["small", "large"])?;
/// model.variable("guests", 1..=3)?;
/// model.table(["size"], [4.5, 7.25])?;
/// model.function(["guests"], |guests| -3 * guests[0])?;
/// model.forbid(["size", "guests"], [["small", "3"]])?.named("crowded");
///
/// let outcome = Solver::new(&model.build()?).solve()?;
/// let best = outcome.best().unwrap();
/// assert_eq!(best.cost.to_string(), "-1.75");
/// assert_eq!(best.values[size], Value::from("large"));
/// # Ok::<(), softarc::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Model {
    maximise: bool,
    decimals: Option<u32>,
    /// The variables, and the atoms of the expressions so far.
    algebra: Algebra,
    positions: HashMap<Box<str>, Var>,
    /// Integer domains are stored ascending. For one given otherwise, where each of its values went.
    reordered: HashMap<Var, Box<[Val]>>,
    drafts: Vec<Draft>,
    /// The expressions that are members of scopes, and the variables that will stand for them.
    derived: Vec<(Sum, Variable)>,
    derived_numbers: HashMap<Sum, Var>,
    /// The guard of the draft whose arguments are being gathered.
    guard: Vec<Sum>,
    /// The problem that this model extends.
    base: Option<Arc<Problem>>,
    /// Whether a greater total is better, at the priorities that do not follow `maximise`.
    directions: BTreeMap<i32, bool>,
    constraint_arrays: HashSet<Box<str>>,
}

impl Model {
    /// An empty model in which a smaller total is better. If it gets only hard constraints, any solution will do.
    pub fn minimise() -> Self {
        Self::default()
    }

    /// An empty model in which a greater total is better.
    pub fn maximise() -> Self {
        Self { maximise: true, ..Self::default() }
    }

    /// Gives every cost this many decimals, and rounds the floats added from now on to them. Without it, floats are
    /// rounded to nine decimals and the problem has as many as its costs need. Fewer decimals solve faster.
    #[must_use]
    pub fn decimals(self, decimals: u32) -> Self {
        Self { decimals: Some(decimals), ..self }
    }

    /// Adds a variable that takes one of `values`, which are integers or symbols. Returns its position, which
    /// indexes [`Solution::values`](crate::Solution::values).
    pub fn variable(&mut self, name: &str, values: impl IntoIterator<Item = impl Into<Value>>) -> Result<usize, Error> {
        // A wide range is only walked, never stored.
        let mut values = values.into_iter().map(Into::into).take(Domain::MAX_SIZE + 1).peekable();
        let (first, mut size) = (values.peek().and_then(Value::as_integer).unwrap_or(0), 0);
        while values.next_if(|value| first.checked_add(size).is_some_and(|next| *value == next.into())).is_some() {
            size += 1;
        }
        self.declare_values(name, first, size, values.collect())
    }

    /// The values are `size` integers from `first` on, and then the `rest`.
    fn declare_values(&mut self, name: &str, first: i64, size: i64, rest: Vec<Value>) -> Result<usize, Error> {
        let refuse = |cause: &str| Err(Error::Model(format!("variable `{name}` {cause}")));
        if !(1..=Domain::MAX_SIZE).contains(&(size as usize + rest.len())) {
            return refuse(&format!("needs between 1 and {} values; `integer` takes any bounds", Domain::MAX_SIZE));
        }
        let (mut domain, mut order) = (Domain::Range { first, size: size as Val }, None);
        if !rest.is_empty() {
            let values: Vec<Value> = (0..size).map(|offset| (first + offset).into()).chain(rest).collect();
            if !values.is_sorted_by(|a, b| a < b) && values.iter().collect::<HashSet<_>>().len() < values.len() {
                return refuse("has a value twice");
            }
            domain = domain_of(&values);
            if !matches!(domain, Domain::Named(_)) && !values.is_sorted() {
                order = Some(values.iter().filter_map(|value| domain.position(value)).collect());
            }
        }
        let var = self.declare(name, domain)?;
        self.reordered.extend(order.map(|order| (var, order)));
        Ok(var as usize)
    }

    fn declare(&mut self, name: &str, domain: Domain) -> Result<Var, Error> {
        let var = self.algebra.variables.len() as Var;
        if self.positions.try_insert(name.into(), var).is_err() {
            return Err(Error::Model(format!("variable `{name}` already exists")));
        }
        self.algebra.variables.push(Variable { name: Some(name.into()), domain });
        Ok(var)
    }

    fn push(&mut self, scope: Box<[Var]>, form: Form) -> Added<'_> {
        let guard = std::mem::take(&mut self.guard);
        self.drafts.push(Draft {
            name: None,
            scope,
            form,
            penalty: None,
            condition: 1.into(),
            guard,
            is_cost: false,
            priority: 0,
        });
        Added { model: self, source: None }
    }

    fn push_cost(&mut self, scope: Box<[Var]>, form: Form) -> Added<'_> {
        let mut added = self.push(scope, form);
        added.draft().is_cost = true;
        added
    }

    fn position(&self, name: &str) -> Result<Var, Error> {
        position(&self.positions, name)
    }

    /// Begins a draft that reads the positions of values.
    fn scope(&mut self, members: impl IntoIterator<Item = impl Argument>) -> Result<Box<[Var]>, Error> {
        self.guard.clear();
        let scope = members.into_iter().map(|member| self.argument(&member)).collect::<Result<Box<[Var]>, _>>()?;
        match scope.iter().find(|&&var| self.domain(var).open_ends() != [false; 2]) {
            Some(&var) => {
                Err(Error::Model(format!("a table, a closure or an automaton needs bounds on {}", self.list(&[var]))))
            }
            None => Ok(scope),
        }
    }

    fn domain(&self, var: Var) -> &Domain {
        &self.member(var).domain
    }

    fn domains(&self, scope: &[Var]) -> Box<[Domain]> {
        scope.iter().map(|&var| self.domain(var).clone()).collect()
    }

    fn sizes(&self, scope: &[Var]) -> Box<[Val]> {
        scope.iter().map(|&var| self.domain(var).size() as Val).collect()
    }

    /// The scope's names, for a message.
    fn list(&self, scope: &[Var]) -> String {
        let names: Vec<_> = scope.iter().filter_map(|&var| self.member(var).name.as_deref()).collect();
        format!("({})", names.join(", "))
    }
}

fn position(positions: &HashMap<Box<str>, Var>, name: &str) -> Result<Var, Error> {
    positions.get(name).copied().ok_or_else(|| Error::Model(format!("there is no variable `{name}`")))
}

fn domain_of(values: &[Value]) -> Domain {
    let integers: Option<Vec<i64>> = values.iter().map(Value::as_integer).collect();
    integers.map_or_else(|| Domain::Named(values.into()), Domain::of_integers)
}

fn integers(domains: &[Domain], tuple: &[Val]) -> impl Iterator<Item = i64> {
    domains.iter().zip(tuple).map(|(domain, &position)| domain.integer(position))
}
