//! Values that are interchangeable throughout a graph, as colours are.
//!
//! Such values can be renamed in the order in which some list of variables first uses them. So some optimum gives the
//! first variable no more than the first of them, the second no more than the first two, and so on.

use hashbrown::HashSet;

use crate::graph::{CostGraph, Lit};
use crate::model::{Val, Var};

/// Literals that some optimum keeps, all at once.
pub(crate) fn redundant_values(graph: &CostGraph) -> Vec<Lit> {
    let size = graph.unary.first().map_or(0, Vec::len);
    let is_uniform = graph.unary.iter().all(|costs| costs.len() == size)
        && graph.factors.iter().all(|factor| factor.scope.len() == 2)
        && graph.constraints.is_empty();
    if !is_uniform {
        return Vec::new();
    }
    let values: Vec<Val> = (0..size as Val).collect();
    let classes = values.chunk_by(|&a, &b| can_swap(graph, a as usize, b as usize));
    let classes: Vec<&[Val]> = classes.filter(|class| class.len() > 1).collect();
    let leaders = close_knit(graph, classes.iter().map(|class| class.len() - 1).max().unwrap_or(0));
    let tails = classes.iter().flat_map(|class| {
        leaders.iter().zip(&class[1..]).map(|(&var, &first)| !Lit::within(var, first..=class[class.len() - 1]))
    });
    tails.collect()
}

fn can_swap(graph: &CostGraph, a: usize, b: usize) -> bool {
    let (size, mut seen) = (graph.size(0), HashSet::new());
    let swapped = |value| {
        if value == a {
            b
        } else if value == b {
            a
        } else {
            value
        }
    };
    let mut tables = graph.factors.iter().map(|factor| &factor.costs).filter(|costs| seen.insert(costs.as_ptr()));
    graph.unary.iter().all(|costs| costs[a] == costs[b])
        && tables.all(|costs| {
            (0..size).all(|other| {
                costs[a * size + other] == costs[b * size + swapped(other)]
                    && costs[other * size + a] == costs[swapped(other) * size + b]
            })
        })
}

/// Up to `count` variables that are neighbours as far as possible, and so are likely to need different values.
fn close_knit(graph: &CostGraph, count: usize) -> Vec<Var> {
    // For each variable: how many of the chosen are its neighbours, and how many neighbours it has.
    let mut ties = vec![(0, 0); graph.variable_count()];
    graph.scopes().flatten().for_each(|&var| ties[var as usize].1 += 1);
    let mut chosen = Vec::new();
    while chosen.len() < count.min(32)
        && let Some(next) = graph.variables().filter(|var| !chosen.contains(var)).max_by_key(|&var| ties[var as usize])
    {
        graph.scopes().filter(|scope| scope.contains(&next)).flatten().for_each(|&var| ties[var as usize].0 += 1);
        chosen.push(next);
    }
    chosen
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::model::FORBIDDEN;
    use crate::softac::Settings;
    use crate::testing::{Recipe, cases, optimum, prove, seeded};
    use crate::tree::{BranchAndBound, Exploration};

    #[test]
    fn an_optimum_survives() {
        let mut removed = 0;
        for seed in cases(300) {
            let random = &mut seeded(seed);
            let mut graph =
                Recipe { sizes: vec![4; 5], arities: vec![2; 14], max_cost: 9, free: 0.2, hard: 0.0 }.graph(random);
            // A cost depends on the classes of two values, and on whether they are equal.
            let boundary = random.random_range(0..4);
            let class = |value: usize| usize::from(value >= boundary);
            for factor in &mut graph.factors {
                let pick = |cell: usize| 4 * usize::from(cell / 4 == cell % 4) + 2 * class(cell / 4) + class(cell % 4);
                factor.costs = (0..16).map(|cell| factor.costs[pick(cell)]).collect();
            }
            graph.unary.iter_mut().for_each(|costs| *costs = (0..4).map(|value| costs[class(value)]).collect());
            if seed % 3 == 0 {
                graph.unary[2][1] += 1;
            }
            let mut narrowed = graph.clone();
            for lit in redundant_values(&graph) {
                removed += 1;
                (lit.first..=lit.last).for_each(|value| narrowed.unary[lit.var as usize][value as usize] = FORBIDDEN);
            }
            assert_eq!(optimum(&narrowed), optimum(&graph), "seed {seed}");
            let mut search = BranchAndBound::new(&graph, Settings::default(), Exploration::BestFirst);
            assert_eq!(prove(&graph, &mut search), optimum(&graph), "seed {seed}");
        }
        assert!(removed > 300);
    }
}
