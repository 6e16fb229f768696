//! The bipartite graph of terms and their values (Régin 1994).
//!
//! The most distinct values that the terms can take is the size of a maximum matching of terms to values. A term
//! with as many values as there are terms can always be matched last, so it stays out of the graph, and big domains
//! cost nothing.

use hashbrown::HashMap;

use super::{Conflict, View};
use crate::model::Term;
use crate::util::bits::refill;
use crate::util::matching::Matching;

#[derive(Default)]
pub(super) struct ValueGraph {
    matching: Matching,
    /// The terms in the graph, and those that have too many values for it.
    pub narrow: Vec<Term>,
    pub wide: Vec<Term>,
    /// The values met so far, and the position of each among them.
    values: Vec<i64>,
    numbers: HashMap<i64, u32>,
}

impl ValueGraph {
    pub fn load(&mut self, view: &View, terms: &[Term]) {
        self.narrow.clear();
        self.wide.clear();
        self.matching.edges.clear();
        for &term in terms {
            if view.size(term) >= terms.len().max(2) {
                self.wide.push(term);
                continue;
            }
            self.narrow.push(term);
            view.for_each(term, |value| {
                self.matching.edges.push(*self.numbers.entry(value).or_insert_with(|| {
                    self.values.push(value);
                    self.values.len() as u32 - 1
                }));
            });
            self.matching.edges.end_node();
        }
    }

    /// The fewest terms that must be left out if each value takes at most `capacity`.
    pub fn overflow(&mut self, capacity: u32) -> usize {
        refill(&mut self.matching.capacities, self.values.len(), capacity);
        self.narrow.len() - self.matching.maximise()
    }

    /// Removes the values that would add to the last overflow.
    pub fn keep_least_overflow(&mut self, view: &mut View) -> Result<(), Conflict> {
        self.matching.analyse();
        for (index, &term) in self.narrow.iter().enumerate() {
            for &value in self.matching.edges.successors(index) {
                if !self.matching.may_pair(index, value) {
                    view.remove(term, self.values[value as usize])?;
                }
            }
        }
        for (number, &value) in self.values.iter().enumerate() {
            if self.matching.is_always_full(number as u32) {
                self.wide.iter().try_for_each(|&term| view.remove(term, value))?;
            }
        }
        Ok(())
    }
}
