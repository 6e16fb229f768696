//! A function as a dense table.

use std::iter::repeat_n;
use std::sync::Arc;

use hashbrown::HashMap;

use super::{Cost, CostGraph, Factor, Form, FunctionId, cells_along, stride};
use crate::model::{
    Body, Call, Cells, FORBIDDEN, Function, Rule, RuleKind, Table, Term, Val, Var, cell_count, next_tuple,
};

/// An expression is evaluated for so many values at once: enough to pay for the setting up, and few enough for the cache.
const BATCH: std::ops::RangeInclusive<usize> = 6..=256;

/// What decides a function's dense table: its body, its penalty, and where each column falls in the sorted scope.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Layout<'p> {
    body: Identity<'p>,
    penalty: Cost,
    pub columns: Vec<usize>,
}

#[derive(PartialEq, Eq, Hash)]
enum Identity<'p> {
    Table(*const Table),
    Rule(&'p Rule),
}

impl<'p> Layout<'p> {
    /// With the sorted scope.
    pub fn of(function: &'p Function) -> (Vec<Var>, Self) {
        let mut scope = function.scope.to_vec();
        scope.sort_unstable();
        scope.dedup();
        let body = match &function.body {
            Body::Table(table) => Identity::Table(Arc::as_ptr(table)),
            Body::Rule(rule) => Identity::Rule(rule),
        };
        let columns = function.scope.iter().map(|&var| scope.partition_point(|&other| other < var)).collect();
        (scope, Self { body, penalty: function.penalty, columns })
    }
}

/// Gives any function of a graph as a factor, and tabulates those that are alike once.
pub(crate) struct Tabulator<'g> {
    graph: &'g CostGraph,
    known: HashMap<(Layout<'g>, Cost), Arc<[Cost]>>,
    cells_left: usize,
}

impl<'g> Tabulator<'g> {
    /// It makes at most so many `cells` in all.
    pub fn new(graph: &'g CostGraph, cells: usize) -> Self {
        Self { graph, known: HashMap::new(), cells_left: cells }
    }

    /// `None` if the cells have run out, or the function is over an interval.
    pub fn factor(&mut self, id: FunctionId) -> Option<Factor> {
        let (graph, constraint) = match self.graph.function(id) {
            Form::Table(factor) => return Some(factor.clone()),
            Form::Constraint(constraint) => (self.graph, constraint),
        };
        let (scope, layout) = Layout::of(&constraint.function);
        scope.iter().all(|&var| graph.interval(var).is_none()).then_some(())?;
        let key = (layout, constraint.floor);
        if let Some(costs) = self.known.get(&key) {
            return Some(Factor { scope: scope.into(), costs: Arc::clone(costs) });
        }
        self.cells_left = self.cells_left.checked_sub(cell_count(scope.iter().map(|&var| graph.size(var) as Val)))?;
        let in_graph =
            |&cost: &Cost| Some(constraint.shifted(cost)).filter(|&cost| cost < graph.top).unwrap_or(FORBIDDEN);
        let costs: Arc<[Cost]> =
            tabulate(graph, &constraint.function, &scope, &key.0.columns).iter().map(in_graph).collect();
        self.known.insert(key, Arc::clone(&costs));
        Some(Factor { scope: scope.into(), costs })
    }
}

/// The weights of a function's body, over its sorted `scope`.
pub(crate) fn tabulate(graph: &CostGraph, function: &Function, scope: &[Var], columns: &[usize]) -> Arc<[Cost]> {
    let size = |var| graph.size(var);
    let table = match &function.body {
        Body::Table(table) => table,
        Body::Rule(rule) => {
            return tabulate_rule(rule, &scope.iter().map(|&var| size(var) as Val).collect::<Vec<_>>(), columns);
        }
    };
    match &table.cells {
        Cells::Dense(costs) if *function.scope == *scope => Arc::clone(costs),
        Cells::Dense(costs) => cells_along(scope, &function.scope, size).iter().map(|&cell| costs[cell]).collect(),
        Cells::Sparse { default, tuples, weights: costs } => {
            let strides: Vec<usize> = scope.iter().map(|&var| stride(scope, var, size)).collect();
            let mut dense: Arc<[Cost]> = repeat_n(*default, scope.iter().map(|&var| size(var)).product()).collect();
            let cells = Arc::make_mut(&mut dense);
            for_each_on_diagonal(tuples, costs, columns, |tuple, cost| {
                cells[tuple.iter().zip(&strides).map(|(&value, step)| value as usize * step).sum::<usize>()] = cost;
            });
            dense
        }
    }
}

/// Visits the listed tuples that give each variable one value, rewritten over the sorted scope.
pub(crate) fn for_each_on_diagonal(
    tuples: &[Val],
    costs: &[Cost],
    columns: &[usize],
    mut visit: impl FnMut(&[Val], Cost),
) {
    let mut sorted = vec![0; columns.iter().max().map_or(0, |last| last + 1)];
    for (row, &cost) in costs.iter().enumerate() {
        let tuple = &tuples[row * columns.len()..][..columns.len()];
        tuple.iter().zip(columns).for_each(|(&value, &column)| sorted[column] = value);
        if tuple.iter().zip(columns).all(|(&value, &column)| sorted[column] == value) {
            visit(&sorted, cost);
        }
    }
}

/// `sizes` are those of the table's variables, and `columns` says which of them is at each position of the rule.
fn tabulate_rule(rule: &Rule, sizes: &[Val], columns: &[usize]) -> Arc<[Cost]> {
    let has_long_rows = sizes.last().is_some_and(|&size| size as usize >= *BATCH.start());
    match &rule.kind {
        RuleKind::Predicate(call) if has_long_rows && !rule.may_divide_by_zero(call) => {
            by_batches(rule, call, sizes, columns, |truth| if truth == 0 { FORBIDDEN } else { 0 })
        }
        &RuleKind::Cost { ref call, multiplier, cap } if has_long_rows && !rule.may_divide_by_zero(call) => {
            let cost = |value: i64| Some(value.saturating_mul(multiplier)).filter(|&cost| cost < cap);
            by_batches(rule, call, sizes, columns, |value| cost(value).unwrap_or(FORBIDDEN))
        }
        _ => by_cells(rule, sizes, columns),
    }
}

fn by_cells(rule: &Rule, sizes: &[Val], columns: &[usize]) -> Arc<[Cost]> {
    let (mut sorted, mut tuple) = (vec![0; sizes.len()], vec![0; columns.len()]);
    let next_cost = |_| {
        tuple.iter_mut().zip(columns).for_each(|(value, &column)| *value = sorted[column]);
        next_tuple(sizes, &mut sorted);
        rule.weight(&tuple)
    };
    (0..cell_count(sizes.iter().copied())).map(next_cost).collect()
}

/// A rule's variables are distinct, so just one position has the last column.
fn by_batches(rule: &Rule, call: &Call, sizes: &[Val], columns: &[usize], cost: impl Fn(i64) -> Cost) -> Arc<[Cost]> {
    let (last, width) = (sizes.len() - 1, sizes[sizes.len() - 1]);
    let position = columns.iter().position(|&column| column == last).expect("every column is in the scope");
    let integers: Vec<i64> = (0..width).map(|value| rule.domains[position].integer(value)).collect();
    let (mut prefix, mut stack) = (vec![0 as Val; last], Vec::new());
    let mut table: Arc<[Cost]> = std::iter::repeat_n(0, cell_count(sizes.iter().copied())).collect();
    for row in Arc::make_mut(&mut table).chunks_exact_mut(width as usize) {
        let parameter = |number: u32| match call.arguments[number as usize] {
            Term::Constant(constant) => Some(constant),
            Term::Position(at) => {
                prefix.get(columns[at as usize]).map(|&value| rule.domains[at as usize].integer(value))
            }
        };
        for (cells, integers) in row.chunks_mut(*BATCH.end()).zip(integers.chunks(*BATCH.end())) {
            let values = call.expression.evaluate_batch(integers, parameter, &mut stack);
            cells.iter_mut().zip(values).for_each(|(cell, &value)| *cell = cost(value));
        }
        next_tuple(&sizes[..last], &mut prefix);
    }
    table
}

#[cfg(test)]
mod tests {
    use rand::seq::SliceRandom;

    use super::*;
    use crate::constraints::tests::random_body;
    use crate::model::Domain;
    use crate::testing::{cases, seeded};

    #[test]
    fn batches_give_the_same_table_as_cells() {
        let mut expressions = 0;
        for seed in cases(2000) {
            let (random, wide) = (&mut seeded(seed), if seed % 50 == 0 { 300 } else { 7 });
            let domains = [(-3, wide), (0, 6), (2, 8)].map(|(first, size)| Domain::Range { first, size });
            let Body::Rule(rule) = random_body(random, &domains) else { continue };
            let (mut columns, mut sizes) = ([0, 1, 2], [0; 3]);
            columns.shuffle(random);
            columns.iter().zip(&domains).for_each(|(&column, domain)| sizes[column] = domain.size() as Val);
            assert_eq!(tabulate_rule(&rule, &sizes, &columns), by_cells(&rule, &sizes, &columns), "seed {seed}");
            expressions += usize::from(matches!(rule.kind, RuleKind::Predicate(_) | RuleKind::Cost { .. }));
        }
        assert!(expressions > 100, "{expressions}");
    }
}
