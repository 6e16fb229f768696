//! A complete assignment that knows what every change of one variable would cost.

mod links;

use std::collections::VecDeque;

pub(super) use self::links::Links;
use crate::engine::Ticks;
use crate::graph::{Cost, CostGraph};
use crate::model::{Val, Var};
use crate::util::instructions::{InstructionSet, dispatch};

/// Constraints are evaluated on at most this many values of a variable at a time.
const WINDOW: usize = 48;

/// Variables, each at most once, first in, first out.
pub(super) struct VarQueue {
    order: VecDeque<Var>,
    is_queued: Vec<bool>,
}

impl VarQueue {
    fn new(count: usize) -> Self {
        Self { order: VecDeque::new(), is_queued: vec![false; count] }
    }

    #[inline]
    pub fn push(&mut self, var: Var) {
        if !std::mem::replace(&mut self.is_queued[var as usize], true) {
            self.order.push_back(var);
        }
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Var> {
        self.order.pop_front().inspect(|&var| self.is_queued[var as usize] = false)
    }
}

/// Forbidden tuples cost a finite penalty here, so the walk can start among them and pass through them.
pub(super) struct Walker<'a> {
    graph: &'a CostGraph,
    pub links: Links,
    pub instructions: InstructionSet,
    pub values: Vec<Val>,
    /// By slot, what the tables would cost with that value, up to a constant for each variable.
    scores: Vec<Cost>,
    /// The current cell of each factor that is read in place.
    cells: Vec<u32>,
    constraint_costs: Vec<Cost>,
    /// The constraints whose variables have changed since they were evaluated.
    stale: VarQueue,
    total: Cost,
    /// The variables that may have a better value.
    pub unsettled: VarQueue,
    /// The assignment at the last call of [`Self::remember`], and the variables that have changed since.
    pub remembered: Vec<Val>,
    changed: VarQueue,
    window_start: usize,
    window_scores: Vec<Cost>,
    tuple: Vec<Val>,
    pub ticks: Ticks,
}

impl<'a> Walker<'a> {
    pub fn new(graph: &'a CostGraph, links: Links, values: Vec<Val>) -> Self {
        let penalty = links.penalty;
        let mut scores = links.unary.clone();
        let mut cells = vec![0; graph.factors.len()];
        for (axes, &value) in links.axes.iter().zip(&values) {
            axes.iter().for_each(|axis| cells[axis.factor as usize] += axis.stride * value as u32);
        }
        let mut total = graph.constant;
        for (var, &value) in graph.variables().zip(&values) {
            total += graph.unary[var as usize][value as usize].min(penalty);
            for entry in &links.entries[links.slot(var, value)] {
                scores[entry.slot as usize] += entry.cost;
            }
            for rows in &links.rows[var as usize] {
                let scores = &mut scores[links.slots(rows.var)];
                let row = &rows.costs[value as usize * scores.len()..];
                scores.iter_mut().zip(row).for_each(|(score, &cost)| *score += cost.min(penalty));
            }
            for axis in &links.axes[var as usize] {
                let first = (cells[axis.factor as usize] - axis.stride * value as u32) as usize;
                let line = graph.factors[axis.factor as usize].costs[first..].iter().step_by(axis.stride as usize);
                scores[links.slots(var)].iter_mut().zip(line).for_each(|(score, &cost)| *score += cost.min(penalty));
            }
        }
        total += graph.factors.iter().map(|factor| graph.factor_cost(factor, &values).min(penalty)).sum::<Cost>();
        let mut stale = VarQueue::new(graph.constraints.len());
        (0..graph.constraints.len()).for_each(|index| stale.push(index as u32));
        Self {
            graph,
            links,
            instructions: InstructionSet::best(),
            remembered: values.clone(),
            values,
            scores,
            cells,
            constraint_costs: vec![0; graph.constraints.len()],
            stale,
            total,
            unsettled: VarQueue::new(graph.variable_count()),
            changed: VarQueue::new(graph.variable_count()),
            window_start: 0,
            window_scores: Vec::new(),
            tuple: Vec::new(),
            ticks: 0,
        }
    }

    #[inline]
    pub fn total(&mut self) -> Cost {
        while let Some(index) = self.stale.pop() {
            let cost = self.constraint_cost(index);
            self.total += cost - std::mem::replace(&mut self.constraint_costs[index as usize], cost);
        }
        self.total
    }

    fn constraint_cost(&mut self, index: u32) -> Cost {
        let cost = self.graph.constraints[index as usize].cost_under(&self.values, &mut self.tuple);
        self.ticks += 30 + 8 * self.tuple.len() as Ticks;
        cost.min(self.links.penalty)
    }

    /// The total with each value of `var`, up to a constant. Values that were not evaluated score far too much to take.
    #[inline]
    pub fn scores(&mut self, var: Var) -> &[Cost] {
        let slots = self.links.slots(var);
        self.ticks += 4 + slots.len() as Ticks / 2;
        if self.links.constraints.of(var).is_empty() { &self.scores[slots] } else { self.scores_in_window(var) }
    }

    fn scores_in_window(&mut self, var: Var) -> &[Cost] {
        let (size, current) = (self.graph.size(var), self.values[var as usize]);
        self.window_scores.clear();
        self.window_scores.resize(size, Cost::MAX / 2);
        self.window_start = (self.window_start + WINDOW + 1) % size;
        let start = self.window_start;
        let window = (start..start + WINDOW.min(size)).map(|value| (value % size) as Val);
        for value in window.filter(|&value| value != current).chain([current]) {
            self.values[var as usize] = value;
            let mut score = self.scores[self.links.slot(var, value)];
            for position in 0..self.links.constraints.of(var).len() {
                score += self.constraint_cost(self.links.constraints.of(var)[position]);
            }
            self.window_scores[value as usize] = score;
        }
        &self.window_scores
    }

    /// Changes one variable. With `UNSETTLE`, queues the neighbours that might now want to change too.
    pub fn assign<const UNSETTLE: bool>(&mut self, var: Var, value: Val) {
        let old = std::mem::replace(&mut self.values[var as usize], value);
        let (from, to) = (self.links.slot(var, old), self.links.slot(var, value));
        self.total += self.scores[to] - self.scores[from];
        self.changed.push(var);
        self.add_entries::<UNSETTLE>(from, -1);
        self.add_entries::<UNSETTLE>(to, 1);
        self.ticks += 20;
        if !self.links.rows[var as usize].is_empty() {
            dispatch!(self.instructions, self.swap_rows(var, old, value));
        }
        if !self.links.axes[var as usize].is_empty() {
            self.move_along_axes::<UNSETTLE>(var, old, value);
        }
        for &index in self.links.constraints.of(var) {
            self.stale.push(index);
            if UNSETTLE {
                self.graph.constraints[index as usize].function.scope.iter().for_each(|&var| self.unsettled.push(var));
            }
        }
        if UNSETTLE {
            self.links.rows[var as usize].iter().for_each(|rows| self.unsettled.push(rows.var));
        }
    }

    #[inline(always)]
    fn add_entries<const UNSETTLE: bool>(&mut self, slot: usize, sign: Cost) {
        let entries = &self.links.entries[slot];
        self.ticks += entries.len() as Ticks * if UNSETTLE { 4 } else { 1 };
        for entry in entries {
            let (slot, cost) = (entry.slot as usize, sign * entry.cost);
            self.scores[slot] += cost;
            if UNSETTLE {
                let current = self.links.slot(entry.var, self.values[entry.var as usize]);
                if self.scores[slot] < self.scores[current] || (slot == current && cost > 0) {
                    self.unsettled.push(entry.var);
                }
            }
        }
    }

    #[inline(always)]
    fn swap_rows(&mut self, var: Var, old: Val, new: Val) {
        let penalty = self.links.penalty;
        for rows in &self.links.rows[var as usize] {
            let scores = &mut self.scores[self.links.slots(rows.var)];
            let width = scores.len();
            let [old, new] = [old, new].map(|value| &rows.costs[value as usize * width..][..width]);
            for ((score, &old), &new) in scores.iter_mut().zip(old).zip(new) {
                *score += new.min(penalty) - old.min(penalty);
            }
            self.ticks += 10 + width as Ticks;
        }
    }

    fn move_along_axes<const UNSETTLE: bool>(&mut self, var: Var, old: Val, new: Val) {
        let penalty = self.links.penalty;
        for axis in &self.links.axes[var as usize] {
            let factor = &self.graph.factors[axis.factor as usize];
            let from = self.cells[axis.factor as usize];
            let to = from - axis.stride * old as u32 + axis.stride * new as u32;
            self.cells[axis.factor as usize] = to;
            let mut stride = 1;
            for &other in factor.scope.iter().rev() {
                let scores = &mut self.scores[self.links.slots(other)];
                if other != var {
                    let back = stride * self.values[other as usize] as usize;
                    let (from, to) = (&factor.costs[from as usize - back..], &factor.costs[to as usize - back..]);
                    for (value, score) in scores.iter_mut().enumerate() {
                        *score += to[value * stride].min(penalty) - from[value * stride].min(penalty);
                    }
                    self.ticks += 10 + 2 * scores.len() as Ticks;
                    if UNSETTLE {
                        self.unsettled.push(other);
                    }
                }
                stride *= scores.len();
            }
        }
    }

    /// Takes improving changes of unsettled variables, except the `held` ones, until there are none (true) or the
    /// clock reads `until`.
    #[inline(always)]
    pub fn descend(&mut self, until: Ticks, held: impl Fn(Var) -> bool) -> bool {
        while let Some(var) = self.unsettled.pop() {
            if !held(var) {
                let current = self.values[var as usize] as usize;
                let scores = self.scores(var);
                let least = scores.iter().copied().fold(Cost::MAX, Cost::min);
                if least < scores[current] {
                    let value = scores.iter().take_while(|&&score| score != least).count();
                    self.assign::<true>(var, value as Val);
                }
            }
            if self.ticks >= until {
                return false;
            }
        }
        true
    }

    pub fn unsettle_all(&mut self) {
        self.graph.variables().for_each(|var| self.unsettled.push(var));
    }

    pub fn go_to(&mut self, values: &[Val]) {
        for (var, &value) in self.graph.variables().zip(values) {
            if self.values[var as usize] != value {
                self.assign::<false>(var, value);
            }
        }
    }

    /// Copies the assignment, in time proportional to what has changed.
    pub fn remember(&mut self) {
        while let Some(var) = self.changed.pop() {
            self.remembered[var as usize] = self.values[var as usize];
        }
    }

    /// Returns to the remembered assignment.
    pub fn go_back(&mut self) {
        while let Some(var) = self.changed.pop() {
            if self.values[var as usize] != self.remembered[var as usize] {
                self.assign::<false>(var, self.remembered[var as usize]);
            }
        }
    }
}
