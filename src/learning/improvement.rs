//! Better solutions from inside the learner: large-neighbourhood search by assumptions, with decisions that follow the
//! present solution (Demirović, Chu and Stuckey 2018), and single repairs as in Polosat (Nadel 2020).
//!
//! The bound on the cost is an assumption too, so what it learns holds whatever the cost, and it may move sideways.
//! Each kind of move tunes its own size, and gets more of the time while it pays.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use super::learner::{Learner, OutOfMemory};
use super::sat::{Fact, Int, Lit, Model, Outcome};
use crate::engine::{Random, Shared};
use crate::graph::Cost;
use crate::model::{Val, Var};

const NEIGHBOURHOOD_CONFLICTS: u64 = 250;
const REPAIR_CONFLICTS: u64 = 50;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Move {
    /// Nothing is fixed.
    Whole,
    /// The variables near one are free.
    Near,
    /// Variables drawn at random are free.
    Scattered,
    /// Most of what is not paid for stays so.
    Payments,
    /// One payment is refused, whatever the others then come to.
    Repair,
}

struct Arm {
    kind: Move,
    /// The share of the problem that it leaves free.
    freedom: f64,
    /// Its ticks, each divided by the credit that it then had.
    clock: f64,
    /// Its recent successes and ticks.
    successes: f64,
    ticks: f64,
}

pub(super) struct Improvement<'a> {
    learner: Learner<'a>,
    shared: &'a Shared<'a>,
    random: Random,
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

impl<'a> Improvement<'a> {
    pub async fn run(mut learner: Learner<'a>, shared: &'a Shared<'a>, seed: u64) -> Result<(), OutOfMemory> {
        let (limit, top) = (learner.encoding.add_cost(), shared.graph.top);
        learner.encoding.solver.add_fact(limit.at_most(top - 1));
        let mut search = Self {
            learner,
            shared,
            random: Random::seed_from_u64(seed),
            limit,
            model: Model::default(),
            assignment: Vec::new(),
            cost: top,
            known: top,
            step: 1,
            whole_conflicts: 300,
        };
        let kinds = [Move::Whole, Move::Near, Move::Scattered, Move::Payments, Move::Repair];
        let mut arms = kinds.map(|kind| Arm { kind, freedom: 0.2, clock: 0.0, successes: 0.0, ticks: 1e6 });
        while !shared.is_closed() {
            // It takes in no clause, since one might cut off the present solution.
            search.learner.export(shared);
            search.catch_up().await?;
            if search.model.is_empty() {
                search.attempt(&[], 500).await?;
                continue;
            }
            let best_rate = arms.iter().map(|arm| arm.successes / arm.ticks).fold(1e-12, f64::max);
            let arm = arms.iter_mut().min_by(|a, b| a.clock.total_cmp(&b.clock)).expect("there are arms");
            let (start, cost) = (search.learner.ticks(), search.cost);
            search.make(arm).await?;
            let ticks = (search.learner.ticks() - start + 1000) as f64;
            arm.clock += ticks / (1.0 + 5.0 * arm.successes / arm.ticks / best_rate);
            let fading = (-ticks / (1e7 + start as f64 / 20.0)).exp();
            arm.successes = arm.successes * fading + (cost - search.cost).max(0) as f64;
            arm.ticks = arm.ticks * fading + ticks;
        }
        Ok(())
    }

    /// Moves to the best solution, if another method found it.
    async fn catch_up(&mut self) -> Result<(), OutOfMemory> {
        if self.shared.upper() < self.known {
            self.known = self.shared.upper();
            if let Some(best) = self.shared.best()
                && self.learner.adopt(&best).await?
            {
                self.accept();
            }
        }
        Ok(())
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
    async fn attempt(&mut self, assumptions: &[Fact], conflicts: u64) -> Result<Outcome, OutOfMemory> {
        let outcome = self.learner.solve(assumptions, conflicts).await?;
        let encoding = &self.learner.encoding;
        match &outcome {
            Outcome::Solution if encoding.objective.value(&encoding.solver.model) <= self.cost.into() => self.accept(),
            Outcome::Core(core) if core.is_empty() => self.shared.close(),
            _ => {}
        }
        Ok(outcome)
    }

    async fn make(&mut self, arm: &mut Arm) -> Result<(), OutOfMemory> {
        let encoding = &mut self.learner.encoding;
        encoding.solver.model.clone_from(&self.model);
        encoding.solver.is_guided = true;
        if arm.kind == Move::Repair || self.random.random_ratio(1, 3) {
            encoding.hope();
        }
        let mut facts = match arm.kind {
            Move::Whole => return self.search_whole().await,
            Move::Repair => return self.repair().await,
            Move::Near => self.fix_far(arm.freedom),
            Move::Scattered => self.fix_scattered(arm.freedom),
            Move::Payments => self.keep_savings(arm.freedom),
        };
        // A sideways move must not follow the present solution, or it would find just that.
        let is_sideways = self.random.random_ratio(1, 8);
        if is_sideways {
            self.learner.encoding.solver.scramble(&mut self.random);
        }
        facts.push(self.limit.at_most(self.cost - Cost::from(!is_sideways)));
        let factor = match self.attempt(&facts, NEIGHBOURHOOD_CONFLICTS).await? {
            Outcome::Paused => 0.93,
            Outcome::Core(_) => 1.07,
            Outcome::Solution => 1.0,
        };
        let odds = (arm.freedom / (1.0 - arm.freedom) * factor).clamp(1e-4, 1e2);
        arm.freedom = odds / (1.0 + odds);
        Ok(())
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
    fn terms(&mut self) -> Vec<(Fact, Option<Fact>)> {
        let encoding = &mut self.learner.encoding;
        encoding.solver.backtrack(0);
        let (objective, trail) = (&encoding.objective, &encoding.solver.trail);
        let lits = objective.lits.iter().filter(|term| trail.is_open(term.1)).map(|&(_, lit)| {
            if self.model.is_true(lit) { (Lit::TRUE.into(), Some(Fact::Lit(!lit))) } else { (Fact::Lit(!lit), None) }
        });
        let ints = objective.ints.iter().map(|&(_, view)| {
            let (int, value) = (Int::from(view), self.model.value(view));
            (int.at_most(value), (value > trail.low(view)).then(|| int.at_most(value - 1)))
        });
        let terms: Vec<_> = lits.chain(ints).collect();
        encoding.solver.trail.ticks += 8 * terms.len() as u64;
        terms
    }

    async fn repair(&mut self) -> Result<(), OutOfMemory> {
        let savings: Vec<Fact> = self.terms().into_iter().filter_map(|term| term.1).collect();
        let Some(&saving) = savings.choose(&mut self.random) else { return Ok(()) };
        if self.attempt(&[saving], REPAIR_CONFLICTS).await? == Outcome::Core(vec![0]) {
            self.learner.encoding.solver.add_fact(!saving);
        }
        Ok(())
    }

    fn keep_savings(&mut self, freedom: f64) -> Vec<Fact> {
        let terms = self.terms();
        let savings: Vec<Fact> = terms.iter().filter_map(|term| term.1).collect();
        let mut facts: Vec<Fact> =
            terms.iter().map(|term| term.0).filter(|_| !self.random.random_bool(freedom)).collect();
        facts.extend(savings.choose(&mut self.random));
        facts
    }

    fn fix_far(&mut self, freedom: f64) -> Vec<Fact> {
        let (graph, incidence) = (self.shared.graph, self.shared.incidence());
        let wanted = ((freedom * graph.variable_count() as f64) as usize + 2).min(graph.variable_count());
        let (mut is_free, mut free) = (vec![false; graph.variable_count()], Vec::<Var>::new());
        let (mut next, mut work) = (0, 0);
        while free.len() < wanted {
            let mut reach = |var: Var, free: &mut Vec<Var>| {
                free.extend(
                    (free.len() < wanted && !std::mem::replace(&mut is_free[var as usize], true)).then_some(var),
                );
            };
            if next == free.len() {
                reach(self.random.random_range(graph.variables()), &mut free);
                continue;
            }
            // The oldest of a few, so that the region grows unevenly.
            let pick = self.random.random_range(next..free.len().min(2 * next + 1));
            free.swap(next, pick);
            for &id in incidence.of(free[next]) {
                let scope = graph.scope(id);
                work += 4 + scope.len().min(16);
                match scope.len() {
                    ..=16 => scope.iter().for_each(|&var| reach(var, &mut free)),
                    _ => scope.sample(&mut self.random, 16).for_each(|&var| reach(var, &mut free)),
                }
            }
            next += 1;
        }
        let (encoding, mut facts) = (&mut self.learner.encoding, Vec::new());
        encoding.solver.trail.ticks += 6 * (work + is_free.len()) as u64;
        for var in graph.variables().filter(|&var| !is_free[var as usize]) {
            encoding.fixing(var, self.assignment[var as usize], &mut facts);
        }
        facts
    }

    fn fix_scattered(&mut self, freedom: f64) -> Vec<Fact> {
        let encoding = &mut self.learner.encoding;
        let mut vars: Vec<Var> = self.shared.graph.variables().collect();
        vars.shuffle(&mut self.random);
        encoding.solver.trail.ticks += 10 * vars.len() as u64;
        let mut facts = Vec::new();
        for &var in &vars[((freedom * vars.len() as f64) as usize + 1).min(vars.len())..] {
            encoding.fixing(var, self.assignment[var as usize], &mut facts);
        }
        facts
    }
}
