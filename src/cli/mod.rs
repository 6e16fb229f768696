//! The command line: the only code that prints, exits or handles signals.

mod arguments;
mod assignment;
mod check;
mod convert;
mod failure;
mod files;
mod generate;
mod history;
mod info;
mod manual;
mod output;
mod plot;
mod progress;
// Traces and plots are saved just as problems are, but saving bytes is no part of the library's API.
#[path = "../format/replace.rs"]
mod replace;
mod report;
mod restrictions;
mod solution_file;
mod solve;
mod terminal;
mod toulbar2;
mod tuning;
mod units;
mod watchdog;

use std::io::{self, Write};
use std::time::Instant;

use clap::Parser;

use arguments::{Arguments, Command};
use failure::Failure;

/// Runs the command that the arguments name.
pub fn main() -> ! {
    let started = Instant::now();
    let words = toulbar2::translate(std::env::args_os()).unwrap_or_else(|failure| exit(Err(failure)));
    let mut arguments = Arguments::try_parse_from(words).unwrap_or_else(|message| match message.print() {
        _ if message.use_stderr() => exit(Ok(message.exit_code())),
        help => exit(help.map(|()| 0).map_err(Failure::from)),
    });
    exit(match &mut arguments.command {
        None => solve::run(&mut arguments.solve, started),
        Some(Command::Solve(solve)) => solve::run(solve, started),
        Some(Command::Check(check)) => check::run(check),
        Some(Command::Convert(convert)) => convert::run(convert),
        Some(Command::Info(info)) => info::run(info),
        Some(Command::Generate(generate)) => generate::run(generate),
        Some(Command::Completions { shell }) => manual::completions(*shell),
        Some(Command::Man) => manual::man_page(),
    })
}

/// Writes a command's whole output. A reader that leaves early changes nothing, not even the exit status.
fn print(text: &[u8]) -> Result<(), Failure> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// Ends the process at once. Freeing a large problem piece by piece would only keep the user waiting.
fn exit(result: Result<i32, Failure>) -> ! {
    std::process::exit(result.unwrap_or_else(|failure| failure.announce()))
}
