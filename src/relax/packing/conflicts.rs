//! A packing's gains and conflicts, in the form that its linear relaxation reads.

use crate::graph::Cost;
use crate::presolve::detect::{Budget, Packing};
use crate::util::gcd;
use crate::util::order::OrderBy;

/// Items are numbered from zero, the most gainful first.
pub(super) struct Conflicts {
    /// Each item's number in the packing, and the other way round.
    pub items: Vec<u32>,
    pub ranks: Vec<u32>,
    /// In units of `unit`, their greatest common divisor.
    pub gains: Vec<Cost>,
    pub unit: Cost,
    pub neighbours: Vec<Vec<u32>>,
    pub hyperedges: Vec<Vec<u32>>,
    /// By item, positions in `hyperedges`.
    pub hyperedges_of: Vec<Vec<u32>>,
    pub budgets: Vec<Budget>,
}

impl Conflicts {
    pub fn new(packing: &Packing) -> Self {
        let mut items: Vec<u32> = (0..packing.items.len() as u32).collect();
        items.order_by(|&item| -packing.items[item as usize].gain);
        let mut ranks = vec![0; items.len()];
        (0..).zip(&items).for_each(|(rank, &item)| ranks[item as usize] = rank);
        let ranked = |items: &[u32]| {
            let mut ranked: Vec<u32> = items.iter().map(|&item| ranks[item as usize]).collect();
            ranked.sort_unstable();
            ranked.dedup();
            ranked
        };
        let gains = items.iter().map(|&item| packing.items[item as usize].gain);
        let unit = gains.clone().map(Cost::abs).fold(0, gcd).max(1);
        let mut by_item = packing.hyperedges_by_item();
        let by_rank = |budget: &Budget| Budget {
            weights: items.iter().map(|&item| budget.weights[item as usize]).collect(),
            limit: budget.limit,
        };
        Self {
            budgets: packing.budgets.iter().map(by_rank).collect(),
            gains: gains.map(|gain| gain / unit).collect(),
            neighbours: items.iter().map(|&item| ranked(&packing.neighbours[item as usize])).collect(),
            hyperedges: packing.hyperedges.iter().map(|hyperedge| ranked(hyperedge)).collect(),
            hyperedges_of: items.iter().map(|&item| std::mem::take(&mut by_item[item as usize])).collect(),
            items,
            ranks,
            unit,
        }
    }

    /// Takes each item in turn if it fits with those before it.
    pub fn greedy(&self, order: impl IntoIterator<Item = u32>) -> Vec<u32> {
        let mut is_taken = vec![false; self.items.len()];
        let mut is_blocked = is_taken.clone();
        let (mut taken, mut rooms): (_, Vec<i64>) =
            (Vec::new(), self.budgets.iter().map(|budget| budget.limit).collect());
        for item in order {
            let fills = |&hyperedge: &u32| {
                self.hyperedges[hyperedge as usize].iter().all(|&m| m == item || is_taken[m as usize])
            };
            let weights = self.budgets.iter().map(|budget| budget.weights[item as usize]);
            let fits = weights.clone().zip(&rooms).all(|(weight, &room)| weight <= room);
            if fits && !is_blocked[item as usize] && !self.hyperedges_of[item as usize].iter().any(fills) {
                rooms.iter_mut().zip(weights).for_each(|(room, weight)| *room -= weight);
                (is_taken[item as usize], is_blocked[item as usize]) = (true, true);
                self.neighbours[item as usize].iter().for_each(|&neighbour| is_blocked[neighbour as usize] = true);
                taken.push(item);
            }
        }
        taken
    }

    pub fn gain(&self, taken: &[u32]) -> Cost {
        taken.iter().map(|&item| self.gains[item as usize]).sum()
    }
}
