//! Metropolis sampling (Metropolis, Rosenbluth, Rosenbluth, Teller and Teller, 1953), for networks with constraints that
//! belief propagation cannot read.
//!
//! A move gives a few variables random values, or rotates their values among them, which keeps how often each
//! value occurs. Each is as likely as the one that undoes it, so the chain has the right distribution over the
//! assignments that it can reach. Hard constraints may cut some off: this is only an estimate.

use rand::{RngExt, SeedableRng};

use super::{Distributions, Visible, zeros};
use crate::engine::{Limits, Meter, Random};
use crate::graph::CostGraph;
use crate::learning::{Answer, satisfy};
use crate::model::{FORBIDDEN, Val, Var};

/// The most variables that one move changes.
const WIDEST_MOVE: u32 = 4;

/// Keeps in `estimates` the visits to each value during the latest whole round. Rounds lengthen, and earlier ones are
/// the burn-in.
pub(super) async fn sample(
    graph: &CostGraph,
    visible: &Visible<'_>,
    unit: f64,
    seed: u64,
    estimates: &mut Distributions,
    limits: &Limits,
    meter: &Meter,
) {
    let Answer::Solution(mut state) = satisfy(graph, graph.top - graph.constant, &[], limits, meter).await else {
        return;
    };
    let (random, mut cost) = (&mut Random::seed_from_u64(seed), graph.total(&state));
    let ticks = 100 + 20 * (graph.variable_count() + graph.scopes().map(<[Var]>::len).sum::<usize>());
    let mut steps = visible.count;
    while steps > 0 {
        let (mut visits, mut is_visited) = (zeros(&graph.unary[..visible.count]), false);
        for _ in 0..steps {
            let mut next = state.clone();
            if propose(graph, &mut next[..visible.count], random) {
                (visible.complete)(&mut next);
                let next_cost = graph.total(&next);
                // The first assignment may reach the top, and then every move is taken until one does not.
                if cost == FORBIDDEN
                    || next_cost < FORBIDDEN && random.random::<f64>() < (unit * (cost - next_cost) as f64).exp()
                {
                    (state, cost) = (next, next_cost);
                }
            }
            if cost < FORBIDDEN {
                visits.iter_mut().zip(&state).for_each(|(own, &value)| own[value as usize] += 1.0);
                is_visited = true;
            }
            meter.spend(ticks).await;
        }
        if is_visited {
            *estimates = visits;
        }
        steps += steps.div_ceil(2);
    }
}

/// Makes a random move, and tells whether each variable still has a value of its own.
fn propose(graph: &CostGraph, values: &mut [Val], random: &mut Random) -> bool {
    let count = random.random_range(1..=WIDEST_MOVE);
    let vars: Vec<Var> = (0..count).map(|_| random.random_range(0..values.len() as Var)).collect();
    if count > 1 && random.random() {
        vars.windows(2).for_each(|pair| values.swap(pair[0] as usize, pair[1] as usize));
    } else {
        vars.iter().for_each(|&var| values[var as usize] = random.random_range(0..graph.size(var) as Val));
    }
    vars.iter().all(|&var| values[var as usize] < graph.size(var) as Val)
}
