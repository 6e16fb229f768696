//! Each constraint against its definition, on every assignment.

use crate::format::tests::{costs, read};
use crate::testing::for_each_assignment;
use crate::{Cost, Error, Problem, ReadOptions};

const VARIABLES: &str = r#"<array id="x" size="[2][2]"> 0..3 </array> <var id="k"> 0 1 2 </var>"#;

fn instance(constraints: &str, objective: &str) -> String {
    let kind = if objective.is_empty() { "CSP" } else { "COP" };
    format!(
        "<instance format=\"XCSP3\" type=\"{kind}\">\n<variables>{VARIABLES}</variables>\n\
         <constraints>{constraints}</constraints>\n<objectives>{objective}</objectives></instance>"
    )
}

/// The four cells of `x`, and `k`.
type Values = [i64; 5];

fn expected(cost: impl Fn(Values) -> Option<i64>) -> Vec<Option<Cost>> {
    let mut all = Vec::new();
    for_each_assignment(&[4, 4, 4, 4, 3], |it| all.push(cost(std::array::from_fn(|at| it[at] as i64)).map(Cost::from)));
    all
}

fn count(values: &[i64], wanted: i64) -> i64 {
    values.iter().filter(|&&value| value == wanted).count() as i64
}

fn distinct(values: &[i64]) -> i64 {
    (-5..10).filter(|&value| values.contains(&value)).count() as i64
}

fn load(values: Values, bin: i64) -> i64 {
    (0..4).filter(|&item| values[item] == bin).map(|item| item as i64 + 1).sum()
}

/// The length of the one cycle that is no loop, or 0.
fn tour(next: Values) -> i64 {
    let moved: Vec<i64> = (0..4).filter(|&node| next[node as usize] != node).collect();
    let walk: Vec<i64> = std::iter::successors(moved.first().copied(), |&it| Some(next[it as usize])).take(4).collect();
    if distinct(&next[..4]) == 4 && distinct(&walk) == moved.len() as i64 { distinct(&walk) } else { 0 }
}

type Definition = fn(Values) -> bool;

#[rustfmt::skip]
const CASES: &[(&str, Definition)] = &[
    ("<intension> imp(in(k,set(0,2)),ge(dist(x[0][0],x[0][1]),sqr(x[1][0]))) </intension>", |[a, b, c, _, k]| k == 1 || (a - b).abs() >= c * c),
    ("<intension><function> or(eq(k,0),eq(div(x[0][0],k),x[0][1],x[1][1])) </function></intension>", |[a, b, _, d, k]| k == 0 || a / k == b && b == d),
    ("<extension><list> x[0][] k </list><supports> (0,*,1)(3,2,*)(9,9,9) </supports></extension>", |[a, b, _, _, k]| a == 0 && k == 1 || (a, b) == (3, 2)),
    ("<extension><list> x[][1] </list><conflicts> (0,1) <!-- two --> (2,2) </conflicts></extension>", |[_, b, _, d, _]| ![(0, 1), (2, 2)].contains(&(b, d))),
    ("<extension><list> x[1][0] </list><supports> 0 2..3 </supports></extension>", |v| v[2] != 1),
    ("<regular><list> x[][] </list><transitions> (k,0,k)(k,1,q)(q,1,q)(q,2,k) </transitions><start> k </start><final> q </final></regular>",
        |[a, b, c, d, _]| d == 1 && [0, a, b, c, d].windows(2).all(|it| it[1] == 1 || it[1] == if it[0] == 1 { 2 } else { 0 })),
    ("<mdd><list> x[0][] </list><transitions> (r,0,a)(r,1,b)(a,2,t)(b,3,t)(b,0,t) </transitions></mdd>", |[a, b, ..]| [(0, 2), (1, 3), (1, 0)].contains(&(a, b))),
    ("<allDifferent> x[0][] add(x[1][0],1) add(x[0][0],k) </allDifferent>", |[a, b, c, _, k]| distinct(&[a, b, c + 1, a + k]) == 4),
    ("<allDifferent><list> x[][] </list><except> 0 </except></allDifferent>", |v| (1..4).all(|value| count(&v[..4], value) <= 1)),
    ("<allDifferent><matrix> x[][] </matrix></allDifferent>", |[a, b, c, d, _]| a != b && c != d && a != c && b != d),
    ("<allDifferent><list> x[0][] </list><list> x[1][] </list><except> (0,0) </except></allDifferent>", |[a, b, c, d, _]| (a, b) != (c, d) || (a, b) == (0, 0)),
    ("<allEqual> x[0][] k </allEqual>", |[a, b, _, _, k]| a == b && b == k),
    ("<ordered><list> x[0][] x[1][1] </list><lengths> k 0 </lengths><operator> lt </operator></ordered>", |[a, b, _, d, k]| a + k < b && b < d),
    ("<lex><matrix> x[][] </matrix><operator> gt </operator></lex>", |[a, b, c, d, _]| (a, b) > (c, d) && (a, c) > (b, d)),
    ("<precedence><list> x[][] </list><values covered=\"true\"> 2 0 </values></precedence>", |v| v[..4].contains(&0) && v[..4].iter().find(|it| [0, 2].contains(it)) == Some(&2)),
    ("<sum><list> x[][] </list><coeffs> 2x2 k -1 </coeffs><condition> (notin,3..6) </condition></sum>", |[a, b, c, d, k]| !(3..=6).contains(&(2 * a + 2 * b + k * c - d))),
    ("<count><list> x[][] </list><values> 3 k </values><condition> (in,{1,3}) </condition></count>", |v| (count(&v[..4], 3) + count(&v[..4], v[4])) % 2 == 1),
    ("<nValues><list> x[][] </list><condition> (gt,k) </condition></nValues>", |v| distinct(&v[..4]) > v[4]),
    ("<nValues><list> x[][] </list><except> 1 </except><condition> (eq,k) </condition></nValues>", |v| distinct(&v[..4]) - count(&v[..4], 1).min(1) == v[4]),
    ("<cardinality><list> x[][] </list><values> 0 2 </values><occurs> 1 k </occurs></cardinality>", |v| count(&v[..4], 0) == 1 && count(&v[..4], 2) == v[4]),
    ("<cardinality><list> x[][] </list><values closed=\"true\"> 0 2 </values><occurs> 1..3 0..2 </occurs></cardinality>", |v| (2..4).contains(&count(&v[..4], 0)) && v[..4].iter().all(|it| it % 2 == 0)),
    ("<maximum><list> x[][] </list><condition> (eq,k) </condition></maximum>", |[a, b, c, d, k]| a.max(b).max(c).max(d) == k),
    ("<minimum><list> x[][] </list><condition> (lt,k) </condition></minimum>", |[a, b, c, d, k]| a.min(b).min(c).min(d) < k),
    ("<maximumArg rank=\"last\"><list> x[][] </list><condition> (eq,k) </condition></maximumArg>", |v| (0..4).max_by_key(|&at| v[at as usize]) == Some(v[4])),
    ("<minimumArg><list> x[][] </list><condition> (eq,k) </condition></minimumArg>", |v| v[..4].iter().min() == Some(&v[v[4] as usize])),
    ("<element><list startIndex=\"1\"> x[0][] 2 </list><index> x[0][0] </index><value> k </value></element>", |[a, b, _, _, k]| a > 0 && [a, b, 2][a as usize - 1] == k),
    ("<element><list> x[1][] </list><index> k </index><condition> (gt,x[0][0]) </condition></element>", |[a, _, c, d, k]| k < 2 && [c, d][k as usize] > a),
    ("<element><matrix> (1,2,3)(0,0,1) </matrix><index> k x[0][0] </index><value> x[1][1] </value></element>", |[a, _, _, d, k]| k < 2 && a < 3 && [[1, 2, 3], [0, 0, 1]][k as usize][a as usize] == d),
    ("<element><list> x[][] </list><index rank=\"first\"> k </index><value> 3 </value></element>", |v| v.iter().position(|&it| it == 3) == Some(v[4] as usize)),
    ("<element><list> x[][] </list><value> k </value></element>", |v| v[..4].contains(&v[4])),
    ("<channel> x[][] </channel>", |v| (0..4).all(|at| v[v[at] as usize] == at as i64)),
    ("<channel><list startIndex=\"2\"> x[0][] </list><list> x[1][] </list></channel>", |v| v[..4] == [0, 1, 2, 3] || v[..4] == [1, 0, 3, 2]),
    ("<channel><list> x[0][] </list><value> k </value></channel>", |[a, b, _, _, k]| k < 2 && (a == 1) == (k == 0) && (b == 1) == (k == 1)),
    ("<noOverlap><origins> x[0][] </origins><lengths> 3 k </lengths></noOverlap>", |[a, b, _, _, k]| k == 0 || a + 3 <= b || b + k <= a),
    ("<noOverlap zeroIgnored=\"false\"><origins> x[0][] </origins><lengths> 3 k </lengths></noOverlap>", |[a, b, _, _, k]| a + 3 <= b || b + k <= a),
    ("<noOverlap><origins> (x[0][0],x[0][1])(x[1][0],x[1][1]) </origins><lengths> (3,2)(k,1) </lengths></noOverlap>", |[a, b, c, d, k]| k == 0 || a + 3 <= c || c + k <= a || b + 2 <= d || d < b),
    ("<cumulative><origins> x[][] </origins><lengths> 1x4 </lengths><heights> 1 2 3 4 </heights><condition> (lt,add(k,4)) </condition></cumulative>", |v| (0..4).all(|time| load(v, time) < v[4] + 4)),
    ("<binPacking><list> x[][] </list><sizes> 1 2 3 4 </sizes><condition> (ge,3) </condition></binPacking>", |v| (0..4).all(|bin| !(1..3).contains(&load(v, bin)))),
    ("<binPacking><list> x[][] </list><sizes> 1 2 3 4 </sizes><limits> k 5 5 </limits></binPacking>", |v| (0..4).all(|bin| load(v, bin) <= [v[4], 5, 5, 10][bin as usize])),
    ("<knapsack><list> x[0][] </list><weights> 2 3 </weights><condition> (le,8) </condition><profits> 3 4 </profits><condition> (ge,9) </condition></knapsack>", |[a, b, ..]| 2 * a + 3 * b <= 8 && 3 * a + 4 * b >= 9),
    ("<circuit> x[][] </circuit>", |v| tour(v) > 0),
    ("<circuit><list> x[][] </list><size> 3 </size></circuit>", |v| tour(v) == 3),
    ("<circuit startIndex=\"1\"> add(x[0][0],1) add(x[0][1],1) add(x[1][0],1) add(x[1][1],1) </circuit>", |v| tour(v) > 0),
    ("<flow><list> x[][] </list><balance> 3 -1 -2 </balance><arcs> (1,2)(1,3)(2,3)(3,1) </arcs></flow>", |[a, b, c, d, _]| a + b - d == 3 && c - a == -1),
    ("<flow><list> x[0][] </list><balance> 2 -2 </balance><arcs> (0,1)(0,1) </arcs><weights> 1 3 </weights><condition> (le,4) </condition></flow>", |[a, b, ..]| a + b == 2 && b < 2),
    ("<element><list> x[][] </list><condition> (gt,k) </condition></element>", |v| v[..4].iter().any(|&it| it > v[4])),
    ("<element><list> x[][] </list><index rank=\"last\"> k </index><condition> (gt,1) </condition></element>", |v| v[..4].iter().rposition(|&it| it > 1) == Some(v[4] as usize)),
    ("<noOverlap><origins> x[][] </origins><lengths> (2,2)(1,1) </lengths></noOverlap>", |[a, b, c, d, _]| !((a..a + 2).contains(&c) && (b..b + 2).contains(&d))),
    ("<allDifferent reifiedBy=\"eq(k,1)\"> x[][] </allDifferent>", |v| (v[4] == 1) == (distinct(&v[..4]) == 4)),
    ("<element hreifiedFrom=\"eq(k,1)\"><list> x[][] </list><value> 3 </value></element>", |v| v[4] != 1 || v[..4].contains(&3)),
    ("<extension hreifiedTo=\"eq(k,1)\"><list> x[0][] </list><supports> (0,1)(2,*) </supports></extension>", |[a, b, _, _, k]| k == 1 || (a, b) != (0, 1) && a != 2),
    ("<instantiation><list> x[0..1][0] </list><values> 2x2 </values></instantiation>", |v| (v[0], v[2]) == (2, 2)),
    ("<clause> k not(x[0][0]) </clause>", |v| v[4] != 0 || v[0] == 0),
];

#[test]
fn every_constraint_means_what_its_definition_says_hard_or_soft() {
    for (text, holds) in CASES {
        let (hard, text) = (expected(|values| holds(values).then_some(0)), instance(text, ""));
        assert!(hard.contains(&None) && hard.iter().any(Option::is_some), "{text}");
        assert!(costs(&read("a.xml", &text).unwrap_or_else(|error| panic!("{error}\n{text}"))) == hard, "{text}");
        let soft = Problem::from_bytes(text.as_bytes(), "-", &ReadOptions { max_csp: true, ..ReadOptions::default() });
        assert!(costs(&soft.unwrap()) == expected(|values| Some((!holds(values)).into())), "soft: {text}");
    }
}

#[test]
fn groups_blocks_and_slides_state_many_constraints() {
    let text = "<block class=\"symmetry-breaking\"><group><sum><list> %... </list><condition> (le,%0) </condition></sum>\
        <args> 4 x[0][] </args><args> k x[1][1] </args></group></block>\
        <slide circular=\"true\"><list> x[][] </list><intension> ne(%0,%1) </intension></slide>";
    let holds = |[a, b, c, d, k]: Values| a + b <= 4 && d <= k && a != b && b != c && c != d && d != a;
    assert_eq!(costs(&read("a.xml", instance(text, "")).unwrap()), expected(|values| holds(values).then_some(0)));
}

#[test]
fn as_borrows_the_text_of_another_element() {
    let text = "<extension><list> x[0][] </list><supports id=\"t\"> (0,1)(1,2) </supports></extension>\
        <extension><list> x[1][] </list><conflicts as=\"t\"/></extension>";
    let holds = |[a, b, c, d, _]: Values| [(0, 1), (1, 2)].contains(&(a, b)) && ![(0, 1), (1, 2)].contains(&(c, d));
    assert_eq!(costs(&read("a.xml", instance(text, "")).unwrap()), expected(|values| holds(values).then_some(0)));
}

#[test]
fn a_symbol_is_the_same_in_every_domain() {
    let variables = r#"<var id="a" type="symbolic"> red green blue </var> <var id="b" type="symbolic"> pink blue red </var>
        <array id="c" size="[2]" as="b"/>"#;
    let constraints = "<intension> eq(a,b) </intension><intension> ne(a,red) </intension><allDifferent> b c[] </allDifferent>\
        <extension><list> a c[0] </list><conflicts> (blue,pink) </conflicts></extension>";
    let problem = read("a.xml", instance(constraints, "").replace(VARIABLES, variables)).unwrap();
    let mut found = Vec::new();
    crate::Solver::new(&problem).enumerate(|solution| found.push(solution.values.clone())).unwrap();
    assert_eq!(found, [["blue", "blue", "red", "pink"].map(crate::Value::from)]);
}

#[test]
fn objectives_of_every_type() {
    type Objective = (&'static str, fn(Values) -> i64);
    let objectives: [Objective; 5] = [
        ("<minimize> sub(mul(x[0][0],k),3) </minimize>", |v| v[0] * v[4] - 3),
        ("<maximize type=\"sum\"><list> x[0][] </list><coeffs> 2 -5 </coeffs></maximize>", |v| 2 * v[0] - 5 * v[1]),
        ("<minimize type=\"maximum\"> x[][] </minimize>", |[a, b, c, d, _]| a.max(b).max(c).max(d)),
        ("<maximize type=\"product\"> x[][] </maximize>", |v| v[..4].iter().product()),
        ("<minimize type=\"nValues\"> x[][] k </minimize>", |v| distinct(&v)),
    ];
    for (text, cost) in objectives {
        let problem = read("a.xml", instance("", text)).unwrap();
        assert_eq!(problem.is_maximisation(), text.starts_with("<max"));
        assert_eq!(costs(&problem), expected(|values| Some(cost(values))), "{text}");
    }
}

#[test]
fn several_objectives_are_optimised_in_order() {
    let constraint = "<intension> ge(add(x[0][0],x[0][1]),4) </intension>";
    let objectives =
        "<minimize type=\"lex\"> add(x[0][0],x[0][1]) x[0][1] </minimize><maximize> sub(k,x[0][0]) </maximize>";
    let text = instance(constraint, objectives);
    assert!(matches!(read("a.xml", &text), Err(Error::Unsupported(_))));
    let problem = read("a.xml", text.replace("<objectives>", "<objectives combination=\"lexico\">")).unwrap();
    let best = crate::Solver::new(&problem).solve().unwrap().solutions.remove(0);
    assert_eq!((best.cost, best.later_costs), (4.into(), vec![1.into(), (-1).into()]));
}

#[test]
fn refusals_name_their_cause() {
    let deep = format!("<intension> {}k{} </intension>", "neg(".repeat(9999), ")".repeat(9999));
    for (text, is_unsupported, cause) in [
        ("<stretch/>", true, "<stretch>"),
        ("<allDifferent reifiedBy=\"k\"> x[][] </allDifferent>", false, "`reifiedBy`"),
        ("<allDifferent violationCost=\"2\"> x[][] </allDifferent>", true, "`violationCost`"),
        ("<allDifferent><list startIndex=\"1\"> x[][] </list></allDifferent>", true, "`startIndex`"),
        ("<allDifferent><list> x[][] <except/></list></allDifferent>", true, "<except> in <list>"),
        ("<allDifferent> k <list> x[][] </list></allDifferent>", false, "text outside"),
        ("<allDifferent><list> k </list><matrix> x[][] </matrix></allDifferent>", false, "does not go with"),
        ("<allDifferent as=\"absent\"/>", true, "`absent`"),
        ("<group><allEqual> %... </allEqual><args soft=\"1\"> x[][] </args></group>", true, "`soft`"),
        ("<slide><list step=\"2\"> x[][] </list><intension> ne(%0,%1) </intension></slide>", true, "`step`"),
        ("<allDifferent> x[2][] </allDifferent>", false, "outside its array"),
        ("<allDifferent> 1x99999999999 </allDifferent>", false, "limit"),
        ("<intension> eq(k,%0) </intension>", false, "no argument"),
        (&deep, false, "limit"),
        (&"<block>".repeat(99_999), false, "limit"),
    ] {
        let (fault, was_unsupported) = match read("a.xml", instance(text, "")).unwrap_err() {
            Error::Unsupported(fault) => (fault, true),
            Error::Invalid(fault) => (fault, false),
            other => panic!("{other}"),
        };
        assert!(was_unsupported == is_unsupported && fault.line == 3 && fault.cause.contains(cause), "{fault}");
    }
}

#[test]
fn a_packing_into_many_bins_takes_no_room_for_each_bin() {
    let text = r#"<instance format="XCSP3" type="CSP"><variables><array id="x" size="[3]"> 0..9999999 </array></variables>
        <constraints><binPacking><list> x[] </list><sizes> 4 5 6 </sizes><condition> (lt,10) </condition></binPacking>
        </constraints></instance>"#;
    let problem = Problem::from_bytes(text.as_bytes(), "bins.xml", &ReadOptions::default()).unwrap();
    for (bins, fit) in [([7, 7, 8], true), ([7, 8, 7], false), ([0, 9_999_999, 5], true), ([1, 2, 2], false)] {
        assert_eq!(problem.evaluate(bins).unwrap().cost.is_some(), fit, "{bins:?}");
    }
}
