//! Signals, closed pipes and failed writes.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::Child;

use rustix::process::{Pid, Signal, kill_process};

use crate::support::{Folder, Run};

/// Waits for the child without closing its standard input, as `wait_with_output` would.
fn wait(mut child: Child) -> Run {
    let _input = child.stdin.take();
    child.wait_with_output().unwrap().into()
}

#[test]
fn a_signal_during_search_gives_the_best_solution_and_the_trace() {
    let folder = Folder::with_hard_problem();
    for (signal, threads) in [(Signal::TERM, 1), (Signal::INT, 1), (Signal::TERM, 2)] {
        let mut child = folder.command(&format!("hard.wcsp --threads {threads} --trace trace.csv")).spawn().unwrap();
        let (mut lines, mut stdout) = (BufReader::new(child.stdout.take().unwrap()), String::new());
        while !stdout.contains("\no ") {
            assert_ne!(lines.read_line(&mut stdout).unwrap(), 0, "{stdout}");
        }
        kill_process(Pid::from_child(&child), signal).unwrap();
        lines.read_to_string(&mut stdout).unwrap();

        let run = Run { stdout, ..wait(child) }.succeeds();
        let cost = run.lines("o").pop().unwrap();
        assert_eq!(run.lines("s"), ["SATISFIABLE"]);
        assert_eq!(folder.feed("check hard.wcsp -", &run.stdout).lines("cost"), [cost]);
        assert_eq!(folder.read("trace.csv").lines().last().unwrap().split(',').nth(2), Some(cost));
    }
}

#[test]
fn a_signal_ends_a_read_that_would_never_finish() {
    let mut child = Folder::new().command("-").spawn().unwrap();
    // More than a pipe holds, so the child has begun to read by the time this returns.
    child.stdin.as_mut().unwrap().write_all(&vec![b' '; 4 << 20]).unwrap();
    kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
    assert_eq!(wait(child).succeeds().answer(), ["s UNKNOWN"]);
}

#[test]
fn the_time_limit_covers_reading() {
    let child = Folder::new().command("- --time-limit 0.1").spawn().unwrap();
    assert_eq!(wait(child).succeeds().answer(), ["s UNKNOWN"]);
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::with_hard_problem();
    for arguments in ["hard.wcsp", "info hard.wcsp", "convert hard.wcsp - --to cfn", "man"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        wait(folder.command(arguments).stdout(writer).spawn().unwrap()).succeeds();
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    let folder = Folder::new();
    for arguments in ["tiny.wcsp", "info tiny.wcsp", "convert tiny.wcsp - --to cfn", "man", "--help"] {
        let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
        wait(folder.command(arguments).stdout(full).spawn().unwrap()).fails(1, "cannot write to standard output");
    }
}
