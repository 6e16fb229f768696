//! When a solve must stop, and the memory that its methods share.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::Instant;

use super::{Ledger, Parameters};

/// What a whole solve may use, and what it has used so far.
#[derive(Debug)]
pub(crate) struct Limits {
    pub parameters: Parameters,
    pub ledger: Ledger,
    pub stop: Arc<AtomicBool>,
    pub deadline: Option<Instant>,
    pub max_nodes: u64,
    pub nodes: AtomicU64,
    /// The bytes that methods may still take for tables, caches and frontiers.
    pub free_memory: Arc<AtomicUsize>,
}

impl Default for Limits {
    fn default() -> Self {
        Self::with_memory(Self::DEFAULT_MEMORY)
    }
}

impl Limits {
    pub const DEFAULT_MEMORY: usize = 2 << 30;

    pub fn with_memory(bytes: usize) -> Self {
        let (parameters, ledger, stop, nodes) = Default::default();
        Self {
            parameters,
            ledger,
            stop,
            deadline: None,
            max_nodes: u64::MAX,
            nodes,
            free_memory: Arc::new(bytes.into()),
        }
    }

    pub fn are_reached(&self) -> bool {
        self.stop.load(Relaxed) || self.nodes_left() == 0 || self.deadline.is_some_and(|end| Instant::now() >= end)
    }

    pub fn count_nodes(&self, nodes: u64) {
        self.nodes.fetch_add(nodes, Relaxed);
    }

    pub fn nodes(&self) -> u64 {
        self.nodes.load(Relaxed)
    }

    pub fn nodes_left(&self) -> u64 {
        self.max_nodes.saturating_sub(self.nodes())
    }

    pub fn free_memory(&self) -> usize {
        self.free_memory.load(Relaxed)
    }

    /// Accounts for memory that is taken whether or not the budget has it.
    pub fn charge(&self, bytes: usize) {
        _ = self.free_memory.fetch_update(Relaxed, Relaxed, |free| Some(free.saturating_sub(bytes)));
    }
}

/// A part of the memory budget, given back when dropped.
#[derive(Debug)]
pub(crate) struct Reservation {
    budget: Arc<AtomicUsize>,
    bytes: usize,
}

impl Reservation {
    pub fn new(limits: &Limits, bytes: usize) -> Option<Self> {
        let mut reservation = Self::empty(limits);
        reservation.grow(bytes).then_some(reservation)
    }

    pub fn empty(limits: &Limits) -> Self {
        Self { budget: Arc::clone(&limits.free_memory), bytes: 0 }
    }

    /// Takes `bytes` more, if they are there.
    pub fn grow(&mut self, bytes: usize) -> bool {
        let is_granted = self.budget.fetch_update(Relaxed, Relaxed, |free| free.checked_sub(bytes)).is_ok();
        self.bytes += if is_granted { bytes } else { 0 };
        is_granted
    }

    /// Grows to `bytes` in all, if they are there.
    pub fn cover(&mut self, bytes: usize) -> bool {
        bytes <= self.bytes || self.grow(bytes - self.bytes)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.fetch_add(self.bytes, Relaxed);
    }
}
