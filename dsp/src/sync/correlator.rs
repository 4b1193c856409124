//! Correlation with known waveforms, on a band of a signal's spectrum.
//!
//! A narrow band makes the inverse transforms short, and hides whatever lies outside it. Its bins
//! are in rising order, which turns each correlation by a phase that does not matter.

use std::sync::Arc;

use rustfft::Fft;

use super::energy;
use crate::Complex32;
use crate::fourier;
use crate::simd::vectorised;

/// A transform spans this many waveforms.
pub(super) const SPAN: usize = 4;

#[derive(Clone)]
pub(super) struct Correlator {
    inverse: Arc<dyn Fft<f32>>,
    /// Conjugate spectra of unit energy, indexed by (variant, waveform, bin).
    spectra: Arc<[Complex32]>,
    waveforms: usize,
    product: Vec<Complex32>,
    scratch: Vec<Complex32>,
    sums: Vec<f64>,
    weights: Vec<f32>,
}

impl Correlator {
    /// `bands` holds the spectra of so many `waveforms`, for each variant of them in turn.
    pub fn new(bands: &[Vec<Complex32>], waveforms: usize) -> Self {
        let bins = bands[0].len();
        let inverse = fourier::inverse(bins);
        let spectra = bands.iter().flat_map(|band| {
            let scale = (bins as f64 / energy(band)).sqrt() as f32;
            band.iter().map(move |x| x.conj() * scale)
        });
        Self {
            spectra: spectra.collect(),
            waveforms,
            product: vec![Complex32::ZERO; bins],
            scratch: vec![Complex32::ZERO; inverse.get_inplace_scratch_len()],
            sums: vec![0.0; bins + 1],
            weights: vec![0.0; bins - bins / SPAN + 1],
            inverse,
        }
    }

    /// A correlator for one `variant`, on a `share` of the band.
    pub fn narrowed(&self, variant: usize, share: f64) -> Self {
        let bins = SPAN * ((self.bins() / SPAN) as f64 * share) as usize;
        let middle = |spectrum: &[Complex32]| {
            spectrum[(self.bins() - bins) / 2..][..bins].iter().map(Complex32::conj).collect()
        };
        let spectra =
            self.spectra.chunks(self.bins()).skip(variant * self.waveforms).take(self.waveforms);
        Self::new(&spectra.map(middle).collect::<Vec<_>>(), self.waveforms)
    }

    pub fn bins(&self) -> usize {
        self.product.len()
    }

    /// The lags at which a waveform lies wholly within the transform.
    pub fn lags(&self) -> usize {
        self.weights.len()
    }

    /// Finds 1 over the energy in the `band` under the waveform, at each lag.
    pub fn weigh(&mut self, band: &[Complex32]) {
        self.product.copy_from_slice(band);
        self.inverse.process_with_scratch(&mut self.product, &mut self.scratch);
        let mut total = 0.0;
        for (sum, x) in self.sums[1..].iter_mut().zip(&self.product) {
            total += f64::from(x.norm_sqr());
            *sum = total;
        }
        // Silence beside a strong signal holds only rounding errors.
        let floor = (1e-11 * total) as f32 + 1e-20;
        let spans = self.sums.iter().zip(&self.sums[band.len() / SPAN..]);
        vectorised!(_ => for (weight, (from, to)) in self.weights.iter_mut().zip(spans) {
            *weight = 1.0 / ((to - from) as f32 + floor);
        });
    }

    /// Adds the share of the energy that the waveforms explain to the score of each lag.
    pub fn score(&mut self, band: &[Complex32], variant: usize, scores: &mut [f32]) {
        for spectrum in
            self.spectra.chunks(band.len()).skip(variant * self.waveforms).take(self.waveforms)
        {
            multiply(band, spectrum, &mut self.product);
            self.inverse.process_with_scratch(&mut self.product, &mut self.scratch);
            accumulate(&self.product, &self.weights, scores);
        }
    }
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
