//! Turns tables, relations and expressions into the normal form, keeping every variable, value and solution.

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::tabulation::is_small_table;
use crate::graph::{
    Compiled, Constraint, Cost, CostGraph, Factor, Interval, Layout, Pool, ScopeIndex, Sum, add_to,
    for_each_on_diagonal, tabulate,
};
use crate::model::{Body, Cells, FORBIDDEN, Function, Narrowing, Problem, Table, Val, Var, cell_count};
use crate::util::instructions::{InstructionSet, dispatch};

/// The largest table made from a rule over two variables or a sparse binary table.
const MAX_BINARY_CELLS: usize = 1 << 20;
/// The largest table made from a rule over more variables, which search has to scan tuple by tuple.
const MAX_WIDER_CELLS: usize = 1 << 14;
/// All such tables together.
const MAX_EXPANDED_CELLS: usize = 1 << 25;

/// A table of so few cells takes next to no time to make.
const SMALL_TABLE: usize = 256;

/// Which rules and sparse tables over several variables become dense tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tabulation {
    None,
    /// In a model of constraints, the hard rules that are not small are left for presolve to decide on.
    Deferred,
    Eager,
}

/// Once `hurry` says so, rules and sparse tables are left as they are, which takes no time.
pub(crate) fn compile(problem: &Problem, hurry: &dyn Fn() -> bool) -> Compiled {
    compile_with(problem, Tabulation::Eager, &[], hurry)
}

/// The variables of `intervals` get no cost for each value.
pub(crate) fn compile_with(
    problem: &Problem,
    tabulation: Tabulation,
    intervals: &[Var],
    hurry: &dyn Fn() -> bool,
) -> Compiled {
    let size = |var: Var| problem.variables[var as usize].domain.size();
    let intervals: BTreeMap<_, _> =
        intervals.iter().map(|&var| (var, Interval { size: size(var) as Val, slope: 0 })).collect();
    let unary = |var: Var| vec![0; if intervals.contains_key(&var) { 0 } else { size(var) }];
    let unary = (0..problem.variables.len() as Var).map(unary).collect();
    let mut compiler = Compiler {
        graph: CostGraph { intervals, ..CostGraph::new(0, FORBIDDEN, unary) },
        offset: problem.constant.into(),
        spread: 0,
        is_open_ended: false,
        cells_left: MAX_EXPANDED_CELLS,
        tabulated: HashMap::new(),
        by_scope: ScopeIndex::default(),
        pool: Pool::default(),
        keeps_sums: problem.functions.iter().any(is_long_sum),
        tabulation: match tabulation {
            Tabulation::Deferred if !is_constraint_model(problem) => Tabulation::Eager,
            other => other,
        },
        instructions: InstructionSet::best(),
        hurry,
    };
    if compiler.graph.variables().any(|var| size(var) == 0) {
        // Every method may assume a value for each variable; none is allowed.
        compiler.graph.intervals.clear();
        compiler.graph.unary.iter_mut().filter(|costs| costs.is_empty()).for_each(|costs| costs.push(FORBIDDEN));
    } else {
        problem.functions.iter().for_each(|function| compiler.add(function));
    }
    let Compiler { mut graph, mut offset, mut spread, is_open_ended, .. } = compiler;
    for interval in graph.intervals.values() {
        let rise = i128::from(interval.slope) * i128::from(interval.size - 1);
        (offset, spread) = (offset + rise.min(0), spread + rise.abs());
    }
    let room = if problem.top == FORBIDDEN { i128::MAX } else { (i128::from(problem.top) - offset).max(0) };
    let cap = i128::from(CostGraph::MAX_TOP);
    let top = room.min(spread + 1);
    graph.lower_top((if is_open_ended { room } else { top }).min(cap) as Cost);
    Compiled { graph, offset, is_capped: top > cap, narrowing: Narrowing::NONE }
}

/// Whether a function is a sum that is too long for a small table, and is not a small at-most-one either.
fn is_long_sum(function: &Function) -> bool {
    let Body::Rule(rule) = &function.body else { return false };
    let is_pairwise =
        || function.penalty == FORBIDDEN && rule.as_at_most_one().is_some_and(|c| pair_cells(&c) <= MAX_WIDER_CELLS);
    let cells = cell_count(rule.domains.iter().map(|domain| domain.size() as Val));
    Sum::suits(rule) && rule.domains.len() > 3 && cells > 256 && !is_pairwise()
}

/// Whether hard rules that no table over two variables can stand for are more than a few exceptions. Clause learning is then
/// the likeliest method, and it has better reasons for a rule than for its table.
fn is_constraint_model(problem: &Problem) -> bool {
    let (mut beyond_pairs, mut all) = (0, 0);
    for Function { scope, body, penalty, .. } in problem.functions.iter().filter(|it| it.scope.len() > 1) {
        all += scope.len();
        if let (Body::Rule(rule), FORBIDDEN) = (body, *penalty)
            && rule.is_hard()
            && (scope.len() > 2 || rule.is_about_bounds())
        {
            beyond_pairs += scope.len();
        }
    }
    16 * beyond_pairs > all
}

fn pair_cells(counted: &[Vec<bool>]) -> usize {
    counted.iter().map(Vec::len).sum::<usize>().saturating_pow(2) / 2
}

/// A function's costs less the least of them.
#[derive(Clone)]
struct Shifted {
    costs: Arc<[Cost]>,
    floor: Cost,
    /// The largest allowed cost, after the shift.
    spread: Cost,
}

struct Compiler<'p> {
    graph: CostGraph,
    offset: i128,
    /// No allowed assignment costs more in the graph, apart from what closures add.
    spread: i128,
    /// Whether a closure was left untabulated. Its costs are trusted to stay under [`CostGraph::MAX_TOP`].
    is_open_ended: bool,
    cells_left: usize,
    tabulated: HashMap<Layout<'p>, Shifted>,
    by_scope: ScopeIndex,
    pool: Pool,
    /// Whether the problem is one for the linear program, which reads a sum better than its table.
    keeps_sums: bool,
    tabulation: Tabulation,
    instructions: InstructionSet,
    hurry: &'p dyn Fn() -> bool,
}

impl<'p> Compiler<'p> {
    fn add(&mut self, function: &'p Function) {
        if !self.graph.is_dense() && function.scope.iter().any(|&var| self.graph.interval(var).is_some()) {
            return self.add_over_intervals(function);
        }
        if let Body::Rule(rule) = &function.body
            && function.penalty == FORBIDDEN
            && self.tabulation != Tabulation::None
            && !self.keeps_sums
            && let Some(counted) = rule.as_at_most_one()
            && self.afford_pairs(&counted)
        {
            return self.add_exclusions(&function.scope, &counted);
        }
        let (scope, layout) = Layout::of(function);
        let shifted = if let Some(known) = self.tabulated.get(&layout) {
            known.clone()
        } else if self.afford_table(function, &scope) {
            let shifted =
                shift(tabulate(&self.graph, function, &scope, &layout.columns), function.penalty, self.instructions);
            if !matches!(&function.body, Body::Table(table) if Arc::strong_count(table) == 1) {
                self.tabulated.insert(layout, shifted.clone());
            }
            shifted
        } else {
            return self.add_constraint(function, scope, &layout.columns);
        };
        self.offset += i128::from(shifted.floor);
        self.spread += i128::from(shifted.spread);
        self.add_dense(scope, shifted.costs);
    }

    fn add_over_intervals(&mut self, function: &Function) {
        if let Some((slope, first_cost)) = function.as_linear_cost()
            && let Some(interval) = self.graph.intervals.get_mut(&function.scope[0])
            && let Some(slope) = interval.slope.checked_add(slope)
        {
            interval.slope = slope;
            self.offset += first_cost;
        } else {
            let (scope, layout) = Layout::of(function);
            self.add_constraint(function, scope, &layout.columns);
        }
    }

    fn afford_pairs(&mut self, counted: &[Vec<bool>]) -> bool {
        let cells = pair_cells(counted);
        let is_affordable = cells <= MAX_WIDER_CELLS.min(self.cells_left);
        self.cells_left -= if is_affordable { cells } else { 0 };
        is_affordable
    }

    /// Spells out an at-most-one pair by pair, the form in which the bounds for cliques find it.
    fn add_exclusions(&mut self, scope: &[Var], counted: &[Vec<bool>]) {
        let members = || scope.iter().copied().zip(counted);
        for (first, rows) in members() {
            for (second, columns) in members().filter(|&(second, _)| first < second) {
                let cost = |&row: &bool| columns.iter().map(move |&column| if row && column { FORBIDDEN } else { 0 });
                let costs = self.pool.share(&rows.iter().flat_map(cost).collect::<Vec<_>>());
                self.add_dense(vec![first, second], costs);
            }
        }
    }

    /// Decides whether a function becomes a dense table, and pays for it if so.
    fn afford_table(&mut self, function: &Function, scope: &[Var]) -> bool {
        let cells = cell_count(scope.iter().map(|&var| self.graph.size(var) as Val));
        let limit = match &function.body {
            Body::Rule(rule) if self.keeps_sums && scope.len() > 2 && Sum::suits(rule) => return false,
            Body::Table(table) => match &table.cells {
                Cells::Dense(_) => return true,
                Cells::Sparse { .. } if scope.len() == 2 => MAX_BINARY_CELLS,
                // A clause gains nothing from being spelt out.
                Cells::Sparse { weights: costs, .. } if costs.len() <= 2 => 256,
                Cells::Sparse { weights: costs, .. } => (32 * costs.len()).max(4096),
            },
            Body::Rule(rule) if rule.is_about_bounds() => return false,
            Body::Rule(rule)
                if self.tabulation == Tabulation::Deferred
                    && scope.len() > 1
                    && rule.is_hard()
                    && function.penalty == FORBIDDEN =>
            {
                let sizes: SmallVec<[Val; 4]> = scope.iter().map(|&var| self.graph.size(var) as Val).collect();
                return is_small_table(rule, &sizes);
            }
            Body::Rule(_) if scope.len() == 2 => MAX_BINARY_CELLS,
            Body::Rule(_) => MAX_WIDER_CELLS,
        };
        let is_small = cells <= SMALL_TABLE || (cells <= limit.min(self.cells_left) && !(self.hurry)());
        let is_affordable = scope.len() < 2 || (self.tabulation != Tabulation::None && is_small);
        if is_affordable {
            self.cells_left = self.cells_left.saturating_sub(cells);
        }
        is_affordable
    }

    fn add_dense(&mut self, scope: Vec<Var>, costs: Arc<[Cost]>) {
        match scope[..] {
            [] => self.graph.constant = self.graph.constant.saturating_add(costs[0]),
            [var] => add_to(&mut self.graph.unary[var as usize], &costs),
            _ if costs.iter().all(|&cost| cost == 0) => {}
            _ => match self.by_scope.find(&scope, |index| *self.graph.factors[index].scope == *scope) {
                Some(twin) => {
                    let twin = &mut self.graph.factors[twin];
                    let mut sum = twin.costs.to_vec();
                    add_to(&mut sum, &costs);
                    twin.costs = self.pool.share(&sum);
                }
                None => {
                    self.by_scope.insert(&scope, self.graph.factors.len());
                    self.graph.factors.push(Factor { scope: scope.into(), costs });
                }
            },
        }
    }

    fn add_constraint(&mut self, function: &Function, scope: Vec<Var>, columns: &[usize]) {
        let mut function = function.clone();
        let (floor, ceiling) = match &function.body {
            Body::Rule(rule) => {
                self.is_open_ended |= rule.ceiling().is_none();
                let (floor, ceiling) = (rule.floor(), rule.ceiling().unwrap_or(0));
                match function.penalty {
                    FORBIDDEN => (floor, ceiling),
                    penalty => (floor.min(penalty), ceiling.max(penalty)),
                }
            }
            Body::Table(table) => allowed_range(table.weights(), function.penalty),
        };
        if let Body::Table(table) = &function.body
            && let Cells::Sparse { default, tuples, weights: costs } = &table.cells
            && scope.len() < columns.len()
        {
            let (mut kept_tuples, mut kept_costs) = (Vec::new(), Vec::new());
            for_each_on_diagonal(tuples, costs, columns, |tuple, cost| {
                kept_tuples.extend_from_slice(tuple);
                kept_costs.push(cost);
            });
            let sizes = scope.iter().map(|&var| self.graph.size(var) as Val).collect();
            function.body = Body::Table(Arc::new(Table::listed(sizes, *default, &kept_tuples, &kept_costs)));
            function.scope = scope.into();
        }
        self.offset += i128::from(floor);
        self.spread += (i128::from(ceiling) - i128::from(floor)).max(0);
        self.graph.constraints.push(Constraint { function, floor });
    }
}

/// The least and the greatest allowed cost; zeros if none is allowed.
#[inline(always)]
fn allowed_range(costs: impl Iterator<Item = Cost>, penalty: Cost) -> (Cost, Cost) {
    let (least, greatest) = costs.fold((FORBIDDEN, Cost::MIN), |(least, greatest), cost| {
        let cost = if cost == FORBIDDEN { penalty } else { cost };
        (least.min(cost), if cost == FORBIDDEN { greatest } else { greatest.max(cost) })
    });
    if least == FORBIDDEN { (0, 0) } else { (least, greatest) }
}

fn shift(mut costs: Arc<[Cost]>, penalty: Cost, instructions: InstructionSet) -> Shifted {
    let (floor, ceiling) = dispatch!(instructions, allowed_range(costs.iter().copied(), penalty));
    if floor != 0 || penalty != FORBIDDEN {
        for cost in Arc::make_mut(&mut costs) {
            *cost = match if *cost == FORBIDDEN { penalty } else { *cost } {
                FORBIDDEN => FORBIDDEN,
                cost => cost.saturating_sub(floor),
            };
        }
    }
    Shifted { costs, floor, spread: ceiling.saturating_sub(floor) }
}
