//! Numbers of assignments, by weight.

use num_bigint::BigUint;

use crate::model::Weight;
use crate::search::Meter;

/// Ascending by weight, with no zero counts. Where weights do not matter they are all 0, and this is one number.
#[derive(Clone, Debug, Default)]
pub(super) struct Tally(Vec<(Weight, BigUint)>);

impl Tally {
    /// One assignment of each weight.
    pub fn of(mut weights: Vec<Weight>) -> Self {
        weights.sort_unstable();
        Self(weights.chunk_by(Weight::eq).map(|same| (same[0], same.len().into())).collect())
    }

    pub fn lightest(&self) -> Option<Weight> {
        self.0.first().map(|&(weight, _)| weight)
    }

    pub fn lightest_count(&self) -> BigUint {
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
        self.0.sort_by_key(|&(weight, _)| weight);
        self.0.dedup_by(|(weight, count), (kept, sum)| {
            if weight == kept {
                *sum += &*count;
            }
            weight == kept
        });
    }

    /// The pairs of an assignment from each that weigh less than `budget`, unless they outgrow `max_bytes`.
    pub async fn times(&self, other: &Self, budget: Weight, max_bytes: usize, meter: &Meter) -> Option<Self> {
        let (short, long) = if self.0.len() <= other.0.len() { (self, other) } else { (other, self) };
        let mut product = Self::default();
        for (weight, count) in &short.0 {
            let affordable = long.0.iter().take_while(|(other, _)| weight + other < budget);
            product.add(Self(affordable.map(|(other, factor)| (weight + other, count * factor)).collect()));
            let bytes = product.bytes();
            if bytes > max_bytes {
                return None;
            }
            meter.spend(2 * bytes).await;
        }
        Some(product)
    }
}
