//! A memetic search with a population of two (Moalic and Gondran, "Variations on memetic algorithms for graph coloring
//! problems", 2018), for networks whose best assignments break few constraints, such as colourings.
//!
//! Each generation crosses the two assignments both ways and improves the children by tabu search. Now and then the best
//! of an earlier period comes back, which keeps the two apart. Once they are alike, it starts again with longer searches.

mod tabu;

use rand::seq::IteratorRandom;
use rand::{RngExt, SeedableRng};

use self::tabu::Tabu;
use crate::engine::{Meter, Paced, Random, Shared, Ticks};
use crate::graph::{Cost, CostGraph, Factor};
use crate::model::Val;

/// The generations in a period.
const PERIOD: usize = 10;
/// The steps of a child's first tabu searches, for each variable.
const FIRST_STEPS: usize = 24;
/// So many tables stand for all.
const SAMPLE: usize = 32;

/// Whether the graph is mostly binary constraints, each with one cost for breaking it, over variables with a real choice
/// and no preference.
pub(crate) fn suits_conflict_search(graph: &CostGraph) -> bool {
    let has_one_cost = |costs: &[Cost]| {
        let mut positive = costs.iter().filter(|&&cost| cost != 0);
        positive.next().is_none_or(|first| positive.all(|cost| cost == first))
    };
    let is_constraint = |factor: &Factor| {
        let is_loose = 3 * factor.costs.iter().filter(|&&cost| cost == 0).count() > factor.costs.len();
        factor.scope.len() == 2 && factor.costs.len() > 4 && is_loose && has_one_cost(&factor.costs)
    };
    let is_indifferent = |costs: &&Vec<_>| costs.iter().filter(|&&cost| cost == 0).nth(1).is_some();
    graph.constraints.is_empty()
        && !graph.factors.is_empty()
        && holds_for_most(graph, is_constraint)
        && 8 * graph.unary.iter().filter(is_indifferent).count() >= 7 * graph.variable_count()
}

fn holds_for_most(graph: &CostGraph, holds: impl Fn(&Factor) -> bool) -> bool {
    let sample = graph.factors.iter().step_by(graph.factors.len() / SAMPLE + 1);
    8 * sample.clone().filter(|factor| !holds(factor)).count() <= sample.count()
}

pub(crate) fn conflict_search<'b>(shared: &'b Shared<'b>, seed: u64) -> Paced<'b> {
    Paced::new("tabu search on conflicts", move |meter| async move {
        let graph = shared.graph;
        let Some(tabu) = Tabu::new(graph, shared.limits, &meter).await else { return };
        let is_difference = |factor: &Factor| {
            let width = graph.size(factor.scope[factor.scope.len() - 1]);
            factor.costs.iter().enumerate().all(|(cell, &cost)| (cost != 0) == (cell / width == cell % width))
        };
        let is_colouring = holds_for_most(graph, is_difference);
        let mut search =
            Memetic { shared, meter: &meter, tabu, random: Random::seed_from_u64(seed), is_colouring, last_success: 0 };
        let mut steps = FIRST_STEPS * graph.variable_count().max(100);
        while search.evolve(steps).await.is_some() {
            steps = steps.saturating_add(steps / 4);
        }
    })
}

/// A total as the tabu search counts it, and its assignment.
type Individual = (i64, Vec<Val>);

struct Memetic<'a> {
    shared: &'a Shared<'a>,
    meter: &'a Meter,
    tabu: Tabu,
    random: Random,
    /// Whether the values can be renamed, so that only the classes of an assignment mean anything.
    is_colouring: bool,
    /// What it had spent when it last found a better solution.
    last_success: Ticks,
}

impl Memetic<'_> {
    /// Runs until the two assignments are alike. `None` if there is no point in another run.
    async fn evolve(&mut self, steps: usize) -> Option<()> {
        let (graph, count) = (self.shared.graph, self.shared.graph.variable_count());
        let mut parents = [self.completed(vec![None; count])?, self.completed(vec![None; count])?];
        // The best of this period, and of the one before.
        let mut elite: [Individual; 2] = parents.clone().map(|values| (i64::MAX, values));
        let mut least = i64::MAX;
        for generation in 1.. {
            let children = [self.cross([&parents[0], &parents[1]])?, self.cross([&parents[1], &parents[0]])?];
            self.meter.spend(40 * count + 2 * graph.unary.iter().map(Vec::len).sum::<usize>()).await;
            for (parent, child) in parents.iter_mut().zip(children) {
                let (total, values) = self.tabu.improve(&child, steps, &mut self.random, self.meter).await;
                if total < least {
                    least = total;
                    if self.shared.offer(&values) {
                        self.last_success = self.meter.spent();
                    }
                    self.meter.spend(10 * graph.factors.len()).await;
                }
                if total < elite[0].0 {
                    elite[0] = (total, values.clone());
                }
                *parent = values;
            }
            // While it may yet break nothing, a solution would be a proof too.
            let may_prove = self.shared.lower() == graph.constant && 4 * self.broken(&parents[0]) < count;
            self.meter.forecast((!may_prove).then_some(Ticks::MAX / 4));
            if least == 0 || (!may_prove && self.meter.spent() > 8 * self.last_success + 100 * steps as Ticks) {
                return None;
            }
            if generation % PERIOD == 0 {
                parents[0] = std::mem::take(&mut elite[1].1);
                elite = [(i64::MAX, Vec::new()), std::mem::take(&mut elite[0])];
            }
            if self.are_alike(&parents) {
                break;
            }
        }
        Some(())
    }

    fn broken(&self, values: &[Val]) -> usize {
        let graph = self.shared.graph;
        graph.factors.iter().filter(|factor| graph.factor_cost(factor, values) > 0).count()
    }

    /// Gives each variable without an allowed value a random one. `None` if one has none.
    fn completed(&mut self, values: Vec<Option<Val>>) -> Option<Vec<Val>> {
        let complete = |(var, value): (usize, Option<Val>)| {
            let allowed = (0..self.shared.graph.unary[var].len() as Val).filter(|&value| self.tabu.allows(var, value));
            value.filter(|&value| self.tabu.allows(var, value)).or_else(|| allowed.choose(&mut self.random))
        };
        values.into_iter().enumerate().map(complete).collect()
    }

    /// Greedy partition crossover (Galinier and Hao 1999): the parents take turns to hand down their largest class of
    /// the variables that are left. Where values cannot be renamed, it keeps only what the parents agree on, and half of
    /// the rest of the first.
    fn cross(&mut self, parents: [&[Val]; 2]) -> Option<Vec<Val>> {
        if !self.is_colouring {
            let inherit = |(&own, &other): (&Val, &Val)| (own == other || self.random.random()).then_some(own);
            let child = parents[0].iter().zip(parents[1]).map(inherit).collect();
            return self.completed(child);
        }
        let colours = self.shared.graph.unary.iter().map(Vec::len).max()?;
        let mut classes = [vec![Vec::new(); colours], vec![Vec::new(); colours]];
        let mut sizes = [vec![0; colours], vec![0; colours]];
        for (side, parent) in parents.iter().enumerate() {
            for (var, &colour) in parent.iter().enumerate() {
                classes[side][colour as usize].push(var);
                sizes[side][colour as usize] += 1;
            }
        }
        let (mut child, mut is_used) = (vec![None; parents[0].len()], vec![false; colours]);
        for side in [0, 1].into_iter().cycle().take(colours) {
            let first = self.random.random_range(0..colours);
            let class = (first..colours).chain(0..first).max_by_key(|&colour| sizes[side][colour])?;
            // A class keeps its colour if it can, since some of its variables may have no other.
            let colour = (class..colours).chain(0..class).find(|&colour| !is_used[colour])?;
            is_used[colour] = true;
            for &var in &classes[side][class] {
                if child[var].is_none() {
                    child[var] = Some(colour as Val);
                    (0..2).for_each(|side| sizes[side][parents[side][var] as usize] -= 1);
                }
            }
        }
        self.completed(child)
    }

    /// Whether they differ in at most a hundredth of the variables, however the colours are named.
    fn are_alike(&self, [first, second]: &[Vec<Val>; 2]) -> bool {
        let mut pairs: Vec<(Val, Val)> = first.iter().copied().zip(second.iter().copied()).collect();
        let agreeing: usize = if self.is_colouring {
            pairs.sort_unstable();
            let largest_overlap = |class: &[(Val, Val)]| class.chunk_by(|a, b| a == b).map(<[_]>::len).max();
            pairs.chunk_by(|a, b| a.0 == b.0).filter_map(largest_overlap).sum()
        } else {
            pairs.iter().filter(|(own, other)| own == other).count()
        };
        100 * agreeing >= 99 * pairs.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{Engine, Limits};
    use crate::model::{FORBIDDEN, Var};
    use crate::testing::{cases, seeded};

    /// Constraints that a hidden assignment satisfies: differences, or random conflicts.
    fn planted(seed: u64) -> CostGraph {
        let (random, size) = (&mut seeded(seed), 4 + seed as usize % 3 * 3);
        let hidden: Vec<usize> = (0..30).map(|_| random.random_range(0..size)).collect();
        let price = [1, 1 << 40, FORBIDDEN][seed as usize / 2 % 3];
        let mut factors = Vec::new();
        for (x, y) in (0..30).flat_map(|y| (0..y).map(move |x| (x, y))).filter(|&(x, y)| hidden[x] != hidden[y]) {
            let mut is_conflict = |a, b| {
                if seed.is_multiple_of(2) {
                    a == b
                } else {
                    (a, b) != (hidden[x], hidden[y]) && random.random_bool(0.2)
                }
            };
            let costs =
                (0..size * size).map(|cell| price * Cost::from(is_conflict(cell / size, cell % size))).collect();
            factors.extend(random.random_bool(0.5).then(|| Factor { scope: [x as Var, y as Var].into(), costs }));
        }
        let mut unary = vec![vec![0; size]; 30];
        unary[0][(hidden[0] + 1) % size] = FORBIDDEN;
        CostGraph { factors, ..CostGraph::new(2, 1 << 50, unary) }
    }

    #[test]
    fn it_finds_a_planted_solution() {
        for seed in cases(12) {
            let (graph, limits) = (planted(seed), Limits::default());
            assert!(suits_conflict_search(&graph), "seed {seed}");
            let shared = Shared::new(&graph, &limits, |_| {});
            conflict_search(&shared, seed).run(&shared, 30_000_000);
            assert_eq!(shared.upper(), 2, "seed {seed}");
        }
    }
}
