use rand::RngExt;
use rand::seq::IndexedRandom;

use super::*;
use crate::constraints::tests::random_body;
use crate::engine::Random;
use crate::model::{Body, Comparison, FORBIDDEN, Global, Rule, Table, Term};
use crate::testing::{cases, for_each_assignment, seeded};
use crate::{Error, Options, Solver, Status};

fn problem_over(domains: &[Domain], functions: Vec<Function>) -> Problem {
    Problem::new(domains.iter().map(|domain| Variable { name: None, domain: domain.clone() }).collect(), functions)
}

fn sum(domains: &[Domain], factors: &[i64], comparison: Comparison, limit: i64) -> Function {
    let products = factors.iter().zip(0..).map(|(&factor, at)| (factor, Term::Position(at))).collect();
    let global = Global::WeightedSum { products, comparison, limit: Term::Constant(limit) };
    let rule = Rule::global(domains.iter().map(Domain::hull).collect(), global).unwrap();
    Function::new((0..factors.len() as Var).collect::<Vec<_>>(), Body::Rule(rule.into()))
}

fn costs(domains: &[Domain], slopes: &[i64]) -> Vec<Function> {
    let cost = |var: usize| Body::Rule(Rule::linear_cost(domains[var].hull(), slopes[var]).unwrap().into());
    (0..slopes.len()).map(|var| Function::new([var as Var], cost(var))).collect()
}

fn random_sum(random: &mut Random, domains: &[Domain]) -> Function {
    let factors: Vec<i64> = domains.iter().map(|_| *[-3, -1, -1, 0, 1, 1, 2].choose(random).unwrap()).collect();
    let comparison = *[Comparison::Eq, Comparison::Le, Comparison::Ge].choose(random).unwrap();
    sum(domains, &factors, comparison, random.random_range(-9..30))
}

fn totals(problem: &Problem) -> Vec<Weight> {
    let sizes: Vec<Val> = problem.variables.iter().map(|variable| variable.domain.size() as Val).collect();
    let mut totals = Vec::new();
    for_each_assignment(&sizes, |values| totals.extend(problem.total(values)));
    totals
}

fn optimum(problem: &Problem, listed_values: &str) -> Result<Option<Weight>, Error> {
    let mut options = Options::default();
    options.set("listed_values", listed_values)?;
    let outcome = Solver::new(problem).options(options).solve()?;
    assert!(matches!(outcome.status, Status::Optimal | Status::Unsatisfiable), "{:?}", outcome.status);
    Ok(outcome.best().map(|best| best.cost.units))
}

#[test]
fn intervals_have_the_optimum_that_enumeration_finds() {
    let mut with_intervals = 0;
    for seed in cases(400) {
        let random = &mut seeded(seed);
        let domains = [(-3, 4), (0, 5), (1, 4)].map(|(low, high)| Domain::between(low, high).unwrap());
        let mut functions = costs(&domains, &[(); 3].map(|()| random.random_range(-3..4)));
        let penalty = *[FORBIDDEN, FORBIDDEN, 4].choose(random).unwrap();
        functions.push(Function { penalty, ..Function::new([0, 1, 2], random_body(random, &domains)) });
        let problem = problem_over(&domains, functions);
        with_intervals += usize::from(!crate::presolve::intervals_of(&problem, 0).is_empty());
        assert_eq!(optimum(&problem, "0").unwrap(), totals(&problem).into_iter().min(), "seed {seed}");
    }
    assert!(with_intervals > 100, "{with_intervals}");
}

#[test]
fn tightening_keeps_the_optimum_and_the_count() {
    let (mut narrowed, mut substituted) = (0, 0);
    for seed in cases(90) {
        let random = &mut seeded(seed);
        let domains = [(-2100, 2100), (0, 2), (1, 2)].map(|(low, high)| Domain::between(low, high).unwrap());
        let mut functions = costs(&domains, &[(); 3].map(|()| random.random_range(-2..3)));
        functions.extend((seed % 4 > 0).then(|| random_sum(random, &domains)));
        if seed % 3 == 0 {
            let tuples: Vec<Val> = (0..3).flat_map(|_| [random.random_range(2095..2110), 1]).collect();
            let weights = [(); 4].map(|()| *[0, 3, 7, FORBIDDEN].choose(random).unwrap());
            let table = Table::listed([4201, 3].into(), weights[3], &tuples, &weights[..3]);
            functions.push(Function::new([0, 1], Body::Table(table.into())));
        } else if seed % 3 == 1 {
            let small = [Domain::between(-2, 2).unwrap(), domains[1].clone(), domains[2].clone()];
            let Body::Rule(rule) = random_body(random, &small) else { continue };
            let rule = Rule::over(&rule, domains.clone().into());
            functions.extend(rule.map(|rule| Function::new([0, 1, 2], Body::Rule(rule.into()))));
        }
        let top = if seed % 5 == 0 { random.random_range(-20..20) } else { FORBIDDEN };
        let problem = Problem { top, ..problem_over(&domains, functions) };
        let totals = totals(&problem);
        assert_eq!(optimum(&problem, "1").unwrap(), totals.iter().copied().min(), "seed {seed}");
        assert_eq!(Solver::new(&problem).count().unwrap().to_u128(), Some(totals.len() as u128), "seed {seed}");
        let tightened = tighten(&problem, Keep::Optimum(None), &|| false);
        narrowed += usize::from(tightened.wide_bits() == 0);
        substituted += tightened.substituted.len();
    }
    assert!(narrowed > 30, "{narrowed} and {substituted}");
}

impl Rule {
    /// An expression or a global constraint over other domains.
    fn over(&self, domains: Box<[Domain]>) -> Option<Self> {
        if let crate::model::RuleKind::Predicate(call) = &self.kind {
            return Self::predicate(domains, call.expression.clone(), call.arguments.clone()).ok();
        }
        let crate::model::RuleKind::Global(global) = &self.kind else { return None };
        Self::global(domains, global.clone()).ok()
    }
}

#[test]
fn a_declared_total_is_substituted_out() {
    let domains = [(0, 1 << 53), (0, 9), (0, 9)].map(|(low, high)| Domain::between(low, high).unwrap());
    let mut functions = costs(&domains, &[-2]);
    functions.push(sum(&domains, &[-1, 1_000_000_007, -999_999_937], Comparison::Eq, 5));
    let problem = problem_over(&domains, functions);
    assert_eq!(tighten(&problem, Keep::Optimum(None), &|| false).wide_bits(), 0);
    assert_eq!(optimum(&problem, "1").unwrap(), Some(-2 * (9_000_000_063 - 5)));
}

/// An invented bound that is near would give a wrong optimum often, if a proof were to rest on it.
#[test]
fn no_proof_rests_on_an_invented_bound() {
    let (mut solved, mut refused) = (0, 0);
    for seed in cases(120) {
        let [near, far] = [5000, 1 << 30].map(|reach| {
            let random = &mut seeded(seed);
            let domains = [(); 3].map(|()| Domain::open(random.random_ratio(3, 4).then_some(0), None, reach).unwrap());
            let mut functions = costs(&domains, &[(); 3].map(|()| random.random_range(-1..4)));
            functions.extend([(); 2].map(|()| random_sum(random, &domains)));
            functions.push(sum(&domains, &[1], Comparison::Ge, *[0, 0, 4000, 6000].choose(random).unwrap()));
            let domains = if reach > 5000 { domains.map(|domain| domain.hull()) } else { domains };
            problem_over(&domains, functions)
        });
        let options = Options { node_limit: Some(300), ..Options::default() };
        let cost = |outcome: &crate::Outcome| outcome.best().map(|best| best.cost);
        match Solver::new(&near).options(options.clone()).solve() {
            Ok(outcome) => {
                let found = cost(&Solver::new(&far).options(options).solve().unwrap());
                assert!(found.is_none() || outcome.status != Status::Unsatisfiable, "seed {seed}");
                assert!(found.zip(outcome.bound).is_none_or(|(found, bound)| bound <= found), "seed {seed}");
                solved += usize::from(outcome.status == Status::Optimal);
            }
            Err(error) => {
                assert!(error.to_string().contains("needs finite bounds"), "{error}");
                refused += 1;
            }
        }
    }
    assert!(solved > 12 && refused > 12, "{solved} and {refused}");
}

#[test]
fn rows_that_bound_a_variable_only_together_are_enough() {
    let domains = [(); 2].map(|()| Domain::open(Some(0), None, 1 << 53).unwrap());
    let mut functions = costs(&domains, &[-1, -1]);
    functions.push(sum(&domains, &[1, -1], Comparison::Le, 1));
    functions.push(sum(&domains, &[-1, 2], Comparison::Le, 5));
    assert_eq!(optimum(&problem_over(&domains, functions), "1").unwrap(), Some(-13));
}

#[test]
fn values_that_no_table_names_are_merged() {
    let domains = [Domain::of_size(1 << 40), Domain::of_size(1 << 40)];
    let table = Table::listed([1 << 40; 2].into(), 5, &[0, 1 << 39, 7, 7], &[9, 2]);
    let problem = problem_over(&domains, vec![Function::new([0, 1], Body::Table(table.into()))]);
    let narrow = tighten(&problem, Keep::Optimum(None), &|| false).problem;
    assert!(narrow.variables.iter().all(|variable| variable.domain.size() == 3));
    assert_eq!(optimum(&problem, "1").unwrap(), Some(2));
}

#[test]
fn the_result_of_a_lookup_keeps_only_the_listed_constants() {
    let mut narrowed = 0;
    for seed in cases(40) {
        let random = &mut seeded(seed);
        let domains = [(-2100, 2100), (0, 5)].map(|(low, high)| Domain::between(low, high).unwrap());
        let mut table = Vec::from_iter((0..4).map(|_| Term::Constant(random.random_range(-2500..2500))));
        table.extend(random.random_ratio(1, 5).then_some(Term::Position(1)));
        let lookup = Global::Element { index: Term::Position(1), table, value: Term::Position(0) };
        let lookup = Function::new([0, 1], Body::Rule(Rule::global(domains.clone().into(), lookup).unwrap().into()));
        let mut functions = costs(&domains, &[random.random_range(-2..3), 100]);
        functions.push(Function { penalty: *[FORBIDDEN, FORBIDDEN, 900].choose(random).unwrap(), ..lookup });
        let problem = problem_over(&domains, functions);
        let totals = totals(&problem);
        assert_eq!(optimum(&problem, "1").unwrap(), totals.iter().copied().min(), "seed {seed}");
        assert_eq!(Solver::new(&problem).count().unwrap().to_u128(), Some(totals.len() as u128), "seed {seed}");
        narrowed += usize::from(tighten(&problem, Keep::All, &|| false).problem.variables[0].domain.size() <= 4);
    }
    assert!(narrowed > 10, "{narrowed}");
}
