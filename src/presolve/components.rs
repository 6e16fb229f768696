//! Splits a graph into parts that share no function, and can be solved apart.

use crate::graph::{CostGraph, Factor, Implicit};
use crate::model::Var;

pub(crate) struct Component {
    /// It has no constant, and its top is what the whole graph's constant leaves.
    pub graph: CostGraph,
    /// The name in the whole graph of each of its variables.
    pub variables: Vec<Var>,
}

/// The connected components, or none if the graph is connected.
pub(crate) fn components(graph: &CostGraph) -> Vec<Component> {
    let mut parents: Vec<Var> = graph.variables().collect();
    for scope in graph.scopes() {
        for &var in &scope[1..] {
            let (a, b) = (root(&mut parents, scope[0]), root(&mut parents, var));
            parents[a.max(b) as usize] = a.min(b);
        }
    }
    if graph.variables().all(|var| root(&mut parents, var) == 0) {
        return Vec::new();
    }

    let mut components: Vec<Component> = Vec::new();
    // Each variable's component, and its number there.
    let mut homes: Vec<(usize, Var)> = Vec::new();
    for var in graph.variables() {
        let home = homes.get(root(&mut parents, var) as usize).map_or(components.len(), |&(home, _)| home);
        if home == components.len() {
            let (unary, factors, implicit) = Default::default();
            let graph = CostGraph { constant: 0, top: graph.top - graph.constant, unary, factors, implicit };
            components.push(Component { graph, variables: Vec::new() });
        }
        homes.push((home, components[home].variables.len() as Var));
        components[home].variables.push(var);
        components[home].graph.unary.push(graph.unary[var as usize].clone());
    }
    let renumber = |scope: &[Var]| scope.iter().map(|&var| homes[var as usize].1).collect();
    for factor in &graph.factors {
        let moved = Factor { scope: renumber(&factor.scope), costs: factor.costs.clone() };
        components[homes[factor.scope[0] as usize].0].graph.factors.push(moved);
    }
    for implicit in &graph.implicit {
        let mut moved = Implicit::clone(implicit);
        moved.function.scope = renumber(&implicit.function.scope);
        components[homes[implicit.function.scope[0] as usize].0].graph.implicit.push(moved);
    }
    components.iter_mut().for_each(|component| component.graph.lower_top(graph.top));
    components
}

fn root(parents: &mut [Var], mut var: Var) -> Var {
    while parents[var as usize] != var {
        parents[var as usize] = parents[parents[var as usize] as usize];
        var = parents[var as usize];
    }
    var
}
