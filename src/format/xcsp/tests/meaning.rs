//! What each construct means, on every assignment.

use super::{QUANTIFIED, WEIGHTED, check, function, global, instance, read, relation};
use crate::model::Quantifier::{Exists, Forall};
use crate::{Problem, ReadOptions, Solver};

/// The soft cost of the weighted sample, and the number of its hard constraints that are violated.
fn weighted(values: &[i64]) -> (Option<f64>, usize) {
    let (a, b, c) = (values[0], values[1], values[2]);
    let price = match (a, b) {
        (-1 | 0, 0) => Some(7.0),
        (5, 2) => None,
        (2, 1 | 2) => Some(-3.0),
        _ => Some(0.25),
    };
    let violations = [(b, c) == (1, 1), (a - b).abs() >= 5, a == c - 3].iter().filter(|&&it| it).count();
    (price.map(|price| price + (1 + c * c + if a > b { 2 * a } else { 0 }) as f64), violations)
}

fn read_max_csp(text: &str) -> Problem {
    Problem::from_bytes(text.as_bytes(), "-", &ReadOptions { format: None, max_csp: true, evidence: None }).unwrap()
}

#[test]
fn notations_mix_freely() {
    let problem = read(WEIGHTED).unwrap();
    assert_eq!((problem.name(), problem.warnings()), ("café", &[][..]));
    check(&problem, |values| {
        let (cost, violations) = weighted(values);
        cost.filter(|&cost| violations == 0 && cost < 13.0)
    });
}

#[test]
fn max_csp_prices_the_hard_constraints_only() {
    check(&read_max_csp(WEIGHTED), |values| {
        let (cost, violations) = weighted(values);
        cost.map(|cost| cost + violations as f64).filter(|&cost| cost < 13.0)
    });
    let sections = format!("<presentation maximize='true'/>{}", global("allDifferent", "[x y]"));
    let problem = read_max_csp(&instance("0..1", &sections));
    assert!(problem.has_objective() && !problem.is_maximisation());
    check(&problem, |v| Some(f64::from(v[0] == v[1])));
}

#[test]
fn a_file_means_the_same_however_it_is_saved() {
    let utf16 = |text: &str| [0xfeff].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let latin1 = |text: &str| text.chars().map(|character| character as u8).collect();
    let saved: [Vec<u8>; 8] = [
        format!("\u{feff}{WEIGHTED}").into(),
        format!("\n\n{}", WEIGHTED.trim_end()).into(),
        WEIGHTED.replace('\n', "\r\n").into(),
        WEIGHTED.replace('\n', "\r").into(),
        WEIGHTED.replace(' ', "\t").into(),
        utf16(&WEIGHTED.replace("UTF-8", "UTF-16")),
        latin1(&WEIGHTED.replace("UTF-8", "ISO-8859-1")),
        latin1(WEIGHTED),
    ];
    let expected = super::round_trip(&read(WEIGHTED).unwrap());
    for bytes in saved {
        let problem = Problem::from_bytes(&bytes, "MODEL", &ReadOptions::default()).unwrap();
        assert_eq!(super::round_trip(&problem), expected);
    }
}

#[test]
fn untidy_tuples_are_read_with_a_warning_where_they_may_be_slips() {
    for (tuples, warning) in [
        ("4: 1 0 | 7 7 | 9: | 2: 0 1 |", None),
        ("4: 1 0 | 1 0 | 2: 0 1", None),
        ("3: 0 1 | 4: 1 0 | 2: 0 1", Some("twice with different costs")),
        ("4: 1 0 | 1 l | 2: 0 1", Some("`l` is not an integer")),
    ] {
        let problem = read(&instance("0 1", &relation("semantics='soft'", tuples))).unwrap();
        check(&problem, |v| (v[0] != v[1]).then_some(2.0 + 2.0 * v[0] as f64));
        assert_eq!(problem.warnings().len(), usize::from(warning.is_some()), "{tuples}");
        assert!(problem.warnings().iter().zip(warning).all(|(found, cause)| found.cause.contains(cause)));
    }
}

#[test]
fn a_wrong_count_warns_once() {
    let problem = read(&instance("0 1", &relation("arity='3' nbTuples='99999999999' semantics='supports'", "0 1")));
    assert_eq!(problem.as_ref().unwrap().warnings().len(), 1);
    check(&problem.unwrap(), |v| (v[..2] == [0, 1]).then_some(0.0));
}

#[test]
fn a_variable_twice_in_a_scope_means_the_diagonal() {
    let twice = |sections: String| read(&instance("0..2", &sections.replace("scope='x y", "scope='x x"))).unwrap();
    check(&twice(relation("semantics='supports'", "0 1|2 2")), |v| (v[0] == 2).then_some(0.0));
    check(&twice(function("infix", "X * Y + Z")), |v| Some((v[0] * v[0] + v[2]) as f64));
}

#[test]
fn a_tuple_at_the_maximal_cost_is_forbidden_whatever_the_total() {
    let sections = relation("semantics='soft' defaultCost='4'", "5:0 0|99999999999999:1 1");
    let sections = sections.replace("<constraints>", "<constraints initialCost='-2' maximalCost='5'>");
    check(&read(&instance("0 1", &sections)).unwrap(), |v| (v[0] != v[1]).then_some(2.0));
}

#[test]
fn the_frodo_dialect_maximises_over_symbols() {
    let sections = relation("semantics='soft' defaultCost='-infinity'", "1.5:red blue|-2:blue blue");
    let sections = sections.replace("<constraints>", "<constraints maximalCost='0'>");
    let sections = format!("<agents><agent name='A'/></agents><presentation maximize='TRUE'>{sections}</presentation>");
    let problem = read(&instance("red blue", &sections)).unwrap();
    assert!(problem.is_maximisation() && problem.has_objective());
    assert_eq!(problem.domain(0).collect::<Vec<_>>(), ["red".into(), "blue".into()]);
    check(&problem, |v| (v[1] == 1).then_some([1.5, -2.0][v[0] as usize]));
}

#[test]
fn each_global_takes_its_parameters_in_order() {
    type Holds = fn(i64, i64, i64) -> bool;
    let costs = "[{1 1 1} {2 1 3} {1 2 0} {/c 1 /j 2 /i 2}]";
    let costed: Holds = |x, y, z| [(1, 2, 2), (2, 1, 3)].contains(&(x, y, z));
    #[rustfmt::skip]
    let cases: [(&str, &str, Holds); 20] = [
        ("ALL_DIFFERENT", "", |x, y, z| x != y && y != z && x != z),
        ("allDifferent", "[x 2 {/var y}]", |x, y, _| x != y && x != 2 && y != 2),
        ("weightedSum", "[{2 x} {/var y /coef -1}] <gt/> z", |x, y, z| 2 * x - y > z),
        ("weightedSum", "[[2 x] [-1 y]] <ne/> 1", |x, y, _| 2 * x - y != 1),
        ("element", "x [y 3] z", |x, y, z| (x == 1 && z == y) || (x == 2 && z == 3)),
        ("cumulative", "[{x y <nil/> 2} {/end z /duration 1 /height 1}] 2", |x, y, z| z <= x || z > x + y),
        ("among", "x [y z] [1 3]", |x, y, z| x == y % 2 + z % 2),
        ("atleast", "1 [x y] 2", |x, y, _| x == 2 || y == 2),
        ("atmost", "1 [x y] 2", |x, y, _| x != 2 || y != 2),
        ("cycle", "x [{1 y} {/succ z /index 2}]", |x, y, z| [(2, 1, 2), (1, 2, 1)].contains(&(x, y, z))),
        ("diffn", "[[{x 1 <nil/>} {y 1 <nil/>}] [{0 <nil/> z} {0 2 2}]]", |x, y, z| x >= z || y >= 2),
        ("disjunctive", "[{x y} {/duration 1 /origin z}]", |x, y, z| z < x || z >= x + y),
        ("global_cardinality", "[x y] [{2 z}]", |x, y, z| i64::from(x == 2) + i64::from(y == 2) == z),
        ("global_cardinality_with_costs", &format!("[x y] [{{1 1}} {{2 1}}] {costs} z"), costed),
        ("minimum_weight_alldifferent", &format!("[x y] {costs} z"), costed),
        ("not_all_equal", "[x y z]", |x, y, z| x != y || y != z),
        ("nvalue", "x [y z]", |x, y, z| x == 1 + i64::from(y != z)),
        ("nvalues", "[x y] <lt/> z", |x, y, z| 1 + i64::from(x != y) < z),
        ("lex_less", "[x y] [z 2]", |x, y, z| (x, y) < (z, 2)),
        ("lex_lesseq", "[x y] [z 2]", |x, y, z| (x, y) <= (z, 2)),
    ];
    for (name, parameters, holds) in cases {
        let problem = read(&instance("1..3", &global(name, parameters))).expect(name);
        assert!(!problem.has_objective());
        check(&problem, |v| holds(v[0], v[1], v[2]).then_some(0.0));
    }
}

#[test]
fn blocks_keep_their_order_and_restrictions() {
    let problem = read(QUANTIFIED).unwrap();
    let blocks = problem.blocks.iter().map(|it| (it.quantifier, &it.variables[..], it.restrictions.len()));
    assert_eq!(blocks.collect::<Vec<_>>(), [(Exists, &[1][..], 0), (Forall, &[0], 1), (Exists, &[2], 0)]);
    assert_eq!(*problem.blocks[1].restrictions[0].scope, [1, 0]);
}

#[test]
fn a_wide_domain_keeps_its_gaps() {
    let distance = function("functional", "add(abs(sub(X,1600000000)),add(abs(sub(Y,1300000000)),Z))");
    let text = instance("2000000000..3000000000 0..1000000000 4000000000", &distance);
    for problem in [read(&text).unwrap(), read_max_csp(&text)] {
        for (value, is_allowed) in [(1_000_000_000, true), (1_000_000_001, false), (3_999_999_999i64, false)] {
            assert_eq!(problem.evaluate([0, 4_000_000_000, value]).unwrap().cost.is_some(), is_allowed);
        }
        assert_eq!(Solver::new(&problem).solve().unwrap().bound, Some(700_000_000.into()));
    }
}
