//! Cost functions that are computed rather than listed.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::call::{Call, rule_out_overflow, term_range, whole};
use super::expression::{Expression, Operator, Step};
use super::global::distinct_count;
use super::restriction::{Kept, old_tuple};
use super::{Automaton, Domain, FORBIDDEN, Global, Grammar, Term, Val, Weight};
use crate::Error;

/// A weight computed from the values of distinct variables. It carries their domains, so it can be evaluated
/// anywhere, and its constructors refuse what could overflow, so evaluation cannot fail. Equal rules give equal tables.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Rule {
    /// The domain at each position of the scope.
    pub domains: Box<[Domain]>,
    pub kind: RuleKind,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum RuleKind {
    /// Forbids the tuples where the call is false or divides by zero.
    Predicate(Call),
    /// Weighs the call's value times `multiplier`. A weight of `cap` or more, or a zero divisor, is forbidden.
    Cost {
        call: Call,
        multiplier: i64,
        cap: Weight,
    },
    Global(Global),
    /// Weighs `unit` for each violation. It compares the positions of values.
    SoftAllDifferent {
        violation: Violation,
        unit: Weight,
    },
    /// The chosen values' coefficients, listed for each variable, must sum to `at_least` or more.
    Linear {
        coefficients: Vec<Vec<i64>>,
        at_least: i64,
    },
    /// It reads the positions of values.
    Automaton(Automaton),
    /// It reads the positions of values.
    Grammar(Grammar),
    /// The last variable is a 0/1 switch, and the hard `rule` is over the others. The rule must hold when the switch
    /// is 1. If `is_equivalence`, it must not when the switch is 0.
    Reified {
        rule: Arc<Rule>,
        is_equivalence: bool,
    },
    #[cfg_attr(feature = "serde", serde(with = "super::serialisation::refused"))]
    Closure(Closure),
}

/// What a soft all-different counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Violation {
    /// The variables that would have to change.
    Variables,
    /// The pairs of variables that are equal.
    Pairs,
}

/// A user's function from value positions to a weight that is never negative. It equals only its clones.
#[derive(Clone)]
pub(crate) struct Closure(pub Arc<Weigh>);

type Weigh = dyn Fn(&[Val]) -> Weight + Send + Sync;

impl Rule {
    pub fn predicate(domains: Box<[Domain]>, expression: Arc<Expression>, arguments: Vec<Term>) -> Result<Self, Error> {
        let call = Call { expression, arguments };
        rule_out_overflow(&domains, &call, |_| true)?;
        Ok(Self { domains, kind: RuleKind::Predicate(call) })
    }

    /// `cap` is a weight, so it applies after `multiplier`; [`FORBIDDEN`] means that there is none.
    pub fn cost_function(
        domains: Box<[Domain]>,
        expression: Arc<Expression>,
        arguments: Vec<Term>,
        multiplier: i64,
        cap: Weight,
    ) -> Result<Self, Error> {
        let call = Call { expression, arguments };
        rule_out_overflow(&domains, &call, |value| {
            let weight = i128::from(value) * i128::from(multiplier);
            weight > -i128::from(FORBIDDEN) && (cap < FORBIDDEN || weight < FORBIDDEN.into())
        })?;
        Ok(Self { domains, kind: RuleKind::Cost { call, multiplier, cap } })
    }

    /// Weighs `slope` times the number of one variable. Unlike a table, it takes no room for each value.
    pub fn linear_cost(domain: Domain, slope: i64) -> Result<Self, Error> {
        let itself = Expression::new([Step::Parameter(0)]).expect("a parameter is an expression");
        Self::cost_function([domain].into(), itself.into(), vec![Term::Position(0)], slope, FORBIDDEN)
    }

    pub fn global(domains: Box<[Domain]>, global: Global) -> Result<Self, Error> {
        let magnitude = |term| {
            let (low, high) = term_range(&domains, term, |position| whole(&domains[position]));
            low.unsigned_abs().max(high.unsigned_abs())
        };
        global.check(magnitude).map_err(|fault| refusal("global constraint", fault))?;
        Ok(Self { domains, kind: RuleKind::Global(global) })
    }

    /// A `unit` of [`FORBIDDEN`] makes the constraint hard.
    pub fn soft_all_different(domains: Box<[Domain]>, violation: Violation, unit: Weight) -> Result<Self, Error> {
        if unit < 0 {
            return Err(Error::Model("the cost of a soft all-different cannot be negative".into()));
        }
        if unit < FORBIDDEN && unit.saturating_mul(violation.most(domains.len())) == FORBIDDEN {
            return Err(Error::TooLarge("the cost of a soft all-different could overflow 64 bits".into()));
        }
        Ok(Self { domains, kind: RuleKind::SoftAllDifferent { violation, unit } })
    }

    pub fn linear(domains: Box<[Domain]>, coefficients: Vec<Vec<i64>>, at_least: i64) -> Result<Self, Error> {
        if !coefficients.iter().map(Vec::len).eq(domains.iter().map(Domain::size)) {
            return Err(Error::Model("a linear constraint needs one coefficient for each value".into()));
        }
        let largest = coefficients.iter().filter_map(|row| row.iter().map(|k| k.unsigned_abs()).max());
        if largest.fold(at_least.unsigned_abs(), u64::saturating_add) > 1 << 61 {
            return Err(Error::TooLarge("the sum in a linear constraint could overflow 64 bits".into()));
        }
        Ok(Self { domains, kind: RuleKind::Linear { coefficients, at_least } })
    }

    pub fn automaton(domains: Box<[Domain]>, automaton: Automaton) -> Result<Self, Error> {
        let sizes = domains.iter().map(Domain::size);
        automaton.check(sizes).map_err(|fault| refusal("automaton", fault))?;
        Ok(Self { domains, kind: RuleKind::Automaton(automaton.sorted()) })
    }

    pub fn grammar(domains: Box<[Domain]>, grammar: Grammar) -> Result<Self, Error> {
        grammar.check(domains.len()).map_err(|fault| refusal("grammar", fault))?;
        Ok(Self { domains, kind: RuleKind::Grammar(grammar) })
    }

    /// The scope is that of the hard `rule` and then a switch, which must not be among the others.
    pub fn reified(rule: Arc<Self>, is_equivalence: bool) -> Self {
        debug_assert!(rule.is_hard());
        let domains = rule.domains.iter().cloned().chain([Domain::of_size(2)]).collect();
        Self { domains, kind: RuleKind::Reified { rule, is_equivalence } }
    }

    /// For a sum, or a predicate that cannot divide by zero: the rule that holds when it does not.
    pub fn negation(&self) -> Option<Self> {
        let kind = match &self.kind {
            RuleKind::Linear { coefficients, at_least } => RuleKind::Linear {
                coefficients: coefficients.iter().map(|row| row.iter().map(|k| -k).collect()).collect(),
                at_least: 1 - at_least,
            },
            RuleKind::Global(Global::WeightedSum { products, comparison, limit }) => {
                let (products, comparison) = (products.clone(), comparison.opposite());
                RuleKind::Global(Global::WeightedSum { products, comparison, limit: *limit })
            }
            RuleKind::Predicate(call @ Call { expression, arguments }) if !self.may_divide_by_zero(call) => {
                let expression = Expression::new([expression.steps(), &[Step::Apply(Operator::Not)]].concat()).ok()?;
                RuleKind::Predicate(Call { expression: expression.into(), arguments: arguments.clone() })
            }
            RuleKind::Predicate(_) | RuleKind::Global(_) | RuleKind::Reified { .. } => return None,
            RuleKind::Cost { .. } | RuleKind::SoftAllDifferent { .. } | RuleKind::Closure(_) => return None,
            RuleKind::Automaton(_) | RuleKind::Grammar(_) => return None,
        };
        Some(Self { domains: self.domains.clone(), kind })
    }

    pub fn may_divide_by_zero(&self, call: &Call) -> bool {
        let range = |term| term_range(&self.domains, term, |position| whole(&self.domains[position]));
        call.expression.bounds(|number| range(call.arguments[number as usize])).may_divide_by_zero
    }

    pub fn closure(domains: Box<[Domain]>, weight: impl Fn(&[Val]) -> Weight + Send + Sync + 'static) -> Self {
        Self { domains, kind: RuleKind::Closure(Closure(Arc::new(weight))) }
    }

    pub fn weight(&self, tuple: &[Val]) -> Weight {
        let value = |term| match term {
            Term::Position(position) => self.domains[position as usize].integer(tuple[position as usize]),
            Term::Constant(constant) => constant,
        };
        let evaluate = |call: &Call| call.expression.evaluate(|number| value(call.arguments[number as usize])).ok();
        let require = |holds: bool| if holds { 0 } else { FORBIDDEN };
        match &self.kind {
            RuleKind::Predicate(call) => require(evaluate(call).is_some_and(|truth| truth != 0)),
            RuleKind::Cost { call, multiplier, cap } => {
                let weight = evaluate(call).map(|cost| cost.saturating_mul(*multiplier));
                weight.filter(|weight| weight < cap).unwrap_or(FORBIDDEN)
            }
            RuleKind::Global(global) => require(global.holds(value)),
            RuleKind::SoftAllDifferent { violation, unit } => unit.saturating_mul(violation.count(tuple) as i64),
            RuleKind::Linear { coefficients, at_least } => {
                let chosen = coefficients.iter().zip(tuple).map(|(row, &value)| row[value as usize]);
                require(chosen.sum::<i64>() >= *at_least)
            }
            RuleKind::Automaton(automaton) => automaton.weight(tuple),
            RuleKind::Grammar(grammar) => grammar.weight(tuple),
            RuleKind::Reified { rule, is_equivalence } => match tuple.split_last() {
                Some((1, others)) => rule.weight(others),
                Some((_, others)) if *is_equivalence => require(rule.weight(others) == FORBIDDEN),
                _ => 0,
            },
            RuleKind::Closure(closure) => closure.0(tuple),
        }
    }

    /// The numbers that a term can be, ascending.
    pub fn integers(&self, term: Term) -> impl DoubleEndedIterator<Item = i64> + ExactSizeIterator {
        let size = if let Term::Position(position) = term { self.domains[position as usize].size() } else { 1 };
        (0..size).map(move |value| match term {
            Term::Position(position) => self.domains[position as usize].integer(value as Val),
            Term::Constant(constant) => constant,
        })
    }

    /// No tuple weighs less. It is never [`FORBIDDEN`].
    pub fn floor(&self) -> Weight {
        self.cost_range().map_or(0, |(least, _)| least)
    }

    /// No allowed tuple weighs more. Only a closure cannot tell.
    pub fn ceiling(&self) -> Option<Weight> {
        match &self.kind {
            RuleKind::Closure(_) => None,
            RuleKind::Automaton(automaton) => Some(automaton.ceiling()),
            RuleKind::Grammar(grammar) => Some(grammar.ceiling(self.domains.len())),
            &RuleKind::SoftAllDifferent { violation, unit } if unit < FORBIDDEN => {
                Some(unit * violation.most(self.domains.len()))
            }
            RuleKind::Cost { .. } => self.cost_range().map(|(_, greatest)| greatest),
            RuleKind::Predicate(_)
            | RuleKind::Global(_)
            | RuleKind::SoftAllDifferent { .. }
            | RuleKind::Linear { .. }
            | RuleKind::Reified { .. } => Some(0),
        }
    }

    /// Bounds on the allowed weights of a cost expression, by interval arithmetic.
    fn cost_range(&self) -> Option<(Weight, Weight)> {
        let RuleKind::Cost { call, multiplier, cap } = &self.kind else { return None };
        let range = |term| term_range(&self.domains, term, |position| whole(&self.domains[position]));
        let bounds = call.expression.bounds(|number| range(call.arguments[number as usize]));
        let weight = |cost: i64| cost.saturating_mul(*multiplier).clamp(1 - FORBIDDEN, FORBIDDEN - 1);
        let (a, b) = (weight(bounds.low), weight(bounds.high));
        Some((a.min(b), a.max(b).min(cap.saturating_sub(1))))
    }

    /// If the rule says just that at most one variable takes one of some values: which values those are, for each.
    pub fn as_at_most_one(&self) -> Option<Vec<Vec<bool>>> {
        let RuleKind::Linear { coefficients, at_least } = &self.kind else { return None };
        let best = |row: &[i64]| row.iter().copied().max().unwrap_or(0);
        let slack = coefficients.iter().map(|row| best(row)).sum::<i64>() - at_least;
        // The slack pays for any one loss, but for no two.
        let is_counted = |loss: i64| (loss == 0 || (slack / 2 < loss && loss <= slack)).then_some(loss > 0);
        let counted = |row: &Vec<i64>| {
            let best = best(row);
            row.iter().map(|coefficient| is_counted(best - coefficient)).collect()
        };
        coefficients.iter().map(counted).collect::<Option<_>>().filter(|_| slack >= 0)
    }

    /// Whether every weight is 0 or [`FORBIDDEN`], by the rule's form.
    pub fn is_hard(&self) -> bool {
        match self.kind {
            RuleKind::Predicate(_) | RuleKind::Global(_) | RuleKind::Linear { .. } | RuleKind::Reified { .. } => true,
            RuleKind::Automaton(_) | RuleKind::Grammar(_) => self.ceiling() == Some(0),
            RuleKind::SoftAllDifferent { unit, .. } => unit == FORBIDDEN,
            RuleKind::Cost { .. } | RuleKind::Closure(_) => false,
        }
    }

    /// Whether it has something for each position of a value, and not just arithmetic on numbers.
    pub fn reads_positions(&self) -> bool {
        match &self.kind {
            RuleKind::Predicate(_) | RuleKind::Cost { .. } | RuleKind::Global(_) => false,
            RuleKind::Reified { rule, .. } => rule.reads_positions(),
            RuleKind::Linear { .. } | RuleKind::Closure(_) => true,
            RuleKind::SoftAllDifferent { .. } | RuleKind::Automaton(_) | RuleKind::Grammar(_) => true,
        }
    }

    pub(super) fn can_be_restricted(&self) -> bool {
        match &self.kind {
            RuleKind::Predicate(_) | RuleKind::Cost { .. } | RuleKind::Closure(_) => true,
            RuleKind::Global(_) | RuleKind::Linear { .. } => true,
            RuleKind::Reified { rule, .. } => rule.can_be_restricted(),
            RuleKind::SoftAllDifferent { .. } | RuleKind::Automaton(_) | RuleKind::Grammar(_) => false,
        }
    }

    /// Fewer values cannot overflow where more did not, so the constructors' checks need not run again.
    pub(super) fn restricted(rule: &Arc<Self>, kept: &[Kept]) -> Self {
        let domains = rule.domains.iter().zip(kept).map(|(domain, kept)| domain.restricted_numbers(kept)).collect();
        let kind = match &rule.kind {
            RuleKind::Predicate(_) | RuleKind::Cost { .. } | RuleKind::Global(_) => rule.kind.clone(),
            RuleKind::Linear { coefficients, at_least } => {
                let row = |(row, kept): (&Vec<i64>, &Kept)| kept.old_positions().map(|old| row[old as usize]).collect();
                RuleKind::Linear { coefficients: coefficients.iter().zip(kept).map(row).collect(), at_least: *at_least }
            }
            RuleKind::Reified { rule, is_equivalence } => {
                let (switch, others) = kept.split_last().expect("a reified rule has a switch");
                assert_eq!(switch.size(), 2, "a switch is read by its position, so it keeps both values");
                RuleKind::Reified { rule: Self::restricted(rule, others).into(), is_equivalence: *is_equivalence }
            }
            RuleKind::Closure(_) => {
                let (rule, kept) = (Arc::clone(rule), kept.to_vec());
                return Self::closure(domains, move |tuple| rule.weight(&old_tuple(&kept, tuple)));
            }
            RuleKind::SoftAllDifferent { .. } | RuleKind::Automaton(_) | RuleKind::Grammar(_) => {
                unreachable!("the variables of such a rule keep all their values")
            }
        };
        Self { domains, kind }
    }

    /// The hard rule that forbids what this does, or `None` if that is plainly nothing.
    pub(super) fn hard_part(self: &Arc<Self>) -> Result<Option<Arc<Self>>, Error> {
        let harden = |weight| if weight == FORBIDDEN { FORBIDDEN } else { 0 };
        if self.is_hard() {
            return Ok(Some(Arc::clone(self)));
        }
        let (domains, priced) = (self.domains.clone(), Arc::clone(self));
        Ok(Some(Arc::new(match &self.kind {
            RuleKind::Predicate(_) | RuleKind::Global(_) | RuleKind::Linear { .. } | RuleKind::Reified { .. } => {
                unreachable!("it is hard")
            }
            RuleKind::SoftAllDifferent { .. } => return Ok(None),
            RuleKind::Cost { call, cap: FORBIDDEN, .. } if !self.may_divide_by_zero(call) => return Ok(None),
            RuleKind::Automaton(automaton) => Self::automaton(domains, automaton.reweighed(harden))?,
            RuleKind::Cost { .. } | RuleKind::Grammar(_) | RuleKind::Closure(_) => {
                Self::closure(domains, move |tuple| harden(priced.weight(tuple)))
            }
        })))
    }
}

impl Violation {
    fn most(self, arity: usize) -> i64 {
        let others = arity.saturating_sub(1) as i64;
        if self == Self::Pairs { arity as i64 * others / 2 } else { others }
    }

    fn count(self, tuple: &[Val]) -> usize {
        let mut values = tuple.to_vec();
        match self {
            Self::Variables => tuple.len() - distinct_count(values),
            Self::Pairs => {
                values.sort_unstable();
                values.chunk_by(Val::eq).map(|same| same.len() * (same.len() - 1) / 2).sum()
            }
        }
    }
}

/// The fault of a rule that is sound, but whose numbers do not fit.
pub(super) const OVERFLOW: &str = "its sums could overflow 64 bits";

fn refusal(kind: &str, fault: &str) -> Error {
    match fault {
        OVERFLOW => Error::TooLarge(format!("the {kind} is too large: {fault}")),
        _ => Error::Model(format!("bad {kind}: {fault}")),
    }
}

impl PartialEq for Closure {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Closure {}

impl Hash for Closure {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).addr().hash(state);
    }
}

impl fmt::Debug for Closure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("closure")
    }
}
