//! Robust tabu search (Taillard, "Robust taboo search for the quadratic assignment problem", 1991): always make the best
//! swap, unless it puts both variables back where they recently were.
//!
//! A step takes time in the square of the size. Equal tables are stored once, so that a problem of flows and distances
//! takes a table for each distinct flow. When a run finds nothing better for long, the next starts near the best
//! permutation, as in iterated tabu search (Misevičius 2012).

use std::sync::Arc;

use hashbrown::HashMap;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::engine::{Meter, Paced, Random, Reservation, Shared};
use crate::graph::{Cost, Pool};
use crate::model::Val;
use crate::presolve::detect::Labelling;
use crate::util::instructions::{InstructionSet, dispatch};

pub(crate) fn swap_tabu<'b>(shared: &'b Shared<'b>, labelling: Arc<Labelling>, seed: u64) -> Paced<'b> {
    Paced::new("tabu search by swaps", move |meter| async move {
        let size = labelling.size;
        let penalty = shared.graph.top.min(Cost::MAX / (2 * size * size) as Cost);
        let Some(pairs) = Pairs::new(shared, &labelling, penalty, &meter).await else { return };
        let linear = labelling.linear_costs(shared.graph, penalty);
        let mut search = Search::new(pairs, linear, shared.graph.constant, Random::seed_from_u64(seed));
        search.run(shared, &labelling, &meter).await;
    })
}

/// The binary tables, with rows and columns by label. They are zero where two variables share a label.
struct Pairs {
    size: usize,
    /// At `x * size + y`, the table with a row for each label of `x`, unless it is all zeros.
    tables: Vec<Option<Arc<[Cost]>>>,
    _memory: Reservation,
}

impl Pairs {
    async fn new(shared: &Shared<'_>, labelling: &Labelling, penalty: Cost, meter: &Meter) -> Option<Self> {
        let (size, labels) = (labelling.size, &labelling.labels);
        let table_bytes = size * size * size_of::<Cost>();
        let mut memory = Reservation::new(shared.limits, 5 * table_bytes)?;
        // Variables that label their values alike go by the first of them.
        let mut firsts = HashMap::new();
        let kinds: Vec<usize> = labels.iter().zip(0..).map(|(own, var)| *firsts.entry(own).or_insert(var)).collect();
        let (mut tables, mut known, mut pool) = (vec![None; size * size], HashMap::new(), Pool::default());
        for factor in shared.graph.factors.iter().filter(|factor| factor.scope.len() == 2) {
            let [x, y] = [0, 1].map(|place| factor.scope[place] as usize);
            let key = (factor.costs.as_ptr() as usize, kinds[x], kinds[y]);
            if !known.contains_key(&key) {
                memory.grow(2 * table_bytes).then_some(())?;
                let mut both = [vec![0; size * size], vec![0; size * size]];
                for (&a, row) in labels[x].iter().zip(factor.costs.chunks_exact(labels[y].len())) {
                    for (&b, &cost) in labels[y].iter().zip(row).filter(|&(&b, _)| a != b) {
                        (both[0][a * size + b], both[1][b * size + a]) = (cost.min(penalty), cost.min(penalty));
                    }
                }
                known.insert(key, both.map(|costs| costs.iter().any(|&cost| cost != 0).then(|| pool.share(&costs))));
                meter.spend(6 * size * size).await;
            }
            [tables[x * size + y], tables[y * size + x]] = known[&key].clone();
        }
        Some(Self { size, tables, _memory: memory })
    }
}

/// A *placement* gives a variable a label, and is numbered `variable * size + label`.
struct Search {
    pairs: Pairs,
    random: Random,
    permutation: Vec<usize>,
    total: Cost,
    /// By placement, what it would cost with the other variables where they are.
    scores: Vec<Cost>,
    /// At `x * size + y`: what the table of the two costs now, plus what it would if they swapped. The scores count the
    /// first twice, and the second not at all.
    corrections: Vec<Cost>,
    /// By placement, the last step at which it is tabu.
    tabu_until: Vec<usize>,
    steps: usize,
    ticks: usize,
}

impl Search {
    fn new(pairs: Pairs, mut scores: Vec<Cost>, constant: Cost, mut random: Random) -> Self {
        let size = pairs.size;
        let (mut permutation, mut total): (Vec<usize>, _) = ((0..size).collect(), constant);
        permutation.shuffle(&mut random);
        for (var, &label) in permutation.iter().enumerate() {
            total += scores[var * size + label];
            for (table, scores) in pairs.tables[var * size..][..size].iter().zip(scores.chunks_exact_mut(size)) {
                let Some(table) = table else { continue };
                scores.iter_mut().zip(&table[label * size..]).for_each(|(score, cost)| *score += cost);
            }
        }
        let (corrections, tabu_until) = (vec![0; size * size], vec![0; size * size]);
        let mut search =
            Self { pairs, random, permutation, total, scores, corrections, tabu_until, steps: 0, ticks: 0 };
        (0..size).for_each(|var| search.correct(var));
        search
    }

    async fn run(&mut self, shared: &Shared<'_>, labelling: &Labelling, meter: &Meter) {
        let (size, instructions) = (self.pairs.size, InstructionSet::best());
        let (mut best, mut best_total) = (self.permutation.clone(), self.total);
        loop {
            let (mut run_best, mut last_gain) = (self.total, self.steps);
            // A short tenure suits random costs and a long one structured costs, so each run draws its own.
            let tenure = 1 + self.random.random_range(size / 4..=2 * size);
            let mut record: Option<(Cost, Vec<Val>)> = None;
            while self.steps < last_gain + 20 * size {
                let (before, to_beat) = (self.total, record.as_ref().map_or(shared.upper(), |record| record.0));
                dispatch!(instructions, self.step(run_best, tenure));
                if self.total < run_best {
                    (run_best, last_gain) = (self.total, self.steps);
                }
                if self.total <= best_total {
                    best.clone_from(&self.permutation);
                    best_total = self.total;
                }
                if self.total < to_beat
                    && let Some(values) = labelling.values(&self.permutation)
                {
                    let total = self.total.saturating_add(shared.graph.cost_of_all(&labelling.residual, &values));
                    record = Some((total, values)).filter(|_| total < to_beat).or(record);
                    self.ticks += size * size / 2 + 50 * labelling.residual.len();
                }
                // Offering takes a pass over the graph, so it waits for the end of a descent.
                if let Some((_, values)) = record.take_if(|_| self.total >= before) {
                    shared.offer(&values);
                }
                meter.spend(std::mem::take(&mut self.ticks)).await;
            }
            if self.random.random_bool(0.5) {
                self.go_to(&best);
            }
            for _ in 0..self.random.random_range(size / 8..=size / 2) {
                let [x, y] = [(); 2].map(|()| self.random.random_range(0..size));
                self.swap(x, y, tenure);
            }
        }
    }

    fn go_to(&mut self, target: &[usize]) {
        for (var, label) in target.iter().enumerate() {
            let holder = self.permutation.iter().position(|own| own == label).expect("every label is held");
            self.swap(var, holder, 1);
        }
    }

    /// Makes the best swap that is not tabu, or that gets under `aspiration`.
    #[inline(always)]
    fn step(&mut self, aspiration: Cost, tenure: usize) {
        let size = self.pairs.size;
        self.steps += 1;
        self.ticks += 100 + size * size;
        let present: Vec<Cost> = (0..size).map(|var| self.scores[var * size + self.permutation[var]]).collect();
        let (mut best, mut least) = ((0, 0), Cost::MAX);
        for (x, &a) in self.permutation.iter().enumerate() {
            let (own, corrections) = (&self.scores[x * size..][..size], &self.corrections[x * size..][..x]);
            for (y, ((&b, correction), other)) in self.permutation.iter().zip(corrections).zip(&present).enumerate() {
                let change = own[b] + self.scores[y * size + a] - present[x] - other + correction;
                if change >= least {
                    continue;
                }
                let free_since = self.tabu_until[x * size + b].min(self.tabu_until[y * size + a]);
                // Variables that cost nothing anywhere would trade places for ever.
                let is_idle = change == 0 && own[b] == present[x];
                if (free_since < self.steps && !is_idle) || self.total + change < aspiration {
                    (best, least) = ((x, y), change);
                }
            }
        }
        self.swap(best.0, best.1, tenure);
    }

    #[inline(always)]
    fn swap(&mut self, x: usize, y: usize, tenure: usize) {
        if x != y {
            let (a, b) = (self.permutation[x], self.permutation[y]);
            for (var, old, new) in [(x, a, b), (y, b, a)] {
                self.place(var, new);
                self.tabu_until[var * self.pairs.size + old] = self.steps + self.random.random_range(1..=tenure);
            }
            self.correct(x);
            self.correct(y);
        }
    }

    #[inline(always)]
    fn place(&mut self, var: usize, label: usize) {
        let (size, old) = (self.pairs.size, std::mem::replace(&mut self.permutation[var], label));
        self.total += self.scores[var * size + label] - self.scores[var * size + old];
        for (table, scores) in self.pairs.tables[var * size..][..size].iter().zip(self.scores.chunks_exact_mut(size)) {
            let Some(table) = table else { continue };
            let rows = table[old * size..][..size].iter().zip(&table[label * size..][..size]);
            scores.iter_mut().zip(rows).for_each(|(score, (old, new))| *score += new - old);
            self.ticks += 8 + size / 3;
        }
    }

    fn correct(&mut self, var: usize) {
        let (size, a) = (self.pairs.size, self.permutation[var]);
        for (other, (table, &b)) in self.pairs.tables[var * size..].iter().zip(&self.permutation).enumerate() {
            let correction = table.as_ref().map_or(0, |table| table[a * size + b] + table[b * size + a]);
            self.corrections[var.max(other) * size + var.min(other)] = correction;
        }
        self.ticks += 3 * size;
    }
}
