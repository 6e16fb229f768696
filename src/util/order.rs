//! The one stable sort.
//!
//! The standard library compiles seven kilobytes of sorting for each place that calls `sort_by_key`, which at a hundred
//! places was a tenth of a build. Here it sorts places in a list of keys, and so is compiled once.

use std::cmp::Ordering;

/// Up to this length, insertion is quickest, and takes no memory.
const SHORT: usize = 12;

pub(crate) trait OrderBy<T> {
    /// Sorts by rising key. Items with equal keys keep their order.
    fn order_by<K: Ord>(&mut self, key: impl FnMut(&T) -> K);
}

impl<T> OrderBy<T> for [T] {
    fn order_by<K: Ord>(&mut self, mut key: impl FnMut(&T) -> K) {
        if self.len() <= SHORT {
            for end in 1..self.len() {
                let (own, mut place) = (key(&self[end]), end);
                while place > 0 && own < key(&self[place - 1]) {
                    self.swap(place - 1, place);
                    place -= 1;
                }
            }
            return;
        }
        let mut keys = Vec::with_capacity(self.len());
        for item in &*self {
            keys.push(key(item));
        }
        sort(keys.len(), &|a, b| keys[a].cmp(&keys[b]), &mut |a, b| self.swap(a, b));
    }
}

/// Sorts `length` items. They are compared by the places that they had at first.
#[inline(never)]
fn sort(length: usize, compare: &dyn Fn(usize, usize) -> Ordering, swap: &mut dyn FnMut(usize, usize)) {
    let mut sources: Vec<usize> = (0..length).collect();
    sources.sort_by(|&a, &b| compare(a, b));
    // Each cycle of the permutation is followed once, and a place that has its item becomes its own source.
    for start in 0..length {
        let mut place = start;
        loop {
            let source = std::mem::replace(&mut sources[place], place);
            if source == start {
                break;
            }
            swap(place, source);
            place = source;
        }
    }
}

/// The distinct items, from the least.
pub(crate) fn ascending<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort_unstable();
    items.dedup();
    items
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::testing::seeded;

    #[test]
    fn it_agrees_with_the_standard_stable_sort() {
        for length in 0..100 {
            let random = &mut seeded(length);
            let mut items: Vec<(u8, u64)> = (0..length).map(|place| (random.random_range(0..9), place)).collect();
            let mut expected = items.clone();
            expected.sort_by_key(|item| item.0);
            items.order_by(|item| item.0);
            assert_eq!(items, expected);
        }
    }
}
