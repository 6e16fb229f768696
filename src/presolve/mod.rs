//! From a graph to a smaller one with the same optimum, and the way back for solutions.

mod components;
mod definitions;
pub(crate) mod detect;
mod dominance;
mod elimination;
mod presolver;
mod reduction;
mod regions;
mod sums;
mod thin;
mod unnamed;
mod unrolling;

pub(crate) use components::components;
pub(crate) use reduction::{Reduction, reduce};
pub(crate) use regions::Regions;
pub(crate) use unnamed::without_unnamed_values;
pub(crate) use unrolling::unroll_automata;
