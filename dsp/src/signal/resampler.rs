//! Conversion between any two sample rates.

use std::f64::consts::PI;
use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*};

use crate::simd::{Lanes, SAMPLES, load_samples, vectorised};
use crate::{Complex32, Error, Result};

/// The filter's reach to each side, in samples of the lower rate.
const REACH: f64 = 16.0;
/// Kaiser's parameter for a stop band 80 dB down.
const BETA: f64 = 7.9;
/// Tabulated delays per sample of the lower rate. Between them the taps are interpolated.
const PHASES: f64 = 128.0;
const MAX_RATIO: f64 = 1e4;

/// A polyphase windowed-sinc resampler for any ratio of rates up to 10 000.
///
/// Output sample n lies at input time n · from / to, so there is no delay, and N samples give
/// ⌈N · to / from⌉. Frequencies within ±0.42 of the lower rate pass with an error below −70 dB,
/// and those beyond ±0.58 are rejected by as much.
#[derive(Debug, Clone)]
pub struct Resampler {
    /// A row for each delay from 0 to 1 inclusive, with each tap twice: for I and for Q.
    table: Arc<[Lanes]>,
    phases: usize,
    taps: usize,
    /// Time is counted in whole ticks, so that it never drifts.
    input_ticks: u64,
    output_ticks: u64,
    history: Vec<Complex32>,
    /// The first sample in `history` of the next output's window, and the ticks past it.
    start: usize,
    ticks: u64,
}

impl Resampler {
    /// A resampler from one rate to another.
    pub fn new(from_hz: f64, to_hz: f64) -> Result<Self> {
        let ratio = from_hz / to_hz;
        if !(from_hz > 0.0 && (MAX_RATIO.recip()..=MAX_RATIO).contains(&ratio)) {
            let reason = format!(
                "cannot resample from {from_hz} Hz to {to_hz} Hz: the rates must be within a \
                 factor of {MAX_RATIO}"
            );
            return Err(Error::invalid("sample_rate_hz", reason));
        }
        let stretch = ratio.max(1.0);
        let taps = (2 * (REACH * stretch).ceil() as usize).next_multiple_of(SAMPLES);
        let phases = (PHASES / stretch).ceil() as usize;
        let mut table = vec![Lanes::ZERO; (phases + 1) * taps / SAMPLES];
        let pairs: &mut [[f32; 2]] = bytemuck::cast_slice_mut(&mut table);
        for (phase, row) in pairs.chunks_mut(taps).enumerate() {
            let centre = (taps / 2 - 1) as f64 + phase as f64 / phases as f64;
            for (tap, pair) in row.iter_mut().enumerate() {
                *pair = [(kernel((tap as f64 - centre) / stretch) / stretch) as f32; 2];
            }
        }
        let scale = 2_f64.powi(60 - from_hz.max(to_hz).log2().ceil() as i32);
        Ok(Self {
            table: table.into(),
            phases,
            taps,
            input_ticks: (to_hz * scale) as u64,
            output_ticks: (from_hz * scale) as u64,
            history: vec![Complex32::ZERO; taps / 2 - 1],
            start: 0,
            ticks: 0,
        })
    }

    /// Moves every output `samples` of the input later, by about one at most.
    pub(crate) fn advanced(self, samples: f64) -> Self {
        let ticks = (samples * self.input_ticks as f64) as u64;
        Self { ticks: ticks.min(self.input_ticks - 1), ..self }
    }

    /// Takes more input.
    pub fn push(&mut self, samples: &[Complex32]) {
        self.history.drain(..std::mem::take(&mut self.start));
        self.history.extend_from_slice(samples);
    }

    /// Ends the input, so that [`Self::pull`] gives the tail. Call it once.
    pub fn finish(&mut self) {
        self.history.resize(self.history.len() + self.taps / 2, Complex32::ZERO);
    }

    /// Appends up to `most` samples to `output`; fewer once the input runs out.
    pub fn pull(&mut self, most: usize, output: &mut Vec<Complex32>) {
        vectorised!(simd => self.filter(simd, most, output));
    }

    #[inline(always)]
    fn filter<S: Simd>(&mut self, simd: S, most: usize, output: &mut Vec<Complex32>) {
        let width = self.taps / SAMPLES;
        let whole = (self.output_ticks / self.input_ticks) as usize;
        let part = self.output_ticks % self.input_ticks;
        let phases_per_tick = self.phases as f64 / self.input_ticks as f64;
        let (mut start, mut ticks) = (self.start, self.ticks);
        for _ in 0..most {
            let Some(window) = self.history.get(start..start + self.taps) else { break };
            let delay = ticks as i64 as f64 * phases_per_tick;
            let phase = (delay as u32).min(self.phases as u32 - 1);
            let (early, late) = self.table[phase as usize * width..][..2 * width].split_at(width);
            let mut sums = [f32x16::splat(simd, 0.0); 2];
            for i in 0..width {
                let samples = load_samples(simd, &window[i * SAMPLES..]);
                sums[0] = samples.mul_add(early[i].load(simd), sums[0]);
                sums[1] = samples.mul_add(late[i].load(simd), sums[1]);
            }
            let weight = f32x16::splat(simd, (delay - f64::from(phase)) as f32);
            let (low, high) = (sums[1] - sums[0]).mul_add(weight, sums[0]).split();
            let (low, high) = (low + high).split();
            let sum = low + high;
            output.push(Complex32::new(sum[0] + sum[2], sum[1] + sum[3]));
            ticks += part;
            let carry = ticks >= self.input_ticks;
            ticks -= u64::from(carry) * self.input_ticks;
            start += whole + usize::from(carry);
        }
        (self.start, self.ticks) = (start, ticks);
    }
}

/// A sinc under a Kaiser window, at `t` samples of the lower rate.
fn kernel(t: f64) -> f64 {
    if t.abs() >= REACH {
        return 0.0;
    }
    let sinc = if t == 0.0 { 1.0 } else { (PI * t).sin() / (PI * t) };
    sinc * bessel_i0(BETA * (1.0 - (t / REACH).powi(2)).sqrt()) / bessel_i0(BETA)
}

pub(crate) fn bessel_i0(x: f64) -> f64 {
    (1..24).rev().fold(1.0, |sum, k| 1.0 + sum * (x / f64::from(2 * k)).powi(2))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::complex::narrow;
    use crate::{Complex64, Isa};

    const RATES: [(f64, f64); 6] =
        [(48e3, 44.1e3), (1.0, 3.0), (2.4e6, 1e6), (PI, 8.0), (1e6, 1.00002e6), (100.0, 1.0)];

    fn tone(cycles_per_sample: f64, length: usize) -> Vec<Complex32> {
        let at = |n| Complex64::cis(2.0 * PI * cycles_per_sample * n as f64);
        (0..length).map(at).map(narrow).collect()
    }

    fn resampled(from: f64, to: f64, input: &[Complex32], piece: usize) -> Vec<Complex32> {
        let (mut resampler, mut output) = (Resampler::new(from, to).unwrap(), Vec::new());
        for samples in input.chunks(piece) {
            resampler.push(samples);
            resampler.pull(piece, &mut output);
        }
        resampler.finish();
        resampler.pull(usize::MAX, &mut output);
        output
    }

    #[test]
    fn tones_keep_their_phase_in_the_pass_band_and_vanish_in_the_stop_band() {
        Isa::each(|isa| {
            for (from, to) in RATES {
                let (lower, length) = (from.min(to), (100.0 * (from / to).max(1.0)) as usize);
                for (frequency, gain) in [(0.0, 1.0), (-0.2, 1.0), (0.42, 1.0), (0.58, 0.0)] {
                    if frequency * lower > from / 2.0 {
                        continue;
                    }
                    let output = resampled(from, to, &tone(frequency * lower / from, length), 999);
                    let ideal = tone(frequency * lower / to, output.len());
                    let edge = (REACH * to / lower) as usize + 2;
                    for n in edge..output.len() - edge {
                        let error = (output[n] - gain * ideal[n]).norm();
                        assert!(error < 3.2e-4, "{isa}, {from} to {to}, {frequency}: {error}");
                    }
                }
            }
        });
    }

    #[test]
    fn the_length_is_exact_however_the_input_is_cut() {
        for (from, to) in RATES {
            for length in [0, 1, 12, 160, 601] {
                let input = tone(0.01, length);
                let output = resampled(from, to, &input, 1000);
                assert_eq!(output.len(), (length as f64 * to / from).ceil() as usize);
                assert!([1, 7].iter().all(|&piece| resampled(from, to, &input, piece) == output));
            }
        }
    }

    #[test]
    fn absurd_rates_are_refused() {
        for (from, to) in [(0.0, 1.0), (-1.0, -1.0), (f64::NAN, 1.0), (1.0, 1e5), (1e9, 1.0)] {
            assert!(Resampler::new(from, to).is_err());
        }
    }
}
