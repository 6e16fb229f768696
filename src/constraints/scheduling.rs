//! Tasks that share a resource, and boxes that may not overlap.
//!
//! A task is surely under way from its latest origin to its earliest end. These compulsory parts add up to a
//! timetable, and no other task can overlap a stretch of it that leaves too little room. Two things that cannot
//! overlap are put in order once one order is impossible. No window holds more work than its area.

use super::{Conflict, View, require};
use crate::model::{Span, Task, Term};

/// Work on pairs is left out for more things than this.
const MAX_PAIRED: usize = 400;

/// The least and the greatest value of each part of a span.
#[derive(Clone, Copy)]
struct Extent {
    span: Span,
    origin: (i64, i64),
    size: (i64, i64),
    end: (i64, i64),
}

impl Extent {
    /// Reads a span, after narrowing its parts so that they agree.
    fn of(view: &mut View, span: Span) -> Result<Self, Conflict> {
        view.blame(span.terms());
        let read = |part: Option<Term>| part.map_or((i64::MIN, i64::MAX), |term| view.range(term));
        let meet = |a: (i64, i64), b: (i64, i64)| (a.0.max(b.0), a.1.min(b.1));
        let less = |a: (i64, i64), b: (i64, i64)| (a.0.saturating_sub(b.1), a.1.saturating_sub(b.0));
        let (origin, end) = (read(span.origin), read(span.end));
        let size = meet(meet(read(span.size), (0, i64::MAX)), less(end, origin));
        let origin = meet(origin, less(end, size));
        let end = meet(end, less(origin, (-size.1, -size.0)));
        for (part, (low, high)) in [(span.origin, origin), (span.size, size), (span.end, end)] {
            require(low <= high)?;
            part.map_or(Ok(()), |term| view.narrow(term, low, high))?;
        }
        Ok(Self { span, origin, size, end })
    }

    fn may_precede(&self, other: &Self) -> bool {
        self.end.0 <= other.origin.1
    }

    fn ends_by(&self, view: &mut View, time: i64) -> Result<(), Conflict> {
        let Span { origin, size, end } = self.span;
        let limits = [(origin, time - self.size.0), (size, time - self.origin.0), (end, time)];
        limits.into_iter().try_for_each(|(part, most)| part.map_or(Ok(()), |term| view.narrow(term, i64::MIN, most)))
    }

    fn starts_from(&self, view: &mut View, time: i64) -> Result<(), Conflict> {
        let Span { origin, size, end } = self.span;
        size.map_or(Ok(()), |term| view.narrow(term, 0, self.end.1 - time))?;
        let limits = [(origin, time), (end, time + self.size.0)];
        limits.into_iter().try_for_each(|(part, least)| part.map_or(Ok(()), |term| view.narrow(term, least, i64::MAX)))
    }

    /// Enforces that the span ends by `start`, or starts from `stop`.
    fn avoid(&self, view: &mut View, start: i64, stop: i64) -> Result<(), Conflict> {
        if self.end.1 <= start || stop <= self.origin.0 {
            Ok(())
        } else if start < self.end.0 {
            self.starts_from(view, stop)
        } else if self.origin.1 < stop {
            self.ends_by(view, start)
        } else {
            let Span { origin, end, .. } = self.span;
            origin.map_or(Ok(()), |term| view.remove_between(term, start - self.size.0 + 1, stop - 1))?;
            end.map_or(Ok(()), |term| view.remove_between(term, start + 1, stop + self.size.0 - 1))
        }
    }

    /// Enforces that one of the two ends before the other starts.
    fn separate(&self, view: &mut View, other: &Self) -> Result<(), Conflict> {
        self.avoid(view, other.origin.1, other.end.0)?;
        other.avoid(view, self.origin.1, self.end.0)
    }

    fn is_surely_apart(&self, other: &Self) -> bool {
        self.end.1 <= other.origin.0 || other.end.1 <= self.origin.0
    }
}

pub(super) fn cumulative(view: &mut View, tasks: &[Task], limit: Term) -> Result<(), Conflict> {
    // The tasks that surely take some time, with their least heights.
    let mut loads = Vec::with_capacity(tasks.len());
    for task in tasks {
        let extent = Extent::of(view, task.span)?;
        view.narrow(task.height, 0, i64::MAX)?;
        view.narrow(limit, 0, i64::MAX)?;
        if extent.size.0 > 0 {
            view.blame(task.span.terms().chain([limit]));
            view.narrow(task.height, 0, view.max(limit))?;
            loads.push((extent, view.min(task.height), task));
        }
    }
    let capacity = view.max(limit);
    let terms = |task: &Task| task.span.terms().chain([task.height, limit]);
    if loads.len() <= MAX_PAIRED {
        for (index, (a, a_height, a_task)) in loads.iter().enumerate() {
            for (b, b_height, b_task) in &loads[..index] {
                if a_height + b_height > capacity && !a.is_surely_apart(b) {
                    view.blame(terms(a_task).chain(terms(b_task)));
                    a.separate(view, b)?;
                }
            }
        }
    }

    let compulsory = loads.iter().filter(|(extent, ..)| extent.origin.1 < extent.end.0);
    let mut steps: Vec<_> = compulsory.flat_map(|&(e, height, _)| [(e.origin.1, height), (e.end.0, -height)]).collect();
    steps.sort_unstable();
    let mut level = 0;
    for pair in steps.windows(2) {
        let (start, stop) = (pair[0].0, pair[1].0);
        level += pair[0].1;
        if start == stop || level == 0 {
            continue;
        }
        let covers = |extent: &Extent| extent.origin.1 <= start && stop <= extent.end.0;
        let covering = || loads.iter().filter(|load| covers(&load.0)).flat_map(|load| terms(load.2));
        if level > view.min(limit) {
            view.blame(covering());
            view.narrow(limit, level, i64::MAX)?;
        }
        for (extent, height, task) in &loads {
            if covers(extent) {
                if view.max(task.height) > capacity - level + height {
                    view.blame(covering());
                    view.narrow(task.height, 0, capacity - level + height)?;
                }
            } else if level + height > capacity && start < extent.end.1 && extent.origin.0 < stop {
                view.blame(covering().chain(terms(task)));
                extent.avoid(view, start, stop)?;
            }
        }
    }

    loads.sort_unstable_by_key(|(extent, ..)| extent.end.1);
    let starts = if loads.len() <= MAX_PAIRED { loads.len() } else { 1 };
    let earliest = loads.iter().map(|(extent, ..)| extent.origin.0).min();
    for start in earliest.into_iter().chain(loads.iter().take(starts).map(|(extent, ..)| extent.origin.0)) {
        let later = || loads.iter().filter(|(extent, ..)| extent.origin.0 >= start);
        let mut work = 0;
        for (count, (extent, height, _)) in later().enumerate() {
            work += i128::from(extent.size.0) * i128::from(*height);
            if work > i128::from(extent.end.1 - start) * i128::from(capacity) {
                view.blame(later().take(count + 1).flat_map(|load| terms(load.2)));
                return Err(Conflict);
            }
        }
    }
    Ok(())
}

pub(super) fn diffn(view: &mut View, boxes: &[Vec<Span>]) -> Result<(), Conflict> {
    let read = |spans: &Vec<Span>| spans.iter().map(|&span| Extent::of(view, span)).collect();
    let boxes: Vec<Vec<Extent>> = boxes.iter().map(read).collect::<Result<_, _>>()?;
    for (index, a) in boxes.iter().enumerate() {
        for b in &boxes[..index] {
            let mut ways = a.iter().zip(b).filter(|(a, b)| a.may_precede(b) || b.may_precede(a));
            let (way, None) = (ways.next(), ways.next()) else { continue };
            if way.is_none_or(|(a, b)| !a.is_surely_apart(b)) {
                view.blame(a.iter().chain(b).flat_map(|extent| extent.span.terms()));
                way.ok_or(Conflict).and_then(|(a, b)| a.separate(view, b))?;
            }
        }
    }
    // Saturation can hide an overload, but never invent one.
    let volume =
        |sides: &mut dyn Iterator<Item = i64>| sides.fold(1, |all, side| u128::saturating_mul(all, side as u128));
    let needed =
        boxes.iter().map(|sides| volume(&mut sides.iter().map(|side| side.size.0))).fold(0, u128::saturating_add);
    let width = |dimension: usize| {
        let sides = boxes.iter().map(|sides| (sides[dimension].origin.0, sides[dimension].end.1));
        sides.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).map_or(0, |(start, stop)| stop - start)
    };
    view.blame_all();
    require(needed <= volume(&mut (0..boxes.first().map_or(0, Vec::len)).map(width)))
}
