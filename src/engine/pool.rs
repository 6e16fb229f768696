//! A list that several methods add to and read from, each at its own pace.

use std::hash::Hash;
use std::sync::Mutex;

use hashbrown::HashSet;

use crate::util::lock;

/// Items in the order of their arrival, none twice. When it is full the older half goes, so a slow reader misses some.
pub(super) struct Pool<T> {
    items: Mutex<Items<T>>,
    capacity: usize,
}

struct Items<T> {
    list: Vec<T>,
    known: HashSet<T>,
    /// How many came before the first of the list.
    dropped: usize,
}

impl<T: Clone + Eq + Hash> Pool<T> {
    pub fn new(capacity: usize) -> Self {
        Self { items: Mutex::new(Items { list: Vec::new(), known: HashSet::new(), dropped: 0 }), capacity }
    }

    /// Posts `items`, and returns what others posted after the first `seen`. All there is then counts as seen.
    pub fn trade(&self, seen: &mut usize, items: impl IntoIterator<Item = T>) -> Vec<T> {
        let Items { list, known, dropped } = &mut *lock(&self.items);
        let unseen = list.get(seen.saturating_sub(*dropped)..).unwrap_or_default().to_vec();
        list.extend(items.into_iter().filter(|item| known.insert(item.clone())));
        if list.len() > self.capacity {
            let excess = list.len() - self.capacity / 2;
            list.drain(..excess).for_each(|item| _ = known.remove(&item));
            *dropped += excess;
        }
        *seen = *dropped + list.len();
        unseen
    }

    pub fn post(&self, items: impl IntoIterator<Item = T>) {
        self.trade(&mut { usize::MAX }, items);
    }

    pub fn after(&self, mut seen: usize) -> Vec<T> {
        self.trade(&mut seen, [])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_pool_goes_on_passing_new_items_to_a_reader_that_keeps_up() {
        let (pool, mut seen, mut read) = (Pool::new(8), 0, Vec::new());
        for first in (0..30).step_by(3) {
            pool.post([first, first + 1, first + 2, first]);
            read.extend(pool.trade(&mut seen, []));
        }
        assert_eq!(read, Vec::from_iter(0..30));
        assert!(pool.after(0).len() <= 8);
    }
}
