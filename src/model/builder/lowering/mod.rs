//! From expressions to their normal form.
//!
//! Fractions are scaled away. A partial operator is given a harmless operand where it would fail, and the condition
//! under which it does not is carried up to the nearest comparison: the relational semantics of Frisch and Stuckey,
//! "The proper treatment of undefinedness in constraint languages" (2009).

mod arithmetic;
mod conditions;
mod linear;

use std::sync::Arc;

use hashbrown::HashMap;

use super::algebra::Algebra;
use super::expr::{Expr, Kind, Node};
use super::price::FLOAT_DECIMALS;
use super::ratio::{Ratio, exact_decimals};
use super::sum::{Atom, Sum};
use crate::model::{Operator, Var, Variable, overflow};
use crate::{Cost, Error, Value};

/// Sums, and chains of one associative operator, count once however long they are.
const MAX_DEPTH: usize = 400;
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

    fn lower(&mut self, expr: &Expr) -> Result<Number, Error> {
        let operands = &expr.0.operands[..];
        match &expr.0.kind {
            Kind::Number(_) => self.constant(expr),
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
