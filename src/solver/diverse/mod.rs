//! Diverse solutions, found greedily (Ruffini, Vucinic, de Givry, Katsirelos, Barbe and Schiex, "Guaranteed diversity and
//! quality for the weighted CSP", 2019). Each solution adds a constraint on the distance from it.
//!
//! Those constraints span the problem, and leave presolve nothing to do. But diverse solutions are often nearly optimal,
//! so each is first sought among the values that a solution within some *window* of the optimum can have. If the best
//! there is within the window, it is the best of all. If not, its cost says how wide the window must be.

mod distance;
#[cfg(test)]
mod tests;

use super::budget::Budget;
use super::{Event, Listener, Options, Outcome, Solution, Solver, Status};
use crate::graph::CostGraph;
use crate::model::{Val, Var, Weight};
use crate::presolve::values_within;
use crate::util::order::OrderBy;
use crate::{Error, Value};
pub(super) use distance::Distance;

/// By how much a window that holds no solution is widened.
const WIDENING: Weight = 4;

impl Solver<'_> {
    /// Counts only these variables toward [`Options::diversity`].
    ///
    /// # Errors
    /// If there is no such variable.
    pub fn diverse_in(mut self, variables: impl IntoIterator<Item = usize>) -> Result<Self, Error> {
        let checked = |variable| match variable < self.problem.variable_count() {
            true => Ok(variable as Var),
            false => Err(Error::Model(format!("there is no variable {variable}"))),
        };
        let mut variables = variables.into_iter().map(checked).collect::<Result<Vec<_>, _>>()?;
        variables.sort_unstable();
        variables.dedup();
        self.distance.variables = Some(variables);
        Ok(self)
    }

    /// Has these values of `variable` count as one toward [`Options::diversity`], as the rotamers of an amino acid do.
    ///
    /// ```
    /// let mut model = softarc::Model::minimise();
    /// model.variable("residue", ["K0", "K1", "R0"])?;
    /// model.table(["residue"], [1, 2, 3])?;
    /// let (problem, mut options) = (model.build()?, softarc::Options::default());
    /// options.solutions = 2;
    /// let outcome = softarc::Solver::new(&problem).options(options).alike(0, ["K0", "K1"])?.solve()?;
    /// assert_eq!(outcome.solutions[1].values, ["R0".into()]);
    /// # Ok::<(), softarc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there is no such variable, or it has no such value.
    pub fn alike(mut self, variable: usize, values: impl IntoIterator<Item = impl Into<Value>>) -> Result<Self, Error> {
        let positions = values.into_iter().map(|value| Ok(self.locate(variable, &value.into())?.1));
        let positions = positions.collect::<Result<Vec<_>, Error>>()?;
        self.distance.unite(variable as Var, &positions);
        Ok(self)
    }

    pub(super) fn wants_diversity(&self) -> bool {
        self.options.solutions > 1 && (self.options.diversity > 1 || !self.distance.is_plain())
    }

    pub(super) fn diversify(&self, listener: &mut Listener) -> Result<Outcome, Error> {
        let mut budget = Budget::new();
        let mut outcome = self.one_of_many(&mut budget, false, listener)?;
        // A window lies above the optimum, so it needs a proof of that.
        let compiled = (outcome.status == Status::Optimal).then(|| self.compile(&self.limits()));
        let mut graph = compiled.filter(|compiled| !compiled.is_capped).map(|compiled| compiled.graph);
        while (1..self.options.solutions).contains(&outcome.solutions.len()) {
            let next = self.next_diverse(&outcome.solutions, &mut graph, &mut budget, &mut |event| {
                if let Event::Nodes(_) = event {
                    listener(event);
                }
            })?;
            if !matches!(next.status, Status::Optimal | Status::Unsatisfiable) {
                outcome.status = Status::Satisfiable;
            }
            let Some(found) = next.solutions.into_iter().next() else { break };
            listener(Event::Note(&format!("diverse solution {} costs {}", outcome.solutions.len() + 1, found.cost)));
            outcome.solutions.push(found);
        }
        // Unless a limit cut a solve short, they are in order already.
        outcome.solutions.order_by(|solution| self.weight_of(solution));
        Ok(Outcome { nodes: budget.nodes(), ..outcome })
    }

    /// The best solution that is far from those `found`. It drops the problem's `graph` once windows no longer help.
    fn next_diverse(
        &self,
        found: &[Solution],
        graph: &mut Option<CostGraph>,
        budget: &mut Budget,
        listener: &mut Listener,
    ) -> Result<Outcome, Error> {
        let excess = |solution: &Solution| self.weight_of(solution).saturating_sub(self.weight_of(&found[0]));
        let (is_last, so_far) =
            (found.len() + 1 == self.options.solutions, found.iter().map(excess).max().unwrap_or(0));
        let (mut window, mut best) = (so_far.saturating_add(so_far / 10), None::<Outcome>);
        let (earlier, mut last_live) = (Vec::from_iter(found.iter().map(|solution| self.positions(solution))), None);
        loop {
            let live = graph.as_ref().and_then(|graph| self.values_worth_keeping(graph, window, &earlier, budget));
            graph.take_if(|_| live.is_none());
            let excluded = |(var, own): (Var, &Vec<Val>)| {
                let all = 0..self.problem.variables[var as usize].domain.size() as Val;
                all.filter(|value| own.binary_search(value).is_err()).map(|value| (var, value)).collect::<Vec<_>>()
            };
            let outcome = match &best {
                // A wider window with no more values has the same best solution.
                Some(outcome) if live == last_live => outcome.clone(),
                _ => {
                    let mut problem = self.problem.clone();
                    for positions in &earlier {
                        self.distance.keep_away(
                            &mut problem,
                            positions,
                            self.options.diversity.max(1),
                            live.as_deref(),
                        )?;
                    }
                    let start = best.iter().flat_map(Outcome::best).flat_map(|best| (0..).zip(self.positions(best)));
                    let mut solver = Solver { problem: &problem, start: start.collect(), ..self.clone() };
                    solver.excluded.extend((0..).zip(live.iter().flatten()).flat_map(excluded));
                    solver.one_of_many(budget, is_last, listener)?
                }
            };
            window = match (outcome.status, outcome.best().map(excess)) {
                _ if live.is_none() => return Ok(outcome),
                (Status::Optimal, Some(excess)) if excess > window => excess,
                (Status::Unsatisfiable, _) if window < CostGraph::MAX_TOP => window.max(1).saturating_mul(WIDENING),
                _ => return Ok(outcome),
            };
            (best, last_live) = (Some(outcome), live);
        }
    }

    /// The values within the window, unless so few go that a second solve would cost more than they save.
    fn values_worth_keeping(
        &self,
        graph: &CostGraph,
        window: Weight,
        earlier: &[Vec<Val>],
        budget: &Budget,
    ) -> Option<Vec<Vec<Val>>> {
        let limits = self.clone().options(budget.left(&self.options)).limits();
        let may_change = |var, from, to| self.distance.keeps_apart(earlier, var, from, to);
        let live = values_within(graph, window, &may_change, &|| limits.are_reached());
        let spare = |sizes: &mut dyn Iterator<Item = usize>| sizes.map(|size| size.saturating_sub(1)).sum::<usize>();
        let (before, after) = (spare(&mut graph.unary.iter().map(Vec::len)), spare(&mut live.iter().map(Vec::len)));
        (2 * after < before).then_some(live)
    }

    /// One solve within what is left of the limits. If it finds a solution, it leaves half of the time to any that follow.
    fn one_of_many(&self, budget: &mut Budget, is_last: bool, listener: &mut Listener) -> Result<Outcome, Error> {
        let solver = self.clone().options(Options { solutions: 1, ..self.options.clone() });
        let has_share = !is_last && self.options.time_limit.is_some();
        match budget.optimise(&solver, if has_share { 2 } else { 1 }, listener)? {
            Outcome { status: Status::Unknown, .. } if has_share => budget.optimise(&solver, 1, listener),
            outcome => Ok(outcome),
        }
    }
}
