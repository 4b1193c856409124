//! The encoder of burst Alamouti.

use fearless_simd::Simd;

use super::{Amplitude, BurstAlamouti};
use crate::Complex32;
use crate::simd::{SAMPLES, load_samples, splat_sample, store_samples, vectorised};

/// Spreads pairs of bursts over two antennas, each at half the power.
#[derive(Debug, Clone)]
pub struct BurstEncoder {
    burst_samples: usize,
    amplitude: Amplitude,
}

impl BurstEncoder {
    /// An encoder at the start of a stream.
    pub fn new(code: &BurstAlamouti) -> Self {
        let burst_samples = code.bursts.length() * code.bursts.cpm().sps();
        Self { burst_samples, amplitude: Amplitude::new(code.negate) }
    }

    /// Samples per frame, at the input and at each antenna.
    pub fn frame_samples(&self) -> usize {
        2 * self.burst_samples
    }

    /// Encodes whole frames; each antenna must have room for them.
    pub fn encode(&mut self, samples: &[Complex32], [one, two]: [&mut [Complex32]; 2]) {
        let (half, frame) = (self.burst_samples, self.frame_samples());
        let antennas = one.chunks_exact_mut(frame).zip(two.chunks_exact_mut(frame));
        vectorised!(simd => for (bursts, (one, two)) in samples.chunks_exact(frame).zip(antennas) {
            let (g, (a, b)) = (self.amplitude.advance(), bursts.split_at(half));
            scale(simd, a, [g, g], one);
            scale(simd, b, [g, g], two);
            scale(simd, b, [-g, g], &mut one[half..]);
            scale(simd, a, [g, -g], &mut two[half..]);
        });
    }
}

/// Scales the real and the imaginary parts apart.
#[inline(always)]
fn scale<S: Simd>(simd: S, input: &[Complex32], [re, im]: [f32; 2], output: &mut [Complex32]) {
    let (vectors, rest) = input.as_chunks::<SAMPLES>();
    let factors = splat_sample(simd, Complex32::new(re, im));
    for (x, y) in vectors.iter().zip(output.as_chunks_mut::<SAMPLES>().0) {
        store_samples(load_samples(simd, x) * factors, y);
    }
    for (x, y) in rest.iter().zip(&mut output[input.len() - rest.len()..]) {
        *y = Complex32::new(re * x.re, im * x.im);
    }
}
