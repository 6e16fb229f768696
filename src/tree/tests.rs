//! Each engine against enumeration on small networks, and against depth-first search on larger ones of its structure.

use std::sync::Arc;

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::and_or::{AndOrSearch, Verdict};
use super::tree_search::tree_search;
use super::*;
use crate::engine::{Bound, Engine, Limits, Meter, Paced, Progress, Random, Shared};
use crate::graph::{Cost, CostGraph, Factor};
use crate::model::{FORBIDDEN, Var};
use crate::presolve::detect::Sites;
use crate::relax::buckets::{BucketTree, Lane, MiniBuckets, OrderFinder, Partition};
use crate::relax::cycles::{cycle_cuts, residual_of_cycles};
use crate::relax::facility::facility_location;
use crate::relax::residual::with_residual;
use crate::relax::trial::{best_solution, catches_a_planted_fault, proofs, with_side_constraints};
use crate::softac::{Settings, network};
use crate::testing::{cases, depth_first_optimum, for_each_assignment, optimum, seeded, sizes, small_graph};

/// Runs an engine to its end, checks its bounds and any proof, and tells whether it had one.
fn check(
    graph: &CostGraph,
    optimum: Option<Cost>,
    start: impl for<'b> Fn(&'b Shared<'b>) -> Option<Paced<'b>>,
) -> bool {
    let limits = Limits::default();
    let shared = Shared::new(graph, &limits, |_| {}).debugging(best_solution(graph));
    let Some(mut engine) = start(&shared) else { return false };
    while let Progress::Paused { .. } = engine.run(&shared, 3000) {}
    drop(engine);
    assert_eq!(limits.free_memory(), Limits::DEFAULT_MEMORY, "memory was not given back");
    assert!(!shared.is_closed() || shared.best().map(|best| graph.total(&best)) == optimum, "false proof in {graph:?}");
    shared.is_closed()
}

/// Draws costs of one scale, of which a share is forbidden.
struct Costs {
    random: Random,
    max: Cost,
    hard: f64,
}

impl Costs {
    fn new(seed: u64) -> Self {
        let mut random = seeded(seed);
        let max = *[1, 5, 1000, 1_000_000, 300_000_000, 1 << 48].choose(&mut random).unwrap();
        let hard = *[0.0, 0.0, 0.03, 0.15].choose(&mut random).unwrap();
        Self { random, max, hard }
    }

    fn draw<C: FromIterator<Cost>>(&mut self, count: usize) -> C {
        let Self { random, max, hard } = self;
        (0..count).map(|_| if random.random_bool(*hard) { FORBIDDEN } else { random.random_range(0..=*max) }).collect()
    }

    fn graph(&mut self, sizes: &[usize], mut scopes: Vec<Vec<Var>>) -> CostGraph {
        scopes.iter_mut().for_each(|scope| scope.sort_unstable());
        scopes.iter_mut().for_each(Vec::dedup);
        scopes.sort();
        scopes.dedup();
        let mut factor = |scope: Vec<Var>| {
            let costs = self.draw(scope.iter().map(|&var| sizes[var as usize]).product());
            Factor { scope: scope.into(), costs }
        };
        let factors = scopes.into_iter().filter(|scope| scope.len() > 1).map(&mut factor).collect();
        let unary = sizes.iter().map(|&size| self.draw(size)).collect();
        CostGraph { factors, ..CostGraph::new(7, 500 * self.max, unary) }
    }
}

/// Tables over variables that are near each other on a branching band.
fn banded(seed: u64) -> CostGraph {
    let mut costs = Costs::new(seed);
    let random = &mut costs.random;
    let (count, reach, widest) = (random.random_range(15..36), random.random_range(3..12), random.random_range(2..5));
    let sizes: Vec<usize> = (0..count).map(|_| random.random_range(1..=2 * widest).min(widest)).collect();
    let mut scope = |_| {
        let start = random.random_range(0..count);
        let start = if random.random_bool(0.9) { start } else { start / 2 };
        (0..random.random_range(2..=3)).map(|_| (start + random.random_range(0..reach)) % count).collect()
    };
    let scopes = (0..2 * count).map(&mut scope).collect();
    costs.graph(&sizes, scopes)
}

fn grid(seed: u64, size: usize) -> CostGraph {
    let mut costs = Costs::new(seed);
    let (rows, columns): (Var, Var) = (costs.random.random_range(3..7), costs.random.random_range(3..7));
    let count = rows * columns;
    let scopes = (0..count).flat_map(|var| [vec![var, (var + 1) % count], vec![var, (var + columns) % count]]);
    costs.graph(&vec![size; count as usize], scopes.collect())
}

/// Dense and frustrated enough that cycles alone often leave a gap.
fn spin_glass(seed: u64) -> CostGraph {
    let mut costs = Costs { hard: 0.0, ..Costs::new(seed) };
    let count = costs.random.random_range(12..22);
    let scopes = (0..7 * count).map(|_| vec![costs.random.random_range(0..count), costs.random.random_range(0..count)]);
    let scopes = scopes.collect();
    let mut graph = costs.graph(&vec![2; count as usize], scopes);
    for Factor { costs, .. } in &mut graph.factors {
        *costs = [costs[0], costs[1], costs[1], costs[0]].into();
    }
    graph
}

/// Sites and clients in any order, with values that share a site or need none.
fn warehouses(seed: u64, max_count: usize) -> CostGraph {
    let mut costs = Costs::new(seed);
    let count = costs.random.random_range(3..=max_count);
    let is_site: Vec<bool> = (0..count).map(|var| var == 1 || (var != 2 && costs.random.random())).collect();
    let sizes: Vec<usize> = is_site.iter().map(|&is_site| if is_site { 2 } else { 3 + count / 3 }).collect();
    let mut graph = costs.graph(&sizes, Vec::new());
    let sites: Vec<usize> = (0..count).filter(|&var| is_site[var]).collect();
    for &site in &sites {
        graph.unary[site] = vec![costs.max / 8; 2];
        graph.unary[site][site % 2] = costs.random.random_range(0..=2 * costs.max);
    }
    for client in (0..count).filter(|&var| !is_site[var]) {
        let size = sizes[client];
        let mut need = |_| sites.choose(&mut costs.random).filter(|_| costs.random.random_bool(0.95)).copied();
        let needs: Vec<Option<usize>> = (0..size).map(&mut need).collect();
        for &site in sites.iter().filter(|&&site| needs.contains(&Some(site))) {
            let cost = |cell: usize| {
                let (state, value) = if site < client { (cell / size, cell % size) } else { (cell % 2, cell / 2) };
                if state != site % 2 && needs[value] == Some(site) { FORBIDDEN } else { 0 }
            };
            let scope = [site.min(client) as Var, site.max(client) as Var].into();
            graph.factors.push(Factor { scope, costs: (0..2 * size).map(cost).collect::<Arc<_>>() });
        }
    }
    graph
}

/// Builds mini-buckets of one size, and searches under budgets that rise to the top.
fn search_with<L: Lane>(graph: &CostGraph, max_cells: usize, optimum: Option<Cost>) {
    let (limits, gap) = (Limits::default(), graph.top - graph.constant);
    let least = optimum.map_or(FORBIDDEN, |optimum| optimum - graph.constant);
    Meter::finish(async |meter| {
        let orders =
            OrderFinder::new(graph.unary.iter().map(Vec::len).collect(), graph.scopes().collect(), 0, meter).await;
        let tree = BucketTree::new(graph, &orders.best.sequence, meter).await;
        let partition = Partition::new(&tree, max_cells, meter).await;
        let is_exact = partition.buckets[tree.root()].is_exact;
        let bounds = MiniBuckets::<L>::new(graph, &tree, partition, meter).await;
        assert!(bounds.bound() <= least);
        if is_exact && optimum.is_some() {
            assert_eq!((bounds.bound(), Some(graph.total(&bounds.complete(&[])))), (least, optimum));
        }
        let mut search = AndOrSearch::new(&bounds, &limits);
        // An abandoned search must leave nothing false behind.
        meter.within(1, search.solve(gap, meter)).await;
        for budget in [least / 2, least - least / 16, least, gap].map(|budget| budget.min(gap)) {
            match search.solve(budget, meter).await {
                Verdict::Optimum(best, cost) => assert_eq!((cost, Some(graph.total(&best))), (least, optimum)),
                Verdict::AtLeast(bound) => assert!((budget..=least).contains(&bound), "{bound} for {least}"),
                Verdict::OutOfMemory => panic!("out of memory"),
            }
        }
    });
}

fn search_with_every_size(graph: &CostGraph, optimum: Option<Cost>) {
    for max_cells in [1, 16, 300, 1 << 16] {
        search_with::<i64>(graph, max_cells, optimum);
        if graph.top - graph.constant <= i32::CAP.into() {
            search_with::<i32>(graph, max_cells, optimum);
        }
    }
}

fn small_tables(count: u64) -> impl Iterator<Item = CostGraph> {
    cases(count).map(small_graph).filter(|graph| graph.constraints.is_empty() && graph.constant < graph.top)
}

#[test]
fn tree_search_agrees_with_enumeration() {
    for graph in small_tables(300) {
        let optimum = optimum(&graph);
        search_with_every_size(&graph, optimum);
        assert!(check(&graph, optimum, |shared| tree_search(shared, 0)));
    }
}

#[test]
fn tree_search_agrees_with_depth_first_search() {
    for graph in cases(25).flat_map(|seed| [banded(seed), grid(seed, 2)]) {
        let optimum = depth_first_optimum(&graph);
        search_with_every_size(&graph, optimum);
        assert!(check(&graph, optimum, |shared| tree_search(shared, 0)));
    }
}

#[test]
fn tables_stay_within_the_memory_budget() {
    for (seed, bytes) in (0..12).zip([0, 60_000, 200_000].into_iter().cycle()) {
        let (graph, limits) = (banded(seed), Limits::with_memory(bytes));
        let (shared, optimum) = (Shared::new(&graph, &limits, |_| {}), depth_first_optimum(&graph));
        let mut engine = tree_search(&shared, 0).unwrap();
        while let Progress::Paused { .. } = engine.run(&shared, 3000) {}
        drop(engine);
        assert!(shared.lower() <= optimum.unwrap_or(FORBIDDEN));
        assert!(bytes > 0 || shared.best().is_none());
        assert_eq!(limits.free_memory(), bytes);
    }
}

#[test]
fn virtual_arc_consistency_keeps_every_total() {
    let mut raised = 0;
    for graph in cases(300).map(small_graph) {
        let moved = virtually_arc_consistent(&graph, &Limits::default()).unwrap();
        let costs = moved.unary.iter().flatten().chain(moved.factors.iter().flat_map(|factor| &factor.costs[..]));
        assert!(costs.copied().all(|cost| cost == FORBIDDEN || (0..moved.top).contains(&cost)));
        for_each_assignment(&sizes(&graph), |values| assert_eq!(moved.total(values), graph.total(values)));
        raised += usize::from(moved.constant > graph.unary_bound());
    }
    assert!(raised > 50);
}

#[test]
fn dual_ascent_proves_only_optima() {
    let small = small_tables(300).map(|graph| (optimum(&graph), graph));
    let larger =
        cases(40).flat_map(|seed| [banded(seed), grid(seed, 3)]).map(|graph| (depth_first_optimum(&graph), graph));
    let is_proved = |(optimum, graph)| check(&graph, optimum, |shared| dual_ascent(shared, Settings::default(), 0));
    assert!(small.map(is_proved).filter(|&is_proved| is_proved).count() > 150);
    assert!(larger.map(is_proved).filter(|&is_proved| is_proved).count() > 10);
}

#[test]
fn dual_ascent_leaves_a_few_other_functions_out() {
    let graphs =
        cases(30).map(|seed| with_side_constraints(grid(seed, 2), seed)).filter(|graph| !graph.constraints.is_empty());
    let is_proved = |graph: &CostGraph| {
        check(graph, depth_first_optimum(graph), |shared| dual_ascent(shared, Settings::default(), 0))
    };
    assert!(graphs.filter(is_proved).count() > 0);
}

#[test]
fn soft_arc_consistency_never_cuts_off_an_optimum() {
    fn bound<'b>(graph: &'b CostGraph, shared: &Shared) -> Option<Box<dyn Bound + 'b>> {
        Some(network(graph, Settings::default(), shared.upper()))
    }
    assert!(proofs(cases(300).map(|seed| with_side_constraints(small_graph(seed), seed)), bound) > 200);
    assert!(catches_a_planted_fault(cases(20).map(small_graph), bound));
}

fn by_prices<'b>(graph: &'b CostGraph, shared: &Shared) -> Option<Box<dyn Bound + 'b>> {
    let sites = Arc::new(Sites::find(graph)?);
    Some(with_residual(facility_location(sites.clone(), graph, shared)?, graph, &sites.residual, shared.upper()))
}

#[test]
fn facility_location_agrees_with_enumeration_and_depth_first_search() {
    assert!(proofs(cases(200).map(|seed| warehouses(seed, 7)), by_prices) > 170);
    assert!(proofs(cases(60).map(|seed| warehouses(seed, 40)), by_prices) > 50);
    assert!(proofs(cases(100).map(|seed| with_side_constraints(warehouses(seed, 18), seed)), by_prices) > 30);
    assert!(catches_a_planted_fault(cases(20).map(|seed| warehouses(seed, 7)), by_prices));
}

#[test]
fn facility_location_is_not_misled_by_other_networks() {
    let spoilt = |seed| {
        let (mut graph, random) = (warehouses(seed, 12), &mut seeded(seed));
        let costs = Arc::make_mut(&mut graph.factors.first_mut()?.costs);
        costs[random.random_range(0..costs.len())] = *[1, FORBIDDEN].choose(random).unwrap();
        Some(graph)
    };
    assert!(proofs(cases(200).filter_map(spoilt), by_prices) > 50);
}

#[test]
fn cycle_cuts_prove_only_optima() {
    fn bound<'b>(graph: &'b CostGraph, shared: &Shared) -> Option<Box<dyn Bound + 'b>> {
        let residual = residual_of_cycles(graph)?;
        Some(with_residual(cycle_cuts(shared, 0)?, graph, &residual, shared.upper()))
    }
    let larger = cases(20).flat_map(|seed| [banded(seed), grid(seed, 2), spin_glass(seed)]);
    assert!(proofs(small_tables(300).chain(larger), bound) > 60);
    assert!(proofs(cases(30).map(|seed| with_side_constraints(grid(seed, 2), seed)), bound) > 20);
    assert!(catches_a_planted_fault(cases(20).map(spin_glass), bound));
}

#[test]
fn cycle_cuts_survive_ties() {
    // A strip of a spin glass with weights of 1 and -1, narrow enough for presolve to solve.
    let (width, count, random) = (5, 400, &mut seeded(1));
    let scopes = (0..count).flat_map(|var| [[var, var + 1], [var, var + width]]).filter(|scope| scope[1] < count);
    let factor = |scope: [Var; 2]| {
        let costs = if random.random() { [0, 1, 1, 0] } else { [1, 0, 0, 1] };
        Factor { scope: scope.into(), costs: costs.into() }
    };
    let graph = CostGraph {
        factors: scopes.map(factor).collect(),
        ..CostGraph::new(0, 1000, vec![vec![0; 2]; count as usize])
    };
    let (solved, _) = crate::presolve::reduce(graph.clone(), &|| false);
    assert_eq!(solved.variable_count(), 0);
    let mut search = BranchAndBound::workers("", Exploration::DepthFirst, 1, |shared: &Shared| cycle_cuts(shared, 0));
    assert_eq!(crate::testing::prove(&graph, &mut search[0]), Some(solved.constant));
}

/// Every pair of variables has a table that costs something where their values are close, as frequencies do.
fn interference(seed: u64) -> CostGraph {
    let (count, size, random) = (13, 8 as Cost, &mut seeded(seed));
    let factor = |scope: [Var; 2]| {
        let (distance, price) = (random.random_range(0..2), *[1, 1, 3].choose(random).unwrap());
        let cost = |cell: Cost| price * Cost::from((cell / size - cell % size).abs() <= distance);
        Factor { scope: scope.into(), costs: (0..size * size).map(cost).collect() }
    };
    let factors = (0..count).flat_map(|y| (0..y).map(move |x| [x, y])).map(factor).collect();
    let unary = (0..count).map(|_| (0..size).map(|_| random.random_range(0..16)).collect()).collect();
    CostGraph { factors, ..CostGraph::new(0, 1000, unary) }
}

#[test]
fn fractional_ascent_proves_only_optima() {
    let is_proved = |graph: &CostGraph| {
        check(graph, depth_first_optimum(graph), |shared| dual_ascent(shared, Settings::default(), 0))
    };
    assert!(cases(6).map(interference).filter(is_proved).count() > 3);
}
