//! Random expressions against a plain evaluator, on every assignment.

use rand::RngExt;

use super::super::expr::Kind;
use super::*;
use crate::Solver;
use crate::engine::Random;
use crate::model::{Body, Global, RuleKind};
use crate::testing::{for_each_assignment, seeded};

const RELATIONS: [Relation; 6] =
    [Relation::Equal, Relation::Different, Relation::Less, Relation::AtMost, Relation::Greater, Relation::AtLeast];

fn number(random: &mut Random, vars: &[Expr], depth: u32) -> Expr {
    if depth == 0 {
        let leaf = random.random_range(0..=vars.len() as u32) as usize;
        return vars.get(leaf).cloned().unwrap_or_else(|| random.random_range(-3..5i64).into());
    }
    let choice = random.random_range(0..17);
    let [a, b, c] = [depth - 1, depth - 1, 0].map(|depth| number(random, vars, depth));
    match choice {
        0 | 1 => a + b * random.random_range(-3..4i64) + c,
        2 => a - b,
        3 => a * c,
        4 => a / b,
        5 => a % b,
        6 => a.div_floor(b),
        7 => a.mod_floor(b),
        8 => a.abs(),
        9 => Expr::max([a, b, c]),
        10 => Expr::min([a, -b]),
        11 => c.index_into([a, b, 7.into()]),
        12 => a.index_into([4, -2, 0, 9]),
        13 => truth(random, vars, depth - 1).if_else(a, b),
        14 => c.pow(a % 3),
        15 => truth(random, vars, depth - 1) * a,
        _ => truth(random, vars, depth - 1) + truth(random, vars, 0),
    }
}

fn truth(random: &mut Random, vars: &[Expr], depth: u32) -> Expr {
    let choice = if depth == 0 { 0 } else { random.random_range(0..10) };
    if choice < 4 {
        let relation = RELATIONS[random.random_range(0..6u32) as usize];
        return number(random, vars, depth).compare(relation, number(random, vars, depth / 2));
    }
    let [a, b, c] = [depth - 1, depth - 1, 0].map(|depth| truth(random, vars, depth));
    match choice {
        4 => a & b,
        5 => a | b | c,
        6 => a ^ b,
        7 => a ^ b ^ c,
        8 => !a,
        _ => a.implies(b),
    }
}

/// `None` where it is undefined.
fn plainly(expr: &Expr, values: &[i64]) -> Option<i64> {
    let at = |place: usize| plainly(expr.0.operands.get(place)?, values);
    let all = || (0..expr.0.operands.len()).map(at).collect::<Option<Vec<_>>>();
    let floor = || Some((at(0)? as f64 / at(1).filter(|&divisor| divisor != 0)? as f64).floor() as i64);
    Some(match &expr.0.kind {
        Kind::Number(price) => price.resolve(None).unwrap()?.to_i64()?,
        Kind::Symbol(_) => unreachable!(),
        Kind::Variable(_, position) => values[*position],
        Kind::Sum => all()?.iter().sum(),
        Kind::Subtract => at(0)? - at(1)?,
        Kind::Negate => -at(0)?,
        Kind::Multiply => at(0)? * at(1)?,
        Kind::Divide(false) => at(0)?.checked_div(at(1)?)?,
        Kind::Remainder(false) => at(0)?.checked_rem(at(1)?)?,
        Kind::Divide(true) => floor()?,
        Kind::Remainder(true) => at(0)? - floor()? * at(1)?,
        Kind::Power => at(0)?.pow(at(1)?.try_into().ok()?),
        Kind::Abs => at(0)?.abs(),
        Kind::Min => all()?.into_iter().min()?,
        Kind::Max => all()?.into_iter().max()?,
        Kind::Compare(relation) => all().is_some_and(|both| relation.comparison().holds(both[0], both[1])).into(),
        Kind::Not => 1 - at(0)?,
        Kind::All => at(0)? & at(1)?,
        Kind::Any => at(0)? | at(1)?,
        Kind::Xor => at(0)? ^ at(1)?,
        Kind::Implies => (at(0)? <= at(1)?).into(),
        Kind::Element => at(usize::try_from(at(0)?).ok()? + 1)?,
        Kind::If => at(2 - at(0)? as usize)?,
    })
}

#[test]
fn random_models_agree_with_plain_evaluation() {
    // The later families are too wide for small functions, so their expressions are decomposed.
    let narrow = vec![vec![0, 1], vec![-2, -1, 0, 1], vec![0, 2, 5]];
    let many = vec![vec![0, 1], vec![0, 1], vec![-1, 0, 1], vec![0, 1, 2], vec![1, 4], vec![0, 1]];
    let wide = vec![(-9..60).collect(), (0..70).collect(), vec![0, 1], (-2..1100).collect()];
    let (mut hidden, mut vast) = (0, 0);
    for seed in 0..900 {
        let (random, domains) = (&mut seeded(seed), [&narrow, &many, &wide][seed as usize % 3]);
        let mut model = if random.random() { Model::minimise() } else { Model::maximise() };
        let vars: Vec<Expr> = domains
            .iter()
            .enumerate()
            .map(|(i, values)| model.var(&format!("v{i}"), values.clone()).unwrap())
            .collect();
        // The same numbers must come of variables whose bounds are far out or missing.
        if seed % 6 == 5 {
            model = if model.maximise { Model::maximise() } else { Model::minimise() };
            model
                .integer("v0", ..)
                .and(model.integer("v1", 0..1 << 53))
                .and(model.integer("v2", 0..2))
                .and(model.integer("v3", -2..))
                .map(drop)
                .unwrap();
        }
        let depth = random.random_range(1..if seed % 3 == 2 { 3 } else { 4 });
        let (hard, soft, when) = (truth(random, &vars, depth), truth(random, &vars, depth), truth(random, &vars, 1));
        let (objective, left) = (number(random, &vars, depth), number(random, &vars, 1));
        model.add(&hard).unwrap().only_if(&when).unwrap();
        model.add(&soft).unwrap().penalty(100).unwrap();
        model.add(left.le(1)).unwrap().penalty_per_unit(7).unwrap();
        model.add_objective(&objective).unwrap();
        let problem = match model.build() {
            Err(Error::TooLarge(_)) if seed % 6 == 5 => continue,
            built => built.unwrap(),
        };
        vast += usize::from(seed % 6 == 5);
        hidden += problem.hidden;
        let sign = if problem.is_maximisation() { -1 } else { 1 };
        let sizes: Vec<Val> = domains.iter().map(|values| values.len().min(4) as Val).collect();
        let pick = |values: &Vec<i64>, at: Val| {
            values[[0, 1, 2, 3, 9, 10, 11, 68][at as usize + 4 * usize::from(values.len() > 4)]]
        };
        let mut costs = Vec::new();
        for_each_assignment(&sizes, |positions| {
            let values: Vec<i64> = domains.iter().zip(positions).map(|(values, &at)| pick(values, at)).collect();
            let value = |expr| plainly(expr, &values);
            let penalties = 100 * (1 - value(&soft).unwrap()) + 7 * value(&left).map_or(1, |left| (left - 1).max(0));
            let expected = value(&objective).filter(|_| value(&when) <= value(&hard)).map(|own| own + sign * penalties);
            let found = problem.evaluate(values.clone()).unwrap().cost;
            assert_eq!(found, expected.map(Cost::from), "seed {seed}, {values:?}: {hard}; {soft}; {objective}");
            let alone = objective.evaluate_at(|_, position| Some(values[position].into())).ok();
            assert_eq!(alone, value(&objective).map(Cost::from), "seed {seed}");
            costs.extend(expected);
        });
        if seed % 3 < 2 && seed < 300 {
            let solver = Solver::new(&problem);
            assert_eq!(solver.count().unwrap().to_u128(), Some(costs.len() as u128), "seed {seed}");
            let best = costs.iter().copied().min_by_key(|cost| sign * cost).map(Cost::from);
            assert_eq!(solver.solve().unwrap().best().map(|found| found.cost), best, "seed {seed}");
        }
    }
    assert!(hidden > 1000 && vast > 100, "{hidden} {vast}");
}

#[test]
fn what_is_linear_needs_no_hidden_variable() {
    let mut model = Model::minimise();
    let (x, open) = (model.vars("x", 30, 0..5).unwrap(), model.var("open", 0..2).unwrap());
    model.add(x.iter().zip(1..).map(|(x, size)| x.eq(2) * size).sum::<Expr>().le(&open * 40)).unwrap();
    model.add(x.iter().sum::<Expr>().eq(50)).unwrap();
    model.add(Expr::any(x.iter().map(|x| x.ne(0)))).unwrap();
    model.add(Expr::max(&x).le(&x[0] + 1)).unwrap().penalty(f64::INFINITY).unwrap();
    model.add_objective(x.windows(2).map(|pair| (&pair[0] - &pair[1]).abs()).sum::<Expr>()).unwrap();
    let problem = model.build().unwrap();
    let kind = |at: usize| if let Body::Rule(rule) = &problem.functions[at].body { Some(&rule.kind) } else { None };
    assert!(matches!(kind(0), Some(RuleKind::Linear { .. })));
    assert!(matches!(kind(1), Some(RuleKind::Global(Global::WeightedSum { .. }))));
    assert_eq!((kind(2), problem.hidden), (None, 0));
}

#[test]
fn long_and_shared_expressions_take_no_stack_and_little_time() {
    let mut model = Model::minimise();
    let x = model.vars("x", 50_000, 0..2).unwrap();
    let total = x.iter().fold(Expr::from(0), |total, x| total + x);
    let doubled = (0..40).fold(x[0].clone(), |half, _| &half + &half);
    model.add(x.iter().fold(Expr::from(false), |any, x| any | x)).unwrap();
    model.add_objective(total + doubled).unwrap();
    assert_eq!(cost(&model.build().unwrap(), [1; 50_000]), Some((50_000 + (1i64 << 40)).to_string()));
    let mut deep = Model::minimise();
    let releases = deep.vars("release", 199, 0..300).unwrap();
    deep.add_objective(releases.iter().fold(Expr::from(0), |end, release| Expr::max([&end, release]) + 1)).unwrap();
    assert_eq!(cost(&deep.build().unwrap(), [5; 199]), Some("204".into()));
    let nested = (0..5000).fold(x[0].clone(), |inner, _| (inner - 1).abs());
    assert!(message(model.add_objective(nested)).contains("nested deeper"));
    assert!(message(model.add_objective(&x[0] * (1i64 << 40) * (1i64 << 40))).contains("overflow"));
}

#[test]
fn decimals_and_symbols_are_exact() {
    let mut model = Model::minimise();
    let (a, b) = (model.var("a", ["red", "green"]).unwrap(), model.var("b", ["blue", "red"]).unwrap());
    let x = model.var("x", 0..9).unwrap();
    model.add((0.1 * &x + 0.2).eq(0.5)).unwrap();
    model.add_objective(a.eq(&b) * 1.25 + a.is_in(["green"]) * &x).unwrap();
    let problem = model.build().unwrap();
    let costs = [["red", "red", "3"], ["green", "red", "3"], ["red", "red", "4"]].map(|values| cost(&problem, values));
    assert_eq!(costs, [Some("1.25".into()), Some("3.00".into()), None]);
    assert!(message(model.add(a.eq("rde"))).contains("not a value of `a`"));
    assert!(message(model.add(a.lt(1))).contains("symbolic"));
    assert!(message(model.add(&x & a.eq("red"))).contains("`x` is not a truth value"));
}

#[test]
fn floats_compare_as_the_numbers_that_they_stand_for() {
    type Constraint = fn(&Expr) -> Expr;
    let cases: [(Constraint, Vec<i64>); 8] = [
        (|x| (x * (1.0 / 7.0)).le(1), (0..=7).collect()),
        (|x| (x * (2.0 / 3.0)).eq(2), vec![3]),
        (|x| (x * (1.0 / 3.0) + 0.1).lt(1.1), vec![0, 1, 2]),
        (|x| (x * (1.0 / 3.0)).div_floor(1).eq(1), vec![3, 4, 5]),
        (|x| (x * (1e9 / 3.0)).eq(1e9), vec![3]),
        (|x| (x * 1e-12).ge(8e-12), vec![8, 9]),
        (|x| (x * 2f64.sqrt()).eq(18f64.sqrt()), vec![3]),
        // These denominators have no common multiple in 64 bits.
        (|x| (2..60).map(|n| x * (1.0 / f64::from(n * (n + 1)))).sum::<Expr>().eq(29.0 / 10.0), vec![6]),
    ];
    for (case, (constraint, expected)) in cases.into_iter().enumerate() {
        for is_priced in [false, true] {
            let mut model = Model::minimise().decimals(0);
            let holds = constraint(&model.var("x", 0..10).unwrap());
            if is_priced { model.add_objective(!holds) } else { model.add(holds) }.unwrap();
            let problem = model.build().unwrap();
            let allowed: Vec<i64> = (0..10).filter(|&x| cost(&problem, [x]) == Some("0".into())).collect();
            assert_eq!(allowed, expected, "case {case}");
        }
    }
    let mut model = Model::minimise();
    let x = model.var("x", 0..10).unwrap();
    model.add((&x * (1.0 / 3.0)).ge(1)).unwrap().penalty_per_unit(3).unwrap();
    model.add_objective(Expr::max([&x * (1.0 / 7.0), 0.into()])).unwrap();
    let problem = model.build().unwrap();
    assert_eq!([2, 3].map(|x| cost(&problem, [x]).unwrap()), ["1.285714286", "0.428571429"]);
}

#[test]
fn each_constraint_is_hard_soft_graded_or_conditional() {
    type Add = for<'m> fn(&'m mut Model, &[Expr]) -> Result<Added<'m>, Error>;
    type Units = fn([i64; 3]) -> i64;
    fn count(values: [i64; 3], wanted: i64) -> i64 {
        values.iter().filter(|&&value| value == wanted).count() as i64
    }
    let cases: [(Add, Units); 13] = [
        (
            |m, x| m.all_different([&x[0] + 1, x[1].clone(), &x[1] - &x[2]]),
            |[a, b, c]| i64::from(a + 1 == b) + i64::from(c == 0) + i64::from(a + 1 == b - c),
        ),
        (
            |m, x| m.cardinality(x, [(0, 1, 2), (2, 0, 0)]),
            |v| (1 - count(v, 0)).max(count(v, 0) - 2).max(0) + count(v, 2),
        ),
        (|m, x| m.cardinality(x, [(0, 2, 2), (1, 0, 0)]), |v| (count(v, 0) - 2).abs() + count(v, 1)),
        (|m, x| m.among(x, [0, 2], Relation::AtMost, 1), |v| (2 - count(v, 1)).max(0)),
        (|m, x| m.occurrences(x, 1, Relation::AtLeast, 2), |v| (2 - count(v, 1)).max(0)),
        (
            |m, x| m.distinct_values(x, Relation::Equal, 1),
            |v| (0..3).map(|value| count(v, value).min(1)).sum::<i64>() - 1,
        ),
        (
            |m, x| m.bin_packing(x.iter().map(|x| (x, 2)), [3, 4, 0]),
            |v| [3, 4, 0].iter().zip(0..).map(|(room, bin)| (2 * count(v, bin) - room).max(0)).sum(),
        ),
        (
            |m, x| m.cumulative([(&x[0], 2, Expr::from(2)), (&x[1], 1, x[2].ge(1) * 3)], 3),
            |[a, b, c]| 2 * i64::from(c >= 1 && (a..a + 2).contains(&b)),
        ),
        (
            |m, x| m.automaton([&x[0], &x[1], &x[0]], 'a', ['b'], [('a', 0, 'a'), ('a', 1, 'b'), ('b', 2, 'b')]),
            |[a, b, _]| {
                [[0, 0, 1], [0, 1, 2], [1, 2, 2]]
                    .map(|w| i64::from(w[0] != a) + i64::from(w[1] != b) + i64::from(w[2] != a))
                    .into_iter()
                    .min()
                    .unwrap()
            },
        ),
        (
            |m, x| m.no_overlap_2d([(&x[0], &x[1], 2, 1), (&x[2], &x[0], 1, 2)]),
            |[a, b, c]| ((a..a + 2).contains(&c) && (a..a + 2).contains(&b)).into(),
        ),
        (
            |m, x| m.allow([&x[0] + &x[1], x[2].clone()], [[4, 0], [1, 1], [9, 2]]),
            |[a, b, c]| (![[4, 0], [1, 1]].contains(&[a + b, c])).into(),
        ),
        (
            |m, x| m.all_different_except(x, [0]),
            |v| [1, 2].map(|value| count(v, value)).iter().map(|n| n * (n - 1) / 2).sum(),
        ),
        (|m, x| m.forbid(x, [[0, 1, 2]]), |v| (v == [0, 1, 2]).into()),
    ];
    for (case, (add, units)) in cases.into_iter().enumerate() {
        for (way, is_conditional) in (0..3).flat_map(|way| [(way, false), (way, true)]) {
            let mut model = Model::minimise();
            let x = model.vars("x", 3, 0..3).unwrap();
            let added = add(&mut model, &x).unwrap().named("it");
            let added = if is_conditional { added.only_if(x[0].ne(&x[2])).unwrap() } else { added };
            [Added::penalty, Added::penalty, Added::penalty_per_unit][way](added, [f64::INFINITY, 5.0, 5.0][way])
                .unwrap();
            let (problem, mut allowed) = (model.build().unwrap(), 0);
            for_each_assignment(&[3; 3], |tuple| {
                let values = [0, 1, 2].map(|at| tuple[at] as i64);
                let units = if is_conditional && values[0] == values[2] { 0 } else { units(values) };
                let expected =
                    [(units == 0).then_some(0), Some(5 * units.min(1)), Some(5 * units)][way].map(Cost::from);
                let found = problem.evaluate(values).unwrap();
                assert_eq!(found.cost, expected, "case {case}, way {way}, {is_conditional}, {values:?}");
                let broken: Vec<_> = found.broken.iter().map(|&(at, cost)| (problem.function_name(at), cost)).collect();
                assert_eq!(broken, Vec::from_iter(expected.filter(|_| units > 0).map(|cost| ("it".into(), cost))));
                allowed += u128::from(expected.is_some());
            });
            assert_eq!(Solver::new(&problem).count().unwrap().to_u128(), Some(allowed), "case {case}");
        }
    }
}

#[test]
fn an_overload_is_the_same_however_long_the_horizon() {
    let [short, long] = [9, 1 << 40].map(|horizon| {
        let mut model = Model::minimise();
        let starts = ["a", "b", "c"].map(|name| model.integer(name, 0..horizon).unwrap());
        model
            .cumulative(starts.iter().zip([(3, 2), (1, 2), (2, 1)]).map(|(at, task)| (at, task.0, task.1)), 2)
            .unwrap()
            .penalty_per_unit(1)
            .unwrap();
        model.build().unwrap()
    });
    assert_eq!(cost(&long, [0, 0, 0]), Some("4".into()));
    for_each_assignment(&[4; 3], |tuple| {
        let starts = [0, 1, 2].map(|at| tuple[at] as i64);
        assert_eq!(cost(&short, starts), cost(&long, starts), "{starts:?}");
    });
}

#[test]
fn nothing_is_concluded_from_a_bound_that_was_invented() {
    let solved = |model: &Model| Solver::new(&model.build().unwrap()).solve().map(|outcome| outcome.bound);
    let mut model = Model::maximise();
    let (x, y) = (model.integer("x", 0..).unwrap(), model.integer("y", 0..1 << 53).unwrap());
    // This product fits only if both stay below 2^29, where the reward is out of reach.
    model.add((&x * &y).ge(0) | x.eq(5)).unwrap();
    model.add((&x * &y).ne(7)).unwrap();
    model.add_objective(x.ge(1i64 << 31) + y.eq(1i64 << 32)).unwrap();
    assert!(message(solved(&model)).contains("needs finite bounds"));
    model.add((&x + &y).le(1000)).unwrap();
    assert_eq!(solved(&model).unwrap(), Some(0.into()));
}

#[test]
fn inverse_permutations_come_in_pairs() {
    let mut model = Model::minimise();
    let (forward, backward) = (model.vars("f", 4, -1..5).unwrap(), model.vars("g", 4, 0..4).unwrap());
    model.inverse(&forward, &backward).unwrap();
    let problem = model.build().unwrap();
    assert_eq!(Solver::new(&problem).count().unwrap().to_u128(), Some(24));
    assert!(cost(&problem, [1, 2, 0, 3, 2, 0, 1, 3]).is_some() && cost(&problem, [1, 2, 0, 3, 1, 2, 0, 3]).is_none());
}

#[test]
fn a_problem_can_be_extended_past_its_hidden_variables_and_decimals() {
    let mut model = Model::maximise();
    let x = model.vars("x", 12, 0..3).unwrap();
    model.add_objective((x.iter().sum::<Expr>() - 5).abs() + &x[0] * &x[1]).unwrap();
    let mut model = model.build().unwrap().to_model().unwrap();
    let y = model.var("y", 0..4).unwrap();
    model.add(y.lt(model.get("x[0]").unwrap())).unwrap();
    model.add_objective(Expr::min(x.iter().chain([&y])) * 0.5).unwrap();
    let problem = model.build().unwrap();
    let best = Solver::new(&problem).solve().unwrap().solutions.remove(0);
    assert_eq!((best.cost.to_string(), &best[&y], best.values.len()), ("23.5".into(), &1.into(), 13));
}
