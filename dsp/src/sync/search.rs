//! The search for a known waveform, at any level and over a range of carrier offsets.
//!
//! It correlates by FFT, overlap-save, and keeps only the band that the waveform fills. That
//! makes the inverse transforms short, and hides whatever lies outside the band. To try a distant
//! carrier, it keeps another band of the same transform.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use super::tape::Tape;
use super::{energy, vertex};
use crate::Complex32;
use crate::complex::{narrow, turn, wide};
use crate::simd::vectorised;

/// A transform spans this many waveforms.
const SPAN: usize = 4;
/// The bins between two distant trials. An offset between them loses at most 2.1 dB.
const WIDE_STEP: isize = 3;
/// The distant trials whose bands are so alike that they share their weights.
const SHARING: usize = 12;

/// A place where the waveform may start.
#[derive(Debug, Clone, Copy)]
pub(super) struct Peak {
    pub position: f64,
    /// In cycles per sample.
    pub frequency: f64,
    /// The share of the energy there that the waveforms explain, summed over the antennas.
    pub score: f32,
}

#[derive(Clone)]
pub(super) struct Search {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    frequencies: Vec<f64>,
    /// Conjugate spectra of unit energy, indexed by (frequency, waveform, bin).
    spectra: Arc<[Complex32]>,
    /// The bin on which `frequencies` are centred, and those of the distant trials.
    centre: isize,
    distant: Vec<isize>,
    /// Where the distant trials are left out. If nothing is found there, it is searched again.
    narrow: Option<Range<i64>>,
    threshold: f32,
    /// A peak hides weaker ones within this many samples, such as its sidelobes.
    reach: f64,
    /// Where the next transform starts.
    position: i64,
    best: Option<Peak>,
    found: VecDeque<Peak>,
    block: Vec<Complex32>,
    band: Vec<Complex32>,
    product: Vec<Complex32>,
    scratch: Vec<Complex32>,
    sums: Vec<f64>,
    weights: Vec<f32>,
    /// Indexed by (trial, lag): `frequencies` first, and then any distant ones.
    scores: Vec<f32>,
}

/// What a [`Search`] looks for.
pub(super) struct Target<'a> {
    /// One for each transmit antenna, all of one length.
    pub waveforms: &'a [Vec<Complex32>],
    /// The samples that are left of a waveform in the band that is kept.
    pub kept: usize,
    /// The largest carrier offset, in cycles per sample.
    pub max_offset: f64,
    pub threshold: f64,
    pub reach: usize,
}

impl Search {
    pub fn new(target: &Target) -> Self {
        let length = target.waveforms[0].len();
        let (size, bins) = (SPAN * length, SPAN * target.kept);
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(bins));
        // Half a cycle over the waveform: an offset between two trials loses at most 0.9 dB.
        let step = 0.5 / length as f64;
        let side = (target.max_offset / step - 0.5).ceil() as i32;
        let frequencies: Vec<_> = (-side..=side).map(|k| f64::from(k) * step).collect();
        let (mut spectra, mut band) = (Vec::new(), vec![Complex32::ZERO; bins]);
        for (frequency, waveform) in
            frequencies.iter().flat_map(|f| target.waveforms.iter().map(move |w| (f, w)))
        {
            let shifted = |(n, &x)| narrow(wide(x) * turn(frequency * n as f64));
            let mut block: Vec<_> = waveform.iter().enumerate().map(shifted).collect();
            block.resize(size, Complex32::ZERO);
            forward.process(&mut block);
            keep_band(&block, 0, &mut band);
            let scale = (bins as f64 / energy(&band)).sqrt() as f32;
            spectra.extend(band.iter().map(|x| x.conj() * scale));
        }
        let scratch = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        Self {
            forward,
            inverse,
            spectra: spectra.into(),
            centre: 0,
            distant: Vec::new(),
            narrow: None,
            threshold: target.threshold as f32,
            reach: target.reach as f64,
            position: -(length as i64),
            best: None,
            found: VecDeque::new(),
            block: vec![Complex32::ZERO; size],
            product: band.clone(),
            band,
            scratch: vec![Complex32::ZERO; scratch],
            sums: vec![0.0; bins + 1],
            weights: vec![0.0; bins - target.kept + 1],
            scores: Vec::new(),
            frequencies,
        }
    }

    /// Also tries offsets up to `max_offset` cycles per sample, less finely.
    pub fn widen(&mut self, max_offset: f64) {
        let side = (max_offset * self.block.len() as f64 / WIDE_STEP as f64).ceil() as isize;
        let is_needed = max_offset > self.frequencies[self.frequencies.len() - 1];
        self.distant = (-side..=side).filter(|_| is_needed).map(|k| k * WIDE_STEP).collect();
    }

    /// Looks only around `frequency` in the next `samples`, as long as that finds something.
    pub fn follow(&mut self, frequency: f64, samples: usize) {
        let (size, edge) = (self.block.len() as f64, self.frequencies[self.frequencies.len() - 1]);
        if let Some(&farthest) = self.distant.last() {
            let bin = ((frequency * size).round() as isize).clamp(-farthest, farthest);
            self.centre = if frequency.abs() <= edge { 0 } else { bin };
            self.narrow = Some(self.position..self.position + samples as i64);
        }
    }

    /// No peak is still to come before this position.
    pub fn settled(&self) -> i64 {
        let peak = self.found.front().or(self.best.as_ref());
        let next = peak.map_or(self.position, |peak| peak.position as i64);
        self.narrow.as_ref().map_or(next, |narrow| next.min(narrow.start))
    }

    /// Whether a peak is waiting that is too high for a false alarm.
    pub fn has_peak(&self) -> bool {
        self.found.iter().chain(&self.best).any(|peak| peak.score > 2.0 * self.threshold)
    }

    /// The next peak, as far as the tape goes. It stays until [`Self::skip_to`] passes it.
    pub fn peek(&mut self, tape: &Tape) -> Option<Peak> {
        while self.found.is_empty() && tape.reaches(self.position + self.block.len() as i64) {
            let is_spent = |narrow: &mut Range<i64>| self.position >= narrow.end.min(tape.end());
            if self.best.is_none()
                && let Some(narrow) = self.narrow.take_if(is_spent)
            {
                self.position = narrow.start;
            }
            if self.position >= tape.end() {
                self.found.extend(self.best.take());
                break;
            }
            let distant = if self.narrow.is_some() { 0 } else { self.distant.len() };
            self.scores.clear();
            self.scores.resize((self.frequencies.len() + distant) * self.band.len(), 0.0);
            (0..tape.antennas()).for_each(|antenna| self.score(tape, antenna));
            self.pick();
        }
        self.found.front().copied()
    }

    /// Gives up all peaks before `position`, and searches on from there.
    pub fn skip_to(&mut self, position: f64) {
        self.found.retain(|peak| peak.position >= position);
        self.best = self.best.filter(|peak| peak.position >= position);
        self.position = self.position.max(position as i64);
    }

    fn score(&mut self, tape: &Tape, antenna: usize) {
        tape.copy(antenna, self.position, &mut self.block);
        if !normalise(bytemuck::cast_slice_mut(&mut self.block)) {
            return;
        }
        self.forward.process_with_scratch(&mut self.block, &mut self.scratch);
        let (bins, near) = (self.band.len(), self.frequencies.len());
        let per_frequency = self.spectra.len() / near;
        for trial in 0..self.scores.len() / bins {
            let (bin, frequency) = self.trial(trial);
            if trial == 0 || trial >= near {
                keep_band(&self.block, bin, &mut self.band);
            }
            if trial == 0 || (trial >= near && (trial - near) % SHARING == 0) {
                self.weigh();
            }
            for spectrum in self.spectra[frequency * per_frequency..][..per_frequency].chunks(bins)
            {
                multiply(&self.band, spectrum, &mut self.product);
                self.inverse.process_with_scratch(&mut self.product, &mut self.scratch);
                accumulate(&self.product, &self.weights, &mut self.scores[trial * bins..]);
            }
        }
    }

    /// The bin on which a trial's band is centred, and which of the `frequencies` it adds.
    fn trial(&self, trial: usize) -> (isize, usize) {
        match trial.checked_sub(self.frequencies.len()) {
            Some(distant) => (self.distant[distant], self.frequencies.len() / 2),
            None => (self.centre, trial),
        }
    }

    /// Finds 1 over the energy in the band under the waveform, at each lag.
    fn weigh(&mut self) {
        self.product.copy_from_slice(&self.band);
        self.inverse.process_with_scratch(&mut self.product, &mut self.scratch);
        let mut total = 0.0;
        for (sum, x) in self.sums[1..].iter_mut().zip(&self.product) {
            total += f64::from(x.norm_sqr());
            *sum = total;
        }
        // Silence beside a strong signal holds only rounding errors.
        let floor = (1e-11 * total) as f32 + 1e-20;
        let spans = self.sums.iter().zip(&self.sums[self.band.len() / SPAN..]);
        vectorised!(_ => for (weight, (from, to)) in self.weights.iter_mut().zip(spans) {
            *weight = 1.0 / ((to - from) as f32 + floor);
        });
    }

    /// Takes the peaks of this transform, and moves on to the next.
    fn pick(&mut self) {
        let (bins, lags) = (self.band.len(), self.weights.len() - 1);
        let spacing = self.block.len() as f64 / bins as f64;
        let lags_to_scan =
            if f32::from_bits(largest(&self.scores)) > self.threshold { lags } else { 0 };
        for lag in 0..lags_to_scan {
            let position = self.position as f64 + lag as f64 * spacing;
            self.release(position);
            for (trial, scores) in self.scores.chunks(bins).enumerate() {
                let score = scores[lag];
                if score > self.best.map_or(self.threshold, |best| best.score) {
                    let (bin, near) = self.trial(trial);
                    let frequency = bin as f64 / self.block.len() as f64 + self.frequencies[near];
                    let before = scores[lag.checked_sub(1).unwrap_or(lag + 1)];
                    let shift = vertex([before, score, scores[lag + 1]].map(f64::from));
                    self.best =
                        Some(Peak { position: position + shift * spacing, frequency, score });
                }
            }
        }
        self.position += (self.block.len() / SPAN * (SPAN - 1)) as i64;
        self.release(self.position as f64);
    }

    fn release(&mut self, position: f64) {
        self.found.extend(self.best.take_if(|best| position > best.position + self.reach));
    }
}

/// Copies the bins nearest to `centre`.
fn keep_band(spectrum: &[Complex32], centre: isize, band: &mut [Complex32]) {
    let half = band.len() / 2;
    for (first, bins) in [centre, centre - half as isize].into_iter().zip(band.chunks_mut(half)) {
        let from = &spectrum[first.rem_euclid(spectrum.len() as isize) as usize..];
        let (straight, wrapped) = bins.split_at_mut(from.len().min(half));
        straight.copy_from_slice(&from[..straight.len()]);
        wrapped.copy_from_slice(&spectrum[..wrapped.len()]);
    }
}

/// The bits of the largest magnitude, which keep their order as integers.
fn largest(values: &[f32]) -> u32 {
    let mut peak = 0;
    vectorised!(_ => for x in values {
        peak = peak.max(x.abs().to_bits());
    });
    peak
}

/// Scales the peak to 1, so that no level overflows single precision. Returns false for silence.
fn normalise(values: &mut [f32]) -> bool {
    let scale = f32::from_bits(largest(values)).recip();
    vectorised!(_ => for x in values {
        *x *= scale;
    });
    scale.is_finite()
}

fn multiply(a: &[Complex32], b: &[Complex32], product: &mut [Complex32]) {
    vectorised!(_ => for ((product, a), b) in product.iter_mut().zip(a).zip(b) {
        *product = a * b;
    });
}

fn accumulate(correlations: &[Complex32], weights: &[f32], scores: &mut [f32]) {
    vectorised!(_ => for ((score, x), weight) in scores.iter_mut().zip(correlations).zip(weights) {
        *score += x.norm_sqr() * weight;
    });
}
