//! Arc consistency over sets of values, without learning, for the searches that must visit every solution.

mod clauses;
mod constraints;
mod entailment;
mod loading;
mod store;
mod supports;

pub(crate) use constraints::Constraints;
pub(crate) use store::Store;
