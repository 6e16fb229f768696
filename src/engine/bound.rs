//! What the branch-and-bound driver asks of a lower bound.

use super::{Shared, Ticks};
use crate::graph::{Cost, Lit};
use crate::model::Val;

/// A relaxation of a graph, narrowed by the decisions on a path. All it says is about the assignments of the current
/// *node*, those that keep the decisions, and only about those that cost less than the upper bound it was last given.
///
/// It must honour `x = a`, and both sides of its own splits. It may ignore any other literal, which only weakens it.
/// A split may be on a variable of its own, numbered after the graph's, that means the same to every worker.
pub(crate) trait Bound: Send {
    /// Narrows the node. Nothing need follow from it before [`Bound::propagate`].
    fn assume(&mut self, lits: &[Lit]);

    /// Raises the bound, until it is not worth going on or [`Bound::ticks`] reaches `until`. It may offer solutions.
    fn propagate(&mut self, shared: &Shared, upper: Cost, until: Ticks) -> Propagation;

    /// Nothing in the node costs less. It holds during a pause too.
    fn lower(&self) -> Cost;

    /// How to go on from an open node. `last_failed` is the decision that was refuted just before, if any.
    fn branch(&mut self, last_failed: Option<Lit>) -> Branch;

    /// Remembers an open node.
    fn save(&mut self);

    /// Goes back to the node that was saved last, from any state, and forgets it. Propagation comes before a branch.
    fn restore(&mut self);

    /// The work done so far, setting up included.
    fn ticks(&self) -> Ticks;

    /// Has branching try these values first.
    fn prefer(&mut self, _assignment: &[Val]) {}

    /// The assignment that the relaxation leans to at an open node, if it has one at hand.
    fn guess(&self) -> Option<Vec<Val>> {
        None
    }

    /// The ticks left before a proof, if it can tell better than the shape of the tree does.
    fn forecast(&self) -> Option<Ticks> {
        None
    }

    /// Whether so low an upper bound allows narrower lanes or a finer scale, which is worth a new start.
    fn is_outdated(&self, _upper: Cost) -> bool {
        false
    }

    /// At the root: what holds in every assignment under the upper bound, for other methods to use.
    fn facts(&self) -> Vec<Lit> {
        Vec::new()
    }

    /// Whether it answers for `assignment` after these decisions. Not if dominance may have set that aside.
    fn covers(&self, assignment: &[Val], path: &[Lit]) -> bool {
        path.iter().all(|lit| lit.holds_in(assignment))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Propagation {
    Open,
    /// Nothing in the node is under the upper bound.
    Pruned,
    /// The slice is over, and the next call goes on.
    Paused,
    /// The bound is of no use here, or has run out of memory. The search ends without a proof.
    Abandoned,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Branch {
    /// Try `lit`, which is expected to take this share of the node's work, and then its negation.
    Split { lit: Lit, share: f32 },
    /// Nothing in the node is cheaper than this assignment.
    Leaf(Vec<Val>),
}

impl Branch {
    pub fn on(lit: Lit) -> Self {
        Self::Split { lit, share: 0.5 }
    }
}
