//! Clauses, which cost something on one tuple only (de Givry and Katsirelos, "Clique cuts in weighted constraint
//! satisfaction", 2017, has the same moves).
//!
//! Either that tuple is taken, or some variable avoids it. If avoiding it costs every variable something, the least of
//! those costs goes to the lower bound. Each variable extends that much, so the function then costs the extension for each
//! variable that avoids the tuple but the first, and one number is all of its state.

use super::block::{Block, cost_at, set_cost_at, vectorized};
use super::layout::Layout;
use super::state::State;
use crate::constraints::Conflict;
use crate::graph::{Clause, Cost, CostGraph, Form, FunctionId};
use crate::model::{FORBIDDEN, Val, Var};
use crate::util::bits::{Ones, has_bit};

/// A shorter clause is better off as a list of tuples, which also moves cost in the direction of DAC.
const MIN_LENGTH: usize = 4;
/// Unless the lists would have more tuples than this in all, since search copies them at each decision.
const MAX_TUPLES: usize = 1 << 21;

/// The extension of a clause that has handed all its cost back to the variables.
pub(super) const SETTLED: Cost = -1;

/// The length from which a table that is a clause is best kept as one.
pub(super) fn min_length(graph: &CostGraph) -> usize {
    let short = graph.factors.iter().filter(|factor| (3..MIN_LENGTH).contains(&factor.scope.len()));
    if short.map(|factor| factor.costs.len()).sum::<usize>() > MAX_TUPLES { 3 } else { MIN_LENGTH }
}

/// A function as a clause over the network's variables, unless it is no clause or a short table.
pub(super) fn clause(graph: &CostGraph, id: FunctionId, numbers: &[Var], min_length: usize) -> Option<Clause> {
    let is_short = matches!(graph.function(id), Form::Table(factor) if factor.scope.len() < min_length);
    let mut clause = if is_short { None } else { graph.clause(id) }?;
    clause.tuple.iter_mut().for_each(|(var, _)| *var = numbers[*var as usize]);
    Some(clause)
}

impl<B: Block, const NARROW: bool> State<B, NARROW> {
    #[inline(always)]
    pub fn revise_clause(&mut self, layout: &Layout<B>, index: usize) -> Result<(), Conflict> {
        vectorized!(self, {
            let (clause, extension) = (&layout.clauses[index], self.extensions[index]);
            if extension == SETTLED {
                return Ok(());
            }
            let wide = layout.tuple_tables.len() + index;
            self.ticks += 5 + 2 * clause.tuple.len() as u64;
            let cost_left = if clause.cost == FORBIDDEN { B::DEAD } else { (clause.cost - extension).min(B::DEAD) };
            let (mut undecided, mut last, mut gain) = (0, clause.tuple[0], cost_left);
            for &(var, value) in &clause.tuple {
                if !has_bit(self.values(var as usize), value as usize) {
                    self.settle(layout, index, wide);
                    for &(other, value) in clause.tuple.iter().filter(|&&(other, _)| other != var && extension > 0) {
                        self.add_beside(other as usize, value, extension)?;
                    }
                    return Ok(());
                }
                if self.size(var as usize) > 1 {
                    (undecided, last) = (undecided + 1, (var, value));
                    gain = if gain > 0 { gain.min(self.least_beside(var as usize, value)) } else { 0 };
                }
            }
            if undecided <= 1 {
                self.settle(layout, index, wide);
                let (var, value) = (last.0 as usize, last.1 as usize);
                self.copy_unary(var);
                let unary = cost_at(&self.fresh, value).saturating_add(cost_left);
                set_cost_at(&mut self.fresh, value, unary.min(B::DEAD));
                return self.store_unary(var);
            }
            if gain > 0 && self.strength.directional {
                self.degrees.revise_wide(wide);
                for &(var, value) in &clause.tuple {
                    if self.size(var as usize) > 1 {
                        self.add_beside(var as usize, value, -gain)?;
                    }
                }
                self.extensions.set(index, extension + gain);
                self.lower += gain;
            }
            if self.gap() > 0 { Ok(()) } else { Err(Conflict) }
        })
    }

    #[inline(always)]
    fn settle(&mut self, layout: &Layout<B>, index: usize, wide: usize) {
        self.extensions.set(index, SETTLED);
        self.degrees.revise_wide(wide);
        if self.degrees.close_wide(layout, wide) {
            layout.wide_scopes[wide].iter().for_each(|&var| self.candidates.touch(var as usize));
        }
    }

    /// The least cost of the values of `var` other than `value`.
    #[inline(always)]
    fn least_beside(&self, var: usize, value: Val) -> Cost {
        let mut least = B::DEAD;
        for (index, &word) in self.values(var).iter().enumerate() {
            for other in (Ones { word, first: 64 * index }).filter(|&other| other != value as usize) {
                least = least.min(cost_at(self.unary(var), other));
            }
        }
        least
    }

    /// Adds `cost` to the values of `var` other than `value`.
    #[inline(always)]
    fn add_beside(&mut self, var: usize, value: Val, cost: Cost) -> Result<(), Conflict> {
        let (first, dead) = (self.first_unary(var), self.zero.splat(B::DEAD));
        for block in 0..self.width(var) {
            let unary = self.costs[first + block];
            self.fresh[block] = unary.if_below(dead, unary + self.zero.splat(cost), dead);
        }
        let own = cost_at(self.unary(var), value as usize);
        set_cost_at(&mut self.fresh, value as usize, own);
        self.store_unary(var)
    }
}
