//! Compact-Table with reasons, for a list of allowed tuples, which may have stars (Verhaeghe, Lecoutre and Schaus 2017).
//!
//! A value goes when no live tuple has it. The reason, worked out on demand, is a set of earlier removals that between
//! them kill every tuple with that value.

use std::sync::Arc;

use super::compact::{Sieve, Supports};
use crate::constraints::Conflict;
use crate::model::{ANY, Val};
use crate::sat::propagators::{DirectEncoding, Domains, Propagator, Trigger};
use crate::sat::{IntLit, Lit, NONE, Reason, Stamp, Trail};
use crate::util::bits;

/// For each column and value, the set of tuples that have it. Every word is stored, so that any can be read at once.
pub struct Tuples {
    count: usize,
    width: usize,
    /// The index of each column's first value.
    starts: Vec<usize>,
    supports: Vec<u64>,
    /// For each column, the tuples with a star there. They have every value, so no removal kills them.
    stars: Vec<u64>,
    /// The tuples end to end.
    values: Vec<Val>,
}

impl Tuples {
    pub fn bytes(sizes: &[Val], count: usize) -> usize {
        sizes.iter().map(|&size| size as usize).sum::<usize>() * count.div_ceil(64) * 8 + 8 * count * sizes.len()
    }

    /// What a constraint over them takes, with them if it is their first.
    pub fn bytes_for_one_more(&self, is_first: bool) -> usize {
        4 * self.starts[self.starts.len() - 1]
            + 8 * (12 * self.width + usize::from(is_first) * (self.supports.len() + self.values.len() / 2))
    }

    /// There must be a tuple at least.
    pub fn new(sizes: &[Val], tuples: &[Val]) -> Self {
        let count = tuples.len() / sizes.len();
        let (width, mut starts) = (count.div_ceil(64), vec![0]);
        sizes.iter().for_each(|&size| starts.push(starts[starts.len() - 1] + size as usize));
        let mut supports = vec![0; starts[sizes.len()] * width];
        let mut stars = vec![0; sizes.len() * width];
        for (tuple, row) in tuples.chunks(sizes.len()).zip(0..) {
            for (column, &value) in tuple.iter().enumerate() {
                match value {
                    ANY => bits::insert(&mut stars[column * width..], row),
                    _ => bits::insert(&mut supports[(starts[column] + value as usize) * width..], row),
                }
            }
        }
        for (ends, stars) in starts.windows(2).zip(stars.chunks(width)) {
            let column = supports[ends[0] * width..ends[1] * width].iter_mut();
            column.zip(stars.iter().cycle()).for_each(|(word, star)| *word |= star);
        }
        Self { count, width, starts, supports, stars, values: tuples.to_vec() }
    }

    #[inline]
    fn starred(&self, column: usize) -> &[u64] {
        &self.stars[column * self.width..][..self.width]
    }

    #[inline]
    fn with(&self, column: usize, value: Val) -> &[u64] {
        &self.supports[(self.starts[column] + value as usize) * self.width..][..self.width]
    }
}

impl Supports for Tuples {
    #[inline]
    fn insert(&self, column: usize, value: Val, rows: &mut [u64], nonzero: &[usize]) {
        let with = self.with(column, value);
        nonzero.iter().for_each(|&index| rows[index] |= with[index]);
    }

    #[inline]
    fn remove(&self, column: usize, value: Val, rows: &mut [u64], nonzero: &[usize]) {
        let (with, stars) = (self.with(column, value), self.starred(column));
        nonzero.iter().for_each(|&index| rows[index] &= !with[index] | stars[index]);
    }
}

pub struct TablePropagator {
    scope: Box<[DirectEncoding]>,
    tuples: Arc<Tuples>,
    guard: Lit,
    /// A stack of states. Each has the live tuples, and then the domains that those were worked out from.
    states: Vec<u64>,
    stamps: Vec<Stamp>,
    residues: Vec<u32>,
    sieve: Sieve,
    taken: Vec<Option<Val>>,
}

impl TablePropagator {
    pub fn new(scope: Box<[DirectEncoding]>, tuples: Arc<Tuples>, guard: Lit) -> Self {
        let domains = tuples.starts.windows(2).flat_map(|ends| bits::full_words(ends[1] - ends[0]));
        let rows = bits::full(tuples.count);
        let (sieve, residues) = (Sieve::new(&rows), vec![0; tuples.starts[scope.len()]]);
        let states = rows.into_iter().chain(domains).collect();
        Self { scope, tuples, guard, states, stamps: vec![Stamp::default()], residues, sieve, taken: Vec::new() }
    }
}

impl Propagator for TablePropagator {
    fn triggers(&self) -> Vec<Trigger> {
        self.scope.iter().map(|&direct| Trigger::DirectEncoding(direct)).chain([Trigger::Lit(self.guard)]).collect()
    }

    fn propagate(&mut self, trail: &mut Trail, domains: &Domains, id: u32) -> Result<(), Conflict> {
        if trail.is_false(self.guard) {
            return Ok(());
        }
        let Self { scope, tuples, states, stamps, residues, sieve, .. } = self;
        let length = states.len() / stamps.len();
        while stamps.pop_if(|stamp| !trail.is_within(*stamp)).is_some() {}
        let mut start = (stamps.len() - 1) * length;
        states.truncate(start + length);
        if stamps.last() != Some(&trail.stamp()) {
            stamps.push(trail.stamp());
            states.extend_from_within(start..);
            start += length;
        }
        let (valid, mut seen) = states[start..].split_at_mut(tuples.width);
        sieve.index(valid);
        let mut work = 2 * length + 10 * scope.len();
        for (column, &direct) in scope.iter().enumerate() {
            let live = domains.live(direct);
            let known = seen.split_off_mut(..live.len()).expect("each column has its words");
            work += sieve.update(&**tuples, valid, column, known, live);
        }
        trail.ticks += work as u64;
        let nonzero = &sieve.nonzero;
        if nonzero.is_empty() {
            return trail.set(!self.guard, Reason::Lazy(id, NONE));
        }
        if trail.is_open(self.guard) {
            return Ok(());
        }
        for (column, &direct) in scope.iter().enumerate().filter(|&(_, &direct)| domains.size(direct) > 1) {
            trail.ticks += 5 * u64::from(domains.size(direct));
            for value in bits::members(domains.live(direct)) {
                let (slot, with) = (tuples.starts[column] + value as usize, tuples.with(column, value));
                let is_support = |index: usize| valid[index] & with[index] != 0;
                if is_support(residues[slot] as usize) {
                    continue;
                }
                trail.ticks += nonzero.len() as u64;
                match nonzero.iter().find(|&&index| is_support(index)) {
                    Some(&index) => residues[slot] = index as u32,
                    None => trail.set(!domains.lits(direct)[value as usize], Reason::Lazy(id, slot as u32))?,
                }
            }
        }
        Ok(())
    }

    fn explain(&mut self, trail: &Trail, domains: &Domains, hint: u32, position: u32, premises: &mut Vec<IntLit>) {
        let Self { scope, tuples, sieve: Sieve { mask: left, nonzero }, taken, .. } = self;
        let own = tuples.starts.partition_point(|&start| start <= hint as usize) - 1;
        left.clear();
        if hint == NONE {
            left.extend(bits::full_words(tuples.count));
        } else {
            left.extend(tuples.with(own, Val::from(hint) - tuples.starts[own] as Val));
            premises.push(self.guard.into());
        }
        nonzero.clear();
        nonzero.extend((0..left.len()).filter(|&index| left[index] != 0));
        // Each tuple that is left gets its earliest cause. A value that was taken stands for all the others that went.
        taken.clear();
        taken.extend(scope.iter().map(|&direct| domains.taken(trail, direct, position)));
        while let Some(&index) = nonzero.first() {
            let row = 64 * index + left[index].trailing_zeros() as usize;
            let cause = |(column, &value): (usize, &Val)| {
                let (value, is_taken) = taken[column].map_or((value, false), |other| (other, other != value));
                let lit = domains.lits(scope[column])[value as usize].is(is_taken);
                (column != own && trail.was_true(lit, position))
                    .then(|| (trail.position(lit), column, value, lit, is_taken))
            };
            let cells = tuples.values[row * scope.len()..][..scope.len()].iter().enumerate();
            let causes = cells.filter(|cell| *cell.1 != ANY).filter_map(cause);
            let (_, column, value, lit, is_taken) = causes.min().expect("the tuple was dead");
            let (with, stars) = (tuples.with(column, value), tuples.starred(column));
            premises.push(lit.into());
            nonzero.retain(|&index| {
                left[index] &= if is_taken { with[index] } else { !with[index] | stars[index] };
                left[index] != 0
            });
        }
    }
}
