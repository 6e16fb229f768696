//! Objectives in order of priority. A problem's own total is the first, and each later one only breaks ties.

use std::ops::Range;

use super::{Body, Composer, FORBIDDEN, Function, Problem, Scale, Val, Weight};
use crate::{Cost, Error};

/// A total over a problem's variables. Whatever its functions forbid, the problem's own forbid too.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Objective {
    #[cfg_attr(feature = "serde", serde(with = "super::serialisation::sharing_bodies"))]
    pub functions: Vec<Function>,
    pub constant: Weight,
    pub scale: Scale,
    /// Each run of functions is one soft constraint, which is violated when they cost something.
    pub graded: Vec<Range<usize>>,
}

impl Objective {
    /// The total of an allowed assignment of every variable.
    pub fn cost(&self, assignment: &[Val]) -> Cost {
        let mut tuple = Vec::new();
        let weights = self.functions.iter().map(|function| function.weight_under(assignment, &mut tuple));
        self.scale.cost(weights.fold(self.constant, Weight::saturating_add))
    }
}

/// Keeps some of the functions, and the `runs` of positions in step with them.
pub(super) fn retain(functions: &mut Vec<Function>, runs: &mut Vec<Range<usize>>, is_kept: impl Fn(&Function) -> bool) {
    let mut kept_before = vec![0];
    functions.retain(|function| {
        let is_kept = is_kept(function);
        kept_before.push(kept_before[kept_before.len() - 1] + usize::from(is_kept));
        is_kept
    });
    runs.iter_mut().for_each(|run| *run = kept_before[run.start]..kept_before[run.end]);
    runs.retain(|run| !run.is_empty());
}

impl Problem {
    /// How many objectives there are: one for each priority in use.
    pub fn objective_count(&self) -> usize {
        usize::from(self.has_objective) + self.later.len()
    }

    /// The functions of every objective, in the order of their public positions.
    pub(crate) fn function(&self, position: usize) -> &Function {
        let later =
            || self.later.iter().flat_map(|objective| &objective.functions).nth(position - self.functions.len());
        self.functions.get(position).or_else(later).expect("there is no such function")
    }

    /// The costs among the problem's own functions.
    pub(crate) fn first_objective(&self) -> Objective {
        let (mut functions, mut graded) = (self.functions.clone(), self.origin.graded.clone());
        retain(&mut functions, &mut graded, |function| !function.is_hard());
        Objective { functions, constant: self.constant, scale: self.scale, graded }
    }

    /// The problem that allows what this one does at a weight of `limit` or less, and in which nothing costs anything.
    /// It has the same variables, and perhaps more hidden ones.
    pub(crate) fn with_total_at_most(&self, limit: Weight) -> Result<Self, Error> {
        let (mut problem, mut composer) = (self.clone(), Composer::default());
        composer.variables = std::mem::take(&mut problem.variables);
        let limit = limit.min(self.top.saturating_sub(1)).saturating_sub(self.constant);
        composer.require_total_at_most(&self.functions, limit)?;
        problem.hidden += composer.variables.len() - self.variables.len();
        problem.origin.graded.clear();
        Ok(Self {
            variables: composer.variables,
            functions: composer.functions,
            constant: 0,
            top: FORBIDDEN,
            ..problem
        })
    }
}

impl Function {
    /// Whether every tuple either weighs nothing or is forbidden.
    pub fn is_hard(&self) -> bool {
        self.penalty == FORBIDDEN
            && match &self.body {
                Body::Table(table) => table.weights().all(|weight| weight == 0 || weight == FORBIDDEN),
                Body::Rule(rule) => rule.is_hard(),
            }
    }

    /// The constraint that forbids what this does, or `None` if that is plainly nothing.
    pub fn hard_part(&self) -> Result<Option<Self>, Error> {
        let harden = |weight| if weight == FORBIDDEN { FORBIDDEN } else { 0 };
        let body = match &self.body {
            _ if self.penalty < FORBIDDEN => return Ok(None),
            _ if self.is_hard() => self.body.clone(),
            Body::Table(table) if table.weights().all(|weight| weight < FORBIDDEN) => return Ok(None),
            Body::Table(table) => Body::Table(table.reweighed(harden).into()),
            Body::Rule(rule) => match rule.hard_part()? {
                Some(hard) => Body::Rule(hard),
                None => return Ok(None),
            },
        };
        Ok(Some(Self { body, ..self.clone() }))
    }
}
