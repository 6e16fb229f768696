//! Variable elimination (Larrosa, "Boosting search with variable elimination", 2000): removes the variables whose best value
//! is a cheap function of their neighbours'. The table that replaces one holds its least cost for each of their tuples,
//! so the optimum stays.

use smallvec::SmallVec;

use super::presolver::Presolver;
use super::reduction::Step;
use crate::graph::{Cost, Factor, cells_along};
use crate::model::{FORBIDDEN, Val, Var, cell_count};

/// The most sums that one elimination may take.
const MAX_WORK: usize = 1 << 17;

/// Most variables are examined several times, and allocating would take longer than the rest.
type Variables = SmallVec<[Var; 16]>;

impl Presolver {
    /// Replaces `var` by its only value, or by the value that one other variable forces on it.
    pub(super) fn substitute(&mut self, var: Var) -> bool {
        let forced = match self.graph.size(var) {
            1 => Some((None, vec![0])),
            _ => self.factors_of(var).find_map(|factor| self.forced_values(factor, var)),
        };
        let Some((master, forced)) = forced else { return false };
        let factors = self.detach(var);
        let unary = forced.iter().map(|&value| self.graph.unary[var as usize][value as usize]).collect();
        self.add(master.as_slice(), unary);
        for factor in factors {
            let scope = joined(factor.scope.iter().copied().chain(master), var);
            let size = |var| self.graph.size(var);
            let (cells, stride) = (cells_along(&scope, &factor.scope, size), self.stride(&factor, var));
            let masters = cells_along(&scope, master.as_slice(), size);
            let cost = |(cell, master): (usize, usize)| factor.costs[cell + stride * forced[master] as usize];
            self.add(&scope, cells.into_iter().zip(masters).map(cost).collect());
        }
        self.record(var, master.as_slice(), forced);
        true
    }

    /// If `factor` allows each value of its other variable at most one value of `var`: that variable, and those values.
    fn forced_values(&self, factor: &Factor, var: Var) -> Option<(Option<Var>, Vec<Val>)> {
        let [first, second] = *factor.scope else { return None };
        let master = if first == var { second } else { first };
        let (step, master_step) = (self.stride(factor, var), self.stride(factor, master));
        let forced = (0..self.graph.size(master)).map(|choice| {
            let is_allowed = |&value: &usize| factor.costs[choice * master_step + value * step] != FORBIDDEN;
            let mut allowed = (0..self.graph.size(var)).filter(is_allowed);
            let value = allowed.next().unwrap_or(0) as Val;
            allowed.next().is_none().then_some(value)
        });
        let forced = forced.collect::<Option<_>>()?;
        // The master takes the variable's place in its other tables, which must not grow much.
        let growth = if self.factors_of(var).all(|factor| factor.scope.len() == 2) { 2 } else { 1 };
        let is_affordable =
            self.graph.size(master) <= growth * self.graph.size(var) || self.factors_of(var).nth(1).is_none();
        is_affordable.then_some((Some(master), forced))
    }

    /// Eliminates `var` if the table that replaces its factors is no dearer to search.
    pub(super) fn eliminate_if_cheap(&mut self, var: Var, max_cells: usize, max_degree: usize) {
        if self.is_binary && self.factors_of(var).nth(2).is_some() {
            return;
        }
        let (mut scope, mut old_cells, mut widest) = (Variables::new(), 0, 2);
        for factor in self.factors_of(var) {
            for &other in &factor.scope {
                if other != var && !scope.contains(&other) {
                    scope.push(other);
                }
            }
            old_cells += factor.costs.len();
            widest = widest.max(factor.scope.len());
            if scope.len() > 12 {
                return;
            }
        }
        let (size, cells) =
            (self.graph.size(var), cell_count(scope.iter().map(|&other| self.graph.size(other) as Val)));
        let is_absorbed = scope.len() < widest;
        let is_cheap =
            cells <= max_cells && cells * size <= MAX_WORK && (scope.len() <= 2 || (widest > 2 && cells <= old_cells));
        if is_absorbed || is_cheap && scope.len() <= max_degree {
            self.eliminate(var);
        }
    }

    /// Replaces `var` and its factors by one table of their least sums.
    pub(super) fn eliminate(&mut self, var: Var) {
        let factors = self.detach(var);
        let scope = joined(factors.iter().flat_map(|factor| &factor.scope).copied(), var);
        let (size, cells) = (self.graph.size(var), scope.iter().map(|&other| self.graph.size(other)).product());
        let walked: Variables = scope.iter().copied().chain([var]).collect();
        let mut sums = self.graph.unary[var as usize].repeat(cells);
        for factor in &factors {
            let cells = cells_along(&walked, &factor.scope, |var| self.graph.size(var));
            sums.iter_mut().zip(cells).for_each(|(sum, cell)| *sum = sum.saturating_add(factor.costs[cell]));
            self.effort += sums.len();
        }
        let cheapest = |sums: &[Cost]| sums.iter().copied().zip(0..).min().unwrap_or((FORBIDDEN, 0));
        let (least, best): (Vec<Cost>, Vec<Val>) = sums.chunks_exact(size).map(cheapest).unzip();
        self.add(&scope, least);
        self.record(var, &scope, best);
    }

    fn record(&mut self, var: Var, scope: &[Var], best: Vec<Val>) {
        let sizes = scope.iter().map(|&other| self.graph.size(other) as Val).collect();
        self.steps.push(Step::Eliminated { var, scope: scope.into(), sizes, best: best.into() });
    }
}

/// The variables, ascending and distinct, without `left_out`.
fn joined(variables: impl Iterator<Item = Var>, left_out: Var) -> Variables {
    let mut scope: Variables = variables.filter(|&var| var != left_out).collect();
    scope.sort_unstable();
    scope.dedup();
    scope
}
