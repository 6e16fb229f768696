//! A graph's functions by id, whatever their form.

use std::ops::Range;

use super::{Cost, CostGraph, Factor, Implicit};
use crate::model::{Body, Cells, Val, Var};

/// A function's position among the tables and then the implicit functions. It holds for as long as the graph does.
pub(crate) type FunctionId = u32;

/// How a function is stored. The body of an implicit one says what it is: a sum, a global constraint, an expression.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Form<'g> {
    Table(&'g Factor),
    Implicit(&'g Implicit),
}

/// A function that costs something on one tuple only.
#[derive(Clone, Debug)]
pub(crate) struct Clause {
    pub tuple: Box<[(Var, Val)]>,
    pub cost: Cost,
}

impl CostGraph {
    pub fn function_ids(&self) -> Range<FunctionId> {
        0..(self.factors.len() + self.implicit.len()) as FunctionId
    }

    #[inline]
    pub fn function(&self, id: FunctionId) -> Form<'_> {
        match self.factors.get(id as usize) {
            Some(factor) => Form::Table(factor),
            None => Form::Implicit(&self.implicit[id as usize - self.factors.len()]),
        }
    }

    #[inline]
    pub fn scope(&self, id: FunctionId) -> &[Var] {
        match self.function(id) {
            Form::Table(factor) => &factor.scope,
            Form::Implicit(implicit) => &implicit.function.scope,
        }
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
            Form::Implicit(implicit) => {
                let Body::Table(table) = &implicit.function.body else { return None };
                let Cells::Sparse { default, tuples, weights: costs } = &table.cells else { return None };
                let [cost] = costs[..] else { return None };
                let tuple = implicit.function.scope.iter().copied().zip(tuples.iter().copied());
                (implicit.shifted(*default) == 0)
                    .then(|| Clause { tuple: tuple.collect(), cost: implicit.shifted(cost) })
            }
        }
    }
}
