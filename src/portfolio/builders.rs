//! Makes the workers of each method in the table. Most build their engine at their first turn.

use super::method::{Method, Role};
use super::shape::Shape;
use super::survey::{Lead, Survey};
use crate::engine::{Bound, Shared};
use crate::graph::{CostGraph, FunctionId};
use crate::heuristics::{self, Annealing, PackingTabu};
use crate::learning::{self, Outlook};
use crate::model::Body;
use crate::relax::residual::with_residual;
use crate::relax::semidefinite::SemidefiniteBound;
use crate::relax::{cycles, facility, lp, messages, packing, permutation};
use crate::tree::{self, BranchAndBound, BranchAndCut, Exploration, RussianDolls};
use crate::{Search, local};

/// Each learner has its own copy of the problem, and more of them gain little.
const MAX_LEARNERS: usize = 8;

pub(super) fn annealing<'b>(survey: &Survey<'b>) -> Vec<Method<'b>> {
    let (&Survey { graph, plan, .. }, start) = (survey, survey.start.clone());
    let method = Method::new(Role::Heuristic, move || Some(Annealing::new(graph, plan.seed, &start)));
    let method = method.taking(survey.bytes / 2);
    vec![if survey.lead == Lead::Named { method.at_most(survey.on.first_solution) } else { method }]
}

pub(super) fn descent<'b>(&Survey { shared, plan, .. }: &Survey<'b>) -> Vec<Method<'b>> {
    vec![Method::new(Role::Heuristic, move || Some(heuristics::descent(shared, plan.seed)))]
}

pub(super) fn soft_arc_consistency<'b>(&Survey { graph, plan, bytes, .. }: &Survey<'b>) -> Vec<Method<'b>> {
    let exploration = if plan.search == Search::DepthFirst { Exploration::DepthFirst } else { Exploration::BestFirst };
    let footprint = 3 * bytes / 2 + propagators_bytes(graph);
    let team = BranchAndBound::team(graph, plan.settings, exploration, plan.threads);
    team.into_iter().map(|worker| Method::on_tree(Role::General, worker.tree(), worker).taking(footprint)).collect()
}

/// About what a network's propagators take: a sum keeps several copies of a weight for each value of a narrow domain.
pub(super) fn propagators_bytes(graph: &CostGraph) -> usize {
    let functions = graph.constraints.iter().map(|constraint| &constraint.function);
    let rules = functions.filter(|function| matches!(function.body, Body::Rule(_)));
    rules.flat_map(|rule| &rule.scope).map(|&var| 250 * graph.size(var).min(16)).sum()
}

pub(super) fn neighbourhoods<'b>(&Survey { shared, plan, .. }: &Survey<'b>) -> Vec<Method<'b>> {
    vec![Method::new(Role::Heuristic, move || Some(heuristics::neighbourhood_search(shared, plan.settings, plan.seed)))]
}

pub(super) fn dual_ascent<'b>(survey: &Survey<'b>) -> Vec<Method<'b>> {
    let &Survey { shared, plan, bytes, .. } = survey;
    let method = Method::new(Role::General, move || tree::dual_ascent(shared, plan.settings, plan.seed));
    vec![method.taking(if survey.ascent_leads() { 0 } else { bytes })]
}

/// It proves an optimum by finding a solution that breaks nothing.
pub(super) fn conflict_search<'b>(&Survey { shared, graph, plan, .. }: &Survey<'b>) -> Vec<Method<'b>> {
    let build =
        move || heuristics::suits_conflict_search(graph).then(|| heuristics::conflict_search(shared, plan.seed));
    vec![Method::new(Role::Specialist, build)]
}

pub(super) fn evolution<'b>(&Survey { shared, plan, .. }: &Survey<'b>) -> Vec<Method<'b>> {
    vec![Method::new(Role::Heuristic, move || Some(heuristics::evolution(shared, plan.seed)))]
}

/// Branch-and-bound under a bound that covers all the functions but `residual`.
fn search<'b>(
    name: &'static str,
    exploration: Exploration,
    workers: usize,
    residual: Vec<FunctionId>,
    bound: impl Fn(&Shared) -> Option<Box<dyn Bound + 'b>> + Send + Sync + 'b,
) -> Vec<Method<'b>> {
    let root = move |shared: &Shared| Some(with_residual(bound(shared)?, shared.graph, &residual, shared.upper()));
    let workers = BranchAndBound::workers(name, exploration, workers, root);
    workers.into_iter().map(|worker| Method::on_tree(Role::Specialist, worker.tree(), worker)).collect()
}

pub(super) fn facility_location<'b>(survey: &Survey<'b>) -> Vec<Method<'b>> {
    let (graph, Some(sites)) = (survey.graph, survey.sites.clone()) else { return Vec::new() };
    search("facility location", Exploration::DepthFirst, survey.plan.threads, sites.residual.clone(), move |shared| {
        facility::facility_location(sites.clone(), graph, shared)
    })
}

pub(super) fn packing_tabu<'b>(survey: &Survey<'b>) -> Vec<Method<'b>> {
    let (seed, Some(packing)) = (survey.plan.seed, survey.packing.clone()) else { return Vec::new() };
    vec![Method::new(Role::Heuristic, move || PackingTabu::new(packing, seed))]
}

pub(super) fn penalty_search<'b>(survey: &Survey<'b>) -> Vec<Method<'b>> {
    let (shared, seed) = (survey.shared, survey.plan.seed);
    let Some(packing) = survey.packing.clone().filter(|it| heuristics::suits_penalty_search(it)) else {
        return Vec::new();
    };
    vec![Method::new(Role::Heuristic, move || Some(heuristics::penalty_search(shared, packing, seed))).patient()]
}

pub(super) fn clique_covers<'b>(survey: &Survey<'b>) -> Vec<Method<'b>> {
    let Some(packing) = survey.packing.clone() else { return Vec::new() };
    search("clique covers", Exploration::DepthFirst, survey.plan.threads, packing.residual.clone(), move |_| {
        packing::clique_cover(packing.clone())
    })
}

pub(super) fn packing_cuts<'b>(survey: &Survey<'b>) -> Vec<Method<'b>> {
    let Some(packing) = survey.packing.clone() else { return Vec::new() };
    let cuts = search("branch-and-cut", Exploration::DepthFirst, 1, packing.residual.clone(), move |shared| {
        packing::packing_cuts(packing.clone(), shared.limits)
    });
    cuts.into_iter().map(Method::alone).collect()
}

pub(super) fn swap_tabu<'b>(survey: &Survey<'b>) -> Vec<Method<'b>> {
    let (&Survey { shared, plan, .. }, Some(labelling)) = (survey, survey.labelling.clone()) else { return Vec::new() };
    vec![Method::new(Role::Heuristic, move || Some(heuristics::swap_tabu(shared, labelling, plan.seed)))]
}

pub(super) fn assignment_bound<'b>(survey: &Survey<'b>) -> Vec<Method<'b>> {
    let Some(labelling) = survey.labelling.clone().filter(|it| permutation::assignment_bound_fits(it)) else {
        return Vec::new();
    };
    let (threads, residual) = (survey.plan.threads, labelling.residual.clone());
    search("the assignment bound", Exploration::DepthFirst, threads, residual, move |shared| {
        permutation::assignment_bound(labelling.clone(), shared)
    })
}

pub(super) fn cycle_inequalities<'b>(&Survey { graph, plan, .. }: &Survey<'b>) -> Vec<Method<'b>> {
    let Some(residual) = cycles::residual_of_cycles(graph) else { return Vec::new() };
    let cuts = search("cycle inequalities", Exploration::DepthFirst, 1, residual, move |shared| {
        cycles::cycle_cuts(shared, plan.seed)
    });
    cuts.into_iter().map(Method::alone).collect()
}

pub(super) fn message_passing<'b>(survey: &Survey<'b>) -> Vec<Method<'b>> {
    let Some(residual) = survey.residual_of_messages.clone() else { return Vec::new() };
    // An open node would have to find its messages again, and soft arc consistency raises the bound meanwhile.
    search("message passing", Exploration::DepthFirst, survey.plan.threads, residual, |shared| {
        messages::message_passing(shared).map(|bound| bound as _)
    })
}

pub(super) fn russian_dolls<'b>(&Survey { shared, .. }: &Survey<'b>) -> Vec<Method<'b>> {
    vec![Method::new(Role::Specialist, || RussianDolls::new(shared))]
}

pub(super) fn semidefinite_bound<'b>(&Survey { graph, plan, .. }: &Survey<'b>) -> Vec<Method<'b>> {
    let Some(residual) = SemidefiniteBound::residual(graph) else { return Vec::new() };
    search("the semidefinite bound", Exploration::BestFirst, plan.threads, residual, |shared| {
        Some(Box::new(SemidefiniteBound::new(shared)?))
    })
}

pub(super) fn branch_and_cut<'b>(&Survey { shared, plan, .. }: &Survey<'b>) -> Vec<Method<'b>> {
    let team = BranchAndCut::team(shared, plan.threads, plan.seed);
    team.into_iter().map(|worker| Method::on_tree(Role::Specialist, worker.tree(), worker)).collect()
}

pub(super) fn learning_with_lp<'b>(&Survey { shared, plan, .. }: &Survey<'b>) -> Vec<Method<'b>> {
    vec![Method::new(Role::General, move || Some(lp::learning_search(shared, plan.seed)))]
}

/// A seed for each of so many twins of a method.
fn seeds(survey: &Survey, twins: usize) -> impl Iterator<Item = u64> + use<> {
    let first = survey.plan.seed;
    (0..twins as u64).map(move |twin| first.wrapping_add(twin))
}

pub(super) fn local_search<'b>(survey: &Survey<'b>) -> Vec<Method<'b>> {
    let twin = |seed| {
        let (shared, start) = (survey.shared, survey.start.clone());
        Method::new(Role::Heuristic, move || Some(local::local_search(shared, start, seed)))
            .rising()
            .patient()
            .everywhere()
    };
    seeds(survey, survey.plan.threads.div_ceil(2)).map(twin).collect()
}

pub(super) fn plain_search<'b>(survey: &Survey<'b>) -> Vec<Method<'b>> {
    let twin = |seed| {
        let (shared, start) = (survey.shared, survey.start.clone());
        Method::new(Role::Specialist, move || Some(learning::plain_search(shared, start, seed))).everywhere()
    };
    seeds(survey, survey.plan.threads.min(MAX_LEARNERS)).map(twin).collect()
}

fn outlook(shape: Shape) -> Outlook {
    if shape == Shape::Penalties { Outlook::Doubtful } else { Outlook::Promising }
}

pub(super) fn core_guided_search<'b>(survey: &Survey<'b>) -> Vec<Method<'b>> {
    let twin = |seed| {
        let (shared, start, outlook) = (survey.shared, survey.start.clone(), outlook(survey.shape));
        Method::new(Role::Specialist, move || Some(learning::core_search(shared, start, outlook, seed)))
            .in_a_lull(survey.lull())
    };
    if survey.shape == Shape::Penalties {
        return vec![twin(survey.plan.seed)];
    }
    seeds(survey, survey.plan.threads.div_ceil(2).min(MAX_LEARNERS)).map(twin).map(Method::everywhere).collect()
}

pub(super) fn improving_search<'b>(survey: &Survey<'b>) -> Vec<Method<'b>> {
    let (&Survey { shared, plan, shape, .. }, start) = (survey, survey.start.clone());
    let build = move || Some(learning::improving_search(shared, start, outlook(shape), plan.seed));
    let method = Method::new(Role::Heuristic, build);
    vec![if shape.has_constraints() { method.patient() } else { method }]
}

pub(super) fn repair<'b>(survey: &Survey<'b>) -> Vec<Method<'b>> {
    let (shared, start) = (survey.shared, survey.start.clone());
    vec![Method::new(Role::Specialist, move || Some(learning::repair(shared, start)))]
}

pub(super) fn constraint_weighting<'b>(&Survey { shared, plan, .. }: &Survey<'b>) -> Vec<Method<'b>> {
    vec![Method::new(Role::Heuristic, move || Some(heuristics::constraint_weighting(shared, plan.seed)))]
}

pub(super) fn first_solution<'b>(survey: &Survey<'b>) -> Vec<Method<'b>> {
    let (shared, start) = (survey.shared, survey.start.clone());
    vec![Method::new(Role::Specialist, move || Some(learning::first_solution(shared, start)))]
}

pub(super) fn costless_solution<'b>(&Survey { shared, .. }: &Survey<'b>) -> Vec<Method<'b>> {
    vec![Method::new(Role::General, move || Some(learning::costless_solution(shared, Vec::new())))]
}

pub(super) fn branching_search<'b>(&Survey { shared, .. }: &Survey<'b>) -> Vec<Method<'b>> {
    vec![Method::new(Role::Specialist, || Some(learning::branching_search(shared)))]
}
