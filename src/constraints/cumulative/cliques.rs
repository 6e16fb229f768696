//! Finds machines that are spelt out as pairs of tasks, or spread over several resources (Baptiste and Le Pape,
//! "Constraint propagation and decomposition techniques for highly disjunctive and highly cumulative project scheduling
//! problems", 2000).
//!
//! Pairs cannot add durations up, so the learner would try every order to see that tasks do not fit before a deadline.
//! Edge-finding sees it at once. Each task of a clique gets the least of its gaps to the others as its duration, so no
//! two overlap in any solution.

use std::cmp::Reverse;

use hashbrown::{HashMap, HashSet};

use super::Job;
use crate::encoding::{Disjunction, Encoding};
use crate::engine::{Meter, Ticks};
use crate::model::Domain;
use crate::sat::{Int, View};
use crate::util::order::OrderBy;

const MIN_TASKS: usize = 4;
/// The cliques that are kept hold each task about so often, as an open shop's machines and jobs do.
const CLIQUES_A_TASK: usize = 2;
const PATIENCE: Ticks = 10_000_000;

/// Tasks, and the pairs that cannot overlap.
#[derive(Default)]
struct Conflicts {
    starts: Vec<Int>,
    places: HashMap<View, usize>,
    /// How long after one task another starts, if it is the later of the two.
    gaps: HashMap<(usize, usize), i64>,
    neighbours: Vec<Vec<usize>>,
}

impl Encoding<'_> {
    /// Adds edge-finding for the cliques of disjunctions that take the longest, and returns how many they are.
    pub async fn add_machines(&mut self, meter: &Meter) -> usize {
        let disjunctions = std::mem::take(&mut self.disjunctions);
        if disjunctions.is_empty() || !self.solver.settle() {
            return 0;
        }
        let conflicts = Conflicts::new(&disjunctions, &self.origins());
        meter.spend(150 * disjunctions.len()).await;
        let mut machines = conflicts.cliques(meter).await;
        machines.order_by(|jobs| Reverse(jobs.iter().map(|job| i128::from(job.size.offset)).sum::<i128>()));
        let mut room = CLIQUES_A_TASK * conflicts.starts.len();
        machines.retain(|jobs| room.checked_sub(jobs.len()).map(|left| room = left).is_some());
        machines.iter().for_each(|jobs| self.add_edge_finding(jobs, Int::constant(1)));
        machines.len()
    }

    /// The number that the first position of each variable's integer stands for.
    fn origins(&self) -> HashMap<View, i64> {
        let origin = |(var, domain): (_, Option<&Domain>)| Some((self.known_position(var)?.view, domain?.integer(0)));
        self.graph.variables().zip(self.graph.numbers()).filter_map(origin).collect()
    }
}

impl Conflicts {
    fn new(disjunctions: &[Disjunction], origins: &HashMap<View, i64>) -> Self {
        let mut conflicts = Self::default();
        for &Disjunction { starts, gaps } in disjunctions {
            let [first, second] = starts.map(|view| Int { view, offset: origins.get(&view).copied().unwrap_or(0) });
            let lead = second.offset - first.offset;
            let (forward, backward) = (gaps[0].saturating_add(lead), gaps[1].saturating_sub(lead));
            // With positive gaps, all the disjunctions of a pair agree on which task is first, and so the widest holds.
            if forward > 0 && backward > 0 {
                let [first, second] = [first, second].map(|start| conflicts.place(start));
                conflicts.add(first, second, forward);
                conflicts.add(second, first, backward);
            }
        }
        conflicts
    }

    fn place(&mut self, start: Int) -> usize {
        *self.places.entry(start.view).or_insert_with(|| {
            self.starts.push(start);
            self.neighbours.push(Vec::new());
            self.starts.len() - 1
        })
    }

    fn add(&mut self, earlier: usize, later: usize, gap: i64) {
        let widest = self.gaps.entry((earlier, later)).or_insert_with(|| {
            self.neighbours[earlier].push(later);
            gap
        });
        *widest = gap.max(*widest);
    }

    /// Grows a clique from each pair that is in none yet, the longest tasks first.
    async fn cliques(&self, meter: &Meter) -> Vec<Vec<Job>> {
        let (end, mut covered, mut cliques) = (meter.spent().saturating_add(PATIENCE), HashSet::new(), Vec::new());
        let longest = |task: usize| self.neighbours[task].iter().map(|&other| self.gaps[&(task, other)]).max();
        let lengths = Vec::from_iter((0..self.starts.len()).map(longest));
        let mut founders = Vec::from_iter(0..self.starts.len());
        founders.order_by(|&task| Reverse(lengths[task]));
        for founder in founders {
            let mut others = self.neighbours[founder].clone();
            others.order_by(|&task| Reverse(lengths[task]));
            for &second in &others {
                if meter.spent() >= end || covered.contains(&(founder, second)) {
                    continue;
                }
                let mut clique = vec![founder, second];
                for &task in &others {
                    if clique.iter().all(|&member| self.gaps.contains_key(&(member, task))) {
                        clique.push(task);
                    }
                }
                covered.extend(clique.iter().flat_map(|&a| clique.iter().map(move |&b| (a, b))));
                meter.spend(30 * (others.len() + 2 * clique.len().pow(2))).await;
                cliques.extend((clique.len() >= MIN_TASKS).then(|| self.jobs(&clique)));
            }
        }
        cliques
    }

    fn jobs(&self, clique: &[usize]) -> Vec<Job> {
        let job = |&task: &usize| {
            let size = clique.iter().filter_map(|&other| self.gaps.get(&(task, other))).copied().min().unwrap_or(0);
            let start = self.starts[task];
            Job { start, size: Int::constant(size), end: start + size, height: Int::constant(1) }
        };
        clique.iter().map(job).collect()
    }
}
