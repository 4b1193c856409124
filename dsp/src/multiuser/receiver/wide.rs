//! Positive numbers far beyond the range of an `f32`, one in each lane.

use std::f32::consts::{LN_2, LOG2_E};

use bytemuck::{Pod, Zeroable};
use fearless_simd::{f32x16, i32x16, prelude::*};

use crate::elementary::exp;
use crate::simd::{Lanes, Words};
use crate::trellis::LEAST_WEIGHT;

/// The bits of an `f32` below its exponent, and the bits of 1.
const FRACTION_BITS: u32 = 23;
const ONE: u32 = 1_f32.to_bits();
/// Keeps a sum of exponents within 31 bits.
const LARGEST_LOG: f32 = 1e8;

/// In memory.
#[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct WideLanes {
    octaves: Words,
    mantissa: Lanes,
}

/// In registers: a mantissa from 1 to 2, times 2 to the power of the octaves. Only the ratios of
/// products with equally many factors count, so each factor leaves its exponent's bias in them.
#[derive(Clone, Copy)]
pub(super) struct Wide<S: Simd> {
    octaves: i32x16<S>,
    mantissa: f32x16<S>,
}

impl WideLanes {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Wide<S> {
        Wide { octaves: self.octaves.load(simd).bitcast(), mantissa: self.mantissa.load(simd) }
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, value: Wide<S>) {
        value.octaves.cast_unsigned().store_array(&mut self.octaves.0);
        self.mantissa.store(value.mantissa);
    }
}

impl<S: Simd> Wide<S> {
    /// e to the power of `log`.
    #[inline(always)]
    pub fn exp(simd: S, log: f32x16<S>) -> Self {
        let log = log.max(-LARGEST_LOG).min(LARGEST_LOG);
        let octaves = (log * LOG2_E).floor();
        let whole = Self { octaves: octaves.to_int(), mantissa: f32x16::splat(simd, 1.0) };
        whole.times(exp(simd, octaves.mul_add(-LN_2, log)))
    }

    /// The product with a `factor` from [`LEAST_WEIGHT`] to its reciprocal.
    #[inline(always)]
    pub fn times(self, factor: f32x16<S>) -> Self {
        let bits = (self.mantissa * factor).to_bits();
        Self {
            octaves: self.octaves + (bits >> FRACTION_BITS).bitcast::<i32x16<S>>(),
            mantissa: f32x16::from_bits(bits & ((1 << FRACTION_BITS) - 1) | ONE),
        }
    }
}

/// Scales `values` by a power of two into `weights`, of which the largest is from 1/2 to 1. None is
/// below [`LEAST_WEIGHT`].
#[inline(always)]
pub(super) fn weights_of<S: Simd>(simd: S, values: &[WideLanes], weights: &mut [Lanes]) {
    let mut most = i32x16::splat(simd, i32::MIN);
    for value in values {
        most = most.max(value.load(simd).octaves);
    }
    let (above, least) = (most + 1, i32x16::splat(simd, -126));
    for (weight, value) in weights.iter_mut().zip(values) {
        let Wide { octaves, mantissa } = value.load(simd);
        let shift = (octaves - above).max(least).cast_unsigned() << FRACTION_BITS;
        weight.store(f32x16::from_bits(mantissa.to_bits() + shift).max(LEAST_WEIGHT));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Isa;
    use crate::simd::{LANES, vectorised};

    #[test]
    fn products_far_outside_the_range_of_an_f32_keep_their_ratios() {
        // Each branch has a logarithm, and a factor that it is multiplied by five times.
        let branches = [(900.0, 3e-20_f32), (700.0, 0.01), (680.0, 0.9), (-4000.0, 1.0)];
        let logs = branches.map(|(log, factor)| log + 5.0 * f64::from(factor).ln());
        Isa::each(|isa| {
            let (mut values, mut weights) = ([WideLanes::default(); 4], [Lanes::ZERO; 4]);
            vectorised!(simd => {
                for (value, (log, factor)) in values.iter_mut().zip(branches) {
                    let first = Wide::exp(simd, f32x16::splat(simd, log as f32));
                    value.store((0..5).fold(first, |all, _| all.times(f32x16::splat(simd, factor))));
                }
                weights_of(simd, &values, &mut weights);
            });
            let weights = weights.map(|weight| weight.0[LANES - 1]);
            assert!((0.5..1.0).contains(&weights[2]) && weights[3] == LEAST_WEIGHT, "{isa}");
            for branch in 0..2 {
                let ratio = f64::from(weights[branch] / weights[2]).ln();
                assert!((ratio - (logs[branch] - logs[2])).abs() < 1e-4, "{isa}: {branch}");
            }
        });
    }
}
