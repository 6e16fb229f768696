//! Numbers of assignments, by cost.

use num_bigint::BigUint;

use crate::engine::Meter;
use crate::graph::Cost;

/// Ascending by cost, with no zero counts. Where costs do not matter they are all 0, and this is one number.
#[derive(Clone, Debug, Default)]
pub(super) struct Tally(Vec<(Cost, BigUint)>);

impl Tally {
    /// One assignment of each cost.
    pub fn of(mut costs: Vec<Cost>) -> Self {
        costs.sort_unstable();
        Self(costs.chunk_by(Cost::eq).map(|same| (same[0], same.len().into())).collect())
    }

    pub fn cheapest(&self) -> Option<Cost> {
        self.0.first().map(|&(cost, _)| cost)
    }

    pub fn cheapest_count(&self) -> BigUint {
        self.0.first().map_or(BigUint::ZERO, |(_, count)| count.clone())
    }

    pub fn total(&self) -> BigUint {
        self.0.iter().map(|(_, count)| count).sum()
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|(_, count)| 64 + count.bits() as usize / 8).sum()
    }

    pub fn add(&mut self, other: Self) {
        self.0.extend(other.0);
        self.0.sort_by_key(|&(cost, _)| cost);
        self.0.dedup_by(|(cost, count), (kept, sum)| {
            if cost == kept {
                *sum += &*count;
            }
            cost == kept
        });
    }

    /// The pairs of an assignment from each that cost less than `budget`, unless they outgrow `max_bytes`.
    pub async fn times(&self, other: &Self, budget: Cost, max_bytes: usize, meter: &Meter) -> Option<Self> {
        let (short, long) = if self.0.len() <= other.0.len() { (self, other) } else { (other, self) };
        let mut product = Self::default();
        for (cost, count) in &short.0 {
            let affordable = long.0.iter().take_while(|(other, _)| cost + other < budget);
            product.add(Self(affordable.map(|(other, factor)| (cost + other, count * factor)).collect()));
            let bytes = product.bytes();
            if bytes > max_bytes {
                return None;
            }
            meter.spend(2 * bytes).await;
        }
        Some(product)
    }
}
