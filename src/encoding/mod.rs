//! A graph as clauses, sums and propagators: its variables, and the tools with which each kind of constraint adds itself.
//!
//! Every allowed assignment extends to a solution whose objective is its cost, and no solution's objective is below
//! the cost of its assignment. So the two have the same optimum.

mod colours;
mod conditions;
mod operands;
mod sharing;
mod sums;
mod variables;

use std::sync::Arc;

use hashbrown::HashMap;

pub use conditions::Condition;
pub use operands::{Applied, Operand};
pub use sums::Sum;

use crate::engine::{Limits, Meter, Reservation};
use crate::graph::{Cost, CostGraph};
use crate::model::{FORBIDDEN, Var};
use crate::sat::matrix::Matrix;
use crate::sat::{Int, Lit, Solver, View};
use variables::Variable;

/// A table from its first variable to its second and back, each with the most conflicts that a target value has.
pub type Ways = [(Arc<Matrix>, u32); 2];

pub struct Relation {
    pub scope: [Var; 2],
    pub ways: Ways,
}

/// Of two integers, one exceeds the other by that other's gap or more, as the starts of two tasks on a machine do.
#[derive(Clone, Copy)]
pub struct Disjunction {
    pub starts: [View; 2],
    pub gaps: [i64; 2],
}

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
    pub fn of(self, cost: Cost) -> Cost {
        if cost >= self.ceiling { FORBIDDEN } else { cost * Cost::from(self.are_counted) }
    }
}

pub struct Encoding<'g> {
    pub graph: &'g CostGraph,
    pub solver: Solver,
    /// The cost of an assignment, with the graph's constant.
    pub objective: Sum,
    pub costs: Costs,
    /// What the function that is being added forbids is allowed if this holds.
    pub relaxation_lit: Lit,
    variables: Vec<Variable>,
    /// The literals of the values of each variable that has them.
    value_lits: Vec<Lit>,
    /// The integers of variables whose numbers have gaps, each with those numbers less the first.
    numberings: HashMap<Var, Vec<(Vec<i64>, View)>>,
    known: Definitions,
    /// At least the sum of the costs that only the top bounds.
    open_costs: Option<Int>,
    meanings: sharing::Meanings,
    /// The hard binary tables, until they have been searched for pigeonholes.
    pub relations: Vec<Relation>,
    /// The hard disjunctions, until they have been searched for machines.
    pub disjunctions: Vec<Disjunction>,
    limits: &'g Limits,
    memory: Reservation,
    /// Set when memory is short or a sum is too large for 64 bits. What is added afterwards means nothing.
    pub is_unfit: bool,
    has_orders: bool,
    pub has_timetables: bool,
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
    /// The variables alone, unless they do not fit in memory.
    pub async fn of_variables(graph: &'g CostGraph, costs: Costs, limits: &'g Limits, meter: &Meter) -> Option<Self> {
        let least_bytes = 200 * graph.variable_count() + 20 * graph.scopes().map(<[Var]>::len).sum::<usize>();
        let mut encoding = Self {
            memory: Reservation::new(limits, least_bytes)?,
            graph,
            solver: Solver::new(),
            objective: Sum::constant(graph.constant),
            costs,
            relaxation_lit: Lit::FALSE,
            variables: Vec::with_capacity(graph.variable_count()),
            value_lits: Vec::new(),
            numberings: HashMap::new(),
            known: Definitions::default(),
            open_costs: None,
            meanings: sharing::Meanings::default(),
            relations: Vec::new(),
            disjunctions: Vec::new(),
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
        Some(encoding)
    }

    /// Makes the objective, once every function is in.
    pub async fn finish(&mut self, meter: &Meter) -> Option<()> {
        for var in self.graph.variables() {
            self.add_unary_costs(var);
            self.step(meter).await?;
        }
        let open_costs = self.open_costs.map(Sum::from).unwrap_or_default();
        let objective = std::mem::take(&mut self.objective).plus(open_costs);
        self.objective = self.normal(objective);
        self.is_unfit |= self.magnitude_of(&self.objective) + i128::from(self.graph.top) > sums::MAX_MAGNITUDE;
        self.objective.lits.iter().for_each(|&(_, lit)| self.solver.set_phase(!lit));
        self.objective.ints.iter().for_each(|&(_, view)| self.solver.set_integer_phase(view));
        if !self.costs.are_counted {
            self.solver.take_values();
        }
        if self.has_orders && !self.has_timetables {
            self.solver.learn_over_guards();
        }
        self.known = Definitions::default();
        self.step(meter).await
    }

    /// Adds a function's cost to the objective. A closure's can be anything up to the top, and a few of those would
    /// overflow. But their sum stays under the top too, so they are added two at a time into one integer.
    pub fn add_open_cost(&mut self, cost: Int) {
        if self.solver.trail.high(cost) < CostGraph::MAX_TOP >> 10 {
            return self.objective.add(cost.into());
        }
        let total = self.open_costs.map_or(cost, |earlier| {
            let total = self.add_integer(0, (self.graph.top - 1).into());
            self.limit(Sum::from(earlier).plus(cost.into()).minus(total.into()), Lit::TRUE);
            total
        });
        self.open_costs = Some(total);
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

    /// Branches on soft literals as false first, even under solution-guided phases.
    pub fn force_soft_phases(&mut self) {
        self.objective.lits.iter().for_each(|&(_, lit)| self.solver.force_phase(!lit));
        self.solver.trail.ticks += 2 * self.objective.lits.len() as u64;
    }

    /// Tells the meter of the solver's work, and tells whether its memory is covered.
    pub async fn account(&mut self, meter: &Meter) -> bool {
        let ticks = self.solver.trail.ticks - std::mem::replace(&mut self.reported, self.solver.trail.ticks);
        meter.spend(ticks as usize).await;
        self.solver.spare_bytes = self.limits.free_memory();
        self.covers(0)
    }

    pub async fn step(&mut self, meter: &Meter) -> Option<()> {
        let is_covered = self.solver.trail.ticks < self.reported + 20_000 || self.account(meter).await;
        (is_covered && !self.is_unfit).then_some(())
    }

    pub fn covers(&mut self, more: usize) -> bool {
        let known = &self.known;
        let definitions = 40 * known.equalities.len() + 150 * (known.subsets.len() + known.conditions.len());
        let own = size_of::<Variable>() * self.variables.len()
            + 8 * self.value_lits.len()
            + 40 * (self.relations.len() + self.disjunctions.len());
        self.memory.cover((self.solver.bytes() + own + definitions).saturating_add(more))
    }

    /// Asks before a large part is built.
    pub fn affords(&mut self, bytes: usize) -> bool {
        self.is_unfit = self.is_unfit || (bytes > 10_000 && !self.covers(bytes));
        !self.is_unfit
    }

    /// A literal that costs this much when true.
    pub fn soft_lit(&mut self, cost: Cost) -> Lit {
        self.soft_lits(&[cost])[0]
    }

    /// For ascending costs, literals that say that a function costs that much or more.
    pub fn soft_lits(&mut self, levels: &[Cost]) -> Vec<Lit> {
        let (mut below, mut paid) = (Lit::TRUE, 0);
        let lit = |&cost: &Cost| match cost {
            0 => Lit::TRUE,
            FORBIDDEN => self.relaxation_lit,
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
