//! Rows for the functions that are not tabulated: sums, clauses and global constraints.

use std::collections::BTreeMap;

use super::super::program::{Circuit, Meaning as Column};
use super::{Expression, Writer};
use crate::constraints::{Rows, kind};
use crate::graph::{Constraint, Cost, Sum};
use crate::model::{Automaton, Body, Cells, FORBIDDEN, Rule, Term, Val, Var};

/// The most tuples of a sparse table that are each given a clause.
const MAX_CLAUSES: usize = 64;

/// What follows from a function's body, unless it is a table, whose rows come from its tuples.
pub(super) struct Linearisation<'r>(Option<Rows<'r>>);

impl<'r> Linearisation<'r> {
    pub fn of(constraint: &'r Constraint, max_entries: usize) -> Self {
        let Body::Rule(rule) = &constraint.function.body else { return Self(None) };
        let values: usize = rule.domains.iter().map(|domain| domain.size().min(Rows::MAX_VALUE_COLUMNS)).sum();
        Self(Some(if values > max_entries { Rows::NONE } else { kind(rule).rows() }))
    }

    /// Visits the positions whose single values it names.
    pub fn for_each_enumerated(&self, arity: usize, mut visit: impl FnMut(usize)) {
        let mut visit_sum = |sum: &Sum| sum.values.iter().for_each(|value| visit(value.0 as usize));
        match &self.0 {
            Some(Rows::Sums(sums) | Rows::Overflows(sums, _) | Rows::Tour(sums, _)) => sums.iter().for_each(visit_sum),
            Some(Rows::Switched(sums)) => sums.iter().for_each(|(_, sum)| visit_sum(sum)),
            Some(Rows::Flow(_)) | None => (0..arity).for_each(visit),
        }
    }
}

impl Writer<'_> {
    pub(super) fn add_constraint(&mut self, constraint: &Constraint, linearisation: Linearisation) {
        let (scope, penalty) = (&constraint.function.scope[..], constraint.shifted(FORBIDDEN));
        let (is_enumerated, is_hard) = (scope.iter().all(|&var| self.is_enumerated(var)), penalty >= self.graph.top);
        let (Some(rows), Body::Rule(rule)) = (linearisation.0, &constraint.function.body) else {
            if let Body::Table(table) = &constraint.function.body
                && let Cells::Sparse { default, tuples, weights } = &table.cells
                && is_enumerated
            {
                let listed = tuples.chunks(scope.len()).zip(weights.iter().map(|&weight| constraint.shifted(weight)));
                self.add_sparse_table(scope, listed, constraint.shifted(*default));
            }
            return;
        };
        // A violation would be a gain.
        if constraint.floor != 0 || penalty == 0 {
            return;
        }
        match rows {
            Rows::Sums(sums) => self.add_sums(scope, sums, penalty),
            Rows::Overflows(sums, unit) => self.add_overflows(scope, &sums, unit),
            Rows::Tour(sums, nodes) => {
                self.add_sums(scope, sums, penalty);
                if is_hard && is_enumerated {
                    self.add_circuit(scope, rule, nodes);
                }
            }
            Rows::Flow(automaton) if is_hard && is_enumerated => self.add_automaton(scope, automaton),
            Rows::Switched(sums) if is_hard => {
                for (value, sum) in sums {
                    let mut relaxed = Expression::default();
                    self.add_value(&mut relaxed, scope[scope.len() - 1], 1 - value, 1);
                    self.express(scope, &sum).into_iter().for_each(|sum| self.require_unless(sum, &relaxed));
                }
            }
            Rows::Flow(_) | Rows::Switched(_) => {}
        }
    }

    /// The sums all hold, or `penalty` is paid once.
    fn add_sums(&mut self, scope: &[Var], sums: Vec<Sum>, penalty: Cost) {
        if penalty >= self.graph.top {
            for sum in &sums {
                self.express(scope, sum).into_iter().for_each(|row| self.require(row, sum.is_equation));
            }
        } else if !sums.is_empty() {
            let relaxed = self.relaxation_column(penalty);
            for sum in sums.into_iter().flat_map(Sum::sides) {
                self.express(scope, &sum).into_iter().for_each(|sum| self.require_unless(sum, &relaxed));
            }
        }
    }

    /// Each unit by which a sum passes its limit has a penalty.
    fn add_overflows(&mut self, scope: &[Var], sums: &[Sum], penalty: Cost) {
        for sum in sums {
            if let Some(mut expression) = self.express(scope, sum) {
                let most = (scope.len() as i64).min(self.graph.top / penalty.max(1));
                expression.terms.push((self.add_column(Column::Auxiliary, penalty.min(self.graph.top), most), -1));
                self.require(expression, false);
            }
        }
    }

    fn add_sparse_table<'t>(
        &mut self,
        scope: &[Var],
        listed: impl ExactSizeIterator<Item = (&'t [Val], Cost)>,
        default: Cost,
    ) {
        if default >= self.graph.top {
            let top = self.graph.top;
            let allowed: Vec<_> =
                listed.filter(|row| row.1 < top).map(|(tuple, cost)| (tuple.to_vec(), cost)).collect();
            self.add_tuples(scope, &allowed);
        } else if listed.len() <= MAX_CLAUSES {
            for (tuple, cost) in listed.filter(|row| row.1 > 0) {
                let relaxed = self.relaxation_column(cost);
                self.add_clause(scope, tuple.chunks(1), &relaxed);
            }
        }
    }

    /// One unit flows along the transitions, from a start to an end.
    fn add_automaton(&mut self, scope: &[Var], automaton: &Automaton) {
        if 16 * automaton.layers.iter().map(|layer| layer.len() as isize).sum::<isize>() > self.room {
            return;
        }
        let top = self.graph.top;
        // By state, what flows in less what flows out.
        let mut balances = vec![Expression::default(); automaton.state_count()];
        for (balance, &weight) in balances.iter_mut().zip(&automaton.starts).filter(|(_, weight)| **weight < top) {
            balance.terms.push((self.add_column(Column::Auxiliary, weight, 1), 1));
        }
        for (layer, &var) in automaton.layers.iter().zip(scope) {
            let (mut next, mut columns) = (vec![Expression::default(); balances.len()], Vec::new());
            for step in layer.iter().filter(|step| step.weight < top) {
                if !balances[step.from as usize].terms.is_empty() {
                    let column = self.add_column(Column::Auxiliary, step.weight, 1);
                    balances[step.from as usize].terms.push((column, -1));
                    next[step.to as usize].terms.push((column, 1));
                    columns.push((step.value, column));
                }
            }
            self.add_marginals(var, columns.into_iter());
            let done = std::mem::replace(&mut balances, next).into_iter();
            done.filter(|balance| !balance.terms.is_empty()).for_each(|balance| self.require(balance, true));
        }
        for (mut balance, &weight) in balances.into_iter().zip(&automaton.ends) {
            balance.terms.extend((weight < top).then(|| (self.add_column(Column::Auxiliary, weight, 1), -1)));
            self.require(balance, true);
        }
    }

    /// Lists the arcs of a single tour, for the subtour cuts.
    fn add_circuit(&mut self, scope: &[Var], rule: &Rule, nodes: &[(i64, Term)]) {
        let numbers: BTreeMap<i64, u32> = nodes.iter().map(|node| node.0).zip(0..).collect();
        let mut arcs = Vec::new();
        for (&(_, term), tail) in nodes.iter().zip(0..) {
            for (successor, value) in rule.integers(term).zip(0..) {
                let mut usage = Expression { terms: Vec::new(), constant: 1 };
                if let Term::Position(position) = term {
                    usage.constant = 0;
                    self.add_value(&mut usage, scope[position as usize], value, 1);
                }
                let Some(&head) = numbers.get(&successor).filter(|&&head| head != tail || nodes.len() == 1) else {
                    self.require(usage, false);
                    continue;
                };
                match (usage.constant, &usage.terms[..]) {
                    (0, []) => {}
                    (0, &[(column, _)]) => arcs.push((tail, head, Some(column))),
                    (_, []) => arcs.push((tail, head, None)),
                    _ => {
                        let column = self.add_column(Column::Auxiliary, 0, 1);
                        usage.terms.push((column, -1));
                        self.require(usage, true);
                        arcs.push((tail, head, Some(column)));
                    }
                }
            }
        }
        self.program.circuits.push(Circuit { nodes: nodes.len(), arcs });
    }
}
