//! From a [`Problem`](crate::Problem) to a smaller equivalent [`CostGraph`], and the way back for solutions.

mod cells;
mod compile;
mod components;
mod dominance;
mod elimination;
mod graph;
mod packing;
mod reduction;
mod regions;
mod symmetry;
mod thin;
mod workshop;

pub(crate) use cells::{cells_along, stride};
pub(crate) use compile::{Compiled, compile};
pub(crate) use components::{Component, components};
pub(crate) use graph::{CostGraph, Factor, Implicit};
pub(crate) use packing::Packing;
pub(crate) use reduction::{Reduction, reduce};
pub(crate) use regions::Regions;
pub(crate) use symmetry::redundant_values;
