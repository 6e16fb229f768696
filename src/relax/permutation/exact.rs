//! Depth-first search over permutations. Each child inherits its parent's moved costs, and ascends from there.

use std::sync::Arc;

use fearless_simd::{Level, dispatch};

use super::assignment::{Reduced, members};
use super::dual::{Dual, MAX_COST, Pairs};
use crate::engine::{Engine, Limits, Progress, Reservation, Shared, Ticks, remaining_ticks};
use crate::graph::Cost;
use crate::presolve::detect::Labelling;

/// The search with the fewest lanes that hold the labels, if any does and there is memory for it.
pub(crate) fn assignment_search(labelling: Arc<Labelling>, limits: &Limits) -> Option<Box<dyn Engine + '_>> {
    let _memory = Reservation::new(limits, 24 * labelling.size.next_multiple_of(8).pow(4))?;
    match labelling.size {
        ..=16 => Some(Box::new(AssignmentSearch::<16> { labelling, tree: None, _memory })),
        17..=24 => Some(Box::new(AssignmentSearch::<24> { labelling, tree: None, _memory })),
        25..=32 => Some(Box::new(AssignmentSearch::<32> { labelling, tree: None, _memory })),
        _ => None,
    }
}

struct AssignmentSearch<const W: usize> {
    labelling: Arc<Labelling>,
    tree: Option<Tree<W>>,
    _memory: Reservation,
}

impl<const W: usize> Engine for AssignmentSearch<W> {
    fn name(&self) -> &'static str {
        "assignment-bound search"
    }

    fn run(&mut self, shared: &Shared, ticks: Ticks) -> Progress {
        if shared.is_closed() {
            return Progress::Proved;
        }
        // A much better solution allows a finer scale, which is worth starting again for.
        self.tree.take_if(|tree| shared.upper() - shared.graph.constant < tree.span / 4);
        let tree = self.tree.get_or_insert_with(|| Tree::new(&self.labelling, shared));
        let until = tree.pairs.ticks.saturating_add(ticks);
        if dispatch!(Level::new(), _ => tree.search(&self.labelling, shared, until)) {
            return Progress::Proved;
        }
        let levels = tree.nodes[..tree.depth].iter().map(|node| (node.width - node.branches.len() - 1, node.width));
        Progress::Paused { remaining: remaining_ticks(tree.pairs.ticks, levels) }
    }
}

#[derive(Clone)]
struct Node<const W: usize> {
    dual: Dual<W>,
    /// The placements still to try, the most promising last, and how many there were.
    branches: Vec<(usize, usize)>,
    width: usize,
}

struct Tree<const W: usize> {
    /// The cost that [`MAX_COST`] stands for. Costs are rounded down, which only weakens the bound.
    span: Cost,
    pairs: Pairs<W>,
    /// One for each depth, reused.
    nodes: Vec<Node<W>>,
    depth: usize,
    /// Whether the deepest node has yet to branch.
    is_ascending: bool,
    permutation: Vec<usize>,
    reduced: Reduced,
}

/// Costs are scaled by a power of two, which keeps them exact unless they are large.
fn scaled(cost: Cost, span: Cost) -> Cost {
    ((i128::from(cost) * i128::from(MAX_COST)) >> span.ilog2()) as Cost
}

impl<const W: usize> Tree<W> {
    fn new(labelling: &Labelling, shared: &Shared) -> Self {
        let (size, span) =
            (labelling.size, ((shared.upper() - shared.graph.constant).max(1) as u64).next_power_of_two() as Cost);
        let (linear, pairs) = (labelling.linear_costs(shared.graph, span), labelling.pair_costs(shared.graph, span));
        let dual = Dual::new(size, |placement| scaled(linear[placement], span) as i32);
        Self {
            span,
            pairs: Pairs::new(size, |first, second| scaled(pairs[first * size * size + second], span) as i32),
            nodes: vec![Node { dual, branches: Vec::new(), width: 0 }; size],
            depth: 0,
            is_ascending: true,
            permutation: vec![0; size],
            reduced: Reduced::default(),
        }
    }

    /// Returns true when the tree is exhausted.
    #[inline(always)]
    fn search(&mut self, labelling: &Labelling, shared: &Shared, until: Ticks) -> bool {
        while self.pairs.ticks < until && shared.limits.nodes_left() > 0 {
            // A node whose bound reaches this holds nothing better than the incumbent.
            let cutoff = scaled(shared.upper() - shared.graph.constant - 1, self.span) + 1;
            if self.is_ascending {
                self.ascend(shared, cutoff);
                continue;
            }
            let node = &mut self.nodes[self.depth];
            match node.branches.pop() {
                Some((var, label)) if Cost::from(node.dual.bounds_with[var][label]) >= cutoff => {}
                Some((var, label)) => self.descend(labelling, shared, var, label, cutoff),
                None if self.depth == 0 => return true,
                None => self.depth -= 1,
            }
        }
        false
    }

    /// Goes on ascending while that closes a fair share of the gap.
    #[inline(always)]
    fn ascend(&mut self, shared: &Shared, cutoff: Cost) {
        let node = &mut self.nodes[self.depth];
        let before = node.dual.bound;
        for backward in [false, true] {
            node.dual.sweep(&mut self.pairs, cutoff, backward);
        }
        if node.dual.bound < cutoff {
            node.dual.collect(cutoff, &mut self.reduced, &mut self.pairs.ticks);
        }
        let (rise, gap) = (node.dual.bound - before, cutoff - node.dual.bound);
        if self.depth == 0 {
            let bound = i128::from(node.dual.bound.min(cutoff)) * i128::from(self.span) / i128::from(MAX_COST);
            shared.raise_lower(shared.graph.constant + bound as Cost);
        }
        let patience = if self.depth == 0 { 150 } else { 5 };
        self.is_ascending = gap > 0 && rise > gap / patience;
        if !self.is_ascending {
            node.choose_branches(cutoff);
        }
    }

    #[inline(always)]
    fn descend(&mut self, labelling: &Labelling, shared: &Shared, var: usize, label: usize, cutoff: Cost) {
        let (above, below) = self.nodes.split_at_mut(self.depth + 1);
        let child = &mut below[0].dual;
        child.restrict(&above[self.depth].dual, &mut self.pairs, var, label);
        self.permutation[var] = label;
        shared.limits.count_nodes(1);
        if child.vars.is_power_of_two() {
            self.permutation[child.vars.ilog2() as usize] = child.labels.ilog2() as usize;
            if let Some(values) = labelling.values(&self.permutation) {
                shared.offer(&values);
            }
            self.pairs.ticks += 10 * shared.graph.factors.len() as Ticks;
            return;
        }
        child.collect(cutoff, &mut self.reduced, &mut self.pairs.ticks);
        if child.bound < cutoff {
            (self.depth, self.is_ascending) = (self.depth + 1, true);
        }
    }
}

impl<const W: usize> Node<W> {
    /// Takes the variable, or the label, whose placements leave the least of the gap open.
    fn choose_branches(&mut self, cutoff: Cost) {
        let dual = &self.dual;
        let (mut by_var, mut by_label) = ([0; W], [0; W]);
        let placements = members(dual.vars).flat_map(|var| members(dual.domains[var]).map(move |label| (var, label)));
        for (var, label) in placements.clone() {
            let gap = (cutoff - Cost::from(dual.bounds_with[var][label])).max(0);
            by_var[var] += gap;
            by_label[label] += gap;
        }
        let vars = members(dual.vars).map(|var| (by_var[var], Some(var), None));
        let labels = members(dual.labels).map(|label| (by_label[label], None, Some(label)));
        self.branches.clear();
        if let Some((_, chosen_var, chosen_label)) = vars.chain(labels).min().filter(|_| dual.bound < cutoff) {
            self.branches
                .extend(placements.filter(|&(var, label)| Some(var) == chosen_var || Some(label) == chosen_label));
        }
        self.branches.sort_by_key(|&(var, label)| -dual.bounds_with[var][label]);
        self.width = self.branches.len();
    }
}
