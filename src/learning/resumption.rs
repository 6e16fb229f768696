//! A learner that goes on from a checkpoint, and keeps its state there up to date.
//!
//! One graph always gets the same encoding, so the solver's variables mean what they did in the earlier run. That lets it
//! keep what it has learnt about variables of its own, such as the outputs of totalizers.

use std::sync::Arc;

use super::learner::Learner;
use crate::engine::{Archive, Shared, Storable};
use crate::sat::Snapshot;

/// It works so many times as long between two deposits as one takes, and no less than so many ticks.
const WORK_PER_DEPOSIT: u64 = 20;
const LEAST_WORK: u64 = 20_000;

/// A learner's place in the archive.
pub(super) struct Depositor {
    archive: Arc<Archive>,
    name: &'static str,
    outset: Outset,
    /// When its state is next due there, by the solver's clock.
    due: u64,
}

/// The Boolean variables, the integers and the ticks of an encoding. Another encoding would not have the same.
type Outset = (usize, usize, u64);

impl Learner<'_> {
    /// If there is a checkpoint, takes up the state that it has under `name`, and returns the method's own part of it.
    /// Nothing but the graph may have gone into the learner, and it must have joined the others.
    pub async fn resume<T>(&mut self, shared: &Shared<'_>, name: &'static str) -> Option<T>
    where
        (Outset, Snapshot, T): Storable,
    {
        let archive = Arc::clone(shared.archive.get()?);
        // Later, this would depend on the search.
        self.strengthen().await;
        let trail = &self.encoding.solver.trail;
        let outset = (trail.variable_count(), trail.integer_count(), trail.ticks);
        let saved = archive.fetch::<(Outset, Snapshot, T)>(name).filter(|saved| saved.0 == outset);
        self.depositor = Some(Depositor { archive, name, outset, due: 0 });
        let (_, snapshot, own) = saved?;
        self.encoding.solver.restore(snapshot);
        Some(own)
    }

    /// When, by the solver's clock, search should pause for [`Self::deposit_if_due`].
    pub fn next_deposit(&self) -> u64 {
        self.depositor.as_ref().map_or(u64::MAX, |depositor| depositor.due)
    }

    pub fn deposit_if_due<T>(&mut self, own: impl FnOnce() -> T)
    where
        (Outset, Snapshot, T): Storable,
    {
        let began = self.ticks();
        let Some(depositor) = self.depositor.as_mut().filter(|depositor| began >= depositor.due) else { return };
        if let Some(snapshot) = self.encoding.solver.snapshot() {
            depositor.archive.deposit(depositor.name, &(depositor.outset, snapshot, own()));
        }
        let now = self.encoding.solver.trail.ticks;
        // Early in a run they come sooner, or a run too short for the second would leave nothing new.
        let so_far = now - depositor.outset.2;
        depositor.due = now + LEAST_WORK + (WORK_PER_DEPOSIT * (now - began)).min(so_far / 2);
    }
}
