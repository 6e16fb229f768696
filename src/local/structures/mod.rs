//! Groups of constraints that hold by construction, because only moves made for them change their variables: the
//! implicit constraints of Björdal and others (2015). The network prices each such move by all the other functions.

mod differences;
mod routes;
mod schedule;

use super::network::{ConstraintId, Exemptions, Network};
use crate::engine::{Meter, Random, Reservation, Shared};
use crate::graph::{CostGraph, Incidence};
use crate::model::{Val, Var};
use routes::Routes;
use schedule::Schedule;
pub(crate) use schedule::{Timing, timings};

pub(super) struct Structure {
    shape: Shape,
    /// The constraint through which it tells the network how far it is from holding, as when a route is overloaded.
    shortfall: ConstraintId,
}

enum Shape {
    Routes(Box<Routes>),
    Schedule(Box<Schedule>),
}

impl Structure {
    /// No two share a variable.
    pub async fn find(shared: &Shared<'_>, memory: &mut Reservation, meter: &Meter) -> Vec<Self> {
        let graph = shared.graph;
        let may_be_one = |id| routes::is_circuit(graph, id) || schedule::is_resource(graph, id);
        if !graph.constraint_ids().any(may_be_one) {
            return Vec::new();
        }
        let (incidence, mut is_taken) = (Incidence::of_graph(graph), vec![false; graph.variable_count()]);
        let mut shapes = Vec::new();
        for id in graph.constraint_ids() {
            let routes = Routes::find(graph, &incidence, id, &mut is_taken, memory, meter).await;
            shapes.extend(routes.map(|routes| Shape::Routes(routes.into())));
        }
        let schedule = Schedule::find(graph, &incidence, &is_taken, shared.parameters(), meter).await;
        shapes.extend(schedule.map(|schedule| Shape::Schedule(schedule.into())));
        shapes.into_iter().map(|shape| Self { shape, shortfall: 0 }).collect()
    }

    /// Adds its functions and its variables.
    pub fn claim(&self, exemptions: &mut Exemptions) {
        match &self.shape {
            Shape::Routes(routes) => routes.claim(exemptions),
            Shape::Schedule(schedule) => schedule.claim(exemptions),
        }
    }

    pub async fn attach(&mut self, network: &mut Network<'_>, meter: &Meter) {
        self.shortfall = network.add_external(1);
        if let Shape::Routes(routes) = &mut self.shape {
            routes.price_arcs(network, meter).await;
        }
    }

    pub fn kinds_of_move(&self) -> usize {
        match &self.shape {
            Shape::Routes(routes) => routes.kinds_of_move(),
            Shape::Schedule(_) => schedule::MOVES.len(),
        }
    }

    /// Builds itself as near to the given values as it can, and starts the move that takes the network there.
    pub async fn adopt(
        &mut self,
        value: &(dyn Fn(Var) -> Option<Val> + Sync),
        network: &mut Network<'_>,
        random: &mut Random,
        meter: &Meter,
    ) {
        let degree = match &mut self.shape {
            Shape::Routes(routes) => routes.adopt(value, network, random, meter).await,
            Shape::Schedule(schedule) => schedule.adopt(value, network, meter).await,
        };
        network.report(self.shortfall, degree);
        self.conclude(true, true);
    }

    /// Starts a move of the network.
    pub async fn propose(&mut self, kind: usize, network: &mut Network<'_>, random: &mut Random, meter: &Meter) {
        let degree = match &mut self.shape {
            Shape::Routes(routes) => routes.ruin_and_recreate(kind > 0, network, random),
            Shape::Schedule(schedule) => schedule.propose(schedule::MOVES[kind], network, random, meter).await,
        };
        network.report(self.shortfall, degree);
    }

    /// `is_better` tells whether the move lowers the cost or the violations.
    pub fn conclude(&mut self, is_accepted: bool, is_better: bool) {
        match &mut self.shape {
            Shape::Routes(routes) => routes.conclude(is_accepted),
            Shape::Schedule(schedule) => {
                schedule.rate(is_better);
                schedule.conclude(is_accepted);
            }
        }
    }

    /// Gives values to the variables that only its own functions have.
    pub fn complete(&self, graph: &CostGraph, values: &mut [Val]) {
        if let Shape::Routes(routes) = &self.shape {
            routes.complete(graph, values);
        }
    }
}
