//! The 0/1 variables of a certificate.

use std::fmt;
use std::ops::Not;

use crate::model::{Val, Var};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Name {
    /// A variable takes a value.
    Value(Var, Val),
    /// Part of a function's cost is paid.
    Cost(u32),
    /// One that the proof defines for itself.
    Defined(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Literal {
    pub name: Name,
    pub is_positive: bool,
}

/// A coefficient and its literal.
pub(crate) type Term = (i128, Literal);

impl Literal {
    pub fn value(var: Var, value: Val) -> Self {
        Self { name: Name::Value(var, value), is_positive: true }
    }

    pub fn cost(number: u32) -> Self {
        Self { name: Name::Cost(number), is_positive: true }
    }

    pub fn defined(number: u32) -> Self {
        Self { name: Name::Defined(number), is_positive: true }
    }
}

impl Not for Literal {
    type Output = Self;

    fn not(self) -> Self {
        Self { is_positive: !self.is_positive, ..self }
    }
}

impl fmt::Display for Literal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_positive { "" } else { "~" })?;
        match self.name {
            Name::Value(var, value) => write!(f, "x{var}_{value}"),
            Name::Cost(number) => write!(f, "c{number}"),
            Name::Defined(number) => write!(f, "d{number}"),
        }
    }
}

/// Displays as the terms and `>= degree`.
pub(super) struct Inequality<'t>(pub &'t [Term], pub i128);

impl fmt::Display for Inequality<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().filter(|term| term.0 != 0).try_for_each(|(times, literal)| write!(f, "{times} {literal} "))?;
        write!(f, ">= {}", self.1)
    }
}
