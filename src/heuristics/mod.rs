//! Methods that look for solutions and prove nothing.

mod annealing;
mod neighbourhoods;
mod packing_tabu;
mod swap_tabu;
mod weighting;

pub(crate) use annealing::Annealing;
pub(crate) use neighbourhoods::neighbourhood_search;
pub(crate) use packing_tabu::PackingTabu;
pub(crate) use swap_tabu::SwapTabu;
pub(crate) use weighting::constraint_weighting;
