//! Samples of a complex Gaussian process of unit power with Clarke's Doppler spectrum.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::fmt;
use std::sync::Arc;

use rustfft::Fft;

use super::path::put_product;
use crate::complex::narrow;
use crate::fourier;
use crate::random::Gaussian;
use crate::simd::{SAMPLES, vectorised};
use crate::{Complex32, Complex64};

/// The length of a transform: at least 256 Doppler cycles.
const BLOCK: usize = 8192;
/// The samples over which one block fades into the next.
const OVERLAP: usize = BLOCK / 4;
/// Past this many table entries, a transform is cheaper than a sum of sinusoids.
const MAX_TABLE: f64 = 65_536.0;

#[derive(Clone)]
pub(super) enum Clarke {
    /// For a short run: sinusoids with Gaussian weights, at the nodes of the Gauss-Chebyshev
    /// rule for J0. With enough of them the autocorrelation is exact over the whole run.
    Sinusoids { length: usize, table: Arc<[Complex32]> },
    /// For any length: independent blocks, each the transform of shaped noise, that fade into
    /// each other at constant power.
    Blocks { fft: Arc<dyn Fft<f32>>, amplitudes: Arc<[f32]>, fade_in: Arc<[f32]> },
}

impl fmt::Debug for Clarke {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Clarke").finish_non_exhaustive()
    }
}

impl Clarke {
    /// For runs of `length` samples, with a largest shift of `doppler` cycles per sample.
    pub fn new(doppler: f64, length: u64) -> Self {
        // A rule of K nodes errs by 2·J_2K(x), which is below 1e-6 from this order on.
        let x = TAU * doppler * length as f64;
        let nodes = (0.5 * (x + 5.0 * x.cbrt()) + 2.0).ceil();
        if nodes * length as f64 <= MAX_TABLE {
            Self::sinusoids(doppler, nodes as usize, (length as usize).next_multiple_of(SAMPLES))
        } else {
            Self::blocks(doppler)
        }
    }

    fn sinusoids(doppler: f64, nodes: usize, length: usize) -> Self {
        let entry = |index: usize| {
            let shift = doppler * (PI * ((index / length) as f64 + 0.5) / nodes as f64).cos();
            narrow(Complex64::cis(TAU * shift * (index % length) as f64) / (nodes as f64).sqrt())
        };
        Self::Sinusoids { length, table: (0..nodes * length).map(entry).collect() }
    }

    fn blocks(doppler: f64) -> Self {
        // Each bin gets the spectrum's integral over its width, since the density has poles.
        let edge = doppler * BLOCK as f64;
        let below = |bin: f64| (bin / edge).clamp(-1.0, 1.0).asin() / PI;
        let amplitude =
            |bin: i32| (below(f64::from(bin) + 0.5) - below(f64::from(bin) - 0.5)).sqrt();
        let last = edge.round() as i32;
        let fade = |n: usize| (FRAC_PI_2 * (n as f64 + 0.5) / OVERLAP as f64).sin() as f32;
        Self::Blocks {
            fft: fourier::inverse(BLOCK),
            amplitudes: (-last..=last).map(|bin| amplitude(bin) as f32).collect(),
            fade_in: (0..OVERLAP).map(fade).collect(),
        }
    }

    /// Appends to `samples`. `overlap` carries a run from call to call, and starts empty.
    pub fn extend(
        &self,
        noise: &mut Gaussian,
        samples: &mut Vec<Complex32>,
        overlap: &mut Vec<Complex32>,
        scratch: &mut Vec<Complex32>,
    ) {
        let start = samples.len();
        match self {
            Self::Sinusoids { length, table } => {
                scratch.resize(table.len() / length, Complex32::ZERO);
                noise.fill(scratch);
                samples.resize(start + length, Complex32::ZERO);
                vectorised!(simd => {
                    for (weight, sinusoid) in scratch.iter().zip(table.chunks_exact(*length)) {
                        put_product(simd, true, *weight, sinusoid, &mut samples[start..]);
                    }
                });
            }
            Self::Blocks { fft, amplitudes, fade_in } => {
                let room = amplitudes.len().max(fft.get_inplace_scratch_len());
                scratch.resize(room, Complex32::ZERO);
                noise.fill(&mut scratch[..amplitudes.len()]);
                samples.resize(start + BLOCK, Complex32::ZERO);
                let block = &mut samples[start..];
                let lowest = BLOCK - amplitudes.len() / 2;
                for (n, (weight, amplitude)) in scratch.iter().zip(amplitudes.iter()).enumerate() {
                    block[lowest.wrapping_add(n) % BLOCK] += weight * amplitude;
                }
                fft.process_with_scratch(block, scratch);
                let fades = fade_in.iter().zip(fade_in.iter().rev());
                for ((new, old), (rise, fall)) in block.iter_mut().zip(overlap.iter()).zip(fades) {
                    *new = *new * rise + old * fall;
                }
                overlap.clear();
                overlap.extend_from_slice(&block[BLOCK - OVERLAP..]);
                samples.truncate(start + BLOCK - OVERLAP);
            }
        }
    }
}
