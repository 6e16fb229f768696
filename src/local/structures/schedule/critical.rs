//! Tabu search for the shortest schedule on machines that take one task at a time.
//!
//! Only a change within a *block*, a run of the critical path on one machine, can shorten it. A move takes a task to an
//! end of its block, or one from an end inward (Zhang and others 2007), and is judged by an estimate of the longest path
//! through the tasks that it shifts (Balas and Vazacopoulos 1998).

use rand::RngExt;

use super::detection::Project;
use crate::engine::Random;
use crate::util::order::OrderBy;

/// The bans take memory by the square of a machine's tasks.
const MAX_PAIRS: usize = 1 << 24;
const NONE: usize = usize::MAX;
/// The two directions of time, as indices.
const BEFORE: usize = 0;
const AFTER: usize = 1;

#[derive(Clone)]
struct Operation {
    length: i64,
    /// When it takes its machine, after its task's start.
    offset: i64,
    /// The longest path to its start and from its end, and the least that these can be.
    paths: [i64; 2],
    floors: [i64; 2],
    /// The same by precedences alone.
    outer_paths: [i64; 2],
    /// Its neighbours on its machine.
    neighbours: [usize; 2],
    /// Its predecessors and its successors, each with the least delay from an end to a start.
    arcs: [Vec<(usize, i64)>; 2],
    /// The pair of it and another on its machine is at its `row` plus the other's `column`.
    row: usize,
    column: usize,
    machine: usize,
    /// Its place in the topological order.
    place: usize,
    is_marked: bool,
}

/// The task at one end of a stretch of the critical path goes to the other end, in this direction.
#[derive(Clone, Copy)]
struct Move {
    first: usize,
    last: usize,
    direction: usize,
}

pub(super) struct CriticalPath {
    operations: Vec<Operation>,
    order: Vec<usize>,
    makespan: i64,
    /// For each ordered pair, the iteration until which it may not be put back in that order.
    bans: Vec<u64>,
    iteration: u64,
    give_up_at: u64,
    /// The shortest schedule so far, as the tasks' starts, with its length and its order.
    pub best: Vec<i64>,
    pub best_makespan: i64,
    best_order: Vec<usize>,
    tenure: u64,
    patience: u64,
    path: Vec<usize>,
    /// Scratch space.
    stretch: Vec<usize>,
    heads: Vec<i64>,
    ticks: usize,
}

impl CriticalPath {
    /// `None` unless each task has one resource at most, and shares it with no other at a time.
    pub fn new(project: &Project, tenure: u64, patience: u64) -> Option<Self> {
        let mut sizes = vec![0usize; project.capacities.len()];
        let mut operations = Vec::new();
        for task in &project.tasks {
            let (length, offset, machine, column) = match task.usages[..] {
                [] => (0, 0, NONE, 0),
                [usage] if 2 * usage.height > project.capacities[usage.resource] => {
                    sizes[usage.resource] += 1;
                    (usage.length, usage.offset, usage.resource, sizes[usage.resource] - 1)
                }
                _ => return None,
            };
            // A milestone counts toward the makespan only through its successors.
            let floors = [task.earliest + offset, if machine == NONE { i64::MIN / 4 } else { 0 }];
            let (paths, outer_paths, neighbours, arcs) = (floors, floors, [NONE; 2], Default::default());
            let (row, place, is_marked) = (0, 0, false);
            operations.push(Operation {
                length,
                offset,
                paths,
                floors,
                outer_paths,
                neighbours,
                arcs,
                row,
                column,
                machine,
                place,
                is_marked,
            });
        }
        let (mut pairs, mut longest) = (0, 0i64);
        for (from, task) in project.tasks.iter().enumerate() {
            operations[from].row = pairs;
            pairs += sizes.get(operations[from].machine).unwrap_or(&0);
            longest = longest.saturating_add(operations[from].length);
            for &(to, gap) in &task.successors {
                let delay = gap + operations[to].offset - operations[from].offset - operations[from].length;
                operations[from].arcs[AFTER].push((to, delay));
                operations[to].arcs[BEFORE].push((from, delay));
                longest = longest.saturating_add(delay.abs());
            }
        }
        (pairs <= MAX_PAIRS && longest < 1 << 59).then(|| Self {
            operations,
            order: Vec::new(),
            makespan: 0,
            bans: vec![0; pairs],
            iteration: 0,
            give_up_at: 0,
            best: Vec::new(),
            best_makespan: i64::MAX,
            best_order: Vec::new(),
            tenure,
            patience,
            path: Vec::new(),
            stretch: Vec::new(),
            heads: Vec::new(),
            ticks: 0,
        })
    }

    /// Goes on from the schedule that has the tasks in this order on each machine. It must respect the precedences.
    pub fn start_from(&mut self, order: &[usize]) {
        self.order = order.to_vec();
        let mut last = vec![NONE; self.operations.iter().map(|it| it.machine.wrapping_add(1)).max().unwrap_or(0)];
        for (place, &task) in order.iter().enumerate() {
            (self.operations[task].place, self.operations[task].neighbours) = (place, [NONE; 2]);
            if let Some(last) = last.get_mut(self.operations[task].machine) {
                self.join(std::mem::replace(last, task), task, AFTER);
            }
        }
        self.give_up_at = self.iteration + self.patience;
        self.update_paths(0, order.len() - 1);
    }

    /// Returns the work done.
    pub fn iterate(&mut self, random: &mut Random) -> usize {
        self.iteration += 1;
        if self.iteration > self.give_up_at {
            self.start_from(&self.best_order.clone());
        }
        self.trace_path(random);
        if let Some(chosen) = self.choose(random) {
            self.make(chosen, random);
        }
        100 + std::mem::take(&mut self.ticks)
    }

    /// Makes `second` the neighbour of `first` in a direction. Either may be missing.
    fn join(&mut self, first: usize, second: usize, direction: usize) {
        for (task, side, neighbour) in [(first, direction, second), (second, 1 - direction, first)] {
            if let Some(operation) = self.operations.get_mut(task) {
                operation.neighbours[side] = neighbour;
            }
        }
    }

    /// The longest path from one side through the whole of a task, which may be missing.
    #[inline]
    fn through(&self, task: usize, side: usize) -> i64 {
        self.operations.get(task).map_or(i64::MIN / 4, |operation| operation.paths[side] + operation.length)
    }

    #[inline]
    fn update_path(&mut self, task: usize, side: usize) {
        let operation = &self.operations[task];
        let arcs = operation.arcs[side].iter().map(|&(other, delay)| self.through(other, side) + delay);
        let outer = arcs.fold(operation.floors[side], i64::max);
        let path = outer.max(self.through(operation.neighbours[side], side));
        (self.operations[task].outer_paths[side], self.operations[task].paths[side]) = (outer, path);
    }

    /// After a change between these two places of the order.
    fn update_paths(&mut self, first: usize, last: usize) {
        (first..self.order.len()).for_each(|place| self.update_path(self.order[place], BEFORE));
        (0..=last).rev().for_each(|place| self.update_path(self.order[place], AFTER));
        self.makespan =
            self.operations.iter().map(|it| it.paths[BEFORE] + it.length + it.paths[AFTER]).max().unwrap_or(0);
        self.ticks += 10 * (self.order.len() + last - first);
        if self.makespan <= self.best_makespan {
            self.best_order.clone_from(&self.order);
        }
        if self.makespan < self.best_makespan {
            self.best = self.operations.iter().map(|operation| operation.paths[BEFORE] - operation.offset).collect();
            (self.best_makespan, self.give_up_at) = (self.makespan, self.iteration + self.patience);
        }
    }

    /// Draws one of the longest paths.
    fn trace_path(&mut self, random: &mut Random) {
        let operations = &self.operations;
        let is_first = |it: &Operation| {
            it.paths[BEFORE] == it.floors[BEFORE] && it.paths[BEFORE] + it.length + it.paths[AFTER] == self.makespan
        };
        let start = random.random_range(0..operations.len());
        let mut task = (start..operations.len()).chain(0..start).find(|&task| is_first(&operations[task]));
        self.path.clear();
        while let Some(own) = task {
            self.path.push(own);
            let Operation { paths, neighbours, arcs, .. } = &operations[own];
            let is_tight = |other: usize, delay: i64| self.through(other, AFTER) + delay == paths[AFTER];
            let on_machine = Some(neighbours[AFTER]).filter(|&other| other != NONE && is_tight(other, 0));
            let by_arc = arcs[AFTER].iter().find(|&&(other, delay)| is_tight(other, delay)).map(|arc| arc.0);
            task = if on_machine.is_some() && by_arc.is_some() && random.random() {
                by_arc
            } else {
                on_machine.or(by_arc)
            };
        }
        self.ticks += operations.len() + 10 * self.path.len();
    }

    /// The best move that is not banned or beats the best schedule; failing that, any.
    fn choose(&mut self, random: &mut Random) -> Option<Move> {
        let (mut best, mut start) = (None, 0);
        while start < self.path.len() {
            let is_joined = |pair: &&[usize]| self.operations[pair[0]].neighbours[AFTER] == pair[1];
            let end = start + self.path[start..].windows(2).take_while(is_joined).count();
            // The path is no shorter while its first block keeps its last task, or its last block its first.
            let (opens, closes) = (start == 0, end + 1 == self.path.len());
            let from_start = (start + 1..=end).filter(|&last| !opens || last == end).map(|last| (start, last));
            let to_end = (start + 1..end).filter(|_| !closes).map(|first| (first, end));
            for (first, last) in from_start.chain(to_end) {
                for direction in [AFTER, BEFORE].into_iter().take(last - first) {
                    let candidate = Move { first, last, direction };
                    let Some((estimate, is_banned)) = self.estimate(candidate) else { continue };
                    let rank = if is_banned && estimate >= self.best_makespan { i64::MAX } else { estimate };
                    if best.is_none_or(|((least, _), _)| rank <= least) {
                        let key = (rank, random.random::<u32>());
                        best = best.filter(|&(least, _)| least < key).or(Some((key, candidate)));
                    }
                }
            }
            start = end + 1;
        }
        best.map(|(_, chosen)| chosen)
    }

    /// Lists the tasks that a move passes in `stretch`, in its direction, and returns the one that it takes.
    fn unfold(&mut self, Move { first, last, direction }: Move) -> usize {
        self.stretch.clear();
        if direction == AFTER {
            self.stretch.extend(&self.path[first + 1..=last]);
            self.path[first]
        } else {
            self.stretch.extend(self.path[first..last].iter().rev());
            self.path[last]
        }
    }

    /// The pair in which `moved` lies in a direction from `passed`.
    #[inline]
    fn pair(&self, moved: usize, passed: usize, direction: usize) -> usize {
        let (earlier, later) = if direction == AFTER { (passed, moved) } else { (moved, passed) };
        self.operations[earlier].row + self.operations[later].column
    }

    /// The longest path through the stretch after a move, and whether it is banned. `None` if it may close a cycle.
    fn estimate(&mut self, candidate: Move) -> Option<(i64, bool)> {
        let (moved, ahead, behind) = (self.unfold(candidate), candidate.direction, 1 - candidate.direction);
        let (own, farthest) = (&self.operations[moved], self.stretch[self.stretch.len() - 1]);
        self.ticks += 15 + 6 * self.stretch.len();
        // If a precedence led from the moved task to the farthest, its path would be the longer.
        (self.stretch.len() == 1 || self.through(farthest, ahead) >= own.outer_paths[ahead]).then_some(())?;
        let mut head = self.through(own.neighbours[behind], behind);
        self.heads.clear();
        for operation in self.stretch.iter().map(|&task| &self.operations[task]) {
            head = head.max(operation.outer_paths[behind]);
            self.heads.push(head);
            head += operation.length;
        }
        let beyond = self.through(self.operations[farthest].neighbours[ahead], ahead);
        let mut tail = beyond.max(own.outer_paths[ahead]) + own.length;
        let mut longest = head.max(own.outer_paths[behind]) + tail;
        for (operation, head) in self.stretch.iter().map(|&task| &self.operations[task]).zip(&self.heads).rev() {
            tail = tail.max(operation.outer_paths[ahead]) + operation.length;
            longest = longest.max(head + tail);
        }
        Some((longest, self.stretch.iter().any(|&passed| self.bans[self.pair(moved, passed, ahead)] > self.iteration)))
    }

    fn make(&mut self, chosen: Move, random: &mut Random) {
        let (moved, ahead, behind) = (self.unfold(chosen), chosen.direction, 1 - chosen.direction);
        let (nearest, farthest) = (self.stretch[0], self.stretch[self.stretch.len() - 1]);
        let (first, last) =
            (self.operations[self.path[chosen.first]].place, self.operations[self.path[chosen.last]].place);
        let mut segment = self.order[first..=last].to_vec();
        if ahead == BEFORE {
            segment.reverse();
        }
        // What depends on the moved task goes along with it in the order. If that includes the farthest, there is a cycle.
        self.operations[moved].is_marked = true;
        for &task in &segment[1..] {
            let Operation { arcs, neighbours, .. } = &self.operations[task];
            let mut sources =
                arcs[behind].iter().map(|arc| arc.0).chain((task != nearest).then_some(neighbours[behind]));
            self.operations[task].is_marked = sources.any(|it| self.operations.get(it).is_some_and(|it| it.is_marked));
        }
        let is_cyclic = self.operations[farthest].is_marked;
        segment.order_by(|&task| self.operations[task].is_marked);
        segment.iter().for_each(|&task| self.operations[task].is_marked = false);
        self.ticks += 20 * segment.len();
        let until = self.iteration + self.tenure + random.random_range(0..=self.tenure);
        for index in 0..self.stretch.len() {
            let pair = self.pair(moved, self.stretch[index], if is_cyclic { ahead } else { behind });
            self.bans[pair] = until;
        }
        if is_cyclic {
            return;
        }
        self.join(self.operations[moved].neighbours[behind], nearest, ahead);
        self.join(moved, self.operations[farthest].neighbours[ahead], ahead);
        self.join(farthest, moved, ahead);
        for (step, task) in segment.into_iter().enumerate() {
            let place = if ahead == AFTER { first + step } else { last - step };
            (self.order[place], self.operations[task].place) = (task, place);
        }
        self.update_paths(first, last);
    }
}
