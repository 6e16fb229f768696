//! Arc consistency on binary tables, plain (AC*) and directional (DAC) (Larrosa and Schiex, "In the quest of the best form
//! of local consistency for weighted CSP", 2003).
//!
//! A value has a simple support in a table if some pair with it costs nothing, and a full support if the other value
//! of that pair costs nothing either. Without one, the least cost of its pairs can be moved onto the value. Full
//! supports are asked only of the lower variable of each table, so cost gathers there and cannot circle.

use super::block::{Block, cost_at, vectorized};
use super::kernels::{least_along_columns, least_down_rows};
use super::layout::{Layout, Link};
use super::state::{Change, State};
use crate::constraints::Conflict;
use crate::util::bits::{Ones, has_bit};

impl<B: Block, const NARROW: bool> State<B, NARROW> {
    /// Repairs the supports that a change in `var` may have broken.
    #[inline(always)]
    pub fn revise_neighbours(&mut self, layout: &Layout<B>, var: usize) -> Result<(), Conflict> {
        if !has_bit(&self.free, var) {
            return Ok(());
        }
        let Change { lost_values, lost_zeros } = self.queues.changes[var];
        let (place, strength) = (layout.places[var], self.strength);
        for word in 0..place.open_words() {
            let all = self.degrees.open_links(place, word);
            let directed = if strength.directional { self.degrees.lower_links(place, word).word } else { 0 };
            let (directed, others) = (Ones { word: directed, ..all }, Ones { word: all.word & !directed, ..all });
            let mut faulty = 0;
            if lost_zeros {
                faulty |= self.sift(layout, var, directed, 1);
            }
            if lost_values && strength.arc {
                faulty |= self.sift(layout, var, others, B::DEAD);
            }
            for index in (Ones { word: faulty, ..all }) {
                let is_full = directed.word >> (index - all.first) & 1 == 1;
                if NARROW {
                    self.support_narrow(layout, var, index, is_full)?
                } else {
                    self.support(layout, var, index, is_full)?
                }
            }
            if lost_zeros && strength.existential {
                self.doubt_supports(layout, var, others);
            }
        }
        Ok(())
    }

    /// Sends cost against the direction of DAC, for the next fixpoint to bring back.
    #[inline(always)]
    pub fn sweep_upward(&mut self, layout: &Layout<B>) -> Result<(), Conflict> {
        for (var, &place) in layout.places.iter().enumerate() {
            if !has_bit(&self.free, var) {
                continue;
            }
            for word in 0..place.open_words() {
                let all = self.degrees.open_links(place, word);
                for index in (Ones { word: all.word & !self.degrees.lower_links(place, word).word, ..all }) {
                    self.support(layout, var, index, true)?;
                }
            }
            self.announce(var, Change { lost_values: false, lost_zeros: true });
            self.queues.unsupported.push(var);
            self.commit();
        }
        Ok(())
    }

    /// Those of `links` in which the values of `var` that cost less than `limit` may not support every far value.
    /// There is no branch on the outcome, so the processor overlaps the links.
    #[inline(always)]
    fn sift(&mut self, layout: &Layout<B>, var: usize, links: Ones, limit: i64) -> u64 {
        if NARROW {
            return self.sift_narrow(layout, links, self.costs[var].below(self.zero.splat(limit)));
        }
        let (witnesses, dead, mut faulty) = (self.witnesses(var, limit), self.zero.splat(B::DEAD), 0);
        for index in links {
            let link = &layout.links[index];
            let (far, width) = (link.far as usize, self.width(link.far as usize));
            let (rows, near_moved) =
                (&layout.cells[link.near_rows as usize..], &self.costs[link.near_moved as usize..]);
            let (unary, far_moved) = (self.unary(far), &self.costs[link.far_moved as usize..][..width]);
            let mut shortfall = self.zero;
            for block in 0..width {
                let mut least = dead;
                for value in witnesses {
                    least = least.lesser(rows[value * width + block] - dead.splat(cost_at(near_moved, value)));
                }
                shortfall = shortfall.greater(unary[block].if_below(dead, least - far_moved[block], self.zero));
            }
            faulty |= u64::from(self.zero.any_below(shortfall)) << (index - links.first);
            self.ticks += 6 + 3 * width as u64;
        }
        faulty
    }

    /// A few values of `var` that cost less than `limit`, far apart. In a loose table they are supports enough.
    #[inline(always)]
    fn witnesses(&self, var: usize, limit: i64) -> [usize; 3] {
        let mut chosen: Option<[usize; 3]> = None;
        for (block, costs) in self.unary(var).iter().enumerate() {
            let (word, first) = (costs.below(self.zero.splat(limit)), block * B::LANES);
            if word != 0 {
                let (low, high) = (first + word.trailing_zeros() as usize, first + word.ilog2() as usize);
                chosen = Some(match chosen {
                    None => [low, low, high],
                    Some([lowest, _, middle]) => [lowest, middle, high],
                });
            }
        }
        chosen.unwrap_or_default()
    }

    /// Gives each far value of a link of `near` a support: a full one, if `is_full`.
    #[inline(always)]
    pub fn support(&mut self, layout: &Layout<B>, near: usize, index: usize, is_full: bool) -> Result<(), Conflict> {
        vectorized!(self, {
            if NARROW {
                return self.support_narrow(layout, near, index, is_full);
            }
            let link = &layout.links[index];
            let far = link.far as usize;
            self.find_least_pairs(layout, near, link, is_full);

            let (first, width, moved) = (self.first_unary(far), self.width(far), link.far_moved as usize);
            let (dead, mut gainers) = (self.zero.splat(B::DEAD), false);
            for block in 0..width {
                let unary = self.costs[first + block];
                let fresh = unary.if_below(dead, unary + self.least[block] - self.costs[moved + block], dead);
                gainers |= unary.any_below(fresh);
                self.fresh[block] = fresh;
            }
            if !gainers || (is_full && !self.extend(layout, near, link)) {
                return Ok(());
            }
            for block in 0..width {
                let (unary, fresh) = (self.costs[first + block], self.fresh[block]);
                if unary.any_below(fresh) {
                    self.costs.set(moved + block, self.costs[moved + block] + fresh - unary);
                }
            }
            self.degrees.revise_link(index);
            self.store_unary(far)
        })
    }

    /// Leaves in `self.least` each far value's cheapest pair, before anything was moved onto that value.
    #[inline(always)]
    fn find_least_pairs(&mut self, layout: &Layout<B>, near: usize, link: &Link, with_unary: bool) {
        let far = link.far as usize;
        let (first, near_width, far_width) = (self.first_unary(near), self.width(near), self.width(far));
        let (dead, out_of_reach) = (self.zero.splat(B::DEAD), self.zero.splat(B::DEAD - B::FORBIDDEN));
        for block in 0..near_width {
            let unary = self.costs[first + block];
            let offset = if with_unary { unary } else { self.zero } - self.costs[link.near_moved as usize + block];
            self.offsets[block] = unary.if_below(dead, offset, out_of_reach);
        }
        let (down, along) = (self.size(near) * (far_width + 1), self.size(far) * (near_width + 8));
        let (near_values, far_values) = (&self.live[self.live_words(near)], &self.live[self.live_words(far)]);
        let (offsets, least) = (&self.offsets[..near_width], &mut self.least[..far_width]);
        if down <= along {
            least_down_rows(&layout.cells[link.near_rows as usize..], near_values, offsets, least);
        } else {
            least_along_columns(&layout.cells[link.far_rows as usize..], far_values, offsets, least);
        }
        self.ticks += (10 + near_width + far_width + down.min(along) / 2) as u64;
    }

    /// Moves into the table just enough of the near unary costs to pay for the far values' rise to `self.fresh`.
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
            self.offsets[block] = unary - fresh - self.costs[link.far_moved as usize + block];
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
            overdrawn |= self.least[block].below(self.zero.splat(-B::UNIT)) & self.costs[first + block].below(dead);
        }
        if overdrawn != 0 {
            return false;
        }
        for block in 0..width {
            let (unary, old) = (self.costs[first + block], self.costs[moved + block]);
            let new = unary.if_below(dead, old.lesser(self.least[block]), old);
            if new.any_below(old) {
                self.costs.set(moved + block, new);
                self.costs.set(first + block, unary + new - old);
            }
        }
        true
    }
}
