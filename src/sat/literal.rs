//! What the solver reasons about: Boolean literals, and lower bounds on integers.

use std::ops::{Add, Neg, Not};

/// A Boolean variable or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Lit(pub(super) u32);

impl Lit {
    pub const TRUE: Self = Self(0);
    pub const FALSE: Self = Self(1);

    pub fn constant(truth: bool) -> Self {
        if truth { Self::TRUE } else { Self::FALSE }
    }

    pub fn positive(var: usize) -> Self {
        Self(2 * var as u32)
    }

    #[inline(always)]
    pub fn var(self) -> usize {
        self.0 as usize >> 1
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    pub fn is_positive(self) -> bool {
        self.0 & 1 == 0
    }

    /// The literal itself if `truth`, or else its negation.
    #[inline(always)]
    pub fn is(self, truth: bool) -> Self {
        Self(self.0 ^ u32::from(!truth))
    }
}

impl Not for Lit {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// An integer variable or its opposite. An upper bound is a lower bound on the opposite, so only those exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct View(pub(super) u32);

impl View {
    pub const ZERO: Self = Self(0);

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    pub fn var(self) -> usize {
        self.0 as usize >> 1
    }

    pub fn is_positive(self) -> bool {
        self.0 & 1 == 0
    }
}

impl Neg for View {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// A view plus a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Int {
    pub view: View,
    pub offset: i64,
}

impl Int {
    pub fn constant(offset: i64) -> Self {
        Self { view: View::ZERO, offset }
    }

    #[inline]
    pub fn at_least(self, bound: i64) -> IntLit {
        IntLit::Bound(self.view, bound - self.offset)
    }

    #[inline]
    pub fn at_most(self, bound: i64) -> IntLit {
        IntLit::Bound(-self.view, self.offset - bound)
    }
}

impl From<View> for Int {
    #[inline]
    fn from(view: View) -> Self {
        Self { view, offset: 0 }
    }
}

impl Neg for Int {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { view: -self.view, offset: -self.offset }
    }
}

impl Add<i64> for Int {
    type Output = Self;

    fn add(self, amount: i64) -> Self {
        Self { offset: self.offset + amount, ..self }
    }
}

/// An integer literal, of which a Boolean one is a special case: a premise or a conclusion.
/// A bound needs no Boolean variable until a clause mentions it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IntLit {
    Lit(Lit),
    /// The view is at least this.
    Bound(View, i64),
}

impl IntLit {
    pub const FALSE: Self = Self::Lit(Lit::FALSE);
}

impl From<Lit> for IntLit {
    #[inline]
    fn from(lit: Lit) -> Self {
        Self::Lit(lit)
    }
}

impl Not for IntLit {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        match self {
            Self::Lit(lit) => Self::Lit(!lit),
            Self::Bound(view, bound) => Self::Bound(-view, 1 - bound),
        }
    }
}
