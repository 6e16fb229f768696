//! The range of positions that is left to each variable. An end may be infinite.

use crate::model::{Domain, Problem, Var};
use crate::util::order::OrderBy;

/// A position this far out stands for infinity. A product of it and a rule's factor still fits in 128 bits.
pub(super) const INFINITE: i128 = 1 << 63;

/// A variable takes a position from `low` to `high`. Those of an open domain may lie outside the domain as it is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Range {
    pub low: i128,
    pub high: i128,
}

impl Range {
    pub const EVERYTHING: Self = Self { low: -INFINITE, high: INFINITE };

    /// The positions that the domain stores.
    pub fn stored(domain: &Domain) -> Self {
        Self { low: 0, high: domain.size() as i128 - 1 }
    }

    /// The same without the bounds that were invented.
    pub fn declared(domain: &Domain) -> Self {
        let ([is_open_below, is_open_above], stored) = (domain.open_ends(), Self::stored(domain));
        Self {
            low: if is_open_below { -INFINITE } else { stored.low },
            high: if is_open_above { INFINITE } else { stored.high },
        }
    }

    pub fn is_finite(self) -> bool {
        -INFINITE < self.low && self.high < INFINITE
    }

    pub fn contains(self, other: Self) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    /// The least that `factor` times a position can be, unless that is minus infinity.
    pub fn least_product(self, factor: i128) -> Option<i128> {
        let end = if factor > 0 { self.low } else { self.high };
        (end.abs() < INFINITE).then(|| factor * end)
    }
}

/// No position is left to some variable.
#[derive(Clone, Copy, Debug)]
pub(super) struct Infeasible;

#[derive(Clone, Debug)]
pub(super) struct Ranges {
    ranges: Vec<Range>,
    /// The variables whose ranges have shrunk since this was last emptied.
    pub changed: Vec<Var>,
}

impl Ranges {
    pub fn new(ranges: Vec<Range>) -> Self {
        Self { ranges, changed: Vec::new() }
    }

    /// The ranges that hold whatever was invented. A hidden variable's domain was worked out from those of the variables
    /// that define it, so it is invented if one of theirs is.
    pub fn declared(problem: &Problem) -> Self {
        let mut ranges: Vec<Range> = problem.variables.iter().map(|it| Range::declared(&it.domain)).collect();
        let mut definitions: Vec<_> = problem.functions.iter().filter_map(|it| Some((it.defined()?, it))).collect();
        definitions.order_by(|&(var, _)| var);
        for (var, definition) in definitions {
            if !definition.ends_with_switch() && definition.scope.iter().any(|&it| !ranges[it as usize].is_finite()) {
                ranges[var as usize] = Range::EVERYTHING;
            }
        }
        Self::new(ranges)
    }

    pub fn of(&self, var: Var) -> Range {
        self.ranges[var as usize]
    }

    pub fn narrow(&mut self, var: Var, to: Range) -> Result<(), Infeasible> {
        let old = self.of(var);
        if to.low.max(old.low) > to.high.min(old.high) && old.is_finite() {
            return Err(Infeasible);
        }
        // A bound past the reach of positions says nothing that can be kept.
        let low = if to.low.abs() < INFINITE { to.low.max(old.low) } else { old.low };
        let high = if to.high.abs() < INFINITE { to.high.min(old.high) } else { old.high };
        if low > high {
            return Err(Infeasible);
        }
        if (Range { low, high }) != old {
            self.ranges[var as usize] = Range { low, high };
            self.changed.push(var);
        }
        Ok(())
    }

    pub fn at_most(&mut self, var: Var, high: i128) -> Result<(), Infeasible> {
        self.narrow(var, Range { high, ..Range::EVERYTHING })
    }

    pub fn at_least(&mut self, var: Var, low: i128) -> Result<(), Infeasible> {
        self.narrow(var, Range { low, ..Range::EVERYTHING })
    }
}
