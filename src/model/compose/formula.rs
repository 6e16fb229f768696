//! Integer and Boolean expressions over a problem's variables, as trees.

use hashbrown::HashMap;

use crate::Error;
use crate::model::{Comparison, Expression, Operator, Step, Var};

/// It means what an [`Expression`] does. Whoever builds one keeps it within [`Self::MAX_DEPTH`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Formula {
    Constant(i64),
    /// A variable's number, or the position of its value if its values have names.
    Variable(Var),
    /// Made by [`Self::apply`].
    Apply(Operator, Vec<Formula>),
}

impl From<i64> for Formula {
    fn from(constant: i64) -> Self {
        Self::Constant(constant)
    }
}

impl Formula {
    /// Decomposition recurses.
    pub const MAX_DEPTH: usize = 100;

    /// `Add`, `Mul`, `And`, `Or` and `Xor` take any number of operands, and `Min` and `Max` one or more.
    pub fn apply(operator: Operator, operands: impl IntoIterator<Item = Self>) -> Self {
        Self::simplified(operator, operands.into_iter().collect())
    }

    /// It is apart from [`Self::apply`], which has a copy for each of its many callers.
    fn simplified(operator: Operator, mut operands: Vec<Self>) -> Self {
        use Operator::*;
        match (operator, operands.len()) {
            (Add | Or | Xor, 0) => return 0.into(),
            (Mul | And, 0) => return 1.into(),
            (Add | Mul | Min | Max, 1) => return operands.remove(0),
            (And | Or | Xor, 1) => return operands.remove(0).compare(Comparison::Ne, 0),
            _ => {}
        }
        let is_constant = operands.iter().all(|operand| matches!(operand, Self::Constant(_)));
        let formula = Self::Apply(operator, operands);
        let value = is_constant.then(|| formula.compile().ok()?.1.evaluate(|_| 0).ok());
        value.flatten().map_or(formula, Self::Constant)
    }

    pub fn with(self, operator: Operator, other: impl Into<Self>) -> Self {
        Self::apply(operator, [self, other.into()])
    }

    pub fn compare(self, comparison: Comparison, other: impl Into<Self>) -> Self {
        self.with(comparison.operator(), other)
    }

    pub fn equals(&self, other: impl Into<Self>) -> Self {
        self.clone().with(Operator::Eq, other)
    }

    pub fn negated(self) -> Self {
        Self::apply(Operator::Not, [self])
    }

    pub fn sum(operands: impl IntoIterator<Item = Self>) -> Self {
        Self::apply(Operator::Add, operands)
    }

    pub fn all(operands: impl IntoIterator<Item = Self>) -> Self {
        Self::apply(Operator::And, operands)
    }

    pub fn any(operands: impl IntoIterator<Item = Self>) -> Self {
        Self::apply(Operator::Or, operands)
    }

    pub fn is_among(&self, values: &[Self]) -> Self {
        match values {
            [value] => self.equals(value.clone()),
            _ => Self::any(values.iter().map(|value| self.equals(value.clone()))),
        }
    }

    /// Whether it keeps out of a gap, given the numbers on either side of that.
    pub fn avoids(&self, (below, above): (i64, i64)) -> Self {
        self.clone().with(Operator::Le, below).with(Operator::Or, self.clone().with(Operator::Ge, above))
    }

    /// How many of `terms` take one of `values`.
    pub fn count(terms: &[Self], values: &[Self]) -> Self {
        Self::sum(terms.iter().map(|term| term.is_among(values)))
    }

    pub fn as_constant(&self) -> Option<i64> {
        if let Self::Constant(constant) = *self { Some(constant) } else { None }
    }

    /// The result when each variable has the given value, unless it divides by zero or overflows.
    pub fn evaluate(&self, value: &dyn Fn(Var) -> i64) -> Option<i64> {
        if let Self::Variable(var) = *self {
            return Some(value(var));
        }
        let (scope, expression) = self.compile().ok()?;
        expression.evaluate(|number| value(scope[number as usize])).ok()
    }

    /// The number of leaves and operators.
    pub fn size(&self) -> usize {
        if let Self::Apply(_, operands) = self { 1 + operands.iter().map(Self::size).sum::<usize>() } else { 1 }
    }

    /// Whether the result is a truth value by its form.
    pub(super) fn is_condition(&self) -> bool {
        matches!(self, Self::Apply(operator, _) if operator.is_boolean())
    }

    /// The operands and their factors, if this is a sum, a difference or a multiple.
    pub(super) fn addends(&self) -> Option<Vec<(i64, &Self)>> {
        let Self::Apply(operator, operands) = self else { return None };
        match (operator, &operands[..]) {
            (Operator::Add, _) => Some(operands.iter().map(|operand| (1, operand)).collect()),
            (Operator::Sub, [left, right]) => Some(vec![(1, left), (-1, right)]),
            (Operator::Neg, [operand]) => Some(vec![(-1, operand)]),
            (Operator::Mul, _) => {
                let mut others = operands.iter().filter(|operand| operand.as_constant().is_none());
                let factor = operands.iter().filter_map(Self::as_constant).try_fold(1, i64::checked_mul)?;
                others.next().filter(|_| others.next().is_none()).map(|other| vec![(factor, other)])
            }
            _ => None,
        }
    }

    /// The distinct variables, and the expression whose parameters they are.
    pub fn compile(&self) -> Result<(Vec<Var>, Expression), Error> {
        let mut listing = Listing::default();
        listing.add(self);
        Ok((listing.scope, Expression::new(listing.steps).map_err(Error::Model)?))
    }
}

#[derive(Default)]
struct Listing {
    steps: Vec<Step>,
    scope: Vec<Var>,
    numbers: HashMap<Var, u32>,
}

impl Listing {
    fn add(&mut self, formula: &Formula) {
        match formula {
            Formula::Constant(constant) => self.steps.push(Step::Integer(*constant)),
            Formula::Variable(var) => {
                let number = self.numbers.entry(*var).or_insert_with(|| {
                    self.scope.push(*var);
                    self.scope.len() as u32 - 1
                });
                self.steps.push(Step::Parameter(*number));
            }
            Formula::Apply(operator, operands) => self.apply(*operator, operands),
        }
    }

    /// Many operands make a balanced tree, whose depth stays small.
    fn apply(&mut self, operator: Operator, operands: &[Formula]) {
        match operands {
            [only] if operator.arity() == 2 => return self.add(only),
            _ if operands.len() <= operator.arity() => operands.iter().for_each(|operand| self.add(operand)),
            _ => operands.chunks(operands.len().div_ceil(2)).for_each(|half| self.apply(operator, half)),
        }
        self.steps.push(Step::Apply(operator));
    }
}
