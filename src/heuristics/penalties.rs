//! Dynamic local search for cliques (Pullan and Hoos, "Dynamic local search for the maximum clique problem", 2006), with
//! the penalty delay tuned as it goes (Pullan, "Phased local search for the maximum clique problem", 2006).
//!
//! A packing of equal gains grows by items that conflict with none of its own, and drifts by swaps with those that conflict
//! with one. Its items are then penalised, and it starts afresh. The least penalised item is always chosen, so the search
//! comes to items with many conflicts, which tabu search passes over.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};

use crate::engine::{Paced, Random, Reservation, Shared};
use crate::presolve::detect::Packing;
use crate::util::bits::{Ones, full, has_bit};

/// Whether every two items without a conflict go together, and only their number counts.
pub(crate) fn suits_penalty_search(packing: &Packing) -> bool {
    !packing.items.is_empty()
        && packing.has_equal_gains()
        && packing.hyperedges.is_empty()
        && packing.residual.is_empty()
}

pub(crate) fn penalty_search<'b>(shared: &'b Shared<'b>, packing: Arc<Packing>, seed: u64) -> Paced<'b> {
    Paced::new("local search with penalties", move |meter| async move {
        let (count, words) = (packing.items.len(), packing.items.len().div_ceil(64));
        let Some(_memory) = Reservation::new(shared.limits, count * words * size_of::<u64>()) else { return };
        let mut conflicts = vec![0; count * words];
        for (row, neighbours) in conflicts.chunks_exact_mut(words).zip(&packing.neighbours) {
            neighbours.iter().for_each(|&other| row[other as usize / 64] |= 1 << (other % 64));
            meter.spend(words + 2 * neighbours.len()).await;
        }
        let mut search = Search::new(count, conflicts, Random::seed_from_u64(seed));
        loop {
            search.start_afresh();
            while search.step() {
                meter.spend(40 + 10 * words).await;
            }
            if packing.base - search.taken.len() as i64 * packing.items[0].gain < shared.upper() {
                shared.offer(&packing.assignment(search.taken.iter().map(|&item| item as u32)));
            }
            search.penalise();
            meter.spend(40 + count / 2).await;
        }
    })
}

struct Search {
    /// A row of bits for each item.
    conflicts: Vec<u64>,
    taken: Vec<usize>,
    /// For each word of items, how many taken ones each conflicts with. Word `k` there has bit `k` of those counts.
    counts: Vec<u64>,
    count_bits: usize,
    /// The items that have not been taken since the last start.
    unused: Vec<u64>,
    /// So many of the taken items, which come first, were there when the packing last grew.
    originals: Option<usize>,
    penalties: Vec<u32>,
    /// Penalties fall by one after so many starts.
    delay: u32,
    starts: u32,
    random: Random,
}

impl Search {
    fn new(count: usize, conflicts: Vec<u64>, random: Random) -> Self {
        let (taken, counts, unused, originals, starts) = Default::default();
        let (penalties, count_bits) = (vec![0; count], count.ilog2() as usize + 1);
        Self { conflicts, taken, counts, count_bits, unused, originals, penalties, delay: 2, starts, random }
    }

    fn start_afresh(&mut self) {
        let count = self.penalties.len();
        (self.unused, self.originals) = (full(count), None);
        self.counts.clear();
        self.counts.resize(self.unused.len() * self.count_bits, 0);
        self.taken.clear();
        let first = self.random.random_range(0..count);
        self.take(first);
    }

    /// Adds an item, or else swaps one in, unless no item is left from before the swaps.
    fn step(&mut self) -> bool {
        let Some((item, is_swap)) = self.choose() else { return false };
        if is_swap {
            let originals = self.originals.get_or_insert(self.taken.len());
            if *originals == 0 {
                return false;
            }
            let row = &self.conflicts[item * self.unused.len()..];
            let place = self.taken.iter().position(|&other| has_bit(row, other)).expect("it has one conflict");
            *originals -= usize::from(place < *originals);
            let evicted = self.taken.remove(place);
            self.count_conflicts(evicted, false);
        } else {
            self.originals = None;
        }
        self.take(item);
        true
    }

    /// An unused item with no conflict or else with one, the least penalised, and whether it has one.
    fn choose(&mut self) -> Option<(usize, bool)> {
        let (noise, significant): (u64, _) = (self.random.random(), self.taken.len().ilog2() as usize + 1);
        [false, true].into_iter().find_map(|is_swap| {
            let (mut least, mut best) = (u64::MAX, None);
            for (word, (bits, unused)) in self.counts.chunks_exact(self.count_bits).zip(&self.unused).enumerate() {
                let suitable = unused & if is_swap { bits[0] } else { !bits[0] };
                let candidates = bits[1..significant].iter().fold(suitable, |candidates, bit| candidates & !bit);
                for item in (Ones { word: candidates, first: 64 * word }) {
                    let tie = (item as u64 + 1).wrapping_mul(noise) >> 32;
                    let key = u64::from(self.penalties[item]) << 32 | tie;
                    (least, best) = if key < least { (key, Some(item)) } else { (least, best) };
                }
            }
            Some((best?, is_swap))
        })
    }

    fn take(&mut self, item: usize) {
        self.taken.push(item);
        self.unused[item / 64] &= !(1 << (item % 64));
        self.count_conflicts(item, true);
    }

    /// Counts an item's conflicts up or down, sixty-four at a time, by a ripple of carries.
    fn count_conflicts(&mut self, item: usize, is_taken: bool) {
        let (row, borrow) = (&self.conflicts[item * self.unused.len()..], if is_taken { 0 } else { u64::MAX });
        let significant = (self.taken.len() + usize::from(!is_taken)).ilog2() as usize + 1;
        for (bits, &conflicts) in self.counts.chunks_exact_mut(self.count_bits).zip(row) {
            let mut carry = conflicts;
            for bit in &mut bits[..significant] {
                (*bit, carry) = (*bit ^ carry, carry & (*bit ^ borrow));
            }
        }
    }

    /// The delay is kept such that three items in four have a penalty.
    fn penalise(&mut self) {
        self.taken.iter().for_each(|&item| self.penalties[item] += 1);
        self.starts += 1;
        if self.starts >= self.delay {
            let penalised = self.penalties.iter().filter(|&&penalty| penalty > 0).count();
            self.penalties.iter_mut().for_each(|penalty| *penalty = penalty.saturating_sub(1));
            self.delay = if 4 * penalised < 3 * self.penalties.len() { self.delay + 1 } else { self.delay - 1 }.max(1);
            self.starts = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{Engine, Limits};
    use crate::graph::{CostGraph, Factor};
    use crate::model::FORBIDDEN;
    use crate::testing::{cases, depth_first_optimum, seeded};

    #[test]
    fn it_finds_the_largest_independent_set() {
        for seed in cases(20) {
            let (random, limits) = (&mut seeded(seed), Limits::default());
            let (count, density) = if seed % 4 == 0 { (70, 0.8) } else { (16, 0.25) };
            let mut graph = CostGraph::new(0, 1000, vec![vec![3, 0]; count]);
            let pairs = (0..count as u32).flat_map(|y| (0..y).map(move |x| [x, y]));
            let conflict = |scope: [u32; 2]| Factor { scope: scope.into(), costs: [0, 0, 0, FORBIDDEN].into() };
            graph.factors.extend(pairs.filter(|_| random.random_bool(density)).map(conflict));
            let (packing, shared) = (Packing::of(&graph).unwrap(), Shared::new(&graph, &limits, |_| {}));
            assert!(suits_penalty_search(&packing));
            penalty_search(&shared, Arc::new(packing), seed).run(&shared, 500_000);
            assert_eq!(Some(shared.upper()), depth_first_optimum(&graph), "seed {seed}");
        }
    }
}
