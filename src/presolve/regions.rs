//! The part of a graph that is left when every variable outside a region keeps its value.

use std::collections::BTreeMap;

use super::sums::linear_constraint;
use crate::graph::{Constraint, CostGraph, Form, Incidence, Restriction, Subproblem, Sum};
use crate::model::{Body, FORBIDDEN, Val, Var};
use crate::util::order::ascending;

pub(crate) struct Regions<'g> {
    pub graph: &'g CostGraph,
    pub incidence: &'g Incidence,
}

impl Regions<'_> {
    /// Its solutions are the ways to improve or mend an `assignment` within `region`. Tables and sums are cut down to the
    /// region. Any other constraint brings its other variables along, held to their values.
    pub fn around(&self, region: &[Var], assignment: &[Val]) -> Subproblem<Restriction> {
        let graph = self.graph;
        let region = ascending(region.iter().copied());
        let held = |var: Var| region.binary_search(&var).is_err().then_some(assignment[var as usize]);
        let (mut whole, mut tables, mut sums) = (Vec::new(), Vec::new(), Vec::new());
        for id in ascending(region.iter().flat_map(|&var| self.incidence.of(var)).copied()) {
            match graph.function(id) {
                _ if graph.scope(id).iter().all(|&var| held(var).is_none()) => whole.push(id),
                Form::Table(factor) => tables.push(factor),
                Form::Constraint(constraint) => match cut_sums(graph, constraint, held) {
                    Some(sides) => sums.extend(sides),
                    None => whole.push(id),
                },
            }
        }

        let variables = ascending(whole.iter().flat_map(|&id| graph.scope(id)).chain(&region).copied());
        let unary = |var: Var| match held(var) {
            Some(own) => (0..graph.size(var) as Val).map(|value| if value == own { 0 } else { FORBIDDEN }).collect(),
            None => graph.unary[var as usize].clone(),
        };
        let mut part = Subproblem::over(variables, unary, 0, graph.top);
        whole.into_iter().for_each(|id| part.add(graph, id));
        sums.into_iter().for_each(|sum| part.add_constraint(sum));
        tables.into_iter().for_each(|factor| part.add_held(graph, factor, held));
        part.graph.top = part.graph.total(&part.project(assignment)).min(graph.top);
        part.finish()
    }
}

/// The inequalities that a linear constraint leaves on the variables that are not held, but for those that always hold.
fn cut_sums(graph: &CostGraph, constraint: &Constraint, held: impl Fn(Var) -> Option<Val>) -> Option<Vec<Constraint>> {
    let (Body::Rule(rule), scope) = (&constraint.function.body, &constraint.function.scope) else { return None };
    let sides = Vec::from_iter(Sum::all_of(rule)?.into_iter().flat_map(Sum::sides));
    // A penalty is paid once, however many sides are broken.
    (constraint.floor == 0 && (sides.len() == 1 || constraint.function.penalty == FORBIDDEN)).then_some(())?;
    let values = Vec::from_iter(scope.iter().map(|&var| held(var)));
    let open = || scope.iter().zip(&values).filter(|(_, value)| value.is_none()).map(|(&var, _)| var);
    let mut cut = Vec::new();
    for Sum { slopes, values: addends, mut limit, .. } in sides {
        let mut rows: BTreeMap<Var, Vec<i64>> = open().map(|var| (var, vec![0; graph.size(var)])).collect();
        for (position, slope) in slopes.into_iter().map(|(position, slope)| (position as usize, slope)) {
            match values[position] {
                Some(value) => limit -= slope * value as i64,
                None => rows.get_mut(&scope[position])?.iter_mut().zip(0..).for_each(|(it, step)| *it -= slope * step),
            }
        }
        for (position, value, addend) in addends {
            match values[position as usize] {
                Some(own) => limit -= addend * i64::from(own == value),
                None => rows.get_mut(&scope[position as usize])?[value as usize] -= addend,
            }
        }
        if rows.values().flat_map(|row| row.iter().min()).sum::<i64>() < -limit {
            cut.push(linear_constraint(constraint, rows, -limit)?);
        }
    }
    Some(cut)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::constraints::tests::random_body;
    use crate::model::{Domain, Function, Problem, Variable};
    use crate::presolve::{Tabulation, compile_with};
    use crate::testing::{cases, for_each_assignment, seeded, sizes};

    #[test]
    fn a_region_has_just_the_better_assignments_that_keep_the_rest() {
        let mut cut = 0;
        for seed in cases(1500) {
            let random = &mut seeded(seed);
            let domains = [(-1, 4), (0, 3), (1, 4), (0, 2)].map(|(first, size)| Domain::Range { first, size });
            let penalty = if random.random() { FORBIDDEN } else { 3 };
            let function = Function { penalty, ..Function::new([0, 1, 2, 3], random_body(random, &domains)) };
            let variables = domains.map(|domain| Variable { name: None, domain }).into();
            let graph = compile_with(&Problem::new(variables, vec![function]), Tabulation::None, &[], &|| false).graph;
            let start: Vec<Val> = sizes(&graph).into_iter().map(|size| random.random_range(0..size)).collect();
            let region = [random.random_range(0..4), random.random_range(0..4)];
            let part = Regions { graph: &graph, incidence: &Incidence::of_graph(&graph) }.around(&region, &start);
            for_each_assignment(&sizes(&graph), |values| {
                if graph.variables().all(|var| region.contains(&var) || values[var as usize] == start[var as usize]) {
                    let is_better = graph.total(values) < graph.total(&start);
                    assert_eq!(part.graph.total(&part.project(values)) < FORBIDDEN, is_better, "seed {seed}");
                }
            });
            cut += usize::from(part.variables.len() < 4 && !part.graph.constraints.is_empty());
        }
        assert!(cut > 50, "{cut}");
    }
}
