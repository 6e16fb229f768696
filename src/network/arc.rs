//! Arc consistency on binary tables, plain (AC*) and directional (DAC).
//!
//! A value has a simple support in a table if some pair with it weighs nothing, and a full support if the other value
//! of that pair weighs nothing either. Without one, the least weight of its pairs can be moved onto the value. Full
//! supports are asked only of the lower variable of each table, so weight gathers there and cannot circle.

use super::block::{Block, vectorized};
use super::kernels::{least_along_columns, least_down_rows};
use super::layout::{Layout, Link};
use super::propagators::Conflict;
use super::queue::has_bit;
use super::state::{Change, State};

impl<B: Block, const NARROW: bool> State<B, NARROW> {
    /// Repairs the supports that a change in `var` may have broken.
    #[inline(always)]
    pub fn revise_neighbours(&mut self, layout: &Layout<B>, var: usize) -> Result<(), Conflict> {
        if !has_bit(&self.free, var) {
            return Ok(());
        }
        let Change { lost_values, lost_zeros } = self.agenda.changes[var];
        let (place, strength) = (layout.places[var], self.strength);
        for word in 0..place.open_words() {
            for index in self.degrees.open_links(place, word) {
                let link = &layout.links[index];
                let far = link.far as usize;
                let is_directed = strength.directional && far < var;
                if if is_directed { lost_zeros } else { lost_values && strength.arc } {
                    self.support(layout, var, index, is_directed)?;
                }
                if !is_directed
                    && lost_zeros
                    && strength.existential
                    && !self.has_full_support(
                        layout,
                        var,
                        link.near_moved,
                        link.far_moved,
                        link.far_rows,
                        self.supports[far] as usize,
                    )
                {
                    self.agenda.unsupported.push(far);
                }
            }
        }
        Ok(())
    }

    /// Gives each far value of a link of `near` a support: a full one, if `is_full`.
    #[inline(always)]
    pub fn support(&mut self, layout: &Layout<B>, near: usize, index: usize, is_full: bool) -> Result<(), Conflict> {
        vectorized!(self, {
            let link = &layout.links[index];
            let far = link.far as usize;
            self.find_least_pairs(layout, near, link, is_full);

            let (first, width, moved) = (self.first_unary(far), self.width(far), link.far_moved as usize);
            let (dead, mut gainers) = (self.zero.splat(B::DEAD), 0);
            for block in 0..width {
                let unary = self.weights[first + block];
                let fresh = unary.if_below(dead, unary + self.least[block] - self.weights[moved + block], dead);
                gainers |= unary.below(fresh);
                self.fresh[block] = fresh;
            }
            if gainers == 0 || (is_full && !self.extend(layout, near, link)) {
                return Ok(());
            }
            for block in 0..width {
                let (unary, fresh) = (self.weights[first + block], self.fresh[block]);
                if NARROW || unary.below(fresh) != 0 {
                    self.weights.set(moved + block, self.weights[moved + block] + fresh - unary);
                }
            }
            self.degrees.revise_link(index);
            self.store_unary(far)
        })
    }

    /// Leaves in `self.least` each far value's lightest pair, before anything was moved onto that value.
    #[inline(always)]
    fn find_least_pairs(&mut self, layout: &Layout<B>, near: usize, link: &Link, with_unary: bool) {
        let far = link.far as usize;
        let (first, near_width, far_width) = (self.first_unary(near), self.width(near), self.width(far));
        let (dead, out_of_reach) = (self.zero.splat(B::DEAD), self.zero.splat(B::DEAD - B::FORBIDDEN));
        for block in 0..near_width {
            let unary = self.weights[first + block];
            let offset = if with_unary { unary } else { self.zero } - self.weights[link.near_moved as usize + block];
            self.offsets[block] = if NARROW { offset } else { unary.if_below(dead, offset, out_of_reach) };
        }
        let (down, along) = (self.size(near) * (far_width + 1), self.size(far) * (near_width + 8));
        let (near_values, far_values) = (&self.live[self.live_words(near)], &self.live[self.live_words(far)]);
        let (offsets, least) = (&self.offsets[..near_width], &mut self.least[..far_width]);
        if NARROW || down <= along {
            least_down_rows(&layout.cells[link.near_rows as usize..], near_values, offsets, least);
        } else {
            least_along_columns(&layout.cells[link.far_rows as usize..], far_values, offsets, least);
        }
        self.ticks += (10 + near_width + far_width + down.min(along) / 2) as u64;
    }

    /// Moves into the table just enough of the near unary weights to pay for the far values' rise to `self.fresh`.
    /// Declines if the lanes could then overflow.
    #[inline(always)]
    fn extend(&mut self, layout: &Layout<B>, near: usize, link: &Link) -> bool {
        let far = link.far as usize;
        let (dead, gap) = (self.zero.splat(B::DEAD), self.zero.splat(self.gap()));
        let (words, far_width, mut gainer_count) = (self.live_words(far).len(), self.width(far), 0);
        self.gainers[..words].fill(0);
        for block in 0..far_width {
            let (unary, fresh) = (self.unary(far)[block], self.fresh[block]);
            // Values that are about to be removed need no payment.
            let gainers = unary.below(fresh) & fresh.below(gap);
            self.gainers[block * B::LANES / 64] |= gainers << (block * B::LANES % 64);
            self.offsets[block] = unary - fresh - self.weights[link.far_moved as usize + block];
            gainer_count += gainers.count_ones() as usize;
        }
        if gainer_count == 0 {
            return true;
        }
        let (first, width, moved) = (self.first_unary(near), self.width(near), link.near_moved as usize);
        let rows = &layout.cells[link.far_rows as usize..];
        least_down_rows(rows, &self.gainers[..words], &self.offsets[..far_width], &mut self.least[..width]);
        self.ticks += (15 + 3 * width + gainer_count * (width + 1) / 2) as u64;

        let mut overdrawn = 0;
        for block in 0..width {
            overdrawn |= self.least[block].below(self.zero.splat(-B::UNIT)) & self.weights[first + block].below(dead);
        }
        if overdrawn != 0 {
            return false;
        }
        for block in 0..width {
            let (unary, old) = (self.weights[first + block], self.weights[moved + block]);
            let new = unary.if_below(dead, old.lesser(self.least[block]), old);
            if new.below(old) != 0 {
                self.weights.set(moved + block, new);
                self.weights.set(first + block, unary + new - old);
            }
        }
        true
    }
}
