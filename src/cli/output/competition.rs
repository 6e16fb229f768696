//! The `c`, `o`, `s`, `v` and `d` lines of the solver competitions, and the MaxSAT Evaluation's variant of them.

use std::io::{self, Write};

use softarc::Problem;

use super::{Answer, Message, Progress, Style, status_name};

pub fn write(
    out: &mut impl Write,
    style: Style,
    message: Message,
    problem: Option<&Problem>,
    progress: &Progress,
) -> io::Result<()> {
    let has_objective = problem.is_some_and(Problem::has_objective);
    match message {
        Message::Note(text) => comment(out, text),
        Message::Progress => comment(out, &progress.describe()),
        Message::Solution(solution) if has_objective => writeln!(out, "o {}", solution.cost),
        Message::Solution(_) => Ok(()),
        Message::Answer(answer) => conclude(out, style, answer, progress),
        Message::Unsupported => writeln!(out, "s UNSUPPORTED"),
    }
}

/// Names come from files, so a line break in one must not start a line of its own kind.
fn comment(out: &mut impl Write, text: &str) -> io::Result<()> {
    text.split(['\n', '\r']).try_for_each(|line| writeln!(out, "c {line}"))
}

fn conclude(out: &mut impl Write, style: Style, answer: &Answer, progress: &Progress) -> io::Result<()> {
    writeln!(out, "s {}", status_name(answer.status))?;
    for solution in &answer.solutions {
        if answer.is_list {
            writeln!(out, "c cost {}", solution.cost)?;
        }
        let (head, separator) = if style == Style::Maxsat { ("v ", "") } else { ("v", " ") };
        write!(out, "{head}")?;
        solution.values.iter().try_for_each(|value| write!(out, "{separator}{value}"))?;
        writeln!(out)?;
    }
    if !answer.opening.is_empty() {
        let moves = answer.opening.iter().map(|value| value.as_ref().map_or("*".into(), ToString::to_string));
        writeln!(out, "v {}", moves.collect::<Vec<_>>().join(" "))?;
    }
    // The MaxSAT Evaluation has no `d` lines.
    let tag = if style == Style::Maxsat { 'c' } else { 'd' };
    if let Some(bound) = progress.bound {
        writeln!(out, "{tag} {} {bound}", if progress.is_maximising { "UPPER_BOUND" } else { "LOWER_BOUND" })?;
    }
    writeln!(out, "{tag} NODES {}", progress.nodes)
}
