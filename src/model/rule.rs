//! Cost functions that are computed rather than listed.

use std::fmt;

use super::{Domain, Val, Weight};

/// A weight computed from the values of distinct variables. It carries their domains, so it can be evaluated
/// anywhere, and its constructors refuse what could overflow, so evaluation cannot fail.
#[derive(Debug)]
pub(crate) struct Rule {
    /// The domain at each position of the scope.
    pub domains: Box<[Domain]>,
    pub meaning: Meaning,
}

#[derive(Debug)]
pub(crate) enum Meaning {
    Closure(Closure),
}

/// A user's function from value positions to a weight that is never negative.
pub(crate) struct Closure(pub Box<dyn Fn(&[Val]) -> Weight + Send + Sync>);

impl fmt::Debug for Closure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("closure")
    }
}

impl Rule {
    pub fn weight(&self, tuple: &[Val]) -> Weight {
        match &self.meaning {
            Meaning::Closure(closure) => closure.0(tuple),
        }
    }

    /// No tuple weighs less.
    pub fn floor(&self) -> Weight {
        0
    }
}
