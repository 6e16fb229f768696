//! Core-guided optimisation by OLL (Andres and others 2012; Morgado, Dodaro and Marques-Silva 2014), with the
//! stratification, hardening, minimisation and exhaustion of RC2, and delayed relaxation (Berg and Järvisalo 2017).
//!
//! A soft literal costs its weight when true, and all are assumed false. A core is a set of them of which one must be
//! true: the least of their weights moves from each of them to the bound, and a totalizer charges it again for each true
//! one beyond the first. The bound plus the remaining weights always equals the objective.
//!
//! Each step goes through an [`Oracle`], which may log it for a certificate.

mod cliques;
mod optimiser;
mod totalizer;

use std::cmp::Reverse;

use hashbrown::HashMap;
pub(crate) use optimiser::Outlook;
pub(super) use optimiser::optimise;

use super::OutOfMemory;
use crate::graph::Cost;
use crate::sat::{Int, IntLit, Lit, Outcome, Solver, View};
use crate::util::order::OrderBy;

/// An integer with no more steps left than this goes into cores one step at a time.
const FEW_STEPS: i64 = 8;
/// A new integer's terms stay under this in all, so that its sum fits in 64 bits.
const MAX_MAGNITUDE: i128 = 1 << 59;
/// The ticks for which one update may go on exposing steps.
const EXPOSING_TICKS: u64 = 20_000_000;

/// The solver that finds cores, and whoever must hear of what is concluded from them.
pub(crate) trait Oracle {
    /// The conflicts that go into each attempt to shorten a core, and to show that it needs one more true literal.
    const MINIMISING_CONFLICTS: u64;
    const EXHAUSTING_CONFLICTS: u64;
    /// Whether variables may be defined in the solver without its hearing of them.
    const ALLOWS_DEFINITIONS: bool;

    fn solver(&mut self) -> &mut Solver;

    /// Searches from the root, for so many conflicts or until the solver's clock passes `deadline`. It keeps any solution.
    async fn solve(&mut self, assumptions: &[IntLit], conflicts: u64, deadline: u64) -> Result<Outcome, OutOfMemory>;

    /// Reports the solver's work and memory.
    async fn account(&mut self) -> Result<(), OutOfMemory>;

    /// Takes in what the other methods have found, and returns the upper bound.
    fn synchronise(&mut self) -> Cost;

    /// Announces the lower bound, or that the solver is refuted. Tells whether there is more to prove.
    fn publish(&mut self, bound: i128) -> bool;

    /// The last search showed that one of these is true. If it `is_shortened`, the core before it is no longer needed.
    fn note_core(&mut self, lits: &[Lit], is_shortened: bool);

    /// Propagation shows that at most one of these is false.
    fn note_clique(&mut self, lits: &[Lit]);

    /// Adds the last core as a clause.
    fn add_core(&mut self, lits: &[Lit]);

    /// A totalizer over the last core or clique, of which `certain` are true. The bound has `weight` for each of those.
    fn add_totalizer(&mut self, lits: &[Lit], certain: usize, weight: i128) -> usize;

    /// A literal that is true if `count` of a totalizer's inputs are. Counts are asked for in order.
    fn output(&mut self, totalizer: usize, count: usize) -> Lit;

    /// Any of these would take the published bound to the upper one. Tells whether it has made them false.
    fn harden(&mut self, lits: &[Lit]) -> bool;
}

/// A cost that is not yet in the bound.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Soft {
    lit: Lit,
    weight: i128,
    /// What becomes soft once this one may be true, and its weight.
    next: Option<(Step, i128)>,
}

/// A totalizer or an integer reaches a number.
#[derive(Clone, Copy)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
enum Step {
    Count(usize, usize),
    Integer(View, i64),
}

/// A core whose totalizer has no outputs yet.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Delayed {
    totalizer: usize,
    inputs: usize,
    certain: usize,
    weight: i128,
}

/// What makes a new integer at least the sum of a core: these terms come to `limit` at most.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Definition {
    lits: Vec<(i64, Lit)>,
    ints: Vec<(i64, View)>,
    limit: i64,
}

pub(crate) struct Cores<O> {
    oracle: O,
    softs: Vec<Soft>,
    places: HashMap<Lit, usize>,
    delayed: Vec<Delayed>,
    definitions: Vec<Definition>,
    bound: i128,
    /// Only soft literals of this weight or more are assumed false.
    stratum: i128,
    /// Where the last core was found, which is where the next is looked for first.
    cursor: usize,
    minimising_ticks: u64,
}

impl<O: Oracle> Cores<O> {
    /// Minimises `constant` plus the weighted literals and integers. The weights are positive.
    pub async fn new(
        oracle: O,
        constant: i128,
        lits: &[(i128, Lit)],
        ints: &[(i128, View)],
    ) -> Result<Self, OutOfMemory> {
        let mut cores = Self::with_no_softs(oracle, constant);
        lits.iter().for_each(|&(weight, lit)| cores.add_soft(lit, weight, None));
        for &(weight, view) in ints {
            let least = cores.oracle.solver().trail.low(view);
            cores.bound += weight * i128::from(least);
            cores.expose(Step::Integer(view, least + 1), weight);
        }
        cores.merge_cliques().await?;
        Ok(cores)
    }

    fn with_no_softs(oracle: O, bound: i128) -> Self {
        let (softs, places, delayed, definitions) = Default::default();
        Self { oracle, softs, places, delayed, definitions, bound, stratum: i128::MAX, cursor: 0, minimising_ticks: 0 }
    }

    fn ticks(&mut self) -> u64 {
        self.oracle.solver().trail.ticks
    }

    fn add_soft(&mut self, lit: Lit, weight: i128, next: Option<(Step, i128)>) {
        match self.places.get(&lit) {
            Some(&place) if next.is_none() => self.softs[place].weight += weight,
            _ => {
                self.places.insert(lit, self.softs.len());
                self.softs.push(Soft { lit, weight, next });
            }
        }
    }

    /// Makes a step soft, after putting those that are certain in the bound.
    fn expose(&mut self, step: Step, weight: i128) {
        let solver = self.oracle.solver();
        solver.backtrack(0);
        let (lit, next) = match step {
            Step::Count(totalizer, count) => (self.oracle.output(totalizer, count), Step::Count(totalizer, count + 1)),
            Step::Integer(view, value) => {
                let open = value.max(solver.trail.low(view) + 1);
                self.bound += weight * i128::from(open - value);
                (solver.lit(IntLit::Bound(view, open)), Step::Integer(view, open + 1))
            }
        };
        if lit != Lit::FALSE {
            self.add_soft(lit, weight, Some((next, weight)));
        }
    }

    fn charge(&mut self, place: usize, weight: i128) {
        self.softs[place].weight -= weight;
        if let Some((step, weight)) = self.softs[place].next.take() {
            self.expose(step, weight);
        }
    }

    /// Trades bounds with the others, and draws what follows at the root. Tells whether there is anything left to prove.
    fn update(&mut self) -> bool {
        let upper = i128::from(self.oracle.synchronise());
        let mut ticks_left = EXPOSING_TICKS;
        loop {
            // Charging a literal exposes the next, which may be true already. On a wide totalizer that takes quadratic
            // time, so the rest may wait for the next update. The bound is only the lower for it.
            let mut is_changed = true;
            while self.oracle.solver().settle() && std::mem::take(&mut is_changed) {
                let mut place = 0;
                while let Some(&Soft { lit, weight, .. }) = self.softs.get(place) {
                    if weight > 0 && ticks_left > 0 && self.oracle.solver().trail.is_true(lit) {
                        let began = self.ticks();
                        self.bound += weight;
                        self.charge(place, weight);
                        ticks_left = ticks_left.saturating_sub(self.ticks() - began);
                        is_changed = true;
                    }
                    place += 1;
                }
                self.oracle.solver().trail.ticks += 4 * place as u64;
            }
            if !self.oracle.publish(self.bound) {
                return false;
            }
            let gap = upper - self.bound;
            let too_costly: Vec<Lit> =
                self.live().filter(|(_, soft)| soft.weight >= gap).map(|(_, soft)| soft.lit).collect();
            if too_costly.is_empty() || !self.oracle.harden(&too_costly) {
                return true;
            }
        }
    }

    /// The soft literals that are open and have weight left, with their places.
    fn live(&mut self) -> impl Iterator<Item = (usize, &Soft)> {
        let trail = &self.oracle.solver().trail;
        self.softs.iter().enumerate().filter(|(_, soft)| soft.weight > 0 && trail.is_open(soft.lit))
    }

    fn lits(&self, places: &[usize]) -> Vec<Lit> {
        places.iter().map(|&place| self.softs[place].lit).collect()
    }

    /// Takes in lighter soft literals, if there are any.
    fn lower_stratum(&mut self) {
        let stratum = self.stratum;
        let heaviest = self.live().map(|(_, soft)| soft.weight).filter(|&weight| weight < stratum).max();
        self.stratum = heaviest.map_or(stratum, |weight| weight / 2 + 1);
    }

    /// Raises the bound until it is proved, or the solver's clock passes `deadline`.
    pub async fn find_cores(&mut self, deadline: u64) -> Result<(), OutOfMemory> {
        while self.update() && self.ticks() < deadline {
            let (stratum, cursor) = (self.stratum, self.cursor);
            let mut places: Vec<usize> =
                self.live().filter(|(_, soft)| soft.weight >= stratum).map(|(place, _)| place).collect();
            let passed = places.partition_point(|&place| place < cursor);
            places.rotate_left(passed);
            match self.refute(&places, u64::MAX, deadline).await? {
                Outcome::Paused => {}
                Outcome::Core(core) if core.is_empty() => {}
                Outcome::Core(core) => {
                    self.cursor = core[0];
                    let core = self.minimise(core).await?;
                    self.take_core(&core).await?;
                }
                Outcome::Solution if self.delayed.is_empty() => self.lower_stratum(),
                Outcome::Solution => self.relax(true).await?,
            }
        }
        Ok(())
    }

    /// Searches for a solution in which none of these is true. A core comes back as places.
    async fn refute(&mut self, places: &[usize], conflicts: u64, deadline: u64) -> Result<Outcome, OutOfMemory> {
        let assumptions: Vec<IntLit> = places.iter().map(|&place| IntLit::Lit(!self.softs[place].lit)).collect();
        self.oracle.solver().trail.ticks += 6 * places.len() as u64;
        let mut outcome = self.oracle.solve(&assumptions, conflicts, deadline).await?;
        if let Outcome::Core(core) = &mut outcome {
            core.iter_mut().for_each(|index| *index = places[*index]);
        }
        Ok(outcome)
    }

    /// Leaves out each literal in turn, the lightest first, while that takes no more than a share of the time.
    async fn minimise(&mut self, mut core: Vec<usize>) -> Result<Vec<usize>, OutOfMemory> {
        self.oracle.note_core(&self.lits(&core), false);
        let start = self.ticks();
        let deadline = start + (start * 2 / 3).saturating_sub(self.minimising_ticks);
        core.order_by(|&place| Reverse(self.softs[place].weight));
        let mut needed = Vec::new();
        while core.len() + needed.len() > 1
            && self.ticks() < deadline
            && let Some(spare) = core.pop()
        {
            match self.refute(&[&needed[..], &core].concat(), O::MINIMISING_CONFLICTS, deadline).await? {
                Outcome::Core(mut smaller) => {
                    self.oracle.note_core(&self.lits(&smaller), true);
                    smaller.sort_unstable();
                    core.retain(|place| smaller.binary_search(place).is_ok());
                    needed.retain(|place| smaller.binary_search(place).is_ok());
                }
                Outcome::Solution | Outcome::Paused => needed.push(spare),
            }
        }
        self.minimising_ticks += self.ticks() - start;
        core.extend(needed);
        core.sort_unstable();
        Ok(core)
    }

    async fn take_core(&mut self, core: &[usize]) -> Result<(), OutOfMemory> {
        self.oracle.add_core(&self.lits(core));
        match *core {
            [] => {}
            // It is now true at the root, and the next update charges it.
            [place] => {
                if let Some((Step::Integer(view, _), _)) = self.softs[place].next {
                    self.raise_integer(view).await?;
                }
            }
            _ => match self.take_as_integer(core) {
                Some(total) => self.raise_integer(total).await?,
                None => self.take(core, 1),
            },
        }
        Ok(())
    }

    /// Moves weight to the bound from soft literals of which `certain` are true.
    fn take(&mut self, places: &[usize], certain: usize) {
        let weight = places.iter().map(|&place| self.softs[place].weight).min().unwrap_or(0);
        let totalizer = self.oracle.add_totalizer(&self.lits(places), certain, weight);
        self.bound += weight * certain as i128;
        places.iter().for_each(|&place| self.charge(place, weight));
        self.delayed.push(Delayed { totalizer, inputs: places.len(), certain, weight });
    }

    /// If a soft literal is the first step of an integer that has the same weight for each: by how much that has risen.
    fn whole_integer(&mut self, place: usize) -> Option<Int> {
        let Soft { weight, next: Some((Step::Integer(view, next), later_weight)), .. } = self.softs[place] else {
            return None;
        };
        let excess = Int::from(view) + (2 - next);
        (weight == later_weight && self.oracle.solver().trail.low(excess) >= 0).then_some(excess)
    }

    /// Makes a new integer of the sum of a core that has a wide one, and moves weight to it from all their steps at once
    /// (Gange, Berg, Demirović and Stuckey 2020). A totalizer would need a core for each step.
    fn take_as_integer(&mut self, core: &[usize]) -> Option<View> {
        let excesses: Vec<Option<Int>> = core.iter().map(|&place| self.whole_integer(place)).collect();
        let solver = self.oracle.solver();
        solver.backtrack(0);
        let widths = excesses.iter().map(|excess| excess.map_or(1, |excess| solver.trail.high(excess)));
        let is_wide = widths.clone().any(|width| width > FEW_STEPS);
        let magnitude = excesses.iter().flatten().map(|excess| i128::from(excess.offset.abs())).sum::<i128>();
        let most: i128 = widths.map(i128::from).sum();
        let is_open = core.iter().all(|&place| solver.trail.is_open(self.softs[place].lit));
        (O::ALLOWS_DEFINITIONS && is_wide && is_open && most + magnitude < MAX_MAGNITUDE).then_some(())?;

        let weight = core.iter().map(|&place| self.softs[place].weight).min()?;
        let total = solver.add_integer(1, most as i64);
        let (mut lits, mut ints, mut limit) = (Vec::new(), vec![(1, -total)], 0);
        for (&place, excess) in core.iter().zip(excesses) {
            let soft = &mut self.softs[place];
            if let (Some(excess), Some((step, _))) = (excess, soft.next) {
                soft.weight -= weight;
                soft.next = (soft.weight > 0).then_some((step, soft.weight));
                ints.push((1, excess.view));
                limit -= excess.offset;
            } else {
                lits.push((1, soft.lit));
                self.charge(place, weight);
            }
        }
        self.define(Definition { lits, ints, limit });
        self.bound += weight;
        self.expose(Step::Integer(total, 2), weight);
        Some(total)
    }

    fn define(&mut self, definition: Definition) {
        let Definition { lits, ints, limit } = definition.clone();
        self.oracle.solver().add_linear(lits, ints, limit, Lit::TRUE);
        self.definitions.push(definition);
    }

    /// Raises an integer's lower bound by ever longer steps, while each is easy to prove.
    async fn raise_integer(&mut self, view: View) -> Result<(), OutOfMemory> {
        let mut step = 1i64;
        while self.oracle.solver().settle() {
            let trail = &self.oracle.solver().trail;
            let guess = Int::from(view).at_most(trail.low(view) + step.min((trail.high(view) - trail.low(view)) / 2));
            let Outcome::Core(_) = self.oracle.solve(&[guess], O::EXHAUSTING_CONFLICTS, u64::MAX).await? else { break };
            self.oracle.solver().add_fact(!guess);
            step = step.saturating_mul(2);
        }
        Ok(())
    }

    /// Makes each delayed core's next output soft. If it `exhausts`, outputs that are quickly shown true go to the bound.
    async fn relax(&mut self, exhausts: bool) -> Result<(), OutOfMemory> {
        for Delayed { totalizer, inputs, certain, weight } in std::mem::take(&mut self.delayed) {
            let mut count = certain + 1;
            while exhausts && count < inputs && 3 * self.minimising_ticks < 2 * self.ticks() {
                let (start, more) = (self.ticks(), self.oracle.output(totalizer, count));
                let outcome = self.oracle.solve(&[IntLit::Lit(!more)], O::EXHAUSTING_CONFLICTS, u64::MAX).await?;
                self.minimising_ticks += self.ticks() - start;
                let Outcome::Core(_) = outcome else { break };
                self.oracle.note_core(&[more], false);
                self.oracle.add_core(&[more]);
                (self.bound, count) = (self.bound + weight, count + 1);
            }
            self.expose(Step::Count(totalizer, count), weight);
            self.oracle.account().await?;
        }
        Ok(())
    }
}
