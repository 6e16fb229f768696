//! `softarc FILE`.

use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;
use std::{process, thread};

use softarc::{Problem, Solver, Status, Stopper, Value};

use super::arguments::Solve;
use super::output::{Message, Style};
use super::report::{Report, SharedReport};
use super::watchdog::Watchdog;
use super::{Failure, assignment, failure, files};

/// The exit status of a Rust program that panics.
const PANICKED: i32 = 101;

pub fn run(arguments: &Solve, started: Instant) -> ! {
    let (report, stopper) = (SharedReport::new(arguments, started), Stopper::new());
    let watchdog = Watchdog::new(arguments.time_limit.map(|limit| started + limit));
    let watchdog = watchdog.expect("SIGINT and SIGTERM can always be caught");
    thread::scope(|scope| {
        scope.spawn(|| watchdog.watch(&report, &stopper));
        // Unwinding out of the scope would wait for the watchdog, and then pass a fault off as a time limit.
        match panic::catch_unwind(AssertUnwindSafe(|| solve(arguments, started, &report, &stopper))) {
            Ok(Ok(())) => report.lock().finish(),
            Ok(Err(failure)) => report.lock().fail(failure),
            Err(_) => process::exit(PANICKED),
        }
    })
}

fn solve(arguments: &Solve, started: Instant, report: &SharedReport, stopper: &Stopper) -> Result<(), Failure> {
    let inputs: Vec<_> = [arguments.file()].into_iter().chain(arguments.start.as_deref()).collect();
    let outputs: Vec<_> = [&arguments.trace, &arguments.plot].into_iter().filter_map(Option::as_deref).collect();
    files::check_plan(&inputs, &outputs)?;
    let problem = Arc::new(files::read_problem(arguments.file(), &arguments.reading.options())?);
    if arguments.output == Style::Maxsat {
        require_boolean(&problem)?;
    }
    introduce(&problem, &mut report.lock());

    let start = arguments.start.as_ref().map(|path| read_start(path, &problem, report)).unwrap_or_default();
    let solver = Solver::new(&problem).stopper(stopper.clone()).start_from(start);
    let solver = solver.options(arguments.options(started.elapsed()));
    if arguments.count {
        let count = solver.count()?;
        report.lock().record_count(count);
    } else {
        let outcome = solver.solve_with(|event| report.lock().record(event))?;
        report.lock().record_outcome(outcome);
    }
    if arguments.explain && report.lock().status() == Status::Unsatisfiable {
        // The answer stands, whatever becomes of its explanation.
        match solver.options(arguments.options(started.elapsed())).explain() {
            Ok(Some(conflict)) => report.lock().print(Message::Conflict(&conflict)),
            Ok(None) => report.lock().print(Message::Note("no explanation was found within the limits")),
            Err(error) => report.lock().print(Message::Note(&format!("no explanation: {error}"))),
        }
    }
    Ok(())
}

fn introduce(problem: &Arc<Problem>, report: &mut Report) {
    report.erase_live_line();
    failure::warn_about(problem);
    report.begin(Arc::clone(problem));
    let (variables, functions) = (problem.variable_count(), problem.function_count());
    let version = env!("CARGO_PKG_VERSION");
    report.print(Message::Note(&format!("softarc {version}: {variables} variables, {functions} functions")));
    for remark in problem.remarks() {
        report.print(Message::Note(remark));
    }
}

/// A start is only advice, so whatever is wrong with it earns a warning and the rest is used.
fn read_start(path: &Path, problem: &Problem, report: &SharedReport) -> Vec<(usize, Value)> {
    let warn = |message: String| {
        report.lock().erase_live_line();
        failure::warn(&message);
    };
    match assignment::read(path, problem) {
        Ok(mut assignment) => {
            assignment.drop_strangers(problem);
            if let Some(fault) = assignment.fault {
                warn(format!("{}: {fault}; starting from the rest", files::display_name(path)));
            }
            assignment.values.into_iter().enumerate().filter_map(|(variable, value)| Some((variable, value?))).collect()
        }
        Err(failure) => {
            warn(format!("{failure}; starting afresh"));
            Vec::new()
        }
    }
}

fn require_boolean(problem: &Problem) -> Result<(), Failure> {
    let is_boolean = |variable| problem.domain(variable).all(|value| matches!(value, Value::Integer(0 | 1)));
    match (0..problem.variable_count()).find(|&variable| !is_boolean(variable)) {
        Some(variable) => Err(Failure::Usage(format!(
            "--output maxsat needs variables that take only 0 and 1, unlike `{}`",
            problem.variable_name(variable)
        ))),
        None => Ok(()),
    }
}
