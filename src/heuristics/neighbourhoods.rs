//! Branch-and-bound as the subsolver of neighbourhood search: it restricts the graph to a region, presolves what is left,
//! and searches that under soft arc consistency.
//!
//! Its budget grows while nothing improves, so the search moves from many small repairs to a few large ones.

use crate::engine::{Engine, Limits, Meter, Paced, Progress, Random, Reservation, Shared, Ticks};
use crate::graph::{Cost, CostGraph};
use crate::model::Val;
use crate::neighbourhoods::{self, Ending, Generators, Neighbourhood, Subsolver};
use crate::presolve::{Regions, reduce};
use crate::softac::Settings;
use crate::tree::{BranchAndBound, Exploration};

const FIRST_BUDGET: Ticks = 200_000;
const SLICE: Ticks = 100_000;
/// A region this small is solved even when the memory budget is spent.
const FREE_BYTES: usize = 1 << 20;

pub(crate) fn neighbourhood_search<'b>(shared: &'b Shared<'b>, settings: Settings, seed: u64) -> Paced<'b> {
    Paced::new("neighbourhood search", move |meter| async move {
        while shared.best().is_none() {
            meter.idle().await;
        }
        let generators = Generators::local(shared, &meter).await;
        let (solution, cost, budget) = (Vec::new(), Cost::MAX, FIRST_BUDGET as f64);
        let subsolver = Restricted { shared, settings, meter: &meter, solution, cost, budget };
        neighbourhoods::search(shared, subsolver, generators, seed, &meter).await;
    })
}

struct Restricted<'b> {
    shared: &'b Shared<'b>,
    settings: Settings,
    meter: &'b Meter,
    solution: Vec<Val>,
    cost: Cost,
    budget: f64,
}

impl Subsolver for Restricted<'_> {
    const OWN_KINDS: usize = 0;
    const RESIZING: (f64, f64) = (1.07, 0.89);

    fn first_freedom(&self) -> f64 {
        (6.0 / self.shared.graph.variable_count() as f64).min(0.9)
    }

    async fn catch_up(&mut self) -> Option<bool> {
        if self.shared.upper() < self.cost {
            (self.cost, self.solution) = (self.shared.upper(), self.shared.best()?);
            self.meter.spend(self.solution.len() / 4).await;
        }
        Some(true)
    }

    fn solution(&self) -> (&[Val], Cost) {
        (&self.solution, self.cost)
    }

    async fn solve(&mut self, neighbourhood: Neighbourhood<'_>, _: &mut Random) -> Option<Ending> {
        let Neighbourhood::Region(region) = neighbourhood else { unreachable!("it has none of its own") };
        let (graph, incidence) = (self.shared.graph, self.shared.incidence());
        let part = Regions { graph, incidence }.around(&region.free, &self.solution);
        self.meter.spend(200 * region.free.iter().map(|&var| incidence.of(var).len()).sum::<usize>()).await;
        let (better, is_proved) = self.search(part.graph.clone()).await;
        if let Some(values) = better {
            part.paste(&values, &mut self.solution);
            self.cost -= part.graph.top - part.graph.total(&values);
            self.shared.offer(&self.solution);
            self.meter.spend(20 * graph.factors.len()).await;
            self.budget = (self.budget * 0.9).max(FIRST_BUDGET as f64);
        } else {
            // It doubles once every variable has been freed about ten times.
            self.budget *= 1.0 + 0.07 * region.free.len() as f64 / self.solution.len() as f64;
        }
        Some(if is_proved { Ending::Exhausted } else { Ending::OutOfBudget })
    }
}

impl Restricted<'_> {
    /// The best solution found under the graph's top, and whether the search ended within the budget.
    async fn search(&self, graph: CostGraph) -> (Option<Vec<Val>>, bool) {
        let cells: usize = graph.factors.iter().map(|factor| 100 + factor.costs.len()).sum();
        self.meter.spend(10 * cells + 2000 * (graph.variable_count() + graph.constraints.len())).await;
        let memory = Reservation::new(self.shared.limits, (3 * graph.bytes()).saturating_sub(FREE_BYTES));
        let Some(_memory) = memory else { return (None, false) };
        let (graph, reduction) = reduce(graph, &|| self.shared.limits.are_reached());
        // The estimate above covers presolve of tables, but constraints can take it far longer.
        self.meter.spend((reduction.ticks as usize).saturating_sub(10 * cells)).await;
        // Its nodes are no part of the proof.
        let limits = Limits::default();
        let shared = Shared::new(&graph, &limits, |_| {});
        let mut search = BranchAndBound::new(&graph, self.settings, Exploration::DepthFirst);
        let mut is_proved = false;
        for _ in 0..(self.budget as Ticks).div_ceil(SLICE) {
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
