//! Methods whose cost depends on a network's treewidth rather than on its size.

mod min_fill;
mod order;

pub(crate) use order::{OrderFinder, estimate_treewidth, positions};
