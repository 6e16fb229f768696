//! The hard sums in a packing's residual, as limits on the weight of its items.

use super::Packing;
use crate::graph::{CostGraph, Sum};
use crate::model::{Body, FORBIDDEN, Val, Var};
use crate::util::order::OrderBy;

/// The items that are taken weigh at most `limit`. The sum stays in the residual, so this may say less than it does.
#[derive(Clone, Debug)]
pub(crate) struct Budget {
    /// By item. None is negative, and together they pass the limit.
    pub weights: Vec<i64>,
    pub limit: i64,
}

impl Budget {
    /// Each takes a weight for every item, and a step of every search, so only the longest few are worth that.
    const MOST: usize = 8;

    pub(super) fn all_of(packing: &Packing, graph: &CostGraph) -> Vec<Self> {
        let mut hard: Vec<_> = graph.constraints.iter().map(|constraint| &constraint.function).collect();
        hard.retain(|function| function.penalty == FORBIDDEN);
        hard.order_by(|function| std::cmp::Reverse(function.scope.len()));
        let budgets = hard.into_iter().take(Self::MOST).flat_map(|function| {
            let sums = if let Body::Rule(rule) = &function.body { Sum::all_of(rule) } else { None };
            sums.into_iter().flatten().take(Self::MOST).filter_map(|sum| Self::of(&sum, &function.scope, packing))
        });
        budgets.take(Self::MOST).collect()
    }

    fn of(sum: &Sum, scope: &[Var], packing: &Packing) -> Option<Self> {
        let (mut weights, mut limit) = (vec![0i128; packing.items.len()], i128::from(sum.limit));
        let mut add = |position: u32, term: &dyn Fn(Val) -> i128| {
            let var = scope[position as usize];
            let dropped = term(packing.drops[var as usize]);
            limit -= dropped;
            packing
                .items_of(var)
                .for_each(|item| weights[item as usize] += term(packing.items[item as usize].value) - dropped);
        };
        for &(position, slope) in &sum.slopes {
            add(position, &|value| i128::from(slope) * i128::from(value));
        }
        for &(position, listed, weight) in &sum.values {
            add(position, &|value| if value == listed { weight.into() } else { 0 });
        }
        // An item that makes room is counted as if it were always taken.
        limit -= weights.iter().map(|&weight| weight.min(0)).sum::<i128>();
        let total: i128 = weights.iter().map(|&weight| weight.max(0)).sum();
        let weights = weights.iter().map(|&weight| weight.max(0) as i64).collect();
        ((0..total).contains(&limit) && total < 1 << 62).then_some(Self { weights, limit: limit as i64 })
    }
}
