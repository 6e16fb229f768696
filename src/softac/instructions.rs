//! Picks the compiled variant of the network that suits the processor and the costs.

use fearless_simd::{Level, Simd, SimdBase, i16x16, i32x8, i64x4};

use super::block::{Block, Scalar};
use super::state::State;
use super::{Network, Settings};
use crate::graph::{Cost, CostGraph};

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub(crate) enum InstructionSet {
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
    Scalar,
}

impl InstructionSet {
    /// Best first.
    pub fn available() -> impl Iterator<Item = Self> {
        [
            #[cfg(target_arch = "x86_64")]
            Level::new().as_avx512().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            Level::new().as_avx2().map(Self::Avx2),
            #[cfg(target_arch = "aarch64")]
            Level::new().as_neon().map(Self::Neon),
            Some(Self::Scalar),
        ]
        .into_iter()
        .flatten()
    }

    pub fn best() -> Self {
        Self::available().next().unwrap_or(Self::Scalar)
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "AVX-512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "AVX2",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "NEON",
            Self::Scalar => "scalar",
        }
    }
}

/// The bits in a lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Width {
    Bits16 = 16,
    Bits32 = 32,
    Bits64 = 64,
}

impl Width {
    /// The narrowest width with headroom for a gap between the bounds; see [`Block::UNIT`].
    pub fn for_gap(gap: Cost) -> Self {
        [Self::Bits16, Self::Bits32].into_iter().find(|&width| gap <= 1 << (width as u32 - 4)).unwrap_or(Self::Bits64)
    }
}

/// A network, not yet propagated, for the assignments of `graph` that cost less than `upper`.
pub(crate) fn network(graph: &CostGraph, settings: Settings, upper: Cost) -> Box<dyn Network> {
    match settings.instructions {
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx512(simd) => with_vectors(graph, settings, upper, simd),
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx2(simd) => with_vectors(graph, settings, upper, simd),
        #[cfg(target_arch = "aarch64")]
        InstructionSet::Neon(simd) => with_vectors(graph, settings, upper, simd),
        InstructionSet::Scalar => Box::new(State::<_, false>::new(graph, settings, upper, Scalar::default())),
    }
}

fn with_vectors<S: Simd>(graph: &CostGraph, settings: Settings, upper: Cost, simd: S) -> Box<dyn Network> {
    match Width::for_gap(upper - graph.unary_bound()) {
        Width::Bits16 => with_blocks(graph, settings, upper, <i16x16<S> as SimdBase<S>>::splat(simd, 0)),
        Width::Bits32 => with_blocks(graph, settings, upper, <i32x8<S> as SimdBase<S>>::splat(simd, 0)),
        Width::Bits64 => with_blocks(graph, settings, upper, <i64x4<S> as SimdBase<S>>::splat(simd, 0)),
    }
}

fn with_blocks<B: Block>(graph: &CostGraph, settings: Settings, upper: Cost, zero: B) -> Box<dyn Network> {
    if graph.unary.iter().all(|costs| costs.len() <= B::LANES) {
        Box::new(State::<B, true>::new(graph, settings, upper, zero))
    } else {
        Box::new(State::<B, false>::new(graph, settings, upper, zero))
    }
}
