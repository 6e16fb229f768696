//! Changes that mend a constraint. One that falls on a defined variable is passed down to that variable's inputs.

use rand::RngExt;

use super::building::strides;
use super::{Addend, Body, ConstraintId, NONE, Network, Switch};
use crate::constraints::violation::{Repair, from_random_start};
use crate::engine::Random;
use crate::model::{Term, Val, Var};

/// A change is passed down through so many definitions at most.
const MAX_DEPTH: usize = 8;
/// So many values of each variable of a table are tried.
const TABLE_SAMPLE: usize = 32;
/// A sum this short is searched for the one change that balances it.
const SHORT_SUM: usize = 4;

impl Network<'_> {
    /// A constraint that the settled move has broken and that is still violated, and how many such there are.
    pub fn draw_broken(&mut self, random: &mut Random) -> Option<(ConstraintId, usize)> {
        self.broken.retain(|&id| self.board.constraints[id as usize].degree > 0.0);
        let count = self.broken.len();
        (count > 0).then(|| (self.broken[random.random_range(0..count)], count))
    }

    /// Changes a decision that the move has left alone, so as to lower a constraint's degree or its cost. It tells
    /// whether it found one. The constraint must have been judged.
    pub fn repair(&mut self, id: ConstraintId, random: &mut Random) -> bool {
        self.draw_repair(id, random).is_some_and(|(var, value)| self.steer(var, value, random))
    }

    /// Changes a decision so that `var` moves toward `value`, and tells whether it found one.
    pub fn steer(&mut self, mut var: Var, mut value: Val, random: &mut Random) -> bool {
        for _ in 0..MAX_DEPTH {
            let (first, last) = self.ends(var);
            value = value.clamp(first, last);
            let (own, id) = (self.value(var), self.variables[var as usize].definition);
            if own == value || !self.is_movable(var) || !self.allows(var, value) {
                return false;
            } else if id == NONE {
                self.set(var, value);
                return true;
            }
            // With its output at the wanted value the definition is violated, and a repair of it falls on an input.
            self.pretend(id, var, value);
            let repair = self.draw_repair(id, random);
            self.pretend(id, var, own);
            let Some(repair) = repair else { return false };
            (var, value) = repair;
        }
        false
    }

    /// Another value of a variable. That of a wide one is as likely to be near as far.
    pub fn draw_value(&self, var: Var, random: &mut Random) -> Val {
        let ((first, last), own) = (self.ends(var), self.value(var));
        if first == last {
            return first;
        }
        if last - first > 64 && random.random() {
            let reach = (last - first) >> random.random_range(0..=(last - first).ilog2());
            let step = random.random_range(1..=reach);
            return if random.random() { own.saturating_sub(step).max(first) } else { (own + step).min(last) };
        }
        let value = random.random_range(first..last);
        value + Val::from(value >= own)
    }

    #[inline]
    fn is_movable(&self, var: Var) -> bool {
        let variable = &self.variables[var as usize];
        !variable.is_owned && variable.first < variable.last && (!variable.is_changed || variable.definition != NONE)
    }

    /// Changes a variable for its definition alone.
    fn pretend(&mut self, id: ConstraintId, var: Var, value: Val) {
        let step = value as i64 - std::mem::replace(&mut self.values[var as usize], value) as i64;
        let detail = &mut self.details[id as usize];
        if let Body::Measured(measured) = &mut detail.body {
            if let (Switch::Absent, Some(result)) = (detail.switch, measured.measure.result) {
                measured.give(result, value);
            }
            return;
        }
        let slopes = &self.late_watchers[self.variables[var as usize].lists as usize];
        let slope = slopes[slopes.partition_point(|watcher| watcher.constraint < id)].amount;
        let state = &mut self.board.constraints[id as usize].state;
        *state = state.wrapping_add(slope.wrapping_mul(step));
    }

    /// A variable other than the constraint's output, and a value for it.
    fn draw_repair(&mut self, id: ConstraintId, random: &mut Random) -> Option<(Var, Val)> {
        self.ticks += 40;
        let detail = &self.details[id as usize];
        let mut must_break = false;
        if let Switch::Implies(switch) | Switch::Equals(switch) = detail.switch {
            if switch != detail.output && self.is_movable(switch) && random.random() {
                return Some((switch, 1 - self.value(switch).min(1)));
            }
            must_break = self.value(switch) == 0;
        }
        match &detail.body {
            Body::Sum(range) => {
                let (range, constraint) =
                    (range.start as usize..range.end as usize, &self.board.constraints[id as usize]);
                let need = match must_break {
                    false => constraint.excess().saturating_neg(),
                    true if constraint.low == i64::MIN || random.random() => constraint.high + 1 - constraint.state,
                    true => constraint.low - 1 - constraint.state,
                };
                self.repair_sum(range, need, detail.output, random)
            }
            Body::Table(_) => self.repair_table(id, random),
            Body::Measured(_) => self.repair_measure(id, must_break, random),
        }
    }

    /// A change that adds as nearly `need` to a sum as one addend can.
    fn repair_sum(
        &mut self,
        range: std::ops::Range<usize>,
        need: i64,
        output: Var,
        random: &mut Random,
    ) -> Option<(Var, Val)> {
        let mut inexact = None;
        for index in from_random_start(range.len(), random) {
            self.ticks += 8;
            let Addend { var, value, amount } = self.addends[range.start + index];
            let (own, must_rise) = (self.value(var), (amount > 0) == (need > 0));
            let (first, last) = self.ends(var);
            let can_help = match value {
                Addend::SLOPE => own != if must_rise { last } else { first },
                _ => must_rise != (own == Val::from(value)),
            };
            if !can_help || var == output || !self.is_movable(var) {
                continue;
            }
            let target = match value {
                Addend::SLOPE => {
                    let steps = need.unsigned_abs().div_ceil(amount.unsigned_abs());
                    if must_rise { own.saturating_add(steps).min(last) } else { own.saturating_sub(steps).max(first) }
                }
                _ if must_rise => value.into(),
                _ => self.draw_value(var, random),
            };
            if !self.allows(var, target) {
                continue;
            }
            if range.len() > SHORT_SUM || amount.wrapping_mul(target as i64 - own as i64) == need {
                return Some((var, target));
            }
            inexact = inexact.or(Some((var, target)));
        }
        inexact
    }

    /// A change to one variable that leads to a cheaper cell.
    fn repair_table(&mut self, id: ConstraintId, random: &mut Random) -> Option<(Var, Val)> {
        let (detail, cell) = (&self.details[id as usize], self.board.constraints[id as usize].state);
        let Body::Table(costs) = detail.body else { return None };
        let mut helpless = None;
        for column in from_random_start(detail.scope.len(), random) {
            let (var, stride) = strides(self.graph, detail.scope).nth(column)?;
            if var == detail.output || !self.is_movable(var) {
                continue;
            }
            let own = self.value(var) as i64;
            let is_cheaper =
                |&value: &usize| costs[(cell + (value as i64 - own) * stride) as usize] < costs[cell as usize];
            let mut values = from_random_start(self.graph.size(var), random).take(TABLE_SAMPLE);
            self.ticks += 10 + self.graph.size(var).min(TABLE_SAMPLE);
            match values.find(|value| is_cheaper(value) && self.allows(var, *value as Val)) {
                Some(value) => return Some((var, value as Val)),
                None => helpless = Some(var),
            }
        }
        helpless.map(|var| (var, self.draw_value(var, random)))
    }

    /// What the measure suggests, or else any change.
    fn repair_measure(&mut self, id: ConstraintId, must_break: bool, random: &mut Random) -> Option<(Var, Val)> {
        let (scope, output) = (self.scope(id), self.details[id as usize].output);
        for _ in 0..if must_break { 0 } else { 3 } {
            let Body::Measured(measured) = &mut self.details[id as usize].body else { return None };
            self.ticks += measured.measure.verdict_ticks + measured.measure.repair_ticks;
            let repair = measured.measure.violation.repair(&measured.numbers, measured.recent, random);
            let Some(Repair { argument, number }) = repair else { break };
            let Term::Position(_) = measured.measure.arguments[argument] else { continue };
            let (var, value) = measured.locate(scope, argument, number.unwrap_or(0))?;
            if var != output && self.is_movable(var) {
                return Some((var, if number.is_some() { value } else { self.draw_value(var, random) }));
            }
        }
        let mut variables = from_random_start(scope.len(), random).map(|position| scope[position]);
        let var = variables.find(|&var| var != output && self.is_movable(var))?;
        Some((var, self.draw_value(var, random)))
    }
}
