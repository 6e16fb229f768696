//! The solver at work on a graph: it pauses for the meter, keeps within its memory, and trades with the other methods.

use rand::SeedableRng;

use super::resumption::Depositor;
use crate::encoding::{Costs, Encoding};
use crate::engine::{Clause, Limits, Meter, Random, Shared};
use crate::graph::{Cost, CostGraph};
use crate::model::{FORBIDDEN, Val, Var};
use crate::sat::{IntLit, Outcome};

/// The solver looks up from its work after this many ticks.
const STRETCH: u64 = 100_000;
/// A problem that takes no more conflicts than this is not worth strengthening.
const EASY: u64 = 60;

/// The solver has had to stop for good.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct OutOfMemory;

pub(super) struct Learner<'a> {
    pub encoding: Encoding<'a>,
    pub meter: &'a Meter,
    limits: &'a Limits,
    is_strengthened: bool,
    facts_seen: usize,
    clauses_seen: usize,
    last_probed: Var,
    pub depositor: Option<Depositor>,
}

impl<'a> Learner<'a> {
    pub async fn new(graph: &'a CostGraph, costs: Costs, limits: &'a Limits, meter: &'a Meter) -> Option<Self> {
        let encoding = Encoding::new(graph, costs, limits, meter).await?;
        Some(Self {
            encoding,
            meter,
            limits,
            is_strengthened: false,
            facts_seen: 0,
            clauses_seen: 0,
            last_probed: 0,
            depositor: None,
        })
    }

    /// Has it draw no conclusion from the graph as a whole, since functions will be added to it.
    pub fn keep_as_it_is(&mut self) {
        self.is_strengthened = true;
    }

    pub async fn strengthen(&mut self) {
        if !std::mem::replace(&mut self.is_strengthened, true) {
            self.encoding.solver.backtrack(0);
            self.encoding.strengthen(self.meter).await;
        }
    }

    pub fn ticks(&self) -> u64 {
        self.encoding.solver.trail.ticks
    }

    pub fn suggest(&mut self, values: impl IntoIterator<Item = Option<Val>>) {
        for (var, value) in (0..).zip(values) {
            if let Some(value) = value {
                self.encoding.suggest(var, value);
            }
        }
    }

    /// Searches from the root, for at most so many conflicts.
    pub async fn solve(&mut self, assumptions: &[IntLit], conflicts: u64) -> Result<Outcome, OutOfMemory> {
        self.solve_until(assumptions, conflicts, u64::MAX).await
    }

    /// The same, and only until the solver's clock passes `deadline`.
    pub async fn solve_until(
        &mut self,
        assumptions: &[IntLit],
        conflicts: u64,
        deadline: u64,
    ) -> Result<Outcome, OutOfMemory> {
        self.encoding.solver.backtrack(0);
        let last_conflict = self.encoding.solver.conflicts.saturating_add(conflicts);
        loop {
            if self.encoding.solver.conflicts >= EASY {
                self.strengthen().await;
            }
            let solver = &mut self.encoding.solver;
            let pause = if self.is_strengthened { last_conflict } else { last_conflict.min(EASY) };
            let outcome = solver.search(assumptions, solver.trail.ticks + STRETCH, pause);
            self.limits.count_nodes(std::mem::take(&mut solver.decisions));
            let is_over =
                outcome != Outcome::Paused || solver.conflicts >= last_conflict || solver.trail.ticks > deadline;
            self.account().await?;
            if is_over {
                return Ok(outcome);
            }
        }
    }

    /// Rules out values that fail by propagation alone (singleton arc consistency), for about `ticks`. Failures are not
    /// counted, and it stays with a variable for as long as they last, since the last of them ends the search.
    pub async fn probe_values(&mut self, ticks: u64) -> Result<(), OutOfMemory> {
        let (count, mut deadline) = (self.encoding.graph.variable_count() as Var, self.ticks() + ticks);
        for _ in 0..count {
            self.last_probed = (self.last_probed + 1) % count;
            for lit in self.encoding.known_values(self.last_probed).to_vec() {
                let (start, solver) = (self.ticks(), &mut self.encoding.solver);
                if !solver.settle() || start > deadline {
                    return Ok(());
                }
                if solver.trail.is_open(lit) && !solver.is_eliminated(lit) {
                    let holds = solver.probe(lit.into());
                    solver.retract(0);
                    if holds {
                        break;
                    }
                    solver.add_clause([!lit]);
                    deadline += self.ticks() - start;
                    self.account().await?;
                }
            }
            self.account().await?;
        }
        Ok(())
    }

    pub async fn account(&mut self) -> Result<(), OutOfMemory> {
        if !self.encoding.account(self.meter).await {
            self.encoding.solver.shrink();
            self.encoding.account(self.meter).await.then_some(()).ok_or(OutOfMemory)?;
        }
        Ok(())
    }

    /// Offers the solver's solution, and returns its cost.
    pub fn offer(&mut self, shared: &Shared) -> Cost {
        let (graph, assignment) = (self.encoding.graph, self.encoding.assignment());
        let objective = self.encoding.objective.value(&self.encoding.solver.model);
        let cost = graph.total(&assignment);
        self.encoding.solver.trail.ticks += 15 * (graph.variable_count() + graph.function_ids().len()) as u64;
        let is_sound = i128::from(cost) <= objective || (cost == FORBIDDEN && objective >= graph.top.into());
        assert!(is_sound, "a solution of the learner costs {cost}, and not {objective}");
        shared.offer(&assignment);
        cost
    }

    /// Makes it one of the learners of a graph, which tell each other their short clauses. Its encoding must allow every
    /// assignment under the upper bound. Each `seed` gives another search.
    pub fn join(&mut self, shared: &Shared, seed: u64) {
        if shared.parameters().clause_sharing {
            self.encoding.start_sharing();
        }
        if seed != 0 {
            self.encoding.solver.shuffle(&mut Random::seed_from_u64(seed));
        }
    }

    /// Tells the other methods what it has learnt of every better solution.
    pub fn export(&mut self, shared: &Shared) {
        shared.post_clauses(self.take_clauses(shared));
    }

    /// The same, and takes in what they know.
    pub fn trade(&mut self, shared: &Shared) {
        let own = self.take_clauses(shared);
        shared.trade_clauses(&mut self.clauses_seen, own).iter().for_each(|clause| self.encoding.import(clause));
        for fact in shared.facts_after(self.facts_seen) {
            self.facts_seen += 1;
            self.encoding.impose(fact);
        }
    }

    /// Posts its new facts, and returns its new clauses.
    fn take_clauses(&mut self, shared: &Shared) -> Vec<Clause> {
        let (facts, clauses): (Vec<Clause>, _) = self.encoding.export().into_iter().partition(|lits| lits.len() == 1);
        shared.post_facts(facts.into_iter().flatten());
        clauses
    }

    /// Extends an assignment that another method found to a model, and tells whether it could.
    pub async fn adopt(&mut self, assignment: &[Val]) -> Result<bool, OutOfMemory> {
        let mut facts = Vec::new();
        (0..).zip(assignment).for_each(|(var, &value)| self.encoding.fixing(var, value, &mut facts));
        self.encoding.solver.is_guided = false;
        self.encoding.force_soft_phases();
        Ok(self.solve(&facts, 1000).await? == Outcome::Solution)
    }
}
