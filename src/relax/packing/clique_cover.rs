//! Maximum-weight independent set by clique covers, over bitsets (Jiang, Li and Manyà, "An exact algorithm for the maximum
//! weight clique problem in large graphs", 2017). It suits packings where most items have many neighbours.
//!
//! A node covers as many candidates as it can with cliques that cost no more than the gain still to beat. A better
//! packing must take one of the other candidates, so only those are branched on, and the node fails when none is left.

use std::sync::Arc;

use super::bits::Bits;
use super::cover::Cover;
use crate::engine::{Bound, Branch, Propagation, Shared, Ticks};
use crate::graph::{Cost, Lit};
use crate::model::Val;
use crate::presolve::detect::Packing;
use crate::util::bits::members;
use crate::util::instructions::{InstructionSet, dispatch};

/// The bound at the narrowest width that holds the items, if any does.
pub(crate) fn clique_cover(packing: Arc<Packing>) -> Option<Box<dyn Bound>> {
    match packing.items.len().div_ceil(64) {
        0..=4 => Some(Box::new(CliqueCover::<4>::new(packing))),
        5..=8 => Some(Box::new(CliqueCover::<8>::new(packing))),
        9..=32 => Some(Box::new(CliqueCover::<32>::new(packing))),
        _ => None,
    }
}

/// Items that all exclude each other, and the part of each one's gain that is charged to them together.
pub(crate) struct Clique {
    pub members: Vec<u32>,
    pub weight: Cost,
}

/// The covers themselves, for a search that must account for them.
pub(crate) trait WeightedCliques: Send {
    /// Cliques of `candidates` that weigh at most `budget`, and the items that they do not pay for, the best to branch
    /// on last.
    fn cover(&mut self, candidates: &[u64], budget: Cost) -> (Vec<Clique>, Vec<u32>);
}

pub(crate) fn weighted_cliques(packing: Arc<Packing>) -> Option<Box<dyn WeightedCliques>> {
    match packing.items.len().div_ceil(64) {
        0..=8 => Some(Box::new(CliqueCover::<8>::new(packing))),
        9..=32 => Some(Box::new(CliqueCover::<32>::new(packing))),
        _ => None,
    }
}

impl<const WORDS: usize> WeightedCliques for CliqueCover<WORDS> {
    fn cover(&mut self, candidates: &[u64], budget: Cost) -> (Vec<Clique>, Vec<u32>) {
        let unpaid = self.cover.spend(members(candidates).map(|item| self.ranks[item as usize]).collect(), budget);
        let items = |ranks: Bits<WORDS>| {
            let mut items = Vec::new();
            ranks.for_each(|rank| items.push(self.order[rank]));
            items
        };
        (
            self.cover.cliques().map(|(members, weight)| Clique { members: items(members), weight }).collect(),
            items(unpaid),
        )
    }
}

#[derive(Clone, Copy)]
struct Node<const WORDS: usize> {
    taken: Bits<WORDS>,
    gain: Cost,
    /// The items that could still be taken, whatever they gain.
    candidates: Bits<WORDS>,
    /// A packing that gains more than `target` takes one of these. There is no target until they have been chosen.
    branches: Bits<WORDS>,
    target: Option<Cost>,
}

/// Items are numbered by their rank in `order`.
struct CliqueCover<const WORDS: usize> {
    packing: Arc<Packing>,
    order: Vec<u32>,
    ranks: Vec<usize>,
    gainful: Bits<WORDS>,
    cover: Cover<WORDS>,
    /// By item.
    hyperedges: Vec<Vec<Bits<WORDS>>>,
    /// No packing gains more.
    most_gain: Cost,
    node: Node<WORDS>,
    saved: Vec<Node<WORDS>>,
    assumed: Vec<Lit>,
    instructions: InstructionSet,
}

impl<const WORDS: usize> CliqueCover<WORDS> {
    fn new(packing: Arc<Packing>) -> Self {
        let sorted = Self::in_order(packing.clone(), most_neighbours_last(&packing));
        // Models often list each clique's items together, which no greedy order rediscovers.
        let given = Self::in_order(packing.clone(), (0..packing.items.len() as u32).collect());
        let most_gain = sorted.most_gain.min(given.most_gain);
        Self { most_gain, ..if given.most_gain < sorted.most_gain - sorted.most_gain / 16 { given } else { sorted } }
    }

    fn in_order(packing: Arc<Packing>, order: Vec<u32>) -> Self {
        let mut ranks = vec![0; order.len()];
        order.iter().enumerate().for_each(|(rank, &item)| ranks[item as usize] = rank);
        let ranked = |items: &[u32]| items.iter().map(|&item| ranks[item as usize]).collect::<Bits<WORDS>>();
        let gains: Vec<Cost> = order.iter().map(|&item| packing.items[item as usize].gain).collect();
        let gainful = (0..order.len()).filter(|&rank| gains[rank] > 0).collect();
        let neighbours = order.iter().map(|&item| ranked(&packing.neighbours[item as usize])).collect();
        let mut hyperedges = vec![Vec::new(); order.len()];
        for hyperedge in packing.hyperedges.iter().map(|hyperedge| ranked(hyperedge)) {
            hyperedge.for_each(|item| hyperedges[item].push(hyperedge));
        }
        let mut cover = Cover::new(gains, neighbours);
        let candidates = (0..order.len()).collect();
        let node = Node { taken: Bits::EMPTY, gain: 0, candidates, branches: Bits::EMPTY, target: None };
        let (most_gain, saved, assumed, instructions) =
            (cover.bound(gainful), Vec::new(), Vec::new(), InstructionSet::best());
        Self { packing, order, ranks, gainful, cover, hyperedges, most_gain, node, saved, assumed, instructions }
    }

    /// Tells whether a packing that gains more than `target` may be left.
    #[inline(always)]
    fn narrow(&mut self, target: Cost) -> bool {
        let Self { packing, ranks, cover, hyperedges, node, .. } = self;
        for lit in self.assumed.drain(..) {
            let mut taken = None;
            let leave_or_take = |item: u32, is_taken: bool| {
                let item = ranks[item as usize];
                taken = is_taken.then_some(item);
                let is_possible = node.taken.contains(item) == is_taken || (is_taken && node.candidates.contains(item));
                node.candidates.remove(item);
                node.branches.remove(item);
                is_possible
            };
            if !packing.apply(lit, leave_or_take) {
                return false;
            }
            let Some(item) = taken.filter(|&item| !node.taken.contains(item)) else { continue };
            node.taken.insert(item);
            (node.gain, node.target) = (node.gain + cover.gains[item], None);
            node.candidates = node.candidates - cover.neighbours[item];
            for &hyperedge in &hyperedges[item] {
                if (hyperedge - node.taken).len() == 1 {
                    node.candidates = node.candidates - hyperedge;
                }
            }
            cover.ticks += 4 * hyperedges[item].len() as Ticks;
        }
        cover.ticks += 30;
        // Only near the root is a better incumbent worth a new cover.
        if node.target.is_none_or(|known| known < target && self.saved.len() <= 1) {
            node.branches = cover.branches(node.candidates & self.gainful, (target - node.gain).max(0));
            node.target = Some(target);
        }
        !node.branches.is_empty() || node.gain > target
    }
}

impl<const WORDS: usize> Bound for CliqueCover<WORDS> {
    fn assume(&mut self, lits: &[Lit]) {
        self.assumed.extend_from_slice(lits);
    }

    fn propagate(&mut self, _: &Shared, upper: Cost, _: Ticks) -> Propagation {
        let target = self.packing.base - upper;
        if dispatch!(self.instructions, self.narrow(target)) { Propagation::Open } else { Propagation::Pruned }
    }

    fn lower(&self) -> Cost {
        (self.packing.base - self.most_gain).max(0)
    }

    fn branch(&mut self, _: Option<Lit>) -> Branch {
        let Node { taken, branches, .. } = &self.node;
        if let Some(rank) = branches.last() {
            return Branch::Split { lit: self.packing.taking(self.order[rank]), share: 1.0 / branches.len() as f32 };
        }
        let mut items = Vec::new();
        taken.for_each(|rank| items.push(self.order[rank]));
        self.cover.ticks += 50 * self.order.len() as Ticks;
        Branch::Leaf(self.packing.assignment(items))
    }

    fn save(&mut self) {
        self.saved.push(self.node);
    }

    fn restore(&mut self) {
        self.assumed.clear();
        self.node = self.saved.pop().unwrap_or(self.node);
    }

    fn ticks(&self) -> Ticks {
        self.cover.ticks
    }

    fn covers(&self, assignment: &[Val], path: &[Lit]) -> bool {
        path.iter().all(|lit| lit.holds_in(assignment)) && self.packing.describes(assignment)
    }
}

/// Repeatedly puts last the item whose branch would hold the least gain, since branches keep only earlier items.
fn most_neighbours_last(packing: &Packing) -> Vec<u32> {
    let gain = |item: u32| packing.items[item as usize].gain.max(0);
    let mut left: Vec<u32> = (0..packing.items.len() as u32).collect();
    let excluded_gain =
        |neighbours: &Vec<u32>| neighbours.iter().map(|&neighbour| gain(neighbour)).fold(0, Cost::saturating_add);
    let mut excluded: Vec<Cost> = packing.neighbours.iter().map(excluded_gain).collect();
    for end in (1..left.len()).rev() {
        let position = (0..=end).max_by_key(|&position| excluded[left[position] as usize]).unwrap_or(end);
        left[position..=end].rotate_left(1);
        for &neighbour in &packing.neighbours[left[end] as usize] {
            excluded[neighbour as usize] = excluded[neighbour as usize].saturating_sub(gain(left[end]));
        }
    }
    left
}
