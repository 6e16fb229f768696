//! Successors permute the indices of some nodes, in so many cycles.

mod encoding;
mod filter;
mod propagator;
mod violation;

use super::prelude::*;
use super::{distinct, hard};
use crate::model::{Rule, Term};

pub(super) struct Circuit<'r> {
    pub rule: &'r Rule,
    pub count: Term,
    /// Each node's index and successor.
    pub nodes: &'r [(i64, Term)],
}

impl Circuit<'_> {
    /// Presolve may have left one value to a count that was stated as a variable.
    fn is_one_tour(&self) -> bool {
        self.rule.integers(self.count).eq([1])
    }

    fn successors(&self) -> Vec<Term> {
        self.nodes.iter().map(|node| node.1).collect()
    }
}

impl<'r> Kind<'r> for Circuit<'r> {
    fn profile(&self) -> Profile<'r> {
        Profile { structure: Structure::Opaque, reading: Reading::Values }
    }

    fn filter(&self) -> Box<dyn Filter> {
        let distinct = distinct(self.rule, &self.successors()).filter();
        let mut cycle = filter::Cycle::new(self.count, self.nodes.to_vec(), distinct);
        hard(move |view| cycle.enforce(view))
    }

    fn impose(&self, encoding: &mut Encoding, applied: Applied) -> Option<()> {
        (self.is_one_tour() && self.nodes.len() > 1).then(|| encoding.add_circuit(applied, self.nodes))
    }

    fn condition(&self, _: &mut Encoding, _: Applied, _: Polarity) -> Option<Condition> {
        None
    }

    fn cost(&self, _: &mut Encoding, _: Applied, _: bool) -> Option<CostSum> {
        None
    }

    fn sums(&self) -> Option<Vec<Sum>> {
        None
    }

    fn rows(&self) -> Rows<'r> {
        let Rows::Sums(sums) = distinct(self.rule, &self.successors()).rows() else { return Rows::NONE };
        if self.is_one_tour() { Rows::Tour(sums, self.nodes) } else { Rows::Sums(sums) }
    }

    fn cost_moves(&self, _: Cost) -> Vec<Relaxation> {
        Vec::new()
    }

    fn measure(&self) -> Option<Measure<'r>> {
        Some(violation::measure(self.nodes, self.count))
    }

    fn counting_key(&self, _: Cost) -> CountingKey {
        CountingKey::Values
    }
}
