//! Branch-and-cut for set packing (Padberg, "On the facial structure of set packing polyhedra", 1973). It suits
//! conflicts that come in overlapping cliques, as in schedules.
//!
//! Every packing satisfies each cut, wherever in the tree it was found, and the bound is certified in integers.

use std::cmp::Reverse;
use std::sync::Arc;

use ordered_float::OrderedFloat;
use rand::SeedableRng;

use super::conflicts::Conflicts;
use super::cuts::Separator;
use super::simplex::{FRACTION_BITS, Simplex, TOLERANCE};
use crate::engine::{Bound, Branch, Limits, Propagation, Random, Reservation, Shared, Ticks};
use crate::graph::{Cost, Lit};
use crate::model::Val;
use crate::presolve::detect::Packing;
use crate::util::order::OrderBy;

/// Bounds the memory taken by the tableau.
const MAX_ROWS_PER_ITEM: usize = 3;

/// The bound, unless the memory budget has no room for its tableau.
pub(crate) fn packing_cuts(packing: Arc<Packing>, limits: &Limits) -> Option<Box<dyn Bound>> {
    let count = packing.items.len();
    let _memory = Reservation::new(limits, (MAX_ROWS_PER_ITEM + 1) * count.pow(2) * size_of::<f64>())?;
    let conflicts = Conflicts::new(&packing);
    let prior = |&gain: &Cost| [PseudoCost { sum: gain.abs() as f64 * 0.5, count: 1.0 }; 2];
    Some(Box::new(BranchAndCut {
        simplex: Simplex::new(conflicts.gains.clone(), &mut Random::seed_from_u64(0)),
        separator: Separator::new(&conflicts),
        fixed: vec![None; count],
        trail: Vec::new(),
        most_gain: conflicts.gains.iter().filter(|&&gain| gain > 0).sum(),
        is_contradictory: false,
        saved: Vec::new(),
        parent: None,
        pseudo_costs: conflicts.gains.iter().map(prior).collect(),
        margins: Vec::new(),
        rounded: Vec::new(),
        effort: Some(Effort::default()),
        packing,
        conflicts,
        _memory,
    }))
}

/// How much the objective has fallen per unit of change, when branching an item one way.
#[derive(Clone, Copy)]
struct PseudoCost {
    sum: f64,
    count: f64,
}

/// The relaxation where an item was branched on: its objective, and the item's value.
#[derive(Clone, Copy)]
struct Parent {
    item: usize,
    objective: f64,
    value: f64,
}

struct Saved {
    trail_length: usize,
    most_gain: Cost,
    parent: Option<Parent>,
}

/// What has been done at a node.
#[derive(Clone, Copy, Default)]
struct Effort {
    rounds: u32,
    roundings: u32,
    pivots: usize,
}

struct BranchAndCut {
    packing: Arc<Packing>,
    conflicts: Conflicts,
    simplex: Simplex,
    separator: Separator,
    fixed: Vec<Option<bool>>,
    trail: Vec<usize>,
    /// No packing of the node gains more.
    most_gain: Cost,
    is_contradictory: bool,
    saved: Vec<Saved>,
    parent: Option<Parent>,
    /// By item, for leaving it and for taking it.
    pseudo_costs: Vec<[PseudoCost; 2]>,
    margins: Vec<i128>,
    /// The packing that the relaxation was last rounded to.
    rounded: Vec<u32>,
    /// `None` once the node is solved.
    effort: Option<Effort>,
    _memory: Reservation,
}

impl BranchAndCut {
    fn assignment(&self, taken: &[u32]) -> Vec<Val> {
        self.packing.assignment(taken.iter().map(|&rank| self.conflicts.items[rank as usize]))
    }

    /// Rounds the relaxation greedily, and tells whether that gave a better solution.
    fn round(&mut self, shared: &Shared, target: Cost) -> bool {
        let (values, gains) = (self.simplex.item_values(), &self.conflicts.gains);
        let mut used: Vec<u32> = (0..values.len() as u32).filter(|&item| values[item as usize] > TOLERANCE).collect();
        used.order_by(|&it| Reverse(OrderedFloat(values[it as usize])));
        // A residual may be the reason why an item is left out.
        let may_add = |item: usize| gains[item] > 0 && (self.fixed[item].is_none() || self.packing.residual.is_empty());
        let others = (0..values.len() as u32).filter(|&item| may_add(item as usize));
        self.rounded = self.conflicts.greedy(used.into_iter().chain(others));
        self.simplex.ticks += 20 * gains.len() as Ticks + 2 * self.conflicts.hyperedges.len() as Ticks;
        self.conflicts.gain(&self.rounded) > target && {
            self.simplex.ticks += 4 * shared.graph.factors.len() as Ticks;
            shared.offer(&self.assignment(&self.rounded))
        }
    }

    /// Nudged gains put the objective a little above the exact bound. Only rounding errors put it below.
    fn has_drifted(&self, bound: i128) -> bool {
        bound as f64 / f64::from(1 << FRACTION_BITS)
            > self.simplex.objective + self.simplex.objective.abs() * 1e-9 + 0.1
    }

    /// Fixes the items that a better packing cannot do without, or with. Returns false if there is no better packing.
    fn fix_by_margins(&mut self, bound: i128, target: Cost) -> bool {
        let room = bound - (i128::from(target + 1) << FRACTION_BITS);
        let is_forced = |item: &usize| self.fixed[*item].is_none() && self.margins[*item].abs() > room;
        room >= 0 && {
            self.most_gain = i128::from(self.most_gain).min(bound >> FRACTION_BITS) as Cost;
            let forced: Vec<usize> = (0..self.fixed.len()).filter(is_forced).collect();
            forced.into_iter().all(|item| self.fix(item, self.margins[item] > 0))
        }
    }

    /// Tightens the relaxation or finds a better solution, if that is still worth trying at this node.
    fn cut(&mut self, shared: &Shared, target: Cost, effort: &mut Effort) -> bool {
        let is_root = self.saved.is_empty();
        effort.rounds += 1;
        if effort.rounds > if is_root { 300 } else { 20 } {
            return false;
        }
        let mut cuts = self.separator.violated(&self.conflicts, self.simplex.item_values());
        if cuts.is_empty() {
            if self.round(shared, target) {
                return true;
            }
            if effort.roundings < if is_root { 20 } else { 1 } {
                effort.roundings += 1;
                self.separator.shelve(self.simplex.remove_slack_inequalities());
                cuts = self.separator.roundings(&self.simplex);
            }
        }
        let max_rows = MAX_ROWS_PER_ITEM * self.fixed.len();
        if self.simplex.rows.len() + cuts.len() > max_rows / 2 {
            self.separator.shelve(self.simplex.remove_slack_inequalities());
        }
        cuts.truncate(max_rows - self.simplex.rows.len());
        let is_tighter = !cuts.is_empty();
        cuts.into_iter().for_each(|cut| self.simplex.add(cut));
        is_tighter
    }

    fn learn_pseudo_cost(&mut self) {
        let Some(Parent { item, objective, value }) = self.parent.take() else { return };
        if let Some(is_taken) = self.fixed[item] {
            let cost = &mut self.pseudo_costs[item][usize::from(is_taken)];
            cost.sum += (objective - self.simplex.objective).max(0.0) / (f64::from(is_taken) - value).abs().max(0.1);
            cost.count += 1.0;
        }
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
        let mut unfit = self.conflicts.neighbours[item].clone();
        for &hyperedge in &self.conflicts.hyperedges_of[item] {
            let members = self.conflicts.hyperedges[hyperedge as usize].iter();
            let mut others = members.filter(|&&member| self.fixed[member as usize] != Some(true));
            if let (Some(&last), None) = (others.next(), others.next()) {
                unfit.push(last);
            }
        }
        unfit.into_iter().all(|other| self.fix(other as usize, false))
    }
}

impl Bound for BranchAndCut {
    fn assume(&mut self, lits: &[Lit]) {
        let (packing, before) = (Arc::clone(&self.packing), self.trail.len());
        for &lit in lits {
            let fix = |item: u32, is_taken| self.fix(self.conflicts.ranks[item as usize] as usize, is_taken);
            self.is_contradictory |= !packing.apply(lit, fix);
        }
        if self.trail.len() > before {
            self.effort = Some(Effort::default());
        }
    }

    fn propagate(&mut self, shared: &Shared, upper: Cost, until: Ticks) -> Propagation {
        let (target, known) = ((self.packing.base - upper).div_euclid(self.conflicts.unit), shared.upper());
        while let Some(mut effort) = self.effort.filter(|_| !self.is_contradictory) {
            let is_stalled = effort.pivots > 20 * self.fixed.len() + 100;
            if !is_stalled && self.simplex.objective > target as f64 + 0.99 && self.simplex.step() {
                effort.pivots += 1;
                self.effort = Some(effort);
            } else {
                let bound = self.simplex.certify(&mut self.margins);
                let is_unsound = is_stalled || self.has_drifted(bound);
                self.is_contradictory = !self.fix_by_margins(bound, target);
                let goes_on = !self.is_contradictory && !is_unsound && self.cut(shared, target, &mut effort);
                self.effort = goes_on.then_some(effort);
                if !goes_on {
                    self.learn_pseudo_cost();
                }
                if is_unsound {
                    self.simplex.restart();
                }
            }
            if self.effort.is_some() && (self.ticks() >= until || shared.upper() < known) {
                return Propagation::Paused;
            }
        }
        if self.is_contradictory { Propagation::Pruned } else { Propagation::Open }
    }

    fn lower(&self) -> Cost {
        (self.packing.base - self.most_gain * self.conflicts.unit).max(0)
    }

    /// Decides on the item expected to lower the bound most both ways.
    fn branch(&mut self, _: Option<Lit>) -> Branch {
        let values = self.simplex.item_values();
        let score = |item: usize| {
            let [left, taken] = self.pseudo_costs[item].map(|cost| cost.sum / cost.count + 0.01);
            left * taken * (values[item] * (1.0 - values[item])).max(1e-30)
        };
        let free = (0..values.len()).filter(|&item| self.fixed[item].is_none());
        let Some(item) = free.max_by_key(|&it| OrderedFloat(score(it))) else {
            let taken = (0..values.len() as u32).filter(|&item| self.fixed[item as usize] == Some(true));
            return Branch::Leaf(self.assignment(&taken.collect::<Vec<_>>()));
        };
        self.parent = Some(Parent { item, objective: self.simplex.objective, value: values[item] });
        let taking = self.packing.taking(self.conflicts.items[item]);
        Branch::on(if values[item] > 0.3 { taking } else { !taking })
    }

    fn save(&mut self) {
        self.saved.push(Saved { trail_length: self.trail.len(), most_gain: self.most_gain, parent: self.parent });
    }

    fn restore(&mut self) {
        let Some(Saved { trail_length, most_gain, parent }) = self.saved.pop() else { return };
        for item in self.trail.drain(trail_length..) {
            self.fixed[item] = None;
            self.simplex.fix(item, None);
        }
        (self.most_gain, self.parent, self.is_contradictory) = (most_gain, parent, false);
        self.effort = Some(Effort::default());
    }

    fn ticks(&self) -> Ticks {
        self.simplex.ticks + self.separator.ticks
    }

    fn guess(&self) -> Option<Vec<Val>> {
        Some(self.assignment(&self.rounded))
    }

    fn covers(&self, assignment: &[Val], path: &[Lit]) -> bool {
        path.iter().all(|lit| lit.holds_in(assignment)) && self.packing.describes(assignment)
    }
}
