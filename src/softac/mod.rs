//! The reversible state under search: domains, moved costs and the propagation that moves them.
//!
//! Propagation shifts cost between tables, values and the lower bound without changing any assignment's total.
//! It is compiled for each cost width and instruction set; search sees only the [`Network`] trait.

mod arc;
mod block;
mod branching;
mod clauses;
mod degrees;
mod dominance;
mod existential;
mod implicit;
mod instructions;
mod kernels;
mod layout;
mod narrow;
mod node;
mod order;
mod queue;
mod state;
#[cfg(test)]
mod tests;
mod tournament;
mod trail;
mod tuples;

use std::ops::RangeInclusive;

use crate::constraints::Conflict;
pub(crate) use instructions::{InstructionSet, Width, network};

use crate::Consistency;
use crate::graph::Cost;
use crate::model::{Val, Var};

/// A graph, narrowed by decisions and kept consistent. After a conflict it must be restored before anything else.
pub(crate) trait Network: Send {
    /// No assignment within the current domains costs less, unless it reaches the upper bound.
    fn lower(&self) -> Cost;

    /// Lowers the upper bound for good. It takes effect at the next decision.
    fn tighten(&mut self, upper: Cost);

    /// Propagates a new network, with more effort than a node is worth.
    fn strengthen_root(&mut self) -> Result<(), Conflict>;

    /// Has branching try these values first.
    fn prefer(&mut self, assignment: &[Val]);

    /// Applies decisions, which may be none, and propagates.
    fn decide(&mut self, decisions: &[Lit]) -> Result<(), Conflict>;

    /// The next decision, on the same variable as the one that last failed if that is still open.
    /// `None` means that [`Network::solution`] costs the lower bound.
    fn branch(&mut self, last_failed: Option<Lit>) -> Option<Lit>;

    /// The cheapest value of each variable.
    fn solution(&self) -> Vec<Val>;

    fn save(&mut self);

    /// Goes back to the latest saved state, and forgets it.
    fn restore(&mut self);

    /// The work done so far.
    fn ticks(&self) -> u64;

    /// An independent copy that shares the tables.
    fn fork(&self) -> Box<dyn Network>;

    #[cfg(test)]
    fn snapshot(&self) -> tests::Snapshot;
}

/// Keeps a variable's values inside a range, or outside it. It uses the graph's name for the variable, so it means
/// the same in every network of that graph, however they number their variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Lit {
    var: Var,
    first: Val,
    last: Val,
    is_inside: bool,
}

impl Lit {
    pub fn excluding(var: Var, values: RangeInclusive<Val>) -> Self {
        Self { var, first: *values.start(), last: *values.end(), is_inside: false }
    }

    pub fn negated(self) -> Self {
        Self { is_inside: !self.is_inside, ..self }
    }

    #[inline(always)]
    fn keeps(self, value: usize) -> bool {
        (self.first..=self.last).contains(&(value as Val)) == self.is_inside
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub consistency: Consistency,
    /// Whether search must be able to reach every solution, and not only one optimum.
    pub keeps_all_solutions: bool,
    pub instructions: InstructionSet,
}

impl Default for Settings {
    fn default() -> Self {
        Self { consistency: Consistency::Edac, keeps_all_solutions: false, instructions: InstructionSet::best() }
    }
}

/// The parts of a consistency, beyond NC*.
#[derive(Clone, Copy, Debug)]
struct Strength {
    arc: bool,
    directional: bool,
    existential: bool,
}

impl From<Consistency> for Strength {
    fn from(consistency: Consistency) -> Self {
        use Consistency::{Ac, Dac, Edac, Fdac, Vac};
        Self {
            arc: matches!(consistency, Ac | Fdac | Edac | Vac),
            directional: matches!(consistency, Dac | Fdac | Edac | Vac),
            existential: matches!(consistency, Edac | Vac),
        }
    }
}
