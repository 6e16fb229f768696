//! The shape of a graph, which says how much clause learning can do for it.

use hashbrown::HashSet;

use crate::constraints::{Structure, structure};
use crate::graph::{Cost, CostGraph, Factor};
use crate::model::{Body, FORBIDDEN};

/// A variable with more values than this, and in no table, is an interval.
const WIDE: usize = 64;
/// A table is judged by so many of its cells.
const SAMPLE: usize = 256;
/// A cell of a table with many different costs takes about a clause.
const MAX_GRADED_CELLS: usize = 200_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    /// Tables of many different costs, or a structure that has its own methods. Learning only finds a first solution.
    Tables,
    /// Soft constraints, each with one price. Cores pay if few of them need fail.
    Penalties,
    /// Constraints beside many soft tables, or beside a structure that has its own methods.
    Mixed,
    /// Hard or global constraints dominate.
    Constraints,
    /// Most variables are intervals, with this many values in all.
    Intervals(usize),
}

impl Shape {
    /// `has_specialist` tells whether a method was made for some structure in the graph.
    pub fn of(graph: &CostGraph, has_specialist: bool) -> Self {
        if !has_specialist {
            return Self::by_functions(graph);
        }
        // A specialist only checks the clauses and rules that it leaves over, and they may be the hard part.
        let is_boolean = graph.unary.iter().all(|costs| costs.len() <= 2);
        let leaves_logic = !graph.constraints.is_empty() || (is_boolean && graph.scopes().any(|scope| scope.len() > 2));
        if leaves_logic && Self::by_functions(graph) != Self::Tables { Self::Mixed } else { Self::Tables }
    }

    fn by_functions(graph: &CostGraph) -> Self {
        let mut is_interval: Vec<bool> = graph.unary.iter().map(|costs| costs.len() > WIDE).collect();
        graph.factors.iter().flat_map(|factor| &factor.scope).for_each(|&var| is_interval[var as usize] = false);
        let widths = || graph.unary.iter().zip(&is_interval).filter(|(_, is)| **is).map(|(costs, _)| costs.len());
        if 2 * widths().count() > graph.variable_count() && graph.constraints.iter().all(|i| !i.is_about_values()) {
            return Self::Intervals(widths().sum());
        }
        // Each function counts by its arity.
        let (mut hard, mut graded, mut all, mut has_rules) = (0, 0, 0, false);
        for factor in &graph.factors {
            let (is_hard, is_graded) = judge(factor);
            all += factor.scope.len();
            hard += factor.scope.len() * usize::from(is_hard);
            graded += factor.scope.len() * usize::from(is_graded);
        }
        for constraint in &graph.constraints {
            let (arity, function) = (constraint.function.scope.len(), &constraint.function);
            all += arity;
            match &function.body {
                Body::Rule(_) => (has_rules, hard) = (true, hard + arity),
                Body::Table(table) => {
                    hard += arity * usize::from(table.weights().any(|cost| constraint.shifted(cost) == FORBIDDEN));
                }
            }
        }
        let graded_cells = || graph.factors.iter().filter(|f| judge(f).1).map(|f| f.costs.len()).sum::<usize>();
        // Soft arc consistency moves costs through sums, so beside such tables those leave it the best method.
        let has_only_sums = || graph.constraints.iter().all(|it| matches!(structure(&it.function), Structure::Linear));
        if (graph.constraints.is_empty() || (4 * graded > all && has_only_sums())) && has_many_prices(graph) {
            Self::Tables
        } else if 3 * hard > all && 5 * graded < all && graded_cells() < MAX_GRADED_CELLS {
            Self::Constraints
        } else if has_rules && graded_cells() < MAX_GRADED_CELLS {
            Self::Mixed
        } else if 5 * graded < all {
            Self::Penalties
        } else {
            Self::Tables
        }
    }

    pub fn has_constraints(self) -> bool {
        matches!(self, Self::Mixed | Self::Constraints | Self::Intervals(_))
    }
}

/// Whether a table forbids something, and whether it has more than two allowed costs.
fn judge(factor: &Factor) -> (bool, bool) {
    let (mut is_hard, mut known) = (false, [FORBIDDEN as Cost; 2]);
    for &cost in factor.costs.iter().step_by((factor.costs.len() / SAMPLE) | 1) {
        is_hard |= cost == FORBIDDEN;
        if cost != FORBIDDEN && !known.contains(&cost) {
            let Some(free) = known.iter_mut().find(|known| **known == FORBIDDEN) else { return (is_hard, true) };
            *free = cost;
        }
    }
    (is_hard, false)
}

/// Whether it is far from Boolean, and its tables have costs as varied as probabilities are. Cores are then too weak.
fn has_many_prices(graph: &CostGraph) -> bool {
    let tables = graph.factors.iter().step_by((graph.factors.len() / SAMPLE) | 1);
    let prices: HashSet<Cost> = tables.flat_map(|factor| factor.costs.iter().take(SAMPLE)).copied().collect();
    let booleans = graph.unary.iter().filter(|costs| costs.len() <= 2).count();
    prices.len() > 64 && 10 * booleans < 9 * graph.variable_count()
}
