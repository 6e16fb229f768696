//! Clause learning against enumeration, and against planted solutions where enumeration cannot follow.

use std::sync::Arc;

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use super::*;
use crate::constraints::tests::{random_body, random_domain};
use crate::engine::{Engine, Limits, Progress, Random};
use crate::graph::{CostGraph, Implicit};
use crate::model::{
    Body, Domain, Expression, FORBIDDEN, Function, Operator, Problem, Rule, Step, Table, Term, Var, Variable,
};
use crate::testing::{compile, for_each_assignment, optimum, seeded, small_graph};

pub(crate) fn random_variables(random: &mut Random, count: usize) -> Vec<Variable> {
    (0..count).map(|_| Variable { name: None, domain: random_domain(random) }).collect()
}

/// A rule or a table of any kind, over up to five of these variables.
pub(crate) fn random_function(random: &mut Random, variables: &[Variable], among: &[Var]) -> Function {
    let arity = random.random_range(1..=5);
    let scope: Vec<Var> = among.sample(random, arity).copied().collect();
    let domains: Vec<Domain> = scope.iter().map(|&var| variables[var as usize].domain.clone()).collect();
    Function::new(scope, random_body(random, &domains))
}

/// The normal form of a problem, with nothing tabulated.
pub(crate) fn untabulated(problem: &Problem) -> CostGraph {
    let mut graph = compile(&Problem::new(problem.variables.clone(), Vec::new())).graph;
    graph.top = CostGraph::MAX_TOP;
    for function in &problem.functions {
        let floor = match &function.body {
            Body::Table(table) => table.weights().fold(0, Cost::min),
            Body::Rule(rule) => rule.floor().min(0),
        };
        graph.implicit.push(Implicit { function: function.clone(), floor });
    }
    graph
}

/// A solution if there is one, checked, and the nodes that it took.
fn solve(graph: &CostGraph) -> (Option<Vec<Val>>, u64) {
    let limits = Limits::default();
    match Meter::finish(async |meter| satisfy(graph, graph.top - graph.constant, &[], &limits, meter).await) {
        Answer::Solution(assignment) => {
            assert!(graph.total(&assignment) < FORBIDDEN);
            (Some(assignment), limits.nodes())
        }
        Answer::Impossible => (None, limits.nodes()),
        Answer::OutOfMemory => panic!("out of memory"),
    }
}

fn numbered(sizes: &[u32]) -> Vec<Variable> {
    sizes.iter().map(|&size| Variable { name: None, domain: Domain::of_size(size) }).collect()
}

fn hard_table(scope: &[Var], sizes: &[u32], mut allows: impl FnMut(&[Val]) -> bool) -> Function {
    let (sizes, mut costs): (Box<[u32]>, _) = (scope.iter().map(|&var| sizes[var as usize]).collect(), Vec::new());
    for_each_assignment(&sizes, |tuple| costs.push(if allows(tuple) { 0 } else { FORBIDDEN }));
    Function::new(scope, Body::Table(Arc::new(Table::dense(sizes, costs))))
}

#[test]
fn the_engine_finds_exactly_what_costs_nothing() {
    for seed in 0..1500 {
        let mut graph = small_graph(seed);
        graph.lower_top(graph.constant + 1);
        let limits = Limits::default();
        let shared = Shared::new(&graph, &limits, |_| {});
        let mut engine = costless_solution(&shared, Vec::new());
        while engine.run(&shared, 3000) != Progress::Proved {}
        assert_eq!(shared.best().map(|best| graph.total(&best)), optimum(&graph), "seed {seed}");
    }
}

#[test]
fn a_planted_solution_survives_learning_through_every_propagator() {
    let mut nodes = 0;
    for seed in 0..150 {
        let random = &mut seeded(seed);
        let (variables, all) = (random_variables(random, 40), (0..40).collect::<Vec<Var>>());
        let planted: Vec<Val> = variables.iter().map(|v| random.random_range(0..v.domain.size() as Val)).collect();
        let functions = std::iter::repeat_with(|| random_function(random, &variables, &all));
        let is_kept = |f: &Function| f.scope.len() > 3 && f.weight_under(&planted, &mut Vec::new()) < FORBIDDEN;
        let functions = functions.filter(is_kept).take(20 + seed as usize / 3).collect();
        let (solution, taken) = solve(&untabulated(&Problem::new(variables, functions)));
        assert!(solution.is_some(), "seed {seed}");
        nodes += taken;
    }
    assert!(nodes > 1000, "{nodes}");
}

#[test]
fn a_planted_solution_survives_restarts_and_culls() {
    // Variables, values, arity, tables and tightness, each near the threshold where solutions become rare.
    let families = [(220, 2, 3, 930, 0.0), (50, 12, 2, 400, 0.27), (14, 70, 2, 80, 0.54), (24, 5, 3, 120, 0.28)];
    let mut most_nodes = 0;
    for (seed, (count, size, arity, tables, tightness)) in families.repeat(2).into_iter().enumerate() {
        let (random, sizes, all) = (&mut seeded(seed as u64), vec![size; count], (0..count as Var).collect::<Vec<_>>());
        let planted: Vec<Val> = (0..count).map(|_| random.random_range(0..size)).collect();
        let mut table = |_| {
            let scope: Vec<Var> = all.sample(random, arity).copied().collect();
            let kept: Vec<Val> = scope.iter().map(|&var| planted[var as usize]).collect();
            // Each table forbids one tuple at least, which alone makes a clause.
            let mut barred: Vec<Val> = scope.iter().map(|_| random.random_range(0..size)).collect();
            barred[0] = (barred[0] + Val::from(barred == kept)) % size;
            hard_table(&scope, &sizes, |tuple| tuple == kept || (tuple != barred && !random.random_bool(tightness)))
        };
        let (solution, nodes) =
            solve(&compile(&Problem::new(numbered(&sizes), (0..tables).map(&mut table).collect())).graph);
        assert!(solution.is_some(), "seed {seed}");
        most_nodes = most_nodes.max(nodes);
    }
    assert!(most_nodes > 3000, "{most_nodes}");
}

#[test]
fn a_planted_colouring_survives_the_ordering_of_colours() {
    let mut past_first_round = 0;
    for seed in 0..8 {
        let (random, sizes) = (&mut seeded(seed), [4; 200]);
        let edges = std::iter::repeat_with(|| [0; 2].map(|_: Var| random.random_range(0..200)));
        let edges = edges.filter(|[a, b]| a % 4 != b % 4).take(1000);
        let functions = edges.map(|edge| hard_table(&edge, &sizes, |pair| pair[0] != pair[1])).collect();
        let (solution, nodes) = solve(&compile(&Problem::new(numbered(&sizes), functions)).graph);
        assert!(solution.is_some(), "seed {seed}");
        past_first_round += usize::from(nodes > 500);
    }
    assert!(past_first_round > 2, "{past_first_round}");
}

#[test]
fn pigeons_are_counted_however_their_holes_are_numbered() {
    for (pigeons, holes) in [(20, 19), (67, 66), (20, 20)] {
        let (random, sizes) = (&mut seeded(1), vec![holes; pigeons]);
        let mut names = vec![(0..holes).collect::<Vec<_>>(); pigeons];
        names.iter_mut().for_each(|names| names.shuffle(random));
        let differ = |(a, b): (usize, usize)| {
            // A few pairs are in order too, which hides their disequality.
            let allows = |first, second| if a == b + 1 && a % 4 == 1 { first < second } else { first != second };
            hard_table(&[a as Var, b as Var], &sizes, |pair| {
                allows(names[a][pair[0] as usize], names[b][pair[1] as usize])
            })
        };
        let pairs = (0..pigeons).flat_map(|a| (0..a).map(move |b| (a, b)));
        let (solution, nodes) = solve(&compile(&Problem::new(numbered(&sizes), pairs.map(differ).collect())).graph);
        assert_eq!(solution.is_some(), pigeons <= holes as usize);
        assert!(nodes < 5000, "{nodes}");
    }
}

#[test]
fn tasks_with_thousands_of_starts_fit_only_if_their_lengths_do() {
    use Operator::{Add, Le, Or};
    use Step::{Apply, Parameter};
    let before = |a, b| [Parameter(a), Parameter(a + 2), Apply(Add), Parameter(b), Apply(Le)];
    let apart = Arc::new(Expression::new([&before(0, 1)[..], &before(1, 0), &[Apply(Or)]].concat()).unwrap());
    // The longer tasks are too much to tabulate.
    for (unit, spare) in [(1, 0), (1, -1), (40, 0), (40, -1)] {
        let lengths = [21, 13, 34, 9, 25, 5].map(|length| unit * length);
        let horizon = lengths.iter().sum::<i64>() + spare;
        let variables = numbered(&lengths.map(|length| (horizon - length + 1) as u32));
        let separate = |(a, b): (usize, usize)| {
            let arguments =
                vec![Term::Position(0), Term::Position(1), Term::Constant(lengths[a]), Term::Constant(lengths[b])];
            let rule =
                Rule::predicate([a, b].map(|var| variables[var].domain.clone()).into(), apart.clone(), arguments);
            Function::new([a as Var, b as Var], Body::Rule(Arc::new(rule.unwrap())))
        };
        let functions = (0..6).flat_map(|a| (0..a).map(move |b| (a, b))).map(separate).collect();
        assert_eq!(solve(&compile(&Problem::new(variables, functions)).graph).0.is_some(), spare == 0);
    }
}

#[test]
fn a_predicate_on_a_difference_has_the_supports_of_its_table() {
    let mut recognised = 0;
    for seed in 0..20_000 {
        let random = &mut seeded(seed);
        let domains = [random_domain(random), random_domain(random)];
        let Body::Rule(rule) = random_body(random, &domains) else { continue };
        let Some(differences) = supports::Differences::of(&rule) else { continue };
        let ways = differences.ways().map(|(supports, _)| supports);
        for side in 0..2 {
            let (sources, width) = (random.random_range(1..1u64 << domains[side].size()), domains[1 - side].size());
            let mut unsupported = [(1 << width) - 1];
            ways[side].strike(&ways[1 - side], &[sources], &mut unsupported);
            for target in 0..width as Val {
                let allows = |source| rule.weight(&if side == 0 { [source, target] } else { [target, source] }) == 0;
                let is_supported = crate::util::bits::members(&[sources]).any(allows);
                assert_eq!(unsupported[0] >> target & 1 == 0, is_supported, "{rule:?}");
            }
        }
        recognised += 1;
    }
    assert!(recognised > 50, "{recognised}");
}
