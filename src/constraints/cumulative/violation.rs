//! A resource is violated by its overload: the area of its profile above the limit.

use rand::RngExt;

use crate::constraints::violation::{Measure, Repair, SpanParts, Verdict, Violation, from_random_start};
use crate::engine::Random;
use crate::model::{Task, Term};
use crate::util::order::OrderBy;

/// The arguments of a task: those of its span, and its height.
const WIDTH: usize = 4;

/// Its arguments are those of each task, and then the limit.
struct Cumulative {
    parts: Vec<SpanParts>,
    /// Each task's start and end as a time, a step of the profile, and twice the task plus 1 for the end. They stay
    /// nearly sorted from one move to the next, which the sort takes advantage of.
    events: Vec<(i64, i64, usize)>,
}

pub(super) fn measure<'r>(tasks: &[Task], limit: Term) -> Measure<'r> {
    let (mut arguments, mut parts) = (Vec::new(), Vec::new());
    for task in tasks {
        parts.push(SpanParts::new(task.span, &mut arguments));
        arguments.push(task.height);
    }
    arguments.push(limit);
    let events = (0..2 * tasks.len()).map(|event| (0, 0, event)).collect();
    Measure { verdict_ticks: 30 * tasks.len(), ..Measure::new(Cumulative { parts, events }, arguments) }
}

impl Cumulative {
    fn span(&self, numbers: &[i64], task: usize) -> (i64, i64, i64) {
        self.parts[task].resolve(&numbers[WIDTH * task..])
    }

    /// Sorts the events, and returns by how much the tasks are malformed.
    fn sort(&mut self, numbers: &[i64]) -> i64 {
        let mut malformed = 0i64;
        for index in 0..self.events.len() {
            let event = self.events[index].2;
            let ((origin, end, mismatch), height) = (self.span(numbers, event / 2), numbers[WIDTH * (event / 2) + 3]);
            malformed = malformed.saturating_add(mismatch - height.min(0));
            self.events[index] = if event.is_multiple_of(2) { (origin, height, event) } else { (end, -height, event) };
        }
        self.events.order_by(|event| event.0);
        malformed
    }

    /// The stretches of the profile, each with its start, its end and its load. The events must be sorted.
    fn profile(&self) -> impl Iterator<Item = (i64, i64, i64)> {
        let mut load = 0;
        let stretches = self.events.windows(2).map(move |pair| {
            load += pair[0].1;
            (pair[0].0, pair[1].0, load)
        });
        stretches.filter(|stretch| stretch.0 < stretch.1)
    }
}

impl Violation for Cumulative {
    fn update(&mut self, _: &[i64], _: usize, _: i64) {}

    fn verdict(&mut self, numbers: &[i64]) -> Verdict {
        let (malformed, limit) = (self.sort(numbers), numbers[numbers.len() - 1]);
        // Even an idle resource exceeds a negative limit.
        let idle = if self.events.is_empty() { 0 } else { (-limit).max(0) };
        let overloads = self.profile().map(|(start, end, load)| (end - start).saturating_mul((load - limit).max(0)));
        Verdict::of_degree(overloads.fold(malformed.saturating_add(idle), i64::saturating_add))
    }

    fn repair(&mut self, numbers: &[i64], _: (usize, i64), random: &mut Random) -> Option<Repair> {
        (self.sort(numbers) == 0).then_some(())?;
        let limit = numbers[numbers.len() - 1];
        let overloads = || self.profile().filter(|stretch| stretch.2 > limit);
        let (time, ..) = overloads().nth(random.random_range(0..overloads().count().max(1)))?;
        let is_under_way = |&task: &usize| {
            let (origin, end, _) = self.span(numbers, task);
            (origin..end).contains(&time) && numbers[WIDTH * task + 3] > 0
        };
        let mut under_way = from_random_start(self.parts.len(), random).filter(is_under_way);
        let (task, other) = (under_way.next()?, under_way.next()?);
        let ((origin, end, _), (other_origin, other_end, _)) = (self.span(numbers, task), self.span(numbers, other));
        let shift = match random.random_range(0..3) {
            0 => other_origin - end,
            1 => other_end - origin,
            _ => {
                // The first later gap that is long and low enough.
                let (room, mut start) = (limit - numbers[WIDTH * task + 3], time);
                for (from, to, _) in self.profile().filter(|stretch| stretch.1 > time && stretch.2 > room) {
                    if from - start >= end - origin {
                        break;
                    }
                    start = to;
                }
                start - origin
            }
        };
        Some(self.parts[task].shifted(numbers, WIDTH * task, shift))
    }
}
