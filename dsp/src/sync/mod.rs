//! Synchronisation: what a receiver must find out before it can detect anything.
//!
//! A [`Framer`] puts a preamble and pilots around the samples of any transmitter. A
//! [`Synchroniser`] finds such bursts, and gives those samples back as a simulation would hand
//! them to a receiver: on time, on frequency, and with their gains.

mod blind;
mod canceller;
mod correlator;
mod estimator;
mod format;
mod framer;
mod interpolator;
mod known_symbols;
mod phase;
mod pilots;
mod sample_buffer;
mod search;
mod series;
mod step;
mod synchroniser;

use fearless_simd::{f64x8, prelude::*};

pub use blind::{BlindReceiver, BlindSettings, Measurement};
pub use canceller::Canceller;
pub use format::{BurstFormat, BurstSettings};
pub use framer::Framer;
pub use known_symbols::{FoundBurst, KnownSymbolReceiver};
pub use phase::{BurstPhaseTracker, CpmPhaseTracker, PhaseTracking, SymbolPhaseTracker};
pub use synchroniser::{Lock, Synchroniser};

use crate::complex::wide;
use crate::simd::vectorised;
use crate::{Complex32, Complex64};

pub use crate::MAX_ANTENNAS;

/// Σ x·conj(w). Double precision holds the products of any level.
pub(crate) fn correlate(samples: &[Complex32], waveform: &[Complex32]) -> Complex64 {
    /// Shorter sums are not worth a vector.
    const SHORT: usize = 32;
    let count = samples.len().min(waveform.len());
    let (whole, mut sum) = (if count < SHORT { 0 } else { count - count % 4 }, Complex64::ZERO);
    if whole > 0 {
        let [x, w]: [&[[f32; 8]]; 2] =
            [samples, waveform].map(|all| bytemuck::cast_slice(&all[..whole]));
        sum = vectorised!(simd => {
            // The products of like parts and of unlike parts, summed apart.
            let (mut like, mut unlike) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 0.0));
            for (x, w) in x.iter().zip(w) {
                let (x, w) = (widen(simd, x, 0), [widen(simd, w, 0), widen(simd, w, 1)]);
                (like, unlike) = (x.mul_add(w[0], like), x.mul_add(w[1], unlike));
            }
            let imaginary = (0..4).map(|n| unlike[2 * n + 1] - unlike[2 * n]).sum();
        Complex64::new(like.to_array().iter().sum(), imaginary)
        });
    }
    samples[whole..]
        .iter()
        .zip(&waveform[whole..])
        .fold(sum, |sum, (&x, &w)| sum + wide(x) * wide(w).conj())
}

/// [`correlate`] for each symbol of `sps` samples.
fn correlate_symbols(samples: &[Complex32], waveform: &[Complex32], sps: usize) -> Vec<Complex64> {
    samples.chunks(sps).zip(waveform.chunks(sps)).map(|(x, w)| correlate(x, w)).collect()
}

/// In double precision; with a `swap` of 1, each pair changes places.
#[inline(always)]
fn widen<S: Simd>(simd: S, values: &[f32; 8], swap: usize) -> f64x8<S> {
    let mut wide = [0.0; 8];
    for n in 0..8 {
        wide[n] = values[n ^ swap].into();
    }
    f64x8::from_slice(simd, &wide)
}

fn energy(samples: &[Complex32]) -> f64 {
    correlate(samples, samples).re
}

/// The bits of the largest magnitude, which keep their order as integers.
fn largest(values: &[f32]) -> u32 {
    let mut peak = 0;
    vectorised!(_ => for x in values {
        peak = peak.max(x.abs().to_bits());
    });
    peak
}

/// Where the parabola through three equally spaced values peaks, from the middle one.
fn vertex([before, middle, after]: [f64; 3]) -> f64 {
    let bend = 2.0 * middle - before - after;
    if bend > 0.0 { (0.5 * (after - before) / bend).clamp(-0.5, 0.5) } else { 0.0 }
}

#[cfg(test)]
mod tests;
