//! The keywords that every constraint takes.

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use softarc::{Added, Error, Expr, Price};

use crate::convert::{Object, price};
use crate::errors::ModelError;

/// The keywords as they were given.
pub type Label<'py> = Bound<'py, PyDict>;

#[derive(Default)]
pub struct Keywords {
    name: Option<String>,
    penalty: Option<Price>,
    penalty_per_unit: Option<Price>,
    priority: Option<i32>,
    only_if: Option<Expr>,
}

impl Keywords {
    pub fn read(label: Option<&Label>, condition: &dyn Fn(&Object) -> PyResult<Expr>) -> PyResult<Self> {
        let mut keywords = Self::default();
        for (key, given) in label.into_iter().flatten() {
            let given = Some(&given).filter(|given| !given.is_none());
            match key.extract()? {
                "name" => keywords.name = given.map(|name| name.extract()).transpose()?,
                "penalty" => keywords.penalty = given.map(price).transpose()?,
                "penalty_per_unit" => keywords.penalty_per_unit = given.map(price).transpose()?,
                "priority" => keywords.priority = given.map(|priority| priority.extract()).transpose()?,
                "only_if" => keywords.only_if = given.map(condition).transpose()?,
                key => return Err(PyTypeError::new_err(format!("unexpected keyword argument '{key}'"))),
            }
        }
        if keywords.penalty.is_some() && keywords.penalty_per_unit.is_some() {
            return Err(ModelError::new_err("give a penalty or a penalty_per_unit, not both"));
        }
        Ok(keywords)
    }

    pub fn apply(self, added: Added) -> Result<(), Error> {
        let added = self.priority.into_iter().fold(added, Added::priority);
        let added = self.penalty.into_iter().try_fold(added, Added::penalty)?;
        let added = self.penalty_per_unit.into_iter().try_fold(added, Added::penalty_per_unit)?;
        let added = self.only_if.into_iter().try_fold(added, Added::only_if)?;
        self.name.as_deref().into_iter().fold(added, Added::named);
        Ok(())
    }
}
