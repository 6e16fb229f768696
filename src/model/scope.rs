//! The variables of a function.

use std::ops::{Deref, DerefMut};

use smallvec::SmallVec;

use super::Var;

/// A short scope lies in its function. On the heap it would take twice the room, in problems that have millions.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
pub(crate) struct Scope(SmallVec<[Var; 4]>);

impl Deref for Scope {
    type Target = [Var];

    #[inline(always)]
    fn deref(&self) -> &[Var] {
        &self.0
    }
}

impl DerefMut for Scope {
    fn deref_mut(&mut self) -> &mut [Var] {
        &mut self.0
    }
}

impl From<&[Var]> for Scope {
    fn from(variables: &[Var]) -> Self {
        Self(SmallVec::from_slice(variables))
    }
}

impl From<Vec<Var>> for Scope {
    fn from(variables: Vec<Var>) -> Self {
        variables[..].into()
    }
}

impl From<Box<[Var]>> for Scope {
    fn from(variables: Box<[Var]>) -> Self {
        variables[..].into()
    }
}

impl<const N: usize> From<[Var; N]> for Scope {
    fn from(variables: [Var; N]) -> Self {
        variables[..].into()
    }
}

impl FromIterator<Var> for Scope {
    fn from_iter<I: IntoIterator<Item = Var>>(variables: I) -> Self {
        Vec::from_iter(variables).into()
    }
}

impl<'s> IntoIterator for &'s Scope {
    type Item = &'s Var;
    type IntoIter = std::slice::Iter<'s, Var>;

    #[inline(always)]
    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<'s> IntoIterator for &'s mut Scope {
    type Item = &'s mut Var;
    type IntoIter = std::slice::IterMut<'s, Var>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter_mut()
    }
}
