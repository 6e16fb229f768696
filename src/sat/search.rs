//! The search loop: assumptions, decisions, learning, restarts, and inprocessing.
//!
//! It alternates between a focused mode, which restarts as soon as the glue of learnt clauses rises, and a stable one,
//! which restarts seldom and steers toward the longest trail so far (Biere and Fleury 2020).

use super::analysis::Reasons;
use super::trail::{NONE, Reason};
use super::{Int, IntLit, Lit, SHORT, Solver, Status, View};

const FIRST_MODE_CONFLICTS: u64 = 500;
const STABLE_RESTART_UNIT: u64 = 128;
/// The conflicts between reductions start near this. A clause over bounds is woken by every step of them, so with integers
/// fewer are kept.
const REDUCTION_UNIT: f64 = 600.0;
const REDUCTION_UNIT_WITH_INTEGERS: f64 = 150.0;
/// Vivification cannot be paused.
const MAX_VIVIFYING_TICKS: u64 = 60_000_000;
/// With no more integers than this, the next one to fix is the one that can be least, as a scheduler would have it.
const FEW_INTEGERS: usize = 400;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The model has it.
    Solution,
    /// The assumptions with these indices cannot all hold. With none, nothing can.
    Core(Vec<usize>),
    /// The clock or the conflicts ran out. The same call goes on from there.
    Paused,
}

/// A value for every variable that there was when it was found.
#[derive(Clone, Default)]
pub struct Model {
    pub(super) values: Vec<bool>,
    pub(super) integers: Vec<i64>,
}

impl Model {
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    #[inline]
    pub fn is_true(&self, lit: Lit) -> bool {
        self.values[lit.var()] == lit.is_positive()
    }

    pub fn value(&self, int: impl Into<Int>) -> i64 {
        let Int { view, offset } = int.into();
        offset + if view.is_positive() { self.integers[view.var()] } else { -self.integers[view.var()] }
    }
}

/// What makes the decisions. Activity makes any that the others leave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Branching {
    Activity,
    Strategy,
    WeightedDegree,
}

#[derive(Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Schedule {
    fast_glue: f64,
    slow_glue: f64,
    /// The count of conflicts at the last restart and the last reduction.
    restarted: u64,
    reduced: u64,
    reductions: u64,
    stable_restarts: u64,
    modes: u64,
    /// The ticks that the first mode took, which is the unit for the later ones.
    mode_ticks: u64,
    next_mode: u64,
    longest_trail: usize,
    /// The clock at the end of the last inprocessing.
    inprocessed: u64,
    eliminations: u64,
    takes_values: bool,
}

impl Schedule {
    pub fn is_stable(&self) -> bool {
        self.modes % 2 == 1
    }

    /// The same, for a clock that reads 0 where this one reads `now`.
    pub fn rewound(&self, now: u64) -> Self {
        Self { next_mode: self.next_mode.saturating_sub(now), inprocessed: 0, ..self.clone() }
    }
}

impl Solver {
    /// Looks for a solution in which the assumptions hold, until the clock or the count of conflicts reaches its limit.
    /// Backtrack to the root before changing the assumptions.
    pub fn search(&mut self, assumptions: &[IntLit], deadline: u64, max_conflicts: u64) -> Outcome {
        while !self.is_refuted {
            let mut progress = self.propagate(deadline);
            if progress == Ok(true) && self.trail.level() <= 1 && self.assumed < assumptions.len() {
                // The assumptions share one level, so that they count once in a clause's glue.
                if self.trail.level() == 0 {
                    self.open_level();
                }
                self.trail.ticks += 20;
                self.assumed += 1;
                let reason = Reason::Assumed(self.assumed as u32 - 1);
                progress = self.trail.set(assumptions[self.assumed - 1], reason).map(|()| false);
            }
            match progress {
                Err(_) => {
                    if let Some(core) = self.recover(!assumptions.is_empty()) {
                        return Outcome::Core(core);
                    }
                }
                Ok(_) if self.trail.ticks > deadline || self.conflicts >= max_conflicts => return Outcome::Paused,
                Ok(false) => {}
                Ok(true) if self.is_restart_due() => self.restart(assumptions),
                Ok(true) => {
                    if !self.decide() {
                        self.keep_model();
                        return Outcome::Solution;
                    }
                }
            }
        }
        Outcome::Core(Vec::new())
    }

    /// Learns from a conflict and jumps back, or returns the core if it rests on assumptions alone.
    fn recover(&mut self, has_assumptions: bool) -> Option<Vec<usize>> {
        self.conflicts += 1;
        let reasons =
            &mut Reasons { trail: &self.trail, clauses: &mut self.clauses, propagators: &mut self.propagators };
        let level = self.analysis.start(reasons);
        if level <= u32::from(has_assumptions) {
            let core = self.analysis.core(reasons);
            self.trail.ticks += std::mem::take(&mut self.analysis.ticks);
            self.is_refuted = core.is_empty();
            self.backtrack(0);
            return Some(core);
        }
        let jump = self.analysis.learn(reasons);
        self.trail.ticks += 300 + std::mem::take(&mut self.analysis.ticks);
        if self.order.uses_scores() && !self.is_guided {
            self.update_targets(level);
        }
        self.backtrack(jump);
        let glue = self.analysis.glue;
        if let Some(nogoods) = self.short_nogoods.as_mut().filter(|_| self.analysis.nogood.len() <= SHORT) {
            nogoods.push(self.analysis.nogood[..].into());
        }
        if let [fact] = self.analysis.nogood[..] {
            self.add_fact(!fact);
        } else {
            let mut clause = std::mem::take(&mut self.buffer);
            clause.clear();
            for index in 0..self.analysis.nogood.len() {
                let fact = self.analysis.nogood[index];
                clause.push(!self.transient_lit(fact));
                if matches!(fact, IntLit::Bound(..)) {
                    self.analysis.involved.push(clause[index].var() as u32);
                }
            }
            let reason = self.clauses.add(&clause, glue);
            self.trail.assign(clause[0], reason);
            self.buffer = clause;
        }
        self.trail.ticks += 25 * self.analysis.involved.len() as u64;
        if self.has_weights() {
            self.weights.bump(&self.analysis.involved, &self.analysis.involved_integers);
        }
        self.order.bump(&mut self.analysis.involved, |var| self.trail.is_open(Lit::positive(var)));
        let Schedule { fast_glue, slow_glue, .. } = &mut self.schedule;
        *fast_glue += (f64::from(glue) - *fast_glue) / self.conflicts.min(33) as f64;
        *slow_glue += (f64::from(glue) - *slow_glue) / self.conflicts.min(10_000) as f64;
        None
    }

    fn update_targets(&mut self, conflict_level: u32) {
        let consistent = self.trail.lits.len() - self.trail.lits_above(conflict_level - 1).len();
        if consistent > self.schedule.longest_trail {
            self.schedule.longest_trail = consistent;
            self.trail.ticks += consistent as u64;
            for lit in &self.trail.lits[..consistent] {
                self.targets[lit.var()] = if lit.is_positive() { 1 } else { -1 };
            }
        }
    }

    /// Tells whether anything was left to decide.
    fn decide(&mut self) -> bool {
        let mut advised = match self.branching {
            Branching::Activity => None,
            Branching::Strategy => self.advised(),
            Branching::WeightedDegree => self.weighted_decision(),
        };
        if advised.is_none() && !self.order.uses_scores() {
            advised = self.propagators.guided_decision(&mut self.trail);
        }
        let Some(fact) = advised.or_else(|| self.own_decision()) else { return false };
        self.decisions += 1;
        self.trail.ticks += 50;
        self.open_level();
        self.trail.set(fact, Reason::Decision).expect("the fact is open");
        true
    }

    /// The most active Boolean variable, and once all are set, an integer at its lower bound.
    fn own_decision(&mut self) -> Option<IntLit> {
        let (values, statuses) = (&self.trail.values, &self.statuses);
        let is_open = |var: usize| values[2 * var] == 0 && statuses[var] != Status::Eliminated;
        match self.order.next(is_open, &mut self.trail.ticks) {
            Some(var) => Some(IntLit::Lit(self.choose(Lit::positive(var).is(self.phase(var))))),
            None => self.next_view().map(|view| Int::from(view).at_most(self.trail.low(view))),
        }
    }

    /// Ruling out one of many values settles little. So in the focused mode it takes one instead.
    fn choose(&self, lit: Lit) -> Lit {
        let is_bold = self.schedule.takes_values && !self.order.uses_scores();
        let Some(group) = is_bold.then(|| self.propagators.group_of(!lit)).flatten() else { return lit };
        let is_wanted = |other: &Lit| self.trail.is_open(*other) && self.phase(other.var()) == other.is_positive();
        group.iter().copied().find(is_wanted).unwrap_or(!lit)
    }

    /// Tells it that a literal of an at-most-one is a value, which costs nothing to take.
    pub fn take_values(&mut self) {
        self.schedule.takes_values = true;
    }

    pub(super) fn phase(&self, var: usize) -> bool {
        if self.is_guided {
            match self.trail.meaning(Lit::positive(var)) {
                Some((view, bound)) if view.var() < self.model.integers.len() => {
                    return self.model.value(view) >= bound;
                }
                None if var < self.model.values.len() => return self.model.values[var],
                _ => {}
            }
        } else if self.order.uses_scores() && self.targets[var] != 0 {
            return self.targets[var] > 0;
        }
        self.phases[var]
    }

    fn next_view(&mut self) -> Option<View> {
        let is_open = |view: &View| self.trail.low(*view) < self.trail.high(*view);
        self.next_integer += self.integer_phases[self.next_integer..].iter().position(is_open)?;
        let rest = &self.integer_phases[self.next_integer..];
        let candidates = if self.integer_phases.len() <= FEW_INTEGERS { rest } else { &rest[..1] };
        let view = candidates.iter().copied().filter(is_open).min_by_key(|&view| self.trail.low(view));
        self.trail.ticks += 3 * candidates.len() as u64;
        view
    }

    fn keep_model(&mut self) {
        let Model { values, integers } = &mut self.model;
        values.clear();
        values.extend(self.trail.values.iter().step_by(2).map(|&value| value > 0));
        integers.clear();
        integers.extend((0..self.trail.integer_count() as u32).map(|var| self.trail.low(View(2 * var))));
        self.trail.ticks += (values.len() + self.eliminated.bytes() / 2) as u64;
        self.eliminated.extend(&mut self.model);
        self.schedule.longest_trail = 0;
        self.targets.fill(0);
        self.backtrack(0);
    }

    fn restarts_seldom(&self) -> bool {
        self.order.uses_scores() || self.branching == Branching::WeightedDegree
    }

    fn is_restart_due(&self) -> bool {
        let (schedule, conflicts) = (&self.schedule, self.conflicts - self.schedule.restarted);
        let is_stale = match self.restarts_seldom() {
            true => conflicts >= STABLE_RESTART_UNIT * luby(schedule.stable_restarts + 1),
            false => conflicts >= 2 && schedule.fast_glue > 1.1 * schedule.slow_glue,
        };
        // After a restart, a strategy would only repeat its decisions.
        is_stale && self.branching != Branching::Strategy || self.is_reduction_due()
    }

    fn is_reduction_due(&self) -> bool {
        let conflicts = (self.conflicts - self.schedule.reduced) as f64;
        let unit = if self.trail.integer_count() > 1 { REDUCTION_UNIT_WITH_INTEGERS } else { REDUCTION_UNIT };
        conflicts * conflicts > unit * unit * (self.schedule.reductions + 2) as f64
    }

    fn restart(&mut self, assumptions: &[IntLit]) {
        self.backtrack(u32::from(!assumptions.is_empty()));
        self.schedule.restarted = self.conflicts;
        self.schedule.stable_restarts += u64::from(self.restarts_seldom());
        if self.is_reduction_due() {
            self.inprocess(assumptions);
        }
        let (schedule, now) = (&mut self.schedule, self.trail.ticks);
        if if schedule.modes == 0 { self.conflicts >= FIRST_MODE_CONFLICTS } else { now >= schedule.next_mode } {
            if schedule.modes == 0 {
                schedule.mode_ticks = now;
            }
            schedule.modes += 1;
            // Structured problems gain more from the stable mode, so it gets twice the time.
            schedule.next_mode = now + schedule.mode_ticks * (schedule.modes / 2 + 1) * (1 + schedule.modes % 2);
            (schedule.stable_restarts, schedule.longest_trail) = (0, 0);
            self.order.use_scores(schedule.is_stable());
        }
    }

    fn inprocess(&mut self, assumptions: &[IntLit]) {
        self.schedule.reductions += 1;
        self.schedule.reduced = self.conflicts;
        if !self.settle() {
            return;
        }
        self.clauses.reduce(0.75, false);
        self.vivify(((self.trail.ticks - self.schedule.inprocessed) / 8).min(MAX_VIVIFYING_TICKS));
        self.collect();
        if self.schedule.reductions > 4 * self.schedule.eliminations.pow(2) {
            self.schedule.eliminations += 1;
            self.eliminate(assumptions);
        }
        self.schedule.inprocessed = self.trail.ticks;
    }

    /// Forgets most learnt clauses.
    pub fn shrink(&mut self) {
        self.clauses.reduce(0.8, true);
        self.collect();
    }

    /// Frees the clauses that are no longer wanted, and the atoms that only they used.
    fn collect(&mut self) {
        if !self.settle() {
            return;
        }
        self.clauses.collect(&mut self.trail);
        let is_idle = |var: usize| {
            let is_binary = |lit: Lit| self.clauses.watches[lit.index()].iter().any(|watch| watch.clause == NONE);
            let lit = Lit::positive(var);
            self.statuses[var] == Status::Transient && self.trail.is_open(lit) && !is_binary(lit) && !is_binary(!lit)
        };
        let mut idle: Vec<bool> = (0..self.statuses.len()).map(is_idle).collect();
        if !idle.contains(&true) {
            return;
        }
        self.clauses.all().flat_map(|clause| self.clauses.lits(clause)).for_each(|lit| idle[lit.var()] = false);
        let released: Vec<usize> = (0..idle.len()).filter(|&var| idle[var]).collect();
        self.trail.release_atoms(&released);
        released.iter().for_each(|&var| self.statuses[var] = Status::Eliminated);
        self.spare.extend(released);
    }
}

/// The terms of Luby's sequence, from index 1: 1, 1, 2, 1, 1, 2, 4, ...
fn luby(mut index: u64) -> u64 {
    while !(index + 1).is_power_of_two() {
        index -= (1 << index.ilog2()) - 1;
    }
    index.div_ceil(2)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::testing::{cases, seeded};

    /// One decision makes a sum force thousands of literals, each for a reason as long, and together they break a clause.
    #[test]
    fn a_conflict_of_many_long_reasons_is_analysed_within_a_budget() {
        const COUNT: usize = 3000;
        for is_assumed in [false, true] {
            let mut solver = Solver::new();
            let [taken, forced] = [(); 2].map(|()| Vec::from_iter((0..COUNT).map(|_| solver.add_variable())));
            let [idle, switch] = [(); 2].map(|()| solver.add_variable());
            taken.iter().for_each(|&lit| solver.add_clause([!switch, lit]));
            solver.add_linear(
                taken.iter().chain(&forced).map(|&lit| (1, lit)).collect(),
                Vec::new(),
                COUNT as i64,
                Lit::TRUE,
            );
            solver.add_clause(forced.iter().copied());
            let start = solver.trail.ticks;
            if is_assumed {
                assert_eq!(solver.search(&[idle.into(), switch.into()], u64::MAX, u64::MAX), Outcome::Core(vec![1, 0]));
            } else {
                assert!(solver.probe(idle.into()) && !solver.probe(switch.into()));
                assert_eq!(solver.recover(false), None);
                assert_eq!(solver.analysis.nogood, [switch.into(), idle.into()]);
            }
            assert!(solver.trail.ticks - start < 8 * (COUNT * COUNT) as u64 / 2);
        }
    }

    /// The assignments of the first few variables that extend to a solution must be the same after any inprocessing.
    #[test]
    fn vivification_and_elimination_keep_the_solutions_of_the_frozen_variables() {
        let (count, frozen) = (14, 6);
        let (mut eliminated, mut conflicts) = (0, 0);
        for seed in cases(150) {
            let (random, mut solver) = (&mut seeded(seed), Solver::new());
            let lits: Vec<Lit> = (0..count).map(|_| solver.add_variable()).collect();
            let mut clause = |index: u64| -> Vec<Lit> {
                (0..3 + u64::from(index.is_multiple_of(3)) - u64::from(index.is_multiple_of(7)))
                    .map(|_| lits[random.random_range(0..count)].is(random.random()))
                    .collect()
            };
            let clauses: Vec<Vec<Lit>> = (0..25 + seed % 30).map(&mut clause).collect();
            clauses.iter().for_each(|clause| solver.add_clause(clause.iter().copied()));
            lits[frozen..].iter().for_each(|&lit| solver.allow_elimination(lit));
            let satisfies = |is_true: &dyn Fn(Lit) -> bool| clauses.iter().all(|c| c.iter().any(|&lit| is_true(lit)));
            for prefix in 0..1u32 << frozen {
                if prefix % 20 == 19 && solver.settle() {
                    solver.vivify(1_000_000);
                    solver.collect();
                    solver.eliminate(&[]);
                }
                let holds = |bits: u32, lit: Lit| (bits >> (lit.var() - 1) & 1 == 1) == lit.is_positive();
                let exists =
                    (0..1 << (count - frozen)).any(|rest| satisfies(&|lit| holds(rest << frozen | prefix, lit)));
                let assumptions: Vec<IntLit> =
                    lits[..frozen].iter().map(|&lit| lit.is(holds(prefix, lit)).into()).collect();
                let is_solved = solver.search(&assumptions, u64::MAX, u64::MAX) == Outcome::Solution;
                assert_eq!(is_solved, exists, "seed {seed}");
                assert!(!is_solved || satisfies(&|lit| solver.model.is_true(lit)), "seed {seed}");
            }
            eliminated += lits.iter().filter(|&&lit| solver.is_eliminated(lit)).count();
            conflicts += solver.conflicts;
        }
        assert!(eliminated > 300 && conflicts > 1000, "{eliminated}, {conflicts}");
    }
}
