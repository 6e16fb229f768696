//! Depth-first search of one part, bounded by its linear relaxation.

use rand::SeedableRng;

use super::cuts::Separator;
use super::part::Part;
use super::simplex::{FRACTION_BITS, Simplex, TOLERANCE};
use crate::engine::{Limits, Random, Ticks, remaining_ticks};
use crate::graph::Cost;

struct Decision {
    item: usize,
    is_taken: bool,
    is_last: bool,
    trail_length: usize,
    /// The parent's relaxation: its exact bound, its objective, and the item's value.
    bound: Cost,
    objective: f64,
    value: f64,
}

/// How much the objective has fallen per unit of change, when branching an item one way.
#[derive(Clone, Copy)]
struct PseudoCost {
    sum: f64,
    count: f64,
}

pub(super) struct BranchAndCut {
    pub part: Part,
    pub best: Vec<u32>,
    pub best_gain: Cost,
    simplex: Simplex,
    separator: Separator,
    fixed: Vec<Option<bool>>,
    trail: Vec<usize>,
    path: Vec<Decision>,
    root_bound: Cost,
    /// By item, for leaving it and for taking it.
    pseudo_costs: Vec<[PseudoCost; 2]>,
    margins: Vec<i128>,
    /// What has been done at this node.
    rounds: u32,
    roundings: u32,
    pivots: usize,
    nodes: u64,
}

impl BranchAndCut {
    /// Bounds the memory taken by the tableau.
    const MAX_ROWS_PER_ITEM: usize = 3;

    pub fn bytes(items: usize) -> usize {
        (Self::MAX_ROWS_PER_ITEM + 1) * items.pow(2) * size_of::<f64>()
    }

    pub fn new(part: Part) -> Self {
        let prior = |&gain: &Cost| [PseudoCost { sum: gain as f64 * 0.5, count: 1.0 }; 2];
        Self {
            best: Vec::new(),
            best_gain: 0,
            simplex: Simplex::new(part.gains.clone(), &mut Random::seed_from_u64(0)),
            separator: Separator::new(&part),
            fixed: vec![None; part.items.len()],
            trail: Vec::new(),
            path: Vec::new(),
            root_bound: part.gains.iter().sum(),
            pseudo_costs: part.gains.iter().map(prior).collect(),
            margins: Vec::new(),
            rounds: 0,
            roundings: 0,
            pivots: 0,
            nodes: 0,
            part,
        }
    }

    pub fn ticks(&self) -> Ticks {
        self.simplex.ticks + self.separator.ticks
    }

    pub fn remaining(&self) -> Option<Ticks> {
        remaining_ticks(self.ticks(), self.path.iter().map(|decision| (decision.is_last.into(), 2)))
    }

    /// No packing of the part gains more.
    pub fn bound(&self) -> Cost {
        let open = self.path.iter().find(|decision| !decision.is_last).or(self.path.last());
        open.map_or(self.root_bound, |decision| decision.bound).max(self.best_gain)
    }

    /// Completes a packing greedily from these items, and keeps it if it is the best so far.
    pub fn suggest(&mut self, items: impl IntoIterator<Item = u32>) {
        let taken = self.part.greedy(items.into_iter().chain(0..self.part.items.len() as u32));
        self.simplex.ticks += 20 * self.part.items.len() as Ticks + 2 * self.part.hyperedges.len() as Ticks;
        if self.part.gain(&taken) > self.best_gain {
            self.best_gain = self.part.gain(&taken);
            self.best = taken;
        }
    }

    /// Searches until `best` is proved (true), or the clock reads `until`.
    pub fn search(&mut self, limits: &Limits, until: Ticks) -> bool {
        while self.ticks() < until && limits.nodes_left() > 0 {
            let is_stalled = self.pivots > 20 * self.fixed.len() + 100;
            if !is_stalled && self.simplex.objective > self.best_gain as f64 + 0.99 && self.simplex.step() {
                self.pivots += 1;
                continue;
            }
            let bound = self.simplex.certify(&mut self.margins);
            let has_drifted = self.has_drifted(bound);
            let is_open = self.fix_by_margins(bound);
            if is_open && !is_stalled && !has_drifted && self.cut() {
                continue;
            }
            self.learn();
            if !(is_open && self.branch(bound) || self.backtrack()) {
                return true;
            }
            if is_stalled || has_drifted {
                self.simplex.restart();
            }
            (self.rounds, self.roundings, self.pivots) = (0, 0, 0);
            self.nodes += 1;
            limits.count_nodes(1);
        }
        false
    }

    /// Nudged gains put the objective a little above the exact bound. Only rounding errors put it below.
    fn has_drifted(&self, bound: i128) -> bool {
        bound as f64 / f64::from(1 << FRACTION_BITS) > self.simplex.objective * (1.0 + 1e-9) + 0.1
    }

    /// Fixes the items that a better packing cannot do without, or with. Returns false if there is no better packing.
    fn fix_by_margins(&mut self, bound: i128) -> bool {
        if self.path.is_empty() {
            self.root_bound = i128::from(self.root_bound).min(bound >> FRACTION_BITS) as Cost;
        }
        let room = bound - (i128::from(self.best_gain + 1) << FRACTION_BITS);
        let is_forced = |item: &usize| self.fixed[*item].is_none() && self.margins[*item].abs() > room;
        room >= 0 && {
            let forced: Vec<usize> = (0..self.fixed.len()).filter(is_forced).collect();
            forced.into_iter().all(|item| self.fix(item, self.margins[item] > 0))
        }
    }

    /// Tightens the relaxation, if that is still worth it at this node.
    fn cut(&mut self) -> bool {
        let is_root = self.path.is_empty();
        self.rounds += 1;
        if self.rounds > if is_root { 300 } else { 20 } {
            return false;
        }
        let mut cuts = self.separator.conflicts(&self.part, self.simplex.item_values());
        if cuts.is_empty() {
            let previous_best = self.best_gain;
            self.suggest(self.items_by_value());
            if self.best_gain > previous_best {
                return true;
            }
            if self.roundings < if is_root { 20 } else { 1 } {
                self.roundings += 1;
                self.separator.shelve(self.simplex.remove_slack_inequalities());
                cuts = self.separator.roundings(&self.simplex);
            }
        }
        let max_rows = Self::MAX_ROWS_PER_ITEM * self.fixed.len();
        if self.simplex.rows.len() + cuts.len() > max_rows / 2 {
            self.separator.shelve(self.simplex.remove_slack_inequalities());
        }
        cuts.truncate(max_rows - self.simplex.rows.len());
        let is_tighter = !cuts.is_empty();
        cuts.into_iter().for_each(|cut| self.simplex.add(cut));
        is_tighter
    }

    fn items_by_value(&self) -> Vec<u32> {
        let values = self.simplex.item_values();
        let mut items: Vec<u32> = (0..values.len() as u32).filter(|&item| values[item as usize] > TOLERANCE).collect();
        items.sort_by(|&a, &b| values[b as usize].total_cmp(&values[a as usize]));
        items
    }

    fn learn(&mut self) {
        if let Some(decision) = self.path.last() {
            let change = (f64::from(decision.is_taken) - decision.value).abs().max(0.1);
            let cost = &mut self.pseudo_costs[decision.item][usize::from(decision.is_taken)];
            cost.sum += (decision.objective - self.simplex.objective).max(0.0) / change;
            cost.count += 1.0;
        }
    }

    /// Decides on the item expected to lower the bound most both ways. Returns false if all are fixed.
    fn branch(&mut self, bound: i128) -> bool {
        let values = self.simplex.item_values();
        let score = |item: usize| {
            let [left, taken] = self.pseudo_costs[item].map(|cost| cost.sum / cost.count + 0.01);
            left * taken * (values[item] * (1.0 - values[item])).max(1e-30)
        };
        let free = (0..values.len()).filter(|&item| self.fixed[item].is_none());
        let Some(item) = free.max_by(|&a, &b| score(a).total_cmp(&score(b))) else {
            self.suggest(
                self.trail
                    .iter()
                    .filter(|&&item| self.fixed[item] == Some(true))
                    .map(|&item| item as u32)
                    .collect::<Vec<_>>(),
            );
            return false;
        };
        let inherited = self.path.last().map_or(self.root_bound, |parent| parent.bound);
        let decision = Decision {
            item,
            is_taken: values[item] > 0.3,
            is_last: false,
            trail_length: self.trail.len(),
            bound: i128::from(inherited).min(bound >> FRACTION_BITS) as Cost,
            objective: self.simplex.objective,
            value: values[item],
        };
        let is_consistent = self.fix(item, decision.is_taken);
        self.path.push(decision);
        is_consistent
    }

    /// Moves to the next open branch, if there is one.
    fn backtrack(&mut self) -> bool {
        while let Some(mut decision) = self.path.pop() {
            if decision.is_last || decision.bound <= self.best_gain {
                continue;
            }
            for item in self.trail.drain(decision.trail_length..) {
                self.fixed[item] = None;
                self.simplex.fix(item, None);
            }
            (decision.is_taken, decision.is_last) = (!decision.is_taken, true);
            if self.fix(decision.item, decision.is_taken) {
                self.path.push(decision);
                return true;
            }
        }
        false
    }

    /// Fixes an item, and leaves out whatever no longer fits. Returns false if it was fixed the other way.
    fn fix(&mut self, item: usize, is_taken: bool) -> bool {
        if let Some(was_taken) = self.fixed[item] {
            return was_taken == is_taken;
        }
        self.fixed[item] = Some(is_taken);
        self.trail.push(item);
        self.simplex.fix(item, Some(is_taken));
        if !is_taken {
            return true;
        }
        let mut unfit = self.part.neighbours[item].clone();
        for &hyperedge in &self.part.hyperedges_of[item] {
            let mut others =
                self.part.hyperedges[hyperedge as usize].iter().filter(|&&m| self.fixed[m as usize] != Some(true));
            if let (Some(&last), None) = (others.next(), others.next()) {
                unfit.push(last);
            }
        }
        unfit.into_iter().all(|other| self.fix(other as usize, false))
    }
}
