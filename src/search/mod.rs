//! The ways to look for solutions and proofs, and the strategy that shares time among them.

mod board;
mod branch_and_bound;
mod counting;
mod engine;
mod estimate;
mod game;
mod limits;
mod local;
mod method;
mod neighbourhoods;
mod paced;
mod packing;
mod parts;
mod permutation;
pub(crate) mod satisfy;
mod schedule;
mod strategy;
mod structure;

pub(crate) use board::{Board, News};
pub(crate) use branch_and_bound::{BranchAndBound, Exploration};
pub(crate) use counting::count;
pub(crate) use engine::{Engine, Progress, Random, Ticks};
pub(crate) use game::play;
pub(crate) use limits::{Limits, Reservation};
pub(crate) use local::LocalSearch;
pub(crate) use paced::{Meter, Paced};
pub(crate) use parts::search;
pub(crate) use strategy::Plan;
pub(crate) use structure::{estimate_treewidth, virtually_arc_consistent};
