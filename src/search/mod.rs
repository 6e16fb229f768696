//! The ways to look for solutions and proofs, and the strategy that shares time among them.

mod board;
mod engine;

pub(crate) use board::{Board, Limits, News};
pub(crate) use engine::{Engine, Progress, Random, Ticks};
