//! Writes a cost graph as a program.
//!
//! Costs are never negative, so a function that has no good linear form is simply left out.

mod rules;
mod tables;

use self::rules::Linearisation;
use super::program::{Meaning, Program};
use super::row::Row;
use crate::graph::{Cost, CostGraph, Sum};
use crate::model::{FORBIDDEN, Val, Var};

/// A variable with more values has one column for them all.
const MAX_VALUE_COLUMNS: usize = crate::constraints::Rows::MAX_VALUE_COLUMNS;

/// Terms over columns, and a constant.
#[derive(Clone, Default)]
struct Expression {
    terms: Vec<(u32, i128)>,
    constant: i128,
}

struct Writer<'g> {
    graph: &'g CostGraph,
    program: Program,
    /// Each variable's first column.
    firsts: Vec<u32>,
    /// How many more entries the program may have. A row or a column counts as several.
    room: isize,
}

/// The program, unless it takes more than `max_entries`.
pub(super) fn formulate(graph: &CostGraph, max_entries: usize) -> Option<Program> {
    let linearisations: Vec<_> =
        graph.constraints.iter().map(|constraint| Linearisation::of(constraint, max_entries)).collect();
    let mut needs_values = vec![false; graph.variable_count()];
    graph.factors.iter().flat_map(|factor| &factor.scope).for_each(|&var| needs_values[var as usize] = true);
    for (constraint, linearisation) in graph.constraints.iter().zip(&linearisations) {
        let scope = &constraint.function.scope;
        linearisation.for_each_enumerated(scope.len(), |position| needs_values[scope[position] as usize] = true);
    }
    let program = Program { constant: graph.constant.into(), fixed: vec![0; needs_values.len()], ..Program::default() };
    let mut writer = Writer { graph, program, firsts: Vec::new(), room: max_entries as isize };
    for var in graph.variables() {
        writer.add_variable(var, needs_values[var as usize]);
        if writer.room < 0 {
            return None;
        }
    }
    for (constraint, linearisation) in graph.constraints.iter().zip(linearisations) {
        if writer.room >= 0 {
            writer.add_constraint(constraint, linearisation);
        }
    }
    writer.add_tables();
    (writer.room >= 0).then_some(writer.program)
}

impl Writer<'_> {
    fn add_column(&mut self, meaning: Meaning, cost: Cost, high: i64) -> u32 {
        self.room -= 5;
        self.program.add_column(meaning, cost, high)
    }

    fn add_row(&mut self, row: Row) {
        self.room -= 3 + row.terms.len() as isize;
        self.program.rows.push(row);
    }

    fn add_variable(&mut self, var: Var, needs_values: bool) {
        if let Some(interval) = self.graph.interval(var) {
            let (first, last) = interval.ends_under(self.graph.top.max(1));
            self.program.constant += i128::from(interval.cost(first));
            let column = self.add_column(Meaning::Offset(var, first), interval.slope, (last - first) as i64);
            return self.firsts.push(column);
        }
        let costs = &self.graph.unary[var as usize];
        let allowed = || costs.iter().copied().zip(0..).filter(|&(cost, _)| cost != FORBIDDEN);
        let (Some((base, first)), Some((_, last))) = (allowed().next(), allowed().last()) else {
            self.add_row(Row::at_most(Vec::new(), -1));
            let column = self.add_column(Meaning::Offset(var, 0), 0, 0);
            return self.firsts.push(column);
        };
        // The steepest line from the first cost that stays under the others.
        let slopes = allowed().skip(1).map(|(cost, value): (Cost, i64)| (cost - base).div_euclid(value - first));
        let slope = slopes.min().unwrap_or(0).max(-(1 << 59) / (last - first).max(1));
        let is_affine = allowed().all(|(cost, value)| cost == base + slope * (value - first));
        self.firsts.push(self.program.width() as u32);
        if last - first < 2 || costs.len() > MAX_VALUE_COLUMNS || (is_affine && !needs_values) {
            let is_under = allowed().all(|(cost, value)| cost >= base + slope * (value - first));
            self.program.constant += i128::from(if is_under { base } else { 0 });
            self.add_column(Meaning::Offset(var, first as Val), if is_under { slope } else { 0 }, last - first);
            return;
        }
        let least = allowed().map(|(cost, _)| cost).min().unwrap_or(0);
        self.program.constant += i128::from(least);
        let mut add = |(&cost, value): (&Cost, Val)| match cost {
            FORBIDDEN => (self.add_column(Meaning::Value(var, value), 0, 0), 1),
            _ => (self.add_column(Meaning::Value(var, value), cost - least, 1), 1),
        };
        let terms = costs.iter().zip(0..).map(&mut add).collect();
        self.add_row(Row::equation(terms, 1));
    }

    /// Whether each of the variable's values can be told apart by a linear term.
    fn is_enumerated(&self, var: Var) -> bool {
        let column = self.firsts[var as usize] as usize;
        self.graph.size(var) <= MAX_VALUE_COLUMNS && self.program.highs[column] < 2
    }

    /// Adds `addend` if an enumerated variable takes `value`.
    fn add_value(&self, expression: &mut Expression, var: Var, value: Val, addend: i128) {
        let column = self.firsts[var as usize];
        match self.program.meanings[column as usize] {
            Meaning::Offset(_, first) if value == first => {
                expression.constant += addend;
                expression.terms.push((column, -addend));
            }
            Meaning::Offset(_, first) => expression.terms.extend((value == first + 1).then_some((column, addend))),
            _ => expression.terms.push((column + value as u32, addend)),
        }
    }

    /// Adds 1 if an enumerated variable takes one of these ascending values.
    fn add_membership(&self, expression: &mut Expression, var: Var, values: &[Val]) {
        let size = self.graph.size(var);
        if 2 * values.len() <= size {
            return values.iter().for_each(|&value| self.add_value(expression, var, value, 1));
        }
        expression.constant += 1;
        let others = (0..size as Val).filter(|value| values.binary_search(value).is_err());
        others.for_each(|value| self.add_value(expression, var, value, -1));
    }

    /// The sum less its limit, if the columns can express it.
    fn express(&self, scope: &[Var], sum: &Sum) -> Option<Expression> {
        let mut expression = Expression { terms: Vec::new(), constant: (-sum.limit).into() };
        for &(position, slope) in &sum.slopes {
            let (var, slope) = (scope[position as usize], i128::from(slope));
            let column = self.firsts[var as usize];
            if let Meaning::Offset(_, first) = self.program.meanings[column as usize] {
                expression.constant += slope * i128::from(first);
                expression.terms.push((column, slope));
            } else {
                let values = 1..self.graph.size(var) as Val;
                expression.terms.extend(values.map(|value| (column + value as u32, slope * i128::from(value))));
            }
        }
        for &(position, value, addend) in &sum.values {
            let var = Some(scope[position as usize]).filter(|&var| self.is_enumerated(var))?;
            self.add_value(&mut expression, var, value, addend.into());
        }
        Some(expression)
    }

    /// Requires an expression to be at most zero, or to be zero.
    fn require(&mut self, mut expression: Expression, is_equation: bool) {
        let highs = &self.program.highs;
        expression.terms.retain(|&(column, _)| highs[column as usize] > 0);
        let spans = expression.terms.iter().map(|&(column, factor)| factor.abs() * i128::from(highs[column as usize]));
        let magnitude = spans.sum::<i128>() + expression.constant.abs();
        if magnitude <= Row::MAX_MAGNITUDE {
            let terms = expression.terms.iter().map(|&(column, factor)| (column, factor as i64)).collect();
            return self.add_row(Row { is_equation, ..Row::at_most(terms, -expression.constant as i64) });
        }
        for sign in if is_equation { &[1, -1][..] } else { &[1] } {
            let terms: Vec<_> = expression.terms.iter().map(|&(column, factor)| (column, sign * factor)).collect();
            let row = Row::narrowed(&terms, -sign * expression.constant, 1 << 16, &self.program.highs, |_| false);
            if row.magnitude(&self.program.highs) <= Row::MAX_MAGNITUDE {
                self.add_row(row);
            }
        }
    }

    /// Requires an expression to be at most zero, unless `relaxed`, which is 0 or 1, is 1.
    fn require_unless(&mut self, mut expression: Expression, relaxed: &Expression) {
        let span = |&(column, factor): &(u32, i128)| factor.max(0) * i128::from(self.program.highs[column as usize]);
        let most = (expression.constant + expression.terms.iter().map(span).sum::<i128>()).max(0);
        expression.constant -= most * relaxed.constant;
        expression.terms.extend(relaxed.terms.iter().map(|&(column, factor)| (column, -most * factor)));
        self.require(expression, false);
    }

    /// A new 0/1 column that relaxes a violation at this penalty. Nothing relaxes one that is forbidden.
    fn relaxation_column(&mut self, penalty: Cost) -> Expression {
        let column = (penalty < self.graph.top).then(|| self.add_column(Meaning::Auxiliary, penalty, 1));
        Expression { terms: Vec::from_iter(column.map(|column| (column, 1))), constant: 0 }
    }
}
