//! A channel matrix, and its adjoint, applied to streams of samples.

use fearless_simd::{f32x16, prelude::*};

use crate::Complex32;
use crate::simd::{SAMPLES, load_samples, store_samples, times_j, vectorised};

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
struct Path<'a> {
    gains: &'a [Complex32],
    stride: usize,
    period: usize,
    conjugate: bool,
}

impl Path<'_> {
    fn apply(&self, input: &[Complex32], output: &mut [Complex32], add: bool) {
        let output = &mut output[..input.len()];
        if !add {
            output.fill(Complex32::ZERO);
        }
        // A constant period lets the compiler drop the inner loops.
        vectorised!(simd => match self.period {
            1 => self.accumulate(simd, 1, input, output),
            SAMPLES => self.accumulate(simd, SAMPLES, input, output),
            period => self.accumulate(simd, period, input, output),
        });
    }

    #[inline(always)]
    fn accumulate<S: Simd>(
        &self,
        simd: S,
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
            add_product(simd, Complex32::new(gain.re, sign * gain.im), input, output);
        }
        if !last.is_empty() {
            let gain = self.gains[whole * self.stride];
            add_product(
                simd,
                Complex32::new(gain.re, sign * gain.im),
                &input[whole * period..],
                last,
            );
        }
    }
}

#[inline(always)]
fn add_product<S: Simd>(simd: S, gain: Complex32, input: &[Complex32], output: &mut [Complex32]) {
    let (vectors, rest) = input.as_chunks::<SAMPLES>();
    let (sums, rest_sums) = output.as_chunks_mut::<SAMPLES>();
    for (x, sum) in vectors.iter().zip(sums) {
        let x: f32x16<S> = load_samples(simd, x);
        store_samples(
            times_j(x).mul_add(gain.im, x.mul_add(gain.re, load_samples(simd, sum))),
            sum,
        );
    }
    for (x, sum) in rest.iter().zip(rest_sums) {
        *sum += x * gain;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Isa;
    use crate::testing::noisy;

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
