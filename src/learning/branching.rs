//! Branch-and-bound by clause learning, which takes turns at ways of branching: by the modeller's strategy, by weighted
//! degree and by activity. Chuffed's free search does so with the first and the last (Chu, "Improving combinatorial
//! optimization", 2011).
//!
//! They only order decisions, so the search is complete whatever they say. The bound on the cost is a fact, so what is
//! learnt holds of every better solution, and is traded with the other learners.

use super::learner::{Learner, OutOfMemory};
use crate::encoding::Encoding;
use crate::engine::{Paced, Shared};
use crate::graph::Cost;
use crate::local;
use crate::model::Var;
use crate::sat::Branching::{self, Activity, WeightedDegree};
use crate::sat::{Outcome, Strategy};

/// The conflicts in the first turn, and in the longest.
const FIRST_TURN: u64 = 100;
const LONGEST_TURN: u64 = 5000;

pub(crate) fn branching_search<'b>(shared: &'b Shared<'b>) -> Paced<'b> {
    Paced::new("learning with branching", move |meter| async move {
        if let Some(learner) = super::optimiser(shared, super::first_upper(shared), &meter).await {
            _ = search(learner, shared).await;
        }
    })
}

async fn search(mut learner: Learner<'_>, shared: &Shared<'_>) -> Result<(), OutOfMemory> {
    learner.join(shared, 0);
    let cost = learner.encoding.add_cost();
    learner.resume::<()>(shared, "branching").await;
    learner.encoding.solver.strategy = strategy(&learner.encoding, shared);
    let turns = match shared.parameters().annotations && !shared.strategy.is_empty() {
        true => [Branching::Strategy, Activity, WeightedDegree],
        false => [WeightedDegree, WeightedDegree, Activity],
    };
    let (mut conflicts, mut turn, mut step): (u64, usize, Cost) = (FIRST_TURN, 0, 1);
    while !shared.is_closed() {
        learner.trade(shared);
        learner.deposit_if_due(|| ());
        let branching = turns[turn % turns.len()];
        if branching == WeightedDegree && !learner.encoding.solver.has_weights() {
            weigh_decisions(&mut learner, shared).await;
        }
        let (upper, solver) = (shared.upper(), &mut learner.encoding.solver);
        solver.add_fact(cost.at_most(upper - 1));
        (solver.branching, solver.is_guided) =
            (branching, branching != Branching::Strategy && !solver.model.is_empty());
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
                turn += 1;
                conflicts = (conflicts + conflicts / 4).min(LONGEST_TURN);
            }
        }
    }
    Ok(())
}

fn strategy(encoding: &Encoding, shared: &Shared) -> Strategy {
    let numbers = shared.graph.numbers();
    let handle = |var: Var| encoding.handle(var, numbers[var as usize]);
    Strategy::new(shared.strategy.iter().filter_map(|stage| stage.filter_map(handle)).collect())
}

/// Gives a weight to each variable that no others define.
async fn weigh_decisions(learner: &mut Learner<'_>, shared: &Shared<'_>) {
    let decisions = local::decisions(shared.graph, shared.limits, learner.meter).await.unwrap_or_default();
    let handles = decisions.into_iter().filter_map(|var| learner.encoding.handle(var, None)).collect();
    learner.encoding.solver.weigh(handles);
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::seq::{IndexedRandom, SliceRandom};

    use super::*;
    use crate::engine::{Engine, Limits, Update};
    use crate::graph::CostGraph;
    use crate::model::Selection::*;
    use crate::model::ValueChoice::*;
    use crate::model::{Stage, Val};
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
        branching_search(&shared).run(&shared, 1 << 40);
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
