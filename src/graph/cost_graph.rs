//! The normal form that every search method reads.

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::HashMap;

use super::Cost;
use crate::model::{Body, Domain, FORBIDDEN, Function, Scope, Val, Var};

/// A sum of non-negative costs to minimise. The values of a variable are `0..size`.
#[derive(Clone, Debug)]
pub(crate) struct CostGraph {
    /// Part of every total, and so a lower bound.
    pub constant: Cost,
    /// A total of this cost or more is forbidden. It is at most [`Self::MAX_TOP`], and every stored cost is
    /// either below it or [`FORBIDDEN`].
    pub top: Cost,
    /// For each variable, the cost of each value; or nothing, if the variable is an interval.
    pub unary: Vec<Vec<Cost>>,
    /// The variables that are too wide for a cost a value. They are in no table.
    pub intervals: BTreeMap<Var, Interval>,
    /// Tables over two or more variables. No two have the same scope.
    pub factors: Vec<Factor>,
    /// The functions that are too large to tabulate.
    pub constraints: Vec<Constraint>,
}

/// A wide variable, whose cost is linear in its value and zero at one end.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Interval {
    pub size: Val,
    /// What each step up costs.
    pub slope: Cost,
}

impl Interval {
    /// The value that costs nothing.
    pub fn cheapest(self) -> Val {
        if self.slope < 0 { self.size - 1 } else { 0 }
    }

    pub fn cost(self, value: Val) -> Cost {
        self.slope.saturating_abs().saturating_mul(value.abs_diff(self.cheapest()) as Cost)
    }

    /// The first and the last value that cost less than a positive `ceiling`.
    pub fn ends_under(self, ceiling: Cost) -> (Val, Val) {
        let steps = (ceiling - 1).checked_div(self.slope.saturating_abs()).map_or(Val::MAX, |steps| steps as Val);
        let steps = steps.min(self.size - 1);
        if self.slope < 0 { (self.size - 1 - steps, self.size - 1) } else { (0, steps) }
    }
}

/// A dense table.
#[derive(Clone, Debug)]
pub(crate) struct Factor {
    /// Strictly ascending.
    pub scope: Scope,
    /// In lexicographic order: the last variable varies fastest. Equal tables often share their storage.
    pub costs: Arc<[Cost]>,
}

/// A big sparse table or a rule, over distinct variables.
#[derive(Clone, Debug)]
pub(crate) struct Constraint {
    pub function: Function,
    /// Taken off each of the function's costs, which leaves none negative.
    pub floor: Cost,
}

impl Constraint {
    /// What a cost of the function's body counts for in the graph.
    pub fn shifted(&self, cost: Cost) -> Cost {
        match if cost == FORBIDDEN { self.function.penalty } else { cost } {
            FORBIDDEN => FORBIDDEN,
            cost => cost.saturating_sub(self.floor),
        }
    }

    pub fn cost_under(&self, assignment: &[Val], tuple: &mut Vec<Val>) -> Cost {
        self.shifted(self.function.weight_under(assignment, tuple))
    }
}

impl CostGraph {
    /// What the MaxSAT Evaluation lets weights sum to. It leaves search three bits in which to add and move costs.
    pub const MAX_TOP: Cost = 1 << 60;

    /// A graph of unary costs alone.
    pub fn new(constant: Cost, top: Cost, unary: Vec<Vec<Cost>>) -> Self {
        Self { constant, top, unary, intervals: BTreeMap::new(), factors: Vec::new(), constraints: Vec::new() }
    }

    pub fn variable_count(&self) -> usize {
        self.unary.len()
    }

    pub fn has_rules(&self) -> bool {
        self.constraints.iter().any(|constraint| matches!(constraint.function.body, Body::Rule(_)))
    }

    /// For each variable, the numbers that some rule reads its values as.
    pub fn numbers(&self) -> Vec<Option<&Domain>> {
        let mut numbers = vec![None; self.variable_count()];
        for Function { scope, body, .. } in self.constraints.iter().map(|constraint| &constraint.function) {
            let Body::Rule(rule) = body else { continue };
            scope.iter().zip(&rule.domains).for_each(|(&var, domain)| _ = numbers[var as usize].get_or_insert(domain));
        }
        numbers
    }

    pub fn variables(&self) -> std::ops::Range<Var> {
        0..self.unary.len() as Var
    }

    #[inline]
    pub fn size(&self, var: Var) -> usize {
        match self.unary[var as usize].len() {
            0 => self.interval_size(var),
            size => size,
        }
    }

    #[cold]
    fn interval_size(&self, var: Var) -> usize {
        self.interval(var).map_or(0, |interval| interval.size as usize)
    }

    pub fn interval(&self, var: Var) -> Option<Interval> {
        self.intervals.get(&var).copied()
    }

    /// Whether every value has a cost stored, as the methods that move costs need.
    pub fn is_dense(&self) -> bool {
        self.intervals.is_empty()
    }

    #[inline]
    pub fn unary_cost(&self, var: Var, value: Val) -> Cost {
        self.unary[var as usize].get(value as usize).copied().unwrap_or_else(|| self.intervals[&var].cost(value))
    }

    #[inline]
    pub fn factor_cost(&self, factor: &Factor, assignment: &[Val]) -> Cost {
        let cell = factor.scope.iter().fold(0, |cell, &var| cell * self.size(var) + assignment[var as usize] as usize);
        factor.costs[cell]
    }

    /// The total cost of an assignment of every variable: [`FORBIDDEN`] if it reaches the top.
    pub fn total(&self, assignment: &[Val]) -> Cost {
        let mut tuple = Vec::new();
        let unary = self.variables().zip(assignment).map(|(var, &value)| self.unary_cost(var, value));
        let factors = self.factors.iter().map(|factor| self.factor_cost(factor, assignment));
        let constraint = self.constraints.iter().map(|constraint| constraint.cost_under(assignment, &mut tuple));
        let total = unary.chain(factors).chain(constraint).fold(self.constant, Cost::saturating_add);
        if total < self.top { total } else { FORBIDDEN }
    }

    /// The lower bound that needs no search: the constant, and each variable's cheapest value.
    pub fn unary_bound(&self) -> Cost {
        self.unary.iter().filter_map(|costs| costs.iter().copied().min()).fold(self.constant, Cost::saturating_add)
    }

    /// Whether tables over three or more variables are more than a few exceptions.
    pub fn is_mostly_wide(&self) -> bool {
        !self.are_few(self.factors.iter().filter(|factor| factor.scope.len() > 2).count())
    }

    /// Whether so many functions are too few to decide how the graph is best solved.
    pub fn are_few(&self, functions: usize) -> bool {
        8 * functions <= self.factors.len() + self.constraints.len()
    }

    /// Forbids every total of `top` or more.
    pub fn lower_top(&mut self, top: Cost) {
        self.top = self.top.min(top);
        let top = self.top;
        let capped = |cost: Cost| if cost < top { cost } else { FORBIDDEN };
        self.constant = self.constant.min(top);
        // The zeros of a wide domain take no memory until they are written.
        self.unary.iter_mut().flatten().filter(|cost| **cost >= top).for_each(|cost| *cost = FORBIDDEN);
        // A shared table is kept beside its replacement, so that its address is not reused meanwhile.
        let mut done = HashMap::<_, (_, Arc<[Cost]>)>::new();
        let cap = |costs: &mut Arc<[Cost]>| {
            if has_any_between(costs, top, FORBIDDEN) {
                Arc::make_mut(costs).iter_mut().for_each(|cost| *cost = capped(*cost));
            }
        };
        for Factor { costs, .. } in &mut self.factors {
            match done.get(&Arc::as_ptr(costs)) {
                Some((_, replacement)) => *costs = Arc::clone(replacement),
                // Two owners are usually the problem and one factor.
                None if Arc::strong_count(costs) <= 2 => cap(costs),
                None => {
                    let original = Arc::clone(costs);
                    cap(costs);
                    done.insert(Arc::as_ptr(&original), (original, Arc::clone(costs)));
                }
            }
        }
    }

    /// About how much memory one copy takes, with a cost for each value in each factor.
    pub fn bytes(&self) -> usize {
        const OVERHEAD: usize = 96;
        let unary = self.unary.iter().map(Vec::len);
        let factors = self.factors.iter().map(|Factor { scope, costs }| {
            // One owner of a table is usually the problem.
            let share = costs.len() / (Arc::strong_count(costs) - 1).max(1);
            share + scope.iter().map(|&var| self.size(var)).sum::<usize>()
        });
        unary.chain(factors).map(|costs| OVERHEAD + costs * size_of::<Cost>()).sum()
    }

    /// The scopes of the factors, then those of the constraints.
    pub fn scopes(&self) -> impl Iterator<Item = &[Var]> + Clone {
        let factors = self.factors.iter().map(|factor| &factor.scope[..]);
        factors.chain(self.constraints.iter().map(|constraint| &constraint.function.scope[..]))
    }
}

impl Factor {
    pub fn is_hard(&self) -> bool {
        self.costs.iter().all(|&cost| cost == 0 || cost == FORBIDDEN)
    }
}

/// Whether a cost is at least `low` and under `high`. Signs say so without a branch, which lets the loop use vectors.
fn has_any_between(costs: &[Cost], low: Cost, high: Cost) -> bool {
    costs.iter().fold(0, |signs, &cost| signs | (!cost.wrapping_sub(low) & cost.wrapping_sub(high))) < 0
}
