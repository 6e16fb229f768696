//! Deciding whether a quantified problem is true.

use super::{Event, Listener, Outcome, Solver, Status};
use crate::learning::run_until;
use crate::queries::play;

impl Solver<'_> {
    pub(super) fn decide_quantified(&self, listener: &mut Listener) -> Outcome {
        let (problem, limits) = (self.problem, self.limits());
        let should_stop = || {
            listener(Event::Nodes(limits.nodes()));
            limits.are_reached()
        };
        let (status, opening) =
            match run_until(should_stop, async |meter| play(problem, &self.fixed, &limits, meter).await) {
                Some(Some(moves)) => {
                    let mut opening = vec![None; problem.variables.len()];
                    for (var, value) in moves {
                        opening[var as usize] = Some(problem.variables[var as usize].domain.value(value));
                    }
                    (Status::Satisfiable, opening)
                }
                Some(None) => (Status::Unsatisfiable, Vec::new()),
                None => (Status::Unknown, Vec::new()),
            };
        Outcome {
            status,
            solutions: Vec::new(),
            opening,
            bound: None,
            nodes: limits.nodes(),
            contributions: Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::RngExt;
    use rand::seq::SliceRandom;

    use super::*;
    use crate::Problem;
    use crate::engine::Random;
    use crate::learning::tests::{random_function, random_variables};
    use crate::model::{Block, Body, Domain, FORBIDDEN, Function, Quantifier, Table, Val, Var, Variable};
    use crate::testing::{Recipe, for_each_assignment, seeded};

    /// Plain evaluation of the game tree, in which some variables may have their move made for them.
    fn is_won(problem: &Problem, blocks: &[Block], values: &mut Vec<Val>, made: &[Option<Val>]) -> bool {
        let hold =
            |all: &[Function], values: &[Val]| all.iter().all(|f| f.weight_under(values, &mut Vec::new()) < FORBIDDEN);
        let Some((block, rest)) = blocks.split_first() else { return hold(&problem.functions, values) };
        let sizes: Vec<Val> =
            block.variables.iter().map(|&var| problem.variables[var as usize].domain.size() as Val).collect();
        let mut results = Vec::new();
        if !sizes.contains(&0) {
            for_each_assignment(&sizes, |choice| {
                block.variables.iter().zip(choice).for_each(|(&var, &value)| values[var as usize] = value);
                let is_as_made = |&var: &Var| made[var as usize].is_none_or(|made| made == values[var as usize]);
                if block.variables.iter().all(is_as_made) && hold(&block.restrictions, values) {
                    results.push(is_won(problem, rest, values, made));
                }
            });
        }
        if block.quantifier == Quantifier::Exists { results.contains(&true) } else { !results.contains(&false) }
    }

    fn random_game(random: &mut Random) -> Problem {
        let count = random.random_range(2..8);
        let variables = random_variables(random, count);
        let constraint = |random: &mut Random, among: &[Var]| {
            if random.random_ratio(1, 5) {
                return random_function(random, &variables, among);
            }
            let scope: Vec<Var> =
                (0..random.random_range(1..4)).map(|_| among[random.random_range(0..among.len())]).collect();
            let sizes: Vec<Val> = scope.iter().map(|&var| variables[var as usize].domain.size() as Val).collect();
            let recipe = Recipe { sizes, arities: vec![scope.len()], max_cost: 0, free: 0.0, hard: 0.15 };
            let table = recipe.problem(random).functions.remove(0);
            Function::new(table.scope.iter().map(|&at| scope[at as usize]).collect::<Vec<_>>(), table.body)
        };
        let mut order: Vec<Var> = (0..count as Var).collect();
        order.shuffle(random);
        let (mut blocks, mut end, restricted) = (Vec::new(), 0, random.random_range(0..3));
        while end < count {
            let start = end;
            end = count.min(end + random.random_range(1..3));
            let quantifier = if random.random_ratio(2, 5) { Quantifier::Forall } else { Quantifier::Exists };
            let restrictions =
                (0..random.random_range(0..=restricted)).map(|_| constraint(random, &order[..end])).collect();
            blocks.push(Block { quantifier, variables: order[start..end].to_vec(), restrictions });
        }
        let goal = (0..random.random_range(0..6)).map(|_| constraint(random, &order)).collect();
        let mut problem = Problem { blocks, has_objective: false, ..Problem::new(variables, goal) };
        if random.random_ratio(1, 20) {
            problem.variables.push(Variable { name: None, domain: Domain::of_size(0) });
            let block = random.random_range(0..problem.blocks.len());
            problem.blocks[block].variables.push(count as Var);
        }
        problem
    }

    #[test]
    fn search_agrees_with_the_game_tree_and_its_opening_wins() {
        let mut wins = 0;
        for seed in 0..4000 {
            let problem = random_game(&mut seeded(seed));
            let (outcome, count) = (Solver::new(&problem).solve().unwrap(), problem.variables.len());
            let is_true = is_won(&problem, &problem.blocks, &mut vec![0; count], &vec![None; count]);
            assert_eq!(
                outcome.status,
                if is_true { Status::Satisfiable } else { Status::Unsatisfiable },
                "seed {seed}"
            );
            if is_true {
                let moves = outcome.opening.iter().zip(&problem.variables);
                let made: Vec<_> = moves.map(|(value, variable)| variable.domain.position(value.as_ref()?)).collect();
                assert!(is_won(&problem, &problem.blocks, &mut vec![0; count], &made), "seed {seed}");
                wins += 1;
            }
        }
        assert!((1000..3000).contains(&wins), "{wins}");
    }

    #[test]
    fn a_long_game_takes_a_few_nodes_a_move() {
        // Each `exists` variable must differ from the last two `forall` variables.
        let (count, quantifiers) = (20_000, [Quantifier::Forall, Quantifier::Exists]);
        let weights: Vec<_> = (0..9).map(|cell| if cell % 4 == 0 { FORBIDDEN } else { 0 }).collect();
        let differ = Body::Table(Arc::new(Table::dense([3, 3].into(), weights)));
        let pairs = (3..count).step_by(2).flat_map(|var| [[var - 3, var], [var - 1, var]]);
        let goal = pairs.map(|scope| Function::new(scope, differ.clone())).collect();
        let block =
            |var| Block { quantifier: quantifiers[var as usize % 2], variables: vec![var], restrictions: Vec::new() };
        let variables = vec![Variable { name: None, domain: Domain::of_size(3) }; count as usize];
        let problem = Problem { blocks: (0..count).map(block).collect(), ..Problem::new(variables, goal) };
        let outcome = Solver::new(&problem).solve().unwrap();
        assert_eq!(outcome.status, Status::Satisfiable);
        assert!(outcome.nodes < 20 * u64::from(count), "{}", outcome.nodes);
    }
}
