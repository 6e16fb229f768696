//! The part of a graph that is left when every variable outside a region keeps its value.

use crate::graph::{CostGraph, Form, FunctionId, Incidence, Restriction, Subproblem};
use crate::model::{FORBIDDEN, Val, Var};

pub(crate) struct Regions<'g> {
    pub graph: &'g CostGraph,
    pub incidence: &'g Incidence,
}

impl Regions<'_> {
    /// Its solutions are the ways to improve an allowed `assignment` within `region`. It also has the other variables
    /// of the region's constraints, held to their values.
    pub fn around(&self, region: &[Var], assignment: &[Val]) -> Subproblem<Restriction> {
        let graph = self.graph;
        let functions = ascending(region.iter().flat_map(|&var| self.incidence.of(var)).copied());
        let region = ascending(region.iter().copied());
        let held = |var: Var| region.binary_search(&var).is_err().then_some(assignment[var as usize]);
        let stays_whole = |&id: &FunctionId| match graph.function(id) {
            Form::Table(factor) => factor.scope.iter().all(|&var| held(var).is_none()),
            Form::Constraint(_) => true,
        };
        let (whole, cut): (Vec<_>, Vec<_>) = functions.into_iter().partition(stays_whole);

        let variables = ascending(whole.iter().flat_map(|&id| graph.scope(id)).chain(&region).copied());
        let unary = |var: Var| match held(var) {
            Some(own) => (0..graph.size(var) as Val).map(|value| if value == own { 0 } else { FORBIDDEN }).collect(),
            None => graph.unary[var as usize].clone(),
        };
        let mut part = Subproblem::over(variables, unary, 0, graph.top);
        whole.into_iter().for_each(|id| part.add(graph, id));
        cut.into_iter().for_each(|id| part.add_held(graph, &graph.factors[id as usize], held));
        part.graph.top = part.graph.total(&part.project(assignment));
        part.finish()
    }
}

fn ascending(items: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut items: Vec<u32> = items.collect();
    items.sort_unstable();
    items.dedup();
    items
}
