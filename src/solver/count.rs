//! Counting the allowed assignments.

use std::fmt;

use num_bigint::BigUint;

use super::Solver;
use crate::Error;

/// A number of allowed assignments, of any size. It displays in decimal.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Count {
    solutions: BigUint,
    /// False if counting was stopped, in which case there are at least this many.
    pub is_exact: bool,
    /// The number of search nodes.
    pub nodes: u64,
}

impl Count {
    /// The number, if it fits.
    pub fn to_u128(&self) -> Option<u128> {
        u128::try_from(&self.solutions).ok()
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.solutions.fmt(f)
    }
}

impl Solver<'_> {
    /// Counts the allowed assignments that keep the fixed values and beat the upper bound, if there is one.
    pub fn count(&self) -> Result<Count, Error> {
        Err(Error::Model("no counting yet".into()))
    }
}
