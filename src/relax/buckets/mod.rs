//! Bucket elimination and mini-buckets, and the orders that they follow.

mod join;
mod min_fill;
mod mini_buckets;
mod order;
mod partition;
mod table;
mod tree;

pub(crate) use mini_buckets::MiniBuckets;
pub(crate) use order::{Order, OrderFinder, estimate_treewidth, positions};
pub(crate) use partition::Partition;
pub(crate) use table::Lane;
pub(crate) use tree::BucketTree;
