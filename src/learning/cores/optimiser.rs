//! Core-guided search as a method of the portfolio. Between cores, it looks for a solution under the upper bound with the
//! reformulated objective as a constraint (Berg, Demirović and Stuckey 2019), which often ends the proof first.

use super::totalizer::Totalizers;
use super::{Cores, Definition, Delayed, Oracle, Soft};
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

/// The reformulated objective, as a checkpoint keeps it beside the solver.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Saved {
    bound: i128,
    stratum: i128,
    softs: Vec<Soft>,
    delayed: Vec<Delayed>,
    definitions: Vec<Definition>,
    totalizers: Totalizers,
}

pub async fn optimise<'a>(
    mut learner: Learner<'a>,
    shared: &'a Shared<'a>,
    outlook: Outlook,
) -> Result<(), OutOfMemory> {
    let saved = learner.resume::<Saved>(shared, "cores").await;
    let (Sum { constant, lits, ints }, upper) = (learner.encoding.objective.clone(), shared.graph.top);
    let (totalizers, best, history) = (Totalizers::default(), (upper, Model::default()), Vec::new());
    let optimiser = Optimiser { learner, shared, totalizers, upper, best, outlook, history };
    let mut cores = match saved {
        Some(saved) => Cores::resumed(optimiser, saved),
        None => {
            let mut cores = Cores::new(optimiser, constant, &lits, &ints).await?;
            cores.lower_stratum();
            cores
        }
    };
    let mut turn = FIRST_TURN;
    while cores.update() {
        let deadline = cores.ticks() + turn;
        cores.oracle.solver().is_guided = false;
        while cores.ticks() < deadline && !shared.is_closed() {
            let pause = cores.deposit_if_due().min(deadline);
            cores.find_cores(pause).await?;
        }
        let is_stalled = cores.oracle.history.last().map_or(0, |last| last.0) + turn / 2 < cores.ticks();
        cores.descend(if is_stalled { turn } else { turn * 3 / 4 }).await?;
        turn += turn / 2;
    }
    Ok(())
}

impl<'a> Cores<Optimiser<'a>> {
    fn resumed(optimiser: Optimiser<'a>, saved: Saved) -> Self {
        let Saved { bound, stratum, softs, delayed, definitions, totalizers } = saved;
        let places = softs.iter().zip(0..).map(|(soft, place)| (soft.lit, place)).collect();
        let blank = Self::with_no_softs(Optimiser { totalizers, ..optimiser }, bound);
        let mut cores = Self { softs, places, delayed, stratum, ..blank };
        definitions.into_iter().for_each(|definition| cores.define(definition));
        cores
    }

    /// Call it between two cores. Returns when it is next due.
    fn deposit_if_due(&mut self) -> u64 {
        let Optimiser { learner, totalizers, .. } = &mut self.oracle;
        learner.deposit_if_due(|| Saved {
            bound: self.bound,
            stratum: self.stratum,
            softs: self.softs.clone(),
            delayed: self.delayed.clone(),
            definitions: self.definitions.clone(),
            totalizers: totalizers.clone(),
        });
        learner.next_deposit()
    }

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
            let pause = self.deposit_if_due().min(deadline);
            self.oracle.solve(&[], 5000, pause).await?;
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
        // Where another method leaves a far smaller gap, that one sees what makes the problem hard.
        let [own_gap, least_gap] =
            [bound, self.shared.lower().into()].map(|bound| (i128::from(self.upper) - bound).max(1) as f64);
        let lag = (2.0 * (own_gap / least_gap).log2()).clamp(0.0, 8.0);
        let meter = self.learner.meter;
        meter.forecast(Some((meter.spent() as f64 * (doublings.min(most).max(0.0) + lag).exp2()).min(1e18) as u64));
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
