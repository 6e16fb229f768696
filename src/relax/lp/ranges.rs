//! The ranges of a program's columns, with bound propagation over its rows and a trail.

use super::program::Program;
use super::sparse::Sparse;
use crate::constraints::Conflict;
use crate::engine::Ticks;
use crate::util::order::OrderBy;

/// One end of a column: twice the column, plus 1 for the high end. For a 0/1 column it is also the literal that moves
/// that end: the even one sets the column, and the odd one clears it.
pub(super) type End = u32;

#[derive(Clone)]
pub(super) struct Ranges {
    pub ranges: Vec<(i64, i64)>,
    /// For each inequality and each side of an equation: the ends whose moves use up its slack, and by how much a
    /// step. Those that can use most come first.
    pub sides: Sparse<i64>,
    pub sides_of: Sparse<i64>,
    /// By side: the row and its sign, the slack that is left, and the slack at the start.
    pub origins: Vec<(u32, i64)>,
    slacks: Vec<i64>,
    pub full_slacks: Vec<i64>,
    /// By side, the most slack that one column can use.
    spans: Vec<i64>,
    widths: Vec<i64>,
    queue: Vec<u32>,
    is_queued: Vec<bool>,
    trail: Vec<(End, i64)>,
    /// The columns that have changed since this list was last taken.
    pub changed: Vec<u32>,
    pub ticks: Ticks,
}

impl Ranges {
    pub fn new(program: &Program) -> Self {
        let (mut sides, mut origins, mut slacks, mut spans) = (Sparse::default(), Vec::new(), Vec::new(), Vec::new());
        let span = |&(end, step): &(End, i64)| step * program.highs[end as usize / 2];
        let mut ends = Vec::new();
        for (row, index) in program.rows.iter().zip(0..) {
            for &sign in row.signs() {
                ends.clear();
                ends.extend(row.terms.iter().map(|&(column, a)| (2 * column + End::from(sign * a < 0), a.abs())));
                ends.order_by(|end| -span(end));
                slacks.push(sign * row.limit + ends.iter().filter(|end| end.0 % 2 == 1).map(span).sum::<i64>());
                spans.push(ends.first().map_or(0, span));
                sides.push(ends.iter().copied());
                origins.push((index, sign));
            }
        }
        let (count, mut sides_of) = (slacks.len() as u32, Sparse::default());
        let entries = |side: u32| sides.line(side as usize).iter().map(move |&(end, step)| (end, side, step));
        sides_of.gather(2 * program.width(), (0..count).flat_map(entries));
        Self {
            ranges: program.highs.iter().map(|&high| (0, high)).collect(),
            ticks: 30 * sides.entry_count() as Ticks,
            sides,
            sides_of,
            origins,
            full_slacks: slacks.clone(),
            slacks,
            spans,
            widths: program.highs.clone(),
            queue: (0..count).collect(),
            is_queued: vec![true; count as usize],
            trail: Vec::new(),
            changed: Vec::new(),
        }
    }

    pub fn is_fixed(&self, column: usize) -> bool {
        self.ranges[column].0 == self.ranges[column].1
    }

    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    /// The ends that have moved since a mark.
    pub fn moved_since(&self, mark: usize) -> impl Iterator<Item = End> {
        self.trail[mark..].iter().map(|&(end, _)| end)
    }

    pub fn undo(&mut self, mark: usize) {
        self.queue.drain(..).for_each(|side| self.is_queued[side as usize] = false);
        while self.trail.len() > mark
            && let Some((end, distance)) = self.trail.pop()
        {
            self.shift(end, -distance);
            self.sides_of.line(end as usize).iter().for_each(|&(side, a)| self.slacks[side as usize] += a * distance);
        }
    }

    fn shift(&mut self, end: End, distance: i64) {
        let range = &mut self.ranges[end as usize / 2];
        if end.is_multiple_of(2) {
            range.0 += distance
        } else {
            range.1 -= distance
        }
        self.changed.push(end / 2);
        self.ticks += 20 + 2 * self.sides_of.line(end as usize).len() as Ticks;
    }

    fn advance(&mut self, end: End, distance: i64) {
        self.shift(end, distance);
        self.trail.push((end, distance));
        for &(side, step) in self.sides_of.line(end as usize) {
            let index = side as usize;
            self.slacks[index] -= step * distance;
            if self.slacks[index] < self.spans[index] && !std::mem::replace(&mut self.is_queued[index], true) {
                self.queue.push(side);
            }
        }
    }

    /// Keeps a column within `low..=high`, without propagating.
    pub fn narrow(&mut self, column: usize, low: i64, high: i64) -> Result<(), Conflict> {
        let (old_low, old_high) = self.ranges[column];
        if low.max(old_low) > high.min(old_high) {
            return Err(Conflict);
        }
        if low > old_low {
            self.advance(2 * column as End, low - old_low);
        }
        if high < old_high {
            self.advance(2 * column as End + 1, old_high - high);
        }
        Ok(())
    }

    pub fn propagate(&mut self) -> Result<(), Conflict> {
        // Wide columns could shave each other one step at a time. They soon stop, which only prunes less.
        let patience = self.trail.len() + 4 * self.ranges.len() + 100;
        while let Some(side) = self.queue.pop() {
            let (side, slack) = (side as usize, self.slacks[side as usize]);
            self.is_queued[side] = false;
            if slack < 0 {
                return Err(Conflict);
            }
            for index in 0..self.sides.line(side).len() {
                let (end, step) = self.sides.line(side)[index];
                if step * self.widths[end as usize / 2] <= slack || self.trail.len() > patience {
                    break;
                }
                let (low, high) = self.ranges[end as usize / 2];
                if step * (high - low) > slack {
                    self.advance(end ^ 1, high - low - slack / step);
                }
                self.ticks += 3;
            }
        }
        Ok(())
    }

    /// Visits the literals that some row forbids together with this one, perhaps more than once.
    pub fn for_each_conflict(&self, literal: End, mut visit: impl FnMut(End)) -> Ticks {
        let mut ticks = 0;
        for &(side, step) in self.sides_of.line(literal as usize) {
            let (line, slack) = (self.sides.line(side as usize), self.full_slacks[side as usize] - step);
            for &(other, _) in line.iter().take_while(|&&(end, a)| a * self.widths[end as usize / 2] > slack) {
                if other != literal && self.widths[other as usize / 2] == 1 {
                    visit(other);
                }
                ticks += 3;
            }
            ticks += 4;
        }
        ticks
    }
}
