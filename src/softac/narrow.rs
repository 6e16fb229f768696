//! Supports and unary costs when every domain fits one block. These are the steps of `arc` and `node`, with each
//! vector in a register.

use super::block::Block;
use super::kernels::least_down_narrow_rows;
use super::layout::Layout;
use super::state::{Change, State};
use crate::constraints::Conflict;
use crate::util::bits::Ones;

impl<B: Block, const NARROW: bool> State<B, NARROW> {
    /// Those of `links` with a live far value that none of the near `values` supports.
    #[inline(always)]
    pub fn sift_narrow(&mut self, layout: &Layout<B>, links: Ones, values: u64) -> u64 {
        let (costs, dead, mut faulty) = (&self.costs[..], self.zero.splat(B::DEAD), 0);
        for index in links {
            let link = &layout.links[index];
            let (rows, near_moved) = (&layout.cells[link.near_rows as usize..], &costs[link.near_moved as usize]);
            let (mut least, far_moved) = (dead, costs[link.far_moved as usize]);
            for value in (Ones { word: values, first: 0 }) {
                least = least.lesser(rows[value] - dead.splat(near_moved.lane(value % B::LANES)));
            }
            let is_faulty = far_moved.any_below(costs[link.far as usize].if_below(dead, least, far_moved));
            faulty |= u64::from(is_faulty) << (index - links.first);
        }
        self.ticks += u64::from(links.word.count_ones() * (3 + values.count_ones()));
        faulty
    }

    #[inline(always)]
    pub fn support_narrow(
        &mut self,
        layout: &Layout<B>,
        near: usize,
        index: usize,
        is_full: bool,
    ) -> Result<(), Conflict> {
        let link = &layout.links[index];
        let (far, zero, costs) = (link.far as usize, self.zero, &self.costs[..]);
        let (near_unary, near_moved) = (costs[near], costs[link.near_moved as usize]);
        let (far_unary, far_moved) = (costs[far], costs[link.far_moved as usize]);
        let offsets = if is_full { near_unary } else { zero } - near_moved;
        let least = least_down_narrow_rows(&layout.cells[link.near_rows as usize..], self.live[near], offsets);
        let dead = zero.splat(B::DEAD);
        let gain = far_unary.if_below(dead, least - far_moved, zero);
        let (fresh, gainers) = (far_unary + gain, zero.below(gain));
        self.ticks += 12;
        if gainers == 0 {
            return Ok(());
        }
        if is_full {
            let owed = gainers & fresh.below(zero.splat(self.gap()));
            let most = least_down_narrow_rows(&layout.cells[link.far_rows as usize..], owed, zero - least);
            let moved = near_unary.if_below(dead, near_moved.lesser(most), near_moved);
            if moved.any_below(zero.splat(-B::UNIT)) {
                return Ok(());
            }
            self.costs.set(link.near_moved as usize, moved);
            self.costs.set(near, near_unary + moved - near_moved);
        }
        self.costs.set(link.far_moved as usize, far_moved + gain);
        self.degrees.revise_link(index);
        self.store_narrow(far, fresh)
    }

    #[inline(always)]
    pub fn store_narrow(&mut self, var: usize, fresh: B) -> Result<(), Conflict> {
        let (one, dead, old) = (self.zero.splat(1), self.zero.splat(B::DEAD), self.costs[var]);
        let mut new = fresh.if_below(self.zero.splat(self.gap()), fresh, dead);
        if !new.any_below(one) {
            let floor = new.least();
            if floor == B::DEAD {
                return Err(Conflict);
            }
            self.lower += floor;
            new = new.if_below(dead, new - self.zero.splat(floor), dead);
        }
        self.costs.set(var, new);
        self.dearest.touch(var);
        self.ticks += 20;
        let live = new.below(dead);
        let change = Change {
            // A propagator may have cleared the bits already.
            lost_values: live != old.below(dead),
            lost_zeros: self.zero.any_below(old.if_below(one, new, self.zero)),
        };
        if change.lost_values {
            self.live.set(var, live);
        }
        if change.lost_values | change.lost_zeros {
            self.announce(var, change);
        }
        Ok(())
    }
}
