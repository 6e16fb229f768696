//! What all the methods working on one graph share: the best solution, the bounds and the limits.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::Limits;
use crate::graph::{Cost, CostGraph};
use crate::model::Val;

/// What a shared tells its owner.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Update<'a> {
    Solution(&'a [Val], Cost),
    LowerBound(Cost),
    Note(&'a str),
}

/// The incumbent and the bounds for one graph. Costs here include the graph's constant.
pub(crate) struct Shared<'a> {
    pub graph: &'a CostGraph,
    pub limits: &'a Limits,
    upper: AtomicI64,
    lower: AtomicI64,
    /// The best solutions, best first, and how many are wanted.
    best: Mutex<Vec<(Cost, Vec<Val>)>>,
    wanted: usize,
    listener: Box<dyn Fn(Update) + Send + Sync + 'a>,
}

impl<'a> Shared<'a> {
    pub fn new(graph: &'a CostGraph, limits: &'a Limits, listener: impl Fn(Update) + Send + Sync + 'a) -> Self {
        let (upper, lower) = (graph.top.into(), graph.constant.min(graph.top).into());
        Self { graph, limits, upper, lower, best: Mutex::default(), wanted: 1, listener: Box::new(listener) }
    }

    /// Keeps this many solutions: the upper bound is then the cost of the last of them.
    pub fn wanting(self, solutions: usize) -> Self {
        Self { wanted: solutions.max(1), ..self }
    }

    /// Only assignments that cost less than this are of interest. It can be finite before any solution is posted.
    #[inline]
    pub fn upper(&self) -> Cost {
        self.upper.load(Relaxed)
    }

    #[inline]
    pub fn lower(&self) -> Cost {
        self.lower.load(Relaxed)
    }

    pub fn is_closed(&self) -> bool {
        self.lower() >= self.upper()
    }

    pub fn best(&self) -> Option<Vec<Val>> {
        self.lock_best().first().map(|(_, assignment)| assignment.clone())
    }

    /// The solutions kept and their costs, best first.
    pub fn solutions(&self) -> Vec<(Cost, Vec<Val>)> {
        self.lock_best().clone()
    }

    /// Whether it holds as many solutions as are wanted.
    pub fn is_full(&self) -> bool {
        self.lock_best().len() == self.wanted
    }

    /// Evaluates an assignment of every variable, and keeps it if it beats the upper bound.
    pub fn offer(&self, assignment: &[Val]) -> bool {
        let cost = self.graph.total(assignment);
        let mut best = self.lock_best();
        let rank = best.partition_point(|(known, values)| (*known, &values[..]) < (cost, assignment));
        if cost >= self.upper() || best.get(rank).is_some_and(|(_, known)| known == assignment) {
            return false;
        }
        // Going on would end in a false proof.
        assert!(cost >= self.lower(), "a solution costs less than the proven bound");
        let is_record = best.first().is_none_or(|&(record, _)| cost < record);
        best.insert(rank, (cost, assignment.to_vec()));
        best.truncate(self.wanted);
        if let Some(&(last, _)) = best.get(self.wanted - 1) {
            self.upper.store(last, Relaxed);
        }
        if is_record {
            (self.listener)(Update::Solution(assignment, cost));
        }
        true
    }

    /// Records that nothing under the upper bound costs less than `bound`.
    pub fn raise_lower(&self, bound: Cost) {
        let bound = bound.min(self.upper());
        if bound > self.lower.fetch_max(bound, Relaxed) {
            (self.listener)(Update::LowerBound(bound));
        }
    }

    /// Records that a solution of this cost is known elsewhere, so that only cheaper ones are of interest.
    pub fn lower_upper(&self, cost: Cost) {
        self.upper.fetch_min(cost, Relaxed);
    }

    /// Tells the user, briefly, what was found or chosen.
    pub fn note(&self, text: &str) {
        (self.listener)(Update::Note(text));
    }

    fn lock_best(&self) -> MutexGuard<'_, Vec<(Cost, Vec<Val>)>> {
        self.best.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
