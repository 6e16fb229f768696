//! Costs that come as nested lists or as a callable.

use std::sync::Arc;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use softarc::{Expr, Price, Value};

use crate::convert::{self, Object, each, price};
use crate::errors::{ModelError, escape};

/// Over more tuples than this, the library calls a closure during search.
const MAX_TABULATED: usize = 1 << 20;

/// What tables and callables need to know of a domain.
pub struct Shape {
    pub size: usize,
    /// The library passes these to closures by position.
    pub symbols: Option<Arc<[Value]>>,
}

/// The cells of nested lists, whose lengths must be `sizes`: a transposed table is a mistake, though its count fits.
pub fn flatten(costs: &Object, sizes: &[usize], scope: &[Expr]) -> PyResult<Vec<Price>> {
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
pub fn verdict(result: &Object) -> PyResult<bool> {
    if result.is_none() { Err(PyTypeError::new_err("a constraint returned None")) } else { result.is_truthy() }
}

pub fn closure<T>(
    shapes: Vec<Shape>,
    callable: &Object,
    convert: fn(&Object) -> PyResult<T>,
) -> PyResult<impl Fn(&[i64]) -> T + Send + Sync + use<T>> {
    let is_called_later = shapes.iter().fold(1usize, |count, shape| count.saturating_mul(shape.size)) > MAX_TABULATED;
    let snapshot = || callable.py().import("softarc._closures")?.call_method1("snapshot", (callable,));
    let callable = if is_called_later { snapshot()? } else { callable.clone() }.unbind();
    Ok(move |numbers: &[i64]| {
        let result = Python::attach(|py| {
            let arguments = shapes.iter().zip(numbers).map(|(shape, &number)| match &shape.symbols {
                Some(symbols) => convert::value_object(py, &symbols[number as usize]),
                None => convert::value_object(py, &number.into()),
            });
            convert(&callable.bind(py).call1(PyTuple::new(py, arguments.collect::<PyResult<Vec<_>>>()?)?)?)
        });
        result.unwrap_or_else(|error| escape(error))
    })
}
