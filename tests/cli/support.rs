//! A scratch folder to run the command in.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

use crate::samples;

/// Starts with every sample in it.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        for (name, text) in samples::ALL {
            folder.write(name, text);
        }
        folder
    }

    /// Also holds `hard.wcsp`, which has solutions everywhere and no proof in any time that a test would wait.
    pub fn with_hard_problem() -> Self {
        let folder = Self::new();
        folder.run("generate max-csp --variables 60 --values 8 --density 0.5 -o hard.wcsp").succeeds();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The command with these arguments, split at spaces, and pipes for all three streams.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_softarc"));
        command.args(arguments.split_whitespace()).current_dir(&self.0);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.command(arguments).output().unwrap().into()
    }

    pub fn feed(&self, arguments: &str, input: &str) -> Run {
        let mut child = self.command(arguments).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        child.wait_with_output().unwrap().into()
    }
}

#[derive(Debug)]
pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: output.status.code(), stdout, stderr }
    }
}

impl Run {
    /// What follows `tag` on each line that starts with it.
    pub fn lines(&self, tag: &str) -> Vec<&str> {
        self.stdout.lines().filter_map(|line| line.strip_prefix(tag)?.strip_prefix(' ')).collect()
    }

    /// The last `o` line, then every `s` and `v` line: all that does not depend on how the search went.
    pub fn answer(&self) -> Vec<&str> {
        let last_cost = self.stdout.lines().rfind(|line| line.starts_with("o "));
        let rest = self.stdout.lines().filter(|line| line.starts_with("s ") || line.starts_with("v "));
        last_cost.into_iter().chain(rest).collect()
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert!(self.code == Some(0) && self.stderr.is_empty(), "{self:#?}");
        self
    }

    #[track_caller]
    pub fn fails(self, code: i32, message: &str) -> Self {
        assert!(self.code == Some(code) && self.stderr.contains(message), "{self:#?}");
        self
    }
}
