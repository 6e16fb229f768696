//! Each listed value occurs so many times. With costs, only listed values occur, and their prices add up to a term.

mod encoding;
mod filter;

use std::borrow::Cow;

use super::count::Count;
use super::prelude::*;
use super::{distinct, hard, linear};
use crate::model::{Comparison, Rule, Term};

pub(super) struct Cardinality<'r> {
    pub rule: &'r Rule,
    pub terms: &'r [Term],
    pub counts: Cow<'r, [(i64, Term)]>,
    /// The price of each listed value for each term, and the total.
    pub costs: Option<(&'r [Vec<i64>], Term)>,
}

impl<'r> Cardinality<'r> {
    /// The terms permute `1..=n`.
    pub fn permutation(rule: &'r Rule, terms: &'r [Term], matrix: &'r [Vec<i64>], cost: Term) -> Self {
        let counts = (1..=terms.len() as i64).map(|value| (value, Term::Constant(1))).collect();
        Self { rule, terms, counts, costs: Some((matrix, cost)) }
    }

    fn is_priced_permutation(&self) -> bool {
        let is_once = |&(_, count): &(i64, Term)| count == Term::Constant(1);
        self.costs.is_some() && self.counts.len() == self.terms.len() && self.counts.iter().all(is_once)
    }

    fn parts(&self) -> impl Iterator<Item = Count<'_>> {
        self.counts.iter().map(|(value, count)| Count {
            rule: self.rule,
            terms: self.terms,
            values: std::slice::from_ref(value),
            comparison: Comparison::Eq,
            count: *count,
        })
    }
}

impl<'r> Kind<'r> for Cardinality<'r> {
    fn profile(&self) -> Profile<'r> {
        let structure = if self.costs.is_none() { Structure::Linear } else { Structure::Opaque };
        Profile { structure, reading: Reading::Values }
    }

    fn filter(&self) -> Box<dyn Filter> {
        let mut flows = filter::Flows::new(self.terms.to_vec(), self.counts.to_vec());
        match self.costs {
            Some((matrix, cost)) => {
                let matrix = matrix.to_vec();
                hard(move |view| flows.enforce_with_costs(view, &matrix, cost))
            }
            None => hard(move |view| flows.enforce(view)),
        }
    }

    fn impose(&self, encoding: &mut Encoding, applied: Applied) -> Option<()> {
        // A matching only adds to the condition, which is still needed.
        if self.is_priced_permutation() {
            distinct(self.rule, self.terms).impose(encoding, applied);
        }
        None
    }

    fn condition(&self, encoding: &mut Encoding, applied: Applied, polarity: Polarity) -> Option<Condition> {
        let mut parts: Vec<Condition> =
            self.parts().map(|count| count.condition(encoding, applied, polarity)).collect::<Option<_>>()?;
        if let Some((matrix, cost)) = self.costs {
            let listed: Vec<i64> = self.counts.iter().map(|count| count.0).collect();
            parts.push(encoding.priced(applied, self.terms, matrix, cost, &listed));
        }
        Some(Condition::All(parts))
    }

    fn cost(&self, _: &mut Encoding, _: Applied, _: bool) -> Option<CostSum> {
        None
    }

    fn sums(&self) -> Option<Vec<Sum>> {
        if self.costs.is_some() {
            return None;
        }
        self.parts().map(|count| count.sums()?.pop()).collect()
    }

    fn rows(&self) -> Rows<'r> {
        Rows::Sums(self.sums().unwrap_or_default())
    }

    fn cost_moves(&self, penalty: Cost) -> Vec<Relaxation> {
        linear::cost_moves(self.rule, self, penalty)
    }

    fn measure(&self) -> Option<Measure<'r>> {
        None
    }

    fn counting_key(&self, _: Cost) -> CountingKey {
        CountingKey::Values
    }
}
