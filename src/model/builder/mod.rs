//! Building a [`Problem`] from names and expressions.

mod added;
mod algebra;
mod expr;
mod expressions;
mod extension;
mod globals;
mod integers;
mod lowering;
mod objectives;
mod posting;
mod price;
mod ratio;
mod routes;
mod scaling;
#[cfg(feature = "serde")]
mod stored;
#[cfg(test)]
mod tests;
mod text;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

pub use added::Added;
use algebra::{Algebra, Sum};
pub use expr::Expr;
pub use expressions::Argument;
pub use globals::{Operand, Relation};
pub use price::Price;
pub use routes::Routes;
pub(crate) use scaling::catching_bad_costs;

use super::{Cost, Domain, Global, Rule, Val, Value, Var, Variable, cell_count, cell_index, next_tuple};
use crate::{Error, Problem};

/// A closure over no more tuples than this is called once for each, when it is added.
const MAX_TABULATED: usize = 1 << 20;

/// A problem under construction: variables with names, and costs and constraints over them.
///
/// Most models are best written with [`Expr`]. A *scope* is a list of variables, by name or as expressions.
/// A cost is anything that converts to a [`Price`]: an integer, a float,
/// an exact [`Cost`], or infinity, which forbids. Costs may be negative.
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

/// A function whose costs wait for the number of decimals to be settled. A cost of `None` forbids.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Draft {
    name: Option<Box<str>>,
    scope: Box<[Var]>,
    form: Form,
    penalty: Option<Cost>,
    /// It applies only where this is true.
    condition: Sum,
    /// What must be true for its arguments to be defined.
    guard: Vec<Sum>,
    /// Whether it was given as a cost rather than a constraint.
    is_cost: bool,
    priority: i32,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
enum Form {
    Dense(Vec<Option<Cost>>),
    Listed {
        default: Option<Cost>,
        tuples: Vec<Val>,
        costs: Vec<Option<Cost>>,
    },
    #[cfg_attr(feature = "serde", serde(with = "super::serialisation::refused"))]
    OnDemand(Callback),
    /// An automaton, or a global constraint in a model that 0.2.0 stored.
    Rule(Arc<Rule>),
    Truth(Sum),
    Inverse([Vec<Sum>; 2]),
    /// A part of the total, with this many decimals.
    Total(Sum, u32),
    /// The price of a constraint's violation, with this many decimals.
    Graded(Sum, u32),
    /// An automaton, and the price of each value that would have to change.
    Mended(Arc<Rule>, Cost),
    /// The scope is many scopes of `arity` variables. Each has the one of the dense `tables` that is `chosen` for it.
    Tables {
        arity: usize,
        tables: Vec<Vec<Option<Cost>>>,
        chosen: Vec<usize>,
    },
    /// Its terms are positions in the scope.
    Global(Global),
}

type PriceFn = dyn Fn(&[i64]) -> Price + Send + Sync;

#[derive(Clone)]
struct Callback(Arc<PriceFn>);

impl fmt::Debug for Callback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("closure")
    }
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
        let refuse = |cause: &str| Err(Error::Model(format!("variable `{name}` {cause}")));
        // A wide range is only walked, never stored.
        let mut values = values.into_iter().map(Into::into).take(Domain::MAX_SIZE + 1).peekable();
        let (first, mut size) = (values.peek().and_then(Value::as_integer).unwrap_or(0), 0);
        while values.next_if(|value| first.checked_add(size).is_some_and(|next| *value == next.into())).is_some() {
            size += 1;
        }
        let rest: Vec<Value> = values.collect();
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

    /// Adds a cost for every tuple of the scope, with the last variable changing fastest and values in the order
    /// that they were given. An empty scope takes one cost, which is a constant.
    ///
    /// ```
    /// # let mut model = softarc::Model::minimise();
    /// model.variable("x", 0..2)?;
    /// model.variable("y", 0..3)?;
    /// let rows = [[0.0, 2.5, -1.0], [f64::INFINITY, 1.0, 0.0]];
    /// model.table(["x", "y"], rows.into_iter().flatten())?;
    /// # Ok::<(), softarc::Error>(())
    /// ```
    pub fn table(
        &mut self,
        scope: impl IntoIterator<Item = impl Argument>,
        costs: impl IntoIterator<Item = impl Into<Price>>,
    ) -> Result<Added<'_>, Error> {
        let scope = self.scope(scope)?;
        let sizes = self.table_sizes(&scope)?;
        let count = cell_count(sizes.iter().copied());
        let costs = costs.into_iter().take(count.saturating_add(1)).map(|cost| cost.into().resolve(self.decimals));
        let given = costs.collect::<Result<Vec<_>, _>>()?;
        if given.len() != count {
            let got = if given.len() < count { given.len().to_string() } else { "more".into() };
            return Err(Error::Model(format!("the table on {} needs {count} costs, not {got}", self.list(&scope))));
        }
        let cells = self.in_stored_order(&scope, &sizes, given);
        Ok(self.push_cost(scope, Form::Dense(cells)))
    }

    /// Adds a [`table`](Self::table) on each of many scopes, whose domains have the same sizes. `costs` is either one
    /// table, which is stored once however many share it, or one for each scope, end to end.
    ///
    /// ```
    /// # let mut model = softarc::Model::minimise();
    /// let pixels = model.vars("pixel", 3, 0..2)?;
    /// model.tables(pixels.chunks(1), [0, 5, 3, 2, 0, 5])?;
    /// model.tables(pixels.windows(2), [0, 1, 1, 0])?;
    /// assert_eq!(model.build()?.evaluate([0, 1, 0])?.cost, Some(4.into()));
    /// # Ok::<(), softarc::Error>(())
    /// ```
    pub fn tables(
        &mut self,
        scopes: impl IntoIterator<Item = impl IntoIterator<Item = impl Argument>>,
        costs: impl IntoIterator<Item = impl Into<Price>>,
    ) -> Result<Added<'_>, Error> {
        let scopes = scopes.into_iter().map(|scope| self.scope(scope)).collect::<Result<Vec<_>, _>>()?;
        let sizes = scopes.first().map(|first| self.table_sizes(first)).transpose()?.unwrap_or_default();
        for scope in &scopes {
            if scope.is_empty() || self.table_sizes(scope)? != sizes {
                let names = self.list(scope);
                return Err(Error::Model(format!("every scope needs variables with as many values, unlike {names}")));
            }
        }
        let one = cell_count(sizes.iter().copied());
        let all = one.saturating_mul(scopes.len());
        let costs = costs.into_iter().take(all.saturating_add(1)).map(|cost| cost.into().resolve(self.decimals));
        let given = costs.collect::<Result<Vec<_>, _>>()?;
        if given.len() != one && given.len() != all && !scopes.is_empty() {
            return Err(Error::Model(format!("the tables need {one} costs between them, or {one} each")));
        }

        // Scopes share a table only if their values were given in the same order.
        let (mut tables, mut chosen, mut shared) = (Vec::new(), Vec::new(), HashMap::new());
        for (place, scope) in scopes.iter().enumerate() {
            let mut store = |cells: &[Option<Cost>]| {
                tables.push(self.in_stored_order(scope, &sizes, cells.to_vec()));
                tables.len() - 1
            };
            chosen.push(if given.len() == one {
                let orders: Vec<_> = scope.iter().map(|var| self.reordered.get(var)).collect();
                *shared.entry(orders).or_insert_with(|| store(&given))
            } else {
                store(&given[place * one..][..one])
            });
        }
        drop(shared);
        Ok(self.push_cost(scopes.concat().into(), Form::Tables { arity: sizes.len().max(1), tables, chosen }))
    }

    /// Adds a cost for each listed tuple of values, and `default` for all the others. A repeated tuple takes its
    /// last cost.
    pub fn tuples(
        &mut self,
        scope: impl IntoIterator<Item = impl Argument>,
        rows: impl IntoIterator<Item = (impl IntoIterator<Item = impl Into<Value>>, impl Into<Price>)>,
        default: impl Into<Price>,
    ) -> Result<Added<'_>, Error> {
        let scope = self.scope(scope)?;
        let form = self.listing(&scope, rows, default.into())?;
        Ok(self.push_cost(scope, form))
    }

    /// Allows only the listed tuples of values.
    pub fn allow(
        &mut self,
        scope: impl IntoIterator<Item = impl Argument>,
        tuples: impl IntoIterator<Item = impl IntoIterator<Item = impl Into<Value>>>,
    ) -> Result<Added<'_>, Error> {
        let scope = self.scope(scope)?;
        let form = self.listing(&scope, tuples.into_iter().map(|tuple| (tuple, 0)), Price::FORBIDDEN)?;
        Ok(self.push(scope, form))
    }

    /// Forbids the listed tuples of values.
    pub fn forbid(
        &mut self,
        scope: impl IntoIterator<Item = impl Argument>,
        tuples: impl IntoIterator<Item = impl IntoIterator<Item = impl Into<Value>>>,
    ) -> Result<Added<'_>, Error> {
        let scope = self.scope(scope)?;
        let form = self.listing(&scope, tuples.into_iter().map(|tuple| (tuple, Price::FORBIDDEN)), 0.into())?;
        Ok(self.push(scope, form))
    }

    /// Adds the cost that a closure computes from the scope's values. A variable that has symbols among its values
    /// is passed as the position of its value.
    ///
    /// Up to 2<sup>20</sup> tuples are tabulated at once. Over more, the closure is called during search, and helps
    /// the bounds much less. Solving then fails if it returns NaN, a cost better than zero, or one with more decimals
    /// than the problem has; see [`decimals`](Self::decimals).
    pub fn function<P: Into<Price>>(
        &mut self,
        scope: impl IntoIterator<Item = impl Argument>,
        cost: impl Fn(&[i64]) -> P + Send + Sync + 'static,
    ) -> Result<Added<'_>, Error> {
        let scope = self.scope(scope)?;
        let form = self.computed(&scope, Arc::new(move |values| cost(values).into()))?;
        Ok(self.push_cost(scope, form))
    }

    /// Requires a closure to hold. It is called as for [`function`](Self::function).
    ///
    /// ```
    /// # let mut model = softarc::Model::minimise();
    /// model.variable("alice", 9..17)?;
    /// model.variable("bob", 9..17)?;
    /// model.constraint(["alice", "bob"], |hour| hour[0] + 2 <= hour[1])?.named("handover").penalty(10)?;
    /// # Ok::<(), softarc::Error>(())
    /// ```
    pub fn constraint(
        &mut self,
        scope: impl IntoIterator<Item = impl Argument>,
        holds: impl Fn(&[i64]) -> bool + Send + Sync + 'static,
    ) -> Result<Added<'_>, Error> {
        let scope = self.scope(scope)?;
        let price = move |values: &[i64]| if holds(values) { 0.into() } else { Price::FORBIDDEN };
        let form = self.computed(&scope, Arc::new(price))?;
        Ok(self.push(scope, form))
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

    fn table_sizes(&self, scope: &[Var]) -> Result<Box<[Val]>, Error> {
        if scope.iter().any(|&var| var >= expressions::FIRST_DERIVED) {
            return Err(Error::Model(format!("the table on {} needs variables, not expressions", self.list(scope))));
        }
        Ok(self.sizes(scope))
    }

    /// The scope's names, for a message.
    fn list(&self, scope: &[Var]) -> String {
        let names: Vec<_> = scope.iter().filter_map(|&var| self.member(var).name.as_deref()).collect();
        format!("({})", names.join(", "))
    }

    fn in_stored_order(&self, scope: &[Var], sizes: &[Val], given: Vec<Option<Cost>>) -> Vec<Option<Cost>> {
        let orders: Vec<_> = scope.iter().map(|var| self.reordered.get(var)).collect();
        if orders.iter().all(Option::is_none) {
            return given;
        }
        let mut cells = vec![None; given.len()];
        let (mut tuple, mut stored) = (vec![0; scope.len()], Vec::new());
        for cost in given {
            stored.clear();
            stored.extend(tuple.iter().zip(&orders).map(|(&at, order)| order.map_or(at, |order| order[at as usize])));
            cells[cell_index(sizes, &stored)] = cost;
            next_tuple(sizes, &mut tuple);
        }
        cells
    }

    fn listing(
        &self,
        scope: &[Var],
        rows: impl IntoIterator<Item = (impl IntoIterator<Item = impl Into<Value>>, impl Into<Price>)>,
        default: Price,
    ) -> Result<Form, Error> {
        let (mut tuples, mut costs) = (Vec::new(), Vec::new());
        for (values, cost) in rows {
            let values: Vec<Value> = values.into_iter().map(Into::into).take(scope.len() + 1).collect();
            if values.len() != scope.len() {
                return Err(Error::Model(format!("a tuple on {} needs {} values", self.list(scope), scope.len())));
            }
            for (&var, value) in scope.iter().zip(&values) {
                // Which values an expression can take is not for the modeller to know.
                match self.member(var).locate(var as usize, value) {
                    Err(_) if var >= expressions::FIRST_DERIVED => break,
                    position => tuples.push(position?),
                }
            }
            if tuples.len() < (costs.len() + 1) * scope.len() {
                tuples.truncate(costs.len() * scope.len());
                continue;
            }
            costs.push(cost.into().resolve(self.decimals)?);
        }
        Ok(Form::Listed { default: default.resolve(self.decimals)?, tuples, costs })
    }

    fn computed(&self, scope: &[Var], price: Arc<PriceFn>) -> Result<Form, Error> {
        if scope.iter().collect::<HashSet<_>>().len() < scope.len() {
            return Err(Error::Model(format!("the closure on {} has a variable twice", self.list(scope))));
        }
        let (sizes, domains) = (self.sizes(scope), self.domains(scope));
        if cell_count(sizes.iter().copied()) > MAX_TABULATED {
            return Ok(Form::OnDemand(Callback(price)));
        }
        let (mut tuple, mut values, mut cells) = (vec![0; scope.len()], Vec::new(), Vec::new());
        loop {
            values.clear();
            values.extend(integers(&domains, &tuple));
            cells.push(price(&values).resolve(self.decimals)?);
            if !next_tuple(&sizes, &mut tuple) {
                return Ok(Form::Dense(cells));
            }
        }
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
