//! Listed tuples. A table is no rule, so the engines reach it from a function's body, and not through its kind.

mod compact;
mod cubes;
mod encoding;
mod filter;
mod propagator;
mod triples;

pub(super) use encoding::Forms;
pub(super) use filter::TableFilter;
pub(crate) use triples::Triples;
