//! Expressions as a modeller writes them. They mean nothing until a model lowers them.

use std::ops;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Price, Relation};
use crate::{Cost, Value};

/// A number, a truth value or a symbol that depends on variables. Truth values are the numbers 0 and 1.
///
/// Variables come from [`Model::var`](crate::Model::var). Expressions and references to them combine with numbers by
/// `+ - * / %`, which truncate as Rust's do, and with each other by `& | ^ !` too. Iterators of them can be summed.
/// Cloning is cheap.
///
/// A division by zero, a negative exponent or an index out of range makes the nearest comparison around it false.
///
/// ```
/// use softarc::{Expr, Model, Solver};
///
/// let mut model = Model::minimise();
/// let hours = model.vars("hour", 3, 9..17)?;
/// model.all_different(&hours)?;
/// model.add((&hours[0] + 2).le(&hours[1]) | hours[2].eq(16))?;
/// model.add_objective(Expr::max(&hours) + hours.iter().map(|hour| hour.lt(11)).sum::<Expr>() * 0.5)?;
///
/// let outcome = Solver::new(&model.build()?).solve()?;
/// let best = outcome.best().unwrap();
/// assert_eq!((best.cost, best.value(&hours[1] - &hours[0])?), (12.into(), 2.into()));
/// # Ok::<(), softarc::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Expr(pub(super) Arc<Node>);

pub(super) struct Node {
    pub kind: Kind,
    pub operands: SmallVec<[Expr; 2]>,
    /// More than that of any operand.
    pub height: u32,
}

#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) enum Kind {
    Number(Price),
    Symbol(Arc<str>),
    /// The name decides; the position is where it is in the model that made it.
    Variable(Arc<str>, usize),
    Sum,
    Subtract,
    Negate,
    Multiply,
    /// Whether it rounds down rather than toward zero.
    Divide(bool),
    Remainder(bool),
    Power,
    Abs,
    Min,
    Max,
    Compare(Relation),
    Not,
    All,
    Any,
    Xor,
    Implies,
    /// The index, then the entries.
    Element,
    If,
}

impl Drop for Node {
    /// A long sum is a deep tree, which the default would free by recursion.
    fn drop(&mut self) {
        while let Some(Expr(operand)) = self.operands.pop() {
            if operand.height > 1
                && let Some(mut node) = Arc::into_inner(operand)
            {
                self.operands.append(&mut node.operands);
            }
        }
    }
}

impl Expr {
    pub(super) fn new(kind: Kind, operands: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        Self::over(kind, operands.into_iter().map(Into::into).collect())
    }

    fn over(kind: Kind, operands: SmallVec<[Self; 2]>) -> Self {
        let height = operands.iter().map(|operand| operand.0.height.saturating_add(1)).max().unwrap_or(0);
        Self(Arc::new(Node { kind, operands, height }))
    }

    pub(super) fn leaf(kind: Kind) -> Self {
        Self(Arc::new(Node { kind, operands: SmallVec::new(), height: 0 }))
    }

    fn with(&self, kind: Kind, other: impl Into<Self>) -> Self {
        Self::new(kind, [self.clone(), other.into()])
    }

    /// The name, if this is just a variable.
    pub fn name(&self) -> Option<&str> {
        if let Kind::Variable(name, _) = &self.0.kind { Some(name) } else { None }
    }

    /// Whether this compares so with `other`. Symbols can only be equal or different.
    pub fn compare(&self, relation: Relation, other: impl Into<Self>) -> Self {
        self.with(Kind::Compare(relation), other)
    }

    /// `self == other`
    pub fn eq(&self, other: impl Into<Self>) -> Self {
        self.compare(Relation::Equal, other)
    }

    /// `self != other`
    pub fn ne(&self, other: impl Into<Self>) -> Self {
        self.compare(Relation::Different, other)
    }

    /// `self < other`
    pub fn lt(&self, other: impl Into<Self>) -> Self {
        self.compare(Relation::Less, other)
    }

    /// `self <= other`
    pub fn le(&self, other: impl Into<Self>) -> Self {
        self.compare(Relation::AtMost, other)
    }

    /// `self > other`
    pub fn gt(&self, other: impl Into<Self>) -> Self {
        self.compare(Relation::Greater, other)
    }

    /// `self >= other`
    pub fn ge(&self, other: impl Into<Self>) -> Self {
        self.compare(Relation::AtLeast, other)
    }

    /// `low <= self <= high`
    pub fn between(&self, low: impl Into<Self>, high: impl Into<Self>) -> Self {
        self.ge(low) & self.le(high)
    }

    /// Whether this equals any of `values`.
    pub fn is_in(&self, values: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        Self::any(values.into_iter().map(|value| self.eq(value)))
    }

    /// True unless this is true and `other` is false.
    pub fn implies(&self, other: impl Into<Self>) -> Self {
        self.with(Kind::Implies, other)
    }

    /// `then` if this is true, and otherwise `otherwise`.
    pub fn if_else(&self, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        Self::new(Kind::If, [self.clone(), then.into(), otherwise.into()])
    }

    /// The entry at this index, counted from 0.
    pub fn index_into(&self, entries: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        Self::new(Kind::Element, [self.clone()].into_iter().chain(entries.into_iter().map(Into::into)))
    }

    /// The absolute value.
    pub fn abs(&self) -> Self {
        Self::new(Kind::Abs, [self])
    }

    /// This to a whole power.
    pub fn pow(&self, exponent: impl Into<Self>) -> Self {
        self.with(Kind::Power, exponent)
    }

    /// The quotient rounded down, as by Python's `//`.
    pub fn div_floor(&self, divisor: impl Into<Self>) -> Self {
        self.with(Kind::Divide(true), divisor)
    }

    /// The remainder with the divisor's sign, as by Python's `%`.
    pub fn mod_floor(&self, divisor: impl Into<Self>) -> Self {
        self.with(Kind::Remainder(true), divisor)
    }

    /// The least of one or more.
    pub fn min(operands: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        Self::new(Kind::Min, operands)
    }

    /// The greatest of one or more.
    pub fn max(operands: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        Self::new(Kind::Max, operands)
    }

    /// Whether every one is true.
    pub fn all(operands: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        Self::new(Kind::All, operands)
    }

    /// Whether at least one is true.
    pub fn any(operands: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        Self::new(Kind::Any, operands)
    }
}

impl<T: Into<Self>> std::iter::Sum<T> for Expr {
    fn sum<I: Iterator<Item = T>>(terms: I) -> Self {
        Self::new(Kind::Sum, terms)
    }
}

impl From<&Self> for Expr {
    fn from(expr: &Self) -> Self {
        expr.clone()
    }
}

impl From<Value> for Expr {
    fn from(value: Value) -> Self {
        match value {
            Value::Integer(integer) => integer.into(),
            Value::Symbol(symbol) => Self::leaf(Kind::Symbol(symbol)),
        }
    }
}

impl From<&str> for Expr {
    /// A value, not a variable's name.
    fn from(text: &str) -> Self {
        Value::from(text).into()
    }
}

macro_rules! numbers {
    ($($number:ty => $convert:expr),*) => {$(
        impl From<$number> for Expr {
            fn from(number: $number) -> Self {
                Self::leaf(Kind::Number($convert(number).into()))
            }
        }
    )*};
}

numbers!(
    Price => Price::from, Cost => Price::from, f64 => Price::from, i64 => Price::from, &i64 => i64::clone,
    i32 => i64::from, bool => i64::from, usize => |number| i64::try_from(number).unwrap_or(i64::MAX)
);

macro_rules! operators {
    ($($name:ident $method:ident $kind:expr),*) => {$(
        operators!(@right $name $method $kind, Expr, &Expr);
        operators!(@left $name $method $kind, i64 => Expr, i64 => &Expr, f64 => Expr, f64 => &Expr);
    )*};
    (@right $name:ident $method:ident $kind:expr, $($left:ty),*) => {$(
        impl<T: Into<Expr>> ops::$name<T> for $left {
            type Output = Expr;

            fn $method(self, other: T) -> Expr {
                Expr::new($kind, [Expr::from(self), other.into()])
            }
        }
    )*};
    (@left $name:ident $method:ident $kind:expr, $($left:ty => $right:ty),*) => {$(
        impl ops::$name<$right> for $left {
            type Output = Expr;

            fn $method(self, other: $right) -> Expr {
                Expr::new($kind, [Expr::from(self), other.into()])
            }
        }
    )*};
    (@unary $name:ident $method:ident $kind:expr, $($operand:ty),*) => {$(
        impl ops::$name for $operand {
            type Output = Expr;

            fn $method(self) -> Expr {
                Expr::new($kind, [self])
            }
        }
    )*};
}

operators!(
    Add add Kind::Sum, Sub sub Kind::Subtract, Mul mul Kind::Multiply, Div div Kind::Divide(false),
    Rem rem Kind::Remainder(false)
);
operators!(@right BitAnd bitand Kind::All, Expr, &Expr);
operators!(@right BitOr bitor Kind::Any, Expr, &Expr);
operators!(@right BitXor bitxor Kind::Xor, Expr, &Expr);
operators!(@unary Neg neg Kind::Negate, Expr, &Expr);
operators!(@unary Not not Kind::Not, Expr, &Expr);

/// A list of nodes, each after its operands, so that neither depth nor sharing costs anything.
#[cfg(feature = "serde")]
mod serialisation {
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

    use super::{Arc, Expr, Kind};

    impl Serialize for Expr {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            let (mut nodes, mut numbers) = (Vec::new(), hashbrown::HashMap::new());
            let mut pending = vec![(self, false)];
            while let Some((expr @ Self(node), is_ready)) = pending.pop() {
                if is_ready {
                    let operands: Vec<usize> = node.operands.iter().map(|it| numbers[&Arc::as_ptr(&it.0)]).collect();
                    numbers.insert(Arc::as_ptr(node), nodes.len());
                    nodes.push((&node.kind, operands));
                } else if !numbers.contains_key(&Arc::as_ptr(node)) {
                    pending.push((expr, true));
                    pending.extend(node.operands.iter().map(|operand| (operand, false)));
                }
            }
            nodes.serialize(serializer)
        }
    }

    impl<'de> Deserialize<'de> for Expr {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            let (mut built, missing) = (Vec::<Self>::new(), || de::Error::custom("an expression lacks a part"));
            for (kind, operands) in Vec::<(Kind, Vec<usize>)>::deserialize(deserializer)? {
                let operands: Option<Vec<Self>> = operands.into_iter().map(|at| built.get(at).cloned()).collect();
                built.push(Self::new(kind, operands.ok_or_else(missing)?));
            }
            built.pop().ok_or_else(missing)
        }
    }
}
