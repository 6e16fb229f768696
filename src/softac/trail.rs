//! An array whose changes can be undone.

use std::ops::Deref;

/// A small array is copied whole at each mark. A large one logs each change.
#[derive(Clone, Debug)]
pub(super) struct Trailed<T> {
    values: Vec<T>,
    is_copied: bool,
    old_values: Vec<T>,
    indices: Vec<u32>,
}

impl<T: Copy> Trailed<T> {
    pub fn new(values: Vec<T>) -> Self {
        // Logging pays sooner for small items, because few of them change at a node.
        let is_copied = values.len() <= 16 * size_of::<T>();
        Self { values, is_copied, old_values: Vec::new(), indices: Vec::new() }
    }

    #[inline(always)]
    pub fn set(&mut self, index: usize, value: T) {
        let old = std::mem::replace(&mut self.values[index], value);
        if !self.is_copied {
            self.old_values.push(old);
            self.indices.push(index as u32);
        }
    }

    #[inline(always)]
    pub fn mark(&mut self) -> usize {
        let mark = self.old_values.len();
        if self.is_copied {
            self.old_values.extend_from_slice(&self.values);
        }
        mark
    }

    #[inline(always)]
    pub fn undo(&mut self, mark: usize) {
        if self.is_copied {
            self.values.copy_from_slice(&self.old_values[mark..]);
        } else {
            for entry in (mark..self.indices.len()).rev() {
                self.values[self.indices[entry] as usize] = self.old_values[entry];
            }
            self.indices.truncate(mark);
        }
        self.old_values.truncate(mark);
    }

    /// Makes every change so far permanent.
    pub fn commit(&mut self) {
        self.old_values.clear();
        self.indices.clear();
    }
}

impl<T> Deref for Trailed<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.values
    }
}
