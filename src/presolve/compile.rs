//! Turns tables, relations and expressions into the normal form, keeping every variable, value and solution.

use std::sync::Arc;

use hashbrown::HashMap;

use super::cells::{Pool, ScopeIndex, cells_along, stride};
use super::{CostGraph, Factor, Implicit};
use crate::model::{Body, Cells, FORBIDDEN, Function, Problem, Rule, Table, Val, Var, Weight, cell_count, next_tuple};

/// The largest table made from a rule over two variables or a sparse binary table.
const MAX_BINARY_CELLS: usize = 1 << 20;
/// The largest table made from a rule over more variables, which search has to scan tuple by tuple.
const MAX_WIDER_CELLS: usize = 1 << 14;
/// All such tables together.
const MAX_EXPANDED_CELLS: usize = 1 << 25;

/// A problem in normal form.
#[derive(Clone, Debug)]
pub(crate) struct Compiled {
    pub graph: CostGraph,
    /// An assignment's weight in the problem, less its weight in the graph.
    pub offset: i128,
    /// Whether allowed assignments may have been cut off by [`CostGraph::MAX_TOP`].
    pub is_capped: bool,
}

impl Compiled {
    /// Forbids the assignments whose weight in the problem is `bound` or more.
    pub fn forbid_from(&mut self, bound: Weight) {
        let top = (i128::from(bound) - self.offset).max(0);
        if top <= self.graph.top.into() {
            self.graph.lower_top(top as Weight);
            self.is_capped = false;
        }
    }

    pub fn problem_weight(&self, graph_weight: Weight) -> Weight {
        (self.offset + i128::from(graph_weight)).clamp(Weight::MIN.into(), FORBIDDEN.into()) as Weight
    }
}

/// Once `hurry` says so, rules and sparse tables are left as they are, which takes no time.
pub(crate) fn compile(problem: &Problem, hurry: &dyn Fn() -> bool) -> Compiled {
    let unary = problem.variables.iter().map(|variable| vec![0; variable.domain.size()]).collect();
    let mut compiler = Compiler {
        graph: CostGraph { constant: 0, top: FORBIDDEN, unary, factors: Vec::new(), implicit: Vec::new() },
        offset: problem.constant.into(),
        spread: 0,
        is_open_ended: false,
        cells_left: MAX_EXPANDED_CELLS,
        tabulated: HashMap::new(),
        by_scope: ScopeIndex::default(),
        pool: Pool::default(),
        hurry,
    };
    if compiler.graph.unary.iter().any(Vec::is_empty) {
        // Every method may assume a value for each variable; none is allowed.
        compiler
            .graph
            .unary
            .iter_mut()
            .filter(|weights| weights.is_empty())
            .for_each(|weights| weights.push(FORBIDDEN));
    } else {
        problem.functions.iter().for_each(|function| compiler.add(function));
    }
    let Compiler { mut graph, offset, spread, is_open_ended, .. } = compiler;
    let (room, cap) = ((i128::from(problem.top) - offset).max(0), i128::from(CostGraph::MAX_TOP));
    let top = room.min(spread + 1);
    graph.lower_top((if is_open_ended { room } else { top }).min(cap) as Weight);
    Compiled { graph, offset, is_capped: top > cap }
}

/// A function's weights less the least of them.
#[derive(Clone)]
struct Shifted {
    weights: Arc<[Weight]>,
    floor: Weight,
    /// The largest allowed weight, after the shift.
    spread: Weight,
}

/// What decides a function's dense table: its body, its penalty, and where each column falls in the sorted scope.
#[derive(PartialEq, Eq, Hash)]
struct Shape<'p> {
    body: Identity<'p>,
    penalty: Weight,
    columns: Vec<usize>,
}

#[derive(PartialEq, Eq, Hash)]
enum Identity<'p> {
    Table(*const Table),
    Rule(&'p Rule),
}

struct Compiler<'p> {
    graph: CostGraph,
    offset: i128,
    /// No allowed assignment weighs more in the graph, apart from what closures add.
    spread: i128,
    /// Whether a closure was left untabulated. Its weights are trusted to stay under [`CostGraph::MAX_TOP`].
    is_open_ended: bool,
    cells_left: usize,
    tabulated: HashMap<Shape<'p>, Shifted>,
    by_scope: ScopeIndex,
    pool: Pool,
    hurry: &'p dyn Fn() -> bool,
}

impl<'p> Compiler<'p> {
    fn add(&mut self, function: &'p Function) {
        if let Body::Rule(rule) = &function.body
            && function.penalty == FORBIDDEN
            && let Some(counted) = rule.as_at_most_one()
            && self.afford_pairs(&counted)
        {
            return self.add_exclusions(&function.scope, &counted);
        }
        let mut scope = function.scope.to_vec();
        scope.sort_unstable();
        scope.dedup();
        let shape = Shape {
            body: match &function.body {
                Body::Table(table) => Identity::Table(Arc::as_ptr(table)),
                Body::Rule(rule) => Identity::Rule(rule),
            },
            penalty: function.penalty,
            columns: function.scope.iter().map(|&var| scope.partition_point(|&other| other < var)).collect(),
        };
        let shifted = if let Some(known) = self.tabulated.get(&shape) {
            known.clone()
        } else if self.afford_table(function, &scope) {
            let shifted = shift(self.tabulate(function, &scope, &shape.columns), function.penalty);
            if !matches!(&function.body, Body::Table(table) if Arc::strong_count(table) == 1) {
                self.tabulated.insert(shape, shifted.clone());
            }
            shifted
        } else {
            return self.add_implicit(function, scope, &shape.columns);
        };
        self.offset += i128::from(shifted.floor);
        self.spread += i128::from(shifted.spread);
        self.add_dense(scope, shifted.weights);
    }

    fn afford_pairs(&mut self, counted: &[Vec<bool>]) -> bool {
        let cells = counted.iter().map(Vec::len).sum::<usize>().saturating_pow(2) / 2;
        let is_affordable = cells <= MAX_WIDER_CELLS.min(self.cells_left);
        self.cells_left -= if is_affordable { cells } else { 0 };
        is_affordable
    }

    /// Spells out an at-most-one pair by pair, the form in which the bounds for cliques find it.
    fn add_exclusions(&mut self, scope: &[Var], counted: &[Vec<bool>]) {
        let members = || scope.iter().copied().zip(counted);
        for (first, rows) in members() {
            for (second, columns) in members().filter(|&(second, _)| first < second) {
                let weight = |&row: &bool| columns.iter().map(move |&column| if row && column { FORBIDDEN } else { 0 });
                let weights = self.pool.share(&rows.iter().flat_map(weight).collect::<Vec<_>>());
                self.add_dense(vec![first, second], weights);
            }
        }
    }

    /// Decides whether a function becomes a dense table, and pays for it if so.
    fn afford_table(&mut self, function: &Function, scope: &[Var]) -> bool {
        let cells = cell_count(scope.iter().map(|&var| self.graph.size(var) as u32));
        let limit = match &function.body {
            Body::Table(table) => match &table.cells {
                Cells::Dense(_) => return true,
                Cells::Sparse { .. } if scope.len() == 2 => MAX_BINARY_CELLS,
                // A clause gains nothing from being spelt out.
                Cells::Sparse { weights, .. } if weights.len() <= 2 => 256,
                Cells::Sparse { weights, .. } => (32 * weights.len()).max(4096),
            },
            Body::Rule(_) if scope.len() == 2 => MAX_BINARY_CELLS,
            Body::Rule(_) => MAX_WIDER_CELLS,
        };
        let is_affordable = scope.len() < 2 || cells <= 256 || (cells <= limit.min(self.cells_left) && !(self.hurry)());
        if is_affordable {
            self.cells_left = self.cells_left.saturating_sub(cells);
        }
        is_affordable
    }

    fn tabulate(&self, function: &Function, scope: &[Var], columns: &[usize]) -> Arc<[Weight]> {
        let size = |var| self.graph.size(var);
        let table = match &function.body {
            Body::Table(table) => table,
            Body::Rule(rule) => {
                return tabulate_rule(rule, scope.iter().map(|&var| size(var) as u32).collect(), columns);
            }
        };
        match &table.cells {
            Cells::Dense(weights) if *function.scope == *scope => Arc::clone(weights),
            Cells::Dense(weights) => {
                cells_along(scope, &function.scope, size).iter().map(|&cell| weights[cell]).collect()
            }
            Cells::Sparse { default, tuples, weights } => {
                let strides: Vec<usize> = scope.iter().map(|&var| stride(scope, var, size)).collect();
                let mut dense = vec![*default; scope.iter().map(|&var| size(var)).product()];
                for_each_on_diagonal(tuples, weights, columns, |tuple, weight| {
                    dense[tuple.iter().zip(&strides).map(|(&value, step)| value as usize * step).sum::<usize>()] =
                        weight;
                });
                dense.into()
            }
        }
    }

    fn add_dense(&mut self, scope: Vec<Var>, weights: Arc<[Weight]>) {
        match scope[..] {
            [] => self.graph.constant = self.graph.constant.saturating_add(weights[0]),
            [var] => add_to(&mut self.graph.unary[var as usize], &weights),
            _ if weights.iter().all(|&weight| weight == 0) => {}
            _ => match self.by_scope.find(&scope, |index| *self.graph.factors[index].scope == *scope) {
                Some(twin) => {
                    let twin = &mut self.graph.factors[twin];
                    let mut sum = twin.weights.to_vec();
                    add_to(&mut sum, &weights);
                    twin.weights = self.pool.share(&sum);
                }
                None => {
                    self.by_scope.insert(&scope, self.graph.factors.len());
                    self.graph.factors.push(Factor { scope: scope.into(), weights });
                }
            },
        }
    }

    fn add_implicit(&mut self, function: &Function, scope: Vec<Var>, columns: &[usize]) {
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
            && let Cells::Sparse { default, tuples, weights } = &table.cells
            && scope.len() < columns.len()
        {
            let (mut kept_tuples, mut kept_weights) = (Vec::new(), Vec::new());
            for_each_on_diagonal(tuples, weights, columns, |tuple, weight| {
                kept_tuples.extend_from_slice(tuple);
                kept_weights.push(weight);
            });
            let sizes = scope.iter().map(|&var| self.graph.size(var) as u32).collect();
            function.body = Body::Table(Arc::new(Table::listed(sizes, *default, &kept_tuples, &kept_weights)));
            function.scope = scope.into();
        }
        self.offset += i128::from(floor);
        self.spread += (i128::from(ceiling) - i128::from(floor)).max(0);
        self.graph.implicit.push(Implicit { function, floor });
    }
}

fn tabulate_rule(rule: &Rule, sizes: Vec<u32>, columns: &[usize]) -> Arc<[Weight]> {
    let (mut sorted, mut tuple) = (vec![0; sizes.len()], vec![0; columns.len()]);
    let next_weight = |_| {
        tuple.iter_mut().zip(columns).for_each(|(value, &column)| *value = sorted[column]);
        next_tuple(&sizes, &mut sorted);
        rule.weight(&tuple)
    };
    (0..cell_count(sizes.iter().copied())).map(next_weight).collect()
}

/// Visits the listed tuples that give each variable one value, rewritten over the sorted scope.
fn for_each_on_diagonal(tuples: &[Val], weights: &[Weight], columns: &[usize], mut visit: impl FnMut(&[Val], Weight)) {
    let mut sorted = vec![0; columns.iter().max().map_or(0, |last| last + 1)];
    for (row, &weight) in weights.iter().enumerate() {
        let tuple = &tuples[row * columns.len()..][..columns.len()];
        tuple.iter().zip(columns).for_each(|(&value, &column)| sorted[column] = value);
        if tuple.iter().zip(columns).all(|(&value, &column)| sorted[column] == value) {
            visit(&sorted, weight);
        }
    }
}

/// The least and the greatest allowed weight; zeros if none is allowed.
fn allowed_range(weights: impl Iterator<Item = Weight>, penalty: Weight) -> (Weight, Weight) {
    let (least, greatest) = weights.fold((FORBIDDEN, Weight::MIN), |(least, greatest), weight| {
        let weight = if weight == FORBIDDEN { penalty } else { weight };
        (least.min(weight), if weight == FORBIDDEN { greatest } else { greatest.max(weight) })
    });
    if least == FORBIDDEN { (0, 0) } else { (least, greatest) }
}

fn shift(weights: Arc<[Weight]>, penalty: Weight) -> Shifted {
    let (floor, ceiling) = allowed_range(weights.iter().copied(), penalty);
    let shifted = |&weight: &Weight| match if weight == FORBIDDEN { penalty } else { weight } {
        FORBIDDEN => FORBIDDEN,
        weight => weight.saturating_sub(floor),
    };
    let is_unchanged = floor == 0 && penalty == FORBIDDEN;
    let weights = if is_unchanged { weights } else { weights.iter().map(shifted).collect() };
    Shifted { weights, floor, spread: ceiling.saturating_sub(floor) }
}

pub(super) fn add_to(sums: &mut [Weight], terms: &[Weight]) {
    sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum = sum.saturating_add(term));
}
