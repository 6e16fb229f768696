//! Core-guided search as a method of the portfolio. Between cores, it looks for a solution under the upper bound with the
//! reformulated objective as a constraint (Berg, Demirović and Stuckey 2019), which often ends the proof first.

use super::totalizer::Totalizers;
use super::{Cores, Oracle};
use crate::encoding::Sum;
use crate::engine::Shared;
use crate::graph::Cost;
use crate::learning::learner::{Learner, OutOfMemory};
use crate::sat::{IntLit, Lit, Model, Outcome, Solver};

const FIRST_TURN: u64 = 30_000_000;

/// What the graph's structure says of the chance that cores will prove it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outlook {
    Promising,
    /// Only the rise of the bound will tell.
    Doubtful,
}

struct Optimiser<'a> {
    learner: Learner<'a>,
    shared: &'a Shared<'a>,
    totalizers: Totalizers,
    /// The upper bound that it has pruned with.
    upper: Cost,
    /// Its own best solution.
    best: (Cost, Model),
    outlook: Outlook,
    /// When the bound rose, and to what.
    history: Vec<(u64, i128)>,
}

pub async fn optimise<'a>(learner: Learner<'a>, shared: &'a Shared<'a>, outlook: Outlook) -> Result<(), OutOfMemory> {
    let (Sum { constant, lits, ints }, upper) = (learner.encoding.objective.clone(), shared.graph.top);
    let (totalizers, best, history) = (Totalizers::default(), (upper, Model::default()), Vec::new());
    let optimiser = Optimiser { learner, shared, totalizers, upper, best, outlook, history };
    let mut cores = Cores::new(optimiser, constant, &lits, &ints).await?;
    cores.lower_stratum();
    let mut turn = FIRST_TURN;
    while cores.update() {
        let deadline = cores.ticks() + turn;
        cores.oracle.solver().is_guided = false;
        cores.find_cores(deadline).await?;
        let is_stalled = cores.oracle.history.last().map_or(0, |last| last.0) + turn / 2 < cores.ticks();
        cores.descend(if is_stalled { turn } else { turn * 3 / 4 }).await?;
        turn += turn / 2;
    }
    Ok(())
}

impl Cores<Optimiser<'_>> {
    /// Looks for any solution under the upper bound, near the best one.
    async fn descend(&mut self, ticks: u64) -> Result<(), OutOfMemory> {
        self.relax(false).await?;
        if !self.update() {
            return Ok(());
        }
        let deadline = self.ticks() + ticks;
        let mut rest = Sum::constant(self.bound);
        for place in self.live().map(|(place, _)| place).collect::<Vec<_>>() {
            rest.add(match self.whole_integer(place) {
                Some(excess) => Sum::from(excess).times(self.softs[place].weight),
                None => Sum::from(self.softs[place].lit).times(self.softs[place].weight),
            });
        }
        let Optimiser { learner: Learner { encoding, .. }, shared, upper, best, .. } = &mut self.oracle;
        // Cores are far harder to find under these, so they hold only for now.
        let cost = encoding.add_integer(0, (*upper - 1).into());
        let constraints = [rest, encoding.objective.clone()].map(|sum| encoding.try_limit(sum.minus(cost.into())));
        encoding.solver.model.clone_from(&best.1);
        encoding.solver.is_guided = true;
        if let Some(theirs) = shared.best().filter(|_| *upper < best.0) {
            encoding.follow(&theirs);
        }
        while self.update() && self.ticks() < deadline {
            let is_better = cost.at_most(self.oracle.upper - 1);
            self.oracle.solver().add_fact(is_better);
            self.oracle.solve(&[], 5000, deadline).await?;
        }
        constraints.into_iter().flatten().for_each(|id| self.oracle.solver().remove_linear(id));
        Ok(())
    }
}

impl Optimiser<'_> {
    /// Expects each doubling of the time to raise the bound as much as the last one did.
    fn forecast(&mut self, bound: i128) {
        let now = self.learner.ticks();
        if self.history.last().is_none_or(|last| last.1 < bound) {
            self.history.push((now, bound));
        }
        let earlier = self.history[self.history.partition_point(|entry| entry.0 < now / 2).saturating_sub(1)].1;
        let doublings = (i128::from(self.upper) - bound) as f64 / (bound - earlier) as f64;
        let age = (1.0 + now as f64 / 1e8).log2();
        let most =
            if self.outlook == Outlook::Promising { (2.0 + 1.5 * age).min(9.0) } else { 8.0 + 6.0 * age.min(4.0) };
        let meter = self.learner.meter;
        meter.forecast(Some((meter.spent() as f64 * doublings.min(most).max(0.0).exp2()).min(1e18) as u64));
    }
}

impl Oracle for Optimiser<'_> {
    const MINIMISING_CONFLICTS: u64 = 20;
    const EXHAUSTING_CONFLICTS: u64 = 1000;
    const ALLOWS_DEFINITIONS: bool = true;

    fn solver(&mut self) -> &mut Solver {
        &mut self.learner.encoding.solver
    }

    async fn solve(&mut self, assumptions: &[IntLit], conflicts: u64, deadline: u64) -> Result<Outcome, OutOfMemory> {
        let outcome = self.learner.solve_until(assumptions, conflicts, deadline).await?;
        let encoding = &self.learner.encoding;
        if outcome == Outcome::Solution && encoding.objective.value(&encoding.solver.model) < self.shared.upper().into()
        {
            self.best = (self.learner.offer(self.shared), self.solver().model.clone());
        }
        Ok(outcome)
    }

    async fn account(&mut self) -> Result<(), OutOfMemory> {
        self.learner.account().await
    }

    fn synchronise(&mut self) -> Cost {
        self.upper = self.shared.upper();
        self.learner.trade(self.shared);
        self.learner.encoding.limit_integers(self.upper - 1);
        self.upper
    }

    fn publish(&mut self, bound: i128) -> bool {
        // What it has pruned holds only for solutions under its upper bound, so it can claim no more than that.
        let proved = if self.solver().is_refuted() { self.upper } else { bound.clamp(0, self.upper.into()) as Cost };
        self.shared.raise_lower(proved);
        self.forecast(bound);
        !self.shared.is_closed()
    }

    fn note_core(&mut self, _: &[Lit], _: bool) {}

    fn note_clique(&mut self, _: &[Lit]) {}

    fn add_core(&mut self, lits: &[Lit]) {
        self.solver().add_clause(lits.iter().copied());
    }

    fn add_totalizer(&mut self, lits: &[Lit], _: usize, _: i128) -> usize {
        self.totalizers.add(lits)
    }

    fn output(&mut self, totalizer: usize, count: usize) -> Lit {
        self.totalizers.at_least(&mut self.learner.encoding.solver, totalizer, count)
    }

    fn harden(&mut self, lits: &[Lit]) -> bool {
        lits.iter().for_each(|&lit| self.solver().add_clause([!lit]));
        true
    }
}
