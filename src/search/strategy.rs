//! Which methods to run on a graph, and how much time each deserves.

use std::sync::Arc;

use super::neighbourhoods::neighbourhood_search;
use super::packing::{CutSearch, PushSearch, clique_search};
use super::permutation::{Labelling, SwapSearch, assignment_search};
use super::satisfy::{costless_solution, first_solution};
use super::structure::{cycle_cuts, dual_ascent, facility_location};
use super::{Board, BranchAndBound, Engine, Exploration, LocalSearch, Ticks};
use crate::Search;
use crate::model::Val;
use crate::network::Settings;
use crate::presolve::Packing;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Plan {
    pub search: Search,
    pub settings: Settings,
    pub threads: usize,
    pub seed: u64,
}

/// `start` suggests values for the board's variables.
pub(super) fn methods<'b>(board: &'b Board<'b>, plan: Plan, start: Vec<Option<Val>>) -> Vec<Method<'b>> {
    let graph = board.graph;
    let exploration = if plan.search == Search::DepthFirst { Exploration::DepthFirst } else { Exploration::BestFirst };
    let mut methods = Vec::new();
    let values = start.clone();
    let local_search = Method::new(Role::Heuristic, move || Some(LocalSearch::new(graph, plan.seed, &start)));
    let is_free_to_choose = plan.search == Search::Auto && !plan.settings.keeps_all_solutions;
    methods.push(if is_free_to_choose { local_search } else { local_search.at_most(FIRST_SOLUTION) });
    let team = BranchAndBound::team(graph, plan.settings, exploration, plan.threads);
    methods.extend(team.into_iter().map(|worker| Method::new(Role::General, || Some(worker))));
    if !is_free_to_choose {
        return methods;
    }
    let neighbourhoods = move || Some(neighbourhood_search(board, plan.settings, plan.seed));
    methods.push(Method::new(Role::Heuristic, neighbourhoods).after(HEAD_START));
    let mut specialists = specialists(board, plan.seed);
    if graph.top - graph.constant == 1 {
        specialists.insert(0, Method::new(Role::Specialist, move || Some(costless_solution(board, values))));
    } else {
        methods.push(Method::new(Role::General, move || Some(first_solution(board, values))).after(HEAD_START));
        methods.push(Method::new(Role::General, move || Some(costless_solution(board, Vec::new()))).after(HEAD_START));
    }
    if let Some(engine) = facility_location(board) {
        // The other methods would keep a weight for every site, client and value.
        methods.iter_mut().for_each(|method| method.delay += 100 * HEAD_START);
        methods.push(Method::new(Role::Specialist, || Some(engine)));
        return methods;
    }
    methods.push(Method::new(Role::General, move || dual_ascent(board, plan.settings, plan.seed)));
    if specialists.is_empty() {
        methods.push(Method::new(Role::Specialist, move || cycle_cuts(board, plan.seed)).after(HEAD_START / 2));
    } else {
        methods.iter_mut().for_each(|method| method.delay += HEAD_START);
        methods.extend(specialists);
    }
    methods
}

/// The methods for values that exclude each other, or for variables that must all differ, if the graph has either.
fn specialists<'b>(board: &'b Board<'b>, seed: u64) -> Vec<Method<'b>> {
    let limits = board.limits;
    if let Some(packing) = Packing::of(board.graph).map(Arc::new) {
        // With equal gains the linear relaxation seldom sees more than a cover by cliques does.
        let cut_delay = if packing.has_equal_gains() { 4 * HEAD_START } else { 0 };
        let [for_tabu, for_cover] = [packing.clone(), packing.clone()];
        vec![
            Method::new(Role::Heuristic, move || PushSearch::new(for_tabu, seed)),
            Method::new(Role::Specialist, move || clique_search(for_cover)),
            Method::new(Role::Specialist, move || Some(CutSearch::new(packing, limits))).after(cut_delay),
        ]
    } else if let Some(labelling) = Labelling::of(board.graph).map(Arc::new) {
        let for_tabu = labelling.clone();
        vec![
            Method::new(Role::Heuristic, move || SwapSearch::new(for_tabu, limits, seed)),
            Method::new(Role::Specialist, move || assignment_search(labelling, limits)),
        ]
    } else {
        Vec::new()
    }
}

/// How long specialists run alone. They often finish before a general method could be set up.
const HEAD_START: Ticks = 4_000_000;

/// The brief search for a first solution that comes with a named branch-and-bound.
const FIRST_SOLUTION: Ticks = 3_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    /// Looks for solutions, and proves nothing.
    Heuristic,
    /// Can prove any graph, given time.
    General,
    /// Applies only to a structure that it is known to prove faster than the general methods.
    Specialist,
}

/// How a method has fared.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Standing {
    /// The number of values in its graph.
    pub values: usize,
    pub spent: Ticks,
    /// What it had spent when it last found a better solution.
    pub last_success: Ticks,
    pub remaining: Option<Ticks>,
}

/// An engine that is not built until its first turn.
pub(super) struct Method<'b> {
    role: Role,
    build: Option<Box<dyn FnOnce() -> Option<Box<dyn Engine + 'b>> + Send + 'b>>,
    engine: Option<Box<dyn Engine + 'b>>,
    /// How long the others run before its first turn.
    pub delay: Ticks,
    /// The most that it may spend.
    pub allowance: Ticks,
}

impl<'b> Method<'b> {
    fn new<E: Engine + 'b>(role: Role, build: impl FnOnce() -> Option<E> + Send + 'b) -> Self {
        let build = move || build().map(|engine| Box::new(engine) as Box<dyn Engine + 'b>);
        Self { role, build: Some(Box::new(build)), engine: None, delay: 0, allowance: Ticks::MAX }
    }

    fn after(self, delay: Ticks) -> Self {
        Self { delay, ..self }
    }

    fn at_most(self, allowance: Ticks) -> Self {
        Self { allowance, ..self }
    }

    /// `None` if the graph does not suit the engine, or if `is_pointless`.
    pub fn engine_unless(&mut self, is_pointless: bool) -> Option<&mut (dyn Engine + 'b)> {
        if is_pointless {
            return None;
        }
        if let Some(build) = self.build.take() {
            self.engine = build();
        }
        self.engine.as_deref_mut()
    }

    /// Its part of the time, relative to a general method's.
    pub fn share(&self, standing: &Standing) -> f64 {
        // How many more times its effort must double before a proof.
        let doublings = standing.remaining.map(|remaining| (1.0 + remaining as f64 / standing.spent as f64).log2());
        // A method that cannot tell starts level with the others, and loses credit as it runs.
        let doublings = doublings.unwrap_or_else(|| 4.5 + 2.0 * (1.0 + standing.spent as f64 / 1e8).log2());
        let promise = (16.0 / (1.0 + doublings).powf(1.6)).max(0.02);
        // A search for solutions loses credit once it has run for longer than it took to find its last one.
        let grace = (standing.last_success + 5000 * standing.values as Ticks) as f64;
        let freshness = (grace / standing.spent as f64).min(1.0);
        match self.role {
            Role::Heuristic => (0.7 * freshness * freshness).max(0.03),
            Role::General => promise,
            Role::Specialist => 4.0 * promise,
        }
    }
}
