//! Depth-first and hybrid best-first branch-and-bound.
//!
//! A probe takes the open node with the lowest bound, replays its decisions, and searches depth-first beneath it.
//! After a number of backtracks it hands what it has left to the frontier, whose lowest bound is the global one.
//! That number adapts, so that replaying stays a small part of the work. Depth-first search is one endless probe.

mod frontier;
mod probe;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use self::frontier::{Frontier, OpenNode};
use self::probe::Probe;
use crate::engine::{Engine, Progress, Shared, Ticks};
use crate::graph::{Cost, CostGraph};
use crate::model::FORBIDDEN;
use crate::presolve::detect::redundant_values;
use crate::softac::{Lit, Network, Settings, Width, network};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exploration {
    DepthFirst,
    BestFirst,
}

/// A propagated network with no decisions, and the width of its lanes.
type Root = (Box<dyn Network>, Width);

/// One worker of a search.
pub(crate) struct BranchAndBound<'g> {
    team: Arc<Team<'g>>,
    worker: usize,
    /// Between probes it waits here, at the root.
    idle: Option<Root>,
    probe: Option<Probe>,
    patience: Patience,
    ticks: Ticks,
    /// A node cannot be paused, so a slice may overrun. The next ones pay for it.
    debt: Ticks,
    /// The work done and the bound reached by the end of the first probe.
    outset: Option<(Ticks, Cost)>,
}

struct Team<'g> {
    graph: &'g CostGraph,
    unary_bound: Cost,
    settings: Settings,
    exploration: Exploration,
    frontier: Mutex<Frontier>,
    /// A propagated root for the other workers to copy, so that they share its tables.
    template: Option<Mutex<Option<Root>>>,
}

/// How many backtracks a probe may make.
struct Patience {
    backtracks: u64,
    replaying: Ticks,
    searching: Ticks,
}

impl<'g> BranchAndBound<'g> {
    pub fn new(graph: &'g CostGraph, settings: Settings, exploration: Exploration) -> Self {
        Self::team(graph, settings, exploration, 1).swap_remove(0)
    }

    /// Workers that search one tree together.
    pub fn team(graph: &'g CostGraph, settings: Settings, exploration: Exploration, workers: usize) -> Vec<Self> {
        let (frontier, template) = (Mutex::new(Frontier::with_root(workers)), (workers > 1).then(Mutex::default));
        let team =
            Arc::new(Team { graph, unary_bound: graph.unary_bound(), settings, exploration, frontier, template });
        let worker = |worker| {
            let patience = Patience { backtracks: 1, replaying: 0, searching: 0 };
            Self { team: Arc::clone(&team), worker, idle: None, probe: None, patience, ticks: 0, debt: 0, outset: None }
        };
        (0..workers).map(worker).collect()
    }

    /// The work done so far.
    pub fn ticks(&self) -> Ticks {
        self.ticks
    }

    /// The best-first bound rises by about the same step each time that the work doubles.
    fn forecast(&mut self, bound: Cost, upper: Cost) -> Option<Ticks> {
        if self.outset.is_none() && self.probe.as_ref().is_none_or(|probe| probe.backtracks > 0) {
            self.outset = Some((self.ticks.max(1), bound));
        }
        let (first_ticks, first_bound) = self.outset?;
        let doublings = (self.ticks as f64 / first_ticks as f64).log2();
        let step = (bound - first_bound + 1) as f64 / doublings;
        // A bound that moves by whole units says little until it has moved a few times.
        let steps_left = (upper - bound - 1) as f64 / step.max(0.6);
        // The steps lengthen as the upper bound comes near enough to prune.
        let doublings_left = steps_left * (0.4 + steps_left / 100.0).min(1.0);
        (doublings >= 2.0).then(|| (self.ticks as f64 * doublings_left.exp2()) as Ticks)
    }

    /// Starts beneath `node`, and returns the ticks that it took to get there.
    fn start_probe(&mut self, shared: &Shared, node: &OpenNode) -> Ticks {
        let upper = shared.upper();
        let width = Width::for_gap(upper - self.team.unary_bound);
        let current = self.idle.take().filter(|&(_, current)| current <= width);
        let start = current.as_ref().map_or(0, |(network, _)| network.ticks());
        let Some((mut network, width)) = current.or_else(|| self.team.root(upper, width)) else {
            return self.team.refuted();
        };
        network.tighten(upper);
        if network.decide(&[]).is_err() {
            return self.team.refuted();
        }
        // The first dive trusts the bound rather than a hasty local search.
        if let Some(best) = shared.best().filter(|_| node.depth > 0) {
            network.prefer(&best);
        }
        let path: Vec<Lit> = node.decisions().collect();
        let at_root = network.ticks();
        network.save();
        let is_at_dead_end = network.decide(&path).is_err();
        self.patience.replaying += network.ticks() - at_root;
        let (bound, ticks) = (node.bound.max(network.lower()), network.ticks() - start);
        let (choices, last_failed) = (Vec::new(), None);
        self.probe = Some(Probe {
            network,
            width,
            bound,
            upper,
            path,
            choices,
            last_failed,
            is_at_dead_end,
            backtracks: 0,
            nodes: 1,
        });
        ticks
    }

    /// Goes on with a probe for at most `ticks`, and returns those that it used.
    fn continue_probe(&mut self, shared: &Shared, mut probe: Probe, ticks: Ticks) -> Ticks {
        let (start, max_nodes) = (probe.network.ticks(), shared.limits.nodes_left());
        let mut patience = match self.team.exploration {
            _ if self.team.frontier().is_starved() => 0,
            Exploration::DepthFirst => u64::MAX,
            Exploration::BestFirst => self.patience.backtracks,
        };
        let mut handed_over = Vec::new();
        while !probe.is_over() && probe.network.ticks() - start < ticks && probe.nodes < max_nodes {
            probe.follow(shared);
            if !probe.is_at_dead_end {
                probe.descend(shared);
            } else if probe.backtracks < patience {
                probe.backtrack();
            } else if self.team.frontier().make_room(shared.limits, probe.choices.len(), &probe.path) {
                handed_over = probe.hand_over();
            } else {
                patience = u64::MAX;
            }
        }
        let used = probe.network.ticks() - start;
        self.patience.searching += used;
        shared.limits.count_nodes(std::mem::take(&mut probe.nodes));

        let mut frontier = self.team.frontier();
        frontier.probing[self.worker] = probe.unexplored_bound();
        if !handed_over.is_empty() {
            self.patience.adapt();
        }
        frontier.extend(handed_over);
        if probe.is_over() {
            probe.network.restore();
            self.idle = Some((probe.network, probe.width));
        } else {
            self.probe = Some(probe);
        }
        used
    }
}

impl Engine for BranchAndBound<'_> {
    fn name(&self) -> &'static str {
        match self.team.exploration {
            Exploration::DepthFirst => "depth-first search",
            Exploration::BestFirst => "best-first search",
        }
    }

    fn run(&mut self, shared: &Shared, ticks: Ticks) -> Progress {
        let mut used = self.debt;
        while used < ticks && shared.limits.nodes_left() > 0 {
            if let Some(probe) = self.probe.take() {
                used += self.continue_probe(shared, probe, ticks - used);
                continue;
            }
            let Some(node) = self.team.frontier().take(self.worker, shared.upper()) else { break };
            used += self.start_probe(shared, &node);
        }
        self.ticks += used - self.debt;
        self.debt = used.saturating_sub(ticks);
        let bound = self.team.frontier().bound();
        if bound >= shared.upper() {
            return Progress::Proved;
        }
        shared.raise_lower(bound);
        Progress::Paused { remaining: self.forecast(bound, shared.upper()) }
    }
}

impl Team<'_> {
    fn frontier(&self) -> MutexGuard<'_, Frontier> {
        self.frontier.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A propagated network in lanes no wider than `width`, unless nothing is under `upper`.
    fn root(&self, upper: Cost, width: Width) -> Option<Root> {
        let build = || {
            let mut root = network(self.graph, self.settings, upper);
            root.strengthen_root().ok()?;
            if !self.settings.keeps_all_solutions {
                let redundant = redundant_values(self.graph).into_iter();
                root.decide(&redundant.map(|(var, values)| Lit::excluding(var, values)).collect::<Vec<_>>()).ok()?;
            }
            Some((root, width))
        };
        let Some(template) = &self.template else { return build() };
        let mut template = template.lock().unwrap_or_else(PoisonError::into_inner);
        *template = template.take().filter(|&(_, known)| known <= width).or_else(build);
        template.as_ref().map(|(root, width)| (root.fork(), *width))
    }

    /// Ends the search, because the root itself fails.
    fn refuted(&self) -> Ticks {
        let mut frontier = self.frontier();
        frontier.open.clear();
        frontier.probing.fill(FORBIDDEN);
        0
    }
}

impl Patience {
    fn adapt(&mut self) {
        if self.replaying * 25 > self.searching {
            self.backtracks = (2 * self.backtracks).min(1 << 20);
        } else if self.replaying * 50 < self.searching {
            self.backtracks = self.backtracks.div_ceil(2);
        }
        (self.replaying, self.searching) = (self.replaying / 2, self.searching / 2);
    }
}
