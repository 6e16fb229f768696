//! Why nothing is allowed.

use super::Solver;
use crate::Error;

/// Constraints that leave no allowed assignment, even without the others.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// Their positions among the problem's constraints and cost functions, counted from 0 and ascending.
    pub constraints: Vec<usize>,
    /// Whether the conflict involves the limit on the total cost: the problem's own, or the upper bound.
    pub involves_bound: bool,
    /// Whether each one is proved to be needed.
    pub is_minimal: bool,
}

impl Solver<'_> {
    /// Finds a small set of constraints that conflict, given the fixed values and the upper bound.
    pub fn explain(&self) -> Result<Option<Explanation>, Error> {
        Err(Error::Model("no explanations yet".into()))
    }
}
