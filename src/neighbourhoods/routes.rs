//! Regions of a circuit: short stretches of the tour that start at nodes near each other. What is carried along the
//! tour changes beyond them, so every variable but the other successors is free.

use hashbrown::{HashMap, HashSet};
use rand::RngExt;

use super::{Generator, Region};
use crate::engine::Random;
use crate::graph::CostGraph;
use crate::model::{Body, Domain, Global, RuleKind, Term, Val, Var};
use crate::util::order::OrderBy;

const LONGEST_STRETCH: usize = 10;

pub(super) struct Stretches<'g> {
    graph: &'g CostGraph,
    /// Each node's successor, by the node's index.
    successors: HashMap<i64, (Var, &'g Domain)>,
    indices: Vec<i64>,
    others: Vec<Var>,
}

impl<'g> Stretches<'g> {
    /// For the first circuit of a graph.
    pub fn new(graph: &'g CostGraph) -> Option<Self> {
        graph.constraints.iter().find_map(|constraint| {
            let Body::Rule(rule) = &constraint.function.body else { return None };
            let RuleKind::Global(Global::Cycle { nodes, .. }) = &rule.kind else { return None };
            let successor = |&(index, term): &(i64, Term)| match term {
                Term::Position(at) => {
                    Some((index, (constraint.function.scope[at as usize], &rule.domains[at as usize])))
                }
                Term::Constant(_) => None,
            };
            let successors: HashMap<_, _> = nodes.iter().filter_map(successor).collect();
            let indices: Vec<i64> = nodes.iter().map(|node| node.0).filter(|it| successors.contains_key(it)).collect();
            let own: HashSet<Var> = successors.values().map(|successor| successor.0).collect();
            let others = graph.variables().filter(|var| !own.contains(var)).collect();
            (indices.len() > 3).then_some(Self { graph, successors, indices, others })
        })
    }
}

impl Generator for Stretches<'_> {
    fn draw(&mut self, solution: &[Val], size: usize, random: &mut Random) -> Region {
        let wanted = (size * self.indices.len() / solution.len()).max(4);
        let (centre, domain) = self.successors[&self.indices[random.random_range(0..self.indices.len())]];
        let cost = |index: i64| domain.position(&index.into()).map(|value| self.graph.unary_cost(centre, value));
        self.indices.order_by(|&index| cost(index));
        let mut free = HashSet::new();
        let mut region = Region::from(self.others.clone());
        for &first in &self.indices {
            let next =
                |&(var, domain): &(Var, &Domain)| self.successors.get(&domain.integer(solution[var as usize])).copied();
            let stretch = std::iter::successors(self.successors.get(&first).copied(), next).map(|(var, _)| var);
            region.free.extend(stretch.take(random.random_range(1..=LONGEST_STRETCH)).filter(|&var| free.insert(var)));
            if free.len() >= wanted {
                break;
            }
        }
        region.ticks += 60 * self.indices.len();
        region
    }
}
