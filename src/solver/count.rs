//! Questions about all the allowed assignments: their number, their list and their partition function.

use std::fmt;

use num_bigint::BigUint;

use super::reporter::describe;
use super::{Solution, Solver};
use crate::Error;
use crate::engine::Limits;
use crate::graph::Compiled;
use crate::model::{FORBIDDEN, catching_bad_costs};
use crate::presolve::Tabulation;
use crate::queries::{count, enumerate, log_partition};

/// A number of allowed assignments, of any size. It displays in decimal.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Count {
    solutions: BigUint,
    /// False if counting was stopped, in which case there are at least this many.
    pub is_exact: bool,
    /// The number of search nodes.
    pub nodes: u64,
}

impl Count {
    /// The number, if it fits.
    pub fn to_u128(&self) -> Option<u128> {
        u128::try_from(&self.solutions).ok()
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.solutions.fmt(f)
    }
}

/// Bounds on the logarithm of a partition function, which hold up to floating-point rounding.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LogZ {
    /// It is at least this: minus infinity until an allowed assignment is known.
    pub lower: f64,
    /// It is at most this: minus infinity if nothing is allowed.
    pub upper: f64,
    /// The number of search nodes.
    pub nodes: u64,
}

impl LogZ {
    /// The value, unless a limit came first.
    pub fn exact(&self) -> Option<f64> {
        (self.lower >= self.upper).then_some(self.upper)
    }
}

impl Solver<'_> {
    /// Counts the allowed assignments that keep the fixed values and beat the upper bound, if there is one.
    ///
    /// ```
    /// let mut model = softarc::Model::minimise();
    /// for name in ["a", "b", "c"] {
    ///     model.variable(name, 0..10)?;
    /// }
    /// model.add((model.get("a")? + model.get("b")?).eq(model.get("c")?))?;
    /// let problem = model.build()?;
    /// assert_eq!(softarc::Solver::new(&problem).count()?.to_u128(), Some(55));
    /// # Ok::<(), softarc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the problem is quantified, or a bound on the total lies more than 2<sup>60</sup> units above the least.
    pub fn count(&self) -> Result<Count, Error> {
        self.with_listed_domains(|solver, _| solver.count_listed())
    }

    fn count_listed(&self) -> Result<Count, Error> {
        self.require_listable()?;
        match self.count_with_costs() {
            // With no bound on the total, costs do not bear on the count.
            Err(Error::TooLarge(_)) if self.problem.top == FORBIDDEN && self.options.upper_bound.is_none() => {
                let hard = self.problem.without_costs().ok_or_else(super::huge::too_far_apart)?;
                Solver { problem: &hard, ..self.clone() }.count_with_costs()
            }
            counted => counted,
        }
    }

    fn count_with_costs(&self) -> Result<Count, Error> {
        catching_bad_costs(|| {
            let (limits, compiled) =
                self.prepare_to_sum(|solver, limits| solver.compile_narrowed(Tabulation::Eager, limits))?;
            let counted = count(&compiled.graph, &limits);
            let is_exact = counted.is_ok();
            Ok(Count { is_exact, solutions: counted.unwrap_or_else(|so_far| so_far), nodes: limits.nodes() })
        })
    }

    /// Hands `visit` every assignment that [`count`](Self::count) would count, as it is found and in any order. Memory
    /// does not grow with their number. A [`Stopper`](crate::Stopper) ends the list before the next one.
    ///
    /// ```
    /// let mut model = softarc::Model::minimise();
    /// let (x, y) = (model.var("x", 0..9)?, model.var("y", 0..9)?);
    /// model.add((&x * &y).eq(12))?;
    /// let mut firsts = Vec::new();
    /// softarc::Solver::new(&model.build()?).enumerate(|found| firsts.push(found[&x].clone()))?;
    /// firsts.sort();
    /// assert_eq!(firsts, [2, 3, 4, 6].map(softarc::Value::from));
    /// # Ok::<(), softarc::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`count`](Self::count).
    pub fn enumerate(&self, mut visit: impl FnMut(&Solution)) -> Result<Count, Error> {
        catching_bad_costs(|| {
            self.with_listed_domains(|solver, expand| {
                let ((limits, compiled), mut solutions) =
                    (solver.prepare_to_sum(|solver, limits| solver.compile_narrowed(Tabulation::Eager, limits))?, 0u64);
                let is_exact = enumerate(&compiled.graph, &limits, |assignment| {
                    let assignment = &expand(assignment);
                    let weight =
                        self.problem.total(assignment).expect("search and the evaluator agree on what is allowed");
                    visit(&describe(self.problem, assignment, weight));
                    solutions += 1;
                });
                Ok(Count { is_exact, solutions: solutions.into(), nodes: limits.nodes() })
            })
        })
    }

    /// The natural logarithm of the sum of exp(-cost) over the assignments that [`count`](Self::count) would count.
    /// When maximising, the sum is of exp(total).
    ///
    /// ```
    /// let mut model = softarc::Model::minimise();
    /// model.variable("spin", [-1, 1])?;
    /// model.table(["spin"], [0.0, 0.5])?;
    /// let found = softarc::Solver::new(&model.build()?).log_z()?;
    /// assert!((found.exact().unwrap() - (1.0 + (-0.5f64).exp()).ln()).abs() < 1e-12);
    /// # Ok::<(), softarc::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`count`](Self::count).
    pub fn log_z(&self) -> Result<LogZ, Error> {
        catching_bad_costs(|| {
            self.with_listed_domains(|solver, _| {
                let (limits, compiled) = solver.prepare_to_sum(Solver::compile)?;
                Ok(self.log_z_between(log_partition(&compiled.graph, self.unit(), &limits), &compiled, &limits))
            })
        })
    }

    /// What a weight of 1 is in the exponent.
    pub(super) fn unit(&self) -> f64 {
        0.1f64.powi(self.problem.scale.decimals as i32)
    }

    /// The problem's bounds, from its graph's.
    pub(super) fn log_z_between(&self, (lower, upper): (f64, f64), compiled: &Compiled, limits: &Limits) -> LogZ {
        let shift = self.unit() * compiled.offset as f64;
        LogZ { lower: lower - shift, upper: upper - shift, nodes: limits.nodes() }
    }

    pub(super) fn prepare_to_sum(&self, compile: fn(&Self, &Limits) -> Compiled) -> Result<(Limits, Compiled), Error> {
        if self.problem.is_quantified() {
            return Err(Error::Model("a quantified problem is true or false, and has no solutions to count".into()));
        }
        self.require_listable()?;
        let limits = self.limits();
        let mut compiled = compile(self, &limits);
        compiled.fit_totals()?;
        if compiled.is_capped {
            return Err(super::huge::too_far_apart());
        }
        Ok((limits, compiled))
    }
}
