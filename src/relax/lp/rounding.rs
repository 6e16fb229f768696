//! Rounds a solution of the relaxation one column at a time, and propagates each choice. It needs no pivot, so it
//! finds solutions of large programs long before a dive does.

use std::cmp::Reverse;

use ordered_float::OrderedFloat;

use super::relaxation::Relaxation;
use crate::model::Val;
use crate::util::order::OrderBy;

/// An assignment that meets every row, if no choice fails both ways. The ranges are left as they were.
pub(super) fn round(lp: &mut Relaxation) -> Option<Vec<Val>> {
    let Relaxation { program, ranges, values, .. } = lp;
    let (start, changed) = (ranges.mark(), ranges.changed.len());
    let mut columns: Vec<usize> = program.decisions().filter(|&column| !ranges.is_fixed(column)).collect();
    // The zeros come last, and the cheapest of them last of all, so that those are what propagation has to raise.
    columns.order_by(|&column| Reverse((OrderedFloat(values[column]), program.costs[column])));
    ranges.ticks += 60 * columns.len() as u64;
    let is_complete = columns.into_iter().all(|column| {
        let ((low, high), mark) = (ranges.ranges[column], ranges.mark());
        let nearest = ((values[column] + 0.5) as i64).clamp(low, high);
        let other = if nearest == low { nearest + 1 } else { nearest - 1 };
        [nearest, other].into_iter().any(|value| {
            ranges.undo(mark);
            ranges.narrow(column, value, value).and_then(|()| ranges.propagate()).is_ok()
        })
    });
    let assignment = is_complete.then(|| program.assignment(|column| ranges.ranges[column].0));
    ranges.undo(start);
    ranges.changed.truncate(changed);
    assignment
}
