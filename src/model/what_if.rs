//! Problems that differ a little from one at hand.

use hashbrown::HashSet;

use super::objective::retain;
use super::{Domain, Function, Price, Problem, Value};
use crate::Error;
use crate::util::order::OrderBy;

impl Problem {
    /// The problem less the constraints and costs of these names. The name of an array stands for all of its cells.
    ///
    /// ```
    /// let mut model = softarc::Model::maximise();
    /// let hours = model.var("hours", 0..60)?;
    /// model.add(hours.le(40))?.named("law");
    /// model.add_objective(&hours)?;
    /// let lawless = model.build()?.without(["law"])?;
    /// assert_eq!(softarc::Solver::new(&lawless).solve()?.bound, Some(59.into()));
    /// # Ok::<(), softarc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If nothing has one of the names.
    pub fn without(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self, Error> {
        let mut problem = self.clone();
        // A function with no name is known by its position, which is about to change.
        for (position, function) in problem.functions.iter_mut().enumerate() {
            function.name.get_or_insert_with(|| self.function_name(position).into());
        }
        let names: Vec<String> = names.into_iter().map(|name| name.as_ref().into()).collect();
        let known: HashSet<&str> = problem.all_functions().flat_map(|function| problem.names_of(function)).collect();
        if let Some(name) = names.iter().find(|name| !known.contains(name.as_str())) {
            return Err(unknown_name(name));
        }
        drop(known);
        let names: HashSet<&str> = names.iter().map(String::as_str).collect();
        problem.remove(|function| self.names_of(function).any(|name| names.contains(name)));
        Ok(problem)
    }

    /// The problem in which each variable of `plan` costs `price` unless it keeps its value there. Each such penalty is
    /// named `change of` and the variable. At a `priority` of -1, changes only break ties; see
    /// [`Added::priority`](crate::Added::priority).
    ///
    /// # Errors
    /// If there is no such variable, the price is negative, or [`to_model`](Self::to_model) fails.
    pub fn paying_for_changes(
        &self,
        plan: impl IntoIterator<Item = (usize, Value)>,
        price: impl Into<Price>,
        priority: i32,
    ) -> Result<Self, Error> {
        let (mut model, price) = (self.to_model()?, price.into());
        for (variable, value) in plan {
            if variable >= self.variable_count() {
                return Err(Error::Model(format!("there is no variable {variable}")));
            }
            let name = self.variable_name(variable);
            let is_possible = self.variables[variable].domain.position(&value).is_some();
            let is_kept = if is_possible { model.get(&name)?.eq(value) } else { false.into() };
            model.add(is_kept)?.named(&format!("change of {name}")).penalty(price)?.priority(priority);
        }
        model.build()
    }

    /// The name of the array that a constraint is a cell of, if it is one; see [`Added::cell`](crate::Added::cell).
    ///
    /// # Panics
    /// If there is no such function.
    pub fn function_array(&self, function: usize) -> Option<&str> {
        array_of(self.function(function).name.as_deref()?, &self.constraint_arrays)
    }

    pub(super) fn all_functions(&self) -> impl Iterator<Item = &Function> {
        self.functions.iter().chain(self.later.iter().flat_map(|objective| &objective.functions))
    }

    /// Its own name, and that of its array.
    pub(super) fn names_of<'f>(&self, function: &'f Function) -> impl Iterator<Item = &'f str> + use<'f> {
        let name = function.name.as_deref().filter(|_| !function.is_definition);
        name.into_iter().chain(name.and_then(|name| array_of(name, &self.constraint_arrays)))
    }

    /// Removes some functions, and the definitions that only they needed, since those may forbid a zero divisor.
    pub(super) fn remove(&mut self, is_removed: impl Fn(&Function) -> bool) {
        let was_needed = self.needed_variables();
        let is_kept = |function: &Function| function.is_definition || !is_removed(function);
        retain(&mut self.functions, &mut self.origin.graded, is_kept);
        self.later.iter_mut().for_each(|later| retain(&mut later.functions, &mut later.graded, is_kept));

        let is_needed = self.needed_variables();
        let is_spare = |var: usize| was_needed[var] && !is_needed[var];
        let is_kept = |function: &Function| !function.defined().is_some_and(|var| is_spare(var as usize));
        retain(&mut self.functions, &mut self.origin.graded, is_kept);
        for var in (self.variable_count()..self.variables.len()).filter(|&var| is_spare(var)) {
            self.variables[var].domain = Domain::of_size(1);
        }
    }

    /// The variables that a constraint or a cost reads, itself or through definitions.
    fn needed_variables(&self) -> Vec<bool> {
        let mut is_needed = vec![false; self.variables.len()];
        let mut functions: Vec<&Function> = self.all_functions().collect();
        // A definition reads only older variables, so one pass from the newest finds them all.
        functions.order_by(|function| function.defined().map(std::cmp::Reverse));
        for function in functions {
            if function.defined().is_none_or(|var| is_needed[var as usize]) {
                function.scope.iter().for_each(|&var| is_needed[var as usize] = true);
            }
        }
        is_needed
    }
}

pub(super) fn unknown_name(name: &str) -> Error {
    Error::Model(format!("there is no constraint or cost called `{name}`"))
}

/// The one of `arrays` that `name` is a cell of.
pub(super) fn array_of<'n>(mut name: &'n str, arrays: &HashSet<Box<str>>) -> Option<&'n str> {
    loop {
        let (rest, index) = name.strip_suffix(']')?.rsplit_once('[')?;
        index.parse::<usize>().ok()?;
        if arrays.contains(rest) {
            return Some(rest);
        }
        name = rest;
    }
}
