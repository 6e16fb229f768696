//! Functions that are given tuple by tuple: as a table, a list or a closure.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::draft::{Callback, Form, PriceFn};
use super::expressions::FIRST_DERIVED;
use super::{Added, Argument, Model, Price, integers};
use crate::Error;
use crate::model::{Cost, Val, Value, Var, cell_count, cell_index, next_tuple};

/// A closure over no more tuples than this is called once for each, when it is added.
const MAX_TABULATED: usize = 1 << 20;

impl Model {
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

    fn table_sizes(&self, scope: &[Var]) -> Result<Box<[Val]>, Error> {
        if scope.iter().any(|&var| var >= FIRST_DERIVED) {
            return Err(Error::Model(format!("the table on {} needs variables, not expressions", self.list(scope))));
        }
        Ok(self.sizes(scope))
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
                    Err(_) if var >= FIRST_DERIVED => break,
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
