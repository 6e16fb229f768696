//! The command line: the only code that prints, exits or handles signals.

mod arguments;
mod failure;
mod files;
mod history;
mod output;
mod plot;
mod progress;
mod report;
mod solve;
mod terminal;
mod units;
mod watchdog;

use std::time::Instant;

use clap::Parser;

use arguments::Arguments;
use failure::Failure;

/// Runs the command that the arguments name.
pub fn main() -> ! {
    let started = Instant::now();
    let arguments = Arguments::parse();
    solve::run(&arguments.solve, started)
}

/// Ends the process at once. Freeing a large problem piece by piece would only keep the user waiting.
fn exit(result: Result<i32, Failure>) -> ! {
    std::process::exit(result.unwrap_or_else(|failure| failure.announce()))
}
