//! Everything that a run has told the user so far, so that either the solver or the watchdog can finish it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use softarc::{Error, Event, Outcome, Problem, Solution, Status};

use super::arguments::Solve;
use super::output::{Answer, Message};
use super::progress::Progress;
use super::{Failure, exit};

/// Progress comments come no closer than this, and further apart as the run gets long.
const COMMENT_INTERVAL: Duration = Duration::from_millis(500);

/// A report that two threads share. The one that finishes it keeps the lock until the process has ended, so there
/// is exactly one status line.
pub struct SharedReport<'a>(Mutex<Report<'a>>);

pub struct Report<'a> {
    arguments: &'a Solve,
    started: Instant,
    /// `None` while the file is being read.
    problem: Option<Arc<Problem>>,
    progress: Progress,
    best: Option<Solution>,
    next_comment: Duration,
}

impl<'a> SharedReport<'a> {
    pub fn new(arguments: &'a Solve, started: Instant) -> Self {
        let progress = Progress::default();
        Self(Mutex::new(Report { arguments, started, problem: None, progress, best: None, next_comment: COMMENT_INTERVAL }))
    }

    pub fn lock(&self) -> MutexGuard<'_, Report<'a>> {
        let mut report = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        report.progress.time = report.started.elapsed();
        report
    }
}

impl Report<'_> {
    pub fn begin(&mut self, problem: Arc<Problem>) {
        self.progress.is_maximising = problem.is_maximisation();
        self.problem = Some(problem);
    }

    pub fn has_begun(&self) -> bool {
        self.problem.is_some()
    }

    pub fn note(&mut self, text: &str) {
        self.print(Message::Note(text));
    }

    pub fn record(&mut self, event: Event) {
        let has_objective = self.problem.as_deref().is_some_and(Problem::has_objective);
        match event {
            Event::Solution(solution) => {
                self.progress.best = has_objective.then_some(solution.cost);
                self.best = Some(solution.clone());
                self.print(Message::Solution(solution));
            }
            Event::Bound(bound) => self.progress.bound = has_objective.then_some(bound),
            Event::Nodes(nodes) => self.progress.nodes = nodes,
            Event::Note(text) => self.note(text),
            _ => {}
        }
    }

    /// Called many times a second, whatever the solver is doing.
    pub fn tick(&mut self) {
        if self.has_begun() && self.progress.time >= self.next_comment {
            self.next_comment = self.progress.time + COMMENT_INTERVAL.max(self.progress.time / 4);
            self.print(Message::Progress);
        }
    }

    pub fn finish(&mut self, outcome: Outcome) -> ! {
        let has_objective = self.problem.as_deref().is_some_and(Problem::has_objective);
        self.progress.bound = outcome.bound.filter(|_| has_objective);
        self.progress.nodes = outcome.nodes;
        if let (Status::Unsatisfiable, Some(limit)) = (outcome.status, self.arguments.upper_bound) {
            self.note(&format!("--upper-bound {limit} was in force: only strictly better solutions were sought"));
        }
        let is_list = self.arguments.solutions.is_some();
        self.conclude(&Answer { status: outcome.status, solutions: outcome.solutions, is_list, opening: outcome.opening })
    }

    /// Finishes with what is known, without waiting for the solver.
    pub fn cut_short(&mut self) -> ! {
        let status = if self.best.is_some() { Status::Satisfiable } else { Status::Unknown };
        let (solutions, is_list) = (self.best.take().into_iter().collect(), self.arguments.solutions.is_some());
        self.conclude(&Answer { status, solutions, is_list, opening: Vec::new() })
    }

    pub fn fail(&mut self, failure: Failure) -> ! {
        if matches!(failure, Failure::Library(Error::Unsupported(_))) {
            self.print(Message::Unsupported);
        }
        exit(Err(failure))
    }

    fn conclude(&mut self, answer: &Answer) -> ! {
        self.print(Message::Answer(answer));
        exit(Ok(self.arguments.output.exit_status(answer.status)))
    }

    /// Ends the run if nobody can hear it any more.
    fn print(&mut self, message: Message) {
        if let Err(error) = self.arguments.output.print(message, self.problem.as_deref(), &self.progress) {
            exit(Err(error.into()));
        }
    }
}
