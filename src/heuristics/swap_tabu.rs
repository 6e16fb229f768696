//! Robust tabu search (Taillard, 1991): always make the best swap, unless it puts both variables back where they recently were.

use std::sync::Arc;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::engine::{Engine, Limits, Progress, Random, Reservation, Shared, Ticks};
use crate::graph::{Cost, CostGraph};
use crate::presolve::detect::Labelling;

pub(crate) struct SwapTabu {
    labelling: Arc<Labelling>,
    random: Random,
    /// Empty until the first slice.
    pairs: Vec<Cost>,
    /// By placement, what it would cost with the other variables where they are.
    scores: Vec<Cost>,
    /// By placement, the last step at which it is tabu.
    tabu_until: Vec<usize>,
    permutation: Vec<usize>,
    total: Cost,
    best_total: Cost,
    steps: usize,
    _memory: Reservation,
}

impl SwapTabu {
    pub fn new(labelling: Arc<Labelling>, limits: &Limits, seed: u64) -> Option<Self> {
        Some(Self {
            _memory: Reservation::new(limits, labelling.size.pow(4) * size_of::<Cost>())?,
            random: Random::seed_from_u64(seed),
            pairs: Vec::new(),
            scores: Vec::new(),
            tabu_until: vec![0; labelling.size.pow(2)],
            permutation: (0..labelling.size).collect(),
            total: 0,
            best_total: Cost::MAX,
            steps: 0,
            labelling,
        })
    }

    fn start(&mut self, graph: &CostGraph) {
        let size = self.labelling.size;
        let penalty = graph.top.min(Cost::MAX / (2 * size * size) as Cost);
        self.pairs = self.labelling.pair_costs(graph, penalty);
        self.scores = self.labelling.linear_costs(graph, penalty);
        self.permutation.shuffle(&mut self.random);
        self.total = graph.constant;
        for var in 0..size {
            self.place(var * size + self.permutation[var], 1);
        }
    }

    /// Adds a placement, or with a negative `sign` takes it away.
    fn place(&mut self, placement: usize, sign: Cost) {
        self.total += sign * self.scores[placement];
        let pairs = &self.pairs[placement * self.scores.len()..];
        let add = |(score, &pair): (&mut Cost, &Cost)| *score += if sign > 0 { pair } else { -pair };
        self.scores.iter_mut().zip(pairs).for_each(add);
    }

    fn best_swap(&self) -> Option<(usize, usize)> {
        let size = self.labelling.size;
        let pair = |first: usize, second: usize| self.pairs[first * size * size + second];
        let (mut best, mut least) = (None, Cost::MAX);
        for (x, &a) in self.permutation.iter().enumerate() {
            for (y, &b) in self.permutation[..x].iter().enumerate() {
                let [xa, yb, xb, ya] = [x * size + a, y * size + b, x * size + b, y * size + a];
                let change =
                    self.scores[xb] + self.scores[ya] - self.scores[xa] - self.scores[yb] + pair(xa, yb) + pair(xb, ya);
                let free_since = self.tabu_until[xb].min(self.tabu_until[ya]);
                // A placement that has been shunned for long is forced, which leads to new regions.
                if free_since + 5 * size * size < self.steps {
                    return Some((x, y));
                }
                if change < least && (free_since < self.steps || self.total + change < self.best_total) {
                    (best, least) = (Some((x, y)), change);
                }
            }
        }
        best
    }

    fn swap(&mut self, x: usize, y: usize) {
        let size = self.labelling.size;
        for var in [x, y] {
            let placement = var * size + self.permutation[var];
            self.place(placement, -1);
            self.tabu_until[placement] = self.steps + self.random.random_range(1..=2 * size);
        }
        self.permutation.swap(x, y);
        for var in [x, y] {
            self.place(var * size + self.permutation[var], 1);
        }
    }
}

impl Engine for SwapTabu {
    fn name(&self) -> &'static str {
        "tabu search by swaps"
    }

    fn run(&mut self, shared: &Shared, ticks: Ticks) -> Progress {
        if self.pairs.is_empty() {
            self.start(shared.graph);
        }
        let (mut record, mut to_beat) = (None, shared.upper());
        for _ in 0..ticks.div_ceil(50 + 3 * self.scores.len() as Ticks) {
            self.steps += 1;
            if let Some((x, y)) = self.best_swap() {
                self.swap(x, y);
            }
            self.best_total = self.best_total.min(self.total);
            if self.total < to_beat
                && let Some(values) = self.labelling.values(&self.permutation)
            {
                let total = self.total.saturating_add(shared.graph.cost_of_all(&self.labelling.residual, &values));
                if total < to_beat {
                    (record, to_beat) = (Some(values), total);
                }
            }
        }
        if let Some(values) = record {
            shared.offer(&values);
        }
        Progress::Paused { remaining: None }
    }
}
