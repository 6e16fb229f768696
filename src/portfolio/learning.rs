//! Which of the clause-learning methods suit a graph.

use super::method::{Method, Role};
use crate::engine::Shared;
use crate::learning::{core_search, costless_solution, first_solution, improving_search};
use crate::model::Val;

/// For a graph that has costs to minimise.
pub(super) fn methods<'b>(shared: &'b Shared<'b>, start: Vec<Option<Val>>, seed: u64) -> Vec<Method<'b>> {
    let on = shared.parameters();
    let [for_cores, for_improvement] = [start.clone(), start.clone()];
    vec![
        Method::new(Role::Specialist, move || Some(first_solution(shared, start))).after(on.head_start),
        Method::new(Role::General, move || Some(costless_solution(shared, Vec::new()))).after(on.head_start),
        Method::new(Role::Specialist, move || Some(core_search(shared, for_cores))).when(on.cores),
        Method::new(Role::Heuristic, move || Some(improving_search(shared, for_improvement, seed)))
            .when(on.improvement),
    ]
}
