//! Picks the compiled variant of the network that suits the processor and the costs.

use fearless_simd::{Simd, SimdBase, i16x16, i32x8, i64x4};

use super::block::{Block, Scalar};
use super::state::State;
use super::{Network, Settings};
use crate::engine::Bound;
use crate::graph::{Cost, CostGraph, Lit};
use crate::util::instructions::InstructionSet;

/// The bits in the narrowest lane with headroom for a gap between the bounds; see [`Block::UNIT`].
pub(super) fn lane_bits(gap: Cost) -> u32 {
    [16, 32].into_iter().find(|bits| gap <= 1 << (bits - 4)).unwrap_or(64)
}

/// A network, not yet propagated, for the assignments of `graph` that cost less than `upper`.
pub(crate) fn network(graph: &CostGraph, settings: Settings, upper: Cost) -> Box<dyn Network> {
    network_in_time(graph, settings, upper, &[], &|| false).expect("it is never too late")
}

/// The same, without the values that `symmetry_breaks` rule out, or `None` once it `is_too_late` to finish.
pub(super) fn network_in_time(
    graph: &CostGraph,
    settings: Settings,
    upper: Cost,
    symmetry_breaks: &[Lit],
    is_too_late: &dyn Fn() -> bool,
) -> Option<Box<dyn Network>> {
    let settings = Settings { may_dominate: settings.may_dominate && !settings.keeps_all_solutions, ..settings };
    let request = Request { graph, settings, upper, symmetry_breaks, is_too_late };
    match settings.instructions {
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx512(simd) if request.lane_bits() == 64 => {
            request.with_blocks(<i64x4<_> as SimdBase<_>>::splat(simd, 0))
        }
        // A block has 256 bits, and all that AVX2 lacks at that width is the minimum of 64-bit lanes.
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx512(simd) => request.with_vectors(simd.level().as_avx2().expect("AVX-512 includes AVX2")),
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx2(simd) => request.with_vectors(simd),
        #[cfg(target_arch = "aarch64")]
        InstructionSet::Neon(simd) => request.with_vectors(simd),
        InstructionSet::Scalar => request.build::<_, false>(Scalar::default()),
    }
}

#[derive(Clone, Copy)]
struct Request<'r> {
    graph: &'r CostGraph,
    settings: Settings,
    upper: Cost,
    symmetry_breaks: &'r [Lit],
    is_too_late: &'r dyn Fn() -> bool,
}

impl Request<'_> {
    fn lane_bits(self) -> u32 {
        lane_bits(self.upper - self.graph.unary_bound())
    }

    fn with_vectors<S: Simd>(self, simd: S) -> Option<Box<dyn Network>> {
        match self.lane_bits() {
            16 => self.with_blocks(<i16x16<S> as SimdBase<S>>::splat(simd, 0)),
            32 => self.with_blocks(<i32x8<S> as SimdBase<S>>::splat(simd, 0)),
            _ => self.with_blocks(<i64x4<S> as SimdBase<S>>::splat(simd, 0)),
        }
    }

    fn with_blocks<B: Block>(self, zero: B) -> Option<Box<dyn Network>> {
        let is_narrow = self.graph.unary.iter().all(|costs| costs.len() <= B::LANES);
        if is_narrow { self.build::<B, true>(zero) } else { self.build::<B, false>(zero) }
    }

    fn build<B: Block, const NARROW: bool>(self, zero: B) -> Option<Box<dyn Network>> {
        let mut state = State::<B, NARROW>::new(self.graph, self.settings, self.upper, zero, self.is_too_late)?;
        state.assume(self.symmetry_breaks);
        state.breaks_symmetry = !self.symmetry_breaks.is_empty();
        Some(Box::new(state))
    }
}
