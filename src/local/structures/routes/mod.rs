//! A circuit with its loads and times, moved by ruin and recreate: strings of nearby nodes are taken out and put back
//! greedily (Christiaens and Vanden Berghe 2020, slack induction by string removals).
//!
//! A node at which every dimension starts afresh is a *depot*, and stays. So one tour through copies of a depot is a
//! set of routes, and a plain tour is one route.

mod detection;
mod tour;

use std::cmp::Reverse;

use hashbrown::HashMap;
use ordered_float::OrderedFloat;
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use super::differences::hard_rule;
use crate::engine::{Meter, Random, Reservation};
use crate::graph::{CostGraph, FunctionId, Incidence};
use crate::local::network::{Exemptions, Network};
use crate::model::{Domain, FORBIDDEN, Global, RuleKind, Term, Val, Var};
use crate::util::order::OrderBy;
use detection::{Detector, Dimension, Findings, NO_GAP, Pointer, Replica};
use tour::{MISSING, Tour};

/// A circuit this short is left to ordinary moves.
const MIN_NODES: usize = 5;
const MAX_STRINGS: usize = 3;
const LONGEST_STRING: usize = 10;
/// A node is first tried beside so many of its nearest.
const NEIGHBOURS: usize = 40;
/// One place in this many is overlooked, so that the same ruin need not give the same tour.
const BLINK: u32 = 50;

pub(super) struct Routes {
    circuit: FunctionId,
    pointers: Vec<Pointer>,
    /// The number of cycles, if it is a variable. A node that is left out makes a cycle by itself.
    cycles: Option<(Var, Domain)>,
    findings: Findings,
    /// The copy of each variable of a dimension that has one.
    copies: HashMap<Var, Replica>,
    tour: Tour,
    depots: Vec<usize>,
    is_depot: Vec<bool>,
    customers: Vec<usize>,
    nearest: Vec<Vec<usize>>,
    /// Scratch space: the nodes that are out, and those near a removed string on its route.
    removed: Vec<usize>,
    spared: Vec<usize>,
}

pub(super) fn is_circuit(graph: &CostGraph, id: FunctionId) -> bool {
    hard_rule(graph, id).is_some_and(|rule| matches!(rule.kind, RuleKind::Global(Global::Cycle { .. })))
}

impl Routes {
    pub async fn find(
        graph: &CostGraph,
        incidence: &Incidence,
        id: FunctionId,
        is_taken: &mut [bool],
        memory: &mut Reservation,
        meter: &Meter,
    ) -> Option<Self> {
        let (rule, scope) = (hard_rule(graph, id)?, graph.scope(id));
        let RuleKind::Global(Global::Cycle { count, nodes }) = &rule.kind else { return None };
        let cycles = match *count {
            Term::Constant(count) => (count == 1).then_some(None)?,
            Term::Position(at) => Some((scope[at as usize], rule.domains[at as usize].clone())),
        };
        let variables = nodes.iter().filter(|node| matches!(node.1, Term::Position(_))).count();
        let are_free = variables + usize::from(cycles.is_some()) == scope.len()
            && scope.iter().all(|&var| !is_taken[var as usize]);
        (are_free && nodes.len() >= MIN_NODES && memory.grow(20 * nodes.len().pow(2))).then_some(())?;
        let mut pointers = Vec::new();
        for &(_, term) in nodes {
            let indices = nodes.iter().map(|node| node.0);
            pointers.push(match term {
                Term::Constant(next) => {
                    Pointer { var: None, values: indices.map(|it| (it == next).then_some(0)).collect() }
                }
                Term::Position(at) => {
                    let (var, domain) = (scope[at as usize], &rule.domains[at as usize]);
                    let value = |index: i64| domain.position(&index.into())?.try_into().ok();
                    (graph.size(var) <= 16 * nodes.len()).then_some(())?;
                    Pointer { var: Some(var), values: indices.map(value).collect() }
                }
            });
            meter.spend(10 * nodes.len()).await;
        }
        let mut findings = Detector { graph, incidence, pointers: &pointers, is_taken }.findings(meter).await;
        let size = nodes.len();
        let starts_afresh = |node: usize, Dimension { ends, gaps, .. }: &Dimension| {
            ends[node].0 == ends[node].1 || (0..size).all(|tail| gaps[tail * size + node] == NO_GAP)
        };
        let is_depot = |&node: &usize| findings.dimensions.iter().all(|dimension| starts_afresh(node, dimension));
        let mut depots: Vec<usize> = (0..size).filter(is_depot).collect();
        if depots.is_empty() || depots.len() == size {
            // Any node can hold the tour, unless it may be left out.
            let is_needed = |&node: &usize| pointers[node].values[node].is_none();
            (findings, depots) = (Findings::default(), vec![(0..size).find(is_needed).unwrap_or(0)]);
        }
        let is_depot: Vec<bool> = (0..size).map(|node| depots.binary_search(&node).is_ok()).collect();
        let routes = Self {
            circuit: id,
            pointers,
            cycles,
            copies: findings.copies.iter().map(|copy| (copy.source, copy.clone())).collect(),
            tour: Tour::new(size, std::mem::take(&mut findings.dimensions)),
            findings,
            depots,
            customers: (0..size).filter(|&node| !is_depot[node]).collect(),
            is_depot,
            nearest: Vec::new(),
            removed: Vec::new(),
            spared: Vec::new(),
        };
        routes.variables().for_each(|var| is_taken[var as usize] = true);
        Some(routes)
    }

    fn variables(&self) -> impl Iterator<Item = Var> {
        let labels = self.tour.dimensions.iter().flat_map(|dimension| dimension.variables.iter().flatten().copied());
        let (copies, switches) =
            (self.findings.copies.iter().map(|it| it.var), self.findings.switches.iter().map(|it| it.0));
        let pointers = self.pointers.iter().filter_map(|pointer| pointer.var);
        pointers.chain(labels).chain(copies).chain(switches).chain(self.cycles.as_ref().map(|cycles| cycles.0))
    }

    pub fn claim(&self, exemptions: &mut Exemptions) {
        exemptions.functions.extend(self.findings.functions.iter().chain([&self.circuit]));
        exemptions.variables.extend(self.variables());
    }

    /// The second kind leaves a node out where that is cheaper.
    pub fn kinds_of_move(&self) -> usize {
        1 + usize::from(self.customers.iter().any(|&node| self.tour.cost(node, node) != MISSING))
    }

    /// An arc costs what the network says of taking it, so it matters not how its cost was written.
    pub async fn price_arcs(&mut self, network: &mut Network<'_>, meter: &Meter) {
        let size = self.tour.len();
        for (node, Pointer { var, values }) in self.pointers.iter().enumerate() {
            let mut price = |(target, value): (usize, &Option<u32>)| {
                let value = Val::from(value.filter(|_| target != node || self.cycles.is_some())?);
                let Some(var) = *var else { return Some(0.0) };
                network.allows(var, value).then_some(())?;
                network.set(var, value);
                network.settle();
                let cost = network.added_cost() as f32;
                network.undo();
                Some(cost)
            };
            let row: Vec<f32> = values.iter().enumerate().map(|arc| price(arc).unwrap_or(MISSING)).collect();
            for (target, &cost) in row.iter().enumerate() {
                self.tour.costs[if self.findings.is_backward { target * size + node } else { node * size + target }] =
                    cost;
            }
            let mut others: Vec<usize> = self.customers.iter().copied().filter(|&other| other != node).collect();
            others.order_by(|&it| OrderedFloat(row[it]));
            self.nearest.push(others[..others.len().min(NEIGHBOURS)].to_vec());
            network.ticks += 50 * size;
            network.pay(meter).await;
        }
    }

    /// Follows the given pointers from a depot for as long as they lead somewhere new, and inserts the other nodes.
    pub async fn adopt(
        &mut self,
        value: &(dyn Fn(Var) -> Option<Val> + Sync),
        network: &mut Network<'_>,
        random: &mut Random,
        meter: &Meter,
    ) -> i64 {
        let target = |Pointer { var, values }: &Pointer| {
            let value = var.map_or(Some(0), value)?;
            values.iter().position(|it| it.map(Val::from) == Some(value))
        };
        let targets: Vec<Option<usize>> = self.pointers.iter().map(target).collect();
        self.tour.clear();
        let (mut last, mut is_placed) = (self.depots[0], vec![false; self.tour.len()]);
        is_placed[last] = true;
        let mut depots = self.depots.iter().copied();
        while let Some(node) = targets[last].filter(|&it| !is_placed[it]).or_else(|| depots.find(|&it| !is_placed[it]))
        {
            self.tour.insert(node, if self.findings.is_backward { self.depots[0] } else { last });
            (last, is_placed[node]) = (node, true);
            meter.spend(self.tour.len() + std::mem::take(&mut self.tour.ticks)).await;
        }
        let is_left_out = |node: usize| targets[node] == Some(node) && self.tour.cost(node, node) != MISSING;
        let mut others: Vec<usize> =
            self.customers.iter().copied().filter(|&it| !is_placed[it] && !is_left_out(it)).collect();
        others.shuffle(random);
        for node in others {
            self.reinsert(node, false, random);
            meter.spend(std::mem::take(&mut self.tour.ticks)).await;
        }
        self.write(network)
    }

    /// Returns how far the new tour is from being allowed.
    pub fn ruin_and_recreate(&mut self, may_leave_out: bool, network: &mut Network, random: &mut Random) -> i64 {
        self.ruin(random);
        let (mut removed, depot) = (std::mem::take(&mut self.removed), self.depots[0]);
        let tour = &self.tour;
        let round_trip = |node: usize| {
            tour.cost(depot, node) + tour.cost(node, depot)
                - tour.cost(node, self.nearest[node].first().copied().unwrap_or(depot))
        };
        removed.shuffle(random);
        match (random.random_range(0..11), tour.dimensions.choose(random)) {
            (0..4, Some(dimension)) => removed.order_by(|&node| dimension.ends[node].1 - dimension.ends[node].0),
            (4..6, _) => removed.order_by(|&it| Reverse(OrderedFloat(round_trip(it)))),
            (6, _) => removed.order_by(|&it| OrderedFloat(round_trip(it))),
            _ => {}
        }
        removed.drain(..).for_each(|node| self.reinsert(node, may_leave_out, random));
        self.removed = removed;
        self.write(network)
    }

    /// Takes out a few strings near one node, each from another route or another part of a long one.
    fn ruin(&mut self, random: &mut Random) {
        let seed = *self.customers.choose(random).expect("not every node is a depot");
        let mut strings = random.random_range(1..=MAX_STRINGS);
        self.spared.clear();
        for &node in std::iter::once(&seed).chain(&self.nearest[seed]) {
            let tour = &self.tour;
            if self.spared.contains(&node) {
                continue;
            } else if tour.node(node).next == node {
                self.removed.push(node);
                continue;
            }
            let is_inside = |&other: &usize| !self.is_depot[other];
            let before = std::iter::successors(Some(node), |&it| Some(tour.node(it).previous)).take_while(is_inside);
            let first = before.take(LONGEST_STRING).last().unwrap_or(node);
            let stretch = std::iter::successors(Some(first), |&it| Some(tour.node(it).next)).take_while(is_inside);
            let known = self.spared.len();
            self.spared.extend(stretch.take(2 * LONGEST_STRING - 1));
            let stretch = &self.spared[known..];
            let place = stretch.iter().position(|&other| other == node).expect("the stretch leads to it");
            let length = random.random_range(1..=stretch.len().min(LONGEST_STRING));
            let start = random.random_range((place + 1).saturating_sub(length)..=place.min(stretch.len() - length));
            self.tour.remove(stretch[start], length, &mut self.removed);
            strings -= 1;
            if strings == 0 {
                break;
            }
        }
        self.tour.ticks += 300;
    }

    /// Puts a node in the cheapest place where it fits, or failing that, where it overflows least.
    fn reinsert(&mut self, node: usize, may_leave_out: bool, random: &mut Random) {
        let tour = &self.tour;
        let (mut best, mut ticks) = ((i64::MAX, f32::INFINITY, node), 0);
        let mut consider = |tail: usize, best: &mut (i64, f32, usize)| {
            let own = tour.node(tail);
            let cost = tour.cost(tail, node) + tour.cost(node, own.next) - own.cost;
            ticks += 4;
            if (cost < best.1 || best.0 > 0) && (own.next != tail || tail == self.depots[0]) {
                let overflow = tour.overflow(tail, node).saturating_add((cost > MISSING / 2.0).into());
                ticks += 6;
                if (overflow, cost) < (best.0, best.1) && (best.2 == node || !random.random_ratio(1, BLINK)) {
                    *best = (overflow, cost, tail);
                }
            }
        };
        if tour.len() > 4 * NEIGHBOURS {
            for &other in self.nearest[node].iter().chain(&self.depots) {
                [other, tour.node(other).previous].into_iter().for_each(|tail| consider(tail, &mut best));
            }
        }
        let is_near =
            |tail: usize| self.nearest[node].iter().any(|&other| tour.node(other).next != other) && tail != node;
        if best.0 > 0 || !is_near(best.2) {
            (0..tour.len()).for_each(|tail| consider(tail, &mut best));
        }
        let staying_out = tour.cost(node, node);
        if staying_out == MISSING || !(best.0 > 0 || (may_leave_out && staying_out < best.1)) {
            self.tour.insert(node, best.2);
        }
        self.tour.ticks += ticks;
    }

    /// Sets the variables of the touched nodes, and returns the shortfall.
    fn write(&mut self, network: &mut Network) -> i64 {
        let tour = &self.tour;
        let mut set = |var: Var, value: i64| {
            let (first, last) = network.ends(var);
            network.set(var, value.clamp(first as i64, last as i64) as Val);
            (first as i64 - value).max(value - last as i64).max(0)
        };
        // A variable that cannot take its value is at one of its ends instead, and that counts as a shortfall.
        let mut shortfall = tour.shortfall();
        for &node in &tour.touched {
            let target = if self.findings.is_backward { tour.node(node).previous } else { tour.node(node).next };
            if let (Some(var), Some(value)) = (self.pointers[node].var, self.pointers[node].values[target]) {
                set(var, value.into());
            }
            for (index, dimension) in tour.dimensions.iter().enumerate() {
                let Some(var) = dimension.variables[node] else { continue };
                set(var, tour.earliest(node, index));
                if let Some(copy) = self.copies.get(&var) {
                    let value = copy.domain.position(&(tour.earliest(node, index) + copy.shift).into());
                    shortfall += value.map_or(1, |value| set(copy.var, value as i64));
                }
            }
        }
        if let Some((var, domain)) = &self.cycles {
            let cycles = 1 + self.customers.iter().filter(|&&node| tour.node(node).next == node).count() as i64;
            match domain.position(&cycles.into()) {
                Some(value) => shortfall += set(*var, value as i64),
                None => shortfall += (cycles - domain.ends().1).max(domain.ends().0 - cycles).max(1),
            }
            network.ticks += self.customers.len();
        }
        network.ticks += std::mem::take(&mut self.tour.ticks);
        shortfall
    }

    pub fn conclude(&mut self, is_accepted: bool) {
        self.tour.conclude(is_accepted);
    }

    pub fn complete(&self, graph: &CostGraph, values: &mut [Val]) {
        let mut tuple = Vec::new();
        for &(switch, functions) in &self.findings.switches {
            if functions.iter().any(|&id| graph.cost_of(id, values, &mut tuple) == FORBIDDEN) {
                values[switch as usize] ^= 1;
            }
        }
    }
}
