//! Several solves under one set of limits.

use std::time::Instant;

use super::{Event, Listener, Options, Outcome, Solver};
use crate::Error;

/// The time and the nodes that a question's solves have used so far.
pub(super) struct Budget {
    began: Instant,
    nodes: u64,
}

impl Budget {
    pub fn new() -> Self {
        Self { began: Instant::now(), nodes: 0 }
    }

    pub fn nodes(&self) -> u64 {
        self.nodes
    }

    /// The options, with what has been used taken off their limits.
    pub fn left(&self, options: &Options) -> Options {
        let time_limit = options.time_limit.map(|limit| limit.saturating_sub(self.began.elapsed()));
        let node_limit = options.node_limit.map(|limit| limit.saturating_sub(self.nodes));
        Options { time_limit, node_limit, ..options.clone() }
    }

    /// Solves within one of so many `shares` of the time that is left. `listener` hears the nodes of all solves together.
    pub fn optimise(&mut self, solver: &Solver, shares: u32, listener: &mut Listener) -> Result<Outcome, Error> {
        let mut options = self.left(&solver.options);
        options.time_limit = options.time_limit.map(|limit| limit / shares);
        let outcome = solver.clone().options(options).optimise(&mut |event| match event {
            Event::Nodes(nodes) => listener(Event::Nodes(self.nodes + nodes)),
            _ => listener(event),
        })?;
        self.nodes += outcome.nodes;
        Ok(outcome)
    }
}
