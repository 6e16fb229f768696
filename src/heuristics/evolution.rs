//! A genetic algorithm with optimal crossover (Kolen, "A genetic algorithm for the partial binary constraint
//! satisfaction problem: an application to a frequency assignment problem", 2007).
//!
//! A population starts as random local optima. In each generation every member is fused with another, and descends from
//! there. Fusion takes the best of both at every scale of cost at once, where no one temperature of annealing suits costs
//! of 1 and of a million. When a population has converged, its best is fused with the best solution, and one twice as
//! large starts afresh.

use rand::{RngExt, SeedableRng};

use super::walker::{Links, Walker};
use crate::engine::{Meter, Paced, Random, Reservation, Shared, Ticks};
use crate::graph::{Cost, fuse};
use crate::model::Val;

const FIRST_POPULATION: usize = 12;
/// The most variables in a table of a fusion.
const FUSION_WIDTH: usize = 10;
/// A population has converged after so many generations without a record.
const PATIENCE: usize = 2;
/// Once so many fresh populations have come to the best cost, it is all but surely the least, and the proof needs the time.
const AGREEMENTS: usize = 2;
/// The work between two chances to pause.
const STRETCH: Ticks = 100_000;

pub(crate) fn evolution<'b>(shared: &'b Shared<'b>, seed: u64) -> Paced<'b> {
    Paced::new("evolution by fusion", move |meter| async move {
        let graph = shared.graph;
        let Some(_memory) = Reservation::new(shared.limits, graph.bytes()) else { return };
        let mut links = Links::new(graph);
        while links.link_factors(graph, shared.limits, STRETCH).is_none() {
            meter.spend(STRETCH as usize).await;
        }
        let walker = Walker::new(graph, links, vec![0; graph.variable_count()]);
        let mut search = Evolution { shared, meter: &meter, walker, random: Random::seed_from_u64(seed) };
        let (mut size, mut memory) = (FIRST_POPULATION, Reservation::empty(shared.limits));
        let member_bytes = graph.variable_count() * size_of::<Val>();
        let mut agreements = 0;
        while agreements < AGREEMENTS && memory.cover(size * member_bytes) {
            let before = shared.upper();
            let record = search.evolve(size).await;
            agreements = if shared.upper() < before { 0 } else { agreements + usize::from(record == before) };
            size *= if memory.cover(2 * size * member_bytes) { 2 } else { 1 };
        }
    })
}

/// A total, with a finite price for what is forbidden, and its assignment.
type Member = (Cost, Vec<Val>);

struct Evolution<'a> {
    shared: &'a Shared<'a>,
    meter: &'a Meter,
    walker: Walker<'a>,
    random: Random,
}

impl Evolution<'_> {
    /// Returns the least total that the population came to by itself.
    async fn evolve(&mut self, size: usize) -> Cost {
        let (graph, mut population) = (self.shared.graph, Vec::with_capacity(size));
        for _ in 0..size {
            let values: Vec<Val> =
                graph.variables().map(|var| self.random.random_range(0..graph.size(var)) as Val).collect();
            population.push(self.descend(&values).await);
        }
        let (mut record, mut stale) = (Cost::MAX, 0);
        while stale < PATIENCE {
            stale += 1;
            for own in 0..size {
                let other = (own + self.random.random_range(1..size)) % size;
                let child = self.child(population[own].1.clone(), &population[other].1).await;
                if child.0 < record {
                    (record, stale) = (child.0, 0);
                }
                population[own] = child;
            }
        }
        // The best solution stays out until now, or it would take the population over.
        population.sort_unstable();
        population.dedup_by_key(|member| member.0);
        for (_, values) in population.iter().take(size / 4) {
            if let Some(best) = self.shared.best() {
                self.child(best, values).await;
            }
        }
        record
    }

    async fn child(&mut self, mut own: Vec<Val>, other: &[Val]) -> Member {
        self.meter.spend(fuse(self.shared.graph, self.shared.incidence(), &mut own, other, FUSION_WIDTH)).await;
        self.descend(&own).await
    }

    /// Goes down to a local optimum, and offers that.
    async fn descend(&mut self, values: &[Val]) -> Member {
        let (walker, mut counted) = (&mut self.walker, 0);
        walker.ticks = 0;
        walker.go_to(values);
        walker.unsettle_all();
        loop {
            let is_done = walker.descend(counted + STRETCH, |_| false);
            self.meter.spend((walker.ticks - std::mem::replace(&mut counted, walker.ticks)) as usize).await;
            if is_done {
                break;
            }
        }
        if walker.total() < self.shared.upper() {
            self.shared.offer(&walker.values);
        }
        (walker.total(), walker.values.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{Engine, Limits};
    use crate::testing::{cases, optimum, small_graph};

    #[test]
    fn it_nearly_always_finds_the_optimum() {
        let is_missed = |&seed: &u64| {
            let (graph, limits) = (small_graph(seed), Limits::default());
            let shared = Shared::new(&graph, &limits, |_| {});
            evolution(&shared, seed).run(&shared, 200_000);
            shared.best().map(|best| graph.total(&best)) != optimum(&graph)
        };
        assert!(cases(100).filter(is_missed).count() as u64 <= cases(100).end / 30);
    }
}
