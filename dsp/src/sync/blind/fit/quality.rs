//! How good a fit is, and what it says about the signal.

use std::f64::consts::PI;
use std::ops::Range;

use super::{Fit, LONGEST_MEMORY, MARGIN};
use crate::Complex64;
use crate::sync::series::quantile;

/// A phase that the symbols before predict no better than this, in radians rms, is of no use.
const INCOHERENT: f64 = 0.75;
/// The symbols that have one of the [`Fit::clarities`].
const PART: usize = 128;
/// The Es/N0, times the distance between two symbols, at which noise makes no errors.
const AMPLE: f64 = 60.0;
/// A symbol at a burst's edge with less than this share of its amplitude is silence.
const SILENT: f64 = 0.35;

impl Fit {
    /// Whether a part of a strong signal fits badly, as where the clock has been lost.
    pub(super) fn may_have_slipped(&self) -> bool {
        let [worst, usual] =
            [0.0, 0.7].map(|share| 1.0 - quantile(self.clarities().into_iter(), share));
        self.steady_for > 1
            && self.snr() > 15.0
            && (worst > 1.3 * usual || self.steady_for == 2)
            && self.core.len() >= 2 * PART
    }

    /// A strong signal needs little memory, and a real transmitter's glitches then spoil less.
    pub(super) fn enough_memory(&self) -> usize {
        let distance = 1.0 - (PI * self.index()).sin().abs() / (PI * self.index());
        match self.snr() * distance {
            AMPLE.. if self.index() > 0.8 => 1,
            AMPLE.. => 3,
            _ => LONGEST_MEMORY,
        }
    }

    /// The amplitude that the decisions explain in each step, if the phase holds for `span` of
    /// them.
    pub(super) fn matches(&self, span: usize) -> Vec<f64> {
        let (span, correlations) = (span.min(4), &self.correlations()[self.core.clone()]);
        correlations
            .windows(span)
            .map(|z| z.iter().sum::<Complex64>().norm_sqr().sqrt() / (span * self.sps) as f64)
            .collect()
    }

    /// How much better it is than an `other` fit to the same signal, as a ratio.
    pub fn against(&self, other: &Self) -> f64 {
        let (own, theirs) = (&self.run.symbols, &other.run.symbols);
        // One of them may take in noise, or another signal.
        if own.start.abs_diff(theirs.start) + own.end.abs_diff(theirs.end)
            > own.len().min(theirs.len()) / 8
        {
            return self.snr() / other.snr();
        }
        let clearer = if self.snr() > other.snr() { self } else { other };
        let span = if clearer.steady_for == 1 && clearer.snr() > 20.0 { 1 } else { 4 };
        let [own, theirs] = [self, other]
            .map(|fit| fit.matches(span))
            .map(|all| all.iter().sum::<f64>() / all.len() as f64);
        own / theirs
    }

    /// For each part of the run, the share of its amplitude that the decisions explain.
    pub fn clarities(&self) -> Vec<f64> {
        let part = |(matches, times): (&[f64], &[f64])| {
            let samples = &self.samples[((times[0] * self.sps as f64) as usize)
                .min(self.samples.len() - PART * self.sps)..][..PART * self.sps];
            let power =
                samples.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / samples.len() as f64;
            matches.iter().sum::<f64>() / PART as f64 / power.sqrt()
        };
        self.matches(self.steady_for)
            .chunks_exact(PART)
            .zip(self.times[self.core.clone()].chunks(PART))
            .map(part)
            .collect()
    }

    /// The memory with which the symbols before predict the phase best.
    pub(super) fn best_memory(&self, longest: usize) -> usize {
        let correlations = self.correlations();
        let error = |memory: usize| {
            let product =
                |z: &[Complex64]| z[memory - 1] * z[..memory - 1].iter().sum::<Complex64>().conj();
            let products = correlations[self.core.clone()].windows(memory).map(product);
            let (along, all) =
                products.fold((0.0, 0.0), |sums, z| (sums.0 + z.re, sums.1 + z.norm_sqr().sqrt()));
            (2.0 * (1.0 - along / all)).sqrt()
        };
        // A longer memory must earn its cost.
        let best = (2..=longest)
            .map(|memory| (error(memory), memory))
            .reduce(|a, b| if b.0 < 0.995 * a.0 { b } else { a });
        best.filter(|best| best.0 < INCOHERENT).map_or(1, |best| best.1)
    }

    /// The size of each symbol's correlation.
    pub(super) fn amplitudes(&self) -> Vec<f64> {
        self.correlations().iter().skip(self.length() / 2).map(|z| z.norm_sqr().sqrt()).collect()
    }

    /// The symbols from the first to the last that is not silence.
    pub fn extent(&self) -> Range<usize> {
        let amplitudes = self.amplitudes();
        let least = SILENT * quantile(amplitudes[self.core.clone()].iter().copied(), 0.5);
        // How many of the symbols at an edge are best left out.
        let silent = |edge: &mut dyn Iterator<Item = &f64>| {
            let sums = edge.take(MARGIN + self.core.len() / 4).scan(0.0, |sum, amplitude| {
                *sum += least - amplitude;
                Some(*sum)
            });
            sums.zip(1..).fold((0.0, 0), |best, next| if next.0 > best.0 { next } else { best }).1
        };
        silent(&mut amplitudes.iter())..amplitudes.len() - silent(&mut amplitudes.iter().rev())
    }

    /// Es/N0, from the scatter of the amplitudes, which holds half of the noise.
    pub fn snr(&self) -> f64 {
        let amplitudes = &self.amplitudes()[self.core.start + 2..self.core.end - 2];
        let noise = amplitudes.windows(2).map(|x| (x[1] - x[0]).powi(2)).sum::<f64>()
            / (amplitudes.len() - 1) as f64;
        (amplitudes.iter().map(|x| x * x).sum::<f64>() / amplitudes.len() as f64 / noise - 1.0)
            .clamp(0.1, 1e9)
    }
}
