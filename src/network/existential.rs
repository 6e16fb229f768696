//! Existential arc consistency (EAC): each variable has a value that weighs nothing and is fully supported all round.
//!
//! If it has none, then gathering full supports from every neighbour leaves all its values weighing something, and the
//! lower bound rises. DAC already provides the supports in higher neighbours, so only the lower ones are examined.

use super::block::{Block, vectorized, weight_at};
use super::layout::Layout;
use super::propagators::Conflict;
use super::queue::{Ones, has_bit};
use super::state::{Change, State};
use crate::model::Val;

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
            if self.agenda.moves_left == 0 {
                return Ok(());
            }
            self.agenda.moves_left -= 1;
            let place = layout.places[var];
            for word in 0..place.open_words() {
                for index in self.degrees.open_links(place, word) {
                    let link = &layout.links[index];
                    if link.far as usize > var {
                        break;
                    }
                    self.support(layout, link.far as usize, link.twin as usize, true)?;
                }
            }
            // The weight came against the direction of DAC, which must now take back what the bound did not use.
            self.announce(var, Change { lost_values: false, lost_zeros: true });
            self.agenda.unsupported.push(var);
            Ok(())
        })
    }

    #[inline(always)]
    fn is_supported_from_below(&mut self, layout: &Layout<B>, var: usize, value: usize) -> bool {
        let place = layout.places[var];
        for word in 0..place.open_words() {
            for index in self.degrees.open_links(place, word) {
                let link = &layout.links[index];
                if link.far as usize > var {
                    return true;
                }
                if !self.has_full_support(
                    layout,
                    link.far as usize,
                    link.far_moved,
                    link.near_moved,
                    link.near_rows,
                    value,
                ) {
                    return false;
                }
            }
        }
        true
    }

    /// Whether `supporter` fully supports `value`, the other variable's, in the table that has a row for it in `rows`.
    #[inline(always)]
    pub fn has_full_support(
        &mut self,
        layout: &Layout<B>,
        supporter: usize,
        supporter_moved: u32,
        value_moved: u32,
        rows: u32,
        value: usize,
    ) -> bool {
        let (width, one) = (self.width(supporter), self.zero.splat(1));
        self.ticks += 4 + width as u64;
        let row = &layout.cells[rows as usize + value * width..][..width];
        let moved = self.zero.splat(weight_at(&self.weights[value_moved as usize..], value));
        let mut supports = 0;
        for (block, (&cells, &unary)) in row.iter().zip(self.unary(supporter)).enumerate() {
            supports |= (cells - moved - self.weights[supporter_moved as usize + block]).greater(unary).below(one);
        }
        supports != 0
    }
}
