//! Why nothing is allowed.
//!
//! Leaving constraints out can only allow more. So if the rest still conflict, those left out are not needed; and if
//! leaving out just one allows a solution, it is needed for good. Leaving out halves, then quarters, and so on, finds
//! `k` constraints among `n` in about `k log n` solves, most of them small. A core from the clause learner usually
//! leaves out most of them before that.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use hashbrown::HashSet;

use super::{Options, Solver};
use crate::engine::{Limits, Shared};
use crate::graph::{Constraint, CostGraph};
use crate::learning::{conflict, run_until};
use crate::model::{Body, FORBIDDEN, Function, Var, Weight, catching_bad_costs};
use crate::portfolio::search;
use crate::presolve::reduce;
use crate::queries::play;
use crate::{Error, Problem};

/// A trial may take this many slices of search, and as many again as the proof for the whole problem took.
const PATIENCE: u64 = 200;
/// After this many trials have run out of patience, the set is left as it is.
const MAX_UNDECIDED: usize = 16;

/// Constraints that leave no allowed assignment, even without the others.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// Their positions among the problem's constraints and cost functions, counted from 0 and ascending.
    pub constraints: Vec<usize>,
    /// Whether the conflict involves the limit on the total cost: the problem's own, or the upper bound.
    pub involves_bound: bool,
    /// Whether each one is proved to be needed.
    pub is_minimal: bool,
}

impl Solver<'_> {
    /// Finds a small set of constraints that conflict, given the fixed values and the upper bound. The functions that
    /// are left out count as costing nothing, or their best cost where that is better.
    ///
    /// There is no explanation if some assignment is allowed, or if a limit is reached before the contrary is proved.
    ///
    /// ```
    /// let mut model = softarc::Model::minimise();
    /// for name in ["a", "b", "c", "d"] {
    ///     model.variable(name, 0..2)?;
    /// }
    /// for [x, y] in [["a", "b"], ["c", "d"], ["b", "c"], ["c", "a"]] {
    ///     model.add(model.get(x)?.ne(model.get(y)?))?;
    /// }
    /// let problem = model.build()?;
    /// let conflict = softarc::Solver::new(&problem).explain()?;
    /// assert_eq!(conflict.map(|conflict| conflict.constraints), Some(vec![0, 2, 3]));
    /// # Ok::<(), softarc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the allowed costs lie so far apart that [`Solver::solve`] would refuse the problem too.
    pub fn explain(&self) -> Result<Option<Explanation>, Error> {
        catching_bad_costs(|| self.with_intervals()?.shrink_conflict())
    }

    fn shrink_conflict(&self) -> Result<Option<Explanation>, Error> {
        let mut trials = Trials::new(self);
        let mut kept: Vec<usize> = (0..self.problem.functions.len()).collect();
        match trials.run(&kept, true) {
            Verdict::Conflict => trials.patience = PATIENCE + trials.slices.load(Relaxed),
            Verdict::TooFarApart => return Err(super::huge::too_far_apart()),
            Verdict::Allowed | Verdict::Undecided => return Ok(None),
        }
        let has_bound = self.problem.top < FORBIDDEN || self.options.upper_bound.is_some();
        let involves_bound =
            has_bound && !self.problem.is_quantified() && trials.run(&kept, false) != Verdict::Conflict;

        if !involves_bound
            && let Some(core) = trials.core()
            && trials.run(&core, false) == Verdict::Conflict
        {
            kept = core;
        }

        let (mut chunk, mut undecided) = (kept.len(), 0);
        let is_minimal = 'shrinking: loop {
            chunk = chunk.min(kept.len()).div_ceil(2);
            let (mut start, undecided_before) = (0, undecided);
            while start < kept.len() {
                let rest = [&kept[..start], &kept[kept.len().min(start + chunk)..]].concat();
                match trials.run(&rest, involves_bound) {
                    Verdict::Conflict => kept = rest,
                    Verdict::Allowed => start += chunk,
                    _ if undecided == MAX_UNDECIDED || trials.limits.are_reached() => break 'shrinking false,
                    _ => (start, undecided) = (start + chunk, undecided + 1),
                }
            }
            if chunk <= 1 {
                break undecided == undecided_before;
            }
        };
        Ok(Some(Explanation { constraints: kept, involves_bound, is_minimal }))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Verdict {
    Conflict,
    Allowed,
    Undecided,
    /// Nothing is allowed among the totals that search can represent.
    TooFarApart,
}

/// Solves of the problem with some of its functions left out.
struct Trials<'s> {
    solver: &'s Solver<'s>,
    relaxed: Problem,
    /// What each function adds to every total once it is left out.
    credits: Vec<Weight>,
    limits: Limits,
    /// The slices of search that a trial may take, and that the last one took.
    patience: u64,
    slices: AtomicU64,
}

impl<'s> Trials<'s> {
    fn new(solver: &'s Solver<'s>) -> Self {
        let credit = |function: &Function| match &function.body {
            Body::Table(table) => table.weights().fold(function.penalty.min(0), Weight::min),
            Body::Rule(rule) => rule.floor().min(function.penalty).min(0),
        };
        let (relaxed, credits) = (solver.problem.clone(), solver.problem.functions.iter().map(credit).collect());
        Self { solver, relaxed, credits, limits: solver.limits(), patience: u64::MAX, slices: 0.into() }
    }

    /// Functions whose hard parts conflict, by clause learning with a switch on each.
    fn core(&self) -> Option<Vec<usize>> {
        let (problem, limits) = (self.solver.problem, &self.limits);
        if problem.is_quantified() || !limits.parameters.learning {
            return None;
        }
        let bare = Problem { functions: Vec::new(), top: FORBIDDEN, ..problem.clone() };
        let options = Options { upper_bound: None, ..self.solver.options.clone() };
        let mut graph = Solver { problem: &bare, options, ..Solver::clone(self.solver) }.compile(limits).graph;
        graph.top = CostGraph::MAX_TOP;
        let constraint = |(function, &floor): (&Function, &Weight)| Constraint { function: function.clone(), floor };
        let functions: Vec<Constraint> = problem.functions.iter().zip(&self.credits).map(constraint).collect();
        // The learner's encodings are for distinct variables.
        let repeats = |scope: &[Var]| scope.iter().collect::<HashSet<_>>().len() < scope.len();
        if problem.functions.iter().any(|function| function.scope.is_empty() || repeats(&function.scope)) {
            return None;
        }
        let mut slices = 0..2 * self.patience;
        let is_over = || slices.next().is_none() || limits.are_reached();
        run_until(is_over, async |meter| conflict(&graph, &functions, limits, meter).await)?
    }

    fn run(&mut self, kept: &[usize], is_bounded: bool) -> Verdict {
        let Self { solver, relaxed, credits, limits, patience, slices } = self;
        relaxed.functions = kept.iter().map(|&index| solver.problem.functions[index].clone()).collect();
        let left_out = credits.iter().enumerate().filter(|(index, _)| kept.binary_search(index).is_err());
        relaxed.constant = left_out.map(|(_, &credit)| credit).fold(solver.problem.constant, Weight::saturating_add);
        relaxed.top = if is_bounded { solver.problem.top } else { FORBIDDEN };
        *slices = 0.into();
        let is_over = || slices.fetch_add(1, Relaxed) >= *patience || limits.are_reached();
        if relaxed.is_quantified() {
            let opening = run_until(is_over, async |meter| play(relaxed, &solver.fixed, limits, meter).await);
            return opening.map_or(Verdict::Undecided, |won| won.map_or(Verdict::Conflict, |_| Verdict::Allowed));
        }

        let upper_bound = solver.options.upper_bound.filter(|_| is_bounded);
        let options = Options { upper_bound, solutions: 1, ..solver.options.clone() };
        let solver = Solver { problem: relaxed, options, ..Solver::clone(solver) };
        let compiled = solver.compile(limits);
        let (graph, _) = reduce(compiled.graph, &|| limits.are_reached());
        let shared = Shared::new(&graph, limits, |_| {});
        if graph.variable_count() == 0 {
            shared.offer(&[]);
            shared.close();
        }
        search(&shared, solver.plan(), vec![None; graph.variable_count()], &solver.ranks, &|| {
            shared.is_full() || is_over()
        });
        match (shared.is_full(), shared.is_closed()) {
            (true, _) => Verdict::Allowed,
            (false, true) if compiled.is_capped => Verdict::TooFarApart,
            (false, true) => Verdict::Conflict,
            (false, false) => Verdict::Undecided,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::model::Val;
    use crate::testing::{Recipe, for_each_assignment, seeded};

    fn allows_something(problem: &Problem, kept: impl Iterator<Item = usize>, top: Weight) -> bool {
        let functions = kept.map(|index| problem.functions[index].clone()).collect();
        let (relaxed, mut is_allowed) = (Problem { functions, top, ..problem.clone() }, false);
        let sizes: Vec<Val> = problem.variables.iter().map(|variable| variable.domain.size() as Val).collect();
        for_each_assignment(&sizes, |assignment| is_allowed = is_allowed || relaxed.total(assignment).is_some());
        is_allowed
    }

    #[test]
    fn a_core_holds_the_few_constraints_that_conflict_among_many() {
        let mut model = crate::Model::minimise();
        let names: Vec<String> = (0..60).map(|index| format!("x{index}")).collect();
        names.iter().for_each(|name| _ = model.variable(name, 0..2).unwrap());
        let edges = (0..59).map(|index| (index, index + 1)).chain([(30, 32)]);
        edges.for_each(|(a, b)| _ = model.all_different([&names[a], &names[b]]).unwrap());
        let problem = model.build().unwrap();
        let solver = Solver::new(&problem);
        assert_eq!(Trials { patience: PATIENCE, ..Trials::new(&solver) }.core(), Some(vec![30, 31, 59]));
    }

    #[test]
    fn an_explanation_conflicts_and_needs_each_of_its_constraints() {
        let mut explained = [0, 0];
        for seed in 0..200 {
            let random = &mut seeded(seed);
            let recipe = Recipe { sizes: vec![3; 5], arities: vec![2; 14], max_cost: 5, free: 0.3, hard: 0.25 };
            let mut problem = recipe.problem(random);
            problem.top = if random.random() { FORBIDDEN } else { random.random_range(1..20) };
            let Some(conflict) = Solver::new(&problem).explain().unwrap() else {
                assert!(allows_something(&problem, 0..14, problem.top), "seed {seed}");
                continue;
            };
            let (kept, top) =
                (conflict.constraints.iter().copied(), if conflict.involves_bound { problem.top } else { FORBIDDEN });
            assert_eq!(conflict.involves_bound, allows_something(&problem, 0..14, FORBIDDEN), "seed {seed}");
            assert!(conflict.is_minimal && !allows_something(&problem, kept.clone(), top), "seed {seed}");
            for spare in kept.clone() {
                assert!(allows_something(&problem, kept.clone().filter(|&index| index != spare), top), "seed {seed}");
            }
            explained[usize::from(conflict.involves_bound)] += 1;
        }
        assert!(explained.iter().all(|&count| count > 5), "{explained:?}");
    }
}
