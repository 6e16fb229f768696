//! Successors that form a given number of cycles.
//!
//! A cycle stays within one strongly connected component of the possible arcs, so each component holds at least one.
//! The fixed arcs form closed cycles and open paths, and each path can add at most one more.

use hashbrown::HashMap;

use crate::constraints::{Conflict, Filter, View, require};
use crate::model::{Comparison, FORBIDDEN, Term};
use crate::util::matching::{Components, Digraph};

pub(super) struct Cycle {
    count: Term,
    indices: Vec<i64>,
    successors: Vec<Term>,
    node_of: HashMap<i64, usize>,
    /// Keeps the successors distinct.
    distinct: Box<dyn Filter>,
    arcs: Digraph,
    components: Components,
}

/// Nodes joined by fixed arcs, the last of which has no fixed successor.
struct Path {
    first: usize,
    last: usize,
    length: usize,
}

impl Cycle {
    pub fn new(count: Term, nodes: Vec<(i64, Term)>, distinct: Box<dyn Filter>) -> Self {
        let (indices, successors): (Vec<i64>, Vec<Term>) = nodes.into_iter().unzip();
        let node_of = indices.iter().copied().zip(0..).collect();
        let (arcs, components) = Default::default();
        Self { count, indices, successors, node_of, distinct, arcs, components }
    }

    pub fn enforce(&mut self, view: &mut View) -> Result<(), Conflict> {
        for &term in &self.successors {
            view.retain(term, |_, index| self.node_of.contains_key(&index))?;
        }
        self.distinct.filter(view, FORBIDDEN)?;
        self.arcs.clear();
        for &term in &self.successors {
            view.for_each(term, |index| self.arcs.push(self.node_of[&index] as u32));
            self.arcs.end_node();
        }
        self.components.find(&self.arcs);
        let leader = &self.components.leader;
        let mut sizes = vec![0; leader.len()];
        leader.iter().for_each(|&leader| sizes[leader as usize] += 1);
        let least = sizes.iter().filter(|&&size| size > 0).count();

        let (paths, closed) = self.paths_and_cycles()?;
        let can_close = |path: &&Path| self.arcs.successors(path.last).contains(&(path.first as u32));
        let closable = paths.iter().filter(can_close).count();
        let most = closed + closable + (paths.len() - closable) / 2;
        let (low, high) = view.limit_count((least as i64, most as i64), Comparison::Eq, self.count)?;
        for path in &paths {
            let (term, start) = (self.successors[path.last], self.indices[path.first]);
            view.retain(term, |_, index| leader[self.node_of[&index]] == leader[path.last])?;
            if high as usize == least && path.length < sizes[leader[path.last] as usize] {
                view.remove(term, start)?;
            }
            if low as usize == closed + paths.len() {
                view.narrow(term, start, start)?;
            }
        }
        Ok(())
    }

    /// The open paths, and the number of closed cycles.
    fn paths_and_cycles(&self) -> Result<(Vec<Path>, usize), Conflict> {
        let nodes = 0..self.indices.len();
        let next = |node| if let [only] = self.arcs.successors(node) { Some(*only as usize) } else { None };
        let mut is_entered = vec![false; nodes.len()];
        for head in nodes.clone().filter_map(next) {
            require(!std::mem::replace(&mut is_entered[head], true))?;
        }
        let mut is_seen = vec![false; nodes.len()];
        let mut walk = |first| {
            let unseen = |&node: &usize| !std::mem::replace(&mut is_seen[node], true);
            let (steps, last) =
                std::iter::successors(Some(first), |&node| next(node)).take_while(unseen).enumerate().last()?;
            Some(Path { first, last, length: steps + 1 })
        };
        let paths = nodes.clone().filter(|&node| !is_entered[node]).filter_map(&mut walk).collect();
        Ok((paths, nodes.filter_map(walk).count()))
    }
}
