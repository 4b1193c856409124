//! Small tools for series of values.

use std::f32::consts::{FRAC_PI_2, PI};
use std::ops::{Add, Sub};

use crate::{Complex32, Complex64};

/// The sum of the values up to `reach` before and after each.
pub(super) fn boxed<T: Copy + Default + Add<Output = T> + Sub<Output = T>>(
    values: &[T],
    reach: usize,
) -> Vec<T> {
    let mut sum = values.iter().take(reach).fold(T::default(), |sum, &x| sum + x);
    let at = |n: Option<usize>| n.and_then(|n| values.get(n)).copied().unwrap_or_default();
    let next = |n: usize| {
        sum = sum + (at(Some(n + reach)) - at(n.checked_sub(reach + 1)));
        sum
    };
    (0..values.len()).map(next).collect()
}

/// The same under a triangle.
pub(super) fn tapered<T: Copy + Default + Add<Output = T> + Sub<Output = T>>(
    values: &[T],
    reach: usize,
) -> Vec<T> {
    boxed(&boxed(values, reach / 2), reach / 2)
}

/// The weighted mean under a triangle, given the values times their `weights`.
pub(super) fn local_mean(weighted: &[f64], weights: &[f64], reach: usize) -> Vec<f64> {
    let floor =
        1e-3 * (reach * reach) as f64 * weights.iter().sum::<f64>() / weights.len() as f64 + 1e-30;
    tapered(weighted, reach)
        .iter()
        .zip(tapered(weights, reach))
        .map(|(sum, weight)| sum / (weight + floor))
        .collect()
}

/// The value that this `share` of the values lies below.
pub(super) fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<_> = values.collect();
    let at = (share * values.len().saturating_sub(1) as f64).round() as usize;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(at, f64::total_cmp).1 }
}

/// The argument, to 1e-5 radians, in a form that vectorises.
#[inline(always)]
pub(super) fn angle(x: Complex32) -> f32 {
    let (re, im) = (x.re.abs(), x.im.abs());
    let (small, large) = if re < im { (re, im) } else { (im, re) };
    let t = small / (large + f32::MIN_POSITIVE);
    let series = [0.020_835_1, -0.085_133, 0.180_141, -0.330_299_5, 0.999_866]
        .iter()
        .fold(0.0, |sum, c| sum * t * t + c);
    let first = if re < im { FRAC_PI_2 - t * series } else { t * series };
    (if x.re < 0.0 { PI - first } else { first }).copysign(x.im)
}

/// The phases in cycles, each within half a cycle of the one before.
pub(super) fn unwrapped(phasors: &[Complex64]) -> Vec<f64> {
    let phase = |(last, phase): &mut (Complex64, f64), &phasor: &Complex64| {
        *phase += (phasor * std::mem::replace(last, phasor).conj()).arg() / std::f64::consts::TAU;
        Some(*phase)
    };
    phasors.iter().scan((Complex64::ONE, 0.0), phase).collect()
}

/// Least squares by its normal equations.
pub(super) struct Regression<const N: usize> {
    matrix: [[f64; N]; N],
    right: [f64; N],
}

impl<const N: usize> Regression<N> {
    /// Each unknown is drawn towards 0 with the weight in `pulls`.
    pub fn new(pulls: [f64; N]) -> Self {
        Self {
            matrix: std::array::from_fn(|i| {
                std::array::from_fn(|j| if i == j { pulls[i] + 1e-30 } else { 0.0 })
            }),
            right: [0.0; N],
        }
    }

    #[inline(always)]
    pub fn add(&mut self, x: &[f64; N], y: f64, weight: f64) {
        for i in 0..N {
            self.right[i] += weight * x[i] * y;
            (0..N).for_each(|j| self.matrix[i][j] += weight * x[i] * x[j]);
        }
    }

    pub fn solve(self) -> [f64; N] {
        let Self { mut matrix, mut right } = self;
        for (pivot, row) in (0..N)
            .flat_map(|pivot| (0..N).map(move |row| (pivot, row)))
            .filter(|(pivot, row)| pivot != row)
        {
            let factor = matrix[row][pivot] / matrix[pivot][pivot];
            matrix[row] = std::array::from_fn(|j| matrix[row][j] - factor * matrix[pivot][j]);
            right[row] -= factor * right[pivot];
        }
        std::array::from_fn(|i| {
            Some(right[i] / matrix[i][i]).filter(|x| x.is_finite()).unwrap_or(0.0)
        })
    }
}

pub(super) fn dot<const N: usize>(a: &[f64; N], b: &[f64; N]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
