//! Which functions are about the bounds of wide variables, and would only be slowed by a table.

use super::Implicit;
use crate::model::{Body, Call, Comparison, Domain, Global, Meaning, Operator, Rule, Step};

/// A table on two domains with more values than this holds less than bounds do, for an inequality.
const WIDE: usize = 64;
/// An equality or a cost has more use for a table, up to this many values.
const VERY_WIDE: usize = 512;

/// Whether a rule is better left as it is than tabulated.
pub(super) fn is_about_bounds(rule: &Rule) -> bool {
    use Operator::*;
    let wider_than = |size| rule.domains.iter().filter(|domain| domain.size() > size).count();
    let is_very_wide = wider_than(VERY_WIDE) > 0;
    let are_ranges = rule.domains.iter().all(|domain| matches!(domain, Domain::Range { .. }));
    if rule.domains.len() < 2 || !are_ranges || (wider_than(WIDE) < 2 && !is_very_wide) {
        return false;
    }
    let is_simple = |call: &Call| {
        call.expression.steps().iter().all(|step| match step {
            Step::Apply(Div | Mod | Pow) => false,
            Step::Apply(Mul | Abs | Eq | Ne | If | Iff | Xor) => is_very_wide,
            _ => true,
        })
    };
    match &rule.meaning {
        Meaning::Predicate(call) => is_simple(call),
        Meaning::Cost { call, .. } => is_very_wide && is_simple(call),
        Meaning::Global(Global::WeightedSum { comparison, .. }) => {
            is_very_wide || !matches!(comparison, Comparison::Eq | Comparison::Ne)
        }
        Meaning::Global(global) => matches!(
            global,
            Global::Cumulative { .. } | Global::Disjunctive(_) | Global::Diffn(_) | Global::Extremum { .. }
        ),
        Meaning::Reified { rule, .. } => is_about_bounds(rule),
        _ => false,
    }
}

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
