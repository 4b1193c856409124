//! CPM bursts of any origin, found by some symbols that they are known to hold.

use std::f64::consts::TAU;
use std::ops::Range;

use super::interpolator::Interpolator;
use super::sample_buffer::SampleBuffer;
use super::search::{Peak, Search, Target};
use super::series::Regression;
use super::{correlate, correlate_symbols, vertex};
use crate::complex::{narrow, turn, wide};
use crate::cpm::{Cpm, Detector, Modulator, Start};
use crate::trellis::Framing;
use crate::{Complex32, Complex64, Error, Result};

const MAX_SAMPLES: usize = 1 << 22;
/// Fewer known symbols than this, beyond the pulse's memory, match almost anywhere.
const MIN_KNOWN: usize = 8;
/// The most known symbols that the search correlates with; its cost grows with them.
const MAX_SEARCHED: usize = 128;
/// The share of the energy that the known symbols, and then all decisions, must explain.
const MIN_MATCH: f64 = 0.5;
/// That energy is taken from so many sums for each symbol, so that oversampling adds no noise.
const PARTS: usize = 3;
/// The largest clock offset that is followed, and its standard deviation before any measurement.
const MAX_CLOCK: f64 = 5e-3;
const CLOCK_PRIOR: f64 = 1e-3;
/// The symbols in each stretch whose match is checked.
const STRETCH: usize = 64;

/// A burst that a [`KnownSymbolReceiver`] has decoded.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct FoundBurst {
    /// The sample at which its first symbol starts.
    pub start: f64,
    /// The carrier offset, in symbol rates.
    pub frequency_offset: f64,
    /// The share of the received energy that its symbols explain, from 0 to 1.
    pub quality: f64,
    /// The same for the known symbols alone.
    pub known_quality: f64,
    /// How much faster its symbols come than stated, in parts per million.
    pub clock_ppm: f64,
    /// The modulation index that fits best; for multi-h, the mean of the cycle.
    pub index: f64,
    /// Es/N0.
    pub snr_db: f64,
    /// The first symbol of a stretch that matches much worse than the known ones, if there is one.
    pub uncertain_from: Option<usize>,
    /// All its symbols; none if it was lost after the known ones.
    pub symbols: Vec<u8>,
}

/// Finds the timing, the frequency and the phase of CPM bursts, and detects their symbols.
///
/// The known symbols give a first fit. The detected span then grows around them by half at a
/// time, and each span's decisions refine the fit for the next.
#[derive(Clone)]
#[doc(hidden)]
pub struct KnownSymbolReceiver {
    cpm: Cpm,
    length: usize,
    /// The symbols whose waveform is known, and that waveform.
    known: Range<usize>,
    waveform: Vec<Complex32>,
    modulator: Modulator,
    detector: Detector,
    interpolator: Interpolator,
    buffer: SampleBuffer,
    search: Search,
}

/// Where the burst starts in the stream, its cycles per sample, and its gain at its start.
#[derive(Clone, Copy)]
struct Fit {
    start: f64,
    frequency: f64,
    gain: Complex64,
    /// How much longer the burst is than it was sent, as a fraction.
    stretch: f64,
}

impl KnownSymbolReceiver {
    /// A receiver for bursts of `length` symbols that hold `known` from symbol `known_at` on,
    /// with carrier offsets up to `max_offset` symbol rates.
    pub fn new(
        cpm: &Cpm,
        known: &[u8],
        known_at: usize,
        length: usize,
        max_offset: f64,
    ) -> Result<Self> {
        let (sps, memory, count) = (cpm.sps(), cpm.memory(), known.len());
        if count < memory + MIN_KNOWN {
            let reason = format!(
                "{count} known symbols are too few; this pulse needs {}",
                memory + MIN_KNOWN
            );
            return Err(Error::invalid("known", reason));
        }
        if known_at.saturating_add(count) > length {
            let reason = format!(
                "{count} known symbols from symbol {known_at} do not fit a burst of {length}"
            );
            return Err(Error::invalid("known_at", reason));
        }
        if !(0.0..=0.25).contains(&max_offset) {
            return Err(Error::invalid("max_offset", "give 0 to 0.25 symbol rates"));
        }
        let samples = length as f64 * sps as f64;
        Error::check_size("a burst's samples", samples, MAX_SAMPLES, "use a shorter length")?;

        // Any symbols before the known ones bring multi-h to the right index, and only turn them.
        let modulator = Modulator::new(cpm, Start::Rest, None)?;
        let (padding, used) = (known_at % cpm.h().count(), count.min(memory + MAX_SEARCHED));
        let symbols = [&vec![0; padding], &known[..used]].concat();
        let waveform = modulated(&modulator, &symbols)?.split_off((padding + memory) * sps);
        // Sampled frequencies run to ±h·(m − 1)/2 symbol rates; keep twice that and the skirts.
        let swing =
            waveform.windows(2).map(|x| (x[1] * x[0].conj()).arg().abs()).fold(0.0, f32::max);
        let per_symbol = (4.0 * f64::from(swing) / TAU * sps as f64 + 1.0).round() as usize;
        let search = Search::new(&Target {
            waveforms: std::slice::from_ref(&waveform),
            kept: (used - memory) * per_symbol.clamp(2, sps),
            max_offset: max_offset / sps as f64,
            threshold: 0.7 * MIN_MATCH,
            reach: length * sps / 2,
        });
        Ok(Self {
            cpm: cpm.clone(),
            length,
            known: known_at + memory..known_at + used,
            waveform,
            modulator,
            detector: Detector::new(cpm, None, Framing::default())?,
            interpolator: Interpolator::sinc(),
            buffer: SampleBuffer::new(1),
            search,
        })
    }

    /// Takes any number of samples.
    pub fn push(&mut self, samples: &[Complex32]) {
        self.buffer.release(self.search.settled() - self.reach(self.known.start));
        self.buffer.push(&[samples]);
    }

    /// Ends the stream.
    pub fn finish(&mut self) {
        self.buffer.ended = true;
    }

    /// The samples that reading this many symbols can touch.
    fn reach(&self, symbols: usize) -> i64 {
        ((symbols + (symbols as f64 * MAX_CLOCK) as usize + self.cpm.memory() + 3) * self.cpm.sps()
            + self.interpolator.reach()) as i64
    }

    /// The next burst whose samples have all come. It may be one that was lost.
    pub fn next_burst(&mut self) -> Option<FoundBurst> {
        loop {
            let peak = self.search.peek(&self.buffer)?;
            if !self
                .buffer
                .reaches(peak.position as i64 + self.reach(self.length - self.known.start))
            {
                return None;
            }
            self.search.skip_to(peak.position + 1.0);
            if let Some(burst) = self.decode(peak) {
                return Some(burst);
            }
        }
    }

    fn decode(&mut self, peak: Peak) -> Option<FoundBurst> {
        let (sps, memory) = (self.cpm.sps(), self.cpm.memory());
        let first = peak.position - (self.known.start * sps) as f64;
        let mut fit =
            Fit { start: first, frequency: peak.frequency, gain: Complex64::ONE, stretch: 0.0 };
        let known_quality = self.refine(&mut fit, self.known.start, &self.waveform);
        // The last pulses run on past the burst's last symbol.
        let (mut span, end) = (self.known.clone(), self.length + memory);
        let (mut quality, mut symbols, mut whole_passes) = (known_quality, Vec::new(), 0);
        let (middle, mut waveform) = ((self.known.start * sps) as f64, self.waveform.clone());
        let has_strayed =
            |fit: &Fit| (fit.start + fit.stretch * middle - first).abs() >= sps as f64;
        if known_quality < MIN_MATCH || has_strayed(&fit) {
            return None;
        }
        let on_known = self.describe(&fit, self.known.start, &waveform, known_quality);
        while whole_passes < 2 {
            if quality < MIN_MATCH || has_strayed(&fit) {
                return Some(on_known);
            }
            let growth = span.len().div_ceil(4);
            let from = span.start.saturating_sub(growth);
            span = from - from % self.cpm.h().count()..end.min(span.end + growth);
            whole_passes += usize::from(span.len() == end);
            symbols.clear();
            let samples = self.read(&fit, span.start * sps, span.len() * sps);
            self.detector.push(&samples, &mut symbols);
            self.detector.finish(&mut symbols);
            // The first symbols' waveform depends on others before the span.
            let within = &symbols[..self.length.min(span.end) - span.start];
            waveform = modulated(&self.modulator, within).ok()?.split_off(memory * sps);
            quality = self.refine(&mut fit, span.start + memory, &waveform);
        }
        symbols.truncate(self.length);
        Some(FoundBurst {
            quality,
            symbols,
            ..self.describe(&fit, memory, &waveform, known_quality)
        })
    }

    /// What a fit of `waveform`, which starts at `symbol`, tells about a burst.
    fn describe(
        &self,
        fit: &Fit,
        symbol: usize,
        waveform: &[Complex32],
        known_quality: f64,
    ) -> FoundBurst {
        let (sps, samples) =
            (self.cpm.sps(), self.read(fit, symbol * self.cpm.sps(), waveform.len()));
        let sums = correlate_symbols(&samples, waveform, sps);
        let noise = sums.windows(2).map(|z| (z[1] - z[0]).norm_sqr()).sum::<f64>()
            / (2 * sums.len() - 2) as f64;
        let signal = (sums.iter().sum::<Complex64>() / sums.len() as f64).norm_sqr();
        // A larger index turns the phase further wherever the waveform turns it.
        let (mut regression, half) = (Regression::new([1e-9]), sps / 2);
        for (z, w) in sums.windows(2).zip(waveform[half..].windows(sps + 1).step_by(sps)) {
            let turn = w.windows(2).map(|w| f64::from((w[1] * w[0].conj()).arg())).sum();
            regression.add(&[turn], (z[1] * z[0].conj()).arg(), 1.0);
        }
        let stated = (0..self.cpm.h().count()).map(|n| self.cpm.h().value(n as i64)).sum::<f64>()
            / self.cpm.h().count() as f64;
        let mut stretches = samples.chunks_exact(STRETCH * sps).zip(waveform.chunks(STRETCH * sps));
        let is_poor = |(x, w): (&[Complex32], &[Complex32])| {
            self.share(correlate(x, w).re.max(0.0), x, w) < 0.7 * known_quality
        };
        FoundBurst {
            start: fit.start,
            frequency_offset: fit.frequency * sps as f64 / (1.0 + fit.stretch),
            quality: known_quality,
            known_quality,
            clock_ppm: -1e6 * fit.stretch,
            index: stated * (1.0 + regression.solve()[0]),
            snr_db: 10.0 * (signal / noise).clamp(1e-3, 1e9).log10(),
            uncertain_from: stretches.position(is_poor).map(|n| symbol + n * STRETCH),
            symbols: Vec::new(),
        }
    }

    /// The share of the energy in the signal's band that a correlation of this `size` explains.
    fn share(&self, size: f64, samples: &[Complex32], waveform: &[Complex32]) -> f64 {
        let (sps, parts) = (self.cpm.sps(), PARTS.min(self.cpm.sps()));
        let part = |n: usize| {
            let part = n * sps / parts..(n + 1) * sps / parts;
            correlate(&samples[part.clone()], &waveform[part.clone()]).norm_sqr()
                / part.len() as f64
        };
        size * size
            / (samples.len() as f64 * (0..samples.len() / sps * parts).map(part).sum::<f64>())
    }

    /// The burst's samples from `first` on, with the fit taken out.
    fn read(&self, fit: &Fit, first: usize, count: usize) -> Vec<Complex32> {
        let mut samples = vec![Complex32::ZERO; count];
        for (run, at) in
            samples.chunks_mut(8 * self.cpm.sps()).zip((first..).step_by(8 * self.cpm.sps()))
        {
            let place = fit.start + at as f64 + fit.stretch * (at + run.len() / 2) as f64;
            self.buffer.read(&self.interpolator, 0, place, run);
        }
        let (mut phasor, step) =
            (turn(-fit.frequency * first as f64) / fit.gain, turn(-fit.frequency));
        for sample in &mut samples {
            *sample = narrow(wide(*sample) * phasor);
            phasor *= step;
        }
        samples
    }

    /// Fits a line to the delays of the two halves of `waveform`, which starts at sample `first`.
    fn fit_timing(&self, fit: &mut Fit, first: usize, waveform: &[Complex32]) {
        let (sps, half) = (self.cpm.sps() as f64, waveform.len() / 2);
        let step = (sps / 4.0).max(1.0);
        let [early, late] = [(first, &waveform[..half]), (first + half, &waveform[half..])].map(
            |(at, waveform)| {
                let strength = |by| {
                    correlate(
                        &self.read(&Fit { start: fit.start + by, ..*fit }, at, waveform.len()),
                        waveform,
                    )
                    .norm()
                };
                step * vertex([-step, 0.0, step].map(strength))
            },
        );
        // The delay of n symbols is good to about half a symbol over √n.
        let variance_ratio =
            sps.powi(3) / (2.0 * (half as f64).powi(3) * CLOCK_PRIOR * CLOCK_PRIOR);
        let stretch = ((fit.stretch + (late - early) / half as f64) / (1.0 + variance_ratio))
            .clamp(-MAX_CLOCK, MAX_CLOCK);
        fit.start += (early + late) / 2.0 - (stretch - fit.stretch) * (first + half) as f64;
        fit.stretch = stretch;
    }

    /// Fits `waveform`, which starts at `symbol`. Returns the share of the energy that it explains.
    fn refine(&self, fit: &mut Fit, symbol: usize, waveform: &[Complex32]) -> f64 {
        let (sps, count) = (self.cpm.sps(), waveform.len());
        let (first, mut quality) = (symbol * sps, 0.0);
        for _ in 0..2 {
            self.fit_timing(fit, first, waveform);
            let samples = self.read(fit, first, count);
            let sums = correlate_symbols(&samples, waveform, sps);
            // Trial offsets are eighths of a cycle over the waveform.
            let step = 0.125 / count as f64;
            let total = |trial: f64| -> Complex64 {
                let middle = |n: usize| (first + n * sps) as f64 + (sps - 1) as f64 / 2.0;
                sums.iter().enumerate().map(|(n, sum)| sum * turn(-trial * step * middle(n))).sum()
            };
            let trials = (-4..=4).map(|trial| (total(trial.into()).norm(), f64::from(trial)));
            let (_, best) = trials.fold((0.0, 0.0), |a, b| if b.0 > a.0 { b } else { a });
            let best = best + vertex([-1.0, 0.0, 1.0].map(|by| total(best + by).norm()));
            fit.frequency += best * step;
            fit.gain *= total(best) / count as f64;
            quality = self.share(total(best).norm(), &samples, waveform);
        }
        quality
    }
}

fn modulated(modulator: &Modulator, symbols: &[u8]) -> Result<Vec<Complex32>> {
    let mut samples = vec![Complex32::ZERO; symbols.len() * modulator.sps()];
    modulator.clone().modulate(symbols, &mut samples)?;
    Ok(samples)
}
