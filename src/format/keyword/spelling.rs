//! The way back, from a rule to the keyword that means it.

use std::collections::BTreeSet;

use super::arithmetic::{APART, SHORTFALL, UNLESS_DROPPED};
use crate::model::Operator::{Abs, Le, Max};
use crate::model::Step::{Apply, Integer};
use crate::model::{
    Automaton, Call, Domain, FORBIDDEN, Grammar, Rule, RuleKind, Term, Transition, Val, Violation, Weight, cell_count,
};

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
    /// A list of groups, which `.wcsp` counts first.
    Groups(Vec<Vec<Argument>>),
}

impl Argument {
    pub fn all_weights(&self, test: &impl Fn(Weight) -> bool) -> bool {
        match self {
            Self::Weight(weight) => test(*weight),
            Self::Groups(groups) => groups.iter().flatten().all(|argument| argument.all_weights(test)),
            _ => true,
        }
    }
}

#[derive(Clone, Copy)]
pub(in crate::format) struct Dialect {
    pub is_cfn: bool,
    /// A soft comparison charges 1 for each step by which it is missed, so it serves only where weights are written as
    /// they are.
    pub has_plain_weights: bool,
}

impl Spelling {
    /// The keyword for a rule whose violation weighs `penalty`, if toulbar2 1.1 and later have one.
    pub fn of(rule: &Rule, penalty: Weight, Dialect { is_cfn, has_plain_weights }: Dialect) -> Option<Self> {
        let is_long = rule.domains.len() > 3;
        match &rule.kind {
            _ if rule.domains.len() < 2 || penalty < 0 => None,
            RuleKind::Predicate(call) => binary_predicate(rule, call, penalty),
            _ if penalty != FORBIDDEN => None,
            RuleKind::Cost { call, multiplier: 1, cap: cap @ 2.. } if has_plain_weights => comparison(rule, call, *cap),
            RuleKind::SoftAllDifferent { violation, unit } => Some(all_different(rule, *violation, *unit)),
            RuleKind::Linear { coefficients, at_least } => knapsack(coefficients, *at_least),
            RuleKind::Automaton(automaton) if is_long => regular(rule, automaton),
            RuleKind::Grammar(grammar)
                if is_long && cell_count(rule.domains.iter().map(|it| it.size() as Val)) > 1 << 14 =>
            {
                Some(derivations(rule, grammar, is_cfn))
            }
            RuleKind::Cost { .. } | RuleKind::Automaton(_) | RuleKind::Grammar(_) => None,
            RuleKind::Global(_) | RuleKind::Reified { .. } | RuleKind::Closure(_) => None,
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

fn knapsack(coefficients: &[Vec<i64>], at_least: i64) -> Option<Spelling> {
    let weight = |row: &Vec<i64>| match row[..] {
        [0] => Some(0),
        [0, weight] => Some(weight),
        _ => None,
    };
    let weights = Argument::Integers(coefficients.iter().map(weight).collect::<Option<_>>()?);
    Some(Spelling::hard("knapsack", [("capacity", Argument::Integer(at_least)), ("weights", weights)]))
}

fn group(numbers: &[u32], weight: Weight) -> Vec<Argument> {
    numbers.iter().map(|&number| Argument::Integer(number.into())).chain([Argument::Weight(weight)]).collect()
}

/// `wregular` has one set of transitions for all variables, so each layer must be what its states can use of it.
fn regular(rule: &Rule, automaton: &Automaton) -> Option<Spelling> {
    let all: BTreeSet<Transition> = automaton.layers.iter().flat_map(|layer| layer.iter().copied()).collect();
    let steps: BTreeSet<_> = all.iter().map(|step| (step.from, step.value, step.to)).collect();
    let mut reached: Vec<bool> = automaton.starts.iter().map(|&weight| weight < FORBIDDEN).collect();
    for (layer, domain) in automaton.layers.iter().zip(&rule.domains) {
        let own: BTreeSet<&Transition> = layer.iter().collect();
        let mut usable = all.iter().filter(|step| reached[step.from as usize]);
        if steps.len() < all.len() || !usable.all(|step| own.contains(step)) || domain.size() != rule.domains[0].size()
        {
            return None;
        }
        reached.fill(false);
        layer.iter().for_each(|step| reached[step.to as usize] = true);
    }
    let states = |weights: &[Weight]| {
        let open = (0..).zip(weights).filter(|state| *state.1 < FORBIDDEN);
        Some(open.map(|(state, &weight)| group(&[state], weight)).collect::<Vec<_>>()).filter(|open| !open.is_empty())
    };
    let transitions = all.iter().map(|step| group(&[step.from, step.value as u32, step.to], step.weight)).collect();
    let arguments = [
        ("nb_states", Argument::Integer(automaton.state_count() as i64)),
        ("starts", Argument::Groups(states(&automaton.starts)?)),
        ("ends", Argument::Groups(states(&automaton.ends)?)),
        ("transitions", Argument::Groups(transitions)),
    ];
    Some(Spelling { ceiling: automaton.ceiling(), ..Spelling::hard("wregular", arguments) })
}

fn derivations(rule: &Rule, grammar: &Grammar, is_cfn: bool) -> Spelling {
    let width = rule.domains.iter().map(Domain::size).chain(grammar.leaves.iter().map(|leaf| leaf.1 as usize + 1));
    let (width, ceiling) = (width.max().unwrap_or(0), grammar.ceiling(rule.domains.len()));
    // toulbar2 can loop on the weights that stand for substitutions, so those go back to being a metric.
    let plain = without_substitutions(grammar, width);
    let (metric, unit, grammar) = plain.as_ref().map_or(("weight", FORBIDDEN, grammar), |it| ("var", it.0, &it.1));
    let mut arguments = vec![
        ("metric", Argument::Word(metric)),
        ("cost", Argument::Weight(unit)),
        ("nb_symbols", Argument::Integer(grammar.symbol_count as i64)),
        ("nb_values", Argument::Integer(width as i64)),
        ("start", Argument::Integer(grammar.start.into())),
    ];
    // In `.wcsp` a rule starts with its kind.
    let spelt = |kind: u32, numbers: &[u32], weight| {
        let kind = (!is_cfn).then_some(if plain.is_some() { kind } else { kind + 2 });
        let mut group = group(&[kind.as_slice(), numbers].concat(), weight);
        group.truncate(group.len() - usize::from(plain.is_some()));
        group
    };
    let leaves = grammar.leaves.iter().map(|&(symbol, value, weight)| spelt(0, &[symbol, value as u32], weight));
    let forks = grammar.forks.iter().map(|(symbols, weight)| spelt(1, symbols, *weight));
    if is_cfn {
        arguments.push(("terminals", Argument::Groups(leaves.collect())));
        arguments.push(("non_terminals", Argument::Groups(forks.collect())));
    } else {
        arguments.push(("rules", Argument::Groups(leaves.chain(forks).collect())));
    }
    Spelling { ceiling, ..Spelling::hard("sgrammardp", arguments) }
}

/// If the only weight is that of reading any other of `width` values: that weight, and a grammar with none. A symbol
/// with both kinds of rule is split in two, since toulbar2 would charge too little for it.
fn without_substitutions(grammar: &Grammar, width: usize) -> Option<(Weight, Grammar)> {
    let unit = grammar.leaves.iter().map(|leaf| leaf.2).max().filter(|&unit| unit > 0)?;
    let free: Vec<_> = grammar.leaves.iter().copied().filter(|leaf| leaf.2 == 0).collect();
    let readers: BTreeSet<u32> = free.iter().map(|leaf| leaf.0).collect();
    let pairs: BTreeSet<_> = grammar.leaves.iter().map(|leaf| (leaf.0, leaf.1)).collect();
    let is_uniform = grammar.leaves.iter().all(|leaf| readers.contains(&leaf.0) && (leaf.2 == 0 || leaf.2 == unit));
    if !is_uniform || pairs.len() != readers.len() * width || grammar.forks.iter().any(|fork| fork.1 != 0) {
        return None;
    }
    let count = grammar.symbol_count as u32;
    let forms = |symbol: u32| [symbol].into_iter().chain(readers.contains(&symbol).then_some(symbol + count));
    let forks = grammar.forks.iter().flat_map(|&([symbol, left, right], _)| {
        forms(left).flat_map(move |left| forms(right).map(move |right| ([symbol, left, right], 0)))
    });
    let leaves = free.into_iter().map(|(symbol, value, _)| (symbol + count, value, 0)).collect();
    Some((
        unit,
        Grammar { symbol_count: 2 * grammar.symbol_count, start: grammar.start, leaves, forks: forks.collect() },
    ))
}
