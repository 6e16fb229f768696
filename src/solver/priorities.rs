//! Lexicographic optimisation: each objective is optimised in turn, and then held at its best while the next one is.
//!
//! No weight is scaled, so the objectives' sizes do not multiply and each stage is an ordinary solve. A stage that a limit
//! cuts short holds its objective at the best that it found, and the result is then not called optimal.

use std::cmp::Ordering;
use std::time::Instant;

use super::{Event, Listener, Options, Outcome, Solution, Solver, Status};
use crate::model::{Objective, Weight};
use crate::{Error, Problem};

/// The part of the time and nodes left that a stage may use once it has a solution, unless it is the last.
const STAGE_SHARE: f64 = 0.7;

impl Problem {
    /// Orders solutions from better to worse, by one objective after another.
    pub fn compare(&self, a: &Solution, b: &Solution) -> Ordering {
        self.weights(a).cmp(self.weights(b))
    }

    fn weights(&self, solution: &Solution) -> impl Iterator<Item = Weight> {
        let later = self.later.iter().zip(&solution.later_costs).map(|(later, &cost)| later.scale.threshold(cost));
        [self.scale.threshold(solution.cost)].into_iter().chain(later)
    }
}

impl Solver<'_> {
    pub(super) fn optimise_in_order(&self, listener: &mut Listener) -> Result<Outcome, Error> {
        if self.options.solutions > 1 || self.options.proof.is_some() {
            return Err(Error::Model("with several priorities, a solve gives one solution and no certificate".into()));
        }
        // Every stage prices each of its solutions under all of the objectives.
        let objectives: Vec<Objective> =
            [self.problem.first_objective()].into_iter().chain(self.problem.later.clone()).collect();
        let mut stage = Problem { later: objectives.clone(), ..self.problem.clone() };
        let mut progress = Progress { problem: self.problem, began: Instant::now(), nodes: 0, best: None };

        let mut outcome = self.solve_stage(&stage, 0, &mut progress, listener)?;
        for (rank, objective) in objectives.iter().enumerate().skip(1) {
            let Some(held) = progress.best.as_ref().and_then(|best| self.problem.weights(best).nth(rank - 1)) else {
                break;
            };
            if self.limits().are_reached() {
                outcome.status = Status::Satisfiable;
                break;
            }
            stage = stage.with_total_at_most(held)?;
            stage.functions.extend_from_slice(&objective.functions);
            (stage.constant, stage.scale) = (objective.constant, objective.scale);
            listener(Event::Note(&format!("optimising objective {} of {}", rank + 1, objectives.len())));
            let next = self.solve_stage(&stage, rank, &mut progress, listener)?;
            assert_ne!(next.status, Status::Unsatisfiable, "a stage rules out the solution of the one before it");
            if next.status != Status::Optimal {
                outcome.status = Status::Satisfiable;
            }
            outcome.contributions.extend(next.contributions);
        }
        let solutions = progress.best.into_iter().collect();
        Ok(Outcome { solutions, nodes: progress.nodes, ..outcome })
    }

    /// A stage that finds nothing in its share of the limits gets all that is left.
    fn solve_stage(
        &self,
        problem: &Problem,
        rank: usize,
        progress: &mut Progress,
        listener: &mut Listener,
    ) -> Result<Outcome, Error> {
        let is_limited = self.options.time_limit.is_some() || self.options.node_limit.is_some();
        let mut share = if is_limited && rank < self.problem.later.len() { STAGE_SHARE } else { 1.0 };
        loop {
            let options = Options {
                time_limit: self
                    .options
                    .time_limit
                    .map(|limit| limit.saturating_sub(progress.began.elapsed()).mul_f64(share)),
                node_limit: self
                    .options
                    .node_limit
                    .map(|limit| (limit.saturating_sub(progress.nodes) as f64 * share) as u64),
                upper_bound: self.options.upper_bound.filter(|_| rank == 0),
                ..self.options.clone()
            };
            let mut solver = Solver { problem, options, ..self.clone() };
            if let Some(best) = &progress.best {
                solver = solver.start_from(best.values.iter().cloned().enumerate());
            }
            let outcome = solver.optimise(&mut |event: Event| progress.relay(event, rank, listener))?;
            progress.nodes += outcome.nodes;
            if outcome.status != Status::Unknown || progress.best.is_some() || share == 1.0 {
                return Ok(outcome);
            }
            share = 1.0;
        }
    }
}

struct Progress<'p> {
    problem: &'p Problem,
    began: Instant,
    /// The nodes of the stages that have ended.
    nodes: u64,
    best: Option<Solution>,
}

impl Progress<'_> {
    /// Passes on an event of one stage, in the terms of the whole solve.
    fn relay(&mut self, event: Event, rank: usize, listener: &mut Listener) {
        match event {
            Event::Solution(Solution { later_costs: costs, values, .. }) => {
                let found = Solution { cost: costs[0], later_costs: costs[1..].to_vec(), values: values.clone() };
                if self.best.as_ref().is_none_or(|best| self.problem.compare(&found, best).is_lt()) {
                    listener(Event::Solution(self.best.insert(found)));
                }
            }
            Event::Bound(_) if rank > 0 => {}
            Event::Nodes(nodes) => listener(Event::Nodes(self.nodes + nodes)),
            Event::Bound(_) | Event::Point(_) | Event::Note(_) => listener(event),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use crate::engine::Random;
    use crate::testing::{for_each_assignment, seeded};
    use crate::{Cost, Error, Event, Expr, Model, Solver, Status};

    /// Adds one of the forms that a cost can take.
    fn add_cost(model: &mut Model, x: &[Expr], priority: i32, random: &mut Random) -> Result<(), Error> {
        let (a, b) = (random.random_range(0..3usize), random.random_range(3..5usize));
        let (unit, kind) = (f64::from(random.random_range(1..6)) / 2.0, random.random_range(0..7));
        let mut cell = |_| if random.random_bool(0.1) { f64::INFINITY } else { random.random_range(-1..2).into() };
        let added = match kind {
            0 => model.table([&x[a], &x[b]], (0..9).map(&mut cell))?,
            1 => model.add(x[a].eq(0) | x[b].ne(1))?.penalty(unit)?,
            2 => model.all_different(&x[a..a + 3])?.penalty(unit)?,
            3 => model.add(x.iter().sum::<Expr>().ge(b + 4))?.penalty_per_unit(unit)?,
            4 => model.automaton(&x[a..], 0, [0], [(0, 2, 1), (1, 0, 0), (0, 1, 0)])?.penalty_per_unit(unit)?,
            5 => model.add_objective((&x[a] - &x[b]).abs() * unit + 1)?,
            _ => model.add_objective(x[b].index_into([1, 0, 1]) - Expr::max(&x[a..]))?,
        };
        added.priority(priority);
        Ok(())
    }

    #[test]
    fn the_solution_is_the_first_in_lexicographic_order() {
        let mut ties_broken = 0;
        for seed in 0..120 {
            let start = if seed % 2 == 0 { Model::minimise } else { Model::maximise };
            // Each priority alone is an ordinary problem, whose evaluation is the reference.
            let (mut whole, mut parts) = (start(), [start(), start(), start()]);
            let x = whole.vars("x", 5, 0..3).unwrap();
            parts.iter_mut().for_each(|part| drop(part.vars("x", 5, 0..3)));
            for index in 0..6 {
                let rank = (index + seed as usize) % 3;
                add_cost(&mut whole, &x, 1 - rank as i32, &mut seeded(10 * seed + index as u64)).unwrap();
                add_cost(&mut parts[rank], &x, 0, &mut seeded(10 * seed + index as u64)).unwrap();
            }
            let (problem, parts) = (whole.build().unwrap(), parts.map(|part| part.build().unwrap()));
            let mut all: Vec<Vec<Cost>> = Vec::new();
            for_each_assignment(&[3; 5], |tuple| {
                let values = || tuple.iter().map(|&value| value as i64);
                all.extend(parts.iter().map(|part| part.evaluate(values()).unwrap().cost).collect::<Option<_>>());
            });
            all.sort_by(|a, b| if seed % 2 == 0 { a.cmp(b) } else { b.cmp(a) });

            let mut seen: Vec<Vec<Cost>> = Vec::new();
            let outcome = Solver::new(&problem).solve_with(|event| {
                if let Event::Solution(found) = event {
                    seen.push([&[found.cost], &found.later_costs[..]].concat());
                }
            });
            let outcome = outcome.unwrap();
            assert_eq!(seen.last(), all.first(), "seed {seed}");
            assert_eq!(Solver::new(&problem).count().unwrap().to_u128(), Some(all.len() as u128), "seed {seed}");
            let Some(best) = outcome.best() else { continue };
            let evaluation = problem.evaluate(best.values.clone()).unwrap();
            assert_eq!((outcome.status, evaluation.cost), (Status::Optimal, Some(all[0][0])), "seed {seed}");
            assert_eq!(
                (&evaluation.later_costs[..], &best.later_costs[..]),
                (&all[0][1..], &all[0][1..]),
                "seed {seed}"
            );
            ties_broken += usize::from(seen.windows(2).any(|pair| pair[0][0] == pair[1][0]));
        }
        assert!(ties_broken > 40, "{ties_broken}");
    }
}
