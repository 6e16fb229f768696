//! A graph's functions, sorted by how a change of one variable reaches the others.

use std::mem::take;
use std::sync::Arc;

use hashbrown::HashMap;

use crate::engine::{Limits, Ticks};
use crate::graph::{Cost, CostGraph, Factor, Incidence};
use crate::model::{Val, Var};
use crate::util::drop_aside;

/// A binary table is kept as a list when at most one cell in this many is not zero.
const SPARSE: usize = 6;

/// What a value adds to the score of one value of a neighbour.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub var: Var,
    pub slot: u32,
    pub cost: Cost,
}

/// A binary table with a row for each value of one variable, and a column for each value of `var`.
pub(crate) struct Rows {
    pub var: Var,
    pub costs: Arc<[Cost]>,
}

/// A variable's place in a table that is read where it lies.
#[derive(Clone, Copy)]
pub(crate) struct Axis {
    pub factor: u32,
    pub stride: u32,
}

/// A *slot* numbers a value among the values of all variables.
pub(crate) struct Links {
    /// What a forbidden tuple costs here: small enough that no sum overflows.
    pub penalty: Cost,
    /// Each variable's first slot, then the number of slots.
    pub first_slots: Vec<u32>,
    /// By slot.
    pub unary: Vec<Cost>,
    /// By slot.
    pub entries: Vec<Vec<Entry>>,
    /// By variable.
    pub rows: Vec<Vec<Rows>>,
    /// By variable.
    pub axes: Vec<Vec<Axis>>,
    /// By variable, positions in the graph's list.
    pub constraints: Incidence,
    linked_factors: usize,
    copied_bytes: usize,
    /// By the address and the width of the original, which factors share.
    transposes: HashMap<(usize, usize), Arc<[Cost]>>,
}

impl Links {
    /// Everything but the factors, which [`Self::link_factors`] adds.
    pub fn new(graph: &CostGraph) -> Self {
        let count = graph.variable_count();
        let terms = count + graph.factors.len() + graph.constraints.len() + 1;
        let penalty = graph.top.min(Cost::MAX / 16 / terms as Cost);
        let mut first_slots = vec![0];
        let mut unary = Vec::new();
        for costs in &graph.unary {
            unary.extend(costs.iter().map(|&cost| cost.min(penalty)));
            first_slots.push(unary.len() as u32);
        }
        let constraints =
            Incidence::new(count, graph.constraints.iter().map(|constraint| &constraint.function.scope[..]));
        Self {
            penalty,
            first_slots,
            entries: vec![Vec::new(); unary.len()],
            unary,
            rows: graph.variables().map(|_| Vec::new()).collect(),
            axes: vec![Vec::new(); count],
            constraints,
            linked_factors: 0,
            copied_bytes: 0,
            transposes: HashMap::new(),
        }
    }

    #[inline]
    pub fn slot(&self, var: Var, value: Val) -> usize {
        self.first_slots[var as usize] as usize + value as usize
    }

    #[inline]
    pub fn slots(&self, var: Var) -> std::ops::Range<usize> {
        self.first_slots[var as usize] as usize..self.first_slots[var as usize + 1] as usize
    }

    /// Links factors for about `ticks`. Returns the ticks left over, once all are linked.
    pub fn link_factors(&mut self, graph: &CostGraph, limits: &Limits, mut ticks: Ticks) -> Option<Ticks> {
        while let Some(factor) = graph.factors.get(self.linked_factors) {
            let is_copied = match *factor.scope {
                [x, y] => self.link_pair(factor, x, y, limits),
                _ => false,
            };
            if !is_copied {
                let mut stride = 1;
                for &var in factor.scope.iter().rev() {
                    self.axes[var as usize].push(Axis { factor: self.linked_factors as u32, stride });
                    stride *= graph.size(var) as u32;
                }
            }
            self.linked_factors += 1;
            ticks = ticks.checked_sub(30 + if is_copied { factor.costs.len() as Ticks } else { 0 })?;
        }
        Some(ticks)
    }

    /// Returns false if copies have used up their share of memory.
    fn link_pair(&mut self, factor: &Factor, x: Var, y: Var, limits: &Limits) -> bool {
        let (costs, height, width) = (&factor.costs, self.slots(x).len(), self.slots(y).len());
        if (height, width) == (2, 2) {
            // Up to a constant, a 2x2 table is two unary costs and one cost on the pair of ones.
            let [w00, w01, w10, w11] = [0, 1, 2, 3].map(|cell| costs[cell].min(self.penalty));
            let (x1, y1) = (self.slot(x, 1), self.slot(y, 1));
            self.unary[x1] += w10 - w00;
            self.unary[y1] += w01 - w00;
            self.link_values((x, 1), (y, 1), w11 + w00 - w10 - w01);
            return true;
        }
        if self.copied_bytes + size_of_val(&costs[..]) > limits.free_memory() / 8 {
            return false;
        }
        if costs.iter().filter(|&&cost| cost != 0).count() * SPARSE <= costs.len() {
            for (cell, &cost) in costs.iter().enumerate().filter(|&(_, &cost)| cost != 0) {
                self.link_values((x, (cell / width) as Val), (y, (cell % width) as Val), cost.min(self.penalty));
            }
            return true;
        }
        let transpose = self.transposes.entry((costs.as_ptr() as usize, width)).or_insert_with(|| {
            self.copied_bytes += size_of_val(&costs[..]);
            let mut columns = Vec::with_capacity(costs.len());
            (0..width).for_each(|column| columns.extend(costs[column..].iter().step_by(width)));
            columns.into()
        });
        self.rows[y as usize].push(Rows { var: x, costs: transpose.clone() });
        self.rows[x as usize].push(Rows { var: y, costs: costs.clone() });
        true
    }

    fn link_values(&mut self, (x, a): (Var, Val), (y, b): (Var, Val), cost: Cost) {
        let (left, right) = (self.slot(x, a), self.slot(y, b));
        self.copied_bytes += 2 * size_of::<Entry>();
        self.entries[left].push(Entry { var: y, slot: right as u32, cost });
        self.entries[right].push(Entry { var: x, slot: left as u32, cost });
    }
}

impl Drop for Links {
    fn drop(&mut self) {
        drop_aside((take(&mut self.entries), take(&mut self.rows), take(&mut self.transposes)), self.linked_factors);
    }
}
