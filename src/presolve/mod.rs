//! From a [`Problem`](crate::Problem) to a smaller equivalent [`CostGraph`], and the way back for solutions.

mod cells;
mod compile;
mod graph;

pub(crate) use cells::{cells_along, stride};
pub(crate) use compile::{Compiled, compile, compile_until};
pub(crate) use graph::{CostGraph, Factor, Implicit};
