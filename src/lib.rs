//! An exact optimiser for weighted constraint problems (WCSP) and Max-CSP.

mod error;
mod format;
mod model;
mod network;
mod presolve;
mod search;
mod solver;
#[cfg(test)]
mod testing;

pub use error::{Diagnostic, Error};
pub use format::{Format, ReadOptions, WriteOptions};
pub use model::{Added, Cost, Evaluation, Model, Operand, Price, Problem, Relation, Value};
pub use solver::{
    Consistency, Count, Event, Explanation, Options, Outcome, Search, Solution, Solver, Statistics, Status, Stopper,
};
