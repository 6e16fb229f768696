//! One solve, from the problem to the outcome: compile, presolve, search, and carry the answer back.

use std::sync::Mutex;

use super::huge::too_far_apart;
use super::reporter::{Reporter, describe};
use super::{Event, Listener, Outcome, Solver, Status};
use crate::Error;
use crate::engine::{Consistency, Limits, Shared, Update};
use crate::graph::{Compiled, CostGraph};
use crate::heuristics::breakout;
use crate::model::{FORBIDDEN, Val, Weight};
use crate::portfolio::{Plan, search};
use crate::presolve::{Reduction, Tabulation, reduce_with};
use crate::softac::Settings;
use crate::tree::virtually_arc_consistent;
use crate::util::{drop_aside, lock};

impl Solver<'_> {
    pub(super) fn optimise(&self, listener: &mut Listener) -> Result<Outcome, Error> {
        if self.problem.has_wide_domains() {
            return self.optimise_wide(listener);
        }
        self.optimise_under(&self.limits(), &|| false, listener)
    }

    /// One search, until a limit is reached or `should_stop`.
    pub(super) fn optimise_under(
        &self,
        limits: &Limits,
        should_stop: &(dyn Fn() -> bool + Sync),
        listener: &mut Listener,
    ) -> Result<Outcome, Error> {
        let (mut plan, mut reporter) = (self.plan(), Reporter::new(self.problem, listener));
        reporter.tell(Event::Note(&format!("{} kernels", plan.settings.instructions.name())));

        let (mut start, mut early) = (self.suggested_values(), self.early_solution(limits));
        if let Some((assignment, _)) = early.take_if(|_| !self.problem.has_objective) {
            start = assignment.into_iter().map(Some).collect();
        }
        // Search does not hear of it, since its own first solutions are far better ones to build on.
        early.iter().for_each(|(assignment, weight)| reporter.solution(assignment.clone(), *weight));

        let skips_presolve = plan.settings.keeps_all_solutions || !limits.parameters.presolve;
        // The searches that can be asked for by name move costs, and do that best through tables.
        let defers = limits.parameters.tabulation && !skips_presolve && !plan.needs_dense_graph();
        let tabulation = if defers { Tabulation::Deferred } else { Tabulation::Eager };
        let mut compiled = self.with_intervals()?.compile_narrowed(tabulation, limits);
        compiled.fit_totals()?;
        let debug_solution: Option<Vec<_>> =
            limits.parameters.debug_solution.then(|| start.iter_mut().map(Option::take).collect());
        if !plan.settings.keeps_all_solutions {
            let is_mostly_given = 2 * self.start.len() > self.problem.variable_count() && debug_solution.is_none();
            plan.mends_start = !adopt(&start, &mut compiled, &mut reporter) && is_mostly_given;
        }
        let Compiled { graph, offset, is_capped, narrowing } = compiled;
        let in_problem = |weight| {
            narrowing.widened(offset + i128::from(weight)).clamp(Weight::MIN.into(), FORBIDDEN.into()) as Weight
        };
        let (reduction, graph) = if skips_presolve || limits.are_reached() {
            (Reduction::none(&graph), graph)
        } else {
            let (reduced, reduction) = reduce_with(graph, defers, &|| limits.call_for_haste());
            let (left, all) = (reduced.variable_count(), self.problem.variables.len());
            reporter.tell(Event::Note(&format!("presolve leaves {left} of {all} variables")));
            (reduction, reduced)
        };

        let wants_vac = plan.settings.consistency == Consistency::Vac;
        let graph = wants_vac.then(|| virtually_arc_consistent(&graph, limits)).flatten().unwrap_or(graph);

        let debug_solution = debug_solution.filter(|_| !plan.settings.keeps_all_solutions).and_then(|values| {
            let projection: Option<Vec<Val>> = reduction.project(values).into_iter().collect();
            if projection.is_none() {
                reporter.tell(Event::Note("the debug solution is partial, or presolve has replaced it"));
            }
            projection
        });

        let reporter = Mutex::new(reporter);
        let reporter = || lock(&reporter);
        let shared = Shared::new(&graph, limits, |update| match update {
            Update::Solution(values, weight) => reporter().solution(reduction.expand(values), in_problem(weight)),
            Update::LowerBound(bound) => reporter().raise_bound(in_problem(bound)),
            Update::Note(text) => reporter().tell(Event::Note(text)),
        })
        .wanting(self.options.solutions)
        .advised(reduction.project_strategy(&self.problem.origin.strategy))
        .debugging(debug_solution);
        reporter().raise_bound(in_problem(shared.lower()));
        if graph.variable_count() == 0 {
            shared.offer(&[]);
            shared.close();
        }
        if !limits.are_reached() {
            search(&shared, plan, reduction.project(start), &self.ranks, &|| {
                // Another thread may hold the solutions' lock while it waits for the reporter's, so that one comes last.
                let has_enough = shared.is_full() || early.is_some();
                let mut reporter = reporter();
                reporter.tell(Event::Nodes(limits.nodes()));
                limits.are_reached() || should_stop() || reporter.is_within(&self.options) && has_enough
            });
        }

        let (is_proved, is_full) = (shared.is_closed(), shared.is_full());
        let found =
            shared.solutions().into_iter().map(|(weight, values)| (in_problem(weight), reduction.expand(&values)));
        let mut found: Vec<(Weight, Vec<Val>)> = found.collect();
        drop(shared);
        let tables = graph.factors.len();
        drop_aside(graph, tables);
        let mut reporter = reporter();
        found.iter().for_each(|(weight, assignment)| reporter.solution(assignment.clone(), *weight));
        if let Some((assignment, weight)) = early {
            // It may lie past the cap, and is otherwise no better than what a proof ends with.
            let is_best = found.first().is_none_or(|best| weight < best.0);
            assert!(!(is_proved && is_best) || (is_capped && found.is_empty()), "a proof contradicts a solution");
            if is_best && !is_proved {
                found = vec![(weight, assignment)];
            }
        } else if found.is_empty() {
            found.extend(reporter.best.clone());
        }
        if is_proved && is_capped && !is_full && found.len() < self.options.solutions {
            if !found.is_empty() {
                return Err(too_far_apart());
            }
            return self.settle_past_cap(in_problem(CostGraph::MAX_TOP), &mut reporter, limits);
        }
        Ok(self.outcome(&found, is_proved, &mut reporter, limits))
    }

    /// A solution that comes easily, for a problem that is so large that compiling and presolve would keep a user waiting.
    fn early_solution(&self, limits: &Limits) -> Option<(Vec<Val>, Weight)> {
        let (options, on) = (&self.options, &limits.parameters);
        let is_restricted = !self.fixed.is_empty() || !self.excluded.is_empty() || options.upper_bound.is_some();
        let is_wanted =
            !is_restricted && self.start.is_empty() && options.solutions <= 1 && options.checkpoint.is_none();
        let size = || self.problem.functions.iter().map(|function| function.scope.len()).sum::<usize>();
        (is_wanted && on.local_search && !on.debug_solution && size() > on.slow_to_compile).then_some(())?;
        breakout(self.problem, options.seed, &|| limits.are_reached())
    }

    /// `found` has the solutions and their costs, best first.
    pub(super) fn outcome(
        &self,
        found: &[(Weight, Vec<Val>)],
        is_proved: bool,
        reporter: &mut Reporter,
        limits: &Limits,
    ) -> Outcome {
        if is_proved {
            reporter
                .tell(Event::Note(&format!("proved by {}", limits.statistics.last_to_bound().unwrap_or("presolve"))));
        } else if limits.statistics.was_short_of_memory() {
            reporter.tell(Event::Note("methods stood down at the memory limit"));
        }
        self.quiet_outcome(found, is_proved, reporter, limits)
    }

    /// The same, for a search that has already said how it ended.
    pub(super) fn quiet_outcome(
        &self,
        found: &[(Weight, Vec<Val>)],
        is_proved: bool,
        reporter: &Reporter,
        limits: &Limits,
    ) -> Outcome {
        let status = match (found.is_empty(), is_proved) {
            (true, true) => Status::Unsatisfiable,
            (true, false) => Status::Unknown,
            (false, true) if self.problem.has_objective => Status::Optimal,
            (false, _) => Status::Satisfiable,
        };
        Outcome {
            status,
            solutions: found.iter().map(|(weight, assignment)| describe(self.problem, assignment, *weight)).collect(),
            opening: Vec::new(),
            bound: (self.problem.has_objective && status != Status::Unsatisfiable)
                .then(|| self.problem.scale.cost(reporter.bound)),
            nodes: limits.nodes(),
            contributions: limits.statistics.contributions(),
        }
    }

    pub(super) fn plan(&self) -> Plan {
        let options = &self.options;
        let settings = Settings {
            consistency: options.consistency.unwrap_or(Consistency::Edac),
            keeps_all_solutions: options.solutions > 1,
            ..Settings::default()
        };
        let threads = match options.threads {
            0 => std::thread::available_parallelism().map_or(1, usize::from),
            threads => threads.min(1024),
        };
        Plan { search: options.search, settings, threads, seed: options.seed, mends_start: false }
    }

    pub(super) fn suggested_values(&self) -> Vec<Option<Val>> {
        let mut values = vec![None; self.problem.variables.len()];
        self.start.iter().chain(&self.fixed).for_each(|&(var, value)| values[var as usize] = Some(value));
        if let Some(mut whole) = values[..self.problem.variable_count()].iter().copied().collect::<Option<Vec<Val>>>() {
            self.problem.complete(&mut whole);
            return whole.into_iter().map(Some).collect();
        }
        values
    }
}

/// A start that is complete and allowed is the first solution, and search looks only for better ones. Tells whether it is.
fn adopt(start: &[Option<Val>], compiled: &mut Compiled, reporter: &mut Reporter) -> bool {
    let Some(assignment) = start.iter().copied().collect::<Option<Vec<Val>>>() else { return false };
    let weight = compiled.graph.total(&assignment);
    if weight != FORBIDDEN {
        let weight = compiled.problem_cost(weight);
        reporter.solution(assignment, weight);
        compiled.forbid_from(weight);
    }
    weight != FORBIDDEN
}
