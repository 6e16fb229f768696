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

pub(crate) use parts::search;
pub(crate) use strategy::Plan;
