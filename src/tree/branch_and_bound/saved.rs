//! A tree's open nodes, as a checkpoint keeps them.
//!
//! They cover every assignment that the search has not ruled out, so a search of the same graph by the same method may
//! start from them in place of the root, on any number of threads and ranks.

use std::sync::Arc;

use hashbrown::HashMap;

use super::Tree;
use super::frontier::OpenNode;
use crate::graph::{Cost, Lit};
use crate::util::order::OrderBy;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct SavedTree {
    pub name: String,
    /// The nodes that one probe left share a path.
    paths: Vec<Arc<[Lit]>>,
    /// Each node's bound, the number of its path, its depth and its weight.
    nodes: Vec<(Cost, usize, usize, f32)>,
}

impl Tree {
    /// Makes it one that can be saved, and has it start from the `saved` nodes if there are any. Search must not have begun.
    pub fn resume(&self, saved: Option<&SavedTree>) {
        let mut frontier = self.frontier();
        frontier.track_holdings();
        let Some(SavedTree { paths, nodes, .. }) = saved else { return };
        frontier.open.clear();
        // Forecasts compare the work of this run with the share of its own nodes that it has finished.
        let total = nodes.iter().map(|node| f64::from(node.3)).sum::<f64>().max(f64::MIN_POSITIVE);
        for siblings in nodes.chunk_by(|a, b| a.1 == b.1) {
            let node = |&(bound, path, depth, weight): &(_, usize, _, f32)| OpenNode {
                bound,
                path: Arc::clone(&paths[path]),
                depth,
                weight: f64::from(weight) / total,
            };
            frontier.extend(siblings.iter().map(node).collect());
        }
    }

    /// The nodes that may hold something under `upper`.
    pub fn save(&self, upper: Cost) -> SavedTree {
        let (mut paths, mut numbers, mut nodes) = (Vec::new(), HashMap::new(), Vec::new());
        for node in self.frontier().unexplored(upper) {
            let number = *numbers.entry(Arc::as_ptr(&node.path)).or_insert(paths.len());
            paths.extend((number == paths.len()).then(|| Arc::clone(&node.path)));
            nodes.push((node.bound, number, node.depth, node.weight as f32));
        }
        nodes.order_by(|node| node.1);
        SavedTree { name: self.name.into(), paths, nodes }
    }
}
