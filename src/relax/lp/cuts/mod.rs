//! Rows that every integer point of a program meets, and the present solution of its relaxation does not.
//!
//! Cuts are derived in integers, from the ranges at the root, so each holds throughout the tree.

mod clique;
mod cover;
mod flow;
mod parity;
mod rounding;
mod subtour;

use std::cmp::Reverse;

use ordered_float::OrderedFloat;

use super::relaxation::{Relaxation, is_fractional};
use super::row::Row;
use crate::engine::Ticks;
use crate::util::order::OrderBy;

/// The least distance by which a cut must miss the solution.
const MIN_EFFICACY: f64 = 1e-3;
/// The greatest cosine between two cuts of one round.
const MAX_PARALLELISM: f64 = 0.8;

/// Which cuts to look for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Effort {
    /// Those without which an integer point may not be a solution.
    Needed,
    /// Also those of the pool, and those that come from one row.
    Sparse,
    /// Also cliques, and those that combine rows.
    Full,
}

/// The best few cuts against the relaxation's values.
pub(super) fn separate(lp: &mut Relaxation, effort: Effort) -> Vec<Row> {
    let mut ticks = 0;
    let mut cuts: Vec<Row> =
        lp.program.circuits.iter().flat_map(|c| subtour::cuts(c, &lp.values, &mut ticks)).collect();
    if effort >= Effort::Sparse && cuts.is_empty() {
        cuts = lp.broken_cuts();
        for index in (0..lp.height()).filter(|&index| !lp.is_cut(index)) {
            let row = lp.row(index);
            ticks += 2 * row.terms.len() as Ticks;
            let is_plain = row.terms.iter().all(|term| term.1.abs() == 1);
            if !is_plain && row.terms.iter().any(|&(column, _)| is_fractional(lp.values[column as usize])) {
                for side in row.signs().iter().map(|&sign| row.side(sign)) {
                    cuts.extend(cover::cut(&side, &lp.program.highs, &lp.values, &mut ticks));
                    cuts.extend(rounding::of_row(&side, &lp.program.highs, &lp.values, &mut ticks));
                }
            }
        }
        if effort == Effort::Full {
            cuts.extend(clique::cuts(lp, &mut ticks));
            cuts.extend(flow::cuts(lp, &mut ticks));
            cuts.extend(parity::cuts(lp, &mut ticks));
            cuts.extend(rounding::gomory_cuts(lp, &mut ticks));
        }
    }
    let cuts = select(lp, cuts, &mut ticks);
    lp.ticks += ticks;
    cuts
}

/// Deep and short cuts first, and none that is much like an earlier one.
fn select(lp: &Relaxation, cuts: Vec<Row>, ticks: &mut Ticks) -> Vec<Row> {
    let highs = &lp.program.highs;
    let scored = |mut cut: Row| {
        let is_valid = cut.magnitude(highs) <= Row::MAX_MAGNITUDE && cut.tighten(highs);
        let norm = cut.norm().max(1.0);
        let efficacy = cut.excess(&lp.values) / norm;
        let score = efficacy / (10.0 + cut.terms.len() as f64).powf(0.25);
        (is_valid && efficacy > MIN_EFFICACY).then_some((score, norm, cut))
    };
    *ticks += cuts.iter().map(|cut| 50 + 15 * cut.terms.len() as Ticks).sum::<Ticks>();
    let mut candidates: Vec<(f64, f64, Row)> = cuts.into_iter().filter_map(scored).collect();
    if candidates.is_empty() {
        return Vec::new();
    }
    candidates.order_by(|it| Reverse(OrderedFloat(it.0)));
    let least_score = 0.1 * candidates[0].0;
    let (mut chosen, mut dense) = (Vec::<(f64, Row)>::new(), vec![0.0; highs.len()]);
    let mut room = 500 + highs.len() as i64 + lp.ranges.sides.entry_count() as i64 / 4;
    for (score, norm, cut) in candidates {
        if room <= 0 || score < least_score || chosen.len() > 100 + lp.height() / 4 {
            break;
        }
        cut.terms.iter().for_each(|&(column, factor)| dense[column as usize] = factor as f64 / norm);
        let is_new = chosen.iter().all(|(norm, other)| {
            *ticks += other.terms.len() as Ticks;
            other.excess(&dense) + other.limit as f64 <= MAX_PARALLELISM * norm
        });
        cut.terms.iter().for_each(|&(column, _)| dense[column as usize] = 0.0);
        if is_new {
            room -= cut.terms.len() as i64;
            chosen.push((norm, cut));
        }
    }
    chosen.into_iter().map(|(_, cut)| cut).collect()
}
