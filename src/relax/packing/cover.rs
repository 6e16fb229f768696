//! Bounding a packing by a cover of its items with cliques.
//!
//! At most one item of a clique of neighbours is taken. So if cliques carry costs, and each item's gain is paid for by
//! the cliques that hold it, no packing gains more than their sum. When taking an item leaves a chain of cliques with
//! one member each and finally one with none, those cliques cannot all be hit along with it: they pay for it too.

use super::bits::Bits;
use crate::engine::Ticks;
use crate::graph::Cost;

#[derive(Clone, Copy)]
struct Clique<const WORDS: usize> {
    members: Bits<WORDS>,
    /// The part of its cost that no chain has used.
    spare: Cost,
}

/// One link of a chain: a clique with one member left, and the items that taking that member ruled out.
#[derive(Clone, Copy)]
struct Link<const WORDS: usize> {
    clique: usize,
    ruled_out: Bits<WORDS>,
}

pub(super) struct Cover<const WORDS: usize> {
    pub gains: Vec<Cost>,
    pub neighbours: Vec<Bits<WORDS>>,
    /// The gain of every item that has one, if they are all equal.
    equal_gain: Option<Cost>,
    unpaid: Vec<Cost>,
    cliques: Vec<Clique<WORDS>>,
    chain: Vec<Link<WORDS>>,
    /// The cliques that could still join the chain.
    open: Vec<usize>,
    /// The cliques that the last chain needed.
    charged: Vec<usize>,
    pub ticks: Ticks,
}

impl<const WORDS: usize> Cover<WORDS> {
    const SET_TICKS: Ticks = 2 + WORDS as Ticks / 8;

    pub fn new(gains: Vec<Cost>, neighbours: Vec<Bits<WORDS>>) -> Self {
        let mut positive = gains.iter().copied().filter(|&gain| gain > 0);
        Self {
            equal_gain: positive.next().filter(|&first| positive.all(|gain| gain == first)),
            unpaid: gains.clone(),
            gains,
            neighbours,
            cliques: Vec::new(),
            chain: Vec::new(),
            open: Vec::new(),
            charged: Vec::new(),
            ticks: 0,
        }
    }

    /// No packing of the candidates gains more.
    pub fn bound(&mut self, candidates: Bits<WORDS>) -> Cost {
        self.spend(candidates, Cost::MAX);
        self.cliques.iter().map(|clique| clique.spare).sum()
    }

    /// The latest cliques, each with its spare cost.
    pub fn cliques(&self) -> impl Iterator<Item = (Bits<WORDS>, Cost)> {
        self.cliques.iter().map(|clique| (clique.members, clique.spare))
    }

    /// Some of the candidates, such that any packing that gains more than `budget` takes one of them.
    #[inline(always)]
    pub fn branches(&mut self, candidates: Bits<WORDS>, budget: Cost) -> Bits<WORDS> {
        let mut branches = self.spend(candidates, budget);
        while let Some(item) = branches.first()
            && self.pay_by_chains(item, candidates)
        {
            branches.remove(item);
        }
        branches
    }

    /// Builds cliques that cost at most `budget` together. Returns the items that they do not pay for in full.
    #[inline(always)]
    pub fn spend(&mut self, mut left: Bits<WORDS>, mut budget: Cost) -> Bits<WORDS> {
        self.cliques.clear();
        if let Some(gain) = self.equal_gain {
            self.ticks += left.len() as Ticks * Self::SET_TICKS;
            while !left.is_empty() && budget >= gain {
                let members = left.greedy_clique(&self.neighbours, |_| {});
                self.cliques.push(Clique { members, spare: gain });
                budget -= gain;
                left = left - members;
            }
            return left;
        }
        left.for_each(|item| self.unpaid[item] = self.gains[item]);
        while !left.is_empty() && budget > 0 {
            let mut cost = budget;
            let members = left.greedy_clique(&self.neighbours, |item| cost = cost.min(self.unpaid[item]));
            members.for_each(|item| {
                self.unpaid[item] -= cost;
                if self.unpaid[item] == 0 {
                    left.remove(item);
                }
            });
            self.cliques.push(Clique { members, spare: cost });
            self.ticks += 10 + members.len() as Ticks * 2 * Self::SET_TICKS;
            budget -= cost;
        }
        left
    }

    /// Tries to pay the rest of an item's gain from the cliques' spare cost.
    #[inline(always)]
    fn pay_by_chains(&mut self, item: usize, candidates: Bits<WORDS>) -> bool {
        let mut unpaid = self.unpaid[item];
        while unpaid > 0 {
            let Some(emptied) = self.find_chain(candidates - self.neighbours[item]) else { return false };
            self.charged.clear();
            self.charged.push(emptied);
            let mut to_explain = self.cliques[emptied].members;
            for link in self.chain.iter().rev() {
                if !(link.ruled_out & to_explain).is_empty() {
                    to_explain = to_explain | self.cliques[link.clique].members;
                    self.charged.push(link.clique);
                }
            }
            let share = self.charged.iter().fold(unpaid, |share, &clique| share.min(self.cliques[clique].spare));
            self.charged.iter().for_each(|&clique| self.cliques[clique].spare -= share);
            unpaid -= share;
        }
        true
    }

    /// Takes the only allowed member of one clique after another. Returns a clique that is left with none.
    #[inline(always)]
    fn find_chain(&mut self, mut allowed: Bits<WORDS>) -> Option<usize> {
        self.chain.clear();
        self.open.clear();
        self.open.extend((0..self.cliques.len()).rev().filter(|&clique| self.cliques[clique].spare > 0));
        loop {
            let (length, mut kept) = (self.chain.len(), 0);
            self.ticks += 10 + self.open.len() as Ticks * 2 * Self::SET_TICKS;
            for position in 0..self.open.len() {
                let clique = self.open[position];
                let members = self.cliques[clique].members & allowed;
                if members.len() > 1 {
                    self.open[kept] = clique;
                    kept += 1;
                    continue;
                }
                let Some(only) = members.first() else { return Some(clique) };
                self.chain.push(Link { clique, ruled_out: allowed & self.neighbours[only] });
                allowed = allowed - self.neighbours[only];
            }
            if self.chain.len() == length {
                return None;
            }
            self.open.truncate(kept);
        }
    }
}
