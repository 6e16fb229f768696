//! All-different by matching (Régin 1994), hard or soft (Petit, Régin and Bessière 2001).

use crate::constraints::{Conflict, Filter, ValueGraph, View, require};
use crate::graph::Cost;
use crate::model::{Domain, Term, Violation};

#[derive(Default)]
pub(super) struct Hard {
    graph: ValueGraph,
    open: Vec<Term>,
    taken: Vec<i64>,
}

impl Hard {
    pub fn enforce(&mut self, view: &mut View, terms: &[Term]) -> Result<(), Conflict> {
        let mut open = std::mem::take(&mut self.open);
        let result = self.remove_taken(view, terms, &mut open).and_then(|()| {
            self.graph.load(view, &open);
            if self.graph.narrow.is_empty() {
                return Ok(());
            }
            require(self.graph.overflow(1) == 0)?;
            self.graph.keep_least_overflow(view)
        });
        self.open = open;
        result
    }

    /// The `terms` all differ, and the `others` lose the values that those cannot spare.
    pub fn enforce_beside(&mut self, view: &mut View, terms: &[Term], others: &[Term]) -> Result<(), Conflict> {
        self.graph.load(view, terms);
        self.graph.wide.extend_from_slice(others);
        require(self.graph.overflow(1) == 0)?;
        self.graph.keep_least_overflow(view)
    }

    /// Removes the values of the fixed terms from the others, which it lists in `open`.
    fn remove_taken(&mut self, view: &mut View, terms: &[Term], open: &mut Vec<Term>) -> Result<(), Conflict> {
        open.clear();
        self.taken.clear();
        for &term in terms {
            match view.fixed(term) {
                Some(value) => self.taken.push(value),
                None => open.push(term),
            }
        }
        self.taken.sort_unstable();
        require(self.taken.is_sorted_by(|a, b| a < b))?;
        for &term in open.iter() {
            let (low, high) = view.range(term);
            let within = &self.taken[self.taken.partition_point(|&value| value < low)..];
            for &value in within.iter().take_while(|&&value| value <= high) {
                if view.contains(term, value) {
                    view.remove(term, value)?;
                }
            }
        }
        Ok(())
    }
}

/// The variables that must change are those left out when each value takes one. A value with `n` variables makes
/// `(n - 1) + (n - 2) + ...` equal pairs, so the pairs sum those left out when each value takes one, two, and so on.
pub(super) struct Soft {
    /// It compares the positions of values.
    positions: Vec<Domain>,
    terms: Vec<Term>,
    violation: Violation,
    unit: Cost,
    graph: ValueGraph,
}

impl Soft {
    pub fn new(positions: Vec<Domain>, violation: Violation, unit: Cost) -> Self {
        let terms = (0..positions.len() as u32).map(Term::Position).collect();
        Self { positions, terms, violation, unit, graph: ValueGraph::default() }
    }

    fn prune(&mut self, view: &mut View, budget: Cost) -> Result<Cost, Conflict> {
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

impl Filter for Soft {
    fn filter(&mut self, view: &mut View, budget: Cost) -> Result<Cost, Conflict> {
        let positions = std::mem::take(&mut self.positions);
        let bound = view.renumbered(&positions, |view| self.prune(view, budget));
        self.positions = positions;
        bound
    }
}
