//! A channel matrix, and its adjoint, applied to streams of samples.

use fearless_simd::{f32x16, prelude::*, u64x8};

use crate::Complex32;
use crate::simd::{SAMPLES, load_samples, splat_sample, store_samples, swap_parts, vectorised};

/// The size of a channel matrix.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Matrix {
    /// Receive antennas.
    pub rx: usize,
    /// Transmit antennas.
    pub tx: usize,
}

impl Matrix {
    /// The number of gains.
    pub fn size(&self) -> usize {
        self.rx * self.tx
    }
}

/// The channel, y = Hx: from `tx` streams to `rx` streams, with one matrix per `period` samples.
#[doc(hidden)]
pub fn mix(
    shape: Matrix,
    gains: &[Complex32],
    period: usize,
    inputs: &[&[Complex32]],
    outputs: &mut [&mut [Complex32]],
) {
    for (r, output) in outputs.iter_mut().enumerate() {
        for (t, input) in inputs.iter().enumerate() {
            let path = Path {
                gains: &gains[(r * shape.tx + t).min(gains.len())..],
                stride: shape.size(),
                period,
                conjugate: false,
            };
            path.apply(input, output, t > 0);
        }
    }
}

/// Maximal-ratio combining, z = Hᴴy: from `rx` streams to one per transmit antenna.
#[doc(hidden)]
pub fn unmix(
    shape: Matrix,
    gains: &[Complex32],
    period: usize,
    inputs: &[&[Complex32]],
    outputs: &mut [&mut [Complex32]],
) {
    for (t, output) in outputs.iter_mut().enumerate() {
        for (r, input) in inputs.iter().enumerate() {
            let path = Path {
                gains: &gains[(r * shape.tx + t).min(gains.len())..],
                stride: shape.size(),
                period,
                conjugate: true,
            };
            path.apply(input, output, r > 0);
        }
    }
}

/// The gains between one pair of antennas: every `stride`th of `gains`.
pub(crate) struct Path<'a> {
    gains: &'a [Complex32],
    stride: usize,
    period: usize,
    conjugate: bool,
}

impl<'a> Path<'a> {
    /// One of `gains` for each sample, or its conjugate.
    pub fn of_each(gains: &'a [Complex32], conjugate: bool) -> Self {
        Self { gains, stride: 1, period: 1, conjugate }
    }

    /// Writes the products of the gains and `input`, or with `add` adds them to `output`.
    pub fn apply(&self, input: &[Complex32], output: &mut [Complex32], add: bool) {
        let output = &mut output[..input.len()];
        // A constant period lets the compiler drop the inner loops.
        vectorised!(simd => match self.period {
            1 => self.accumulate_each(simd, add, input, output),
            SAMPLES => self.accumulate(simd, add, SAMPLES, input, output),
            period => self.accumulate(simd, add, period, input, output),
        });
    }

    /// With one gain per sample.
    #[inline(always)]
    fn accumulate_each<S: Simd>(
        &self,
        simd: S,
        add: bool,
        input: &[Complex32],
        output: &mut [Complex32],
    ) {
        let sign = if self.conjugate { -1.0 } else { 1.0 };
        let (vectors, rest) = input.as_chunks::<SAMPLES>();
        let (sums, rest_sums) = output.as_chunks_mut::<SAMPLES>();
        for (n, (x, sum)) in vectors.iter().zip(sums).enumerate() {
            let gains = self.eight_gains(simd, n * SAMPLES, SAMPLES);
            put_products(simd, add, gains, sign, x, sum);
        }
        if !rest.is_empty() {
            // Padding keeps the rounding the same wherever the stream is cut.
            let [mut x, mut sum] = [[Complex32::ZERO; SAMPLES]; 2];
            x[..rest.len()].copy_from_slice(rest);
            sum[..rest.len()].copy_from_slice(rest_sums);
            let gains = self.eight_gains(simd, vectors.len() * SAMPLES, rest.len());
            put_products(simd, add, gains, sign, &x, &mut sum);
            rest_sums.copy_from_slice(&sum[..rest.len()]);
        }
    }

    /// The gains from number `first` on, of which at least `count` exist.
    #[inline(always)]
    fn eight_gains<S: Simd>(&self, simd: S, first: usize, count: usize) -> u64x8<S> {
        let gains = &self.gains[first * self.stride..];
        match self.stride {
            1 if gains.len() >= SAMPLES => load_samples(simd, gains).bitcast(),
            2 if gains.len() >= 2 * SAMPLES => {
                let low: u64x8<S> = load_samples(simd, gains).bitcast();
                low.unzip_low(load_samples(simd, &gains[SAMPLES..]).bitcast::<u64x8<S>>())
            }
            stride => {
                let mut picked = [0; SAMPLES];
                for (n, picked) in picked[..count].iter_mut().enumerate() {
                    *picked = bytemuck::cast(gains[n * stride]);
                }
                u64x8::load_array(simd, picked)
            }
        }
    }

    #[inline(always)]
    fn accumulate<S: Simd>(
        &self,
        simd: S,
        add: bool,
        period: usize,
        input: &[Complex32],
        output: &mut [Complex32],
    ) {
        let sign = if self.conjugate { -1.0 } else { 1.0 };
        let whole = input.len() / period;
        let (output, last) = output.split_at_mut(whole * period);
        for (n, (input, output)) in
            input.chunks_exact(period).zip(output.chunks_exact_mut(period)).enumerate()
        {
            let gain = self.gains[n * self.stride];
            put_product(simd, add, Complex32::new(gain.re, sign * gain.im), input, output);
        }
        if !last.is_empty() {
            let gain = self.gains[whole * self.stride];
            put_product(
                simd,
                add,
                Complex32::new(gain.re, sign * gain.im),
                &input[whole * period..],
                last,
            );
        }
    }
}

/// Writes or adds eight samples, each times its own gain; a `sign` of −1 conjugates the gains.
#[inline(always)]
fn put_products<S: Simd>(
    simd: S,
    add: bool,
    gains: u64x8<S>,
    sign: f32,
    x: &[Complex32],
    sum: &mut [Complex32],
) {
    let (re, im) = (gains << 32, gains >> 32);
    let (re, im): (f32x16<S>, f32x16<S>) =
        ((re | (re >> 32)).bitcast(), (im | (im << 32)).bitcast());
    put(simd, add, [re, im * splat_sample(simd, Complex32::new(-sign, sign))], x, sum);
}

/// The same, where `factors` holds each gain as (re, re) and as (−im, im).
#[inline(always)]
fn put<S: Simd>(
    simd: S,
    add: bool,
    factors: [f32x16<S>; 2],
    x: &[Complex32],
    sum: &mut [Complex32],
) {
    let x = load_samples(simd, x);
    let first = if add { x.mul_add(factors[0], load_samples(simd, sum)) } else { x * factors[0] };
    store_samples(swap_parts(x).mul_add(factors[1], first), sum);
}

/// Writes `input` times `gain` to `output`, or adds it.
#[inline(always)]
pub(super) fn put_product<S: Simd>(
    simd: S,
    add: bool,
    gain: Complex32,
    input: &[Complex32],
    output: &mut [Complex32],
) {
    let (vectors, rest) = input.as_chunks::<SAMPLES>();
    let (sums, rest_sums) = output.as_chunks_mut::<SAMPLES>();
    let im = splat_sample(simd, Complex32::new(-1.0, 1.0)) * gain.im;
    for (x, sum) in vectors.iter().zip(sums) {
        put(simd, add, [f32x16::splat(simd, gain.re), im], x, sum);
    }
    for (x, sum) in rest.iter().zip(rest_sums) {
        *sum = if add { *sum + x * gain } else { x * gain };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Isa;
    use crate::testing::noisy;

    #[test]
    fn one_gain_per_sample_gives_the_same_product_wherever_the_stream_is_cut() {
        let [gains, x] = [1, 2].map(|seed| noisy(seed, &[Complex32::ZERO; 120], 1.0));
        Isa::each(|isa| {
            for tx in 1..=3 {
                let mixed = |from: usize, to: usize| {
                    let mut y = vec![Complex32::ONE; to - from];
                    let (shape, inputs) = (Matrix { rx: 1, tx }, vec![&x[from..to]; tx]);
                    mix(shape, &gains[from * tx..to * tx], 1, &inputs, &mut [&mut y]);
                    y
                };
                let whole = mixed(0, 40);
                for ((y, x), row) in whole.iter().zip(&x).zip(gains.chunks(tx)) {
                    assert!((y - x * row.iter().sum::<Complex32>()).norm() < 1e-5, "{isa}");
                }
                for cut in 0..=40 {
                    assert_eq!([mixed(0, cut), mixed(cut, 40)].concat(), whole, "{isa}");
                }
            }
        });
    }

    #[test]
    fn both_directions_equal_the_matrix_product_at_every_length() {
        let shape = Matrix { rx: 2, tx: 3 };
        let random = |seed| noisy(seed, &[Complex32::ZERO; 400], 1.0);
        let (gains, x) = (random(0), [1, 2, 3].map(random));
        Isa::each(|isa| {
            for (period, length) in
                [1, 3, 8, 19].into_iter().flat_map(|period| (0..=40).map(move |n| (period, n)))
            {
                let gain = |n: usize, r: usize, t: usize| gains[n / period * 6 + r * 3 + t];
                let mut y = [4, 5].map(random);
                let mut z = [6, 7, 8].map(random);
                mix(
                    shape,
                    &gains,
                    period,
                    &x.each_ref().map(|x| &x[..length]),
                    &mut y.each_mut().map(|y| &mut y[..]),
                );
                unmix(
                    shape,
                    &gains,
                    period,
                    &y.each_ref().map(|y| &y[..length]),
                    &mut z.each_mut().map(|z| &mut z[..]),
                );
                for n in 0..length {
                    for (r, y) in y.iter().enumerate() {
                        assert!(
                            ((0..3).map(|t| gain(n, r, t) * x[t][n]).sum::<Complex32>() - y[n])
                                .norm()
                                < 1e-5,
                            "{isa}"
                        );
                    }
                    for (t, z) in z.iter().enumerate() {
                        assert!(
                            ((0..2).map(|r| gain(n, r, t).conj() * y[r][n]).sum::<Complex32>()
                                - z[n])
                                .norm()
                                < 1e-5,
                            "{isa}"
                        );
                    }
                }
            }
        });
    }
}
