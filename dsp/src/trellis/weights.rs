//! Probabilities up to a factor, kept in a range where products of three stay normal numbers.
//!
//! Subnormal numbers are slow on many processors, and a zero would rule out a path for good.

use fearless_simd::{f32x16, prelude::*};

use crate::elementary::exp;
use crate::simd::Lanes;

/// 2^`exponent`.
pub(super) const fn octaves(exponent: i32) -> f32 {
    f32::from_bits(((127 + exponent) as u32) << 23)
}

/// The smallest weight, 8e-25, where the largest is 1.
pub(crate) const LEAST_WEIGHT: f32 = octaves(-80);
/// Sums are taken as at least this, so that their [`LEAST_WEIGHT`] is a normal number.
pub(super) const LEAST_SUM: f32 = octaves(-46);
const LEAST_LOG: f32 = -55.451_77;

/// Turns finite log-likelihoods into weights from [`LEAST_WEIGHT`] to 1, in place. Returns the
/// largest, which was taken off them all.
#[inline(always)]
pub(crate) fn exponentiate<S: Simd>(simd: S, values: &mut [Lanes]) -> f32x16<S> {
    let mut top = f32x16::splat(simd, f32::MIN);
    for value in values.iter() {
        top = top.max(value.load(simd));
    }
    for value in values {
        value.store(exp(simd, (value.load(simd) - top).max(LEAST_LOG)));
    }
    top
}

/// As [`exponentiate`], from `logs` into as many `weights`.
#[inline(always)]
pub(crate) fn exponentiate_into<S: Simd>(simd: S, logs: &[Lanes], weights: &mut [Lanes]) {
    // Of two values, one weighs 1.
    if let ([zero, one], [first, second]) = (logs, &mut *weights) {
        let lead = zero.load(simd) - one.load(simd);
        let (lesser, whole) = (exp(simd, (-lead.abs()).max(LEAST_LOG)), f32x16::splat(simd, 1.0));
        first.store(lead.simd_lt(0.0).select(lesser, whole));
        second.store(lead.simd_lt(0.0).select(whole, lesser));
        return;
    }
    let mut top = f32x16::splat(simd, f32::MIN);
    for log in logs {
        top = top.max(log.load(simd));
    }
    for (weight, log) in weights.iter_mut().zip(logs) {
        weight.store(exp(simd, (log.load(simd) - top).max(LEAST_LOG)));
    }
}

/// Divides weights by their `sum`, and raises them to `floor`, which is [`LEAST_WEIGHT`] or more.
#[inline(always)]
pub(crate) fn normalise<S: Simd>(simd: S, weights: &mut [Lanes], sum: f32x16<S>, floor: f32) {
    let sum = sum.max(LEAST_SUM);
    let (least, scale) = (sum * floor, f32x16::splat(simd, 1.0) / sum);
    for weight in weights {
        weight.store(weight.load(simd).max(least) * scale);
    }
}
