//! Russian doll search (Verfaillie, Lemaître and Schiex 1996), for pairs that share a few switches.
//!
//! The members are assigned in a fixed order, and the switches never: each takes its cheaper side. The pairs among the
//! last members are solved first, for ever more members. Three parts of the cost are then bounded apart, and add up:
//! that among the assigned members, that between them and each other member, and that among the others, which is the
//! optimum of a smaller doll.

use crate::engine::{Engine, Progress, Reservation, Shared, Ticks};
use crate::graph::Cost;
use crate::model::Val;
use crate::presolve::detect::Switches;
use crate::util::instructions::{InstructionSet, dispatch};

const SCALE: i32 = Switches::SCALE;

/// The search at one member.
#[derive(Clone, Default)]
struct Frame {
    /// The line of the costs among the earlier members, and for each slot from here on, that of its costs with them.
    assigned: Vec<i32>,
    crossing: Vec<i32>,
    /// The values still to try and their bounds, best last.
    choices: Vec<(i32, usize)>,
    value: usize,
    /// How many values the earlier members use, where values are interchangeable.
    used: usize,
}

pub(crate) struct RussianDolls {
    network: Switches,
    first_symmetric: usize,
    /// The first member of the doll being solved, or none for the whole network.
    doll: Option<usize>,
    /// For each member, a bound on the pairs among it and the later ones.
    optima: Vec<i32>,
    /// The best solution of the doll, by member, and its cost.
    best: Vec<usize>,
    upper: i32,
    frames: Vec<Frame>,
    depth: usize,
    shares: Vec<i32>,
    ticks: Ticks,
    /// The work done by the start of each doll.
    outsets: Vec<Ticks>,
    _memory: Reservation,
}

impl RussianDolls {
    pub fn new(shared: &Shared) -> Option<Self> {
        let memory = Reservation::new(shared.limits, Switches::MAX_BYTES)?;
        let network = Switches::of(shared.graph)?;
        let (count, width) = (network.members.len(), network.width);
        let frame = Frame { assigned: vec![0; width], crossing: network.singles.clone(), ..Frame::default() };
        Some(Self {
            first_symmetric: network.first_symmetric(),
            doll: Some(count - 1),
            optima: vec![0; count + 1],
            best: vec![0; count],
            upper: 0,
            frames: vec![frame; count + 1],
            depth: count - 1,
            shares: vec![0; width],
            ticks: 0,
            outsets: Vec::new(),
            _memory: memory,
            network,
        })
    }

    /// Moves on from a solved doll. The members with fewer values than the rest get none of their own.
    fn open_next_doll(&mut self, solved: usize) {
        self.optima[..=solved].fill(self.upper);
        self.outsets.push(self.ticks);
        self.doll = solved.checked_sub(1).filter(|&next| self.network.size(next) == self.network.size(solved));
        self.depth = self.doll.unwrap_or(0);
        let frame = &mut self.frames[self.depth];
        frame.assigned.clone_from(&self.network.constant);
        frame.crossing.clone_from(&self.network.singles);
        (frame.used, self.upper) = (0, i32::MAX);
        if let Some(first) = self.doll {
            frame.assigned.fill(0);
            frame.crossing.fill(0);
            // The last doll's solution, with the best value added, is the one to beat.
            let cost_with = |value: usize| {
                let slot = |member: usize| {
                    self.network.starts[member] + if member == first { value } else { self.best[member] }
                };
                let mut total = vec![0; self.network.width];
                for (one, other) in (first..self.best.len()).flat_map(|one| (first..one).map(move |other| (one, other)))
                {
                    add(&mut total, self.network.pair(slot(other), slot(one)));
                }
                (least(&total), value)
            };
            (self.upper, self.best[first]) = (0..self.network.size(first)).map(cost_with).min().unwrap_or_default();
        }
        self.list_choices();
    }

    /// Bounds each value of the member at the current depth.
    #[inline(always)]
    fn list_choices(&mut self) {
        let (network, depth, width) = (&self.network, self.depth, self.network.width);
        let (frame, left) = (&mut self.frames[depth], network.members.len() - depth);
        // Each member that is left gets an equal part of what it would cost to turn a switch, rounded toward zero.
        let part = (1 << 16) / left as i64;
        for (share, &pull) in self.shares.iter_mut().zip(&frame.assigned) {
            *share = pull.signum() * ((i64::from(pull.abs()) * part) >> 16) as i32;
        }
        self.shares[width - 1] = 0;
        let mut bound = least(&frame.assigned) + self.optima[depth] - left as i32 * least(&self.shares);
        let cost = |slot: usize| least_of_sum(&frame.crossing[slot * width..][..width], &self.shares);
        for member in depth + 1..network.members.len() {
            let mut cheapest = i32::MAX;
            for slot in network.starts[member]..network.starts[member + 1] {
                cheapest = cheapest.min(cost(slot));
            }
            bound += cheapest;
        }
        let is_symmetric = self.doll.is_some_and(|first| first >= self.first_symmetric);
        let values = if is_symmetric { network.size(depth).min(frame.used + 1) } else { network.size(depth) };
        frame.choices.clear();
        for value in 0..values {
            let bound = bound + cost(network.starts[depth] + value);
            if bound <= self.upper - SCALE {
                frame.choices.push((bound, value));
            }
        }
        frame.choices.sort_unstable_by(|a, b| b.cmp(a));
        self.ticks += (40 + (network.slots() - network.starts[depth]) * (2 + width / 5)) as Ticks;
    }

    /// Searches until the doll is solved (true) or the clock reads `until`.
    #[inline(always)]
    fn search(&mut self, shared: &Shared, until: Ticks, nodes: &mut u64) -> bool {
        let (width, slots, count) = (self.network.width, self.network.slots(), self.best.len());
        let max_nodes = shared.limits.nodes_left();
        while self.ticks < until && *nodes < max_nodes {
            let (earlier, later) = self.frames.split_at_mut(self.depth + 1);
            let (frame, next) = (&mut earlier[self.depth], &mut later[0]);
            let Some((_, value)) = frame.choices.pop().filter(|choice| choice.0 <= self.upper - SCALE) else {
                if self.depth == self.doll.unwrap_or(0) {
                    return true;
                }
                self.depth -= 1;
                continue;
            };
            let (slot, rest) = (self.network.starts[self.depth] + value, self.network.starts[self.depth + 1] * width);
            (frame.value, next.used) = (value, frame.used.max(value + 1));
            sum(&mut next.assigned, &frame.assigned, &frame.crossing[slot * width..]);
            sum(
                &mut next.crossing[rest..],
                &frame.crossing[rest..],
                &self.network.pairs[slot * slots * width + rest..],
            );
            *nodes += 1;
            if self.depth + 1 < count {
                self.depth += 1;
                self.list_choices();
            } else if least(&next.assigned) < self.upper {
                self.record(shared);
            }
        }
        false
    }

    fn record(&mut self, shared: &Shared) {
        let total = &self.frames[self.best.len()].assigned;
        self.upper = least(total);
        self.best.iter_mut().zip(&self.frames).for_each(|(value, frame)| *value = frame.value);
        if self.doll.is_none() {
            let mut assignment = vec![0; shared.graph.variable_count()];
            self.network
                .members
                .iter()
                .zip(&self.best)
                .for_each(|(&var, &value)| assignment[var as usize] = value as Val);
            self.network
                .switches
                .iter()
                .zip(total)
                .for_each(|(&var, &pull)| assignment[var as usize] = (pull < 0).into());
            shared.offer(&assignment);
        }
    }

    /// The work has been growing by some factor with each doll.
    fn forecast(&self) -> Option<Ticks> {
        let [earlier, .., last] = *self.outsets.last_chunk::<4>()?;
        let growth = (last as f64 / earlier.max(1) as f64).cbrt();
        let dolls = self.doll.map_or(1, |first| first + 2);
        Some(((last as f64 * growth.powi(dolls as i32)) as Ticks).max(self.ticks))
    }
}

impl Engine for RussianDolls {
    fn name(&self) -> &'static str {
        "Russian doll search"
    }

    fn run(&mut self, shared: &Shared, ticks: Ticks) -> Progress {
        let (until, mut nodes) = (self.ticks.saturating_add(ticks), 0);
        loop {
            if self.doll.is_none() {
                self.upper = self.upper.min(SCALE * shared.upper().min(1 << 23) as i32);
            }
            let is_solved = dispatch!(InstructionSet::best(), self.search(shared, until, &mut nodes));
            shared.limits.count_nodes(std::mem::take(&mut nodes));
            match self.doll {
                _ if !is_solved => return Progress::Paused { remaining: self.forecast() },
                None => return Progress::Proved,
                Some(solved) => {
                    shared.raise_lower((shared.graph.constant + Cost::from(self.upper / SCALE)).min(shared.graph.top));
                    self.open_next_doll(solved);
                }
            }
        }
    }
}

/// What a line costs with every switch on its cheaper side. The last cost is never negative.
#[inline(always)]
fn least(line: &[i32]) -> i32 {
    line.iter().map(|&cost| cost.min(0)).sum::<i32>() + line[line.len() - 1]
}

#[inline(always)]
fn least_of_sum(line: &[i32], other: &[i32]) -> i32 {
    let mut sums = [0; 8];
    for (own, other) in line.as_chunks::<8>().0.iter().zip(other.as_chunks::<8>().0) {
        (0..8).for_each(|lane| sums[lane] += (own[lane] + other[lane]).min(0));
    }
    sums.iter().sum::<i32>() + line[line.len() - 1]
}

#[inline(always)]
fn sum(target: &mut [i32], first: &[i32], second: &[i32]) {
    target.iter_mut().zip(first).zip(second).for_each(|((cost, first), second)| *cost = first + second);
}

fn add(target: &mut [i32], line: &[i32]) {
    target.iter_mut().zip(line).for_each(|(cost, other)| *cost += other);
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::RngExt;

    use super::*;
    use crate::engine::{Limits, Random};
    use crate::graph::CostGraph;
    use crate::model::{Body, Domain, FORBIDDEN, Function, Problem, Table, Var, Variable};
    use crate::relax::trial::best_solution;
    use crate::testing::{cases, compile, run_alone, seeded};

    /// Three clusters and a switch for each pair of them. Some have a few other costs, which spoil the symmetry.
    fn block_model(random: &mut Random) -> CostGraph {
        let members = 9..9 + random.random_range(2..8) as Var;
        let mut sizes: Vec<Val> = (0..members.end).map(|var| if var < 9 { 2 } else { 3 }).collect();
        sizes[9] = random.random_range(2..4);
        let mut functions = Vec::new();
        let mut add = |scope: &[Var], tuple: &[Val], cost| {
            let sizes: Box<[Val]> = scope.iter().map(|&var| sizes[var as usize]).collect();
            if tuple.iter().zip(&sizes).all(|(value, size)| value < size) {
                functions.push(Function::new(scope, Body::Table(Arc::new(Table::listed(sizes, 0, tuple, &[cost])))));
            }
        };
        for (from, to) in members.clone().flat_map(|from| members.clone().map(move |to| (from, to))) {
            let (is_linked, cost) = (random.random_bool(0.4), random.random_range(1..4));
            (0..9).for_each(|block| {
                add(&[block, from, to], &[is_linked.into(), Val::from(block / 3), Val::from(block % 3)], cost)
            });
        }
        for _ in 0..random.random_range(0..2) * 4 {
            let scope = [random.random_range(0..members.end), random.random_range(members.clone())];
            add(&scope, &[random.random_range(0..2), 1], if random.random() { 5 } else { FORBIDDEN });
        }
        let variables = sizes.iter().map(|&size| Variable { name: None, domain: Domain::of_size(size) }).collect();
        compile(&Problem::new(variables, functions)).graph
    }

    #[test]
    fn block_models_are_solved_with_or_without_symmetry() {
        let (mut solved, mut symmetric) = (0, 0);
        for seed in cases(60) {
            let (graph, limits) = (block_model(&mut seeded(seed)), Limits::default());
            let best = best_solution(&graph);
            let shared = Shared::new(&graph, &limits, |_| {}).debugging(best.clone());
            let Some(mut search) = RussianDolls::new(&shared) else { continue };
            assert!(run_alone(&shared, &mut search));
            assert_eq!(shared.best().map(|own| graph.total(&own)), best.map(|best| graph.total(&best)), "seed {seed}");
            solved += 1;
            symmetric += usize::from(search.first_symmetric < 2);
        }
        assert!(solved > 40 && (15..solved).contains(&symmetric), "{solved} and {symmetric}");
    }
}
