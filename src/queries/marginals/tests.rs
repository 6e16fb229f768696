//! Each method against enumeration.

use approx::relative_eq;
use rand::RngExt;

use super::*;
use crate::learning::tests::{random_function, random_variables, untabulated};
use crate::model::{Body, Domain, Function, Global, Problem, Rule, Term};
use crate::testing::{Recipe, cases, for_each_assignment, optimum, seeded, sizes, small_graph};

fn by_enumeration(graph: &CostGraph, unit: f64) -> Distributions {
    let Some(least) = optimum(graph) else { return Vec::new() };
    let mut sums = zeros(&graph.unary);
    for_each_assignment(&sizes(graph), |all| {
        let total = graph.total(all);
        let weight = if total < graph.top { (-unit * (total - least) as f64).exp() } else { 0.0 };
        sums.iter_mut().zip(all).for_each(|(own, &value)| own[value as usize] += weight);
    });
    sums.iter_mut().for_each(|own| normalise(own));
    sums
}

/// The greatest difference between two probabilities, or infinity if one is no number.
fn distance(found: &Distributions, expected: &Distributions) -> f64 {
    assert!(found.iter().map(Vec::len).eq(expected.iter().map(Vec::len)));
    let gaps = found.iter().flatten().zip(expected.iter().flatten()).map(|(a, b)| (a - b).abs());
    gaps.map(|gap| if gap.is_nan() { f64::INFINITY } else { gap }).fold(0.0, f64::max)
}

fn all_of(graph: &CostGraph) -> Visible<'static> {
    Visible { count: graph.variable_count(), complete: &|_| {} }
}

#[test]
fn exact_marginals_agree_with_enumeration() {
    for seed in cases(300) {
        let random = &mut seeded(seed);
        let variables = random_variables(random, 5);
        let functions = (0..2).map(|_| random_function(random, &variables, &[0, 1, 2, 3, 4])).collect();
        let mut graph = if seed % 3 > 0 { small_graph(seed) } else { untabulated(&Problem::new(variables, functions)) };
        if random.random_ratio(1, 3) {
            graph.lower_top(optimum(&graph).unwrap_or(0) + random.random_range(1..9));
        }
        // Floating point cannot tell totals of 10^15 apart to within a fraction of 1.
        let unit = [0.3, 1.0, 50.0][seed as usize / 3 % 3] / (1 + optimum(&graph).unwrap_or(0) / 10_000) as f64;
        let expected = by_enumeration(&graph, unit);
        // With so little memory, the bucket tree needs a cutset, and then does not fit at all.
        for memory in [Limits::DEFAULT_MEMORY, 600, 10] {
            let limits = Limits::with_memory(memory);
            let found = marginals(&graph, &all_of(&graph), unit, 0, &limits);
            assert!(found.is_exact && distance(&found.distributions, &expected) < 1e-7, "seed {seed}, {memory} bytes");
            let (log_z, _) = crate::queries::log_partition(&graph, unit, &Limits::default());
            assert!(relative_eq!(found.log_z.0, log_z, epsilon = 1e-9, max_relative = 1e-9), "seed {seed}");
        }
    }
}

fn weakly_coupled(seed: u64, arities: Vec<usize>) -> Problem {
    Recipe { sizes: vec![4; 6], arities, max_cost: 9, free: 0.2, hard: 0.0 }.problem(&mut seeded(seed))
}

#[test]
fn belief_propagation_comes_close_under_weak_coupling() {
    for seed in cases(5) {
        let graph = crate::testing::compile(&weakly_coupled(seed, vec![1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 3])).graph;
        let mut estimates = Vec::new();
        Meter::finish(async |meter| {
            let tables = Tables::new(&graph, live_values(&graph, &Limits::default()).unwrap(), 0.15, meter).await;
            belief_propagation::propagate(&tables, &mut estimates, meter).await;
        });
        assert!(distance(&estimates, &by_enumeration(&graph, 0.15)) < 0.02, "seed {seed}");
    }
}

#[test]
fn sampling_comes_close_over_permutations() {
    let mut problem = weakly_coupled(1, vec![1, 1, 1, 1, 2, 2, 2]);
    let all_different = Global::AllDifferent((0..4).map(Term::Position).collect());
    let rule = Rule::global(vec![Domain::of_size(4); 4].into(), all_different).unwrap();
    problem.functions.push(Function::new([0, 1, 2, 3], Body::Rule(rule.into())));
    let (graph, limits, mut estimates) = (untabulated(&problem), Limits::default(), Vec::new());
    Meter::finish(async |meter| {
        meter.within(60_000_000, sample(&graph, &all_of(&graph), 0.2, 0, &mut estimates, &limits, meter)).await
    });
    estimates.iter_mut().for_each(|own| normalise(own));
    assert!(distance(&estimates, &by_enumeration(&graph, 0.2)) < 0.06);
}
