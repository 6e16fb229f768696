//! What one assignment costs, and why.

use std::ops::Range;

use super::{Body, FORBIDDEN, Function, Problem, Scale, Val, Value, catching_bad_costs};
use crate::{Cost, Error};

/// What [`Problem::evaluate`] finds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Evaluation {
    /// The total, or `None` if the assignment is forbidden: by some function, or by the problem's limit on the total.
    pub cost: Option<Cost>,
    /// The totals at lower priorities, in order; empty if there are none or the assignment is forbidden.
    pub later_costs: Vec<Cost>,
    /// What each function adds to the total, or `None` where it forbids the assignment.
    pub function_costs: Vec<Option<Cost>>,
    /// The positions of the constraints that do not hold, those that may be violated at a penalty included.
    pub violated: Vec<usize>,
    /// The positions of the soft constraints that do not hold, and by how much each makes the total worse.
    pub broken: Vec<(usize, Cost)>,
}

impl Problem {
    /// The cost of giving each variable, in order, one of `values`.
    ///
    /// ```
    /// let mut model = softarc::Model::minimise();
    /// model.variable("x", 0..3)?;
    /// model.variable("y", 0..3)?;
    /// model.add(model.get("x")?.ne(model.get("y")?))?.named("apart").penalty(5)?;
    /// let problem = model.build()?;
    ///
    /// let evaluation = problem.evaluate([1, 1])?;
    /// assert_eq!(evaluation.cost, Some(5.into()));
    /// assert_eq!(problem.function_name(evaluation.violated[0]), "apart");
    /// # Ok::<(), softarc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the values are too few or too many, one is outside its domain, the problem is quantified, or the cost does not
    /// fit in 64 bits.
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
        let assignment = assignment.collect::<Result<Vec<_>, _>>()?;
        catching_bad_costs(|| self.evaluate_positions(assignment))
    }

    fn evaluate_positions(&self, mut assignment: Vec<Val>) -> Result<Evaluation, Error> {
        self.complete(&mut assignment);

        let cost = self.total(&assignment).map(|total| self.scale.cost(total));
        let is_allowed = |sum: i128| self.top == FORBIDDEN || sum < self.top.into();
        if cost.is_none() && self.sum(&assignment).is_some_and(is_allowed) {
            return Err(Error::TooLarge("the assignment is allowed, but its cost does not fit in 64 bits".into()));
        }
        let later_costs = self.later.iter().filter(|_| cost.is_some()).map(|later| later.cost(&assignment)).collect();
        let (function_costs, violated, broken) = Default::default();
        let mut evaluation = Evaluation { cost, later_costs, function_costs, violated, broken };
        evaluation.extend(&self.functions, &self.origin.graded, self.scale, &assignment);
        for later in &self.later {
            evaluation.extend(&later.functions, &later.graded, later.scale, &assignment);
        }
        evaluation.violated.sort_unstable();
        evaluation.violated.dedup();
        evaluation.broken.sort_unstable();
        Ok(evaluation)
    }
}

impl Evaluation {
    /// Adds the functions of one objective. Each of the `graded` runs among them is one soft constraint.
    fn extend(&mut self, functions: &[Function], graded: &[Range<usize>], scale: Scale, assignment: &[Val]) {
        let (offset, mut tuple) = (self.function_costs.len(), Vec::new());
        let worsening = |units| Cost { units, decimals: scale.decimals };
        for (function, position) in functions.iter().zip(offset..) {
            let weight = function.weight_under(assignment, &mut tuple);
            self.function_costs.push((weight < FORBIDDEN).then(|| scale.cost(weight)));
            if function.is_violated_by(&tuple) {
                self.violated.push(position);
                self.broken.extend((weight < FORBIDDEN).then(|| (position, worsening(weight))));
            }
        }
        for run in graded {
            let weights = functions[run.clone()].iter().map(|part| part.weight_under(assignment, &mut tuple));
            let weight: i64 = weights.filter(|&weight| weight < FORBIDDEN).sum();
            if let Some(first) = run.clone().find(|&part| weight > 0 && !functions[part].is_definition) {
                self.violated.push(offset + first);
                self.broken.push((offset + first, worsening(weight)));
            }
        }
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
