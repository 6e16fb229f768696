//! A part of a network, as a network of its own.

use hashbrown::HashMap;

use crate::graph::{Cost, CostGraph, Factor};
use crate::model::{FORBIDDEN, Val, Var};

/// Some variables of a graph, with some of their values.
pub(crate) struct Excerpt {
    pub graph: CostGraph,
    /// Ascending, by the whole graph's numbering.
    variables: Vec<Var>,
    values: Vec<Vec<Val>>,
    factor_over: HashMap<Box<[Var]>, usize>,
}

impl Excerpt {
    /// Keeps the values of `variables` that their `unary` costs allow, which must be at least one each.
    pub fn new(variables: Vec<Var>, unary: &[Vec<Cost>], constant: Cost, top: Cost) -> Self {
        let allowed = |&var: &Var| (0..).zip(&unary[var as usize]).filter(|&(_, &cost)| cost != FORBIDDEN).unzip();
        let (values, unary): (_, Vec<Vec<Cost>>) = variables.iter().map(allowed).unzip();
        let graph = CostGraph { constant, top, unary, factors: Vec::new(), implicit: Vec::new() };
        Self { graph, variables, values, factor_over: HashMap::new() }
    }

    /// Adds a table of `whole`. The variables left out take their best values for each cell.
    pub fn add(&mut self, whole: &CostGraph, scope: &[Var], costs: &[Cost]) {
        let (mut kept, mut cells, mut rivals) = (Vec::new(), vec![0], vec![0]);
        let mut stride = costs.len();
        for &var in scope {
            stride /= whole.size(var);
            let spread = |cells: &[usize], values: &[Val]| {
                cells.iter().flat_map(|cell| values.iter().map(move |&value| cell + value as usize * stride)).collect()
            };
            match self.variables.binary_search(&var) {
                Ok(name) => {
                    kept.push(name as Var);
                    cells = spread(&cells, &self.values[name]);
                }
                Err(_) => rivals = spread(&rivals, &Vec::from_iter(0..whole.size(var) as Val)),
            }
        }
        let least =
            cells.iter().map(|cell| rivals.iter().fold(FORBIDDEN, |least, rival| least.min(costs[cell + rival])));
        let sums = match kept[..] {
            [] => std::slice::from_mut(&mut self.graph.constant),
            [var] => &mut self.graph.unary[var as usize],
            _ => {
                let factors = &mut self.graph.factors;
                let index = *self.factor_over.entry(kept[..].into()).or_insert(factors.len());
                if index == factors.len() {
                    return factors.push(Factor { scope: kept.into(), costs: least.collect() });
                }
                std::sync::Arc::make_mut(&mut factors[index].costs)
            }
        };
        sums.iter_mut().zip(least).for_each(|(sum, cost)| *sum = sum.saturating_add(cost));
    }

    /// Call once the tables are added.
    pub fn finish(&mut self) {
        self.graph.lower_top(self.graph.top);
    }

    /// Copies a solution of the excerpt into an assignment of the whole.
    pub fn paste(&self, solution: &[Val], assignment: &mut [Val]) {
        for ((&var, values), &value) in self.variables.iter().zip(&self.values).zip(solution) {
            assignment[var as usize] = values[value as usize];
        }
    }
}
