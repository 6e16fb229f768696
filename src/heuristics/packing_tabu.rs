//! Tabu search over packings: take the item that gains most over those it evicts, and keep the evicted out for a while.
//!
//! Every state is allowed, and a swap is one move, where a search by single variables has to climb to make it.
//! Where the residual costs something, the items that could change that are made to look better or worse for a while.

use std::sync::Arc;

use fearless_simd::{Level, dispatch};
use rand::{RngExt, SeedableRng};

use crate::engine::{Engine, Progress, Random, Shared, Ticks};
use crate::graph::{Cost, CostGraph};
use crate::model::Val;
use crate::presolve::detect::Packing;

pub(crate) struct PackingTabu {
    packing: Arc<Packing>,
    hyperedges_of: Vec<Vec<u32>>,
    random: Random,
    is_taken: Vec<bool>,
    /// By item, its gain as the search sees it.
    appeal: Vec<Cost>,
    /// By item, its appeal less that of the items it would evict. One that two conflicts would evict counts twice.
    scores: Vec<Cost>,
    /// By item, the step from which it may be taken: never, while it is.
    free_from: Vec<i64>,
    /// By hyperedge, how many members are not taken, and the exclusive or of those.
    absent: Vec<(u32, u32)>,
    gain: Cost,
    /// The greatest gain so far, net of the residual.
    best_gain: Cost,
    best: Vec<bool>,
    step: i64,
    ticks: Ticks,
}

impl PackingTabu {
    /// Each step looks at every item, so on more than these annealing gets further.
    const MAX_ITEMS: usize = 5000;
    const STEERING_STEPS: i64 = 64;
    /// Keeps scores far from overflow.
    const MAX_PUSH: Cost = 1 << 40;

    pub fn new(packing: Arc<Packing>, seed: u64) -> Option<Self> {
        let count = packing.items.len();
        let all_absent = |hyperedge: &[u32]| (hyperedge.len() as u32, hyperedge.iter().fold(0, |all, item| all ^ item));
        (1..=Self::MAX_ITEMS).contains(&count).then(|| Self {
            hyperedges_of: packing.hyperedges_by_item(),
            random: Random::seed_from_u64(seed),
            is_taken: vec![false; count],
            scores: packing.items.iter().map(|item| item.gain).collect(),
            appeal: packing.items.iter().map(|item| item.gain).collect(),
            free_from: vec![0; count],
            absent: packing.hyperedges.iter().map(|hyperedge| all_absent(hyperedge)).collect(),
            gain: 0,
            best_gain: -packing.base,
            best: vec![false; count],
            step: 0,
            ticks: 0,
            packing,
        })
    }

    #[inline(always)]
    fn take_step(&mut self, graph: &CostGraph) {
        self.step += 1;
        let (step, count) = (self.step, self.scores.len());
        let start = self.random.random_range(0..count);
        self.ticks += 60 + count as Ticks / 2;
        let score = |(&score, &free_from): (&Cost, &i64)| if free_from <= step { score } else { Cost::MIN };
        let highest = self.scores.iter().zip(&self.free_from).map(score).fold(Cost::MIN, Cost::max);
        let is_chosen = |&item: &usize| score((&self.scores[item], &self.free_from[item])) == highest;
        // Now and then any item at all, so that the walk does not circle.
        let is_random = self.random.random_ratio(1, 200);
        let item = if is_random { start } else { (start..count).chain(0..start).find(is_chosen).unwrap_or(start) };
        if !self.is_taken[item] {
            self.push(item);
        }
        if self.gain > self.best_gain {
            let gain = if self.packing.residual.is_empty() { self.gain } else { self.net_gain(graph) };
            if gain > self.best_gain {
                self.best_gain = gain;
                self.best.copy_from_slice(&self.is_taken);
            }
        }
        if self.step % Self::STEERING_STEPS == 0 && !self.packing.residual.is_empty() {
            self.steer(graph);
        }
    }

    fn assignment(&self, is_taken: &[bool]) -> Vec<Val> {
        self.packing.assignment((0..).zip(is_taken).filter(|(_, is_taken)| **is_taken).map(|(item, _)| item))
    }

    fn net_gain(&mut self, graph: &CostGraph) -> Cost {
        self.ticks += (self.is_taken.len() + 20 * self.packing.residual.len()) as Ticks;
        self.gain.saturating_sub(graph.cost_of_all(&self.packing.residual, &self.assignment(&self.is_taken)))
    }

    /// Pushes one variable of each costly function of the residual off its value, and lets old pushes fade.
    fn steer(&mut self, graph: &CostGraph) {
        let (packing, assignment) = (Arc::clone(&self.packing), self.assignment(&self.is_taken));
        self.ticks += (3 * self.is_taken.len() + 20 * packing.residual.len()) as Ticks;
        let unit =
            1 + self.gain.max(0) / (2 * self.is_taken.iter().filter(|&&is_taken| is_taken).count().max(1) as Cost);
        for &id in &packing.residual {
            let (scope, cost) = (graph.scope(id), graph.cost_of_all(&[id], &assignment));
            let items = packing.items_of(scope[self.random.random_range(0..scope.len())]);
            if cost > 0 && !items.is_empty() {
                match items.clone().find(|&item| self.is_taken[item as usize]) {
                    Some(taken) => self.add_appeal(taken as usize, -cost.min(unit)),
                    None => {
                        let item = self.random.random_range(items);
                        self.add_appeal(item as usize, cost.min(unit));
                    }
                }
            }
        }
        if self.step % (16 * Self::STEERING_STEPS) != 0 {
            return;
        }
        for item in 0..self.appeal.len() {
            let drift = self.appeal[item] - packing.items[item].gain;
            if drift != 0 {
                self.add_appeal(item, drift / 2 - drift);
            }
        }
    }

    fn add_appeal(&mut self, item: usize, change: Cost) {
        let (is_taken, change) = (self.is_taken[item], change.clamp(-Self::MAX_PUSH, Self::MAX_PUSH));
        if is_taken {
            self.set(item, false);
        }
        self.appeal[item] += change;
        self.scores[item] += change;
        if is_taken {
            self.set(item, true);
        }
    }

    fn push(&mut self, item: usize) {
        for position in 0..self.packing.neighbours[item].len() {
            let neighbour = self.packing.neighbours[item][position] as usize;
            if self.is_taken[neighbour] {
                self.set(neighbour, false);
            }
        }
        for position in 0..self.hyperedges_of[item].len() {
            let hyperedge = self.hyperedges_of[item][position] as usize;
            if self.absent[hyperedge].0 == 1 {
                self.set(self.weakest(hyperedge, item as u32), false);
            }
        }
        self.set(item, true);
    }

    /// The member of a hyperedge that makes way for `item`.
    fn weakest(&self, hyperedge: usize, item: u32) -> usize {
        let others = self.packing.hyperedges[hyperedge].iter().filter(|&&other| other != item);
        *others.min_by_key(|&&other| self.packing.items[other as usize].gain).unwrap_or(&item) as usize
    }

    fn set(&mut self, item: usize, is_taken: bool) {
        let sign = if is_taken { 1 } else { -1 };
        let appeal = sign * self.appeal[item];
        self.is_taken[item] = is_taken;
        self.free_from[item] = if is_taken { i64::MAX } else { self.step + self.random.random_range(3..13) };
        self.gain += sign * self.packing.items[item].gain;
        self.packing.neighbours[item].iter().for_each(|&neighbour| self.scores[neighbour as usize] -= appeal);
        for &hyperedge in &self.hyperedges_of[item] {
            let before = self.absent[hyperedge as usize];
            let after = (before.0.wrapping_add_signed(-sign as i32), before.1 ^ item as u32);
            self.absent[hyperedge as usize] = after;
            if let (1, last) = if is_taken { after } else { before } {
                let evicted = self.packing.items[self.weakest(hyperedge as usize, last)].gain;
                self.scores[last as usize] -= sign * evicted;
            }
        }
        self.ticks += (20 + self.packing.neighbours[item].len() + 4 * self.hyperedges_of[item].len()) as Ticks;
    }
}

impl Engine for PackingTabu {
    fn name(&self) -> &'static str {
        "tabu search by evictions"
    }

    fn run(&mut self, shared: &Shared, ticks: Ticks) -> Progress {
        let until = self.ticks.saturating_add(ticks);
        dispatch!(Level::new(), _ => while self.ticks < until { self.take_step(shared.graph) });
        if self.packing.base - self.best_gain < shared.upper() {
            shared.offer(&self.assignment(&self.best));
        }
        Progress::Paused { remaining: None }
    }
}
