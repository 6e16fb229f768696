//! Pruning for functions that are too large to tabulate.

use crate::model::{Function, Val, Var, Weight};

/// No acceptable assignment is left within the current domains.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Conflict;

/// The values still open to each variable.
pub(crate) trait Domains {
    /// One bit for each value position, lowest first. Never all zero.
    fn live(&self, var: Var) -> &[u64];

    /// Removes a value, if it is still there.
    fn remove(&mut self, var: Var, value: Val) -> Result<(), Conflict>;
}

/// Reasoning about one function. It keeps nothing that backtracking would have to undo.
pub(crate) trait Propagator: Send {
    /// Removes values whose every live tuple weighs `budget` or more, as far as it can tell, and returns a lower bound
    /// on the weight of the live tuples that stay under the budget. If it is called with every variable fixed, the
    /// bound is exact. It need not reach a fixpoint: the caller runs it again after any removal, its own included.
    fn propagate(&mut self, domains: &mut dyn Domains, budget: Weight) -> Result<Weight, Conflict>;
}

/// The best propagator that we have for a rule or a table over distinct variables.
pub(crate) fn propagator(function: &Function) -> Box<dyn Propagator> {
    unimplemented!("{function:?}")
}
