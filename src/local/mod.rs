//! Constraint-based local search (Van Hentenryck and Michel 2005), over every kind of function.
//!
//! It looks for a first solution by constraint weighting, and for better ones by annealing, with the violated
//! constraints as weighted penalties. It proves nothing, and [`Shared::offer`] prices what it finds.

mod anatomy;
mod annealing;
mod feasibility;
mod layout;
mod moves;
mod network;
mod search;
mod structures;
#[cfg(test)]
mod tests;

use crate::engine::{Paced, Reservation, Shared};
use crate::model::{Val, Var};
pub(crate) use anatomy::{Anatomy, decisions};
use network::Network;
use search::Search;
use structures::Structure;
pub(crate) use structures::{Timing, timings};

/// `start` suggests values. If it gives most of them, the search first mends it where it stands.
pub(crate) fn local_search<'b>(shared: &'b Shared<'b>, start: Vec<Option<Val>>, seed: u64) -> Paced<'b> {
    Paced::new("local search", move |meter| async move {
        let graph = shared.graph;
        let Some(mut memory) = Reservation::new(shared.limits, Network::bytes(graph)) else { return };
        let names: Vec<Var> = graph.variables().collect();
        let structures = Structure::find(shared, &mut memory, &meter).await;
        // Other constraints can make the structures' own moves useless. Then every variable becomes an ordinary one.
        if !structures.is_empty() {
            Search::new(shared, &names, structures, seed, &meter).await.run(&start).await;
        }
        if !shared.is_closed() {
            Search::new(shared, &names, Vec::new(), seed, &meter).await.run(&start).await;
        }
    })
}
