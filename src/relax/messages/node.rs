//! The costs at one node of the search, and the pass that raises their bound.
//!
//! A pair of values costs its cell plus the *message* that each of them has put into the table. No live pair and no live
//! value ever costs less than nothing, and no assignment comes to cost more than it did. So the bound holds. Where a number
//! would outgrow its lane, the excess is dropped, which can only weaken the bound.

use fearless_simd::Simd;

use super::lanes::{DEAD, Lanes, MAX_CELL, MAX_MESSAGE};
use super::layout::Layout;
use crate::util::Conflict;
use crate::util::bits::{Ones, full_words};

#[derive(Clone)]
pub(super) struct Node<S: Simd, const W: usize> {
    pub bound: i32,
    pub unary: Vec<Lanes<S, W>>,
    /// By link. That of a dead value is the most there is, which keeps its row out of every minimum.
    messages: Vec<Lanes<S, W>>,
    /// A bit for each link between two free variables.
    open: Vec<u64>,
    /// For each variable, the tightness of its open links; 0 once it is assigned.
    pub degrees: Vec<u32>,
    pub free: Vec<u64>,
    was_forward: bool,
}

/// What a variable was found to cost at its turn in the last pass, when it held all that it could take.
#[derive(Clone, Copy)]
pub(super) struct Turn<S: Simd, const W: usize> {
    pub excess: Lanes<S, W>,
    pub live_count: u32,
}

impl<S: Simd, const W: usize> Node<S, W> {
    pub fn root(layout: &Layout<S, W>, unary: Vec<Lanes<S, W>>) -> Self {
        let links_of = |words: &std::ops::Range<usize>| words.clone().flat_map(|word| layout.spans[word].clone());
        let degree = |sides: &[_; 2]| sides.iter().flat_map(links_of).map(|link| layout.links[link].tightness).sum();
        Self {
            bound: 0,
            messages: vec![Lanes::splat(layout.simd, 0); layout.links.len()],
            open: layout.spans.iter().flat_map(|span| full_words(span.len())).collect(),
            degrees: layout.words.iter().map(degree).collect(),
            free: full_words(unary.len()).collect(),
            was_forward: false,
            unary,
        }
    }

    /// Like `clone_from`, with no allocation once it has been used.
    pub fn copy_from(&mut self, other: &Self) {
        (self.bound, self.was_forward) = (other.bound, other.was_forward);
        self.unary.clone_from(&other.unary);
        self.messages.clone_from(&other.messages);
        self.open.clone_from(&other.open);
        self.degrees.clone_from(&other.degrees);
        self.free.clone_from(&other.free);
    }

    /// Gives each free variable a turn, in the opposite order to the last pass. Values that take the bound to `cutoff` go.
    #[inline(always)]
    pub fn pass(
        &mut self,
        layout: &Layout<S, W>,
        cutoff: i32,
        turns: &mut [Turn<S, W>],
        ticks: &mut u64,
    ) -> Result<(), Conflict> {
        self.was_forward = !self.was_forward;
        for step in 0..self.free.len() {
            let word = if self.was_forward { step } else { self.free.len() - 1 - step };
            let mut waiting = self.free[word];
            while waiting != 0 {
                let bit = if self.was_forward { waiting.trailing_zeros() } else { waiting.ilog2() };
                waiting ^= 1 << bit;
                let var = 64 * word + bit as usize;
                turns[var] = self.update(layout, var, cutoff, ticks)?;
            }
        }
        Ok(())
    }

    /// Takes the minima out of the tables that lead to `var`, and shares its costs among those that lead on.
    #[inline(always)]
    fn update(
        &mut self,
        layout: &Layout<S, W>,
        var: usize,
        cutoff: i32,
        ticks: &mut u64,
    ) -> Result<Turn<S, W>, Conflict> {
        let sides = &layout.words[var];
        let (inward, onward) = (&sides[usize::from(!self.was_forward)], &sides[usize::from(self.was_forward)]);
        let (mut costs, mut sources, mut rows) = (self.unary[var], 0, 0);
        for word in inward.clone() {
            sources += self.open[word].count_ones();
            for index in (Ones { word: self.open[word], first: layout.spans[word].start }) {
                let link = &layout.links[index];
                let table = &layout.rows[link.first_row as usize..][..link.row_count as usize];
                let mut least = Lanes::splat(layout.simd, MAX_MESSAGE);
                let theirs = &self.messages[link.twin as usize];
                for (value, &row) in table.iter().enumerate() {
                    least = least.lesser(row + Lanes::splat(layout.simd, theirs.get(value)));
                }
                costs = (costs + least + self.messages[index]).at_most(MAX_CELL);
                self.messages[index] = Lanes::splat(layout.simd, 0) - least;
                rows += table.len();
            }
        }
        let costs = costs.where_live(self.unary[var], DEAD);
        let (least, room) = (costs.least(), (cutoff - self.bound).min(DEAD.into()) as i16);
        *ticks += (18 + rows * W / 2) as u64;
        if least >= room {
            return Err(Conflict);
        }
        debug_assert!(least >= 0, "a cost has turned negative");
        self.bound += i32::from(least);
        let excess = (costs - Lanes::splat(layout.simd, least)).where_under(costs, room, DEAD);

        // A variable with fewer tables ahead than behind keeps a part, for the way back.
        let targets: u32 = onward.clone().map(|word| self.open[word].count_ones()).sum();
        let portion = excess.part((32768 / sources.max(targets).max(1)).min(i16::MAX as u32) as i16);
        self.unary[var] = (excess - portion.times(targets as i16)).where_live(excess, DEAD);
        let portion = portion.where_live(excess, MAX_CELL);
        for word in onward.clone() {
            for index in (Ones { word: self.open[word], first: layout.spans[word].start }) {
                self.messages[index] = (self.messages[index] + portion).at_most(MAX_MESSAGE);
            }
        }
        let live_count = excess.under(DEAD).count_ones();
        if live_count == 1 {
            self.assign(layout, var, excess.cheapest(), ticks);
        }
        Ok(Turn { excess, live_count })
    }

    /// Gives a free variable a live value, and adds each table's row for that to the neighbour.
    #[inline(always)]
    pub fn assign(&mut self, layout: &Layout<S, W>, var: usize, value: usize, ticks: &mut u64) {
        self.bound += i32::from(self.unary[var].get(value));
        self.unary[var] = Lanes::splat(layout.simd, DEAD);
        self.unary[var].set(value, 0);
        self.free[var / 64] ^= 1 << (var % 64);
        self.degrees[var] = 0;
        let [lower, higher] = &layout.words[var];
        for word in lower.start..higher.end {
            for index in (Ones { word: self.open[word], first: layout.spans[word].start }) {
                let link = &layout.links[index];
                let (far, twin) = (link.far as usize, link.twin as usize);
                let row = layout.rows[layout.links[twin].first_row as usize + value];
                let pairs = row + Lanes::splat(layout.simd, self.messages[index].get(value)) + self.messages[twin];
                let unary = self.unary[far];
                self.unary[far] = (unary + pairs.at_most(MAX_CELL)).at_most(MAX_CELL).where_live(unary, DEAD);
                self.open[link.twin_bit as usize / 64] ^= 1 << (link.twin_bit % 64);
                self.degrees[far] -= link.tightness;
                *ticks += 5;
            }
        }
    }

    /// Removes some values of a free variable, given as bits.
    #[inline(always)]
    pub fn remove(&mut self, layout: &Layout<S, W>, var: usize, values: u64) {
        let unary = &mut self.unary[var];
        (Ones { word: values, first: 0 }).for_each(|value| unary.set(value, DEAD));
        let [lower, higher] = &layout.words[var];
        for word in lower.start..higher.end {
            for index in (Ones { word: self.open[word], first: layout.spans[word].start }) {
                self.messages[index] = self.messages[index].where_live(*unary, MAX_MESSAGE);
            }
        }
    }
}
