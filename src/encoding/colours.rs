//! Breaks the symmetry of values that are interchangeable, as colours are.
//!
//! If every function only asks whether two values are equal, renaming the values keeps an assignment's cost. So some
//! optimum brings in the values in ascending order along a chosen sequence of variables.

use super::Encoding;
use crate::graph::{Cost, Factor, Incidence};
use crate::sat::Lit;

/// The length of the sequence. Most values have come in well before its end.
const SEQUENCE: usize = 24;

impl Encoding<'_> {
    pub fn order_colours(&mut self) {
        let Some(size) = self.colour_count().filter(|&size| size > 2) else { return };
        // What it learns from here on holds for some optimum only.
        self.solver.short_nogoods = None;
        let (graph, incidence) = (self.graph, Incidence::of_graph(self.graph));
        let (mut sequence, mut links) = (Vec::new(), vec![0; graph.variable_count()]);
        // The more tightly the sequence is knit, the sooner it needs every colour.
        while sequence.len() < SEQUENCE
            && let Some(var) = (graph.variables().filter(|var| !sequence.contains(var)))
                .filter(|&var| !self.known_values(var).is_empty())
                .max_by_key(|&var| (links[var as usize], incidence.of(var).len()))
        {
            for value in 1..size {
                let earlier = sequence.iter().map(|&earlier| self.known_values(earlier)[value - 1]);
                let clause: Vec<Lit> = earlier.chain([!self.known_values(var)[value]]).collect();
                self.solver.add_clause(clause);
            }
            incidence.of(var).iter().flat_map(|&id| graph.scope(id)).for_each(|&other| links[other as usize] += 1);
            sequence.push(var);
        }
    }

    /// The size of every domain, if the functions treat all values alike.
    fn colour_count(&self) -> Option<usize> {
        let (graph, size) = (self.graph, self.graph.unary.first()?.len());
        let is_level = |costs: &Vec<Cost>| costs.len() == size && costs.iter().all(|&cost| self.costs.of(cost) == 0);
        let is_blind = |Factor { scope, costs }: &Factor| {
            let model = |cell: usize| costs[usize::from(!cell.is_multiple_of(size + 1))];
            scope.len() == 2 && (0..costs.len()).all(|cell| self.costs.of(costs[cell]) == self.costs.of(model(cell)))
        };
        (graph.constraints.is_empty() && graph.unary.iter().all(is_level) && graph.factors.iter().all(is_blind))
            .then_some(size)
    }
}
