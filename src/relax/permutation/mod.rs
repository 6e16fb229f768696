//! Methods for graphs whose variables must all differ, as in the quadratic assignment problem.

mod assignment;
mod dual;
mod exact;
#[cfg(test)]
mod tests;

pub(crate) use exact::assignment_search;
