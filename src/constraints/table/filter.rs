//! Compact-Table with costs.
//!
//! The rows are sorted by cost: the first live one gives the bound, and the budget cuts off a tail. In place of a trail,
//! a few earlier states are kept, and a call starts from the latest one whose domains include the present ones.

use super::compact::{Sieve, Supports};
use crate::constraints::{Conflict, Filter, View, require};
use crate::engine::Ticks;
use crate::graph::Cost;
use crate::model::{Cells, FORBIDDEN, Table, Val, next_tuple};
use crate::util::bits;
use crate::util::order::OrderBy;

pub struct TableFilter {
    /// The cost of the tuples that are not listed.
    default: Cost,
    /// Of each row, ascending.
    costs: Vec<Cost>,
    columns: Vec<Column>,
    /// Each has at most half the live rows of the one before. The first is the whole table.
    states: Vec<State>,
    current: State,
    sieve: Sieve,
}

/// For each value, the rows that hold it, as the words of that set that are not zero. However large the domain,
/// that takes room only for the rows. A value that is in nearly every word keeps them all, so that any can be read at once.
struct Column {
    starts: Vec<usize>,
    words: Vec<(u32, u64)>,
}

#[derive(Clone)]
struct State {
    domains: Vec<Vec<u64>>,
    rows: Vec<u64>,
    count: usize,
}

impl Column {
    fn new(size: Val, values: impl Iterator<Item = Val>) -> Self {
        let mut cells: Vec<(Val, u32)> = values.zip(0..).collect();
        cells.sort_unstable();
        let (mut starts, mut words, width) = (Vec::new(), Vec::new(), cells.len().div_ceil(64));
        for same in cells.chunk_by(|a, b| a.0 == b.0) {
            let start = words.len();
            starts.resize(same[0].0 as usize + 1, start);
            let pack =
                |rows: &[(Val, u32)]| (rows[0].1 / 64, rows.iter().fold(0, |word, row| word | 1 << (row.1 % 64)));
            words.extend(same.chunk_by(|a, b| a.1 / 64 == b.1 / 64).map(pack));
            if 8 * (words.len() - start) >= 7 * width {
                let listed = words.split_off(start);
                words.extend((0..width as u32).map(|index| (index, 0)));
                listed.into_iter().for_each(|word| words[start + word.0 as usize] = word);
            }
        }
        starts.resize(size as usize + 1, words.len());
        Self { starts, words }
    }

    fn words(&self, value: Val) -> &[(u32, u64)] {
        &self.words[self.starts[value as usize]..self.starts[value as usize + 1]]
    }

    fn rows_with(&self, value: Val) -> impl Iterator<Item = (usize, u64)> {
        self.words(value).iter().map(|&(index, word)| (index as usize, word))
    }

    /// Combines the words of `rows` with those of a value, at least where neither is zero.
    fn combine(&self, value: Val, rows: &mut [u64], nonzero: &[usize], change: impl Fn(&mut u64, u64)) {
        let words = self.words(value);
        if words.len() == rows.len() && Sieve::is_thin(nonzero, rows) {
            nonzero.iter().for_each(|&index| change(&mut rows[index], words[index].1));
        } else {
            words.iter().for_each(|&(index, word)| change(&mut rows[index as usize], word));
        }
    }
}

impl Supports for Vec<Column> {
    fn insert(&self, column: usize, value: Val, rows: &mut [u64], nonzero: &[usize]) {
        self[column].combine(value, rows, nonzero, |rows, word| *rows |= word);
    }

    fn remove(&self, column: usize, value: Val, rows: &mut [u64], nonzero: &[usize]) {
        self[column].combine(value, rows, nonzero, |rows, word| *rows &= !word);
    }
}

impl State {
    fn includes(&self, view: &View) -> bool {
        self.domains.iter().enumerate().all(|(position, domain)| bits::is_subset(view.live(position), domain))
    }
}

impl TableFilter {
    pub fn new(table: &Table) -> Self {
        let arity = table.sizes.len();
        let (mut allowed, mut allowed_costs) = (Vec::new(), Vec::new());
        let (default, tuples, costs) = match &table.cells {
            Cells::Sparse { default, tuples, weights: costs } => (*default, &tuples[..], &costs[..]),
            Cells::Dense(cells) => {
                let mut tuple = vec![0; arity];
                for &cost in cells.iter() {
                    if cost != FORBIDDEN {
                        allowed.extend(&tuple);
                        allowed_costs.push(cost);
                    }
                    next_tuple(&table.sizes, &mut tuple);
                }
                (FORBIDDEN, &allowed[..], &allowed_costs[..])
            }
        };
        let mut order: Vec<usize> = (0..costs.len()).collect();
        order.order_by(|&row| costs[row]);
        let column = |(position, &size)| Column::new(size, order.iter().map(|row| tuples[row * arity + position]));
        let domains = table.sizes.iter().map(|&size| bits::full(size as usize)).collect();
        let whole = State { domains, rows: bits::full(order.len()), count: order.len() };
        Self {
            default,
            costs: order.iter().map(|&row| costs[row]).collect(),
            columns: table.sizes.iter().enumerate().map(column).collect(),
            sieve: Sieve::new(&whole.rows),
            states: vec![whole.clone()],
            current: whole,
        }
    }

    fn update(&mut self, view: &View) {
        let Self { states, current, columns, sieve, .. } = self;
        if !current.includes(view) {
            states.truncate(states.iter().rposition(|state| state.includes(view)).map_or(1, |latest| latest + 1));
            let latest = &states[states.len() - 1];
            current.domains.clone_from(&latest.domains);
            current.rows.clone_from(&latest.rows);
            sieve.index(&current.rows);
        }
        for (column, known) in current.domains.iter_mut().enumerate() {
            sieve.update(columns, &mut current.rows, column, known, view.live(column));
        }
        current.count = sieve.count(&current.rows);
        if current.rows.len() > 4 && current.count * 2 < states[states.len() - 1].count {
            states.push(current.clone());
        }
    }
}

impl Filter for TableFilter {
    fn setup_ticks(&self) -> Ticks {
        200 * (self.costs.len() * self.columns.len()) as Ticks
    }

    fn filter(&mut self, view: &mut View, budget: Cost) -> Result<Cost, Conflict> {
        self.update(view);
        view.spend(self.columns.len() * (40 + 4 * self.current.rows.len()));
        let State { domains, rows, count } = &self.current;
        let affordable = self.costs.partition_point(|&cost| cost < budget);
        let tuples = domains.iter().map(|domain| bits::count(domain)).fold(1, usize::saturating_mul);
        let may_default = self.default < budget && *count < tuples;
        let listed = bits::first_from(rows, 0).map_or(FORBIDDEN, |row| self.costs[row as usize]);
        let bound = if may_default { listed.min(self.default) } else { listed };
        require(bound < budget)?;
        for (position, column) in self.columns.iter().enumerate() {
            let size = bits::count(&domains[position]);
            let tuples_each = tuples / size;
            if size == 1 || (may_default && *count < tuples_each) {
                continue;
            }
            view.retain_positions(position, |_, value| {
                let live = || column.rows_with(value).map(|(index, word)| (index, word & rows[index]));
                let cheapest = live().find(|&(_, word)| word != 0);
                cheapest.is_some_and(|(index, word)| index * 64 + (word.trailing_zeros() as usize) < affordable)
                    || (may_default && live().map(|(_, word)| word.count_ones() as usize).sum::<usize>() < tuples_each)
            })?;
        }
        Ok(bound)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::RngExt;

    use crate::constraints::propagator;
    use crate::model::{Body, FORBIDDEN, Function, Table, Val};
    use crate::testing::{cases, seeded};
    use crate::util::bits;

    /// The tables have enough rows for their sets to grow thin, and the search goes back to any earlier node.
    #[test]
    fn a_large_table_keeps_just_the_values_of_its_live_rows() {
        for seed in cases(6) {
            let (random, sizes) = (&mut seeded(seed), [3, 5, 9, 14, 70]);
            let rows: Vec<[Val; 5]> = (0..1500).map(|_| sizes.map(|size| random.random_range(0..size))).collect();
            let table = Table::listed(sizes.into(), FORBIDDEN, rows.as_flattened(), &vec![0; rows.len()]);
            let mut propagator = propagator(&Function::new([0, 1, 2, 3, 4], Body::Table(Arc::new(table))));
            let mut path = vec![Vec::from(sizes.map(|size| bits::full(size as usize)))];
            for _ in 0..150 {
                if random.random_ratio(1, 5) {
                    path.truncate(random.random_range(1..=path.len()));
                }
                let (mut live, column) = (path[path.len() - 1].clone(), random.random_range(0..5));
                let ends = [(); 2].map(|()| random.random_range(0..sizes[column]));
                bits::clear_range(&mut live[column], ends[0].min(ends[1])..ends[0].max(ends[1]) + 1);
                if bits::count(&live[column]) == 0 {
                    continue;
                }
                let mut supported: Vec<Vec<u64>> = live.iter().map(|words| vec![0; words.len()]).collect();
                for row in rows.iter().filter(|row| row.iter().zip(&live).all(|(&it, live)| bits::contains(live, it))) {
                    row.iter().zip(&mut supported).for_each(|(&value, words)| bits::insert(words, value));
                }
                let is_feasible = propagator.propagate(&mut live, FORBIDDEN).is_ok();
                assert_eq!(is_feasible, bits::count(&supported[0]) > 0, "seed {seed}");
                if is_feasible {
                    assert_eq!(live, supported, "seed {seed}");
                    path.push(live);
                }
            }
        }
    }
}
