//! Finds structure in a graph.

mod labelling;
mod packing;
mod sites;
mod switches;
mod symmetry;

pub(crate) use labelling::Labelling;
pub(crate) use packing::Packing;
pub(crate) use sites::Sites;
pub(crate) use switches::Switches;
pub(crate) use symmetry::redundant_values;
