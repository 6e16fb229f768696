//! Tabu search over packings: take the item that gains most over those it evicts, and keep the evicted out for a while.
//!
//! Every state is allowed, and a swap is one move, where a search by single variables has to climb to make it.
//! A budget is kept by evicting the items that gain least for their weight, and what those gained prices every weight.
//! Where the residual costs something, the items that could change that are made to look better or worse for a while.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};

use crate::engine::{Engine, Progress, Random, Shared, Ticks};
use crate::graph::{Cost, CostGraph};
use crate::model::Val;
use crate::presolve::detect::Packing;
use crate::util::instructions::{InstructionSet, dispatch};
use crate::util::order::OrderBy;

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
    accounts: Vec<Account>,
    gain: Cost,
    /// The greatest gain so far, net of the residual.
    best_gain: Cost,
    best: Vec<bool>,
    step: i64,
    ticks: Ticks,
}

/// The state of one of the packing's budgets.
#[derive(Default)]
struct Account {
    load: i64,
    /// What a unit of weight takes off an item's appeal.
    price: f64,
    /// The gain and the weight that it has evicted since the price was set.
    evicted: (f64, f64),
    /// The items that weigh something, by rising gain for their weight.
    order: Vec<u32>,
}

impl PackingTabu {
    /// A step looks at so many items at most, from a random one on, so that its time does not grow with the packing.
    const WINDOW: usize = 4096;
    const STEERING_STEPS: i64 = 64;
    /// Keeps scores far from overflow.
    const MAX_PUSH: Cost = 1 << 40;

    pub fn new(packing: Arc<Packing>, seed: u64) -> Option<Self> {
        let count = packing.items.len();
        let all_absent = |hyperedge: &[u32]| (hyperedge.len() as u32, hyperedge.iter().fold(0, |all, item| all ^ item));
        (count > 0).then(|| Self {
            hyperedges_of: packing.hyperedges_by_item(),
            random: Random::seed_from_u64(seed),
            is_taken: vec![false; count],
            scores: packing.items.iter().map(|item| item.gain).collect(),
            appeal: packing.items.iter().map(|item| item.gain).collect(),
            free_from: vec![0; count],
            absent: packing.hyperedges.iter().map(|hyperedge| all_absent(hyperedge)).collect(),
            accounts: packing.budgets.iter().map(|_| Account::default()).collect(),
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
        if self.step % (16 * Self::STEERING_STEPS) == 0 && !self.packing.residual.is_empty() {
            self.reprice();
        }
        self.step += 1;
        let (step, count) = (self.step, self.scores.len());
        let start = self.random.random_range(0..count);
        let first = start.min(count.saturating_sub(Self::WINDOW));
        let window = first..count.min(first + Self::WINDOW);
        self.ticks += 60 + window.len() as Ticks / 2;
        let score = |(&score, &free_from): (&Cost, &i64)| if free_from <= step { score } else { Cost::MIN };
        let scores = self.scores[window.clone()].iter().zip(&self.free_from[window.clone()]).map(score);
        let highest = scores.fold(Cost::MIN, Cost::max);
        let is_chosen = |&item: &usize| score((&self.scores[item], &self.free_from[item])) == highest;
        // Now and then any item at all, so that the walk does not circle.
        let is_random = self.random.random_ratio(1, 200);
        let mut items = (start..window.end).chain(window.start..start);
        let item = if is_random { start } else { items.find(is_chosen).unwrap_or(start) };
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

    /// Pushes one variable of each costly function of the residual off its value.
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
    }

    /// Moves each budget's price toward what its evictions have lost, and lets old pushes fade.
    fn reprice(&mut self) {
        let packing = Arc::clone(&self.packing);
        for (account, budget) in self.accounts.iter_mut().zip(&packing.budgets) {
            let (gain, weight) = std::mem::take(&mut account.evicted);
            account.price = (account.price + gain.max(0.0) / weight.max(1.0)) / 2.0;
            // The noise breaks ties in a new way each time.
            let mut ratio = |&item: &u32| {
                let ratio = packing.items[item as usize].gain.max(0) as f64 / budget.weights[item as usize] as f64;
                (ratio * self.random.random_range(1.0..1.2)).to_bits()
            };
            account.order = (0..packing.items.len() as u32).filter(|&item| budget.weights[item as usize] > 0).collect();
            account.order.order_by(&mut ratio);
            self.ticks += 40 * account.order.len() as Ticks;
        }
        for item in 0..self.appeal.len() {
            let charges =
                self.accounts.iter().zip(&packing.budgets).map(|(own, budget)| own.price * budget.weights[item] as f64);
            let (gain, charge) = (packing.items[item].gain, charges.sum::<f64>() as Cost);
            let drift = self.appeal[item] - (gain - charge.min(gain.abs().saturating_mul(2)));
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
        for index in 0..self.accounts.len() {
            self.keep_budget(index, item);
        }
    }

    /// Evicts until a budget is kept, and the `newcomer` last.
    fn keep_budget(&mut self, index: usize, newcomer: usize) {
        while self.accounts[index].load > self.packing.budgets[index].limit {
            let account = &mut self.accounts[index];
            let position =
                account.order.iter().position(|&item| self.is_taken[item as usize] && item as usize != newcomer);
            let item = position.map_or(newcomer, |position| account.order[position] as usize);
            account.evicted.0 += self.packing.items[item].gain as f64;
            account.evicted.1 += self.packing.budgets[index].weights[item] as f64;
            self.ticks += position.unwrap_or(account.order.len()) as Ticks;
            self.set(item, false);
        }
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
        for (account, budget) in self.accounts.iter_mut().zip(&self.packing.budgets) {
            account.load += sign * budget.weights[item];
        }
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
        dispatch!(
            InstructionSet::best(),
            while self.ticks < until {
                self.take_step(shared.graph)
            }
        );
        if self.packing.base - self.best_gain < shared.upper() {
            shared.offer(&self.assignment(&self.best));
        }
        Progress::Paused { remaining: None }
    }
}
