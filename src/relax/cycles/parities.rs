//! A Boolean network as a linear function of parities.
//!
//! Write each value as a sign, +1 for the first and -1 for the second. A table is then a weighted sum of the products
//! of signs over the subsets of its scope. One more *node*, always +1, makes a single variable's sign a product of two,
//! so that the parities of one or two variables are the edges of a graph.

use hashbrown::HashMap;

use crate::graph::{Cost, CostGraph, FunctionId};
use crate::model::{Val, Var};
use crate::util::gcd;
use crate::util::order::OrderBy;
use crate::util::union_find::UnionFind;

const MAX_ARITY: usize = 5;
/// With more tables than this for each variable, cycles are too many and their bound too weak.
const MAX_DENSITY: usize = 8;

/// Coefficients are in this fraction of a cost, so that they are whole and rounding a multiplier costs little.
pub(super) const SCALE: i128 = 1 << 20;

/// Some variables, and then [`Var::MAX`].
type Subset = [Var; MAX_ARITY];

#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub ends: [usize; 2],
    pub parity: usize,
}

/// A table that cycles do not account for: it has three or more variables, or forbids something.
pub(super) struct Cluster {
    /// The parity of each subset of its scope but the empty one, by bit mask.
    pub parities: Vec<usize>,
    /// One bit for each cell.
    pub forbidden: u32,
}

pub(super) struct Parities {
    pub constant: i128,
    /// The first parities are the variables themselves.
    pub coefficients: Vec<i128>,
    pub edges: Vec<Edge>,
    pub clusters: Vec<Cluster>,
    /// The node that is always +1. The others are the variables.
    pub apex: usize,
    /// Every total is `base` plus a multiple of `granularity`.
    base: i128,
    granularity: Cost,
}

impl Parities {
    /// The functions that have no parities here, if the others make most of a sparse Boolean network.
    pub fn residual(graph: &CostGraph) -> Option<Vec<FunctionId>> {
        let is_boolean = graph.unary.iter().all(|costs| costs.len() == 2);
        let is_sparse = graph.factors.len() <= MAX_DENSITY * graph.variable_count();
        let wide = (0..).zip(&graph.factors).filter(|(_, factor)| factor.scope.len() > MAX_ARITY).map(|(id, _)| id);
        (is_boolean && is_sparse)
            .then(|| wide.chain(graph.constraint_ids()).collect())
            .filter(|ids: &Vec<_>| graph.are_few(ids.len()))
    }

    /// Totals under `upper` are kept.
    pub fn new(graph: &CostGraph, upper: Cost) -> Self {
        let apex = graph.variable_count();
        let edges = (0..apex).map(|var| Edge { ends: [var, apex], parity: var }).collect();
        let constant = SCALE * i128::from(graph.constant);
        let mut parities =
            Self { constant, coefficients: vec![0; apex], edges, clusters: Vec::new(), apex, base: 0, granularity: 1 };
        let mut known = HashMap::with_capacity(graph.factors.len());
        let cap = upper - graph.constant;
        graph.variables().zip(&graph.unary).for_each(|(var, costs)| parities.add(&[var], costs, cap, &mut known));
        for factor in graph.factors.iter().filter(|factor| factor.scope.len() <= MAX_ARITY) {
            parities.add(&factor.scope, &factor.costs, cap, &mut known);
        }
        parities.base = (parities.constant + parities.coefficients.iter().sum::<i128>()) / SCALE;
        if parities.clusters.is_empty() {
            // What one flip changes from all first values, and what a second one adds to that.
            let mut flips = vec![0; apex + 1];
            for Edge { ends, parity } in &parities.edges {
                ends.iter().for_each(|&node| flips[node] += 2 * parities.coefficients[*parity]);
            }
            let pairs = parities.edges[apex..].iter().map(|edge| 4 * parities.coefficients[edge.parity]);
            let changes = flips[..apex].iter().copied().chain(pairs);
            parities.granularity =
                changes.map(|change| Cost::try_from(change / SCALE).unwrap_or(1)).fold(0, gcd).max(1);
        }
        parities
    }

    /// The least possible total that is not below `bound`. Where every node has an even number of edges of weight 1, for
    /// one, totals come in steps of 2.
    pub fn round_up(&self, bound: Cost) -> Cost {
        bound + (self.base - i128::from(bound)).rem_euclid(self.granularity.into()) as Cost
    }

    fn add(&mut self, scope: &[Var], costs: &[Cost], cap: Cost, known: &mut HashMap<Subset, usize>) {
        // A forbidden cell gets an inequality, as a huge cost would take the program very long to work off.
        let forbidden = costs.iter().rev().fold(0, |bits, &cost| bits << 1 | u32::from(cost >= cap));
        let dearest = costs.iter().copied().filter(|&cost| cost < cap).max().unwrap_or(0);
        let (mut spectrum, mut cluster) = ([0; 1 << MAX_ARITY], [0; 1 << MAX_ARITY]);
        let spectrum = &mut spectrum[..costs.len()];
        spectrum
            .iter_mut()
            .zip(costs)
            .for_each(|(own, &cost)| *own = (SCALE >> scope.len()) * i128::from(cost.min(dearest)));
        transform(spectrum);
        self.constant += spectrum[0];
        for mask in 1..costs.len() {
            let (members, mut subset) =
                (scope.iter().rev().enumerate().filter(|(bit, _)| mask >> bit & 1 == 1), [Var::MAX; MAX_ARITY]);
            subset.iter_mut().zip(members).for_each(|(slot, (_, &var))| *slot = var);
            cluster[mask] = match mask.count_ones() {
                1 => subset[0] as usize,
                size => *known.entry(subset).or_insert_with(|| {
                    let parity = self.coefficients.len();
                    self.coefficients.push(0);
                    self.edges
                        .extend((size == 2).then(|| Edge { ends: [subset[0] as usize, subset[1] as usize], parity }));
                    parity
                }),
            };
            self.coefficients[cluster[mask]] += spectrum[mask];
        }
        if scope.len() > 2 || forbidden != 0 {
            self.clusters.push(Cluster { parities: cluster[1..costs.len()].into(), forbidden });
        }
    }

    /// Every parity under an assignment.
    pub fn signs(&self, assignment: &[Val]) -> Vec<f64> {
        let sign = |node: usize| if assignment.get(node) == Some(&1) { -1.0 } else { 1.0 };
        let mut signs = vec![1.0; self.coefficients.len()];
        self.edges.iter().for_each(|edge| signs[edge.parity] = sign(edge.ends[0]) * sign(edge.ends[1]));
        for Cluster { parities, .. } in &self.clusters {
            for mask in (1..=parities.len()).filter(|mask| !mask.is_power_of_two()) {
                let rest = mask & (mask - 1);
                signs[parities[mask - 1]] = signs[parities[rest - 1]] * signs[parities[mask - rest - 1]];
            }
        }
        signs
    }

    /// Rounds relaxed parities to an assignment that follows the surest of them along a spanning tree.
    pub fn round(&self, means: &[f64]) -> Vec<Val> {
        let mut edges = self.edges.clone();
        edges.order_by(|edge| (1024.0 * (1.0 - means[edge.parity].abs())) as u32);
        let mut forest = UnionFind::new(self.apex + 1);
        for Edge { ends: [a, b], parity } in edges {
            forest.join(a, b, means[parity] < 0.0);
        }
        (0..self.apex).map(|node| forest.find(node).1.into()).collect()
    }
}

/// The Walsh-Hadamard transform, between a table's cells and the subsets of its scope.
pub(super) fn transform<T: Copy + std::ops::Add<Output = T> + std::ops::Sub<Output = T>>(values: &mut [T]) {
    for half in (0..values.len().ilog2()).map(|bit| 1 << bit) {
        for (low, high) in values.chunks_exact_mut(2 * half).map(|pair| pair.split_at_mut(half)) {
            low.iter_mut().zip(high).for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
        }
    }
}
