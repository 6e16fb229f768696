//! Which variable to branch on, and how to divide its values.

use super::Decision;
use super::block::Block;
use super::queue::{has_bit, ones};
use super::state::State;
use super::tournament::Tournament;
use crate::model::{Val, Var};

/// A larger domain is halved; a smaller one has one value tried against the rest.
const MAX_UNSPLIT: usize = 10;

impl<B: Block, const NARROW: bool> State<B, NARROW> {
    /// A variable with no open function can simply take its lightest value.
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

    pub fn best_candidate(&self) -> Option<usize> {
        let claim = self.candidates.greatest();
        (claim != Tournament::NOBODY).then_some(!(claim as u32) as usize)
    }

    /// A decision that keeps the most promising value of `var`.
    pub fn split(&self, var: usize) -> Decision {
        let preferred = self.preferred.get(var).copied().filter(|&value| has_bit(self.values(var), value as usize));
        let (value, size) = (preferred.unwrap_or_else(|| self.lightest_value(var)), self.size(var));
        match ones(self.values(var)).nth(size / 2).filter(|_| size > MAX_UNSPLIT) {
            Some(middle) => {
                Decision { var: var as Var, first: 0, last: middle as Val - 1, is_inside: value < middle as Val }
            }
            None => Decision { var: var as Var, first: value, last: value, is_inside: true },
        }
    }
}
