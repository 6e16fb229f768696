//! Linear inequalities over literals and integers, each in force if its guard holds.
//!
//! The slack is what the limit leaves over the least sum. No term may rise by more than that. A reason names only as
//! many terms as it takes to exceed the limit, and leaves the small ones out first.

use std::cmp::Reverse;

use super::super::trail::NONE;
use super::super::{IntLit, Lit, Reason, Solver, Stamp, Trail, View};
use super::Watcher;
use crate::util::Conflict;
use crate::util::order::OrderBy;

/// The small steps that a row may take at one node, beyond one for each of its integers, on domains that are wider than this.
const PATIENCE: usize = 500;
const CREEPING_WIDTH: i64 = 1 << 12;

pub(super) struct Linear {
    /// The limit, less the literals that are counted.
    room: i64,
    /// With this much room or more there is nothing to conclude.
    threshold: i64,
    /// The literals that are known to be true, in the order of the trail.
    counted: Vec<u32>,
    /// By descending coefficient. All coefficients are positive.
    lits: Box<[(i64, Lit)]>,
    ints: Box<[(i64, View)]>,
    limit: i64,
    guard: Lit,
    /// So many of the literals were all assigned at that node.
    scanned: (usize, Stamp),
    /// It has moved a bound so many times at that node.
    pushes: (usize, Stamp),
    scratch: Vec<u32>,
}

impl Linear {
    /// Tells whether there may be something to conclude.
    #[inline]
    pub fn count(&mut self, term: u32) -> bool {
        self.counted.push(term);
        self.room -= self.lits[term as usize].0;
        self.room < self.threshold
    }

    #[inline]
    pub fn uncount(&mut self) {
        self.room += self.counted.pop().map_or(0, |term| self.lits[term as usize].0);
    }

    pub fn is_short(&self) -> bool {
        self.counted.len() + self.ints.len() <= 12
    }

    pub fn propagate(&mut self, trail: &mut Trail, id: u32) -> Result<(), Conflict> {
        if trail.is_false(self.guard) {
            return Ok(());
        }
        trail.ticks += 25 + 6 * self.ints.len() as u64;
        let slack = self.room - self.ints.iter().map(|&(factor, view)| factor * trail.low(view)).sum::<i64>();
        if slack < 0 {
            return trail.set(!self.guard, Reason::Linear(id, NONE));
        }
        if trail.is_open(self.guard) {
            return Ok(());
        }
        for (&(factor, view), term) in self.ints.iter().zip(self.lits.len() as u32..) {
            let width = trail.high(view) - trail.low(view);
            if i128::from(factor) * i128::from(width) > i128::from(slack) {
                // Rows that feed each other can move a wide bound one unit at a time, for as long as the domain is wide.
                // Such steps may be left out, since the test of the slack still fails every assignment that breaks the row.
                if width > CREEPING_WIDTH && width - slack / factor < width / 64 {
                    self.pushes = (if self.pushes.1 == trail.stamp() { self.pushes.0 + 1 } else { 0 }, trail.stamp());
                    if self.pushes.0 > PATIENCE + self.ints.len() {
                        continue;
                    }
                }
                trail.ticks += 25;
                trail.set(IntLit::Bound(-view, -trail.low(view) - slack / factor), Reason::Linear(id, term))?;
            }
        }
        let start = if trail.is_within(self.scanned.1) { self.scanned.0 } else { 0 };
        let mut term = start;
        while let Some(&(factor, lit)) = self.lits.get(term)
            && factor > slack
        {
            if trail.is_open(lit) {
                trail.assign(!lit, Reason::Linear(id, term as u32));
            }
            term += 1;
        }
        if term > start {
            trail.ticks += 2 * (term - start) as u64;
            self.scanned = (term, trail.stamp());
        }
        Ok(())
    }

    pub fn explain(&mut self, trail: &Trail, term: u32, fact: IntLit, position: u32, premises: &mut Vec<IntLit>) {
        // By how much the sum would pass the limit if the fact were false, less the 1 that it must.
        let mut excess = -self.limit - 1;
        if term != NONE {
            premises.push(self.guard.into());
            excess += self.lits.get(term as usize).map_or(0, |&(factor, _)| factor);
        }
        let others = || self.ints.iter().zip(self.lits.len() as u32..).filter(|&(_, index)| index != term);
        excess += others().map(|(&(factor, view), _)| factor * trail.low_before(view, position)).sum::<i64>();
        if let (Some(index), IntLit::Bound(_, bound)) = ((term as usize).checked_sub(self.lits.len()), fact)
            && term != NONE
        {
            excess += self.ints[index].0 * (1 - bound);
        }
        self.scratch.clear();
        for &index in &self.counted {
            let (factor, lit) = self.lits[index as usize];
            if trail.was_true(lit, position) {
                excess += factor;
                self.scratch.extend((trail.level_of(lit) > 0).then_some(index));
            }
        }
        debug_assert!(excess >= 0);
        if self.lits.last().is_some_and(|&(least, _)| least <= excess) {
            self.scratch.reverse();
            self.scratch.order_by(|&index| self.lits[index as usize].0);
        }
        for (factor, lit) in self.scratch.iter().map(|&index| self.lits[index as usize]) {
            if factor <= excess {
                excess -= factor;
            } else {
                premises.push(lit.into());
            }
        }
        for (&(factor, view), _) in others() {
            let bound = trail.low_before(view, position);
            let eased = if excess >= factor { (excess / factor).min(bound - trail.root_low(view)) } else { 0 };
            excess -= eased * factor;
            premises.push(IntLit::Bound(view, bound - eased));
        }
    }
}

impl Solver {
    /// The terms sum to `limit` at most, if the guard holds. Their variables must be distinct and open, their
    /// coefficients positive, and their magnitudes within 62 bits in all. Returns a handle.
    pub fn add_linear(&mut self, mut lits: Vec<(i64, Lit)>, ints: Vec<(i64, View)>, limit: i64, guard: Lit) -> u32 {
        lits.order_by(|&(factor, _)| Reverse(factor));
        let id = self.propagators.linears.len() as u32;
        self.at_root(|propagators, trail| {
            lits.iter().zip(0..).for_each(|(&(_, lit), term)| propagators.watch(trail, lit, Watcher::Term(id, term)));
            ints.iter().for_each(|&(_, view)| propagators.watch_view(view, Watcher::Linear(id)));
            propagators.watch(trail, guard, Watcher::Linear(id));
            propagators.bytes += size_of::<Linear>() + 24 * (lits.len() + ints.len());
            let most = ints.iter().map(|&(factor, view)| factor * trail.high(view)).sum::<i64>();
            propagators.linears.push(Linear {
                room: limit,
                threshold: most + lits.first().map_or(0, |&(factor, _)| factor),
                counted: Vec::new(),
                lits: lits.into(),
                ints: ints.into(),
                limit,
                guard,
                scanned: Default::default(),
                pushes: Default::default(),
                scratch: Vec::new(),
            });
            propagators.waiting_linears.push(id);
            Ok(())
        });
        id
    }

    /// Stops enforcing a linear constraint. What was learnt from it stays.
    pub fn remove_linear(&mut self, id: u32) {
        self.at_root(|propagators, trail| {
            let linear = &mut propagators.linears[id as usize];
            let (lits, ints) = (std::mem::take(&mut linear.lits), std::mem::take(&mut linear.ints));
            (linear.guard, linear.counted, linear.scratch) = (Lit::FALSE, Vec::new(), Vec::new());
            for &(_, lit) in &lits {
                propagators
                    .on_lit
                    .list(lit.index())
                    .retain(|watcher| !matches!(*watcher, Watcher::Term(index, _) if index == id));
            }
            for &(_, view) in &ints {
                propagators.on_view.list(view.index()).retain(|&watcher| watcher != Watcher::Linear(id));
            }
            trail.ticks += 30 * lits.len() as u64;
            propagators.bytes -= (24 + super::Propagators::WATCHER_BYTES) * (lits.len() + ints.len());
            Ok(())
        });
    }
}
