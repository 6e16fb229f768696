//! Questions other than the optimum.

mod counting;
mod game;

pub(crate) use counting::count;
pub(crate) use game::play;
