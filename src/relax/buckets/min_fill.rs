//! The min-fill heuristic: next, eliminate the variable whose neighbours lack the fewest edges among themselves.
//!
//! A missing edge counts as the product of its ends' sizes in bits. The counts are kept up to date edge by edge, so
//! a pass costs about as much as the filled graph has triangles.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashSet;

use crate::engine::{Meter, Ticks};
use crate::model::Var;
use crate::util::order::OrderBy;

/// Up to this many variables, adjacency is a matrix of bits.
const MATRIX_LIMIT: usize = 4096;

#[derive(Clone)]
enum Edges {
    Matrix { words: Vec<u64>, row_words: usize },
    Set(HashSet<(Var, Var)>),
}

impl Edges {
    #[inline]
    fn contains(&self, a: Var, b: Var) -> bool {
        match self {
            Self::Matrix { words, row_words } => words[a as usize * row_words + b as usize / 64] >> (b % 64) & 1 == 1,
            Self::Set(set) => set.contains(&(a.min(b), a.max(b))),
        }
    }

    fn insert(&mut self, a: Var, b: Var) {
        match self {
            Self::Matrix { words, row_words } => {
                words[a as usize * *row_words + b as usize / 64] |= 1 << (b % 64);
                words[b as usize * *row_words + a as usize / 64] |= 1 << (a % 64);
            }
            Self::Set(set) => drop(set.insert((a.min(b), a.max(b)))),
        }
    }

    fn ticks_per_test(&self) -> usize {
        if matches!(self, Self::Matrix { .. }) { 4 } else { 15 }
    }
}

#[derive(Clone, Default)]
struct Vertex {
    /// The logarithm of the domain size, in quarters of a bit.
    cost: i64,
    /// The total cost of the remaining neighbours.
    around: i64,
    fill: i64,
    is_eliminated: bool,
    is_touched: bool,
    /// May still list eliminated variables.
    neighbours: Vec<Var>,
}

/// The graph of variables that share a function, part of the way through an elimination.
#[derive(Clone)]
pub(super) struct FillGraph {
    vertices: Vec<Vertex>,
    edges: Edges,
    /// The vertices whose fill has changed since they were last queued.
    touched: Vec<Var>,
}

impl FillGraph {
    pub async fn new(sizes: &[usize], scopes: &[&[Var]], meter: &Meter) -> Self {
        let cost = |size: usize| ((size as f64).log2() * 4.0).round().max(1.0) as i64;
        let vertices = sizes.iter().map(|&size| Vertex { cost: cost(size), is_touched: true, ..Vertex::default() });
        let row_words = sizes.len().div_ceil(64);
        let edges = match sizes.len() {
            count @ ..=MATRIX_LIMIT => Edges::Matrix { words: vec![0; count * row_words], row_words },
            _ => Edges::Set(HashSet::new()),
        };
        let mut graph = Self { vertices: vertices.collect(), edges, touched: (0..sizes.len() as Var).collect() };
        for scope in scopes {
            graph.make_clique(scope, meter).await;
        }
        graph
    }

    /// An elimination sequence, or `None` once its tables pass `max_cells` in all. Each variable's fill is inflated
    /// by its factor. After `patience` ticks the rest are taken by degree.
    pub async fn sequence(
        mut self,
        factors: &[f32],
        max_cells: f64,
        patience: Ticks,
        meter: &Meter,
    ) -> Option<Vec<Var>> {
        let count = self.vertices.len();
        let end = meter.spent() + patience;
        let (mut keys, mut queue) = (vec![0; count], BinaryHeap::new());
        let (mut sequence, mut cells) = (Vec::with_capacity(count), 0.0);
        while sequence.len() < count && meter.spent() < end {
            meter.spend(200 + 80 * self.touched.len()).await;
            for var in self.touched.drain(..) {
                let vertex = &mut self.vertices[var as usize];
                vertex.is_touched = false;
                // Non-negative floats order as their bits do.
                let key = ((vertex.fill as f32 + vertex.around as f32 / 16.0) * factors[var as usize]).to_bits();
                keys[var as usize] = key;
                queue.push(Reverse(u64::from(key) << 32 | u64::from(var)));
            }
            let var = std::iter::from_fn(|| queue.pop())
                .map(|Reverse(entry)| ((entry >> 32) as u32, entry as Var))
                .find(|&(key, var)| keys[var as usize] == key && !self.vertices[var as usize].is_eliminated)?
                .1;
            let vertex = &self.vertices[var as usize];
            cells += ((vertex.around + vertex.cost) as f64 / 4.0).exp2();
            if cells > max_cells {
                return None;
            }
            self.eliminate(var, meter).await;
            sequence.push(var);
        }
        let done = sequence.len();
        sequence.extend((0..count as Var).filter(|&var| !self.vertices[var as usize].is_eliminated));
        sequence[done..].order_by(|&var| self.vertices[var as usize].around);
        Some(sequence)
    }

    async fn eliminate(&mut self, var: Var, meter: &Meter) {
        let neighbours = self.take_neighbours(var);
        self.vertices[var as usize].neighbours.clone_from(&neighbours);
        self.make_clique(&neighbours, meter).await;
        let vertex = &mut self.vertices[var as usize];
        (vertex.is_eliminated, vertex.neighbours) = (true, Vec::new());
        let (cost, around) = (vertex.cost, vertex.around);
        for other in neighbours {
            let neighbour = &mut self.vertices[other as usize];
            neighbour.around -= cost;
            let strangers = neighbour.around - (around - neighbour.cost);
            self.add_fill(other, -cost * strangers);
        }
    }

    async fn make_clique(&mut self, vars: &[Var], meter: &Meter) {
        for (index, &a) in vars.iter().enumerate() {
            let mut tests = index;
            for &b in &vars[..index] {
                if a != b && !self.edges.contains(a, b) {
                    tests += 8 + self.link(a, b);
                }
            }
            meter.spend(tests * self.edges.ticks_per_test()).await;
        }
    }

    /// Adds an edge, and returns how many others it looked at.
    fn link(&mut self, a: Var, b: Var) -> usize {
        let degree = |var: Var| self.vertices[var as usize].neighbours.len();
        let (a, b) = if degree(a) <= degree(b) { (a, b) } else { (b, a) };
        let (cost_a, cost_b) = (self.vertices[a as usize].cost, self.vertices[b as usize].cost);
        let neighbours = self.take_neighbours(a);
        let (mut shared, tests) = (0, neighbours.len());
        for &other in &neighbours {
            if self.edges.contains(b, other) {
                shared += self.vertices[other as usize].cost;
                self.add_fill(other, -cost_a * cost_b);
            }
        }
        self.vertices[a as usize].neighbours = neighbours;
        for (var, other, cost) in [(a, b, cost_b), (b, a, cost_a)] {
            self.add_fill(var, cost * (self.vertices[var as usize].around - shared));
            self.vertices[var as usize].around += cost;
            self.vertices[var as usize].neighbours.push(other);
        }
        self.edges.insert(a, b);
        tests
    }

    fn take_neighbours(&mut self, var: Var) -> Vec<Var> {
        let mut neighbours = std::mem::take(&mut self.vertices[var as usize].neighbours);
        neighbours.retain(|&other| !self.vertices[other as usize].is_eliminated);
        neighbours
    }

    #[inline]
    fn add_fill(&mut self, var: Var, change: i64) {
        let vertex = &mut self.vertices[var as usize];
        vertex.fill += change;
        if !std::mem::replace(&mut vertex.is_touched, true) {
            self.touched.push(var);
        }
    }
}
