//! What local search finds out about a graph that neighbourhood search can use too.

use super::layout::Layout;
use super::network::{Exemptions, Network};
use crate::engine::{Limits, Meter, Reservation, Shared};
use crate::graph::CostGraph;
use crate::model::Var;
use crate::util::lists::Lists;

pub(crate) struct Anatomy {
    /// The decisions in each line of each axis.
    pub axes: Vec<Vec<Vec<Var>>>,
    /// For each variable, the defined ones that read it.
    followers: Lists<Var>,
    is_seen: Vec<bool>,
}

/// The variables that no others define, unless there is no memory to find them.
pub(crate) async fn decisions(graph: &CostGraph, limits: &Limits, meter: &Meter) -> Option<Vec<Var>> {
    let _memory = Reservation::new(limits, Network::bytes(graph))?;
    let names: Vec<Var> = graph.variables().collect();
    let network = Network::new(graph, &names, &Exemptions::default(), meter).await;
    Some(graph.variables().filter(|&var| network.is_decision(var)).collect())
}

impl Anatomy {
    /// `None` if the graph has no rule, and so little to find, or if there is no memory for the search.
    pub async fn of(shared: &Shared<'_>, meter: &Meter) -> Option<Self> {
        let graph = shared.graph;
        graph.has_rules().then_some(())?;
        let _memory = Reservation::new(shared.limits, Network::bytes(graph))?;
        let names: Vec<Var> = graph.variables().collect();
        let network = Network::new(graph, &names, &Exemptions::default(), meter).await;
        let axes = Layout::new(&network, meter).await.into_axes();
        let followers = Lists::collect(names.len(), |add| {
            names.iter().for_each(|&var| network.inputs(var).for_each(|input| add(input as usize, var)));
        });
        Some(Self { axes, followers, is_seen: vec![false; names.len()] })
    }

    /// The defined variables that read one.
    pub fn followers(&self, var: Var) -> &[Var] {
        &self.followers[var as usize]
    }

    /// Adds to `variables` all those that follow from them or from `others`, and returns the work done.
    pub fn add_followers(&mut self, variables: &mut Vec<Var>, others: impl Iterator<Item = Var>) -> usize {
        let mut pending: Vec<Var> = others.chain(variables.iter().copied()).collect();
        let (mut next, mut ticks) = (0, 0);
        pending.iter().for_each(|&var| self.is_seen[var as usize] = true);
        let given = pending.len();
        while let Some(&var) = pending.get(next) {
            let followers = &self.followers[var as usize];
            pending.extend(followers.iter().filter(|&&it| !std::mem::replace(&mut self.is_seen[it as usize], true)));
            (next, ticks) = (next + 1, ticks + 10 + 2 * followers.len());
        }
        pending.iter().for_each(|&var| self.is_seen[var as usize] = false);
        variables.extend(&pending[given..]);
        ticks
    }
}
