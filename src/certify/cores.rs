//! The proof log of core-guided search (Berg, Bogaerts, Nordström, Oertel and Vandesande, "Certified core-guided MaxSAT
//! solving", 2023).
//!
//! Each core is a logged constraint: its literals, less its totalizer's outputs, reach a number. The cores times their
//! weights turn the objective into the bound plus the remaining weights.

use std::sync::Mutex;

use super::counters::Counter;
use super::formula::Formula;
use super::{TICKS_PER_BYTE, lock};
use crate::engine::{Meter, Paced, Reservation, Shared};
use crate::graph::Cost;
use crate::learning::{Cores, Oracle, OutOfMemory};
use crate::proof::{Id, Literal, Log};
use crate::sat::{IntLit, Lit, Outcome, Solver};

/// The checker propagates about this many times more slowly than the solver.
const SLOWNESS: u64 = 3;

const STRETCH: u64 = 200_000;

/// Costs written in binary make for poor cores, and long rows.
const MAX_TERMS_A_FUNCTION: usize = 12;

pub(super) fn core_search<'b, 'e: 'b>(shared: &'b Shared<'b>, log: &'b Mutex<Log<'e>>) -> Paced<'b> {
    Paced::new("certified cores", move |meter| async move {
        let (encoding, graph) = (lock(log).encoding, shared.graph);
        // Setting up cannot be paused, so the other searches get as long first.
        let is_poor = encoding.cost_variables as usize > MAX_TERMS_A_FUNCTION * graph.function_ids().len();
        meter.spend(encoding.rows as usize * if is_poor { 100_000 } else { 300 }).await;
        let Some(mut formula) = Formula::new(&mut lock(log)) else { return };
        let (constant, softs) = formula.normalised(&encoding.objective);
        let (meter, memory, cores) = (&*meter, Reservation::empty(shared.limits), Vec::new());
        let oracle =
            Logged { shared, log, meter, formula, cores, last: Id::default(), may_harden: true, spent: 0, memory };
        if let Ok(mut search) = Cores::new(oracle, constant + i128::from(graph.constant), &softs, &[]).await {
            _ = search.find_cores(u64::MAX).await;
        }
    })
}

struct Core {
    counter: Counter,
    weight: i128,
    /// The inputs, and the negations of the outputs above the first count, reach `count`.
    constraint: Id,
    count: usize,
}

struct Logged<'b, 'e> {
    shared: &'b Shared<'b>,
    log: &'b Mutex<Log<'e>>,
    meter: &'b Meter,
    formula: Formula,
    cores: Vec<Core>,
    /// The constraint of the last core or clique.
    last: Id,
    /// Hardening takes a sum over all the cores, so it waits for a solution.
    may_harden: bool,
    /// The ticks that have been reported.
    spent: u64,
    memory: Reservation,
}

impl Logged<'_, '_> {
    fn weighted_cores(&self) -> Vec<(Id, i128)> {
        self.cores.iter().map(|core| (core.constraint, core.weight)).collect()
    }

    fn negations(&self, lits: &[Lit]) -> impl Iterator<Item = Literal> {
        lits.iter().map(|&lit| self.formula.literal(!lit))
    }
}

impl Oracle for Logged<'_, '_> {
    const MINIMISING_CONFLICTS: u64 = 200;
    const EXHAUSTING_CONFLICTS: u64 = 200;
    const ALLOWS_DEFINITIONS: bool = false;

    fn solver(&mut self) -> &mut Solver {
        &mut self.formula.solver
    }

    async fn solve(&mut self, assumptions: &[IntLit], conflicts: u64, deadline: u64) -> Result<Outcome, OutOfMemory> {
        self.formula.solver.backtrack(0);
        let last_conflict = self.formula.solver.conflicts.saturating_add(conflicts);
        loop {
            let solver = &mut self.formula.solver;
            let outcome = solver.search(assumptions, solver.trail.ticks + STRETCH, last_conflict);
            let is_over =
                outcome != Outcome::Paused || solver.conflicts >= last_conflict || solver.trail.ticks > deadline;
            self.account().await?;
            if outcome == Outcome::Solution {
                let encoding = lock(self.log).encoding;
                self.shared.offer(&self.formula.assignment(encoding));
                self.formula.solver.trail.ticks += 10 * encoding.graph.function_ids().len() as u64;
                self.may_harden = true;
            }
            if is_over {
                self.formula.solver.backtrack(0);
                return Ok(outcome);
            }
        }
    }

    async fn account(&mut self) -> Result<(), OutOfMemory> {
        let spent = {
            let log = &mut *lock(self.log);
            self.formula.flush(log);
            SLOWNESS * self.formula.solver.trail.ticks + TICKS_PER_BYTE * log.bytes()
        };
        self.shared.limits.count_nodes(std::mem::take(&mut self.formula.solver.decisions));
        self.memory.cover(2 * self.formula.solver.bytes()).then_some(()).ok_or(OutOfMemory)?;
        self.meter.spend((spent - std::mem::replace(&mut self.spent, spent)) as usize).await;
        Ok(())
    }

    fn synchronise(&mut self) -> Cost {
        let log = &mut *lock(self.log);
        self.formula.flush(log);
        log.follow(self.shared);
        log.upper
    }

    fn publish(&mut self, bound: i128) -> bool {
        let log = &mut *lock(self.log);
        self.formula.flush(log);
        if self.formula.solver.is_refuted() {
            log.clause([], None);
            log.refuted();
        } else {
            log.claim(bound.min(log.upper.into()) as Cost, 1, &self.weighted_cores());
            self.formula.solver.trail.ticks += 4 * self.cores.len() as u64;
        }
        log.lower() < log.upper
    }

    fn note_core(&mut self, lits: &[Lit], is_shortened: bool) {
        let log = &mut *lock(self.log);
        let longer =
            std::mem::replace(&mut self.last, log.clause(lits.iter().map(|&lit| self.formula.literal(lit)), None));
        if is_shortened {
            log.delete(&[longer]);
        }
    }

    fn note_clique(&mut self, lits: &[Lit]) {
        let negations: Vec<Literal> = self.negations(lits).collect();
        self.last = lock(self.log).at_most_one(&negations);
    }

    fn add_core(&mut self, lits: &[Lit]) {
        self.formula.add_logged(lits.iter().copied());
    }

    fn add_totalizer(&mut self, lits: &[Lit], count: usize, weight: i128) -> usize {
        let mut inputs = lits.to_vec();
        inputs.sort_unstable();
        self.cores.push(Core { counter: Counter::new(inputs), weight, constraint: self.last, count });
        self.cores.len() - 1
    }

    fn output(&mut self, totalizer: usize, count: usize) -> Lit {
        let (log, core) = (&mut *lock(self.log), &mut self.cores[totalizer]);
        if count > core.counter.inputs.len() {
            return Lit::FALSE;
        }
        self.formula.flush(log);
        let output = core.counter.at_least(&mut self.formula, log, count);
        if count > core.count {
            debug_assert_eq!(count, core.count + 1);
            let parts = [(core.constraint, core.count as i128), (output.if_true.expect("a core has two inputs"), 1)];
            (core.constraint, core.count) = (log.rounded_sum(&parts, count), count);
        }
        output.lit
    }

    fn harden(&mut self, lits: &[Lit]) -> bool {
        if !std::mem::take(&mut self.may_harden) {
            return false;
        }
        let (log, mut parts) = (&mut *lock(self.log), self.weighted_cores());
        parts.push((log.cut, 1));
        let sum = log.sum(&parts);
        log.propagated(&self.negations(lits).map(|literal| (1, literal)).collect::<Vec<_>>(), lits.len() as i128, None);
        log.delete(&[sum]);
        lits.iter().for_each(|&lit| self.formula.add_logged([!lit]));
        true
    }
}
