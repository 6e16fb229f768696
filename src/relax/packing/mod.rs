//! Bounds for graphs whose values exclude each other: see [`Packing`](crate::presolve::detect::Packing).

mod bits;
mod branch_and_cut;
mod clique_cover;
mod conflicts;
mod cover;
mod cuts;
mod simplex;
#[cfg(test)]
mod tests;

pub(crate) use branch_and_cut::packing_cuts;
pub(crate) use clique_cover::{Clique, WeightedCliques, clique_cover, weighted_cliques};
