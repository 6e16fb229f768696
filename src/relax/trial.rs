//! The trial that every bound goes through: alone under the driver, with side constraints, and with a planted fault.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use rand::RngExt;
use rand::seq::{IndexedRandom, index};

use crate::engine::{Bound, Branch, Limits, Propagation, Shared, Ticks};
use crate::graph::{Constraint, Cost, CostGraph, Factor, Lit, add_to};
use crate::model::{Body, Domain, FORBIDDEN, Function, Rule, Table, Val, Var};
use crate::softac::Settings;
use crate::testing::{for_each_assignment, run_alone, seeded, sizes};
use crate::tree::{BranchAndBound, Exploration};

/// Makes a bound on the whole of a graph, or declines.
pub type Make = for<'b> fn(&'b CostGraph, &Shared) -> Option<Box<dyn Bound + 'b>>;

/// An optimum: by enumeration if that is quick, and otherwise by plain depth-first search.
pub fn best_solution(graph: &CostGraph) -> Option<Vec<Val>> {
    let limits = Limits::default();
    let shared = Shared::new(graph, &limits, |_| {});
    if sizes(graph).iter().map(|&size| size as f64).product::<f64>() < 20_000.0 {
        for_each_assignment(&sizes(graph), |assignment| _ = shared.offer(assignment));
    } else {
        run_alone(&shared, &mut BranchAndBound::new(graph, Settings::default(), Exploration::DepthFirst));
    }
    shared.best()
}

/// Adds a few clauses, small tables and budgets, most of them aimed at an optimum.
pub fn with_side_constraints(mut graph: CostGraph, seed: u64) -> CostGraph {
    let random = &mut seeded(seed);
    let dearest = graph.unary.iter().flatten().copied().filter(|&cost| cost < graph.top).max().unwrap_or(0);
    for _ in 0..random.random_range(1..=3) {
        let (Some(best), true) = (best_solution(&graph), graph.variable_count() >= 2) else { break };
        let arity = (*[2, 2, 3, 5, 9].choose(random).unwrap()).min(graph.variable_count());
        let mut scope: Vec<Var> =
            index::sample(random, graph.variable_count(), arity).iter().map(|var| var as Var).collect();
        scope.sort_unstable();
        let sizes: Vec<Val> = scope.iter().map(|&var| graph.size(var) as Val).collect();
        let tuple: Vec<Val> = scope.iter().map(|&var| best[var as usize]).collect();
        let cost = *[1, 1 + dearest / 3, FORBIDDEN].choose(random).unwrap();
        let body = if arity <= 3 {
            let mut costs = vec![0; sizes.iter().product::<Val>() as usize];
            let other = random.random_range(0..costs.len());
            (costs[other], costs[crate::model::cell_index(&sizes, &tuple)]) = (random.random_range(0..2), cost);
            match graph.factors.iter_mut().find(|factor| *factor.scope == *scope) {
                Some(twin) => add_to(Arc::make_mut(&mut twin.costs), &costs),
                None => graph.factors.push(Factor { scope: scope.into(), costs: costs.into() }),
            }
            continue;
        } else if random.random() {
            Body::Table(Arc::new(Table::listed(sizes.into(), 0, &tuple, &[cost])))
        } else {
            let rows: Vec<Vec<i64>> =
                sizes.iter().map(|&size| (0..size).map(|_| random.random_range(0..9)).collect()).collect();
            let at_least = 1 + rows.iter().zip(&tuple).map(|(row, &value)| row[value as usize]).sum::<i64>();
            Body::Rule(Arc::new(
                Rule::linear(sizes.into_iter().map(Domain::of_size).collect(), rows, at_least).unwrap(),
            ))
        };
        graph.constraints.push(Constraint { function: Function::new(scope, body), floor: 0 });
    }
    graph.lower_top(graph.top);
    graph
}

/// Runs a bound against the debug solution, and tells whether it had a proof. With `is_sharp` only the optimum is under
/// the upper bound, so that a bound one unit too high prunes it.
fn run(graph: &CostGraph, best: &Option<Vec<Val>>, make: Make, is_sharp: bool, excess: Cost) -> bool {
    let (limits, optimum) = (Limits::default(), best.as_ref().map(|best| graph.total(best)));
    let shared = Shared::new(graph, &limits, |_| {}).debugging(best.clone());
    optimum.filter(|_| is_sharp).inspect(|optimum| shared.lower_upper(optimum + 1));
    if shared.is_closed() {
        return false;
    }
    let exploration =
        if graph.factors.len().is_multiple_of(3) { Exploration::BestFirst } else { Exploration::DepthFirst };
    let root = |shared: &Shared| Some(Box::new(Overstated(make(graph, shared)?, excess)) as Box<dyn Bound>);
    let is_proved = run_alone(&shared, &mut BranchAndBound::workers("a trial", exploration, 1, root).remove(0));
    assert!(!is_proved || shared.best().map(|best| graph.total(&best)) == optimum, "false proof in {graph:?}");
    assert_eq!(limits.free_memory(), Limits::DEFAULT_MEMORY, "memory was not given back");
    is_proved
}

/// Checks a bound on each graph, and returns how many it proved.
pub fn proofs(graphs: impl IntoIterator<Item = CostGraph>, make: Make) -> usize {
    let is_proved = |graph: &CostGraph| {
        let best = best_solution(graph);
        run(graph, &best, make, true, 0) & run(graph, &best, make, false, 0)
    };
    graphs.into_iter().filter(is_proved).count()
}

/// Whether the same check fails on one of the graphs once the bound is one unit too high.
pub fn catches_a_planted_fault(graphs: impl IntoIterator<Item = CostGraph>, make: Make) -> bool {
    let fails = |graph: CostGraph| {
        let best = best_solution(&graph);
        catch_unwind(AssertUnwindSafe(|| run(&graph, &best, make, true, 1))).is_err()
    };
    graphs.into_iter().any(fails)
}

/// A bound that claims so much more than it has shown.
struct Overstated<'b>(Box<dyn Bound + 'b>, Cost);

impl Bound for Overstated<'_> {
    fn assume(&mut self, lits: &[Lit]) {
        self.0.assume(lits);
    }
    fn propagate(&mut self, shared: &Shared, upper: Cost, until: Ticks) -> Propagation {
        self.0.propagate(shared, upper - self.1, until)
    }
    fn lower(&self) -> Cost {
        self.0.lower() + self.1
    }
    fn branch(&mut self, last_failed: Option<Lit>) -> Branch {
        self.0.branch(last_failed)
    }
    fn save(&mut self) {
        self.0.save();
    }
    fn restore(&mut self) {
        self.0.restore();
    }
    fn ticks(&self) -> Ticks {
        self.0.ticks()
    }
    fn is_outdated(&self, upper: Cost) -> bool {
        self.0.is_outdated(upper)
    }
    fn facts(&self) -> Vec<Lit> {
        self.0.facts()
    }
    fn covers(&self, assignment: &[Val], path: &[Lit]) -> bool {
        self.0.covers(assignment, path)
    }
}
