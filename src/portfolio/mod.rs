//! Which method runs when, and on which thread or rank.

mod builders;
mod cluster;
mod journal;
mod method;
mod parts;
mod schedule;
mod shape;
mod strategy;
mod survey;
#[cfg(test)]
mod tests;
mod unrolled;
mod waits;

#[cfg(feature = "mpi")]
pub use cluster::Cluster;
pub(crate) use cluster::Ranks;
#[cfg(feature = "serde")]
pub(crate) use journal::{Journal, Record};
pub(crate) use strategy::Plan;
pub(crate) use unrolled::search;
