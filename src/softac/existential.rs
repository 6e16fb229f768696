//! Existential arc consistency, EAC (de Givry, Heras, Zytnicki and Larrosa, 2005): each variable has a value that costs
//! nothing and is fully supported all round.
//!
//! If it has none, then gathering full supports from every neighbour leaves all its values weighing something, and the
//! lower bound rises. DAC already provides the supports in higher neighbours, so only the lower ones are examined.

use super::block::{Block, cost_at, vectorized};
use super::layout::Layout;
use super::state::{Change, State};
use crate::constraints::Conflict;
use crate::model::Val;
use crate::util::bits::{Ones, has_bit};

impl<B: Block, const NARROW: bool> State<B, NARROW> {
    #[inline(always)]
    pub fn find_existential_support(&mut self, layout: &Layout<B>, var: usize) -> Result<(), Conflict> {
        vectorized!(self, {
            if !self.strength.existential || !has_bit(&self.free, var) {
                return Ok(());
            }
            for block in 0..self.width(var) {
                for value in (Ones { word: self.unary(var)[block].below(self.zero.splat(1)), first: block * B::LANES })
                {
                    if self.is_supported_from_below(layout, var, value) {
                        self.supports.set(var, value as Val);
                        return Ok(());
                    }
                }
            }
            if self.queues.moves_left == 0 {
                return Ok(());
            }
            self.queues.moves_left -= 1;
            let place = layout.places[var];
            for word in 0..place.open_words() {
                for index in self.degrees.lower_links(place, word) {
                    let link = &layout.links[index];
                    self.support(layout, link.far as usize, link.twin as usize, true)?;
                }
            }
            // The cost came against the direction of DAC, which must now take back what the bound did not use.
            self.announce(var, Change { lost_values: false, lost_zeros: true });
            self.queues.unsupported.push(var);
            Ok(())
        })
    }

    /// Queues the far variables whose existential support `var` no longer supports fully.
    #[inline(always)]
    pub fn doubt_supports(&mut self, layout: &Layout<B>, var: usize, links: Ones) {
        let mut broken = 0;
        for index in links {
            let link = &layout.links[index];
            let support = self.supports[link.far as usize] as usize;
            let holds = self.has_full_support(layout, support, var, link.far_rows, [link.far_moved, link.near_moved]);
            broken |= u64::from(!holds) << (index - links.first);
        }
        for index in (Ones { word: broken, ..links }) {
            self.queues.unsupported.push(layout.links[index].far as usize);
        }
    }

    #[inline(always)]
    fn is_supported_from_below(&mut self, layout: &Layout<B>, var: usize, value: usize) -> bool {
        let place = layout.places[var];
        for word in 0..place.open_words() {
            for index in self.degrees.lower_links(place, word) {
                let link = &layout.links[index];
                let (row, moved) = (link.near_rows, [link.near_moved, link.far_moved]);
                if !self.has_full_support(layout, value, link.far as usize, row, moved) {
                    return false;
                }
            }
        }
        true
    }

    /// Whether `supporter` fully supports `value` in the table that has a row for it in `rows`. `moved` locates the
    /// costs moved onto the value's variable, and onto the supporter.
    #[inline(always)]
    fn has_full_support(
        &mut self,
        layout: &Layout<B>,
        value: usize,
        supporter: usize,
        rows: u32,
        moved: [u32; 2],
    ) -> bool {
        let (width, one) = (self.width(supporter), self.zero.splat(1));
        self.ticks += 4 + width as u64;
        let row = &layout.cells[rows as usize + value * width..][..width];
        let value_moved = self.zero.splat(cost_at(&self.costs[moved[0] as usize..], value));
        let (unary, supporter_moved) = (self.unary(supporter), &self.costs[moved[1] as usize..][..width]);
        let mut least = one;
        for block in 0..width {
            least = least.lesser((row[block] - value_moved - supporter_moved[block]).greater(unary[block]));
        }
        least.any_below(one)
    }
}
