//! Decisions that follow a modeller's strategy, in place of the activity of variables.

use super::{Int, IntLit, Lit, Solver, Status, Trail};
use crate::model::{Selection, Stage, ValueChoice};

/// A variable, as decisions can reach it.
pub enum Handle {
    /// Each value, ascending, and its literal.
    Values(Vec<(i64, Lit)>),
    Integer(Int),
}

#[derive(Default)]
pub struct Strategy {
    stages: Vec<Stage<Handle>>,
    /// For each decision on the trail, the stage and the place in it before which all variables were fixed.
    cursors: Vec<(usize, usize)>,
}

/// What is left of a domain with two values or more.
struct Remainder {
    low: i64,
    high: i64,
    size: i64,
}

impl Strategy {
    pub fn new(stages: Vec<Stage<Handle>>) -> Self {
        Self { stages, ..Self::default() }
    }
}

impl Solver {
    /// The strategy's next decision, unless it has fixed all its variables.
    pub(super) fn advised(&mut self) -> Option<IntLit> {
        let (Strategy { stages, cursors, .. }, trail, statuses) = (&mut self.strategy, &self.trail, &self.statuses);
        cursors.truncate(trail.level() as usize);
        let ((mut stage, mut place), mut work) = (cursors.last().copied().unwrap_or((0, 0)), 0);
        let mut remainder = |handle: &Handle| {
            work += if let Handle::Values(values) = handle { 2 + values.len() as u64 } else { 3 };
            handle.remainder(trail, statuses)
        };
        let decision = loop {
            let Some(Stage { variables, selection, choice }) = stages.get(stage) else { break None };
            let Some(open) = variables[place..].iter().position(|handle| remainder(handle).is_some()) else {
                (stage, place) = (stage + 1, 0);
                continue;
            };
            place += open;
            let candidates =
                &variables[place..if *selection == Selection::InputOrder { place + 1 } else { variables.len() }];
            let candidates = candidates.iter().filter_map(|handle| Some((handle, remainder(handle)?)));
            let chosen = candidates.min_by_key(|(_, left)| match selection {
                Selection::InputOrder | Selection::FewestValues => left.size,
                Selection::MostValues => -left.size,
                Selection::Smallest => left.low,
                Selection::Largest => -left.high,
            });
            break chosen.and_then(|(handle, left)| handle.decision(*choice, left, trail, statuses));
        };
        cursors.push((stage, place));
        self.trail.ticks += work;
        decision
    }
}

impl Handle {
    fn remainder(&self, trail: &Trail, statuses: &[Status]) -> Option<Remainder> {
        let (low, high, size) = match self {
            Self::Integer(int) => (trail.low(*int), trail.high(*int), trail.high(*int) - trail.low(*int) + 1),
            Self::Values(values) => {
                let mut open = open_values(values, trail, statuses).map(|(value, _)| value);
                let low = open.next()?;
                open.fold((low, low, 1), |(low, _, size), value| (low, value, size + 1))
            }
        };
        (size > 1).then_some(Remainder { low, high, size })
    }

    /// Literals cannot halve a domain, so they start from that end.
    fn decision(&self, choice: ValueChoice, left: Remainder, trail: &Trail, statuses: &[Status]) -> Option<IntLit> {
        use ValueChoice::*;
        let middle = left.low + (left.high - left.low) / 2;
        match (self, choice) {
            (Self::Integer(int), Least) => Some(int.at_most(left.low)),
            (Self::Integer(int), Greatest) => Some(int.at_least(left.high)),
            (Self::Integer(int), LowerHalf | Median) => Some(int.at_most(middle)),
            (Self::Integer(int), UpperHalf) => Some(int.at_least(middle + 1)),
            (Self::Values(values), _) => {
                let rank = match choice {
                    Least | LowerHalf => 0,
                    Greatest | UpperHalf => left.size - 1,
                    Median => (left.size - 1) / 2,
                };
                open_values(values, trail, statuses).nth(rank as usize).map(|(_, lit)| lit.into())
            }
        }
    }
}

pub(super) fn open_values(
    values: &[(i64, Lit)],
    trail: &Trail,
    statuses: &[Status],
) -> impl Iterator<Item = (i64, Lit)> {
    values.iter().copied().filter(|&(_, lit)| trail.is_open(lit) && statuses[lit.var()] != Status::Eliminated)
}
