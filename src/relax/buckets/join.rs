//! Sums of tables, and their minima over some variables.
//!
//! The sum is never stored. It is produced a block at a time: every tuple of the last few variables, for every value
//! of the first. Each table is then a constant, runs of adjacent cells, or cells to be spread over the block, and
//! the rest of the work is vertical.

use super::table::{Kernels, Lane, Table, cells_over};
use crate::engine::Meter;
use crate::graph::{cells_along, stride};
use crate::model::{Val, Var};

/// The most cells in a block, so that a few blocks fit the first-level cache.
const BLOCK_CELLS: usize = 2048;

/// Shorter runs of cells do not fill the vectors.
const MIN_RUN: usize = 16;
const MAX_SPREADS: usize = 128;

/// How a table lies along the variables of a block.
enum Layout<L> {
    Constant,
    /// Runs of `length` cells, or if `is_flat` single cells repeated as often, begin at each of `starts`.
    Runs {
        starts: Vec<usize>,
        length: usize,
        is_flat: bool,
    },
    /// `spreads` remembers `cells` as they were at some offsets: all of them if the table is small, or else the last.
    Scattered {
        cells: Vec<u32>,
        spreads: Vec<(usize, Vec<L>)>,
    },
}

impl<L: Lane> Layout<L> {
    fn new(table: &Table<L>, inner: &[Var], sizes: &[usize]) -> Self {
        let size = |var: Var| sizes[var as usize];
        let is_absent = |var: &Var| table.scope.binary_search(var).is_err();
        if inner.iter().all(is_absent) {
            return Self::Constant;
        }
        let is_flat = inner.last().is_some_and(is_absent);
        let split = inner.iter().rposition(|var| is_absent(var) != is_flat).map_or(0, |last| last + 1);
        let length = cells_over(&inner[split..], sizes);
        if split == 0 || length >= MIN_RUN {
            return Self::Runs { starts: cells_along(&inner[..split], &table.scope, size), length, is_flat };
        }
        let cells = cells_along(inner, &table.scope, size).into_iter().map(|cell| cell as u32).collect();
        let step = table.cells.len() / size(table.scope[0]);
        Self::Scattered { cells, spreads: vec![(usize::MAX, Vec::new()); if step <= MAX_SPREADS { step } else { 1 }] }
    }
}

struct Input<'t, L> {
    cells: &'t [L],
    /// The distance between values of the first variable.
    step: usize,
    strides: Vec<usize>,
    offset: usize,
    layout: Layout<L>,
}

/// A sum of tables whose scopes all start with the same variable.
pub(crate) struct Join<'t, L> {
    kernels: Kernels,
    sizes: &'t [usize],
    first: Var,
    outer: &'t [Var],
    inner: &'t [Var],
    /// The cells in a row: a block has one row for each value of the first variable.
    width: usize,
    /// The sum of the tables that are the same in every block.
    base: Vec<L>,
    inputs: Vec<Input<'t, L>>,
    /// The values of the outer variables in the next block.
    digits: Vec<usize>,
    block: Vec<L>,
}

impl<'t, L: Lane> Join<'t, L> {
    /// `scope` is the union of the tables' scopes.
    pub fn new(scope: &'t [Var], tables: impl Iterator<Item = &'t Table<L>>, sizes: &'t [usize]) -> Self {
        let (kernels, size) = (Kernels::detect(), |var: Var| sizes[var as usize]);
        let (first, rest) = (scope[0], &scope[1..]);
        let max_width = (BLOCK_CELLS / size(first)).min(4 * cells_over(rest, sizes).isqrt());
        let fits = |&split: &usize| split + 1 >= rest.len() || cells_over(&rest[split..], sizes) <= max_width;
        let (outer, inner) = rest.split_at((0..).find(fits).unwrap_or(0));
        let width = cells_over(inner, sizes);
        let mut base = vec![L::default(); size(first) * width];
        let mut inputs = Vec::new();
        for table @ Table { scope, cells } in tables {
            let step = cells.len() / size(first);
            let inside = scope.iter().filter(|var| inner.contains(var)).count();
            if inside + 1 == scope.len() {
                let along = cells_along(inner, scope, size);
                for (sums, cells) in base.chunks_exact_mut(width).zip(cells.chunks_exact(step)) {
                    sums.iter_mut().zip(&along).for_each(|(sum, &cell)| *sum = sum.plus(cells[cell]));
                }
                continue;
            }
            let layout = Layout::new(table, inner, sizes);
            let strides = outer.iter().map(|&var| stride(scope, var, size)).collect();
            inputs.push(Input { cells, step, strides, offset: 0, layout });
        }
        let (digits, block) = (vec![0; outer.len()], base.clone());
        Self { kernels, sizes, first, outer, inner, width, base, inputs, digits, block }
    }

    /// Adds the minimum over the first variable to `least`, which may be empty. `choices` learns where it was met.
    pub async fn eliminate(mut self, least: &mut Vec<L>, mut choices: Option<&mut Choices>, meter: &Meter) {
        let (width, blocks, is_new) = (self.width, cells_over(self.outer, self.sizes), least.is_empty());
        least.reserve_exact(blocks * width - least.len());
        if let Some(choices) = &mut choices {
            let rivals = self.sizes[self.first as usize] - 1;
            **choices =
                Choices { width, rivals, rows: 0, bytes: Vec::with_capacity((blocks * rivals).div_ceil(8) * width) };
        }
        for index in 0..blocks {
            let ticks = self.next_block();
            let (best, rows) = self.block.split_at_mut(width);
            for row in rows.chunks_exact(width) {
                if let Some(choices) = &mut choices {
                    choices.record(row, best, self.kernels);
                }
                self.kernels.lessen(best, row);
            }
            if is_new {
                least.extend_from_slice(best);
            } else {
                self.kernels.add(&mut least[index * width..], best);
            }
            // A new table needs fresh pages.
            meter.spend(ticks + if is_new { size_of_val(best) / 2 } else { 0 }).await;
        }
    }

    /// The minimum over the variables outside `kept`, which starts with the first one.
    pub async fn marginal(mut self, kept: &[Var], meter: &Meter) -> Vec<L> {
        let sizes = self.sizes;
        let size = |var: Var| sizes[var as usize];
        // The inner variables are kept until the end, so that whole blocks are compared.
        let mut leading: Vec<Var> = self.outer.iter().copied().filter(|var| kept.contains(var)).collect();
        let strides: Vec<usize> = self.outer.iter().map(|&var| stride(&leading, var, size)).collect();
        let mut wide = vec![L::CAP; cells_over(&leading, sizes) * self.block.len()];
        for _ in 0..cells_over(self.outer, sizes) {
            let place: usize = self.digits.iter().zip(&strides).map(|(digit, stride)| digit * stride).sum();
            let ticks = self.next_block();
            self.kernels.lessen(&mut wide[place * self.block.len()..], &self.block);
            meter.spend(ticks).await;
        }
        leading.push(self.first);
        let (mut least, along) = (vec![L::CAP; cells_over(kept, sizes)], cells_along(self.inner, kept, size));
        for (row, start) in wide.chunks_exact(self.width).zip(cells_along(&leading, kept, size)) {
            row.iter().zip(&along).for_each(|(&sum, cell)| least[start + cell] = sum.min(least[start + cell]));
            meter.spend(10 + 2 * row.len()).await;
        }
        least
    }

    /// Fills `block`, and returns the ticks that it and its use will take.
    fn next_block(&mut self) -> usize {
        let (width, cells) = (self.width, self.block.len());
        let pass = cells * size_of::<L>() / 40 + 12 * cells / width;
        let mut ticks = 3 * pass;
        for (value, (row, base)) in self.block.chunks_exact_mut(width).zip(self.base.chunks_exact(width)).enumerate() {
            let constants = self.inputs.iter().filter(|input| matches!(input.layout, Layout::Constant));
            let constant =
                constants.fold(L::default(), |sum, input| sum.plus(input.cells[input.offset + value * input.step]));
            self.kernels.shift(row, base, constant);
        }
        for input in &mut self.inputs {
            let rows = input.cells.chunks_exact(input.step).map(|row| &row[input.offset..]);
            match &mut input.layout {
                Layout::Constant => ticks += 4,
                Layout::Runs { starts, length, is_flat } => {
                    for (sums, row) in self.block.chunks_exact_mut(width).zip(rows) {
                        self.kernels.add_runs(sums, row, starts, *length, *is_flat);
                    }
                    ticks += 3 * pass + 3 * cells / *length;
                }
                Layout::Scattered { cells: along, spreads } => {
                    let slot = input.offset % spreads.len();
                    let (offset, spread) = &mut spreads[slot];
                    if std::mem::replace(offset, input.offset) != input.offset {
                        spread.clear();
                        rows.for_each(|row| spread.extend(along.iter().map(|&cell| row[cell as usize])));
                        ticks += cells * 3 / 4;
                    }
                    self.kernels.add(&mut self.block, spread);
                    ticks += pass;
                }
            }
        }
        self.advance();
        ticks
    }

    fn advance(&mut self) {
        for (place, digit) in self.digits.iter_mut().enumerate().rev() {
            if *digit + 1 < self.sizes[self.outer[place] as usize] {
                *digit += 1;
                return self.inputs.iter_mut().for_each(|input| input.offset += input.strides[place]);
            }
            self.inputs.iter_mut().for_each(|input| input.offset -= *digit * input.strides[place]);
            *digit = 0;
        }
    }
}

/// The best value of an eliminated variable for each cell of its minimum, as one bit for each value but the first:
/// whether it beat those before it. Eight rows share a row of bytes.
#[derive(Default)]
pub(crate) struct Choices {
    width: usize,
    rivals: usize,
    rows: usize,
    bytes: Vec<u8>,
}

impl Choices {
    fn record<L: Lane>(&mut self, row: &[L], best: &[L], kernels: Kernels) {
        let start = self.rows / 8 * self.width;
        self.bytes.resize(start + self.width, 0);
        kernels.mark_less(&mut self.bytes[start..], 1 << (self.rows % 8), row, best);
        self.rows += 1;
    }

    pub fn best(&self, cell: usize) -> Val {
        let has_won = |&value: &usize| {
            let row = cell / self.width * self.rivals + value - 1;
            self.bytes[row / 8 * self.width + cell % self.width] >> (row % 8) & 1 == 1
        };
        (1..=self.rivals).rfind(has_won).unwrap_or(0) as Val
    }
}
