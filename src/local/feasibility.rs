//! A first solution, by the breakout method (Morris 1993) with jumps (Luteberget and Sartor 2023, Feasibility Jump).
//!
//! It draws a violated constraint, and takes the first repair of it that lowers the weighted violation. If a few draws
//! give none, the constraint gains weight, until leaving it violated is worse than breaking others.
//!
//! It also lowers a bottleneck, such as the greatest colour used, which no single move changes and so annealing cannot see.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::moves::Move;
use super::search::{Arm, Criterion, Search};
use crate::engine::Ticks;
use crate::model::{Val, Var};

const DRAWS: usize = 6;

impl Search<'_> {
    /// It stops after about `ticks`, or at anyone's solution.
    pub(super) async fn satisfy(&mut self, ticks: Ticks) {
        let (end, upper) = (self.now() + ticks, self.shared.upper());
        self.network.reweigh(|_| 1.0);
        while self.now() < end && self.shared.upper() == upper {
            let Some(&id) = self.network.violated.choose(&mut self.random) else { break };
            let mut is_mended = false;
            for draw in 0..DRAWS {
                // Sideways moves cross the plateaus, but only once a better one has had its chance.
                let threshold = if 2 * draw < DRAWS { -1e-6 } else { 1e-6 };
                let criterion = Criterion { threshold, cost_weight: 0.0, margin: f64::INFINITY };
                let mut arm = Arm::Single(Move::Repair);
                let is_accepted = if draw % 3 < 2 && self.network.repair(id, &mut self.random) {
                    let is_chain = self.random.random();
                    self.finish_move(is_chain, criterion)
                } else {
                    arm = *self.arms.choose(&mut self.random).expect("there are moves");
                    self.attempt(arm, criterion).await
                };
                is_mended = is_accepted && self.network.added_penalty() < 0.0;
                self.conclude(arm, is_accepted);
                if is_accepted {
                    break;
                }
            }
            if !is_mended {
                *self.network.weight(id) += 0.5;
            }
            self.breathe().await;
        }
        self.offer();
    }

    /// The result that makes most of a solution's cost, if there is one.
    pub(super) fn bottleneck(&self, solution: &[Val]) -> Option<Var> {
        let (graph, upper) = (self.shared.graph, self.shared.upper());
        let is_most = |&var: &Var| graph.unary_cost(var, solution[var as usize]) > (upper - graph.constant) / 2;
        graph.variables().find(is_most).filter(|&var| self.network.is_result(var))
    }

    /// Keeps a bottleneck on the cheaper side of its value and mends what that breaks, for as long as `ticks` are enough.
    pub(super) async fn squeeze(&mut self, var: Var, ticks: Ticks) {
        let (first, last) = self.network.ends(var);
        let is_better_low = self.network.unary_cost(var, first) < self.network.unary_cost(var, last);
        while self.network.violated.is_empty() && !self.shared.is_closed() {
            match self.network.value(var) {
                value if is_better_low && value > first => self.network.set_ends(var, (first, value - 1)),
                value if !is_better_low && value < last => self.network.set_ends(var, (value + 1, last)),
                _ => break,
            }
            self.satisfy(ticks).await;
        }
        self.network.set_ends(var, (first, last));
    }
}
