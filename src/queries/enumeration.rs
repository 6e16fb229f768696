//! Lists every allowed assignment by depth-first search, in constant memory.
//!
//! Soft arc consistency prunes against the top, which never falls, and neither dominance nor symmetry is used. The two
//! sides of a split share no assignment, so each is met once.

use crate::engine::{Branch, Limits, Propagation, Shared, Ticks};
use crate::graph::{CostGraph, Lit};
use crate::model::Val;
use crate::softac::{Network, Settings, network};
use crate::util::bits;

/// Propagation pauses this often to check the limits.
const SLICE: Ticks = 500_000;

/// Shows `visit` each assignment under the top. Returns false if a limit came first.
pub(crate) fn enumerate(graph: &CostGraph, limits: &Limits, mut visit: impl FnMut(&[Val])) -> bool {
    if graph.constant >= graph.top {
        return true;
    } else if graph.variable_count() == 0 {
        visit(&[]);
        return true;
    }
    let (mut node, shared) = (lossless_network(graph), Shared::new(graph, limits, |_| {}));
    let (mut untried, mut last_failed) = (Vec::<Lit>::new(), None);
    loop {
        let Some(is_open) = settle(&mut *node, &shared) else { return false };
        let split = match is_open.then(|| node.branch(last_failed.take())) {
            Some(Branch::Split { lit, .. }) => Some(lit),
            Some(Branch::Leaf(assignment)) => {
                let open = graph.variables().find(|&var| bits::only(node.domain(var)).is_none());
                if open.is_none() && graph.total(&assignment) < graph.top {
                    visit(&assignment);
                }
                open.map(|var| Lit::equal(var, assignment[var as usize]))
            }
            None => None,
        };
        if let Some(lit) = split {
            node.save();
            node.assume(&[lit]);
            untried.push(lit);
            limits.count_nodes(1);
        } else if let Some(lit) = untried.pop() {
            node.restore();
            node.assume(&[!lit]);
            last_failed = (!is_open).then_some(lit);
        } else {
            return true;
        }
    }
}

/// A network that loses no assignment under the top.
pub(super) fn lossless_network(graph: &CostGraph) -> Box<dyn Network> {
    network(graph, Settings { keeps_all_solutions: true, ..Settings::default() }, graph.top)
}

/// Whether propagation leaves the node open, unless a limit comes first.
pub(super) fn settle(node: &mut dyn Network, shared: &Shared) -> Option<bool> {
    while !shared.limits.are_reached() {
        match node.propagate(shared, shared.graph.top, node.ticks() + SLICE) {
            Propagation::Paused => {}
            verdict => return Some(verdict == Propagation::Open),
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::learning::tests::{random_function, random_variables, untabulated};
    use crate::model::Problem;
    use crate::testing::{for_each_assignment, optimum, seeded, sizes, small_graph};

    #[test]
    fn every_allowed_assignment_is_listed_once() {
        for seed in 0..600 {
            let random = &mut seeded(seed);
            let variables = random_variables(random, 5);
            let functions = (0..2).map(|_| random_function(random, &variables, &[0, 1, 2, 3, 4])).collect();
            let mut graph =
                if seed % 2 == 0 { small_graph(seed) } else { untabulated(&Problem::new(variables, functions)) };
            if random.random() {
                graph.lower_top(optimum(&graph).unwrap_or(0) + random.random_range(0..9));
            }
            let (mut expected, mut listed) = (Vec::new(), Vec::new());
            for_each_assignment(&sizes(&graph), |all| {
                expected.extend((graph.total(all) < graph.top).then(|| all.to_vec()))
            });
            assert!(enumerate(&graph, &Limits::default(), |assignment| listed.push(assignment.to_vec())));
            listed.sort();
            assert_eq!(listed, expected, "seed {seed}");
        }
    }
}
