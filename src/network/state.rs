//! The network under search: what it holds, how it reaches a fixpoint, and how it goes back.

use std::ops::Range;
use std::sync::Arc;

use super::block::{Block, set_weight_at, vectorized, weight_at};
use super::degrees::Degrees;
use super::dominance::Backoff;
use super::implicit::Propagators;
use super::layout::{Layout, Place};
use super::propagators::Conflict;
use super::queue::Queue;
use super::tournament::Tournament;
use super::trail::Trailed;
use super::tuples::Rows;
use super::{Decision, Network, Settings, Strength};
use crate::bits::{self, full_words};
use crate::model::{Val, Var, Weight};
use crate::presolve::CostGraph;

/// After this much work, a new network makes no more round trips.
const MAX_ROOT_TICKS: u64 = 4_000_000;

/// Tables never change. The weight of a pair is its cell, less what has been moved onto each of its two values.
///
/// `NARROW` says that every domain fits one block, which lets the compiler drop every loop over blocks.
#[derive(Clone)]
pub(super) struct State<B, const NARROW: bool> {
    pub layout: Arc<Layout<B>>,
    pub strength: Strength,
    pub keeps_all_solutions: bool,
    pub zero: B,
    pub lower: Weight,
    /// A bound that a relaxation has shown, without moving any weight into `lower`.
    pub outlook: Weight,
    pub upper: Weight,

    /// Unary weights, then moved weights.
    pub weights: Trailed<B>,
    pub live: Trailed<u64>,
    /// One bit for each variable that has not been assigned and folded into its neighbours.
    pub free: Trailed<u64>,
    /// Each variable's existential support.
    pub supports: Trailed<Val>,
    pub rows: Rows,
    /// What each variable of each clause has lent it.
    pub loans: Trailed<Weight>,
    pub propagators: Propagators,
    pub degrees: Degrees,
    /// Ranks the variables by their heaviest live value, and by their claim to be branched on.
    pub heaviest: Tournament,
    pub candidates: Tournament,
    levels: Vec<Level>,

    pub agenda: Agenda,
    /// The values of the best solution, which are tried first.
    pub preferred: Vec<Val>,
    pub backoff: Backoff,
    pub ticks: u64,
    /// A running mean of the ticks that one decision takes.
    pub node_ticks: u64,

    /// Scratch vectors, as long as the widest domain.
    pub offsets: Vec<B>,
    pub fresh: Vec<B>,
    pub least: Vec<B>,
    pub gainers: Vec<u64>,
}

/// What propagation still has to look at.
#[derive(Clone)]
pub(super) struct Agenda {
    /// Variables that are down to one value.
    pub assigned: Vec<u32>,
    /// Variables that their neighbours must hear from, and the [`Change`] in each.
    pub changed: Queue,
    pub changes: Vec<Change>,
    /// Variables whose existential support is in doubt.
    pub unsupported: Queue,
    pub tuple_tables: Queue,
    pub clauses: Queue,
    pub implicit: Queue,
    /// Moves that can feed each other are rationed: beside weights of 10^12 they could go one unit at a time.
    pub moves_left: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Change {
    pub lost_values: bool,
    /// A value that weighed nothing was removed or now weighs something, so it is no longer a full support.
    pub lost_zeros: bool,
}

#[derive(Clone, Copy)]
struct Level {
    lower: Weight,
    outlook: Weight,
    weights: usize,
    live: usize,
    free: usize,
    supports: usize,
    rows: [usize; 3],
    loans: usize,
    counted: usize,
    degrees: [usize; 2],
    heaviest: usize,
    candidates: usize,
}

impl<B: Block, const NARROW: bool> State<B, NARROW> {
    pub fn new(graph: &CostGraph, settings: Settings, upper: Weight, zero: B) -> Self {
        let lower = graph.unary_bound();
        let room = (upper - lower).max(1);
        let layout = Layout::new(graph, room, zero);
        let (count, widest) = (layout.places.len(), layout.places.iter().map(|place| place.width).max().unwrap_or(1));

        let mut weights = vec![zero; layout.block_count];
        for (place, &name) in layout.places.iter().zip(&layout.names) {
            let blocks = &mut weights[place.unary as usize..][..place.width as usize];
            blocks.fill(zero.splat(B::DEAD));
            let unary = &graph.unary[name as usize];
            let floor = unary.iter().copied().min().unwrap_or(0);
            unary
                .iter()
                .enumerate()
                .for_each(|(value, weight)| set_weight_at(blocks, value, (weight - floor).min(room)));
        }
        let mut state = Self {
            strength: settings.consistency.into(),
            keeps_all_solutions: settings.keeps_all_solutions,
            zero,
            lower,
            outlook: lower,
            upper,
            weights: Trailed::new(weights),
            live: Trailed::new(layout.all_values()),
            free: Trailed::new(full_words(count).collect()),
            supports: Trailed::new(vec![0; count]),
            rows: Rows::new(&layout.tuple_tables),
            loans: Trailed::new(vec![0; layout.clauses.len()]),
            propagators: Propagators::new(&layout.implicit),
            degrees: Degrees::new(&layout),
            heaviest: Tournament::new(count),
            candidates: Tournament::new(count),
            levels: Vec::new(),
            agenda: Agenda {
                assigned: (0..count as u32).filter(|&var| layout.places[var as usize].size == 1).collect(),
                changed: Queue::full(count),
                changes: vec![Change { lost_values: true, lost_zeros: true }; count],
                unsupported: Queue::full(count),
                tuple_tables: Queue::full(layout.tuple_tables.len()),
                clauses: Queue::full(layout.clauses.len()),
                implicit: Queue::full(layout.implicit.len()),
                moves_left: 0,
            },
            preferred: Vec::new(),
            backoff: Backoff::default(),
            node_ticks: 0,
            ticks: (layout.cells.len() * B::LANES + 50 * (layout.block_count + count)) as u64,
            offsets: vec![zero; widest as usize],
            fresh: vec![zero; widest as usize],
            least: vec![zero; widest as usize],
            gainers: vec![0; (widest as usize * B::LANES).div_ceil(64)],
            layout: Arc::new(layout),
        };
        if lower < upper {
            zero.vectorize(
                #[inline(always)]
                || {
                    for var in 0..count {
                        state.prune(var);
                    }
                },
            );
        }
        state
    }

    #[inline(always)]
    pub fn gap(&self) -> Weight {
        self.upper - self.lower
    }

    #[inline(always)]
    pub fn place(&self, var: usize) -> &Place {
        &self.layout.places[var]
    }

    #[inline(always)]
    pub fn number(&self, name: Var) -> usize {
        self.layout.numbers[name as usize] as usize
    }

    /// The number of blocks in a vector over the values of `var`.
    #[inline(always)]
    pub fn width(&self, var: usize) -> usize {
        if NARROW { 1 } else { self.place(var).width as usize }
    }

    #[inline(always)]
    pub fn first_unary(&self, var: usize) -> usize {
        if NARROW { var } else { self.place(var).unary as usize }
    }

    #[inline(always)]
    pub fn unary(&self, var: usize) -> &[B] {
        &self.weights[self.first_unary(var)..][..self.width(var)]
    }

    #[inline(always)]
    pub fn live_words(&self, var: usize) -> Range<usize> {
        let first = if NARROW { var } else { self.place(var).live as usize };
        first..first + if NARROW { 1 } else { self.place(var).size.div_ceil(64) as usize }
    }

    #[inline(always)]
    pub fn values(&self, var: usize) -> &[u64] {
        &self.live[self.live_words(var)]
    }

    #[inline(always)]
    pub fn size(&self, var: usize) -> usize {
        bits::count(self.values(var))
    }

    /// A value that weighs nothing: the existential support, where there is one.
    #[inline(always)]
    pub fn lightest_value(&self, var: usize) -> Val {
        let support = self.supports[var] as usize;
        if weight_at(self.unary(var), support) != 0 {
            for (block, weights) in self.unary(var).iter().enumerate() {
                let zeros = weights.below(self.zero.splat(1));
                if zeros != 0 {
                    return (block * B::LANES) as Val + zeros.trailing_zeros();
                }
            }
        }
        support as Val
    }

    /// The cheapest steps come first, and each may give work to any other.
    #[inline(always)]
    fn reach_fixpoint(&mut self, layout: &Layout<B>) -> Result<(), Conflict> {
        if self.gap() <= 0 {
            return Err(Conflict);
        }
        self.agenda.moves_left = 1000 + 2 * layout.places.len() + 20 * layout.tuple_tables.len();
        let (is_root, mut gap_when_pruned, mut is_first_round) = (self.levels.is_empty(), Weight::MAX, true);
        loop {
            if is_root {
                self.commit();
            }
            if let Some(var) = self.agenda.assigned.pop() {
                self.fold_assigned(layout, var as usize)?;
            } else if let Some(var) = self.agenda.changed.pop() {
                self.revise_neighbours(layout, var)?;
            } else if let Some(clause) = self.agenda.clauses.pop() {
                self.revise_clause(layout, clause)?;
            } else if self.gap() < gap_when_pruned {
                gap_when_pruned = self.gap();
                self.prune_heavy_values();
            } else if let Some(table) = self.agenda.tuple_tables.pop() {
                self.revise_tuples(layout, table)?;
            } else if let Some(var) = self.agenda.unsupported.pop() {
                self.find_existential_support(layout, var)?;
            } else if let Some(function) = self.agenda.implicit.pop() {
                self.revise_implicit(layout, function)?;
            } else {
                // Nothing is left to prune, but both rankings must be up to date before the state is saved.
                self.prune_heavy_values();
                self.rank_candidates();
                if is_root || self.keeps_all_solutions || !self.remove_dead_ends(layout, is_first_round)? {
                    return Ok(());
                }
                is_first_round = false;
            }
        }
    }

    /// Makes the changes so far permanent, which only the root may do.
    pub fn commit(&mut self) {
        self.weights.commit();
        self.live.commit();
        self.supports.commit();
        self.heaviest.keys.commit();
    }
}

impl<B: Block, const NARROW: bool> Network for State<B, NARROW> {
    fn lower(&self) -> Weight {
        self.lower.max(self.outlook)
    }

    fn tighten(&mut self, upper: Weight) {
        self.upper = self.upper.min(upper);
    }

    fn strengthen_root(&mut self) -> Result<(), Conflict> {
        let first = self.lower;
        self.decide(&[])?;
        // Each round trip finds another fixpoint, and often a higher one.
        for _ in 0..if self.strength.existential { 20 } else { 0 } {
            let (before, layout) = (self.lower, Arc::clone(&self.layout));
            let state = &mut *self;
            vectorized!(state, { state.sweep_upward(&layout) })?;
            self.decide(&[])?;
            if self.lower - before <= (self.lower - first).min(self.gap()) / 500 || self.ticks > MAX_ROOT_TICKS {
                break;
            }
        }
        Ok(())
    }

    fn prefer(&mut self, assignment: &[Val]) {
        self.preferred.clear();
        self.preferred.extend(self.layout.names.iter().map(|&name| assignment[name as usize]));
    }

    fn decide(&mut self, decisions: &[Decision]) -> Result<(), Conflict> {
        let (start, layout) = (self.ticks, Arc::clone(&self.layout));
        let (state, layout) = (&mut *self, &*layout);
        let outcome = vectorized!(state, {
            for &decision in decisions {
                state.apply(decision)?;
            }
            state.reach_fixpoint(layout)
        });
        if outcome.is_err() {
            self.degrees.blame_last_revised(layout);
        }
        self.ticks += 100;
        if decisions.len() == 1 {
            self.node_ticks = (15 * self.node_ticks + self.ticks - start) / 16;
        }
        outcome
    }

    fn branch(&mut self, last_failed: Option<Decision>) -> Option<Decision> {
        vectorized!(self, {
            let var = match last_failed {
                Some(decision) if self.is_candidate(self.number(decision.var)) => self.number(decision.var),
                _ => self.choose_variable()?,
            };
            Some(self.split(var))
        })
    }

    fn solution(&self) -> Vec<Val> {
        let mut assignment = vec![0; self.layout.names.len()];
        for (var, &name) in self.layout.names.iter().enumerate() {
            assignment[name as usize] = self.lightest_value(var);
        }
        assignment
    }

    fn save(&mut self) {
        self.levels.push(Level {
            lower: self.lower,
            outlook: self.outlook,
            weights: self.weights.mark(),
            live: self.live.mark(),
            free: self.free.mark(),
            supports: self.supports.mark(),
            rows: self.rows.mark(),
            loans: self.loans.mark(),
            counted: self.propagators.counted.mark(),
            degrees: self.degrees.mark(),
            heaviest: self.heaviest.keys.mark(),
            candidates: self.candidates.keys.mark(),
        });
    }

    fn restore(&mut self) {
        let Some(level) = self.levels.pop() else { return };
        (self.lower, self.outlook) = (level.lower, level.outlook);
        self.zero.vectorize(
            #[inline(always)]
            || {
                self.weights.undo(level.weights);
                self.degrees.undo(&self.layout, level.degrees);
            },
        );
        self.live.undo(level.live);
        self.free.undo(level.free);
        self.supports.undo(level.supports);
        self.rows.undo(level.rows);
        self.loans.undo(level.loans);
        self.propagators.counted.undo(level.counted);
        self.heaviest.keys.undo(level.heaviest);
        self.candidates.keys.undo(level.candidates);
        let Agenda { assigned, changed, unsupported, tuple_tables, clauses, implicit, .. } = &mut self.agenda;
        assigned.clear();
        for queue in [changed, unsupported, tuple_tables, clauses, implicit, &mut self.heaviest.stale] {
            queue.clear();
        }
    }

    fn ticks(&self) -> u64 {
        self.ticks
    }

    fn fork(&self) -> Box<dyn Network> {
        Box::new(self.clone())
    }

    #[cfg(test)]
    fn snapshot(&self) -> super::tests::Snapshot {
        super::tests::Snapshot::of(self)
    }
}
