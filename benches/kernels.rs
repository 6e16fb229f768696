//! The min-plus kernel behind every support, in each lane width, beside its scalar reference.

// The kernels are private to the library, so their source is compiled here.
#[allow(unused)]
#[path = "../src/softac/block.rs"]
mod block;
#[allow(unused)]
#[path = "../src/softac/kernels.rs"]
mod kernels;

use std::hint::black_box;

use block::{Block, Scalar, set_cost_at};
use divan::Bencher;
use divan::counter::ItemsCount;
use fearless_simd::{Level, SimdBase, dispatch, i16x16, i32x8, i64x4};

const DOMAIN_SIZES: [usize; 4] = [4, 16, 44, 200];

fn main() {
    divan::main();
}

/// Finds the supports of all `size` values in a square table. The items counted are its cells.
fn find_supports<B: Block>(bencher: Bencher, size: usize, zero: B) {
    let width = size.div_ceil(B::LANES);
    let (mut rows, offsets, mut least) = (vec![zero; size * width], vec![zero; width], vec![zero; width]);
    for cell in 0..rows.len() * B::LANES {
        set_cost_at(&mut rows, cell, (cell * 7919 % 1000) as i64);
    }
    let mut live = vec![0; size.div_ceil(64)];
    (0..size).for_each(|value| live[value / 64] |= 1 << (value % 64));
    bencher.counter(ItemsCount::new(size * size)).bench_local(|| {
        zero.vectorize(
            #[inline(always)]
            || kernels::least_down_rows(black_box(&rows), &live, &offsets, black_box(&mut least)),
        );
    });
}

#[divan::bench(args = DOMAIN_SIZES)]
fn scalar(bencher: Bencher, size: usize) {
    find_supports(bencher, size, Scalar::default());
}

#[divan::bench(args = DOMAIN_SIZES)]
fn vector_16_bits(bencher: Bencher, size: usize) {
    dispatch!(Level::new(), simd => find_supports(bencher, size, <i16x16<_> as SimdBase<_>>::splat(simd, 0)));
}

#[divan::bench(args = DOMAIN_SIZES)]
fn vector_32_bits(bencher: Bencher, size: usize) {
    dispatch!(Level::new(), simd => find_supports(bencher, size, <i32x8<_> as SimdBase<_>>::splat(simd, 0)));
}

#[divan::bench(args = DOMAIN_SIZES)]
fn vector_64_bits(bencher: Bencher, size: usize) {
    dispatch!(Level::new(), simd => find_supports(bencher, size, <i64x4<_> as SimdBase<_>>::splat(simd, 0)));
}
