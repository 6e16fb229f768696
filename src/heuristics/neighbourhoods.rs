//! Large-neighbourhood search (Shaw, 1998): frees a connected region of the best solution, and solves that region exactly.
//!
//! Regions grow while they are solved within the budget and shrink when they are not. The budget itself grows while
//! nothing improves, so the search moves from many small repairs to a few large ones.

use std::sync::Arc;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::engine::{Engine, Limits, Meter, Paced, Progress, Random, Reservation, Shared, Ticks};
use crate::graph::CostGraph;
use crate::model::{Val, Var};
use crate::presolve::{Regions, reduce};
use crate::softac::Settings;
use crate::tree::{BranchAndBound, Exploration};

const FIRST_BUDGET: Ticks = 200_000;
const SLICE: Ticks = 100_000;
/// A region this small is solved even when the memory budget is spent.
const FREE_BYTES: usize = 1 << 20;

pub(crate) fn neighbourhood_search<'b>(shared: &'b Shared<'b>, settings: Settings, seed: u64) -> Paced<'b> {
    Paced::new("neighbourhood search", move |meter| async move {
        let regions = Regions { graph: shared.graph, incidence: shared.incidence() };
        let is_chosen = vec![false; shared.graph.variable_count()];
        Lns { shared, settings, meter, regions, random: Random::seed_from_u64(seed), is_chosen }.explore().await;
    })
}

struct Lns<'b> {
    shared: &'b Shared<'b>,
    settings: Settings,
    meter: Arc<Meter>,
    regions: Regions<'b>,
    random: Random,
    is_chosen: Vec<bool>,
}

impl Lns<'_> {
    async fn explore(&mut self) {
        let count = self.shared.graph.variable_count() as f64;
        let (mut size, mut budget) = (8f64.min(count), FIRST_BUDGET as f64);
        loop {
            self.meter.spend(1000 + count as usize / 4).await;
            let Some(mut assignment) = self.shared.best() else {
                self.meter.idle().await;
                continue;
            };
            let region = self.choose(size as usize, &assignment);
            let part = self.regions.around(&region, &assignment);
            let touched: usize = region.iter().map(|&var| self.regions.incidence.of(var).len()).sum();
            self.meter.spend(200 * touched).await;
            let (better, is_proved) = self.solve(part.graph.clone(), budget as Ticks).await;
            size = (if is_proved { size * 1.05 + 0.2 } else { size * 0.9 }).clamp(count.min(2.0), count);
            if let Some(values) = better {
                part.paste(&values, &mut assignment);
                self.shared.offer(&assignment);
                self.meter.spend(20 * self.shared.graph.factors.len()).await;
                budget = (budget * 0.9).max(FIRST_BUDGET as f64);
            } else {
                // It doubles once every variable has been freed about ten times.
                budget *= 1.0 + 0.07 * size / count;
            }
        }
    }

    /// A variable of a table that is heavy under `assignment`, or now and then any variable.
    fn centre(&mut self, assignment: &[Val]) -> Var {
        let graph = self.shared.graph;
        let draws = 1 << self.random.random_range(0..7);
        let drawn = (1..draws).filter_map(|_| graph.factors.choose(&mut self.random));
        match drawn.max_by_key(|factor| graph.factor_cost(factor, assignment)) {
            Some(factor) => factor.scope[self.random.random_range(0..factor.scope.len())],
            None => self.random.random_range(graph.variables()),
        }
    }

    /// Grows a region from a centre. Each step follows a random function of a member, mostly an early one.
    fn choose(&mut self, size: usize, assignment: &[Val]) -> Vec<Var> {
        let mut region: Vec<Var> = Vec::new();
        let mut waiting: Vec<Var> = Vec::new();
        let (is_compact, mut next) = (self.random.random_bool(0.5), 0);
        while region.len() < size {
            let var = if next == waiting.len() {
                self.centre(assignment)
            } else {
                let reach = if is_compact { (waiting.len() - next).div_ceil(4) } else { waiting.len() - next };
                waiting.swap(next, next + self.random.random_range(0..reach));
                next += 1;
                waiting[next - 1]
            };
            if !std::mem::replace(&mut self.is_chosen[var as usize], true) {
                region.push(var);
                waiting.extend(self.regions.neighbours(var).filter(|&other| !self.is_chosen[other as usize]));
            }
        }
        region.iter().for_each(|&var| self.is_chosen[var as usize] = false);
        region
    }

    /// The best solution found under the graph's top, and whether the search ended within `budget`.
    async fn solve(&self, graph: CostGraph, budget: Ticks) -> (Option<Vec<Val>>, bool) {
        let cells: usize = graph.factors.iter().map(|factor| 100 + factor.costs.len()).sum();
        self.meter.spend(10 * cells + 2000 * (graph.variable_count() + graph.implicit.len())).await;
        let memory = Reservation::new(self.shared.limits, (3 * graph.bytes()).saturating_sub(FREE_BYTES));
        let Some(_memory) = memory else { return (None, false) };
        let (graph, reduction) = reduce(graph, &|| self.shared.limits.are_reached());
        // Its nodes are no part of the proof.
        let limits = Limits::default();
        let shared = Shared::new(&graph, &limits, |_| {});
        let mut search = BranchAndBound::new(&graph, self.settings, Exploration::DepthFirst);
        let mut is_proved = false;
        for _ in 0..budget.div_ceil(SLICE) {
            let before = search.ticks();
            is_proved = search.run(&shared, SLICE) == Progress::Proved;
            self.meter.spend((search.ticks() - before) as usize).await;
            if is_proved {
                break;
            }
        }
        (shared.best().map(|best| reduction.expand(&best)), is_proved)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::FORBIDDEN;
    use crate::testing::{cases, for_each_assignment, optimum, sizes, small_graph};

    #[test]
    fn it_nearly_always_climbs_from_the_worst_solution_to_the_best() {
        let mut misses = 0;
        for seed in cases(150) {
            let (graph, limits) = (small_graph(seed), Limits::default());
            let Some(optimum) = optimum(&graph) else { continue };
            let mut worst = (-1, Vec::new());
            for_each_assignment(&sizes(&graph), |assignment| {
                if (worst.0 + 1..FORBIDDEN).contains(&graph.total(assignment)) {
                    worst = (graph.total(assignment), assignment.to_vec());
                }
            });
            let shared = Shared::new(&graph, &limits, |_| {});
            shared.offer(&worst.1);
            neighbourhood_search(&shared, Settings::default(), seed).run(&shared, 300_000);
            misses += u64::from(shared.upper() != optimum);
        }
        assert!(misses <= cases(150).end / 1000, "{misses}");
    }
}
