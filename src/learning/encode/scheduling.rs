//! Tasks on resources. Two that cannot overlap get a literal that says which is first: one decision on it settles what
//! would take thousands on their times. Nothing here grows with the horizon.

use super::conditions::Condition;
use super::rules::Applied;
use super::{Encoding, Sum};
use crate::learning::sat::propagators::{EdgeFinding, Job, Timetable};
use crate::learning::sat::{Int, Lit};
use crate::model::{Comparison, Global, Meaning, Rule, Span, Task, Term};

/// With more tasks than this, there are too many pairs to order, and too many windows to check.
const MAX_ORDERED: usize = 150;
const PAIR_BYTES: usize = 900;
/// Tasks that take one step of no more than this many are items in bins, and each bin gets a sum.
const MAX_BINS: i64 = 128;

pub(super) fn has_tasks(rule: &Rule) -> bool {
    matches!(rule.meaning, Meaning::Global(Global::Cumulative { .. } | Global::Disjunctive(_) | Global::Diffn(_)))
}

impl Encoding<'_> {
    pub(super) fn impose_tasks(&mut self, applied: Applied, global: &Global) -> Option<()> {
        let mut parts = Vec::new();
        if let Global::Diffn(boxes) = global {
            let condition = self.tasks_condition(applied, global)?;
            self.require(condition, Lit::TRUE);
            if boxes.len() > 2 && boxes[0].len() == 2 {
                let jobs: Vec<[Job; 2]> = (boxes.iter())
                    .map(|spans| [0, 1].map(|axis| self.job(applied, spans[axis], Term::Constant(1), &mut parts)))
                    .collect();
                (0..2).for_each(|axis| self.add_shadow(&jobs, axis));
            }
            return Some(());
        }
        let (tasks, limit) = resource(global)?;
        let jobs: Vec<Job> = tasks.iter().map(|task| self.job(applied, task.span, task.height, &mut parts)).collect();
        let capacity = self.int(&applied.operand(limit));
        self.require(Condition::All(parts), Lit::TRUE);
        if !jobs.is_empty() {
            self.solver.add_fact(capacity.at_least(0));
        }
        if !self.solver.is_refuted() && self.add_bins(applied, &tasks, &jobs, capacity).is_none() {
            self.add_resource(&jobs, capacity);
        }
        self.add_edge_finding(&jobs, capacity);
        Some(())
    }

    pub(super) fn tasks_condition(&mut self, applied: Applied, global: &Global) -> Option<Condition> {
        let (mut parts, may_vanish) = (Vec::new(), matches!(global, Global::Disjunctive(_)));
        let boxes = match global {
            Global::Diffn(boxes) => boxes.clone(),
            Global::Disjunctive(tasks) => tasks.iter().map(|&task| vec![Task::exclusive(task).span]).collect(),
            _ => return None,
        };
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

    /// Adds to `parts` what makes it a task.
    fn job(&mut self, applied: Applied, span: Span, height: Term, parts: &mut Vec<Condition>) -> Job {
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
            self.has_timetables = true;
            self.solver.add_propagator(Timetable::new(&jobs, capacity), 250 * jobs.len());
        }
    }

    fn add_edge_finding(&mut self, jobs: &[Job], capacity: Int) {
        let trail = &self.solver.trail;
        let largest = |ints: &mut dyn Iterator<Item = Int>| {
            ints.map(|int| trail.low(int).abs().max(trail.high(int).abs()) as f64).fold(1.0, f64::max)
        };
        let horizon = largest(&mut jobs.iter().flat_map(|job| [job.start, job.end]));
        let energy = horizon * largest(&mut jobs.iter().map(|job| job.height).chain([capacity])) * jobs.len() as f64;
        if (3..=MAX_ORDERED).contains(&jobs.len()) && energy < 1e18 {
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
        let mut loads = vec![Sum::default().minus(capacity.into()); (last - first + 1) as usize];
        for (bin, height) in items {
            for (number, lit) in self.cases(&bin).into_iter().filter(|case| (first..=last).contains(&case.0)) {
                loads[(number - first) as usize].lits.push((height.into(), lit));
            }
        }
        loads.into_iter().for_each(|load| _ = self.limit(load, Lit::TRUE));
        Some(())
    }

    /// Rectangles that cross one line cannot be taller in all than the space that they lie in.
    fn add_shadow(&mut self, boxes: &[[Job; 2]], axis: usize) {
        let trail = &self.solver.trail;
        let bottom = boxes.iter().map(|sides| trail.low(sides[1 - axis].start)).min().unwrap_or(0);
        let top = boxes.iter().map(|sides| trail.high(sides[1 - axis].end)).max().unwrap_or(0);
        let jobs: Vec<Job> = boxes.iter().map(|sides| Job { height: sides[1 - axis].size, ..sides[axis] }).collect();
        if !self.solver.is_refuted() && top >= bottom {
            self.has_timetables = true;
            self.solver.add_propagator(Timetable::new(&jobs, Int::constant(top - bottom)), 250 * jobs.len());
            self.add_edge_finding(&jobs, Int::constant(top - bottom));
        }
    }
}

fn resource(global: &Global) -> Option<(Vec<Task>, Term)> {
    match global {
        Global::Cumulative { tasks, limit } => Some((tasks.clone(), *limit)),
        Global::Disjunctive(tasks) => Some((tasks.iter().copied().map(Task::exclusive).collect(), Term::Constant(1))),
        _ => None,
    }
}
