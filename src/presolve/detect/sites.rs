//! Finds a facility location problem in a network.

use hashbrown::HashMap;

use crate::graph::{Cost, CostGraph};
use crate::model::{FORBIDDEN, Val, Var};

/// The most pairs of a site and a client that are stored for each table of the network.
const MAX_SPARSITY: usize = 32;

/// A network in which each table joins a *site*, which is Boolean, to a *client*, and only forbids some of the client's
/// values while the site is closed. No value depends on two sites.
pub(crate) struct Sites {
    /// Each site's variable, and the value that opens it.
    switches: Vec<(Var, Val)>,
    clients: Vec<Var>,
    /// The cost with every site closed, and no client served.
    pub constant: Cost,
    /// What opening each site adds, which may be negative. A last site stands for the values that depend on none.
    pub opening: Vec<Cost>,
    /// For each site and then each client, the cheapest value that depends on that site, and its cost.
    values: Vec<Val>,
    pub serving: Vec<Cost>,
}

impl Sites {
    pub fn find(graph: &CostGraph) -> Option<Self> {
        if !graph.implicit.is_empty() || graph.factors.is_empty() {
            return None;
        }
        let mut open_values = vec![None; graph.variable_count()];
        // For each value of each client, the site that it depends on.
        let mut needs: Vec<Vec<Option<Var>>> = vec![Vec::new(); graph.variable_count()];
        let mut known_tables = HashMap::new();
        for factor in &graph.factors {
            let [first, second] = *factor.scope else { return None };
            let (site, client) = if graph.size(first) == 2 { (first, second) } else { (second, first) };
            let size = graph.size(client);
            if graph.size(site) != 2 || size == 2 {
                return None;
            }
            let key = (factor.costs.as_ptr() as usize, site == first);
            let (open, blocked) =
                known_tables.entry(key).or_insert_with(|| blocking(&factor.costs, site == first)).as_ref()?;
            if open_values[site as usize].replace(*open).is_some_and(|other| other != *open) {
                return None;
            }
            needs[client as usize].resize(size, None);
            if blocked.iter().any(|&value| needs[client as usize][value].replace(site).is_some()) {
                return None;
            }
        }

        let switches: Vec<(Var, Val)> =
            graph.variables().filter_map(|var| Some((var, open_values[var as usize]?))).collect();
        let clients: Vec<Var> = graph.variables().filter(|&var| open_values[var as usize].is_none()).collect();
        let pairs = (switches.len() + 1)
            .checked_mul(clients.len())
            .filter(|&pairs| pairs <= MAX_SPARSITY * graph.factors.len())?;
        let (mut constant, mut opening) = (graph.constant, Vec::new());
        for &(var, open) in &switches {
            let [open, closed] = [open, 1 - open].map(|value| graph.unary[var as usize][value as usize]);
            constant = constant.checked_add(closed).filter(|&sum| sum.max(open) <= CostGraph::MAX_TOP)?;
            opening.push(open - closed);
        }
        opening.push(0);
        let (mut values, mut serving) = (vec![0; pairs], vec![FORBIDDEN; pairs]);
        for (client, &var) in clients.iter().enumerate() {
            for (value, &cost) in graph.unary[var as usize].iter().enumerate() {
                let need = needs[var as usize].get(value).copied().flatten();
                let site = need.map_or(switches.len(), |need| switches.partition_point(|&(var, _)| var < need));
                let pair = site * clients.len() + client;
                if cost < serving[pair] {
                    (values[pair], serving[pair]) = (value as Val, cost);
                }
            }
        }
        Some(Self { switches, clients, constant, opening, values, serving })
    }

    pub fn client_count(&self) -> usize {
        self.clients.len()
    }

    /// The best assignment in which just these sites are open. The last site must be among them.
    pub fn assignment(&self, open: &[usize]) -> Vec<Val> {
        let mut assignment = vec![0; self.switches.len() + self.clients.len()];
        for (site, &(var, value)) in self.switches.iter().enumerate() {
            assignment[var as usize] = if open.contains(&site) { value } else { 1 - value };
        }
        for (client, &var) in self.clients.iter().enumerate() {
            let best =
                open.iter().map(|site| site * self.clients.len() + client).min_by_key(|&pair| self.serving[pair]);
            assignment[var as usize] = best.map_or(0, |pair| self.values[pair]);
        }
        assignment
    }

    /// The cost of that assignment.
    pub fn cost(&self, open: &[usize]) -> Cost {
        let mut nearest = vec![FORBIDDEN; self.clients.len()];
        for site in open {
            let row = &self.serving[site * self.clients.len()..];
            nearest.iter_mut().zip(row).for_each(|(nearest, &cost)| *nearest = cost.min(*nearest));
        }
        open.iter().map(|&site| self.opening[site]).chain(nearest).fold(self.constant, Cost::saturating_add)
    }
}

/// If one value of a table's Boolean variable costs nothing and the other only forbids: the first, and what is forbidden.
fn blocking(costs: &[Cost], is_site_first: bool) -> Option<(Val, Vec<usize>)> {
    let size = costs.len() / 2;
    let row = |state: usize| {
        (0..size).map(move |value| costs[if is_site_first { state * size + value } else { 2 * value + state }])
    };
    let open = (0..2).find(|&state| row(state).all(|cost| cost == 0))?;
    let blocked = row(1 - open).enumerate().filter(|&(_, cost)| cost != 0);
    Some((open as Val, blocked.map(|(value, cost)| (cost == FORBIDDEN).then_some(value)).collect::<Option<_>>()?))
}
