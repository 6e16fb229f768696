//! A full assignment, with its cost and its violations kept up to date as variables change: the invariants of
//! Michel and Van Hentenryck (2000, Localizer).
//!
//! A sum, a clause or a table is one number, its *state*, which is linear in what the variables take. Any other function
//! has a [`Measure`]. A variable that a function determines is *defined*: it follows its inputs, in topological order.
//! The function stays a constraint all the same, so a definition can only help or hinder the search, never falsify it.
//!
//! A move is some calls of [`Network::set`], then [`Network::settle`], as often as wanted, and then
//! [`Network::commit`] or [`Network::undo`].

mod building;
mod definitions;
mod repair;
mod unary;

use std::ops::Range;

use crate::constraints::violation::{Measure, Verdict};
use crate::graph::{Cost, CostGraph, FunctionId};
use crate::model::{Domain, FORBIDDEN, Term, Val, Var};
use crate::util::lists::Lists;
pub(super) use building::Exemptions;
pub(super) use unary::{allowed_ends, has_rising_costs};

/// A constraint's position in its network. A function may have several, or share one with another.
pub(super) type ConstraintId = u32;

const NONE: u32 = u32::MAX;

/// What a move reads and writes of a constraint.
#[derive(Clone, Copy)]
struct Tracked {
    state: i64,
    /// A sum holds while its state lies between these.
    low: i64,
    high: i64,
    cost: Cost,
    /// How far it is from holding, in typical steps of one variable.
    degree: f32,
    /// The degree of a sum that is off by 1.
    unit: f32,
    weight: f32,
    /// If it defines a variable: more than the level of each definition that it reads. Otherwise 0.
    level: u16,
    /// Whether it is a hard sum with no switch, which needs no [`Detail`] to be judged.
    is_plain: bool,
    /// Whether it has no defined variable, so that it can be judged before those follow.
    is_early: bool,
    is_touched: bool,
}

/// The rest of a constraint.
struct Detail<'g> {
    body: Body<'g>,
    scope: &'g [Var],
    /// Its function, if it has one.
    function: FunctionId,
    /// Whether it is a dense table or a hard rule, whose weights are costs as they stand.
    is_unshifted: bool,
    switch: Switch,
    /// The variable that it defines, or [`NONE`].
    output: Var,
}

enum Body<'g> {
    /// Its addends.
    Sum(Range<u32>),
    /// The state is the present cell.
    Table(&'g [Cost]),
    Measured(Box<Measured<'g>>),
}

/// The 0/1 variable, if any, that says whether a constraint must hold.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Switch {
    Absent,
    Implies(Var),
    Equals(Var),
}

/// What a variable adds to a sum: `amount` if it takes `value`, or `amount` times its value if that is [`Self::SLOPE`].
#[derive(Clone, Copy)]
struct Addend {
    var: Var,
    value: u32,
    amount: i64,
}

impl Addend {
    const SLOPE: u32 = u32::MAX;
}

struct Measured<'g> {
    measure: Measure<'g>,
    /// The domains at the positions of the scope. It is empty if the measure reads positions.
    domains: &'g [Domain],
    /// For each argument that is a variable over a range, the number of its first value.
    origins: Box<[Option<i64>]>,
    numbers: Vec<i64>,
    /// The argument that changed last, and its old number.
    recent: (usize, i64),
}

impl Measured<'_> {
    #[inline]
    fn give(&mut self, argument: usize, value: Val) {
        let number = match (self.origins[argument], self.measure.arguments[argument]) {
            (Some(origin), _) => origin + value as i64,
            (None, Term::Position(position)) => self.domains[position as usize].integer(value),
            (None, Term::Constant(_)) => unreachable!("constants stay"),
        };
        self.give_number(argument, number);
    }

    #[inline]
    fn give_number(&mut self, argument: usize, number: i64) {
        self.recent = (argument, std::mem::replace(&mut self.numbers[argument], number));
        self.measure.violation.update(&self.numbers, argument, self.recent.1);
    }

    /// The variable behind an argument, and its first value whose number is at least `number`, or else its last.
    fn locate(&self, scope: &[Var], argument: usize, number: i64) -> Option<(Var, Val)> {
        let Term::Position(position) = self.measure.arguments[argument] else { return None };
        let value = match self.domains.get(position as usize) {
            Some(Domain::Integers(numbers)) => numbers.partition_point(|&other| other < number) as i64,
            Some(domain) => number.saturating_sub(domain.integer(0)),
            None => number,
        };
        Some((scope[position as usize], value.max(0) as Val))
    }
}

/// A constraint to tell of a change: what it adds to the state, or for a measure, which argument it is.
#[derive(Clone, Copy, Default)]
struct Watcher {
    constraint: ConstraintId,
    amount: i64,
}

#[derive(Clone, Copy)]
struct Variable {
    /// Where its lists of watchers start: that of slopes, that of measures, and one for each of `listed` values.
    lists: u32,
    listed: u32,
    /// The constraint that defines it, or [`NONE`].
    definition: ConstraintId,
    /// Whether its unary costs are added directly. If some are forbidden, they are a table.
    is_priced: bool,
    /// Whether a value between its first and its last is forbidden.
    has_holes: bool,
    /// Whether a structure moves it, and nothing else may.
    is_owned: bool,
    has_late_watchers: bool,
    /// Whether the present move has changed it.
    is_changed: bool,
    /// Its first and its last allowed value.
    first: Val,
    last: Val,
}

/// A constraint as it was before a move touched it.
#[derive(Clone, Copy)]
struct Saved {
    id: ConstraintId,
    degree: f32,
    state: i64,
    cost: Cost,
}

/// The constraints, and the record of those that the present move has touched.
#[derive(Default)]
struct Board {
    constraints: Vec<Tracked>,
    trail: Vec<Saved>,
    /// The touched definitions at each level, and the levels outside which there are none.
    queues: Vec<Vec<ConstraintId>>,
    levels: Range<usize>,
}

impl Board {
    /// Shifts the states that a change of a variable does, and returns the work done.
    #[inline(always)]
    fn tell(&mut self, watchers: &Lists<Watcher>, variable: &Variable, old: Val, new: Val) -> usize {
        let (lists, listed) = (variable.lists as usize, Val::from(variable.listed));
        let of_value = |value: Val| if value < listed { &watchers[lists + 2 + value as usize] } else { &[] };
        let mut ticks = 20;
        for (list, times) in [(&watchers[lists], new as i64 - old as i64), (of_value(old), -1), (of_value(new), 1)] {
            for watcher in list {
                self.shift(watcher.constraint, watcher.amount.wrapping_mul(times));
            }
            ticks += 6 * list.len();
        }
        ticks
    }

    #[inline(always)]
    fn shift(&mut self, id: ConstraintId, amount: i64) {
        let constraint = &mut self.constraints[id as usize];
        if !constraint.is_touched {
            constraint.is_touched = true;
            self.trail.push(Saved { id, degree: constraint.degree, state: constraint.state, cost: constraint.cost });
            let level = usize::from(constraint.level);
            if level > 0 {
                self.queues[level].push(id);
                self.levels = self.levels.start.min(level)..self.levels.end.max(level + 1);
            }
        }
        constraint.state = constraint.state.wrapping_add(amount);
    }
}

pub(super) struct Network<'g> {
    pub graph: &'g CostGraph,
    pub values: Vec<Val>,
    /// The total cost, without that of the violated constraints.
    pub cost: i128,
    /// The violated constraints, and for each constraint its place there or [`NONE`].
    pub violated: Vec<ConstraintId>,
    violated_places: Vec<u32>,
    /// The Boolean decisions that are true, and for each variable its place there or [`NONE`].
    pub raised: Vec<Var>,
    raised_places: Vec<u32>,
    /// The work done since this was last taken.
    pub ticks: usize,
    variables: Vec<Variable>,
    watchers: Lists<Watcher>,
    /// Those of the sums and tables that have a defined variable. A move that is refused early never tells them.
    late_watchers: Lists<Watcher>,
    /// The changes that they have yet to hear of: a variable, its old value and its new one.
    untold: Vec<(Var, Val, Val)>,
    board: Board,
    details: Vec<Detail<'g>>,
    addends: Vec<Addend>,
    /// The present move: the variables and their old values, how far the trail is read, and what it changes.
    changes: Vec<(Var, Val)>,
    screened: usize,
    judged: usize,
    committed_cost: i128,
    added_penalty: f64,
    /// The constraints whose degree it has raised.
    broken: Vec<ConstraintId>,
}

impl<'g> Network<'g> {
    #[inline]
    pub fn value(&self, var: Var) -> Val {
        self.values[var as usize]
    }

    #[inline]
    pub fn unary_cost(&self, var: Var, value: Val) -> Cost {
        self.graph.unary_cost(var, value)
    }

    /// The first and the last value that a variable may take.
    #[inline]
    pub fn ends(&self, var: Var) -> (Val, Val) {
        (self.variables[var as usize].first, self.variables[var as usize].last)
    }

    #[inline]
    pub fn allows(&self, var: Var, value: Val) -> bool {
        let variable = &self.variables[var as usize];
        (variable.first..=variable.last).contains(&value)
            && !(variable.has_holes && self.unary_cost(var, value) == FORBIDDEN)
    }

    /// Whether it is for ordinary moves to choose the variable's value.
    #[inline]
    pub fn is_decision(&self, var: Var) -> bool {
        let variable = &self.variables[var as usize];
        variable.definition == NONE && !variable.is_owned && variable.first < variable.last
    }

    pub fn is_defined(&self, var: Var) -> bool {
        self.variables[var as usize].definition != NONE
    }

    /// The variables that a defined one follows; for any other, none.
    pub fn inputs(&self, var: Var) -> impl Iterator<Item = Var> + use<'g> {
        let scope = self.details.get(self.variables[var as usize].definition as usize).map_or(&[][..], |it| it.scope);
        scope.iter().copied().filter(move |&other| other != var)
    }

    pub fn constraint_ids(&self) -> Range<ConstraintId> {
        0..self.details.len() as ConstraintId
    }

    pub fn scope(&self, id: ConstraintId) -> &'g [Var] {
        self.details[id as usize].scope
    }

    /// Whether any two of a constraint's variables can trade their numbers.
    pub fn is_symmetric(&self, id: ConstraintId) -> bool {
        matches!(&self.details[id as usize].body, Body::Measured(measured) if measured.measure.is_symmetric)
    }

    pub fn cost_of(&self, id: ConstraintId) -> Cost {
        self.board.constraints[id as usize].cost
    }

    pub fn weight(&mut self, id: ConstraintId) -> &mut f32 {
        &mut self.board.constraints[id as usize].weight
    }

    pub fn reweigh(&mut self, change: impl Fn(f32) -> f32) {
        self.board.constraints.iter_mut().for_each(|constraint| constraint.weight = change(constraint.weight));
        self.ticks += 2 * self.details.len();
    }

    /// The variables that the present move has changed, with their old values.
    pub fn changes(&self) -> &[(Var, Val)] {
        &self.changes
    }

    /// What the settled move adds to the cost.
    #[inline]
    pub fn added_cost(&self) -> f64 {
        let added = self.cost - self.committed_cost;
        i64::try_from(added).unwrap_or(if added < 0 { i64::MIN } else { i64::MAX }) as f64
    }

    /// What the settled move adds to the weighted degrees.
    #[inline]
    pub fn added_penalty(&self) -> f64 {
        self.added_penalty
    }

    /// Narrows or widens the values that a defined variable may follow its inputs to. There must be no move under way.
    pub fn set_ends(&mut self, var: Var, (first, last): (Val, Val)) {
        let variable = &mut self.variables[var as usize];
        (variable.first, variable.last) = (first, last);
        self.board.shift(variable.definition, 0);
        self.settle();
        self.commit();
    }

    /// Whether a variable is the result of a global constraint, as a maximum is.
    pub fn is_result(&self, var: Var) -> bool {
        let definition = self.details.get(self.variables[var as usize].definition as usize);
        definition.is_some_and(|it| matches!(it.body, Body::Measured(_)) && it.switch == Switch::Absent)
    }

    pub fn set(&mut self, var: Var, new: Val) {
        let old = std::mem::replace(&mut self.values[var as usize], new);
        if old == new {
            return;
        }
        self.changes.push((var, old));
        self.variables[var as usize].is_changed = true;
        let variable = &self.variables[var as usize];
        if variable.is_priced {
            self.cost += i128::from(self.unary_cost(var, new) - self.unary_cost(var, old));
        }
        self.ticks += self.board.tell(&self.watchers, variable, old, new);
        if variable.has_late_watchers {
            self.untold.push((var, old, new));
        }
        self.watchers[variable.lists as usize + 1].iter().for_each(|watcher| self.board.shift(watcher.constraint, 0));
        self.tell_measures(var);
    }

    #[inline]
    fn tell_late_watchers(&mut self) {
        while let Some((var, old, new)) = self.untold.pop() {
            self.ticks += self.board.tell(&self.late_watchers, &self.variables[var as usize], old, new);
        }
    }

    #[inline]
    fn tell_measures(&mut self, var: Var) {
        for watcher in &self.watchers[self.variables[var as usize].lists as usize + 1] {
            if let Body::Measured(measured) = &mut self.details[watcher.constraint as usize].body {
                measured.give(watcher.amount as usize, self.values[var as usize]);
                self.ticks += measured.measure.update_ticks;
            }
        }
    }

    /// Gives the degree of a constraint that [`Self::add_external`] made.
    pub fn report(&mut self, id: ConstraintId, degree: i64) {
        self.board.shift(id, degree - self.board.constraints[id as usize].state);
    }

    /// Has the defined variables follow, and judges the touched constraints.
    pub fn settle(&mut self) {
        // A definition's output touches only higher levels, and the definition itself, which is touched already.
        self.tell_late_watchers();
        let mut level = self.board.levels.start;
        while level < self.board.levels.end {
            while let Some(id) = self.board.queues[level].pop() {
                self.follow(id);
                self.tell_late_watchers();
            }
            level += 1;
        }
        self.board.levels = Range { start: usize::MAX, end: 0 };
        self.judge_touched(self.judged, false);
        self.judged = self.board.trail.len();
    }

    /// Judges only the constraints that need no defined variable. Most moves can be refused on those alone.
    pub fn screen(&mut self) {
        if !self.untold.is_empty() || !self.board.levels.is_empty() {
            self.judge_touched(self.screened, true);
        }
    }

    #[inline(always)]
    fn judge_touched(&mut self, first: usize, only_early: bool) {
        self.screened = self.board.trail.len();
        self.ticks += 10 + 6 * (self.screened - first);
        for index in first..self.screened {
            let id = self.board.trail[index].id;
            let constraint = &mut self.board.constraints[id as usize];
            if !constraint.is_touched || (only_early && !constraint.is_early) {
                continue;
            }
            constraint.is_touched = false;
            let (degree, cost) = if constraint.is_plain { (constraint.degree_of_sum(), 0) } else { self.judge(id) };
            let constraint = &mut self.board.constraints[id as usize];
            let rise = degree - std::mem::replace(&mut constraint.degree, degree);
            self.added_penalty += f64::from(constraint.weight) * f64::from(rise);
            if rise > 0.0 {
                self.broken.push(id);
            }
            self.cost += i128::from(cost - std::mem::replace(&mut constraint.cost, cost));
        }
    }

    /// The degree of a constraint's body and what the body weighs, whatever the switch says.
    #[inline(always)]
    fn judge_body(&mut self, id: ConstraintId) -> (f32, Cost) {
        let constraint = &self.board.constraints[id as usize];
        match &mut self.details[id as usize].body {
            Body::Sum(_) => (constraint.degree_of_sum(), 0),
            Body::Table(costs) => (0.0, costs[constraint.state as usize]),
            Body::Measured(measured) => {
                self.ticks += measured.measure.verdict_ticks;
                match measured.measure.violation.verdict(&measured.numbers) {
                    Verdict::Allowed(weight) => (0.0, weight),
                    Verdict::Violated(degree) => (degree as f32, 0),
                }
            }
        }
    }

    /// A constraint's degree and its cost, of which one is 0.
    #[inline]
    fn judge(&mut self, id: ConstraintId) -> (f32, Cost) {
        let (degree, weight) = self.judge_body(id);
        let Detail { switch, function, is_unshifted, .. } = self.details[id as usize];
        let degree = match switch {
            Switch::Implies(switch) if self.value(switch) == 0 => 0.0,
            Switch::Equals(switch) if self.value(switch) == 0 => f32::from(degree == 0.0),
            _ => degree,
        };
        self.ticks += 8;
        let mut cost = if degree > 0.0 { FORBIDDEN } else { weight };
        if !is_unshifted {
            cost = self.graph.constraints[function as usize - self.graph.factors.len()].shifted(cost);
        }
        if cost < self.graph.top { (0.0, cost) } else { (if degree > 0.0 { degree } else { 1.0 }, 0) }
    }

    /// Keeps the settled move.
    pub fn commit(&mut self) {
        debug_assert_eq!(self.judged, self.board.trail.len());
        for &Saved { id, degree, .. } in &self.board.trail {
            let is_violated = self.board.constraints[id as usize].degree > 0.0;
            if !is_violated && degree == 0.0 {
                continue;
            }
            set_membership(&mut self.violated, id, is_violated, &mut self.violated_places);
        }
        while let Some((var, _)) = self.changes.pop() {
            self.variables[var as usize].is_changed = false;
            if self.ends(var) == (0, 1) && self.is_decision(var) {
                let is_true = self.value(var) == 1;
                set_membership(&mut self.raised, var, is_true, &mut self.raised_places);
            }
        }
        self.committed_cost = self.cost;
        self.end_move();
    }

    /// Takes the move back, settled or not.
    pub fn undo(&mut self) {
        while let Some((var, old)) = self.changes.pop() {
            self.values[var as usize] = old;
            self.variables[var as usize].is_changed = false;
            self.tell_measures(var);
        }
        for &Saved { id, degree, state, cost } in self.board.trail.iter().rev() {
            let constraint = &mut self.board.constraints[id as usize];
            (constraint.state, constraint.degree, constraint.cost, constraint.is_touched) =
                (state, degree, cost, false);
        }
        for level in std::mem::replace(&mut self.board.levels, Range { start: usize::MAX, end: 0 }) {
            self.board.queues[level].clear();
        }
        self.untold.clear();
        self.cost = self.committed_cost;
        self.end_move();
    }

    fn end_move(&mut self) {
        self.ticks += 10 + 2 * self.board.trail.len();
        self.board.trail.clear();
        self.broken.clear();
        (self.screened, self.judged, self.added_penalty) = (0, 0, 0.0);
    }
}

/// Puts an item into an unordered list or takes it out, in constant time. `places` says where each item is.
#[inline]
fn set_membership(list: &mut Vec<u32>, item: u32, is_member: bool, places: &mut [u32]) {
    let place = places[item as usize];
    if is_member && place == NONE {
        places[item as usize] = list.len() as u32;
        list.push(item);
    } else if !is_member && place != NONE {
        list.swap_remove(place as usize);
        places[item as usize] = NONE;
        if let Some(&moved) = list.get(place as usize) {
            places[moved as usize] = place;
        }
    }
}

impl Tracked {
    /// Half of it is for being violated at all, so that a sum that is barely off still counts.
    #[inline(always)]
    fn degree_of_sum(&self) -> f32 {
        match self.excess() {
            0 => 0.0,
            excess => 0.5 + 0.5 * self.unit * excess.unsigned_abs() as f32,
        }
    }

    /// How far the state lies above its range, or if negative, below.
    #[inline(always)]
    fn excess(&self) -> i64 {
        self.state.saturating_sub(self.state.max(self.low).min(self.high))
    }
}
