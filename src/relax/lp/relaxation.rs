//! A program's linear relaxation: which rows the simplex holds, and the exact bound that its multipliers give.
//!
//! For any multipliers of the right signs, the rows' limits and the least that the reduced costs can sum to add up to
//! a lower bound (Neumaier and Shcherbina 2004). That sum is taken in integers, so rounding errors in the simplex can
//! cost time, but never a solution.

use std::cmp::Reverse;
use std::sync::Arc;

use ordered_float::OrderedFloat;

use rand::{RngExt, SeedableRng};

use super::program::Program;
use super::ranges::Ranges;
use super::row::Row;
use super::simplex::{Simplex, Status};
use crate::constraints::Conflict;
use crate::engine::{Random, Ticks};
use crate::graph::Cost;
use crate::util::bits::refill;
use crate::util::gcd;
use crate::util::order::OrderBy;

/// How far a value may be from a whole number, or a row from its limit, and still count as on it.
pub(super) const TOLERANCE: f64 = 1e-6;

#[derive(Clone)]
enum Source {
    Program(u32),
    Cut(Row),
}

/// A row in the simplex.
#[derive(Clone)]
struct Held {
    source: Source,
    /// What the simplex's copy was multiplied by.
    scale: f64,
    /// The number of solves since it was last tight.
    age: u32,
    is_pinned: bool,
}

/// A bound, and what each step of each column adds to it, in units of two to the minus `bits`.
#[derive(Clone, Default)]
pub(super) struct Certificate {
    bound: i128,
    pub reduced_costs: Vec<i128>,
    bits: u32,
    /// Otherwise it comes from a ray, and a positive bound shows that the rows cannot hold.
    pub has_costs: bool,
}

#[derive(Clone)]
pub(super) struct Relaxation {
    pub program: Arc<Program>,
    pub ranges: Ranges,
    pub simplex: Simplex,
    /// The columns' values at the last solve.
    pub values: Vec<f64>,
    pub certificate: Certificate,
    held: Vec<Held>,
    is_held: Vec<bool>,
    /// Cuts that are not held.
    cut_pool: Vec<Row>,
    /// What one unit of the simplex's objective costs.
    unit: f64,
    /// Every cost is a multiple of this.
    granularity: i128,
    activities: Vec<f64>,
    pub ticks: Ticks,
    inherited_ticks: Ticks,
}

impl Certificate {
    pub fn is_empty(&self) -> bool {
        self.reduced_costs.is_empty()
    }

    /// For each column, from 0 to 1, how large its reduced cost is beside the others.
    pub fn ranks(&self) -> impl Iterator<Item = f64> {
        let size = |cost: &i128| cost.abs() as f64;
        let mean = 1.0 + self.reduced_costs.iter().map(size).sum::<f64>() / self.reduced_costs.len() as f64;
        self.reduced_costs.iter().map(move |cost| size(cost) / (size(cost) + mean))
    }
}

impl Relaxation {
    pub fn new(program: Arc<Program>) -> Self {
        let granularity = program.costs.iter().fold(0, |divisor, &cost| gcd(divisor, cost)).max(1);
        let largest = program.costs.iter().map(|cost| cost.abs()).max().unwrap_or(0);
        let unit = (granularity as f64).max(1e-6 * largest as f64);
        // Costs are perturbed, so that ties do not stall the simplex.
        let mut random = Random::seed_from_u64(program.width() as u64);
        let perturbed = program.costs.iter().zip(&program.highs).map(|(&cost, &high)| {
            let (cost, high) = (cost as f64 / unit, high as f64);
            (cost + (1e-5 + 1e-9 * cost.abs()) / high.max(1.0) * random.random_range(1.0..2.0), high)
        });
        let mut relaxation = Self {
            ranges: Ranges::new(&program),
            simplex: Simplex::new(perturbed),
            values: vec![0.0; program.width()],
            certificate: Certificate::default(),
            held: Vec::new(),
            is_held: vec![false; program.rows.len()],
            cut_pool: program.cuts.clone(),
            unit,
            granularity: granularity.into(),
            activities: Vec::new(),
            ticks: 0,
            inherited_ticks: 0,
            program,
        };
        for index in 0..relaxation.is_held.len() {
            if relaxation.program.rows[index].is_equation {
                relaxation.hold(Source::Program(index as u32));
            }
        }
        relaxation
    }

    pub fn ticks(&self) -> Ticks {
        (self.ticks + self.simplex.ticks() + self.ranges.ticks) - self.inherited_ticks
    }

    /// A copy whose count of work starts again.
    pub fn copy(&self) -> Self {
        let mut copy = Self { inherited_ticks: self.inherited_ticks + self.ticks(), ..self.clone() };
        copy.ticks += (10 * self.ranges.sides.entry_count() + 100 * self.height()) as Ticks;
        copy
    }

    pub fn height(&self) -> usize {
        self.held.len()
    }

    fn row_of<'r>(program: &'r Program, source: &'r Source) -> &'r Row {
        match source {
            Source::Program(index) => &program.rows[*index as usize],
            Source::Cut(row) => row,
        }
    }

    pub fn row(&self, index: usize) -> &Row {
        Self::row_of(&self.program, &self.held[index].source)
    }

    pub fn scale(&self, index: usize) -> f64 {
        self.held[index].scale
    }

    pub fn is_cut(&self, index: usize) -> bool {
        matches!(self.held[index].source, Source::Cut(_))
    }

    pub fn held_cuts(&self) -> impl Iterator<Item = &Row> {
        (0..self.height()).filter(|&index| self.is_cut(index)).map(|index| self.row(index))
    }

    /// The simplex's objective in the graph's costs.
    pub fn objective(&self) -> f64 {
        self.simplex.objective() * self.unit + self.program.constant as f64
    }

    fn hold(&mut self, source: Source) {
        let row = Self::row_of(&self.program, &source);
        let scale = 1.0 / row.terms.iter().map(|term| term.1.abs()).max().unwrap_or(1) as f64;
        let entries = row.terms.iter().map(|&(column, factor)| (column, factor as f64 * scale)).collect();
        let limit = row.limit as f64 * scale;
        self.simplex.add_row(entries, if row.is_equation { limit } else { f64::NEG_INFINITY }, limit);
        if let Source::Program(index) = source {
            self.is_held[index as usize] = true;
        }
        self.held.push(Held { source, scale, age: 0, is_pinned: false });
    }

    pub fn add_cuts(&mut self, cuts: Vec<Row>) {
        cuts.into_iter().for_each(|cut| self.hold(Source::Cut(cut)));
    }

    /// Takes out the rows that have been slack for `age` solves; those of the program must be `patience` times older.
    pub fn release_rows(&mut self, age: u32, patience: u32) {
        let is_kept = |index: usize| {
            let age = if self.is_cut(index) { age } else { age * patience };
            let held = &self.held[index];
            held.age < age || held.is_pinned || self.simplex.is_tight(index) || self.row(index).is_equation
        };
        let is_kept: Vec<bool> = (0..self.height()).map(is_kept).collect();
        if !is_kept.contains(&false) {
            return;
        }
        self.simplex.retain_rows(&is_kept);
        let mut flags = is_kept.iter();
        for held in self.held.extract_if(.., |_| flags.next() == Some(&false)) {
            match held.source {
                Source::Program(index) => self.is_held[index as usize] = false,
                Source::Cut(row) => self.cut_pool.push(row),
            }
        }
        let mut room = 30_000 + self.ranges.sides.entry_count();
        let has_room = |row: &&Row| room.checked_sub(4 + row.terms.len()).map(|left| room = left).is_some();
        let kept = self.cut_pool.iter().rev().take_while(has_room).count();
        self.cut_pool.drain(..self.cut_pool.len() - kept);
    }

    pub fn held_entries(&self) -> usize {
        (0..self.height()).map(|index| 5 + self.row(index).terms.len()).sum::<usize>() + self.values.len() + 1
    }

    /// Goes back to an earlier copy, but keeps the ranges.
    pub fn return_to(&mut self, earlier: Self) {
        let mut ranges = std::mem::replace(self, earlier).ranges;
        (ranges.changed, ranges.ticks) = ((0..self.values.len() as u32).collect(), self.ranges.ticks);
        self.ranges = ranges;
    }

    /// Keeps the cuts that are held for good.
    pub fn pin_cuts(&mut self) {
        self.held.iter_mut().for_each(|held| held.is_pinned = matches!(held.source, Source::Cut(_)));
    }

    /// Takes the pool's cuts that the values break.
    pub fn broken_cuts(&mut self) -> Vec<Row> {
        self.ticks += self.cut_pool.iter().map(|row| 5 + 2 * row.terms.len() as Ticks).sum::<Ticks>();
        let is_broken =
            |row: &mut Row| Some(row.excess(&self.values)).is_some_and(|e| e > 0.0 && e > 1e-3 * row.norm());
        self.cut_pool.extract_if(.., is_broken).collect()
    }

    /// Brings in the program's rows that the values break most. False if there are none.
    pub fn hold_broken_rows(&mut self) -> bool {
        if !self.is_held.contains(&false) {
            return false;
        }
        let Ranges { sides_of, origins, .. } = &self.ranges;
        refill(&mut self.activities, origins.len(), 0.0);
        for (column, &value) in self.values.iter().enumerate().filter(|(_, value)| **value != 0.0) {
            for (end, value) in [(2 * column, value), (2 * column + 1, -value)] {
                sides_of.line(end).iter().for_each(|&(side, a)| self.activities[side as usize] += a as f64 * value);
                self.ticks += 2 + 2 * sides_of.line(end).len() as Ticks;
            }
        }
        self.ticks += (self.values.len() + 3 * origins.len()) as Ticks;
        let unheld = origins.iter().zip(&self.activities).filter(|((index, _), _)| !self.is_held[*index as usize]);
        let violation = |(&(index, _), activity): (&(u32, i64), &f64)| {
            let row = &self.program.rows[index as usize];
            let excess = activity - row.limit as f64;
            (excess > TOLERANCE).then(|| (excess / row.norm(), index))
        };
        let mut broken: Vec<(f64, u32)> = unheld.filter_map(violation).collect();
        let most = 200 + self.height() / 2;
        if broken.len() > most {
            // Among equals, rows that lie far apart are likelier to differ.
            broken.order_by(|it| (Reverse(OrderedFloat(it.0)), it.1.reverse_bits()));
            self.ticks += 50 * broken.len() as Ticks;
            broken.truncate(most);
        }
        if !broken.is_empty() {
            self.release_rows(30, 2);
        }
        broken.iter().for_each(|&(_, index)| self.hold(Source::Program(index)));
        !broken.is_empty()
    }

    /// The most that the columns may cost, for a total under `upper`.
    fn allowance(&self, upper: Cost) -> i128 {
        (i128::from(upper) - 1 - self.program.constant).div_euclid(self.granularity) * self.granularity
    }

    /// Tells the simplex of the ranges that have changed.
    pub fn follow_ranges(&mut self) {
        for column in self.ranges.changed.drain(..) {
            let (low, high) = self.ranges.ranges[column as usize];
            self.simplex.set_bounds(column as usize, low as f64, high as f64);
        }
    }

    /// Pivots without looking at the result.
    pub fn pivot(&mut self, upper: Cost, max_pivots: u64, ticks: Ticks) -> Status {
        self.follow_ranges();
        let allowance = self.allowance(upper) as f64 / self.unit;
        // The margin covers the perturbation.
        let cutoff = allowance + 0.05 + 2e-5 * self.values.len() as f64 + 1e-8 * allowance.abs();
        self.simplex.solve(cutoff, max_pivots, self.simplex.ticks().saturating_add(ticks))
    }

    /// Solves over the rows that are held, for about `ticks` at most.
    pub fn solve(&mut self, upper: Cost, ticks: Ticks) -> Status {
        let status = self.pivot(upper, u64::MAX, ticks);
        for (column, (value, &(low, high))) in self.values.iter_mut().zip(&self.ranges.ranges).enumerate() {
            *value = self.simplex.value(column).max(low as f64).min(high as f64);
        }
        for (index, held) in self.held.iter_mut().enumerate() {
            held.age = if self.simplex.is_tight(index) { 0 } else { held.age.saturating_add(1) };
        }
        self.ticks += 3 * (self.values.len() + self.held.len()) as Ticks;
        status
    }

    /// The exact bound after a solve, unless nothing within the ranges is under `upper`.
    pub fn certify(&mut self, status: Status, upper: Cost) -> Result<Cost, Conflict> {
        if status == Status::Infeasible {
            let ray: Vec<(usize, f64)> = self.simplex.ray().iter().map(|&(row, y)| (row as usize, y)).collect();
            self.combine(&ray, false);
            if self.certificate.bound > 0 {
                return Err(Conflict);
            }
        }
        let duals = (0..self.height()).map(|row| (row, self.simplex.dual(row) * self.unit));
        self.combine(&duals.filter(|dual| dual.1 != 0.0).collect::<Vec<_>>(), true);
        let steps = -(-self.certificate.bound).div_euclid(self.granularity << self.certificate.bits);
        let bound = steps * self.granularity + self.program.constant;
        if bound < upper.into() { Ok(bound.max(0) as Cost) } else { Err(Conflict) }
    }

    /// Makes the certificate that uses no row.
    pub fn certify_without_rows(&mut self) {
        self.combine(&[], true);
    }

    fn combine(&mut self, multipliers: &[(usize, f64)], has_costs: bool) {
        let largest = multipliers.iter().fold(1e-9, |most, &(row, y)| (y * self.held[row].scale).abs().max(most));
        let bits = (58.0 - largest.log2()).clamp(0.0, if has_costs { 44.0 } else { 80.0 }) as u32;
        let Certificate { bound, reduced_costs, .. } = &mut self.certificate;
        reduced_costs.clear();
        reduced_costs
            .extend(self.program.costs.iter().map(|&cost| i128::from(if has_costs { cost } else { 0 }) << bits));
        *bound = 0;
        let one = f64::from(bits).exp2();
        for &(index, multiplier) in multipliers {
            let Held { source, scale, .. } = &self.held[index];
            let row = Self::row_of(&self.program, source);
            let most = if row.is_equation { 1 << 59 } else { 0 };
            let multiplier = i128::from(((multiplier * scale * one) as i64).clamp(-1 << 59, most));
            *bound += multiplier * i128::from(row.limit);
            row.terms.iter().for_each(|&(column, a)| reduced_costs[column as usize] -= multiplier * i128::from(a));
            self.ticks += 15 + 2 * row.terms.len() as Ticks;
        }
        let least = |(&cost, &(low, high)): (&i128, &(i64, i64))| cost * i128::from(if cost < 0 { high } else { low });
        *bound += reduced_costs.iter().zip(&self.ranges.ranges).map(least).sum::<i128>();
        (self.certificate.bits, self.certificate.has_costs) = (bits, has_costs);
        self.ticks += 5 * self.values.len() as Ticks;
    }

    /// How far a certificate's bound may rise before it rules out every total under `upper`.
    pub fn room(&self, certificate: &Certificate, upper: Cost) -> i128 {
        (if certificate.has_costs { self.allowance(upper) << certificate.bits } else { 0 }) - certificate.bound
    }

    /// Reduced-cost fixing, by the last certificate.
    pub fn fix_by_reduced_costs(&mut self, upper: Cost) -> Result<(), Conflict> {
        let certificate = std::mem::take(&mut self.certificate);
        let outcome = self.fix_by(&certificate, upper);
        self.certificate = certificate;
        outcome
    }

    /// The ranges must lie within those that the certificate was made for.
    pub fn fix_by(&mut self, certificate: &Certificate, upper: Cost) -> Result<(), Conflict> {
        let room = self.room(certificate, upper);
        if room < 0 {
            return Err(Conflict);
        }
        for (column, &cost) in certificate.reduced_costs.iter().enumerate() {
            let (low, high) = self.ranges.ranges[column];
            if low < high && cost.abs() * i128::from(high - low) > room {
                let steps = if cost.abs() > room { 0 } else { (room / cost.abs()) as i64 };
                let (low, high) = if cost > 0 { (low, low + steps) } else { (high - steps, high) };
                self.ranges.narrow(column, low, high)?;
            }
        }
        self.ticks += 2 * self.values.len() as Ticks;
        self.ranges.propagate()
    }

    /// Whether the values still lie within the ranges.
    pub fn is_solved(&self) -> bool {
        self.ranges.changed.iter().all(|&column| {
            let (low, high) = self.ranges.ranges[column as usize];
            (low as f64 - TOLERANCE..=high as f64 + TOLERANCE).contains(&self.values[column as usize])
        })
    }

    /// The columns of variables whose values are not whole.
    pub fn fractional(&self) -> impl Iterator<Item = usize> {
        self.program.decisions().filter(|&column| is_fractional(self.values[column]) && !self.ranges.is_fixed(column))
    }
}

/// For a value that is not negative.
pub(super) fn is_fractional(value: f64) -> bool {
    (value - ((value + 0.5) as i64) as f64).abs() > 10.0 * TOLERANCE
}
