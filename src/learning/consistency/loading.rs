//! Turns the heavy tuples of a graph into hard constraints, each in the form that propagates fastest.

use std::sync::Arc;

use hashbrown::HashMap;

use super::constraints::Constraints;
use super::supports::{Differences, Supports, Ways};
use crate::constraints::{Conflict, Triples, propagator};
use crate::engine::Meter;
use crate::graph::{Constraint, Cost, CostGraph, Factor};
use crate::model::{Body, Cells, FORBIDDEN, Function, Table, Val, Var, next_tuple};

/// A table that forbids no more tuples than this becomes clauses.
const FEW_TUPLES: usize = 8;
/// So does one that forbids this many, if they are a small share of it.
const SCATTERED_TUPLES: usize = 512;

/// What a dense table becomes. Factors that share their costs share this too.
enum Form {
    Free,
    Binary(Ways),
    Ternary(Triples),
    Wider(Arc<Table>),
}

impl Constraints {
    /// Forbids each value and each tuple that costs `threshold` or more, and propagates.
    pub async fn of(graph: &CostGraph, threshold: Cost, meter: &Meter) -> Result<Self, Conflict> {
        let mut constraints = Self::new(graph.variables().map(|var| graph.size(var) as Val));
        for (var, costs) in graph.variables().zip(&graph.unary) {
            let heavy = |chunk: &[Cost]| chunk.iter().rfold(0, |word, &w| word << 1 | u64::from(w >= threshold));
            constraints.store.remove(var, costs.chunks(64).map(heavy).enumerate())?;
            meter.spend(100 + costs.len()).await;
        }
        let mut forms = HashMap::new();
        for Factor { scope, costs } in &graph.factors {
            let sizes: Box<[Val]> = scope.iter().map(|&var| graph.size(var) as Val).collect();
            let form = forms.entry((costs.as_ptr().addr(), sizes)).or_insert_with_key(|(_, sizes)| {
                constraints.ticks += 4 * costs.len();
                Form::of(sizes, costs, threshold)
            });
            constraints.add_form(scope, form)?;
            meter.spend(200 + std::mem::take(&mut constraints.ticks)).await;
        }
        for Constraint { function, floor } in &graph.constraints {
            constraints.add_function(function, threshold.saturating_add(*floor))?;
            meter.spend(500 + std::mem::take(&mut constraints.ticks)).await;
        }
        constraints.enable(constraints.wide.len());
        constraints.propagate(meter).await?;
        Ok(constraints)
    }

    fn add_form(&mut self, scope: &[Var], form: &Form) -> Result<(), Conflict> {
        match form {
            Form::Free => Ok(()),
            Form::Binary(ways) => self.add_binary(scope, ways),
            Form::Ternary(triples) => {
                self.add_wide(scope, triples.over([scope[0], scope[1], scope[2]]), FORBIDDEN);
                Ok(())
            }
            Form::Wider(table) => self.add_function(&Function::new(scope, Body::Table(Arc::clone(table))), FORBIDDEN),
        }
    }

    fn add_function(&mut self, function: &Function, budget: Cost) -> Result<(), Conflict> {
        let is_allowed = |cost| (if cost == FORBIDDEN { function.penalty } else { cost }) < budget;
        let scope: &[Var] = &function.scope;
        match &function.body {
            Body::Rule(rule) if is_allowed(FORBIDDEN) && rule.ceiling().is_some_and(is_allowed) => return Ok(()),
            Body::Rule(rule) => {
                self.ticks += rule.domains.iter().map(|domain| 30 * domain.size()).sum::<usize>();
                if is_allowed(0)
                    && let Some(differences) = Differences::of(rule)
                {
                    return self.add_binary(scope, &differences.ways());
                }
            }
            Body::Table(table) => {
                self.ticks += 30 * scope.len() * table.weights().count();
                if let Cells::Sparse { default, tuples, weights: costs } = &table.cells
                    && is_allowed(*default)
                {
                    let rows = tuples.chunks(scope.len()).zip(costs);
                    let mut forbidden = rows.filter(|&(_, &cost)| !is_allowed(cost));
                    let cells = crate::model::cell_count(table.sizes.iter().copied());
                    if forbidden.clone().count() <= (cells / 16).clamp(FEW_TUPLES, SCATTERED_TUPLES) {
                        return forbidden.try_for_each(|(tuple, _)| self.clauses.forbid(&mut self.store, scope, tuple));
                    }
                }
            }
        }
        self.add_wide(scope, propagator(function), budget);
        Ok(())
    }
}

impl Form {
    fn of(sizes: &[Val], costs: &[Cost], threshold: Cost) -> Self {
        let forbidden = costs.iter().filter(|&&cost| cost >= threshold).count();
        if forbidden == 0 {
            return Self::Free;
        }
        if let &[rows, columns] = sizes {
            let (rows, columns) = (rows as usize, columns as usize);
            let is_allowed = |row: usize, column: usize| costs[row * columns + column] < threshold;
            return Self::Binary(Supports::of_table(rows, columns, is_allowed));
        }
        if let Some(triples) = Triples::new(sizes, costs, threshold).filter(|_| forbidden > FEW_TUPLES) {
            return Self::Ternary(triples);
        }
        let lists_forbidden = forbidden <= FEW_TUPLES.max(costs.len() / 2);
        let (mut tuple, mut tuples) = (vec![0; sizes.len()], Vec::new());
        for &cost in costs {
            if (cost >= threshold) == lists_forbidden {
                tuples.extend(&tuple);
            }
            next_tuple(sizes, &mut tuple);
        }
        let (listed, default) = if lists_forbidden { (FORBIDDEN, 0) } else { (0, FORBIDDEN) };
        let costs = vec![listed; tuples.len() / sizes.len()].into();
        Self::Wider(Arc::new(Table {
            sizes: sizes.into(),
            cells: Cells::Sparse { default, tuples: tuples.into(), weights: costs },
        }))
    }
}
