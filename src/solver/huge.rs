//! What can still be said of a problem whose totals pass the range of search.

use super::reporter::Reporter;
use super::{Options, Outcome, Solver, Status};
use crate::Error;
use crate::engine::Limits;
use crate::model::Weight;

pub(super) fn too_far_apart() -> Error {
    let cause = "the costs are too far apart: a total lies over 2^60 units above the least, or does not fit in 64 bits";
    Error::TooLarge(cause.into())
}

impl Solver<'_> {
    /// Search has found no solution among the totals that it can hold, all of which are under `cap`. The problem is
    /// unsatisfiable only if its hard constraints are, and a solution that weighs just `cap` is optimal.
    pub(super) fn settle_past_cap(
        &self,
        cap: Weight,
        reporter: &mut Reporter,
        limits: &Limits,
    ) -> Result<Outcome, Error> {
        let hard = self.problem.without_costs().ok_or_else(too_far_apart)?;
        let time_limit = limits.deadline.map(|deadline| deadline.saturating_duration_since(std::time::Instant::now()));
        let options = Options { upper_bound: None, solutions: 1, checkpoint: None, time_limit, ..self.options.clone() };
        let outcome = Solver { problem: &hard, options, ranks: Default::default(), ..self.clone() }.solve()?;
        let Some(solution) = outcome.best() else {
            return Ok(self.outcome(&[], outcome.status == Status::Unsatisfiable, reporter, limits));
        };
        let mut assignment = self.positions(solution);
        self.problem.complete(&mut assignment);
        if self.problem.total(&assignment) != Some(cap) || self.options.solutions > 1 {
            return Err(too_far_apart());
        }
        reporter.solution(assignment.clone(), cap);
        reporter.raise_bound(cap);
        Ok(self.outcome(&[(cap, assignment)], true, reporter, limits))
    }
}

#[cfg(test)]
mod tests {
    use std::fmt::Write;

    use rand::RngExt;

    use super::*;
    use crate::engine::Parameters;
    use crate::testing::{cases, for_each_assignment, seeded};
    use crate::{Problem, ReadOptions};

    fn read(name: &str, text: &str) -> Problem {
        Problem::from_bytes(text.as_bytes(), name, &ReadOptions::default()).unwrap()
    }

    #[test]
    fn maxsat_weights_may_sum_to_2_to_the_60() {
        let mut huge_optima = 0;
        for seed in cases(150) {
            let random = &mut seeded(seed);
            let (count, longest) = (random.random_range(3..11), random.random_range(1..=3));
            let mut cuts: Vec<i64> = (0..random.random_range(5..60)).map(|_| random.random_range(0..1 << 60)).collect();
            cuts.extend([0, 1 << 60]);
            cuts.sort_unstable();
            let soft = cuts.windows(2).map(|pair| (pair[1] - pair[0]).to_string());
            let mut text = String::new();
            for weight in soft.chain(vec!["h".into(); 2 * count as usize]) {
                // Soft clauses want variables true and hard ones mostly want them false, so that much is paid.
                let (length, positive) =
                    if weight == "h" { (2, 0.1) } else { (random.random_range(1..=longest), 0.95) };
                text += &weight;
                for _ in 0..length {
                    let sign = if random.random_bool(positive) { 1 } else { -1 };
                    write!(text, " {}", sign * random.random_range(1..=count)).unwrap();
                }
                text += " 0\n";
            }
            let (problem, mut totals) = (read("a.wcnf", &text), Vec::new());
            for_each_assignment(&vec![2; problem.variable_count()], |values| totals.extend(problem.total(values)));
            let parameters = Parameters {
                soft_arc_consistency: true,
                debug_solution: false,
                measure_memory: false,
                simulated_ranks: 0,
                head_start: 0,
                first_slice: 1000,
                ..Parameters::draw(random)
            };
            let outcome = Solver::new(&problem).options(Options { parameters, ..Options::default() }).solve().unwrap();
            let least = totals.into_iter().min();
            assert_eq!(outcome.best().map(|best| best.cost.units), least, "seed {seed}");
            huge_optima += usize::from(least > Some(1 << 58));
        }
        assert!(huge_optima > 30, "{huge_optima}");
    }

    #[test]
    fn a_total_too_large_is_never_unsatisfiable() {
        #[rustfmt::skip]
        let files = [
            ("a.wcnf", "h -1 0\nh -2 0\n5000000000000000000 1 0\n5000000000000000000 2 0\n"),
            ("a.wcnf", "h -1 0\n100000000000000000000 1 0\n"),
            ("a.wcnf", "100000000000000000000 0\n"),
            ("a.wcsp", "p 1 1 1 18446744073709551615\n1\n1 0 10000000000000000000 0\n"),
            ("a.wcsp", "p 1 1 2 18446744073709551615\n1\n1 0 5000000000000000000 0\n1 0 5000000000000000000 0\n"),
            ("a.wbo", "soft: ;\n[10000000000000000000] 1 x1 >= 1 ;\n1 x1 = 0 ;\n"),
            ("a.opb", "min: -5000000000000000000 x1 -5000000000000000000 x2 ;\n"),
            ("a.cfn", "{{p <1e30} [1 1] [{[0] [5e18]} {[1] [5e18]}]}"),
        ];
        for (name, text) in files {
            let problem = read(name, text);
            assert!(matches!(Solver::new(&problem).solve(), Err(Error::TooLarge(_))), "{text}");
        }
        let paid = read(files[0].0, files[0].1);
        assert!(matches!(paid.evaluate([0, 0]), Err(Error::TooLarge(_))));
        assert_eq!(Solver::new(&paid).count().unwrap().to_u128(), Some(1));
        let conflicting = read("a.wcnf", &format!("{}h 1 2 0\n", files[0].1));
        assert_eq!(Solver::new(&conflicting).solve().unwrap().status, Status::Unsatisfiable);
    }
}
