//! Soft arc consistency, from NC* to EDAC (Cooper, de Givry, Sanchez, Schiex, Zytnicki and Werner, "Soft arc consistency
//! revisited", 2010).
//!
//! Propagation projects and extends costs between functions, values and the lower bound. No assignment's total changes
//! and no cost turns negative, so the bound holds. It is compiled for each cost width and instruction set; search sees
//! only the [`Network`] trait.

mod arc;
mod block;
mod bound;
mod branching;
mod clauses;
mod constraints;
mod degrees;
mod dominance;
mod existential;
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

use std::sync::Mutex;

pub(crate) use instructions::network;
use instructions::network_in_time;

use crate::Consistency;
use crate::engine::{Bound, Shared};
use crate::graph::CostGraph;
use crate::model::Var;
use crate::presolve::detect::redundant_values;
use crate::util::instructions::InstructionSet;
use crate::util::lock;

/// A graph, narrowed by decisions and kept consistent. It honours every literal.
pub(crate) trait Network: Bound {
    /// One bit for each value that `var` still has.
    fn domain(&self, var: Var) -> &[u64];

    /// An independent copy that shares the tables.
    fn fork(&self) -> Box<dyn Network>;

    #[cfg(test)]
    fn snapshot(&self) -> tests::Snapshot;
}

/// Makes the root of each of `workers`. Several share their tables.
pub(crate) fn soft_arc_consistency(
    graph: &CostGraph,
    settings: Settings,
    workers: usize,
) -> impl Fn(&Shared) -> Option<Box<dyn Bound>> + Send + Sync {
    let template = Mutex::new(None::<Box<dyn Network>>);
    move |shared| {
        let upper = shared.upper();
        let may_dominate = shared.parameters().dominance && !settings.keeps_all_solutions;
        let build = || {
            let redundant = if may_dominate { redundant_values(graph) } else { Vec::new() };
            let is_too_late = || shared.limits.are_reached();
            network_in_time(graph, Settings { may_dominate, ..settings }, upper, &redundant, &is_too_late)
        };
        if workers == 1 {
            return build().map(|network| network as Box<dyn Bound>);
        }
        let mut template = lock(&template);
        template.take_if(|known| known.is_outdated(upper));
        *template = template.take().or_else(build);
        Some(template.as_ref()?.fork())
    }
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "mpi", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Settings {
    pub consistency: Consistency,
    /// Whether search must be able to reach every solution, and not only one optimum.
    pub keeps_all_solutions: bool,
    /// Whether search may drop a value that another can always replace.
    pub may_dominate: bool,
    #[cfg_attr(feature = "mpi", serde(skip, default = "InstructionSet::best"))]
    pub instructions: InstructionSet,
}

impl Default for Settings {
    fn default() -> Self {
        let instructions = InstructionSet::best();
        Self { consistency: Consistency::Edac, keeps_all_solutions: false, may_dominate: false, instructions }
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
