//! 256 bits of costs, in the widths and instruction sets that the kernels are compiled for.

use std::ops::{Add, Sub};

use fearless_simd::{i16x16, i32x8, i64x4, prelude::*};

/// A vector of costs. Arithmetic wraps, so lanes that stand for no value may hold anything.
///
/// With `U` for [`Block::UNIT`], nothing else overflows: a live unary cost is under `U`, a table cell is at most
/// `3U`, and no move is made that would take more than `U` in all out of one value and into one table. No pair of live
/// values then costs more than `5U`, and no sum in a kernel reaches `8U`.
pub(super) trait Block: Copy + Send + Sync + Add<Output = Self> + Sub<Output = Self> + 'static {
    const LANES: usize;
    /// An eighth of a lane's positive range, and the widest gap between the bounds that this width can serve.
    const UNIT: i64;
    /// The unary cost of a removed value.
    const DEAD: i64 = 4 * Self::UNIT - 1 + 4 * Self::UNIT;
    /// A forbidden table cell.
    const FORBIDDEN: i64 = 3 * Self::UNIT;

    /// Runs `work`, which must be inlined, with this block's instruction set enabled.
    fn vectorize<R>(self, work: impl FnOnce() -> R) -> R;
    /// `self` only proves that the instruction set is there.
    fn splat(self, cost: i64) -> Self;
    fn lane(&self, lane: usize) -> i64;
    fn set_lane(&mut self, lane: usize, cost: i64);
    fn lesser(self, other: Self) -> Self;
    fn greater(self, other: Self) -> Self;
    fn least(self) -> i64;
    fn greatest(self) -> i64;
    /// One bit for each lane that is less than `limit`'s.
    fn below(self, limit: Self) -> u64;
    fn any_below(self, limit: Self) -> bool;
    /// `then` in the lanes that are less than `limit`'s, `otherwise` in the rest.
    fn if_below(self, limit: Self, then: Self, otherwise: Self) -> Self;
}

/// The body of a large method of the network. It is compiled once with the instruction set enabled, where
/// `#[inline(always)]` alone would compile it again for every caller.
macro_rules! vectorized {
    ($state:ident, $body:block) => {
        $state.zero.vectorize(
            #[inline(always)]
            move || $body,
        )
    };
}
pub(super) use vectorized;

macro_rules! vector_block {
    ($vector:ident, $lane:ty, $lanes:literal) => {
        impl<S: Simd> Block for $vector<S> {
            const LANES: usize = $lanes;
            const UNIT: i64 = 1 << (<$lane>::BITS - 4);

            #[inline(always)]
            fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
                self.simd.vectorize(work)
            }
            #[inline(always)]
            fn splat(self, cost: i64) -> Self {
                SimdBase::splat(self.simd, cost as $lane)
            }
            #[inline(always)]
            fn lane(&self, lane: usize) -> i64 {
                self.as_array()[lane].into()
            }
            #[inline(always)]
            fn set_lane(&mut self, lane: usize, cost: i64) {
                self.as_mut_array()[lane] = cost as $lane;
            }
            #[inline(always)]
            fn lesser(self, other: Self) -> Self {
                self.min(other)
            }
            #[inline(always)]
            fn greater(self, other: Self) -> Self {
                self.max(other)
            }
            #[inline(always)]
            fn least(self) -> i64 {
                self.reduce_min().into()
            }
            #[inline(always)]
            fn greatest(self) -> i64 {
                self.reduce_max().into()
            }
            #[inline(always)]
            fn below(self, limit: Self) -> u64 {
                self.simd_lt(limit).to_bitmask()
            }
            #[inline(always)]
            fn any_below(self, limit: Self) -> bool {
                self.simd_lt(limit).any_true()
            }
            #[inline(always)]
            fn if_below(self, limit: Self, then: Self, otherwise: Self) -> Self {
                self.simd_lt(limit).select(then, otherwise)
            }
        }
    };
}

vector_block!(i16x16, i16, 16);
vector_block!(i32x8, i32, 8);
vector_block!(i64x4, i64, 4);

/// The reference that the vector blocks are tested against, and the fallback on other processors.
#[derive(Clone, Copy, Default)]
pub(super) struct Scalar([i64; 4]);

impl Scalar {
    #[inline(always)]
    fn zip(self, other: Self, operation: impl Fn(i64, i64) -> i64) -> Self {
        Self(std::array::from_fn(|lane| operation(self.0[lane], other.0[lane])))
    }
}

impl Add for Scalar {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.zip(other, i64::wrapping_add)
    }
}

impl Sub for Scalar {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.zip(other, i64::wrapping_sub)
    }
}

impl Block for Scalar {
    const LANES: usize = 4;
    const UNIT: i64 = 1 << 60;

    fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }
    fn splat(self, cost: i64) -> Self {
        Self([cost; 4])
    }
    fn lane(&self, lane: usize) -> i64 {
        self.0[lane]
    }
    fn set_lane(&mut self, lane: usize, cost: i64) {
        self.0[lane] = cost;
    }
    fn lesser(self, other: Self) -> Self {
        self.zip(other, i64::min)
    }
    fn greater(self, other: Self) -> Self {
        self.zip(other, i64::max)
    }
    fn least(self) -> i64 {
        self.0.into_iter().fold(i64::MAX, i64::min)
    }
    fn greatest(self) -> i64 {
        self.0.into_iter().fold(i64::MIN, i64::max)
    }
    fn below(self, limit: Self) -> u64 {
        (0..4).map(|lane| u64::from(self.0[lane] < limit.0[lane]) << lane).sum()
    }
    fn any_below(self, limit: Self) -> bool {
        self.below(limit) != 0
    }
    fn if_below(self, limit: Self, then: Self, otherwise: Self) -> Self {
        Self(std::array::from_fn(|lane| if self.0[lane] < limit.0[lane] { then.0[lane] } else { otherwise.0[lane] }))
    }
}

/// The cost of `value` in a vector that spans several blocks.
#[inline(always)]
pub(super) fn cost_at<B: Block>(blocks: &[B], value: usize) -> i64 {
    blocks[value / B::LANES].lane(value % B::LANES)
}

#[inline(always)]
pub(super) fn set_cost_at<B: Block>(blocks: &mut [B], value: usize, cost: i64) {
    blocks[value / B::LANES].set_lane(value % B::LANES, cost);
}
