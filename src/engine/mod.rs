//! What every method is given, and what is asked of it.

mod estimate;
mod limits;
mod paced;
mod progress;
mod shared;

pub(crate) use estimate::remaining_ticks;
pub(crate) use limits::{Limits, Reservation};
pub(crate) use paced::{Meter, Paced};
pub(crate) use progress::{Engine, Progress, Random, Ticks};
pub(crate) use shared::{Shared, Update};
