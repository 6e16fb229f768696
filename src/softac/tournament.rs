//! The greatest of a key over all variables, kept up without looking at them all.

use super::queue::Queue;
use super::trail::Trailed;

/// Variables are rescanned in groups of this many, which is cheaper than tracking each one.
pub(super) const GROUP: usize = 32;

/// A binary tree with each group's greatest key at a leaf, and the greatest of all at the root.
#[derive(Clone, Debug)]
pub(super) struct Tournament {
    pub keys: Trailed<i64>,
    /// The groups whose leaves are out of date.
    pub stale: Queue,
}

impl Tournament {
    pub const NOBODY: i64 = -1;

    pub fn new(variables: usize) -> Self {
        let groups = variables.div_ceil(GROUP);
        Self { keys: Trailed::new(vec![Self::NOBODY; 2 * groups.next_power_of_two()]), stale: Queue::full(groups) }
    }

    #[inline(always)]
    pub fn touch(&mut self, var: usize) {
        self.stale.push(var / GROUP);
    }

    #[inline(always)]
    pub fn greatest(&self) -> i64 {
        self.keys[1]
    }

    #[inline(always)]
    pub fn winning_group(&self) -> usize {
        let (leaves, mut node) = (self.keys.len() / 2, 1);
        while node < leaves {
            node = 2 * node + usize::from(self.keys[2 * node] != self.keys[node]);
        }
        node - leaves
    }

    #[inline(always)]
    pub fn update(&mut self, group: usize, mut key: i64) {
        let mut node = self.keys.len() / 2 + group;
        while node > 0 && self.keys[node] != key {
            self.keys.set(node, key);
            key = key.max(self.keys[node ^ 1]);
            node /= 2;
        }
    }
}
