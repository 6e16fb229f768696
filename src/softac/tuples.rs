//! Tables of three or more variables, as lists of their live tuples (Lecoutre, Paris, Roussel and Tabary, "Propagating soft
//! table constraints", 2012).
//!
//! A revision extends all its variables' unary costs into the table, drops the tuples that then reach the upper bound,
//! and projects as much as it can onto each variable in turn, lowest first. That is FDAC for any arity.

use std::sync::Arc;

use hashbrown::HashMap;

use super::block::{Block, cost_at, set_cost_at, vectorized};
use super::layout::Layout;
use super::state::State;
use super::trail::Trailed;
use crate::constraints::Conflict;
use crate::graph::{Constraint, Cost, CostGraph, Factor};
use crate::model::{Body, Cells, FORBIDDEN, Val, Var, next_tuple};
use crate::util::order::OrderBy;

pub(super) type KnownTuples = HashMap<(*const [Cost], Vec<Val>), Arc<Tuples>>;

pub(super) struct TupleTable {
    /// By ascending variable.
    pub columns: Vec<Column>,
    pub tuples: Arc<Tuples>,
}

/// The values of all of a table's variables are numbered in one sequence, of slots.
#[derive(Clone, Copy)]
pub(super) struct Column {
    pub var: Var,
    pub position: usize,
    pub first_slot: usize,
    size: usize,
}

/// The allowed tuples of a table, end to end, as slots.
#[derive(Default)]
pub(super) struct Tuples {
    pub slots: Vec<u32>,
    costs: Vec<Cost>,
}

impl Tuples {
    fn push(&mut self, sizes: &[Val], tuple: &[Val], cost: Cost) {
        let mut first_slot = 0;
        for (&value, &size) in tuple.iter().zip(sizes) {
            self.slots.push(first_slot + value as u32);
            first_slot += size as u32;
        }
        self.costs.push(cost);
    }

    fn of_dense(sizes: &[Val], costs: &[Cost], room: Cost) -> Self {
        let (mut tuples, mut tuple) = (Self::default(), vec![0; sizes.len()]);
        for &cost in costs {
            if cost < room {
                tuples.push(sizes, &tuple, cost);
            }
            next_tuple(sizes, &mut tuple);
        }
        tuples
    }
}

impl TupleTable {
    /// `known` lets factors with the same costs share their tuples.
    pub fn of_factor(graph: &CostGraph, factor: &Factor, numbers: &[Var], room: Cost, known: &mut KnownTuples) -> Self {
        let sizes: Vec<Val> = factor.scope.iter().map(|&var| graph.size(var) as Val).collect();
        let tuples = known
            .entry((Arc::as_ptr(&factor.costs), sizes.clone()))
            .or_insert_with(|| Arc::new(Tuples::of_dense(&sizes, &factor.costs, room)));
        Self::new(&factor.scope, numbers, &sizes, Arc::clone(tuples))
    }

    /// `None` unless the function is a table whose unlisted tuples are out of reach.
    pub fn of_constraint(constraint: &Constraint, numbers: &[Var], room: Cost) -> Option<Self> {
        let Body::Table(table) = &constraint.function.body else { return None };
        let Cells::Sparse { default, tuples: listed, weights: costs } = &table.cells else { return None };
        (constraint.shifted(*default) >= room).then(|| {
            let mut tuples = Tuples::default();
            let costs = costs.iter().map(|&cost| constraint.shifted(cost));
            for (tuple, cost) in listed.chunks_exact(table.sizes.len()).zip(costs).filter(|row| row.1 < room) {
                tuples.push(&table.sizes, tuple, cost);
            }
            Self::new(&constraint.function.scope, numbers, &table.sizes, Arc::new(tuples))
        })
    }

    fn new(scope: &[Var], numbers: &[Var], sizes: &[Val], tuples: Arc<Tuples>) -> Self {
        let (mut columns, mut first_slot) = (Vec::new(), 0);
        for (position, (&var, &size)) in scope.iter().zip(sizes).enumerate() {
            columns.push(Column { var: numbers[var as usize], position, first_slot, size: size as usize });
            first_slot += size as usize;
        }
        columns.order_by(|column| column.var);
        Self { columns, tuples }
    }

    pub fn scope(&self) -> Box<[Var]> {
        self.columns.iter().map(|column| column.var).collect()
    }
}

/// A live tuple: where its slots start, and what it costs now.
#[derive(Clone, Copy)]
pub(super) struct Row {
    pub slots: usize,
    pub cost: Cost,
}

/// The live tuples of every table, on a stack. A table is copied to the top the first time it changes after a mark.
#[derive(Clone)]
pub(super) struct Rows {
    stack: Vec<Row>,
    spans: Trailed<(usize, usize)>,
    /// Rows below this belong to a state that has been saved.
    frozen: usize,
    pub revising: Option<u32>,
    /// For each slot, its unary cost before and after a revision.
    before: Vec<Cost>,
    after: Vec<Cost>,
}

impl Rows {
    pub fn new(tables: &[TupleTable]) -> Self {
        let (mut stack, mut spans) = (Vec::new(), Vec::new());
        for TupleTable { columns, tuples } in tables {
            spans.push((stack.len(), stack.len() + tuples.costs.len()));
            stack.extend(tuples.costs.iter().zip(0..).map(|(&cost, row)| Row { slots: row * columns.len(), cost }));
        }
        let slots = tables.iter().map(|table| table.columns.iter().map(|column| column.size).sum()).max().unwrap_or(0);
        Self {
            stack,
            spans: Trailed::new(spans),
            frozen: 0,
            revising: None,
            before: vec![0; slots],
            after: vec![0; slots],
        }
    }

    pub fn mark(&mut self) -> [usize; 3] {
        [self.stack.len(), self.spans.mark(), std::mem::replace(&mut self.frozen, self.stack.len())]
    }

    pub fn undo(&mut self, [stack, spans, frozen]: [usize; 3]) {
        self.stack.truncate(stack);
        self.spans.undo(spans);
        (self.frozen, self.revising) = (frozen, None);
    }

    pub fn of(&self, table: usize) -> &[Row] {
        &self.stack[self.spans[table].0..self.spans[table].1]
    }

    /// Drops the rows that reach `gap` with their unary costs. The others take those costs on if `extends`.
    fn filter(&mut self, index: usize, table: &TupleTable, gap: Cost, extends: bool) {
        let (start, end) = self.spans[index];
        let is_frozen = start < self.frozen;
        let first = if is_frozen { self.stack.len() } else { start };
        if is_frozen {
            self.stack.extend_from_within(start..end);
        }
        let (rows, mut kept) = (&mut self.stack[first..][..end - start], 0);
        for row in 0..rows.len() {
            let Row { slots, cost } = rows[row];
            let tuple = &table.tuples.slots[slots..][..table.columns.len()];
            let total = tuple.iter().fold(cost, |total, &slot| total.saturating_add(self.before[slot as usize]));
            rows[kept] = Row { slots, cost: if extends { total } else { cost } };
            kept += usize::from(total < gap);
        }
        if is_frozen {
            self.stack.truncate(first + kept);
        }
        self.spans.set(index, (first, first + kept));
    }

    /// Moves all that it can from the rows onto the values of one column, into `after`.
    fn project(&mut self, index: usize, table: &TupleTable, column: Column) {
        let (start, end) = self.spans[index];
        let (rows, slots) = (&mut self.stack[start..end], &table.tuples.slots[column.position..]);
        let values = column.first_slot..column.first_slot + column.size;
        self.after[values.clone()].fill(FORBIDDEN);
        for row in rows.iter() {
            let least = &mut self.after[slots[row.slots] as usize];
            *least = row.cost.min(*least);
        }
        if self.after[values].iter().any(|&least| least != 0 && least != FORBIDDEN) {
            rows.iter_mut().for_each(|row| row.cost -= self.after[slots[row.slots] as usize]);
        }
    }
}

impl<B: Block, const NARROW: bool> State<B, NARROW> {
    #[inline(always)]
    pub fn revise_tuples(&mut self, layout: &Layout<B>, index: usize) -> Result<(), Conflict> {
        vectorized!(self, {
            let table = &layout.tuple_tables[index];
            let mut undecided = 0;
            for column in &table.columns {
                let unary = &self.costs[self.first_unary(column.var as usize)..];
                for (value, before) in self.rows.before[column.first_slot..][..column.size].iter_mut().enumerate() {
                    *before = cost_at(unary, value);
                }
                undecided += usize::from(self.size(column.var as usize) > 1);
            }
            if undecided > 1 && !self.strength.arc && !self.strength.directional {
                return Ok(());
            }
            let extends = self.strength.directional && self.queues.moves_left > 0;
            self.queues.moves_left -= usize::from(extends);
            self.ticks += (30 + (table.columns.len() + 2 * undecided) * (4 + self.rows.of(index).len())) as u64;
            self.rows.filter(index, table, self.gap(), extends);
            if self.rows.of(index).is_empty() {
                self.degrees.revise_wide(index);
                return Err(Conflict);
            }

            self.rows.revising = Some(index as u32);
            for &column in &table.columns {
                let var = column.var as usize;
                if undecided > 0 && self.size(var) == 1 {
                    continue;
                }
                self.rows.project(index, table, column);
                self.copy_unary(var);
                let mut has_changed = false;
                for value in 0..column.size {
                    let (before, after) =
                        (self.rows.before[column.first_slot + value], self.rows.after[column.first_slot + value]);
                    let has_rows = after != FORBIDDEN;
                    let after = after.saturating_add(if extends { 0 } else { before }).min(B::DEAD);
                    if has_rows && after >= self.gap() {
                        // The value is about to go, and its rows may be the supports of others.
                        self.queues.tuple_tables.push(index);
                    }
                    has_changed |= after != before;
                    set_cost_at(&mut self.fresh, value, after);
                }
                if has_changed {
                    self.degrees.revise_wide(index);
                    self.store_unary(var)?;
                }
            }
            self.rows.revising = None;
            Ok(())
        })
    }
}
