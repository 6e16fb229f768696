//! The number of distinct values that some terms take compares so with a limit.

mod encoding;
mod filter;
mod violation;

use super::prelude::*;
use super::{ValueGraph, hard};
use crate::model::{Comparison, Rule, Term};

#[derive(Clone, Copy)]
pub(super) struct NValues<'r> {
    pub rule: &'r Rule,
    pub terms: &'r [Term],
    pub comparison: Comparison,
    pub limit: Term,
}

impl<'r> Kind<'r> for NValues<'r> {
    fn profile(&self) -> Profile<'r> {
        Profile { structure: Structure::Opaque, reading: Reading::Values }
    }

    fn filter(&self) -> Box<dyn Filter> {
        let (Self { comparison, limit, .. }, terms, mut graph) = (*self, self.terms.to_vec(), ValueGraph::default());
        hard(move |view| filter::count_values(&mut graph, view, &terms, comparison, limit))
    }

    fn impose(&self, _: &mut Encoding, _: Applied) -> Option<()> {
        None
    }

    fn condition(&self, encoding: &mut Encoding, applied: Applied, _: Polarity) -> Option<Condition> {
        let operands = applied.operands(self.terms);
        if (self.comparison, self.limit) == (Comparison::Gt, Term::Constant(1)) {
            return Some(Condition::Any(operands.windows(2).map(|pair| !encoding.equal(&pair[0], &pair[1])).collect()));
        }
        let (count, limit) = (encoding.distinct_count(&operands), encoding.term(applied, self.limit));
        Some(encoding.compare(count, self.comparison, limit))
    }

    fn cost(&self, _: &mut Encoding, _: Applied, _: bool) -> Option<CostSum> {
        None
    }

    fn sums(&self) -> Option<Vec<Sum>> {
        None
    }

    fn rows(&self) -> Rows<'r> {
        Rows::NONE
    }

    fn cost_moves(&self, _: Cost) -> Vec<Relaxation> {
        Vec::new()
    }

    fn measure(&self) -> Option<Measure<'r>> {
        Some(violation::measure(self.rule, self.terms, self.comparison, self.limit))
    }

    fn counting_key(&self, _: Cost) -> CountingKey {
        CountingKey::Values
    }
}
