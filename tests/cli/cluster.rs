//! Real jobs under Open MPI's `mpirun`.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use crate::support::{Folder, Run};

const SOFTARC: &str = env!("CARGO_BIN_EXE_softarc");
/// More ranks than cores, perhaps as root, and no network but shared memory and the loopback.
const MPIRUN: &str = "--allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca btl self,vader \
    --mca oob_tcp_if_include lo";

/// The followers run in an empty folder and have no arguments.
fn mpirun(folder: &Folder, followers: usize, arguments: &str) -> Command {
    std::fs::create_dir_all(folder.path("empty")).unwrap();
    let mut command = Command::new("mpirun");
    command.args(MPIRUN.split_whitespace()).args(["-n", "1", SOFTARC]).args(arguments.split_whitespace());
    command.args([":", "-n", &followers.to_string(), "--wdir"]).arg(folder.path("empty")).arg(SOFTARC);
    command.current_dir(folder.path("")).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn run(folder: &Folder, followers: usize, arguments: &str) -> Run {
    mpirun(folder, followers, arguments).output().unwrap().into()
}

/// Runs until the first solution, calls `interrupt`, and reads on to the end.
fn interrupted(folder: &Folder, arguments: &str, interrupt: impl FnOnce(&Child)) -> Run {
    let mut child = mpirun(folder, 2, arguments).spawn().unwrap();
    let (mut lines, mut stdout) = (BufReader::new(child.stdout.take().unwrap()), String::new());
    while !stdout.contains("\no ") {
        assert_ne!(lines.read_line(&mut stdout).unwrap(), 0, "{stdout}");
    }
    interrupt(&child);
    lines.read_to_string(&mut stdout).unwrap();
    Run { stdout, ..child.wait_with_output().unwrap().into() }
}

/// The job's processes, rank 0 first.
fn ranks_of(mpirun: &Child) -> Vec<Pid> {
    let children = std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", mpirun.id())).unwrap();
    children.split_whitespace().map(|pid| Pid::from_raw(pid.parse().unwrap()).unwrap()).collect()
}

#[track_caller]
fn assert_stopped_with_a_solution(folder: &Folder, run: &Run) {
    assert_eq!(run.lines("s"), ["SATISFIABLE"], "{run:#?}");
    assert_eq!(folder.feed("check hard.wcsp -", &run.stdout).lines("cost").pop(), run.lines("o").pop());
}

#[test]
fn ranks_print_what_one_process_would() {
    let folder = Folder::new();
    for (seed, options) in ["", "--threads 2", "--search depth-first", "--search best-first"].into_iter().enumerate() {
        folder
            .run(&format!("generate max-csp --variables 22 --values 5 --density 0.5 --seed {seed} -o a.wcsp"))
            .succeeds();
        let (alone, together) = (folder.run("a.wcsp"), run(&folder, 2, &format!("a.wcsp {options}")).succeeds());
        assert!(together.lines("c").contains(&"3 ranks"), "{together:#?}");
        assert_eq!(together.answer()[..2], alone.answer()[..2]);
        assert_eq!(folder.feed("check a.wcsp -", &together.stdout).lines("cost").pop(), alone.lines("o").pop());
    }
}

#[test]
fn other_questions_and_bad_files_are_answered_once() {
    let folder = Folder::new();
    for arguments in ["tiny.wcsp --count", "info tiny.wcsp"] {
        assert_eq!(run(&folder, 1, arguments).succeeds().stdout, folder.run(arguments).stdout);
    }
    let missing = run(&folder, 1, "missing.wcsp").fails(1, "missing.wcsp");
    assert_eq!(missing.stderr.matches("error:").count(), 1, "{missing:#?}");
}

#[test]
fn limits_end_every_rank() {
    let folder = Folder::with_hard_problem();
    for limit in ["--time-limit 5", "--node-limit 3000"] {
        assert_stopped_with_a_solution(&folder, &run(&folder, 2, &format!("hard.wcsp {limit}")).succeeds());
    }
}

#[test]
fn a_signal_to_the_job_or_to_any_rank_ends_it_with_the_best_solution() {
    let folder = Folder::with_hard_problem();
    for rank in [None, Some(0), Some(2)] {
        let target = |job: &Child| rank.map_or(Pid::from_child(job), |rank: usize| ranks_of(job)[rank]);
        let run = interrupted(&folder, "hard.wcsp", |job| kill_process(target(job), Signal::TERM).unwrap());
        assert_stopped_with_a_solution(&folder, &run);
    }
}

#[test]
fn a_killed_job_has_saved_every_solution_that_it_announced() {
    let folder = Folder::with_hard_problem();
    let kill = |job: &Child| kill_process(ranks_of(job)[0], Signal::KILL).unwrap();
    let run = interrupted(&folder, "hard.wcsp --write-solution best", kill);
    let cost = |text: Option<&str>| text.unwrap().parse::<i64>().unwrap();
    assert!(cost(folder.run("check hard.wcsp best").lines("cost").pop()) <= cost(run.lines("o").pop()));
}
