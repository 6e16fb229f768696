//! A rule as a dense table.

use std::sync::Arc;

use super::Cost;
use crate::model::{Call, FORBIDDEN, Meaning, Rule, Term, Val, cell_count, next_tuple};

/// An expression is evaluated for so many values at once: enough to pay for the setting up, and few enough for the cache.
const BATCH: std::ops::RangeInclusive<usize> = 6..=256;

/// `sizes` are those of the table's variables, and `columns` says which of them is at each position of the rule.
pub(super) fn tabulate_rule(rule: &Rule, sizes: &[u32], columns: &[usize]) -> Arc<[Cost]> {
    let has_long_rows = sizes.last().is_some_and(|&size| size as usize >= *BATCH.start());
    match &rule.meaning {
        Meaning::Predicate(call) if has_long_rows && !rule.may_divide_by_zero(call) => {
            by_batches(rule, call, sizes, columns, |truth| if truth == 0 { FORBIDDEN } else { 0 })
        }
        &Meaning::Cost { ref call, multiplier, cap } if has_long_rows && !rule.may_divide_by_zero(call) => {
            let cost = |value: i64| Some(value.saturating_mul(multiplier)).filter(|&cost| cost < cap);
            by_batches(rule, call, sizes, columns, |value| cost(value).unwrap_or(FORBIDDEN))
        }
        _ => by_cells(rule, sizes, columns),
    }
}

fn by_cells(rule: &Rule, sizes: &[u32], columns: &[usize]) -> Arc<[Cost]> {
    let (mut sorted, mut tuple) = (vec![0; sizes.len()], vec![0; columns.len()]);
    let next_cost = |_| {
        tuple.iter_mut().zip(columns).for_each(|(value, &column)| *value = sorted[column]);
        next_tuple(sizes, &mut sorted);
        rule.weight(&tuple)
    };
    (0..cell_count(sizes.iter().copied())).map(next_cost).collect()
}

/// A rule's variables are distinct, so just one position has the last column.
fn by_batches(rule: &Rule, call: &Call, sizes: &[u32], columns: &[usize], cost: impl Fn(i64) -> Cost) -> Arc<[Cost]> {
    let (last, width) = (sizes.len() - 1, sizes[sizes.len() - 1]);
    let position = columns.iter().position(|&column| column == last).expect("every column is in the scope");
    let integers: Vec<i64> = (0..width).map(|value| rule.domains[position].integer(value)).collect();
    let (mut prefix, mut stack) = (vec![0 as Val; last], Vec::new());
    let mut table: Arc<[Cost]> = std::iter::repeat_n(0, cell_count(sizes.iter().copied())).collect();
    for row in Arc::make_mut(&mut table).chunks_exact_mut(width as usize) {
        let parameter = |number: u32| match call.arguments[number as usize] {
            Term::Constant(constant) => Some(constant),
            Term::Position(at) => {
                prefix.get(columns[at as usize]).map(|&value| rule.domains[at as usize].integer(value))
            }
        };
        for (cells, integers) in row.chunks_mut(*BATCH.end()).zip(integers.chunks(*BATCH.end())) {
            let values = call.expression.evaluate_batch(integers, parameter, &mut stack);
            cells.iter_mut().zip(values).for_each(|(cell, &value)| *cell = cost(value));
        }
        next_tuple(&sizes[..last], &mut prefix);
    }
    table
}

#[cfg(test)]
mod tests {
    use rand::seq::SliceRandom;

    use super::*;
    use crate::constraints::tests::random_body;
    use crate::model::{Body, Domain};
    use crate::testing::{cases, seeded};

    #[test]
    fn batches_give_the_same_table_as_cells() {
        let mut expressions = 0;
        for seed in cases(2000) {
            let (random, wide) = (&mut seeded(seed), if seed % 50 == 0 { 300 } else { 7 });
            let domains = [(-3, wide), (0, 6), (2, 8)].map(|(first, size)| Domain::Range { first, size });
            let Body::Rule(rule) = random_body(random, &domains) else { continue };
            let (mut columns, mut sizes) = ([0, 1, 2], [0; 3]);
            columns.shuffle(random);
            columns.iter().zip(&domains).for_each(|(&column, domain)| sizes[column] = domain.size() as u32);
            assert_eq!(tabulate_rule(&rule, &sizes, &columns), by_cells(&rule, &sizes, &columns), "seed {seed}");
            expressions += usize::from(matches!(rule.meaning, Meaning::Predicate(_) | Meaning::Cost { .. }));
        }
        assert!(expressions > 100, "{expressions}");
    }
}
