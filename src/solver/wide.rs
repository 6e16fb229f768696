//! Solves a problem that has wide domains, through the narrower one that presolve leaves.
//!
//! A solution bounds every variable that has a cost, so the domains are narrowed again as solutions improve. When that
//! takes off enough to change which methods apply, the search starts afresh from the best solution.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::budget::Budget;
use super::reporter::Reporter;
use super::{Event, Listener, Options, Outcome, Solution, Solver, Status};
use crate::Error;
use crate::model::{Body, Domain, FORBIDDEN, Function, Table, Val, Var, Weight};
use crate::presolve::{Keep, Tightened, intervals_of, tighten};
use crate::util::order::OrderBy;

/// The domains are narrowed again once the gap between the bounds is this many times smaller.
const GAP_SHRINKAGE: i128 = 16;

/// What one search of a tightened problem has learnt so far.
struct Round {
    /// See [`Tightened::unbounded`].
    unbounded: Option<Var>,
    /// The bound of the tightened problem.
    bound: Weight,
    /// The gap when the domains were last narrowed.
    gap: i128,
    /// A much narrower problem, which is worth a new search.
    next: Option<Tightened>,
}

impl Solver<'_> {
    pub(super) fn optimise_wide(&self, listener: &mut Listener) -> Result<Outcome, Error> {
        let (limits, mut problem) = (self.limits(), self.restricted_problem());
        let mut reporter = Reporter::new(self.problem, listener);
        let wants_one = self.options.solutions <= 1;
        let mut start = self.suggested_values();
        if let Some(whole) = start.iter().copied().collect::<Option<Vec<Val>>>()
            && let Some(weight) = problem.total(&whole).filter(|_| wants_one && !limits.parameters.debug_solution)
        {
            reporter.solution(whole, weight);
        }
        let mut narrow = |best: Option<&(Weight, Vec<Val>)>| {
            // The best solution stays allowed, so that the next search can start from it.
            problem.top = best.map_or(problem.top, |best| best.0 + 1);
            let keep = if wants_one { Keep::Optimum(best.map(|best| &best.1[..])) } else { Keep::All };
            tighten(&problem, keep, &|| limits.call_for_haste())
        };
        let mut tightened = narrow(reporter.best.as_ref());
        let has_intervals = || !intervals_of(&tightened.problem, limits.parameters.listed_values).is_empty();
        if !wants_one && (tightened.unbounded.is_some() || has_intervals()) {
            return self.best_in_turn(&mut |event| reporter.tell(event));
        }
        loop {
            let mut round = Round { unbounded: tightened.unbounded, bound: Weight::MIN, gap: i128::MAX, next: None };
            let should_restart = AtomicBool::new(false);
            let mut hear = |event: Event| match event {
                Event::Solution(solution) => {
                    let (weight, assignment) = self.expanded(&tightened, solution);
                    reporter.solution(assignment, weight);
                    let gap = i128::from(weight) - i128::from(round.bound);
                    let may_gain = round.unbounded.is_some() || tightened.wide_bits() > 0;
                    if wants_one && may_gain && gap > 0 && gap < round.gap / GAP_SHRINKAGE {
                        let next = narrow(reporter.best.as_ref());
                        (round.unbounded, round.gap) = (round.unbounded.and(next.unbounded), gap);
                        if 4 * next.wide_bits() < 3 * tightened.wide_bits() {
                            round.next = Some(next);
                            should_restart.store(true, Relaxed);
                        }
                        round.report(&mut reporter);
                    }
                }
                Event::Bound(bound) => {
                    round.bound = self.problem.scale.threshold(bound);
                    round.report(&mut reporter);
                }
                _ => reporter.tell(event),
            };
            let solver = self.of_tightened(&tightened, &start);
            let outcome = solver.optimise_under(&limits, &|| should_restart.load(Relaxed), &mut hear)?;
            let is_closed = matches!(outcome.status, Status::Optimal | Status::Unsatisfiable);
            if let Some(next) = round.next.take().filter(|_| !is_closed && !limits.are_reached()) {
                start = reporter.best.iter().flat_map(|best| &best.1).copied().map(Some).collect();
                tightened = next;
                continue;
            }
            if wants_one && round.unbounded.is_some() && reporter.best.is_some() {
                round.unbounded = narrow(reporter.best.as_ref()).unbounded;
            }
            let mut found: Vec<_> = outcome.solutions.iter().map(|it| self.expanded(&tightened, it)).collect();
            if wants_one {
                found = reporter.best.iter().cloned().collect();
            }
            if let Some(var) = round.unbounded.filter(|_| is_closed) {
                return Err(self.unbounded(var));
            }
            round.report(&mut reporter);
            let mut ours = self.quiet_outcome(&found, is_closed, &reporter, &limits);
            ours.bound = ours.bound.filter(|_| round.unbounded.is_none());
            return Ok(ours);
        }
    }

    /// The best few solutions, each the optimum once those before it are forbidden. The search that keeps several at once
    /// needs a cost for each value.
    fn best_in_turn(&self, listener: &mut Listener) -> Result<Outcome, Error> {
        let (mut budget, mut rest) = (Budget::new(), self.problem.clone());
        let one = self.clone().options(Options { solutions: 1, ..self.options.clone() });
        let mut outcome = budget.optimise(&one, 1, listener)?;
        while let Some(last) = outcome.solutions.last().filter(|_| outcome.solutions.len() < self.options.solutions) {
            let domains = || rest.variables.iter().map(|variable| &variable.domain).zip(&last.values);
            let tuple: Vec<Val> = domains().filter_map(|(domain, value)| domain.position(value)).collect();
            let table = Table::listed(domains().map(|it| it.0.size() as Val).collect(), 0, &tuple, &[FORBIDDEN]);
            rest.functions.push(Function::new((0..tuple.len() as Var).collect::<Vec<_>>(), Body::Table(table.into())));
            let next = budget.optimise(&Solver { problem: &rest, ..one.clone() }, 1, &mut |event| {
                if let Event::Nodes(_) = event {
                    listener(event);
                }
            })?;
            if outcome.status == Status::Optimal && !matches!(next.status, Status::Optimal | Status::Unsatisfiable) {
                outcome.status = Status::Satisfiable;
            }
            let Some(found) = next.solutions.into_iter().next() else { break };
            outcome.solutions.push(found);
        }
        // Unless a limit cut a solve short, they are in order already.
        outcome.solutions.order_by(|solution| self.problem.scale.threshold(solution.cost));
        Ok(Outcome { nodes: budget.nodes(), ..outcome })
    }

    /// Answers a question about all the solutions, on a problem that has the same ones and domains that can be listed.
    pub(super) fn with_listed_domains<T>(
        &self,
        answer: impl FnOnce(&Solver, &dyn Fn(&[Val]) -> Vec<Val>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if !self.problem.has_wide_domains() || self.problem.is_quantified() {
            return answer(self, &<[Val]>::to_vec);
        }
        let tightened = tighten(&self.restricted_problem(), Keep::All, &|| false);
        if let Some(var) = tightened.unbounded {
            return Err(self.unbounded(var));
        }
        answer(&self.of_tightened(&tightened, &[]), &|assignment| tightened.expand(assignment.to_vec()))
    }

    /// The same solver, with the variables as intervals that are better so. The others must fit in lists.
    pub(super) fn with_intervals(&self) -> Result<Self, Error> {
        let (plan, on) = (self.plan(), &self.options.parameters);
        // A search that was asked for by name gives way to the portfolio only where it cannot run.
        if plan.needs_dense_graph() || !(on.learning || on.lp) {
            let dense = Self { intervals: Vec::new(), ..self.clone() };
            let verdict = dense.require_listable();
            if verdict.is_ok() || plan.settings.keeps_all_solutions {
                return verdict.map(|()| dense);
            }
        }
        let mut intervals = intervals_of(self.problem, on.listed_values);
        intervals.retain(|&var| self.fixed.iter().chain(&self.excluded).all(|named| named.0 != var));
        let solver = Self { intervals, ..self.clone() };
        solver.require_listable().map(|()| solver)
    }

    /// Refuses domains that have no end, and those with too many values unless they are intervals.
    pub(super) fn require_listable(&self) -> Result<(), Error> {
        let domain = |var: Var| &self.problem.variables[var as usize].domain;
        let variables = 0..self.problem.variables.len() as Var;
        if let Some(open) = variables.clone().find(|&var| domain(var).open_ends() != [false; 2]) {
            return Err(self.unbounded(open));
        }
        let sizes =
            variables.filter(|var| self.intervals.binary_search(var).is_err()).map(|var| (domain(var).size(), var));
        let Some((size, widest)) = sizes.clone().max() else { return Ok(()) };
        if size <= Domain::MAX_SIZE && sizes.map(|(size, _)| size).sum::<usize>() <= Domain::MAX_LISTED_IN_ALL {
            return Ok(());
        }
        let name = self.problem.variable_name(widest as usize);
        Err(Error::TooLarge(format!("this needs the values of `{name}` one by one, and its {size} are too many")))
    }

    /// The fixed values and the upper bound are in the tightened problem already.
    fn of_tightened<'t>(&self, tightened: &'t Tightened, start: &[Option<Val>]) -> Solver<'t> {
        let project = |(var, value): (Var, &Option<Val>)| Some((var, tightened.project(var, (*value)?)));
        let mut options = Options { upper_bound: None, ..self.options.clone() };
        if tightened.unbounded.is_some() {
            (options.gap, options.absolute_gap) = (None, None);
        }
        let start = (0..).zip(start).filter_map(project).collect();
        Solver { problem: &tightened.problem, options, fixed: Vec::new(), excluded: Vec::new(), start, ..self.clone() }
    }

    fn expanded(&self, tightened: &Tightened, solution: &Solution) -> (Weight, Vec<Val>) {
        let values = tightened.problem.variables.iter().zip(&solution.values);
        let positions = values.map(|(variable, value)| variable.domain.position(value).expect("a value of its domain"));
        (self.problem.scale.threshold(solution.cost), tightened.expand(positions.collect()))
    }

    fn unbounded(&self, var: Var) -> Error {
        Error::TooLarge(format!(
            "the variable `{}` needs finite bounds: nothing that is known of the problem gives it any",
            self.problem.variable_name(var as usize)
        ))
    }
}

impl Round {
    /// A bound that rests on an invented one is kept back.
    fn report(&self, reporter: &mut Reporter) {
        if self.unbounded.is_none() {
            reporter.raise_bound(self.bound);
        }
    }
}
