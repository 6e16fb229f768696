//! The public face of solving.

mod count;
mod explain;
mod options;
mod outcome;
mod statistics;

pub use count::Count;
pub use explain::Explanation;
pub use options::{Consistency, Options, Search, Stopper};
pub use outcome::{Event, Outcome, Solution, Status};
pub use statistics::Statistics;

use crate::model::{Val, Var};
use crate::{Error, Problem};

/// One way of solving a [`Problem`]: its options, and any values that are fixed or suggested.
#[derive(Clone, Debug)]
pub struct Solver<'p> {
    problem: &'p Problem,
    options: Options,
    stopper: Stopper,
    fixed: Vec<(Var, Val)>,
    start: Vec<(Var, Val)>,
}

impl<'p> Solver<'p> {
    /// A solver with the default options.
    pub fn new(problem: &'p Problem) -> Self {
        Self { problem, options: Options::default(), stopper: Stopper::new(), fixed: Vec::new(), start: Vec::new() }
    }

    /// Replaces the options.
    #[must_use]
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Lets `stopper` end the solve.
    #[must_use]
    pub fn stopper(self, stopper: Stopper) -> Self {
        Self { stopper, ..self }
    }

    /// Solves the problem.
    pub fn solve(&self) -> Result<Outcome, Error> {
        self.solve_with(|_| {})
    }

    /// Solves the problem, and hands each [`Event`] to `listener` as it happens.
    pub fn solve_with(&self, listener: impl FnMut(Event) + Send) -> Result<Outcome, Error> {
        let _ = listener;
        Err(Error::Model("no search yet".into()))
    }
}
