//! Methods whose cost depends on a network's structure rather than on its size.

mod and_or;
mod ascent;
mod cycles;
mod excerpt;
mod facility;
mod join;
mod min_fill;
mod mini_buckets;
mod order;
mod partition;
mod table;
#[cfg(test)]
mod tests;
mod tree;
mod tree_search;
mod undecided;

pub(crate) use cycles::cycle_cuts;
pub(crate) use facility::facility_location;
pub(crate) use order::{OrderFinder, estimate_treewidth, positions};
pub(crate) use undecided::{dual_ascent, virtually_arc_consistent};
