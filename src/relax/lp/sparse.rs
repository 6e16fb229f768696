//! A sparse matrix, stored line after line.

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
