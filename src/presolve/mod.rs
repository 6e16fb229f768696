//! From a graph to a smaller one with the same optimum, and the way back for solutions.

mod bounds;
mod compile;
mod components;
mod constraints;
mod definitions;
pub(crate) mod detect;
mod dominance;
mod elimination;
mod intervals;
mod presolver;
mod reduction;
mod regions;
mod sums;
mod tabulation;
mod thin;
mod thresholds;
mod unrolling;
mod window;

pub(crate) use bounds::{Keep, Tightened, tighten};
pub(crate) use compile::{Tabulation, compile, compile_with};
pub(crate) use components::components;
pub(crate) use intervals::intervals_of;
pub(crate) use reduction::{Reduction, reduce, reduce_with};
pub(crate) use regions::Regions;
pub(crate) use unrolling::unroll_automata;
pub(crate) use window::values_within;
