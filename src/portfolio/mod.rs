//! Which method runs when, and on which thread or rank.

mod cluster;
mod learning;
mod linear;
mod method;
mod parts;
mod schedule;
mod specialists;
mod strategy;
#[cfg(test)]
mod tests;
mod unrolled;

#[cfg(feature = "mpi")]
pub use cluster::Cluster;
pub(crate) use cluster::Ranks;
pub(crate) use strategy::Plan;
pub(crate) use unrolled::search;
