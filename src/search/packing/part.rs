//! Pieces of a packing that share no conflict, and so are solved one at a time.

use crate::model::Weight;
use crate::presolve::Packing;

/// A connected piece. Its items are numbered from zero, the most gainful first.
pub(super) struct Part {
    /// Each item's number in the whole packing.
    pub items: Vec<u32>,
    /// In units of `unit`, their greatest common divisor.
    pub gains: Vec<Weight>,
    pub unit: Weight,
    pub rivals: Vec<Vec<u32>>,
    pub crowds: Vec<Vec<u32>>,
    /// By item, positions in `crowds`.
    pub crowds_of: Vec<Vec<u32>>,
}

impl Part {
    /// All the parts, the largest first.
    pub fn split(packing: &Packing) -> Vec<Self> {
        let crowds_of = packing.crowds_by_item();
        let mut is_seen = vec![false; packing.items.len()];
        let mut ranks = vec![0; packing.items.len()];
        let mut parts = Vec::new();
        for start in 0..packing.items.len() {
            if std::mem::replace(&mut is_seen[start], true) {
                continue;
            }
            let (mut items, mut visited) = (vec![start as u32], 0);
            while let Some(&item) = items.get(visited) {
                let in_crowds = crowds_of[item as usize].iter().flat_map(|&crowd| &packing.crowds[crowd as usize]);
                let linked = packing.rivals[item as usize].iter().chain(in_crowds);
                items.extend(linked.filter(|&&other| !std::mem::replace(&mut is_seen[other as usize], true)));
                visited += 1;
            }
            items.sort_by_key(|&item| (-packing.items[item as usize].gain, item));
            (0..).zip(&items).for_each(|(rank, &item)| ranks[item as usize] = rank);
            parts.push(Self::new(packing, items, &ranks, &crowds_of));
        }
        parts.sort_by_key(|part| std::cmp::Reverse(part.items.len()));
        parts
    }

    fn new(packing: &Packing, items: Vec<u32>, ranks: &[u32], all_crowds_of: &[Vec<u32>]) -> Self {
        let ranked = |items: &[u32]| {
            let mut ranked: Vec<u32> = items.iter().map(|&item| ranks[item as usize]).collect();
            ranked.sort_unstable();
            ranked.dedup();
            ranked
        };
        let gains = items.iter().map(|&item| packing.items[item as usize].gain);
        let unit = gains.clone().fold(0, greatest_common_divisor);
        let (mut crowds, mut crowds_of) = (Vec::new(), vec![Vec::new(); items.len()]);
        for &item in &items {
            let own = all_crowds_of[item as usize].iter().map(|&crowd| &packing.crowds[crowd as usize]);
            for crowd in own.filter(|crowd| crowd[0] == item).map(|crowd| ranked(crowd)) {
                crowd.iter().for_each(|&member| crowds_of[member as usize].push(crowds.len() as u32));
                crowds.push(crowd);
            }
        }
        let rivals = items.iter().map(|&item| ranked(&packing.rivals[item as usize])).collect();
        Self { gains: gains.map(|gain| gain / unit).collect(), items, unit, rivals, crowds, crowds_of }
    }

    /// Takes each item in turn if it fits with those before it.
    pub fn greedy(&self, order: impl IntoIterator<Item = u32>) -> Vec<u32> {
        let mut is_taken = vec![false; self.items.len()];
        let mut is_blocked = is_taken.clone();
        let mut taken = Vec::new();
        for item in order {
            let fills = |&crowd: &u32| self.crowds[crowd as usize].iter().all(|&m| m == item || is_taken[m as usize]);
            if !is_blocked[item as usize] && !self.crowds_of[item as usize].iter().any(fills) {
                (is_taken[item as usize], is_blocked[item as usize]) = (true, true);
                self.rivals[item as usize].iter().for_each(|&rival| is_blocked[rival as usize] = true);
                taken.push(item);
            }
        }
        taken
    }

    pub fn gain(&self, taken: &[u32]) -> Weight {
        taken.iter().map(|&item| self.gains[item as usize]).sum()
    }
}

fn greatest_common_divisor(mut a: Weight, mut b: Weight) -> Weight {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}
