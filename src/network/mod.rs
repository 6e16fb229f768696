//! The reversible state under search: domains, moved costs and the propagation that moves them.

pub(crate) mod propagators;
