//! Constraints on how many distinct values some terms take: all-different, hard or soft, and `nvalues`.
//!
//! The most distinct values that the terms can take is the size of a maximum matching of terms to values. A term
//! with as many values as there are terms can always be matched last, so it stays out of the graph, and big domains
//! cost nothing.

use hashbrown::{HashMap, HashSet};

use super::matching::Matching;
use super::{Conflict, Filter, View, require};
use crate::graph::Cost;
use crate::model::{Comparison, Term, Violation};
use crate::util::bits::refill;

#[derive(Default)]
pub(super) struct ValueGraph {
    matching: Matching,
    /// The terms in the graph, and those that have too many values for it.
    narrow: Vec<Term>,
    wide: Vec<Term>,
    /// The values met so far, and the position of each among them.
    values: Vec<i64>,
    numbers: HashMap<i64, u32>,
    open: Vec<Term>,
    taken: Vec<(i64, Term)>,
}

impl ValueGraph {
    fn load(&mut self, view: &View, terms: &[Term]) {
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
    fn overflow(&mut self, capacity: u32) -> usize {
        refill(&mut self.matching.capacities, self.values.len(), capacity);
        self.narrow.len() - self.matching.maximise()
    }

    /// Removes the values that would add to the last overflow.
    fn keep_least_overflow(&mut self, view: &mut View) -> Result<(), Conflict> {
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

    pub fn all_different(&mut self, view: &mut View, terms: &[Term]) -> Result<(), Conflict> {
        let mut open = std::mem::take(&mut self.open);
        let result = self.remove_taken(view, terms, &mut open).and_then(|()| {
            self.load(view, &open);
            if self.narrow.is_empty() {
                return Ok(());
            }
            view.blame(self.narrow.iter().copied());
            require(self.overflow(1) == 0)?;
            self.keep_least_overflow(view)
        });
        self.open = open;
        result
    }

    /// Removes the values of the fixed terms from the others, which it lists in `open`.
    fn remove_taken(&mut self, view: &mut View, terms: &[Term], open: &mut Vec<Term>) -> Result<(), Conflict> {
        open.clear();
        self.taken.clear();
        for &term in terms {
            match view.fixed(term) {
                Some(value) => self.taken.push((value, term)),
                None => open.push(term),
            }
        }
        self.taken.sort_unstable_by_key(|&(value, _)| value);
        if let Some(pair) = self.taken.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            view.blame([pair[0].1, pair[1].1]);
            return Err(Conflict);
        }
        for &term in open.iter() {
            let (low, high) = view.range(term);
            let within = &self.taken[self.taken.partition_point(|&(value, _)| value < low)..];
            for &(value, holder) in within.iter().take_while(|&&(value, _)| value <= high) {
                if view.contains(term, value) {
                    view.blame([holder]);
                    view.remove(term, value)?;
                }
            }
        }
        Ok(())
    }

    /// The number of distinct values compares so with `limit`. Terms that share no value give its lower bound.
    pub fn count_values(
        &mut self,
        view: &mut View,
        terms: &[Term],
        comparison: Comparison,
        limit: Term,
    ) -> Result<(), Conflict> {
        self.load(view, terms);
        let most = (terms.len() - self.overflow(1)) as i64;
        let mut smallest_first = self.narrow.clone();
        smallest_first.sort_by_cached_key(|&term| (view.size(term), view.max(term)));
        let (mut apart, mut covered) = (0, HashSet::new());
        for term in smallest_first {
            if !view.any(term, |value| covered.contains(&value)) {
                apart += 1;
                view.for_each(term, |value| covered.extend([value]));
            }
        }
        let (low, high) = view.limit_count((apart.max(terms.len().min(1) as i64), most), comparison, limit)?;
        if low == most {
            self.keep_least_overflow(view)?;
        }
        if high == apart {
            terms.iter().try_for_each(|&term| view.retain(term, |_, value| covered.contains(&value)))?;
        }
        Ok(())
    }
}

/// The variables that must change are those left out when each value takes one. A value with `n` variables makes
/// `(n - 1) + (n - 2) + ...` equal pairs, so the pairs sum those left out when each value takes one, two, and so on.
pub(super) struct SoftAllDifferent {
    terms: Vec<Term>,
    violation: Violation,
    unit: Cost,
    graph: ValueGraph,
}

impl SoftAllDifferent {
    pub fn new(arity: usize, violation: Violation, unit: Cost) -> Self {
        Self { terms: (0..arity as u32).map(Term::Position).collect(), violation, unit, graph: ValueGraph::default() }
    }
}

impl Filter for SoftAllDifferent {
    fn filter(&mut self, view: &mut View, budget: Cost) -> Result<Cost, Conflict> {
        self.graph.load(view, &self.terms);
        let (mut violations, mut capacities) = (0, 0);
        loop {
            capacities += 1;
            let overflow = self.graph.overflow(capacities);
            violations += overflow as i64;
            if overflow == 0 || self.violation == Violation::Variables {
                break;
            }
        }
        let bound = self.unit.saturating_mul(violations);
        require(bound < budget)?;
        if bound.saturating_add(self.unit) >= budget {
            for capacity in 1..=capacities {
                self.graph.overflow(capacity);
                self.graph.keep_least_overflow(view)?;
            }
        }
        Ok(bound)
    }
}
