//! Each format against its definition.

use approx::abs_diff_eq;

use super::{costs, read, sample, sizes};
use crate::model::Val;
use crate::testing::for_each_assignment;
use crate::{Format, Problem, ReadOptions};

/// Compares every assignment's cost with `expected`, which is given the positions of the values.
#[track_caller]
fn check(problem: &Problem, expected: impl Fn(&[i64]) -> Option<f64>) {
    for_each_assignment(&sizes(problem), |values| {
        let found = problem.total(values).map(|weight| problem.scale.cost(weight).to_f64());
        let expected = expected(&values.iter().map(|&value| value as i64).collect::<Vec<_>>());
        let is_close = found.zip(expected).map_or(found == expected, |(a, b)| abs_diff_eq!(a, b, epsilon = 1e-5));
        assert!(is_close, "{values:?} costs {found:?}, not {expected:?}");
    });
}

#[test]
fn wcsp_tables() {
    check(&sample("tables.wcsp"), |v| {
        let diagonal = |a, b| if a == b { 5 + a } else { 0 };
        let crossed = |a, b| if a + b == 1 { 12 + a } else { 0 };
        let ternary = if v[..3] == [1, 1, 1] { 0 } else { 2 };
        let binary = diagonal(v[0], v[1]) + diagonal(v[1], v[3]) + crossed(v[0], v[3]) + crossed(v[1], v[0]);
        (v[0] != 2).then_some((4 + v[0] + ternary + binary) as f64)
    });
}

#[test]
fn wcsp_comparisons() {
    type Miss = fn(i64, i64) -> i64;
    let misses: [(&str, Miss); 5] = [
        (">=", |x, y| y - x),
        (">", |x, y| y + 1 - x),
        ("<=", |x, y| x - y),
        ("<", |x, y| x + 1 - y),
        ("=", |x, y| (x - y).abs()),
    ];
    for (keyword, miss) in misses {
        for (constant, tolerance) in [(0, 0), (2, 0), (-1, 2), (1, 100)] {
            let problem = read("-", format!("p 2 5 1 99\n-5 -4\n2 0 1 -1 {keyword} {constant} {tolerance}")).unwrap();
            check(&problem, |v| Some(miss(v[0], v[1] + constant)).filter(|&m| m <= tolerance).map(|m| m.max(0) as f64));
        }
    }
}

#[test]
fn wcsp_keywords() {
    let with = |sizes: &str, function: &str| read("-", format!("p 3 6 1 99\n{sizes}\n{function}")).unwrap();
    let apart = |v: &[i64]| v[0] >= v[1] + 3 || v[1] >= v[0] + 2;
    check(&with("-6 -6 1", "2 0 1 -1 disj 2 3 7"), |v| Some(if apart(v) { 0.0 } else { 7.0 }));
    check(&with("-6 -6 1", "2 0 1 -1 disj 2 3 UB"), |v| apart(v).then_some(0.0));
    check(&with("-6 -6 1", "2 0 1 -1 sdisj 2 3 4 5 10 20"), |v| {
        let dropped = 10 * i32::from(v[0] == 4) + 20 * i32::from(v[1] == 5);
        (v[0] <= 4 && (dropped > 0 || apart(v))).then_some(dropped.into())
    });
    let equal = |v: &[i64]| [(0, 1), (0, 2), (1, 2)].iter().filter(|&&(a, b)| v[a] == v[b]).count() as f64;
    check(&with("3 3 2", "3 0 1 2 -1 salldiff dec 4"), |v| Some(4.0 * equal(v)));
    check(&with("3 3 2", "3 0 1 2 -1 salldiff var 4"), |v| Some(4.0 * equal(v).min(2.0)));
    check(&with("2 2 2", "3 2 1 0 -1 knapsack 2 3 -1 2"), |v| (3 * v[2] - v[1] + 2 * v[0] >= 2).then_some(0.0));
    check(&with("3 3 2", "3 0 1 2 -1 clique 1 2 0 2 1 1 1 1"), |v| {
        ([v[0] != 1, v[1] == 1, v[2] == 1].iter().filter(|&&is_in| is_in).count() <= 1).then_some(0.0)
    });
}

#[test]
fn cfn() {
    let strict = sample("strict.cfn");
    assert!(strict.is_maximisation() && strict.name() == "café");
    assert_eq!(strict.domain(0).last().unwrap().to_string(), "bleu_pâle");
    check(&strict, |v| {
        let shared = |a, b| ((a, b) != (2, 1)).then_some(if (a, b) == (0, 0) { 1.5 } else { -0.25 });
        Some(shared(v[0], v[1])? + shared(v[1], v[0])? + [2.0, -3.75][v[2] as usize] + 1.0)
    });
    check(&sample("loose.cfn"), |v| {
        let repeats = i64::from(v[0] == v[1]) + i64::from(v[2] == v[0] || v[2] == v[1]);
        let is_allowed = v[0] + v[1] >= 1 && v[0] + v[1] + i64::from(v[2] != 1) <= 2 && v[2] - v[0] <= 1;
        is_allowed.then_some((4 * repeats + (v[2] - v[0]).max(0) + if v[2] == 1 { 0 } else { 3 }) as f64)
    });
}

#[test]
fn a_gain_can_make_up_for_a_cost_past_the_bound() {
    let problem = read("-", "{{p <10} [3 2] [{[0] [12 14 15]} {[1] [0 -5]}]}").unwrap();
    check(&problem, |v| (v[1] == 1 && v[0] < 2).then_some(7.0 + 2.0 * v[0] as f64));
}

#[test]
fn probabilities_become_energies() {
    let product = |v: &[i64]| [0.25, 0.75][v[0] as usize] * [1.0, 0.0, 0.25, 4.0, 0.5, 1.0][(2 * v[2] + v[1]) as usize];
    check(&sample("network.uai"), |v| Some(-f64::ln(product(v))).filter(|energy| energy.is_finite()));
    let conditional = [Some(0.0), None, Some(2.0), Some(0.125)];
    check(&sample("network.LG"), |v| Some([0.5, 1.0][v[0] as usize] + conditional[(2 * v[0] + v[1]) as usize]?));
    check(&read("tiny.uai", "MARKOV 1 1 1 1 0 1 1e-400").unwrap(), |_| Some(400.0 * std::f64::consts::LN_10));
}

#[test]
fn evidence_beside_a_network_is_applied() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("net.uai");
    std::fs::write(&path, "MARKOV 2 2 3 0").unwrap();
    for evidence in ["1 1 2\n", "1\n1 1 2\n"] {
        std::fs::write(folder.path().join("net.uai.evid"), evidence).unwrap();
        let problem = Problem::read(&path).unwrap();
        check(&problem, |v| (v[1] == 2).then_some(0.0));
        assert!(problem.remarks()[0].contains("net.uai.evid"));
    }
}

#[test]
fn clauses() {
    let soft = |v: &[i64]| [v[0] == 1, v[1] == 1 && v[2] == 0, v[2] == 1].map(f64::from);
    for name in ["old.wcnf", "new.wcnf"] {
        check(&sample(name), |v| (v[0] + v[1] > 0).then_some(3.0 * soft(v)[0] + 4.0 * soft(v)[1] + soft(v)[2]));
    }
    check(&sample("plain.cnf"), |v| Some(f64::from(v[0] + v[1] == 0) + soft(v).iter().sum::<f64>()));
    check(&read("-", "p wcnf 1 2\n5 1 -1 0\n2 0\n").unwrap(), |_| Some(2.0));
}

#[test]
fn quadratic_forms() {
    let problem = sample("form.qpbo");
    assert!(problem.is_maximisation());
    check(&problem, |v| {
        let spin = |var: usize| problem.variables[var].domain.integer(v[var] as Val) as f64;
        Some(3.0 - 3.0 * spin(0) * spin(1) + 6.0 * spin(1) * spin(2))
    });
    check(&read("-", "2 2\n1 1 -4\n1 2 3\n").unwrap(), |v| Some((6 * v[0] * v[1] - 4 * v[0]) as f64));
}

#[test]
fn max_csp_prices_only_hard_constraints() {
    let text = b"p 2 2 2 4\n2 2\n2 0 1 0 1\n0 0 4\n1 0 0 1\n0 3\n";
    let problem =
        Problem::from_bytes(text, "-", &ReadOptions { format: Some(Format::Wcsp), max_csp: true, evidence: None })
            .unwrap();
    assert_eq!(costs(&problem), [4, 3, 0, 0].map(|cost| Some(cost.into())));
}
