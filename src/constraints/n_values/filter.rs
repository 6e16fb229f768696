//! A maximum matching gives the most distinct values that the terms can take (Bessière and others 2006).

use hashbrown::HashSet;

use crate::constraints::{Conflict, ValueGraph, View};
use crate::model::{Comparison, Term};
use crate::util::order::OrderBy;

/// The number of distinct values compares so with `limit`. Terms that share no value give its lower bound.
pub(super) fn count_values(
    graph: &mut ValueGraph,
    view: &mut View,
    terms: &[Term],
    comparison: Comparison,
    limit: Term,
) -> Result<(), Conflict> {
    graph.load(view, terms);
    let most = (terms.len() - graph.overflow(1)) as i64;
    let mut smallest_first = graph.narrow.clone();
    smallest_first.order_by(|&term| (view.size(term), view.max(term)));
    let (mut apart, mut covered) = (0, HashSet::new());
    for term in smallest_first {
        if !view.any(term, |value| covered.contains(&value)) {
            apart += 1;
            view.for_each(term, |value| covered.extend([value]));
        }
    }
    let (low, high) = view.limit_count((apart.max(terms.len().min(1) as i64), most), comparison, limit)?;
    if low == most {
        graph.keep_least_overflow(view)?;
    }
    if high == apart {
        terms.iter().try_for_each(|&term| view.retain(term, |_, value| covered.contains(&value)))?;
    }
    Ok(())
}
