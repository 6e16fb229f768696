//! Dense tables in narrow lanes, and the loops over their cells.

use std::ops::Add;

use crate::graph::Cost;
use crate::model::{Val, Var};
use crate::util::instructions::{InstructionSet, dispatch};

/// A table cell. Sums stop at the cap, which is chosen to be no less than the gap between the bounds: a cell at the
/// cap is forbidden, and one below it is exact.
pub(crate) trait Lane: Copy + Default + Ord + Add<Output = Self> + Into<Cost> + Send + Sync + 'static {
    const CAP: Self;

    /// `cost` must be at least minus the cap.
    fn capped(cost: Cost) -> Self;

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        (self + other).min(Self::CAP)
    }
}

impl Lane for i32 {
    const CAP: Self = Self::MAX / 2;

    fn capped(cost: Cost) -> Self {
        cost.min(Self::CAP.into()) as Self
    }
}

impl Lane for i64 {
    const CAP: Self = Self::MAX / 2;

    fn capped(cost: Cost) -> Self {
        cost.min(Self::CAP)
    }
}

/// The scope ascends and the last variable varies fastest.
#[derive(Default)]
pub(crate) struct Table<L> {
    pub scope: Vec<Var>,
    pub cells: Vec<L>,
}

pub(crate) fn cells_over(scope: &[Var], sizes: &[usize]) -> usize {
    scope.iter().fold(1, |cells, &var| cells.saturating_mul(sizes[var as usize]))
}

pub(crate) fn cell_under(scope: &[Var], sizes: &[usize], assignment: &[Val]) -> usize {
    scope.iter().fold(0, |cell, &var| cell * sizes[var as usize] + assignment[var as usize] as usize)
}

/// The ascending union of two ascending scopes.
pub(crate) fn union(a: &[Var], b: &[Var]) -> Vec<Var> {
    let mut both = Vec::with_capacity(a.len() + b.len());
    let mut b = b.iter().copied().peekable();
    for &var in a {
        both.extend(std::iter::from_fn(|| b.next_if(|&other| other < var)));
        b.next_if_eq(&var);
        both.push(var);
    }
    both.extend(b);
    both
}

/// Loops that the compiler vectorises once for each instruction set.
#[derive(Clone, Copy)]
pub(crate) struct Kernels(InstructionSet);

impl Kernels {
    pub fn detect() -> Self {
        Self(InstructionSet::best())
    }

    pub fn shift<L: Lane>(self, sums: &mut [L], cells: &[L], by: L) {
        dispatch!(
            self.0,
            for (sum, &cell) in sums.iter_mut().zip(cells) {
                *sum = cell.plus(by);
            }
        );
    }

    pub fn add<L: Lane>(self, sums: &mut [L], cells: &[L]) {
        dispatch!(
            self.0,
            for (sum, &cell) in sums.iter_mut().zip(cells) {
                *sum = sum.plus(cell);
            }
        );
    }

    /// Adds to each run of `length` sums the cells from its start on, or if `is_flat` the one cell there.
    pub fn add_runs<L: Lane>(self, sums: &mut [L], cells: &[L], starts: &[usize], length: usize, is_flat: bool) {
        dispatch!(
            self.0,
            for (sums, &start) in sums.chunks_exact_mut(length).zip(starts) {
                if is_flat {
                    let cell = cells[start];
                    sums.iter_mut().for_each(|sum| *sum = sum.plus(cell));
                } else {
                    sums.iter_mut().zip(&cells[start..]).for_each(|(sum, &cell)| *sum = sum.plus(cell));
                }
            }
        );
    }

    pub fn lessen<L: Lane>(self, least: &mut [L], cells: &[L]) {
        dispatch!(
            self.0,
            for (least, &cell) in least.iter_mut().zip(cells) {
                *least = cell.min(*least);
            }
        );
    }

    /// Sets `mark` in the bytes where the first cells are less than the second.
    pub fn mark_less<L: Lane>(self, bytes: &mut [u8], mark: u8, cells: &[L], others: &[L]) {
        dispatch!(
            self.0,
            for ((byte, cell), other) in bytes.iter_mut().zip(cells).zip(others) {
                *byte |= if cell < other { mark } else { 0 };
            }
        );
    }
}
