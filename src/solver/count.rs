//! Counting the allowed assignments.

use std::fmt;

use num_bigint::BigUint;

use super::Solver;
use crate::Error;
use crate::queries::count;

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
    ///
    /// ```
    /// let mut model = softarc::Model::minimise();
    /// for name in ["a", "b", "c"] {
    ///     model.variable(name, 0..10)?;
    /// }
    /// model.all_different(["a", "b", "c"])?;
    /// let problem = model.build()?;
    /// assert_eq!(softarc::Solver::new(&problem).count()?.to_u128(), Some(720));
    /// # Ok::<(), softarc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the problem is quantified, or its allowed costs lie more than 2<sup>58</sup> units apart.
    pub fn count(&self) -> Result<Count, Error> {
        if self.problem.is_quantified() {
            return Err(Error::Model("a quantified problem is true or false, and has no solutions to count".into()));
        }
        let limits = self.limits();
        let compiled = self.compile(&limits);
        if compiled.is_capped {
            return Err(Error::Model("the costs are too far apart to count: they span more than 2^58 units".into()));
        }
        let counted = count(&compiled.graph, &limits);
        Ok(Count {
            is_exact: counted.is_ok(),
            solutions: counted.unwrap_or_else(|so_far| so_far),
            nodes: limits.nodes(),
        })
    }
}
