//! Questions that a caller can ask of a problem without solving it.

use std::borrow::Cow;

use super::{Problem, Val, Value};

impl Problem {
    /// The name that the file or the model gave, which may be empty.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of variables. Each is identified by its position, counted from 0.
    pub fn variable_count(&self) -> usize {
        self.variables.len()
    }

    /// The name of each variable, in order. One that has no name is called `x` and its position.
    pub fn variable_names(&self) -> impl ExactSizeIterator<Item = Cow<'_, str>> {
        self.variables.iter().enumerate().map(|(position, variable)| match &variable.name {
            Some(name) => Cow::Borrowed(&**name),
            None => Cow::Owned(format!("x{position}")),
        })
    }

    /// The values that a variable may take.
    ///
    /// # Panics
    /// If there is no such variable.
    pub fn domain(&self, variable: usize) -> impl ExactSizeIterator<Item = Value> {
        let domain = &self.variables[variable].domain;
        (0..domain.size() as Val).map(|position| domain.value(position))
    }

    /// The number of cost functions and constraints.
    pub fn function_count(&self) -> usize {
        self.functions.len()
    }

    /// False for a plain constraint problem, where any solution will do.
    pub fn has_objective(&self) -> bool {
        self.has_objective
    }

    /// Whether a greater total is better.
    pub fn is_maximisation(&self) -> bool {
        self.scale.maximise
    }
}
