//! The part of a graph that is left when every variable outside a region keeps its value.

use hashbrown::HashMap;

use super::presolver::Presolver;
use crate::graph::{Cost, CostGraph, Implicit, Incidence, cells_along};
use crate::model::{FORBIDDEN, Val, Var};

pub(crate) struct Regions<'g> {
    pub graph: &'g CostGraph,
    pub incidence: &'g Incidence,
}

impl Regions<'_> {
    /// With repeats, and with `var` itself.
    pub fn neighbours(&self, var: Var) -> impl Iterator<Item = Var> {
        self.incidence.of(var).iter().flat_map(|&id| self.graph.scope(id)).copied()
    }

    /// A graph whose solutions are the ways to improve an allowed `assignment` within `region`, and the name here of
    /// each of its variables. It also has the other variables of the region's implicit functions, held to their values.
    pub fn around(&self, region: &[Var], assignment: &[Val]) -> (CostGraph, Vec<Var>) {
        let graph = self.graph;
        let mut functions: Vec<usize> =
            region.iter().flat_map(|&var| self.incidence.of(var)).map(|&id| id as usize).collect();
        functions.sort_unstable();
        functions.dedup();
        let (factors, implicit) = functions.split_at(functions.partition_point(|&index| index < graph.factors.len()));

        let mut names = region.to_vec();
        names.sort_unstable();
        let mut numbers: HashMap<Var, Var> = names.iter().copied().zip(0..).collect();
        let mut unary: Vec<Vec<Cost>> = names.iter().map(|&var| graph.unary[var as usize].clone()).collect();
        let mut number_or_hold = |var: Var| {
            *numbers.entry(var).or_insert_with(|| {
                let cost = |value| if value == assignment[var as usize] { 0 } else { FORBIDDEN };
                unary.push((0..graph.size(var) as Val).map(cost).collect());
                names.push(var);
                names.len() as Var - 1
            })
        };
        let mut implicit: Vec<Implicit> =
            implicit.iter().map(|&index| graph.implicit[index - graph.factors.len()].clone()).collect();
        implicit
            .iter_mut()
            .flat_map(|implicit| &mut implicit.function.scope)
            .for_each(|var| *var = number_or_hold(*var));

        let mut presolver =
            Presolver::new(CostGraph { constant: 0, top: graph.top, unary, factors: Vec::new(), implicit });
        let free_number = |var: &Var| numbers.get(var).copied().filter(|&number| (number as usize) < region.len());
        for factor in factors.iter().map(|&index| &graph.factors[index]) {
            let free: Vec<Var> = factor.scope.iter().copied().filter(|var| free_number(var).is_some()).collect();
            let held_value = |var: Var| if free.contains(&var) { 0 } else { assignment[var as usize] as usize };
            let first = factor.scope.iter().fold(0, |cell, &var| cell * graph.size(var) + held_value(var));
            let cells = cells_along(&free, &factor.scope, |var| graph.size(var));
            let scope: Vec<Var> = free.iter().filter_map(free_number).collect();
            presolver.add(&scope, cells.into_iter().map(|cell| factor.costs[first + cell]).collect());
        }
        let (mut part, _) = presolver.finish();
        let values: Vec<Val> = names.iter().map(|&var| assignment[var as usize]).collect();
        part.lower_top(part.total(&values));
        (part, names)
    }
}
