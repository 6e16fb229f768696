//! Depth-first search over bitsets, for packings where most items have many neighbours.
//!
//! A node covers as many candidates as it can with cliques that cost no more than the gain still to beat. A better
//! packing must take one of the other candidates, so only those are branched on.

use std::sync::Arc;

use fearless_simd::{Level, dispatch};

use super::bits::Bits;
use super::cover::Cover;
use crate::engine::{Engine, Progress, Shared, Ticks, remaining_ticks};
use crate::graph::Cost;
use crate::presolve::detect::Packing;

/// The search at the narrowest width that holds the items, if any does.
pub(crate) fn clique_search(packing: Arc<Packing>) -> Option<Box<dyn Engine>> {
    match packing.items.len().div_ceil(64) {
        0..=4 => Some(Box::new(CliqueSearch::<4> { packing, tree: None })),
        5..=8 => Some(Box::new(CliqueSearch::<8> { packing, tree: None })),
        9..=32 => Some(Box::new(CliqueSearch::<32> { packing, tree: None })),
        _ => None,
    }
}

struct CliqueSearch<const WORDS: usize> {
    packing: Arc<Packing>,
    tree: Option<Tree<WORDS>>,
}

impl<const WORDS: usize> Engine for CliqueSearch<WORDS> {
    fn name(&self) -> &'static str {
        "clique-cover search"
    }

    fn run(&mut self, shared: &Shared, ticks: Ticks) -> Progress {
        let tree = self.tree.get_or_insert_with(|| Tree::new(&self.packing, shared));
        let until = tree.cover.ticks.saturating_add(ticks);
        dispatch!(Level::new(), _ => tree.search(&self.packing, shared, until));
        if tree.path.is_empty() || shared.is_closed() {
            return Progress::Proved;
        }
        let levels = tree.path.iter().map(|node| ((node.width - node.branches.len()).saturating_sub(1), node.width));
        Progress::Paused { remaining: remaining_ticks(tree.cover.ticks, levels) }
    }
}

struct Node<const WORDS: usize> {
    taken: Bits<WORDS>,
    gain: Cost,
    candidates: Bits<WORDS>,
    /// The candidates still to try, and how many there were.
    branches: Bits<WORDS>,
    width: usize,
}

/// Items are numbered by their rank in `order`.
struct Tree<const WORDS: usize> {
    order: Vec<u32>,
    cover: Cover<WORDS>,
    /// By item.
    hyperedges: Vec<Vec<Bits<WORDS>>>,
    path: Vec<Node<WORDS>>,
    /// The gain to beat when the root's branches were last chosen.
    root_target: Cost,
}

impl<const WORDS: usize> Tree<WORDS> {
    fn new(packing: &Packing, shared: &Shared) -> Self {
        let all: Bits<WORDS> = (0..packing.items.len()).collect();
        let mut sorted = Self::in_order(packing, most_neighbours_last(packing));
        // Models often list each clique's items together, which no greedy order rediscovers.
        let mut given = Self::in_order(packing, (0..packing.items.len() as u32).collect());
        let (sorted_bound, given_bound) = (sorted.cover.bound(all), given.cover.bound(all));
        shared.raise_lower(packing.base - sorted_bound.min(given_bound));
        shared.offer(&packing.drops);
        let mut tree = if given_bound < sorted_bound - sorted_bound / 16 { given } else { sorted };
        tree.path.push(Node { taken: Bits::EMPTY, gain: 0, candidates: all, branches: all, width: all.len() });
        tree
    }

    fn in_order(packing: &Packing, order: Vec<u32>) -> Self {
        let mut ranks = vec![0; order.len()];
        order.iter().enumerate().for_each(|(rank, &item)| ranks[item as usize] = rank);
        let ranked = |items: &[u32]| items.iter().map(|&item| ranks[item as usize]).collect::<Bits<WORDS>>();
        let gains = order.iter().map(|&item| packing.items[item as usize].gain).collect();
        let neighbours = order.iter().map(|&item| ranked(&packing.neighbours[item as usize])).collect();
        let mut hyperedges = vec![Vec::new(); order.len()];
        for hyperedge in packing.hyperedges.iter().map(|hyperedge| ranked(hyperedge)) {
            hyperedge.for_each(|item| hyperedges[item].push(hyperedge));
        }
        Self { order, cover: Cover::new(gains, neighbours), hyperedges, path: Vec::new(), root_target: -1 }
    }

    #[inline(always)]
    fn search(&mut self, packing: &Packing, shared: &Shared, until: Ticks) {
        let (mut nodes, max_nodes) = (0, shared.limits.nodes_left());
        while self.cover.ticks < until && nodes < max_nodes {
            let target = (packing.base - shared.upper()).max(0);
            let is_root = self.path.len() == 1;
            let Some(node) = self.path.last_mut() else { break };
            if is_root && target > self.root_target {
                self.root_target = target;
                let tried = node.width - node.branches.len();
                node.branches = self.cover.branches(node.candidates, target);
                node.width = tried + node.branches.len();
            }
            let Some(item) = node.branches.last() else {
                self.path.pop();
                continue;
            };
            node.branches.remove(item);
            node.candidates.remove(item);
            let (mut taken, gain) = (node.taken, node.gain + self.cover.gains[item]);
            taken.insert(item);
            let mut candidates = node.candidates - self.cover.neighbours[item];
            for &hyperedge in &self.hyperedges[item] {
                if (hyperedge - taken).len() == 1 {
                    candidates = candidates - hyperedge;
                }
            }
            nodes += 1;
            self.cover.ticks += 40 + 4 * self.hyperedges[item].len() as Ticks;
            if gain > target && candidates.is_empty() {
                self.offer(packing, shared, taken);
            }
            let branches = self.cover.branches(candidates, (target - gain).max(0));
            if !branches.is_empty() {
                self.path.push(Node { taken, gain, candidates, branches, width: branches.len() });
            }
        }
        shared.limits.count_nodes(nodes);
    }

    #[cold]
    fn offer(&mut self, packing: &Packing, shared: &Shared, taken: Bits<WORDS>) {
        let mut items = Vec::new();
        taken.for_each(|rank| items.push(self.order[rank]));
        shared.offer(&packing.assignment(items));
        self.cover.ticks += 4 * shared.graph.factors.len() as Ticks;
    }
}

/// Repeatedly puts last the item whose branch would hold the least gain, since branches keep only earlier items.
fn most_neighbours_last(packing: &Packing) -> Vec<u32> {
    let gain = |item: u32| packing.items[item as usize].gain;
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
