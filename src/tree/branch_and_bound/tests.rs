//! Branch-and-bound by itself, against enumeration.

use rand::seq::IndexedRandom;

use super::*;
use crate::Consistency::{Ac, Dac, Edac, Fdac, Nc};
use crate::testing::{Recipe, cases, optimum, prove, seeded, small_graph};
use crate::util::instructions::InstructionSet;

/// Each better solution can narrow the lanes, and the new network may number the variables in another order.
#[test]
fn open_nodes_outlive_their_network() {
    for seed in cases(150) {
        let random = &mut seeded(seed);
        let mut graph =
            Recipe { sizes: vec![4; 22], arities: vec![2; 50], max_cost: 60, free: 0.4, hard: 0.0 }.graph(random);
        graph.top = 1 << 40;
        for factor in &mut graph.factors {
            let heavy = *[1000, 100_000, 1 << 30].choose(random).unwrap();
            factor.costs = factor.costs.iter().map(|&cost| if cost > 40 { heavy } else { cost }).collect();
        }
        let settings = Settings { consistency: Ac, ..Settings::default() };
        let found = |exploration| prove(&graph, &mut BranchAndBound::new(&graph, settings, exploration));
        assert_eq!(found(Exploration::BestFirst), found(Exploration::DepthFirst), "seed {seed}");
    }
}

/// With no presolve and no first solution, so that search has all the work to do.
#[test]
fn every_variant_finds_the_optimum() {
    let instruction_sets: Vec<_> = InstructionSet::available().collect();
    for seed in cases(2000) {
        let (graph, random) = (small_graph(seed), &mut seeded(seed));
        let settings = Settings {
            consistency: *[Nc, Ac, Dac, Fdac, Edac].choose(random).unwrap(),
            instructions: *instruction_sets.choose(random).unwrap(),
            ..Settings::default()
        };
        let exploration = *[Exploration::DepthFirst, Exploration::BestFirst].choose(random).unwrap();
        assert_eq!(
            prove(&graph, &mut BranchAndBound::new(&graph, settings, exploration)),
            optimum(&graph),
            "seed {seed}"
        );
    }
}
