//! One round of the augmented Lagrangian method: L-BFGS steps on the vectors, then a step of the multipliers.
//!
//! With unit vectors `v_i`, their Gram matrix `X_ij = v_i · v_j` and the form's coefficients `C`, the relaxation is
//!
//! ```text
//! minimise  constant + 2 Σ_{i<j} C_ij X_ij   subject to   g_t(X) = 1 ± X_ij ± X_ik ± X_jk ≥ 0   for each triangle t.
//! ```
//!
//! For multipliers `λ_t ≥ 0`, a penalty `ρ` and a spread `σ`, a round takes a few steps down
//!
//! ```text
//! L = Σ_{i<j} (C_ij X_ij + σ X_ij² / 2) + Σ_t max(0, λ_t - ρ g_t)² / 2ρ
//! ```
//!
//! and then sets `λ_t = max(0, λ_t - ρ g_t)`. The steps are on free vectors `u_i` with `v_i = u_i / |u_i|`, so there is no
//! constraint to keep. With `P_ij = ∂L/∂X_ij` and `p_i = Σ_j P_ij v_j`, the gradient is `(p_i - y_i v_i) / |u_i|`, where
//! `y_i = p_i · v_i` is the multiplier of `|v_i| = 1`. Where the gradient vanishes, the dual value is
//!
//! ```text
//! constant + Σ_i y_i - 2 Σ_t λ_t - 2σ Σ_{i<j} X_ij².
//! ```
//!
//! All of this is in floating point, and only an estimate. `certificate` makes a bound of `y` and `λ`.

use std::collections::VecDeque;

use super::form::Form;
use super::triangles::Triangle;
use crate::engine::{Random, Ticks};
use crate::util::bits::refill;
use crate::util::instructions::{InstructionSet, dispatch};
use rand::RngExt;

const RANK: usize = 24;
/// The steps in a round, and how many of them shape the next.
const STEPS: usize = 14;
const HISTORY: usize = 5;
/// The steps, and the shake before them, that show what the multipliers are really worth.
const SETTLING_STEPS: usize = 60;
const NOISE: f32 = 0.03;
/// The penalty on a triangle's violation, beside the length of an average row.
const PENALTY: f64 = 0.07;
/// A small cost on the squares of all products keeps the vectors from falling into one line, where the multipliers
/// would stop just short of a proof.
const SPREAD: f64 = 0.03;

pub(super) type Vector = [f32; RANK];

#[derive(Default)]
pub(super) struct Descent {
    /// `X`, above the diagonal.
    pub gram: Vec<f32>,
    /// `y`, in units of the form.
    pub diagonal: Vec<f64>,
    /// `C` and `P`.
    plain: Vec<f32>,
    priced: Vec<f32>,
    /// `v`.
    units: Vec<Vector>,
    /// `ρ` and `σ`.
    penalty: f32,
    spread: f32,
    /// Each `|u_i|` at the start of a round, which serves as a diagonal preconditioner.
    lengths: Vec<f32>,
    /// The inverse Hessian, as a multiple of the identity, until a step has measured it.
    first_scale: f32,
    pub ticks: Ticks,
}

#[inline(always)]
pub(super) fn dot(a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [0.0; 8];
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]))
}

pub(super) fn normalised(vector: &Vector) -> Vector {
    let scale = 1.0 / dot(vector, vector).sqrt().max(1e-20);
    vector.map(|entry| entry * scale)
}

#[inline(always)]
fn add_multiple(target: &mut [f32], factor: f32, source: &[f32]) {
    target.iter_mut().zip(source).for_each(|(entry, other)| *entry += factor * other);
}

impl Descent {
    /// The bound that the present multipliers give, nearly. The vectors of a round can flatter it.
    pub fn settle(&mut self, form: &Form, vectors: &[Vector], triangles: &[Triangle], random: &mut Random) -> f64 {
        let size = form.size();
        self.spread = 0.0;
        let mut total = form.constant as f64;
        for triangle in triangles {
            total -= 2.0 * f64::from(triangle.multiplier);
            for (cell, sign) in triangle.sides(size) {
                self.plain[cell] -= triangle.multiplier * f32::from(sign);
            }
        }
        let gram = self.gram.clone();
        let shake = |vector: &Vector| vector.map(|entry| entry + random.random_range(-NOISE..NOISE));
        self.minimise(&vectors.iter().map(shake).collect::<Vec<_>>(), &[], SETTLING_STEPS);
        self.gram = gram;
        (total + self.diagonal.iter().sum::<f64>()) / Form::SCALE as f64
    }

    /// Returns the bound that the multipliers would give, if the vectors were the best for them.
    pub fn round(&mut self, form: &Form, vectors: &mut [Vector], triangles: &mut [Triangle]) -> f64 {
        let size = form.size();
        self.plain.clear();
        self.plain.extend(form.coefficients.iter().map(|&coefficient| coefficient as f32));
        let weights: Vec<f64> = (0..size).map(|row| form.weight(row)).collect();
        let mean = (weights[1..].iter().sum::<f64>() / (size - 1) as f64).max(1.0);
        self.penalty = (PENALTY * mean) as f32;
        self.spread = (SPREAD * mean / size as f64) as f32;
        // A longer vector turns less for the same step, which evens out light and heavy rows.
        let mut stiffness: Vec<f32> = weights.iter().map(|&weight| (weight + 0.05 * mean) as f32).collect();
        let share = 0.1 * self.penalty;
        triangles.iter().flat_map(|triangle| triangle.rows).for_each(|row| stiffness[usize::from(row)] += share);
        self.lengths = stiffness.iter().map(|own| (own / mean as f32).sqrt()).collect();
        self.first_scale = 0.1 / mean as f32;
        self.minimise(vectors, triangles, STEPS);
        vectors.copy_from_slice(&self.units);
        let squares: f64 = self.gram.iter().map(|&product| f64::from(product * product)).sum();
        let mut total =
            form.constant as f64 + self.diagonal.iter().sum::<f64>() - 2.0 * f64::from(self.spread) * squares;
        for triangle in triangles {
            triangle.multiplier = (triangle.multiplier - self.penalty * triangle.slack(&self.gram, size)).max(0.0);
            total -= 2.0 * f64::from(triangle.multiplier);
        }
        self.ticks += 3 * size.pow(2) as Ticks;
        total / Form::SCALE as f64
    }

    /// L-BFGS (Nocedal, "Updating quasi-Newton matrices with limited storage", 1980), with backtracking. The history has
    /// each step `s`, the change `y` of the gradient along it, and the curvature `s · y`. The two loops over it multiply
    /// the gradient by the inverse Hessian that they imply. The fields are left as they are at the last point accepted.
    fn minimise(&mut self, start: &[Vector], triangles: &[Triangle], steps: usize) {
        let stretch = |(vector, length): (&Vector, &f32)| vector.map(|entry| entry * length);
        let (mut point, mut scale): (Vec<f32>, _) =
            (start.iter().zip(&self.lengths).flat_map(stretch).collect(), self.first_scale);
        let mut history: VecDeque<(Vec<f32>, Vec<f32>, f32)> = VecDeque::new();
        let (mut value, mut gradient) = self.evaluate(&point, triangles);
        let mut length = 1.0;
        for _ in 0..steps {
            let mut step: Vec<f32> = gradient.iter().map(|entry| -length * entry).collect();
            let mut factors = [0.0; HISTORY];
            for ((s, y, curvature), factor) in history.iter().zip(&mut factors).rev() {
                *factor = dot(s, &step) / curvature;
                add_multiple(&mut step, -*factor, y);
            }
            step.iter_mut().for_each(|entry| *entry *= scale);
            for ((s, y, curvature), factor) in history.iter().zip(factors) {
                let correction = factor - dot(y, &step) / curvature;
                add_multiple(&mut step, correction, s);
            }
            let next: Vec<f32> = point.iter().zip(&step).map(|(entry, step)| entry + step).collect();
            let (next_value, next_gradient) = self.evaluate(&next, triangles);
            if next_value.is_nan() || next_value > value + 1e-8 * value.abs() {
                length *= 0.3;
                continue;
            }
            let y: Vec<f32> = next_gradient.iter().zip(&gradient).map(|(next, last)| next - last).collect();
            let curvature = dot(&step, &y);
            if curvature > 0.0 {
                scale = curvature / dot(&y, &y);
                history.drain(..usize::from(history.len() == HISTORY));
                history.push_back((step, y, curvature));
            }
            (point, value, gradient, length) = (next, next_value, next_gradient, 1.0);
        }
        if length < 1.0 {
            self.evaluate(&point, triangles);
        }
    }

    /// `L` and its gradient at `u`.
    fn evaluate(&mut self, point: &[f32], triangles: &[Triangle]) -> (f64, Vec<f32>) {
        // Wider registers change no result: the sums are taken in the same order.
        dispatch!(InstructionSet::best(), self.evaluate_inline(point, triangles))
    }

    #[inline(always)]
    fn evaluate_inline(&mut self, point: &[f32], triangles: &[Triangle]) -> (f64, Vec<f32>) {
        let vectors = point.as_chunks::<RANK>().0;
        let size = vectors.len();
        self.units.clear();
        self.units.extend(vectors.iter().map(normalised));
        refill(&mut self.gram, size * size, 0.0);
        let mut value = 0.0;
        for (row, own) in self.units.iter().enumerate() {
            let cells = row * size + row + 1..(row + 1) * size;
            let products = self.gram[cells.clone()].iter_mut().zip(&self.units[row + 1..]);
            for ((product, other), &coefficient) in products.zip(&self.plain[cells]) {
                *product = dot(own, other);
                value += f64::from(*product * (coefficient + 0.5 * self.spread * *product));
            }
        }
        self.priced.clear();
        self.priced.extend(self.plain.iter().zip(&self.gram).map(|(plain, product)| plain + self.spread * product));
        let mut squares = 0.0;
        for triangle in triangles {
            let price = (triangle.multiplier - self.penalty * triangle.slack(&self.gram, size)).max(0.0);
            squares += f64::from(price).powi(2);
            triangle.sides(size).iter().for_each(|&(cell, sign)| self.priced[cell] -= price * f32::from(sign));
        }
        refill(&mut self.diagonal, size, 0.0);
        let mut gradient = Vec::with_capacity(point.len());
        for (row, own) in self.units.iter().enumerate() {
            (0..row).for_each(|other| self.priced[row * size + other] = self.priced[other * size + row]);
            let mut pull = [0.0; RANK];
            for (&coefficient, other) in self.priced[row * size..][..size].iter().zip(&self.units) {
                add_multiple(&mut pull, coefficient, other);
            }
            let (along, shrink) = (dot(&pull, own), 1.0 / dot(&vectors[row], own));
            add_multiple(&mut pull, -along, own);
            gradient.extend(pull.map(|entry| entry * shrink));
            self.diagonal[row] = along.into();
        }
        self.ticks += (4 * size * size + 150 * size + 8 * triangles.len()) as Ticks;
        (value + squares / f64::from(2.0 * self.penalty), gradient)
    }
}
