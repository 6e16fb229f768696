//! General algorithms and containers, which know nothing of cost functions.

pub(crate) mod bits;
pub(crate) mod union_find;
