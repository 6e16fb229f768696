//! The moves over ordinary decisions. Swaps keep how often each value occurs in their line.
//!
//! Any move can go on as an ejection chain (Glover 1996), which mends in turn what it has broken.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::layout::Layout;
use super::network::{ConstraintId, Network};
use crate::engine::Random;
use crate::model::{Val, Var};

/// A chain that has broken more constraints than this is given up.
const MAX_BROKEN: usize = 4;
/// The draws in a search for something that is paid for.
const DRAWS: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Move {
    /// One decision takes another value.
    Change,
    /// A violated constraint is repaired.
    Repair,
    /// A function or a value that is paid for gives way to a cheaper one.
    Save,
    /// Two decisions of a line trade values.
    Swap,
    /// A few consecutive decisions along an axis take one value.
    Fill(usize),
    /// Two blocks of one line along an axis trade values.
    Shift(usize),
    /// Two parallel lines trade a block. The axes are the one along them, and one across.
    Cross(usize, usize),
    /// Two records trade their fields.
    Trade,
    /// A record's fields all take other values.
    Redraw,
}

pub(super) struct Mover<'m, 'g> {
    pub network: &'m mut Network<'g>,
    pub layout: &'m Layout<'g>,
    pub random: &'m mut Random,
}

impl Move {
    /// Those that a layout has a use for.
    pub fn all(layout: &Layout) -> Vec<Self> {
        if layout.decisions.is_empty() {
            return Vec::new();
        }
        let mut moves = vec![Self::Change, Self::Repair, Self::Save];
        moves.extend((!layout.lines.is_empty()).then_some(Self::Swap));
        if !layout.families.is_empty() {
            moves.extend([Self::Trade, Self::Redraw]);
        }
        for along in 0..layout.axis_count() {
            moves.extend([Self::Fill(along), Self::Shift(along)]);
            let others = (0..layout.axis_count()).filter(|&across| across != along);
            moves.extend(others.map(|across| Self::Cross(along, across)));
        }
        moves
    }
}

impl Mover<'_, '_> {
    /// Starts a move, which may change nothing.
    pub fn start(&mut self, kind: Move) -> Option<()> {
        self.network.ticks += 30;
        let var = self.draw_decision()?;
        match kind {
            Move::Change => self.change(var),
            Move::Repair => {
                let id = *self.network.violated.choose(self.random)?;
                self.network.repair(id, self.random).then_some(())
            }
            Move::Save => self.save(),
            Move::Swap => {
                let line = *self.layout.lines_of[var as usize].choose(self.random)?;
                let other = *self.layout.lines[line as usize].choose(self.random)?;
                self.swap(var, other)
            }
            Move::Fill(axis) => self.fill(var, axis),
            Move::Shift(axis) => self.shift(var, axis),
            Move::Cross(along, across) => self.cross(var, along, across),
            Move::Trade => {
                let family = self.layout.families.choose(self.random)?;
                let (first, second) = (family.choose(self.random)?, family.choose(self.random)?);
                self.trade(first, second)
            }
            Move::Redraw => {
                let record = self.layout.families.choose(self.random)?.choose(self.random)?;
                record.iter().try_for_each(|&field| self.change(field))
            }
        }
    }

    /// Among Booleans that are mostly false, a move between two false ones changes nothing. So it looks for a true one.
    fn draw_decision(&mut self) -> Option<Var> {
        let mut var = *self.layout.decisions.choose(self.random)?;
        if self.network.ends(var) == (0, 1) && self.random.random_ratio(3, 4) {
            var = self.network.raised.choose(self.random).copied().unwrap_or(var);
        }
        Some(var)
    }

    /// Goes on from a settled move by mending one thing that it broke, and tells whether it could.
    pub fn extend(&mut self) -> bool {
        let Some((id, ..=MAX_BROKEN)) = self.network.draw_broken(self.random) else { return false };
        self.reorder(id).is_some() || self.network.repair(id, self.random)
    }

    /// Mends a constraint between two records, such as one that orders them, by having them trade their fields.
    fn reorder(&mut self, id: ConstraintId) -> Option<()> {
        let &[first, second] = self.network.scope(id) else { return None };
        let (first, second) = (self.layout.record(first)?, self.layout.record(second)?);
        self.random.random_ratio(3, 4).then(|| self.trade(first, second))?
    }

    fn change(&mut self, var: Var) -> Option<()> {
        let value = self.network.draw_value(var, self.random);
        self.network.allows(var, value).then(|| self.network.set(var, value))
    }

    fn save(&mut self) -> Option<()> {
        let (network, random) = (&mut *self.network, &mut *self.random);
        let (constraints, variables) = (network.constraint_ids().end, network.graph.variables().end);
        for _ in 0..DRAWS {
            network.ticks += 8;
            let draw = random.random_range(0..constraints + variables);
            let Some(var) = draw.checked_sub(constraints) else {
                if network.cost_of(draw) > 0 {
                    return network.repair(draw, random).then_some(());
                }
                continue;
            };
            let (own, (first, last)) = (network.value(var), network.ends(var));
            if network.unary_cost(var, own) > 0 {
                let values = [own.saturating_sub(1).max(first), (own + 1).min(last), network.draw_value(var, random)];
                let mut values = values.into_iter().cycle().skip(random.random_range(0..3)).take(3);
                let value = values.find(|&value| network.unary_cost(var, value) < network.unary_cost(var, own))?;
                return network.steer(var, value, random).then_some(());
            }
        }
        None
    }

    /// What `to` needs to take the number that `from` has, if it may.
    #[inline]
    fn copy(&self, from: Var, to: Var) -> Option<Val> {
        self.layout.translate(self.network.value(from), from, to).filter(|&value| self.network.allows(to, value))
    }

    #[inline]
    fn swap(&mut self, first: Var, second: Var) -> Option<()> {
        self.network.ticks += 10;
        if self.layout.are_alike(first, second) && self.network.value(first) == self.network.value(second) {
            return None;
        }
        let values = (self.copy(second, first)?, self.copy(first, second)?);
        self.network.set(first, values.0);
        self.network.set(second, values.1);
        Some(())
    }

    fn trade(&mut self, first: &[Var], second: &[Var]) -> Option<()> {
        let pairs = || first.iter().copied().zip(second.iter().copied());
        pairs().try_for_each(|(a, b)| self.copy(a, b).and(self.copy(b, a)).map(drop))?;
        pairs().for_each(|(a, b)| _ = self.swap(a, b));
        Some(())
    }

    /// Short blocks are the most likely, but each doubling of the length has its chance.
    fn draw_length(&mut self, most: usize) -> usize {
        let limit = 2usize << self.random.random::<u32>().trailing_zeros().min(5);
        self.random.random_range(1..=(2 * limit).min(most).max(1))
    }

    fn fill(&mut self, var: Var, axis: usize) -> Option<()> {
        let (line, index) = self.layout.line(var, axis)?;
        let end = (index + self.random.random_range(2..=4)).min(line.len());
        // Half the time it prolongs the run on one side.
        let beside = if self.random.random() { index.wrapping_sub(1) } else { end };
        let (model, value) = match line.get(beside) {
            Some(&model) if self.random.random() => (model, self.network.value(model)),
            _ => (var, self.network.draw_value(var, self.random)),
        };
        for &member in &line[index..end] {
            if let Some(value) =
                self.layout.translate(value, model, member).filter(|&it| self.network.allows(member, it))
            {
                self.network.set(member, value);
            }
        }
        Some(())
    }

    fn shift(&mut self, var: Var, axis: usize) -> Option<()> {
        let (line, first) = self.layout.line(var, axis)?;
        let second = match self.random.random() {
            true => self.random.random_range(0..line.len()),
            false => Some(first + self.random.random_range(1..8)).filter(|&second| second < line.len())?,
        };
        let length = self.random.random_range(1..=3).min(first.abs_diff(second));
        line[first..].iter().zip(&line[second..]).take(length).for_each(|(&a, &b)| _ = self.swap(a, b));
        Some(())
    }

    fn cross(&mut self, var: Var, along: usize, across: usize) -> Option<()> {
        let layout = self.layout;
        let partner = *layout.line(var, across)?.0.choose(self.random)?;
        let ((own, first), (other, mut next)) = (layout.line(var, along)?, layout.line(partner, along)?);
        let crossing = |var: Var| layout.place(var, across).map(|place| place.line);
        let length = self.draw_length(own.len() - first);
        for &member in &own[first..first + length] {
            // A line lacks the cells that are fixed, so the two need not keep in step.
            if let Some(skipped) = other[next..].iter().take(4).position(|&it| crossing(it) == crossing(member)) {
                self.swap(member, other[next + skipped]);
                next += skipped + 1;
            }
        }
        Some(())
    }
}
