//! Tasks on resources, moved by changing their order and scheduling them again. So a move keeps precedences rather than
//! start times. Pushing every task right and then left again closes gaps (Valls, Ballestín and Quintanilla 2005,
//! justification).

mod critical;
mod detection;
mod generation;

use std::cmp::Reverse;

use ordered_float::OrderedFloat;
use rand::RngExt;

use crate::engine::{Meter, Parameters, Random};
use crate::graph::{CostGraph, Incidence};
use crate::local::network::{Exemptions, Network};
use crate::model::{Val, Var};
use crate::util::order::OrderBy;
use critical::CriticalPath;
pub(super) use detection::is_resource;
use detection::{Project, Usage};
pub(crate) use detection::{Timing, timings};
use generation::Generator;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Move {
    /// A task takes another place in the order.
    Shift,
    /// The same for a few, and then the schedule is justified.
    Justify,
    /// The tasks in a window of time are shuffled, and then the schedule is justified.
    Shuffle,
    /// The same, but they are put in the order of a priority rule, and the window may hold them all.
    Sort,
}

pub(super) const MOVES: [Move; 4] = [Move::Shift, Move::Justify, Move::Shuffle, Move::Sort];

/// The work of one move by tabu search.
const BURST: u64 = 200_000;

pub(super) struct Schedule {
    project: Project,
    mirrored: Project,
    generator: Generator,
    starts: Vec<i64>,
    /// The schedule that is proposed.
    draft: Vec<i64>,
    priorities: Vec<i64>,
    /// On machines, it makes every move, for as long as a shorter schedule is what the other functions want.
    critical_path: Option<CriticalPath>,
    /// The makespan that it last proposed, whether that was a new one, and how often lately those were better than not.
    proposed: i64,
    is_news: bool,
    trust: i64,
}

impl Schedule {
    pub async fn find(
        graph: &CostGraph,
        incidence: &Incidence,
        is_taken: &[bool],
        on: &Parameters,
        meter: &Meter,
    ) -> Option<Self> {
        let project = Project::find(graph, incidence, is_taken, meter).await?;
        let [starts, draft, priorities] = [(); 3].map(|()| vec![0; project.tasks.len()]);
        let (mirrored, generator) = (project.mirrored(), Generator::default());
        let critical_path = CriticalPath::new(&project, on.local_tenure, on.local_patience);
        let (proposed, is_news, trust) = (i64::MAX, false, 2);
        Some(Self { project, mirrored, generator, starts, draft, priorities, critical_path, proposed, is_news, trust })
    }

    pub fn claim(&self, exemptions: &mut Exemptions) {
        exemptions.functions.extend(&self.project.functions);
        exemptions.variables.extend(self.project.tasks.iter().flat_map(|task| &task.variables).map(|it| it.0));
    }

    /// Keeps the order of the given starts. A task with none goes by its latest start.
    pub async fn adopt(
        &mut self,
        value: &(dyn Fn(Var) -> Option<Val> + Sync),
        network: &mut Network<'_>,
        meter: &Meter,
    ) -> i64 {
        let given = |task: &detection::Task| value(task.variables[0].0).map(|start| start as i64);
        if self.project.tasks.iter().any(|task| given(task).is_none()) {
            self.draft.iter_mut().zip(&self.mirrored.tasks).for_each(|(start, task)| *start = task.earliest);
            self.generator.schedule(&self.mirrored, &self.priorities, &mut self.draft, meter).await;
        }
        for (start, task) in self.draft.iter_mut().zip(&self.project.tasks) {
            *start = given(task).unwrap_or(-*start);
        }
        order_by_start(&self.project, &self.draft, &mut self.priorities);
        self.push_left(meter).await;
        let makespan = self.makespan();
        if let Some(search) = self.critical_path.as_mut().filter(|search| makespan < search.best_makespan) {
            // A task may have filled an earlier gap. Placed again by their starts, they come in each machine's order.
            order_by_start(&self.project, &self.draft, &mut self.priorities);
            self.generator.schedule(&self.project, &self.priorities, &mut self.draft, meter).await;
            search.start_from(&self.generator.order);
        }
        self.write(network)
    }

    /// Returns by how much the tasks are late.
    pub async fn propose(&mut self, kind: Move, network: &mut Network<'_>, random: &mut Random, meter: &Meter) -> i64 {
        if let Some(search) = &mut self.critical_path {
            let end = meter.spent() + BURST;
            while meter.spent() < end {
                meter.spend(search.iterate(random)).await;
            }
            self.is_news = search.best_makespan < std::mem::replace(&mut self.proposed, search.best_makespan);
            self.draft.clone_from(&search.best);
            return self.write(network);
        }
        order_by_start(&self.project, &self.starts, &mut self.priorities);
        match kind {
            Move::Shift => self.shift(random),
            Move::Justify => (0..random.random_range(1..=4)).for_each(|_| self.shift(random)),
            Move::Shuffle => self.shuffle(random),
            Move::Sort => self.sort(random),
        }
        self.push_left(meter).await;
        if kind != Move::Shift {
            self.push_right(meter).await;
            self.push_left(meter).await;
        }
        self.write(network)
    }

    /// Gives a task the priority of another that lies between its predecessors and its successors.
    fn shift(&mut self, random: &mut Random) {
        let (count, priorities) = (self.starts.len(), &mut self.priorities);
        let index = random.random_range(0..count);
        let task = &self.project.tasks[index];
        let real = |&(other, _): &(usize, i64)| Some(priorities[other]).filter(|&priority| priority != i64::MIN);
        let first = task.predecessors.iter().filter_map(real).max().unwrap_or(i64::MIN + 1);
        let last = task.successors.iter().filter_map(real).min().unwrap_or(i64::MAX);
        let mut drawn = (0..30).map(|_| priorities[random.random_range(0..count)]);
        if let Some(priority) = drawn.find(|&it| (first..=last).contains(&it) && it != priorities[index]) {
            priorities[index] = priority + (priority - priorities[index].max(first)).signum();
        }
    }

    fn shuffle(&mut self, random: &mut Random) {
        let centre = random.random_range(0..self.starts.len());
        let task = &self.project.tasks[centre];
        let Some((onset, finish)) = task.onset().zip(task.finish()) else { return };
        let first = self.priorities[centre];
        let window = first..=first.saturating_add((finish - onset).saturating_mul(random.random_range(1..=4)));
        for priority in self.priorities.iter_mut().filter(|priority| window.contains(priority)) {
            *priority = random.random_range(window.clone());
        }
    }

    /// As in packing, the tasks that are hardest to fit go first: the tallest, or else the longest.
    fn sort(&mut self, random: &mut Random) {
        let (count, project) = (self.starts.len(), &self.project);
        let mut tasks: Vec<usize> = (0..count).filter(|&task| self.priorities[task] != i64::MIN).collect();
        tasks.order_by(|&task| self.priorities[task]);
        let length = (tasks.len() >> random.random_range(0..4)).max(tasks.len().min(2));
        let first = random.random_range(0..=tasks.len() - length);
        let tasks = &mut tasks[first..first + length];
        let priorities: Vec<i64> = tasks.iter().map(|&task| self.priorities[task]).collect();
        let is_by_height = random.random();
        tasks.order_by(|&task| {
            let usages = project.tasks[task].usages.iter();
            let share = |usage: &Usage| usage.height as f64 / project.capacities[usage.resource].max(1) as f64;
            let height = OrderedFloat(if is_by_height { usages.clone().map(share).sum() } else { 0.0 });
            Reverse((height, usages.map(|usage| usage.length).max()))
        });
        tasks.iter().zip(priorities).for_each(|(&task, priority)| self.priorities[task] = priority);
    }

    async fn push_left(&mut self, meter: &Meter) {
        self.draft.iter_mut().zip(&self.project.tasks).for_each(|(start, task)| *start = task.earliest);
        self.generator.schedule(&self.project, &self.priorities, &mut self.draft, meter).await;
    }

    /// Has each task end as late as it can without lengthening the draft, and orders the tasks by those starts.
    async fn push_right(&mut self, meter: &Meter) {
        let horizon = self.makespan();
        self.draft.iter_mut().for_each(|start| *start = -*start);
        order_by_start(&self.mirrored, &self.draft, &mut self.priorities);
        for (start, task) in self.draft.iter_mut().zip(&self.project.tasks) {
            *start = -task.finish().map_or(task.latest, |finish| task.latest.min(horizon - finish));
        }
        self.generator.schedule(&self.mirrored, &self.priorities, &mut self.draft, meter).await;
        self.draft.iter_mut().for_each(|start| *start = -*start);
        order_by_start(&self.project, &self.draft, &mut self.priorities);
    }

    /// That of the draft.
    fn makespan(&self) -> i64 {
        let ends = self.project.tasks.iter().zip(&self.draft).filter_map(|(task, start)| Some(start + task.finish()?));
        ends.max().unwrap_or(0)
    }

    fn write(&self, network: &mut Network) -> i64 {
        let mut lateness = 0i64;
        for (task, &start) in self.project.tasks.iter().zip(&self.draft) {
            lateness = lateness.saturating_add((start - task.latest).max(0));
            task.variables.iter().for_each(|&(var, shift)| network.set(var, (start.min(task.latest) + shift) as Val));
        }
        network.ticks += 20 * self.draft.len();
        lateness
    }

    /// Tells it whether the proposed schedule is better than the present one.
    pub fn rate(&mut self, is_better: bool) {
        if std::mem::take(&mut self.is_news) {
            self.trust = (self.trust + if is_better { 1 } else { -1 }).min(3);
            self.critical_path.take_if(|_| self.trust < 0);
        }
    }

    pub fn conclude(&mut self, is_accepted: bool) {
        if is_accepted {
            std::mem::swap(&mut self.starts, &mut self.draft);
        }
    }
}

/// A milestone goes as soon as its predecessors have.
fn order_by_start(project: &Project, starts: &[i64], priorities: &mut [i64]) {
    for ((priority, task), start) in priorities.iter_mut().zip(&project.tasks).zip(starts) {
        *priority = task.onset().map_or(i64::MIN, |onset| start + onset);
    }
}
