//! General algorithms and containers, which know nothing of cost functions.

pub(crate) mod assignment;
pub(crate) mod bits;
pub(crate) mod instructions;
pub(crate) mod lists;
pub(crate) mod matching;
pub(crate) mod order;
pub(crate) mod union_find;

use std::ops::{Neg, Rem};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// No acceptable assignment is left within the current domains.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Conflict;

/// Locks through poison: the panic behind it is already on its way to the caller.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Frees a value of very many `pieces` on another thread, so that a solve that must stop does not wait for that.
pub(crate) fn drop_aside(value: impl Send + 'static, pieces: usize) {
    if pieces > 20_000 {
        // With no thread to be had, it is freed here.
        _ = std::thread::Builder::new().spawn(|| drop(value));
    }
}

/// The greatest common divisor, which is 0 only for two zeros.
pub(crate) fn gcd<T: Copy + Ord + From<i8> + Rem<Output = T> + Neg<Output = T>>(mut a: T, mut b: T) -> T {
    // Long sums soon reach 1, and a remainder of 128 bits is slow.
    while b != 0.into() && a != 1.into() {
        (a, b) = (b, a % b);
    }
    a.max(-a)
}

/// The least common multiple of positive numbers, if it fits.
pub(crate) fn lcm(a: i128, b: i128) -> Option<i128> {
    (a / gcd(a, b)).checked_mul(b)
}
