//! What a person sees when standard error is a terminal.

use std::fs::File;
use std::io::Read;

use rustix::process::{Pid, Signal, kill_process};
use rustix::pty::{self, OpenptFlags};

use crate::support::{Folder, Run};

/// Runs with a pseudo-terminal as standard error, and presses Ctrl-C once that shows `cue`.
fn watch(folder: &Folder, arguments: &str, no_color: &str, mut cue: Option<&str>) -> Run {
    let mut screen = File::from(pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap());
    pty::grantpt(&screen).and_then(|()| pty::unlockpt(&screen)).unwrap();
    let device = pty::ptsname(&screen, []).unwrap().into_string().unwrap();
    let device = File::options().write(true).open(device).unwrap();
    let child = folder.command(arguments).env("TERM", "xterm").env("NO_COLOR", no_color).stderr(device).spawn();
    let child = child.unwrap();

    let (mut stderr, mut buffer) = (String::new(), [0; 4096]);
    // Linux reports the closing of the other end as an error.
    while let Ok(length @ 1..) = screen.read(&mut buffer) {
        stderr += &String::from_utf8_lossy(&buffer[..length]);
        if cue.take_if(|cue| stderr.contains(*cue)).is_some() {
            kill_process(Pid::from_child(&child), Signal::INT).unwrap();
        }
    }
    Run { stderr, ..child.wait_with_output().unwrap().into() }
}

#[test]
fn the_summary_names_the_variables_and_respects_no_color() {
    let folder = Folder::new();
    for (no_color, has_colour) in [("", true), ("1", false)] {
        let run = watch(&folder, "menu.cfn", no_color, None);
        assert!(run.stderr.contains("Proved optimal at 5.75") && run.stderr.contains("dish = fish"), "{run:#?}");
        assert_eq!(run.stderr.contains('\x1b'), has_colour);
    }
}

#[test]
fn the_live_line_stays_off_standard_output() {
    let run = watch(&Folder::with_hard_problem(), "hard.wcsp --time-limit 60", "1", Some("gap"));
    for word in ["solving", "lower", "upper", "nodes/s", "not proved optimal"] {
        assert!(run.stderr.contains(word), "{word} in {run:#?}");
    }
    assert!(!run.stdout.contains(['\x1b', '\r']) && run.lines("s") == ["SATISFIABLE"], "{run:#?}");
}
