//! Turns a graph into clauses, sums and propagators.
//!
//! Every allowed assignment extends to a solution whose objective is its cost, and no solution's objective is below
//! the cost of its assignment. So the two have the same optimum.

mod automata;
mod colours;
mod conditions;
mod cubes;
mod expressions;
mod globals;
mod pigeonholes;
mod rules;
mod scheduling;
mod sharing;
mod sums;
mod tables;
mod variables;

use hashbrown::HashMap;

pub use sums::Sum;

use super::sat::{Int, Lit, Solver, View};
use crate::engine::{Limits, Meter, Reservation};
use crate::graph::{Cost, CostGraph, Implicit};
use crate::model::{Body, FORBIDDEN, Var};
use conditions::Condition;
use pigeonholes::Relation;
use variables::Variable;

/// Which costs an encoding keeps.
#[derive(Clone, Copy)]
pub struct Costs {
    /// A value or a tuple that costs this much is forbidden.
    pub ceiling: Cost,
    /// Whether the others make an objective, or are free.
    pub are_counted: bool,
}

impl Costs {
    #[inline]
    fn of(self, cost: Cost) -> Cost {
        if cost >= self.ceiling { FORBIDDEN } else { cost * Cost::from(self.are_counted) }
    }
}

pub struct Encoding<'g> {
    pub graph: &'g CostGraph,
    pub solver: Solver,
    /// The cost of an assignment, with the graph's constant.
    pub objective: Sum,
    costs: Costs,
    /// What the function that is being added forbids is allowed if this holds.
    waiver: Lit,
    variables: Vec<Variable>,
    /// The literals of the values of each variable that has them.
    value_lits: Vec<Lit>,
    /// The integers of variables whose numbers have gaps, each with those numbers less the first.
    numberings: HashMap<Var, Vec<(Vec<i64>, View)>>,
    known: Definitions,
    meanings: sharing::Meanings,
    /// The hard binary tables, until they have been searched for pigeonholes.
    relations: Vec<Relation>,
    limits: &'g Limits,
    memory: Reservation,
    /// Set when memory is short or a sum is too large for 64 bits. What is added afterwards means nothing.
    pub is_unfit: bool,
    has_orders: bool,
    has_timetables: bool,
    /// The solver's clock when the meter last heard of it.
    reported: u64,
}

/// What has a literal or an integer already.
#[derive(Default)]
struct Definitions {
    equalities: HashMap<(View, i64), Lit>,
    subsets: HashMap<(Var, Vec<u64>), Lit>,
    conditions: HashMap<Condition, Lit>,
    sums: HashMap<Sum, Int>,
}

impl<'g> Encoding<'g> {
    /// `None` if it does not fit in memory or in 64 bits.
    pub async fn new(graph: &'g CostGraph, costs: Costs, limits: &'g Limits, meter: &Meter) -> Option<Self> {
        let least_bytes = 200 * graph.variable_count() + 20 * graph.scopes().map(<[Var]>::len).sum::<usize>();
        let mut encoding = Self {
            memory: Reservation::new(limits, least_bytes)?,
            graph,
            solver: Solver::new(),
            objective: Sum::constant(graph.constant),
            costs,
            waiver: Lit::FALSE,
            variables: Vec::with_capacity(graph.variable_count()),
            value_lits: Vec::new(),
            numberings: HashMap::new(),
            known: Definitions::default(),
            meanings: sharing::Meanings::default(),
            relations: Vec::new(),
            limits,
            is_unfit: false,
            has_orders: false,
            has_timetables: false,
            reported: 0,
        };
        for var in graph.variables() {
            encoding.add_variable(var);
            encoding.step(meter).await?;
        }
        let mut forms = tables::Forms::default();
        for factor in &graph.factors {
            encoding.add_factor(factor, &mut forms);
            encoding.step(meter).await?;
        }
        // Tasks come last, so that their first order can follow the bounds that precedences give them.
        for are_tasks in [false, true] {
            encoding.solver.settle_within(loading_ticks(graph));
            for implicit in &graph.implicit {
                if matches!(&implicit.function.body, Body::Rule(rule) if scheduling::has_tasks(rule)) == are_tasks {
                    encoding.add_implicit(implicit, &mut forms);
                    encoding.step(meter).await?;
                }
            }
        }
        drop(forms);
        for var in graph.variables() {
            encoding.add_unary_costs(var);
            encoding.step(meter).await?;
        }
        encoding.finish();
        encoding.step(meter).await?;
        Some(encoding)
    }

    fn finish(&mut self) {
        let objective = std::mem::take(&mut self.objective);
        self.objective = self.normal(objective);
        self.is_unfit |= self.magnitude_of(&self.objective) + i128::from(self.graph.top) > sums::MAX_MAGNITUDE;
        self.objective.lits.iter().for_each(|&(_, lit)| self.solver.suggest(!lit));
        self.objective.ints.iter().for_each(|&(_, view)| self.solver.lean(view));
        if !self.costs.are_counted {
            self.solver.take_values();
        }
        if self.has_orders && !self.has_timetables {
            self.solver.learn_over_guards();
        }
        self.known = Definitions::default();
    }

    /// Adds what only a problem that takes some search is worth: counting, symmetry breaking and elimination.
    pub async fn strengthen(&mut self, meter: &Meter) {
        self.add_pigeonholes(meter).await;
        self.order_colours();
        self.relations = Vec::new();
        let mut is_priced = vec![false; self.solver.trail.variable_count()];
        self.objective.lits.iter().for_each(|(_, lit)| is_priced[lit.var()] = true);
        for var in self.graph.variables() {
            if let Some(lit) = self.only_lit(var).filter(|lit| !is_priced[lit.var()]) {
                self.solver.allow_elimination(lit);
            }
        }
    }

    /// Adds a function's hard part under a literal of its own, if it has an encoding that can be switched off.
    pub fn add_switched(&mut self, implicit: &Implicit) -> Option<Lit> {
        self.waiver = self.solver.add_variable();
        self.add_implicit(implicit, &mut tables::Forms::default());
        Some(!std::mem::replace(&mut self.waiver, Lit::FALSE)).filter(|&switch| switch != Lit::TRUE)
    }

    /// An integer that is at least the objective.
    pub fn add_cost(&mut self) -> Int {
        let objective = self.normal(self.objective.clone());
        if let ([], &[(1, view)], Ok(offset)) =
            (&objective.lits[..], &objective.ints[..], objective.constant.try_into())
        {
            return Int { view, offset };
        }
        let (least, greatest) = self.range(&objective);
        let greatest = greatest.min(self.graph.top.into());
        let cost = self.add_integer(least.max(0).min(greatest), greatest);
        self.limit(objective.minus(cost.into()), Lit::TRUE);
        assert!(!self.is_unfit, "the objective left room for its bound");
        cost
    }

    /// Keeps each integer of the objective from taking it past `most` alone.
    pub fn limit_integers(&mut self, most: Cost) {
        if self.objective.ints.is_empty() {
            return;
        }
        self.solver.backtrack(0);
        let slack = i128::from(most) - self.range(&self.objective).0;
        for &(factor, view) in &self.objective.ints {
            let rise =
                slack.div_euclid(factor).clamp(-1, (self.solver.trail.high(view) - self.solver.trail.low(view)).into());
            self.solver.add_fact(Int::from(view).at_most(self.solver.trail.low(view) + rise as i64));
        }
    }

    /// Has every payment refused first, even where the solver follows a solution that makes it.
    pub fn hope(&mut self) {
        self.objective.lits.iter().for_each(|&(_, lit)| self.solver.insist(!lit));
        self.solver.trail.ticks += 2 * self.objective.lits.len() as u64;
    }

    /// Tells the meter of the solver's work, and tells whether its memory is covered.
    pub async fn account(&mut self, meter: &Meter) -> bool {
        let ticks = self.solver.trail.ticks - std::mem::replace(&mut self.reported, self.solver.trail.ticks);
        meter.spend(ticks as usize).await;
        self.solver.spare_bytes = self.limits.free_memory();
        self.covers(0)
    }

    async fn step(&mut self, meter: &Meter) -> Option<()> {
        let is_covered = self.solver.trail.ticks < self.reported + 20_000 || self.account(meter).await;
        (is_covered && !self.is_unfit).then_some(())
    }

    fn covers(&mut self, more: usize) -> bool {
        let known = &self.known;
        let definitions = 40 * known.equalities.len() + 150 * (known.subsets.len() + known.conditions.len());
        let own = size_of::<Variable>() * self.variables.len() + 8 * self.value_lits.len() + 40 * self.relations.len();
        self.memory.cover((self.solver.bytes() + own + definitions).saturating_add(more))
    }

    /// Asks before a large part is built.
    fn affords(&mut self, bytes: usize) -> bool {
        self.is_unfit = self.is_unfit || (bytes > 10_000 && !self.covers(bytes));
        !self.is_unfit
    }

    /// A literal that costs this much when true.
    fn price(&mut self, cost: Cost) -> Lit {
        self.prices(&[cost])[0]
    }

    /// For ascending costs, literals that say that a function costs that much or more.
    fn prices(&mut self, levels: &[Cost]) -> Vec<Lit> {
        let (mut below, mut paid) = (Lit::TRUE, 0);
        let lit = |&cost: &Cost| match cost {
            0 => Lit::TRUE,
            FORBIDDEN => self.waiver,
            _ => {
                let lit = self.solver.add_variable();
                self.solver.add_clause([!lit, std::mem::replace(&mut below, lit)]);
                self.objective.lits.push(((cost - std::mem::replace(&mut paid, cost)).into(), lit));
                lit
            }
        };
        levels.iter().map(lit).collect()
    }
}

/// Propagation while loading only helps, so it gets no more than a pass over the graph.
fn loading_ticks(graph: &CostGraph) -> u64 {
    100_000 + 1000 * graph.function_ids().len() as u64
}
