//! The public face of solving.

mod budget;
mod certified;
#[cfg(feature = "serde")]
mod checkpoint;
mod count;
mod diverse;
mod explain;
mod huge;
mod marginals;
mod optimise;
mod options;
mod outcome;
mod pareto;
mod priorities;
mod quantified;
mod reporter;
mod statistics;
#[cfg(test)]
mod tests;
mod wide;

pub use count::{Count, LogZ};
pub use explain::Explanation;
pub use marginals::Marginals;
pub use options::{Options, Stopper};
pub use outcome::{Event, Outcome, Solution, Status};
pub use pareto::{Front, Point};
pub use statistics::Statistics;

use std::sync::Arc;
use std::time::Instant;

use crate::engine::{Limits, Memory, Parameters};
use crate::graph::Compiled;
use crate::model::{Body, FORBIDDEN, Function, Table, Val, Var, Weight, catching_bad_costs};
use crate::portfolio::Ranks;
use crate::presolve::{Tabulation, compile_with};
use crate::{Error, Problem, Value};

/// Hears of each event. Private functions take it by reference, so that the solver is compiled once for all its callers.
type Listener<'l> = dyn FnMut(Event) + Send + 'l;

/// One way of solving a [`Problem`]: its options, and any values that are fixed or suggested.
#[derive(Clone, Debug)]
pub struct Solver<'p> {
    problem: &'p Problem,
    options: Options,
    stopper: Stopper,
    ranks: Ranks,
    fixed: Vec<(Var, Val)>,
    excluded: Vec<(Var, Val)>,
    start: Vec<(Var, Val)>,
    /// The variables that are compiled with no cost for each value, ascending.
    intervals: Vec<Var>,
    distance: diverse::Distance,
}

impl<'p> Solver<'p> {
    /// A solver with the default options.
    pub fn new(problem: &'p Problem) -> Self {
        let (options, stopper, ranks, fixed, excluded, start, intervals, distance) = Default::default();
        Self { problem, options, stopper, ranks, fixed, excluded, start, intervals, distance }
    }

    /// Replaces the options.
    #[must_use]
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Lets `stopper` end the solve.
    #[must_use]
    pub fn stopper(self, stopper: Stopper) -> Self {
        Self { stopper, ..self }
    }

    /// Shares the search for an optimum with the other ranks of `cluster`, which this process must lead.
    #[cfg(feature = "mpi")]
    #[must_use]
    pub fn cluster(self, cluster: &crate::Cluster) -> Self {
        Self { ranks: Ranks { cluster: cluster.is_leader().then(|| cluster.clone()), ..self.ranks }, ..self }
    }

    /// Allows `variable` only `value`, for this solver alone.
    ///
    /// # Errors
    /// If there is no such variable, or it has no such value.
    pub fn fix(mut self, variable: usize, value: impl Into<Value>) -> Result<Self, Error> {
        self.fixed.push(self.locate(variable, &value.into())?);
        Ok(self)
    }

    /// Denies `variable` this `value`, for this solver alone.
    ///
    /// # Errors
    /// If there is no such variable, it has no such value, or the problem is quantified.
    pub fn exclude(mut self, variable: usize, value: impl Into<Value>) -> Result<Self, Error> {
        if self.problem.is_quantified() {
            return Err(Error::Model("values cannot be excluded from a quantified problem".into()));
        }
        self.excluded.push(self.locate(variable, &value.into())?);
        Ok(self)
    }

    /// Suggests values to start from, for some variables or all. Those that the problem does not have are ignored.
    #[must_use]
    pub fn start_from(mut self, values: impl IntoIterator<Item = (usize, Value)>) -> Self {
        self.start = values.into_iter().filter_map(|(variable, value)| self.locate(variable, &value).ok()).collect();
        self
    }

    /// Solves the problem.
    pub fn solve(&self) -> Result<Outcome, Error> {
        self.solve_with(|_| {})
    }

    /// Solves the problem, and hands each [`Event`] to `listener` as it happens.
    pub fn solve_with(&self, mut listener: impl FnMut(Event) + Send) -> Result<Outcome, Error> {
        catching_bad_costs(|| match &self.options.checkpoint {
            #[cfg(feature = "serde")]
            Some(path) => self.solve_with_checkpoint(path, &mut listener),
            #[cfg(not(feature = "serde"))]
            Some(_) => Err(Error::Model("a checkpoint needs the crate's `serde` feature".into())),
            None => self.solve_afresh(&mut listener),
        })
    }

    fn solve_afresh(&self, listener: &mut Listener) -> Result<Outcome, Error> {
        match self.options {
            _ if !self.problem.later.is_empty() => self.optimise_in_order(listener),
            Options { proof: Some(ref name), .. } => {
                self.require_listable().and_then(|()| self.certify(name, listener))
            }
            _ if self.problem.is_quantified() => self.require_listable().map(|()| self.decide_quantified(listener)),
            _ if self.wants_diversity() => self.require_listable().and_then(|()| self.diversify(listener)),
            _ => self.optimise(listener),
        }
    }

    /// The problem with this solver's fixed values, exclusions and upper bound written into it, as for saving.
    pub fn restricted_problem(&self) -> Problem {
        let mut problem = self.problem.clone();
        for (pairs, listed, others) in [(&self.fixed, 0, FORBIDDEN), (&self.excluded, FORBIDDEN, 0)] {
            for &(var, value) in pairs {
                let size = problem.variables[var as usize].domain.size();
                let table = Table::listed([size as _].into(), others, &[value], &[listed]);
                problem.functions.push(Function::new([var], Body::Table(table.into())));
            }
        }
        if let Some(bound) = self.options.upper_bound {
            problem.top = problem.top.min(problem.scale.threshold(bound));
        }
        problem
    }

    fn locate(&self, variable: usize, value: &Value) -> Result<(Var, Val), Error> {
        let missing = || Error::Model(format!("there is no variable {variable}"));
        let visible = &self.problem.variables[..self.problem.variable_count()];
        let position = visible.get(variable).ok_or_else(missing)?.locate(variable, value)?;
        Ok((variable as Var, position))
    }

    /// Where each value of one of the problem's solutions is in its domain.
    fn positions(&self, solution: &Solution) -> Vec<Val> {
        let located = solution.values.iter().enumerate().map(|(variable, value)| self.locate(variable, value));
        located.map(|found| found.expect("a solution has the problem's values").1).collect()
    }

    fn weight_of(&self, solution: &Solution) -> Weight {
        self.problem.scale.threshold(solution.cost)
    }

    /// The limits of a solve that starts now.
    fn limits(&self) -> Limits {
        let given = self.options.parameters;
        Limits {
            // Dominance may rightly drop the debug solution, which would hide a fault.
            parameters: Parameters { dominance: given.dominance && !given.debug_solution, ..given },
            stop: Arc::clone(&self.stopper.0),
            deadline: self.options.time_limit.and_then(|limit| Instant::now().checked_add(limit)),
            max_nodes: self.options.node_limit.unwrap_or(u64::MAX),
            memory: Arc::new(Memory::new(
                self.options.memory_limit.unwrap_or(Limits::DEFAULT_MEMORY),
                given.measure_memory,
            )),
            ..Limits::default()
        }
    }

    /// The normal form of the problem, under the fixed values and the upper bound.
    fn compile(&self, limits: &Limits) -> Compiled {
        self.restricted(self.compile_problem(self.problem, Tabulation::Eager, limits))
    }

    fn compile_problem(&self, problem: &Problem, tabulation: Tabulation, limits: &Limits) -> Compiled {
        let tabulation = if limits.parameters.tabulation { tabulation } else { Tabulation::None };
        compile_with(problem, tabulation, &self.intervals, &|| limits.call_for_haste())
    }

    /// The same, for a question that depends only on the order of costs, so that huge ones may be narrowed.
    fn compile_narrowed(&self, tabulation: Tabulation, limits: &Limits) -> Compiled {
        let compiled = self.restricted(self.compile_problem(self.problem, tabulation, limits));
        let Some((problem, narrowing)) = compiled.is_capped.then(|| self.problem.narrowed()).flatten() else {
            return compiled;
        };
        let narrowed = self.restricted(Compiled { narrowing, ..self.compile_problem(&problem, tabulation, limits) });
        if narrowed.is_capped { compiled } else { narrowed }
    }

    fn restricted(&self, mut compiled: Compiled) -> Compiled {
        for &(var, fixed) in &self.fixed {
            let weights = compiled.graph.unary[var as usize].iter_mut().zip(0..);
            weights.filter(|&(_, value)| value != fixed).for_each(|(weight, _)| *weight = FORBIDDEN);
        }
        self.excluded.iter().for_each(|&(var, value)| compiled.graph.unary[var as usize][value as usize] = FORBIDDEN);
        if let Some(bound) = self.options.upper_bound {
            compiled.forbid_from(self.problem.scale.threshold(bound));
        }
        compiled
    }
}
