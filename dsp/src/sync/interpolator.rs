//! Filters that read a signal between its samples.

use std::f64::consts::PI;
use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*};

use crate::Complex32;
use crate::simd::{SAMPLES, load_samples, store_samples, vectorised};

/// Tabulated delays per sample. The nearest is at most 1/512 of a sample off.
const PHASES: usize = 256;
const SINC_REACH: usize = 8;
/// Symbols to each side at which a root-raised-cosine pulse is cut.
pub(super) const PULSE_REACH: usize = 8;

/// The root-raised-cosine pulse of unit energy, at `t` symbols.
pub(super) fn root_raised_cosine(rolloff: f64, t: f64) -> f64 {
    if t.abs() > PULSE_REACH as f64 {
        return 0.0;
    }
    // The nudge steps over the formula's removable singularities.
    let t = t.abs() + 1e-7;
    let top =
        (PI * t * (1.0 - rolloff)).sin() + 4.0 * rolloff * t * (PI * t * (1.0 + rolloff)).cos();
    top / (PI * t * (1.0 - (4.0 * rolloff * t).powi(2)))
}

/// A filter with a fractional delay, which keeps every `stride`th output.
#[derive(Debug, Clone)]
pub(super) struct Interpolator {
    /// A row for each delay from 0 to 1 inclusive, with each tap twice: for I and for Q.
    table: Arc<[Complex32]>,
    taps: usize,
    stride: usize,
}

impl Interpolator {
    /// A sinc under a Hann window, flat to 0.4 of the sample rate.
    pub fn sinc() -> Self {
        Self::new(SINC_REACH, 1, |t| {
            let sinc = if t == 0.0 { 1.0 } else { (PI * t).sin() / (PI * t) };
            sinc * (PI * t / (2 * SINC_REACH) as f64).cos().powi(2)
        })
    }

    /// The filter matched to pulses of `sps` samples per symbol, with one output per symbol.
    pub fn matched(sps: usize, rolloff: f64, gain: f64) -> Self {
        let scale = gain / sps as f64;
        Self::new(PULSE_REACH * sps, sps, |t| scale * root_raised_cosine(rolloff, t / sps as f64))
    }

    fn new(reach: usize, stride: usize, kernel: impl Fn(f64) -> f64) -> Self {
        let taps = 2 * reach;
        let tap = |i: usize| {
            let centre = (reach - 1) as f64 + (i / taps) as f64 / PHASES as f64;
            Complex32::new(1.0, 1.0) * kernel((i % taps) as f64 - centre) as f32
        };
        Self { table: (0..(PHASES + 1) * taps).map(tap).collect(), taps, stride }
    }

    /// The samples that it needs to each side.
    pub fn reach(&self) -> usize {
        self.taps / 2
    }

    /// The first input and the number of inputs for `count` outputs from `position` on.
    pub fn window(&self, position: f64, count: usize) -> (i64, usize) {
        let first = position.floor() as i64 + 1 - self.reach() as i64;
        (first, count.next_multiple_of(SAMPLES) * self.stride + self.taps)
    }

    /// The share of white noise that reading at `position` leaves, where the band edge droops.
    pub fn noise_share(&self, position: f64) -> f64 {
        let sum = |row: &[Complex32]| row.iter().map(|tap| f64::from(tap.re).powi(2)).sum::<f64>();
        sum(self.row(position)) / sum(self.row(0.0))
    }

    fn row(&self, position: f64) -> &[Complex32] {
        let phase = ((position - position.floor()) * PHASES as f64).round() as usize;
        &self.table[phase * self.taps..][..self.taps]
    }

    /// Filters the inputs that [`Self::window`] names.
    pub fn filter(&self, position: f64, window: &[Complex32], output: &mut [Complex32]) {
        let row = self.row(position);
        match self.stride {
            1 => convolve(row, window, output),
            stride => vectorised!(simd => decimate(simd, row, stride, window, output)),
        }
    }
}

/// Output n is Σ `taps[k].re` · `window[n + k]`. The window has room for whole vectors of outputs.
pub(super) fn convolve(taps: &[Complex32], window: &[Complex32], output: &mut [Complex32]) {
    vectorised!(simd => {
        for (at, output) in output.chunks_mut(SAMPLES).enumerate() {
            let window = &window[at * SAMPLES..][..taps.len() + SAMPLES - 1];
            let mut sum = f32x16::splat(simd, 0.0);
            for (tap, samples) in taps.iter().zip(window.windows(SAMPLES)) {
                sum = load_samples(simd, samples).mul_add(tap.re, sum);
            }
            if output.len() == SAMPLES {
                store_samples(sum, output);
            } else {
                let mut whole = [Complex32::ZERO; SAMPLES];
                store_samples(sum, &mut whole);
                output.copy_from_slice(&whole[..output.len()]);
            }
        }
    });
}

#[inline(always)]
fn decimate<S: Simd>(
    simd: S,
    taps: &[Complex32],
    stride: usize,
    window: &[Complex32],
    output: &mut [Complex32],
) {
    for (at, output) in output.iter_mut().enumerate() {
        let mut sum = f32x16::splat(simd, 0.0);
        let samples = window[at * stride..].chunks_exact(SAMPLES);
        for (taps, samples) in taps.chunks_exact(SAMPLES).zip(samples) {
            sum = load_samples(simd, samples).mul_add(load_samples(simd, taps), sum);
        }
        let (low, high) = sum.split();
        let (low, high) = (low + high).split();
        let sum = low + high;
        *output = Complex32::new(sum[0] + sum[2], sum[1] + sum[3]);
    }
}
