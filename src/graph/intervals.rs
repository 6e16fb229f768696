//! Which functions are about the bounds of wide variables, and would only be slowed by a table.

use super::Implicit;
use crate::model::{Body, Global, Meaning};

const WIDE: usize = 64;

impl Implicit {
    /// Whether it tells values apart one by one, and not by their order.
    pub fn is_about_values(&self) -> bool {
        let Body::Rule(rule) = &self.function.body else { return true };
        match &rule.meaning {
            Meaning::Predicate(_) | Meaning::Cost { .. } | Meaning::Reified { .. } => false,
            Meaning::Global(Global::WeightedSum { .. } | Global::Extremum { .. }) => false,
            Meaning::Global(Global::Cumulative { .. } | Global::Disjunctive(_) | Global::Diffn(_)) => false,
            _ => rule.domains.iter().any(|domain| domain.size() > WIDE),
        }
    }
}
