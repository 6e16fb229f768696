//! Zero-half cuts (Caprara and Fischetti 1996), found by elimination modulo 2 (Koster, Zymolka and Kutschka 2009).
//!
//! If nearly tight rows sum to even coefficients on the fractional columns and to an odd limit, half their sum can be
//! rounded down. Odd-cycle inequalities are of this kind.

use std::cmp::Reverse;

use ordered_float::OrderedFloat;

use super::super::relaxation::{Relaxation, is_fractional};
use super::super::row::Row;
use super::rounding::Combiner;
use crate::engine::Ticks;
use crate::util::bits;
use crate::util::order::OrderBy;

/// The most rows, and the most columns, that are looked at.
const MAX_SIZE: usize = 2000;

/// A sum of rows, modulo 2.
#[derive(Clone)]
struct Sum {
    columns: Vec<u64>,
    rows: Vec<u64>,
    is_odd: bool,
}

pub(super) fn cuts(lp: &Relaxation, ticks: &mut Ticks) -> Vec<Row> {
    let (values, highs) = (&lp.values, &lp.program.highs);
    let distance = |column: usize| values[column].min(highs[column] as f64 - values[column]);
    let mut columns: Vec<usize> = (0..values.len()).filter(|&column| distance(column) > 1e-4).collect();
    if columns.len() > MAX_SIZE || !values.iter().any(|&value| is_fractional(value)) {
        return Vec::new();
    }
    columns.order_by(|&it| Reverse(OrderedFloat(distance(it))));
    let mut places = vec![None; values.len()];
    columns.iter().zip(0..).for_each(|(&column, place)| places[column] = Some(place));
    let slacks = (0..lp.height()).map(|index| (-lp.row(index).excess(values), index));
    let mut rows: Vec<(f64, usize)> = slacks.filter(|&(slack, index)| slack < 0.7 && lp.scale(index) > 0.01).collect();
    rows.order_by(|&(slack, index)| ((slack * 1e4) as i64, lp.row(index).terms.len()));
    rows.truncate(MAX_SIZE);
    let start = |(&(_, index), place): (&(f64, usize), u32)| {
        let (row, empty) = (lp.row(index), |count: usize| vec![0; count.div_ceil(64)]);
        let mut sum = Sum { columns: empty(columns.len()), rows: empty(rows.len()), is_odd: row.limit % 2 != 0 };
        bits::insert(&mut sum.rows, place.into());
        for column in row.terms.iter().filter(|term| term.1 % 2 != 0).map(|term| term.0 as usize) {
            sum.is_odd ^= 2.0 * values[column] > highs[column] as f64 && highs[column] % 2 != 0;
            places[column].iter().for_each(|&place| bits::insert(&mut sum.columns, place));
        }
        *ticks += 100 + 6 * row.terms.len() as Ticks;
        sum
    };
    let mut sums: Vec<Sum> = rows.iter().zip(0..).map(start).collect();

    let tight = rows.partition_point(|row| row.0 < 1e-4);
    let mut is_pivot = vec![false; tight];
    for place in 0..columns.len() {
        let has_column = |sum: &Sum| bits::has_bit(&sum.columns, place);
        let unused = (0..tight).filter(|&index| !is_pivot[index] && has_column(&sums[index]));
        let Some(pivot) = unused.min_by_key(|&index| bits::count(&sums[index].rows)) else { continue };
        is_pivot[pivot] = true;
        let source = sums[pivot].clone();
        for (_, sum) in sums.iter_mut().enumerate().filter(|(index, sum)| *index != pivot && has_column(sum)) {
            sum.columns.iter_mut().zip(&source.columns).for_each(|(word, other)| *word ^= other);
            sum.rows.iter_mut().zip(&source.rows).for_each(|(word, other)| *word ^= other);
            sum.is_odd ^= source.is_odd;
            *ticks += 10 + (source.columns.len() + source.rows.len()) as Ticks;
        }
        *ticks += 3 * sums.len() as Ticks;
    }

    let loss = |sum: &Sum| {
        let slack: f64 = bits::members(&sum.rows).map(|place| rows[place as usize].0).sum();
        slack + bits::members(&sum.columns).map(|place| distance(columns[place as usize])).sum::<f64>()
    };
    sums.retain(|sum| sum.is_odd && loss(sum) < 0.9);
    sums.order_by(|sum| bits::count(&sum.rows));
    let (mut combiner, max_terms) = (Combiner::new(lp), 100 + values.len() / 5);
    let cut = |sum: &Sum| {
        let multipliers: Vec<_> = bits::members(&sum.rows).map(|place| (rows[place as usize].1, 1)).collect();
        combiner.cut(lp, &multipliers, 2, ticks).filter(|cut| cut.terms.len() <= max_terms)
    };
    sums.iter().take(150).filter_map(cut).collect()
}
