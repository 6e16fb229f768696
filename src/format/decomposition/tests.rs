//! With no rule allowed to stay, an assignment still costs what its best extension does.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::decomposed_beyond;
use crate::constraints::tests::{random_body, random_domain};
use crate::model::{Body, Domain, FORBIDDEN, Function, RuleKind, Val, Variable};
use crate::testing::{for_each_assignment, seeded};
use crate::{Problem, Solver};

#[test]
fn every_kind_of_rule_keeps_its_costs() {
    let mut with_hidden = 0;
    for seed in 0..700 {
        let random = &mut seeded(seed);
        let mut domains: Vec<Domain> = (0..3).map(|_| random_domain(random)).collect();
        domains.push(Domain::of_size(2));
        let body = random_body(random, &domains);
        let sizes: Vec<Val> = domains.iter().map(|domain| domain.size() as Val).collect();
        // A rule need not see its variables' own numbers.
        let own = |domain: Domain| if seed % 3 == 0 { Domain::of_size(domain.size() as Val) } else { domain };
        let variables = domains.into_iter().map(|domain| Variable { name: None, domain: own(domain) }).collect();
        let function = Function::new([0, 1, 2, 3], body.clone());
        let penalty = if random.random_bool(0.3) { 4 } else { FORBIDDEN };
        let problem = Problem::new(variables, vec![Function { penalty, ..function }]);
        let decomposed = decomposed_beyond([0, 0], &problem, &|_, _| false).unwrap();
        with_hidden += usize::from(decomposed.hidden > 0);

        let (mut allowed, mut forbidden): (Vec<Vec<Val>>, Vec<Vec<Val>>) = Default::default();
        for_each_assignment(&sizes, |values| {
            if problem.total(values).is_some() { &mut allowed } else { &mut forbidden }.push(values.to_vec());
        });
        if !matches!(&body, Body::Rule(rule) if matches!(rule.kind, RuleKind::Automaton(_))) {
            let count = Solver::new(&decomposed).count().unwrap().to_u128();
            assert_eq!(count, Some(allowed.len() as u128), "seed {seed}: {body:?}");
        }
        for values in allowed.sample(random, 2).chain(forbidden.sample(random, 1)) {
            let value = |var: usize| problem.variables[var].domain.value(values[var]);
            let best = (0..4)
                .try_fold(Solver::new(&decomposed), |solver, var| solver.fix(var, value(var)))
                .unwrap()
                .solve()
                .unwrap()
                .solutions;
            assert_eq!(best.first().map(|it| it.cost.units), problem.total(values), "seed {seed}: {body:?}");
        }
    }
    assert!(with_hidden > 300, "{with_hidden}");
}
