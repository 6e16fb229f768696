//! What the portfolio asks of a search method.

use super::Shared;

/// Work, counted by the method that does it, at about a nanosecond a tick. Unlike time, it is repeatable.
pub(crate) type Ticks = u64;

/// The seeded generator behind every random choice. Its stream is the same on every platform.
pub(crate) type Random = rand::rngs::Xoshiro256PlusPlus;

/// A search method that can be paused and resumed.
///
/// Its constructor borrows the graph, and declines quickly when the structure does not suit. Any setting up that
/// takes longer than a pass over the graph is done in `run`, where it is paid for and can be stopped.
pub(crate) trait Engine: Send {
    /// A few words for a `c` line.
    fn name(&self) -> &'static str;

    /// Works for about `ticks`, posting solutions, bounds and node counts on `shared`. The portfolio checks the limits
    /// between slices and keeps them to a few milliseconds, so a method must not run far past its slice.
    fn run(&mut self, shared: &Shared, ticks: Ticks) -> Progress;

    /// How much of its last slice it left unused, because it waits for a solution or for open nodes.
    fn unused(&self) -> Ticks {
        0
    }
}

impl Engine for Box<dyn Engine + '_> {
    fn name(&self) -> &'static str {
        (**self).name()
    }

    fn run(&mut self, shared: &Shared, ticks: Ticks) -> Progress {
        (**self).run(shared, ticks)
    }

    fn unused(&self) -> Ticks {
        (**self).unused()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    /// Nothing is cheaper than the upper bound.
    Proved,
    /// There is more to do: about `remaining` ticks until a proof, if the method can tell.
    Paused { remaining: Option<Ticks> },
    /// The method has nothing more to offer.
    Exhausted,
}
