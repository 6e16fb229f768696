//! The breakout method (Morris, "The breakout method for escaping from local minima", 1993), on a problem as it was read.
//!
//! It gives a first solution of a large, loosely constrained problem before anything is compiled, and takes no memory but
//! a list of each variable's constraints. It draws a violated constraint, and makes the best of a few changes to its
//! variables. If none lowers the weighted number of violations, the constraint gains weight. Costs play no part.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::engine::Random;
use crate::model::{Body, Domain, FORBIDDEN, Function, Problem, Val, Var, Weight};
use crate::util::lists::Lists;

/// The changes that are tried for one violated constraint.
const CANDIDATES: usize = 4;
/// A longer constraint takes too long to evaluate afresh for each change. It is only checked at the end.
const MAX_ARITY: usize = 64;
/// It gives up once it has read each variable of each function so often,
const PASSES: usize = 30;
/// or sooner, if a pass and a half brings no fewer violations.
const PATIENCE: f64 = 1.5;

/// An allowed assignment and its weight, if one comes easily.
pub(crate) fn breakout(problem: &Problem, seed: u64, should_stop: &dyn Fn() -> bool) -> Option<(Vec<Val>, Weight)> {
    let visible = &problem.variables[..problem.variable_count()];
    let values = visible.iter().map(|variable| first_value(&variable.domain)).collect::<Option<_>>()?;
    let mut search = Breakout::new(problem, values);
    if !search.violated.is_empty() {
        search.mend(&mut Random::seed_from_u64(seed), should_stop)?;
    }
    let mut assignment = search.values;
    problem.complete(&mut assignment);
    problem.total(&assignment).map(|weight| (assignment, weight))
}

/// Zero, where there is one, is the likeliest to be allowed.
fn first_value(domain: &Domain) -> Option<Val> {
    (domain.size() > 0).then(|| domain.position(&0.into()).unwrap_or(0))
}

/// Whether a function may forbid something, as far as a glance shows.
fn may_forbid(function: &Function) -> bool {
    const GLANCE: usize = 64;
    function.penalty == FORBIDDEN
        && match &function.body {
            Body::Table(table) => {
                table.weights().enumerate().any(|(seen, weight)| weight == FORBIDDEN || seen == GLANCE)
            }
            Body::Rule(rule) => rule.is_hard(),
        }
}

struct Breakout<'p> {
    problem: &'p Problem,
    /// Those over visible variables that it watches, and the weight of each.
    constraints: Vec<&'p Function>,
    weights: Vec<u32>,
    is_violated: Vec<bool>,
    /// Every violated constraint, and some that were.
    violated: Vec<u32>,
    violations: usize,
    values: Vec<Val>,
    tuple: Vec<Val>,
    /// The variables that evaluations have read.
    work: usize,
}

impl<'p> Breakout<'p> {
    fn new(problem: &'p Problem, values: Vec<Val>) -> Self {
        let is_visible = |&var: &Var| (var as usize) < values.len();
        let is_watched = |function: &&Function| {
            function.scope.len() <= MAX_ARITY && function.scope.iter().all(is_visible) && may_forbid(function)
        };
        let (constraints, mut tuple) = (problem.functions.iter().filter(is_watched).collect::<Vec<_>>(), Vec::new());
        let is_violated: Vec<bool> =
            constraints.iter().map(|function| function.weight_under(&values, &mut tuple) == FORBIDDEN).collect();
        let violated: Vec<u32> = (0..constraints.len() as u32).filter(|&id| is_violated[id as usize]).collect();
        let (weights, violations) = (vec![1; constraints.len()], violated.len());
        Self { problem, constraints, weights, is_violated, violated, violations, values, tuple, work: 0 }
    }

    fn mend(&mut self, random: &mut Random, should_stop: &dyn Fn() -> bool) -> Option<()> {
        let constraints_of: Lists<u32> = Lists::collect(self.values.len(), |add| {
            for (function, id) in self.constraints.iter().zip(0..) {
                function.scope.iter().for_each(|&var| add(var as usize, id));
            }
        });
        let pass = 1000 + self.constraints.iter().map(|function| function.scope.len()).sum::<usize>();
        let (mut fewest, mut last_gain) = (self.violations, 0);
        for step in 0usize.. {
            if self.violations < fewest {
                (fewest, last_gain) = (self.violations, self.work);
            }
            let is_stuck = (self.work - last_gain) as f64 > PATIENCE * pass as f64 || self.work > PASSES * pass;
            if self.violations == 0 || is_stuck || (step % 256 == 0 && should_stop()) {
                break;
            }
            let place = random.random_range(0..self.violated.len());
            match self.violated[place] {
                id if self.is_violated[id as usize] => self.repair(id, &constraints_of, random)?,
                _ => _ = self.violated.swap_remove(place),
            }
        }
        (self.violations == 0).then_some(())
    }

    /// `None` if the constraint has no variable to change.
    fn repair(&mut self, id: u32, constraints_of: &Lists<u32>, random: &mut Random) -> Option<()> {
        let mut best = (i64::MAX, 0, 0);
        for _ in 0..CANDIDATES {
            let &var = self.constraints[id as usize].scope.choose(random)?;
            let (size, own) = (self.problem.variables[var as usize].domain.size() as Val, self.values[var as usize]);
            self.values[var as usize] = (own + random.random_range(1..size.max(2))) % size;
            let rise = constraints_of[var as usize].iter().map(|&other| {
                let change = i64::from(self.evaluate(other)) - i64::from(self.is_violated[other as usize]);
                change * i64::from(self.weights[other as usize])
            });
            let rise: i64 = rise.sum();
            best = best.min((rise, var, std::mem::replace(&mut self.values[var as usize], own)));
            if rise < 0 {
                break;
            }
        }
        let (rise, var, value) = best;
        self.weights[id as usize] += u32::from(rise >= 0);
        if rise <= 0 {
            self.values[var as usize] = value;
            for &other in &constraints_of[var as usize] {
                let is_violated = self.evaluate(other);
                match (std::mem::replace(&mut self.is_violated[other as usize], is_violated), is_violated) {
                    (false, true) => {
                        self.violated.push(other);
                        self.violations += 1;
                    }
                    (true, false) => self.violations -= 1,
                    _ => {}
                }
            }
        }
        Some(())
    }

    /// Whether a constraint is violated.
    fn evaluate(&mut self, id: u32) -> bool {
        let function = self.constraints[id as usize];
        self.work += function.scope.len();
        function.weight_under(&self.values, &mut self.tuple) == FORBIDDEN
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Recipe, cases, compile, optimum, seeded};

    #[test]
    fn it_solves_most_small_problems_that_have_a_solution() {
        let (mut solvable, mut solved) = (0, 0);
        for seed in cases(300) {
            let random = &mut seeded(seed);
            let problem = Recipe::small(random).problem(random);
            let (found, graph) = (breakout(&problem, seed, &|| false), compile(&problem).graph);
            assert!(found.iter().all(|(assignment, _)| graph.total(assignment) < FORBIDDEN), "seed {seed}");
            solvable += usize::from(optimum(&graph).is_some());
            solved += usize::from(found.is_some());
        }
        assert!(2 * solved > solvable, "{solved} of {solvable}");
    }
}
