//! Rules from other formats and from models, as the predicates, functions and globals that XCSP has.
//!
//! This keeps a rule of any arity short. One that has no such form is left to be tabulated.

use std::sync::Arc;

use super::pricing::Pricing;
use crate::model::Operator::{Add, Div, Eq, Ge, Gt, If, Lt, Mod, Mul, Ne, Or, Pow};
use crate::model::Step::{Apply, Boolean, Integer, Parameter};
use crate::model::{
    Call, Comparison, Domain, Expression, FORBIDDEN, Global, Operator, Rule, RuleKind, Step, Term, Val, Var, Variable,
    Violation, Weight,
};

/// The expression for a soft all-different compares every two variables.
const MAX_COMPARED_VARIABLES: usize = 512;

/// Whether the rule computes on its variables' own values, as XCSP does, and not on their positions.
pub(super) fn sees_values(rule: &Rule, scope: &[Var], variables: &[Variable]) -> bool {
    let domains = scope.iter().map(|&var| &variables[var as usize].domain);
    domains.zip(&rule.domains).all(|(own, seen)| own == seen && !matches!(own, Domain::Named(_)))
}

/// A predicate, a function or a global that needs no penalty, and that the reader would build just so.
pub(super) fn restate(rule: &Arc<Rule>, penalty: Weight, pricing: Pricing) -> Option<Arc<Rule>> {
    let is_hard = penalty == FORBIDDEN;
    let builder = Builder { domains: &rule.domains, pricing };
    let restated = match &rule.kind {
        RuleKind::Global(Global::Extremum { terms, result, is_maximum }) => {
            let operands = (0..terms.len() as u32).map(|number| vec![Parameter(number)]);
            let mut steps = join(operands, if *is_maximum { Operator::Max } else { Operator::Min }, Integer(0));
            steps.extend([Parameter(terms.len() as u32), Apply(Eq)]);
            builder.require(steps, [&terms[..], &[*result]].concat(), penalty)
        }
        RuleKind::Global(Global::AllDifferentExcept { .. }) => None,
        RuleKind::Global(_) if is_hard => return Some(rule.clone()),
        RuleKind::Predicate(call) if is_hard && call.expression.is_boolean() => return Some(rule.clone()),
        RuleKind::Cost { multiplier, cap, .. } if is_hard && (*multiplier, *cap) == (pricing.unit(), pricing.cap) => {
            return Some(rule.clone());
        }
        RuleKind::Predicate(Call { expression, arguments }) => {
            let truth: &[Step] = if expression.is_boolean() { &[] } else { &[Integer(0), Apply(Ne)] };
            builder.require([expression.steps(), truth].concat(), arguments.clone(), penalty)
        }
        RuleKind::Cost { call, multiplier, cap } if is_hard => {
            builder.cost(call.expression.steps().to_vec(), call.arguments.clone(), *multiplier, *cap)
        }
        RuleKind::Linear { coefficients, at_least } => builder.linear(coefficients, *at_least, penalty),
        // Its decomposition would list the values.
        RuleKind::Reified { rule: sum, is_equivalence } if rule.domains.iter().any(Domain::is_wide) => {
            builder.switched_sum(sum, *is_equivalence, penalty)
        }
        RuleKind::SoftAllDifferent { violation, unit } if is_hard || *unit < FORBIDDEN => {
            builder.all_different(*violation, *unit)
        }
        RuleKind::Global(_) | RuleKind::Cost { .. } | RuleKind::Reified { .. } | RuleKind::SoftAllDifferent { .. } => {
            None
        }
        RuleKind::Automaton(_) | RuleKind::Grammar(_) | RuleKind::Closure(_) => None,
    };
    restated.map(Arc::new)
}

struct Builder<'a> {
    domains: &'a [Domain],
    pricing: Pricing,
}

impl Builder<'_> {
    fn require(&self, mut steps: Vec<Step>, arguments: Vec<Term>, penalty: Weight) -> Option<Rule> {
        if penalty == FORBIDDEN {
            return Rule::predicate(self.domains.into(), Expression::new(steps).ok()?.into(), arguments).ok();
        }
        // A zero divisor costs the penalty in a predicate, but would forbid in a function.
        if steps.iter().any(|step| matches!(step, Apply(Div | Mod | Pow))) {
            return None;
        }
        steps.extend([Integer(0), Integer(self.whole_cost(penalty)?), Apply(If)]);
        self.cost(steps, arguments, self.pricing.unit(), FORBIDDEN)
    }

    /// A function that weighs `multiplier` times the value of `steps`, and forbids from `cap` on.
    fn cost(&self, mut steps: Vec<Step>, arguments: Vec<Term>, multiplier: Weight, cap: Weight) -> Option<Rule> {
        let (unit, factor) = (self.pricing.unit(), self.whole_cost(multiplier)?);
        if factor != 1 {
            steps.extend([Integer(factor), Apply(Mul)]);
        }
        if cap < self.pricing.cap {
            let round_up = |weight: Weight| Some(weight.checked_add(unit.abs() - 1)?.div_euclid(unit.abs()));
            let is_allowed =
                [Integer(round_up(cap)?.checked_mul(unit.signum())?), Apply(if unit > 0 { Lt } else { Gt })];
            let forbid: &[Step] = match self.pricing.cap {
                FORBIDDEN => &[Integer(1), Integer(0), Apply(Div)],
                maximal => &[Integer(round_up(maximal)?)],
            };
            steps = [&steps, &is_allowed[..], &steps, forbid, &[Apply(If)]].concat();
        }
        let expression = Expression::new(steps).ok()?.into();
        Rule::cost_function(self.domains.into(), expression, arguments, unit, self.pricing.cap).ok()
    }

    /// A weighted sum behind the switch, which is the last variable.
    fn switched_sum(&self, sum: &Rule, is_equivalence: bool, penalty: Weight) -> Option<Rule> {
        let RuleKind::Global(Global::WeightedSum { products, comparison, limit }) = &sum.kind else { return None };
        let addends = (0..).zip(products).map(|(number, it)| vec![Parameter(number), Integer(it.0), Apply(Mul)]);
        let (mut steps, count) = (join(addends, Add, Integer(0)), products.len() as u32);
        let (value, connective) = if is_equivalence { (1, Operator::Iff) } else { (0, Operator::Or) };
        steps.extend([
            Parameter(count),
            Apply(comparison.operator()),
            Parameter(count + 1),
            Integer(value),
            Apply(Eq),
            Apply(connective),
        ]);
        let switch = Term::Position(sum.domains.len() as u32);
        self.require(steps, products.iter().map(|product| product.1).chain([*limit, switch]).collect(), penalty)
    }

    fn linear(&self, coefficients: &[Vec<i64>], at_least: i64, penalty: Weight) -> Option<Rule> {
        let rows = || self.domains.iter().zip(coefficients);
        let factors: Option<Vec<i64>> = rows().map(|(domain, row)| factor(domain, row)).collect();
        if let Some(factors) = factors.filter(|_| penalty == FORBIDDEN) {
            let products = factors.into_iter().zip(self.variables()).collect();
            let sum = Global::WeightedSum { products, comparison: Comparison::Ge, limit: Term::Constant(at_least) };
            return Rule::global(self.domains.into(), sum).ok();
        }
        let addends = (0..).zip(rows()).flat_map(|(number, (domain, row))| {
            let listed = (0..).zip(row).filter(|(_, coefficient)| **coefficient != 0);
            listed.map(move |(position, &coefficient)| {
                count(vec![Parameter(number), Integer(domain.integer(position)), Apply(Eq)], coefficient)
            })
        });
        let mut steps = join(addends, Add, Integer(0));
        steps.extend([Integer(at_least), Apply(Ge)]);
        self.require(steps, self.variables(), penalty)
    }

    fn all_different(&self, violation: Violation, unit: Weight) -> Option<Rule> {
        // The rule compares positions.
        if !self.domains.iter().all(|domain| matches!(domain, Domain::Range { first: 0, .. })) {
            return None;
        }
        if unit == FORBIDDEN {
            return Rule::global(self.domains.into(), Global::AllDifferent(self.variables())).ok();
        }
        if self.domains.len() > MAX_COMPARED_VARIABLES {
            return None;
        }
        let clashes = |second| (0..second).map(move |first| vec![Parameter(first), Parameter(second), Apply(Eq)]);
        let seconds = 1..self.domains.len() as u32;
        let steps = match violation {
            Violation::Pairs => join(seconds.flat_map(clashes).map(|clash| count(clash, 1)), Add, Integer(0)),
            Violation::Variables => {
                join(seconds.map(|second| count(join(clashes(second), Or, Boolean(false)), 1)), Add, Integer(0))
            }
        };
        self.cost(steps, self.variables(), unit, FORBIDDEN)
    }

    /// Expressions have only integers.
    fn whole_cost(&self, weight: Weight) -> Option<i64> {
        let unit = self.pricing.unit();
        (weight.checked_rem(unit)? == 0).then(|| weight / unit)
    }

    fn variables(&self) -> Vec<Term> {
        (0..self.domains.len() as u32).map(Term::Position).collect()
    }
}

/// The number that turns each value into its coefficient, if there is one.
fn factor(domain: &Domain, row: &[i64]) -> Option<i64> {
    let pairs =
        || row.iter().enumerate().map(|(position, &coefficient)| (domain.integer(position as Val), coefficient));
    let factor = pairs().find_map(|(value, coefficient)| coefficient.checked_div(value)).unwrap_or(0);
    pairs().all(|(value, coefficient)| value.checked_mul(factor) == Some(coefficient)).then_some(factor)
}

/// `amount` if the condition holds, else 0.
fn count(mut condition: Vec<Step>, amount: i64) -> Vec<Step> {
    condition.extend([Integer(amount), Integer(0), Apply(If)]);
    condition
}

/// Joins operands in a balanced tree, so that its depth stays small. A binary counter says when two subtrees match.
fn join(operands: impl Iterator<Item = Vec<Step>>, operator: Operator, neutral: Step) -> Vec<Step> {
    let (mut steps, mut count) = (Vec::new(), 0usize);
    for operand in operands {
        count += 1;
        steps.extend(operand);
        steps.extend((0..count.trailing_zeros()).map(|_| Apply(operator)));
    }
    steps.extend((1..count.count_ones()).map(|_| Apply(operator)));
    if count == 0 { vec![neutral] } else { steps }
}
