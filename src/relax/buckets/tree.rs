//! The tree decomposition that an elimination order defines.

use super::order::positions;
use super::table::{Lane, Table, union};
use crate::engine::Meter;
use crate::graph::{CostGraph, cells_along};
use crate::model::{Val, Var};

/// Here variables are numbered in the order of their elimination, so each comes before its ancestors. One more, with
/// a single value, is the root of all components.
pub(crate) struct BucketTree {
    /// The number here of each of the graph's variables.
    positions: Vec<Var>,
    pub sizes: Vec<usize>,
    /// For each variable but the root, the ancestors that share a function with its subtree. The first is its parent.
    pub contexts: Vec<Vec<Var>>,
    /// The scope of each unary table, then of each factor.
    pub scopes: Vec<Vec<Var>>,
}

impl BucketTree {
    pub async fn new(graph: &CostGraph, sequence: &[Var], meter: &Meter) -> Self {
        let (positions, root) = (positions(sequence), sequence.len());
        let sizes = sequence.iter().map(|&var| graph.size(var)).chain([1]).collect();
        let mut scopes: Vec<Vec<Var>> = positions.iter().map(|&var| vec![var]).collect();
        let mut contexts = vec![Vec::new(); root + 1];
        for factor in &graph.factors {
            let mut scope: Vec<Var> = factor.scope.iter().map(|&var| positions[var as usize]).collect();
            scope.sort_unstable();
            contexts[scope[0] as usize] = union(&contexts[scope[0] as usize], &scope[1..]);
            scopes.push(scope);
            meter.spend(100).await;
        }
        for var in 0..root {
            match contexts[var].split_first() {
                Some((&parent, rest)) => contexts[parent as usize] = union(&contexts[parent as usize], rest),
                None => contexts[var].push(root as Var),
            }
            meter.spend(100).await;
        }
        Self { positions, sizes, contexts, scopes }
    }

    pub fn root(&self) -> usize {
        self.positions.len()
    }

    pub fn parent(&self, var: usize) -> usize {
        self.contexts[var][0] as usize
    }

    /// The graph's tables over [`Self::scopes`].
    pub async fn tables<L: Lane>(&self, graph: &CostGraph, meter: &Meter) -> Vec<Table<L>> {
        let unary = graph.unary.iter().zip(&self.scopes);
        let mut tables: Vec<Table<L>> = unary
            .map(|(costs, scope)| Table { scope: scope.clone(), cells: costs.iter().copied().map(L::capped).collect() })
            .collect();
        for (factor, scope) in graph.factors.iter().zip(&self.scopes[self.root()..]) {
            let stored: Vec<Var> = factor.scope.iter().map(|&var| self.positions[var as usize]).collect();
            let along = cells_along(scope, &stored, |var| self.sizes[var as usize]);
            let cells = along.iter().map(|&cell| L::capped(factor.costs[cell])).collect();
            tables.push(Table { scope: scope.clone(), cells });
            meter.spend(150 + 3 * factor.costs.len()).await;
        }
        tables
    }

    /// The same assignment, by the graph's numbering.
    pub fn in_graph(&self, assignment: &[Val]) -> Vec<Val> {
        self.positions.iter().map(|&var| assignment[var as usize]).collect()
    }
}
