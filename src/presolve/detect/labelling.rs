//! Recognising that variables must all differ, however their values are numbered.

use crate::graph::{Cost, CostGraph};
use crate::model::{FORBIDDEN, Val};

/// The costs take the fourth power of this in memory.
const MAX_LABELS: usize = 40;

/// Gives each value a *label*, such that two values with the same label are forbidden together. A solution then gives
/// the variables distinct labels, and becomes a permutation when dummy variables take the rest.
pub(crate) struct Labelling {
    /// The number of labels, or of variables if there are more of those.
    pub size: usize,
    /// By variable, the label of each value.
    labels: Vec<Vec<usize>>,
}

impl Labelling {
    pub fn of(graph: &CostGraph) -> Option<Self> {
        let count = graph.variable_count();
        // With many spare labels, keeping them distinct says little.
        let max_labels = (count + count / 2).min(MAX_LABELS);
        let is_complete = graph.factors.len() == count * count.saturating_sub(1) / 2
            && graph.factors.iter().all(|factor| factor.scope.len() == 2)
            && graph.implicit.is_empty();
        if !(3..=MAX_LABELS).contains(&count) || !is_complete {
            return None;
        }
        let mut tables: Vec<&[Cost]> = vec![&[]; count * count];
        for factor in &graph.factors {
            tables[factor.scope[0] as usize * count + factor.scope[1] as usize] = &factor.costs;
        }
        let mut holders: Vec<Vec<(usize, usize)>> = Vec::new();
        let mut labels = Vec::new();
        for (var, unary) in graph.unary.iter().enumerate() {
            let mut own = Vec::new();
            for value in 0..unary.len() {
                let clashes = |&(other, held): &(usize, usize)| {
                    other != var && tables[other * count + var][held * unary.len() + value] == FORBIDDEN
                };
                // Other tuples may be forbidden too, so the label that the numbering suggests goes first.
                let mut candidates = (value..holders.len()).chain(0..value.min(holders.len()));
                let label = candidates.find(|&label| holders[label].iter().all(clashes)).unwrap_or(holders.len());
                if label == max_labels {
                    return None;
                }
                holders.resize(holders.len().max(label + 1), Vec::new());
                holders[label].push((var, value));
                own.push(label);
            }
            labels.push(own);
        }
        Some(Self { size: holders.len().max(count), labels })
    }

    /// The cost of each *placement* `variable * size + label`, at most `cap`.
    pub fn linear_costs(&self, graph: &CostGraph, cap: Cost) -> Vec<Cost> {
        let mut costs = vec![cap; self.labels.len() * self.size];
        for (var, (labels, unary)) in self.labels.iter().zip(&graph.unary).enumerate() {
            labels.iter().zip(unary).for_each(|(label, &cost)| costs[var * self.size + label] = cost.min(cap));
        }
        costs.resize(self.size * self.size, 0);
        costs
    }

    /// The symmetric matrix of the costs of two placements, at most `cap`. It is zero where they share a label.
    pub fn pair_costs(&self, graph: &CostGraph, cap: Cost) -> Vec<Cost> {
        let placements = self.size * self.size;
        let mut costs = vec![0; placements * placements];
        for factor in &graph.factors {
            let [x, y] = [0, 1].map(|position| factor.scope[position] as usize);
            let pairs = self.labels[x].iter().flat_map(|&a| self.labels[y].iter().map(move |&b| (a, b)));
            for ((a, b), &cost) in pairs.zip(factor.costs.iter()).filter(|&((a, b), _)| a != b) {
                let (first, second) = (x * self.size + a, y * self.size + b);
                costs[first * placements + second] = cost.min(cap);
                costs[second * placements + first] = cost.min(cap);
            }
        }
        costs
    }

    /// The assignment with these labels, if every variable has such a value.
    pub fn values(&self, permutation: &[usize]) -> Option<Vec<Val>> {
        let value = |(own, label): (&Vec<usize>, &usize)| Some(own.iter().position(|other| other == label)? as Val);
        self.labels.iter().zip(permutation).map(value).collect()
    }
}
