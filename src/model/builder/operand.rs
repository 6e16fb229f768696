//! The public types of a global constraint's arguments.

use std::hash::Hash;
use std::sync::Arc;

use super::Expr;
use crate::model::Comparison;

/// An argument of a global constraint: a variable's name, an integer or an [`Expr`] converts to one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Operand {
    /// The variable of this name.
    Variable(String),
    /// A fixed number.
    Constant(i64),
    /// An expression with whole values. It is equal only to its own clones.
    Expression(Expr),
}

impl PartialEq for Operand {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Variable(a), Self::Variable(b)) => a == b,
            (Self::Constant(a), Self::Constant(b)) => a == b,
            (Self::Expression(a), Self::Expression(b)) => Arc::ptr_eq(&a.0, &b.0),
            _ => false,
        }
    }
}

impl Eq for Operand {}

impl From<Expr> for Operand {
    fn from(expr: Expr) -> Self {
        Self::Expression(expr)
    }
}

impl From<&Expr> for Operand {
    fn from(expr: &Expr) -> Self {
        Self::Expression(expr.clone())
    }
}

impl From<i64> for Operand {
    fn from(constant: i64) -> Self {
        Self::Constant(constant)
    }
}

impl From<String> for Operand {
    fn from(name: String) -> Self {
        Self::Variable(name)
    }
}

impl From<&String> for Operand {
    fn from(name: &String) -> Self {
        Self::Variable(name.clone())
    }
}

impl From<&str> for Operand {
    fn from(name: &str) -> Self {
        Self::Variable(name.into())
    }
}

/// How a global constraint compares two quantities.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Relation {
    /// `==`
    Equal,
    /// `!=`
    Different,
    /// `<`
    Less,
    /// `<=`
    AtMost,
    /// `>`
    Greater,
    /// `>=`
    AtLeast,
}

impl Relation {
    pub(super) fn comparison(self) -> Comparison {
        match self {
            Self::Equal => Comparison::Eq,
            Self::Different => Comparison::Ne,
            Self::Less => Comparison::Lt,
            Self::AtMost => Comparison::Le,
            Self::Greater => Comparison::Gt,
            Self::AtLeast => Comparison::Ge,
        }
    }
}
