//! Conflict analysis to the first unique implication point, with recursive minimisation (Sörensson and Biere 2009).
//!
//! It works on positions of the trail. For an event it keeps the weakest bound that the conflict needs, which is often
//! less than the event gave, and asks for the reason of just that (Ohrimenko, Stuckey and Codish 2009).

use super::clauses::{Clauses, SECOND_TIER};
use super::propagators::Propagators;
use super::trail::{Entry, Reason, Trail};
use super::{IntLit, Lit};

const SEEN: u8 = 1;
const IMPLIED: u8 = 2;
const NEEDED: u8 = 4;
const MAX_DEPTH: usize = 200;
/// Analysis cannot pause, and thousands of long reasons would take seconds. After this much work it blames every decision.
const MAX_TICKS: u64 = 20_000_000;

/// Everything that can give a reason.
pub(super) struct Reasons<'s> {
    pub trail: &'s Trail,
    pub clauses: &'s mut Clauses,
    pub propagators: &'s mut Propagators,
}

impl Reasons<'_> {
    /// Adds premises that held before `position` and imply the fact.
    #[inline]
    pub fn explain(&mut self, fact: IntLit, reason: Reason, position: u32, premises: &mut Vec<IntLit>) {
        match reason {
            Reason::Decision | Reason::Assumed(_) => {}
            Reason::Implied(lit) => premises.push(lit.into()),
            Reason::Clause(clause) => {
                premises.extend(self.clauses.lits(clause)[1..].iter().map(|&lit| IntLit::Lit(!lit)))
            }
            Reason::Stored(start, end) => premises.extend(&self.trail.stored[start as usize..end as usize]),
            _ => self.propagators.explain(self.trail, fact, reason, position, premises),
        }
    }

    /// The entry that made a fact hold, and the bound that it states if it is one.
    #[inline(always)]
    pub fn locate(&self, fact: IntLit) -> (usize, i64) {
        debug_assert!(self.trail.holds(fact), "{fact:?} is no premise");
        match fact {
            IntLit::Lit(lit) => {
                let position = self.trail.positions[lit.var()] as usize;
                let is_event = self.trail.entries[position].event().is_some();
                (position, if is_event { self.trail.meaning(lit).map_or(0, |(_, bound)| bound) } else { 0 })
            }
            IntLit::Bound(view, bound) => (self.trail.position_of(view, bound) as usize, bound),
        }
    }

    /// What the entry at a position states, or for an event only that its view reaches `bound`.
    #[inline]
    fn fact(&self, position: usize, bound: i64) -> IntLit {
        let entry = self.trail.entries[position];
        entry.event().map_or(IntLit::Lit(entry.lit()), |event| IntLit::Bound(self.trail.events[event].view, bound))
    }
}

#[derive(Default)]
pub(super) struct Analysis {
    marks: Vec<u8>,
    needs: Vec<i64>,
    marked: Vec<u32>,
    premises: Vec<IntLit>,
    /// The marked entries below the conflict's level, and how many at that level are still to resolve.
    earlier: Vec<u32>,
    open: usize,
    level: u32,
    /// For each level and each view, the last count that met it.
    level_stamps: Vec<u64>,
    view_stamps: Vec<u64>,
    stamp: u64,
    /// The facts that cannot all hold: the implication point, and then one from the highest other level.
    pub nogood: Vec<IntLit>,
    pub glue: u32,
    /// The Boolean variables and the integers that the conflict rested on.
    pub involved: Vec<u32>,
    pub involved_integers: Vec<u32>,
    pub ticks: u64,
}

impl Analysis {
    /// Gathers the premises of the failure, and returns the highest level among them.
    pub fn start(&mut self, reasons: &mut Reasons) -> u32 {
        let (trail, (fact, reason)) = (reasons.trail, reasons.trail.failure);
        if self.marks.len() < trail.entries.len() {
            self.marks.resize(trail.entries.len(), 0);
            self.needs.resize(trail.entries.len(), 0);
        }
        if self.level_stamps.len() <= trail.level() as usize {
            self.level_stamps.resize(trail.level() as usize + 1, 0);
        }
        let fact = if let IntLit::Bound(view, _) = fact { IntLit::Bound(view, trail.high(view) + 1) } else { fact };
        self.premises.clear();
        self.premises.push(!fact);
        self.note_use(reasons, reason);
        reasons.explain(fact, reason, trail.entries.len() as u32, &mut self.premises);
        let level = |&fact: &IntLit| trail.entries[reasons.locate(fact).0].level;
        self.level = self.premises.iter().map(level).max().unwrap_or(0);
        self.level
    }

    /// Finds the nogood of a started conflict above the root, and returns the level at which it propagates.
    pub fn learn(&mut self, reasons: &mut Reasons) -> u32 {
        let trail = reasons.trail;
        self.involved.clear();
        self.involved_integers.clear();
        self.mark_premises(reasons);
        let position = self.first_implication_point(reasons).unwrap_or_else(|| self.mark_decisions(trail));

        let mut earlier = std::mem::take(&mut self.earlier);
        earlier.sort_unstable_by_key(|&position| std::cmp::Reverse(position));
        self.nogood.clear();
        // The latest bound on a view implies its earlier ones.
        self.stamp += 1;
        self.view_stamps.resize(2 * trail.integer_count(), 0);
        let (mut jump, mut last_level) = (0, 0);
        self.glue = 0;
        for position in std::iter::once(position).chain(earlier.drain(..).map(|position| position as usize)) {
            let fact = reasons.fact(position, self.needs[position]);
            if let IntLit::Bound(view, _) = fact
                && std::mem::replace(&mut self.view_stamps[view.index()], self.stamp) == self.stamp
            {
                continue;
            }
            let level = trail.entries[position].level;
            self.glue += u32::from(std::mem::replace(&mut last_level, level) != level);
            if self.nogood.len() == 1 {
                jump = level;
            }
            self.nogood.push(fact);
        }
        self.glue = (self.glue - 1).max(1);
        self.earlier = earlier;
        self.unmark();
        jump
    }

    /// Resolves until one entry of the conflict's level is left, and returns its position, unless that takes too long.
    /// The marked entries of lower levels are left in `earlier`.
    fn first_implication_point(&mut self, reasons: &mut Reasons) -> Option<usize> {
        let trail = reasons.trail;
        let mut position = trail.entries.len();
        loop {
            position = self.marks[..position].iter().rposition(|&mark| mark != 0).expect("an entry is open");
            let reason = trail.entries[position].reason;
            if self.open == 1 && !reasons.propagators.is_transparent(reason) {
                break;
            }
            self.open -= 1;
            self.resolve(reasons, position);
            (self.ticks <= MAX_TICKS).then_some(())?;
        }
        self.open = 0;
        let mut next = 0;
        while let Some(&earlier) = self.earlier.get(next) {
            if reasons.propagators.is_transparent(trail.entries[earlier as usize].reason) {
                self.earlier.swap_remove(next);
                self.resolve(reasons, earlier as usize);
                // A stronger bound of the same event may yet be needed.
                self.marks[earlier as usize] = IMPLIED;
            } else {
                next += 1;
            }
        }
        self.minimise(reasons);
        Some(position)
    }

    /// The decisions and assumptions imply all that the conflict rests on. Returns the last, and leaves the others in `earlier`.
    #[cold]
    fn mark_decisions(&mut self, trail: &Trail) -> usize {
        self.open = 0;
        self.earlier.clear();
        for (position, entry) in
            trail.entries.iter().enumerate().filter(|(_, entry)| (1..=self.level).contains(&entry.level))
        {
            if matches!(entry.reason, Reason::Decision | Reason::Assumed(_)) {
                self.needs[position] = entry.event().map_or(0, |event| trail.events[event].new);
                self.earlier.push(position as u32);
            }
        }
        self.earlier.pop().expect("a level starts with a decision") as usize
    }

    /// The assumptions behind a started conflict that rests on no other decision, latest first.
    pub fn core(&mut self, reasons: &mut Reasons) -> Vec<usize> {
        let trail = reasons.trail;
        let mut core: Vec<usize> = Vec::new();
        if let Reason::Assumed(index) = trail.failure.1 {
            core.push(index as usize);
        }
        self.mark_premises(reasons);
        let mut position = trail.entries.len();
        while self.open > 0 {
            position = self.marks[..position].iter().rposition(|&mark| mark != 0).expect("an entry is open");
            self.open -= 1;
            match trail.entries[position].reason {
                Reason::Assumed(index) => core.push(index as usize),
                _ if self.ticks <= MAX_TICKS => self.resolve(reasons, position),
                _ => {
                    let assumed = |entry: &Entry| {
                        if let Reason::Assumed(index) = entry.reason { Some(index as usize) } else { None }
                    };
                    core.extend(trail.entries[..position].iter().rev().filter_map(assumed));
                    self.open = 0;
                }
            }
        }
        self.ticks += (trail.entries.len() - position) as u64 / 2;
        self.unmark();
        core
    }

    fn unmark(&mut self) {
        self.ticks += 30 * self.marked.len() as u64;
        self.marked.drain(..).for_each(|position| self.marks[position as usize] = 0);
    }

    #[inline]
    fn resolve(&mut self, reasons: &mut Reasons, position: usize) {
        let reason = reasons.trail.entries[position].reason;
        self.premises.clear();
        self.note_use(reasons, reason);
        reasons.explain(reasons.fact(position, self.needs[position]), reason, position as u32, &mut self.premises);
        debug_assert!(self.premises.iter().all(|&fact| reasons.locate(fact).0 < position), "{reason:?} looks ahead");
        self.mark_premises(reasons);
    }

    #[inline]
    fn mark_premises(&mut self, reasons: &Reasons) {
        self.ticks += 8 * self.premises.len() as u64;
        for &fact in &self.premises {
            let (position, bound) = reasons.locate(fact);
            let mark = self.marks[position];
            if mark == SEEN || (mark == IMPLIED && bound <= self.needs[position]) {
                self.needs[position] = self.needs[position].max(bound);
                continue;
            }
            let level = reasons.trail.entries[position].level;
            if level == 0 {
                continue;
            }
            (self.marks[position], self.needs[position]) = (SEEN, bound);
            self.marked.push(position as u32);
            if let IntLit::Lit(lit) = fact {
                self.involved.push(lit.var() as u32);
            }
            if let Some(event) = reasons.trail.entries[position].event() {
                self.involved_integers.push(reasons.trail.events[event].view.var() as u32);
            }
            if level == self.level {
                self.open += 1;
            } else {
                self.earlier.push(position as u32);
            }
        }
    }

    #[inline]
    fn note_use(&mut self, reasons: &mut Reasons, reason: Reason) {
        let Reason::Clause(clause) = reason else { return };
        let mut glue = reasons.clauses.header(clause).glue();
        if glue > 2 && glue < 4 * SECOND_TIER {
            self.stamp += 1;
            let is_new = |&&lit: &&Lit| {
                let stamp = &mut self.level_stamps[reasons.trail.level_of(lit) as usize];
                std::mem::replace(stamp, self.stamp) != self.stamp
            };
            glue = glue.min(reasons.clauses.lits(clause)[1..].iter().filter(is_new).count() as u32);
        }
        if glue > 0 {
            reasons.clauses.refresh(clause, glue);
        }
    }

    fn minimise(&mut self, reasons: &mut Reasons) {
        let mut earlier = std::mem::take(&mut self.earlier);
        self.stamp += 1;
        for &position in &self.marked {
            // What was resolved away stands for less than its whole event.
            self.marks[position as usize] &= SEEN;
        }
        for &position in &earlier {
            self.level_stamps[reasons.trail.entries[position as usize].level as usize] = self.stamp;
        }
        self.premises.clear();
        earlier.retain(|&position| !self.follows(reasons, position as usize, self.needs[position as usize], 0));
        self.earlier = earlier;
    }

    /// Whether the other marked entries imply this one.
    fn follows(&mut self, reasons: &mut Reasons, position: usize, bound: i64, depth: usize) -> bool {
        let reason = reasons.trail.entries[position].reason;
        if depth > MAX_DEPTH || !reasons.propagators.is_cheap(reason) {
            return false;
        }
        let start = self.premises.len();
        reasons.explain(reasons.fact(position, bound), reason, position as u32, &mut self.premises);
        let follows = (start..self.premises.len()).all(|index| {
            self.ticks += 10;
            let (position, bound) = reasons.locate(self.premises[index]);
            let (mark, entry) = (self.marks[position], reasons.trail.entries[position]);
            if entry.level == 0 || mark & IMPLIED != 0 || (mark & SEEN != 0 && bound <= self.needs[position]) {
                return true;
            }
            if mark & NEEDED != 0 || self.level_stamps[entry.level as usize] != self.stamp {
                return false;
            }
            let whole = entry.event().map_or(0, |event| reasons.trail.events[event].new);
            let follows = self.follows(reasons, position, whole, depth + 1);
            self.marks[position] |= if follows { IMPLIED } else { NEEDED };
            self.marked.push(position as u32);
            follows
        });
        self.premises.truncate(start);
        follows
    }
}
