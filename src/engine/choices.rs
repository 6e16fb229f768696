//! The choices of method that a caller can make by name.

/// A soft local consistency, from the cheapest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "mpi", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Consistency {
    /// Node consistency, NC*.
    Nc,
    /// Soft arc consistency, AC*.
    Ac,
    /// Directional arc consistency.
    Dac,
    /// Full directional arc consistency: AC* and DAC.
    Fdac,
    /// Existential directional arc consistency.
    Edac,
    /// Dual ascent toward virtual arc consistency before search, then EDAC.
    Vac,
}

/// How to search.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "mpi", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Search {
    /// Share the time among the methods that suit the problem's structure.
    #[default]
    Auto,
    /// Depth-first branch-and-bound.
    DepthFirst,
    /// Hybrid best-first branch-and-bound, whose lower bound rises as it goes.
    BestFirst,
}
