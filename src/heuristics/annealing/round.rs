//! One cooling from a hot temperature to a cold one.

use rand::{Rng, RngExt};

use crate::engine::{Random, Ticks};
use crate::graph::Cost;
use crate::heuristics::walker::Walker;
use crate::model::{Val, Var};
use crate::util::instructions::dispatch;

/// The temperature is lowered after this much work.
const STAGE: Ticks = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Moves {
    /// Change one variable.
    Flips,
    /// Change one variable, let the others descend around it, and judge the whole. This repairs the hard constraints
    /// that wall flips in: closing a warehouse moves its customers.
    Kicks,
}

pub(super) struct Round {
    pub moves: Moves,
    hot: f64,
    cold: f64,
    start: Ticks,
    length: Ticks,
    /// The least total known. An assignment of this round that beats it is a record.
    to_beat: Cost,
    has_record: bool,
    kick_record: Vec<Val>,
    /// The next variable to flip.
    cursor: Var,
    /// The variable held by an unfinished kick, and the total before it.
    kicked: Option<(Var, Cost)>,
    /// By how much some kicks would have raised the total.
    pub rises: Vec<Cost>,
}

impl Round {
    /// Starts from where the walker is, which is the assignment to beat.
    pub fn new(walker: &mut Walker, moves: Moves, hot: f64, cold: f64, length: Ticks) -> Self {
        walker.remember();
        Self {
            moves,
            hot,
            cold,
            start: walker.ticks,
            length,
            to_beat: walker.total(),
            has_record: false,
            kick_record: Vec::new(),
            cursor: 0,
            kicked: None,
            rises: Vec::new(),
        }
    }

    /// Moves until the round is over (true) or the walker's clock reads `until`.
    pub fn advance(&mut self, walker: &mut Walker, random: &mut Random, until: Ticks) -> bool {
        let end = self.start + self.length;
        while walker.ticks < end || self.kicked.is_some() {
            if walker.ticks >= until {
                return false;
            }
            let progress = (walker.ticks - self.start) as f64 / self.length as f64;
            // Most of the time goes to the hot end, where the large costs are decided.
            let temperature = self.hot * (self.cold / self.hot).powf(progress * progress);
            let stage_end = walker.ticks + STAGE;
            dispatch!(
                walker.instructions,
                match self.moves {
                    Moves::Flips => self.flip(walker, random, temperature, stage_end),
                    Moves::Kicks => self.kick(walker, random, temperature, stage_end),
                }
            );
        }
        if self.has_record && walker.total() > self.to_beat {
            match self.moves {
                Moves::Flips => walker.go_back(),
                Moves::Kicks => walker.go_to(&self.kick_record),
            }
        }
        true
    }

    /// Gives each variable in turn any value within a random allowance of its own, which samples the Boltzmann
    /// distribution without an exponential for each value. The walker remembers the record.
    #[inline(always)]
    fn flip(&mut self, walker: &mut Walker, random: &mut Random, temperature: f64, until: Ticks) {
        while walker.ticks < until {
            let var = self.cursor;
            self.cursor = if var as usize + 1 == walker.values.len() { 0 } else { var + 1 };
            let current = walker.values[var as usize];
            let bits = random.next_u64();
            let scores = walker.scores(var);
            let ceiling = scores[current as usize] + allowance(temperature, bits as u32);
            let value = if let [_, _] = scores {
                if scores[1 - current as usize] <= ceiling { 1 - current } else { continue }
            } else {
                let count = scores.iter().filter(|&&score| score <= ceiling).count() as u64;
                if count == 1 {
                    continue;
                }
                let mut allowed = (0..).zip(scores).filter(|&(_, &score)| score <= ceiling);
                allowed.nth((((bits >> 32) * count) >> 32) as usize).map_or(current, |(value, _)| value)
            };
            if value != current {
                walker.assign::<false>(var, value);
                if walker.total() < self.to_beat {
                    (self.to_beat, self.has_record) = (walker.total(), true);
                    walker.remember();
                }
            }
        }
    }

    /// The walker remembers where each kick began.
    #[inline(always)]
    fn kick(&mut self, walker: &mut Walker, random: &mut Random, temperature: f64, until: Ticks) {
        while walker.ticks < until {
            let Some((held, before)) = self.kicked else {
                self.begin_kick(walker, random);
                continue;
            };
            if !walker.descend(until, |var| var == held) {
                return;
            }
            self.kicked = None;
            let rise = walker.total() - before;
            if rise > 0 && self.rises.len() < 256 {
                self.rises.push(rise);
            }
            if rise > allowance(temperature, random.next_u32()) {
                walker.go_back();
                continue;
            }
            // The record is copied only on leaving it, so a run of improvements costs one copy.
            if rise > 0 && before < self.to_beat {
                self.kick_record.clone_from(&walker.remembered);
                (self.to_beat, self.has_record) = (before, true);
                walker.ticks += walker.values.len() as Ticks / 8;
            }
            walker.remember();
        }
    }

    fn begin_kick(&mut self, walker: &mut Walker, random: &mut Random) {
        let var = random.random_range(0..walker.values.len() as Var);
        let current = walker.values[var as usize];
        walker.ticks += 30;
        let scores = walker.scores(var);
        let size = scores.len() as Val;
        let draws = (0..size.ilog2()).map(|_| (current + random.random_range(1..size)) % size);
        if let Some(value) = draws.min_by_key(|&value| scores[value as usize]) {
            self.kicked = Some((var, walker.total()));
            walker.assign::<true>(var, value);
        }
    }
}

/// An exponential variate with mean `temperature`. A float's bits are a close enough logarithm.
#[inline]
fn allowance(temperature: f64, bits: u32) -> Cost {
    let log = ((u32::MAX as f32).to_bits() - ((bits | 1) as f32).to_bits()) as f64;
    (temperature * log * (std::f64::consts::LN_2 / (1 << 23) as f64)) as Cost
}
