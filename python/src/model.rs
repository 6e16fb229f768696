//! The native base of `softarc.Model`.

use std::ops::Bound::{Included, Unbounded};
use std::sync::Arc;

use pyo3::buffer::PyBuffer;
use pyo3::exceptions::{PyOverflowError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyFrozenSet, PyMapping, PyRange, PyRangeMethods, PyString, PyTuple};
use softarc::{Added, Error, Expr, Price, Value};

use crate::convert::{self, Object, each, each_entry, is_collection, one_or_each, operand, price, value};
use crate::costs::{Shape, closure, flatten, verdict};
use crate::errors::{ModelError, exception, guarded};
use crate::expression::{Expression, expr};
use crate::label::{Keywords, Label};
use crate::pickling::{pickled, unpickled};
use crate::problem::Problem;
use crate::routes::Routes;
use crate::what_if::constraint_name;

/// One more value than a domain may have: enough for the library to refuse an endless iterable.
const TOO_MANY_VALUES: usize = (1 << 24) + 1;

/// A variable, and its symbols if it has any.
type Handle<'py> = (Expression, Option<Bound<'py, PyFrozenSet>>);

#[pyclass(module = "softarc._native", subclass)]
#[derive(Default)]
pub struct Model {
    inner: softarc::Model,
}

#[pymethods]
impl Model {
    /// The arguments are for the subclass.
    #[new]
    #[pyo3(signature = (*_arguments, **_keywords))]
    fn new(_arguments: &Bound<PyTuple>, _keywords: Option<&Bound<PyDict>>) -> Self {
        Self::default()
    }

    fn _begin(&mut self, problem: Option<&Problem>, maximise: Option<bool>, decimals: Option<u32>) -> PyResult<()> {
        let inner = problem.map(|problem| problem.inner.to_model()).transpose().map_err(exception)?;
        self.inner = decimals.into_iter().fold(inner.unwrap_or_default(), softarc::Model::decimals);
        maximise.map_or(Ok(()), |maximise| self.inner.set_maximisation(maximise)).map_err(exception)
    }

    fn _become(&mut self, other: &Object) -> PyResult<()> {
        self.inner = match other.cast::<Self>() {
            Ok(model) => model.try_borrow()?.inner.clone(),
            Err(_) => unpickled(other.extract()?)?,
        };
        Ok(())
    }

    fn _pickled<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        pickled(py, &self.inner)
    }

    fn _variable<'py>(&mut self, name: &str, values: &Object<'py>) -> PyResult<Handle<'py>> {
        if let Ok(range) = values.cast::<PyRange>()
            && range.step()? == 1
        {
            let values = saturated(&range.getattr("start")?)?..saturated(&range.getattr("stop")?)?;
            return Ok((Expression(self.inner.integer(name, values).map_err(exception)?), None));
        } else if values.is_instance_of::<PyString>() || values.is_instance_of::<PyBytes>() {
            let text = values.repr()?;
            return Err(PyTypeError::new_err(format!("the values of `{name}` go in a list, such as [{text}]")));
        }
        let listed = values.try_iter()?.take(TOO_MANY_VALUES).map(|item| value(&item?));
        let listed = listed.collect::<PyResult<Vec<_>>>()?;
        let variable = self.inner.var(name, listed.iter().cloned()).map_err(exception)?;
        handle(values.py(), variable, listed)
    }

    fn _integer<'py>(&mut self, name: &str, low: Option<&Object>, high: Option<&Object>) -> PyResult<Handle<'py>> {
        let end = |bound: Option<&Object>| bound.map_or(Ok(Unbounded), |bound| saturated(bound).map(Included));
        Ok((Expression(self.inner.integer(name, (end(low)?, end(high)?)).map_err(exception)?), None))
    }

    fn _existing<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Handle<'py>> {
        handle(
            py,
            self.inner.get(name).map_err(exception)?,
            self.inner.symbols(name).map_err(exception)?.into_iter().flatten().cloned(),
        )
    }

    #[pyo3(signature = (constraint, **label))]
    fn _add(&mut self, constraint: &Object, label: Option<&Label>) -> PyResult<()> {
        let constraint = expr(constraint)?;
        self.add(label, |model| model.add(constraint))
    }

    /// The same, for the cell at `index` of an array of constraints.
    #[pyo3(signature = (constraint, array, index, **label))]
    fn _add_cell(
        &mut self,
        constraint: &Object,
        array: &str,
        index: Vec<usize>,
        label: Option<&Label>,
    ) -> PyResult<()> {
        let constraint = expr(constraint)?;
        self.add(label, |model| Ok(model.add(constraint)?.cell(array, &index)))
    }

    fn _objective(&mut self, total: &Expression, maximise: bool, priority: i32) -> PyResult<()> {
        self.inner.set_maximisation_at(priority, maximise).map_err(exception)?;
        self.add(None, |model| Ok(model.add_objective(&total.0)?.priority(priority)))
    }

    /// Takes back what `minimise` and `maximise` added, so that another objective can take its place. Cost functions
    /// and penalties stay.
    fn clear_objective(&mut self) {
        self.inner.clear_objective();
    }

    /// Takes back every constraint and cost of this name. The name of an array stands for all of its cells.
    fn remove(&mut self, name: &Object) -> PyResult<()> {
        self.inner.remove(&constraint_name(name)?).map_err(exception)
    }

    /// `members` are the scopes end to end, `shape` is that of one table, and `costs` is a flat array.
    #[pyo3(signature = (members, shape, costs, **label))]
    fn _tables(&mut self, members: &Object, shape: Vec<usize>, costs: &Object, label: Option<&Label>) -> PyResult<()> {
        let (py, members) = (costs.py(), self.members(members)?);
        let sizes: Vec<_> = self.shapes(&members[..shape.len().min(members.len())])?.iter().map(|it| it.size).collect();
        if shape.is_empty() || sizes != shape && !members.is_empty() {
            return Err(ModelError::new_err(format!("each table needs the shape {sizes:?}, not {shape:?}")));
        }
        let prices: Vec<Price> = match (PyBuffer::<i64>::get(costs), PyBuffer::<f64>::get(costs)) {
            (Ok(integers), _) => integers.to_vec(py)?.into_iter().map(Price::from).collect(),
            (_, Ok(floats)) => floats.to_vec(py)?.into_iter().map(Price::from).collect(),
            _ => each(&costs.call_method0("tolist")?, price)?,
        };
        self.add(label, |model| model.tables(members.chunks(shape.len()), prices))
    }

    /// The names of the successors.
    fn _routes(&mut self, name: &str, places: usize, vehicles: usize, optional: &Object) -> PyResult<Vec<String>> {
        let optional = each(optional, |place| place.extract())?;
        Ok(names(self.inner.routes(name, places, vehicles, optional).map_err(exception)?.successors()))
    }

    /// The names of the variables, of which the depot has none.
    fn _loads(&mut self, name: &str, routes: &Routes, demands: &Object, capacity: i64) -> PyResult<Vec<String>> {
        let demands = each(demands, |demand| demand.extract())?;
        Ok(names(&self.inner.loads(name, &routes.inner, demands, capacity).map_err(exception)?))
    }

    /// The names of the variables, of which the depot has none.
    fn _arrivals(
        &mut self,
        name: &str,
        routes: &Routes,
        windows: Vec<(i64, i64)>,
        travel: &Object,
    ) -> PyResult<Vec<String>> {
        let travel: Vec<Vec<i64>> = routes.matrix(travel, |time| time.extract())?;
        Ok(names(&self.inner.arrivals(name, &routes.inner, windows, |from, to| travel[from][to]).map_err(exception)?))
    }

    /// Adds a cost for every tuple: a NumPy array or nested lists with one axis for each variable, or a flat list
    /// in which the last variable changes fastest.
    #[pyo3(signature = (scope, costs, **label))]
    fn table(&mut self, scope: &Object, costs: &Object, label: Option<&Label>) -> PyResult<()> {
        if costs.cast::<PyMapping>().is_ok() {
            return Err(PyTypeError::new_err("a table is a list or an array; a dict of costs goes to `tuples`"));
        }
        let scope = self.members(scope)?;
        let sizes: Vec<_> = self.shapes(&scope)?.iter().map(|shape| shape.size).collect();
        let costs = if costs.hasattr("tolist")? { costs.call_method0("tolist")? } else { costs.clone() };
        let is_flat = !costs.get_item(0).is_ok_and(|first| is_collection(&first));
        let prices = if is_flat { one_or_each(&costs, price)? } else { flatten(&costs, &sizes, &scope)? };
        self.add(label, |model| model.table(scope, prices))
    }

    /// Adds the costs that a dict gives some tuples of values, and `default` for all the others.
    #[pyo3(signature = (scope, costs, default, **label))]
    fn tuples(
        &mut self,
        scope: &Object,
        costs: &Bound<PyMapping>,
        default: &Object,
        label: Option<&Label>,
    ) -> PyResult<()> {
        let rows = each_entry(costs, |tuple, cost| Ok((row(tuple)?, price(cost)?)))?;
        let (scope, default) = (self.members(scope)?, price(default)?);
        self.add(label, |model| model.tuples(scope, rows, default))
    }

    /// Allows only the listed tuples of values.
    #[pyo3(signature = (scope, tuples, **label))]
    fn allow(&mut self, scope: &Object, tuples: &Object, label: Option<&Label>) -> PyResult<()> {
        let (scope, tuples) = (self.members(scope)?, each(tuples, row)?);
        self.add(label, |model| model.allow(scope, tuples))
    }

    /// Forbids the listed tuples of values.
    #[pyo3(signature = (scope, tuples, **label))]
    fn forbid(&mut self, scope: &Object, tuples: &Object, label: Option<&Label>) -> PyResult<()> {
        let (scope, tuples) = (self.members(scope)?, each(tuples, row)?);
        self.add(label, |model| model.forbid(scope, tuples))
    }

    /// Adds the cost that a callable computes, given one argument for each variable.
    ///
    /// Up to 2**20 tuples are tabulated at once. Over more, it is called during search, with a copy of the data that it
    /// uses now, and may return no cost better than zero, nor one with more decimals than the problem has.
    #[pyo3(signature = (scope, cost, **label))]
    fn function(&mut self, scope: &Object, cost: &Object, label: Option<&Label>) -> PyResult<()> {
        let scope = self.members(scope)?;
        let closure = closure(self.shapes(&scope)?, cost, price)?;
        self.add(label, |model| model.function(scope, closure))
    }

    /// Requires a callable to return something true. It is called as for `function`.
    #[pyo3(signature = (scope, holds, **label))]
    fn constraint(&mut self, scope: &Object, holds: &Object, label: Option<&Label>) -> PyResult<()> {
        let scope = self.members(scope)?;
        let closure = closure(self.shapes(&scope)?, holds, verdict)?;
        self.add(label, |model| model.constraint(scope, closure))
    }

    /// No two variables take the same value, unless it is `excepting`: one value, or any of a list.
    #[pyo3(signature = (scope, excepting = None, **label))]
    fn all_different(&mut self, scope: &Object, excepting: Option<&Object>, label: Option<&Label>) -> PyResult<()> {
        let scope = self.members(scope)?;
        match excepting.map(row).transpose()? {
            Some(exceptions) => self.add(label, |model| model.all_different_except(scope, exceptions)),
            None => self.add(label, |model| model.all_different(scope)),
        }
    }

    /// The sum of coefficient times variable, from a dict of names to ints, compares so with `limit`.
    #[pyo3(signature = (coefficients, relation, limit, **label))]
    fn weighted_sum(
        &mut self,
        coefficients: &Bound<PyMapping>,
        relation: &str,
        limit: &Object,
        label: Option<&Label>,
    ) -> PyResult<()> {
        let products = each_entry(coefficients, |name, factor| Ok((factor.extract()?, self.member(name)?)))?;
        let (relation, limit) = (convert::relation(relation)?, operand(limit)?);
        self.add(label, |model| model.weighted_sum(products, relation, limit))
    }

    /// `table`, counted from 1, has `value` at `index`.
    #[pyo3(signature = (index, table, value, **label))]
    fn element(&mut self, index: &Object, table: &Object, value: &Object, label: Option<&Label>) -> PyResult<()> {
        let (index, table, value) = (self.member(index)?, each(table, operand)?, operand(value)?);
        self.add(label, |model| model.element(index, table, value))
    }

    /// Each task is (start, duration, demand), and then a condition if it is optional. The tasks under way never
    /// demand more than `capacity`.
    #[pyo3(signature = (tasks, capacity, **label))]
    fn cumulative(&mut self, tasks: &Object, capacity: &Object, label: Option<&Label>) -> PyResult<()> {
        let (tasks, capacity) = (each(tasks, |task| self.optional("task", task))?, operand(capacity)?);
        let task = |([start, duration, demand], is_present): ([Expr; 3], Option<Expr>)| {
            (start, duration, demand, is_present.unwrap_or_else(|| true.into()))
        };
        self.add(label, |model| model.optional_cumulative(tasks.into_iter().map(task), capacity))
    }

    /// Each task is (start, duration), and then a condition if it is optional. No two are under way at once.
    #[pyo3(signature = (tasks, **label))]
    fn disjunctive(&mut self, tasks: &Object, label: Option<&Label>) -> PyResult<()> {
        let tasks = each(tasks, |task| self.optional("task", task))?;
        if tasks.iter().all(|(_, is_present)| is_present.is_none()) {
            return self
                .add(label, |model| model.disjunctive(tasks.into_iter().map(|([start, length], _)| (start, length))));
        }
        let task = |([start, duration], is_present): ([Expr; 2], Option<Expr>)| {
            (start, duration, is_present.unwrap_or_else(|| true.into()))
        };
        self.add(label, |model| model.optional_disjunctive(tasks.into_iter().map(task)))
    }

    /// Each rectangle is (x, y, width, height), and then a condition if it is optional. Any two are apart, or only touch.
    #[pyo3(signature = (rectangles, **label))]
    fn no_overlap_2d(&mut self, rectangles: &Object, label: Option<&Label>) -> PyResult<()> {
        let rectangles = each(rectangles, |rectangle| self.optional::<4>("rectangle", rectangle))?;
        if rectangles.iter().all(|(_, is_present)| is_present.is_none()) {
            let parts = rectangles.into_iter().map(|([x, y, width, height], _)| (x, y, width, height));
            return self.add(label, |model| model.no_overlap_2d(parts));
        }
        let each = rectangles.into_iter().map(|(parts, is_present)| (parts, is_present.unwrap_or_else(|| true.into())));
        self.add(label, |model| model.optional_no_overlap_2d(each))
    }

    /// A dict gives each of some values a count, or a pair of the least and the most. Other values are free.
    #[pyo3(signature = (scope, counts, **label))]
    fn cardinality(&mut self, scope: &Object, counts: &Bound<PyMapping>, label: Option<&Label>) -> PyResult<()> {
        let counts = each_entry(counts, |key, count| match &one_or_each(count, operand)?[..] {
            [exact] if !is_collection(count) => Ok((value(key)?, exact.clone(), exact.clone())),
            [least, most] => Ok((value(key)?, least.clone(), most.clone())),
            _ => Err(ModelError::new_err("a count is one number, or a pair of the least and the most")),
        })?;
        let scope = self.members(scope)?;
        self.add(label, |model| model.cardinality(scope, counts))
    }

    /// The number of variables that take any of `values` compares so with `count`.
    #[pyo3(signature = (scope, values, relation, count, **label))]
    fn among(
        &mut self,
        scope: &Object,
        values: &Object,
        relation: &str,
        count: &Object,
        label: Option<&Label>,
    ) -> PyResult<()> {
        let (scope, values) = (self.members(scope)?, row(values)?);
        let (relation, count) = (convert::relation(relation)?, operand(count)?);
        self.add(label, |model| model.among(scope, values, relation, count))
    }

    /// Each item has a variable that gives its bin, counted from 0, and a size. No bin holds more than its capacity.
    #[pyo3(signature = (bins, sizes, capacities, **label))]
    fn bin_packing(
        &mut self,
        bins: &Object,
        sizes: &Object,
        capacities: &Object,
        label: Option<&Label>,
    ) -> PyResult<()> {
        let (bins, sizes, capacities) = (self.members(bins)?, each(sizes, operand)?, each(capacities, operand)?);
        if bins.len() != sizes.len() {
            return Err(ModelError::new_err(format!("{} items need as many sizes, not {}", bins.len(), sizes.len())));
        }
        self.add(label, |model| model.bin_packing(bins.into_iter().zip(sizes), capacities))
    }

    /// `forward[i]` is `j` exactly when `backward[j]` is `i`, counted from 0.
    #[pyo3(signature = (forward, backward, **label))]
    fn inverse(&mut self, forward: &Object, backward: &Object, label: Option<&Label>) -> PyResult<()> {
        let (forward, backward) = (self.members(forward)?, self.members(backward)?);
        self.add(label, |model| model.inverse(forward, backward))
    }

    /// The values, in order, lead from the state `start` to one of `accepting`. Each transition is (state, value, next
    /// state). A state is anything hashable, and may have several transitions for one value.
    #[pyo3(signature = (scope, start, accepting, transitions, **label))]
    fn automaton(
        &mut self,
        scope: &Object,
        start: &Object,
        accepting: &Object,
        transitions: &Object,
        label: Option<&Label>,
    ) -> PyResult<()> {
        let states = PyDict::new(scope.py());
        let number = |state: &Object| states.call_method1("setdefault", (state, states.len()))?.extract::<usize>();
        let transitions = each(transitions, |transition| match &each(transition, |part| Ok(part.clone()))?[..] {
            [from, read, to] => Ok((number(from)?, value(read)?, number(to)?)),
            _ => Err(ModelError::new_err("each transition is (state, value, next state)")),
        })?;
        let (scope, start, accepting) = (self.members(scope)?, number(start)?, one_or_each(accepting, number)?);
        self.add(label, |model| model.automaton(scope, start, accepting, transitions))
    }

    /// The number of variables that take `value` is "==", "<=" or ">=" `count`.
    #[pyo3(signature = (scope, value, relation, count, **label))]
    fn occurrences(
        &mut self,
        scope: &Object,
        value: &Object,
        relation: &str,
        count: &Object,
        label: Option<&Label>,
    ) -> PyResult<()> {
        let (scope, value) = (self.members(scope)?, convert::value(value)?);
        let (relation, count) = (convert::relation(relation)?, operand(count)?);
        self.add(label, |model| model.occurrences(scope, value, relation, count))
    }

    /// The number of distinct values that the variables take compares so with `count`.
    #[pyo3(signature = (scope, relation, count, **label))]
    fn distinct_values(
        &mut self,
        scope: &Object,
        relation: &str,
        count: &Object,
        label: Option<&Label>,
    ) -> PyResult<()> {
        let (scope, relation, count) = (self.members(scope)?, convert::relation(relation)?, operand(count)?);
        self.add(label, |model| model.distinct_values(scope, relation, count))
    }

    /// Each variable gives the position, counted from 0, of the one after it, and they form a single loop.
    #[pyo3(signature = (successors, **label))]
    fn circuit(&mut self, successors: &Object, label: Option<&Label>) -> PyResult<()> {
        let successors = each(successors, operand)?;
        self.add(label, |model| model.circuit(successors))
    }

    /// As `circuit`, but a node that is its own successor is skipped. All of them may be.
    #[pyo3(signature = (successors, **label))]
    fn subcircuit(&mut self, successors: &Object, label: Option<&Label>) -> PyResult<()> {
        let successors = each(successors, operand)?;
        self.add(label, |model| model.subcircuit(successors))
    }

    /// Read as words in a dictionary, `left` is "<", "<=", ">" or ">=" `right`.
    #[pyo3(signature = (left, relation, right, **label))]
    fn lexicographic(&mut self, left: &Object, relation: &str, right: &Object, label: Option<&Label>) -> PyResult<()> {
        let (left, relation, right) = (each(left, operand)?, convert::relation(relation)?, each(right, operand)?);
        self.add(label, |model| model.lexicographic(left, relation, right))
    }

    /// The problem as it stands. The model can go on growing.
    fn build(&self) -> PyResult<Problem> {
        self.inner.build().map(Problem::from).map_err(exception)
    }

    /// Short for `build().solve(...)`.
    #[pyo3(signature = (*, on_solution = None, on_bound = None, log = false, **options))]
    fn solve<'py>(
        slf: &Bound<'py, Self>,
        on_solution: Option<Py<PyAny>>,
        on_bound: Option<Py<PyAny>>,
        log: bool,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<Object<'py>> {
        // The borrow ends here, so that a callback may add to the model.
        let problem = slf.try_borrow()?.build()?;
        problem.solve(slf.py(), on_solution, on_bound, log, options)
    }
}

impl Model {
    fn add(
        &mut self,
        label: Option<&Label>,
        add: impl FnOnce(&mut softarc::Model) -> Result<Added, Error>,
    ) -> PyResult<()> {
        let keywords = Keywords::read(label, &|condition| self.member(condition))?;
        guarded(|| keywords.apply(add(&mut self.inner)?))
    }

    /// A plain string is a name here, not a symbol.
    fn member(&self, object: &Object) -> PyResult<Expr> {
        object
            .cast::<PyString>()
            .map_or_else(|_| expr(object), |name| self.inner.get(name.to_str()?).map_err(exception))
    }

    fn members(&self, scope: &Object) -> PyResult<Vec<Expr>> {
        one_or_each(&scope.getattr_opt("flat")?.unwrap_or_else(|| scope.clone()), |member| self.member(member))
    }

    /// Its parts, and the condition under which it is present.
    fn optional<const N: usize>(&self, what: &str, parts: &Object) -> PyResult<([Expr; N], Option<Expr>)> {
        let mut parts = self.members(parts)?;
        let is_present = if parts.len() > N { parts.pop() } else { None };
        let wrong = |_| ModelError::new_err(format!("each {what} needs {N} parts, and a condition if it is optional"));
        Ok((parts.try_into().map_err(wrong)?, is_present))
    }

    fn shapes(&self, scope: &[Expr]) -> PyResult<Vec<Shape>> {
        let shape = |member: &Expr| {
            let name =
                member.name().ok_or_else(|| ModelError::new_err(format!("`{member}` must be a variable here")))?;
            let size = self.inner.values(name).map_err(exception)?.len();
            Ok(Shape { size, symbols: self.inner.symbols(name).map_err(exception)?.map(Arc::from) })
        };
        scope.iter().map(shape).collect()
    }
}

fn handle(py: Python<'_>, variable: Expr, values: impl IntoIterator<Item = Value>) -> PyResult<Handle<'_>> {
    let symbols: Vec<_> = values.into_iter().filter(|it| it.as_integer().is_none()).map(|it| it.to_string()).collect();
    Ok((Expression(variable), (!symbols.is_empty()).then(|| PyFrozenSet::new(py, symbols)).transpose()?))
}

fn names(variables: &[Expr]) -> Vec<String> {
    variables.iter().filter_map(Expr::name).map(String::from).collect()
}

/// An integer, or the nearest one in 64 bits.
fn saturated(integer: &Object) -> PyResult<i64> {
    match integer.extract::<i64>() {
        Err(error) if error.is_instance_of::<PyOverflowError>(integer.py()) => {
            Ok(if integer.lt(0)? { i64::MIN } else { i64::MAX })
        }
        result => result,
    }
}

fn row(tuple: &Object) -> PyResult<Vec<Value>> {
    one_or_each(tuple, value)
}
