//! The way back, from a rule to the keyword that means it.

use super::{APART, SHORTFALL, UNLESS_DROPPED};
use crate::model::Operator::{Abs, Le, Max};
use crate::model::Step::{Apply, Integer};
use crate::model::{Call, Domain, FORBIDDEN, Meaning, Rule, Term, Val, Violation, Weight};

/// A keyword and its parameters, each under the label that `.cfn` gives it.
pub(in crate::format) struct Spelling {
    pub keyword: &'static str,
    pub arguments: Vec<(&'static str, Argument)>,
    /// No allowed tuple weighs more, and none weighs less than 0.
    pub ceiling: Weight,
    /// Whether the keyword takes the rule's two variables in the other order.
    pub is_reversed: bool,
}

pub(in crate::format) enum Argument {
    Word(&'static str),
    Integer(i64),
    Weight(Weight),
    /// One for each variable.
    Integers(Vec<i64>),
    /// Some for each variable.
    Values(Vec<Vec<Val>>),
}

impl Spelling {
    /// The keyword for a rule whose violation weighs `penalty`, if there is one. A soft comparison charges 1 for each
    /// step by which it is missed, so it serves only where weights are written as they are: `has_plain_weights`.
    pub fn of(rule: &Rule, penalty: Weight, has_plain_weights: bool) -> Option<Self> {
        match &rule.meaning {
            _ if rule.domains.len() < 2 || penalty < 0 => None,
            Meaning::Predicate(call) => binary_predicate(rule, call, penalty),
            _ if penalty != FORBIDDEN => None,
            Meaning::Cost { call, multiplier: 1, cap: cap @ 2.. } if has_plain_weights => comparison(rule, call, *cap),
            Meaning::SoftAllDifferent { violation, unit } => Some(all_different(rule, *violation, *unit)),
            Meaning::Linear { coefficients, at_least } => linear(coefficients, *at_least),
            _ => None,
        }
    }

    fn hard(keyword: &'static str, arguments: impl Into<Vec<(&'static str, Argument)>>) -> Self {
        Self { keyword, arguments: arguments.into(), ceiling: 0, is_reversed: false }
    }
}

fn binary_predicate(rule: &Rule, call: &Call, penalty: Weight) -> Option<Spelling> {
    let (is_reversed, constants) = pair_and_constants(rule, call)?;
    let labelled = |labels: &[&'static str]| -> Vec<_> {
        labels.iter().zip(&constants).map(|(&label, &constant)| (label, Argument::Integer(constant))).collect()
    };
    let steps = call.expression.steps();
    let spelling = match (steps.strip_prefix(APART), steps.strip_prefix(SHORTFALL), constants.len()) {
        (Some([]), _, 2) => {
            let mut arguments = labelled(&["cstx", "csty"]);
            arguments.push(("penalty", Argument::Weight(penalty)));
            Spelling { ceiling: if penalty == FORBIDDEN { 0 } else { penalty }, ..Spelling::hard("disj", arguments) }
        }
        _ if penalty != FORBIDDEN => return None,
        (Some(rest), _, 4) if rest == UNLESS_DROPPED => {
            let mut arguments = labelled(&["cstx", "csty", "xmax", "ymax"]);
            arguments.extend(["wx", "wy"].map(|label| (label, Argument::Weight(0))));
            Spelling::hard("sdisj", arguments)
        }
        (_, Some(&[Integer(tolerance @ ..=0), Apply(Le)]), 1) => arithmetic(">=", constants[0], tolerance),
        (_, Some(&[Apply(Abs), Integer(tolerance @ ..=0), Apply(Le)]), 1) => arithmetic("=", constants[0], tolerance),
        _ => return None,
    };
    Some(Spelling { is_reversed, ..spelling })
}

fn comparison(rule: &Rule, call: &Call, cap: Weight) -> Option<Spelling> {
    let (is_reversed, constants) = pair_and_constants(rule, call)?;
    let (keyword, constant) = match (call.expression.steps().strip_prefix(SHORTFALL)?, &constants[..]) {
        ([Integer(0), Apply(Max)], &[constant]) => (">=", constant),
        ([Apply(Abs), Integer(0), Apply(Max)], &[constant]) => ("=", constant),
        _ => return None,
    };
    let widest = rule.domains.iter().map(|domain| domain.size() as i64).max()?;
    let ceiling = constant.saturating_abs().saturating_add(widest).min(cap - 1);
    Some(Spelling { ceiling, is_reversed, ..arithmetic(keyword, constant, ceiling) })
}

fn arithmetic(keyword: &'static str, constant: i64, tolerance: i64) -> Spelling {
    Spelling::hard(keyword, [("cst", Argument::Integer(constant)), ("delta", Argument::Integer(tolerance))])
}

/// For a call on two variables whose values are their positions: whether they are swapped, and the other arguments.
fn pair_and_constants(rule: &Rule, call: &Call) -> Option<(bool, Vec<i64>)> {
    let [Domain::Range { first: 0, .. }, Domain::Range { first: 0, .. }] = *rule.domains else { return None };
    let (is_reversed, rest) = match &call.arguments[..] {
        [Term::Position(x), Term::Position(y), rest @ ..] if x != y => (x > y, rest),
        _ => return None,
    };
    let constant = |term: &Term| if let Term::Constant(constant) = *term { Some(constant) } else { None };
    Some((is_reversed, rest.iter().map(constant).collect::<Option<_>>()?))
}

fn all_different(rule: &Rule, violation: Violation, unit: Weight) -> Spelling {
    let arity = rule.domains.len() as i64;
    let (metric, most) = match violation {
        Violation::Variables => ("var", arity - 1),
        Violation::Pairs => ("dec", arity * (arity - 1) / 2),
    };
    let spelling = Spelling::hard("salldiff", [("metric", Argument::Word(metric)), ("cost", Argument::Weight(unit))]);
    Spelling { ceiling: if unit == FORBIDDEN { 0 } else { unit * most }, ..spelling }
}

fn linear(coefficients: &[Vec<i64>], at_least: i64) -> Option<Spelling> {
    if at_least < 0 && coefficients.iter().flatten().all(|coefficient| matches!(coefficient, -1 | 0)) {
        let counted = |row: &Vec<i64>| (0..row.len() as Val).filter(|&value| row[value as usize] < 0).collect();
        let values = Argument::Values(coefficients.iter().map(counted).collect());
        return Some(Spelling::hard("clique", [("rhs", Argument::Integer(-at_least)), ("values", values)]));
    }
    let weight = |row: &Vec<i64>| match row[..] {
        [0] => Some(0),
        [0, weight] => Some(weight),
        _ => None,
    };
    let weights = Argument::Integers(coefficients.iter().map(weight).collect::<Option<_>>()?);
    Some(Spelling::hard("knapsack", [("capacity", Argument::Integer(at_least)), ("weights", weights)]))
}
