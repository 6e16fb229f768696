//! A bound for graphs whose variables must all differ, as in the quadratic assignment problem.

mod assignment;
mod bound;
mod dual;
#[cfg(test)]
mod tests;

pub(crate) use bound::assignment_bound;
