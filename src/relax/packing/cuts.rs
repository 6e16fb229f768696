//! Finding inequalities that every packing satisfies and the relaxation's optimum breaks.

use std::cmp::Reverse;

use ordered_float::OrderedFloat;

use super::conflicts::Conflicts;
use super::simplex::{Inequality, Row, Simplex, TOLERANCE};
use crate::engine::Ticks;
use crate::presolve::detect::Budget;
use crate::util::order::OrderBy;
use crate::util::{bits, gcd};

/// Smaller violations are not worth a row.
const MIN_VIOLATION: f64 = 0.02;
/// Rounding cuts come only from multipliers with denominators up to this.
const MAX_DENOMINATOR: i64 = 12;
const MAX_COEFFICIENT: i64 = 1 << 10;
/// Rounding cuts are dense, so few are added at a time.
const MAX_ROUNDINGS: usize = 20;
/// The hyperedges that one round tries to grow.
const MAX_SEEDS: usize = 200;

pub(super) struct Separator {
    /// By item, a bit for each neighbour.
    neighbour_bits: Vec<Vec<u64>>,
    /// Rounding cuts that have left the relaxation, and may be needed again.
    pool: Vec<Inequality>,
    budgets: Vec<Inequality>,
    pub ticks: Ticks,
}

impl Separator {
    pub fn new(conflicts: &Conflicts) -> Self {
        let bits = |neighbours: &Vec<u32>| {
            let mut words = vec![0; conflicts.items.len().div_ceil(64)];
            neighbours.iter().for_each(|&neighbour| bits::insert(&mut words, neighbour.into()));
            words
        };
        let budgets = conflicts.budgets.iter().map(budget_row).collect();
        Self { neighbour_bits: conflicts.neighbours.iter().map(bits).collect(), pool: Vec::new(), budgets, ticks: 0 }
    }

    pub fn shelve(&mut self, inequalities: Vec<Inequality>) {
        self.pool.extend(
            inequalities.into_iter().filter(|inequality| inequality.limit > 1 && !self.budgets.contains(inequality)),
        );
        let surplus = self.pool.len().saturating_sub(self.neighbour_bits.len());
        self.pool.drain(..surplus);
    }

    /// Violated cliques, budgets, hyperedges and shelved cuts. Finds none only if `values` nearly satisfy every conflict.
    pub fn violated(&mut self, conflicts: &Conflicts, values: &[f64]) -> Vec<Inequality> {
        let mut cuts = self.cliques(conflicts, values);
        cuts.extend(self.budgets.iter().filter(|row| row.violation(values) > MIN_VIOLATION).cloned());
        if cuts.is_empty() || values.iter().any(|&value| value < 0.5) {
            self.ticks += self.pool.iter().map(|cut| cut.terms.len() as Ticks).sum::<Ticks>();
            cuts.extend(self.pool.extract_if(.., |cut| cut.violation(values) > MIN_VIOLATION));
        }
        if cuts.len() < 5 {
            cuts.extend(self.lifted_triples(conflicts, values));
        }
        if cuts.is_empty() {
            self.ticks += 4 * conflicts.hyperedges.len() as Ticks;
            let room = |hyperedge: &[u32]| hyperedge.iter().map(|&item| 1.0 - values[item as usize]).sum::<f64>();
            let full = conflicts
                .hyperedges
                .iter()
                .filter(|hyperedge| room(hyperedge) < 1.0 - MIN_VIOLATION)
                .take(values.len());
            cuts.extend(full.map(|hyperedge| at_most(hyperedge.len() - 1, hyperedge)));
        }
        cuts
    }

    /// Grows a clique from each item that is in none yet, the largest values first and then the largest gains.
    fn cliques(&mut self, conflicts: &Conflicts, values: &[f64]) -> Vec<Inequality> {
        let mut support: Vec<u32> =
            (0..values.len() as u32).filter(|&item| values[item as usize] > TOLERANCE).collect();
        support.order_by(|&it| Reverse(OrderedFloat(values[it as usize])));
        let mut is_covered = vec![false; values.len()];
        let (mut cuts, mut clique, mut candidates) = (Vec::new(), Vec::new(), Vec::new());
        for &seed in &support {
            if is_covered[seed as usize] {
                continue;
            }
            clique.clear();
            clique.push(seed);
            candidates.clear();
            candidates.extend(
                conflicts.neighbours[seed as usize].iter().filter(|&&neighbour| values[neighbour as usize] > TOLERANCE),
            );
            candidates.order_by(|&it: &u32| Reverse(OrderedFloat(values[it as usize])));
            self.ticks += 30 + (conflicts.neighbours[seed as usize].len() + 20 * candidates.len()) as Ticks;
            self.grow(&mut clique, &candidates);
            if clique.iter().map(|&item| values[item as usize]).sum::<f64>() > 1.0 + MIN_VIOLATION {
                clique.iter().for_each(|&item| is_covered[item as usize] = true);
                self.grow(&mut clique, &conflicts.neighbours[seed as usize]);
                self.ticks += 100 + 10 * conflicts.neighbours[seed as usize].len() as Ticks;
                clique.sort_unstable();
                cuts.push(at_most(1, &clique));
            }
        }
        cuts
    }

    fn grow(&self, clique: &mut Vec<u32>, candidates: &[u32]) {
        for &candidate in candidates {
            if clique.iter().rev().all(|&item| self.are_adjacent(candidate, item)) {
                clique.push(candidate);
            }
        }
    }

    fn are_adjacent(&self, first: u32, second: u32) -> bool {
        bits::contains(&self.neighbour_bits[first as usize], second.into())
    }

    /// Grows the fullest hyperedges of three into larger sets of which at most two can be taken.
    fn lifted_triples(&mut self, conflicts: &Conflicts, values: &[f64]) -> Vec<Inequality> {
        let value = |item: &u32| values[*item as usize];
        let triples = conflicts
            .hyperedges
            .iter()
            .filter(|hyperedge| hyperedge.len() == 3 && hyperedge.iter().all(|item| value(item) > TOLERANCE));
        let mut seeds: Vec<(f64, &Vec<u32>)> =
            triples.map(|hyperedge| (hyperedge.iter().map(value).sum(), hyperedge)).collect();
        seeds.order_by(|it| Reverse(OrderedFloat(it.0)));
        self.ticks += 4 * conflicts.hyperedges.len() as Ticks;
        let (mut cuts, mut is_covered) = (Vec::new(), vec![false; values.len()]);
        for (_, seed) in seeds.into_iter().take(MAX_SEEDS) {
            if seed.iter().all(|&item| is_covered[item as usize]) {
                continue;
            }
            let mut candidates: Vec<u32> =
                seed.iter().flat_map(|&item| &conflicts.neighbours[item as usize]).copied().collect();
            candidates.sort_unstable();
            candidates.dedup();
            candidates.retain(|item| !seed.contains(item));
            let (mut used, unused): (Vec<u32>, Vec<u32>) =
                candidates.into_iter().partition(|item| value(item) > TOLERANCE);
            used.order_by(|it| Reverse(OrderedFloat(value(it))));
            self.ticks += 40 * (used.len() + unused.len()) as Ticks;
            let mut cut = at_most(2, seed);
            used.iter().for_each(|&item| self.lift(conflicts, &mut cut, item));
            if cut.violation(values) > MIN_VIOLATION {
                unused.iter().for_each(|&item| self.lift(conflicts, &mut cut, item));
                cut.terms.iter().for_each(|&(item, _)| is_covered[item as usize] = true);
                cut.terms.sort_unstable();
                cuts.push(cut);
            }
        }
        cuts
    }

    /// Adds an item to an inequality whose limit is two, counted as often as the terms that fit with it leave room for.
    fn lift(&mut self, conflicts: &Conflicts, cut: &mut Inequality, item: u32) {
        let fitting = cut.terms.iter().filter(|&&(other, _)| !self.are_adjacent(item, other));
        let hyperedges =
            conflicts.hyperedges_of[item as usize].iter().map(|&hyperedge| &conflicts.hyperedges[hyperedge as usize]);
        let is_hyperedge = |pair: [u32; 2]| {
            hyperedges.clone().any(|hyperedge| hyperedge.iter().all(|m| *m == item || pair.contains(m)))
        };
        let (mut times, mut ticks) = (2, 2 * cut.terms.len());
        for (position, &(first, counted)) in fitting.clone().enumerate() {
            times = 1;
            let mut seconds = fitting.clone().take(position).filter(|&&(second, _)| !self.are_adjacent(first, second));
            ticks += 2 * cut.terms.len() + 5 * hyperedges.len();
            if counted == 2 || seconds.any(|&(second, _)| !is_hyperedge([first, second])) {
                times = 0;
                break;
            }
        }
        self.ticks += ticks as Ticks;
        cut.terms.extend((times > 0).then_some((item, times)));
    }

    /// The deepest few Chvátal-Gomory cuts from the tableau's fractional rows. They include odd cycles of cliques.
    pub fn roundings(&mut self, simplex: &Simplex) -> Vec<Inequality> {
        let mut cuts: Vec<(f64, Inequality)> = Vec::new();
        for row in &simplex.rows {
            let value = simplex.values[row.unknown];
            if (value - value.round()).abs() < MIN_VIOLATION {
                continue;
            }
            self.ticks += 5 * row.entries.len() as Ticks;
            let Some(cut) = rounding(simplex, row) else { continue };
            let violation = cut.violation(&simplex.values);
            let length = cut.terms.iter().map(|&(_, times)| f64::from(times * times)).sum::<f64>().sqrt();
            if violation > MIN_VIOLATION
                && violation / length > MIN_VIOLATION
                && cuts.iter().all(|(_, other)| *other != cut)
            {
                cuts.push((violation / length, cut));
            }
        }
        cuts.order_by(|it| Reverse(OrderedFloat(it.0)));
        cuts.into_iter().take(MAX_ROUNDINGS).map(|(_, cut)| cut).collect()
    }
}

/// Large weights are divided and rounded down, as is the limit, which keeps the row true and the tableau accurate.
fn budget_row(budget: &Budget) -> Inequality {
    let heaviest = budget.weights.iter().copied().max().unwrap_or(0);
    let divisor = budget.weights.iter().copied().fold(0, gcd).max(1 + heaviest / (4 * MAX_COEFFICIENT));
    let terms = (0..).zip(&budget.weights).map(|(item, weight)| (item, (weight / divisor) as i32));
    let limit = i32::try_from(budget.limit / divisor).unwrap_or(i32::MAX);
    Inequality { terms: terms.filter(|&(_, times)| times > 0).collect(), limit }
}

fn at_most(limit: usize, items: &[u32]) -> Inequality {
    Inequality { terms: items.iter().map(|&item| (item, 1)).collect(), limit: limit as i32 }
}

/// Adds up inequalities, times the fractional parts of a multiple of the row, and rounds down. The sum is done in
/// integers, so the cut is valid whatever the tableau's errors.
fn rounding(simplex: &Simplex, row: &Row) -> Option<Inequality> {
    let count = simplex.columns.len();
    let is_whole = |number: f64| (number - number.round()).abs() < TOLERANCE;
    let slacks =
        simplex.columns.iter().zip(&row.entries).filter(|&(&unknown, &entry)| unknown >= count && entry != 0.0);
    let slacks: Vec<_> = slacks.filter(|&(_, &entry)| !is_whole(entry)).collect();
    let denominator = (2..=MAX_DENOMINATOR).find(|&d| slacks.iter().all(|&(_, entry)| is_whole(entry * d as f64)))?;
    let numerator = (simplex.values[row.unknown] * denominator as f64).round() as i64;
    let multiple = (1..denominator).max_by_key(|multiple| (multiple * numerator).rem_euclid(denominator))?;
    let (mut sums, mut limit) = (vec![0; count], 0);
    for (&unknown, entry) in slacks {
        let times = (multiple * (entry * denominator as f64).round() as i64).rem_euclid(denominator);
        let inequality = &simplex.inequalities[unknown - count];
        inequality.terms.iter().for_each(|&(item, coefficient)| sums[item as usize] += times * i64::from(coefficient));
        limit += times * i64::from(inequality.limit);
    }
    let mut terms = Vec::new();
    for (item, mut sum) in (0..).zip(sums).filter(|&(_, sum)| sum != 0) {
        // A taken item is rounded up instead, with a multiple of `item <= 1`.
        if simplex.values[item as usize] > 1.0 - TOLERANCE {
            let lift = (-sum).rem_euclid(denominator);
            (sum, limit) = (sum + lift, limit + lift);
        }
        if sum >= denominator {
            terms.push((item, (sum / denominator).min(MAX_COEFFICIENT) as i32));
        }
    }
    (limit / denominator <= MAX_COEFFICIENT).then(|| Inequality { terms, limit: (limit / denominator) as i32 })
}
