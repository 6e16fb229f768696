//! The tree search over the linear program, taking turns with the small searches that find its solutions.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::side_searches::{Standing, side_searches};
use super::{BranchAndBound, Exploration, Tree};
use crate::engine::{Bound, Engine, Paced, Progress, Shared, Ticks};
use crate::graph::Cost;
use crate::relax::lp::{Outlook, linear_bound};

pub(crate) struct BranchAndCut<'g> {
    shared: &'g Shared<'g>,
    tree: BranchAndBound<'g>,
    outlook: Arc<Outlook>,
    has_sums: bool,
    /// The dives and the neighbourhoods, their work so far, and how they stand.
    side: Paced<'g>,
    side_ticks: Ticks,
    standing: Arc<Standing>,
    /// The best bound that it is known to have reached.
    lower: Cost,
    /// The work that it had done when it last raised the shared bound, and to what.
    last_rise: Ticks,
    raised_to: Option<Cost>,
    remaining: Option<Ticks>,
}

impl<'g> BranchAndCut<'g> {
    /// Workers that search one tree together.
    pub fn team(shared: &'g Shared<'g>, workers: usize, seed: u64) -> Vec<Self> {
        let outlook = Arc::<Outlook>::default();
        let has_sums = shared.graph.has_rules();
        let shown = Arc::clone(&outlook);
        let root = move |shared: &Shared| Some(Box::new(linear_bound(shared, Arc::clone(&shown))?) as Box<dyn Bound>);
        let worker = |(tree, number): (BranchAndBound<'g>, u64)| {
            let (outlook, standing) = (Arc::clone(&outlook), Arc::<Standing>::default());
            let side = side_searches(shared, Arc::clone(&outlook), Arc::clone(&standing), seed.wrapping_add(number));
            Self {
                shared,
                tree,
                outlook,
                has_sums,
                side,
                side_ticks: 0,
                standing,
                lower: 0,
                last_rise: 0,
                raised_to: None,
                remaining: None,
            }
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
            _ if !shared.is_full() => 2.0 + spent / 3e7,
            _ => {
                let by_bound = (0.3 + 20.0 * (upper - own) / upper).min(6.0) + spent / 5e8;
                by_gap.map_or(by_bound, |remaining| (remaining as f64 / spent).log2().min(by_bound))
            }
        };
        // A wide gap that the search has not narrowed for long shows that the program misses what makes the problem hard.
        let width = ((upper - own) / upper.max(1.0)).min(1.0);
        let stall = (spent - self.last_rise as f64) * width / 1e7;
        let doublings = doublings + if self.outlook.root_ticks().is_some() { stall } else { 0.0 };
        // Yet while no other method passes a bound of its making, it is the best hope, however long the proof.
        let is_ahead = self.raised_to == Some(shared.lower()) && shared.is_full();
        let doublings = if is_ahead { doublings.min(2.0 + 12.0 * width) } else { doublings };
        Some((spent * (doublings.exp2() - 1.0).max(0.1)) as Ticks)
    }

    /// The side searches get less of the time while they fail, and more once the proof has gone on for long. One that has begun runs to its end.
    fn is_side_due(&self) -> bool {
        let rise = (1.0 + self.tree.ticks() as f64 / 2e8).min(5.0);
        let failures = self.standing.failures.load(Relaxed) as f64;
        let share = self.shared.parameters().lp_heuristic_share * rise / (1.0 + failures / 4.0).min(5.0);
        let is_behind = (self.side_ticks as f64) < share * self.tree.ticks() as f64;
        self.standing.tree_ticks.store(self.tree.ticks(), Relaxed);
        self.standing.may_begin.store(is_behind, Relaxed);
        self.standing.is_under_way.load(Relaxed) || is_behind && self.outlook.root_ticks().is_some()
    }
}

impl Engine for BranchAndCut<'_> {
    fn name(&self) -> &'static str {
        self.tree.name()
    }

    fn run(&mut self, shared: &Shared, ticks: Ticks) -> Progress {
        if self.is_side_due() {
            // Their solution may meet the bound.
            if self.side.run(shared, ticks) == Progress::Proved {
                return Progress::Proved;
            }
            self.side_ticks += ticks.saturating_sub(self.side.unused()).max(1);
        } else {
            let before = shared.lower();
            let progress = self.tree.run(shared, ticks);
            let Progress::Paused { remaining } = progress else { return progress };
            self.lower =
                if shared.lower() > before { shared.lower() } else { self.lower.max(self.outlook.root_bound()) };
            if shared.lower() > before {
                (self.last_rise, self.raised_to) = (self.tree.ticks() + self.side_ticks, Some(self.lower));
            }
            self.remaining = self.forecast(remaining);
        }
        Progress::Paused { remaining: self.remaining }
    }
}
