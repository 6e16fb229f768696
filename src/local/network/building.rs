//! From a graph's functions to a network's constraints.

use std::ops::Range;

use super::{Addend, Board, Body, ConstraintId, Detail, Measured, NONE, Network, Switch, Tracked, Variable, Watcher};
use crate::constraints::kind;
use crate::constraints::violation::{Measure, plain_measure};
use crate::engine::Meter;
use crate::graph::{Constraint, CostGraph, Form, FunctionId, Sum};
use crate::model::{self, Domain, FORBIDDEN, Rule, RuleKind, Term, Val, Var};
use crate::util::lists::Lists;
use crate::util::order::OrderBy;

/// A variable has a list of watchers for each value up to the last that a sum names. A sum that names a later one than
/// this is evaluated plainly.
const MAX_LISTED: Val = 1 << 16;

/// What a network leaves to others.
#[derive(Default)]
pub(in crate::local) struct Exemptions {
    /// The functions that hold by construction.
    pub functions: Vec<FunctionId>,
    /// The variables that it must neither define nor repair.
    pub variables: Vec<Var>,
}

struct Builder<'g> {
    graph: &'g CostGraph,
    constraints: Vec<Tracked>,
    details: Vec<Detail<'g>>,
    addends: Vec<Addend>,
    ticks: usize,
}

impl<'g> Network<'g> {
    /// About how much memory the network of a graph takes.
    pub fn bytes(graph: &CostGraph) -> usize {
        let listed = |constraint: &Constraint| match &constraint.function.body {
            model::Body::Rule(rule) if Sum::suits(rule) => rule.domains.iter().map(|it| it.size().min(8) / 2).sum(),
            _ => 0,
        };
        let entries =
            graph.scopes().map(<[Var]>::len).sum::<usize>() + graph.constraints.iter().map(listed).sum::<usize>();
        100 * graph.variable_count() + 110 * graph.function_ids().len() + 32 * entries
    }

    /// Each variable that is not defined has its cheapest value. `names` must list the graph's variables.
    pub async fn new(graph: &'g CostGraph, names: &'g [Var], exemptions: &Exemptions, meter: &Meter) -> Self {
        let mut builder =
            Builder { graph, constraints: Vec::new(), details: Vec::new(), addends: Vec::new(), ticks: 0 };
        let mut is_exempt = vec![false; graph.function_ids().len()];
        exemptions.functions.iter().for_each(|&id| is_exempt[id as usize] = true);
        for id in graph.function_ids().filter(|&id| !is_exempt[id as usize]) {
            builder.add_function(id);
            meter.spend(150 + std::mem::take(&mut builder.ticks)).await;
        }
        let (mut variables, mut cheapest, mut cost) = (Vec::new(), Vec::new(), i128::from(graph.constant));
        for scope in names.chunks(1) {
            let (variable, value) = builder.add_variable(scope);
            cost += i128::from(if variable.is_priced { graph.unary_cost(scope[0], 0) } else { 0 });
            variables.push(variable);
            cheapest.push(value);
            meter.spend(30 + std::mem::take(&mut builder.ticks)).await;
        }
        exemptions.variables.iter().for_each(|&var| variables[var as usize].is_owned = true);
        let watchers = builder.watchers(&mut variables);
        let Builder { constraints, details, addends, .. } = builder;
        meter.spend(30 * (addends.len() + details.len())).await;
        let mut network = Self {
            graph,
            values: vec![0; variables.len()],
            cost,
            violated: Vec::new(),
            violated_places: vec![NONE; details.len()],
            raised: Vec::new(),
            raised_places: vec![NONE; variables.len()],
            ticks: 0,
            variables,
            watchers,
            late_watchers: Lists::collect(0, |_| {}),
            untold: Vec::new(),
            board: Board { constraints, ..Board::default() },
            details,
            addends,
            changes: Vec::new(),
            screened: 0,
            judged: 0,
            committed_cost: cost,
            added_penalty: 0.0,
            broken: Vec::new(),
        };
        network.load_measures(meter).await;
        network.find_definitions(meter).await;
        network.set_late_watchers_apart();
        network.judge_all(meter).await;
        network.load(&|var| Some(cheapest[var as usize]), meter).await;
        network
    }

    /// Gives each measure the arguments of the first values.
    async fn load_measures(&mut self, meter: &Meter) {
        for detail in &mut self.details {
            let Body::Measured(measured) = &mut detail.body else { continue };
            for argument in 0..measured.numbers.len() {
                match measured.measure.arguments[argument] {
                    Term::Position(_) => measured.give(argument, 0),
                    Term::Constant(constant) => measured.give_number(argument, constant),
                }
                meter.spend(measured.measure.update_ticks).await;
            }
        }
    }

    fn set_late_watchers_apart(&mut self) {
        if !self.graph.variables().any(|var| self.is_defined(var)) {
            return;
        }
        for id in self.constraint_ids() {
            self.board.constraints[id as usize].is_early = !self.scope(id).iter().any(|&var| self.is_defined(var));
        }
        let is_late = |watcher: &Watcher| {
            let id = watcher.constraint as usize;
            !self.board.constraints[id].is_early && !matches!(self.details[id].body, Body::Measured(_))
        };
        self.late_watchers = self.watchers.filtered(is_late);
        self.watchers = self.watchers.filtered(|watcher| !is_late(watcher));
        for variable in &mut self.variables {
            let mut lists = variable.lists..variable.lists + 2 + variable.listed;
            variable.has_late_watchers = lists.any(|list| !self.late_watchers[list as usize].is_empty());
        }
        self.ticks += 20 * (self.addends.len() + self.details.len());
    }

    async fn judge_all(&mut self, meter: &Meter) {
        const BATCH: usize = 256;
        for first in self.constraint_ids().step_by(BATCH) {
            (first..self.constraint_ids().end).take(BATCH).for_each(|id| self.board.shift(id, 0));
            self.settle();
            self.commit();
            self.pay(meter).await;
        }
    }

    /// Moves each variable that is not defined to the given value, if there is one and it is allowed.
    pub async fn load(&mut self, value: &(dyn Fn(Var) -> Option<Val> + Sync), meter: &Meter) {
        for var in self.graph.variables() {
            if let Some(value) = value(var).filter(|&value| !self.is_defined(var) && self.allows(var, value)) {
                self.set(var, value);
            }
            self.ticks += 3;
            self.pay(meter).await;
        }
        self.settle();
        self.commit();
    }

    /// Tells the meter of the work done, once there is enough of it.
    pub async fn pay(&mut self, meter: &Meter) {
        if self.ticks > 5000 {
            meter.spend(std::mem::take(&mut self.ticks)).await;
        }
    }

    /// Adds a hard constraint over no variable, whose degree the caller reports. `step` is a typical one.
    pub fn add_external(&mut self, step: i64) -> ConstraintId {
        self.board.constraints.push(Tracked { is_plain: true, ..Tracked::new(0..0, step as f64) });
        self.details.push(Detail::new(Body::Sum(0..0), &[], NONE, Switch::Absent));
        self.violated_places.push(NONE);
        self.constraint_ids().end - 1
    }
}

impl Tracked {
    /// `range` includes its end.
    fn new(range: Range<i64>, step: f64) -> Self {
        let (low, high, unit) = (range.start, range.end, (1.0 / step.max(1.0)) as f32);
        Self {
            state: 0,
            low,
            high,
            cost: 0,
            degree: 0.0,
            unit,
            weight: 1.0,
            level: 0,
            is_plain: false,
            is_early: false,
            is_touched: false,
        }
    }
}

impl<'g> Detail<'g> {
    fn new(body: Body<'g>, scope: &'g [Var], function: FunctionId, switch: Switch) -> Self {
        Self { body, scope, function, is_unshifted: true, switch, output: NONE }
    }
}

impl<'g> Builder<'g> {
    fn add_variable(&mut self, scope: &'g [Var]) -> (Variable, Val) {
        let costs = &self.graph.unary[scope[0] as usize];
        let is_allowed = |&cost: &i64| cost != FORBIDDEN;
        let (first, last) = super::allowed_ends(self.graph, scope[0]);
        // An interval lists no costs. They are linear, so one of its ends is the cheapest.
        let (var, mut candidates) = (scope[0], (0..costs.len() as Val).chain([first, last]));
        let cheapest = candidates.clone().min_by_key(|&value| self.graph.unary_cost(var, value)).unwrap_or(first);
        let is_table = !costs.iter().all(is_allowed);
        if is_table {
            self.push(Tracked::new(0..0, 1.0), Detail::new(Body::Table(costs), scope, NONE, Switch::Absent));
        }
        self.ticks += 2 * costs.len();
        let is_priced = !is_table && candidates.any(|value| self.graph.unary_cost(var, value) > 0);
        let (definition, is_owned, has_late_watchers, is_changed) = (NONE, false, false, false);
        (
            Variable {
                lists: 0,
                listed: 0,
                definition,
                is_priced,
                has_holes: costs.get(first as usize..=last as usize).is_some_and(|inner| !inner.iter().all(is_allowed)),
                is_owned,
                has_late_watchers,
                is_changed,
                first,
                last,
            },
            cheapest,
        )
    }

    fn push(&mut self, constraint: Tracked, mut detail: Detail<'g>) {
        if detail.function != NONE
            && let Form::Constraint(constraint) = self.graph.function(detail.function)
        {
            detail.is_unshifted = constraint.floor == 0 && constraint.function.penalty == FORBIDDEN;
        }
        self.ticks += 20 * detail.scope.len();
        self.constraints.push(constraint);
        self.details.push(detail);
    }

    fn add_function(&mut self, id: FunctionId) {
        let scope = self.graph.scope(id);
        let constraint = match self.graph.function(id) {
            Form::Table(factor) => {
                let detail = Detail::new(Body::Table(&factor.costs), scope, id, Switch::Absent);
                return self.push(Tracked::new(0..0, 1.0), detail);
            }
            Form::Constraint(constraint) => constraint,
        };
        match &constraint.function.body {
            model::Body::Rule(rule) => self.add_rule(id, constraint, rule),
            model::Body::Table(table) => {
                let is_clause = self.graph.clause(id).is_some_and(|clause| {
                    let values = clause.tuple.iter().zip(0..).map(|(&(_, value), position)| (position, value, 1));
                    let sum = Sum { values: values.collect(), limit: scope.len() as i64 - 1, ..Sum::default() };
                    clause.cost >= self.graph.top && self.add_sums(id, &[sum], Switch::Absent, true)
                });
                if !is_clause {
                    self.add_measure(id, plain_measure(scope.len(), |tuple| table.weight(tuple)), &[], Switch::Absent);
                }
            }
        }
    }

    fn add_rule(&mut self, id: FunctionId, constraint: &'g Constraint, rule: &'g Rule) {
        let last = constraint.function.scope.last().copied().unwrap_or(NONE);
        let (rule, switch) = match &rule.kind {
            RuleKind::Reified { rule, is_equivalence: true } => (&**rule, Switch::Equals(last)),
            RuleKind::Reified { rule, is_equivalence: false } => (&**rule, Switch::Implies(last)),
            _ => (rule, Switch::Absent),
        };
        let is_hard = constraint.shifted(0) == 0 && constraint.shifted(FORBIDDEN) >= self.graph.top;
        let is_plain = is_hard && switch == Switch::Absent;
        // Several sums can be violated apart, but they could not share one price or one switch.
        let sums = Sum::all_of(rule).filter(|sums| is_plain || sums.len() == 1);
        if matches!(rule.kind, RuleKind::Linear { .. }) {
            self.ticks += 15 * rule.domains.iter().map(Domain::size).sum::<usize>();
        }
        if !sums.is_some_and(|sums| self.add_sums(id, &sums, switch, is_plain)) {
            let measure =
                kind(rule).measure().unwrap_or_else(|| plain_measure(rule.domains.len(), |tuple| rule.weight(tuple)));
            self.add_measure(id, measure, &rule.domains, switch);
        }
    }

    fn add_measure(&mut self, id: FunctionId, measure: Measure<'g>, domains: &'g [Domain], switch: Switch) {
        let domains = if measure.reads_positions { &[] } else { domains };
        let origin = |&term: &Term| match term {
            Term::Position(position) if !domains.is_empty() => {
                Some(&domains[position as usize]).filter(|domain| domain.is_range()).map(|domain| domain.integer(0))
            }
            Term::Position(_) => Some(0),
            Term::Constant(_) => None,
        };
        let origins: Box<[Option<i64>]> = measure.arguments.iter().map(origin).collect();
        let measured = Measured { numbers: vec![0; origins.len()], origins, measure, domains, recent: (0, 0) };
        let detail = Detail::new(Body::Measured(measured.into()), self.graph.scope(id), id, switch);
        self.push(Tracked::new(0..0, 1.0), detail);
    }

    /// Tells whether it could.
    fn add_sums(&mut self, id: FunctionId, sums: &[Sum], switch: Switch, is_plain: bool) -> bool {
        if sums.iter().flat_map(|sum| &sum.values).any(|&(_, value, _)| value >= MAX_LISTED) {
            return false;
        }
        let scope = self.graph.scope(id);
        for sum in sums {
            let slopes = sum.slopes.iter().map(|&(position, amount)| (position, Addend::SLOPE, amount));
            let values = sum.values.iter().map(|&(position, value, amount)| (position, value as u32, amount));
            let addends =
                slopes.chain(values).map(|(at, value, amount)| Addend { var: scope[at as usize], value, amount });
            let (addends, constant) = self.merged(addends.collect());
            let high = sum.limit.saturating_sub(constant);
            let low = if sum.is_equation { high } else { i64::MIN };
            if !(is_plain && !sum.is_equation && self.bound_last_from_below(scope, &addends, high)) {
                let step = addends.iter().map(|it| it.amount.unsigned_abs() as f64).sum::<f64>() / addends.len() as f64;
                let range = self.addends.len() as u32..(self.addends.len() + addends.len()) as u32;
                // Every variable starts at its first value.
                let state = addends.iter().filter(|addend| addend.value == 0).map(|addend| addend.amount).sum();
                self.addends.extend(addends);
                let constraint = Tracked { state, is_plain, ..Tracked::new(low..high, step) };
                self.push(constraint, Detail::new(Body::Sum(range), scope, id, switch));
            }
        }
        true
    }

    /// The same sum with one addend for each variable and value, a slope for each 0/1 variable, and a constant apart.
    fn merged(&mut self, mut addends: Vec<Addend>) -> (Vec<Addend>, i64) {
        let mut constant = 0;
        for addend in addends.iter_mut().filter(|it| it.value != Addend::SLOPE && self.graph.size(it.var) == 2) {
            if addend.value == 0 {
                constant += addend.amount;
                addend.amount = -addend.amount;
            }
            addend.value = Addend::SLOPE;
        }
        addends.order_by(|addend| (addend.var, addend.value));
        addends.dedup_by(|later, kept| {
            let is_same = (later.var, later.value) == (kept.var, kept.value);
            kept.amount += if is_same { later.amount } else { 0 };
            is_same
        });
        addends.retain(|addend| addend.amount != 0);
        self.ticks += 20 * addends.len();
        (addends, constant)
    }

    /// If a sum is the opposite of the last constraint's, makes that one a range, which may then define a variable.
    fn bound_last_from_below(&mut self, scope: &[Var], addends: &[Addend], limit: i64) -> bool {
        let (Some(last), Some(detail)) = (self.constraints.last(), self.details.last()) else { return false };
        let Body::Sum(range) = &detail.body else { return false };
        if !last.is_plain || last.low != i64::MIN || detail.scope != scope {
            return false;
        }
        let (both, mut constant) = self.merged([&self.addends[range.start as usize..], addends].concat());
        // The two may list a variable's values against different defaults, which leaves the same amount on every value.
        for own in both.chunk_by(|a, b| a.var == b.var) {
            let is_flat = own.iter().all(|addend| addend.value != Addend::SLOPE && addend.amount == own[0].amount);
            if !is_flat || own.len() != self.graph.size(own[0].var) {
                return false;
            }
            constant += own[0].amount;
        }
        let (low, last) = (constant.saturating_sub(limit), self.constraints.last_mut().expect("it was read"));
        let is_a_range = low <= last.high;
        if is_a_range {
            last.low = low;
        }
        is_a_range
    }

    /// Also tells each variable where its lists are.
    fn watchers(&self, variables: &mut [Variable]) -> Lists<Watcher> {
        for addend in self.addends.iter().filter(|addend| addend.value != Addend::SLOPE) {
            let listed = &mut variables[addend.var as usize].listed;
            *listed = (*listed).max(addend.value + 1);
        }
        let mut count = 0;
        for variable in variables.iter_mut() {
            variable.lists = count;
            count += 2 + variable.listed;
        }
        Lists::collect(count as usize, |add| {
            for (detail, constraint) in self.details.iter().zip(0..) {
                let mut watch = |var: Var, list: u32, amount: i64| {
                    add((variables[var as usize].lists + list) as usize, Watcher { constraint, amount });
                };
                if let Switch::Implies(switch) | Switch::Equals(switch) = detail.switch {
                    watch(switch, 0, 0);
                }
                match &detail.body {
                    Body::Sum(range) => {
                        for &Addend { var, value, amount } in &self.addends[range.start as usize..range.end as usize] {
                            watch(var, if value == Addend::SLOPE { 0 } else { 2 + value }, amount);
                        }
                    }
                    Body::Table(_) => strides(self.graph, detail.scope).for_each(|(var, stride)| watch(var, 0, stride)),
                    Body::Measured(measured) => {
                        for (&term, argument) in measured.measure.arguments.iter().zip(0..) {
                            if let Term::Position(position) = term {
                                watch(detail.scope[position as usize], 1, argument);
                            }
                        }
                    }
                }
            }
        })
    }
}

/// Each variable of a table, from the last, with how far apart its consecutive values lie.
pub(super) fn strides(graph: &CostGraph, scope: &[Var]) -> impl Iterator<Item = (Var, i64)> {
    scope.iter().rev().scan(1, |stride, &var| Some((var, std::mem::replace(stride, *stride * graph.size(var) as i64))))
}
