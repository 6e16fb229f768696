//! Finds a facility location problem in a network.

use hashbrown::HashMap;

use crate::graph::{Cost, CostGraph, Factor, FunctionId};
use crate::model::{FORBIDDEN, Val, Var};

/// The most pairs of a site and a client that are stored for each table of the network.
const MAX_SPARSITY: usize = 32;

/// A network in which each table but the residual joins a *site*, which is Boolean, to a *client*, and only forbids some of the client's
/// values while the site is closed. No value depends on two sites.
pub(crate) struct Sites {
    /// Each site's variable, and the value that opens it.
    pub switches: Vec<(Var, Val)>,
    pub clients: Vec<Var>,
    /// For each value of each variable, the site variable that it depends on; empty if none does.
    needs: Vec<Vec<Option<Var>>>,
    pub residual: Vec<FunctionId>,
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
        let mut open_values = vec![None; graph.variable_count()];
        let mut needs: Vec<Vec<Option<Var>>> = vec![Vec::new(); graph.variable_count()];
        let mut known_tables = HashMap::new();
        let mut cover = |factor: &Factor| {
            let [first, second] = *factor.scope else { return None };
            let (site, client) = if graph.size(first) == 2 { (first, second) } else { (second, first) };
            let size = Some(graph.size(client)).filter(|&size| graph.size(site) == 2 && size != 2)?;
            let key = (factor.costs.as_ptr() as usize, site == first);
            let (open, blocked) =
                known_tables.entry(key).or_insert_with(|| blocking(&factor.costs, site == first)).as_ref()?;
            let needs = &mut needs[client as usize];
            needs.resize(size, None);
            let is_new = blocked.iter().all(|&value| needs[value].is_none());
            (is_new && *open_values[site as usize].get_or_insert(*open) == *open)
                .then(|| blocked.iter().for_each(|&value| needs[value] = Some(site)))
        };
        let mut residual = Vec::new();
        for id in graph.function_ids().filter(|&id| graph.factors.get(id as usize).and_then(&mut cover).is_none()) {
            residual.push(Some(id).filter(|_| graph.are_few(residual.len() + 1))?);
        }

        let switches: Vec<(Var, Val)> =
            graph.variables().filter_map(|var| Some((var, open_values[var as usize]?))).collect();
        let clients: Vec<Var> = graph.variables().filter(|&var| open_values[var as usize].is_none()).collect();
        let pairs = (switches.len() + 1)
            .checked_mul(clients.len())
            .filter(|&pairs| pairs > 0 && pairs <= MAX_SPARSITY * graph.factors.len())?;
        let (mut constant, mut opening) = (graph.constant, Vec::new());
        for &(var, open) in &switches {
            let [open, closed] = [open, 1 - open].map(|value| graph.unary[var as usize][value as usize]);
            constant = constant.checked_add(closed).filter(|&sum| sum.max(open) <= CostGraph::MAX_TOP)?;
            opening.push(open - closed);
        }
        opening.push(0);
        let (values, serving) = (vec![0; pairs], vec![FORBIDDEN; pairs]);
        let mut sites = Self { switches, clients, needs, residual, constant, opening, values, serving };
        for (client, &var) in sites.clients.iter().enumerate() {
            for (value, &cost) in (0..).zip(&graph.unary[var as usize]) {
                let pair = sites.needed_by(var, value) * sites.clients.len() + client;
                if cost < sites.serving[pair] {
                    (sites.values[pair], sites.serving[pair]) = (value, cost);
                }
            }
        }
        Some(sites)
    }

    /// The site that a client's value depends on.
    pub fn needed_by(&self, client: Var, value: Val) -> usize {
        let need = self.needs[client as usize].get(value as usize).copied().flatten();
        need.and_then(|var| self.site(var)).unwrap_or(self.switches.len())
    }

    pub fn site(&self, var: Var) -> Option<usize> {
        self.switches.binary_search_by_key(&var, |&(var, _)| var).ok()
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
