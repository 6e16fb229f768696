//! Mends a start by solving anew what hard constraints tie to its broken part, such as one nurse's row of a roster.
//!
//! With the rest held, presolve turns most sums into costs on a variable or two, and cores then take a hundredth of the
//! work that they would in the whole problem. It only offers solutions, so no choice here can be unsound.

use super::{Outlook, cores, optimiser};
use crate::engine::{Meter, Reservation, Shared, Ticks};
use crate::graph::{CostGraph, Form, FunctionId, Incidence};
use crate::local::Anatomy;
use crate::model::{Body, FORBIDDEN, Val, Var};
use crate::presolve::{Regions, reduce_with};
use crate::util::order::ascending;

/// How often the region takes in all that is tied to it.
const RINGS: usize = 3;
const BUDGET: Ticks = 60_000_000;

/// Tells whether it found a solution. The graph must be dense.
pub(super) async fn replan(shared: &Shared<'_>, start: &[Option<Val>], anatomy: &mut Anatomy, meter: &Meter) -> bool {
    let ties = Ties { graph: shared.graph, incidence: shared.incidence() };
    let filled = Vec::from_iter(start.iter().map(|value| value.unwrap_or(0)));
    let (mut region, stale) = ties.broken_variables(anatomy, start, &filled);
    for _ in 0..RINGS {
        let before = region.len();
        region = ties.with_tied_variables(anatomy, region);
        if 4 * region.len() > start.len() {
            break;
        }
        let mut free = [&region[..], &stale].concat();
        meter.spend(anatomy.add_followers(&mut free, std::iter::empty())).await;
        let slacks = Vec::from_iter(ties.functions_on(&free).into_iter().flat_map(|id| ties.slacks(id)));
        if let Some(solution) = solve_region(shared, &[free, slacks].concat(), &filled, meter).await {
            shared.offer(&solution);
            return true;
        } else if region.len() == before {
            break;
        }
    }
    false
}

/// Which variables cannot change without others. A function ties none if it has a cost, a result or a slack to give way.
struct Ties<'g> {
    graph: &'g CostGraph,
    incidence: &'g Incidence,
}

impl Ties<'_> {
    /// The variables that lack an allowed value, with those of the functions that forbid the start's. One that only has to
    /// give way comes apart.
    fn broken_variables(&self, anatomy: &Anatomy, start: &[Option<Val>], filled: &[Val]) -> (Vec<Var>, Vec<Var>) {
        let graph = self.graph;
        let is_lacking = |&var: &Var| start[var as usize].is_none_or(|value| graph.unary_cost(var, value) == FORBIDDEN);
        let (mut broken, mut stale) = (Vec::from_iter(graph.variables().filter(is_lacking)), Vec::new());
        let mut tuple = Vec::new();
        for (id, scope) in graph.function_ids().zip(graph.scopes()) {
            if !scope.iter().any(is_lacking) && graph.cost_of(id, filled, &mut tuple) == FORBIDDEN {
                let result = scope.iter().find_map(|&var| follower_within(anatomy, var, scope));
                match result.or_else(|| self.slacks(id).next()) {
                    Some(var) => stale.push(var),
                    None => broken.extend(scope),
                }
            }
        }
        (ascending(broken), stale)
    }

    fn with_tied_variables(&self, anatomy: &Anatomy, mut variables: Vec<Var>) -> Vec<Var> {
        for id in self.functions_on(&variables) {
            let scope = self.graph.scope(id);
            let has_result = || scope.iter().any(|&var| follower_within(anatomy, var, scope).is_some());
            if self.can_forbid(id) && self.slacks(id).next().is_none() && !has_result() {
                variables.extend(scope);
            }
        }
        ascending(variables)
    }

    fn functions_on(&self, variables: &[Var]) -> Vec<FunctionId> {
        ascending(variables.iter().flat_map(|&var| self.incidence.of(var)).copied())
    }

    /// A function's variables that are in no other.
    fn slacks(&self, id: FunctionId) -> impl Iterator<Item = Var> {
        self.graph.scope(id).iter().copied().filter(|&var| self.incidence.of(var).len() == 1)
    }

    fn can_forbid(&self, id: FunctionId) -> bool {
        match self.graph.function(id) {
            Form::Table(factor) => factor.costs.contains(&FORBIDDEN),
            Form::Constraint(constraint) => {
                let is_cost = matches!(&constraint.function.body, Body::Rule(rule) if !rule.is_hard());
                constraint.function.penalty == FORBIDDEN && !is_cost
            }
        }
    }
}

fn follower_within(anatomy: &Anatomy, var: Var, scope: &[Var]) -> Option<Var> {
    anatomy.followers(var).iter().copied().find(|follower| scope.contains(follower))
}

/// The best that it finds among the assignments that differ from `held` only in `free`.
async fn solve_region(shared: &Shared<'_>, free: &[Var], held: &[Val], meter: &Meter) -> Option<Vec<Val>> {
    let part = Regions { graph: shared.graph, incidence: shared.incidence() }.around(free, held);
    let _memory = Reservation::new(shared.limits, 2 * part.graph.bytes())?;
    let (graph, reduction) = reduce_with(part.graph.clone(), true, &|| shared.limits.are_reached());
    meter.spend(reduction.ticks as usize + 2000 * part.graph.function_ids().len()).await;
    let inner = Shared::new(&graph, shared.limits, |_| {});
    let learner = optimiser(&inner, graph.top, meter).await?;
    meter.within(BUDGET, cores::optimise(learner, &inner, Outlook::Promising)).await;
    let mut solution = held.to_vec();
    part.paste(&reduction.expand(&inner.best()?), &mut solution);
    Some(solution).filter(|solution| shared.graph.total(solution) < FORBIDDEN)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::seq::SliceRandom;

    use super::*;
    use crate::engine::Limits;
    use crate::presolve::{Tabulation, compile_with};
    use crate::testing::{cases, for_each_assignment, seeded};
    use crate::{Expr, Model};

    const ROWS: usize = 9;
    const COLUMNS: usize = 5;
    const ROW_TOTAL: Val = 4;

    /// A grid whose rows have a fixed total, and then a variable for the total of each column.
    fn grid() -> CostGraph {
        let mut model = Model::minimise();
        let cells = model.vars("cell", ROWS * COLUMNS, 0..3).unwrap();
        let totals = model.vars("total", COLUMNS, 0..=2 * ROWS as i64).unwrap();
        for row in cells.chunks(COLUMNS) {
            model.add(row.iter().sum::<Expr>().eq(ROW_TOTAL as i64)).unwrap();
        }
        for (column, total) in totals.iter().enumerate() {
            model.add(cells[column..].iter().step_by(COLUMNS).sum::<Expr>().eq(total)).unwrap();
        }
        compile_with(&model.build().unwrap(), Tabulation::None, &[], &|| false).graph
    }

    fn with_totals(cells: &[Val]) -> Vec<Val> {
        let totals = (0..COLUMNS).map(|column| cells[column..].iter().step_by(COLUMNS).sum());
        cells.iter().copied().chain(totals).collect()
    }

    #[test]
    fn a_broken_row_gets_its_best_values_and_the_others_stay() {
        for seed in cases(20) {
            let (random, limits, mut graph) = (&mut seeded(seed), Limits::default(), grid());
            graph.top = 1 << 30;
            graph.unary.iter_mut().flatten().for_each(|cost| *cost = random.random_range(0..20));
            let mut cells = [2, 1, 1, 0, 0].repeat(ROWS);
            cells.chunks_mut(COLUMNS).for_each(|row| row.shuffle(random));
            graph.unary[0][cells[0] as usize] = FORBIDDEN;
            let start = Vec::from_iter(with_totals(&cells).into_iter().map(Some));

            let shared = Shared::new(&graph, &limits, |_| {});
            assert!(Meter::finish(async |meter| {
                replan(&shared, &start, &mut Anatomy::of(&shared, meter).await.unwrap(), meter).await
            }));
            let (best, mut least) = (shared.best().unwrap(), FORBIDDEN);
            for_each_assignment(&[3; COLUMNS], |row| {
                least = least.min(graph.total(&with_totals(&[row, &cells[COLUMNS..]].concat())));
            });
            assert_eq!((graph.total(&best), &best[COLUMNS..cells.len()]), (least, &cells[COLUMNS..]), "seed {seed}");
        }
    }
}
