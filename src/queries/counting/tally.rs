//! Numbers or weights of assignments, by cost.

use num_bigint::BigUint;

use crate::engine::Meter;
use crate::graph::Cost;
use crate::model::{Val, Var};
use crate::queries::partition::log_norm;
use crate::util::order::OrderBy;

/// What a set of assignments amounts to. The default is that of the empty set.
pub(in crate::queries) trait Mass: Clone + Default + PartialOrd {
    /// Whether an assignment's mass depends on its cost.
    const IS_PRICED: bool;

    /// Of assignments with these costs, where a cost of 1 is `unit` in the exponent.
    fn of(costs: &[Cost], unit: f64) -> Self;

    /// The same, of the assignments that give one variable each of these values.
    fn of_values(_var: Var, values: &[(Cost, Val)], unit: f64) -> Self {
        Self::of(&values.iter().map(|&(cost, _)| cost).collect::<Vec<_>>(), unit)
    }

    /// With these values added to each of its assignments.
    fn holding(self, _values: impl Iterator<Item = (Var, Val)>) -> Self {
        self
    }

    fn add(&mut self, other: &Self);
    fn times(self, other: &Self) -> Self;
    fn bytes(&self) -> usize;
}

impl Mass for BigUint {
    const IS_PRICED: bool = false;

    fn of(costs: &[Cost], _: f64) -> Self {
        costs.len().into()
    }

    fn add(&mut self, other: &Self) {
        *self += other;
    }

    fn times(self, other: &Self) -> Self {
        self * other
    }

    fn bytes(&self) -> usize {
        self.bits() as usize / 8
    }
}

/// The logarithm of a sum of exp(-cost).
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(in crate::queries) struct LogMass(pub f64);

impl Default for LogMass {
    fn default() -> Self {
        Self(f64::NEG_INFINITY)
    }
}

impl Mass for LogMass {
    const IS_PRICED: bool = true;

    fn of(costs: &[Cost], unit: f64) -> Self {
        Self(log_norm(costs.iter().map(|&cost| -unit * cost as f64), 1.0))
    }

    fn add(&mut self, other: &Self) {
        self.0 = log_norm([self.0, other.0].into_iter(), 1.0);
    }

    fn times(self, other: &Self) -> Self {
        Self(self.0 + other.0)
    }

    fn bytes(&self) -> usize {
        0
    }
}

/// Ascending by cost, with no empty masses. Where costs cannot reach the top they are all 0, and this is one mass.
#[derive(Clone, Debug, Default)]
pub(super) struct Tally<M>(Vec<(Cost, M)>);

impl<M: Mass> Tally<M> {
    /// One assignment, of these values and this cost.
    pub fn of(values: impl Iterator<Item = (Var, Val)>, cost: Cost, unit: f64, top_binds: bool) -> Self {
        Self(vec![(if top_binds { cost } else { 0 }, M::of(&[cost], unit).holding(values))])
    }

    /// One assignment for each value of a variable.
    pub fn of_values(var: Var, mut values: Vec<(Cost, Val)>, unit: f64, top_binds: bool) -> Self {
        values.sort_unstable();
        let groups = values.chunk_by(|a, b| a.0 == b.0 || !top_binds);
        Self(groups.map(|same| (if top_binds { same[0].0 } else { 0 }, M::of_values(var, same, unit))).collect())
    }

    pub fn cheapest(&self) -> Option<Cost> {
        self.0.first().map(|&(cost, _)| cost)
    }

    pub fn cheapest_mass(&self) -> M {
        self.0.first().map_or_else(M::default, |(_, mass)| mass.clone())
    }

    pub fn total(&self) -> M {
        let mut total = M::default();
        self.0.iter().for_each(|(_, mass)| total.add(mass));
        total
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|(_, mass)| 64 + mass.bytes()).sum()
    }

    pub fn add(&mut self, other: Self) {
        self.0.extend(other.0);
        self.0.order_by(|&(cost, _)| cost);
        self.0.dedup_by(|(cost, count), (kept, sum)| {
            if cost == kept {
                sum.add(count);
            }
            cost == kept
        });
    }

    /// The pairs of an assignment from each that cost less than `budget`, unless they outgrow `max_bytes`.
    pub async fn times(mut self, other: &Self, budget: Cost, max_bytes: usize, meter: &Meter) -> Option<Self> {
        // A product of many parts grows in place, or it would be copied once for each.
        if let ([_], [(other_cost, factor)]) = (&self.0[..], &other.0[..]) {
            let (cost, mass) = self.0.swap_remove(0);
            self.0.extend((cost + other_cost < budget).then(|| (cost + other_cost, mass.times(factor))));
            meter.spend(128 + 2 * factor.bytes()).await;
            return Some(self);
        }
        let (short, long) = if self.0.len() <= other.0.len() { (&self, other) } else { (other, &self) };
        let mut product = Self::default();
        for (cost, count) in &short.0 {
            let affordable = long.0.iter().take_while(|(other, _)| cost + other < budget);
            product.add(Self(affordable.map(|(other, factor)| (cost + other, count.clone().times(factor))).collect()));
            let bytes = product.bytes();
            if bytes > max_bytes {
                return None;
            }
            meter.spend(2 * bytes).await;
        }
        Some(product)
    }
}
