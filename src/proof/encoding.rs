//! A graph as a pseudo-Boolean model. This is what a sceptic has to trust, and docs/certificates.md defines it.
//!
//! Once the values are set, unit propagation sets every cost variable and meets a conflict just if the assignment is
//! forbidden. The objective is then the assignment's total, less the graph's constant.

use super::{Id, Literal, Term};
use crate::constraints::kind;
use crate::graph::{Constraint, Cost, CostGraph, Factor, Form, FunctionId, Sum, stride};
use crate::model::{Body, Cells, FORBIDDEN, Rule, Val, Var, cell_count, next_tuple};

/// A table with more distinct costs than this has its cost written in binary.
const MAX_LEVELS: usize = 16;
/// A rule that has no exact sums is tabulated, up to this many cells.
const MAX_CELLS: usize = 1 << 22;
/// A clause this long is listed as its one tuple, however it is stored.
const LONG_CLAUSE: usize = 4;

/// What the model says, a row at a time.
pub(crate) enum Row<'r> {
    /// The variable takes exactly one value. It is written as two rows.
    OneValue(Var),
    /// The variable takes none of `values`, unless one of the `escapes` holds.
    Excludes {
        escapes: &'r [Literal],
        var: Var,
        values: &'r [Val],
    },
    AtLeast(&'r [Term], i128),
    /// The same, but it only limits costs from above, so a search for cheap solutions can do without it.
    Converse(&'r [Term], i128),
}

/// The rows of a dense table, which go by *prefix*: a tuple over all its variables but one.
pub(crate) struct TableRows {
    /// The position of the variable that is left out of the prefixes.
    pub last: usize,
    /// A term for each of its distinct costs, or for each bit.
    pub cost: Vec<Term>,
    pub is_binary: bool,
    /// By prefix, where its rows start in `rows`.
    starts: Vec<usize>,
    rows: Vec<(Id, Cost)>,
}

impl TableRows {
    /// Under the prefix, these rows times their multipliers say that the cost is at least the table's. The multiplier
    /// of the row that forbids is [`FORBIDDEN`].
    pub fn of_prefix(&self, prefix: usize) -> &[(Id, Cost)] {
        &self.rows[self.starts[prefix]..self.starts[prefix + 1]]
    }
}

pub(crate) struct Encoding<'g> {
    pub graph: &'g CostGraph,
    pub objective: Vec<Term>,
    pub cost_variables: u32,
    /// The last row keeps the total under the top.
    pub rows: u64,
    /// The rows that forbid single values.
    pub unit_rows: Vec<Id>,
    /// By factor; `None` for a long clause.
    pub tables: Vec<Option<TableRows>>,
}

/// The graph with its other rules as tables, or a function that has no encoding.
pub(crate) fn encodable(mut graph: CostGraph) -> Result<CostGraph, Constraint> {
    let (mut assignment, mut scratch) = (vec![0; graph.variable_count()], Vec::new());
    for constraint in std::mem::take(&mut graph.constraints) {
        if !matches!(&constraint.function.body, Body::Rule(rule) if sums(rule).is_none()) {
            graph.constraints.push(constraint);
            continue;
        }
        let mut scope = constraint.function.scope.clone();
        scope.sort_unstable();
        let (sizes, mut tuple): (Vec<Val>, Vec<Val>) = scope.iter().map(|&var| (graph.size(var) as Val, 0)).unzip();
        let cells = cell_count(sizes.iter().copied());
        if cells > MAX_CELLS {
            return Err(constraint);
        }
        let next_cost = |_| {
            scope.iter().zip(&tuple).for_each(|(&var, &value)| assignment[var as usize] = value);
            next_tuple(&sizes, &mut tuple);
            constraint.cost_under(&assignment, &mut scratch)
        };
        let costs = (0..cells).map(next_cost).collect();
        graph.factors.push(Factor { scope, costs });
    }
    graph.lower_top(graph.top);
    Ok(graph)
}

/// Inequalities that all hold just when the rule does.
fn sums(rule: &Rule) -> Option<Vec<Sum>> {
    Some(kind(rule).sums()?.into_iter().flat_map(Sum::sides).collect())
}

impl<'g> Encoding<'g> {
    /// Hands each row to `emit`. The graph must be [`encodable`].
    pub fn new(graph: &'g CostGraph, emit: &mut dyn FnMut(Id, Row)) -> Self {
        let (objective, unit_rows, tables) = Default::default();
        let encoding = Self { graph, objective, cost_variables: 0, rows: 0, unit_rows, tables };
        let mut encoder = Encoder { encoding, emit };
        graph.variables().for_each(|var| _ = encoder.add(Row::OneValue(var)));
        graph.variables().for_each(|var| encoder.unary(var));
        graph.function_ids().for_each(|id| encoder.function(id));
        let negated: Vec<Term> = encoder.encoding.objective.iter().map(|&(cost, literal)| (-cost, literal)).collect();
        encoder.add(Row::Converse(&negated, i128::from(graph.constant) + 1 - i128::from(graph.top)));
        encoder.encoding
    }

    /// Of two values, the first is written as the negation of the second.
    #[inline]
    pub fn literal(&self, var: Var, value: Val) -> Literal {
        if value == 0 && self.graph.size(var) == 2 { !Literal::value(var, 1) } else { Literal::value(var, value) }
    }

    /// The rows that give a variable at least one value, and at most one. With two values, they go without saying.
    pub fn one_value(&self, var: Var) -> Option<[Id; 2]> {
        (self.graph.size(var) != 2).then(|| [1, 2].map(|row| Id(2 * u64::from(var) + row)))
    }
}

struct Encoder<'g, 'e> {
    encoding: Encoding<'g>,
    emit: &'e mut dyn FnMut(Id, Row),
}

impl Encoder<'_, '_> {
    fn add(&mut self, row: Row) -> Id {
        self.encoding.rows += if matches!(row, Row::OneValue(_)) { 2 } else { 1 };
        (self.emit)(Id(self.encoding.rows), row);
        Id(self.encoding.rows)
    }

    fn clause(&mut self, literals: impl IntoIterator<Item = Literal>) -> Id {
        self.add(Row::AtLeast(&literals.into_iter().map(|literal| (1, literal)).collect::<Vec<_>>(), 1))
    }

    fn charge(&mut self, cost: Cost, literal: Literal) {
        self.encoding.objective.extend((cost > 0).then_some((cost.into(), literal)));
    }

    fn cost_variable(&mut self, cost: Cost) -> Literal {
        self.encoding.cost_variables += 1;
        let literal = Literal::cost(self.encoding.cost_variables - 1);
        self.charge(cost, literal);
        literal
    }

    fn unary(&mut self, var: Var) {
        for (value, &cost) in (0..).zip(&self.encoding.graph.unary[var as usize]) {
            let literal = self.encoding.literal(var, value);
            if cost == FORBIDDEN {
                let row = self.clause([!literal]);
                self.encoding.unit_rows.push(row);
            } else {
                self.charge(cost, literal);
            }
        }
    }

    fn function(&mut self, id: FunctionId) {
        let graph = self.encoding.graph;
        match graph.function(id) {
            Form::Table(factor) => {
                let rows = match graph.clause(id).filter(|clause| clause.tuple.len() >= LONG_CLAUSE) {
                    Some(clause) => {
                        self.tuple(clause.tuple.iter().copied(), clause.cost);
                        None
                    }
                    None => Some(self.dense(factor)),
                };
                self.encoding.tables.push(rows);
            }
            Form::Constraint(constraint) => match &constraint.function.body {
                Body::Table(table) => self.sparse(constraint, &table.cells),
                Body::Rule(rule) => self.inequalities(constraint, sums(rule).expect("the graph is encodable")),
            },
        }
    }

    /// Forbids a tuple, or returns a variable that is true just when it is taken.
    fn tuple(&mut self, tuple: impl Iterator<Item = (Var, Val)>, cost: Cost) -> Option<Literal> {
        let literals: Vec<Literal> = tuple.map(|(var, value)| self.encoding.literal(var, value)).collect();
        let is_taken = (cost != FORBIDDEN).then(|| self.cost_variable(cost));
        self.clause(literals.iter().map(|&literal| !literal).chain(is_taken));
        let length = literals.len() as i128;
        let terms: Vec<Term> = literals.iter().map(|&literal| (1, literal)).chain([(length, !is_taken?)]).collect();
        self.add(Row::Converse(&terms, length));
        is_taken
    }

    fn sparse(&mut self, constraint: &Constraint, cells: &Cells) {
        let Cells::Sparse { default, tuples, weights } = cells else { unreachable!("a dense table is a factor") };
        let (scope, default) = (&constraint.function.scope, constraint.shifted(*default));
        let mut listed = Vec::new();
        for (tuple, cost) in
            tuples.chunks_exact(scope.len()).zip(weights.iter().map(|&weight| constraint.shifted(weight)))
        {
            if cost != default {
                let is_taken = self.tuple(scope.iter().copied().zip(tuple.iter().copied()), cost);
                // What is not listed is judged by these variables, so they must be exact both ways.
                for (&var, &value) in scope.iter().zip(tuple).filter(|_| default != 0) {
                    is_taken.inspect(|&is_taken| _ = self.clause([!is_taken, self.encoding.literal(var, value)]));
                }
                listed.extend(is_taken);
            }
        }
        if default != 0 {
            listed.extend((default != FORBIDDEN).then(|| self.cost_variable(default)));
            self.clause(listed.iter().copied());
            self.add(Row::Converse(&listed.iter().map(|&literal| (-1, literal)).collect::<Vec<_>>(), -1));
        }
    }

    fn dense(&mut self, Factor { scope, costs }: &Factor) -> TableRows {
        let size = |var: Var| self.encoding.graph.size(var);
        let last = (0..scope.len()).max_by_key(|&position| size(scope[position])).expect("a table has variables");
        let (var, step, width) = (scope[last], stride(scope, scope[last], size), size(scope[last]));
        let others: Vec<Var> = scope.iter().copied().filter(|&other| other != var).collect();
        let (sizes, strides): (Vec<Val>, Vec<usize>) =
            others.iter().map(|&var| (size(var) as Val, stride(scope, var, size))).unzip();

        let mut levels: Vec<Cost> = costs.iter().copied().filter(|&cost| cost != 0 && cost != FORBIDDEN).collect();
        levels.sort_unstable();
        levels.dedup();
        let is_binary = levels.len() > MAX_LEVELS;
        let weights =
            if is_binary { (0..=levels[levels.len() - 1].ilog2()).map(|bit| 1 << bit).collect() } else { levels };
        let cost = weights.iter().map(|&weight| (weight.into(), self.cost_variable(weight))).collect();
        let mut table = TableRows { last, cost, is_binary, starts: vec![0], rows: Vec::new() };

        let mut prefix = vec![0; others.len()];
        for _ in 0..costs.len() / width {
            let first: usize = prefix.iter().zip(&strides).map(|(&value, stride)| value as usize * stride).sum();
            let line: Vec<Cost> = costs[first..].iter().step_by(step).take(width).copied().collect();
            let escapes: Vec<Literal> =
                others.iter().zip(&prefix).map(|(&var, &value)| !self.encoding.literal(var, value)).collect();
            let costing = |cost: Cost| {
                (0..).zip(&line).filter(|&(_, &own)| own == cost).map(|(value, _)| value).collect::<Vec<Val>>()
            };
            let values = costing(FORBIDDEN);
            if !values.is_empty() {
                table.rows.push((self.add(Row::Excludes { escapes: &escapes, var, values: &values }), FORBIDDEN));
            }
            if is_binary {
                table.rows.push((self.in_binary(&escapes, var, &line, &table.cost), 1));
            }
            for (&weight, &(_, is_paid)) in weights.iter().zip(&table.cost).filter(|_| !is_binary) {
                let values = costing(weight);
                if !values.is_empty() {
                    let escapes = [&escapes[..], &[is_paid]].concat();
                    table.rows.push((self.add(Row::Excludes { escapes: &escapes, var, values: &values }), weight));
                }
                let taken = values.iter().map(|&value| self.encoding.literal(var, value));
                let terms: Vec<Term> =
                    escapes.iter().copied().chain([!is_paid]).chain(taken).map(|literal| (1, literal)).collect();
                self.add(Row::Converse(&terms, 1));
            }
            table.starts.push(table.rows.len());
            next_tuple(&sizes, &mut prefix);
        }
        table
    }

    /// Unless an escape holds, the bits add up to the cost of the value of `var`. Returns the row for "at least".
    fn in_binary(&mut self, escapes: &[Literal], var: Var, line: &[Cost], bits: &[Term]) -> Id {
        let costs = (0..).zip(line).filter(|&(_, &cost)| cost != FORBIDDEN);
        let costs = costs.map(|(value, &cost)| (-i128::from(cost), self.encoding.literal(var, value)));
        let (difference, most): (Vec<Term>, i128) =
            (bits.iter().copied().chain(costs).collect(), (1 << bits.len()) - 1);
        let signed = |sign: i128| {
            let terms = difference.iter().map(|&(times, literal)| (sign * times, literal));
            terms.chain(escapes.iter().map(|&escape| (most, escape))).collect::<Vec<Term>>()
        };
        self.add(Row::Converse(&signed(-1), 0));
        self.add(Row::AtLeast(&signed(1), 0))
    }

    /// Each sum is written as what its values add to the least that it can be.
    fn inequalities(&mut self, constraint: &Constraint, sums: Vec<Sum>) {
        let (graph, scope) = (self.encoding.graph, &constraint.function.scope);
        let (penalty, mut breaches) = (constraint.shifted(FORBIDDEN), Vec::new());
        for sum in sums {
            let (mut terms, mut room, mut most) = (Vec::new(), i128::from(sum.limit), 0);
            for (&var, addends) in scope.iter().zip(sum.addends(scope.iter().map(|&var| graph.size(var)))) {
                let (least, greatest) =
                    addends.iter().fold((i128::MAX, i128::MIN), |(a, b), &own| (a.min(own.into()), b.max(own.into())));
                let losses =
                    (0..).zip(addends).map(|(value, own)| (least - i128::from(own), self.encoding.literal(var, value)));
                terms.extend(losses.filter(|term| term.0 != 0));
                (room, most) = (room - least, most + greatest - least);
            }
            if penalty != FORBIDDEN {
                let is_breached = self.cost_variable(0);
                let opposite =
                    terms.iter().map(|&(loss, literal)| (-loss, literal)).chain([((room + 1).max(0), !is_breached)]);
                self.add(Row::AtLeast(&opposite.collect::<Vec<_>>(), room + 1));
                if room < 0 || room >= most {
                    self.clause([if room < 0 { is_breached } else { !is_breached }]);
                }
                terms.push(((most - room).max(0), is_breached));
                breaches.push(is_breached);
            }
            self.add(Row::AtLeast(&terms, -room));
        }
        if penalty != FORBIDDEN {
            let is_broken = self.cost_variable(penalty);
            self.charge(constraint.shifted(0), !is_broken);
            breaches.iter().for_each(|&is_breached| _ = self.clause([!is_breached, is_broken]));
            self.clause(breaches.into_iter().chain([!is_broken]));
        }
    }
}
