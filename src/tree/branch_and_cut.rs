//! The tree search over the linear program, taking turns with the small searches that find its solutions.

use std::sync::{Arc, Mutex};

use rand::SeedableRng;

use super::{BranchAndBound, Exploration, Tree};
use crate::engine::{Bound, Engine, Progress, Random, Shared, Ticks};
use crate::graph::Cost;
use crate::model::Body;
use crate::relax::lp::{Outlook, linear_bound};

pub(crate) struct BranchAndCut<'g> {
    shared: &'g Shared<'g>,
    tree: BranchAndBound<'g>,
    outlook: Arc<Outlook>,
    has_sums: bool,
    side: Option<SideSearch<'g>>,
    side_ticks: Ticks,
    /// How many side searches there have been, and how many since one found a better solution.
    attempts: usize,
    failures: usize,
    /// The share of the columns that a neighbourhood leaves open.
    freedom: f64,
    random: Random,
    /// The best bound that it is known to have reached.
    lower: Cost,
    remaining: Option<Ticks>,
}

/// It has bounds of its own, which say nothing about the whole.
struct SideSearch<'g> {
    shared: Shared<'g>,
    tree: BranchAndBound<'g>,
    allowance: Ticks,
    is_dive: bool,
}

impl<'g> BranchAndCut<'g> {
    /// Workers that search one tree together.
    pub fn team(shared: &'g Shared<'g>, workers: usize, seed: u64) -> Vec<Self> {
        let outlook = Arc::<Outlook>::default();
        let has_sums = shared.graph.implicit.iter().any(|implicit| matches!(implicit.function.body, Body::Rule(_)));
        let shown = Arc::clone(&outlook);
        let root = move |shared: &Shared| Some(Box::new(linear_bound(shared, Arc::clone(&shown))?) as Box<dyn Bound>);
        let worker = |(tree, number): (BranchAndBound<'g>, u64)| Self {
            shared,
            tree,
            outlook: Arc::clone(&outlook),
            has_sums,
            side: None,
            side_ticks: 0,
            attempts: 0,
            failures: 0,
            freedom: 0.2,
            random: Random::seed_from_u64(seed.wrapping_add(number)),
            lower: 0,
            remaining: None,
        };
        let trees = BranchAndBound::workers("the linear program", Exploration::BestFirst, workers, root);
        trees.into_iter().zip(0..).map(worker).collect()
    }

    pub fn tree(&self) -> Tree {
        self.tree.tree()
    }

    /// A proof is taken to be near while no other method has a better bound, and the gap is small beside that bound.
    fn forecast(&self, by_gap: Option<Ticks>) -> Option<Ticks> {
        let (spent, shared) = ((self.tree.ticks() + self.side_ticks) as f64, self.shared);
        let [own, lower, upper] =
            [self.lower, shared.lower(), shared.upper()].map(|cost| (cost - shared.graph.constant).max(0) as f64);
        let doublings = match by_gap {
            // The root's bound says little until it is solved. Sums give it more credit than clauses, which have cores.
            _ if self.outlook.root_ticks().is_none() && self.has_sums => 2.0 + spent / 1e8,
            _ if own < 0.98 * lower || own == 0.0 => 8.0 + spent / 2e6,
            _ if !shared.is_full() => 2.0 + spent / 5e8,
            _ => {
                let by_bound = (0.3 + 20.0 * (upper - own) / upper).min(6.0) + spent / 5e8;
                by_gap.map_or(by_bound, |remaining| (remaining as f64 / spent).log2().min(by_bound))
            }
        };
        Some((spent * (doublings.exp2() - 1.0).max(0.1)) as Ticks)
    }

    fn start_side_search(&mut self) -> Option<SideSearch<'g>> {
        let share = self.shared.parameters().lp_heuristic_share / (1.0 + self.failures as f64 / 4.0).min(5.0);
        if self.side_ticks as f64 >= share * self.tree.ticks() as f64 {
            return None;
        }
        let (root_ticks, best) = (self.outlook.root_ticks()?, self.shared.best());
        let is_dive = self.attempts.is_multiple_of(if self.attempts < 6 || best.is_none() { 2 } else { 6 });
        let bound = match is_dive {
            true => self.outlook.dive(self.attempts / 2 + self.attempts / 6, best.as_deref())?,
            false => self.outlook.neighbourhood(best.as_deref(), self.freedom, &mut self.random)?,
        };
        self.attempts += 1;
        self.failures += 1;
        let bound = Mutex::new(Some(Box::new(bound) as Box<dyn Bound>));
        let exploration = if is_dive { Exploration::DepthFirst } else { Exploration::BestFirst };
        let tree = BranchAndBound::workers("dive", exploration, 1, move |_| bound.lock().ok()?.take()).pop()?;
        let shared = Shared::new(self.shared.graph, self.shared.limits, |_| {});
        let allowance = 2_000_000 + root_ticks.min(300_000_000) + self.tree.ticks() / if is_dive { 15 } else { 30 };
        Some(SideSearch { shared, tree, allowance, is_dive })
    }

    fn continue_side_search(&mut self, mut side: SideSearch<'g>, ticks: Ticks) {
        side.shared.lower_upper(self.shared.upper());
        let is_over = !matches!(side.tree.run(&side.shared, ticks), Progress::Paused { .. });
        self.side_ticks += ticks;
        if side.shared.best().is_some_and(|best| self.shared.offer(&best)) {
            self.failures = 0;
        }
        if !is_over && side.tree.ticks() < side.allowance {
            self.side = Some(side);
        } else if !side.is_dive {
            self.freedom = (self.freedom * if is_over { 1.3 } else { 0.7 }).clamp(0.005, 0.8);
        }
    }
}

impl Engine for BranchAndCut<'_> {
    fn name(&self) -> &'static str {
        self.tree.name()
    }

    fn run(&mut self, shared: &Shared, ticks: Ticks) -> Progress {
        match self.side.take().or_else(|| self.start_side_search()) {
            Some(side) => self.continue_side_search(side, ticks),
            None => {
                let before = shared.lower();
                let progress = self.tree.run(shared, ticks);
                let Progress::Paused { remaining } = progress else { return progress };
                self.lower =
                    if shared.lower() > before { shared.lower() } else { self.lower.max(self.outlook.root_bound()) };
                self.remaining = self.forecast(remaining);
            }
        }
        Progress::Paused { remaining: self.remaining }
    }
}
