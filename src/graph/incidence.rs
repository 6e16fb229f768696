//! Which functions each variable is in.

use super::{CostGraph, FunctionId};
use crate::model::Var;

/// The scopes turned inside out, in two flat arrays.
#[derive(Clone, Debug)]
pub(crate) struct Incidence {
    starts: Vec<usize>,
    functions: Vec<FunctionId>,
}

impl Incidence {
    pub fn of_graph(graph: &CostGraph) -> Self {
        Self::new(graph.variable_count(), graph.scopes())
    }

    /// A function's id is its position in `scopes`.
    pub fn new<'s>(variables: usize, scopes: impl Iterator<Item = &'s [Var]> + Clone) -> Self {
        let mut starts = vec![0; variables + 2];
        scopes.clone().flatten().for_each(|&var| starts[var as usize + 2] += 1);
        (2..starts.len()).for_each(|var| starts[var] += starts[var - 1]);
        let mut functions = vec![0; starts[variables + 1]];
        // Filling a variable's list moves its entry up to the start of the next.
        for (scope, function) in scopes.zip(0..) {
            for &var in scope {
                functions[starts[var as usize + 1]] = function;
                starts[var as usize + 1] += 1;
            }
        }
        Self { starts, functions }
    }

    /// Ascending, so tables come before the constraints.
    #[inline]
    pub fn of(&self, var: Var) -> &[FunctionId] {
        &self.functions[self.starts[var as usize]..self.starts[var as usize + 1]]
    }
}
