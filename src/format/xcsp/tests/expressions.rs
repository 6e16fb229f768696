//! Random expressions, spelt in each of the four forms, keep their values.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{check, function, instance, read, round_trip};
use crate::engine::Random;
use crate::format::xcsp::vocabulary::OPERATORS;
use crate::model::Operator::{self, *};
use crate::model::{Expression, Step};
use crate::testing::seeded;

struct Spelt {
    steps: Vec<Step>,
    functional: String,
    postfix: String,
    math: String,
    infix: String,
    /// How tightly the outermost operator of `infix` binds.
    precedence: u8,
}

impl Spelt {
    fn random(random: &mut Random, depth: u32) -> Self {
        if depth == 0 {
            let (number, constant) = (random.random_range(0..3), random.random_range(-2..4));
            return match random.random_bool(0.7) {
                true => Self::leaf(Step::Parameter(number), ["X", "Y", "Z"][number as usize], "ci"),
                false => Self::leaf(Step::Integer(constant), &constant.to_string(), "cn"),
            };
        }
        let &(operator, name, element) = OPERATORS.choose(random).unwrap();
        // A tower of powers would overflow.
        let deepest = if operator == Pow { 1 } else { depth };
        let operand = |_| {
            let depth = random.random_range(0..deepest);
            Self::random(random, depth)
        };
        let operands: Vec<Self> = (0..operator.arity()).map(operand).collect();
        let join = |form: fn(&Self) -> &str, separator| operands.iter().map(form).collect::<Vec<_>>().join(separator);
        let bound = |index: usize, least| match &operands[index] {
            operand if operand.precedence < least => format!("({})", operand.infix),
            operand => operand.infix.clone(),
        };
        let (infix, precedence) = match (operator, in_c(operator)) {
            (If, _) => (format!("{}?{}:{}", bound(0, 1), bound(1, 0), bound(2, 0)), 0),
            (Neg | Not, Some((symbol, level))) => (format!("{symbol} {}", bound(0, level)), level),
            (_, Some((symbol, level))) => (format!("{}{symbol} {}", bound(0, level), bound(1, level + 1)), level),
            _ => (format!("{name}({})", join(|it| &it.infix, ",")), u8::MAX),
        };
        let math = match &operands[..] {
            [test, then, other] => format!(
                "<piecewise><piece>{}{}</piece><otherwise>{}</otherwise></piecewise>",
                then.math, test.math, other.math
            ),
            _ => format!("<apply><{element}/>{}</apply>", join(|it| &it.math, " ")),
        };
        Self {
            steps: operands.iter().flat_map(|it| it.steps.clone()).chain([Step::Apply(operator)]).collect(),
            functional: format!("{name}({})", join(|it| &it.functional, ", ")),
            postfix: format!("{} {name}", join(|it| &it.postfix, " ")),
            math,
            infix,
            precedence,
        }
    }

    fn leaf(step: Step, text: &str, element: &str) -> Self {
        let (math, [functional, postfix, infix]) =
            (format!("<{element}> {text} </{element}>"), [text; 3].map(Into::into));
        Self { steps: vec![step], functional, postfix, math, infix, precedence: u8::MAX }
    }
}

fn in_c(operator: Operator) -> Option<(&'static str, u8)> {
    let levels: [&[(Operator, &str)]; 7] = [
        &[(Or, "||")],
        &[(And, "&amp;&amp;")],
        &[(Eq, "=="), (Ne, "!=")],
        &[(Lt, "&lt;"), (Le, "&lt;="), (Gt, ">"), (Ge, "&gt;=")],
        &[(Add, "+"), (Sub, "-")],
        &[(Mul, "*"), (Div, "/"), (Mod, "%")],
        &[(Neg, "-"), (Not, "!")],
    ];
    (1..).zip(levels).find_map(|(level, known)| Some((known.iter().find(|it| it.0 == operator)?.1, level)))
}

#[test]
fn the_four_forms_agree() {
    for seed in 0..400 {
        let Spelt { steps, functional, postfix, math, infix, .. } = Spelt::random(&mut seeded(seed), 4);
        let expression = Expression::new(steps).unwrap();
        for (form, text) in [("functional", functional), ("postfix", postfix), ("math", math), ("infix", infix)] {
            let problem = read(&instance("-1..2", &function(form, &text))).expect(&text);
            check(&problem, |values| expression.evaluate(|at| values[at as usize]).ok().map(|cost| cost as f64));
            if form == "functional" {
                let written = format!("<functional>{}</functional>", text.replace(' ', ""));
                let written = written.replace('X', "X0").replace('Y', "X1").replace('Z', "X2");
                assert!(round_trip(&problem).iter().all(|file| file.contains(&written)), "{written}");
            }
        }
    }
}

#[test]
fn each_form_has_its_conveniences() {
    type Cost = fn(i64, i64) -> Option<i64>;
    let cases: [(&str, &str, Cost); 4] = [
        ("math", "<apply><plus/><ci>X</ci><ci>Y</ci><cn>+4</cn></apply>", |x, y| Some(x + y + 4)),
        ("functional", "if(and(true,eq(X,Y)),<infinity/>,<var name='Y'/>)", |x, y| (x != y).then_some(y)),
        ("infix", "X>0^Y>0 ? X-1 : +Y*-2", |x, y| Some(if (x > 0) != (y > 0) { x - 1 } else { -2 * y })),
        ("infix", "Y == 0 || X / Y", |x, y| Some((y == 0 || x / y != 0).into())),
    ];
    for (form, text, cost) in cases {
        check(&read(&instance("-1..2", &function(form, text))).unwrap(), |v| cost(v[0], v[1]).map(|it| it as f64));
    }
}

#[test]
fn the_deepest_expression_is_read_and_written_without_recursion() {
    let forms =
        [("functional", "neg(", "X", ")"), ("postfix", "", "X", " neg"), ("infix", "-(", "X", ")"), MATH_NEGATION];
    for (form, open, leaf, close) in forms {
        let nested = |depth| read(&instance("1", &function(form, &(open.repeat(depth) + leaf + &close.repeat(depth)))));
        let deepest = nested(Expression::MAX_DEPTH).unwrap();
        check(&deepest, |_| Some(1.0));
        round_trip(&deepest);
        for depth in [Expression::MAX_DEPTH + 1, 20 * Expression::MAX_DEPTH] {
            assert!(nested(depth).unwrap_err().to_string().contains("deeper than the limit"), "{form}");
        }
    }
}

const MATH_NEGATION: (&str, &str, &str, &str) = ("math", "<apply><minus/>", "<ci>X</ci>", "</apply>");
