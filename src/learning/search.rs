//! Search with clause learning and restarts.

use super::analysis::{Analysis, Lesson};
use super::constraints::Constraints;
use super::loading::Helpers;
use super::order::Order;
use crate::engine::{Limits, Meter, Reservation};
use crate::graph::{Cost, CostGraph};
use crate::model::Val;

/// The conflicts between restarts are this many times the terms of Luby's sequence: 1, 1, 2, 1, 1, 2, 4, ...
const RESTART_UNIT: u64 = 64;
/// The learnt clauses that are kept at first, and how many more after each cull.
const FIRST_CAPACITY: usize = 2000;
const CAPACITY_STEP: usize = 100;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Answer {
    Solution(Vec<Val>),
    Impossible,
    OutOfMemory,
}

/// Looks for an assignment in which no value and no tuple costs `threshold` or more, starting near `start`.
pub(crate) async fn satisfy(
    graph: &CostGraph,
    threshold: Cost,
    start: &[Option<Val>],
    limits: &Limits,
    meter: &Meter,
) -> Answer {
    let Ok(constraints) = Constraints::of(graph, threshold, Helpers::Welcome, meter).await else {
        return Answer::Impossible;
    };
    let mut memory = Reservation::empty(limits);
    let mut search = Search::new(graph, constraints, start);
    let mut capacity = FIRST_CAPACITY;
    for round in 1.. {
        if let Some(mut answer) = search.run(RESTART_UNIT * luby(round), limits, meter).await {
            if let Answer::Solution(assignment) = &mut answer {
                assignment.truncate(graph.variable_count());
            }
            return answer;
        }
        let constraints = &mut search.constraints;
        search.order.backtrack(&mut constraints.store, 0);
        if constraints.propagate(meter).await.is_err() {
            break;
        }
        // Only a problem that outlasts its first round pays for this.
        if round == 1 {
            constraints.add_pigeonholes(meter).await;
            if constraints.order_colours(graph, threshold).is_err() || constraints.propagate(meter).await.is_err() {
                break;
            }
        }
        let bytes = constraints.clauses.bytes;
        if !memory.cover(bytes) {
            return Answer::OutOfMemory;
        }
        if constraints.clauses.learnt > capacity {
            capacity += CAPACITY_STEP;
            constraints.ticks += bytes / 2;
            if constraints.clauses.cull(&mut constraints.store).is_err() {
                break;
            }
        }
    }
    Answer::Impossible
}

struct Search {
    constraints: Constraints,
    analysis: Analysis,
    order: Order,
}

impl Search {
    fn new(graph: &CostGraph, constraints: Constraints, start: &[Option<Val>]) -> Self {
        let mut degrees = vec![0; constraints.store.variables().len()];
        graph.scopes().flatten().for_each(|&var| degrees[var as usize] += 1);
        let cheapest = |costs: &[Cost]| (0..costs.len() as Val).min_by_key(|&value| costs[value as usize]);
        let preferred = |(var, costs): (usize, &Vec<Cost>)| {
            start.get(var).copied().flatten().or_else(|| cheapest(costs)).unwrap_or(0)
        };
        let mut preferred: Vec<Val> = graph.unary.iter().enumerate().map(preferred).collect();
        preferred.resize(degrees.len(), 0);
        let order = Order::new(degrees.into_iter(), preferred);
        Self { analysis: Analysis::new(&constraints.store), order, constraints }
    }

    /// Searches until it has an answer or has met this many conflicts.
    async fn run(&mut self, mut conflicts: u64, limits: &Limits, meter: &Meter) -> Option<Answer> {
        loop {
            if self.constraints.propagate(meter).await.is_err() {
                conflicts = conflicts.saturating_sub(1);
                if !self.recover() {
                    return Some(Answer::Impossible);
                }
            } else if conflicts == 0 {
                return None;
            } else if let Some((var, values)) = self.order.choose(&self.constraints.store) {
                limits.count_nodes(1);
                self.constraints.ticks += 150;
                self.constraints.store.decide(var, values);
            } else {
                let store = &self.constraints.store;
                return Some(Answer::Solution(store.variables().map(|var| store.first(var)).collect()));
            }
        }
    }

    /// Learns from a conflict and jumps back, unless it rests on no decision.
    fn recover(&mut self) -> bool {
        let Some(Lesson { pieces, watched, level, glue }) = self.analysis.learn(&mut self.constraints) else {
            return false;
        };
        let Constraints { store, clauses, .. } = &mut self.constraints;
        self.order.blame(&self.analysis.involved);
        self.order.backtrack(store, level);
        clauses.learn(store, pieces, watched, glue);
        true
    }
}

fn luby(mut index: u64) -> u64 {
    while !(index + 1).is_power_of_two() {
        index -= (1 << index.ilog2()) - 1;
    }
    index.div_ceil(2)
}
