//! Dead-end elimination during search (de Givry, Prestwich and O'Sullivan, "Dead-end elimination for weighted CSP", 2013).
//!
//! A value is not needed if swapping it for the cheapest one never adds cost, whatever the neighbours do. This keeps
//! one optimum of the current node. It is never done at the root, which open nodes are replayed from.

use super::block::{Block, cost_at, vectorized};
use super::layout::Layout;
use super::state::State;
use crate::constraints::Conflict;
use crate::util::bits::{Ones, has_bit};

/// Spaces out the sweeps over all variables while they find little.
#[derive(Clone, Default)]
pub(super) struct Backoff {
    pause: u32,
    left: u32,
}

impl<B: Block, const NARROW: bool> State<B, NARROW> {
    /// Examines the variable that is about to be branched on, or all of them where that is cheap beside propagation
    /// and has been paying. Tells whether it removed anything.
    #[inline(always)]
    pub fn remove_dead_ends(&mut self, layout: &Layout<B>, is_first_round: bool) -> Result<bool, Conflict> {
        let Some(next) = self.best_candidate() else { return Ok(false) };
        let sweeps = self.backoff.left == 0 && self.node_ticks > 40 * layout.places.len() as u64;
        self.backoff.left = self.backoff.left.saturating_sub(1);
        let mut narrowed = 0;
        for var in if sweeps { 0..layout.places.len() } else { next..next + 1 } {
            narrowed +=
                u32::from(has_bit(&self.free, var) && self.size(var) > 1 && self.remove_dominated(layout, var)?);
        }
        if sweeps && is_first_round {
            let pause = if narrowed > 2 { 0 } else { (2 * self.backoff.pause + 1).min(255) };
            self.backoff = Backoff { pause, left: pause };
        }
        Ok(narrowed > 0)
    }

    #[inline(always)]
    fn remove_dominated(&mut self, layout: &Layout<B>, var: usize) -> Result<bool, Conflict> {
        vectorized!(self, {
            if !layout.wide_of.of(var as u32).is_empty() {
                return Ok(false);
            }
            let (dominator, place, width) = (self.cheapest_value(var) as usize, layout.places[var], self.width(var));
            let (zero, dead, mut has_removed) = (self.zero, self.zero.splat(B::DEAD), false);
            for block in 0..width {
                // What each value would save by the swap, in the tables so far. A negative margin is final.
                let unary = self.unary(var)[block];
                let mut margin = unary.if_below(dead, unary, zero.splat(-1));
                if block == dominator / B::LANES {
                    margin.set_lane(dominator % B::LANES, -1);
                }
                'links: for word in 0..place.open_words() {
                    for index in self.degrees.open_links(place, word) {
                        if !zero.splat(-1).any_below(margin) {
                            break 'links;
                        }
                        let saving = self.least_saving(layout, index, width, block, dominator);
                        margin = margin.if_below(zero, margin, margin + saving.lesser(zero));
                    }
                }
                self.fresh[block] = margin.if_below(zero, unary, dead);
                has_removed |= zero.splat(-1).any_below(margin);
            }
            if has_removed {
                self.store_unary(var)?;
            }
            Ok(has_removed)
        })
    }

    /// For one block of near values: the least, over the far values, of their pair's cost less the dominator's.
    #[inline(always)]
    fn least_saving(&mut self, layout: &Layout<B>, index: usize, width: usize, block: usize, dominator: usize) -> B {
        let link = &layout.links[index];
        let (rows, moved) = (&layout.cells[link.far_rows as usize..], &self.costs[link.near_moved as usize..]);
        let mut least = self.zero.splat(B::FORBIDDEN);
        for (position, word) in self.live_words(link.far as usize).enumerate() {
            for value in (Ones { word: self.live[word], first: 64 * position }) {
                let row = &rows[value * width..];
                let own = cost_at(row, dominator);
                let saving = row[block] - self.zero.splat(own);
                least = least.lesser(saving);
                self.ticks += 2;
            }
        }
        least - moved[block] + self.zero.splat(cost_at(moved, dominator))
    }
}
