//! Clause learning against enumeration, and against planted solutions where enumeration cannot follow.

use std::sync::Arc;

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use super::*;
use crate::constraints::tests::{KINDS, function_of_kind, random_body, random_domain};
use crate::encoding::Encoding;
use crate::engine::{Engine, Limits, Progress, Random};
use crate::graph::{Constraint, CostGraph};
use crate::model::{
    Automaton, Body, Comparison, Domain, Expression, FORBIDDEN, Function, Global, Operator, Problem, Rule, Span, Step,
    Table, Task, Term, Transition, Var, Variable,
};
use crate::sat;
use crate::testing::{
    Recipe, cases, clause_problem, compile, depth_first_optimum, for_each_assignment, optimum, run_alone, seeded,
    sizes, small_graph,
};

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
        graph.constraints.push(Constraint { function: function.clone(), floor });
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

fn numbered(sizes: &[Val]) -> Vec<Variable> {
    sizes.iter().map(|&size| Variable { name: None, domain: Domain::of_size(size) }).collect()
}

fn hard_table(scope: &[Var], sizes: &[Val], mut allows: impl FnMut(&[Val]) -> bool) -> Function {
    let (sizes, mut costs): (Box<[Val]>, _) = (scope.iter().map(|&var| sizes[var as usize]).collect(), Vec::new());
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
        let mut engine = if seed % 2 == 0 {
            costless_solution(&shared, Vec::new())
        } else {
            plain_search(&shared, Vec::new(), seed)
        };
        while engine.run(&shared, 3000) != Progress::Proved {}
        assert_eq!(shared.best().map(|best| graph.total(&best)), optimum(&graph), "seed {seed}");
    }
}

/// Tight tables over narrow variables, or tight sums over wide ones, all of which allow `planted`.
fn planted_graph(random: &mut Random, sizes: &[Val], planted: &[Val]) -> CostGraph {
    let (variables, all) = (numbered(sizes), (0..sizes.len() as Var).collect::<Vec<_>>());
    let function = |_| {
        let scope: Vec<Var> = all.sample(random, 3).copied().collect();
        let kept: Vec<Val> = scope.iter().map(|&var| planted[var as usize]).collect();
        if sizes[0] < 64 {
            return hard_table(&scope, sizes, |tuple| tuple == kept || random.random_ratio(3, 5));
        }
        let products: Vec<_> = (0..3).map(|place| (random.random_range(2..9), Term::Position(place))).collect();
        let total: i64 = products.iter().zip(&kept).map(|(product, &value)| product.0 * value as i64).sum();
        let global = Global::WeightedSum { products, comparison: Comparison::Eq, limit: Term::Constant(total) };
        let rule = Rule::global(scope.iter().map(|&var| variables[var as usize].domain.clone()).collect(), global);
        Function::new(scope, Body::Rule(Arc::new(rule.unwrap())))
    };
    let functions = (0..if sizes[0] < 64 { 3 * sizes.len() } else { sizes.len() - 1 }).map(function).collect();
    untabulated(&Problem::new(variables, functions))
}

#[test]
fn twins_trade_only_clauses_that_every_solution_satisfies() {
    let mut traded = [0, 0];
    for seed in cases(60) {
        let (random, is_wide) = (&mut seeded(seed), seed % 2 == 1);
        let sizes = if is_wide { vec![200; 10] } else { vec![2 + seed as Val % 3; 24] };
        let planted: Vec<Val> = sizes.iter().map(|&size| random.random_range(0..size)).collect();
        let (graph, limits) = (planted_graph(random, &sizes, &planted), Limits::default());
        let shared = Shared::new(&graph, &limits, |_| {}).debugging(Some(planted));
        Meter::finish(async |meter| {
            let mut twins = Vec::new();
            for twin in 0..2 {
                let costs = Costs { ceiling: 1, are_counted: false };
                twins.push(Learner::new(&graph, costs, &limits, meter).await.unwrap());
                twins[twin].join(&shared, twin as u64);
            }
            for turn in 0.. {
                match twins[turn % 2].solve(&[], 5).await.unwrap() {
                    Outcome::Paused => twins[turn % 2].trade(&shared),
                    Outcome::Core(_) => panic!("seed {seed}"),
                    Outcome::Solution => return assert_eq!(graph.total(&twins[turn % 2].encoding.assignment()), 0),
                }
            }
        });
        traded[usize::from(is_wide)] += shared.trade_clauses(&mut 0, Vec::new()).len() + shared.facts_after(0).len();
    }
    assert!(traded.iter().all(|&count| count > 30), "{traded:?}");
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

/// One of two tasks starts after the other by that other's gap or more.
fn disjunction(variables: &[Variable], pair: [usize; 2], gaps: [i64; 2]) -> Function {
    use Operator::{Add, Le, Or};
    use Step::{Apply, Parameter};
    let before = |a, b| [Parameter(a), Parameter(a + 2), Apply(Add), Parameter(b), Apply(Le)];
    let apart = Arc::new(Expression::new([&before(0, 1)[..], &before(1, 0), &[Apply(Or)]].concat()).unwrap());
    let arguments = vec![Term::Position(0), Term::Position(1), Term::Constant(gaps[0]), Term::Constant(gaps[1])];
    let rule = Rule::predicate(pair.map(|var| variables[var].domain.clone()).into(), apart, arguments);
    Function::new(pair.map(|var| var as Var), Body::Rule(Arc::new(rule.unwrap())))
}

#[test]
fn tasks_with_thousands_of_starts_fit_only_if_their_lengths_do() {
    // The longer tasks are too much to tabulate.
    for (unit, spare) in [(1, 0), (1, -1), (40, 0), (40, -1)] {
        let lengths = [21, 13, 34, 9, 25, 5, 17, 8, 30, 11, 6, 19, 23].map(|length| unit * length);
        let horizon = lengths.iter().sum::<i64>() + spare;
        let variables = numbered(&lengths.map(|length| (horizon - length + 1) as Val));
        let pairs = (0..lengths.len()).flat_map(|a| (0..a).map(move |b| [a, b]));
        let functions = pairs.map(|pair| disjunction(&variables, pair, pair.map(|task| lengths[task]))).collect();
        let (solution, nodes) = solve(&compile(&Problem::new(variables, functions)).graph);
        assert_eq!(solution.is_some(), spare == 0);
        // Trying the orders of thirteen tasks would take millions.
        assert!(nodes < 20_000, "{nodes}");
    }
}

#[test]
fn every_schedule_survives_the_machines_that_are_found_among_pairs_and_resources() {
    let mut with_machines = 0;
    for seed in cases(150) {
        let random = &mut seeded(seed);
        let start = |_| Variable { name: None, domain: Domain::Range { first: random.random_range(-1..3), size: 6 } };
        let variables = Vec::from_iter((0..5).map(start));
        let mut functions = Vec::new();
        for pair in (0..5).flat_map(|a| (0..a).map(move |b| [a, b])).chain([[0, 1], [2, 1]]) {
            let gaps = [(); 2].map(|()| *[0, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 3].choose(random).unwrap());
            functions.extend(random.random_ratio(5, 6).then(|| disjunction(&variables, pair, gaps)));
        }
        let task = |at| {
            let size = Some(Term::Constant(random.random_range(0..3)));
            let span = Span { origin: Some(Term::Position(at)), size, end: None };
            Task { span, height: Term::Constant(random.random_range(1..4)) }
        };
        let resource = Global::Cumulative { tasks: (0..5).map(task).collect(), limit: Term::Constant(4) };
        let resource = Rule::global(variables.iter().map(|variable| variable.domain.clone()).collect(), resource);
        functions.push(Function::new([0, 1, 2, 3, 4], Body::Rule(resource.unwrap().into())));
        let (graph, limits) = (untabulated(&Problem::new(variables, functions)), Limits::default());
        let mut schedules = 0;
        for_each_assignment(&sizes(&graph), |starts| schedules += usize::from(graph.total(starts) == 0));
        assert_eq!(count_by_blocking(&graph), schedules, "seed {seed}");
        with_machines += Meter::finish(async |meter| {
            let mut encoding = Encoding::new(&graph, Costs { ceiling: 1, are_counted: false }, &limits, meter).await;
            usize::from(encoding.as_mut().unwrap().add_machines(meter).await > 0 && schedules > 0)
        });
    }
    assert!(with_machines > 40, "{with_machines}");
}

/// A few functions of any kind, some of them soft, and a price for each value.
fn mixed_graph(random: &mut Random, mut variables: Vec<Variable>, functions: usize) -> CostGraph {
    variables.shuffle(random);
    let all: Vec<Var> = (0..variables.len() as Var).collect();
    let sizes: Vec<Val> = variables.iter().map(|variable| variable.domain.size() as Val).collect();
    let planted: Vec<Val> = sizes.iter().map(|&size| random.random_range(0..size)).collect();
    let mut kept = Vec::new();
    while kept.len() < functions {
        let mut function = random_function(random, &variables, &all);
        if random.random_ratio(1, 4) {
            function.penalty = random.random_range(0..6);
        }
        if function.weight_under(&planted, &mut Vec::new()) < FORBIDDEN || random.random_ratio(1, 30) {
            kept.push(function);
        }
    }
    let mut graph = untabulated(&Problem::new(variables, kept));
    for (costs, &kept) in graph.unary.iter_mut().zip(&planted) {
        let (shape, corner) = (random.random_range(0..5), random.random_range(0..costs.len()) as Cost);
        for (cost, value) in costs.iter_mut().zip(0..) {
            *cost = [0, 2 * value, 3 * (value - corner).abs(), 20.min(value), random.random_range(0..9)][shape];
            if value != kept as Cost && shape > 2 && random.random_ratio(1, 12) {
                *cost = FORBIDDEN;
            }
        }
    }
    graph
}

/// Two variables that are too wide for a literal a value, and a narrow one.
fn wide_variables(random: &mut Random) -> Vec<Variable> {
    let mut wide = || Domain::Range { first: random.random_range(-20..3), size: random.random_range(66..72) };
    let domains = [wide(), wide(), random_domain(random)];
    domains.into_iter().map(|domain| Variable { name: None, domain }).collect()
}

/// Checks each of the optimisers alone, and returns the decisions that they took.
fn check_optimisers(graph: &CostGraph, expected: Option<Cost>, seed: u64) -> u64 {
    let limits = Limits::default();
    for uses_cores in [true, false] {
        let shared = Shared::new(graph, &limits, |_| {});
        let mut engine = if uses_cores {
            core_search(&shared, vec![], Outlook::Promising, seed % 2)
        } else {
            improving_search(&shared, vec![], Outlook::Promising, seed)
        };
        assert!(run_alone(&shared, &mut engine), "seed {seed}");
        assert_eq!(shared.best().map(|best| graph.total(&best)), expected, "seed {seed}, {}", engine.name());
    }
    limits.nodes()
}

#[test]
fn the_optimisers_agree_with_enumeration_on_tables_and_clauses() {
    for seed in cases(600) {
        let graph = if seed % 3 == 0 { compile(&clause_problem(&mut seeded(seed))).graph } else { small_graph(seed) };
        check_optimisers(&graph, optimum(&graph), seed);
    }
}

#[test]
fn the_optimisers_agree_with_enumeration_on_every_kind_of_function() {
    for seed in cases(1200) {
        let random = &mut seeded(seed);
        let variables = if seed % 10 == 0 { wide_variables(random) } else { random_variables(random, 5) };
        let graph = mixed_graph(random, variables, 1 + seed as usize % 4);
        check_optimisers(&graph, optimum(&graph), seed);
    }
}

/// No sum can be met by one cheap variable, so the first cores have several wide integers.
#[test]
fn cores_over_wide_integers_agree_with_enumeration() {
    for seed in cases(60) {
        let (random, variables) = (&mut seeded(seed), numbered(&[16, 16, 12, 2]));
        let domain = |var: Var| variables[var as usize].domain.clone();
        let mut functions = Vec::new();
        for var in 0..4 {
            let cost = Rule::linear_cost(domain(var), random.random_range(1..6)).unwrap();
            functions.push(Function::new([var], Body::Rule(cost.into())));
            let scope: Vec<Var> = (0..4).filter(|&other| other != var).collect();
            let products = (0..3).map(|place| (random.random_range(1..4), Term::Position(place))).collect();
            let limit = Term::Constant(random.random_range(5..25));
            let cover = Global::WeightedSum { products, comparison: Comparison::Ge, limit };
            let cover = Rule::global(scope.iter().copied().map(domain).collect(), cover).unwrap();
            functions.push(Function::new(scope, Body::Rule(cover.into())));
        }
        let graph = untabulated(&Problem::new(variables, functions));
        check_optimisers(&graph, optimum(&graph), seed);
    }
}

#[test]
fn the_optimisers_agree_with_branch_and_bound_where_they_must_learn() {
    let mut nodes = 0;
    for seed in cases(60) {
        let random = &mut seeded(seed);
        let variables = random_variables(random, 14);
        let graph = mixed_graph(random, variables, 12);
        nodes += check_optimisers(&graph, depth_first_optimum(&graph), seed);
    }
    assert!(nodes > 5000, "{nodes}");
}

/// Ruling out each solution in turn makes every propagator explain itself, and a wrong reason loses solutions.
#[test]
fn blocking_solutions_one_by_one_meets_each_allowed_assignment() {
    for seed in cases(1500) {
        let random = &mut seeded(seed);
        let variables = if seed % 25 == 0 { wide_variables(random) } else { random_variables(random, 5) };
        let graph = mixed_graph(random, variables, 1 + seed as usize % 3);
        let mut allowed = 0;
        for_each_assignment(&sizes(&graph), |assignment| allowed += usize::from(graph.total(assignment) < FORBIDDEN));
        if allowed <= 3000 {
            assert_eq!(count_by_blocking(&graph), allowed, "seed {seed}");
        }
    }
}

/// Enumeration gives the allowed assignments, and a twin solver extends each to the encoding's own variables.
#[test]
fn every_reason_implies_its_conclusion() {
    let checked = std::cell::Cell::new(0);
    crate::testing::for_all(KINDS * 40, |random| {
        let kind = random.random_range(0..KINDS);
        let (domains, function) = function_of_kind(random, kind, 5);
        let variables = domains.into_iter().map(|domain| Variable { name: None, domain }).collect();
        let (graph, limits) = (untabulated(&Problem::new(variables, vec![function])), Limits::default());
        let [(mut encoding, values), (mut twin, _)] = [(); 2].map(|()| {
            let costs = Costs { ceiling: graph.top, are_counted: true };
            let mut encoding = Meter::finish(async |meter| Encoding::new(&graph, costs, &limits, meter).await).unwrap();
            let values: Vec<Vec<sat::Lit>> = graph.variables().map(|var| encoding.values(var)).collect();
            (encoding, values)
        });
        let mut models = Vec::new();
        for_each_assignment(&sizes(&graph), |assignment| {
            let taken = values.iter().zip(assignment).map(|(lits, &value)| lits[value as usize].into());
            let is_solved = twin.solver.search(&taken.collect::<Vec<_>>(), u64::MAX, u64::MAX) == Outcome::Solution;
            assert_eq!(is_solved, graph.total(assignment) < FORBIDDEN, "{assignment:?} in {:?}", graph.constraints);
            models.extend(is_solved.then(|| twin.solver.model.clone()));
        });
        let solver = &mut encoding.solver;
        for _ in 0..6 {
            let mut is_consistent = solver.settle();
            while is_consistent {
                let lits = (0..solver.trail.variable_count()).map(sat::Lit::positive);
                let open: Vec<sat::Lit> = lits.filter(|&lit| solver.trail.is_open(lit)).collect();
                let Some(&lit) = open.choose(random) else { break };
                is_consistent = solver.probe(lit.is(random.random()).into());
            }
            for implication in solver.implications(!is_consistent && !solver.is_refuted()) {
                assert!(
                    models.iter().all(|model| implication.holds_in(model)),
                    "{implication:?} in {:?}",
                    graph.constraints
                );
                checked.set(checked.get() + 1);
            }
        }
    });
    assert!(checked.get() > 20_000, "{checked:?}");
}

/// Two variables are too wide to walk. Once encoded, they are held to a few values, which enumeration can follow.
#[test]
fn every_kind_reasons_by_bounds_on_wide_variables() {
    crate::testing::for_all(300, |random| {
        let wide = Domain::Range { first: -2, size: 5000 };
        let domains = [wide.clone(), random_domain(random), wide];
        let function = Function::new([0, 1, 2], crate::constraints::tests::random_rule_of_numbers(random, &domains));
        let function = Function { penalty: *[FORBIDDEN, 2].choose(random).unwrap(), ..function };
        let sizes = [7, domains[1].size() as _, 7];
        let variables = domains.into_iter().map(|domain| Variable { name: None, domain }).collect();
        let (graph, limits) = (untabulated(&Problem::new(variables, vec![function])), Limits::default());
        let costs = Costs { ceiling: graph.top, are_counted: true };
        let mut encoding = Meter::finish(async |meter| Encoding::new(&graph, costs, &limits, meter).await).unwrap();
        assert!([0, 2].iter().all(|&var| encoding.known_values(var).is_empty()), "{:?}", graph.constraints);
        let (positions, cost) = ([0, 1, 2].map(|var| encoding.position(var)), encoding.add_cost());
        positions.iter().for_each(|position| encoding.solver.add_fact(position.at_most(6)));
        for_each_assignment(&sizes, |tuple| {
            let fixed =
                positions.iter().zip(tuple).flat_map(|(int, &at)| [int.at_least(at as i64), int.at_most(at as i64)]);
            let mut is_possible = |most: Cost| {
                let assumptions: Vec<_> = fixed.clone().chain([cost.at_most(most)]).collect();
                encoding.solver.search(&assumptions, u64::MAX, u64::MAX) == Outcome::Solution
            };
            let total = graph.total(tuple);
            assert!(!is_possible(total.min(graph.top) - 1), "{tuple:?} in {:?}", graph.constraints);
            assert!(total == FORBIDDEN || is_possible(total), "{tuple:?} in {:?}", graph.constraints);
        });
    });
}

#[test]
fn many_closures_with_no_ceiling_fit_in_the_objective() {
    let closure = |var: Var| {
        let rule = Rule::closure(vec![Domain::of_size(3); 2].into(), |pair| 1 + pair[0].abs_diff(pair[1] + 1) as Cost);
        Function::new([var, (var + 1) % 6], Body::Rule(Arc::new(rule)))
    };
    let graph = untabulated(&Problem::new(numbered(&[3; 6]), (0..6).map(closure).collect()));
    check_optimisers(&graph, Some(12), 0);
}

#[test]
fn many_wide_variables_differ_by_their_bounds() {
    let variables = numbered(&[5000; 120]);
    let distinct = Global::AllDifferent((0..120).map(Term::Position).collect());
    let rule = Rule::global(vec![Domain::of_size(5000); 120].into(), distinct).unwrap();
    let function = Function::new(Vec::from_iter(0..120), Body::Rule(Arc::new(rule)));
    let (graph, limits) = (untabulated(&Problem::new(variables, vec![function])), Limits::with_memory(1 << 22));
    for (values, is_possible) in [(120, true), (119, false)] {
        let costs = Costs { ceiling: 1, are_counted: false };
        let mut encoding = Meter::finish(async |meter| Encoding::new(&graph, costs, &limits, meter).await).unwrap();
        for var in graph.variables() {
            let is_low = encoding.position(var).at_most(values - 1);
            encoding.solver.add_fact(is_low);
        }
        assert_eq!(encoding.solver.search(&[], u64::MAX, 1000) == Outcome::Solution, is_possible);
        assert!(if is_possible { graph.total(&encoding.assignment()) == 0 } else { encoding.solver.is_refuted() });
    }
}

#[test]
fn starred_tables_allow_exactly_the_tuples_that_match_a_row() {
    let mut solutions = 0;
    for seed in cases(150) {
        let (random, all) = (&mut seeded(seed), (0..7).collect::<Vec<Var>>());
        let table = |_| {
            // Each row is a path of its own, through the state with its number.
            let rows = random.random_range(3..if seed % 5 == 0 { 90 } else { 14 });
            let layer = |_| {
                let cells = (0..rows).map(|row| (row, random.random_range(0..5)));
                let steps = cells.flat_map(|(row, cell)| (if cell < 4 { cell..cell + 1 } else { 0..4 }).zip([row; 4]));
                steps.map(|(value, row)| Transition { from: row, value, to: row, weight: 0 }).collect()
            };
            let free = vec![0; rows as usize];
            let automaton = Automaton { starts: free.clone(), layers: (0..4).map(layer).collect(), ends: free };
            assert!(automaton.starred_rows(&[4; 4], 90).is_some());
            let rule = Rule::automaton(vec![Domain::of_size(4); 4].into(), automaton).unwrap();
            Function::new(all.sample(random, 4).copied().collect::<Vec<_>>(), Body::Rule(Arc::new(rule)))
        };
        let graph = untabulated(&Problem::new(numbered(&[4; 7]), (0..3 + seed % 2).map(table).collect()));
        let mut allowed = 0;
        for_each_assignment(&[4; 7], |assignment| allowed += usize::from(graph.total(assignment) < FORBIDDEN));
        assert_eq!(count_by_blocking(&graph), allowed, "seed {seed}");
        solutions += allowed;
    }
    assert!(solutions > 5000, "{solutions}");
}

fn count_by_blocking(graph: &CostGraph) -> usize {
    let (limits, costs) = (Limits::default(), Costs { ceiling: graph.top, are_counted: false });
    let mut encoding = Meter::finish(async |meter| Encoding::new(graph, costs, &limits, meter).await).unwrap();
    Meter::finish(async |meter| encoding.add_machines(meter).await);
    let lits: Vec<Vec<_>> = graph.variables().map(|var| encoding.values(var)).collect();
    let mut count = 0;
    while encoding.solver.search(&[], u64::MAX, u64::MAX) == Outcome::Solution {
        let assignment = encoding.assignment();
        assert!(graph.total(&assignment) < FORBIDDEN, "{assignment:?}");
        encoding.solver.add_clause(lits.iter().zip(assignment).map(|(lits, value)| !lits[value as usize]));
        count += 1;
    }
    count
}

#[test]
fn every_schedule_of_a_few_tasks_survives_the_reasons_of_their_resource() {
    for seed in cases(120) {
        let random = &mut seeded(seed);
        // Four starts, then a size and a height or capacity that vary.
        let variables = numbered(&[6, 6, 6, 6, 3, 4]);
        let mut term = |position, most| match random.random_ratio(1, 5) {
            true => Term::Position(position),
            false => Term::Constant(random.random_range(1..=most)),
        };
        let mut task = |start| Task {
            span: Span { origin: Some(Term::Position(start)), size: Some(term(4, 3)), end: None },
            height: term(5, 2),
        };
        let global = Global::Cumulative { tasks: (0..4).map(&mut task).collect(), limit: term(5, 3) };
        let rule = Rule::global(variables.iter().map(|variable| variable.domain.clone()).collect(), global).unwrap();
        let function = Function::new([0, 1, 2, 3, 4, 5], Body::Rule(Arc::new(rule)));
        let (graph, mut allowed) = (untabulated(&Problem::new(variables, vec![function])), 0);
        for_each_assignment(&sizes(&graph), |assignment| allowed += usize::from(graph.total(assignment) < FORBIDDEN));
        if allowed <= 4000 {
            assert_eq!(count_by_blocking(&graph), allowed, "seed {seed}");
        }
    }
}

#[test]
fn a_cycle_of_precedences_fails_without_walking_its_domains() {
    let variables = numbered(&[1 << 20; 3]);
    let before = |(a, b): (Var, Var)| {
        let products = vec![(1, Term::Position(0))];
        let global = Global::WeightedSum { products, comparison: Comparison::Lt, limit: Term::Position(1) };
        let rule = Rule::global(vec![variables[0].domain.clone(); 2].into(), global).unwrap();
        Function::new([a, b], Body::Rule(Arc::new(rule)))
    };
    let graph = untabulated(&Problem::new(variables.clone(), [(0, 1), (1, 2), (2, 0)].map(before).into()));
    // A million steps would not fit.
    let limits = Limits::with_memory(1 << 20);
    let answer = Meter::finish(async |meter| satisfy(&graph, graph.top, &[], &limits, meter).await);
    assert_eq!(answer, Answer::Impossible);
}

#[test]
fn sums_that_raise_each_other_step_by_step_take_no_memory_for_it() {
    let variables = numbered(&[1 << 18, 1 << 18, 5, 5]);
    let before = |scope: [Var; 4]| {
        let products = vec![(1, Term::Position(0)), (1, Term::Position(2)), (1, Term::Position(3))];
        let global = Global::WeightedSum { products, comparison: Comparison::Lt, limit: Term::Position(1) };
        let rule = Rule::global(scope.map(|var| variables[var as usize].domain.clone()).into(), global).unwrap();
        Function::new(scope, Body::Rule(Arc::new(rule)))
    };
    let graph = untabulated(&Problem::new(variables.clone(), [[0, 1, 2, 3], [1, 0, 2, 3]].map(before).into()));
    let limits = Limits::with_memory(2 << 20);
    let answer = Meter::finish(async |meter| satisfy(&graph, graph.top, &[], &limits, meter).await);
    assert_eq!(answer, Answer::Impossible);
}

#[test]
fn it_stands_down_when_memory_is_short_and_gives_all_of_it_back() {
    let graph =
        Recipe { sizes: vec![10; 40], arities: vec![2; 200], max_cost: 9, free: 0.5, hard: 0.0 }.graph(&mut seeded(1));
    let limits = Limits::with_memory(100_000);
    let shared = Shared::new(&graph, &limits, |_| {});
    assert!(!run_alone(&shared, &mut core_search(&shared, Vec::new(), Outlook::Promising, 0)));
    assert_eq!((limits.free_memory(), shared.lower()), (100_000, graph.constant));
}
