//! The min-plus products that find supports. Nearly all of the time on binary tables is spent here.

use super::block::{Block, cost_at, set_cost_at};

/// `least[a] = min over b in chosen of rows[b][a] + offsets[b]`, for every `a` at once. A row is as long as `least`.
#[inline(always)]
pub(super) fn least_down_rows<B: Block>(rows: &[B], chosen: &[u64], offsets: &[B], least: &mut [B]) {
    let width = least.len();
    let mut done = 0;
    while done < width {
        let (rows, least) = (&rows[done..], &mut least[done..]);
        done += match least.len() {
            1 => least_down_strip::<B, 1>(rows, width, chosen, offsets, least),
            2 => least_down_strip::<B, 2>(rows, width, chosen, offsets, least),
            3 | 5 | 6 => least_down_strip::<B, 3>(rows, width, chosen, offsets, least),
            _ => least_down_strip::<B, 4>(rows, width, chosen, offsets, least),
        };
    }
}

/// [`least_down_rows`] for rows of one block.
#[inline(always)]
pub(super) fn least_down_narrow_rows<B: Block>(rows: &[B], mut chosen: u64, offsets: B) -> B {
    let mut least = offsets.splat(B::DEAD);
    while chosen != 0 {
        let value = chosen.trailing_zeros() as usize % B::LANES;
        chosen &= chosen - 1;
        least = least.lesser(rows[value] + offsets.splat(offsets.lane(value)));
    }
    least
}

/// The first `N` blocks of [`least_down_rows`], which stay in registers. Returns `N`.
#[inline(always)]
fn least_down_strip<B: Block, const N: usize>(
    rows: &[B],
    width: usize,
    chosen: &[u64],
    offsets: &[B],
    least: &mut [B],
) -> usize {
    let any = offsets[0];
    let mut strip = [any.splat(B::DEAD); N];
    for (index, &word) in chosen.iter().enumerate() {
        let mut word = word;
        while word != 0 {
            let value = index * 64 + word.trailing_zeros() as usize;
            word &= word - 1;
            let (row, offset) = (&rows[value * width..][..N], any.splat(cost_at(offsets, value)));
            for block in 0..N {
                strip[block] = strip[block].lesser(row[block] + offset);
            }
        }
    }
    least[..N].copy_from_slice(&strip);
    N
}

/// `least[a] = min over b of columns[a][b] + offsets[b]`, for each `a` in `chosen`. A column is as long as `offsets`.
/// It beats [`least_down_rows`] when a few values face many.
#[inline(always)]
pub(super) fn least_along_columns<B: Block>(columns: &[B], chosen: &[u64], offsets: &[B], least: &mut [B]) {
    for (index, &word) in chosen.iter().enumerate() {
        let mut word = word;
        while word != 0 {
            let value = index * 64 + word.trailing_zeros() as usize;
            word &= word - 1;
            let mut lanes = offsets[0].splat(B::DEAD);
            let column = &columns[value * offsets.len()..][..offsets.len()];
            for (block, &offset) in offsets.iter().enumerate() {
                lanes = lanes.lesser(column[block] + offset);
            }
            set_cost_at(least, value, lanes.least());
        }
    }
}
