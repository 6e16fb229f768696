//! A bound for graphs whose variables must all differ, as in the quadratic assignment problem.

mod bound;
mod dual;
mod symmetry;
#[cfg(test)]
mod tests;

pub(crate) use bound::{assignment_bound, assignment_bound_fits};

use crate::util::bits::Ones;

/// The positions of the bits that are set, in ascending order.
#[inline(always)]
fn members(set: u32) -> Ones {
    Ones { word: set.into(), first: 0 }
}
