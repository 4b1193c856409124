//! The exponential and the logarithm on vector lanes, to about the precision of an `f32`.

use std::f32::consts::{LN_2, LOG2_E};

use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};

use crate::simd::keep_order;

// Chebyshev fits, highest power first: 2^x for |x| ≤ 1/2, and ln(1 + x)/x.
const POWER_OF_TWO: [f32; 6] =
    [0.001_321_867_2, 0.009_671_698, 0.055_508_93, 0.240_222_38, 0.693_146_9, 1.0];
const LOGARITHM: [f32; 8] = [
    -0.098_953_51,
    0.161_262_48,
    -0.172_782_06,
    0.199_133_49,
    -0.249_689_07,
    0.333_346_07,
    -0.500_003_76,
    0.999_999_94,
];

/// e^x, for x from −87 to 88, where the result is a normal number. The caller clamps.
#[inline(always)]
pub(crate) fn exp<S: Simd>(simd: S, x: f32x16<S>) -> f32x16<S> {
    // Adding 1.5 · 2²³ rounds to a whole number, and leaves it in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    let rounded = x.mul_add(LOG2_E, ROUNDER);
    let fraction = x.mul_sub(LOG2_E, rounded - ROUNDER);
    let mantissa = polynomial(simd, fraction, &POWER_OF_TWO);
    f32x16::from_bits(mantissa.to_bits() + (rounded.to_bits() << 23))
}

/// ln x, for positive normal x.
#[inline(always)]
pub(crate) fn ln<S: Simd>(simd: S, x: f32x16<S>) -> f32x16<S> {
    let (octaves, rest) = split_ln(simd, x);
    octaves.to_float::<f32x16<S>>().mul_add(LN_2, rest)
}

/// ln x as a number of octaves, and a rest of at most half an octave.
#[inline(always)]
pub(crate) fn split_ln<S: Simd>(simd: S, x: f32x16<S>) -> (i32x16<S>, f32x16<S>) {
    let (octaves, excess) = split(x);
    (octaves >> 23, polynomial(simd, excess, &LOGARITHM) * excess)
}

/// A positive normal x as a power of two, times a mantissa between √½ and √2. Returns the exponent
/// in units of 2⁻²³, and the mantissa less 1.
#[inline(always)]
pub(crate) fn split<S: Simd>(x: f32x16<S>) -> (i32x16<S>, f32x16<S>) {
    const SQRT_HALF: u32 = 0x3f35_04f3;
    let octaves: u32x16<S> = (x.to_bits() - SQRT_HALF) & 0xff80_0000;
    (octaves.bitcast(), f32x16::from_bits(x.to_bits() - octaves) - 1.0)
}

/// ln(1 + x) for `N` values from [`split`], which `load` reads from memory. Their sums take turns, so
/// that none waits for its last product. Narrow registers have no room for the values beside them.
#[inline(always)]
pub(crate) fn ln_1p<S: Simd, const N: usize>(
    simd: S,
    load: impl Fn(usize) -> f32x16<S>,
) -> [f32x16<S>; N] {
    let mut sums = [f32x16::splat(simd, LOGARITHM[0]); N];
    for &term in &LOGARITHM[1..] {
        keep_order::<S>();
        for (n, sum) in sums.iter_mut().enumerate() {
            *sum = sum.mul_add(load(n), term);
        }
    }
    keep_order::<S>();
    for (n, sum) in sums.iter_mut().enumerate() {
        *sum *= load(n);
    }
    sums
}

/// Horner's rule, with the highest power first.
#[inline(always)]
pub(crate) fn polynomial<S: Simd, const N: usize>(
    simd: S,
    x: f32x16<S>,
    terms: &[f32; N],
) -> f32x16<S> {
    let mut sum = f32x16::splat(simd, terms[0]);
    for &term in &terms[1..] {
        sum = sum.mul_add(x, term);
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Isa;
    use crate::simd::{Lanes, vectorised};

    #[test]
    fn both_equal_double_precision_over_their_range() {
        Isa::each(|isa| {
            for start in -870..879 {
                let x = Lanes(std::array::from_fn(|l| start as f32 / 10.0 + l as f32 / 161.0));
                let (mut power, mut back) = (Lanes::ZERO, Lanes::ZERO);
                vectorised!(simd => {
                    power.store(exp(simd, x.load(simd)));
                    back.store(ln(simd, power.load(simd)));
                });
                for ((x, power), back) in x.0.into_iter().zip(power.0).zip(back.0) {
                    let [x, power, back] = [x, power, back].map(f64::from);
                    let bound = 3e-7 + 1.2e-7 * x.abs();
                    assert!((power / x.exp() - 1.0).abs() < bound, "{isa}: exp {x}");
                    assert!((back - power.ln()).abs() < bound, "{isa}: ln {power}");
                }
            }
        });
    }
}
