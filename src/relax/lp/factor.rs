//! The LU factors of a simplex basis, by Markowitz pivoting, with the update of Forrest and Tomlin (1972).
//!
//! An update gives its row and column a new slot past the last row, and the old slot a zero inverse pivot, which mutes
//! every entry in it. So nothing is ever deleted from U, and updates are undone by truncation.

use super::sparse::{Entry, Packed, Sparse, TINY};
use crate::engine::Ticks;
use crate::util::bits::refill;

/// A pivot is at least this part of the largest entry in its column.
const THRESHOLD: f64 = 0.1;

#[derive(Clone, Copy)]
struct Update {
    position: usize,
    old_slot: usize,
    old_inverse: f64,
}

/// Each basic variable's position is the row of its pivot.
#[derive(Clone, Default)]
pub(super) struct Factors {
    size: usize,
    slack_rows: Vec<u32>,
    /// The other rows, in the order of their pivots.
    order: Vec<u32>,
    /// The rows whose column of L, and those whose row of L, is not empty, in the same order.
    lower_orders: [Vec<u32>; 2],
    lower_columns: Sparse,
    lower_rows: Sparse,
    /// By slot.
    upper_columns: Sparse,
    upper_rows: Sparse,
    inverses: Vec<f64>,
    updates: Vec<Update>,
    etas: Sparse,
    /// What the next update needs, from the last solves that were asked to keep it.
    spike: Packed<Entry>,
    eta: Packed<Entry>,
    kernel: Kernel,
    pub ticks: Ticks,
}

/// The part of the basis that is still to be eliminated.
#[derive(Clone, Default)]
struct Kernel {
    columns: Vec<Vec<Entry>>,
    /// The columns that are or were in each row.
    rows: Vec<Vec<u32>>,
    row_counts: Vec<u32>,
    open: Vec<u32>,
    single_columns: Vec<u32>,
    single_rows: Vec<u32>,
    multipliers: Vec<f64>,
    /// Entries as row, column and value.
    lower: Vec<(u32, u32, f64)>,
    upper: Vec<(u32, u32, f64)>,
    ticks: usize,
}

impl Factors {
    /// Factorises the basis of these columns and the slacks of the rows that are not tight.
    /// Returns the position of each column, unless the basis is singular.
    pub fn factorise<'c>(
        &mut self,
        is_tight: &[bool],
        columns: impl ExactSizeIterator<Item = &'c [Entry]>,
    ) -> Option<Vec<u32>> {
        let (size, mut positions) = (is_tight.len(), vec![0; columns.len()]);
        self.size = size;
        self.kernel.load(is_tight, columns);
        self.order.clear();
        self.updates.clear();
        self.etas.clear();
        refill(&mut self.inverses, size, 1.0);
        for _ in 0..positions.len() {
            let (row, column) = self.kernel.choose_pivot()?;
            self.inverses[row as usize] = 1.0 / self.kernel.eliminate(row, column)?;
            positions[column as usize] = row;
            self.order.push(row);
        }
        let Kernel { lower, upper, ticks, .. } = &mut self.kernel;
        upper.iter_mut().for_each(|entry| entry.1 = positions[entry.1 as usize]);
        let transposed = |&(row, column, value): &(u32, u32, f64)| (column, row, value);
        self.upper_rows.gather(size, upper.iter().copied());
        self.upper_columns.gather(size, upper.iter().map(transposed));
        self.lower_rows.gather(size, lower.iter().copied());
        self.lower_columns.gather(size, lower.iter().map(transposed));
        for (order, lines) in self.lower_orders.iter_mut().zip([&self.lower_columns, &self.lower_rows]) {
            order.clear();
            order.extend(self.order.iter().filter(|&&row| !lines.line(row as usize).is_empty()));
        }
        self.slack_rows.clear();
        self.slack_rows.extend((0..size as u32).filter(|&row| !is_tight[row as usize]));
        self.ticks += (3 * std::mem::take(ticks) + 15 * (size + lower.len() + upper.len())) as Ticks;
        Some(positions)
    }

    pub fn update_count(&self) -> usize {
        self.updates.len()
    }

    /// Whether fresh factors would soon pay for themselves.
    pub fn is_stale(&self) -> bool {
        let fresh = self.upper_rows.entry_count() + self.lower_rows.entry_count();
        let added = self.upper_columns.entry_count() - self.upper_rows.entry_count() + self.etas.entry_count();
        self.updates.len() >= 100 || (self.updates.len() >= 20 && added > 2 * (fresh + self.size))
    }

    /// Turns a column, by row, into the basis's inverse times it, by position.
    pub fn solve(&mut self, column: &mut Vec<f64>) {
        column.resize(self.size + self.updates.len(), 0.0);
        self.solve_lanes::<1>(column.as_chunks_mut().0, false);
        column.truncate(self.size);
    }

    /// The same for the entering column and a second beside it, in one pass over the factors.
    pub fn solve_entering(&mut self, columns: &mut Vec<[f64; 2]>) {
        columns.resize(self.size + self.updates.len(), [0.0; 2]);
        self.solve_lanes(columns, true);
        columns.truncate(self.size);
    }

    /// `vector` has a place for each slot.
    fn solve_lanes<const N: usize>(&mut self, vector: &mut [[f64; N]], is_entering: bool) {
        let (size, mut work) = (self.size, self.order.len() + self.etas.entry_count());
        for &row in &self.lower_orders[0] {
            work += eliminate(vector, row as usize, 1.0, &self.lower_columns);
        }
        for (index, update) in self.updates.iter().enumerate() {
            vector[size + index] = dot_lanes(self.etas.line(index), vector);
            vector[update.old_slot] = [0.0; N];
        }
        if is_entering {
            self.spike.pack(vector.iter().map(|lanes| lanes[0]));
        }
        for slot in (size..vector.len()).rev() {
            work += eliminate(vector, slot, self.inverses[slot], &self.upper_columns);
        }
        for &row in self.order.iter().rev() {
            work += eliminate(vector, row as usize, self.inverses[row as usize], &self.upper_columns);
        }
        for (index, update) in self.updates.iter().enumerate() {
            vector[update.position] = vector[size + index];
        }
        self.ticks += ((2 + N) * work / 2 + 10 * self.updates.len()) as Ticks;
    }

    /// Turns a row, by position, into it times the basis's inverse, by row.
    pub fn solve_transposed(&mut self, vector: &mut Vec<f64>, is_leaving: bool) {
        let (size, mut work) = (self.size, self.size);
        vector.resize(size + self.updates.len(), 0.0);
        for (index, update) in self.updates.iter().enumerate().rev() {
            vector[size + index] = std::mem::take(&mut vector[update.position]);
        }
        for rows in [&self.slack_rows, &self.order] {
            for &row in rows {
                work += eliminate::<1>(
                    vector.as_chunks_mut().0,
                    row as usize,
                    self.inverses[row as usize],
                    &self.upper_rows,
                );
            }
        }
        for slot in (size..vector.len()).filter(|&slot| self.inverses[slot] != 0.0) {
            let spike = self.upper_columns.line(slot);
            vector[slot] = (vector[slot] - dot(spike, vector)) * self.inverses[slot];
            work += spike.len();
        }
        if is_leaving {
            self.eta.pack(vector.iter().copied());
        }
        for index in (0..self.updates.len()).rev() {
            let value = vector.pop().unwrap_or(0.0);
            if value.abs() > TINY {
                self.etas.line(index).iter().for_each(|&(slot, entry)| vector[slot as usize] += entry * value);
                work += self.etas.line(index).len();
            }
        }
        for &row in self.lower_orders[1].iter().rev() {
            work += eliminate::<1>(vector.as_chunks_mut().0, row as usize, 1.0, &self.lower_rows);
        }
        self.ticks += (3 * work / 2 + 10 * self.updates.len()) as Ticks;
    }

    /// Puts the entering column in the leaving position. `pivot` is its solved entry there.
    pub fn update(&mut self, position: usize, pivot: f64) {
        let latest = self.updates.iter().rposition(|update| update.position == position);
        let old_slot = latest.map_or(position, |index| self.size + index);
        self.updates.push(Update { position, old_slot, old_inverse: std::mem::take(&mut self.inverses[old_slot]) });
        self.inverses.push(1.0 / pivot);
        self.upper_columns.push(self.spike.iter().copied().filter(|&(slot, _)| slot as usize != old_slot));
        self.etas.push(self.eta.iter().copied());
    }

    /// Undoes all but the first `count` updates.
    pub fn truncate(&mut self, count: usize) {
        for update in self.updates.drain(count..).rev() {
            self.inverses[update.old_slot] = update.old_inverse;
        }
        self.inverses.truncate(self.size + count);
        self.upper_columns.truncate(self.size + count);
        self.etas.truncate(count);
    }
}

/// One step of a triangular solve. Returns the entries visited.
#[inline(always)]
fn eliminate<const N: usize>(vector: &mut [[f64; N]], slot: usize, inverse: f64, lines: &Sparse) -> usize {
    let (mut values, mut size) = (vector[slot], 0.0);
    for value in &mut values {
        *value *= inverse;
        size += value.abs();
    }
    if size <= TINY {
        vector[slot] = [0.0; N];
        return 0;
    }
    vector[slot] = values;
    let line = lines.line(slot);
    line.iter().for_each(|&(other, entry)| add_multiple(&mut vector[other as usize], -entry, values));
    line.len() + 6
}

#[inline(always)]
fn add_multiple<const N: usize>(sums: &mut [f64; N], factor: f64, values: [f64; N]) {
    for lane in 0..N {
        sums[lane] += factor * values[lane];
    }
}

#[inline(always)]
pub(super) fn dot(entries: &[Entry], vector: &[f64]) -> f64 {
    dot_lanes::<1>(entries, vector.as_chunks().0)[0]
}

#[inline(always)]
fn dot_lanes<const N: usize>(entries: &[Entry], vector: &[[f64; N]]) -> [f64; N] {
    // Two sums, so that one addition need not wait for the last.
    let ((pairs, rest), mut even, mut odd) = (entries.as_chunks::<2>(), [0.0; N], [0.0; N]);
    let add = |sums: &mut [f64; N], (index, entry): Entry| add_multiple(sums, entry, vector[index as usize]);
    for &[first, second] in pairs {
        add(&mut even, first);
        add(&mut odd, second);
    }
    rest.iter().for_each(|&last| add(&mut even, last));
    add_multiple(&mut even, 1.0, odd);
    even
}

impl Kernel {
    fn load<'c>(&mut self, is_tight: &[bool], columns: impl ExactSizeIterator<Item = &'c [Entry]>) {
        let count = columns.len();
        self.columns.resize_with(count.max(self.columns.len()), Vec::new);
        self.rows.resize_with(is_tight.len(), Vec::new);
        self.rows.iter_mut().for_each(Vec::clear);
        self.lower.clear();
        self.upper.clear();
        for ((entries, active), column) in columns.zip(&mut self.columns).zip(0..) {
            active.clear();
            for &(row, value) in entries {
                if is_tight[row as usize] {
                    active.push((row, value));
                    self.rows[row as usize].push(column);
                } else {
                    self.upper.push((row, column, value));
                }
            }
            self.ticks += 10 + entries.len();
        }
        self.row_counts = self.rows.iter().map(|row| row.len() as u32).collect();
        self.open = (0..count as u32).collect();
        self.single_columns = (0..count as u32).filter(|&column| self.columns[column as usize].len() == 1).collect();
        self.single_rows = (0..is_tight.len() as u32).filter(|&row| self.row_counts[row as usize] == 1).collect();
        refill(&mut self.multipliers, is_tight.len(), 0.0);
    }

    fn choose_pivot(&mut self) -> Option<(u32, u32)> {
        while let Some(column) = self.single_columns.pop() {
            if let [(row, _)] = self.columns[column as usize][..] {
                return Some((row, column));
            }
        }
        let least_pivot = |entries: &[Entry]| THRESHOLD * entries.iter().fold(0.0, |most, e| e.1.abs().max(most));
        while let Some(row) = self.single_rows.pop() {
            if self.row_counts[row as usize] == 1 {
                let column = *self.rows[row as usize].iter().find(|&&c| !self.columns[c as usize].is_empty())?;
                let entries = &self.columns[column as usize];
                if entries.iter().find(|entry| entry.0 == row)?.1.abs() >= 0.01 * least_pivot(entries) {
                    return Some((row, column));
                }
            }
        }
        // The best pivot in the few shortest columns.
        let mut shortest = [(usize::MAX, 0); 3];
        let mut index = 0;
        while index < self.open.len() && shortest[2].0 > 2 {
            let column = self.open[index];
            match self.columns[column as usize].len() {
                0 => _ = self.open.swap_remove(index),
                length => {
                    if length < shortest[2].0 {
                        shortest[2] = (length, column);
                        shortest.sort_unstable();
                    }
                    index += 1;
                }
            }
        }
        self.ticks += index / 2;
        let candidates = shortest.iter().filter(|short| short.0 != usize::MAX).flat_map(|&(length, column)| {
            let (entries, counts) = (&self.columns[column as usize], &self.row_counts);
            let least = least_pivot(entries);
            let stable = entries.iter().filter(move |entry| entry.1.abs() >= least);
            stable.map(move |&(row, _)| ((length - 1) * (counts[row as usize] as usize - 1), row, column))
        });
        candidates.min().map(|(_, row, column)| (row, column))
    }

    /// Returns the pivot, unless it is too small to trust.
    fn eliminate(&mut self, row: u32, column: u32) -> Option<f64> {
        let mut below = std::mem::take(&mut self.columns[column as usize]);
        let (_, pivot) = below.swap_remove(below.iter().position(|entry| entry.0 == row)?);
        for (other, value) in &mut below {
            *value /= pivot;
            self.row_counts[*other as usize] -= 1;
            if self.row_counts[*other as usize] == 1 {
                self.single_rows.push(*other);
            }
        }
        below.retain(|entry| entry.1.abs() > TINY * TINY);
        self.lower.extend(below.iter().map(|&(other, value)| (other, row, value)));
        self.row_counts[row as usize] = 0;
        for index in 0..self.rows[row as usize].len() {
            let target = self.rows[row as usize][index];
            let entries = &mut self.columns[target as usize];
            let Some(at) = entries.iter().position(|entry| entry.0 == row) else { continue };
            let (_, factor) = entries.swap_remove(at);
            self.ticks += 5 + entries.len() + below.len();
            if factor.abs() > TINY {
                self.upper.push((row, target, factor));
                if !below.is_empty() {
                    below.iter().for_each(|&(other, value)| self.multipliers[other as usize] = value);
                    for (other, value) in entries.iter_mut() {
                        *value -= factor * std::mem::take(&mut self.multipliers[*other as usize]);
                    }
                    for &(other, value) in &below {
                        if std::mem::take(&mut self.multipliers[other as usize]) != 0.0 {
                            entries.push((other, -factor * value));
                            self.rows[other as usize].push(target);
                            self.row_counts[other as usize] += 1;
                        }
                    }
                }
            }
            if entries.len() == 1 {
                self.single_columns.push(target);
            }
        }
        below.clear();
        self.columns[column as usize] = below;
        (pivot.abs() > 1e-10).then_some(pivot)
    }
}
