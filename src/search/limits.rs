//! When a solve must stop, and the memory that its methods share.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::Instant;

/// When a whole solve must stop, and what it has used so far.
#[derive(Debug)]
pub(crate) struct Limits {
    pub stop: Arc<AtomicBool>,
    pub deadline: Option<Instant>,
    pub max_nodes: u64,
    pub nodes: AtomicU64,
    /// The bytes that methods may still take for tables, caches and frontiers.
    pub free_memory: AtomicUsize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            stop: Arc::default(),
            deadline: None,
            max_nodes: u64::MAX,
            nodes: AtomicU64::new(0),
            free_memory: AtomicUsize::new(Self::DEFAULT_MEMORY),
        }
    }
}

impl Limits {
    pub const DEFAULT_MEMORY: usize = 2 << 30;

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

    /// Takes `bytes` from the memory budget, if they are there.
    pub fn reserve(&self, bytes: usize) -> bool {
        self.free_memory.fetch_update(Relaxed, Relaxed, |free| free.checked_sub(bytes)).is_ok()
    }

    /// Accounts for memory that is taken whether or not the budget has it.
    pub fn charge(&self, bytes: usize) {
        _ = self.free_memory.fetch_update(Relaxed, Relaxed, |free| Some(free.saturating_sub(bytes)));
    }

    pub fn release(&self, bytes: usize) {
        self.free_memory.fetch_add(bytes, Relaxed);
    }
}

/// A part of the memory budget, given back when dropped.
pub(crate) struct Reservation<'a> {
    limits: &'a Limits,
    bytes: usize,
}

impl<'a> Reservation<'a> {
    pub fn new(limits: &'a Limits, bytes: usize) -> Option<Self> {
        limits.reserve(bytes).then(|| Self { limits, bytes })
    }

    pub fn empty(limits: &'a Limits) -> Self {
        Self { limits, bytes: 0 }
    }

    /// Takes `bytes` more, if they are there.
    pub fn grow(&mut self, bytes: usize) -> bool {
        let is_granted = self.limits.reserve(bytes);
        self.bytes += if is_granted { bytes } else { 0 };
        is_granted
    }

    /// Grows to `bytes` in all, if they are there.
    pub fn cover(&mut self, bytes: usize) -> bool {
        bytes <= self.bytes || self.grow(bytes - self.bytes)
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.limits.release(self.bytes);
    }
}
