//! The library's errors as Python exceptions, and Python exceptions carried through the library.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use softarc::{Diagnostic, Error};

pyo3::import_exception!(softarc._errors, ModelError);
pyo3::import_exception!(softarc._errors, ReadError);
pyo3::import_exception!(softarc._errors, UnsupportedError);

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        // Given its number, `OSError` turns into the matching subclass, such as `FileNotFoundError`.
        Error::Io { path, source } => match source.raw_os_error() {
            Some(number) => PyOSError::new_err((number, source.to_string(), path.into_os_string())),
            None => PyOSError::new_err(message),
        },
        Error::Invalid(place) => located(ReadError::new_err(message), &place),
        Error::Unsupported(place) => located(UnsupportedError::new_err(message), &place),
        _ => ModelError::new_err(message),
    }
}

fn located(error: PyErr, place: &Diagnostic) -> PyErr {
    let result = Python::attach(|py| {
        let value = error.value(py);
        value.setattr("file", &place.file)?;
        value.setattr("line", place.line)?;
        value.setattr("column", place.column)?;
        value.setattr("excerpt", &place.excerpt)
    });
    result.err().unwrap_or(error)
}

/// The library's closures cannot fail, so an exception in one unwinds, silently, to the nearest [`guarded`].
pub fn escape(error: PyErr) -> ! {
    panic::resume_unwind(Box::new(error))
}

/// Runs library code that may call a Python function.
pub fn guarded<T>(work: impl FnOnce() -> Result<T, Error>) -> PyResult<T> {
    panic::catch_unwind(AssertUnwindSafe(work)).map_err(unwound)?.map_err(exception)
}

fn unwound(payload: Box<dyn Any + Send>) -> PyErr {
    match payload.downcast::<PyErr>().map_err(<Box<dyn Any + Send>>::downcast::<String>) {
        Ok(error) => *error,
        Err(Ok(message)) => ModelError::new_err(*message),
        Err(Err(_)) => ModelError::new_err("the solver failed"),
    }
}
