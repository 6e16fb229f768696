//! The native part of the `softarc` Python package. Doc comments on exported items become docstrings.

mod convert;
mod costs;
mod diversity;
mod errors;
mod expression;
mod label;
mod log;
mod model;
mod pickling;
mod problem;
mod request;
mod routes;
mod values;
mod what_if;
mod worker;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::expression::{_untrack, Expression};
    #[pymodule_export]
    use crate::model::Model;
    #[pymodule_export]
    use crate::problem::{Problem, loads, read};
    #[pymodule_export]
    use crate::routes::Routes;
    #[pymodule_export]
    use crate::values::Values;
    #[pymodule_export]
    use crate::worker::Stopper;

    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
