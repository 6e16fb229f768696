//! Simplifies a graph while keeping one of its optima, and carries solutions back.

use std::sync::Arc;

use super::constraints::simplify_constraints;
use super::definitions::free_defined_variables;
use super::detect::Packing;
use super::presolver::{Presolver, Role};
use super::sums::restate_sums;
use super::thresholds::{Total, substitute_thresholds};
use crate::engine::Ticks;
use crate::graph::{CostGraph, Factor};
use crate::model::{Stage, Val, Var, cell_index, project_strategy};

/// The cells that presolve may visit in a graph of any size.
const BASE_EFFORT: usize = 20_000_000;
/// So many factors share a table that is not worth a copy for each.
const WIDELY_SHARED: usize = 64;

/// The way back from a reduced graph. A solution and its expansion cost the same.
#[derive(Debug)]
pub(crate) struct Reduction {
    pub(super) variable_count: usize,
    /// The original name of each variable that is left.
    pub(super) survivors: Vec<Var>,
    pub(super) steps: Vec<Step>,
    /// The work that reducing took.
    pub ticks: Ticks,
}

#[derive(Debug)]
pub(super) enum Step {
    /// Only these values were kept, and they were renumbered.
    Kept { var: Var, kept: Vec<Val> },
    /// The variable went; `best` has its value for each tuple over `scope`.
    Eliminated { var: Var, scope: Box<[Var]>, sizes: Box<[Val]>, best: Box<[Val]> },
    /// The variable was left with one value, and its own is a sum of the others.
    Summed(Total),
}

/// Reduces `graph` until nothing more applies, or until `hurry` says so.
pub(crate) fn reduce(graph: CostGraph, hurry: &dyn Fn() -> bool) -> (CostGraph, Reduction) {
    reduce_with(graph, false, hurry)
}

/// If it `tabulates`, the rules that are better as tables over the values that are left become tables.
pub(crate) fn reduce_with(mut graph: CostGraph, tabulates: bool, hurry: &dyn Fn() -> bool) -> (CostGraph, Reduction) {
    let totals = substitute_thresholds(&mut graph);
    restate_sums(&mut graph);
    let ticks = simplify_constraints(&mut graph, hurry) + free_defined_variables(&mut graph);
    let cells: usize = graph.factors.iter().map(|factor| factor.costs.len()).sum();
    // A shared table took no longer to read for being used often, so it counts once.
    let share =
        |factor: &Factor| factor.costs.len() / (Arc::strong_count(&factor.costs) - 1).max(1) + factor.scope.len();
    let stored: usize = graph.factors.iter().map(share).sum();
    let max_effort = BASE_EFFORT + 40 * (cells.min(BASE_EFFORT).max(stored) + graph.variable_count());
    // Joining two neighbours would mix costs into the conflicts that other methods rely on.
    let soft = graph.factors.iter().filter(|factor| !factor.is_hard());
    let is_mostly_hard = soft.enumerate().all(|(before, _)| graph.are_few(before + 1));
    let max_degree = if is_mostly_hard || Packing::of(&graph).is_some() { 1 } else { usize::MAX };
    let mut presolver = Presolver::new(graph);
    (presolver.earlier_ticks, presolver.steps) = (ticks, totals);
    presolver.trim_constrained_variables();
    if tabulates {
        presolver.tabulate_rules(hurry);
    }
    presolver.spares_shared_tables = cells > BASE_EFFORT + 4 * stored;
    // Cheap eliminations go first, since each may make a dearer one cheap.
    for max_cells in [0, 4, 16, 64, 256, 4096] {
        let mut round: Vec<Var> = presolver.graph.variables().collect();
        while !round.is_empty() {
            for (done, &var) in round.iter().enumerate() {
                if presolver.is_infeasible() || presolver.effort > max_effort || (done % 64 == 0 && hurry()) {
                    return presolver.finish();
                }
                presolver.simplify(var, max_cells, max_degree);
            }
            round = std::mem::take(&mut presolver.changed);
        }
    }
    for (done, var) in presolver.thin_components(hurry).into_iter().enumerate() {
        if presolver.is_infeasible() || (done % 64 == 0 && hurry()) {
            break;
        }
        presolver.eliminate(var);
    }
    presolver.finish()
}

impl Presolver {
    fn simplify(&mut self, var: Var, max_cells: usize, max_degree: usize) {
        let is_changed = std::mem::take(&mut self.is_changed[var as usize]);
        if self.roles[var as usize] != Role::Open {
            return;
        }
        self.tidy(var);
        let is_gone = is_changed && {
            let is_shared = |factor: &Factor| Arc::strong_count(&factor.costs) >= WIDELY_SHARED;
            let is_spared =
                self.spares_shared_tables && self.factors_of(var).filter(|&factor| is_shared(factor)).count() >= 2;
            if !is_spared {
                self.remove_useless_values(var);
            }
            self.is_infeasible() || self.substitute(var)
        };
        if !is_gone {
            self.eliminate_if_cheap(var, max_cells, max_degree);
        }
    }
}

impl Reduction {
    /// For a graph that was left as it is.
    pub fn none(graph: &CostGraph) -> Self {
        let survivors = graph.variables().collect();
        Self { variable_count: graph.variable_count(), survivors, steps: Vec::new(), ticks: 0 }
    }

    pub fn expand(&self, reduced: &[Val]) -> Vec<Val> {
        let (mut assignment, mut tuple) = (vec![0; self.variable_count], Vec::new());
        self.survivors.iter().zip(reduced).for_each(|(&var, &value)| assignment[var as usize] = value);
        for step in self.steps.iter().rev() {
            match step {
                Step::Kept { var, kept } => assignment[*var as usize] = kept[assignment[*var as usize] as usize],
                Step::Eliminated { var, scope, sizes, best } => {
                    tuple.clear();
                    tuple.extend(scope.iter().map(|&other| assignment[other as usize]));
                    assignment[*var as usize] = best[cell_index(sizes, &tuple)];
                }
                Step::Summed(total) => assignment[total.var as usize] = total.value(&assignment),
            }
        }
        assignment
    }

    pub fn project_strategy(&self, stages: &[Stage]) -> Vec<Stage> {
        project_strategy(stages, &self.survivors)
    }

    /// What is left of a partial assignment in the reduced graph.
    pub fn project(&self, mut partial: Vec<Option<Val>>) -> Vec<Option<Val>> {
        for step in &self.steps {
            match step {
                Step::Kept { var, kept } => {
                    let value = &mut partial[*var as usize];
                    *value = value.and_then(|value| kept.binary_search(&value).ok()).map(|position| position as Val);
                }
                Step::Summed(total) => partial[total.var as usize] = Some(0),
                Step::Eliminated { .. } => {}
            }
        }
        self.survivors.iter().map(|&var| partial[var as usize]).collect()
    }
}
