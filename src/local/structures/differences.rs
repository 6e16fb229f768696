//! Constraints of the form `from + gap <= to`, however they are stored.

use crate::graph::{CostGraph, Form, FunctionId, Sum};
use crate::model::{Body, FORBIDDEN, Rule, Var};

/// It is over the positions of values. A missing variable stands for 0.
#[derive(Clone, Copy, Debug)]
pub(super) struct Difference {
    pub from: Option<Var>,
    pub to: Option<Var>,
    pub gap: i64,
    /// Whether the two sides must be equal.
    pub is_exact: bool,
}

/// A function's rule, if it is one that costs nothing or is forbidden.
pub(super) fn hard_rule(graph: &CostGraph, id: FunctionId) -> Option<&Rule> {
    let Form::Constraint(constraint) = graph.function(id) else { return None };
    let Body::Rule(rule) = &constraint.function.body else { return None };
    (constraint.shifted(0) == 0 && constraint.shifted(FORBIDDEN) >= graph.top).then_some(rule)
}

impl Difference {
    pub fn of_function(graph: &CostGraph, id: FunctionId) -> Option<Self> {
        let scope @ &[first, second] = graph.scope(id) else { return None };
        let Form::Table(factor) = graph.function(id) else {
            return Self::of_sum(graph, scope, &only_sum(hard_rule(graph, id)?)?);
        };
        let columns = graph.size(second);
        let cells = || {
            let rows = factor.costs.chunks(columns).zip(0i64..);
            rows.flat_map(|(costs, row)| costs.iter().zip(0i64..).map(move |(&cost, column)| (column - row, cost)))
        };
        let allowed = || cells().filter(|&(_, cost)| cost != FORBIDDEN).map(|(gap, _)| gap);
        let (least, most) = (allowed().min()?, allowed().max()?);
        cells().all(|(gap, cost)| cost == 0 || !(least..=most).contains(&gap)).then_some(())?;
        let forward = Self { from: Some(first), to: Some(second), gap: least, is_exact: least == most };
        if least == most || most == columns as i64 - 1 {
            Some(forward)
        } else {
            (least == 1 - graph.size(first) as i64).then(|| Self { gap: most, ..forward }.reversed())
        }
    }

    pub fn of_sum(graph: &CostGraph, scope: &[Var], sum: &Sum) -> Option<Self> {
        let mut difference = Self { from: None, to: None, gap: -sum.limit, is_exact: sum.is_equation };
        for &(position, slope) in sum.slopes.iter().filter(|slope| graph.size(scope[slope.0 as usize]) > 1) {
            let side = match slope {
                1 => &mut difference.from,
                -1 => &mut difference.to,
                _ => return None,
            };
            side.replace(scope[position as usize]).is_none().then_some(())?;
        }
        (sum.values.is_empty() && difference.from != difference.to).then_some(difference)
    }

    /// The same equation, read from its other end.
    pub fn reversed(self) -> Self {
        Self { from: self.to, to: self.from, gap: -self.gap, ..self }
    }
}

pub(super) fn only_sum(rule: &Rule) -> Option<Sum> {
    let [sum] = Sum::all_of(rule)?.try_into().ok()?;
    Some(sum)
}
