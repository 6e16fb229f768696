//! Methods that look for solutions and prove nothing.

mod annealing;
mod breakout;
mod conflicts;
mod descent;
mod evolution;
mod neighbourhoods;
mod packing_tabu;
mod penalties;
mod swap_tabu;
mod walker;
mod weighting;

pub(crate) use annealing::Annealing;
pub(crate) use breakout::breakout;
pub(crate) use conflicts::{conflict_search, suits_conflict_search};
pub(crate) use descent::descent;
pub(crate) use evolution::evolution;
pub(crate) use neighbourhoods::neighbourhood_search;
pub(crate) use packing_tabu::PackingTabu;
pub(crate) use penalties::{penalty_search, suits_penalty_search};
pub(crate) use swap_tabu::swap_tabu;
pub(crate) use weighting::constraint_weighting;
