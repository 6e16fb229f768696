//! Which variables follow from others, in what order, and to what value.

use std::cmp::Reverse;

use hashbrown::HashMap;

use super::building::strides;
use super::{Addend, Body, ConstraintId, NONE, Network, Switch};
use crate::engine::Meter;
use crate::graph::{Cost, Form};
use crate::model::{FORBIDDEN, Term, Val, Var};

/// Whether a table, known by its address, determines the variable of this stride and size.
type Functional = HashMap<(usize, i64, usize), bool>;

impl Network<'_> {
    pub(super) async fn find_definitions(&mut self, meter: &Meter) {
        let (mut known, mut candidates) = (Functional::new(), Vec::new());
        for id in self.constraint_ids() {
            let outputs = self.possible_outputs(id, &mut known);
            let is_declared = matches!(self.form(id), Some(Form::Constraint(it)) if it.function.is_definition);
            candidates.extend(outputs.into_iter().map(|var| (!is_declared, Reverse(var), id)));
            self.ticks += 20 + 5 * self.scope(id).len();
            self.pay(meter).await;
        }
        // People and the composer both name a result after its inputs, so the newest variable has the first claim.
        candidates.sort_unstable();
        for (_, Reverse(var), id) in candidates {
            if self.is_decision(var) && self.details[id as usize].output == NONE {
                (self.variables[var as usize].definition, self.details[id as usize].output) = (id, var);
            }
        }
        self.assign_levels();
    }

    fn form(&self, id: ConstraintId) -> Option<Form<'_>> {
        Some(self.details[id as usize].function).filter(|&function| function != NONE).map(|it| self.graph.function(it))
    }

    fn possible_outputs(&mut self, id: ConstraintId, known: &mut Functional) -> Vec<Var> {
        let (graph, detail) = (self.graph, &self.details[id as usize]);
        if matches!(self.form(id), Some(Form::Constraint(constraint)) if constraint.shifted(FORBIDDEN) < graph.top) {
            return Vec::new();
        }
        match (&detail.body, detail.switch) {
            (_, Switch::Equals(switch)) => vec![switch],
            (_, Switch::Implies(_)) => Vec::new(),
            (Body::Sum(range), _) => self.outputs_of_sum(id, &self.addends[range.start as usize..range.end as usize]),
            (Body::Measured(measured), _) => {
                let arguments = &measured.measure.arguments;
                let result = measured.measure.result.map(|result| arguments[result]);
                match result.filter(|result| arguments.iter().filter(|&term| term == result).count() == 1) {
                    Some(Term::Position(position)) => vec![detail.scope[position as usize]],
                    _ => Vec::new(),
                }
            }
            (Body::Table(_), _) if detail.scope.len() < 2 => Vec::new(),
            (&Body::Table(costs), _) => {
                let mut is_output = |&(var, stride): &(Var, i64)| {
                    let size = graph.size(var);
                    let mut check = || determines(costs, stride as usize, size, &mut self.ticks);
                    let key = (costs.as_ptr() as usize, stride, size);
                    if costs.len() <= 64 { check() } else { *known.entry(key).or_insert_with(check) }
                };
                strides(graph, detail.scope).filter(|column| is_output(column)).map(|(var, _)| var).collect()
            }
        }
    }

    fn outputs_of_sum(&self, id: ConstraintId, addends: &[Addend]) -> Vec<Var> {
        let constraint = &self.board.constraints[id as usize];
        let width = constraint.high.saturating_sub(constraint.low);
        let span = |own: &[Addend]| {
            let (first, last) = self.ends(own[0].var);
            let steps = |addend: &Addend| if addend.value == Addend::SLOPE { (last - first) as f64 } else { 1.0 };
            own.iter().map(|addend| addend.amount.unsigned_abs() as f64 * steps(addend)).fold(0.0, f64::max)
        };
        let by_variable = || addends.chunk_by(|a, b| a.var == b.var);
        let whole_span: f64 = by_variable().map(span).sum();
        let widest = by_variable().map(span).fold(0.0, f64::max);
        let near_widest = by_variable().filter(|own| 2.0 * span(own) >= widest).count();
        let rising = addends.iter().filter(|addend| addend.amount > 0).count();
        let is_output = |own: &&[Addend]| {
            let &&[Addend { var, value: Addend::SLOPE, amount }] = own else { return false };
            // An equation such as "three of these are true" gives no one variable its value. A result has a side to
            // itself, can balance most of what the others do, or is far wider than any of them, as a shortfall is.
            let is_alone = 1 == if amount > 0 { rising } else { addends.len() - rising };
            let is_widest = amount.abs() == 1 && span(own) == widest && near_widest == 1;
            let stands_out = is_alone || is_widest || 3.0 * span(own) >= whole_span;
            let is_result = width < amount.abs() && addends.len() > 1 && stands_out;
            is_result || self.is_slack(var)
        };
        by_variable().filter(is_output).map(|own| own[0].var).collect()
    }

    /// Whether a variable is in one sum only, and has a cost that never falls as its value rises.
    fn is_slack(&self, var: Var) -> bool {
        let variable = &self.variables[var as usize];
        let lists = variable.lists as usize;
        let is_alone = self.watchers[lists].len() == 1 && self.watchers[lists + 1].is_empty() && variable.listed == 0;
        // A lone 0/1 variable with a price is more often a choice, as in a covering problem.
        is_alone && variable.last > 1 && super::has_rising_costs(self.graph, var)
    }

    /// Orders the definitions by depth-first search, and drops each one that closes a cycle.
    fn assign_levels(&mut self) {
        let mut is_open = vec![false; self.details.len()];
        let mut deepest = 0;
        for root in self.constraint_ids() {
            // Each definition on the path, with how many of its variables have been seen and their highest level.
            let mut path = Vec::new();
            if self.details[root as usize].output != NONE && self.board.constraints[root as usize].level == 0 {
                path.push((root, 0, 0));
            }
            while let Some((id, seen, below)) = path.pop() {
                is_open[id as usize] = true;
                let Some(&var) = self.scope(id).get(seen) else {
                    is_open[id as usize] = false;
                    self.board.constraints[id as usize].level = below + 1;
                    deepest = deepest.max(below + 1);
                    continue;
                };
                let input = self.variables[var as usize].definition;
                let level = self.board.constraints.get(input as usize).map_or(0, |constraint| constraint.level);
                if input == NONE || input == id {
                    path.push((id, seen + 1, below));
                } else if is_open[input as usize] || level == u16::MAX {
                    is_open[id as usize] = false;
                    let output = std::mem::replace(&mut self.details[id as usize].output, NONE);
                    self.variables[output as usize].definition = NONE;
                } else if level == 0 {
                    path.extend([(id, seen, below), (input, 0, 0)]);
                } else {
                    path.push((id, seen + 1, below.max(level)));
                }
            }
        }
        self.board.queues = vec![Vec::new(); usize::from(deepest) + 1];
    }

    /// Moves a definition's output to the value that suits its inputs, or as near to it as its domain allows.
    #[inline]
    pub(super) fn follow(&mut self, id: ConstraintId) {
        let var = self.details[id as usize].output;
        if let Some(value) = self.suitable_value(id, var) {
            let (first, last) = self.ends(var);
            self.set(var, value.clamp(first, last));
        }
    }

    #[inline]
    fn suitable_value(&mut self, id: ConstraintId, var: Var) -> Option<Val> {
        self.ticks += 15;
        if self.details[id as usize].switch != Switch::Absent {
            return Some((self.judge_body(id).0 == 0.0).into());
        }
        let (constraint, own) = (&self.board.constraints[id as usize], self.value(var) as i64);
        let detail = &mut self.details[id as usize];
        match &mut detail.body {
            Body::Sum(range) => {
                let addends = &self.addends[range.start as usize..range.end as usize];
                let slope = match addends[addends.len() - 1] {
                    last if last.var == var => last.amount,
                    _ => addends[addends.partition_point(|addend| addend.var < var)].amount,
                };
                // The least value that brings the sum into its range.
                let rest = constraint.state.wrapping_sub(slope.wrapping_mul(own));
                let need =
                    if slope > 0 { constraint.low.saturating_sub(rest) } else { rest.saturating_sub(constraint.high) };
                let need = need.max(0) as Val;
                Some(if slope.abs() == 1 { need } else { need.div_ceil(slope.unsigned_abs()) })
            }
            Body::Table(costs) => {
                let (_, stride) = strides(self.graph, detail.scope).find(|column| column.0 == var)?;
                let line = costs[(constraint.state - own * stride) as usize..].iter().step_by(stride as usize);
                let value = line.take(self.graph.size(var)).position(|&cost| cost != FORBIDDEN);
                self.ticks += value.unwrap_or(self.graph.size(var));
                value.map(|value| value as Val)
            }
            Body::Measured(measured) => {
                self.ticks += measured.measure.verdict_ticks;
                let number = measured.measure.violation.result(&measured.numbers)?;
                measured.locate(detail.scope, measured.measure.result?, number).map(|(_, value)| value)
            }
        }
    }
}

/// Whether a table allows a variable one value at most whatever the others take, and one for most of what they take.
fn determines(costs: &[Cost], stride: usize, size: usize, ticks: &mut usize) -> bool {
    let mut supported = 0;
    for slab in costs.chunks_exact(stride * size) {
        for first in 0..stride {
            *ticks += size;
            match slab[first..].iter().step_by(stride).filter(|&&cost| cost != FORBIDDEN).count() {
                count @ (0 | 1) => supported += count,
                _ => return false,
            }
        }
    }
    4 * supported > 3 * costs.len() / size
}
