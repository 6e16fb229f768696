//! A graph's functions by id, whatever their form.

use std::ops::Range;

use super::{Constraint, Cost, CostGraph, Factor};
use crate::model::{Body, Cells, Val, Var};

/// A function's position among the tables and then the constraints. It holds for as long as the graph does.
pub(crate) type FunctionId = u32;

/// How a function is stored. The body of a constraint says what it is: a sum, a global constraint, an expression.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Form<'g> {
    Table(&'g Factor),
    Constraint(&'g Constraint),
}

/// A function that costs something on one tuple only.
#[derive(Clone, Debug)]
pub(crate) struct Clause {
    pub tuple: Box<[(Var, Val)]>,
    pub cost: Cost,
}

impl CostGraph {
    pub fn function_ids(&self) -> Range<FunctionId> {
        0..(self.factors.len() + self.constraints.len()) as FunctionId
    }

    #[inline]
    pub fn function(&self, id: FunctionId) -> Form<'_> {
        match self.factors.get(id as usize) {
            Some(factor) => Form::Table(factor),
            None => Form::Constraint(&self.constraints[id as usize - self.factors.len()]),
        }
    }

    #[inline]
    pub fn scope(&self, id: FunctionId) -> &[Var] {
        match self.function(id) {
            Form::Table(factor) => &factor.scope,
            Form::Constraint(constraint) => &constraint.function.scope,
        }
    }

    /// What a function costs under an assignment of every variable. `tuple` is scratch space.
    #[inline]
    pub fn cost_of(&self, id: FunctionId, assignment: &[Val], tuple: &mut Vec<Val>) -> Cost {
        match self.function(id) {
            Form::Table(factor) => self.factor_cost(factor, assignment),
            Form::Constraint(constraint) => constraint.cost_under(assignment, tuple),
        }
    }

    /// The same for several functions together.
    pub fn cost_of_all(&self, ids: &[FunctionId], assignment: &[Val]) -> Cost {
        let mut tuple = Vec::new();
        ids.iter().map(|&id| self.cost_of(id, assignment, &mut tuple)).fold(0, Cost::saturating_add)
    }

    /// The ids of the constraints.
    pub fn constraint_ids(&self) -> Range<FunctionId> {
        self.factors.len() as FunctionId..self.function_ids().end
    }

    /// For each variable, whether one of these functions has it.
    pub fn touched_by(&self, ids: &[FunctionId]) -> Vec<bool> {
        let mut is_touched = vec![false; self.variable_count()];
        ids.iter().flat_map(|&id| self.scope(id)).for_each(|&var| is_touched[var as usize] = true);
        is_touched
    }

    /// The function as a clause, if it is one, however it is stored.
    pub fn clause(&self, id: FunctionId) -> Option<Clause> {
        match self.function(id) {
            Form::Table(factor) => {
                let mut costly = factor.costs.iter().enumerate().filter(|&(_, &cost)| cost != 0);
                let (Some((mut cell, &cost)), None) = (costly.next(), costly.next()) else { return None };
                let mut tuple: Box<[(Var, Val)]> = factor.scope.iter().map(|&var| (var, 0)).collect();
                for (var, value) in tuple.iter_mut().rev() {
                    (*value, cell) = ((cell % self.size(*var)) as Val, cell / self.size(*var));
                }
                Some(Clause { tuple, cost })
            }
            Form::Constraint(constraint) => {
                let Body::Table(table) = &constraint.function.body else { return None };
                let Cells::Sparse { default, tuples, weights: costs } = &table.cells else { return None };
                let [cost] = costs[..] else { return None };
                let tuple = constraint.function.scope.iter().copied().zip(tuples.iter().copied());
                (constraint.shifted(*default) == 0)
                    .then(|| Clause { tuple: tuple.collect(), cost: constraint.shifted(cost) })
            }
        }
    }
}
