//! Elimination orders.
//!
//! No one heuristic suits every network. Min-fill is best on irregular ones, and varies enough to repay restarts. On
//! a mesh it leaves several fronts that meet at the end, and a single sweep is far narrower.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashSet;
use rand::{RngExt, SeedableRng};

use super::min_fill::FillGraph;
use crate::engine::{Meter, Random, Ticks};
use crate::graph::Incidence;
use crate::model::Var;

/// The most that one pass of min-fill may take.
const PATIENCE: Ticks = 150_000_000;

/// The share of its random factors that a pass of min-fill changes.
const MUTATION: f32 = 0.15;

/// An upper bound on the treewidth of the network with these domain sizes and scopes.
pub(crate) fn estimate_treewidth<'a>(sizes: &[usize], scopes: impl IntoIterator<Item = &'a [Var]>) -> usize {
    // Width counts variables, whatever their sizes.
    let sizes = sizes.iter().map(|&size| size.min(2)).collect();
    Meter::finish(async |meter| {
        let mut finder = OrderFinder::new(sizes, scopes.into_iter().collect(), 0, meter).await;
        finder.improve(20_000_000, meter).await;
        finder.best.width
    })
}

/// A sequence in which to eliminate every variable, and what that would cost.
#[derive(Clone, Debug)]
pub(crate) struct Order {
    pub sequence: Vec<Var>,
    /// The most neighbours that a variable has when its turn comes.
    pub width: usize,
    /// The cells of all the tables that join a variable with those neighbours.
    pub cells: f64,
}

impl Order {
    /// Follows each variable's neighbours up the elimination tree. Merging the smaller set into the larger keeps this
    /// close to linear, however wide the order.
    async fn measure(sequence: Vec<Var>, sizes: &[usize], scopes: &[&[Var]], meter: &Meter) -> Self {
        let positions = positions(&sequence);
        let bits: Vec<f64> = sequence.iter().map(|&var| (sizes[var as usize].max(1) as f64).log2()).collect();
        let mut buckets = vec![Bucket::default(); sequence.len()];
        for scope in scopes {
            let members = scope.iter().map(|&var| positions[var as usize]);
            if let Some(first) = members.clone().min() {
                members.for_each(|member| buckets[first as usize].insert(member, &bits));
            }
            meter.spend(30 * scope.len()).await;
        }
        let (mut width, mut cells) = (0, 0.0);
        for position in 0..sequence.len() {
            let mut bucket = std::mem::take(&mut buckets[position]);
            bucket.insert(position as u32, &bits);
            cells += bucket.bits.exp2();
            bucket.queue.pop();
            bucket.bits -= bits[position];
            width = width.max(bucket.queue.len());
            let Some(&Reverse(parent)) = bucket.queue.peek() else { continue };
            let parent = &mut buckets[parent as usize];
            if parent.queue.len() < bucket.queue.len() {
                std::mem::swap(parent, &mut bucket);
            }
            bucket.queue.iter().for_each(|member| parent.insert(member.0, &bits));
            meter.spend(100 + 20 * bucket.queue.len()).await;
        }
        Self { sequence, width, cells }
    }
}

/// The positions in a bucket's joint scope.
#[derive(Clone, Default)]
struct Bucket {
    seen: HashSet<u32>,
    queue: BinaryHeap<Reverse<u32>>,
    bits: f64,
}

impl Bucket {
    fn insert(&mut self, position: u32, bits: &[f64]) {
        if self.seen.insert(position) {
            self.queue.push(Reverse(position));
            self.bits += bits[position as usize];
        }
    }
}

/// For each variable, where it stands in `sequence`.
pub(crate) fn positions(sequence: &[Var]) -> Vec<u32> {
    let mut positions = vec![0; sequence.len()];
    for (position, &var) in sequence.iter().enumerate() {
        positions[var as usize] = position as u32;
    }
    positions
}

/// Keeps the cheapest order seen, and looks for a better one on request.
pub(crate) struct OrderFinder<'a> {
    pub best: Order,
    sizes: Vec<usize>,
    scopes: Vec<&'a [Var]>,
    /// Absent when the network is too dense for min-fill.
    graph: Option<FillGraph>,
    /// The random factors of the best pass of min-fill, and its cells.
    factors: (Vec<f32>, f64),
    random: Random,
    attempts: u32,
}

impl<'a> OrderFinder<'a> {
    /// Starts from one pass of min-fill.
    pub async fn new(sizes: Vec<usize>, scopes: Vec<&'a [Var]>, seed: u64, meter: &Meter) -> Self {
        let mut random = Random::seed_from_u64(seed);
        let graph = meter.within(PATIENCE, FillGraph::new(&sizes, &scopes, meter)).await;
        let factors: Vec<f32> = sizes.iter().map(|_| 1.0 + 0.01 * random.random::<f32>()).collect();
        let sequence = match &graph {
            Some(graph) => graph.clone().sequence(&factors, f64::INFINITY, PATIENCE, meter).await,
            None => None,
        };
        let sequence = sequence.unwrap_or_else(|| (0..sizes.len() as Var).collect());
        let best = Order::measure(sequence, &sizes, &scopes, meter).await;
        Self { factors: (factors, best.cells), best, sizes, scopes, graph, random, attempts: 0 }
    }

    /// Tries the sweeps if they are still untried, then restarts min-fill until `ticks` are spent.
    pub async fn improve(&mut self, ticks: Ticks, meter: &Meter) {
        let end = meter.spent().saturating_add(ticks);
        while self.best.width > 2 && (self.attempts < 2 || meter.spent() < end) {
            self.attempts += 1;
            let mut factors = Vec::new();
            let sequence = match (self.attempts, &self.graph) {
                (1, _) => Some((0..self.sizes.len() as Var).collect()),
                (attempt, _) if attempt.is_power_of_two() => Some(self.sweep(meter).await),
                (_, Some(graph)) => {
                    let noise = [0.05, 0.2, 0.5, 1.0][self.random.random_range(0..4u32) as usize];
                    meter.spend(50 * self.sizes.len()).await;
                    // Most passes vary the best one a little, and some start afresh.
                    let share = if self.attempts < 16 || self.attempts.is_multiple_of(4) { 1.0 } else { MUTATION };
                    factors.clone_from(&self.factors.0);
                    for factor in &mut factors {
                        if self.random.random::<f32>() < share {
                            *factor = 1.0 + noise * self.random.random::<f32>();
                        }
                    }
                    graph.clone().sequence(&factors, 1.5 * self.best.cells, PATIENCE, meter).await
                }
                (_, None) => return,
            };
            let Some(sequence) = sequence else { continue };
            let order = Order::measure(sequence, &self.sizes, &self.scopes, meter).await;
            if !factors.is_empty() && order.cells <= self.factors.1 {
                self.factors = (factors, order.cells);
            }
            if (order.cells, order.width) < (self.best.cells, self.best.width) {
                self.best = order;
            }
        }
    }

    /// Breadth first from a far end of each component, taken backward so that side branches come off first.
    async fn sweep(&mut self, meter: &Meter) -> Vec<Var> {
        let count = self.sizes.len();
        let incidence = Incidence::new(count, self.scopes.iter().copied());
        let mut sequence: Vec<Var> = (0..count as Var).collect();
        sequence.rotate_left(self.random.random_range(0..count as u32) as usize);
        // Each pass starts where the one before it ended.
        for _ in 0..3 {
            let (mut is_reached, mut is_crossed) = (vec![false; count], vec![false; self.scopes.len()]);
            let (mut queue, mut head) = (Vec::with_capacity(count), 0);
            for &start in &sequence {
                if !std::mem::replace(&mut is_reached[start as usize], true) {
                    queue.push(start);
                }
                while let Some(&var) = queue.get(head) {
                    head += 1;
                    for index in incidence.of(var).iter().map(|&id| id as usize) {
                        if !std::mem::replace(&mut is_crossed[index], true) {
                            let scope = self.scopes[index].iter();
                            queue.extend(scope.filter(|&&var| !std::mem::replace(&mut is_reached[var as usize], true)));
                        }
                    }
                    meter.spend(20 + 10 * incidence.of(var).len()).await;
                }
            }
            queue.reverse();
            sequence = queue;
        }
        sequence
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn width(count: usize, scopes: &[Vec<Var>]) -> usize {
        estimate_treewidth(&vec![2; count], scopes.iter().map(Vec::as_slice))
    }

    #[test]
    fn simple_shapes_get_their_treewidth() {
        assert_eq!(width(0, &[]), 0);
        assert_eq!(width(3, &[vec![1, 1], vec![]]), 0);
        assert_eq!(width(50_000, &(1..50_000).map(|leaf| vec![0, leaf]).collect::<Vec<_>>()), 1);
        assert_eq!(width(9, &(0..9).map(|var| vec![var, (var + 1) % 9]).collect::<Vec<_>>()), 2);
        assert_eq!(width(20_000, &[(0..20_000).collect()]), 19_999);
    }

    #[test]
    fn a_shuffled_grid_is_swept() {
        let name = |row: Var, column: Var| (row * 20 + column) * 173 % 400;
        let along = (0..20).flat_map(|line| (1..20).map(move |step| (line, step)));
        let edges = along.flat_map(|(i, j)| [vec![name(i, j - 1), name(i, j)], vec![name(j - 1, i), name(j, i)]]);
        assert_eq!(width(400, &edges.collect::<Vec<_>>()), 20);
    }

    #[test]
    fn measuring_agrees_with_eliminating() {
        let mut random = Random::seed_from_u64(1);
        for _ in 0..100 {
            let scopes: Vec<[Var; 3]> = (0..12).map(|_| [(); 3].map(|()| random.random_range(0..16))).collect();
            let scopes: Vec<&[Var]> = scopes.iter().map(|scope| &scope[..]).collect();
            let order = Meter::finish(async |meter| OrderFinder::new(vec![2; 16], scopes.clone(), 0, meter).await.best);
            let mut masks: Vec<u32> = scopes.iter().map(|vars| vars.iter().fold(0, |m, var| m | 1 << var)).collect();
            let (mut width, mut cells) = (0, 0.0);
            for &var in &order.sequence {
                let joint = masks.extract_if(.., |mask| *mask >> var & 1 == 1).fold(1 << var, |all, mask| all | mask);
                masks.push(joint ^ 1 << var);
                width = width.max(joint.count_ones() as usize - 1);
                cells += f64::from(1 << joint.count_ones());
            }
            assert_eq!((order.width, order.cells), (width, cells));
        }
    }
}
