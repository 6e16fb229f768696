//! Breaks the symmetry of values that are interchangeable, as colours are.
//!
//! If every constraint only asks whether two values are equal, renaming the values turns one solution into another.
//! So some solution, if there is any, brings in the values in ascending order along a chosen sequence of variables.

use super::constraints::Constraints;
use crate::constraints::Conflict;
use crate::graph::{Cost, CostGraph, Factor};
use crate::model::Val;

/// The length of the sequence. Most values have come in well before its end.
const SEQUENCE: usize = 24;

impl Constraints {
    /// There must be no decision in force.
    pub(super) fn order_colours(&mut self, graph: &CostGraph, threshold: Cost) -> Result<(), Conflict> {
        let Some(size) = colour_count(graph, threshold) else { return Ok(()) };
        let (mut sequence, mut links) = (Vec::new(), vec![0; graph.variable_count()]);
        // The more tightly the sequence is knit, the sooner it needs every colour.
        while sequence.len() < SEQUENCE
            && let Some(var) = (graph.variables().filter(|var| !sequence.contains(var)))
                .max_by_key(|&var| (links[var as usize], self.arcs_from[var as usize].len()))
        {
            for value in 1..size.min(sequence.len() as Val + 2) {
                let earlier = sequence.iter().map(|&earlier| (earlier, value - 1..size));
                self.clauses.require_any(&mut self.store, earlier.chain([(var, 0..value)]))?;
            }
            let arcs = self.arcs_from[var as usize].iter();
            arcs.for_each(|&(arc, _)| links[self.arcs[arc as usize].target as usize] += 1);
            sequence.push(var);
        }
        Ok(())
    }
}

/// The size of every domain, if the constraints treat all values alike.
fn colour_count(graph: &CostGraph, threshold: Cost) -> Option<Val> {
    let size = graph.unary.first()?.len();
    let is_free = |costs: &Vec<Cost>| costs.len() == size && costs.iter().all(|&cost| cost < threshold);
    let is_blind = |Factor { scope, costs }: &Factor| {
        let model = |cell: usize| costs[usize::from(!cell.is_multiple_of(size + 1))];
        scope.len() == 2 && (0..costs.len()).all(|cell| (costs[cell] < threshold) == (model(cell) < threshold))
    };
    (graph.implicit.is_empty() && graph.unary.iter().all(is_free) && graph.factors.iter().all(is_blind))
        .then_some(size as Val)
}
