//! The core of Compact-Table (Demeulenaere and others 2016): which rows of a table are still live.
//!
//! One bit for each row says whether all its values are left, so a removed value clears 64 rows at a time. A list of
//! the words that are not zero makes the work shrink with the set. The filter and the learner's propagator both keep
//! their rows so. Each saves and restores them in its own way, and has the layout of [`Supports`] that suits it.

use crate::model::Val;
use crate::util::bits;

/// For each column and value, the set of rows that have it. Only the words that `nonzero` lists need be right afterwards.
pub trait Supports {
    /// Adds to `rows` those that allow the value.
    fn insert(&self, column: usize, value: Val, rows: &mut [u64], nonzero: &[usize]);

    /// Takes out of `rows` those that allow no other value.
    fn remove(&self, column: usize, value: Val, rows: &mut [u64], nonzero: &[usize]);
}

/// The index and the scratch space of one set of rows.
pub struct Sieve {
    /// The words of the set that are not zero, ascending.
    pub nonzero: Vec<usize>,
    /// As long as the set. What it holds between calls does not matter.
    pub mask: Vec<u64>,
}

impl Sieve {
    pub fn new(rows: &[u64]) -> Self {
        let mut sieve = Self { nonzero: Vec::new(), mask: vec![0; rows.len()] };
        sieve.index(rows);
        sieve
    }

    /// It must be called whenever the rows have been restored.
    #[inline]
    pub fn index(&mut self, rows: &[u64]) {
        self.nonzero.clear();
        self.nonzero.extend((0..rows.len()).filter(|&index| rows[index] != 0));
    }

    /// Whether so few words are left that it pays to jump to them, and not to sweep over all.
    #[inline]
    pub fn is_thin(nonzero: &[usize], rows: &[u64]) -> bool {
        3 * nonzero.len() < rows.len()
    }

    pub fn count(&self, rows: &[u64]) -> usize {
        if Self::is_thin(&self.nonzero, rows) {
            self.nonzero.iter().map(|&index| rows[index].count_ones() as usize).sum()
        } else {
            bits::count(rows)
        }
    }

    /// Narrows `rows`, which agree with the `known` values of a column, to those that agree with the `live` ones, and
    /// makes those known. It goes by the values that are lost or by those that are left, whichever are fewer, and
    /// returns its work.
    #[inline]
    pub fn update(
        &mut self,
        supports: &impl Supports,
        rows: &mut [u64],
        column: usize,
        known: &mut [u64],
        live: &[u64],
    ) -> usize {
        debug_assert!(bits::is_subset(live, known), "a value came back, but its rows did not");
        if bits::is_subset(known, live) {
            return 0;
        }
        let Self { nonzero, mask } = self;
        bits::subtract(known, live);
        let (lost, left) = (bits::count(known), bits::count(live));
        let work = lost.min(left) * (5 + nonzero.len());
        if lost < left {
            bits::members(known).for_each(|value| supports.remove(column, value, rows, nonzero));
            nonzero.retain(|&index| rows[index] != 0);
        } else {
            nonzero.iter().for_each(|&index| mask[index] = 0);
            bits::members(live).for_each(|value| supports.insert(column, value, mask, nonzero));
            nonzero.retain(|&index| {
                rows[index] &= mask[index];
                rows[index] != 0
            });
        }
        known.iter_mut().zip(live).for_each(|(known, live)| *known = *live);
        work
    }
}
