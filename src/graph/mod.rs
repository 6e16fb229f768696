//! The normal form that every method reads: a graph of typed cost functions.

mod cells;
mod compiled;
mod cost_graph;
mod crossover;
mod functions;
mod fusion;
mod incidence;
mod lit;
#[cfg(feature = "serde")]
mod serialisation;
mod subproblem;
mod sums;
mod tabulation;

pub(crate) use cells::{Pool, ScopeIndex, add_to, cells_along, stride};
pub(crate) use compiled::Compiled;
pub(crate) use cost_graph::{Constraint, CostGraph, Factor, Interval};
pub(crate) use crossover::take_better_parts;
pub(crate) use functions::{Clause, Form, FunctionId};
pub(crate) use fusion::fuse;
pub(crate) use incidence::Incidence;
pub(crate) use lit::Lit;
pub(crate) use subproblem::{Exact, Relaxation, Restriction, Subproblem};
pub(crate) use sums::Sum;
pub(crate) use tabulation::{Layout, Tabulator, for_each_on_diagonal, tabulate};

/// A whole number of the problem's smallest unit of cost. In a graph it is never negative.
pub(crate) type Cost = crate::model::Weight;
