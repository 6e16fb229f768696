//! The linear assignment problem, by shortest augmenting paths (Jonker and Volgenant, 1987), with the rows as bit masks
//! so that it inlines into the bound's vector code.

use crate::engine::Ticks;
use crate::graph::Cost;
use crate::util::bits::Ones;

/// The widest matrix.
const MAX: usize = 32;
const NOBODY: u8 = u8::MAX;

/// The positions of the bits that are set, in ascending order.
#[inline(always)]
pub(super) fn members(set: u32) -> Ones {
    Ones { word: set.into(), first: 0 }
}

/// A square matrix, and what was last taken off each of its columns.
#[derive(Default)]
pub(super) struct Reduced {
    pub matrix: Vec<Cost>,
    pub prices: Vec<Cost>,
}

impl Reduced {
    /// Subtracts from the rows and columns as much as leaves them non-negative, and returns the total: the cost of
    /// the cheapest permutation. Every permutation's cost falls by that total.
    #[inline(always)]
    pub fn reduce(&mut self, size: usize, ticks: &mut Ticks) -> Cost {
        let Self { matrix, prices } = self;
        prices.clear();
        prices.resize(size, Cost::MAX);
        let mut total = 0;
        for row in matrix.chunks_exact_mut(size) {
            let least = row.iter().copied().fold(Cost::MAX, Cost::min);
            total += least;
            for (cell, price) in row.iter_mut().zip(&mut *prices) {
                *cell -= least;
                *price = (*price).min(*cell);
            }
        }
        let (mut row_of, mut column_of) = ([NOBODY; MAX], [NOBODY; MAX]);
        let mut free_columns = u32::MAX >> (MAX - size);
        for (index, row) in matrix.chunks_exact(size).enumerate() {
            let tight = free_columns & mask(row.iter().zip(&*prices).map(|(cell, price)| cell == price));
            if tight != 0 {
                let column = tight.trailing_zeros() as usize;
                (row_of[column], column_of[index]) = (index as u8, column as u8);
                free_columns ^= 1 << column;
            }
        }
        for start in 0..size {
            if column_of[start] == NOBODY {
                *ticks += augment(matrix, prices, &mut row_of, &mut column_of, start);
            }
        }
        for (row, &column) in matrix.chunks_exact_mut(size).zip(&column_of) {
            let rent = row[column as usize] - prices[column as usize];
            total += rent + prices[column as usize];
            row.iter_mut().zip(&*prices).for_each(|(cell, price)| *cell -= rent + price);
        }
        *ticks += 2 * matrix.len() as Ticks;
        total
    }
}

#[inline(always)]
fn mask(bits: impl Iterator<Item = bool>) -> u32 {
    bits.enumerate().fold(0, |mask, (index, bit)| mask | u32::from(bit) << index)
}

/// Matches one more row, keeping each matched row on its cheapest column at the prices.
#[inline(always)]
fn augment(
    matrix: &[Cost],
    prices: &mut [Cost],
    row_of: &mut [u8; MAX],
    column_of: &mut [u8; MAX],
    start: usize,
) -> Ticks {
    let size = prices.len();
    let (mut distances, mut parents) = ([Cost::MAX; MAX], [0; MAX]);
    let (mut row, mut offset, mut unreached) = (start, 0, u32::MAX >> (MAX - size));
    let (mut column, length) = loop {
        let (mut nearest, mut length, mut columns) = (0, Cost::MAX, unreached);
        while columns != 0 {
            let column = columns.trailing_zeros() as usize % MAX;
            columns &= columns - 1;
            let through = offset + matrix[row * size + column] - prices[column];
            parents[column] = if through < distances[column] { row as u8 } else { parents[column] };
            distances[column] = distances[column].min(through);
            nearest = if distances[column] < length { column } else { nearest };
            length = length.min(distances[column]);
        }
        if row_of[nearest] == NOBODY {
            break (nearest, length);
        }
        unreached ^= 1 << nearest;
        row = row_of[nearest] as usize;
        offset = length - (matrix[row * size + nearest] - prices[nearest]);
    };
    for (column, price) in prices.iter_mut().enumerate() {
        *price -= if unreached >> column & 1 == 0 { length - distances[column] } else { 0 };
    }
    while column != NOBODY as usize {
        row_of[column] = parents[column];
        column = std::mem::replace(&mut column_of[parents[column] as usize], column as u8) as usize;
    }
    (2 * size * (size + 2 - unreached.count_ones() as usize)) as Ticks
}
