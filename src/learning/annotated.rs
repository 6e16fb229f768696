//! Branch-and-bound by clause learning, which takes turns at following the modeller's strategy and the activity of
//! variables, as Chuffed's free search does (Chu, "Improving combinatorial optimization", 2011).
//!
//! The strategy only orders decisions, so the search is complete whatever it says. The bound on the cost is a fact, so
//! what is learnt holds of every better solution, and is traded with the other learners.

use super::learner::{Learner, OutOfMemory};
use crate::encoding::Encoding;
use crate::engine::{Paced, Shared};
use crate::graph::{Cost, CostGraph};
use crate::model::{Body, Domain, Val, Var};
use crate::sat::{Handle, Outcome, Strategy};

/// The conflicts in the first turn, and in the longest.
const FIRST_TURN: u64 = 100;
const LONGEST_TURN: u64 = 5000;
/// A variable with more values than this is decided by its bounds, if it has them.
const MAX_VALUES: usize = 64;

pub(crate) fn annotated_search<'b>(shared: &'b Shared<'b>) -> Paced<'b> {
    Paced::new("annotated search", move |meter| async move {
        if let Some(learner) = super::optimiser(shared, super::first_upper(shared), &meter).await {
            _ = search(learner, shared).await;
        }
    })
}

async fn search(mut learner: Learner<'_>, shared: &Shared<'_>) -> Result<(), OutOfMemory> {
    learner.join(shared, 0);
    let cost = learner.encoding.add_cost();
    learner.resume::<()>(shared, "annotated").await;
    learner.encoding.solver.strategy = strategy(&learner.encoding, shared);
    let (mut conflicts, mut follows_strategy, mut step): (u64, bool, Cost) = (FIRST_TURN, true, 1);
    while !shared.is_closed() {
        learner.trade(shared);
        learner.deposit_if_due(|| ());
        let (upper, solver) = (shared.upper(), &mut learner.encoding.solver);
        solver.add_fact(cost.at_most(upper - 1));
        (solver.strategy.is_on, solver.is_guided) = (follows_strategy, !follows_strategy && !solver.model.is_empty());
        // While solutions come easily it asks for ever more, or else it would creep down a long range of costs.
        let target = upper - step.min((upper - shared.lower()) / 2).max(1);
        let goal = Vec::from_iter((target < upper - 1).then(|| cost.at_most(target)));
        match learner.solve(&goal, if goal.is_empty() { conflicts } else { FIRST_TURN }).await? {
            Outcome::Solution => {
                learner.offer(shared);
                step = step.saturating_mul(2);
            }
            Outcome::Core(core) if core.is_empty() => shared.raise_lower(upper.min(shared.upper())),
            Outcome::Core(_) => {
                shared.raise_lower((target + 1).min(shared.upper()));
                step = 1;
            }
            Outcome::Paused if !goal.is_empty() => step = 1,
            Outcome::Paused => {
                follows_strategy = !follows_strategy;
                conflicts = (conflicts + conflicts / 4).min(LONGEST_TURN);
            }
        }
    }
    Ok(())
}

fn strategy(encoding: &Encoding, shared: &Shared) -> Strategy {
    let numbers = numbers(shared.graph);
    let handle = |var: Var| encoding.handle(var, numbers[var as usize]);
    Strategy::new(shared.strategy.iter().filter_map(|stage| stage.filter_map(handle)).collect())
}

/// For each variable, the numbers that some rule reads its values as.
fn numbers(graph: &CostGraph) -> Vec<Option<&Domain>> {
    let mut numbers = vec![None; graph.variable_count()];
    for function in graph.constraints.iter().map(|constraint| &constraint.function) {
        let Body::Rule(rule) = &function.body else { continue };
        function
            .scope
            .iter()
            .zip(&rule.domains)
            .for_each(|(&var, domain)| _ = numbers[var as usize].get_or_insert(domain));
    }
    numbers
}

impl Encoding<'_> {
    /// How to decide a variable, unless no function reads it.
    fn handle(&self, var: Var, numbers: Option<&Domain>) -> Option<Handle> {
        let number = |value: Val| numbers.map_or(value as i64, |domain| domain.integer(value));
        let lits = self.known_values(var);
        match self.known_position(var) {
            Some(position) if lits.is_empty() || lits.len() > MAX_VALUES => Some(Handle::Integer(position + number(0))),
            _ if lits.is_empty() => None,
            _ => Some(Handle::Values(lits.iter().zip(0..).map(|(&lit, value)| (number(value), lit)).collect())),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::seq::{IndexedRandom, SliceRandom};

    use super::*;
    use crate::engine::{Engine, Limits, Update};
    use crate::model::Selection::*;
    use crate::model::Stage;
    use crate::model::ValueChoice::*;
    use crate::testing::{Recipe, cases, compile, optimum, seeded};
    use crate::{Problem, ReadOptions};

    /// Runs the search to its end, and returns each solution that it found and the final bound.
    fn run(graph: &CostGraph, strategy: Vec<Stage>) -> (Vec<Vec<Val>>, Cost) {
        let (limits, found) = (Limits::default(), std::sync::Mutex::new(Vec::new()));
        let shared = Shared::new(graph, &limits, |update| {
            if let Update::Solution(values, _) = update {
                found.lock().unwrap().push(values.to_vec());
            }
        })
        .advised(strategy);
        annotated_search(&shared).run(&shared, 1 << 40);
        assert!(shared.is_closed());
        (found.lock().unwrap().clone(), shared.upper())
    }

    #[test]
    fn any_strategy_finds_the_optimum() {
        for seed in cases(200) {
            let random = &mut seeded(seed);
            let graph = compile(&Recipe::small(random).problem(random)).graph;
            let mut variables: Vec<Var> = graph.variables().collect();
            variables.shuffle(random);
            let length = random.random_range(1..6);
            let stage = |variables: &[Var]| Stage {
                variables: variables.to_vec(),
                selection: *[InputOrder, FewestValues, MostValues, Smallest, Largest].choose(random).unwrap(),
                choice: *[Least, Greatest, Median, LowerHalf, UpperHalf].choose(random).unwrap(),
            };
            let strategy = variables.chunks(length).take(2).map(stage).collect();
            assert_eq!(run(&graph, strategy).1, optimum(&graph).unwrap_or(graph.top), "seed {seed}");
        }
    }

    #[test]
    fn the_first_solution_is_the_one_that_the_annotation_leads_to() {
        for (search, expected) in [
            ("int_search([y, x], input_order, indomain_max, complete)", [1, 499]),
            ("int_search([x, y], first_fail, indomain_reverse_split, complete)", [300, 200]),
            (
                "seq_search([int_search([x], smallest, indomain_split, complete), int_search([y], largest, indomain_min, complete)])",
                [1, 499],
            ),
        ] {
            let text = format!(
                "var 0..300: x; var 0..499: y; constraint int_lin_eq([1, 1], [x, y], 500); solve :: {search} satisfy;"
            );
            let problem = Problem::from_bytes(text.as_bytes(), "a.fzn", &ReadOptions::default()).unwrap();
            assert_eq!(run(&compile(&problem).graph, problem.origin.strategy.clone()).0, [expected], "{search}");
        }
    }
}
