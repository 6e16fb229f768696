//! Knapsacks, cliques and distances: sums of a weight for each value taken.

use super::{Builder, Parameters};
use crate::Error;
use crate::model::{Separable, Var};

/// A variable, one of its values, and what taking that value adds.
type Pair = (Var, i64, i64);

impl Builder<'_> {
    /// Only the value 1 has a weight.
    pub(super) fn boolean_knapsack<'a, P: Parameters<'a>>(&mut self, from: &mut P) -> Result<(), Error> {
        let capacity = from.integer("capacity")?;
        let weights = from.list("weights", Some(self.terms.len()), |from: &mut P| from.integer("weights"))?;
        self.reach(self.call.scope.iter().zip(weights).map(|(&var, weight)| (var, 1, weight)).collect(), capacity)
    }

    /// With `has_groups`, at most one pair of each group is taken too.
    pub(super) fn listed_knapsack<'a, P: Parameters<'a>>(
        &mut self,
        from: &mut P,
        has_groups: bool,
    ) -> Result<(), Error> {
        let capacity = from.integer("capacity")?;
        let lists = from.list("weights", Some(self.terms.len()), |from: &mut P| {
            from.groups("weights", |from| Ok((from.integer("value")?, from.integer("weight")?)))
        })?;
        let pairs =
            self.call.scope.iter().zip(lists).flat_map(|(&var, list)| list.into_iter().map(move |(v, w)| (var, v, w)));
        self.reach(pairs.collect(), capacity)?;
        if !has_groups {
            return Ok(());
        }
        let groups = from.list("groups", None, |from: &mut P| {
            from.groups("groups", |from| Ok((from.variable("variable")?, from.integer("value")?, -1)))
        })?;
        groups.into_iter().try_for_each(|group| self.at_most(group, 1))
    }

    pub(super) fn sparse_knapsack<'a>(&mut self, from: &mut impl Parameters<'a>) -> Result<(), Error> {
        let capacity = from.integer("capacity")?;
        let pairs = from.groups("weightedvalues", |from| {
            Ok((from.variable("variable")?, from.integer("value")?, from.integer("weight")?))
        })?;
        self.reach(pairs, capacity)
    }

    /// At most so many variables take one of the values listed for them.
    pub(super) fn clique<'a, P: Parameters<'a>>(&mut self, from: &mut P) -> Result<(), Error> {
        let limit = from.integer("rhs")?;
        let lists = from.list("values", Some(self.terms.len()), |from: &mut P| from.integers("values"))?;
        let pairs =
            self.call.scope.iter().zip(lists).flat_map(|(&var, list)| list.into_iter().map(move |v| (var, v, -1)));
        self.at_most(pairs.collect(), limit)
    }

    /// At least so many variables avoid the value listed for them.
    pub(super) fn diverse<'a, P: Parameters<'a>>(&mut self, from: &mut P) -> Result<(), Error> {
        let (distance, arity) = (from.integer("distance")?, self.terms.len());
        let values = from.list("values", Some(arity), |from: &mut P| from.integer("values"))?;
        let pairs = self.call.scope.iter().zip(values).map(|(&var, value)| (var, value, -1));
        self.reach(pairs.collect(), distance.saturating_sub(arity as i64))
    }

    fn at_most(&mut self, mut pairs: Vec<Pair>, limit: i64) -> Result<(), Error> {
        pairs.sort_unstable();
        pairs.dedup();
        self.reach(pairs, limit.saturating_neg())
    }

    /// A value outside its domain is never taken.
    fn reach(&mut self, mut pairs: Vec<Pair>, capacity: i64) -> Result<(), Error> {
        pairs.sort_unstable();
        let mut sum = Separable::default().plus(capacity.saturating_neg())?;
        for own in pairs.chunk_by(|a, b| a.0 == b.0) {
            let mut row = vec![0i64; self.size(own[0].0)];
            for &(_, value, weight) in own {
                if let Some(slot) = usize::try_from(value).ok().and_then(|value| row.get_mut(value)) {
                    *slot = slot.checked_add(weight).map_or_else(|| self.invalid("could overflow 64 bits"), Ok)?;
                }
            }
            self.composer.add_listed(&mut sum, own[0].0, row)?;
        }
        self.composer.require_not_negative(sum)
    }
}
