//! An expression applied to the terms of a rule, and the proof that it cannot overflow.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{Domain, Expression, Fault, Term, Val};
use crate::Error;

/// The steps of interval arithmetic that may go into showing that one call cannot overflow.
const PROOF_STEPS: usize = 1 << 22;

/// An expression with an argument for each parameter. Calls are equal only if they share their expression.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Call {
    pub expression: Arc<Expression>,
    pub arguments: Vec<Term>,
}

/// The first and the last position of a domain.
pub(super) fn whole(domain: &Domain) -> (Val, Val) {
    (0, domain.size().saturating_sub(1) as Val)
}

/// The least and the greatest value of a term, when each variable stays between the two positions that `ends` gives.
pub(super) fn term_range(domains: &[Domain], term: Term, ends: impl Fn(usize) -> (Val, Val)) -> (i64, i64) {
    match term {
        Term::Position(position) if domains[position as usize].size() == 0 => (0, 0),
        Term::Position(position) => {
            let (domain, (first, last)) = (&domains[position as usize], ends(position as usize));
            (domain.integer(first), domain.integer(last))
        }
        Term::Constant(constant) => (constant, constant),
    }
}

/// Halves the domains until interval arithmetic shows, for each part, that nothing overflows and every result `fits`.
pub(super) fn rule_out_overflow(domains: &[Domain], call: &Call, fits: impl Fn(i64) -> bool) -> Result<(), Error> {
    let mut parts: Vec<Vec<(Val, Val)>> = vec![domains.iter().map(whole).collect()];
    let mut steps = 0;
    while let Some(mut part) = parts.pop() {
        let range = |number: u32| term_range(domains, call.arguments[number as usize], |position| part[position]);
        let bounds = call.expression.bounds(range);
        if !bounds.may_overflow && fits(bounds.low) && fits(bounds.high) {
            continue;
        }
        let widest = (0..part.len()).max_by_key(|&position| part[position].1 - part[position].0);
        let Some(position) = widest.filter(|&position| part[position].0 < part[position].1) else {
            match call.expression.evaluate(|number| range(number).0) {
                Ok(value) if fits(value) => continue,
                Err(Fault::ZeroDivisor) => continue,
                _ => return Err(Error::Model("the expression overflows 64 bits for some values".into())),
            }
        };
        steps += call.expression.steps().len() + part.len();
        if steps > PROOF_STEPS {
            return Err(Error::TooLarge("the expression could overflow 64 bits for some values".into()));
        }
        let middle = part[position].0.midpoint(part[position].1);
        let mut upper = part.clone();
        (part[position].1, upper[position].0) = (middle, middle + 1);
        parts.extend([part, upper]);
    }
    Ok(())
}

impl PartialEq for Call {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.expression, &other.expression) && self.arguments == other.arguments
    }
}

impl Eq for Call {}

impl Hash for Call {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (Arc::as_ptr(&self.expression), &self.arguments).hash(state);
    }
}
