//! Clique inequalities (Padberg 1973): of literals that exclude each other in pairs, at most one holds.

use std::cmp::Reverse;

use hashbrown::HashSet;
use ordered_float::OrderedFloat;

use super::super::ranges::End;
use super::super::relaxation::{Relaxation, is_fractional};
use super::super::row::Row;
use crate::engine::Ticks;
use crate::util::bits;
use crate::util::order::OrderBy;

const MAX_LITERALS: usize = 2048;
const MAX_TICKS: Ticks = 5_000_000;

pub(super) fn cuts(lp: &Relaxation, ticks: &mut Ticks) -> Vec<Row> {
    let value = |literal: End| (f64::from(literal % 2) - lp.values[literal as usize / 2]).abs();
    let columns = (0..lp.values.len()).filter(|&c| lp.program.highs[c] == 1 && is_fractional(lp.values[c]));
    let ends = columns.flat_map(|column| [2 * column as End, 2 * column as End + 1]);
    let mut literals: Vec<End> = ends.filter(|&end| !lp.ranges.sides_of.line(end as usize).is_empty()).collect();
    literals.order_by(|&it| Reverse(OrderedFloat(value(it))));
    literals.truncate(MAX_LITERALS);
    let mut places = vec![None; 2 * lp.values.len()];
    literals.iter().zip(0..).for_each(|(&literal, place)| places[literal as usize] = Some(place));
    let neighbours = |&literal: &End| {
        let mut set = vec![0; literals.len().div_ceil(64)];
        let mut insert = |other: End| places[other as usize].iter().for_each(|&place| bits::insert(&mut set, place));
        insert(literal ^ 1);
        *ticks += 50 + lp.ranges.for_each_conflict(literal, insert);
        set
    };
    let neighbours: Vec<Vec<u64>> = literals.iter().map(neighbours).collect();

    let (mut seen, mut cuts, until) = (HashSet::new(), Vec::new(), *ticks + MAX_TICKS);
    let mut marks = vec![false; places.len()];
    for (first, around) in neighbours.iter().enumerate() {
        for second in bits::members(around).take(6) {
            // The literals are in order of value, so the first candidate is the greedy choice.
            let (mut clique, mut candidates, mut next) = (vec![literals[first]], around.clone(), Some(second));
            while let Some(place) = next {
                clique.push(literals[place as usize]);
                candidates.iter_mut().zip(&neighbours[place as usize]).for_each(|(word, other)| *word &= other);
                next = bits::first_from(&candidates, 0);
            }
            *ticks += 60 + (clique.len() * (10 + candidates.len())) as Ticks;
            clique.sort_unstable();
            if clique.iter().map(|&literal| value(literal)).sum::<f64>() > 1.02 && seen.insert(clique.clone()) {
                extend(lp, &mut clique, &mut marks, ticks);
                let terms = clique.iter().map(|&literal| (literal / 2, 1 - 2 * i64::from(literal % 2))).collect();
                cuts.push(Row::at_most(terms, 1 - clique.iter().map(|&literal| i64::from(literal % 2)).sum::<i64>()));
            }
        }
        if *ticks > until {
            break;
        }
    }
    cuts
}

/// Makes a clique maximal, which keeps the solution from stepping round its cut.
fn extend(lp: &Relaxation, clique: &mut Vec<End>, marks: &mut [bool], ticks: &mut Ticks) {
    let mut candidates = Vec::new();
    *ticks += lp.ranges.for_each_conflict(clique[0], |other| {
        if !std::mem::replace(&mut marks[other as usize], true) {
            candidates.push(other);
        }
    });
    let (mut next, until) = (1, *ticks + MAX_TICKS / 20);
    while !candidates.is_empty() && *ticks < until {
        if next == clique.len() {
            clique.extend(candidates.last());
        }
        *ticks += lp.ranges.for_each_conflict(clique[next], |other| marks[other as usize] = false);
        // A candidate whose mark was cleared is a neighbour.
        candidates.retain(|&other| {
            marks[other as usize] ^= true;
            marks[other as usize]
        });
        next += 1;
    }
    candidates.iter().for_each(|&other| marks[other as usize] = false);
}
