//! Methods for graphs whose values exclude each other: see [`Packing`].

mod bits;
mod branch_and_cut;
mod clique_search;
mod cover;
mod cut_search;
mod cuts;
mod part;
mod simplex;
#[cfg(test)]
mod tests;

pub(crate) use clique_search::clique_search;
pub(crate) use cut_search::CutSearch;
