//! All that a solver has added to its first constraints, so that a solver that was given the same ones can go on from it.
//!
//! Variables keep their numbers, and clauses replace the first ones, since elimination may have rewritten those. Other
//! constraints that came later are left out. That only allows more, so whoever relies on one must add it again.

use ordered_float::OrderedFloat;

use super::elimination::Eliminated;
use super::search::Schedule;
use super::trail::NONE;
use super::{IntLit, Lit, Solver, Status, View};
use crate::util::order::OrderBy;

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Snapshot {
    statuses: Vec<Status>,
    spare: Vec<usize>,
    phases: Vec<bool>,
    /// The variables, from the least active to the most.
    by_activity: Vec<u32>,
    atoms: Vec<(Lit, View, i64)>,
    /// Each integer's range at the root, and its phase.
    integers: Vec<(i64, i64, View)>,
    units: Vec<Lit>,
    /// The clauses end to end, and the length and the glue of each.
    lits: Vec<Lit>,
    clauses: Vec<(u32, u32)>,
    eliminated: Eliminated,
    schedule: Schedule,
    conflicts: u64,
}

impl Solver {
    /// `None` if it is refuted.
    pub fn snapshot(&mut self) -> Option<Snapshot> {
        self.settle().then_some(())?;
        let (mut lits, mut clauses) = (Vec::new(), Vec::new());
        for (watches, lit) in self.clauses.watches.iter().zip((0..).map(Lit)) {
            for watch in watches.iter().filter(|watch| watch.clause == NONE && watch.blocker > lit) {
                lits.extend([lit, watch.blocker]);
                clauses.push((2, 0));
            }
        }
        for clause in self.clauses.all().filter(|&clause| !self.clauses.header(clause).is_garbage()) {
            lits.extend(self.clauses.lits(clause));
            clauses.push((self.clauses.lits(clause).len() as u32, self.clauses.header(clause).glue()));
        }
        let trail = &self.trail;
        let variables = (1..trail.variable_count()).map(Lit::positive);
        let mut by_activity: Vec<u32> = (1..trail.variable_count() as u32).collect();
        by_activity.order_by(|&var| OrderedFloat(self.order.activity(var as usize)));
        let atom = |lit| trail.meaning(lit).map(|(view, bound)| (lit, view, bound));
        let range = |(&phase, var): (&View, u32)| (trail.low(View(2 * var)), trail.high(View(2 * var)), phase);
        let snapshot = Snapshot {
            statuses: self.statuses.clone(),
            spare: self.spare.clone(),
            phases: self.phases.clone(),
            by_activity,
            atoms: variables.clone().filter_map(atom).collect(),
            integers: self.integer_phases.iter().zip(0..).map(range).collect(),
            units: variables.filter(|&lit| !trail.is_open(lit)).map(|lit| lit.is(trail.is_true(lit))).collect(),
            lits,
            clauses,
            eliminated: self.eliminated.clone(),
            schedule: self.schedule.rewound(trail.ticks),
            conflicts: self.conflicts,
        };
        self.trail.ticks += (12 * snapshot.lits.len() + 150 * snapshot.statuses.len()) as u64;
        Some(snapshot)
    }

    /// The solver must be as the one of the snapshot was before it searched.
    pub fn restore(&mut self, snapshot: Snapshot) {
        self.backtrack(0);
        let known = self.trail.variable_count();
        (known..snapshot.statuses.len()).for_each(|_| _ = self.add_variable());
        for &(least, greatest, _) in &snapshot.integers[self.trail.integer_count()..] {
            self.add_integer(least, greatest);
        }
        for &(lit, view, bound) in snapshot.atoms.iter().filter(|atom| atom.0.var() >= known) {
            self.trail.make_atom(lit, view, bound);
        }
        self.clauses.clear();
        for (&(least, greatest, phase), var) in snapshot.integers.iter().zip(0..) {
            self.integer_phases[var as usize] = phase;
            self.add_fact(IntLit::Bound(View(2 * var), least));
            self.add_fact(IntLit::Bound(-View(2 * var), -greatest));
        }
        snapshot.units.iter().for_each(|&unit| self.add_fact(unit.into()));
        let mut lits = snapshot.lits.into_iter();
        for (length, glue) in snapshot.clauses {
            self.add_with_glue(lits.by_ref().take(length as usize), glue);
        }
        (self.statuses, self.spare, self.phases) = (snapshot.statuses, snapshot.spare, snapshot.phases);
        (self.eliminated, self.conflicts) = (snapshot.eliminated, snapshot.conflicts);
        self.schedule = snapshot.schedule;
        self.order.use_scores(self.schedule.is_stable());
        let count = snapshot.by_activity.len() as f64;
        for (rank, var) in snapshot.by_activity.into_iter().enumerate() {
            self.order.prefer(var as usize, 10.0 * rank as f64 / count);
        }
    }
}
