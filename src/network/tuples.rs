//! Tables of three or more variables, as lists of their live tuples.
//!
//! A revision lends the table all its variables' unary weights, drops the tuples that then reach the upper bound, and
//! hands back as much as it can to each variable in turn, lowest first. That is FDAC for any arity.

use std::sync::Arc;

use hashbrown::HashMap;

use super::block::{Block, set_weight_at, vectorized, weight_at};
use super::layout::Layout;
use super::propagators::Conflict;
use super::state::State;
use super::trail::Trailed;
use crate::model::{Body, Cells, FORBIDDEN, Val, Var, Weight, next_tuple};
use crate::presolve::{CostGraph, Factor, Implicit};

pub(super) type KnownTuples = HashMap<(*const [Weight], Vec<u32>), Arc<Tuples>>;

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
    weights: Vec<Weight>,
}

impl Tuples {
    fn push(&mut self, sizes: &[u32], tuple: &[Val], weight: Weight) {
        let mut first_slot = 0;
        for (&value, &size) in tuple.iter().zip(sizes) {
            self.slots.push(first_slot + value);
            first_slot += size;
        }
        self.weights.push(weight);
    }

    fn of_dense(sizes: &[u32], weights: &[Weight], room: Weight) -> Self {
        let (mut tuples, mut tuple) = (Self::default(), vec![0; sizes.len()]);
        for &weight in weights {
            if weight < room {
                tuples.push(sizes, &tuple, weight);
            }
            next_tuple(sizes, &mut tuple);
        }
        tuples
    }
}

impl TupleTable {
    /// `known` lets factors with the same weights share their tuples.
    pub fn of_factor(
        graph: &CostGraph,
        factor: &Factor,
        numbers: &[Var],
        room: Weight,
        known: &mut KnownTuples,
    ) -> Self {
        let sizes: Vec<u32> = factor.scope.iter().map(|&var| graph.size(var) as u32).collect();
        let tuples = known
            .entry((Arc::as_ptr(&factor.weights), sizes.clone()))
            .or_insert_with(|| Arc::new(Tuples::of_dense(&sizes, &factor.weights, room)));
        Self::new(&factor.scope, numbers, &sizes, Arc::clone(tuples))
    }

    /// `None` unless the function is a table whose unlisted tuples are out of reach.
    pub fn of_implicit(implicit: &Implicit, numbers: &[Var], room: Weight) -> Option<Self> {
        let Body::Table(table) = &implicit.function.body else { return None };
        let Cells::Sparse { default, tuples: listed, weights } = &table.cells else { return None };
        (implicit.shifted(*default) >= room).then(|| {
            let mut tuples = Tuples::default();
            let weights = weights.iter().map(|&weight| implicit.shifted(weight));
            for (tuple, weight) in listed.chunks_exact(table.sizes.len()).zip(weights).filter(|row| row.1 < room) {
                tuples.push(&table.sizes, tuple, weight);
            }
            Self::new(&implicit.function.scope, numbers, &table.sizes, Arc::new(tuples))
        })
    }

    fn new(scope: &[Var], numbers: &[Var], sizes: &[u32], tuples: Arc<Tuples>) -> Self {
        let (mut columns, mut first_slot) = (Vec::new(), 0);
        for (position, (&var, &size)) in scope.iter().zip(sizes).enumerate() {
            columns.push(Column { var: numbers[var as usize], position, first_slot, size: size as usize });
            first_slot += size as usize;
        }
        columns.sort_by_key(|column| column.var);
        Self { columns, tuples }
    }

    pub fn scope(&self) -> Box<[Var]> {
        self.columns.iter().map(|column| column.var).collect()
    }
}

/// A live tuple: where its slots start, and what it weighs now.
#[derive(Clone, Copy)]
pub(super) struct Row {
    pub slots: usize,
    pub weight: Weight,
}

/// The live tuples of every table, on a stack. A table is copied to the top the first time it changes after a mark.
#[derive(Clone)]
pub(super) struct Rows {
    stack: Vec<Row>,
    spans: Trailed<(usize, usize)>,
    /// Rows below this belong to a state that has been saved.
    frozen: usize,
    pub revising: Option<u32>,
    /// For each slot, its unary weight before and after a revision.
    before: Vec<Weight>,
    after: Vec<Weight>,
}

impl Rows {
    pub fn new(tables: &[TupleTable]) -> Self {
        let (mut stack, mut spans) = (Vec::new(), Vec::new());
        for TupleTable { columns, tuples } in tables {
            spans.push((stack.len(), stack.len() + tuples.weights.len()));
            stack.extend(
                tuples.weights.iter().zip(0..).map(|(&weight, row)| Row { slots: row * columns.len(), weight }),
            );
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

    /// Drops the rows that reach `gap` with their unary weights. The others take those weights on if `borrows`.
    fn filter(&mut self, index: usize, table: &TupleTable, gap: Weight, borrows: bool) {
        let (start, end) = self.spans[index];
        let is_frozen = start < self.frozen;
        let first = if is_frozen { self.stack.len() } else { start };
        if is_frozen {
            self.stack.extend_from_within(start..end);
        }
        let (rows, mut kept) = (&mut self.stack[first..][..end - start], 0);
        for row in 0..rows.len() {
            let Row { slots, weight } = rows[row];
            let tuple = &table.tuples.slots[slots..][..table.columns.len()];
            let total = tuple.iter().fold(weight, |total, &slot| total.saturating_add(self.before[slot as usize]));
            rows[kept] = Row { slots, weight: if borrows { total } else { weight } };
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
            *least = row.weight.min(*least);
        }
        if self.after[values].iter().any(|&least| least != 0 && least != FORBIDDEN) {
            rows.iter_mut().for_each(|row| row.weight -= self.after[slots[row.slots] as usize]);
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
                let unary = &self.weights[self.first_unary(column.var as usize)..];
                for (value, before) in self.rows.before[column.first_slot..][..column.size].iter_mut().enumerate() {
                    *before = weight_at(unary, value);
                }
                undecided += usize::from(self.size(column.var as usize) > 1);
            }
            if undecided > 1 && !self.strength.arc && !self.strength.directional {
                return Ok(());
            }
            let borrows = self.strength.directional && self.agenda.moves_left > 0;
            self.agenda.moves_left -= usize::from(borrows);
            self.ticks += (30 + (table.columns.len() + 2 * undecided) * (4 + self.rows.of(index).len())) as u64;
            self.rows.filter(index, table, self.gap(), borrows);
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
                    let after = after.saturating_add(if borrows { 0 } else { before }).min(B::DEAD);
                    if has_rows && after >= self.gap() {
                        // The value is about to go, and its rows may be the supports of others.
                        self.agenda.tuple_tables.push(index);
                    }
                    has_changed |= after != before;
                    set_weight_at(&mut self.fresh, value, after);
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
