//! From a [`Problem`](crate::Problem) to a smaller equivalent [`CostGraph`], and the way back for solutions.

mod graph;

pub(crate) use graph::{CostGraph, Factor, Implicit};
