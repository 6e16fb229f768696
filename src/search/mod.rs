//! The ways to look for solutions and proofs, and the strategy that shares time among them.

mod board;
mod engine;
mod local;
mod paced;
mod structure;

pub(crate) use board::{Board, Limits, News};
pub(crate) use engine::{Engine, Progress, Random, Ticks};
pub(crate) use local::LocalSearch;
pub(crate) use paced::{Meter, Paced, Reservation};
pub(crate) use structure::estimate_treewidth;
