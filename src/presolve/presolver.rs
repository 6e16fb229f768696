//! A graph being simplified, with a record of each step so that solutions can be carried back.

use std::sync::Arc;

use smallvec::SmallVec;

use super::reduction::{Reduction, Step};
use crate::engine::Ticks;
use crate::graph::{Cost, CostGraph, Factor, Pool, ScopeIndex, add_to, stride};
use crate::model::{FORBIDDEN, Val, Var};
use crate::util::instructions::InstructionSet;

pub(super) struct Presolver {
    /// Everything but the factors.
    pub graph: CostGraph,
    factors: Vec<Option<Factor>>,
    /// For each variable, the factors that it is or was in.
    factors_of: Vec<SmallVec<[u32; 4]>>,
    /// Built when first needed.
    by_scope: Option<ScopeIndex>,
    /// Whether every factor is over two variables.
    pub is_binary: bool,
    /// Whether to leave values alone where removing them would take a copy of a shared table for each factor, as on an image.
    pub spares_shared_tables: bool,
    pub roles: Vec<Role>,
    /// The variables whose surroundings have changed since they were last examined.
    pub changed: Vec<Var>,
    pub is_changed: Vec<bool>,
    pub steps: Vec<Step>,
    /// The table cells visited so far.
    pub effort: usize,
    /// The work on constraints, which came before.
    pub earlier_ticks: Ticks,
    pub instructions: InstructionSet,
    pool: Pool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Open,
    /// It is an interval or in a constraint, so `constraints` narrows it, and tables cannot eliminate it.
    InConstraint,
    Eliminated,
}

impl Presolver {
    pub fn new(mut graph: CostGraph) -> Self {
        let (count, factors) = (graph.variable_count(), std::mem::take(&mut graph.factors));
        let mut factors_of = vec![SmallVec::new(); count];
        for (index, factor) in factors.iter().enumerate() {
            factor.scope.iter().for_each(|&var| factors_of[var as usize].push(index as u32));
        }
        let mut presolver = Self {
            by_scope: None,
            spares_shared_tables: false,
            is_binary: factors.iter().all(|factor| factor.scope.len() == 2),
            factors: factors.into_iter().map(Some).collect(),
            factors_of,
            roles: Vec::new(),
            changed: graph.variables().collect(),
            is_changed: vec![true; count],
            steps: Vec::new(),
            effort: 0,
            earlier_ticks: 0,
            instructions: InstructionSet::best(),
            pool: Pool::default(),
            graph,
        };
        presolver.assign_roles();
        presolver
    }

    /// For a graph from which no variable has gone yet.
    pub fn assign_roles(&mut self) {
        self.roles = vec![Role::Open; self.graph.variable_count()];
        for &var in self.graph.scopes().flatten().chain(self.graph.intervals.keys()) {
            self.roles[var as usize] = Role::InConstraint;
        }
    }

    pub fn factors_of(&self, var: Var) -> impl Iterator<Item = &Factor> + Clone {
        self.factors_of[var as usize].iter().filter_map(|&index| self.factors[index as usize].as_ref())
    }

    /// Drops the dead entries from a variable's list of factors.
    pub fn tidy(&mut self, var: Var) {
        self.effort += self.factors_of[var as usize].len();
        self.factors_of[var as usize].retain(|index| self.factors[*index as usize].is_some());
    }

    pub fn stride(&self, factor: &Factor, var: Var) -> usize {
        stride(&factor.scope, var, |var| self.graph.size(var))
    }

    pub fn is_infeasible(&self) -> bool {
        self.graph.constant >= self.graph.top
    }

    pub fn mark_changed(&mut self, var: Var) {
        if !std::mem::replace(&mut self.is_changed[var as usize], true) {
            self.changed.push(var);
        }
    }

    /// Takes `var` out of the graph, and returns its factors.
    pub fn detach(&mut self, var: Var) -> Vec<Factor> {
        self.roles[var as usize] = Role::Eliminated;
        let indices = std::mem::take(&mut self.factors_of[var as usize]);
        let factors: Vec<Factor> =
            indices.into_iter().filter_map(|index| self.factors[index as usize].take()).collect();
        factors.iter().flat_map(|factor| &factor.scope).for_each(|&other| self.mark_changed(other));
        factors
    }

    /// Adds a table over an ascending scope of any length.
    pub fn add(&mut self, scope: &[Var], mut costs: Vec<Cost>) {
        debug_assert!(scope.iter().all(|&var| self.graph.interval(var).is_none()), "an interval is in no table");
        self.effort += costs.len();
        match *scope {
            [] => {}
            [var] => add_to(&mut costs, &self.graph.unary[var as usize]),
            _ => {
                if let Some(twin) = self.take_factor_over(scope) {
                    add_to(&mut costs, &twin.costs);
                }
            }
        }
        self.shift_to_constant(&mut costs);
        scope.iter().for_each(|&var| self.mark_changed(var));
        if let [var] = *scope {
            self.graph.unary[var as usize] = costs;
        } else if !self.is_infeasible() && costs.iter().any(|&cost| cost != 0) {
            let index = self.factors.len();
            self.is_binary &= scope.len() == 2;
            scope.iter().for_each(|&var| self.factors_of[var as usize].push(index as u32));
            self.by_scope.get_or_insert_default().insert(scope, index);
            self.factors.push(Some(Factor { scope: scope.into(), costs: self.pool.share(&costs) }));
        }
    }

    fn take_factor_over(&mut self, scope: &[Var]) -> Option<Factor> {
        let by_scope = self.by_scope.get_or_insert_with(|| {
            let mut by_scope = ScopeIndex::default();
            for (index, factor) in self.factors.iter().enumerate() {
                factor.iter().for_each(|factor| by_scope.insert(&factor.scope, index));
            }
            by_scope
        });
        let index =
            by_scope.find(scope, |index| self.factors[index].as_ref().is_some_and(|factor| *factor.scope == *scope))?;
        by_scope.remove(scope, index);
        self.factors[index].take()
    }

    /// Moves the least of `costs` into the constant, and forbids those that reach the top.
    fn shift_to_constant(&mut self, costs: &mut [Cost]) {
        let (least, room) = (costs.iter().copied().min().unwrap_or(0), self.graph.top - self.graph.constant);
        costs.iter_mut().for_each(|cost| *cost = if *cost < room { *cost - least } else { FORBIDDEN });
        self.graph.constant += least.min(room);
    }

    /// Renumbers the values of `var`, leaving only `kept`, which is ascending and not empty.
    pub fn keep_values(&mut self, var: Var, kept: Vec<Val>) {
        let (size, mut costs) = (self.graph.size(var), Vec::new());
        for position in 0..self.factors_of[var as usize].len() {
            let index = self.factors_of[var as usize][position] as usize;
            let Some(mut factor) = self.factors[index].take() else { continue };
            let run = self.stride(&factor, var);
            costs.clear();
            for slab in factor.costs.chunks_exact(size * run) {
                match run {
                    1 => costs.extend(kept.iter().map(|&value| slab[value as usize])),
                    _ => kept.iter().for_each(|&value| costs.extend_from_slice(&slab[value as usize * run..][..run])),
                }
            }
            self.effort += costs.len();
            factor.scope.iter().for_each(|&other| self.mark_changed(other));
            if costs.iter().any(|&cost| cost != costs[0]) {
                // What no other factor shared before is unlikely to have a twin now.
                let is_own = Arc::strong_count(&factor.costs) == 1;
                factor.costs = if is_own { costs[..].into() } else { self.pool.share(&costs) };
                self.factors[index] = Some(factor);
            } else {
                self.shift_to_constant(&mut costs[..1]);
            }
        }
        let mut unary: Vec<Cost> = kept.iter().map(|&value| self.graph.unary[var as usize][value as usize]).collect();
        self.shift_to_constant(&mut unary);
        self.graph.unary[var as usize] = unary;
        self.mark_changed(var);
        self.steps.push(Step::Kept { var, kept });
    }

    pub fn finish(self) -> (CostGraph, Reduction) {
        let is_infeasible = self.is_infeasible();
        let Self { mut graph, factors, roles, steps, effort, earlier_ticks, .. } = self;
        let is_left = |&var: &Var| !is_infeasible && roles[var as usize] != Role::Eliminated;
        let (count, survivors): (_, Vec<Var>) = (graph.variable_count(), graph.variables().filter(is_left).collect());
        if is_infeasible {
            graph.constraints.clear();
            graph.intervals.clear();
        } else {
            graph.factors = factors.into_iter().flatten().collect();
        }
        let mut numbers = vec![0; count];
        survivors.iter().zip(0..).for_each(|(&var, number)| numbers[var as usize] = number);
        let factor_scopes = graph.factors.iter_mut().map(|factor| &mut factor.scope);
        let scopes = factor_scopes.chain(graph.constraints.iter_mut().map(|constraint| &mut constraint.function.scope));
        scopes.flatten().for_each(|var| *var = numbers[*var as usize]);
        graph.intervals = graph.intervals.iter().map(|(&var, &interval)| (numbers[var as usize], interval)).collect();
        graph.unary = survivors.iter().map(|&var| std::mem::take(&mut graph.unary[var as usize])).collect();
        (graph, Reduction { variable_count: count, survivors, steps, ticks: earlier_ticks + effort as Ticks })
    }
}
