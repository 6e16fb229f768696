//! The normal form that every search method reads.

use std::sync::Arc;

use hashbrown::HashMap;

use crate::model::{FORBIDDEN, Function, Val, Var, Weight};

/// A sum of non-negative weights to minimise. The values of a variable are `0..size`.
#[derive(Clone, Debug)]
pub(crate) struct CostGraph {
    /// Part of every total, and so a lower bound.
    pub constant: Weight,
    /// A total of this weight or more is forbidden. It is at most [`Self::MAX_TOP`], and every stored weight is
    /// either below it or [`FORBIDDEN`].
    pub top: Weight,
    /// For each variable, the weight of each value.
    pub unary: Vec<Vec<Weight>>,
    /// Tables over two or more variables. No two have the same scope.
    pub factors: Vec<Factor>,
    /// The functions that are too large to tabulate.
    pub implicit: Vec<Implicit>,
}

/// A dense table.
#[derive(Clone, Debug)]
pub(crate) struct Factor {
    /// Strictly ascending.
    pub scope: Box<[Var]>,
    /// In lexicographic order: the last variable varies fastest. Equal tables often share their storage.
    pub weights: Arc<[Weight]>,
}

/// A big sparse table or a rule, over distinct variables.
#[derive(Clone, Debug)]
pub(crate) struct Implicit {
    pub function: Function,
    /// Taken off each of the function's weights, which leaves none negative.
    pub floor: Weight,
}

impl Implicit {
    /// What a weight of the function's body counts for in the graph.
    pub fn shifted(&self, weight: Weight) -> Weight {
        match if weight == FORBIDDEN { self.function.penalty } else { weight } {
            FORBIDDEN => FORBIDDEN,
            weight => weight.saturating_sub(self.floor),
        }
    }

    pub fn weight_under(&self, assignment: &[Val], tuple: &mut Vec<Val>) -> Weight {
        self.shifted(self.function.weight_under(assignment, tuple))
    }
}

impl CostGraph {
    /// Leaves search room to add and move weights in 64 bits.
    pub const MAX_TOP: Weight = 1 << 58;

    pub fn variable_count(&self) -> usize {
        self.unary.len()
    }

    pub fn variables(&self) -> std::ops::Range<Var> {
        0..self.unary.len() as Var
    }

    #[inline]
    pub fn size(&self, var: Var) -> usize {
        self.unary[var as usize].len()
    }

    #[inline]
    pub fn factor_weight(&self, factor: &Factor, assignment: &[Val]) -> Weight {
        let cell = factor.scope.iter().fold(0, |cell, &var| cell * self.size(var) + assignment[var as usize] as usize);
        factor.weights[cell]
    }

    /// The total weight of an assignment of every variable: [`FORBIDDEN`] if it reaches the top.
    pub fn total(&self, assignment: &[Val]) -> Weight {
        let mut tuple = Vec::new();
        let unary = self.unary.iter().zip(assignment).map(|(weights, &value)| weights[value as usize]);
        let factors = self.factors.iter().map(|factor| self.factor_weight(factor, assignment));
        let implicit = self.implicit.iter().map(|implicit| implicit.weight_under(assignment, &mut tuple));
        let total = unary.chain(factors).chain(implicit).fold(self.constant, Weight::saturating_add);
        if total < self.top { total } else { FORBIDDEN }
    }

    /// The lower bound that needs no search: the constant, and each variable's lightest value.
    pub fn unary_bound(&self) -> Weight {
        self.unary
            .iter()
            .filter_map(|weights| weights.iter().copied().min())
            .fold(self.constant, Weight::saturating_add)
    }

    /// Forbids every total of `top` or more.
    pub fn lower_top(&mut self, top: Weight) {
        self.top = self.top.min(top);
        let top = self.top;
        let capped = |weight: Weight| if weight < top { weight } else { FORBIDDEN };
        self.constant = self.constant.min(top);
        self.unary.iter_mut().flatten().for_each(|weight| *weight = capped(*weight));
        // A shared table is kept beside its replacement, so that its address is not reused meanwhile.
        let mut done = HashMap::new();
        let cap = |weights: &Arc<[Weight]>| match weights.iter().any(|&weight| (top..FORBIDDEN).contains(&weight)) {
            true => weights.iter().copied().map(capped).collect(),
            false => Arc::clone(weights),
        };
        for Factor { weights, .. } in &mut self.factors {
            // Two owners are usually the problem and one factor.
            *weights = match Arc::strong_count(weights) {
                ..=2 if !done.contains_key(&Arc::as_ptr(weights)) => cap(weights),
                _ => Arc::clone(
                    &done.entry(Arc::as_ptr(weights)).or_insert_with(|| (Arc::clone(weights), cap(weights))).1,
                ),
            };
        }
    }

    /// About how much memory one copy takes, with a weight for each value in each factor.
    pub fn bytes(&self) -> usize {
        const OVERHEAD: usize = 96;
        let unary = self.unary.iter().map(Vec::len);
        let factors = self.factors.iter().map(|Factor { scope, weights }| {
            // One owner of a table is usually the problem.
            let share = weights.len() / (Arc::strong_count(weights) - 1).max(1);
            share + scope.iter().map(|&var| self.size(var)).sum::<usize>()
        });
        unary.chain(factors).map(|weights| OVERHEAD + weights * size_of::<Weight>()).sum()
    }

    /// The scopes of the factors, then those of the implicit functions.
    pub fn scopes(&self) -> impl Iterator<Item = &[Var]> + Clone {
        let factors = self.factors.iter().map(|factor| &factor.scope[..]);
        factors.chain(self.implicit.iter().map(|implicit| &implicit.function.scope[..]))
    }
}

impl Factor {
    pub fn is_hard(&self) -> bool {
        self.weights.iter().all(|&weight| weight == 0 || weight == FORBIDDEN)
    }
}
