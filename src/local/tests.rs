use rand::RngExt;
use rand::seq::IndexedRandom;

use super::network::{Exemptions, Network};
use super::*;
use crate::constraints::tests::{KINDS, function_of_kind};
use crate::engine::{Engine, Limits, Meter, Random, Ticks};
use crate::graph::{Constraint, Cost, CostGraph};
use crate::model::{Body, FORBIDDEN, Problem, Variable};
use crate::testing::{cases, compile, optimum, seeded, small_graph};
use crate::{Expr, Model, Solver};

/// One function of a kind, untabulated, with costs on its variables.
fn graph_of_kind(kind: u32, random: &mut Random) -> CostGraph {
    let (domains, function) = function_of_kind(random, kind, 6);
    let variables = domains.into_iter().map(|domain| Variable { name: None, domain }).collect();
    let mut graph = compile(&Problem::new(variables, Vec::new())).graph;
    graph.top = 1 << 40;
    graph.unary.iter_mut().flatten().for_each(|cost| *cost = *[0, 0, 1, 2, 3, 4, 7, FORBIDDEN].choose(random).unwrap());
    let floor = match &function.body {
        Body::Rule(rule) => rule.floor().min(0),
        Body::Table(table) => table.weights().min().unwrap_or(0).min(0),
    };
    graph.constraints.push(Constraint { function, floor });
    graph
}

fn search(graph: &CostGraph, start: Vec<Option<Val>>, goal: Cost, ticks: Ticks) -> Option<Vec<Val>> {
    let mut limits = Limits::default();
    limits.parameters.local_first_round = 100_000;
    let shared = Shared::new(graph, &limits, |_| {});
    let mut engine = local_search(&shared, start, 0);
    for _ in 0..ticks / 20_000 {
        if shared.upper() > goal {
            engine.run(&shared, 20_000);
        }
    }
    shared.best()
}

#[test]
fn the_network_agrees_with_plain_evaluation_through_moves_repairs_and_undoing() {
    let (mut allowed, mut defined) = (0, 0);
    for seed in cases(1500) {
        let random = &mut seeded(seed);
        let graph =
            if seed % 10 == 0 { small_graph(seed) } else { graph_of_kind(random.random_range(0..KINDS), random) };
        let names: Vec<Var> = graph.variables().collect();
        let mut network =
            Meter::finish(async |meter| Network::new(&graph, &names, &Exemptions::default(), meter).await);
        defined += names.iter().filter(|&&var| network.is_defined(var)).count();
        for _ in 0..30 {
            let is_allowed = network.violated.is_empty() && network.cost < graph.top.into();
            assert_eq!(
                graph.total(&network.values),
                if is_allowed { network.cost as Cost } else { FORBIDDEN },
                "seed {seed}"
            );
            allowed += usize::from(is_allowed);
            let before = network.values.clone();
            if let Some(&id) = network.violated.choose(random) {
                network.repair(id, random);
            }
            for &var in names.sample(random, 2).filter(|&&var| seed % 2 == 0 || var % 2 == 0) {
                if !network.is_defined(var) {
                    network.set(var, random.random_range(0..graph.size(var) as Val));
                    network.screen();
                }
            }
            if random.random_ratio(2, 3) {
                network.settle();
                network.commit();
            } else {
                network.undo();
                assert_eq!(network.values, before, "seed {seed}");
            }
        }
    }
    assert!(allowed > 3000 && defined > 100, "{allowed} and {defined}");
}

#[test]
fn it_finds_the_optimum_under_every_kind_of_constraint() {
    let (mut tried, mut found) = (0, 0);
    for seed in cases(8 * u64::from(KINDS)) {
        let graph = graph_of_kind(seed as u32 % KINDS, &mut seeded(seed));
        let Some(optimum) = optimum(&graph) else { continue };
        let best = search(&graph, Vec::new(), optimum, 1_000_000);
        (tried, found) = (tried + 1, found + usize::from(best.is_some_and(|best| graph.total(&best) == optimum)));
    }
    assert!(tried > 80 && 20 * found > 19 * tried, "{found} of {tried}");
}

#[test]
fn a_shortfall_follows_a_count_and_no_term_of_a_plain_count_does() {
    for (most, expected) in [(1, 0), (6, 1)] {
        let mut model = Model::minimise();
        let (present, shortfall) = (model.vars("x", 30, 0..2).unwrap(), model.var("short", 0..=most).unwrap());
        model.add((present.iter().sum::<Expr>() + shortfall).eq(6)).unwrap();
        let graph = compile(&model.build().unwrap()).graph;
        let chosen = Meter::finish(async |meter| decisions(&graph, &Limits::default(), meter).await).unwrap();
        assert_eq!(graph.variable_count() - chosen.len(), expected);
    }
}

#[test]
fn the_greatest_of_many_colours_is_lowered() {
    const NODES: usize = 2000;
    let (random, mut model) = (&mut seeded(0), Model::minimise());
    let colours = model.vars("colour", NODES, 0..10).unwrap();
    // Each node has three earlier neighbours at most, so four colours are enough.
    for node in (1..NODES).flat_map(|node| [node; 3]) {
        model.add(colours[node].ne(&colours[random.random_range(0..node)])).unwrap();
    }
    model.add_objective(Expr::max(&colours)).unwrap();
    let graph = compile(&model.build().unwrap()).graph;
    let start = Vec::from_iter((0..NODES).map(|_| Some(random.random_range(0..10))));
    let best = search(&graph, start, 4, 150_000_000).unwrap();
    assert!(best[..NODES].iter().all(|&colour| colour <= 4));
}

/// Checks that a model has one structure with so many functions, and that the search reaches the proved optimum.
fn check_structure(model: &Model, functions: usize) {
    let problem = model.build().unwrap();
    let compiled = compile(&problem);
    let (graph, limits) = (&compiled.graph, Limits::default());
    let shared = Shared::new(graph, &limits, |_| {});
    let structures =
        Meter::finish(async |meter| Structure::find(&shared, &mut Reservation::empty(&limits), meter).await);
    let mut exemptions = Exemptions::default();
    structures.iter().for_each(|structure| structure.claim(&mut exemptions));
    assert_eq!((structures.len(), exemptions.functions.len()), (1, functions));
    let solved = Solver::new(&problem).solve().unwrap();
    let optimum = solved.solutions[0].cost.units - compiled.offset as Cost;
    assert_eq!(search(graph, Vec::new(), optimum, 20_000_000).map(|best| graph.total(&best)), Some(optimum));
}

#[test]
fn loads_along_a_circuit_are_found_however_they_are_written() {
    const CUSTOMERS: usize = 5;
    const NODES: usize = CUSTOMERS + 2;
    for seed in cases(4) {
        let (random, mut model) = (&mut seeded(seed), Model::minimise());
        let demands = [(); CUSTOMERS].map(|()| random.random_range(200..330i64));
        let pointers = Vec::from_iter((0..NODES).map(|node| model.var(&format!("p{node}"), 0..NODES as i64).unwrap()));
        let range = |node: usize| demands.get(node).map_or(0..=0, |&demand| demand..=1000);
        let loads = Vec::from_iter((0..NODES).map(|node| model.var(&format!("l{node}"), range(node)).unwrap()));
        model.circuit(&pointers).unwrap();
        for (node, pointer) in pointers.iter().enumerate() {
            model.add_objective(pointer.index_into([(); NODES].map(|()| random.random_range(1..30i64)))).unwrap();
            let Some(&demand) = demands.get(node) else { continue };
            if seed % 2 == 0 {
                model.add(loads[node].eq(pointer.index_into(&loads) + demand)).unwrap();
                continue;
            }
            for other in (0..CUSTOMERS).filter(|&other| other != node) {
                let grows = loads[other].ge(&loads[node] + demands[other]);
                model.add(grows).unwrap().only_if(pointer.eq(other as i64)).unwrap();
            }
        }
        check_structure(&model, 1 + 2 * CUSTOMERS * if seed % 2 == 0 { 1 } else { CUSTOMERS - 1 });
    }
}

#[test]
fn machines_and_shared_resources_are_scheduled_to_the_optimum() {
    const SIDE: usize = 4;
    for seed in cases(6) {
        let (random, mut model) = (&mut seeded(seed), Model::minimise());
        let (mut machines, mut ends) = (vec![Vec::new(); SIDE], Vec::new());
        for job in 0..SIDE {
            let (mut end, first): (Option<Expr>, _) = (None, random.random_range(0..SIDE));
            for step in 0..SIDE {
                let (start, length) =
                    (model.var(&format!("s{job}{step}"), 3..300).unwrap(), random.random_range(1..15i64));
                if let Some(end) = end.replace(&start + length) {
                    model.add(end.le(&start)).unwrap();
                }
                machines[(first + step) % SIDE].push((start, length, random.random_range(1..=3i64)));
            }
            ends.extend(end);
        }
        for tasks in machines {
            match seed % 2 {
                0 => model.disjunctive(tasks.into_iter().map(|(start, length, _)| (start, length))).unwrap(),
                _ => model.cumulative(tasks, 3).unwrap(),
            };
        }
        model.add_objective(Expr::max(ends)).unwrap();
        check_structure(&model, SIDE * SIDE);
    }
}

#[test]
fn a_start_that_breaks_a_constraint_is_mended_where_it_stands() {
    // Any Latin square will do, and one cell of a given one is wrong.
    const SIDE: usize = 9;
    let mut model = Model::minimise();
    let cells = Vec::from_iter((0..SIDE * SIDE).map(|cell| model.var(&format!("x{cell}"), 0..SIDE as i64).unwrap()));
    for line in 0..SIDE {
        model.all_different(&cells[line * SIDE..][..SIDE]).unwrap();
        model.all_different(cells[line..].iter().step_by(SIDE)).unwrap();
    }
    let graph = compile(&model.build().unwrap()).graph;
    let square = Vec::from_iter((0..SIDE * SIDE).map(|cell| ((cell / SIDE + cell) % SIDE) as Val));
    let mut start = Vec::from_iter(square.iter().copied().map(Some));
    start[40] = start[41];
    assert_eq!(search(&graph, start, 0, 1_000_000), Some(square));
}
