//! Covers the costly cells of a dense table with boxes, each of which makes one clause.
//!
//! A box is grown from a cell, one variable at a time, over cells that cost as much or more, as Espresso expands an
//! implicant. Boolean tables give back their clauses, and a table that only compares groups of values gives one box
//! for each pair of groups.

use crate::graph::Cost;
use crate::model::Val;
use crate::util::order::OrderBy;

/// Every tuple in it costs this much at least.
pub(super) struct Cube {
    pub cost: Cost,
    /// The ascending values of each column that is not whole.
    pub sides: Vec<(usize, Vec<Val>)>,
}

/// Covers the cells whose cost `is_wanted`, costliest first. It gives up if that takes more than `limit` cubes.
pub(super) fn cover(
    sizes: &[Val],
    costs: &[Cost],
    is_wanted: impl Fn(Cost) -> bool,
    limit: usize,
    ticks: &mut u64,
) -> Option<Vec<Cube>> {
    let mut seeds: Vec<usize> = (0..costs.len()).filter(|&cell| is_wanted(costs[cell])).collect();
    seeds.order_by(|&cell| std::cmp::Reverse(costs[cell]));
    *ticks += 100 + 4 * (costs.len() + seeds.len()) as u64;
    let (mut is_covered, mut cubes, mut cells) = (vec![false; costs.len()], Vec::new(), Vec::new());
    for seed in seeds {
        if is_covered[seed] {
            continue;
        }
        if cubes.len() == limit {
            return None;
        }
        let (mut cube, mut stride) = (Cube { cost: costs[seed], sides: Vec::new() }, 1);
        cells.clear();
        cells.push(seed);
        for (column, size) in sizes.iter().map(|&size| size as usize).enumerate().rev() {
            let (own, base) = (seed / stride % size, cells.len());
            let mut values = Vec::new();
            for value in 0..size {
                let moved = |cell: usize| cell + value * stride - own * stride;
                if cells[..base].iter().all(|&cell| costs[moved(cell)] >= cube.cost) {
                    values.push(value as Val);
                    (0..base).filter(|_| value != own).for_each(|index| cells.push(moved(cells[index])));
                }
            }
            *ticks += 50 + 3 * (size + cells.len()) as u64;
            cube.sides.extend((values.len() < size).then_some((column, values)));
            stride *= size;
        }
        cells.iter().for_each(|&cell| is_covered[cell] = true);
        cubes.push(cube);
    }
    Some(cubes)
}
