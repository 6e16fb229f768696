//! What one assignment costs, and why.

use super::{Body, FORBIDDEN, Function, Problem, Val, Value};
use crate::{Cost, Error};

/// What [`Problem::evaluate`] finds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Evaluation {
    /// The total, or `None` if the assignment is forbidden: by some function, or by the problem's limit on the total.
    pub cost: Option<Cost>,
    /// What each function adds to the total, or `None` where it forbids the assignment.
    pub function_costs: Vec<Option<Cost>>,
    /// The positions of the constraints that do not hold, those that may be violated at a penalty included.
    pub violated: Vec<usize>,
}

impl Problem {
    /// The cost of giving each variable, in order, one of `values`.
    ///
    /// ```
    /// let mut model = softarc::Model::minimise();
    /// model.variable("x", 0..3)?;
    /// model.variable("y", 0..3)?;
    /// model.all_different(["x", "y"])?.named("apart").penalty(5)?;
    /// let problem = model.build()?;
    ///
    /// let evaluation = problem.evaluate([1, 1])?;
    /// assert_eq!(evaluation.cost, Some(5.into()));
    /// assert_eq!(problem.function_name(evaluation.violated[0]), "apart");
    /// # Ok::<(), softarc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the values are too few or too many, one is outside its domain, or the problem is quantified.
    pub fn evaluate(&self, values: impl IntoIterator<Item = impl Into<Value>>) -> Result<Evaluation, Error> {
        if self.is_quantified() {
            return Err(Error::Model("no single assignment settles a quantified problem".into()));
        }
        let count = self.variable_count();
        let values: Vec<Value> = values.into_iter().map(Into::into).take(count + 1).collect();
        if values.len() != count {
            let got = if values.len() < count { values.len().to_string() } else { "more".into() };
            return Err(Error::Model(format!("{count} values are needed, not {got}")));
        }
        let assignment = values.iter().enumerate().map(|(var, value)| self.variables[var].locate(var, value));
        let mut assignment = assignment.collect::<Result<Vec<_>, _>>()?;
        self.complete(&mut assignment);

        let cost = self.total(&assignment).map(|total| self.scale.cost(total));
        let mut evaluation = Evaluation { cost, function_costs: Vec::new(), violated: Vec::new() };
        let mut tuple = Vec::new();
        for (position, function) in self.functions.iter().enumerate() {
            let weight = function.weight_under(&assignment, &mut tuple);
            evaluation.function_costs.push((weight < FORBIDDEN).then(|| self.scale.cost(weight)));
            if function.is_violated_by(&tuple) {
                evaluation.violated.push(position);
            }
        }
        Ok(evaluation)
    }
}

impl Function {
    fn is_violated_by(&self, tuple: &[Val]) -> bool {
        match &self.body {
            Body::Table(table) => table.weight(tuple) == FORBIDDEN,
            Body::Rule(rule) => rule.weight(tuple) == FORBIDDEN,
        }
    }
}
