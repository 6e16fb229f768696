//! Conditions: required, priced, or named by a switch.

use std::sync::Arc;

use super::terms::Target;
use super::{Composer, Formula, MAX_LISTED_VALUES, Profile, Separable, interval, plus, times};
use crate::Error;
use crate::model::Operator::{self, And, Eq, Ge, Gt, If, Iff, Le, Lt, Max, Min, Mod, Mul, Ne, Not, Or, Sub, Xor};
use crate::model::{Body, Comparison, Domain, FORBIDDEN, Function, Rule, RuleKind, Table, Val, Var, Weight};

/// A place in the list of functions. The constraints added since can be made soft or conditional together.
#[derive(Clone, Copy)]
pub(crate) struct Mark(pub(super) usize);

/// How a sum compares with 0.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sign {
    NotNegative,
    Zero,
    NotZero,
}

impl Composer {
    /// Forbids the assignments where the formula is false or divides by zero.
    pub fn require(&mut self, formula: &Formula) -> Result<(), Error> {
        let profile = self.profile(formula)?;
        let is_total = !profile.may_divide_by_zero;
        if is_total && (profile.low > 0 || profile.high < 0) && self.has_firm_bounds(profile.scope.iter().copied()) {
            return Ok(());
        }
        if is_total && let Some(parts) = conjuncts(formula) {
            return parts.iter().try_for_each(|part| self.require(part));
        }
        if self.suits_table(formula, &profile) {
            let (scope, rule) = self.predicate(profile)?;
            self.post(scope, rule);
            return Ok(());
        }
        if let Formula::Apply(operator @ (Eq | Iff), sides) = formula {
            for (result, other) in [(&sides[0], &sides[1]), (&sides[1], &sides[0])] {
                if self.require_directly(*operator, result, other)? {
                    return Ok(());
                }
            }
        }
        let (sum, sign) = self.signed_sum(formula)?;
        self.require_sign(sum, sign)
    }

    pub fn require_not_negative(&mut self, sum: Separable) -> Result<(), Error> {
        self.require_sign(sum, Sign::NotNegative)
    }

    fn require_sign(&mut self, sum: Separable, sign: Sign) -> Result<(), Error> {
        let sum = self.without_wide_rows(sum)?;
        let rules = match sign {
            Sign::NotNegative if self.sum_range(&sum)?.0 >= 0 && self.has_firm_bounds(sum.variables()) => Vec::new(),
            Sign::Zero => self.equation(sum)?,
            _ => vec![self.sign_rule(sum, sign)?],
        };
        for (scope, rule) in rules {
            let body =
                clause_table(&rule, FORBIDDEN).map_or_else(|| Body::Rule(rule.into()), |it| Body::Table(it.into()));
            self.functions.push(Function::new(scope, body));
        }
        Ok(())
    }

    /// States `result = other` with no hidden variable for `other`, if it can.
    fn require_directly(&mut self, operator: Operator, result: &Formula, other: &Formula) -> Result<bool, Error> {
        match (result, other) {
            (&Formula::Variable(switch), _) if other.is_condition() && self.domain(switch) == Domain::of_size(2) => {
                let (mut scope, rule) = self.rule(other)?;
                if scope.contains(&switch) || self.profile(other)?.scope.len() < 2 && self.is_separable(other) {
                    return Ok(false);
                }
                scope.push(switch);
                self.post(scope, Rule::reified(rule.into(), true));
                Ok(true)
            }
            (Formula::Variable(_) | Formula::Constant(_), Formula::Apply(Min | Max | If | Mul, _))
                if operator == Eq && other.addends().is_none() =>
            {
                self.equate(other, Target::Given(result)).map(|_| true)
            }
            (Formula::Variable(_), Formula::Apply(..))
                if operator == Eq
                    && other.addends().is_none()
                    && !self.is_separable(other)
                    && self.profile(other)?.is_small() =>
            {
                self.evaluate_into(other, Target::Given(result)).map(|_| true)
            }
            _ => Ok(false),
        }
    }

    /// Adds `unit` times the formula to the objective.
    pub fn charge(&mut self, formula: &Formula, unit: Weight) -> Result<(), Error> {
        let mut sum = Separable::default();
        self.charge_parts(&mut sum, formula, unit)?;
        self.charge_sum(sum)
    }

    /// Adds to the objective a weight that depends on a formula's value, and may be [`FORBIDDEN`]. It walks the
    /// formula's range, so it is for counts and other narrow ones.
    pub fn price(&mut self, formula: &Formula, weight: &dyn Fn(i64) -> Weight) -> Result<(), Error> {
        let sum = self.sum(formula)?;
        let (low, high) = self.sum_range(&sum)?;
        self.spend(interval(low, high)?.size())?;
        let mut free = (low..=high).filter(|&number| weight(number) == 0);
        // One flat charge outside an interval is a soft inequality on each side, and needs no hidden variable.
        if let Some((first, last)) = free.next().map(|first| (first, free.next_back().unwrap_or(first))) {
            let penalty = weight(if low < first { low } else { high });
            if (low..=high).all(|number| weight(number) == if (first..=last).contains(&number) { 0 } else { penalty }) {
                for side in [sum.clone().plus(times(first, -1)?)?, sum.negated()?.plus(last)?] {
                    let mark = self.mark();
                    self.require_not_negative(side)?;
                    self.soften(mark, penalty)?;
                }
                return Ok(());
            }
        }
        let (var, shift) = match sum.as_shifted() {
            Some(var) => (var, sum.constant),
            None => (self.name_sum(sum)?, 0),
        };
        let weights: Vec<Weight> = self.domain(var).integers().map(|number| weight(number + shift)).collect();
        let table = Table::dense([weights.len() as Val].into(), weights);
        self.functions.push(Function::new([var], Body::Table(table.into())));
        Ok(())
    }

    /// A part that makes a function by itself needs no hidden variable. The others go to `sum`.
    fn charge_parts(&mut self, sum: &mut Separable, formula: &Formula, unit: Weight) -> Result<(), Error> {
        if let Some(addends) = formula.addends() {
            return addends.into_iter().try_for_each(|(own, part)| self.charge_parts(sum, part, times(unit, own)?));
        }
        if self.is_separable(formula) {
            return self.add(sum, unit, formula);
        }
        let profile = self.profile(formula)?;
        if profile.is_small() || profile.may_divide_by_zero {
            let (domains, expression, arguments) = self.call(&profile);
            self.post(profile.scope, Rule::cost_function(domains, expression, arguments, unit, FORBIDDEN)?);
        } else if formula.is_condition() && (1..FORBIDDEN as u64).contains(&unit.unsigned_abs()) {
            let (scope, rule) = self.rule(&formula.clone().negated())?;
            let function = match clause_table(&rule, unit) {
                Some(table) => Function::new(scope, Body::Table(table.into())),
                None if unit > 0 => Function { penalty: unit, ..Function::new(scope, Body::Rule(rule.into())) },
                None => {
                    sum.constant = plus(sum.constant, unit)?;
                    return self.charge_parts(sum, &formula.clone().negated(), -unit);
                }
            };
            self.functions.push(function);
        } else {
            self.add(sum, unit, formula)?;
        }
        Ok(())
    }

    pub fn mark(&self) -> Mark {
        Mark(self.functions.len())
    }

    /// The functions added since `mark`, less the definitions.
    pub fn added(&mut self, mark: Mark) -> impl Iterator<Item = &mut Function> {
        self.functions[mark.0..].iter_mut().filter(|function| !function.is_definition)
    }

    /// Lets the hard constraints added since `mark` be violated, at one `penalty` for all of them.
    pub fn soften(&mut self, mark: Mark, penalty: Weight) -> Result<(), Error> {
        if self.added(mark).count() > 1 {
            let holds = self.reify(mark)?;
            let (scope, rule) = self.rule(&holds)?;
            self.post(scope, rule);
        }
        self.added(mark).for_each(|function| function.penalty = penalty);
        Ok(())
    }

    /// Takes back the hard constraints added since `mark`, and returns the condition that they all hold.
    pub fn reify(&mut self, mark: Mark) -> Result<Formula, Error> {
        let taken: Vec<Function> = self.functions.extract_if(mark.0.., |function| !function.is_definition).collect();
        let holds = |Function { scope, body, .. }| match body {
            Body::Rule(rule) => self.switch(scope.to_vec(), rule),
            Body::Table(table) => self.is_allowed_by(&scope, &table),
        };
        Ok(Formula::all(taken.into_iter().map(holds).collect::<Result<Vec<_>, _>>()?))
    }

    /// A hidden 0/1 variable that says whether a hard rule holds.
    pub fn switch(&mut self, mut scope: Vec<Var>, rule: Arc<Rule>) -> Result<Formula, Error> {
        let key = (scope.clone(), rule.clone());
        if let Some(&known) = self.switches.get(&key) {
            return Ok(Formula::Variable(known));
        }
        let var = self.hidden(Domain::of_size(2))?;
        scope.push(var);
        self.define(scope, Rule::reified(rule, true));
        self.switches.insert(key, var);
        Ok(Formula::Variable(var))
    }

    /// A switch, or 1 less a switch, for a condition. A comparison and its opposite share one.
    pub(super) fn name_condition(&mut self, formula: &Formula, profile: Profile) -> Result<Formula, Error> {
        let ((scope, rule), is_opposite) = if self.suits_table(formula, &profile) {
            (self.predicate(profile)?, false)
        } else {
            let (sum, sign) = self.signed_sum(formula)?;
            let (sum, sign, is_opposite) = match sign {
                Sign::NotNegative if sum.starts_negative() => (sum.negated()?.plus(-1)?, sign, true),
                Sign::NotNegative => (sum, sign, false),
                _ => (if sum.starts_negative() { sum.negated()? } else { sum }, Sign::Zero, sign == Sign::NotZero),
            };
            (self.sign_rule(sum, sign)?, is_opposite)
        };
        let switch = self.switch(scope, rule.into())?;
        Ok(if is_opposite { Formula::from(1).with(Sub, switch) } else { switch })
    }

    /// The formula if it is always 0 or 1, or else the condition that it is not 0.
    pub(super) fn truth(&self, formula: &Formula) -> Result<Formula, Error> {
        let is_truth = formula.is_condition() || matches!(self.range(formula)?, (0..=1, 0..=1));
        Ok(if is_truth { formula.clone() } else { formula.clone().with(Ne, 0) })
    }

    /// One hard rule that holds when the formula does.
    fn rule(&mut self, formula: &Formula) -> Result<(Vec<Var>, Rule), Error> {
        let profile = self.profile(formula)?;
        if self.suits_table(formula, &profile) {
            return self.predicate(profile);
        }
        let (sum, sign) = self.signed_sum(formula)?;
        self.sign_rule(sum, sign)
    }

    fn sign_rule(&mut self, sum: Separable, sign: Sign) -> Result<(Vec<Var>, Rule), Error> {
        let sum = self.without_wide_rows(sum)?;
        let (low, high) = self.sum_range(&sum)?;
        let is_firm = self.has_firm_bounds(sum.variables().filter(|&var| self.size(var) > 2));
        let is_tight = |end: i64| end == 0 && is_firm;
        match sign {
            Sign::NotNegative => self.inequality(sum),
            Sign::Zero if is_tight(high) => self.inequality(sum),
            Sign::Zero if is_tight(low) => self.inequality(sum.negated()?),
            Sign::NotZero if is_tight(low) => self.inequality(sum.plus(-1)?),
            Sign::NotZero if is_tight(high) => self.inequality(sum.negated()?.plus(-1)?),
            _ => {
                let sum = self.linearised(sum)?;
                self.weighted_sum(&sum, if sign == Sign::Zero { Comparison::Eq } else { Comparison::Ne })
            }
        }
    }

    /// The formula as a comparison of a sum with 0.
    fn signed_sum(&mut self, formula: &Formula) -> Result<(Separable, Sign), Error> {
        let mut sum = Separable::default();
        let (operator, operands) = match formula {
            Formula::Apply(operator, operands) if operator.is_boolean() => (*operator, &operands[..]),
            _ => return Ok((self.sum(formula)?, Sign::NotZero)),
        };
        match operator {
            Not => Ok(match self.signed_sum(&operands[0])? {
                (sum, Sign::NotNegative) => (sum.negated()?.plus(-1)?, Sign::NotNegative),
                (sum, Sign::Zero) => (sum, Sign::NotZero),
                (sum, Sign::NotZero) => (sum, Sign::Zero),
            }),
            Or | And => {
                let count = self.add_truths(&mut sum, operator, operands)?;
                Ok((sum.plus(if operator == Or { -1 } else { -count })?, Sign::NotNegative))
            }
            Xor | Iff => {
                let truths = operands.iter().map(|operand| self.truth(operand)).collect::<Result<Vec<_>, _>>()?;
                self.signed_sum(&match truths.len() {
                    2 => Formula::Apply(if operator == Iff { Eq } else { Ne }, truths),
                    _ => Formula::Apply(Eq, vec![Formula::sum(truths).with(Mod, 2), 1.into()]),
                })
            }
            _ => {
                let factor = if matches!(operator, Le | Lt) { -1 } else { 1 };
                self.add(&mut sum, factor, &operands[0])?;
                self.add(&mut sum, -factor, &operands[1])?;
                Ok(match operator {
                    Eq => (sum, Sign::Zero),
                    Ne => (sum, Sign::NotZero),
                    _ => (sum.plus(-i64::from(matches!(operator, Lt | Gt)))?, Sign::NotNegative),
                })
            }
        }
    }

    /// Adds 1 for each true operand of nested `and`s or `or`s, and returns how many operands there are.
    fn add_truths(&mut self, sum: &mut Separable, operator: Operator, operands: &[Formula]) -> Result<i64, Error> {
        let add = |operand: &Formula| match operand {
            Formula::Apply(inner, operands) if *inner == operator => self.add_truths(sum, operator, operands),
            _ => self.add(sum, 1, &self.truth(operand)?).map(|()| 1),
        };
        operands.iter().map(add).sum()
    }

    /// Whether to keep a condition as it is written. With a zero divisor, the order of evaluation matters.
    fn suits_table(&self, formula: &Formula, profile: &Profile) -> bool {
        let is_linear = |side: &Formula| is_sum_of(side, &|part| !matches!(part, Formula::Apply(..)));
        let is_typed = || match formula {
            Formula::Apply(Eq | Ne, sides) => sides.iter().all(is_linear),
            Formula::Apply(Or | Ge | Gt | Le | Lt, operands) => operands.iter().all(|it| self.is_separable(it)),
            _ => false,
        };
        profile.may_divide_by_zero || profile.is_small() && !is_typed()
    }

    /// Whether the formula is a sum of functions of one narrow variable each.
    fn is_separable(&self, formula: &Formula) -> bool {
        is_sum_of(formula, &|part| {
            !matches!(part, Formula::Apply(..))
                || self.profile(part).is_ok_and(|it| it.scope.len() < 2 && it.cells <= MAX_LISTED_VALUES)
        })
    }
}

fn is_sum_of(formula: &Formula, is_part: &dyn Fn(&Formula) -> bool) -> bool {
    formula.addends().map_or_else(|| is_part(formula), |all| all.iter().all(|addend| is_sum_of(addend.1, is_part)))
}

/// Simpler conditions that together say the same.
fn conjuncts(formula: &Formula) -> Option<Vec<Formula>> {
    let Formula::Apply(operator, operands) = formula else { return None };
    let is_leaf = |formula: &Formula| !matches!(formula, Formula::Apply(..));
    Some(match (operator, &operands[..]) {
        (And, _) => operands.clone(),
        (Not, [Formula::Apply(Or, inner)]) => inner.iter().cloned().map(Formula::negated).collect(),
        (Le | Lt, [Formula::Apply(Max, terms), limit]) | (Ge | Gt, [Formula::Apply(Min, terms), limit])
            if is_leaf(limit) =>
        {
            terms.iter().map(|term| term.clone().with(*operator, limit.clone())).collect()
        }
        (Ge | Gt, [limit, Formula::Apply(Max, terms)]) | (Le | Lt, [limit, Formula::Apply(Min, terms)])
            if is_leaf(limit) =>
        {
            terms.iter().map(|term| limit.clone().with(*operator, term.clone())).collect()
        }
        _ => return None,
    })
}

/// If the rule rules out just one tuple: the table where that tuple weighs `weight`.
fn clause_table(rule: &Rule, weight: Weight) -> Option<Table> {
    let RuleKind::Linear { coefficients, at_least: 1 } = &rule.kind else { return None };
    let only_zero = |row: &Vec<i64>| {
        let zero = row.iter().position(|&amount| amount == 0)?;
        (row.iter().filter(|&&amount| amount > 0).count() == row.len() - 1).then_some(zero as Val)
    };
    let tuple: Vec<Val> = coefficients.iter().map(only_zero).collect::<Option<_>>()?;
    Some(Table::listed(coefficients.iter().map(|row| row.len() as Val).collect(), 0, &tuple, &[weight]))
}
