//! Sums: of multiples of numbers, or of a coefficient for each value.

mod cost_moves;
mod filter;

use super::hard;
use super::prelude::*;
use crate::model::{Comparison, Rule, Term};
pub(super) use cost_moves::cost_moves;

/// The sum of factor times term compares so with `limit`.
pub(super) struct WeightedSum<'r> {
    pub rule: &'r Rule,
    pub products: &'r [(i64, Term)],
    pub comparison: Comparison,
    pub limit: Term,
}

impl<'r> Kind<'r> for WeightedSum<'r> {
    fn profile(&self) -> Profile<'r> {
        let (structure, reading) = match self.comparison {
            Comparison::Ne => (Structure::Opaque, Reading::Equalities),
            Comparison::Eq => (Structure::Linear, Reading::Equalities),
            Comparison::Ge | Comparison::Gt | Comparison::Le | Comparison::Lt => (Structure::Linear, Reading::Bounds),
        };
        Profile { structure, reading }
    }

    fn filter(&self) -> Box<dyn Filter> {
        let sum = filter::Slack::new(self.products.to_vec(), self.comparison, self.limit);
        hard(move |view| sum.enforce(view))
    }

    fn impose(&self, _: &mut Encoding, _: Applied) -> Option<()> {
        None
    }

    fn condition(&self, encoding: &mut Encoding, applied: Applied, _: Polarity) -> Option<Condition> {
        let mut sum = CostSum::default();
        for &(factor, term) in self.products {
            sum.add(encoding.term(applied, term).times(factor.into()));
        }
        let limit = encoding.term(applied, self.limit);
        Some(encoding.compare(sum, self.comparison, limit))
    }

    fn cost(&self, _: &mut Encoding, _: Applied, _: bool) -> Option<CostSum> {
        None
    }

    fn sums(&self) -> Option<Vec<Sum>> {
        let mut sum = Sum::default();
        self.products.iter().for_each(|&(factor, term)| sum.add(self.rule, term, factor));
        Some(vec![sum.compared(self.rule, self.comparison, self.limit)?])
    }

    fn rows(&self) -> Rows<'r> {
        Rows::Sums(self.sums().unwrap_or_default())
    }

    fn cost_moves(&self, penalty: Cost) -> Vec<Relaxation> {
        cost_moves(self.rule, self, penalty)
    }

    fn measure(&self) -> Option<Measure<'r>> {
        None
    }

    fn counting_key(&self, _: Cost) -> CountingKey {
        let (domains, mut factors) = (self.rule.domains.clone(), vec![0; self.rule.domains.len()]);
        for &(factor, term) in self.products.iter().chain([&(-1, self.limit)]) {
            if let Term::Position(position) = term {
                factors[position as usize] += factor;
            }
        }
        CountingKey::Total(Box::new(move |position, value| factors[position] * domains[position].integer(value)))
    }
}

/// The coefficients of the chosen values sum to `at_least` or more.
pub(super) struct Knapsack<'r> {
    pub rule: &'r Rule,
    pub coefficients: &'r [Vec<i64>],
    pub at_least: i64,
}

impl<'r> Kind<'r> for Knapsack<'r> {
    fn profile(&self) -> Profile<'r> {
        Profile { structure: Structure::Linear, reading: Reading::Values }
    }

    fn filter(&self) -> Box<dyn Filter> {
        let shortfall = filter::Shortfall::new(self.coefficients, self.at_least);
        hard(move |view| shortfall.enforce(view))
    }

    fn impose(&self, _: &mut Encoding, _: Applied) -> Option<()> {
        None
    }

    fn condition(&self, encoding: &mut Encoding, applied: Applied, _: Polarity) -> Option<Condition> {
        let mut sum = CostSum::default();
        for (&var, row) in applied.scope.iter().zip(self.coefficients) {
            sum.add(encoding.function_of(var, &|value| row[value as usize]));
        }
        Some(encoding.at_most(CostSum::constant(self.at_least), sum))
    }

    fn cost(&self, _: &mut Encoding, _: Applied, _: bool) -> Option<CostSum> {
        None
    }

    fn sums(&self) -> Option<Vec<Sum>> {
        let mut sum = Sum { limit: -self.at_least, ..Sum::default() };
        self.coefficients.iter().zip(0..).for_each(|(row, position)| sum.add_listed(position, row, -1));
        Some(vec![sum])
    }

    fn rows(&self) -> Rows<'r> {
        Rows::Sums(self.sums().unwrap_or_default())
    }

    fn cost_moves(&self, penalty: Cost) -> Vec<Relaxation> {
        cost_moves(self.rule, self, penalty)
    }

    fn measure(&self) -> Option<Measure<'r>> {
        None
    }

    fn counting_key(&self, _: Cost) -> CountingKey {
        let coefficients = self.coefficients.to_vec();
        CountingKey::Total(Box::new(move |position, value| coefficients[position][value as usize]))
    }
}
