//! Tabu search on conflicts (Hertz and de Werra, "Using tabu search techniques for graph coloring", 1987; Galinier and
//! Hao, "Tabu search for maximal constraint satisfaction problems", 1997).
//!
//! Each step makes the best change of a variable that pays something, and bars its old value for a few steps.

use rand::RngExt;

use crate::engine::{Limits, Meter, Random, Reservation};
use crate::graph::{Cost, CostGraph};
use crate::model::{FORBIDDEN, Val, Var};
use crate::util::instructions::{InstructionSet, dispatch};

const LANES: usize = 8;
/// The score of a value that must not be taken.
const BARRED: i32 = 1 << 29;
/// A step looks at so many of the variables in conflict at most.
const WINDOW: usize = 96;

/// A *slot* is `variable * stride + value`.
pub(super) struct Tabu {
    stride: usize,
    /// For each slot, from its start on: the slots that it is in conflict with, and at what cost.
    starts: Vec<usize>,
    conflicts: Vec<(u32, i32)>,
    unary: Vec<i32>,

    values: Vec<Val>,
    total: i64,
    /// By slot: what it would pay with the other variables where they are, whether it is taken, and the last step at
    /// which it is tabu.
    scores: Vec<i32>,
    is_taken: Vec<bool>,
    tabu_until: Vec<i32>,
    /// Every variable that pays something, and some that did.
    suspects: Vec<u32>,
    is_suspect: Vec<bool>,
    step: i32,
    candidates: Vec<(i32, u32)>,
    _memory: Reservation,
}

impl Tabu {
    /// Over the unary costs and the binary tables. `None` if there is no memory for it.
    pub async fn new(graph: &CostGraph, limits: &Limits, meter: &Meter) -> Option<Self> {
        let count = graph.variable_count();
        let stride = graph.unary.iter().map(Vec::len).max()?.next_multiple_of(LANES);
        let mut memory = Reservation::new(limits, count.checked_mul(stride).filter(|&slots| slots < 1 << 31)? * 32)?;
        let pairs = || graph.factors.iter().filter(|factor| factor.scope.len() == 2);
        let (mut starts, mut highest) = (vec![0; count * stride + 2], 1);
        for factor in pairs() {
            for_each_conflict(graph, stride, &factor.scope, &factor.costs, |slots, cost| {
                slots.iter().for_each(|slot| starts[slot + 2] += 1);
                highest = highest.max(if cost == FORBIDDEN { 0 } else { cost });
            });
            meter.spend(factor.costs.len()).await;
        }
        (2..starts.len()).for_each(|slot| starts[slot] += starts[slot - 1]);
        let conflict_count = starts[count * stride + 1];
        memory.grow(8 * conflict_count).then_some(())?;

        // A forbidden pair counts as two of the dearest allowed, and no score comes near overflow.
        let scale = (f64::from(BARRED / 8) / (count as f64 * highest as f64)).min(1.0);
        let scaled = |cost: Cost| (cost.min(2 * highest) as f64 * scale).ceil() as i32;
        let mut conflicts = vec![(0, 0); conflict_count];
        for factor in pairs() {
            // Filling a slot's list moves its entry up to the start of the next.
            for_each_conflict(graph, stride, &factor.scope, &factor.costs, |[first, second], cost| {
                for (slot, other) in [(first, second), (second, first)] {
                    conflicts[starts[slot + 1]] = (other as u32, scaled(cost));
                    starts[slot + 1] += 1;
                }
            });
            meter.spend(factor.costs.len()).await;
        }
        let mut unary = vec![BARRED; count * stride];
        for (own, costs) in unary.chunks_exact_mut(stride).zip(&graph.unary) {
            let least = costs.iter().copied().min()?;
            own.iter_mut()
                .zip(costs)
                .filter(|(_, cost)| **cost != FORBIDDEN)
                .for_each(|(own, cost)| *own = scaled(cost - least));
        }
        let (values, scores, is_taken, tabu_until, suspects, is_suspect, candidates) = Default::default();
        Some(Self {
            stride,
            starts,
            conflicts,
            unary,
            values,
            total: 0,
            scores,
            is_taken,
            tabu_until,
            suspects,
            is_suspect,
            step: 0,
            candidates,
            _memory: memory,
        })
    }

    pub fn allows(&self, var: usize, value: Val) -> bool {
        (value as usize) < self.stride && self.unary[var * self.stride + value as usize] < BARRED
    }

    /// Searches from allowed `values` for so many steps, or until it pays nothing. Returns the last of the best
    /// assignments that it met, and its total.
    pub async fn improve(
        &mut self,
        values: &[Val],
        steps: usize,
        random: &mut Random,
        meter: &Meter,
    ) -> (i64, Vec<Val>) {
        let ticks = self.start_from(values);
        meter.spend(ticks).await;
        let (mut best, instructions) = ((self.total, self.values.clone()), InstructionSet::best());
        // The changes since the best assignment, which spare a copy at each record.
        let mut changed = Vec::new();
        for _ in 0..steps.min(BARRED as usize) {
            if self.total == 0 {
                break;
            }
            let (var, ticks) = dispatch!(instructions, self.take_step(best.0, random));
            changed.extend(var);
            if self.total <= best.0 {
                best.0 = self.total;
                changed.drain(..).for_each(|var| best.1[var] = self.values[var]);
            } else if changed.len() > 2 * values.len() {
                changed.clear();
                changed.extend(0..values.len());
            }
            meter.spend(ticks).await;
        }
        best
    }

    fn start_from(&mut self, values: &[Val]) -> usize {
        let (count, slots) = (values.len(), self.unary.len());
        self.values = values.to_vec();
        self.scores.clone_from(&self.unary);
        (self.is_taken, self.tabu_until) = (vec![false; slots], vec![0; slots]);
        (self.suspects, self.is_suspect) = ((0..count as u32).collect(), vec![true; count]);
        (self.total, self.step) = (0, 0);
        slots + (0..count).map(|var| self.set::<true>(var * self.stride + values[var] as usize)).sum::<usize>()
    }

    /// Makes the best change that is not tabu or that gets under `record`. Returns its variable, and the ticks taken.
    #[inline(always)]
    fn take_step(&mut self, record: i64, random: &mut Random) -> (Option<usize>, usize) {
        self.step += 1;
        let (stride, step, aspiration) = (self.stride, self.step, (record - self.total).max((-BARRED).into()) as i32);
        let is_open = |change: i32, tabu_until: i32| (tabu_until < step) | (change < aspiration);
        let mut position =
            if self.suspects.len() > WINDOW { random.random_range(0..=self.suspects.len() - WINDOW) } else { 0 };
        self.candidates.clear();
        while let Some(&var) = self.suspects.get(position).filter(|_| self.candidates.len() < WINDOW) {
            let first = var as usize * stride;
            let present = self.scores[first + self.values[var as usize] as usize];
            if present == 0 {
                self.is_suspect[self.suspects.swap_remove(position) as usize] = false;
                continue;
            }
            let (scores, tabu) = (&self.scores[first..][..stride], &self.tabu_until[first..][..stride]);
            let mut least = [BARRED; LANES];
            for (scores, tabu) in scores.as_chunks::<LANES>().0.iter().zip(tabu.as_chunks::<LANES>().0) {
                for lane in 0..LANES {
                    let change = scores[lane] - present;
                    least[lane] = least[lane].min(if is_open(change, tabu[lane]) { change } else { BARRED });
                }
            }
            self.candidates.push((least.iter().fold(BARRED, |least, &change| least.min(change)), var));
            position += 1;
        }
        let (looked_at, ticks) = (self.candidates.len(), 60 + stride + self.candidates.len() * (6 + stride / 4));
        let least = self.candidates.iter().fold(BARRED, |least, candidate| least.min(candidate.0));
        if least >= BARRED / 2 {
            return (None, ticks);
        }
        self.candidates.retain(|candidate| candidate.0 == least);
        let var = self.candidates[random.random_range(0..self.candidates.len())].1 as usize;
        let (first, old) = (var * stride, var * stride + self.values[var] as usize);
        let is_best =
            |&slot: &usize| self.scores[slot] - self.scores[old] == least && is_open(least, self.tabu_until[slot]);
        let rank = random.random_range(0..(first..first + stride).filter(is_best).count() as u32);
        let new = (first..first + stride).filter(is_best).nth(rank as usize).expect("the rank is under the count");

        let ticks = ticks + self.set::<false>(old) + self.set::<true>(new);
        self.tabu_until[old] = step + random.random_range(0..10) + (3 * looked_at / 5) as i32;
        self.values[var] = (new - first) as Val;
        (Some(var), ticks)
    }

    /// Takes a slot or leaves it, and returns the ticks taken.
    #[inline(always)]
    fn set<const TAKES: bool>(&mut self, slot: usize) -> usize {
        let sign = if TAKES { 1 } else { -1 };
        self.total += i64::from(sign * self.scores[slot]);
        (self.is_taken[slot], self.tabu_until[slot]) = (TAKES, i32::MAX);
        let conflicts = &self.conflicts[self.starts[slot]..self.starts[slot + 1]];
        for &(other, cost) in conflicts {
            self.scores[other as usize] += sign * cost;
            if TAKES && self.is_taken[other as usize] {
                let var = other / self.stride as u32;
                if !std::mem::replace(&mut self.is_suspect[var as usize], true) {
                    self.suspects.push(var);
                }
            }
        }
        10 + conflicts.len()
    }
}

/// Visits the two slots and the cost of each cell that costs something.
fn for_each_conflict(
    graph: &CostGraph,
    stride: usize,
    scope: &[Var],
    costs: &[Cost],
    mut visit: impl FnMut([usize; 2], Cost),
) {
    let [x, y] = [scope[0], scope[1]].map(|var| var as usize * stride);
    for (a, row) in costs.chunks_exact(graph.size(scope[1])).enumerate() {
        row.iter().enumerate().filter(|&(_, &cost)| cost != 0).for_each(|(b, &cost)| visit([x + a, y + b], cost));
    }
}
