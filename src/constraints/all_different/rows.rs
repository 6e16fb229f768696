//! A row for each value.

use std::collections::BTreeMap;

use crate::constraints::Rows;
use crate::graph::Sum;
use crate::model::{Rule, Term, Val};

/// Each number but the `exceptions` is taken at most once.
pub(super) fn at_most_once(rule: &Rule, terms: &[Term], exceptions: &[i64]) -> Vec<Sum> {
    let mut sums: BTreeMap<i64, Sum> = BTreeMap::new();
    for &term in terms {
        for integer in rule.integers(term).filter(|integer| !exceptions.contains(integer)) {
            sums.entry(integer)
                .or_insert_with(|| Sum { limit: 1, ..Sum::default() })
                .add_if_equal(rule, term, integer, 1);
        }
    }
    sums.into_values().collect()
}

/// The same if rows can name the values, and as equations if there are no more numbers than terms.
pub(super) fn linear_program(rule: &Rule, terms: &[Term]) -> Vec<Sum> {
    if !Rows::can_enumerate(rule, terms.iter().copied()) {
        return Vec::new();
    }
    let sums = at_most_once(rule, terms, &[]);
    let is_equation = sums.len() <= terms.len();
    sums.into_iter().map(|sum| Sum { is_equation, ..sum }).collect()
}

/// Each position of a domain is taken at most once.
pub(super) fn by_position(rule: &Rule) -> Vec<Sum> {
    let most = rule.domains.iter().map(|domain| domain.size()).max().unwrap_or(0).min(Rows::MAX_VALUE_COLUMNS);
    let takers = |value| (0..).zip(&rule.domains).filter(move |(_, domain)| (value as usize) < domain.size());
    let sum = |value| Sum { values: takers(value).map(|(at, _)| (at, value, 1)).collect(), limit: 1, ..Sum::default() };
    (0..most as Val).map(sum).collect()
}
