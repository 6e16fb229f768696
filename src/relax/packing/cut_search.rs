//! Branch and cut, part by part, for packings whose conflicts come in overlapping cliques, as in schedules.

use std::sync::Arc;

use super::branch_and_cut::BranchAndCut;
use super::part::Part;
use crate::engine::{Engine, Limits, Progress, Reservation, Shared, Ticks};
use crate::graph::Cost;
use crate::model::Val;
use crate::presolve::detect::Packing;

/// Beyond this a pivot on the tableau takes longer than a slice.
const MAX_ITEMS: usize = 3000;

pub(crate) struct CutSearch<'a> {
    limits: &'a Limits,
    memory: Option<Reservation>,
    packing: Arc<Packing>,
    /// The parts not yet begun, the smallest last. None before the first slice.
    waiting: Option<Vec<Part>>,
    current: Option<BranchAndCut>,
    /// The items of the finished parts, and whether their optimum takes them.
    settled: Vec<Option<bool>>,
    /// The gain of the finished parts, plus that of every item of the waiting ones.
    other_gains: Cost,
    /// The shared's best solution, and its upper bound when that was read.
    incumbent: (Vec<Val>, Cost),
}

impl<'a> CutSearch<'a> {
    pub fn new(packing: Arc<Packing>, limits: &'a Limits) -> Self {
        Self {
            limits,
            memory: None,
            waiting: None,
            current: None,
            settled: vec![None; packing.items.len()],
            other_gains: packing.items.iter().map(|item| item.gain).sum(),
            incumbent: (packing.drops.clone(), Cost::MAX),
            packing,
        }
    }

    fn is_in_incumbent(&self, item: u32) -> bool {
        let item = self.packing.items[item as usize];
        self.incumbent.0[item.var as usize] == item.value
    }

    fn suggest_incumbent(&self, search: &mut BranchAndCut) {
        let items = (0..).zip(&search.part.items).filter(|&(_, &item)| self.is_in_incumbent(item));
        search.suggest(items.map(|(rank, _)| rank).collect::<Vec<_>>());
    }

    /// Offers the incumbent with this method's own choices in the parts that it has reached.
    fn offer(&self, shared: &Shared) {
        let mut choices = self.settled.clone();
        if let Some(search) = &self.current {
            search.part.items.iter().for_each(|&item| choices[item as usize] = Some(false));
            search.best.iter().for_each(|&rank| choices[search.part.items[rank as usize] as usize] = Some(true));
        }
        let taken =
            (0..choices.len() as u32).filter(|&i| choices[i as usize].unwrap_or_else(|| self.is_in_incumbent(i)));
        let gain: Cost = taken.clone().map(|item| self.packing.items[item as usize].gain).sum();
        if self.packing.base - gain < shared.upper() {
            shared.offer(&self.packing.assignment(taken));
        }
    }

    fn settle(&mut self, search: &BranchAndCut) {
        let part = &search.part;
        part.items.iter().for_each(|&item| self.settled[item as usize] = Some(false));
        search.best.iter().for_each(|&rank| self.settled[part.items[rank as usize] as usize] = Some(true));
        self.other_gains += search.best_gain * part.unit;
    }
}

impl Engine for CutSearch<'_> {
    fn name(&self) -> &'static str {
        "branch and cut"
    }

    fn run(&mut self, shared: &Shared, mut ticks: Ticks) -> Progress {
        if self.waiting.is_none() {
            let largest = self.waiting.insert(Part::split(&self.packing)).first().map_or(0, |part| part.items.len());
            self.memory = Reservation::new(self.limits, BranchAndCut::bytes(largest));
            if largest > MAX_ITEMS || self.memory.is_none() {
                return Progress::Exhausted;
            }
        }
        let upper = shared.upper();
        let is_news = upper < self.incumbent.1;
        if is_news && let Some(best) = shared.best() {
            self.incumbent = (best, upper);
        }
        let mut current = self.current.take();
        if is_news && let Some(search) = &mut current {
            self.suggest_incumbent(search);
        }
        while ticks > 0 {
            let mut search = match (current.take(), self.waiting.as_mut()) {
                (Some(search), _) => search,
                (None, waiting) => {
                    let Some(part) = waiting.and_then(Vec::pop) else {
                        self.offer(shared);
                        return Progress::Proved;
                    };
                    self.other_gains -= part.gains.iter().sum::<Cost>() * part.unit;
                    let mut search = BranchAndCut::new(part);
                    self.suggest_incumbent(&mut search);
                    search
                }
            };
            let start = search.ticks();
            if !search.search(shared.limits, start.saturating_add(ticks)) {
                shared.raise_lower(self.packing.base - self.other_gains - search.bound() * search.part.unit);
                self.current = Some(search);
                break;
            }
            ticks = ticks.saturating_sub(search.ticks() - start + 1000);
            self.settle(&search);
        }
        self.offer(shared);
        let is_last = self.waiting.as_ref().is_some_and(Vec::is_empty);
        Progress::Paused { remaining: self.current.as_ref().filter(|_| is_last).and_then(BranchAndCut::remaining) }
    }
}
