//! Mends a start by solving anew what hard constraints tie to its broken part, such as one nurse's row of a roster.
//!
//! With the rest held, presolve turns most sums into costs on a variable or two, and cores then take a hundredth of the
//! work that they would in the whole problem. It only offers solutions, so no choice here can be unsound.

use super::{Outlook, cores, optimiser};
use crate::engine::{Meter, Reservation, Shared, Ticks};
use crate::graph::{CostGraph, Form, FunctionId};
use crate::local::Anatomy;
use crate::model::{Body, FORBIDDEN, Val, Var};
use crate::presolve::{Regions, reduce_with};

/// How often the region takes in all that is tied to it.
const RINGS: usize = 3;
const BUDGET: Ticks = 60_000_000;

/// Tells whether it found a solution. The graph must be dense.
pub(super) async fn replan(shared: &Shared<'_>, start: &[Option<Val>], anatomy: &mut Anatomy, meter: &Meter) -> bool {
    let filled = Vec::from_iter(start.iter().map(|value| value.unwrap_or(0)));
    let (mut region, stale) = broken_variables(shared.graph, anatomy, start, &filled);
    for _ in 0..RINGS {
        let before = region.len();
        region = with_tied_variables(shared, anatomy, region);
        if 4 * region.len() > start.len() {
            break;
        }
        let mut free = [&region[..], &stale].concat();
        meter.spend(anatomy.add_followers(&mut free, std::iter::empty())).await;
        if let Some(solution) = solve_region(shared, &free, &filled, meter).await {
            shared.offer(&solution);
            return true;
        } else if region.len() == before {
            break;
        }
    }
    false
}

/// The variables that lack an allowed value, with those of the functions that forbid the start's. A variable whose
/// definition is broken comes apart, since it only has to follow.
fn broken_variables(
    graph: &CostGraph,
    anatomy: &Anatomy,
    start: &[Option<Val>],
    filled: &[Val],
) -> (Vec<Var>, Vec<Var>) {
    let is_lacking = |&var: &Var| start[var as usize].is_none_or(|value| graph.unary_cost(var, value) == FORBIDDEN);
    let (mut broken, mut stale) = (Vec::from_iter(graph.variables().filter(is_lacking)), Vec::new());
    let mut tuple = Vec::new();
    for (id, scope) in graph.function_ids().zip(graph.scopes()) {
        if !scope.iter().any(is_lacking) && graph.cost_of(id, filled, &mut tuple) == FORBIDDEN {
            match scope.iter().find_map(|&var| follower_within(anatomy, var, scope)) {
                Some(defined) => stale.push(defined),
                None => broken.extend(scope),
            }
        }
    }
    broken.sort_unstable();
    broken.dedup();
    (broken, stale)
}

fn follower_within(anatomy: &Anatomy, var: Var, scope: &[Var]) -> Option<Var> {
    anatomy.followers(var).iter().copied().find(|follower| scope.contains(follower))
}

/// Adds the variables that share a hard function with these. One that only defines a follower of theirs ties nothing.
fn with_tied_variables(shared: &Shared, anatomy: &Anatomy, mut variables: Vec<Var>) -> Vec<Var> {
    let (graph, mut is_seen) = (shared.graph, vec![false; shared.graph.function_ids().len()]);
    for var in variables.clone() {
        for &id in shared.incidence().of(var) {
            if !is_seen[id as usize]
                && can_forbid(graph, id)
                && follower_within(anatomy, var, graph.scope(id)).is_none()
            {
                is_seen[id as usize] = true;
                variables.extend(graph.scope(id));
            }
        }
    }
    variables.sort_unstable();
    variables.dedup();
    variables
}

fn can_forbid(graph: &CostGraph, id: FunctionId) -> bool {
    match graph.function(id) {
        Form::Table(factor) => factor.costs.contains(&FORBIDDEN),
        Form::Constraint(constraint) => {
            let is_cost = matches!(&constraint.function.body, Body::Rule(rule) if !rule.is_hard());
            constraint.function.penalty == FORBIDDEN && !is_cost
        }
    }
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
