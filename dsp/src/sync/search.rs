//! The search for a known waveform, at any level and over a range of carrier offsets.
//!
//! It correlates by FFT, overlap-save. To try a distant carrier, it takes another band of the same
//! transform: first a narrow one, which is cheap, and the whole one only where that finds
//! something.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use rustfft::Fft;

use super::correlator::{Correlator, SPAN};
use super::sample_buffer::SampleBuffer;
use super::{largest, vertex};
use crate::Complex32;
use crate::complex::{narrow, turn, wide};
use crate::fourier;
use crate::simd::vectorised;

/// From so many bins on, the narrow band has the gain to spare for trials that lie further apart.
const AMPLE_BINS: usize = 512;
/// The distant trials whose bands are so alike that they share their weights.
const SHARING: usize = 16;
/// The share of the threshold, in units of the noise, that a distant trial must reach.
const ROUGH_THRESHOLD: f32 = 0.6;
/// The most distant trials of a transform that get a closer look.
const CANDIDATES: usize = 3;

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
    fine: Correlator,
    rough: Correlator,
    frequencies: Vec<f64>,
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
    size: usize,
    /// Each antenna's transform, twice over so that every band is a slice. Empty for silence.
    spectra: Vec<Vec<Complex32>>,
    scratch: Vec<Complex32>,
    /// For each trial, the bin on which its band is centred, and which of the `frequencies` it
    /// adds.
    trials: Vec<(isize, usize)>,
    /// Indexed by (trial, lag).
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
        let forward = fourier::forward(size);
        // Half a cycle over the waveform: an offset between two trials loses at most 0.9 dB.
        let step = 0.5 / length as f64;
        let side = (target.max_offset / step - 0.5).ceil() as i32;
        let frequencies: Vec<_> = (-side..=side).map(|k| f64::from(k) * step).collect();
        let mut bands = Vec::new();
        for (frequency, waveform) in
            frequencies.iter().flat_map(|f| target.waveforms.iter().map(move |w| (f, w)))
        {
            let shifted = |(n, &x)| narrow(wide(x) * turn(frequency * n as f64));
            let mut block: Vec<_> = waveform.iter().enumerate().map(shifted).collect();
            block.resize(size, Complex32::ZERO);
            forward.process(&mut block);
            bands.push(band(&block.repeat(2), 0, bins).to_vec());
        }
        let fine = Correlator::new(&bands, target.waveforms.len());
        Self {
            scratch: vec![Complex32::ZERO; forward.get_inplace_scratch_len()],
            forward,
            rough: fine.clone(),
            fine,
            centre: 0,
            distant: Vec::new(),
            narrow: None,
            threshold: target.threshold as f32,
            reach: target.reach as f64,
            position: -(length as i64),
            best: None,
            found: VecDeque::new(),
            size,
            spectra: Vec::new(),
            trials: Vec::new(),
            scores: Vec::new(),
            frequencies,
        }
    }

    /// Also tries offsets up to `max_offset` cycles per sample, first on a `share` of the band.
    pub fn widen(&mut self, max_offset: f64, share: f64) {
        self.rough = self.fine.narrowed(self.frequencies.len() / 2, share);
        // An offset between two trials loses at most 2.1 dB with a step of 3 bins, and 3.9 dB with
        // 4.
        let step = if self.rough.bins() < AMPLE_BINS { 3 } else { 4 };
        let side = (max_offset * self.size as f64 / step as f64).ceil() as isize;
        let is_needed = max_offset > self.frequencies[self.frequencies.len() - 1];
        self.distant = (-side..=side).filter(|_| is_needed).map(|k| k * step).collect();
    }

    /// Looks only around `frequency` in the next `samples`, as long as that finds something.
    pub fn follow(&mut self, frequency: f64, samples: usize) {
        let (size, edge) = (self.size as f64, self.frequencies[self.frequencies.len() - 1]);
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

    /// The next peak, as far as the buffer goes. It stays until [`Self::skip_to`] passes it.
    pub fn peek(&mut self, buffer: &SampleBuffer) -> Option<Peak> {
        while self.found.is_empty() && buffer.reaches(self.position + self.size as i64) {
            let is_spent = |narrow: &mut Range<i64>| self.position >= narrow.end.min(buffer.end());
            if self.best.is_none()
                && let Some(narrow) = self.narrow.take_if(is_spent)
            {
                self.position = narrow.start;
            }
            if self.position >= buffer.end() {
                self.found.extend(self.best.take());
                break;
            }
            self.transform(buffer);
            self.score();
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

    fn transform(&mut self, buffer: &SampleBuffer) {
        self.spectra.resize(buffer.antennas(), Vec::new());
        for (antenna, spectrum) in self.spectra.iter_mut().enumerate() {
            spectrum.resize(self.size, Complex32::ZERO);
            buffer.copy(antenna, self.position, spectrum);
            if normalise(bytemuck::cast_slice_mut(spectrum)) {
                self.forward.process_with_scratch(spectrum, &mut self.scratch);
                spectrum.extend_from_within(..);
            } else {
                spectrum.clear();
            }
        }
    }

    fn score(&mut self) {
        let (near, bins, lags) = (self.frequencies.len(), self.fine.bins(), self.fine.lags());
        let candidates = if self.narrow.is_some() { Vec::new() } else { self.candidates() };
        self.trials.clear();
        self.trials.extend((0..near).map(|frequency| (self.centre, frequency)));
        self.trials.extend(
            candidates.iter().flat_map(|&bin| [bin, bin - 1, bin + 1].map(|bin| (bin, near / 2))),
        );
        self.scores.clear();
        self.scores.resize(self.trials.len() * lags, 0.0);
        for spectrum in self.spectra.iter().filter(|spectrum| !spectrum.is_empty()) {
            for (n, (&(bin, frequency), scores)) in
                self.trials.iter().zip(self.scores.chunks_mut(lags)).enumerate()
            {
                if n == 0 || (n >= near && (n - near) % 3 == 0) {
                    self.fine.weigh(band(spectrum, bin, bins));
                }
                self.fine.score(band(spectrum, bin, bins), frequency, scores);
            }
        }
    }

    /// The distant bins that deserve a closer look.
    fn candidates(&mut self) -> Vec<isize> {
        let (bins, lags, mut found) = (self.rough.bins(), self.rough.lags(), Vec::new());
        let threshold = ROUGH_THRESHOLD * self.threshold * self.fine.bins() as f32 / bins as f32;
        for group in self.distant.chunks(SHARING) {
            self.scores.clear();
            self.scores.resize(group.len() * lags, 0.0);
            for spectrum in self.spectra.iter().filter(|spectrum| !spectrum.is_empty()) {
                self.rough.weigh(band(spectrum, group[group.len() / 2], bins));
                for (&bin, scores) in group.iter().zip(self.scores.chunks_mut(lags)) {
                    self.rough.score(band(spectrum, bin, bins), 0, scores);
                }
            }
            let peaks = self.scores.chunks(lags).map(largest).zip(group);
            found.extend(peaks.filter(|&(peak, _)| f32::from_bits(peak) > threshold));
        }
        found.sort_unstable();
        found.into_iter().rev().take(CANDIDATES).map(|(_, &bin)| bin).collect()
    }

    /// Takes the peaks of this transform, and moves on to the next.
    fn pick(&mut self) {
        let (bins, lags) = (self.fine.bins(), self.fine.lags() - 1);
        let spacing = self.size as f64 / bins as f64;
        let trials: Vec<_> = self
            .scores
            .chunks(lags + 1)
            .map(|scores| f32::from_bits(largest(scores)) > self.threshold)
            .collect();
        let trials: Vec<_> = (0..trials.len()).filter(|&trial| trials[trial]).collect();
        for lag in 0..if trials.is_empty() { 0 } else { lags } {
            let position = self.position as f64 + lag as f64 * spacing;
            self.release(position);
            for &trial in &trials {
                let scores = &self.scores[trial * (lags + 1)..];
                let score = scores[lag];
                if score > self.best.map_or(self.threshold, |best| best.score) {
                    let (bin, near) = self.trials[trial];
                    let frequency = bin as f64 / self.size as f64 + self.frequencies[near];
                    let before = scores[lag.checked_sub(1).unwrap_or(lag + 1)];
                    let shift = vertex([before, score, scores[lag + 1]].map(f64::from));
                    self.best =
                        Some(Peak { position: position + shift * spacing, frequency, score });
                }
            }
        }
        self.position += (self.size / SPAN * (SPAN - 1)) as i64;
        self.release(self.position as f64);
    }

    fn release(&mut self, position: f64) {
        self.found.extend(self.best.take_if(|best| position > best.position + self.reach));
    }
}

/// The `bins` nearest to `centre`, of a spectrum that is laid out twice.
fn band(twice: &[Complex32], centre: isize, bins: usize) -> &[Complex32] {
    &twice[(centre - bins as isize / 2).rem_euclid(twice.len() as isize / 2) as usize..][..bins]
}

/// Scales the peak to 1, so that no level overflows single precision. Returns false for silence.
fn normalise(values: &mut [f32]) -> bool {
    let scale = f32::from_bits(largest(values)).recip();
    vectorised!(_ => for x in values {
        *x *= scale;
    });
    scale.is_finite()
}
