//! Lifted cover inequalities for knapsack rows (Gu, Nemhauser and Savelsbergh 1998).
//!
//! The items of a cover do not all fit. The others are brought in one at a time, each with the largest coefficient
//! that a dynamic program over the inequality so far allows.

use std::cmp::Reverse;

use ordered_float::OrderedFloat;

use super::super::row::Row;
use crate::engine::Ticks;
use crate::util::order::OrderBy;

/// The most that the coefficients in the dynamic program may sum to.
const MAX_PROFIT: usize = 1000;

/// A 0/1 column, or its complement if its coefficient is negative.
struct Item {
    column: u32,
    is_complement: bool,
    weight: i64,
    value: f64,
}

/// For each total of the coefficients so far, the least weight that reaches it.
struct Weights(Vec<i64>);

impl Weights {
    fn add(&mut self, weight: i64, profit: usize) {
        self.0.resize(self.0.len() + profit, i64::MAX);
        for total in (1..self.0.len()).rev() {
            self.0[total] = self.0[total].min(self.0[total.saturating_sub(profit)].saturating_add(weight));
        }
    }

    fn best(&self, capacity: i64) -> usize {
        self.0.partition_point(|&weight| weight <= capacity).saturating_sub(1)
    }
}

pub(super) fn cut(row: &Row, highs: &[i64], values: &[f64], ticks: &mut Ticks) -> Option<Row> {
    let capacity = row.limit - row.terms.iter().map(|&(column, a)| a.min(0) * highs[column as usize]).sum::<i64>();
    let item = |&(column, factor): &(u32, i64)| {
        let value = if factor < 0 { 1.0 - values[column as usize] } else { values[column as usize] };
        Item { column, is_complement: factor < 0, weight: factor.abs(), value }
    };
    let items = row.terms.iter().filter(|term| highs[term.0 as usize] == 1).map(item);
    let (mut used, unused): (Vec<Item>, Vec<Item>) = items.partition(|item| item.value > 1e-4);
    *ticks += 100 + 10 * row.terms.len() as Ticks + 40 * used.len() as Ticks;
    used.order_by(|it| Reverse((OrderedFloat(it.value), it.weight)));
    let mut excess = -capacity;
    let size = 1 + used.iter().position(|item| {
        excess += item.weight;
        excess > 0
    })?;
    let mut outside = used.split_off(size);
    // The items that are wholly in are held there at first. The rest of the cover is made minimal.
    let (mut held, mut cover) = (Vec::new(), Vec::new());
    for item in used.into_iter().rev() {
        if item.value > 1.0 - 1e-4 && !cover.is_empty() {
            held.push(item);
        } else if item.weight < excess {
            excess -= item.weight;
            outside.insert(0, item);
        } else {
            cover.push(item);
        }
    }
    // With less room than an item's weight, that item could not be lifted.
    let mut room = capacity - held.iter().map(|item| item.weight).sum::<i64>();
    let heaviest = outside.iter().map(|item| item.weight).filter(|&weight| weight <= capacity).max().unwrap_or(0);
    let (mut weights, mut lifted) = (Weights(vec![0]), Vec::new());
    while (room < heaviest || cover.len() < 2)
        && let Some(item) = held.pop_if(|item| item.weight >= excess)
    {
        room += item.weight;
        cover.push(item);
    }
    if room < 0 || cover.len() > MAX_PROFIT {
        return None;
    }
    cover.iter().for_each(|item| weights.add(item.weight, 1));
    lifted.extend(cover.iter().map(|item| (item, 1)));
    let mut limit = weights.best(room);
    let (early, late): (Vec<&Item>, Vec<&Item>) = outside.iter().partition(|item| item.weight <= room);
    for item in early {
        let profit = limit - weights.best(room - item.weight);
        if profit > 0 && weights.0.len() < MAX_PROFIT {
            weights.add(item.weight, profit);
            lifted.push((item, profit));
        }
    }
    for item in &held {
        room += item.weight;
        let profit = weights.best(room) - limit;
        if weights.0.len() + profit > MAX_PROFIT {
            return None;
        }
        weights.add(item.weight, profit);
        lifted.push((item, profit));
        limit += profit;
    }
    for (index, item) in late.iter().copied().chain(&unused).enumerate() {
        if index == late.len() {
            let sum: f64 = lifted.iter().map(|&(item, profit)| item.value * profit as f64).sum();
            if sum < limit as f64 + 0.01 {
                return None;
            }
        }
        let profit = limit - weights.best(room - item.weight);
        if profit > 0 {
            // From here on, totals above the limit do not fit.
            weights.0.truncate(limit + 1);
            weights.add(item.weight, profit);
            lifted.push((item, profit));
        }
    }
    *ticks += (lifted.len() * (20 + weights.0.len())) as Ticks;
    let complements = lifted.iter().filter(|(item, _)| item.is_complement).map(|&(_, profit)| profit as i64);
    let term =
        |&(item, profit): &(&Item, usize)| (item.column, profit as i64 * if item.is_complement { -1 } else { 1 });
    Some(Row::at_most(lifted.iter().map(term).collect(), limit as i64 - complements.sum::<i64>()))
}
