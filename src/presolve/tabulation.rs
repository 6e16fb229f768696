//! Tabulates the hard rules of a constraint model once propagation has shrunk their domains.
//!
//! A table keeps arc consistency, and lets presolve substitute and eliminate its variables. But it can only explain a
//! removal by other removals, where an inequality names two bounds. So a rule becomes a table if that is small, or if it
//! ties two variables in a way that bounds follow poorly.

use super::constraints::only_allowed;
use super::presolver::Presolver;
use crate::constraints::{Reading, kind};
use crate::graph::{Constraint, CostGraph, Factor, Sum, Tabulator};
use crate::model::{Body, Domain, Rule, Val, Var, cell_count, next_tuple};

/// The cells of all the tables together.
const BUDGET: usize = 1 << 24;
/// The most cells in one table, and the most values of a range in it.
const MAX_CELLS: usize = 1 << 16;
const MAX_RANGE: usize = 64;

impl Presolver {
    pub(super) fn tabulate_rules(&mut self, hurry: &dyn Fn() -> bool) {
        let graph = &self.graph;
        if graph.constraints.is_empty() {
            return;
        }
        let fixed: Vec<Option<Val>> = graph.variables().map(|var| only_allowed(graph, var)).collect();
        let (mut tabulator, mut budget, mut tables) = (Tabulator::new(graph, BUDGET), BUDGET / 32, Vec::new());
        for (constraint, id) in graph.constraints.iter().zip(0..).take_while(|(_, id)| id % 64 > 0 || !hurry()) {
            let (Body::Rule(rule), scope) = (&constraint.function.body, &constraint.function.scope) else { continue };
            let mut open: Vec<Var> = scope.iter().copied().filter(|&var| fixed[var as usize].is_none()).collect();
            open.sort_unstable();
            let sizes: Vec<Val> = open.iter().map(|&var| graph.size(var) as Val).collect();
            let cells = cell_count(sizes.iter().copied());
            if !is_better_as_table(rule, &sizes) || open.iter().any(|&var| graph.interval(var).is_some()) {
                continue;
            }
            // Each table over part of a scope is one of a kind, and is evaluated cell by cell.
            let table = if open.len() == scope.len() {
                tabulator.factor(id)
            } else if let Some(left) = budget.checked_sub(cells * scope.len().div_ceil(4)) {
                budget = left;
                Some(over_open_variables(graph, constraint, open, &fixed))
            } else {
                None
            };
            tables.extend(table.map(|table| (id, table)));
        }
        drop(tabulator);
        let mut stays = vec![true; graph.constraints.len()];
        for (id, Factor { scope, costs }) in tables {
            stays[id as usize] = false;
            self.add(&scope, costs.to_vec());
        }
        let mut stays = stays.into_iter();
        self.graph.constraints.retain(|_| stays.next() == Some(true));
        self.assign_roles();
    }
}

/// Whether a rule over variables of these sizes has so few tuples that its table is a handful of clauses.
pub(super) fn is_small_table(rule: &Rule, sizes: &[Val]) -> bool {
    let is_logic = || sizes.iter().all(|&size| size <= 3);
    match cell_count(sizes.iter().copied()) {
        ..=32 => true,
        33..=256 => is_logic() || is_relation(rule, sizes),
        _ => false,
    }
}

/// Whether it ties two variables by more than their order. Only among tables do the cliques of disequalities show.
fn is_relation(rule: &Rule, sizes: &[Val]) -> bool {
    sizes.len() == 2 && !sizes.contains(&2) && kind(rule).profile().reading != Reading::Bounds
}

/// Whether a table is better than a rule whose open variables have these sizes.
fn is_better_as_table(rule: &Rule, sizes: &[Val]) -> bool {
    if sizes.len() > 2 && Sum::suits(rule) {
        // The linear program reads a sum better than its table.
        return false;
    }
    // A table takes a literal for each value, which a long range is better without, but a domain with gaps has anyway.
    let is_listed = |domain: &Domain| domain.size() <= MAX_RANGE || !domain.is_range();
    let is_over_lists = || rule.domains.iter().all(is_listed) && cell_count(sizes.iter().copied()) <= MAX_CELLS;
    sizes.len() < 2 || is_small_table(rule, sizes) || (is_relation(rule, sizes) && is_over_lists())
}

/// A function's table when all but the ascending `open` variables have their `fixed` values.
fn over_open_variables(graph: &CostGraph, constraint: &Constraint, open: Vec<Var>, fixed: &[Option<Val>]) -> Factor {
    let scope = &constraint.function.scope;
    let sizes: Vec<Val> = open.iter().map(|&var| graph.size(var) as Val).collect();
    let positions: Vec<usize> = open.iter().filter_map(|var| scope.iter().position(|own| own == var)).collect();
    let mut tuple: Vec<Val> = scope.iter().map(|&var| fixed[var as usize].unwrap_or(0)).collect();
    let mut values = vec![0; open.len()];
    let next_cost = |_| {
        positions.iter().zip(&values).for_each(|(&position, &value)| tuple[position] = value);
        next_tuple(&sizes, &mut values);
        constraint.shifted(constraint.function.weight(&tuple))
    };
    Factor { costs: (0..cell_count(sizes.iter().copied())).map(next_cost).collect(), scope: open.into() }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use crate::constraints::tests::random_body;
    use crate::model::{Body, Domain, FORBIDDEN, Function, Problem, Table, Variable};
    use crate::presolve::{Tabulation, compile_with, reduce_with};
    use crate::testing::{cases, optimum, seeded};

    #[test]
    fn rules_become_tables_once_variables_are_fixed_and_the_optimum_is_kept() {
        let mut tabulated = 0;
        for seed in cases(600) {
            let random = &mut seeded(seed);
            let domains = [(-2, 7), (0, 6), (1, 5), (0, 4)].map(|(first, size)| Domain::Range { first, size });
            let mut functions: Vec<Function> = [[0, 1, 2], [1, 2, 3]]
                .map(|scope| Function::new(scope, random_body(random, &scope.map(|var| domains[var as usize].clone()))))
                .into();
            for (var, domain) in (0..).zip(&domains) {
                let only = random.random_ratio(1, 3).then(|| random.random_range(0..domain.size()));
                let cost =
                    |value| if only.is_some_and(|only| only != value) { FORBIDDEN } else { random.random_range(0..4) };
                let costs: Vec<_> = (0..domain.size()).map(cost).collect();
                functions
                    .push(Function::new([var], Body::Table(Table::dense([costs.len() as _].into(), costs).into())));
            }
            let problem = Problem::new(domains.map(|domain| Variable { name: None, domain }).into(), functions);
            let graph = compile_with(&problem, Tabulation::Deferred, &[], &|| false).graph;
            let [(plain, _), (tabled, reduction)] = [false, true].map(|on| reduce_with(graph.clone(), on, &|| false));
            assert_eq!(optimum(&tabled), optimum(&graph), "seed {seed}");
            if tabled.variable_count() == 0 && optimum(&graph).is_some() {
                assert_eq!(Some(graph.total(&reduction.expand(&[]))), optimum(&graph), "seed {seed}");
            }
            tabulated += usize::from(tabled.constraints.len() < plain.constraints.len());
        }
        assert!(tabulated > 30, "{tabulated}");
    }
}
