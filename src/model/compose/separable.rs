//! Sums of functions of one variable, and the rules that compare them with zero.

use std::collections::BTreeMap;

use super::{Composer, Formula, MAX_LISTED_VALUES, interval, overflow, plus, times};
use crate::Error;
use crate::model::{Body, Comparison, Domain, FORBIDDEN, Function, Global, Operator, Rule, Table, Term, Val, Var};

/// A hidden variable with up to this many values may be listed, to stand for a sum of rows with no more variables.
const MAX_ROW_OF_SUM: u64 = 1 << 16;

/// A constant plus a function of each variable: what one rule can compare with zero, or unary costs can charge.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Separable {
    pub constant: i64,
    addends: BTreeMap<Var, Addend>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Addend {
    /// The variable's number times this, which is not 0.
    Scaled(i64),
    /// An amount for each value, where no factor would do.
    Listed(Vec<i64>),
}

impl Separable {
    pub fn negated(mut self) -> Result<Self, Error> {
        self.constant = times(self.constant, -1)?;
        for addend in self.addends.values_mut() {
            let numbers = match addend {
                Addend::Scaled(factor) => std::slice::from_mut(factor),
                Addend::Listed(row) => row,
            };
            numbers.iter_mut().try_for_each(|number| times(*number, -1).map(|negative| *number = negative))?;
        }
        Ok(self)
    }

    pub fn plus(self, constant: i64) -> Result<Self, Error> {
        Ok(Self { constant: plus(self.constant, constant)?, ..self })
    }

    pub(super) fn is_constant(&self) -> bool {
        self.addends.is_empty()
    }

    /// The variable, if the sum only adds a constant to it.
    pub(super) fn as_shifted(&self) -> Option<Var> {
        match self.addends.first_key_value() {
            Some((&var, Addend::Scaled(1))) if self.addends.len() == 1 => Some(var),
            _ => None,
        }
    }

    pub(super) fn variables(&self) -> impl Iterator<Item = Var> {
        self.addends.keys().copied()
    }

    pub(super) fn is_linear(&self) -> bool {
        self.addends.values().all(|addend| matches!(addend, Addend::Scaled(_)))
    }

    pub(super) fn starts_negative(&self) -> bool {
        matches!(self.addends.values().next(), Some(Addend::Scaled(..0)))
    }
}

impl Composer {
    /// The formula as a sum, with a hidden variable for each part that is no function of one variable.
    pub fn sum(&mut self, formula: &Formula) -> Result<Separable, Error> {
        let mut sum = Separable::default();
        self.add(&mut sum, 1, formula)?;
        Ok(sum)
    }

    /// Adds `factor` times a formula.
    pub fn add(&mut self, sum: &mut Separable, factor: i64, formula: &Formula) -> Result<(), Error> {
        let (operator, operands) = match formula {
            Formula::Constant(constant) => {
                sum.constant = plus(sum.constant, times(factor, *constant)?)?;
                return Ok(());
            }
            Formula::Variable(var) => return self.add_scaled(sum, *var, factor),
            Formula::Apply(operator, operands) => (operator, &operands[..]),
        };
        if let Some(addends) = formula.addends() {
            return addends.into_iter().try_for_each(|(own, addend)| self.add(sum, times(factor, own)?, addend));
        }
        let profile = self.profile(formula)?;
        let simpler = match (operator, operands, &profile.scope[..]) {
            _ if profile.may_divide_by_zero => self.name(formula, profile)?,
            _ if profile.low == profile.high && self.has_firm_bounds(profile.scope.iter().copied()) => {
                profile.low.into()
            }
            (_, _, &[var]) if profile.is_small() => {
                let amount = |number| times(factor, profile.expression.evaluate(|_| number).map_err(|_| overflow())?);
                let row = self.domain(var).integers().map(amount).collect::<Result<_, _>>()?;
                return self.add_listed(sum, var, row);
            }
            (Operator::Not, [operand], _) => Formula::from(1).with(Operator::Sub, self.truth(operand)?),
            (Operator::Mod, [dividend, Formula::Constant(divisor @ 1..)], _) if !profile.is_small() => {
                let dividend = self.atom(dividend)?;
                let whole = dividend.clone().with(Operator::Div, *divisor).with(Operator::Mul, *divisor);
                dividend.with(Operator::Sub, whole)
            }
            _ => self.name(formula, profile)?,
        };
        self.add(sum, factor, &simpler)
    }

    fn add_scaled(&mut self, sum: &mut Separable, var: Var, factor: i64) -> Result<(), Error> {
        let factor = match sum.addends.get(&var) {
            Some(Addend::Listed(_)) => {
                let row = self.row(var, Addend::Scaled(factor))?;
                return self.add_listed(sum, var, row);
            }
            Some(Addend::Scaled(earlier)) => plus(*earlier, factor)?,
            None => factor,
        };
        match factor {
            0 => sum.addends.remove(&var),
            _ => sum.addends.insert(var, Addend::Scaled(factor)),
        };
        Ok(())
    }

    /// Adds an amount for each value of a variable.
    pub fn add_listed(&mut self, sum: &mut Separable, var: Var, mut row: Vec<i64>) -> Result<(), Error> {
        self.spend(row.len())?;
        if let Some(earlier) = sum.addends.remove(&var) {
            row = row.iter().zip(self.row(var, earlier)?).map(|(&a, b)| plus(a, b)).collect::<Result<_, _>>()?;
        }
        let Some((factor, constant)) = line_through(&self.domain(var), &row) else {
            sum.addends.insert(var, Addend::Listed(row));
            return Ok(());
        };
        sum.constant = plus(sum.constant, constant)?;
        self.add_scaled(sum, var, factor)
    }

    fn row(&mut self, var: Var, addend: Addend) -> Result<Vec<i64>, Error> {
        self.spend(self.size(var))?;
        match addend {
            Addend::Scaled(factor) => self.domain(var).integers().map(|number| times(factor, number)).collect(),
            Addend::Listed(row) => Ok(row),
        }
    }

    pub fn sum_range(&self, sum: &Separable) -> Result<(i64, i64), Error> {
        sum.addends.iter().try_fold((sum.constant, sum.constant), |(low, high), (&var, addend)| {
            let (first, last) = self.variables[var as usize].domain.ends();
            let (a, b) = match addend {
                Addend::Scaled(factor) => (times(*factor, first)?, times(*factor, last)?),
                Addend::Listed(row) => row.iter().fold((row[0], row[0]), |(a, b), &k| (a.min(k), b.max(k))),
            };
            Ok((plus(low, a.min(b))?, plus(high, a.max(b))?))
        })
    }

    /// A hidden variable that equals the sum.
    pub fn name_sum(&mut self, sum: Separable) -> Result<Var, Error> {
        if let Some(&var) = self.named_sums.get(&sum) {
            return Ok(var);
        }
        let var = self.copy_sum(sum.clone())?;
        self.named_sums.insert(sum, var);
        Ok(var)
    }

    /// A hidden variable that equals the sum, and that nothing else uses.
    pub(super) fn copy_sum(&mut self, sum: Separable) -> Result<Var, Error> {
        let sum = if self.needs_wide_variable(&sum)? { self.linearised(sum)? } else { self.without_wide_rows(sum)? };
        let (low, high) = self.sum_range(&sum)?;
        let domain = match sum.addends.first_key_value() {
            Some((&var, addend)) if sum.addends.len() == 1 && self.size(var) <= MAX_LISTED_VALUES => {
                Domain::of_integers(self.row(var, addend.clone())?.iter().map(|k| k + sum.constant).collect())
            }
            _ => interval(low, high)?,
        };
        self.define_sum(sum, domain)
    }

    /// A new hidden variable that equals the formula, which must take no value outside `domain`.
    pub fn name_within(&mut self, formula: &Formula, domain: Domain) -> Result<Var, Error> {
        let sum = self.sum(formula).and_then(|sum| self.linearised(sum))?;
        self.define_sum(sum, domain)
    }

    fn define_sum(&mut self, mut sum: Separable, domain: Domain) -> Result<Var, Error> {
        let var = self.hidden(domain)?;
        sum.addends.insert(var, Addend::Scaled(-1));
        for (scope, rule) in self.equation(sum)? {
            self.define(scope, rule);
        }
        Ok(var)
    }

    /// Names the listed addends together, if listing the others would take much room.
    pub(super) fn without_wide_rows(&mut self, sum: Separable) -> Result<Separable, Error> {
        let is_wide =
            |(&var, addend): (&Var, &Addend)| matches!(addend, Addend::Scaled(_)) && self.size(var) > MAX_LISTED_VALUES;
        if sum.addends.iter().any(is_wide) { self.linearised(sum) } else { Ok(sum) }
    }

    /// The same sum, with a hidden variable for its listed addends.
    pub(super) fn linearised(&mut self, sum: Separable) -> Result<Separable, Error> {
        let (addends, listed): (BTreeMap<_, _>, _) =
            sum.addends.into_iter().partition(|(_, addend)| matches!(addend, Addend::Scaled(_)));
        if listed.is_empty() {
            return Ok(Separable { addends, ..sum });
        }
        let (listed, mut sum) =
            (Separable { constant: 0, addends: listed }, Separable { constant: sum.constant, addends });
        // A sum of rows is defined by a row for its own variable too, so a wide one is named row by row.
        let parts = match self.needs_wide_variable(&listed)? {
            true => {
                listed.addends.into_iter().map(|addend| Separable { constant: 0, addends: [addend].into() }).collect()
            }
            false => vec![listed],
        };
        for part in parts {
            let var = self.name_sum(part)?;
            self.add_scaled(&mut sum, var, 1)?;
        }
        Ok(sum)
    }

    fn needs_wide_variable(&self, sum: &Separable) -> Result<bool, Error> {
        let (low, high) = self.sum_range(sum)?;
        Ok(sum.addends.len() > 1 && high.abs_diff(low) >= MAX_ROW_OF_SUM)
    }

    /// The rules that together say `sum = 0`.
    pub(super) fn equation(&mut self, sum: Separable) -> Result<Vec<(Vec<Var>, Rule)>, Error> {
        if sum.is_linear() {
            return Ok(vec![self.weighted_sum(&sum, Comparison::Eq)?]);
        }
        Ok(vec![self.inequality(sum.clone())?, self.inequality(sum.negated()?)?])
    }

    /// The rule that compares a linear sum with 0.
    pub(super) fn weighted_sum(&self, sum: &Separable, comparison: Comparison) -> Result<(Vec<Var>, Rule), Error> {
        let scope: Vec<Var> = sum.addends.keys().copied().collect();
        let product = |(addend, position): (&Addend, u32)| match addend {
            Addend::Scaled(factor) => (*factor, Term::Position(position)),
            Addend::Listed(_) => unreachable!("the sum is linear"),
        };
        let products = sum.addends.values().zip(0..).map(product).collect();
        let global = Global::WeightedSum { products, comparison, limit: Term::Constant(times(sum.constant, -1)?) };
        let rule = Rule::global(self.domains(&scope), global)?;
        Ok((scope, rule))
    }

    /// The rule `sum >= 0`. A clause gets coefficients of 0 and 1.
    pub(super) fn inequality(&mut self, sum: Separable) -> Result<(Vec<Var>, Rule), Error> {
        if sum.is_linear() && sum.addends.keys().any(|&var| self.size(var) > 2) {
            return self.weighted_sum(&sum, Comparison::Ge);
        }
        let (low, mut at_least) = (self.sum_range(&sum)?.0, times(sum.constant, -1)?);
        let scope: Vec<Var> = sum.addends.keys().copied().collect();
        let mut rows =
            sum.addends.into_iter().map(|(var, addend)| self.row(var, addend)).collect::<Result<Vec<_>, _>>()?;
        let least = |row: &[i64]| row.iter().copied().min().unwrap_or(0);
        let is_literal = |row: &Vec<i64>| {
            let least = least(row);
            row.iter().all(|&amount| amount == least || amount.abs_diff(least) >= low.unsigned_abs())
        };
        if low < 0 && rows.iter().all(is_literal) {
            for row in &mut rows {
                let least = least(row);
                row.iter_mut().for_each(|amount| *amount = (*amount > least).into());
            }
            at_least = 1;
        }
        let rule = Rule::linear(self.domains(&scope), rows, at_least)?;
        Ok((scope, rule))
    }

    /// Adds the sum to the objective, as a table for each narrow variable.
    pub fn charge_sum(&mut self, sum: Separable) -> Result<(), Error> {
        self.constant = plus(self.constant, sum.constant)?;
        if self.constant.unsigned_abs() > 1 << 62 {
            return Err(overflow());
        }
        for (var, addend) in sum.addends {
            if let Addend::Scaled(slope) = addend
                && self.size(var) > MAX_LISTED_VALUES
            {
                self.post([var], Rule::linear_cost(self.domain(var), slope)?);
                continue;
            }
            let row = self.row(var, addend)?;
            if row.iter().any(|weight| weight.unsigned_abs() >= FORBIDDEN as u64) {
                return Err(overflow());
            }
            let table = Table::dense([row.len() as Val].into(), row);
            self.functions.push(Function::new([var], Body::Table(table.into())));
        }
        Ok(())
    }
}

/// The factor and the constant that turn each number of a domain into its amount, if there are any.
fn line_through(domain: &Domain, row: &[i64]) -> Option<(i64, i64)> {
    let &[first, second, ..] = row else { return Some((0, row.first().copied().unwrap_or(0))) };
    let factor = second.checked_sub(first)?.checked_div(domain.integer(1).checked_sub(domain.integer(0))?)?;
    let constant = first.checked_sub(factor.checked_mul(domain.integer(0))?)?;
    let on_line = |number: i64| number.checked_mul(factor)?.checked_add(constant);
    domain.integers().zip(row).all(|(number, &amount)| on_line(number) == Some(amount)).then_some((factor, constant))
}
