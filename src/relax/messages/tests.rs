use rand::RngExt;
use rand::seq::IndexedRandom;

use super::*;
use crate::engine::Limits;
use crate::relax::residual::with_residual;
use crate::relax::trial::{catches_a_planted_fault, proofs, with_side_constraints};
use crate::testing::{Recipe, cases, seeded};

/// Domains of one block or two, with costs that are split into parts, that just fit, or that are rounded.
fn network(seed: u64) -> CostGraph {
    let random = &mut seeded(seed);
    let (count, widest) = *[(3, 26), (4, 9), (6, 5), (12, 5)].choose(random).unwrap();
    let recipe = Recipe {
        sizes: (0..count).map(|_| random.random_range(3..=widest)).collect(),
        arities: [vec![1; count / 2], vec![2; random.random_range(count..4 * count)]].concat(),
        max_cost: *[1, 1, 9, 3000, 1 << 40].choose(random).unwrap(),
        free: *[0.1, 0.5].choose(random).unwrap(),
        hard: *[0.0, 0.0, 0.2].choose(random).unwrap(),
    };
    recipe.graph(random)
}

fn bound<'b>(graph: &'b CostGraph, shared: &Shared) -> Option<Box<dyn Bound + 'b>> {
    let residual = residual_of_messages(graph)?;
    Some(with_residual(message_passing(shared)?, graph, &residual, shared.upper()))
}

/// A processor with no vectors never runs it.
fn is_available() -> bool {
    message_passing(&Shared::new(&network(0), &Limits::default(), |_| {})).is_some()
}

#[test]
fn the_bound_agrees_with_enumeration() {
    if is_available() {
        assert!(proofs(cases(300).map(network), bound) > 200);
        assert!(catches_a_planted_fault(cases(20).map(network), bound));
    }
}

#[test]
fn the_bound_proves_networks_with_side_constraints() {
    if is_available() {
        assert!(proofs(cases(100).map(|seed| with_side_constraints(network(seed), seed)), bound) > 40);
    }
}

#[test]
fn costs_with_a_common_factor_and_variables_of_many_tables_keep_their_optimum() {
    // One variable has more links than a word has bits.
    let star = |seed| {
        let (random, mut graph) = (&mut seeded(seed), CostGraph::new(2, 1 << 40, vec![vec![0; 3]; 70]));
        for leaf in graph.variables().filter(|&var| var != seed as Var * 23 % 70) {
            let (centre, costs) = (seed as Var * 23 % 70, (0..9).map(|_| 7001 * random.random_range(0..3)).collect());
            graph.factors.push(Factor { scope: [centre.min(leaf), centre.max(leaf)].into(), costs });
        }
        graph
    };
    if is_available() {
        assert!(proofs((0..4).map(star), bound) >= 3);
    }
}
