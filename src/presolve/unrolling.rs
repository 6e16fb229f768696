//! Weighted automata as chains of ternary tables (Allouche and others 2012).
//!
//! A new variable holds the state between each two values. The best choice of states for a word is its lightest path,
//! so the optimum stays. Elimination, arc consistency and dual ascent can then move costs along the chain.

use crate::constraints::{Structure, structure};
use crate::graph::{Constraint, Cost, CostGraph, Factor, Pool};
use crate::model::{Automaton, FORBIDDEN, Var};

/// The cells of one table, and of all together.
const MAX_STEP_CELLS: usize = 1 << 16;
const MAX_CELLS: usize = 1 << 23;

/// The graph with the states after its own variables, if it has automata whose tables fit in `bytes`.
pub(crate) fn unroll_automata(graph: &CostGraph, bytes: usize) -> Option<CostGraph> {
    let mut room = MAX_CELLS.min(bytes / size_of::<Cost>());
    // Among other constraints, a hard automaton is best left to clause learning.
    let is_alone = graph.constraints.len() == 1 && graph.top - graph.constant > 1;
    let (mut chains, mut kept) = (Vec::new(), Vec::new());
    for constraint in &graph.constraints {
        let scope = &constraint.function.scope;
        let widest = scope.iter().map(|&var| graph.size(var)).max().unwrap_or(0);
        let cells = |automaton: &Automaton| automaton.state_count().saturating_pow(2).saturating_mul(widest);
        match automaton_of(constraint).filter(|automaton| is_alone || automaton.ceiling() > 0) {
            Some(automaton) if (1..=MAX_STEP_CELLS.min(room / scope.len().max(1))).contains(&cells(automaton)) => {
                room -= cells(automaton) * scope.len();
                chains.push((scope, automaton));
            }
            _ => kept.push(constraint),
        }
    }
    if chains.is_empty() {
        return None;
    }
    let (mut unrolled, mut pool) =
        (CostGraph { constraints: kept.into_iter().cloned().collect(), ..graph.clone() }, Pool::default());
    chains.into_iter().for_each(|(scope, automaton)| add_chain(&mut unrolled, scope, automaton, &mut pool));
    unrolled.lower_top(graph.top);
    Some(unrolled)
}

fn automaton_of(constraint: &Constraint) -> Option<&Automaton> {
    let Structure::Paths(automaton) = structure(&constraint.function) else { return None };
    (constraint.function.penalty == FORBIDDEN && constraint.floor == 0).then_some(automaton)
}

fn add_chain(graph: &mut CostGraph, scope: &[Var], automaton: &Automaton, pool: &mut Pool) {
    let states = automaton.state_count();
    graph.unary.push(automaton.starts.clone());
    for (layer, &var) in automaton.layers.iter().zip(scope) {
        let mut costs: Vec<Cost> = vec![FORBIDDEN; graph.size(var) * states * states];
        for step in layer.iter() {
            let cell = &mut costs[(step.value as usize * states + step.from as usize) * states + step.to as usize];
            *cell = step.weight.min(*cell);
        }
        let next = graph.variable_count() as Var;
        graph.unary.push(vec![0; states]);
        graph.factors.push(Factor { scope: [var, next - 1, next].into(), costs: pool.share(&costs) });
    }
    let last = graph.unary.last_mut().expect("a chain has a state");
    last.iter_mut().zip(&automaton.ends).for_each(|(cost, &end)| *cost = cost.saturating_add(end));
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::testing::{compile, for_each_assignment, seeded};
    use crate::{Problem, ReadOptions, Solver};

    #[test]
    fn the_optimum_is_that_of_the_automata() {
        for seed in 0..6 {
            let random = &mut seeded(seed);
            let mut numbers = |count: usize, limits: &[u32]| {
                let limits = limits.iter().cycle().take(count * limits.len());
                limits.map(|&limit| format!("{} ", random.random_range(0..limit))).collect::<String>()
            };
            let mut text = format!("p 15 2 17 {}\n{}\n", 40 + 10 * seed, "2 ".repeat(15));
            for scope in ["0 1 2 3 4 5 6 7 8 9 10 11 12 13 14", "3 1 4 0 5 9 2 6 8 7 14 12 10 13 11"] {
                text += &format!("15 {scope} -1 wregular 3 2 0 1 1 0 2 1 2 2 0 10 {}\n", numbers(10, &[3, 2, 3, 3]));
            }
            (0..15).for_each(|var| text += &format!("1 {var} 0 1 {}\n", numbers(1, &[2, 6])));
            let problem = Problem::from_bytes(text.as_bytes(), "p.wcsp", &ReadOptions::default()).unwrap();
            let graph = unroll_automata(&compile(&problem).graph, usize::MAX).unwrap();
            assert_eq!((graph.variable_count(), graph.constraints.len()), (15 + 2 * 16, 0));
            let mut totals = Vec::new();
            for_each_assignment(&[2; 15], |values| totals.extend(problem.total(values)));
            let best = Solver::new(&problem).solve().unwrap().solutions.first().map(|solution| solution.cost.units);
            assert_eq!(best, totals.into_iter().min(), "seed {seed}");
        }
    }
}
