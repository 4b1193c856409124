//! Multiplication by a constant.

use crate::Complex32;
use crate::simd::{SAMPLES, load_samples, store_samples, times_j, vectorised};

/// Writes `input` times `factor` to an `output` of equal length.
pub fn scale(input: &[Complex32], factor: Complex32, output: &mut [Complex32]) {
    let (vectors, rest) = input.as_chunks::<SAMPLES>();
    let (products, last) = output[..input.len()].as_chunks_mut::<SAMPLES>();
    vectorised!(simd => for (x, y) in vectors.iter().zip(products) {
        // A fused multiply-add would round differently from the samples that fill no vector.
        let x = load_samples(simd, x);
        store_samples(x * factor.re + times_j(x) * factor.im, y);
    });
    last.iter_mut().zip(rest).for_each(|(y, x)| *y = x * factor);
}
