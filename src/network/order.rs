//! The direction in which DAC gathers weight.

use crate::model::Var;
use crate::presolve::CostGraph;

/// The variables, from the one that receives most to the one that only gives.
pub(super) fn direction(graph: &CostGraph) -> Vec<Var> {
    graph.variables().collect()
}
