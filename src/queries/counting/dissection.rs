//! An order of branching that cuts a narrow network in halves.
//!
//! In an elimination tree, a variable and its later neighbours separate the branches that meet there. Cutting at the
//! tree's centre, and then at the centre of each piece, keeps the search shallow: a chain of `n` takes `log n` levels.

use crate::engine::Meter;
use crate::graph::CostGraph;
use crate::model::Var;
use crate::relax::buckets::{OrderFinder, positions};

/// A wider network leaves the choice to the sizes of the domains.
const MAX_WIDTH: usize = 100;

/// For each variable, how many cuts come before the first that includes it.
pub(super) async fn depths(graph: &CostGraph, meter: &Meter) -> Vec<u32> {
    let count = graph.variable_count();
    let sizes = graph.variables().map(|var| graph.size(var)).collect();
    let order = OrderFinder::new(sizes, graph.scopes().collect(), 0, meter).await.best;
    if order.width > MAX_WIDTH.min(count / 3) {
        return vec![0; count];
    }
    // From here on, variables go by their positions in the order.
    let positions = positions(&order.sequence);
    let (mut bags, mut children) = (vec![Vec::<Var>::new(); count], vec![Vec::new(); count]);
    for scope in graph.scopes() {
        let members = scope.iter().map(|&var| positions[var as usize]);
        bags[members.clone().min().unwrap_or(0) as usize].extend(members);
    }
    let mut pieces = Vec::new();
    for node in 0..count {
        let (earlier, later) = bags.split_at_mut(node + 1);
        let bag = &mut earlier[node];
        bag.push(node as Var);
        bag.sort_unstable();
        bag.dedup();
        match bag.get(1) {
            Some(&parent) => {
                later[parent as usize - node - 1].extend(&bag[1..]);
                children[parent as usize].push(node);
            }
            None => pieces.push((node, 0)),
        }
        meter.spend(100 + 30 * bag.len()).await;
    }

    let (mut depths, mut is_cut, mut costs) = (vec![u32::MAX; count], vec![false; count], vec![0; count]);
    while let Some((root, depth)) = pieces.pop() {
        let (mut nodes, mut next) = (vec![root], 0);
        while let Some(&node) = nodes.get(next) {
            nodes.extend(children[node].iter().filter(|&&child| !is_cut[child]));
            next += 1;
        }
        let holds_half = |&node: &usize| {
            let below = children[node].iter().filter(|&&child| !is_cut[child]);
            costs[node] = 1 + below.map(|&child| costs[child]).sum::<usize>();
            2 * costs[node] > nodes.len()
        };
        let centre = nodes.iter().copied().rev().find(holds_half).unwrap_or(root);
        bags[centre].iter().for_each(|&member| depths[member as usize] = depths[member as usize].min(depth));
        is_cut[centre] = true;
        pieces.extend(
            children[centre].iter().chain([&root]).filter(|&&node| !is_cut[node]).map(|&node| (node, depth + 1)),
        );
        meter.spend(100 + 30 * nodes.len()).await;
    }
    positions.iter().map(|&position| depths[position as usize]).collect()
}
