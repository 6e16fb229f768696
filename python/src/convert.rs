//! Values and costs, from Python and back.

use pyo3::IntoPyObjectExt;
use pyo3::call::PyCallArgs;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyMapping, PyString};
use softarc::{Cost, Operand, Price, Relation, Value};

use crate::errors::{ModelError, exception};
use crate::expression::Expression;

pub type Object<'py> = Bound<'py, PyAny>;

/// Converts each item of any iterable.
pub fn each<'py, T>(items: &Object<'py>, convert: impl Fn(&Object<'py>) -> PyResult<T>) -> PyResult<Vec<T>> {
    items.try_iter()?.map(|item| convert(&item?)).collect()
}

/// Converts each key and value of any mapping.
pub fn each_entry<'py, T>(
    mapping: &Bound<'py, PyMapping>,
    convert: impl Fn(&Object<'py>, &Object<'py>) -> PyResult<T>,
) -> PyResult<Vec<T>> {
    each(mapping.items()?.as_any(), |entry| convert(&entry.get_item(0)?, &entry.get_item(1)?))
}

/// Whether this is a collection, as opposed to one number or one name.
pub fn is_collection(object: &Object) -> bool {
    !object.is_instance_of::<PyString>() && object.try_iter().is_ok()
}

/// Converts each item of a collection, or else the one thing given.
pub fn one_or_each<'py, T>(items: &Object<'py>, convert: impl Fn(&Object<'py>) -> PyResult<T>) -> PyResult<Vec<T>> {
    if is_collection(items) { each(items, convert) } else { Ok(vec![convert(items)?]) }
}

pub fn value(object: &Object) -> PyResult<Value> {
    match object.cast::<PyString>() {
        Ok(text) => Ok(Value::Symbol(text.to_str()?.into())),
        Err(_) if object.hasattr("__index__")? => Ok(Value::Integer(object.extract()?)),
        Err(_) => Err(PyTypeError::new_err(format!("a value is an int or a str, not {}", object.repr()?))),
    }
}

pub fn operand(object: &Object) -> PyResult<Operand> {
    if let Ok(node) = object.cast::<Expression>() {
        return Ok(node.get().0.clone().into());
    }
    let value = value(object)?;
    Ok(value.as_integer().map_or_else(|| value.to_string().into(), Operand::from))
}

/// An `int` or a `Decimal` stays exact; any other number goes through `float`.
pub fn price(object: &Object) -> PyResult<Price> {
    if let Ok(float) = object.cast::<PyFloat>() {
        return Ok(float.value().into());
    }
    if object.hasattr("__index__")? {
        return Ok(object.extract::<i64>()?.into());
    }
    let float: f64 = object.extract()?;
    let is_decimal = object.is_instance(&object.py().import("decimal")?.getattr("Decimal")?)?;
    if is_decimal && float.is_finite() { exact_cost(object).map(Price::from) } else { Ok(float.into()) }
}

/// The number just as it prints.
pub fn exact_cost(object: &Object) -> PyResult<Cost> {
    object.str()?.to_str()?.parse().map_err(exception)
}

/// Looks a word up among the `choices` for `what`.
pub fn choice<T: Copy>(what: &str, word: &str, choices: &[(&str, T)]) -> PyResult<T> {
    choices.iter().find(|(name, _)| *name == word).map(|&(_, choice)| choice).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
        ModelError::new_err(format!("`{word}` is not a {what}; choose from {}", names.join(", ")))
    })
}

pub fn relation(symbol: &str) -> PyResult<Relation> {
    use Relation::{AtLeast, AtMost, Different, Equal, Greater, Less};
    let choices = [("==", Equal), ("!=", Different), ("<", Less), ("<=", AtMost), (">", Greater), (">=", AtLeast)];
    choice("relation", symbol, &choices)
}

pub fn value_object<'py>(py: Python<'py>, value: &Value) -> PyResult<Object<'py>> {
    match value.as_integer() {
        Some(integer) => integer.into_bound_py_any(py),
        None => value.to_string().into_bound_py_any(py),
    }
}

/// A cost on its way to Python: an `int` if it is whole, and otherwise a `float`.
#[derive(Clone, Copy, IntoPyObject)]
pub enum Number {
    Whole(i64),
    Fractional(f64),
}

impl From<Cost> for Number {
    fn from(cost: Cost) -> Self {
        cost.to_i64().map_or_else(|| Self::Fractional(cost.to_f64()), Self::Whole)
    }
}

/// From variable names to the values that are there.
pub fn assignment_object<'py, 'v>(
    py: Python<'py>,
    problem: &softarc::Problem,
    values: impl Iterator<Item = Option<&'v Value>>,
) -> PyResult<Bound<'py, PyDict>> {
    let assignment = PyDict::new(py);
    for (name, value) in problem.variable_names().zip(values) {
        if let Some(value) = value {
            assignment.set_item(name, value_object(py, value)?)?;
        }
    }
    Ok(assignment)
}

/// An instance of one of the package's dataclasses.
pub fn record<'py>(py: Python<'py>, class: &str, fields: impl PyCallArgs<'py>) -> PyResult<Object<'py>> {
    py.import("softarc._results")?.getattr(class)?.call1(fields)
}
