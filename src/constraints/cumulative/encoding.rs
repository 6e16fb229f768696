//! Tasks on resources. Two that cannot overlap get a literal that says which is first: one decision on it settles what
//! would take thousands on their times. Nothing here grows with the horizon.

use super::propagator::{EdgeFinding, Job, Timetable};
use crate::encoding::{Applied, Condition, Disjunction, Encoding, Sum};
use crate::model::{Comparison, Span, Task, Term};
use crate::sat::{Int, Lit};

/// With more tasks than this, there are too many pairs to order, and too many windows to check.
const MAX_ORDERED: usize = 150;
const PAIR_BYTES: usize = 900;
/// Tasks that take one step of no more than this many are items in bins, and each bin gets a sum.
const MAX_BINS: i64 = 128;

impl Encoding<'_> {
    pub(super) fn add_tasks(&mut self, applied: Applied, tasks: &[Task], limit: Term) {
        let mut parts = Vec::new();
        let jobs: Vec<Job> = tasks.iter().map(|task| self.job(applied, task.span, task.height, &mut parts)).collect();
        let capacity = self.int(&applied.operand(limit));
        self.require(Condition::All(parts), Lit::TRUE);
        if !jobs.is_empty() {
            self.solver.add_fact(capacity.at_least(0));
        }
        let noted = self.disjunctions.len();
        if !self.solver.is_refuted() && self.add_bins(applied, tasks, &jobs, capacity).is_none() {
            self.add_resource(&jobs, capacity);
        }
        self.disjunctions.truncate(noted);
        self.note_disjunctions(&jobs, capacity);
        self.add_edge_finding(&jobs, capacity);
    }

    /// Notes the pairs that are too tall to overlap. If all are, the resource's own edge-finding is that of their clique.
    fn note_disjunctions(&mut self, jobs: &[Job], capacity: Int) {
        let trail = &self.solver.trail;
        let is_open = |job: &&Job| job.start.view.is_positive() && trail.low(job.start) < trail.high(job.start);
        let jobs = Vec::from_iter(jobs.iter().filter(is_open).filter(|job| trail.low(job.size) > 0));
        let is_tall = |job: &&Job| trail.low(job.height) > trail.high(capacity) / 2;
        if jobs.len() > MAX_ORDERED || (trail.high(capacity) == 1 && jobs.iter().all(is_tall)) {
            return;
        }
        for (index, first) in jobs.iter().enumerate() {
            let room = trail.high(capacity) - trail.low(first.height);
            for second in
                jobs[..index].iter().filter(|it| trail.low(it.height) > room && it.start.view != first.start.view)
            {
                let gap =
                    |earlier: &Job, later: &Job| earlier.start.offset + trail.low(earlier.size) - later.start.offset;
                let (starts, gaps) = ([first.start.view, second.start.view], [gap(first, second), gap(second, first)]);
                self.disjunctions.push(Disjunction { starts, gaps });
            }
        }
    }

    /// That no two boxes overlap. If they `may_vanish`, one of size zero overlaps nothing.
    pub fn all_apart(&mut self, applied: Applied, boxes: &[Vec<Span>], may_vanish: bool) -> Option<Condition> {
        let mut parts = Vec::new();
        self.affords(PAIR_BYTES * boxes.len().pow(2)).then_some(())?;
        let mut jobs = |spans: &Vec<Span>| -> Vec<Job> {
            spans.iter().map(|&span| self.job(applied, span, Term::Constant(1), &mut parts)).collect()
        };
        let boxes: Vec<Vec<Job>> = boxes.iter().map(&mut jobs).collect();
        for (index, first) in boxes.iter().enumerate() {
            for second in &boxes[..index] {
                let ways = first.iter().zip(second).flat_map(|(&a, &b)| self.apart(a, b, may_vanish));
                parts.push(Condition::Any(ways.collect()));
            }
        }
        Some(Condition::All(parts))
    }

    /// That the load is within the limit whenever a task starts, which is where it peaks (Schutt and others 2009).
    pub(super) fn loads_fit(&mut self, applied: Applied, tasks: &[Task], limit: Term) -> Option<Condition> {
        (tasks.len() <= MAX_ORDERED && self.affords(3 * PAIR_BYTES * tasks.len().pow(2))).then_some(())?;
        let mut parts = Vec::new();
        let jobs: Vec<Job> = tasks.iter().map(|task| self.job(applied, task.span, task.height, &mut parts)).collect();
        let capacity = self.term(applied, limit);
        for start in jobs.iter().map(|job| Sum::from(job.start)) {
            let mut load = Sum::default();
            for job in &jobs {
                let has_begun = self.at_most(job.start.into(), start.clone());
                let goes_on = self.at_most(start.clone().shifted(1), job.end.into());
                let (is_running, height) =
                    (self.reify(Condition::All(vec![has_begun, goes_on])), self.normal(job.height.into()));
                load.add(self.select(is_running, height, Sum::default()));
            }
            parts.push(self.at_most(load, capacity.clone()));
        }
        Some(Condition::All(parts))
    }

    /// Adds to `parts` what makes it a task.
    pub fn job(&mut self, applied: Applied, span: Span, height: Term, parts: &mut Vec<Condition>) -> Job {
        let [origin, size, end] =
            [span.origin, span.size, span.end].map(|term| term.map(|term| self.term(applied, term)));
        let known = |sum: &Option<Sum>| sum.clone().unwrap_or_default();
        let sums = [
            origin.clone().unwrap_or_else(|| known(&end).minus(known(&size))),
            size.clone().unwrap_or_else(|| known(&end).minus(known(&origin))),
            end.clone().unwrap_or_else(|| known(&origin).plus(known(&size))),
            self.term(applied, height),
        ];
        let [start, size, end, height] = sums.map(|sum| self.integer(sum));
        if span.terms().count() == 3 {
            parts.push(self.compare(Sum::from(start).plus(size.into()), Comparison::Eq, end.into()));
        }
        parts.extend([size, height].map(|int| self.at_most(Sum::default(), int.into())));
        Job { start, size, end, height }
    }

    /// The ways for two tasks not to overlap.
    fn apart(&mut self, a: Job, b: Job, may_vanish: bool) -> Vec<Condition> {
        let mut ways = vec![self.at_most(a.end.into(), b.start.into()), self.at_most(b.end.into(), a.start.into())];
        if may_vanish {
            ways.extend([a, b].map(|job| Condition::Lit(self.solver.lit(job.size.at_most(0)))));
        }
        ways
    }

    fn add_resource(&mut self, jobs: &[Job], capacity: Int) {
        let trail = &self.solver.trail;
        let half = trail.high(capacity) / 2;
        let jobs: Vec<Job> =
            jobs.iter().copied().filter(|job| trail.high(job.height).min(trail.high(job.size)) > 0).collect();
        let tall: Vec<Job> = jobs.iter().copied().filter(|job| trail.high(job.height) > half).collect();
        let is_on_or_off = |job: &Job| trail.low(job.height) > half || half == 0;
        let is_machine = jobs.iter().all(|job| is_on_or_off(job) && trail.high(job.height) <= trail.low(capacity));
        let is_ordered = tall.len() <= MAX_ORDERED && self.affords(PAIR_BYTES * tall.len().pow(2) / 2);
        for (index, &first) in tall.iter().enumerate().filter(|_| is_ordered) {
            for &second in &tall[..index] {
                let mut ways = self.apart(first, second, true);
                ways.extend([first, second].map(|job| Condition::Lit(self.solver.lit(job.height.at_most(half)))));
                self.require(Condition::Any(ways), Lit::TRUE);
            }
        }
        if !(is_machine && is_ordered) {
            self.add_timetable(&jobs, capacity);
        }
    }

    pub fn add_timetable(&mut self, jobs: &[Job], capacity: Int) {
        self.has_timetables = true;
        self.solver.add_propagator(Timetable::new(jobs, capacity), 250 * jobs.len());
    }

    pub fn add_edge_finding(&mut self, jobs: &[Job], capacity: Int) {
        if (3..=MAX_ORDERED).contains(&jobs.len()) && EdgeFinding::fits(&self.solver.trail, jobs, capacity) {
            self.solver.add_propagator(EdgeFinding::new(jobs, capacity), 300 * jobs.len());
        }
    }

    fn add_bins(&mut self, applied: Applied, tasks: &[Task], jobs: &[Job], capacity: Int) -> Option<()> {
        let trail = &self.solver.trail;
        let first = jobs.iter().map(|job| trail.low(job.start)).min()?;
        let last = jobs.iter().map(|job| trail.high(job.start)).max().filter(|last| last - first < MAX_BINS)?;
        let item = |task: &Task| match (task.span.origin, task.span.size, task.height) {
            (Some(origin), Some(Term::Constant(1)), Term::Constant(height)) => Some((applied.operand(origin), height)),
            _ => None,
        };
        let items: Vec<_> = tasks.iter().map(item).collect::<Option<_>>()?;
        items.iter().all(|item| !self.is_wide(&item.0)).then_some(())?;
        let mut loads = vec![Sum::default().minus(capacity.into()); (last - first + 1) as usize];
        for (bin, height) in items {
            for (number, lit) in self.cases(&bin).into_iter().filter(|case| (first..=last).contains(&case.0)) {
                loads[(number - first) as usize].lits.push((height.into(), lit));
            }
        }
        loads.into_iter().for_each(|load| _ = self.limit(load, Lit::TRUE));
        Some(())
    }
}
