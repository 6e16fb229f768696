//! A 16-bit cost for each value of a variable, in vectors of 16.
//!
//! Nothing overflows in the lane of a live value: a message is within [`MAX_MESSAGE`] of zero, and cells and unary costs
//! are at most twice that. Arithmetic wraps, so the other lanes may hold anything.

use std::array;
use std::ops::{Add, Sub};

use fearless_simd::{i16x16, prelude::*};

pub(super) const MAX_MESSAGE: i16 = 8000;
pub(super) const MAX_CELL: i16 = 2 * MAX_MESSAGE;
/// The unary cost of a value that has been removed.
pub(super) const DEAD: i16 = i16::MAX;

pub(super) const LANES: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Lanes<S: Simd, const W: usize>([i16x16<S>; W]);

impl<S: Simd, const W: usize> Lanes<S, W> {
    pub fn from_fn(simd: S, cost: impl Fn(usize) -> i16) -> Self {
        Self(array::from_fn(|block| i16x16::from_fn(simd, |lane| cost(LANES * block + lane))))
    }

    #[inline(always)]
    pub fn splat(simd: S, cost: i16) -> Self {
        Self([i16x16::splat(simd, cost); W])
    }

    #[inline(always)]
    fn filled(self, cost: i16) -> Self {
        Self::splat(self.0[0].simd, cost)
    }

    #[inline(always)]
    pub fn get(&self, value: usize) -> i16 {
        self.0[value / LANES % W].as_array()[value % LANES]
    }

    #[inline(always)]
    pub fn set(&mut self, value: usize, cost: i16) {
        self.0[value / LANES].as_mut_array()[value % LANES] = cost;
    }

    #[inline(always)]
    fn zip(mut self, other: Self, operation: impl Fn(i16x16<S>, i16x16<S>) -> i16x16<S>) -> Self {
        for block in 0..W {
            self.0[block] = operation(self.0[block], other.0[block]);
        }
        self
    }

    #[inline(always)]
    pub fn lesser(self, other: Self) -> Self {
        self.zip(
            other,
            #[inline(always)]
            |own, other| own.min(other),
        )
    }

    #[inline(always)]
    pub fn at_most(self, limit: i16) -> Self {
        self.lesser(self.filled(limit))
    }

    #[inline(always)]
    pub fn times(self, factor: i16) -> Self {
        self.zip(
            self.filled(factor),
            #[inline(always)]
            |own, factor| own * factor,
        )
    }

    /// Each cost times `fraction` over 2^15, rounded down.
    #[inline(always)]
    pub fn part(self, fraction: i16) -> Self {
        self.zip(
            self.filled(fraction),
            #[inline(always)]
            |own, fraction| {
                let (low, high) = (own + own).widening_mul(fraction);
                (low >> 16).saturating_narrow(high >> 16)
            },
        )
    }

    /// Keeps the lanes in which `costs` are under `limit`, and has `filler` in the others.
    #[inline(always)]
    pub fn where_under(mut self, costs: Self, limit: i16, filler: i16) -> Self {
        let (limit, filler) = (self.filled(limit), self.filled(filler));
        for block in 0..W {
            self.0[block] = costs.0[block].simd_lt(limit.0[block]).select(self.0[block], filler.0[block]);
        }
        self
    }

    #[inline(always)]
    pub fn where_live(self, unary: Self, filler: i16) -> Self {
        self.where_under(unary, DEAD, filler)
    }

    #[inline(always)]
    pub fn least(self) -> i16 {
        let mut least = self.0[0];
        for block in 1..W {
            least = least.min(self.0[block]);
        }
        least.reduce_min()
    }

    /// A bit for each lane that is under `limit`.
    #[inline(always)]
    pub fn under(self, limit: i16) -> u64 {
        let (limit, mut bits) = (self.filled(limit), 0);
        for block in 0..W {
            bits |= self.0[block].simd_lt(limit.0[block]).to_bitmask() << (LANES * block);
        }
        bits
    }

    /// The first lane of least cost. One must be live.
    #[inline(always)]
    pub fn cheapest(self) -> usize {
        self.under(self.least() + 1).trailing_zeros() as usize
    }
}

impl<S: Simd, const W: usize> Add for Lanes<S, W> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.zip(
            other,
            #[inline(always)]
            |own, other| own + other,
        )
    }
}

impl<S: Simd, const W: usize> Sub for Lanes<S, W> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.zip(
            other,
            #[inline(always)]
            |own, other| own - other,
        )
    }
}
