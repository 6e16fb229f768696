//! `softarc FILE`.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Instant;
use std::{process, thread};

use softarc::{Outcome, Problem, ReadOptions, Solver, Stopper};

use super::Failure;
use super::arguments::Solve;
use super::report::SharedReport;
use super::watchdog::Watchdog;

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
            Ok(Ok(outcome)) => report.lock().finish(outcome),
            Ok(Err(failure)) => report.lock().fail(failure),
            Err(_) => process::exit(PANICKED),
        }
    })
}

fn solve(arguments: &Solve, started: Instant, report: &SharedReport, stopper: &Stopper) -> Result<Outcome, Failure> {
    let problem = Arc::new(read(arguments, report)?);
    report.lock().begin(Arc::clone(&problem));
    let solver = Solver::new(&problem).options(arguments.options(started.elapsed())).stopper(stopper.clone());
    Ok(solver.solve_with(|event| report.lock().record(event))?)
}
