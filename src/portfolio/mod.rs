//! Which method runs when, and on which thread.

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

pub(crate) use strategy::Plan;
pub(crate) use unrolled::search;
