//! Finds tasks of fixed length and height, their resources, and the precedences among them.

use hashbrown::HashMap;

use super::super::differences::{Difference, hard_rule};
use crate::engine::Meter;
use crate::graph::{CostGraph, FunctionId, Incidence};
use crate::local::network::{allowed_ends, has_rising_costs};
use crate::model::{self, Domain, Global, RuleKind, Term, Var};
use crate::util::order::OrderBy;

/// A task takes `height` of a resource for `length`, from `offset` after its start.
#[derive(Clone, Copy)]
pub(super) struct Usage {
    pub resource: usize,
    pub offset: i64,
    pub length: i64,
    pub height: i64,
}

/// A task's start is the position of the value of its first variable. One with no usage is a milestone.
#[derive(Clone, Default)]
pub(super) struct Task {
    /// Each has the start plus a constant as the position of its value.
    pub variables: Vec<(Var, i64)>,
    pub earliest: i64,
    pub latest: i64,
    pub usages: Vec<Usage>,
    /// Other tasks, each with the least gap between the two starts.
    pub predecessors: Vec<(usize, i64)>,
    pub successors: Vec<(usize, i64)>,
}

/// Its precedences have no cycle.
pub(super) struct Project {
    pub tasks: Vec<Task>,
    pub capacities: Vec<i64>,
    /// The functions that it stands for.
    pub functions: Vec<FunctionId>,
}

/// A hard resource's capacity, and the start and the usage of each of its tasks, if all else about them is fixed.
fn resource(graph: &CostGraph, id: FunctionId, resource: usize) -> Option<(i64, Vec<(Var, Usage)>)> {
    let (rule, scope) = (hard_rule(graph, id)?, graph.scope(id));
    let constant = |term: Term| match term {
        Term::Constant(constant) => Some(constant),
        Term::Position(at) => Some(&rule.domains[at as usize]).filter(|it| it.size() == 1).map(|it| it.integer(0)),
    };
    let (tasks, capacity) = match &rule.kind {
        RuleKind::Global(Global::Cumulative { tasks, limit }) => (tasks.clone(), constant(*limit)?),
        RuleKind::Global(Global::Disjunctive(tasks)) => {
            (tasks.iter().copied().map(model::Task::exclusive).collect(), 1)
        }
        _ => return None,
    };
    let usage = |task: &model::Task| {
        let (length, height) = (constant(task.span.size?)?, constant(task.height)?);
        let (Some(Term::Position(at)), None) = (task.span.origin, task.span.end) else { return None };
        let Domain::Range { first: offset, .. } = rule.domains[at as usize].hull() else { return None };
        (length >= 0 && (0..=capacity).contains(&height))
            .then_some((scope[at as usize], Usage { resource, offset, length, height }))
    };
    let usages: Vec<(Var, Usage)> = tasks.iter().map(usage).collect::<Option<_>>()?;
    // Two usages of one start could overlap each other.
    let starts: hashbrown::HashSet<Var> = usages.iter().map(|usage| usage.0).collect();
    (starts.len() == usages.len()).then_some((capacity, usages))
}

pub(in crate::local::structures) fn is_resource(graph: &CostGraph, id: FunctionId) -> bool {
    resource(graph, id, 0).is_some()
}

/// A task runs for `length`, from `offset` after the position of its variable's value.
pub(crate) struct Timing {
    pub var: Var,
    pub offset: i64,
    pub length: i64,
}

/// The tasks of all resources, in the order of their variables.
pub(crate) fn timings(graph: &CostGraph) -> Vec<Timing> {
    let usages = graph.constraint_ids().filter_map(|id| resource(graph, id, 0)).flat_map(|(_, usages)| usages);
    let mut timings: Vec<Timing> =
        usages.map(|(var, Usage { offset, length, .. })| Timing { var, offset, length }).collect();
    timings.order_by(|timing| timing.var);
    timings.dedup_by_key(|timing| timing.var);
    timings
}

impl Project {
    pub async fn find(graph: &CostGraph, incidence: &Incidence, is_taken: &[bool], meter: &Meter) -> Option<Self> {
        let mut project = Self { tasks: Vec::new(), capacities: Vec::new(), functions: Vec::new() };
        // A schedule starts every task as early as its order allows, which must not be what makes it dear.
        let is_fit = |var: Var| !is_taken[var as usize] && has_rising_costs(graph, var);
        let mut usages = Vec::new();
        for id in graph.constraint_ids() {
            let Some((capacity, own)) = resource(graph, id, project.capacities.len()) else { continue };
            if own.iter().all(|&(var, _)| is_fit(var)) {
                project.capacities.push(capacity);
                project.functions.push(id);
                usages.extend(own);
            }
            meter.spend(500 * graph.scope(id).len()).await;
        }
        // The variables that differences reach from the starts, each with its task and its constant.
        let mut places: HashMap<Var, (usize, i64)> = HashMap::new();
        let mut seeds: Vec<Var> = usages.iter().rev().map(|&(var, _)| var).collect();
        let (mut is_read, mut precedences) = (vec![false; graph.function_ids().len()], Vec::new());
        while let Some(seed) = seeds.pop() {
            let (index, mut task) = (project.tasks.len(), Task { earliest: 0, latest: i64::MAX, ..Task::default() });
            let mut tied = vec![(seed, 0)];
            while let Some((var, shift)) = tied.pop() {
                if places.contains_key(&var) {
                    continue;
                }
                places.insert(var, (index, shift));
                task.variables.push((var, shift));
                let (first, last) = allowed_ends(graph, var);
                (task.earliest, task.latest) =
                    (task.earliest.max(first as i64 - shift), task.latest.min(last as i64 - shift));
                for &id in incidence.of(var) {
                    if std::mem::replace(&mut is_read[id as usize], true) {
                        continue;
                    }
                    meter.spend(200 + graph.factors.get(id as usize).map_or(0, |factor| 3 * factor.costs.len())).await;
                    let Some(difference) = Difference::of_function(graph, id) else { continue };
                    let (Some(from), Some(to)) = (difference.from, difference.to) else { continue };
                    let (other, step) = if from == var { (to, difference.gap) } else { (from, -difference.gap) };
                    if !places.contains_key(&other) && !is_fit(other) {
                        continue;
                    }
                    precedences.push((id, from, to, difference));
                    if difference.is_exact { tied.push((other, shift + step)) } else { seeds.push(other) }
                }
            }
            (task.earliest <= task.latest).then_some(())?;
            project.tasks.extend((!task.variables.is_empty()).then_some(task));
        }
        for (var, usage) in usages.into_iter().filter(|(_, usage)| usage.length > 0 && usage.height > 0) {
            let (task, shift) = places[&var];
            let usages = &mut project.tasks[task].usages;
            usages.iter().all(|other| other.resource != usage.resource).then_some(())?;
            usages.push(Usage { offset: usage.offset + shift, ..usage });
        }
        let between_tasks = |&(id, from, to, difference): &(FunctionId, Var, Var, Difference)| {
            let ((from, from_shift), (to, to_shift)) = (places[&from], places[&to]);
            (id, from, to, difference.gap + from_shift - to_shift, difference.is_exact)
        };
        project.add_precedences(precedences.iter().map(between_tasks).collect());
        (project.tasks.len() > 2).then_some(project)
    }

    /// Takes those that close no cycle, such as a greatest delay would, and leaves the others to the network.
    fn add_precedences(&mut self, mut precedences: Vec<(FunctionId, usize, usize, i64, bool)>) {
        // Those within a task hold wherever it starts, or never.
        for &(id, from, to, gap, is_exact) in &precedences {
            self.functions.extend((from == to && (gap == 0 || gap < 0 && !is_exact)).then_some(id));
        }
        precedences.retain(|&(_, from, to, _, is_exact)| from != to && !is_exact);
        // Forward in time, a gap is seldom negative. Those that are not are ordered by Kahn's algorithm.
        let offset = |task: usize| self.tasks[task].usages.first().map(|usage| usage.offset);
        let is_forward = |from, to, gap: i64| offset(from).zip(offset(to)).is_none_or(|(a, b)| gap + b - a >= 0);
        let (mut waits_for, mut later) = (vec![0; self.tasks.len()], vec![Vec::new(); self.tasks.len()]);
        for &(_, from, to, ..) in precedences.iter().filter(|it| is_forward(it.1, it.2, it.3)) {
            waits_for[to] += 1;
            later[from].push(to);
        }
        let mut ready: Vec<usize> = (0..self.tasks.len()).filter(|&task| waits_for[task] == 0).collect();
        let (mut ranks, mut next) = (Vec::from_iter(self.tasks.len()..2 * self.tasks.len()), 0);
        while let Some(task) = ready.pop() {
            (ranks[task], next) = (next, next + 1);
            for &successor in &later[task] {
                waits_for[successor] -= 1;
                ready.extend((waits_for[successor] == 0).then_some(successor));
            }
        }
        for (id, from, to, gap, _) in precedences.into_iter().filter(|it| ranks[it.1] < ranks[it.2]) {
            self.tasks[from].successors.push((to, gap));
            self.tasks[to].predecessors.push((from, gap));
            self.functions.push(id);
        }
    }

    /// The same project with time running backward: each start is negated.
    pub fn mirrored(&self) -> Self {
        let mirror = |task: &Task| Task {
            variables: Vec::new(),
            earliest: -task.latest,
            latest: -task.earliest,
            usages: task.usages.iter().map(|&it| Usage { offset: -it.offset - it.length, ..it }).collect(),
            predecessors: task.successors.clone(),
            successors: task.predecessors.clone(),
        };
        Self {
            tasks: self.tasks.iter().map(mirror).collect(),
            capacities: self.capacities.clone(),
            functions: Vec::new(),
        }
    }
}

impl Task {
    /// How long after its start it first takes a resource, unless it is a milestone.
    pub fn onset(&self) -> Option<i64> {
        self.usages.iter().map(|usage| usage.offset).min()
    }

    /// How long after its start it is done with them all.
    pub fn finish(&self) -> Option<i64> {
        self.usages.iter().map(|usage| usage.offset + usage.length).max()
    }
}
