//! An array whose changes can be undone.

use std::ops::Deref;

#[derive(Clone, Debug)]
pub(super) struct Trailed<T> {
    values: Vec<T>,
    trail: Vec<(u32, T)>,
}

impl<T: Copy> Trailed<T> {
    pub fn new(values: Vec<T>) -> Self {
        Self { values, trail: Vec::new() }
    }

    #[inline(always)]
    pub fn set(&mut self, index: usize, value: T) {
        let old = std::mem::replace(&mut self.values[index], value);
        self.trail.push((index as u32, old));
    }

    #[inline(always)]
    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    #[inline(always)]
    pub fn undo(&mut self, mark: usize) {
        for &(index, old) in self.trail[mark..].iter().rev() {
            self.values[index as usize] = old;
        }
        self.trail.truncate(mark);
    }

    /// Makes every change so far permanent.
    pub fn commit(&mut self) {
        self.trail.clear();
    }
}

impl<T> Deref for Trailed<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.values
    }
}
