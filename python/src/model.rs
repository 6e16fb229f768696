//! `softarc.Model`.

use std::collections::HashMap;
use std::sync::Arc;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyMapping, PyTuple};
use softarc::{Added, Error, Operand, Price, Value};

use crate::convert::{self, Object, each, each_entry, is_collection, one_or_each, operand, price, value};
use crate::errors::{ModelError, escape, exception, guarded};
use crate::problem::Problem;

/// One more value than a domain may have: enough for the library to refuse an endless iterable.
const TOO_MANY_VALUES: usize = (1 << 24) + 1;

/// The keywords `name` and `penalty`.
type Label<'py> = Bound<'py, PyDict>;

/// A problem under construction.
///
/// A scope is a list of variable names, or one name. A cost is an int, a float or a Decimal, and `math.inf` forbids.
/// Floats are rounded to `decimals`, or to nine decimals if that is None. An operand is a variable's name or an int.
///
/// Every method that adds a function or a constraint also takes `name`, for explanations, and `penalty`, which
/// allows what it would forbid and makes the total worse by that much.
#[pyclass(module = "softarc")]
pub struct Model {
    inner: softarc::Model,
    domains: HashMap<String, Shape>,
}

/// What tables and callables need to know of a domain.
#[derive(Clone)]
struct Shape {
    size: usize,
    /// The library passes these to closures by position.
    symbols: Option<Arc<[Value]>>,
}

#[pymethods]
impl Model {
    #[new]
    #[pyo3(signature = (*, maximise = false, decimals = None))]
    fn new(maximise: bool, decimals: Option<u32>) -> Self {
        let inner = if maximise { softarc::Model::maximise() } else { softarc::Model::minimise() };
        Self { inner: decimals.into_iter().fold(inner, softarc::Model::decimals), domains: HashMap::new() }
    }

    /// Adds a variable that takes one of `values`, which are ints or strs. Returns its name.
    fn variable(&mut self, name: String, values: &Object) -> PyResult<String> {
        let values = values.try_iter()?.take(TOO_MANY_VALUES).map(|item| value(&item?));
        let values = values.collect::<PyResult<Vec<_>>>()?;
        self.inner.variable(&name, values.iter().cloned()).map_err(exception)?;
        let (size, has_symbols) = (values.len(), values.iter().any(|value| value.as_integer().is_none()));
        self.domains.insert(name.clone(), Shape { size, symbols: has_symbols.then(|| values.into()) });
        Ok(name)
    }

    /// Adds a cost for every tuple: a NumPy array or nested lists with one axis for each variable, or a flat list
    /// in which the last variable changes fastest.
    #[pyo3(signature = (scope, costs, **label))]
    fn table(&mut self, scope: &Object, costs: &Object, label: Option<&Label>) -> PyResult<()> {
        if costs.cast::<PyMapping>().is_ok() {
            return Err(PyTypeError::new_err("a table is a list or an array; a dict of costs goes to `tuples`"));
        }
        let scope = names(scope)?;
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
        let (scope, default) = (names(scope)?, price(default)?);
        self.add(label, |model| model.tuples(scope, rows, default))
    }

    /// Allows only the listed tuples of values.
    #[pyo3(signature = (scope, tuples, **label))]
    fn allow(&mut self, scope: &Object, tuples: &Object, label: Option<&Label>) -> PyResult<()> {
        let (scope, tuples) = (names(scope)?, each(tuples, row)?);
        self.add(label, |model| model.allow(scope, tuples))
    }

    /// Forbids the listed tuples of values.
    #[pyo3(signature = (scope, tuples, **label))]
    fn forbid(&mut self, scope: &Object, tuples: &Object, label: Option<&Label>) -> PyResult<()> {
        let (scope, tuples) = (names(scope)?, each(tuples, row)?);
        self.add(label, |model| model.forbid(scope, tuples))
    }

    /// Adds the cost that a callable computes, given one argument for each variable.
    ///
    /// Up to 2**20 tuples are tabulated at once. Over more, it is called during search, and may return no cost better
    /// than zero, nor one with more decimals than the problem has.
    #[pyo3(signature = (scope, cost, **label))]
    fn function(&mut self, scope: &Object, cost: Py<PyAny>, label: Option<&Label>) -> PyResult<()> {
        let scope = names(scope)?;
        let closure = closure(self.shapes(&scope)?, cost, price);
        self.add(label, |model| model.function(scope, closure))
    }

    /// Requires a callable to return something true. It is called as for `function`.
    #[pyo3(signature = (scope, holds, **label))]
    fn constraint(&mut self, scope: &Object, holds: Py<PyAny>, label: Option<&Label>) -> PyResult<()> {
        let scope = names(scope)?;
        let closure = closure(self.shapes(&scope)?, holds, verdict);
        self.add(label, |model| model.constraint(scope, closure))
    }

    /// No two variables take the same value.
    #[pyo3(signature = (scope, **label))]
    fn all_different(&mut self, scope: &Object, label: Option<&Label>) -> PyResult<()> {
        let scope = names(scope)?;
        self.add(label, |model| model.all_different(scope))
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
        let products = each_entry(coefficients, |name, factor| Ok((factor.extract()?, name.extract::<String>()?)))?;
        let (relation, limit) = (convert::relation(relation)?, operand(limit)?);
        self.add(label, |model| model.weighted_sum(products, relation, limit))
    }

    /// `table`, counted from 1, has `value` at `index`.
    #[pyo3(signature = (index, table, value, **label))]
    fn element(&mut self, index: &str, table: &Object, value: &Object, label: Option<&Label>) -> PyResult<()> {
        let (table, value) = (each(table, operand)?, operand(value)?);
        self.add(label, |model| model.element(index, table, value))
    }

    /// Each task is (start, duration, demand). The tasks under way never demand more than `capacity`.
    #[pyo3(signature = (tasks, capacity, **label))]
    fn cumulative(&mut self, tasks: &Object, capacity: &Object, label: Option<&Label>) -> PyResult<()> {
        let (tasks, capacity) = (each(tasks, task::<3>)?, operand(capacity)?);
        self.add(label, |model| model.cumulative(tasks.into_iter().map(<(_, _, _)>::from), capacity))
    }

    /// Each task is (start, duration). No two are under way at once.
    #[pyo3(signature = (tasks, **label))]
    fn disjunctive(&mut self, tasks: &Object, label: Option<&Label>) -> PyResult<()> {
        let tasks = each(tasks, task::<2>)?;
        self.add(label, |model| model.disjunctive(tasks.into_iter().map(<(_, _)>::from)))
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
        let (scope, value) = (names(scope)?, convert::value(value)?);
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
        let (scope, relation, count) = (names(scope)?, convert::relation(relation)?, operand(count)?);
        self.add(label, |model| model.distinct_values(scope, relation, count))
    }

    /// Each variable gives the position, counted from 0, of the one after it, and they form a single loop.
    #[pyo3(signature = (successors, **label))]
    fn circuit(&mut self, successors: &Object, label: Option<&Label>) -> PyResult<()> {
        let successors = each(successors, operand)?;
        self.add(label, |model| model.circuit(successors))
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
    #[pyo3(signature = (*, on_solution = None, on_bound = None, **options))]
    fn solve<'py>(
        slf: &Bound<'py, Self>,
        on_solution: Option<Py<PyAny>>,
        on_bound: Option<Py<PyAny>>,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<Object<'py>> {
        // The borrow ends here, so that a callback may add to the model.
        let problem = slf.try_borrow()?.build()?;
        problem.solve(slf.py(), on_solution, on_bound, options)
    }
}

impl Model {
    fn add(
        &mut self,
        label: Option<&Label>,
        add: impl FnOnce(&mut softarc::Model) -> Result<Added, Error>,
    ) -> PyResult<()> {
        let (mut name, mut penalty) = (None::<String>, Price::FORBIDDEN);
        for (key, given) in label.into_iter().flatten() {
            match key.extract()? {
                "name" => name = given.extract()?,
                "penalty" if given.is_none() => {}
                "penalty" => penalty = price(&given)?,
                key => return Err(PyTypeError::new_err(format!("unexpected keyword argument '{key}'"))),
            }
        }
        guarded(|| {
            let added = add(&mut self.inner)?.penalty(penalty)?;
            if let Some(name) = name {
                added.named(&name);
            }
            Ok(())
        })
    }

    fn shapes(&self, scope: &[String]) -> PyResult<Vec<Shape>> {
        let unknown = |name| ModelError::new_err(format!("there is no variable `{name}`"));
        scope.iter().map(|name| self.domains.get(name).cloned().ok_or_else(|| unknown(name))).collect()
    }
}

fn names(scope: &Object) -> PyResult<Vec<String>> {
    one_or_each(scope, |name| name.extract())
}

fn row(tuple: &Object) -> PyResult<Vec<Value>> {
    one_or_each(tuple, value)
}

fn task<const N: usize>(parts: &Object) -> PyResult<[Operand; N]> {
    each(parts, operand)?.try_into().map_err(|_| ModelError::new_err(format!("each task needs {N} parts")))
}

/// The cells of nested lists, whose lengths must be `sizes`: a transposed table is a mistake, though its count fits.
fn flatten(costs: &Object, sizes: &[usize], scope: &[String]) -> PyResult<Vec<Price>> {
    let mut level = vec![costs.clone()];
    for (&size, name) in sizes.iter().zip(scope) {
        let mut below = Vec::new();
        for list in level {
            if list.len().ok() != Some(size) {
                return Err(ModelError::new_err(format!("the table's axis for `{name}` needs {size} entries")));
            }
            below.extend(each(&list, |item| Ok(item.clone()))?);
        }
        level = below;
    }
    level.iter().map(price).collect()
}

/// `None` is false to Python, but here it is nearly always a forgotten `return`.
fn verdict(result: &Object) -> PyResult<bool> {
    if result.is_none() { Err(PyTypeError::new_err("a constraint returned None")) } else { result.is_truthy() }
}

fn closure<T>(
    shapes: Vec<Shape>,
    callable: Py<PyAny>,
    convert: fn(&Object) -> PyResult<T>,
) -> impl Fn(&[i64]) -> T + Send + Sync {
    move |numbers| {
        let result = Python::attach(|py| {
            let arguments = shapes.iter().zip(numbers).map(|(shape, &number)| match &shape.symbols {
                Some(symbols) => convert::value_object(py, &symbols[number as usize]),
                None => convert::value_object(py, &number.into()),
            });
            convert(&callable.bind(py).call1(PyTuple::new(py, arguments.collect::<PyResult<Vec<_>>>()?)?)?)
        });
        result.unwrap_or_else(|error| escape(error))
    }
}
