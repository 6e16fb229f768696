//! Domains and functions over fewer values. The values that stay keep their meaning, and only their positions change.

use std::ops::Range;

use super::{Body, Cells, Domain, Function, Rule, Table, Val, cell_count, next_tuple};

/// The positions that stay in a domain. There is one at least.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Kept {
    Window(Range<Val>),
    /// Ascending.
    Listed(Vec<Val>),
}

impl Kept {
    pub fn size(&self) -> Val {
        match self {
            Self::Window(window) => window.end - window.start,
            Self::Listed(positions) => positions.len() as Val,
        }
    }

    pub fn old_position(&self, new: Val) -> Val {
        match self {
            Self::Window(window) => window.start + new,
            Self::Listed(positions) => positions[new as usize],
        }
    }

    pub fn new_position(&self, old: Val) -> Option<Val> {
        match self {
            Self::Window(window) => window.contains(&old).then(|| old - window.start),
            Self::Listed(positions) => positions.binary_search(&old).ok().map(|new| new as Val),
        }
    }

    /// The new position of the first value from `old` on, or else of the last one.
    pub fn nearest_position(&self, old: Val) -> Val {
        let next = match self {
            Self::Window(window) => old.saturating_sub(window.start),
            Self::Listed(positions) => positions.partition_point(|&kept| kept < old) as Val,
        };
        next.min(self.size() - 1)
    }

    pub(super) fn old_positions(&self) -> impl Iterator<Item = Val> {
        (0..self.size()).map(|new| self.old_position(new))
    }
}

impl Domain {
    pub(crate) fn restricted(&self, kept: &Kept) -> Self {
        match (self, kept) {
            (Self::Named(_), _) => Self::Named(kept.old_positions().map(|old| self.value(old)).collect()),
            _ => self.restricted_numbers(kept),
        }
    }

    /// A rule reads a symbol as its position, so it must go on seeing the old one.
    pub(super) fn restricted_numbers(&self, kept: &Kept) -> Self {
        match (self, kept) {
            (Self::Range { .. } | Self::Open { .. }, Kept::Window(window)) => {
                Self::Range { first: self.integer(window.start), size: kept.size() }
            }
            _ => Self::of_integers(kept.old_positions().map(|old| self.integer(old)).collect()),
        }
    }
}

impl Function {
    /// Whether [`Self::restricted`] applies. The others name values by position throughout their structure.
    pub fn can_be_restricted(&self) -> bool {
        match &self.body {
            Body::Table(_) => true,
            Body::Rule(rule) => rule.can_be_restricted(),
        }
    }

    /// The same function over the values that are kept at each position of its scope.
    pub fn restricted(&self, kept: &[Kept]) -> Self {
        let body = match &self.body {
            Body::Table(table) => Body::Table(table.restricted(kept).into()),
            Body::Rule(rule) => Body::Rule(Rule::restricted(rule, kept).into()),
        };
        Self { body, ..self.clone() }
    }
}

impl Table {
    fn restricted(&self, kept: &[Kept]) -> Self {
        let sizes: Box<[Val]> = kept.iter().map(Kept::size).collect();
        let Cells::Sparse { default, tuples, weights } = &self.cells else {
            let mut tuple = vec![0; sizes.len()];
            let next_weight = |_| {
                let weight = self.weight(&old_tuple(kept, &tuple));
                next_tuple(&sizes, &mut tuple);
                weight
            };
            let weights: Vec<_> = (0..cell_count(sizes.iter().copied())).map(next_weight).collect();
            return Self::dense(sizes, weights);
        };
        let (mut new_tuples, mut new_weights) = (Vec::new(), Vec::new());
        for (tuple, &weight) in tuples.chunks(kept.len()).zip(weights) {
            let new: Option<Vec<Val>> = kept.iter().zip(tuple).map(|(kept, &old)| kept.new_position(old)).collect();
            if let Some(new) = new {
                new_tuples.extend(new);
                new_weights.push(weight);
            }
        }
        Self::listed(sizes, *default, &new_tuples, &new_weights)
    }
}

pub(super) fn old_tuple(kept: &[Kept], tuple: &[Val]) -> Vec<Val> {
    kept.iter().zip(tuple).map(|(kept, &new)| kept.old_position(new)).collect()
}
