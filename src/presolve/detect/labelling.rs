//! Recognising that variables must all differ, however their values are numbered.

use hashbrown::HashMap;

use crate::constraints::{Structure, structure};
use crate::graph::{Constraint, Cost, CostGraph, FunctionId};
use crate::model::{Body, FORBIDDEN, Term, Val};

/// Gives each value a *label*, such that two values with the same label are forbidden together. A solution then gives
/// the variables distinct labels, and becomes a permutation when dummy variables take the rest.
pub(crate) struct Labelling {
    /// The number of labels, or of variables if there are more of those.
    pub size: usize,
    /// By variable, the label of each value.
    pub labels: Vec<Vec<usize>>,
    /// The functions that are neither binary tables nor the constraint that keeps the labels distinct.
    pub residual: Vec<FunctionId>,
}

impl Labelling {
    pub fn of(graph: &CostGraph) -> Option<Self> {
        let count = Some(graph.variable_count()).filter(|&count| count >= 3)?;
        let stated = graph
            .constraint_ids()
            .zip(&graph.constraints)
            .find_map(|(id, own)| Some((id, distinct_values(own, count)?)));
        let is_residual = |&id: &FunctionId| match graph.factors.get(id as usize) {
            Some(factor) => factor.scope.len() > 2,
            None => stated.as_ref().is_none_or(|&(stated, _)| id != stated),
        };
        let residual: Vec<FunctionId> = graph.function_ids().filter(is_residual).collect();
        // That constraint counts for every pair.
        if residual.len() > count * count / 8 {
            return None;
        }
        // With many spare labels, keeping them distinct says little.
        let max_labels = count + count / 2;
        let labels = match stated {
            Some((_, values)) => labels_of_values(&values),
            None => labels_of_clashes(graph, max_labels)?,
        };
        let size = labels.iter().flatten().fold(count, |size, &label| size.max(label + 1));
        (size <= max_labels).then_some(Self { size, labels, residual })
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
        for factor in graph.factors.iter().filter(|factor| factor.scope.len() == 2) {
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

/// Numbers the distinct values.
fn labels_of_values(values: &[Vec<i64>]) -> Vec<Vec<usize>> {
    let mut known = HashMap::new();
    let mut label = |&value: &i64| {
        let next = known.len();
        *known.entry(value).or_insert(next)
    };
    values.iter().map(|own| own.iter().map(&mut label).collect()).collect()
}

/// Gives each value the first label all of whose holders it is forbidden with.
fn labels_of_clashes(graph: &CostGraph, max_labels: usize) -> Option<Vec<Vec<usize>>> {
    let count = graph.variable_count();
    let value_count: usize = graph.unary.iter().map(Vec::len).sum();
    // A value clashes with the other holders of its label, and needs a table with each of them.
    if (value_count / max_labels).saturating_sub(1) * count > 2 * graph.factors.len() {
        return None;
    }
    let mut by_second = vec![Vec::new(); count];
    // A true permutation takes a look or two at each table for each value. Many more mean that there is none.
    let mut looks_left = 1 << 14;
    for factor in graph.factors.iter().filter(|factor| factor.scope.len() == 2) {
        by_second[factor.scope[1] as usize].push((factor.scope[0] as usize, &factor.costs[..]));
        looks_left += 8 * graph.size(factor.scope[1]);
    }
    let mut holders: Vec<Vec<(usize, usize)>> = Vec::new();
    let (mut tables, mut labels) = (vec![&[][..]; count], Vec::new());
    for (var, earlier) in by_second.iter().enumerate() {
        earlier.iter().for_each(|&(other, costs)| tables[other] = costs);
        let (size, mut own) = (graph.unary[var].len(), Vec::new());
        for value in 0..size {
            let mut clashes = |&(other, held): &(usize, usize)| {
                looks_left = looks_left.saturating_sub(1);
                tables[other].get(held * size + value) == Some(&FORBIDDEN)
            };
            // Other tuples may be forbidden too, so the label that the numbering suggests goes first.
            let mut candidates = (value..holders.len()).chain(0..value.min(holders.len()));
            let label = candidates.find(|&label| holders[label].iter().all(&mut clashes)).unwrap_or(holders.len());
            if label == max_labels || looks_left == 0 {
                return None;
            }
            holders.resize(holders.len().max(label + 1), Vec::new());
            holders[label].push((var, value));
            own.push(label);
        }
        earlier.iter().for_each(|&(other, _)| tables[other] = &[]);
        labels.push(own);
    }
    Some(labels)
}

/// If a function says that all `count` variables must differ: for each, what its values stand for.
fn distinct_values(constraint: &Constraint, count: usize) -> Option<Vec<Vec<i64>>> {
    let function = Some(&constraint.function).filter(|function| function.scope.len() == count)?;
    let Body::Rule(rule) = &function.body else { return None };
    let Structure::Distinct(terms) = structure(function) else { return None };
    let mut values = vec![Vec::new(); count];
    for &term in terms {
        let Term::Position(position) = term else { return None };
        let domain = &rule.domains[position as usize];
        if domain.size() > 2 * count {
            return None;
        }
        values[function.scope[position as usize] as usize] =
            (0..domain.size() as Val).map(|at| domain.integer(at)).collect();
    }
    (function.penalty == FORBIDDEN && terms.len() == count && values.iter().all(|own| !own.is_empty()))
        .then_some(values)
}
