//! Which variable to branch on, and how to divide its values.

use super::block::{Block, cost_at};
use super::layout::Link;
use super::state::State;
use super::tournament::Tournament;
use crate::graph::Lit;
use crate::util::bits::{Ones, has_bit, members};

/// A larger domain is halved; a smaller one has one value tried against the rest.
const MAX_UNSPLIT: usize = 10;

impl<B: Block, const NARROW: bool> State<B, NARROW> {
    /// A variable with no open function can simply take its cheapest value.
    #[inline(always)]
    pub fn is_candidate(&self, var: usize) -> bool {
        has_bit(&self.free, var) && (self.degrees.weighted[var] > 0 || self.keeps_all_solutions)
    }

    /// Weighted degree over domain size, in the high half; the variable, lowest first, in the low half.
    #[inline(always)]
    fn claim(&self, var: usize) -> i64 {
        let score = self.degrees.weighted[var] as i64 as f32 / self.size(var) as i32 as f32;
        i64::from(score.to_bits()) << 32 | i64::from(!(var as u32))
    }

    #[inline(always)]
    pub fn rank_candidates(&mut self) {
        while let Some(group) = self.candidates.stale.pop() {
            let mut best = Tournament::NOBODY;
            for var in self.free_in_group(group) {
                best = best.max(if self.is_candidate(var) { self.claim(var) } else { Tournament::NOBODY });
                self.ticks += 2;
            }
            self.candidates.update(group, best);
        }
    }

    #[inline(always)]
    pub fn best_candidate(&self) -> Option<usize> {
        let claim = self.candidates.greatest();
        (claim != Tournament::NOBODY).then_some(!(claim as u32) as usize)
    }

    #[inline(always)]
    pub fn choose_variable(&mut self) -> Option<usize> {
        let is_strain_cheap = self.node_ticks > 30 * self.layout.links.len() as u64 && self.layout.is_mostly_binary;
        if is_strain_cheap { self.most_strained() } else { self.best_candidate() }
    }

    /// Scales each claim by the cost of the pairs that the cheapest values form, which is what the bound has yet to
    /// explain. It looks at every link, so it suits networks with few links and large tables.
    #[inline(always)]
    fn most_strained(&mut self) -> Option<usize> {
        let (mut best, gap) = ((-1.0, None), self.gap());
        for word in 0..self.free.len() {
            for var in (Ones { word: self.free[word], first: 64 * word }) {
                let (place, value, mut strain) = (*self.place(var), self.cheapest_value(var) as usize, 0.01);
                for word in 0..place.open_words() {
                    for index in self.degrees.open_links(place, word) {
                        let link = &self.layout.links[index];
                        if link.far as usize > var {
                            strain += self.pair_with_cheapest(link, value).min(gap) as f32 / gap as f32;
                        }
                    }
                }
                let score = strain * self.degrees.weighted[var] as f32 / self.size(var) as f32;
                if self.is_candidate(var) && score > best.0 {
                    best = (score, Some(var));
                }
                self.ticks += 10 + 2 * u64::from(place.link_count);
            }
        }
        best.1
    }

    /// The present cost of a near `value` with the far variable's cheapest.
    #[inline(always)]
    fn pair_with_cheapest(&self, link: &Link, value: usize) -> i64 {
        let (far, other) = (link.far as usize, self.cheapest_value(link.far as usize) as usize);
        cost_at(&self.layout.cells[link.near_rows as usize + value * self.width(far)..], other)
            - cost_at(&self.costs[link.near_moved as usize..], value)
            - cost_at(&self.costs[link.far_moved as usize..], other)
    }

    /// A decision that keeps the most promising value of `var`.
    #[inline(always)]
    pub fn split(&self, var: usize) -> Lit {
        let preferred = self.preferred.get(var).copied().filter(|&value| has_bit(self.values(var), value as usize));
        let (name, size) = (self.layout.names[var], self.size(var));
        let value = preferred.unwrap_or_else(|| self.cheapest_value(var));
        match members(self.values(var)).nth(size / 2).filter(|_| size > MAX_UNSPLIT) {
            Some(middle) if value < middle => Lit::at_most(name, middle - 1),
            Some(middle) => !Lit::at_most(name, middle - 1),
            None => Lit::equal(name, value),
        }
    }
}
