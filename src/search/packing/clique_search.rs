//! Depth-first search over bitsets, for packings where most items have many rivals.
//!
//! A node covers as many candidates as it can with cliques that weigh no more than the gain still to beat. A better
//! packing must take one of the other candidates, so only those are branched on.

use std::sync::Arc;

use fearless_simd::{Level, dispatch};

use super::bits::Bits;
use super::cover::Cover;
use crate::model::Weight;
use crate::presolve::Packing;
use crate::search::estimate::remaining_ticks;
use crate::search::{Board, Engine, Progress, Ticks};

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

    fn run(&mut self, board: &Board, ticks: Ticks) -> Progress {
        let tree = self.tree.get_or_insert_with(|| Tree::new(&self.packing, board));
        let until = tree.cover.ticks.saturating_add(ticks);
        dispatch!(Level::new(), _ => tree.search(&self.packing, board, until));
        if tree.path.is_empty() || board.is_closed() {
            return Progress::Proved;
        }
        let levels = tree.path.iter().map(|node| ((node.width - node.branches.len()).saturating_sub(1), node.width));
        Progress::Paused { remaining: remaining_ticks(tree.cover.ticks, levels) }
    }
}

struct Node<const WORDS: usize> {
    taken: Bits<WORDS>,
    gain: Weight,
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
    crowds: Vec<Vec<Bits<WORDS>>>,
    path: Vec<Node<WORDS>>,
    /// The gain to beat when the root's branches were last chosen.
    root_target: Weight,
}

impl<const WORDS: usize> Tree<WORDS> {
    fn new(packing: &Packing, board: &Board) -> Self {
        let all: Bits<WORDS> = (0..packing.items.len()).collect();
        let mut sorted = Self::in_order(packing, most_rivals_last(packing));
        // Models often list each clique's items together, which no greedy order rediscovers.
        let mut given = Self::in_order(packing, (0..packing.items.len() as u32).collect());
        let (sorted_bound, given_bound) = (sorted.cover.bound(all), given.cover.bound(all));
        board.raise_lower(packing.base - sorted_bound.min(given_bound));
        board.offer(&packing.drops);
        let mut tree = if given_bound < sorted_bound - sorted_bound / 16 { given } else { sorted };
        tree.path.push(Node { taken: Bits::EMPTY, gain: 0, candidates: all, branches: all, width: all.len() });
        tree
    }

    fn in_order(packing: &Packing, order: Vec<u32>) -> Self {
        let mut ranks = vec![0; order.len()];
        order.iter().enumerate().for_each(|(rank, &item)| ranks[item as usize] = rank);
        let ranked = |items: &[u32]| items.iter().map(|&item| ranks[item as usize]).collect::<Bits<WORDS>>();
        let gains = order.iter().map(|&item| packing.items[item as usize].gain).collect();
        let rivals = order.iter().map(|&item| ranked(&packing.rivals[item as usize])).collect();
        let mut crowds = vec![Vec::new(); order.len()];
        for crowd in packing.crowds.iter().map(|crowd| ranked(crowd)) {
            crowd.for_each(|item| crowds[item].push(crowd));
        }
        Self { order, cover: Cover::new(gains, rivals), crowds, path: Vec::new(), root_target: -1 }
    }

    #[inline(always)]
    fn search(&mut self, packing: &Packing, board: &Board, until: Ticks) {
        let (mut nodes, max_nodes) = (0, board.limits.nodes_left());
        while self.cover.ticks < until && nodes < max_nodes {
            let target = (packing.base - board.upper()).max(0);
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
            let mut candidates = node.candidates - self.cover.rivals[item];
            for &crowd in &self.crowds[item] {
                if (crowd - taken).len() == 1 {
                    candidates = candidates - crowd;
                }
            }
            nodes += 1;
            self.cover.ticks += 40 + 4 * self.crowds[item].len() as Ticks;
            if gain > target && candidates.is_empty() {
                self.offer(packing, board, taken);
            }
            let branches = self.cover.branches(candidates, (target - gain).max(0));
            if !branches.is_empty() {
                self.path.push(Node { taken, gain, candidates, branches, width: branches.len() });
            }
        }
        board.limits.count_nodes(nodes);
    }

    #[cold]
    fn offer(&mut self, packing: &Packing, board: &Board, taken: Bits<WORDS>) {
        let mut items = Vec::new();
        taken.for_each(|rank| items.push(self.order[rank]));
        board.offer(&packing.assignment(items));
        self.cover.ticks += 4 * board.graph.factors.len() as Ticks;
    }
}

/// Repeatedly puts last the item whose branch would hold the least gain, since branches keep only earlier items.
fn most_rivals_last(packing: &Packing) -> Vec<u32> {
    let gain = |item: u32| packing.items[item as usize].gain;
    let mut left: Vec<u32> = (0..packing.items.len() as u32).collect();
    let excluded_gain = |rivals: &Vec<u32>| rivals.iter().map(|&rival| gain(rival)).fold(0, Weight::saturating_add);
    let mut excluded: Vec<Weight> = packing.rivals.iter().map(excluded_gain).collect();
    for end in (1..left.len()).rev() {
        let position = (0..=end).max_by_key(|&position| excluded[left[position] as usize]).unwrap_or(end);
        left[position..=end].rotate_left(1);
        for &rival in &packing.rivals[left[end] as usize] {
            excluded[rival as usize] = excluded[rival as usize].saturating_sub(gain(left[end]));
        }
    }
    left
}
