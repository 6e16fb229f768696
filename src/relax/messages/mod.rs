//! Sequential tree-reweighted message passing (Kolmogorov, "Convergent tree-reweighted message passing for energy
//! minimization", 2006) at every node of a search, for binary tables over small domains, as in Max-CSP.
//!
//! EDAC moves whole costs, and stops at the first fixpoint that it meets. Here a cost is split into hundreds of parts, and
//! each node goes on from its parent's messages, so a few passes come near the bound of the linear relaxation. A pass
//! visits every open table, but with no queue and no search for supports, and so takes less time than EDAC's revisions.
//! With wide domains most of that work would be wasted, and EDAC is the quicker.
//!
//! Passes only move costs or drop them, and [`node`] says why the bound holds.

mod lanes;
mod layout;
mod node;
mod scale;
#[cfg(test)]
mod tests;

use fearless_simd::{Level, Simd};

use crate::engine::{Bound, Branch, Propagation, Reservation, Shared, Ticks};
use crate::graph::{Cost, CostGraph, Factor, FunctionId, Lit};
use crate::model::{Val, Var};
use crate::presolve::detect::redundant_values;
use crate::util::Conflict;
use crate::util::bits::{has_bit, members};
use lanes::{DEAD, LANES, Lanes, MAX_CELL};
use layout::Layout;
use node::{Node, Turn};
use scale::Scale;

/// Passes go on while each closes one part in so many of the gap, and for longer at the root.
const PATIENCE: i32 = 5;
const ROOT_PATIENCE: i32 = 100;
/// With rounded costs, so many leaves show that the rounding hides the differences between good solutions.
const MAX_ROUNDED_LEAVES: usize = 1000;

/// The functions that it does not cover, unless the domains are too wide or too small to fill its lanes.
pub(crate) fn residual_of_messages(graph: &CostGraph) -> Option<Vec<FunctionId>> {
    let is_residual = |&id: &FunctionId| graph.factors.get(id as usize).is_none_or(|factor| factor.scope.len() > 2);
    let suits = graph.unary.iter().all(|costs| (1..=2 * LANES).contains(&costs.len()))
        && graph.unary.iter().map(Vec::len).sum::<usize>() > 5 * graph.variable_count() / 2;
    let residual = suits.then(|| Vec::from_iter(graph.function_ids().filter(is_residual)))?;
    graph.are_few(residual.len()).then_some(residual)
}

/// What the nodes on the way to one leaf take, since each has its own messages.
pub(crate) fn dive_bytes(graph: &CostGraph) -> usize {
    graph.variable_count() * node_bytes(graph)
}

fn blocks(graph: &CostGraph) -> usize {
    graph.unary.iter().map(|costs| costs.len().div_ceil(LANES)).max().unwrap_or(1)
}

fn node_bytes(graph: &CostGraph) -> usize {
    (graph.variable_count() + 2 * graph.factors.len()) * blocks(graph) * size_of::<[i16; LANES]>()
}

/// The bound, if the processor has vectors and there is memory for it.
pub(crate) fn message_passing(shared: &Shared) -> Option<Box<dyn Bound>> {
    #[cfg(target_arch = "aarch64")]
    let simd = Level::new().as_neon()?;
    #[cfg(target_arch = "x86_64")]
    let simd = Level::new().as_avx2()?;
    #[cfg(not(any(target_arch = "aarch64", target_arch = "x86_64")))]
    let simd = fearless_simd::Fallback::new();
    match blocks(shared.graph) {
        1 => Some(Box::new(MessagePassing::<_, 1>::new(simd, shared)?)),
        _ => Some(Box::new(MessagePassing::<_, 2>::new(simd, shared)?)),
    }
}

struct MessagePassing<S: Simd, const W: usize> {
    layout: Layout<S, W>,
    scale: Scale,
    node: Node<S, W>,
    /// The first `depth` are the saved nodes, and the others are there to be reused.
    saved: Vec<Node<S, W>>,
    depth: usize,
    turns: Vec<Turn<S, W>>,
    assumed: Vec<Lit>,
    breaks_symmetry: bool,
    leaves: usize,
    ticks: Ticks,
    node_bytes: usize,
    table_bytes: usize,
    memory: Reservation,
}

impl<S: Simd, const W: usize> MessagePassing<S, W> {
    fn new(simd: S, shared: &Shared) -> Option<Self> {
        let (graph, node_bytes) = (shared.graph, node_bytes(shared.graph));
        let table_bytes = LANES * W * node_bytes;
        let (memory, scale) = (Reservation::new(shared.limits, table_bytes)?, Scale::new(graph, shared.upper()));
        let tables: Vec<&Factor> = graph.factors.iter().filter(|factor| factor.scope.len() == 2).collect();
        let scopes = Vec::from_iter(tables.iter().map(|table| [0, 1].map(|place| table.scope[place] as usize)));
        let sizes = Vec::from_iter(graph.unary.iter().map(Vec::len));
        let layout = Layout::new(simd, &sizes, &scopes, &|table, [first, second]| {
            scale.scaled(tables[table].costs[first * sizes[scopes[table][1]] + second]).unwrap_or(MAX_CELL)
        });
        let unary = |costs: &Vec<Cost>| {
            Lanes::from_fn(simd, |value| costs.get(value).and_then(|&cost| scale.scaled(cost)).unwrap_or(DEAD))
        };
        let assumed = if shared.parameters().dominance { redundant_values(graph) } else { Vec::new() };
        Some(Self {
            node: Node::root(&layout, graph.unary.iter().map(unary).collect()),
            saved: Vec::new(),
            depth: 0,
            turns: vec![Turn { excess: Lanes::splat(simd, 0), live_count: 0 }; sizes.len()],
            breaks_symmetry: !assumed.is_empty(),
            assumed,
            leaves: 0,
            ticks: tables.iter().map(|table| 100 + 4 * table.costs.len() as Ticks).sum(),
            layout,
            scale,
            node_bytes,
            table_bytes,
            memory,
        })
    }

    #[inline(always)]
    fn apply(&mut self, lit: Lit) -> Result<(), Conflict> {
        let (var, node) = (lit.var as usize, &mut self.node);
        let live = node.unary[var].under(DEAD);
        let from = |value: Val| u64::MAX << value.min(63);
        let inside = from(lit.first) & !from(lit.last.saturating_add(1));
        let kept = live & if lit.is_inside { inside } else { !inside };
        if kept == 0 {
            return Err(Conflict);
        } else if kept.is_power_of_two() && has_bit(&node.free, var) {
            node.assign(&self.layout, var, kept.trailing_zeros() as usize, &mut self.ticks);
        } else if kept != live {
            node.remove(&self.layout, var, live ^ kept);
        }
        Ok(())
    }

    #[inline(always)]
    fn ascend(&mut self, cutoff: i32, until: Ticks) -> Result<Propagation, Conflict> {
        for index in 0..self.assumed.len() {
            self.apply(self.assumed[index])?;
        }
        self.assumed.clear();
        let patience = if self.depth == 0 { ROOT_PATIENCE } else { PATIENCE };
        while self.node.bound < cutoff {
            let before = self.node.bound;
            self.node.pass(&self.layout, cutoff, &mut self.turns, &mut self.ticks)?;
            let (rise, gap) = (self.node.bound - before, cutoff - self.node.bound);
            if rise * patience < gap {
                return Ok(Propagation::Open);
            } else if self.ticks > until && gap > 0 {
                return Ok(Propagation::Paused);
            }
        }
        Err(Conflict)
    }
}

impl<S: Simd, const W: usize> Bound for MessagePassing<S, W> {
    fn assume(&mut self, lits: &[Lit]) {
        self.assumed.extend_from_slice(lits);
    }

    fn propagate(&mut self, _: &Shared, upper: Cost, until: Ticks) -> Propagation {
        let is_too_coarse = self.leaves > MAX_ROUNDED_LEAVES && self.scale.fineness() < 1.0;
        if is_too_coarse || !self.memory.cover(self.table_bytes + (self.saved.len() + 2) * self.node_bytes) {
            return Propagation::Abandoned;
        }
        self.ticks += 60 + self.turns.len() as Ticks / 16;
        let (cutoff, simd) = (self.scale.cutoff(upper), self.layout.simd);
        let outcome = simd.vectorize(
            #[inline(always)]
            || self.ascend(cutoff, until),
        );
        outcome.unwrap_or(Propagation::Pruned)
    }

    fn lower(&self) -> Cost {
        self.scale.lower(self.node.bound)
    }

    /// Takes the variable with the tightest tables for each value that it has left. Costs may have been rounded or
    /// dropped, so only a node with no free variable is a leaf.
    fn branch(&mut self, _: Option<Lit>) -> Branch {
        let (node, turns, mut best) = (&self.node, &self.turns, (0.0, None));
        for var in members(&node.free).map(|var| var as usize) {
            let claim = (1 + node.degrees[var]) as f32 / turns[var].live_count as f32;
            best = if claim > best.0 { (claim, Some(var)) } else { best };
        }
        if best.1.is_none() {
            // The search prices a leaf by all the tables.
            self.leaves += 1;
            self.ticks += 2 * self.layout.links.len() as Ticks;
        }
        self.layout.simd.vectorize(
            #[inline(always)]
            || match best.1 {
                Some(var) => Branch::Split {
                    lit: Lit::equal(var as Var, turns[var].excess.cheapest() as Val),
                    // The cheapest value has more beneath it than the others have.
                    share: 2.0 / (2 + turns[var].live_count) as f32,
                },
                None => Branch::Leaf(node.unary.iter().map(|costs| costs.cheapest() as Val).collect()),
            },
        )
    }

    fn save(&mut self) {
        match self.saved.get_mut(self.depth) {
            Some(spare) => spare.copy_from(&self.node),
            None => self.saved.push(self.node.clone()),
        }
        self.depth += 1;
        self.ticks += self.node_bytes as Ticks / 64;
    }

    fn restore(&mut self) {
        self.assumed.clear();
        if let Some(depth) = self.depth.checked_sub(1) {
            self.depth = depth;
            std::mem::swap(&mut self.node, &mut self.saved[depth]);
        }
    }

    fn ticks(&self) -> Ticks {
        self.ticks
    }

    fn is_outdated(&self, upper: Cost) -> bool {
        self.scale.fitted_to(upper).fineness() > 1.3 * self.scale.fineness()
    }

    fn covers(&self, assignment: &[Val], path: &[Lit]) -> bool {
        !self.breaks_symmetry && path.iter().all(|lit| lit.holds_in(assignment))
    }
}
