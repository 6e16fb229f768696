//! Which variable to branch on, and how.
//!
//! This is dom/wdeg with the costs that conflict analysis offers: a variable gains cost when it takes part in a
//! conflict, old conflicts fade, and the most cost for each live value wins. It goes back to the value that it last
//! had, so that a restart or a backjump does not lose the parts that were solved.

use std::ops::Range;

use super::store::Store;
use crate::model::{Val, Var};
use crate::util::bits;

/// Each conflict counts this much more than the one before.
const GROWTH: f64 = 1.05;
/// A larger domain is halved, since refuting its values one at a time teaches little.
const MAX_ENUMERATED: u32 = 64;

pub(super) struct Order {
    costs: Vec<f64>,
    bump: f64,
    pub preferred: Vec<Val>,
    /// A binary tree: the variables' scores are the leaves, and each other node is the greater of its children.
    scores: Vec<f64>,
    stale: Vec<Var>,
    is_stale: Vec<bool>,
    /// How many of the store's events the scores allow for.
    seen: usize,
}

impl Order {
    pub fn new(degrees: impl Iterator<Item = usize>, preferred: Vec<Val>) -> Self {
        let (count, costs) = (preferred.len(), degrees.map(|degree| 1e-3 * (1 + degree) as f64).collect());
        let (scores, stale) = (vec![-1.0; 2 * count.next_power_of_two()], (0..count as Var).collect());
        Self { costs, bump: 1.0, preferred, scores, stale, is_stale: vec![true; count], seen: 0 }
    }

    fn touch(&mut self, var: Var) {
        if !std::mem::replace(&mut self.is_stale[var as usize], true) {
            self.stale.push(var);
        }
    }

    pub fn blame(&mut self, vars: &[Var]) {
        for &var in vars {
            self.costs[var as usize] += self.bump;
            self.touch(var);
        }
        self.bump *= GROWTH;
        if self.bump > 1e150 {
            let factor = std::mem::replace(&mut self.bump, 1.0).recip();
            self.costs.iter_mut().for_each(|cost| *cost = (*cost * factor).max(1e-150));
            (0..self.costs.len() as Var).for_each(|var| self.touch(var));
        }
    }

    pub fn backtrack(&mut self, store: &mut Store, level: u32) {
        store.backtrack(level, |store, var| {
            if store.is_fixed(var) {
                self.preferred[var as usize] = store.first(var);
            }
            self.touch(var);
        });
        self.seen = self.seen.min(store.events.len());
    }

    /// A variable and the values to keep, unless every variable is fixed.
    pub fn choose(&mut self, store: &Store) -> Option<(Var, Range<Val>)> {
        let var = self.dearest(store)?;
        let (live, preferred) = (store.live(var), self.preferred[var as usize]);
        let (first, last) = (bits::first(live), bits::last(live));
        let value = bits::first_from(live, preferred).unwrap_or(last);
        let middle = first.midpoint(last) + 1;
        let values = match store.size(var) {
            ..=MAX_ENUMERATED => value..value + 1,
            _ if value < middle => first..middle,
            _ => middle..last + 1,
        };
        Some((var, values))
    }

    fn dearest(&mut self, store: &Store) -> Option<Var> {
        let unseen = std::mem::replace(&mut self.seen, store.events.len())..;
        store.events[unseen].iter().for_each(|event| self.touch(event.var));
        let leaves = self.scores.len() / 2;
        for var in self.stale.drain(..) {
            self.is_stale[var as usize] = false;
            let (mut node, size) = (leaves + var as usize, store.size(var));
            let mut score = if size == 1 { -1.0 } else { self.costs[var as usize] / f64::from(size) };
            while node > 0 && self.scores[node] != score {
                self.scores[node] = score;
                score = score.max(self.scores[node ^ 1]);
                node /= 2;
            }
        }
        let mut node = 1;
        while node < leaves {
            node = 2 * node + usize::from(self.scores[2 * node] != self.scores[node]);
        }
        (self.scores[node] >= 0.0).then_some((node - leaves) as Var)
    }
}
