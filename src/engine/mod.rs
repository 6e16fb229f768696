//! What every method is given, and what is asked of it.

mod archive;
mod bandit;
mod bound;
mod choices;
mod limits;
mod memory;
mod paced;
mod parameters;
mod pool;
mod progress;
mod shared;
mod statistics;

pub(crate) use archive::{Archive, States, Storable};
pub(crate) use bandit::Bandit;
pub(crate) use bound::{Bound, Branch, Propagation};
pub use choices::{Consistency, Search};
pub(crate) use limits::Limits;
pub(crate) use memory::{Memory, Reservation};
pub(crate) use paced::{Meter, Paced};
pub(crate) use parameters::Parameters;
pub(crate) use progress::{Engine, Progress, Random, Ticks};
pub(crate) use shared::{Clause, Shared, Update};
pub use statistics::Contribution;
pub(crate) use statistics::Statistics;
