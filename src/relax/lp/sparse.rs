//! Sparse storage: a matrix, line after line, and a list of a vector's entries.

use std::ops::{Deref, DerefMut};

use crate::util::bits::refill;

/// An index along a line, and the number there.
pub(super) type Entry<T = f64> = (u32, T);

#[derive(Clone, Debug)]
pub(super) struct Sparse<T = f64> {
    starts: Vec<u32>,
    entries: Vec<Entry<T>>,
}

impl<T> Default for Sparse<T> {
    fn default() -> Self {
        Self { starts: vec![0], entries: Vec::new() }
    }
}

impl<T: Copy + Default> Sparse<T> {
    #[inline(always)]
    pub fn line(&self, line: usize) -> &[Entry<T>] {
        &self.entries[self.starts[line] as usize..self.starts[line + 1] as usize]
    }

    pub fn entry_count(&self) -> usize {
        self.entries.len()
    }

    pub fn push(&mut self, line: impl Iterator<Item = Entry<T>>) {
        self.entries.extend(line);
        self.starts.push(self.entries.len() as u32);
    }

    pub fn clear(&mut self) {
        self.truncate(0);
    }

    pub fn truncate(&mut self, lines: usize) {
        self.starts.truncate(lines + 1);
        self.entries.truncate(self.starts[lines] as usize);
    }

    /// Becomes the matrix of these entries, each given as line, index and number.
    pub fn gather(&mut self, lines: usize, entries: impl Iterator<Item = (u32, u32, T)> + Clone) {
        refill(&mut self.starts, lines + 2, 0);
        entries.clone().for_each(|(line, ..)| self.starts[line as usize + 2] += 1);
        (2..lines + 2).for_each(|line| self.starts[line] += self.starts[line - 1]);
        self.entries.resize(self.starts[lines + 1] as usize, Entry::default());
        entries.for_each(|(line, index, number)| {
            let next = &mut self.starts[line as usize + 1];
            self.entries[*next as usize] = (index, number);
            *next += 1;
        });
        self.starts.pop();
    }
}

/// Smaller numbers are rounding errors.
pub(super) const TINY: f64 = 1e-12;

/// A list that is refilled without a branch for each item. Its buffer never shrinks, so it need not be cleared either.
#[derive(Clone, Default)]
pub(super) struct Packed<T> {
    buffer: Vec<T>,
    length: usize,
}

impl<T: Copy + Default> Packed<T> {
    pub fn clear(&mut self) {
        self.length = 0;
    }

    /// Appends the items that come with `true`, of which there are `most` at most.
    #[inline(always)]
    pub fn append(&mut self, most: usize, items: impl Iterator<Item = (T, bool)>) {
        if self.buffer.len() <= self.length + most {
            self.buffer.resize(self.length + most + 1, T::default());
        }
        let buffer = &mut self.buffer[..];
        self.length = items.fold(self.length, |length, (item, is_kept)| {
            buffer[length] = item;
            length + usize::from(is_kept)
        });
    }
}

impl Packed<Entry> {
    /// Becomes the entries of a dense vector that matter.
    pub fn pack(&mut self, vector: impl ExactSizeIterator<Item = f64>) {
        self.clear();
        self.append(vector.len(), vector.enumerate().map(|(index, value)| ((index as u32, value), value.abs() > TINY)));
    }
}

impl<T> Deref for Packed<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.buffer[..self.length]
    }
}

impl<T> DerefMut for Packed<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.buffer[..self.length]
    }
}
