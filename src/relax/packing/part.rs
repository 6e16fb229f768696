//! Pieces of a packing that share no conflict, and so are solved one at a time.

use crate::graph::Cost;
use crate::presolve::detect::Packing;

/// A connected piece. Its items are numbered from zero, the most gainful first.
pub(super) struct Part {
    /// Each item's number in the whole packing.
    pub items: Vec<u32>,
    /// In units of `unit`, their greatest common divisor.
    pub gains: Vec<Cost>,
    pub unit: Cost,
    pub neighbours: Vec<Vec<u32>>,
    pub hyperedges: Vec<Vec<u32>>,
    /// By item, positions in `hyperedges`.
    pub hyperedges_of: Vec<Vec<u32>>,
}

impl Part {
    /// All the parts, the largest first.
    pub fn split(packing: &Packing) -> Vec<Self> {
        let hyperedges_of = packing.hyperedges_by_item();
        let mut is_seen = vec![false; packing.items.len()];
        let mut ranks = vec![0; packing.items.len()];
        let mut parts = Vec::new();
        for start in 0..packing.items.len() {
            if std::mem::replace(&mut is_seen[start], true) {
                continue;
            }
            let (mut items, mut visited) = (vec![start as u32], 0);
            while let Some(&item) = items.get(visited) {
                let in_hyperedges =
                    hyperedges_of[item as usize].iter().flat_map(|&hyperedge| &packing.hyperedges[hyperedge as usize]);
                let linked = packing.neighbours[item as usize].iter().chain(in_hyperedges);
                items.extend(linked.filter(|&&other| !std::mem::replace(&mut is_seen[other as usize], true)));
                visited += 1;
            }
            items.sort_by_key(|&item| (-packing.items[item as usize].gain, item));
            (0..).zip(&items).for_each(|(rank, &item)| ranks[item as usize] = rank);
            parts.push(Self::new(packing, items, &ranks, &hyperedges_of));
        }
        parts.sort_by_key(|part| std::cmp::Reverse(part.items.len()));
        parts
    }

    fn new(packing: &Packing, items: Vec<u32>, ranks: &[u32], all_hyperedges_of: &[Vec<u32>]) -> Self {
        let ranked = |items: &[u32]| {
            let mut ranked: Vec<u32> = items.iter().map(|&item| ranks[item as usize]).collect();
            ranked.sort_unstable();
            ranked.dedup();
            ranked
        };
        let gains = items.iter().map(|&item| packing.items[item as usize].gain);
        let unit = gains.clone().fold(0, greatest_common_divisor);
        let (mut hyperedges, mut hyperedges_of) = (Vec::new(), vec![Vec::new(); items.len()]);
        for &item in &items {
            let own = all_hyperedges_of[item as usize].iter().map(|&hyperedge| &packing.hyperedges[hyperedge as usize]);
            for hyperedge in own.filter(|hyperedge| hyperedge[0] == item).map(|hyperedge| ranked(hyperedge)) {
                hyperedge.iter().for_each(|&member| hyperedges_of[member as usize].push(hyperedges.len() as u32));
                hyperedges.push(hyperedge);
            }
        }
        let neighbours = items.iter().map(|&item| ranked(&packing.neighbours[item as usize])).collect();
        Self { gains: gains.map(|gain| gain / unit).collect(), items, unit, neighbours, hyperedges, hyperedges_of }
    }

    /// Takes each item in turn if it fits with those before it.
    pub fn greedy(&self, order: impl IntoIterator<Item = u32>) -> Vec<u32> {
        let mut is_taken = vec![false; self.items.len()];
        let mut is_blocked = is_taken.clone();
        let mut taken = Vec::new();
        for item in order {
            let fills = |&hyperedge: &u32| {
                self.hyperedges[hyperedge as usize].iter().all(|&m| m == item || is_taken[m as usize])
            };
            if !is_blocked[item as usize] && !self.hyperedges_of[item as usize].iter().any(fills) {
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

fn greatest_common_divisor(mut a: Cost, mut b: Cost) -> Cost {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}
