//! Counts the allowed assignments of a graph, or sums their weights.
//!
//! The count is the sum over a variable's values, and the product over parts that share no constraint. Decisions and
//! propagation break a network into such parts, and the same part turns up under many decisions, so its count is
//! cached. Where soft costs can add up to the top, a part's assignments are counted for each cost apart.

mod dissection;
mod residue;
mod shares;
mod tally;
#[cfg(test)]
mod tests;

use std::ops::Range;

use hashbrown::HashMap;
use num_bigint::BigUint;

use crate::engine::{Limits, Meter};
use crate::graph::{Cost, CostGraph};
use crate::learning::{Answer, Constraints, run_until, satisfy};
use crate::model::{Val, Var};
use crate::util::bits;
use crate::util::order::OrderBy;
pub(super) use residue::top_binds;
use residue::{Part, Residue};
pub(super) use shares::Shares;
pub(super) use tally::LogMass;
use tally::{Mass, Tally};

/// A larger cache would take too long to free when a signal comes.
const MAX_CACHE_BYTES: usize = 256 << 20;

/// The number of allowed assignments, or, as an error, the number found before a limit was reached.
pub(crate) fn count(graph: &CostGraph, limits: &Limits) -> Result<BigUint, BigUint> {
    let mut progress = Progress::default();
    let work = async |meter: &Meter| measure(graph, 0.0, &mut progress, limits, meter).await;
    run_until(|| limits.are_reached(), work).flatten().ok_or_else(|| progress.so_far())
}

/// The mass of the allowed assignments, without the graph's constant. `None` if memory ran out.
pub(super) async fn measure<M: Mass>(
    graph: &CostGraph,
    unit: f64,
    progress: &mut Progress<M>,
    limits: &Limits,
    meter: &Meter,
) -> Option<M> {
    let threshold = graph.top - graph.constant;
    // Clause learning is far better at showing that there is nothing to count.
    match satisfy(graph, threshold, &[], limits, meter).await {
        Answer::Solution(assignment) => {
            let total = Some(graph.total(&assignment)).filter(|&total| total < graph.top);
            progress.first = M::of(total.map(|total| total - graph.constant).as_slice(), unit);
        }
        Answer::Impossible => return Some(M::default()),
        Answer::OutOfMemory => {}
    }
    let Ok(constraints) = Constraints::of(graph, threshold, meter).await else {
        return Some(M::default());
    };
    let (residue, depths) = (Residue::new(graph, M::IS_PRICED, meter).await, dissection::depths(graph, meter).await);
    let cache = Cache { tallies: HashMap::new(), bytes: 0, max_bytes: MAX_CACHE_BYTES.min(limits.free_memory() / 2) };
    let mut counter = Counter { constraints, residue, depths, cache, unit, limits, meter };
    counter.run(&mut progress.frames, graph.variable_count(), threshold).await
}

/// One value of a variable, or the root: what is known of it, and the parts still to count.
#[derive(Default)]
struct Branch<M> {
    product: Tally<M>,
    pending: Vec<Part>,
    /// The sum of their bounds.
    reserve: Cost,
}

/// A part that is being counted.
struct Frame<M> {
    range: Range<usize>,
    key: Option<Box<[u64]>>,
    /// Only its assignments that cost less than this are wanted.
    budget: Cost,
    /// The variable to branch on and the least value still to try. The root has none.
    choice: Option<(Var, Val)>,
    sum: Tally<M>,
    branch: Branch<M>,
}

/// What a search that is stopped leaves behind.
#[derive(Default)]
pub(super) struct Progress<M> {
    /// The mass of the first solution found.
    first: M,
    frames: Vec<Frame<M>>,
}

impl<M: Mass> Progress<M> {
    /// The mass in the branches that are done. It goes down only while no other part could yet turn out empty.
    pub fn so_far(self) -> M {
        let (mut total, mut factor) = (M::default(), M::of(&[0], 0.0));
        for frame in &self.frames {
            total.add(&factor.clone().times(&frame.sum.total()));
            if !frame.branch.pending.is_empty() {
                break;
            }
            factor = factor.times(&frame.branch.product.cheapest_mass());
        }
        if total > self.first { total } else { self.first }
    }
}

struct Cache<M> {
    /// Each tally is complete below the budget beside it.
    tallies: HashMap<Box<[u64]>, (Cost, Tally<M>)>,
    /// What the tallies and the keys on the stack take.
    bytes: usize,
    max_bytes: usize,
}

impl<M: Mass> Cache<M> {
    /// Makes room for `bytes` more, if need be by forgetting everything, and tells whether there is room.
    fn admits(&mut self, bytes: usize) -> bool {
        if self.bytes + bytes > self.max_bytes {
            self.bytes -=
                self.tallies.drain().map(|(key, (_, tally))| Self::key_bytes(&key) + tally.bytes()).sum::<usize>();
        }
        let has_room = self.bytes + bytes <= self.max_bytes;
        self.bytes += usize::from(has_room) * bytes;
        has_room
    }

    fn key_bytes(key: &[u64]) -> usize {
        128 + size_of_val(key)
    }

    /// The key was admitted when its part was begun.
    fn insert(&mut self, key: Box<[u64]>, budget: Cost, tally: &Tally<M>) {
        let cost = Self::key_bytes(&key);
        if !self.admits(tally.bytes()) {
            self.bytes -= cost;
        } else if let Some((_, old)) = self.tallies.insert(key, (budget, tally.clone())) {
            self.bytes -= cost + old.bytes();
        }
    }
}

struct Counter<'a, M> {
    constraints: Constraints,
    residue: Residue<'a>,
    depths: Vec<u32>,
    cache: Cache<M>,
    unit: f64,
    limits: &'a Limits,
    meter: &'a Meter,
}

impl<M: Mass> Counter<'_, M> {
    /// `None` if a tally outgrew the memory limit.
    async fn run(&mut self, frames: &mut Vec<Frame<M>>, variables: usize, budget: Cost) -> Option<M> {
        let branch = self.open(0..variables, budget).await;
        frames.push(Frame { range: 0..variables, key: None, budget, choice: None, sum: Tally::default(), branch });
        loop {
            // Each frame between the root and this one has a decision in force.
            let level = frames.len().saturating_sub(2) as u32;
            let frame = frames.last_mut()?;
            if let Some(cheapest) = frame.branch.product.cheapest()
                && let Some(Part { range, bound }) = frame.branch.pending.pop()
            {
                frame.branch.reserve -= bound;
                match self.begin(range, frame.budget - cheapest - frame.branch.reserve).await {
                    Ok(tally) => self.multiply(frame, &tally).await?,
                    Err(child) => frames.push(child),
                }
                continue;
            }
            frame.sum.add(std::mem::take(&mut frame.branch).product);
            let Some((var, next)) = &mut frame.choice else { return Some(frame.sum.total()) };
            self.constraints.store.backtrack(level, |_, _| {});
            if let Some(value) = bits::first_from(self.constraints.store.live(*var), *next) {
                *next = value + 1;
                self.limits.count_nodes(1);
                self.constraints.store.decide(*var, value..value + 1);
                if self.constraints.propagate(self.meter).await.is_ok() {
                    frame.branch = self.open(frame.range.clone(), frame.budget).await;
                }
            } else {
                let Frame { key, budget, sum, .. } = frames.pop()?;
                if let Some(key) = key {
                    self.cache.insert(key, budget, &sum);
                }
                self.multiply(frames.last_mut()?, &sum).await?;
            }
        }
    }

    /// The branch that the last decision on a range leads to.
    async fn open(&mut self, range: Range<usize>, budget: Cost) -> Branch<M> {
        let store = &self.constraints.store;
        let cost = self.residue.settled_cost(store, range.clone());
        let mut pending = self.residue.split(store, range.clone(), self.meter).await;
        let reserve = pending.iter().map(|part| part.bound).fold(0, Cost::saturating_add);
        if cost.saturating_add(reserve) >= budget {
            return Branch::default();
        }
        // The small parts go first, since an empty one spares the rest.
        pending.order_by(|part| std::cmp::Reverse(part.range.len()));
        let fixed = self.residue.vars[range].iter().filter_map(|&var| Some((var, bits::only(store.live(var))?)));
        Branch { product: Tally::of(fixed, cost, self.unit, self.residue.top_binds), pending, reserve }
    }

    /// A part's tally if it takes no search, and otherwise the frame for that search.
    async fn begin(&mut self, range: Range<usize>, budget: Cost) -> Result<Tally<M>, Frame<M>> {
        let Self { constraints: Constraints { store, .. }, residue, depths, cache, unit, meter, .. } = self;
        if let [var] = residue.vars[range.clone()] {
            return Ok(Tally::of_values(var, residue.value_costs(store, var, meter).await, *unit, residue.top_binds));
        }
        let key = residue.key(store, range.clone());
        meter.spend(std::mem::take(&mut residue.ticks)).await;
        if let Some((_, tally)) = cache.tallies.get(&key).filter(|&&(known, _)| known >= budget) {
            return Ok(tally.clone());
        }
        let rank = |&var: &Var| {
            (depths[var as usize], (store.size(var) << 20) / residue.functions_on[var as usize].len() as u64)
        };
        let choice = residue.vars[range.clone()].iter().copied().min_by_key(rank).map(|var| (var, 0));
        let key = cache.admits(Cache::<M>::key_bytes(&key)).then_some(key);
        Err(Frame { range, key, budget, choice, sum: Tally::default(), branch: Branch::default() })
    }

    async fn multiply(&self, frame: &mut Frame<M>, tally: &Tally<M>) -> Option<()> {
        let (Branch { product, reserve, .. }, max_bytes) = (&mut frame.branch, self.cache.max_bytes / 4 + (1 << 20));
        *product = std::mem::take(product).times(tally, frame.budget - *reserve, max_bytes, self.meter).await?;
        (frame.sum.bytes() <= max_bytes).then_some(())
    }
}
