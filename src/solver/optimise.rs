//! One solve, from the problem to the outcome: compile, presolve, search, and carry the answer back.

use std::sync::{Mutex, PoisonError};

use super::herald::Herald;
use super::{Consistency, Event, Outcome, Solver, Status};
use crate::Error;
use crate::model::{FORBIDDEN, Val, Weight};
use crate::network::Settings;
use crate::presolve::{Compiled, Reduction, reduce};
use crate::search::{Board, News, Plan, search, virtually_arc_consistent};

impl Solver<'_> {
    pub(super) fn optimise(&self, listener: impl FnMut(Event) + Send) -> Result<Outcome, Error> {
        let (limits, plan) = (self.limits(), self.plan());
        let mut herald = Herald::new(self.problem, listener);
        herald.tell(Event::Note(&format!("{} kernels", plan.settings.instructions.name())));

        let mut compiled = self.compile(&limits);
        let start = self.suggested_values();
        if !plan.settings.keeps_all_solutions {
            adopt(&start, &mut compiled, &mut herald);
        }
        let Compiled { graph, offset, is_capped } = compiled;
        let in_problem = |weight| (offset + i128::from(weight)).clamp(Weight::MIN.into(), FORBIDDEN.into()) as Weight;
        let (reduction, graph) = if plan.settings.keeps_all_solutions {
            (Reduction::none(&graph), graph)
        } else {
            let (reduced, reduction) = reduce(graph, &|| limits.are_reached());
            let (left, all) = (reduced.variable_count(), self.problem.variables.len());
            herald.tell(Event::Note(&format!("presolve leaves {left} of {all} variables")));
            (reduction, reduced)
        };

        let wants_vac = plan.settings.consistency == Consistency::Vac;
        let graph = wants_vac.then(|| virtually_arc_consistent(&graph, &limits)).flatten().unwrap_or(graph);

        let herald = Mutex::new(herald);
        let herald = || herald.lock().unwrap_or_else(PoisonError::into_inner);
        let board = Board::new(&graph, &limits, |news| match news {
            News::Solution(values, weight) => herald().solution(reduction.expand(values), in_problem(weight)),
            News::LowerBound(bound) => herald().raise_bound(in_problem(bound)),
            News::Note(text) => herald().tell(Event::Note(text)),
        })
        .wanting(self.options.solutions);
        herald().raise_bound(in_problem(board.lower()));
        if graph.variable_count() == 0 {
            board.offer(&[]);
            board.raise_lower(board.upper());
        }
        search(&board, plan, reduction.project(start), &|| {
            let mut herald = herald();
            herald.tell(Event::Nodes(limits.nodes()));
            limits.are_reached() || self.options.gap.is_some_and(|gap| board.is_full() && herald.is_within(gap))
        });

        let (is_proved, is_full) = (board.is_closed(), board.is_full());
        let found =
            board.solutions().into_iter().map(|(weight, values)| (in_problem(weight), reduction.expand(&values)));
        let mut found: Vec<(Weight, Vec<Val>)> = found.collect();
        let mut herald = herald();
        found.iter().for_each(|(weight, assignment)| herald.solution(assignment.clone(), *weight));
        if found.is_empty() {
            found.extend(herald.best.clone());
        }
        if is_proved && is_capped && !is_full && found.len() < self.options.solutions {
            return Err(Error::Model(
                "the costs are too far apart: a solution would cost 2^58 units above the least".into(),
            ));
        }
        let status = match (found.is_empty(), is_proved) {
            (true, true) => Status::Unsatisfiable,
            (true, false) => Status::Unknown,
            (false, true) if self.problem.has_objective => Status::Optimal,
            (false, _) => Status::Satisfiable,
        };
        Ok(Outcome {
            status,
            solutions: found.iter().map(|(weight, assignment)| herald.describe(assignment, *weight)).collect(),
            opening: Vec::new(),
            bound: (self.problem.has_objective && status != Status::Unsatisfiable)
                .then(|| self.problem.scale.cost(herald.bound)),
            nodes: limits.nodes(),
        })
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
        Plan { search: options.search, settings, threads, seed: options.seed }
    }

    fn suggested_values(&self) -> Vec<Option<Val>> {
        let mut values = vec![None; self.problem.variables.len()];
        self.start.iter().chain(&self.fixed).for_each(|&(var, value)| values[var as usize] = Some(value));
        values
    }
}

/// A start that is complete and allowed is the first solution, and search looks only for better ones.
fn adopt(start: &[Option<Val>], compiled: &mut Compiled, herald: &mut Herald<impl FnMut(Event)>) {
    let Some(assignment) = start.iter().copied().collect::<Option<Vec<Val>>>() else { return };
    let weight = compiled.graph.total(&assignment);
    if weight != FORBIDDEN {
        let weight = compiled.problem_weight(weight);
        herald.solution(assignment, weight);
        compiled.forbid_from(weight);
    }
}
