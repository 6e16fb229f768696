//! The learner as the subsolver of neighbourhood search. It holds variables by assumptions, with decisions that follow
//! the present solution (Demirović, Chu and Stuckey 2018), and makes single repairs as in Polosat (Nadel 2020).
//!
//! The bound on the cost is an assumption too, so what it learns holds whatever the cost, and it may move sideways.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::learner::{Learner, OutOfMemory};
use crate::engine::{Random, Shared};
use crate::graph::Cost;
use crate::model::Val;
use crate::neighbourhoods::{Ending, Neighbourhood, Region, Subsolver};
use crate::sat::{Int, IntLit, Lit, Model, Outcome};

const NEIGHBOURHOOD_CONFLICTS: u64 = 250;
const REPAIR_CONFLICTS: u64 = 50;

/// The neighbourhoods that are stated on the objective's terms, or on nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Own {
    /// Nothing is held.
    Whole,
    /// Most of the soft literals that are satisfied stay so.
    Savings,
    /// One objective term must fall, whatever the others then come to.
    Repair,
}

const OWN: [Own; 3] = [Own::Whole, Own::Savings, Own::Repair];

pub(super) struct Improvement<'a> {
    pub learner: Learner<'a>,
    shared: &'a Shared<'a>,
    /// The objective is at most this.
    limit: Int,
    model: Model,
    assignment: Vec<Val>,
    cost: Cost,
    /// The upper bound when it last looked at the best solution.
    known: Cost,
    /// How much a whole search asks to gain.
    step: Cost,
    whole_conflicts: u64,
}

impl Subsolver for Improvement<'_> {
    const OWN_KINDS: usize = OWN.len();
    const RESIZING: (f64, f64) = (1.07, 0.93);

    fn first_freedom(&self) -> f64 {
        0.2
    }

    async fn catch_up(&mut self) -> Option<bool> {
        // It takes in no clause, since one might cut off the present solution.
        self.learner.export(self.shared);
        if self.shared.upper() < self.known {
            self.known = self.shared.upper();
            if let Some(best) = self.shared.best()
                && self.learner.adopt(&best).await.ok()?
            {
                self.accept();
            }
        }
        if self.model.is_empty() {
            self.attempt(&[], 500).await.ok()?;
            return Some(false);
        }
        Some(true)
    }

    fn solution(&self) -> (&[Val], Cost) {
        (&self.assignment, self.cost)
    }

    async fn solve(&mut self, neighbourhood: Neighbourhood<'_>, random: &mut Random) -> Option<Ending> {
        self.follow_solution();
        let is_repair = matches!(neighbourhood, Neighbourhood::Own { kind, .. } if OWN[kind] == Own::Repair);
        if is_repair || random.random_ratio(1, 3) {
            self.learner.encoding.force_soft_phases();
        }
        let mut facts = match neighbourhood {
            Neighbourhood::Region(region) => self.hold_outside(region),
            Neighbourhood::Own { kind, freedom } => match OWN[kind] {
                Own::Whole => return self.search_whole().await.ok().map(|()| Ending::Inconclusive),
                Own::Repair => return self.repair(random).await.ok().map(|()| Ending::Inconclusive),
                Own::Savings => self.keep_savings(freedom, random),
            },
        };
        // A sideways move must not follow the present solution, or it would find just that.
        let is_sideways = random.random_ratio(1, 8);
        if is_sideways {
            self.learner.encoding.solver.scramble(random);
        }
        facts.push(self.limit.at_most(self.cost - Cost::from(!is_sideways)));
        Some(match self.attempt(&facts, NEIGHBOURHOOD_CONFLICTS).await.ok()? {
            Outcome::Paused => Ending::OutOfBudget,
            Outcome::Core(_) => Ending::Exhausted,
            Outcome::Solution => Ending::Inconclusive,
        })
    }
}

impl<'a> Improvement<'a> {
    pub fn new(mut learner: Learner<'a>, shared: &'a Shared<'a>) -> Self {
        let (limit, top) = (learner.encoding.add_cost(), shared.graph.top);
        learner.encoding.solver.add_fact(limit.at_most(top - 1));
        let (model, assignment) = Default::default();
        Self { learner, shared, limit, model, assignment, cost: top, known: top, step: 1, whole_conflicts: 300 }
    }

    fn accept(&mut self) {
        let encoding = &mut self.learner.encoding;
        self.cost = encoding.objective.value(&encoding.solver.model) as Cost;
        self.assignment = encoding.assignment();
        self.model.clone_from(&encoding.solver.model);
        encoding.solver.trail.ticks += 4 * self.assignment.len() as u64;
        if self.cost < self.shared.upper() {
            self.cost = self.learner.offer(self.shared);
            self.known = self.known.min(self.cost);
        }
    }

    /// Searches, and moves to what it finds if that is no worse.
    pub async fn attempt(&mut self, assumptions: &[IntLit], conflicts: u64) -> Result<Outcome, OutOfMemory> {
        let outcome = self.learner.solve(assumptions, conflicts).await?;
        let encoding = &self.learner.encoding;
        match &outcome {
            Outcome::Solution if encoding.objective.value(&encoding.solver.model) <= self.cost.into() => self.accept(),
            Outcome::Core(core) if core.is_empty() => self.shared.close(),
            _ => {}
        }
        Ok(outcome)
    }

    /// Lowers the cost within a region, for as long as each step takes no more than so many conflicts.
    pub async fn descend_within(&mut self, region: &Region, conflicts: u64) -> Result<(), OutOfMemory> {
        loop {
            let mut facts = self.hold_outside(region);
            facts.push(self.limit.at_most(self.cost - 1));
            self.follow_solution();
            self.learner.encoding.force_soft_phases();
            if self.attempt(&facts, conflicts).await? != Outcome::Solution {
                return Ok(());
            }
        }
    }

    fn follow_solution(&mut self) {
        let solver = &mut self.learner.encoding.solver;
        solver.model.clone_from(&self.model);
        solver.is_guided = true;
    }

    async fn search_whole(&mut self) -> Result<(), OutOfMemory> {
        let target = self.cost - self.step.min((self.cost - self.shared.lower()) / 2).max(1);
        let goal = self.limit.at_most(target);
        match self.attempt(&[goal], self.whole_conflicts).await? {
            Outcome::Solution => self.step = self.step.saturating_mul(2),
            Outcome::Core(_) => self.shared.raise_lower((target + 1).min(self.shared.upper())),
            Outcome::Paused if self.step > 1 => self.step = 1.max(self.step / 16),
            Outcome::Paused => self.whole_conflicts += 100,
        }
        Ok(())
    }

    /// Each term of the objective with the fact that keeps it from rising, and whether it could fall.
    fn terms(&mut self) -> Vec<(IntLit, Option<IntLit>)> {
        let encoding = &mut self.learner.encoding;
        encoding.solver.backtrack(0);
        let (objective, trail) = (&encoding.objective, &encoding.solver.trail);
        let lits = objective.lits.iter().filter(|term| trail.is_open(term.1)).map(|&(_, lit)| {
            if self.model.is_true(lit) {
                (Lit::TRUE.into(), Some(IntLit::Lit(!lit)))
            } else {
                (IntLit::Lit(!lit), None)
            }
        });
        let ints = objective.ints.iter().map(|&(_, view)| {
            let (int, value) = (Int::from(view), self.model.value(view));
            (int.at_most(value), (value > trail.low(view)).then(|| int.at_most(value - 1)))
        });
        let terms: Vec<_> = lits.chain(ints).collect();
        encoding.solver.trail.ticks += 8 * terms.len() as u64;
        terms
    }

    async fn repair(&mut self, random: &mut Random) -> Result<(), OutOfMemory> {
        let savings: Vec<IntLit> = self.terms().into_iter().filter_map(|term| term.1).collect();
        let Some(&saving) = savings.choose(random) else { return Ok(()) };
        if self.attempt(&[saving], REPAIR_CONFLICTS).await? == Outcome::Core(vec![0]) {
            self.learner.encoding.solver.add_fact(!saving);
        }
        Ok(())
    }

    fn keep_savings(&mut self, freedom: f64, random: &mut Random) -> Vec<IntLit> {
        let terms = self.terms();
        let savings: Vec<IntLit> = terms.iter().filter_map(|term| term.1).collect();
        let mut facts: Vec<IntLit> = terms.iter().map(|term| term.0).filter(|_| !random.random_bool(freedom)).collect();
        facts.extend(savings.choose(random));
        facts
    }

    fn hold_outside(&mut self, region: &Region) -> Vec<IntLit> {
        let mut held: Vec<Option<Val>> = self.assignment.iter().copied().map(Some).collect();
        region.moved.iter().for_each(|&(var, value)| held[var as usize] = Some(value));
        region.free.iter().for_each(|&var| held[var as usize] = None);
        let (encoding, mut facts) = (&mut self.learner.encoding, Vec::new());
        encoding.solver.trail.ticks += 6 * held.len() as u64;
        for (var, value) in (0..).zip(held) {
            if let Some(value) = value {
                encoding.fixing(var, value, &mut facts);
            }
        }
        facts
    }
}
