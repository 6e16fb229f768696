//! Questions other than the optimum.

mod counting;
mod enumeration;
mod game;
mod partition;

pub(crate) use counting::count;
pub(crate) use enumeration::enumerate;
pub(crate) use game::play;
pub(crate) use partition::log_partition;
