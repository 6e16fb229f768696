//! A conflict-driven solver for clauses, integer bounds and propagators that explain themselves: lazy clause
//! generation (Ohrimenko, Stuckey and Codish 2009) around a core after CaDiCaL's (Biere and others 2024).
//!
//! It knows nothing of costs or of the graph. Constraints are added at the root, between searches, and what it learns
//! holds under any assumptions.

mod analysis;
#[cfg(test)]
mod audit;
mod clauses;
mod elimination;
mod literal;
pub mod matrix;
mod order;
pub mod propagators;
mod search;
mod snapshot;
mod strategy;
mod trail;
mod vivification;
mod weights;

pub use clauses::Step;
pub use literal::{Int, IntLit, Lit, View};
pub use search::{Branching, Model, Outcome};
pub use snapshot::Snapshot;
pub use strategy::{Handle, Strategy};
pub use trail::{NONE, Reason, Stamp, Trail};

use rand::RngExt;
use smallvec::SmallVec;

use crate::engine::Random;
use crate::util::Conflict;
use analysis::Analysis;
use clauses::Clauses;
use elimination::Eliminated;
use order::Order;
use propagators::Propagators;
use search::Schedule;
use weights::Weights;

/// A nogood of no more facts than this is worth telling others.
const SHORT: usize = 3;

/// What may become of a Boolean variable.
#[derive(Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
enum Status {
    /// Something outside the clauses refers to it.
    Frozen,
    /// Only clauses do, so it may be eliminated.
    Eliminable,
    /// An atom that only learnt clauses use, and that goes when they do.
    Transient,
    Eliminated,
}

pub struct Solver {
    pub trail: Trail,
    clauses: Clauses,
    propagators: Propagators,
    analysis: Analysis,
    order: Order,
    schedule: Schedule,
    statuses: Vec<Status>,
    /// Variables that were atoms, for reuse.
    spare: Vec<usize>,
    eliminated: Eliminated,
    /// The value that each variable last had, and that it had on the longest trail without a conflict.
    phases: Vec<bool>,
    targets: Vec<i8>,
    /// For each integer, the view that is better low.
    integer_phases: Vec<View>,
    /// The integers before this one are fixed.
    next_integer: usize,
    /// The last solution. Decisions follow it while `is_guided`.
    pub model: Model,
    pub is_guided: bool,
    pub strategy: Strategy,
    weights: Weights,
    pub branching: Branching,
    is_refuted: bool,
    /// How many of the present assumptions have been made.
    assumed: usize,
    /// The short nogoods that it has learnt, if someone collects them.
    pub short_nogoods: Option<Vec<SmallVec<[IntLit; SHORT]>>>,
    pub conflicts: u64,
    pub decisions: u64,
    /// The memory that it may take for a moment.
    pub spare_bytes: usize,
    buffer: Vec<Lit>,
}

impl Solver {
    /// What a Boolean variable takes, with its place on the trail.
    const VARIABLE_BYTES: usize = 190;

    pub fn new() -> Self {
        let mut clauses = Clauses::default();
        clauses.watches.resize(2, Vec::new());
        Self {
            trail: Trail::new(),
            clauses,
            propagators: Propagators::default(),
            analysis: Analysis::default(),
            order: Order::new(),
            schedule: Schedule::default(),
            statuses: vec![Status::Frozen],
            spare: Vec::new(),
            eliminated: Eliminated::default(),
            phases: vec![true],
            targets: vec![0],
            integer_phases: vec![View::ZERO],
            next_integer: 0,
            model: Model::default(),
            is_guided: false,
            strategy: Strategy::default(),
            weights: Weights::default(),
            branching: Branching::Activity,
            is_refuted: false,
            assumed: 0,
            short_nogoods: None,
            conflicts: 0,
            decisions: 0,
            spare_bytes: usize::MAX,
            buffer: Vec::new(),
        }
    }

    /// Whether the constraints are known to have no solution.
    pub fn is_refuted(&self) -> bool {
        self.is_refuted
    }

    pub fn bytes(&self) -> usize {
        let variables = Self::VARIABLE_BYTES * (self.trail.variable_count() + self.trail.integer_count());
        variables + self.clauses.bytes() + self.trail.bytes() + self.propagators.bytes + self.eliminated.bytes()
    }

    /// A new variable, which is tried false first.
    pub fn add_variable(&mut self) -> Lit {
        self.trail.ticks += 60;
        self.clauses.watches.extend([Vec::new(), Vec::new()]);
        self.order.add_variable();
        self.statuses.push(Status::Frozen);
        self.phases.push(false);
        self.targets.push(0);
        self.trail.add_variable()
    }

    pub fn add_integer(&mut self, least: i64, greatest: i64) -> View {
        let view = self.trail.add_integer(least, greatest);
        self.integer_phases.push(view);
        view
    }

    /// Promises that no later constraint or assumption will mention the variable.
    pub fn allow_elimination(&mut self, lit: Lit) {
        if self.trail.is_open(lit) && self.trail.meaning(lit).is_none() && !self.propagators.mentions(lit) {
            self.statuses[lit.var()] = Status::Eliminable;
        }
    }

    pub fn is_eliminated(&self, lit: Lit) -> bool {
        self.statuses[lit.var()] == Status::Eliminated
    }

    /// Sets the phase of a literal to true.
    pub fn set_phase(&mut self, lit: Lit) {
        self.phases[lit.var()] = lit.is_positive();
    }

    /// Sets the phase of a literal to true, even under solution-guided phases.
    pub fn force_phase(&mut self, lit: Lit) {
        self.set_phase(lit);
        self.model.values.get_mut(lit.var()).into_iter().for_each(|value| *value = lit.is_positive());
    }

    /// Has solution-guided phases lead an integer to this value.
    pub fn force_value(&mut self, view: View, value: i64) {
        if let Some(known) = self.model.integers.get_mut(view.var()) {
            *known = if view.is_positive() { value } else { -value };
        }
    }

    /// Flips the phases of a few random variables away from the model, and branches on those first.
    pub fn scramble(&mut self, random: &mut Random) {
        for _ in 0..self.model.values.len() / 16 + 1 {
            let lit = Lit::positive(random.random_range(0..self.model.values.len()));
            self.force_phase(lit.is(!self.model.is_true(lit)));
            self.prefer(lit, 1.0);
            self.trail.ticks += 40;
        }
    }

    /// Randomises the first activities, so that it does not repeat the search of a twin.
    pub fn shuffle(&mut self, random: &mut Random) {
        (0..self.phases.len()).for_each(|var| self.prefer(Lit::positive(var), random.random()));
    }

    /// Branches on the integer at the lower bound of this view.
    pub fn set_integer_phase(&mut self, view: View) {
        self.integer_phases[view.var()] = view;
    }

    /// Raises the activity of a variable. A `score` of 1 is worth one conflict.
    pub fn prefer(&mut self, lit: Lit, score: f64) {
        if lit.var() > 0 {
            self.order.prefer(lit.var(), score);
        }
    }

    /// The literal that stands for a fact, for good.
    pub fn lit(&mut self, fact: IntLit) -> Lit {
        let lit = match fact {
            IntLit::Bound(view, bound) if self.trail.root_low(view) >= bound => Lit::TRUE,
            IntLit::Bound(view, bound) if -self.trail.root_low(-view) < bound => Lit::FALSE,
            _ => self.transient_lit(fact),
        };
        self.statuses[lit.var()] = Status::Frozen;
        lit
    }

    fn transient_lit(&mut self, fact: IntLit) -> Lit {
        let (view, bound) = match fact {
            IntLit::Lit(lit) => return lit,
            IntLit::Bound(view, bound) => (view, bound),
        };
        self.trail.find_atom(view, bound).unwrap_or_else(|| {
            let lit = self.spare.pop().map(Lit::positive).unwrap_or_else(|| self.add_variable());
            self.trail.make_atom(lit, view, bound);
            self.statuses[lit.var()] = Status::Transient;
            self.phases[lit.var()] = self.integer_phases[view.var()] != view;
            self.order.release(lit.var());
            lit
        })
    }

    pub fn add_clause(&mut self, lits: impl IntoIterator<Item = Lit>) {
        self.add_with_glue(lits, 0);
    }

    /// Unless its `glue` is 0, the clause counts as learnt, and may be forgotten.
    fn add_with_glue(&mut self, lits: impl IntoIterator<Item = Lit>, glue: u32) {
        self.backtrack(0);
        let mut clause = std::mem::take(&mut self.buffer);
        clause.clear();
        clause.extend(lits.into_iter().filter(|&lit| !self.trail.is_false(lit)));
        self.trail.ticks += 60 + 15 * clause.len() as u64;
        clause.sort_unstable();
        clause.dedup();
        if !clause.iter().any(|&lit| self.trail.is_true(lit)) && !clause.windows(2).any(|pair| pair[0] == !pair[1]) {
            match clause[..] {
                [] => self.is_refuted = true,
                [unit] => {
                    self.clauses.note(&clause);
                    self.trail.assign(unit, Reason::Decision);
                }
                _ => _ = self.clauses.add(&clause, glue),
            }
        }
        self.buffer = clause;
    }

    /// Keeps every later change to the clauses, for a proof. The solver must have no integers, and eliminate nothing.
    pub fn start_journal(&mut self) {
        self.clauses.journal = Some(Vec::new());
    }

    pub fn take_journal(&mut self) -> Vec<Step> {
        self.clauses.journal.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub fn add_fact(&mut self, fact: IntLit) {
        if let IntLit::Lit(lit) = fact {
            self.clauses.note(&[lit]);
        }
        self.at_root(|_, trail| trail.set(fact, Reason::Decision));
    }

    fn at_root(&mut self, add: impl FnOnce(&mut Propagators, &mut Trail) -> Result<(), Conflict>) {
        self.backtrack(0);
        self.trail.ticks += 150;
        self.is_refuted |= add(&mut self.propagators, &mut self.trail).is_err();
    }

    /// Goes back to the root and propagates. Tells whether there may be a solution.
    pub fn settle(&mut self) -> bool {
        self.settle_within(u64::MAX)
    }

    /// The same, but it may stop short of the fixpoint after `ticks`.
    pub fn settle_within(&mut self, ticks: u64) -> bool {
        self.backtrack(0);
        self.is_refuted = self.is_refuted || self.propagate(self.trail.ticks.saturating_add(ticks)).is_err();
        !self.is_refuted
    }

    /// Decides an open fact on a new level, and tells whether propagation allows it. If not, backtrack next.
    pub fn probe(&mut self, fact: IntLit) -> bool {
        self.open_level();
        self.trail.set(fact, Reason::Decision).and_then(|()| self.propagate(u64::MAX)).is_ok()
    }

    fn open_level(&mut self) {
        self.trail.open_level();
        self.propagators.open_level();
    }

    /// Tells whether it reached the fixpoint before the clock passed `deadline`.
    fn propagate(&mut self, deadline: u64) -> Result<bool, Conflict> {
        loop {
            self.clauses.propagate(&mut self.trail)?;
            if !self.propagators.step(&mut self.trail)? {
                return Ok(true);
            }
            if self.trail.ticks > deadline {
                return Ok(false);
            }
        }
    }

    #[inline]
    pub fn backtrack(&mut self, level: u32) {
        if level < self.trail.level() {
            self.undo::<true>(level);
        }
    }

    /// Backtracks from probes, which say nothing about good values.
    pub fn retract(&mut self, level: u32) {
        if level < self.trail.level() {
            self.undo::<false>(level);
        }
    }

    fn undo<const SAVES_PHASES: bool>(&mut self, level: u32) {
        self.trail.backtrack(level, |lit| {
            if SAVES_PHASES {
                self.phases[lit.var()] = lit.is_positive();
            }
            self.order.release(lit.var());
        });
        self.clauses.head = self.trail.lits.len();
        self.propagators.backtrack(level, &self.trail);
        self.next_integer = 0;
        if level == 0 {
            self.assumed = 0;
        }
    }
}
