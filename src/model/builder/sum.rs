//! The linear form: a constant, and a whole factor for each atom.

use crate::Error;
use crate::model::{Val, Var, overflow};
use crate::util::order::OrderBy;

/// No sum passes this, so that a few of them can be added.
pub(super) const MAX_MAGNITUDE: i128 = 1 << 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) enum Atom {
    Variable(Var),
    /// Whether the variable takes the value at this position.
    Is(Var, Val),
    /// An index into the nodes of the [`Algebra`](super::Algebra).
    Node(u32),
}

/// The terms ascend by atom, and no factor is zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Sum {
    pub terms: Vec<(Atom, i64)>,
    pub constant: i64,
}

impl From<i64> for Sum {
    fn from(constant: i64) -> Self {
        Self { terms: Vec::new(), constant }
    }
}

impl From<Atom> for Sum {
    fn from(atom: Atom) -> Self {
        Self { terms: vec![(atom, 1)], constant: 0 }
    }
}

impl Sum {
    /// Sorts and merges terms in any order.
    pub fn of(mut terms: Vec<(Atom, i128)>, constant: i128) -> Result<Self, Error> {
        let fit = |number: i128| if number.abs() <= MAX_MAGNITUDE { Ok(number as i64) } else { Err(overflow()) };
        terms.order_by(|&(atom, _)| atom);
        let merged = terms.chunk_by(|a, b| a.0 == b.0).map(|same| {
            let factor = same.iter().try_fold(0i128, |sum, term| sum.checked_add(term.1)).ok_or_else(overflow)?;
            Ok::<_, Error>((same[0].0, fit(factor)?))
        });
        let mut kept = Vec::with_capacity(terms.len());
        merged.filter(|term| !matches!(term, Ok((_, 0)))).try_for_each(|term| term.map(|term| kept.push(term)))?;
        Ok(Self { terms: kept, constant: fit(constant)? })
    }

    /// `constant` plus each factor times its sum.
    pub fn combine<'s>(parts: impl IntoIterator<Item = (i64, &'s Self)>, constant: i64) -> Result<Self, Error> {
        let (mut terms, mut constant) = (Vec::new(), i128::from(constant));
        for (factor, sum) in parts {
            let times = |number: i64| i128::from(factor) * i128::from(number);
            terms.extend(sum.terms.iter().map(|&(atom, own)| (atom, times(own))));
            constant = constant.checked_add(times(sum.constant)).ok_or_else(overflow)?;
        }
        Self::of(terms, constant)
    }

    pub fn total(parts: &[Self]) -> Result<Self, Error> {
        Self::combine(parts.iter().map(|part| (1, part)), 0)
    }

    pub fn minus(&self, other: &Self) -> Result<Self, Error> {
        if other.terms.is_empty() {
            let constant = Self::of(Vec::new(), i128::from(self.constant) - i128::from(other.constant))?.constant;
            return Ok(Self { terms: self.terms.clone(), constant });
        }
        Self::combine([(1, self), (-1, other)], 0)
    }

    pub fn times(&self, factor: i64) -> Result<Self, Error> {
        Self::combine([(factor, self)], 0)
    }

    /// The amount must be within [`MAX_MAGNITUDE`].
    pub fn plus(mut self, amount: i64) -> Self {
        self.constant += amount;
        self
    }

    pub fn negated(&self) -> Self {
        Self { terms: self.terms.iter().map(|&(atom, factor)| (atom, -factor)).collect(), constant: -self.constant }
    }

    /// The opposite of a truth value.
    pub fn not(&self) -> Self {
        self.negated().plus(1)
    }

    pub fn as_constant(&self) -> Option<i64> {
        self.terms.is_empty().then_some(self.constant)
    }

    pub fn as_atom(&self) -> Option<Atom> {
        if let ([(atom, 1)], 0) = (&self.terms[..], self.constant) { Some(*atom) } else { None }
    }
}
