//! A depth-first search beneath one open node.

use std::sync::Arc;

use super::frontier::OpenNode;
use crate::engine::Shared;
use crate::graph::Cost;
use crate::model::FORBIDDEN;
use crate::softac::{Lit, Network, Width};

pub(super) struct Probe {
    pub network: Box<dyn Network>,
    pub width: Width,
    /// The bound of the current node.
    pub bound: Cost,
    /// The upper bound as the network last heard it.
    pub upper: Cost,
    pub path: Vec<Lit>,
    /// For each decision whose negation is still to be explored: its place in the path, and the bound before it.
    pub choices: Vec<(usize, Cost)>,
    pub last_failed: Option<Lit>,
    pub is_at_dead_end: bool,
    pub backtracks: u64,
    pub nodes: u64,
}

impl Probe {
    pub fn is_over(&self) -> bool {
        self.is_at_dead_end && self.choices.is_empty()
    }

    pub fn unexplored_bound(&self) -> Cost {
        let current = if self.is_at_dead_end { FORBIDDEN } else { self.bound };
        self.choices.first().map_or(current, |&(_, bound)| bound)
    }

    /// Catches up with a better solution, whoever found it.
    pub fn follow(&mut self, shared: &Shared) {
        if shared.upper() < self.upper {
            self.upper = shared.upper();
            self.network.tighten(self.upper);
            if let Some(best) = shared.best().filter(|_| self.is_at_dead_end || self.backtracks > 0) {
                self.network.prefer(&best);
            }
        }
    }

    pub fn descend(&mut self, shared: &Shared) {
        let Some(decision) = self.network.branch(self.last_failed) else {
            shared.offer(&self.network.solution());
            self.is_at_dead_end = true;
            return;
        };
        self.choices.push((self.path.len(), self.bound));
        self.network.save();
        self.take(decision);
        self.last_failed = self.is_at_dead_end.then_some(decision);
    }

    /// Turns to the other branch of the latest choice.
    pub fn backtrack(&mut self) {
        let Some((depth, bound)) = self.choices.pop() else { return };
        let decision = self.path[depth];
        self.path.truncate(depth);
        self.network.restore();
        (self.bound, self.backtracks) = (bound, self.backtracks + 1);
        self.take(decision.negated());
    }

    fn take(&mut self, decision: Lit) {
        self.path.push(decision);
        self.nodes += 1;
        self.is_at_dead_end = self.bound >= self.upper || self.network.decide(&[decision]).is_err();
        self.bound = self.bound.max(self.network.lower());
    }

    /// Ends the probe, and returns the branches that it has not explored. Each gets a bound of its own, as far as a
    /// few milliseconds allow, and otherwise keeps its parent's.
    pub fn hand_over(&mut self) -> Vec<OpenNode> {
        let (path, mut nodes) = (Arc::<[Lit]>::from(&self.path[..]), Vec::new());
        let until = self.network.ticks() + 10_000_000;
        while let Some(&(depth, mut bound)) = self.choices.last() {
            if self.network.ticks() < until {
                self.backtrack();
                bound = if self.is_at_dead_end { FORBIDDEN } else { self.bound };
            } else {
                self.choices.pop();
                self.network.restore();
            }
            nodes.extend((bound < self.upper).then(|| OpenNode { bound, path: Arc::clone(&path), depth: depth + 1 }));
        }
        self.is_at_dead_end = true;
        nodes
    }
}
