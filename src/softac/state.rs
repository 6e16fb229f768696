//! The network under search: what it holds, how it reaches a fixpoint, and how it goes back.

use std::ops::Range;
use std::sync::Arc;

use super::block::{Block, cost_at, set_cost_at};
use super::bound::RoundTrips;
use super::constraints::Propagators;
use super::degrees::Degrees;
use super::dominance::Backoff;
use super::layout::{Layout, Place};
use super::queue::Queue;
use super::tournament::Tournament;
use super::trail::Trailed;
use super::tuples::Rows;
use super::{Settings, Strength};
use crate::constraints::Conflict;
use crate::engine::{Propagation, Ticks};
use crate::graph::{Cost, CostGraph, Lit};
use crate::model::{Val, Var};
use crate::util::bits::{self, full_words};

/// Tables never change. The cost of a pair is its cell, less what has been moved onto each of its two values.
///
/// `NARROW` says that every domain fits one block, which lets the compiler drop every loop over blocks.
#[derive(Clone)]
pub(super) struct State<B, const NARROW: bool> {
    pub layout: Arc<Layout<B>>,
    pub strength: Strength,
    pub keeps_all_solutions: bool,
    pub may_dominate: bool,
    pub breaks_symmetry: bool,
    pub zero: B,
    pub lower: Cost,
    /// A bound that a relaxation has shown, without moving any cost into `lower`.
    pub relaxed_bound: Cost,
    pub upper: Cost,
    /// The bounds that the lanes and the tables were made for.
    pub first_bounds: Range<Cost>,

    /// Unary costs, then moved costs.
    pub costs: Trailed<B>,
    pub live: Trailed<u64>,
    /// One bit for each variable that has not been assigned and folded into its neighbours.
    pub free: Trailed<u64>,
    /// Each variable's existential support.
    pub supports: Trailed<Val>,
    pub rows: Rows,
    /// What each variable of each clause has extended into it.
    pub extensions: Trailed<Cost>,
    pub propagators: Propagators,
    pub degrees: Degrees,
    /// Ranks the variables by their dearest live value, and by their claim to be branched on.
    pub dearest: Tournament,
    pub candidates: Tournament,
    pub levels: Vec<Level>,

    pub queues: Queues,
    /// The decisions that propagation has yet to apply.
    pub assumed: Vec<Lit>,
    /// While propagation is under way: the ticks when it began, and whether that was for one decision.
    pub began: Option<(Ticks, bool)>,
    pub round_trips: RoundTrips,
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
pub(super) struct Queues {
    /// Variables that are down to one value.
    pub assigned: Vec<u32>,
    /// Variables that their neighbours must hear from, and the [`Change`] in each.
    pub changed: Queue,
    pub changes: Vec<Change>,
    /// Variables whose existential support is in doubt.
    pub unsupported: Queue,
    pub tuple_tables: Queue,
    pub clauses: Queue,
    pub constraints: Queue,
    /// Moves that can feed each other are rationed: beside costs of 10^12 they could go one unit at a time.
    pub moves_left: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Change {
    pub lost_values: bool,
    /// A value that cost nothing was removed or now costs something, so it is no longer a full support.
    pub lost_zeros: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Level {
    lower: Cost,
    relaxed_bound: Cost,
    costs: usize,
    live: usize,
    free: usize,
    supports: usize,
    rows: [usize; 3],
    extensions: usize,
    counted: usize,
    degrees: [usize; 2],
    dearest: usize,
    candidates: usize,
}

impl<B: Block, const NARROW: bool> State<B, NARROW> {
    pub fn new(
        graph: &CostGraph,
        settings: Settings,
        upper: Cost,
        zero: B,
        is_too_late: &dyn Fn() -> bool,
    ) -> Option<Self> {
        let lower = graph.unary_bound();
        let room = (upper - lower).max(1);
        let layout = Layout::new(graph, room, zero, is_too_late)?;
        let (count, widest) = (layout.places.len(), layout.places.iter().map(|place| place.width).max().unwrap_or(1));

        let mut costs = vec![zero; layout.block_count];
        for (place, &name) in layout.places.iter().zip(&layout.names) {
            let blocks = &mut costs[place.unary as usize..][..place.width as usize];
            blocks.fill(zero.splat(B::DEAD));
            let unary = &graph.unary[name as usize];
            let floor = unary.iter().copied().min().unwrap_or(0);
            unary.iter().enumerate().for_each(|(value, cost)| set_cost_at(blocks, value, (cost - floor).min(room)));
        }
        let mut state = Self {
            strength: settings.consistency.into(),
            keeps_all_solutions: settings.keeps_all_solutions,
            may_dominate: settings.may_dominate,
            breaks_symmetry: false,
            zero,
            lower,
            relaxed_bound: lower,
            upper,
            first_bounds: lower..upper,
            assumed: Vec::new(),
            began: None,
            round_trips: RoundTrips::new(settings.consistency.into(), lower),
            costs: Trailed::new(costs),
            live: Trailed::new(layout.all_values()),
            free: Trailed::new(full_words(count).collect()),
            supports: Trailed::new(vec![0; count]),
            rows: Rows::new(&layout.tuple_tables),
            extensions: Trailed::new(vec![0; layout.clauses.len()]),
            propagators: Propagators::new(&layout.constraints, &layout.relaxations, &layout.places),
            degrees: Degrees::new(&layout),
            dearest: Tournament::new(count),
            candidates: Tournament::new(count),
            levels: Vec::new(),
            queues: Queues {
                assigned: (0..count as u32).filter(|&var| layout.places[var as usize].size == 1).collect(),
                changed: Queue::full(count),
                changes: vec![Change { lost_values: true, lost_zeros: true }; count],
                unsupported: Queue::full(count),
                tuple_tables: Queue::full(layout.tuple_tables.len()),
                clauses: Queue::full(layout.clauses.len()),
                constraints: Queue::full(layout.constraints.len()),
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
        Some(state)
    }

    #[inline(always)]
    pub fn gap(&self) -> Cost {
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
        &self.costs[self.first_unary(var)..][..self.width(var)]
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

    /// A value that costs nothing: the existential support, where there is one.
    #[inline(always)]
    pub fn cheapest_value(&self, var: usize) -> Val {
        let support = self.supports[var] as usize;
        if cost_at(self.unary(var), support) != 0 {
            for (block, costs) in self.unary(var).iter().enumerate() {
                let zeros = costs.below(self.zero.splat(1));
                if zeros != 0 {
                    return (block * B::LANES) as Val + Val::from(zeros.trailing_zeros());
                }
            }
        }
        support as Val
    }

    /// The cheapest steps come first, and each may give work to any other.
    #[inline(always)]
    pub fn reach_fixpoint(&mut self, layout: &Layout<B>, until: Ticks) -> Result<Propagation, Conflict> {
        if self.gap() <= 0 {
            return Err(Conflict);
        }
        for index in 0..self.assumed.len() {
            self.apply(self.assumed[index])?;
        }
        self.assumed.clear();
        // A call always gets somewhere, however short its slice.
        let until = until.max(self.ticks + 1000 + 4 * layout.places.len() as Ticks);
        let (is_root, mut gap_when_pruned, mut is_first_round) = (self.levels.is_empty(), Cost::MAX, true);
        loop {
            if is_root {
                self.commit();
            }
            if self.ticks > until {
                return Ok(Propagation::Paused);
            } else if let Some(var) = self.queues.assigned.pop() {
                self.fold_assigned(layout, var as usize)?;
            } else if let Some(var) = self.queues.changed.pop() {
                self.revise_neighbours(layout, var)?;
            } else if let Some(clause) = self.queues.clauses.pop() {
                self.revise_clause(layout, clause)?;
            } else if self.gap() < gap_when_pruned {
                gap_when_pruned = self.gap();
                self.prune_heavy_values();
            } else if let Some(table) = self.queues.tuple_tables.pop() {
                self.revise_tuples(layout, table)?;
            } else if let Some(var) = self.queues.unsupported.pop() {
                self.find_existential_support(layout, var)?;
            } else if let Some(function) = self.queues.constraints.pop() {
                self.revise_constraint(layout, function)?;
            } else {
                // Nothing is left to prune, but both rankings must be up to date before the state is saved.
                self.prune_heavy_values();
                self.rank_candidates();
                if is_root || !self.may_dominate || !self.remove_dead_ends(layout, is_first_round)? {
                    return Ok(Propagation::Open);
                }
                is_first_round = false;
            }
        }
    }

    /// Makes the changes so far permanent, which only the root may do.
    pub fn commit(&mut self) {
        self.costs.commit();
        self.live.commit();
        self.supports.commit();
        self.dearest.keys.commit();
    }

    pub fn push_level(&mut self) {
        self.levels.push(Level {
            lower: self.lower,
            relaxed_bound: self.relaxed_bound,
            costs: self.costs.mark(),
            live: self.live.mark(),
            free: self.free.mark(),
            supports: self.supports.mark(),
            rows: self.rows.mark(),
            extensions: self.extensions.mark(),
            counted: self.propagators.counted.mark(),
            degrees: self.degrees.mark(),
            dearest: self.dearest.keys.mark(),
            candidates: self.candidates.keys.mark(),
        });
    }

    pub fn pop_level(&mut self) {
        let Some(level) = self.levels.pop() else { return };
        (self.lower, self.relaxed_bound) = (level.lower, level.relaxed_bound);
        self.zero.vectorize(
            #[inline(always)]
            || {
                self.costs.undo(level.costs);
                self.degrees.undo(&self.layout, level.degrees);
            },
        );
        self.live.undo(level.live);
        self.free.undo(level.free);
        self.supports.undo(level.supports);
        self.rows.undo(level.rows);
        self.extensions.undo(level.extensions);
        self.propagators.counted.undo(level.counted);
        self.dearest.keys.undo(level.dearest);
        self.candidates.keys.undo(level.candidates);
        let Queues { assigned, changed, unsupported, tuple_tables, clauses, constraints, .. } = &mut self.queues;
        assigned.clear();
        self.assumed.clear();
        self.began = None;
        for queue in [changed, unsupported, tuple_tables, clauses, constraints, &mut self.dearest.stale] {
            queue.clear();
        }
    }
}
