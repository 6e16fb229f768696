//! From expressions to their normal form.
//!
//! Fractions are scaled away. A partial operator is given a harmless operand where it would fail, and the condition
//! under which it does not is carried up to the nearest comparison: the relational semantics of Frisch and Stuckey,
//! "The proper treatment of undefinedness in constraint languages" (2009).

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::HashMap;

use super::Relation;
use super::algebra::{Algebra, Atom, Operation, Sum};
use super::expr::{Expr, Kind, Node};
use super::price::FLOAT_DECIMALS;
use super::ratio::{Ratio, exact_decimals, least_common_multiple};
use crate::model::{Operator, Val, Var, Variable, overflow};
use crate::{Cost, Error, Value};

/// Sums, and chains of one associative operator, count once however long they are.
const MAX_DEPTH: usize = 400;
/// A comparison allows for the rounding of its floats up to this much, which is the tolerance of MIP solvers.
const MAX_TOLERANCE: f64 = 1e-6;
/// A cost is counted in thirds, sevenths and the like, and rounded only at the end, up to this denominator.
const MAX_COST_DENOMINATOR: i64 = 1000;

/// What a variable stands for.
pub(super) enum Leaf {
    Variable(Var),
    Fixed(Value),
}

/// Finds a variable, given those of the model, its name and where it probably is.
pub(super) type Resolve<'a> = dyn Fn(&[Variable], &str, usize) -> Result<Leaf, Error> + 'a;

/// `sum` over `denominator`, provided that every one of `needs` is true.
#[derive(Clone, Debug)]
pub(super) struct Number {
    pub sum: Sum,
    denominator: i64,
    /// How far the rounding of floats may have moved it.
    error: f64,
    pub needs: Vec<Sum>,
}

impl From<Sum> for Number {
    fn from(sum: Sum) -> Self {
        Self { sum, denominator: 1, error: 0.0, needs: Vec::new() }
    }
}

impl Number {
    /// A sum and its decimals. Each factor that repeats is rounded.
    pub fn in_decimals(&self) -> Result<(Sum, u32), Error> {
        let decimals = exact_decimals(self.denominator).unwrap_or(FLOAT_DECIMALS);
        if self.denominator == 10i64.pow(decimals) {
            return Ok((self.sum.clone(), decimals));
        }
        let units = |numerator: i64| Ratio::new(numerator.into(), self.denominator).units(decimals);
        let terms = self.sum.terms.iter().map(|&(atom, factor)| Ok((atom, units(factor)?)));
        Ok((Sum::of(terms.collect::<Result<_, Error>>()?, units(self.sum.constant)?)?, decimals))
    }

    /// This many times `unit`, as a sum and its decimals. Only one factor is rounded, so that zero stays zero.
    pub fn priced_at(&self, unit: Cost) -> Result<(Sum, u32), Error> {
        let decimals =
            exact_decimals(self.denominator).map_or(unit.decimals.max(FLOAT_DECIMALS), |own| own + unit.decimals);
        if decimals > Cost::MAX_DECIMALS {
            return Err(overflow());
        }
        let factor = Ratio::from(unit).times(Ratio::new(1, self.denominator))?.units(decimals)?;
        Ok((self.sum.times(factor.try_into().map_err(|_| overflow())?)?, decimals))
    }
}

pub(super) struct Lowering<'a> {
    pub algebra: &'a mut Algebra,
    resolve: &'a Resolve<'a>,
    /// What floats are rounded to while a cost is lowered, outside its comparisons.
    rounding: Option<u32>,
    /// Whether floats are read as fractions where they are not rounded, and whether any has been.
    reads_fractions: bool,
    has_read_fraction: bool,
    /// By address and rounding. The expressions are kept so that their addresses are not reused.
    done: HashMap<(*const Node, Option<u32>), (Expr, Number)>,
    depth: usize,
}

impl Lowering<'_> {
    /// Does `work` with floats read as the fractions that they stand for. Many denominators have no common multiple in
    /// 64 bits; then it starts again with floats rounded.
    pub fn run<T>(
        algebra: &mut Algebra,
        resolve: &Resolve,
        work: impl Fn(&mut Lowering) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let done = HashMap::new();
        let mut lowering = Lowering {
            algebra,
            resolve,
            rounding: None,
            reads_fractions: true,
            has_read_fraction: false,
            done,
            depth: 0,
        };
        match work(&mut lowering) {
            Err(_) if lowering.has_read_fraction => work(&mut Lowering {
                rounding: None,
                reads_fractions: false,
                done: HashMap::new(),
                depth: 0,
                ..lowering
            }),
            result => result,
        }
    }

    /// A number that is to be part of the total, with floats rounded to `decimals` if those are given.
    pub fn cost(&mut self, expr: &Expr, decimals: Option<u32>) -> Result<Number, Error> {
        let number = self.with_rounding(decimals, |this| this.number(expr))?;
        let is_short = exact_decimals(number.denominator).is_some_and(|decimals| decimals <= FLOAT_DECIMALS);
        if is_short || decimals.is_some() || number.denominator <= MAX_COST_DENOMINATOR {
            return Ok(number);
        }
        self.cost(expr, Some(FLOAT_DECIMALS))
    }

    fn with_rounding<T>(&mut self, rounding: Option<u32>, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.rounding, rounding);
        let result = work(self);
        self.rounding = outer;
        result
    }

    fn number(&mut self, expr: &Expr) -> Result<Number, Error> {
        let (key, is_shared) =
            ((Arc::as_ptr(&expr.0), self.rounding), Arc::strong_count(&expr.0) > 1 && expr.0.height > 0);
        if is_shared && let Some((_, number)) = self.done.get(&key) {
            return Ok(number.clone());
        }
        if self.depth == MAX_DEPTH {
            return Err(Error::Model(format!("the expression is nested deeper than the limit of {MAX_DEPTH}")));
        }
        self.depth += 1;
        let number = self.lower(expr)?;
        self.depth -= 1;
        if is_shared {
            self.done.insert(key, (expr.clone(), number.clone()));
        }
        Ok(number)
    }

    pub fn whole(&mut self, expr: &Expr) -> Result<Number, Error> {
        let number = self.number(expr)?;
        if number.denominator == 1 { Ok(number) } else { Err(Error::Model(format!("`{expr}` must be a whole number"))) }
    }

    pub fn truth(&mut self, expr: &Expr) -> Result<Sum, Error> {
        let Number { sum, denominator, mut needs, .. } = self.number(expr)?;
        if denominator > 1 || !matches!(self.algebra.range(&sum)?, (0.., ..=1)) {
            return Err(Error::Model(format!("`{expr}` is not a truth value; compare it with something")));
        }
        if needs.is_empty() {
            return Ok(sum);
        }
        needs.push(sum);
        self.algebra.all(&needs)
    }

    /// How far a constraint is from holding: the distance for a comparison, the sum of those in a conjunction, the
    /// least of those in a disjunction, and otherwise 1.
    pub fn violation(&mut self, constraint: &Expr) -> Result<Number, Error> {
        let measure = self.measure(constraint, 0)?;
        let Number { sum, denominator, needs, .. } = self.cost(&measure, None)?;
        let is_defined = self.algebra.all(&needs)?;
        Ok(Number { denominator, ..self.algebra.element(is_defined, vec![denominator.into(), sum])?.into() })
    }

    fn measure(&mut self, constraint: &Expr, depth: usize) -> Result<Expr, Error> {
        let excess = |amount: Expr| Expr::max([0.into(), amount]);
        Ok(match (&constraint.0.kind, &constraint.0.operands[..]) {
            (Kind::Compare(Relation::AtMost), [a, b]) | (Kind::Compare(Relation::AtLeast), [b, a]) => excess(a - b),
            (Kind::Compare(Relation::Less), [a, b]) | (Kind::Compare(Relation::Greater), [b, a]) => {
                let difference = a - b;
                let denominator = self.cost(&difference, None)?.denominator;
                let exact_step = exact_decimals(denominator).map(|decimals| Cost { units: 1, decimals }.into());
                excess(difference + exact_step.unwrap_or_else(|| Expr::from(1.0 / denominator as f64)))
            }
            (Kind::Compare(Relation::Equal), [a, b]) if !self.is_symbolic(a)? && !self.is_symbolic(b)? => (a - b).abs(),
            (kind @ (Kind::All | Kind::Any), [_, ..]) if depth < 8 => {
                let parts = chain(constraint).into_iter().map(|part| self.measure(part, depth + 1));
                let parts = parts.collect::<Result<Vec<_>, _>>()?;
                if matches!(kind, Kind::All) { parts.into_iter().sum() } else { Expr::min(parts) }
            }
            (Kind::Implies, [condition, then]) if depth < 8 => condition.if_else(self.measure(then, depth + 1)?, 0),
            _ => !constraint,
        })
    }

    fn lower(&mut self, expr: &Expr) -> Result<Number, Error> {
        let operands = &expr.0.operands[..];
        match &expr.0.kind {
            Kind::Number(_) => Total { constant: self.literal(expr)?, ..Total::new() }.finish(self.algebra),
            Kind::Sum | Kind::Subtract | Kind::Negate => self.linear(expr),
            Kind::Multiply if operands.iter().any(|operand| matches!(operand.0.kind, Kind::Number(_))) => {
                self.linear(expr)
            }
            Kind::Symbol(_) | Kind::Variable(..) => {
                let (atom, constant) = self.numeric_leaf(expr)?;
                Ok(atom.map_or_else(|| Sum::from(constant), Sum::from).into())
            }
            Kind::Multiply => {
                let (a, b) = (self.number(&operands[0])?, self.number(&operands[1])?);
                self.product(a, b)
            }
            &Kind::Divide(rounds_down) => self.divide(operands, rounds_down, Operator::Div),
            &Kind::Remainder(rounds_down) => self.divide(operands, rounds_down, Operator::Mod),
            Kind::Power => self.power(&operands[0], &operands[1]),
            Kind::Abs => {
                let number = self.number(&operands[0])?;
                Ok(Number { sum: self.algebra.abs(number.sum)?, ..number })
            }
            Kind::Min | Kind::Max => self.extreme(expr),
            &Kind::Compare(relation) => Ok(self.with_rounding(None, |this| this.compare(operands, relation))?.into()),
            Kind::Not | Kind::All | Kind::Any | Kind::Xor | Kind::Implies => Ok(self.logic(expr)?.into()),
            Kind::Element => {
                let index = self.whole(&operands[0])?;
                self.element(index, operands[1..].iter())
            }
            Kind::If => {
                let condition = self.truth(&operands[0])?;
                self.element(condition.into(), operands[1..].iter().rev())
            }
        }
    }

    /// Pushes factors down through a linear expression without recursion. A shared part waits for all that use it,
    /// which are higher, so each is visited once.
    fn linear<'e>(&mut self, root: &'e Expr) -> Result<Number, Error> {
        let mut total = Total::new();
        let (mut ready, mut shared) = (vec![(root, Ratio::from(1))], BTreeMap::<(u32, usize), (&Expr, Ratio)>::new());
        // Numbering the shared parts as they are met keeps the order, and so the problem, the same on every run.
        let mut numbers = HashMap::new();
        while let Some((expr, factor)) = ready.pop().or_else(|| shared.pop_last().map(|(_, entry)| entry)) {
            let operands = &expr.0.operands[..];
            let mut pass = |operand: &'e Expr, factor: Ratio| {
                let Expr(node) = operand;
                if node.height > 0 && Arc::strong_count(node) > 1 {
                    let count = numbers.len();
                    let key = (node.height, *numbers.entry(Arc::as_ptr(node)).or_insert(count));
                    let entry = shared.entry(key).or_insert((operand, 0.into()));
                    entry.1 = entry.1.plus(factor)?;
                } else {
                    ready.push((operand, factor));
                }
                Ok::<(), Error>(())
            };
            match (&expr.0.kind, operands) {
                (Kind::Number(_), _) => total.add(factor.times(self.literal(expr)?)?, None, 1)?,
                (Kind::Sum, _) => operands.iter().rev().try_for_each(|operand| pass(operand, factor))?,
                (Kind::Subtract, [a, b]) => pass(b, factor.negated()).and_then(|()| pass(a, factor))?,
                (Kind::Negate, [a]) => pass(a, factor.negated())?,
                (Kind::Multiply, [a, b] | [b, a]) if matches!(a.0.kind, Kind::Number(_)) => {
                    pass(b, factor.times(self.literal(a)?)?)?;
                }
                (Kind::Variable(..), _) => {
                    let (atom, constant) = self.numeric_leaf(expr)?;
                    total.add(factor, atom, constant)?;
                }
                _ => {
                    let Number { sum, denominator, error, needs } = self.number(expr)?;
                    total.constant.error += factor.size() * error;
                    let factor = factor.times(Ratio::new(1, denominator))?;
                    sum.terms.iter().try_for_each(|&(atom, own)| total.add(factor, Some(atom), own))?;
                    total.add(factor, None, sum.constant)?;
                    total.needs.extend(needs);
                }
            }
        }
        let number = total.finish(self.algebra)?;
        self.algebra.range(&number.sum)?;
        Ok(number)
    }

    fn literal(&mut self, expr: &Expr) -> Result<Ratio, Error> {
        let Kind::Number(price) = expr.0.kind else { unreachable!("only numbers are literals") };
        let infinite = || Error::Model("an expression cannot hold infinity; add a constraint instead".into());
        let decimal = price.resolve(self.rounding)?.ok_or_else(infinite)?;
        let Some(float) = price.as_float() else { return Ok(decimal.into()) };
        let is_plain = decimal.decimals <= 3 && decimal.to_f64() == float;
        if !is_plain
            && self.reads_fractions
            && self.rounding.is_none()
            && let Some(fraction) = Ratio::recognise(float)
        {
            self.has_read_fraction = true;
            return Ok(fraction);
        }
        Ok(Ratio::rounded(float, decimal))
    }

    fn leaf(&self, expr: &Expr) -> Result<Option<Leaf>, Error> {
        Ok(match &expr.0.kind {
            Kind::Variable(name, position) => Some((self.resolve)(&self.algebra.variables, name, *position)?),
            Kind::Symbol(symbol) => Some(Leaf::Fixed(Value::Symbol(symbol.clone()))),
            Kind::Number(price) => price.resolve(None)?.and_then(Cost::to_i64).map(|number| Leaf::Fixed(number.into())),
            _ => None,
        })
    }

    fn is_symbolic(&self, expr: &Expr) -> Result<bool, Error> {
        Ok(match self.leaf(expr)? {
            Some(Leaf::Variable(var)) => self.algebra.is_symbolic(var),
            Some(Leaf::Fixed(value)) => value.as_integer().is_none(),
            None => false,
        })
    }

    /// An atom and 1, or a constant.
    fn numeric_leaf(&self, expr: &Expr) -> Result<(Option<Atom>, i64), Error> {
        match self.leaf(expr)? {
            Some(Leaf::Variable(var)) if !self.algebra.is_symbolic(var) => Ok((Some(Atom::Variable(var)), 1)),
            Some(Leaf::Fixed(Value::Integer(integer))) => Ok((None, Sum::of(Vec::new(), integer.into())?.constant)),
            _ => Err(Error::Model(format!("`{expr}` is symbolic, so it can only be tested for equality"))),
        }
    }

    /// Numbers in the same units, and what they need between them.
    fn aligned<'e>(&mut self, operands: impl IntoIterator<Item = &'e Expr>) -> Result<(Vec<Sum>, Number), Error> {
        let (numbers, common) = self.in_same_units(operands)?;
        let (sums, needs): (Vec<_>, Vec<_>) = numbers.into_iter().map(|number| (number.sum, number.needs)).unzip();
        Ok((sums, Number { needs: distinct(needs.concat()), ..common }))
    }

    /// The numbers, and a zero that has their denominator and all of their errors.
    fn in_same_units<'e>(
        &mut self,
        operands: impl IntoIterator<Item = &'e Expr>,
    ) -> Result<(Vec<Number>, Number), Error> {
        let mut numbers = operands.into_iter().map(|operand| self.number(operand)).collect::<Result<Vec<_>, _>>()?;
        let denominator = numbers.iter().map(|number| number.denominator).try_fold(1, least_common_multiple)?;
        for number in numbers.iter_mut().filter(|number| number.denominator < denominator) {
            number.sum = number.sum.times(denominator / number.denominator)?;
        }
        let error = numbers.iter().map(|number| number.error).sum();
        Ok((numbers, Number { denominator, error, ..Sum::default().into() }))
    }

    fn product(&mut self, a: Number, b: Number) -> Result<Number, Error> {
        let denominator = a.denominator.checked_mul(b.denominator).ok_or_else(overflow)?;
        let error = a.error * self.size(&b)? + b.error * self.size(&a)?;
        let needs = distinct([a.needs, b.needs].concat());
        Ok(Number { sum: self.algebra.product(a.sum, b.sum)?, denominator, error, needs })
    }

    /// The greatest absolute value.
    fn size(&self, number: &Number) -> Result<f64, Error> {
        let (low, high) = self.algebra.range(&number.sum)?;
        Ok(high.max(-low) as f64 / number.denominator as f64)
    }

    fn divide(&mut self, operands: &[Expr], rounds_down: bool, operator: Operator) -> Result<Number, Error> {
        let (sums, Number { denominator, mut needs, .. }) = self.aligned(operands)?;
        let (algebra, dividend) = (&mut *self.algebra, &sums[0]);
        let is_zero = algebra.zero(sums[1].clone())?;
        needs.extend((is_zero != 0.into()).then(|| is_zero.not()));
        let divisor = Sum::total(&[sums[1].clone(), is_zero])?;
        let mut apply = |operator| algebra.apply(Operation::Binary(operator), vec![dividend.clone(), divisor.clone()]);
        let (mut sum, remainder) = (apply(operator)?, apply(Operator::Mod)?);
        if rounds_down {
            // Truncation went up if the remainder's sign is opposite to the divisor's.
            let mut is_positive = |sum: Sum| algebra.non_negative(sum.plus(-1));
            let signs = [&remainder, &divisor.negated(), &remainder.negated(), &divisor].map(Sum::clone);
            let signs = signs.into_iter().map(&mut is_positive).collect::<Result<Vec<_>, _>>()?;
            let cases = [algebra.all(&signs[..2])?, algebra.all(&signs[2..])?];
            let went_up = algebra.any(&cases)?;
            let correction = if operator == Operator::Div { (-1).into() } else { divisor };
            sum = Sum::total(&[sum, algebra.product(went_up, correction)?])?;
        }
        Ok(Number { denominator: if operator == Operator::Div { 1 } else { denominator }, needs, ..sum.into() })
    }

    fn power(&mut self, base: &Expr, exponent: &Expr) -> Result<Number, Error> {
        let Number { sum: exponent, mut needs, .. } = self.whole(exponent)?;
        let fixed = exponent.as_constant().and_then(|fixed| u32::try_from(fixed).ok());
        let base = if fixed.is_some() { self.number(base)? } else { self.whole(base)? };
        let power = fixed.unwrap_or(0);
        let denominator = base.denominator.checked_pow(power).ok_or_else(overflow)?;
        let error =
            base.error * f64::from(power) * self.size(&base)?.max(1.0).powi(power.min(64) as i32 - 1).min(f64::MAX);
        let is_natural = self.algebra.non_negative(exponent.clone())?;
        needs.extend(base.needs.into_iter().chain((is_natural != 1.into()).then_some(is_natural)));
        let exponent = self.algebra.max(vec![0.into(), exponent])?;
        let sum = self.algebra.apply(Operation::Binary(Operator::Pow), vec![base.sum, exponent])?;
        Ok(Number { sum, denominator, error, needs })
    }

    fn extreme(&mut self, expr: &Expr) -> Result<Number, Error> {
        let (sums, number) = self.aligned(chain(expr))?;
        let sum = match expr.0.kind {
            _ if sums.is_empty() => return Err(Error::Model("a minimum or a maximum needs an operand".into())),
            Kind::Min => self.algebra.min(&sums)?,
            _ => self.algebra.max(sums)?,
        };
        Ok(Number { sum, ..number })
    }

    fn element<'e>(&mut self, index: Number, entries: impl Iterator<Item = &'e Expr>) -> Result<Number, Error> {
        let (entries, common) = self.in_same_units(entries)?;
        let (Number { sum: mut index, mut needs, .. }, algebra) = (index, &mut *self.algebra);
        let last = entries.len() as i64 - 1;
        if last < 0 {
            return Err(Error::Model("an empty list cannot be indexed".into()));
        }
        if !matches!(algebra.range(&index)?, (0.., high) if high <= last) {
            needs.extend([algebra.non_negative(index.clone())?, algebra.non_negative(index.negated().plus(last))?]);
            let raised = algebra.max(vec![0.into(), index])?;
            index = algebra.min(&[raised, last.into()])?;
        }
        if entries.iter().any(|entry| !entry.needs.is_empty()) {
            let are_defined = entries.iter().map(|entry| algebra.all(&entry.needs)).collect::<Result<_, _>>()?;
            needs.push(algebra.element(index.clone(), are_defined)?);
        }
        let sum = algebra.element(index, entries.into_iter().map(|entry| entry.sum).collect())?;
        Ok(Number { sum, needs, ..common })
    }

    fn logic(&mut self, expr: &Expr) -> Result<Sum, Error> {
        let operands = match expr.0.kind {
            Kind::Not | Kind::Implies => expr.0.operands.iter().collect(),
            _ => chain(expr),
        };
        let truths = operands.into_iter().map(|operand| self.truth(operand)).collect::<Result<Vec<_>, _>>()?;
        match (&expr.0.kind, &truths[..]) {
            (Kind::Not, [truth]) => Ok(truth.not()),
            (Kind::Implies, [condition, then]) => self.algebra.non_negative(then.minus(condition)?),
            (Kind::Xor, [a, b]) => Ok(self.algebra.zero(a.minus(b)?)?.not()),
            (Kind::Xor, _) => {
                self.algebra.apply(Operation::Binary(Operator::Mod), vec![Sum::total(&truths)?, 2.into()])
            }
            (Kind::All, _) => self.algebra.all(&truths),
            _ => self.algebra.any(&truths),
        }
    }

    fn compare(&mut self, operands: &[Expr], relation: Relation) -> Result<Sum, Error> {
        if matches!(relation, Relation::Equal | Relation::Different)
            && let Some(is_equal) = self.same_value(&operands[0], &operands[1])?
        {
            return Ok(if relation == Relation::Equal { is_equal } else { is_equal.not() });
        }
        let (sums, Number { denominator, error, mut needs, .. }) = self.aligned(operands)?;
        let tolerance = (error.min(MAX_TOLERANCE) * denominator as f64) as i64;
        needs.push(self.algebra.compare_within(sums[0].minus(&sums[1])?, relation, tolerance)?);
        if needs.len() == 1 { Ok(needs.remove(0)) } else { self.algebra.all(&needs) }
    }

    /// Equality of a variable and a value, or of two things that may be symbols.
    fn same_value(&mut self, a: &Expr, b: &Expr) -> Result<Option<Sum>, Error> {
        let is_symbolic = self.is_symbolic(a)? || self.is_symbolic(b)?;
        Ok(Some(match (self.leaf(a)?, self.leaf(b)?) {
            (Some(Leaf::Fixed(a)), Some(Leaf::Fixed(b))) => i64::from(a == b).into(),
            (Some(Leaf::Variable(var)), Some(Leaf::Fixed(value)))
            | (Some(Leaf::Fixed(value)), Some(Leaf::Variable(var)))
                if is_symbolic || !self.algebra.is_open(var) =>
            {
                if is_symbolic {
                    // A symbol that the variable lacks is nearly always misspelt.
                    self.algebra.variables[var as usize].locate(var as usize, &value)?;
                }
                self.algebra.is(var, &value)
            }
            (Some(Leaf::Variable(x)), Some(Leaf::Variable(y))) if is_symbolic => {
                let domain = self.algebra.domain(if self.algebra.is_symbolic(x) { x } else { y }).clone();
                if self.algebra.domain(x) == self.algebra.domain(y) {
                    self.algebra.zero(Sum::from(Atom::Variable(x)).minus(&Atom::Variable(y).into())?)?
                } else {
                    let both = |value| self.algebra.all(&[self.algebra.is(x, &value), self.algebra.is(y, &value)]);
                    let values = (0..domain.size() as Val).map(|position| domain.value(position));
                    let cases = values.map(both).collect::<Result<Vec<_>, _>>()?;
                    self.algebra.any(&cases)?
                }
            }
            _ => return Ok(None),
        }))
    }
}

impl Algebra {
    /// Whether `sum` compares so with zero, where it counts as zero if it is within `tolerance`.
    fn compare_within(&mut self, sum: Sum, relation: Relation, tolerance: i64) -> Result<Sum, Error> {
        match relation {
            _ if tolerance == 0 => self.compare(sum, relation),
            Relation::AtLeast | Relation::Less => self.compare(sum.plus(tolerance), relation),
            Relation::AtMost | Relation::Greater => self.compare(sum.plus(-tolerance), relation),
            Relation::Different => Ok(self.compare_within(sum, Relation::Equal, tolerance)?.not()),
            Relation::Equal => {
                let sides =
                    [self.non_negative(sum.negated().plus(tolerance))?, self.non_negative(sum.plus(tolerance))?];
                self.all(&sides)
            }
        }
    }

    /// Whether `sum` compares so with zero.
    pub fn compare(&mut self, sum: Sum, relation: Relation) -> Result<Sum, Error> {
        match relation {
            Relation::Equal => self.zero(sum),
            Relation::Different => Ok(self.zero(sum)?.not()),
            Relation::AtLeast => self.non_negative(sum),
            Relation::Greater => self.non_negative(sum.plus(-1)),
            Relation::AtMost => self.non_negative(sum.negated()),
            Relation::Less => self.non_negative(sum.negated().plus(-1)),
        }
    }
}

/// The operands of an associative operator, with those of the same operator spliced in.
fn chain(root: &Expr) -> Vec<&Expr> {
    let (mut operands, mut pending, mut seen) = (Vec::new(), vec![root], hashbrown::HashSet::new());
    while let Some(expr) = pending.pop() {
        let is_same = std::mem::discriminant(&expr.0.kind) == std::mem::discriminant(&root.0.kind);
        // Splicing a shared part each time could take for ever.
        if is_same && (Arc::strong_count(&expr.0) == 1 || seen.insert(Arc::as_ptr(&expr.0))) {
            pending.extend(expr.0.operands.iter().rev());
        } else {
            operands.push(expr);
        }
    }
    operands
}

fn distinct(mut needs: Vec<Sum>) -> Vec<Sum> {
    let mut seen = hashbrown::HashSet::new();
    needs.retain(|need| seen.insert(need.clone()));
    needs
}

/// A sum with fractions for factors, as it is gathered.
struct Total {
    terms: Vec<(Atom, Ratio)>,
    constant: Ratio,
    needs: Vec<Sum>,
}

impl Total {
    fn new() -> Self {
        Self { terms: Vec::new(), constant: 0.into(), needs: Vec::new() }
    }

    fn add(&mut self, factor: Ratio, atom: Option<Atom>, own: i64) -> Result<(), Error> {
        let factor = factor.times(own.into())?;
        match atom {
            Some(atom) => self.terms.push((atom, factor)),
            None => self.constant = self.constant.plus(factor)?,
        }
        Ok(())
    }

    fn finish(self, algebra: &Algebra) -> Result<Number, Error> {
        let denominator = Ratio::common_denominator(self.terms.iter().map(|term| term.1).chain([self.constant]))?;
        let terms = self.terms.iter().map(|&(atom, factor)| Ok((atom, factor.over(denominator)?)));
        let sum = Sum::of(terms.collect::<Result<_, Error>>()?, self.constant.over(denominator)?)?;
        let mut error = self.constant.error;
        for &(atom, factor) in self.terms.iter().filter(|term| term.1.error > 0.0) {
            let (low, high) = algebra.atom_range(atom);
            error += factor.error * (low as f64).abs().max(high as f64);
        }
        Ok(Number { sum, denominator, error, needs: distinct(self.needs) })
    }
}

impl Expr {
    /// The number that this comes to, given the value of each variable by name.
    ///
    /// # Errors
    /// If a variable has no value, or the result is a symbol or undefined.
    pub fn evaluate(&self, value_of: impl Fn(&str) -> Option<Value>) -> Result<Cost, Error> {
        self.evaluate_at(|name, _| value_of(name))
    }

    pub(crate) fn evaluate_at(&self, value_of: impl Fn(&str, usize) -> Option<Value>) -> Result<Cost, Error> {
        let missing = |name: &str| Error::Model(format!("there is no value for `{name}`"));
        let resolve = |_: &[Variable], name: &str, position| {
            value_of(name, position).map(Leaf::Fixed).ok_or_else(|| missing(name))
        };
        let number = Lowering::run(&mut Algebra::default(), &resolve, |lowering| lowering.cost(self, None))?;
        if number.needs.iter().any(|need| need.constant == 0) {
            return Err(Error::Model(format!("`{self}` is undefined for these values")));
        }
        number.in_decimals().map(|(sum, decimals)| Cost { units: sum.constant, decimals })
    }

    /// Where the variable is in the model that made it, if this is just a variable.
    pub(crate) fn position(&self) -> Option<usize> {
        if let Kind::Variable(_, position) = self.0.kind { Some(position) } else { None }
    }
}
