//! Each keyword against its definition, on every assignment and in both syntaxes.

use crate::format::tests::{costs, read};
use crate::testing::for_each_assignment;
use crate::{Cost, Solver};

type Definition = fn(&[i64]) -> Option<i64>;

fn n(values: &[i64], wanted: i64) -> i64 {
    values.iter().filter(|&&value| value == wanted).count() as i64
}

fn out(number: i64, low: i64, high: i64) -> i64 {
    (low - number).max(number - high).max(0)
}

fn hard(holds: bool) -> Option<i64> {
    holds.then_some(0)
}

fn over_values(cost: impl Fn(i64) -> i64) -> i64 {
    (0..3).map(cost).sum()
}

fn mismatches(values: &[i64], word: [i64; 4]) -> i64 {
    values.iter().zip(word).filter(|(value, letter)| *value != letter).count() as i64
}

/// The fewest edits, with no insertion at the end, that turn the values into some repeats of 0 1 2.
fn edits(values: &[i64], expected: i64, insertions_left: u32) -> i64 {
    let Some((&first, rest)) = values.split_first() else { return if expected == 0 { 0 } else { 99 } };
    let inserted = insertions_left.checked_sub(1).map_or(99, |left| 1 + edits(values, (expected + 1) % 3, left));
    (i64::from(first != expected) + edits(rest, (expected + 1) % 3, 2)).min(1 + edits(rest, expected, 2)).min(inserted)
}

fn is_tree(parents: &[i64]) -> bool {
    let root = |node: i64| (0..4).fold(node, |node, _| parents[node as usize]);
    (0..4).all(|node| root(node) == root(0))
}

/// Over four variables of three values: the `.wcsp` tokens, the `.cfn` parameters if it has the keyword, and the cost.
#[rustfmt::skip]
const CASES: &[(&str, &str, Definition)] = &[
    ("knapsack 3 2 -1 1 2", "capacity: 3, weights: [2, -1, 1, 2]", |v| hard([2, -1, 1, 2].iter().zip(v).map(|(w, &x)| w * i64::from(x == 1)).sum::<i64>() >= 3)),
    ("knapsackp 4 2 1 2 2 4 0 2 0 1 0 1 1 2 -2", "", |v| hard(2 * v[0] + 2 * n(&v[2..3], 0) - 2 * n(&v[3..], 2) >= 4)),
    ("knapsackc 2 1 1 1 1 1 1 1 1 1 0 1 2 0 1 1 1", "", |v| hard(n(&v[..3], 1) >= 2 && n(&v[..2], 1) <= 1)),
    ("knapsackv 3 3 3 2 2 0 0 1 1 1 2", "weightedvalues: [[d, 2, 2], [0, 0, 1], [b, 1, 2]], capacity: 3", |v| hard(2 * n(&v[3..], 2) + n(&v[..1], 0) + 2 * n(&v[1..2], 1) >= 3)),
    ("clique 2 1 0 2 0 1 1 2 0", "rhs: 2, values: [[0], [0, 1], [2], []]", |v| hard(!(v[0] == 0 && v[1] < 2 && v[2] == 2))),
    ("wdiverse 3 0 1 2 0", "distance: 3, values: [0, 1, 2, 0]", |v| hard(mismatches(v, [0, 1, 2, 0]) >= 3)),
    ("alldiff 1 0", "exceptedvalues: [0], deltacosts: []", |v| hard(n(v, 1) <= 1 && n(v, 2) <= 1)),
    ("alldiff 1 0 1 2 7", "exceptedvalues: [0], deltaCosts: [[2, 7]]", |v| hard(n(v, 1) <= 1 && n(v, 2) <= 1).map(|_| 7 - 7 * n(v, 2))),
    ("gcc 2 0 1 2 2 1 1 0", "bounds: [[0, 1, 2], [2, 1, 1]]", |v| hard(out(n(v, 0), 1, 2) == 0 && n(v, 2) == 1)),
    ("sgcckp hard 999 1 1 2 2", "metric: hard, cost: 999, bounds: [[1, 2, 2]]", |v| hard(n(v, 1) == 2)),
    ("MST", " ", |v| hard(is_tree(v))),
    ("salldiffdp var 3", "metric: var, cost: 3", |v| Some(3 * over_values(|a| out(n(v, a), 0, 1)))),
    ("sgcc var 5 2 0 2 3 1 1 1", "metric: var, cost: 5, bounds: [[0, 2, 3], [1, 1, 1]]", |v| Some(5 * (out(n(v, 0), 2, 9) + out(n(v, 1), 1, 9)).max(out(n(v, 0), 0, 3) + out(n(v, 1), 0, 1)))),
    ("sgccdp var 5 2 0 2 3 1 1 1", "metric: var, cost: 5, bounds: [[0, 2, 3], [1, 1, 1]]", |v| Some(5 * (out(n(v, 0), 2, 3) + out(n(v, 1), 1, 1)))),
    ("sgcc wdec 1 1 0 2 2 3 4", "metric: wdec, cost: 1, bounds: [[0, 2, 2, 3, 4]]", |v| Some(3 * out(n(v, 0), 2, 9) + 4 * out(n(v, 0), 0, 2))),
    ("ssame 6 2 2 0 2 1 3", "cost: 6, vars1: [a, c], vars2: [b, d]", |v| Some(3 * over_values(|a| (n(&[v[0], v[2]], a) - n(&[v[1], v[3]], a)).abs()))),
    ("samong var 2 1 2 2 0 2", "metric: var, cost: 2, min: 1, max: 2, values: [0, 2]", |v| Some(2 * out(4 - n(v, 1), 1, 2))),
    ("sregular var 2 2 1 0 1 0 2 0 1 1 1 2 0", "metric: var, cost: 2, nb_states: 2, starts: [0], ends: [0], transitions: [[0, 1, 1], [1, 2, 0]]", |v| Some(2 * mismatches(v, [1, 2, 1, 2]))),
    ("sregular edit 2 3 1 0 1 0 3 0 0 1 1 1 2 2 2 0", "edit 2 3 [0] [0] [[0 0 1] [1 1 2] [2 2 0]]", |v| Some(2 * edits(v, 0, 2))),
    ("wregular 2 1 0 1 2 0 0 1 5 3 0 0 0 2 0 1 1 0 1 2 1 3", "nb_states: 2, starts: [[0, 1]], ends: [[0, 0], [1, 5]], transitions: [[0, 0, 0, 2], [0, 1, 1, 0], [1, 2, 1, 3]]",
        |v| hard(v.is_sorted() && (n(v, 1) == 1 || n(v, 0) == 4)).map(|_| 1 + 2 * n(v, 0) + 5 * n(v, 1) + 3 * n(v, 2))),
    ("sgrammar var 2 3 3 0 4 0 1 0 0 2 2 1 0 1 2 1 0 0 0", "metric: var, cost: 2, nb_symbols: 3, nb_values: 3, start: 0, terminals: [[1, 0], [2, 2]], non_terminals: [[0, 1, 2], [0, 0, 0]]", |v| Some(2 * mismatches(v, [0, 2, 0, 2]))),
    ("sgrammardp weight 9 1 3 0 3 2 0 0 1 2 0 1 4 3 0 0 0 2", "weight 9 1 3 0 [[0 0 1] [0 1 4]] [[0 0 0 2]]", |v| hard(n(v, 2) == 0).map(|_| 6 + n(v, 0) + 4 * n(v, 1))),
    ("max 4 3 0 1 9 2 2 6 3 0 1", "defaultcost: 4, tuples: [[a, 1, 9], [2, 2, 6], [3, 0, 1]]", |v| Some(if v[0] == 1 { 9 } else if v[2] == 2 { 6 } else { 4 })),
    ("wamong quad 2 1 1 2 2", "metric: quad, cost: 2, values: [1], min: 2, max: 2", |v| Some(2 * (n(v, 1) - 2).pow(2))),
    ("wamong hard 7 1 1 1 2", "metric: hard, cost: 7, values: [1], min: 1, max: 2", |v| Some(7 * out(n(v, 1), 1, 2).min(1))),
    ("wvaramong hard 7 1 0", "metric: hard, cost: 7, values: [0]", |v| Some(7 * i64::from(n(&v[..3], 0) != v[3]))),
    ("walldiff quad 2", "metric: quad, cost: 2", |v| Some(2 * over_values(|a| out(n(v, a), 0, 1).pow(2)))),
    ("wgcc hard 3 2 0 1 1 2 0 1", "metric: hard, cost: 3, bounds: [[0, 1, 1], [2, 0, 1]]", |v| Some(3 * i64::from(n(v, 0) != 1) + 3 * i64::from(n(v, 2) > 1))),
    ("wsamegcc lin 3 1 0 1 1", "metric: lin, cost: 3, bounds: [[0, 1, 1]]", |v| Some(3 * (over_values(|a| (n(&v[..2], a) - n(&v[2..], a)).abs()) + out(n(&v[..2], 0), 1, 1) + out(n(&v[2..], 0), 1, 1)))),
    ("wsum lin 2 < 4", "metric: lin, cost: 2, comparator: \"<\", to: 4", |v| Some(2 * out(v.iter().sum(), 0, 3))),
    ("wvarsum quad 2 ==", "metric: quad, cost: 2, comparator: \"==\"", |v| Some(2 * (v[0] + v[1] + v[2] - v[3]).pow(2))),
    ("woverlap lin 2 != 1", "metric: lin, cost: 2, comparator: \"!=\", to: 1", |v| Some(2 * i64::from((v[0] == v[2] && v[0] > 0) != (v[1] == v[3] && v[1] > 0)))),
    ("wcsp 2 6 0 0\nin 4 3 3 50\n3 3 3 3\n1 0 0 1 2 3\n2 1 2 1 2 0 0 4 1 1 50\n4 0 1 2 3 -1 wamong lin 1 1 0 0 0",
        "lb: 2, ub: 6, duplicatehard: 0, strongduality: 0, cfn: {{in <50} [3 3 3 3] [{[0] [0 0 3]} {[1 2] 1 [0 0 4 1 1 50]} {[0 1 2 3] wamong [lin 1 [0] 0 0]}]}",
        |v| hard(v[1..3] != [1, 1] && (2..6).contains(&(3 * n(&v[..1], 2) + if v[1..3] == [0, 0] { 4 } else { 1 } + n(v, 0))))),
];

#[test]
fn every_keyword_costs_what_its_definition_says() {
    for (tokens, params, definition) in CASES {
        let mut expected = Vec::new();
        for_each_assignment(&[3; 4], |it| {
            expected.push(definition(&it.iter().map(|&value| value as i64).collect::<Vec<_>>()).map(Cost::from));
        });
        let keyword = tokens.split(' ').next().unwrap().replace("wcsp", "cfnconstraint");
        let wcsp = format!("p 4 3 2 999\n3 3 3 3\n4 0 1 2 3 -1 {tokens}\n1 0 0 0\n");
        let function = format!("{{params: {{{params}}}, scope: [a b c d], type: {keyword}}}");
        let cfn = format!("{{{{p <999}} {{a 3 b 3 c 3 d 3}} [{function}]}}");
        for text in [wcsp, cfn].into_iter().take(if params.is_empty() { 1 } else { 2 }) {
            let problem = read("-", &text).unwrap_or_else(|error| panic!("{error}\n{text}"));
            assert!(costs(&problem) == expected, "{text}");
            let (allowed, solver) = (expected.iter().flatten(), Solver::new(&problem));
            assert_eq!(solver.count().unwrap().to_u128(), Some(allowed.clone().count() as u128), "{text}");
            assert_eq!(Some(&solver.solve().unwrap().solutions[0].cost), allowed.min(), "{text}");
        }
    }
}

#[test]
fn gains_in_an_automaton_are_kept() {
    let text = "{{p <0.0} [2 2] [{[0 1] wregular [1 [] [[0 -0.5]] [[0 0 0 -2] [0 1 0 2.2]]]}]}";
    let expected = [Some("-4.5"), Some("-0.3"), Some("-0.3"), None].map(|cost| cost.map(|it| it.parse().unwrap()));
    assert_eq!(costs(&read("-", text).unwrap()), expected);
}

#[test]
fn a_wide_sum_is_priced_without_a_table() {
    type Gap = fn(i64) -> i64;
    let gaps: [(&str, Gap); 6] = [
        ("==", i64::abs),
        ("!=", |excess| (excess == 0).into()),
        ("<=", |excess| excess.max(0)),
        ("<", |excess| (excess + 1).max(0)),
        (">=", |excess| (-excess).max(0)),
        (">", |excess| (1 - excess).max(0)),
    ];
    for ((comparator, gap), (metric, power)) in
        gaps.into_iter().flat_map(|it| [("hard", 0), ("lin", 1), ("quad", 2)].map(|by| (it, by)))
    {
        let text =
            format!("p 2 9000000 1 {}\n9000000 9000000\n2 0 1 -1 wsum {metric} 3 {comparator} 7000000\n", 1i64 << 58);
        let problem = read("-", &text).unwrap();
        for [x, y] in [[0, 0], [6_999_998, 1], [6_999_999, 1], [7_000_000, 1], [8_999_999, 8_999_999]] {
            let gap = gap(x + y - 7_000_000);
            let expected = if gap > 0 { 3 * gap.pow(power) } else { 0 };
            assert_eq!(problem.evaluate([x, y]).unwrap().cost, Some(expected.into()), "{x} + {y} in {text}");
        }
    }
}
