//! An exact bound on a quadratic form in signs.
//!
//! Take any multiples of the triangle inequalities off the form, and any matrix L times its transpose, which is a sum
//! of squares. What is left is at least its diagonal less the sizes of its other entries. A Cholesky factor, rounded to
//! integers, leaves almost nothing off the diagonal.

use super::form::Form;
use super::triangles::Triangle;
use crate::engine::Ticks;
use crate::graph::Cost;

/// The binary places of the exact arithmetic.
const BITS: u32 = 48;

/// `diagonal` estimates the best that can be left on the diagonal. A `margin` less in all, in costs, is tried; and if
/// `must_succeed`, ever larger ones.
pub(super) fn bound(
    form: &Form,
    triangles: &[Triangle],
    diagonal: &[f64],
    (margin, must_succeed): (f64, bool),
    ticks: &mut Ticks,
) -> Option<Cost> {
    let size = form.size();
    let one = f64::from(BITS).exp2();
    // Only the cells above the diagonal are used.
    let mut matrix: Vec<i128> = form.coefficients.iter().map(|&coefficient| i128::from(coefficient) << BITS).collect();
    let mut total = i128::from(form.constant) << BITS;
    for triangle in triangles {
        let multiplier = (f64::from(triangle.multiplier) * one).clamp(0.0, 1e31) as i128;
        total -= 2 * multiplier;
        triangle.sides(size).iter().for_each(|&(cell, sign)| matrix[cell] -= multiplier * i128::from(sign));
    }
    let rough: Vec<f64> = matrix.iter().map(|&entry| entry as f64).collect();
    let whole = 1.0 + diagonal.iter().map(|entry| entry.abs()).sum::<f64>();
    let mut margin = if margin > 0.0 { 0.98 * margin * Form::SCALE as f64 } else { 2e-5 * whole };
    let factor = loop {
        // Heavy rows are the less certain.
        let lowered = |entry: &f64| (margin * (0.5 * entry.abs() / whole + 0.5 / size as f64) - entry) * one;
        *ticks += size.pow(3) as Ticks / 12;
        match cholesky(&rough, &diagonal.iter().map(lowered).collect::<Vec<_>>()) {
            Some(factor) => break factor,
            None if must_succeed && margin < whole => margin = (3.0 * margin).max(2e-5 * whole),
            None => return None,
        }
    };
    // The limit keeps all sums within 128 bits.
    let factor: Vec<i64> = factor.iter().map(|&entry| (entry as i64).clamp(-1 << 49, 1 << 49)).collect();
    for (row, column) in (0..size).flat_map(|row| (0..=row).map(move |column| (row, column))) {
        let pairs = factor[row * size..][..=column].iter().zip(&factor[column * size..]);
        let product: i128 = pairs.map(|(&a, &b)| i128::from(a) * i128::from(b)).sum();
        total -= if row == column { product } else { 2 * (matrix[column * size + row] - product).abs() };
    }
    *ticks += (size.pow(3) / 6 + 10 * size.pow(2)) as Ticks;
    Some(form.cost_of(total, BITS))
}

/// The lower triangular factor, unless the matrix is not positive definite.
fn cholesky(above: &[f64], diagonal: &[f64]) -> Option<Vec<f64>> {
    let size = diagonal.len();
    let mut factor = vec![0.0; size * size];
    for (row, column) in (0..size).flat_map(|row| (0..=row).map(move |column| (row, column))) {
        let (own, other) =
            (factor[row * size..][..column].as_chunks::<4>(), factor[column * size..][..column].as_chunks::<4>());
        let mut sums = [0.0; 4];
        own.0.iter().zip(other.0).for_each(|(a, b)| (0..4).for_each(|lane| sums[lane] += a[lane] * b[lane]));
        let sum = sums.iter().sum::<f64>() + own.1.iter().zip(other.1).map(|(a, b)| a * b).sum::<f64>();
        factor[row * size + column] = match row == column {
            true => Some(diagonal[row] - sum).filter(|&square| square > 0.0)?.sqrt(),
            false => (above[column * size + row] - sum) / factor[column * size + column],
        };
    }
    Some(factor)
}
