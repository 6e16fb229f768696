//! Node consistency, NC* (Larrosa, 2002): every variable has a value that costs nothing, and none that reaches the upper
//! bound.

use super::block::{Block, cost_at, set_cost_at, vectorized};
use super::clauses::SETTLED;
use super::layout::Layout;
use super::state::{Change, State};
use super::tournament::{GROUP, Tournament};
use crate::constraints::Conflict;
use crate::graph::Lit;
use crate::model::Val;
use crate::util::bits::Ones;

impl<B: Block, const NARROW: bool> State<B, NARROW> {
    /// Makes `self.fresh` the unary costs of `var`: moves their least into the lower bound, removes the values that
    /// reach the upper bound, and tells those who relied on the old costs. Every change to a domain comes through here.
    #[inline(always)]
    pub fn store_unary(&mut self, var: usize) -> Result<(), Conflict> {
        vectorized!(self, {
            if NARROW {
                return self.store_narrow(var, self.fresh[0]);
            }
            let (first, width) = (self.first_unary(var), self.width(var));
            let (one, dead, gap) = (self.zero.splat(1), self.zero.splat(B::DEAD), self.zero.splat(self.gap()));
            let mut least = dead;
            for &block in &self.fresh[..width] {
                least = least.lesser(block);
            }
            let floor = if !least.any_below(one) { least.least() } else { 0 };
            if floor >= self.gap() {
                return Err(Conflict);
            }
            self.lower += floor;

            let (mut lost_values, mut lost_zeros) = (0, 0);
            let first_word = self.live_words(var).start;
            for block in 0..width {
                let (old, fresh) = (self.costs[first + block], self.fresh[block]);
                let new = fresh.if_below(gap, fresh - self.zero.splat(floor), dead);
                if !old.lesser(new).any_below(old.greater(new)) {
                    continue;
                }
                self.costs.set(first + block, new);
                lost_zeros |= old.below(one) & !new.below(one);
                let lost = old.below(dead) & !new.below(dead);
                if lost != 0 {
                    let word = first_word + block * B::LANES / 64;
                    self.live.set(word, self.live[word] & !(lost << (block * B::LANES % 64)));
                    lost_values |= lost;
                }
            }
            self.ticks += 12 + 3 * width as u64;
            self.dearest.touch(var);
            if lost_values | lost_zeros != 0 {
                self.announce(var, Change { lost_values: lost_values != 0, lost_zeros: lost_zeros != 0 });
            }
            Ok(())
        })
    }

    #[inline(always)]
    pub fn announce(&mut self, var: usize, change: Change) {
        if change.lost_values {
            self.candidates.touch(var);
        }
        if change.lost_values && self.size(var) == 1 {
            self.queues.assigned.push(var as u32);
        } else {
            let is_known = self.queues.changed.contains(var);
            let known = &mut self.queues.changes[var];
            known.lost_values = (is_known & known.lost_values) | change.lost_values;
            known.lost_zeros = (is_known & known.lost_zeros) | change.lost_zeros;
            self.queues.changed.push(var);
            if self.strength.existential && cost_at(self.unary(var), self.supports[var] as usize) != 0 {
                self.queues.unsupported.push(var);
            }
        }
        if self.layout.wide_scopes.is_empty() {
            return;
        }
        let first_clause = self.layout.tuple_tables.len();
        let first_constraint = first_clause + self.layout.clauses.len();
        for &wide in self.layout.wide_of.of(var as u32) {
            let index = wide as usize;
            if index < first_clause {
                if Some(wide) != self.rows.revising {
                    self.queues.tuple_tables.push(index);
                }
            } else if index < first_constraint {
                if self.extensions[index - first_clause] != SETTLED {
                    self.queues.clauses.push(index - first_clause);
                }
            } else if change.lost_values {
                self.queues.constraints.push(index - first_constraint);
            }
        }
    }

    /// Starts `self.fresh` from the present unary costs of `var`.
    #[inline(always)]
    pub fn copy_unary(&mut self, var: usize) {
        let (first, width) = (self.first_unary(var), self.width(var));
        self.fresh[..width].copy_from_slice(&self.costs[first..][..width]);
    }

    #[inline(always)]
    pub fn apply(&mut self, decision: Lit) -> Result<(), Conflict> {
        let var = self.number(decision.var);
        self.copy_unary(var);
        for (index, word) in self.live_words(var).enumerate() {
            for value in (Ones { word: self.live[word], first: index * 64 }) {
                if !decision.keeps(value as Val) {
                    set_cost_at(&mut self.fresh, value, B::DEAD);
                }
            }
        }
        self.store_unary(var)
    }

    /// Removes the values of `var` that reach the upper bound. One value costs nothing, so this cannot fail.
    #[inline(always)]
    pub fn prune(&mut self, var: usize) {
        self.copy_unary(var);
        let outcome = self.store_unary(var);
        debug_assert!(outcome.is_ok());
    }

    /// Prunes every variable that needs it since the gap last narrowed.
    #[inline(always)]
    pub fn prune_heavy_values(&mut self) {
        vectorized!(self, {
            loop {
                let group = match self.dearest.stale.pop() {
                    Some(group) => group,
                    None if self.dearest.greatest() >= self.gap() => self.dearest.winning_group(),
                    None => return,
                };
                let (dead, gap) = (self.zero.splat(B::DEAD), self.zero.splat(self.gap()));
                let mut dearest = self.zero.splat(Tournament::NOBODY);
                for var in self.free_in_group(group) {
                    let mut own = self.zero;
                    for &block in self.unary(var) {
                        own = own.greater(block.if_below(dead, block, self.zero));
                    }
                    if !(gap - self.zero.splat(1)).any_below(own) {
                        dearest = dearest.greater(own);
                    } else {
                        self.prune(var);
                    }
                    self.ticks += 1 + self.width(var) as u64;
                }
                self.dearest.update(group, dearest.greatest());
            }
        })
    }

    #[inline(always)]
    pub fn free_in_group(&self, group: usize) -> Ones {
        let first = group * GROUP;
        Ones { word: self.free[first / 64] >> (first % 64) & (u64::MAX >> (64 - GROUP)), first }
    }

    /// Adds each binary table's row for the one value of `var` to the neighbour, and takes the table out of play.
    #[inline(always)]
    pub fn fold_assigned(&mut self, layout: &Layout<B>, var: usize) -> Result<(), Conflict> {
        vectorized!(self, {
            let value = self.cheapest_value(var) as usize;
            self.free.set(var / 64, self.free[var / 64] & !(1 << (var % 64)));
            for &wide in layout.wide_of.of(var as u32) {
                if self.degrees.leave_wide(layout, wide as usize) {
                    layout.wide_scopes[wide as usize].iter().for_each(|&other| self.candidates.touch(other as usize));
                }
            }
            let dead = self.zero.splat(B::DEAD);
            let place = layout.places[var];
            for word in 0..place.open_words() {
                for index in self.degrees.open_links(place, word) {
                    let link = &layout.links[index];
                    let (far, width) = (link.far as usize, self.width(link.far as usize));
                    self.degrees.close_twin(link, index);
                    self.candidates.touch(far);
                    let row = &layout.cells[link.near_rows as usize + value * width..][..width];
                    let moved = self.zero.splat(cost_at(&self.costs[link.near_moved as usize..], value));
                    let (first, mut gains) = (self.first_unary(far), false);
                    for (block, &cells) in row.iter().enumerate() {
                        let unary = self.costs[first + block];
                        let gain = cells - moved - self.costs[link.far_moved as usize + block];
                        self.fresh[block] = unary.if_below(dead, unary + gain, dead);
                        gains |= unary.any_below(self.fresh[block]);
                    }
                    self.ticks += 10 + 2 * width as u64;
                    if gains {
                        self.degrees.revise_link(index);
                        if NARROW { self.store_narrow(far, self.fresh[0])? } else { self.store_unary(far)? }
                    }
                }
            }
            Ok(())
        })
    }
}
