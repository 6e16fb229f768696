//! The command's lines of progress, for `log=True`.

use std::time::{Duration, Instant};

use softarc::{Event, Problem};

// The same words as the command's, which are no part of the library's API.
#[path = "../../src/cli/progress.rs"]
mod progress;

pub struct Log {
    began: Instant,
    progress: progress::Progress,
    next_comment: Duration,
    has_objective: bool,
}

impl Log {
    pub fn new(problem: &Problem) -> Self {
        let progress = progress::Progress { is_maximising: problem.is_maximisation(), ..Default::default() };
        let (next_comment, has_objective) = (progress.next_comment(), problem.has_objective());
        Self { began: Instant::now(), progress, next_comment, has_objective }
    }

    /// What to say about an event, if anything.
    pub fn line(&mut self, event: Event) -> Option<String> {
        match event {
            Event::Solution(found) if self.has_objective => {
                self.progress.best = Some(found.cost);
                return Some(format!("o {}", found.cost));
            }
            Event::Note(text) => return Some(format!("c {text}")),
            Event::Bound(bound) if self.has_objective => self.progress.bound = Some(bound),
            Event::Nodes(nodes) => self.progress.nodes = nodes,
            _ => {}
        }
        (self.began.elapsed() >= self.next_comment).then(|| self.comment())
    }

    pub fn comment(&mut self) -> String {
        self.progress.time = self.began.elapsed();
        self.next_comment = self.progress.next_comment();
        format!("c {}", self.progress.describe())
    }
}
