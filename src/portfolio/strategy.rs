//! Which methods to run on a graph, and when each starts.

use std::sync::Arc;

use super::method::{Method, Role};
use crate::Search;
use crate::engine::{Shared, Ticks};
use crate::heuristics::{Annealing, PackingTabu, SwapTabu, neighbourhood_search};
use crate::learning::{costless_solution, first_solution};
use crate::model::Val;
use crate::presolve::detect::{Labelling, Packing};
use crate::relax::cycles::cycle_cuts;
use crate::relax::facility::facility_location;
use crate::relax::packing::{CutSearch, clique_search};
use crate::relax::permutation::assignment_search;
use crate::softac::Settings;
use crate::tree::{BranchAndBound, Exploration, dual_ascent};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Plan {
    pub search: Search,
    pub settings: Settings,
    pub threads: usize,
    pub seed: u64,
}

/// `start` suggests values for the graph's variables.
pub(super) fn methods<'b>(shared: &'b Shared<'b>, plan: Plan, start: Vec<Option<Val>>) -> Vec<Method<'b>> {
    let (graph, on) = (shared.graph, shared.parameters());
    let head_start = on.head_start;
    let exploration = if plan.search == Search::DepthFirst { Exploration::DepthFirst } else { Exploration::BestFirst };
    let values = start.clone();
    let local_search =
        Method::new(Role::Heuristic, move || Some(Annealing::new(graph, plan.seed, &start))).when(on.annealing);
    let team = BranchAndBound::team(graph, plan.settings, exploration, plan.threads);
    // Setting up a huge network cannot be paused, and must not hold up the first solution.
    let setup = (500 * graph.factors.len() as Ticks).saturating_sub(2 * head_start);
    let team = team.into_iter().map(|worker| Method::new(Role::General, || Some(worker)).after(setup));
    let team = team.map(|method| method.when(on.soft_arc_consistency));
    // The graph, local search and the network are always there. Other methods and the frontier share what is left.
    let essentials = 4 * graph.bytes();
    if plan.search != Search::Auto || plan.settings.keeps_all_solutions {
        shared.limits.charge(essentials);
        return [local_search.at_most(on.first_solution)].into_iter().chain(team).collect();
    }

    let mut methods: Vec<Method> = [local_search].into_iter().chain(team).collect();
    let neighbourhoods = move || Some(neighbourhood_search(shared, plan.settings, plan.seed));
    methods.push(Method::new(Role::Heuristic, neighbourhoods).after(head_start).when(on.neighbourhoods));
    let mut specialists = Vec::new();
    if graph.top - graph.constant == 1 {
        specialists
            .push(Method::new(Role::Specialist, move || Some(costless_solution(shared, values))).when(on.learning));
    } else if on.learning {
        methods.push(Method::new(Role::Specialist, move || Some(first_solution(shared, values))).after(head_start));
        methods.push(Method::new(Role::General, move || Some(costless_solution(shared, Vec::new()))).after(head_start));
    }
    if let Some(engine) = facility_location(shared).filter(|_| on.facility) {
        // The other methods would keep a cost for every site, client and value.
        methods.iter_mut().for_each(|method| method.delay += 100 * head_start);
        methods.push(Method::new(Role::Specialist, || Some(engine)));
        methods.extend(specialists);
        return methods;
    }
    shared.limits.charge(essentials);
    specialists.extend(exclusion_methods(shared, plan.seed));
    let ascent = move || dual_ascent(shared, plan.settings, plan.seed);
    methods.push(Method::new(Role::General, ascent).after(setup).when(on.dual_ascent));
    if specialists.is_empty() {
        let cycles = move || cycle_cuts(shared, plan.seed);
        methods.push(Method::new(Role::Specialist, cycles).after(head_start / 2).when(on.cycles));
    } else {
        methods.iter_mut().for_each(|method| method.delay += head_start);
        methods.extend(specialists);
    }
    methods
}

/// The methods for values that exclude each other, or for variables that must all differ, if the graph has either.
fn exclusion_methods<'b>(shared: &'b Shared<'b>, seed: u64) -> Vec<Method<'b>> {
    let (limits, on) = (shared.limits, shared.parameters());
    if let Some(packing) = Packing::of(shared.graph).map(Arc::new) {
        // With equal gains the linear relaxation seldom sees more than a cover by cliques does.
        let cut_delay = if packing.has_equal_gains() { 4 * on.head_start } else { 0 };
        let [for_tabu, for_cover] = [packing.clone(), packing.clone()];
        let cuts = move || Some(CutSearch::new(packing, limits));
        vec![
            Method::new(Role::Heuristic, move || PackingTabu::new(for_tabu, seed)).when(on.tabu),
            Method::new(Role::Specialist, move || clique_search(for_cover)).when(on.clique_cover),
            Method::new(Role::Specialist, cuts).after(cut_delay).when(on.packing_cuts),
        ]
    } else if let Some(labelling) = Labelling::of(shared.graph).map(Arc::new) {
        let for_tabu = labelling.clone();
        vec![
            Method::new(Role::Heuristic, move || SwapTabu::new(for_tabu, limits, seed)).when(on.tabu),
            Method::new(Role::Specialist, move || assignment_search(labelling, limits)).when(on.assignment),
        ]
    } else {
        Vec::new()
    }
}
