//! The cheapest way to give each row a column, where columns have capacities: the Hungarian method.
//!
//! Each row joins by a shortest augmenting path under reduced costs, which the prices keep non-negative.

use super::Conflict;

/// An assignment that uses a cell costs at least `total`, plus that cell's cost less its row's and column's prices.
pub(super) struct Prices {
    pub total: i128,
    pub rows: Vec<i128>,
    pub columns: Vec<i128>,
}

/// `cell` gives the cost of a row and a column, unless they may not be paired.
pub(super) fn least_assignment(
    row_count: usize,
    capacities: &[usize],
    cell: impl Fn(usize, usize) -> Option<i128>,
) -> Result<Prices, Conflict> {
    let width = capacities.len();
    let (mut rows, mut columns) = (vec![0; row_count], vec![0; width]);
    let mut partner: Vec<Option<usize>> = vec![None; row_count];
    let mut holders: Vec<Vec<usize>> = vec![Vec::new(); width];
    for start in 0..row_count {
        // For each column, the length of the shortest path to it and the last row on that path.
        let mut paths: Vec<Option<(i128, usize)>> = vec![None; width];
        let mut is_settled = vec![false; width];
        let mut reached = vec![(start, 0)];
        let mut scanned = 0;
        let (length, end) = loop {
            for &(row, distance) in &reached[scanned..] {
                for column in (0..width).filter(|&column| !is_settled[column]) {
                    let Some(cost) = cell(row, column) else { continue };
                    let length = distance + cost - rows[row] - columns[column];
                    if paths[column].is_none_or(|path| length < path.0) {
                        paths[column] = Some((length, row));
                    }
                }
            }
            scanned = reached.len();
            let open = (0..width).filter(|&column| !is_settled[column]);
            let (length, column) = open.filter_map(|column| Some((paths[column]?.0, column))).min().ok_or(Conflict)?;
            if holders[column].len() < capacities[column] {
                break (length, column);
            }
            is_settled[column] = true;
            reached.extend(holders[column].iter().map(|&row| (row, length)));
        };
        for &(row, distance) in &reached {
            rows[row] += length - distance;
        }
        for column in (0..width).filter(|&column| is_settled[column]) {
            columns[column] -= paths[column].map_or(0, |path| length - path.0);
        }
        let mut next = Some(end);
        while let Some((column, (_, row))) = next.and_then(|column| Some((column, paths[column]?))) {
            holders[column].push(row);
            next = partner[row].replace(column);
            if let Some(left) = next {
                holders[left].retain(|&holder| holder != row);
            }
        }
    }
    let total = partner.iter().enumerate().filter_map(|(row, &column)| cell(row, column?)).sum();
    Ok(Prices { total, rows, columns })
}
