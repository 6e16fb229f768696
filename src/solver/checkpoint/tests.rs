use rand::RngExt;

use super::*;
use crate::engine::Parameters;
use crate::model::{Body, Domain, FORBIDDEN, Function, Table, Var, Variable};
use crate::testing::{Recipe, cases, seeded};
use crate::{Cost, Search};

fn dense(variables: usize, seed: u64) -> Problem {
    let recipe =
        Recipe { sizes: vec![4; variables], arities: vec![2; 9 * variables], max_cost: 9, free: 0.1, hard: 0.0 };
    recipe.problem(&mut seeded(seed))
}

/// Solves in runs of so many nodes until there is a proof, and returns it with the number of runs.
fn in_pieces(problem: &Problem, nodes: u64, mut options: impl FnMut() -> Options) -> (Outcome, usize) {
    let (folder, mut last) = (tempfile::tempdir().unwrap(), None::<Outcome>);
    for piece in 1..200 {
        let options = Options { checkpoint: Some(folder.path().join("state")), node_limit: Some(nodes), ..options() };
        let mut costs: Vec<Cost> = Vec::new();
        let outcome = Solver::new(problem).options(options).solve_with(|event| {
            if let Event::Solution(found) = event {
                costs.push(found.cost);
            }
        });
        let outcome = outcome.unwrap();
        assert!(costs.is_sorted_by(|a, b| a > b) && costs.last() == outcome.best().map(|best| &best.cost));
        if let Some(last) = last.filter(|_| outcome.status != Status::Unsatisfiable) {
            assert!(last.bound <= outcome.bound && last.best().is_none_or(|best| best.cost == costs[0]));
        }
        if matches!(outcome.status, Status::Optimal | Status::Unsatisfiable) {
            return (outcome, piece);
        }
        last = Some(outcome);
    }
    panic!("the proof does not end");
}

#[test]
fn a_proof_in_pieces_ends_with_the_optimum_on_any_threads_and_ranks() {
    let mut interrupted = 0;
    for seed in cases(12) {
        let (mut problem, random) = (dense(14, seed), &mut seeded(seed));
        if seed % 4 == 3 {
            let (other, shift) = (dense(14, seed + 100), |scope: &[Var]| scope.iter().map(|var| var + 14).collect());
            problem.variables.extend(other.variables);
            problem
                .functions
                .extend(other.functions.into_iter().map(|own| Function { scope: shift(&own.scope), ..own }));
        }
        // With no heuristic, a lost node is a lost optimum.
        let mut options =
            Options { search: [Search::DepthFirst, Search::Auto][seed as usize % 2], ..Options::default() };
        let switches = ["annealing", "neighbourhoods", "local_search", "evolution", "tabu", "learning", "dual_ascent"];
        for name in switches.into_iter().chain(["first_solution", "head_start"]) {
            options.set(name, "off").or_else(|_| options.set(name, "0")).unwrap();
        }
        options.parameters =
            Parameters { first_slice: 5000, longest_slice: 20_000, simulated_latency: 5000, ..options.parameters };
        options.solutions = if seed % 6 == 4 { 3 } else { 1 };
        let costs = |outcome: &Outcome| outcome.solutions.iter().map(|found| found.cost).collect::<Vec<_>>();
        let whole = Solver::new(&problem).options(options.clone()).solve().unwrap();
        let (outcome, pieces) = in_pieces(&problem, whole.nodes / 4 + 20, || {
            let parameters =
                Parameters { simulated_ranks: [0, 0, 3][random.random_range(0..3usize)], ..options.parameters };
            Options { threads: random.random_range(1..3), parameters, ..options.clone() }
        });
        assert_eq!(costs(&outcome), costs(&whole), "seed {seed}");
        interrupted += usize::from(pieces > 2);
    }
    assert!(interrupted >= 6, "{interrupted}");
}

#[test]
fn a_learner_goes_on_from_its_clauses() {
    let (count, random) = (180, &mut seeded(1));
    let clause = |_| {
        let scope: Vec<Var> = rand::seq::index::sample(random, count, 3).iter().map(|var| var as Var).collect();
        let tuple: Vec<Val> = scope.iter().map(|_| random.random_range(0..2)).collect();
        Function::new(scope, Body::Table(Table::listed([2; 3].into(), 0, &tuple, &[FORBIDDEN]).into()))
    };
    let variables = vec![Variable { name: None, domain: Domain::of_size(2) }; count];
    let problem = Problem { has_objective: false, ..Problem::new(variables, (0..5 * count).map(clause).collect()) };
    let mut options = Options::default();
    ["soft_arc_consistency", "dual_ascent", "lp"].iter().for_each(|name| options.set(name, "off").unwrap());
    let whole = Solver::new(&problem).options(options.clone()).solve().unwrap();
    let (outcome, pieces) = in_pieces(&problem, whole.nodes / 3, || options.clone());
    assert!(outcome.status == Status::Unsatisfiable && (2..=9).contains(&pieces), "{pieces} pieces");
}

/// Soft clauses, and integers that pay for what their weighted sums lack, so that cores make totalizers and new integers.
fn with_many_cores(seed: u64) -> Problem {
    let (random, mut model) = (&mut seeded(seed), crate::Model::minimise());
    let flags: Vec<_> = (0..26).map(|number| model.integer(&format!("flag{number}"), 0..=1).unwrap()).collect();
    for number in 0..40 {
        let members = rand::seq::index::sample(random, flags.len(), 5);
        let term = |member: usize| flags[member].clone() * random.random_range(-9..10i64);
        let sum = members.into_iter().map(term).reduce(|sum, term| sum + term).unwrap();
        let lack = model.integer(&format!("lack{number}"), 0..=[1, 40][number % 2]).unwrap();
        model.add((sum + lack.clone() * [50, 1][number % 2]).ge(2)).unwrap();
        model.add_objective(lack * random.random_range(1..4i64)).unwrap();
    }
    model.build().unwrap()
}

#[test]
fn core_guided_search_goes_on_from_its_cores() {
    let mut interrupted = 0;
    for seed in cases(6) {
        let (problem, mut options) = (with_many_cores(seed), Options::default());
        let switches = ["soft_arc_consistency", "dual_ascent", "lp", "tabulation", "improvement", "local_search"];
        for name in switches.into_iter().chain(["annealing", "neighbourhoods", "weighting", "message_passing"]) {
            options.set(name, "off").unwrap();
        }
        options.parameters = Parameters { first_slice: 20_000, longest_slice: 100_000, ..options.parameters };
        let nodes = Solver::new(&problem).options(options.clone()).solve().unwrap().nodes;
        let (outcome, pieces) = in_pieces(&problem, nodes / 3, || options.clone());
        let expected = Solver::new(&problem).solve().unwrap();
        assert_eq!(outcome.best().map(|best| best.cost), expected.best().map(|best| best.cost), "seed {seed}");
        assert!(pieces <= 12, "{pieces} pieces");
        interrupted += usize::from(pieces > 1);
    }
    assert!(interrupted >= 4, "{interrupted}");
}

#[test]
fn a_file_that_is_damaged_or_of_another_problem_is_refused_and_kept() {
    let (folder, problem) = (tempfile::tempdir().unwrap(), dense(8, 0));
    let path = folder.path().join("state");
    let options = Options { checkpoint: Some(path.clone()), ..Options::default() };
    let solver = Solver::new(&problem).options(options.clone());
    let (first, whole) = (solver.solve().unwrap(), std::fs::read(&path).unwrap());
    for other in [Solver::new(&dense(8, 1)).options(options.clone()), solver.clone().fix(0, 0).unwrap()] {
        assert!(other.solve().unwrap_err().to_string().contains("another problem"));
    }
    for at in 0..whole.len() {
        let mut flipped = whole.clone();
        flipped[at] ^= 1;
        for damaged in [&flipped[..], &whole[..at]] {
            std::fs::write(&path, damaged).unwrap();
            assert!(solver.solve().unwrap_err().to_string().contains("damaged"));
            assert_eq!(std::fs::read(&path).unwrap(), damaged);
        }
    }
    // Another search cannot use the records, but starts from the solution.
    std::fs::write(&path, whole).unwrap();
    let again = solver.options(Options { search: Search::DepthFirst, ..options }).solve().unwrap();
    assert_eq!((again.status, again.solutions), (Status::Optimal, first.solutions));
}
