//! A linear constraint in exact integers, over columns that each range from zero.

use crate::util::gcd;

/// The sum of the terms is at most `limit`, or equal to it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Row {
    /// Ascending columns, with coefficients that are not zero.
    pub terms: Vec<(u32, i64)>,
    pub limit: i64,
    pub is_equation: bool,
}

impl Row {
    /// No row's [`Self::magnitude`] is greater, which keeps exact bounds within 128 bits.
    pub const MAX_MAGNITUDE: i128 = 1 << 46;

    /// The terms may come in any order, and repeat a column.
    pub fn at_most(mut terms: Vec<(u32, i64)>, limit: i64) -> Self {
        terms.sort_unstable_by_key(|term| term.0);
        terms.dedup_by(|later, first| {
            first.1 += if later.0 == first.0 { later.1 } else { 0 };
            later.0 == first.0
        });
        terms.retain(|term| term.1 != 0);
        Self { terms, limit, is_equation: false }
    }

    pub fn equation(terms: Vec<(u32, i64)>, limit: i64) -> Self {
        Self { is_equation: true, ..Self::at_most(terms, limit) }
    }

    /// The row times `sign`, as an inequality.
    pub fn side(&self, sign: i64) -> Self {
        let terms = self.terms.iter().map(|&(column, factor)| (column, sign * factor)).collect();
        Self { terms, limit: sign * self.limit, is_equation: false }
    }

    /// The signs by which the row may be multiplied.
    pub fn signs(&self) -> &'static [i64] {
        if self.is_equation { &[1, -1] } else { &[1] }
    }

    /// How far the sum is above the limit.
    pub fn excess(&self, values: &[f64]) -> f64 {
        let products = self.terms.iter().map(|&(column, factor)| factor as f64 * values[column as usize]);
        products.sum::<f64>() - self.limit as f64
    }

    pub fn norm(&self) -> f64 {
        self.terms.iter().map(|term| (term.1 as f64).powi(2)).sum::<f64>().sqrt()
    }

    pub fn magnitude(&self, highs: &[i64]) -> i128 {
        let spans =
            self.terms.iter().map(|&(column, a)| i128::from(a).abs() * i128::from(highs[column as usize].max(1)));
        spans.sum::<i128>() + i128::from(self.limit).abs()
    }

    /// Makes an inequality as tight as one row can be, for the same integer points. False if it always holds.
    pub fn tighten(&mut self, highs: &[i64]) -> bool {
        let most: i64 = self.terms.iter().map(|&(column, factor)| factor.max(0) * highs[column as usize]).sum();
        let overshoot = most - self.limit;
        if overshoot <= 0 {
            return false;
        }
        // One step of a column need do no more than make the row hold.
        for (column, factor) in &mut self.terms {
            self.limit -= (*factor - overshoot).max(0) * highs[*column as usize];
            *factor = (*factor).clamp(-overshoot, overshoot);
        }
        let divisor = self.terms.iter().fold(0, |divisor, term| if divisor == 1 { 1 } else { gcd(divisor, term.1) });
        if divisor > 1 {
            self.terms.iter_mut().for_each(|term| term.1 /= divisor);
            self.limit = self.limit.div_euclid(divisor);
        }
        true
    }

    /// An inequality with coefficients of at most `largest` that follows from one with wide ones, whose magnitude times
    /// `largest` must fit. It loses least where each column is at the bound that `is_high` says.
    pub fn narrowed(
        terms: &[(u32, i128)],
        limit: i128,
        largest: i128,
        highs: &[i64],
        is_high: impl Fn(usize) -> bool,
    ) -> Self {
        let widest = terms.iter().map(|term| term.1.abs()).max().unwrap_or(1).max(largest);
        let mut limit = limit * largest;
        let mut narrow = |&(column, factor): &(u32, i128)| {
            let (scaled, high) = (factor * largest, i128::from(highs[column as usize]));
            let floor = scaled.div_euclid(widest);
            let below = scaled - floor * widest;
            // Rounding down is free. Rounding up is paid for in the limit, and near misses vanish when that is rounded.
            let price = (widest - below).saturating_mul(high);
            let rounds_up = below > widest >> 10 && (price <= widest >> 10 || is_high(column as usize));
            limit += if rounds_up { price } else { 0 };
            (column, (floor + i128::from(rounds_up)) as i64)
        };
        let terms = terms.iter().map(&mut narrow).collect();
        Self::at_most(terms, limit.div_euclid(widest).clamp(-1 << 61, 1 << 61) as i64)
    }
}
