//! Everything that a run has told the user so far, so that either the solver or the watchdog can finish it.

use std::io::{self, IsTerminal};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use softarc::{Count, Error, Event, Outcome, Problem, Status};

use super::arguments::Solve;
use super::history::History;
use super::output::{Answer, Message};
use super::progress::Progress;
use super::terminal::Terminal;
use super::{Failure, exit, files, plot, tuning};

/// A report that two threads share. The one that finishes it keeps the lock until the process has ended, so there
/// is exactly one status line.
pub struct SharedReport<'a>(Mutex<Report<'a>>);

pub struct Report<'a> {
    arguments: &'a Solve,
    started: Instant,
    /// `None` while the file is being read.
    problem: Option<Arc<Problem>>,
    progress: Progress,
    /// What would be said if the run ended now.
    answer: Answer,
    history: Option<History>,
    terminal: Option<Terminal>,
    next_comment: Duration,
}

impl<'a> SharedReport<'a> {
    pub fn new(arguments: &'a Solve, started: Instant) -> Self {
        let terminal = Terminal::open();
        let is_live_line_enough = terminal.is_some() && io::stdout().is_terminal();
        Self(Mutex::new(Report {
            arguments,
            started,
            problem: None,
            progress: Progress::default(),
            answer: Answer { is_list: arguments.solutions.is_some(), ..Answer::bare(Status::Unknown) },
            history: (arguments.trace.is_some() || arguments.plot.is_some()).then(History::default),
            terminal,
            next_comment: if is_live_line_enough { Duration::MAX } else { Progress::default().next_comment() },
        }))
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

    pub fn record(&mut self, event: Event) {
        match event {
            Event::Solution(solution) => {
                (self.answer.status, self.answer.solutions) = (Status::Satisfiable, vec![solution.clone()]);
                self.progress.best = self.has_objective().then_some(solution.cost);
                self.remember_bounds();
                self.print(Message::Solution(solution));
            }
            Event::Bound(bound) if self.has_objective() => {
                self.progress.bound = Some(bound);
                self.remember_bounds();
            }
            Event::Nodes(nodes) => self.progress.nodes = nodes,
            Event::Note(text) => self.print(Message::Note(text)),
            _ => {}
        }
    }

    pub fn record_outcome(&mut self, outcome: Outcome) {
        if self.arguments.stats {
            tuning::contributions(&outcome.contributions).for_each(|line| self.print(Message::Note(&line)));
        }
        self.progress.bound = outcome.bound.filter(|_| self.has_objective());
        self.progress.nodes = outcome.nodes;
        (self.answer.status, self.answer.solutions) = (outcome.status, outcome.solutions);
        self.answer.opening = outcome.opening;
    }

    pub fn record_count(&mut self, count: Count) {
        self.progress.nodes = count.nodes;
        self.answer.status = match count.to_u128() {
            Some(0) if count.is_exact => Status::Unsatisfiable,
            Some(0) => Status::Unknown,
            _ => Status::Satisfiable,
        };
        self.answer.count = Some(count);
    }

    pub fn status(&self) -> Status {
        self.answer.status
    }

    /// Called many times a second, whatever the solver is doing.
    pub fn tick(&mut self) {
        if self.has_begun() && self.progress.time >= self.next_comment {
            self.next_comment = self.progress.next_comment();
            self.print(Message::Progress);
        } else if let Some(terminal) = &mut self.terminal {
            terminal.draw(if self.problem.is_some() { "solving" } else { "reading" }, &self.progress);
        }
    }

    /// Ends the run if nobody can hear it any more.
    pub fn print(&mut self, message: Message) {
        self.erase_live_line();
        if let Err(error) = self.arguments.output.print(message, self.problem.as_deref(), &self.progress) {
            exit(Err(error.into()));
        }
    }

    pub fn erase_live_line(&mut self) {
        if let Some(terminal) = &mut self.terminal {
            terminal.erase();
        }
    }

    /// Gives the answer as it stands, and ends the process.
    pub fn finish(&mut self) -> ! {
        if let (Status::Unsatisfiable, Some(limit)) = (self.answer.status, self.arguments.upper_bound) {
            self.print(Message::Note(&format!(
                "--upper-bound {limit} was in force: only better solutions were sought"
            )));
        }
        let answer = std::mem::replace(&mut self.answer, Answer::bare(Status::Unknown));
        self.print(Message::Answer(&answer));
        if let Some(terminal) = &self.terminal {
            terminal.summarise(&answer, self.problem.as_deref(), &self.progress);
        }
        self.remember_bounds();
        exit(self.save_history().map(|()| self.arguments.output.exit_status(answer.status)).map_err(Failure::from))
    }

    pub fn fail(&mut self, failure: Failure) -> ! {
        self.erase_live_line();
        if matches!(failure, Failure::Library(Error::Unsupported(_))) {
            self.print(Message::Unsupported);
        }
        exit(Err(failure))
    }

    fn has_objective(&self) -> bool {
        self.problem.as_deref().is_some_and(Problem::has_objective)
    }

    fn remember_bounds(&mut self) {
        if let Some(history) = &mut self.history {
            history.record(self.progress);
        }
    }

    fn save_history(&self) -> Result<(), Error> {
        let Some(history) = &self.history else { return Ok(()) };
        let trace = self.arguments.trace.as_ref().map(|path| files::write_whole(path, &history.to_csv()));
        let plot = self.arguments.plot.as_ref().map(|path| {
            let file = self.arguments.file();
            let title = files::display_name(file.file_name().map_or(file, AsRef::as_ref));
            files::write_whole(path, &plot::svg(&title, &history.steps))
        });
        trace.into_iter().chain(plot).collect()
    }
}
