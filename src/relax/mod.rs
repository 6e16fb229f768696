//! Lower bounds from relaxations.

pub(crate) mod ascent;
pub(crate) mod buckets;
pub(crate) mod cycles;
pub(crate) mod facility;
pub(crate) mod lp;
pub(crate) mod messages;
pub(crate) mod packing;
pub(crate) mod permutation;
pub(crate) mod residual;
pub(crate) mod semidefinite;
#[cfg(test)]
pub(crate) mod trial;
