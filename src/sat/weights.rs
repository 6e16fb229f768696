//! Branching on the model's own variables by weighted degree (Boussemart, Hemery, Lecoutre and Sais, "Boosting systematic
//! search by weighting constraints", 2004), where a variable's weight is its recent part in conflicts.
//!
//! Activity draws search to the literals of results and helpers, and each decision on one of those settles little. Giving
//! a value to a variable that nothing defines settles much.

use std::cmp::Reverse;

use ordered_float::OrderedFloat;

use super::strategy::open_values;
use super::{Handle, IntLit, Lit, NONE, Solver, Stamp, Trail};
use crate::util::order::OrderBy;

/// What a weight fades by at each conflict.
const DECAY: f64 = 0.99;
/// A decision compares no more open variables than this, the heaviest first.
const MAX_CANDIDATES: usize = 64;

struct Variable {
    handle: Handle,
    weight: f64,
    /// The value that it was last seen to have, which most often shows at once that it is fixed.
    last_value: Lit,
}

#[derive(Default)]
pub(super) struct Weights {
    variables: Vec<Variable>,
    /// The variable that each Boolean and each integer of the solver speaks of.
    boolean_owners: Vec<u32>,
    integer_owners: Vec<u32>,
    increment: f64,
    /// The variables by their weights a while ago, and the conflicts since.
    ranking: Vec<u32>,
    conflicts: usize,
    /// At these nodes, so many at the start of the ranking were fixed.
    cursors: Vec<(Stamp, usize)>,
}

impl Weights {
    pub fn bump(&mut self, booleans: &[u32], integers: &[u32]) {
        for (vars, owners) in [(booleans, &self.boolean_owners), (integers, &self.integer_owners)] {
            for &owner in vars.iter().filter_map(|&var| owners.get(var as usize)).filter(|&&owner| owner != NONE) {
                self.variables[owner as usize].weight += self.increment;
            }
        }
        self.conflicts += 1;
        self.increment /= DECAY;
        if self.increment > 1e100 {
            self.variables.iter_mut().for_each(|variable| variable.weight *= 1e-100);
            self.increment *= 1e-100;
        }
    }

    /// Sorting takes a pass over the variables, so the more they are, the more conflicts it waits for.
    fn rank_if_due(&mut self, trail: &mut Trail) {
        if self.conflicts > self.variables.len() / MAX_CANDIDATES {
            self.ranking.order_by(|&place| Reverse(OrderedFloat(self.variables[place as usize].weight)));
            trail.ticks += 15 * self.ranking.len() as u64;
            self.cursors.clear();
            self.conflicts = 0;
        }
    }
}

impl Solver {
    pub fn has_weights(&self) -> bool {
        self.weights.increment > 0.0
    }

    /// Names the variables that [`Branching::WeightedDegree`](super::Branching) decides.
    pub fn weigh(&mut self, handles: Vec<Handle>) {
        let mut boolean_owners = vec![NONE; self.trail.variable_count()];
        let mut integer_owners = vec![NONE; self.trail.integer_count()];
        for (handle, place) in handles.iter().zip(0..) {
            match handle {
                Handle::Values(values) => values.iter().for_each(|(_, lit)| boolean_owners[lit.var()] = place),
                Handle::Integer(int) => integer_owners[int.view.var()] = place,
            }
        }
        let variable = |handle| Variable { handle, weight: 1e-3, last_value: Lit::FALSE };
        self.weights = Weights {
            ranking: (0..handles.len() as u32).collect(),
            variables: handles.into_iter().map(variable).collect(),
            boolean_owners,
            integer_owners,
            increment: 1.0,
            ..Weights::default()
        };
    }

    /// Decides on the open variable with the most weight for each value. An integer is halved, so it counts as two.
    pub(super) fn weighted_decision(&mut self) -> Option<IntLit> {
        self.weights.rank_if_due(&mut self.trail);
        let (Weights { variables, ranking, cursors, .. }, trail) = (&mut self.weights, &self.trail);
        while cursors.pop_if(|cursor| !trail.is_within(cursor.0)).is_some() {}
        let mut fixed = cursors.last().map_or(0, |cursor| cursor.1);
        let (mut best, mut score, mut candidates, mut work) = (None, -1.0, 0, 0);
        for &place in &ranking[fixed..] {
            let Variable { handle, weight, last_value } = &mut variables[place as usize];
            work += 4;
            if candidates == MAX_CANDIDATES {
                break;
            } else if *weight <= 2.0 * score {
                candidates += 1;
                continue;
            }
            let size = match handle {
                _ if trail.is_true(*last_value) => 0,
                Handle::Integer(int) => 1 + usize::from(trail.low(*int) < trail.high(*int)),
                Handle::Values(values) => {
                    work += values.len() as u64;
                    let taken = values.iter().find(|value| trail.is_true(value.1));
                    *last_value = taken.map_or(*last_value, |value| value.1);
                    if taken.is_some() { 0 } else { open_values(values, trail, &self.statuses).count() }
                }
            };
            if size < 2 {
                fixed += usize::from(candidates == 0);
                continue;
            }
            candidates += 1;
            if *weight > score * size as f64 {
                (best, score) = (Some(place), *weight / size as f64);
            }
        }
        cursors.pop_if(|cursor| cursor.0 == trail.stamp());
        cursors.push((trail.stamp(), fixed));
        self.trail.ticks += work;
        self.preferred_side(&self.weights.variables[best? as usize].handle)
    }

    /// The value that its phase is for, or else the most active. For an integer, the half with its last solution's value.
    fn preferred_side(&self, handle: &Handle) -> Option<IntLit> {
        match *handle {
            Handle::Values(ref values) => {
                let open = || open_values(values, &self.trail, &self.statuses).map(|(_, lit)| lit);
                let wanted = open().find(|lit| self.phase(lit.var()) == lit.is_positive());
                wanted
                    .or_else(|| open().max_by_key(|lit| OrderedFloat(self.order.activity(lit.var()))))
                    .map(IntLit::Lit)
            }
            Handle::Integer(int) => {
                let middle = self.trail.low(int) + (self.trail.high(int) - self.trail.low(int)) / 2;
                let is_high = match int.view.var() < self.model.integers.len() {
                    true => self.model.value(int) > middle,
                    false => self.integer_phases[int.view.var()] != int.view,
                };
                Some(if is_high { int.at_least(middle + 1) } else { int.at_most(middle) })
            }
        }
    }
}
