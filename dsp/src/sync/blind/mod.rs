//! Reception of CPM and FSK from rough figures, with no known symbols.
//!
//! The stream is taken in stretches that overlap. In each, trial filters find the runs of constant
//! envelope, and a discriminator gives each run a first clock, carrier and index. A noncoherent
//! detector and a fit to its decisions then take turns.

mod bands;
mod eye;
mod fit;

use std::ops::Range;

use self::bands::Bands;
use self::eye::Eye;
use self::fit::{Fit, Guess, MARGIN, Trend};
use crate::cpm::{Cpm, NoncoherentDetector, Pulse, Start};
use crate::fourier;
use crate::simd::LARGEST_SAMPLE;
use crate::{Complex32, Error, Result};

/// The symbols of a transform, and those of them that hold samples.
const TRANSFORM: usize = 2048;
const STRETCH: usize = TRANSFORM - 2 * MARGIN;
/// The symbols at either end of a stretch that are left to its neighbour.
const OVERLAP: usize = 96;
/// A trend that has held for the first few stretches is checked against a fresh start only now and
/// then.
const CHECKS: (usize, usize) = (2, 8);
/// A run whose phase is of no use holds noise, or nothing that can be decoded, below this Es/N0.
const WEAKEST_INCOHERENT: f64 = 6.0;

/// Why a stretch is worked through.
#[derive(Clone, Copy, PartialEq)]
enum Ending {
    Full,
    Pause,
    End,
}

/// What a [`BlindReceiver`] is told. Start from [`Self::new`], and change fields.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct BlindSettings {
    /// The size of the alphabet, from 2 to 16.
    pub m: usize,
    /// Samples per nominal symbol: a power of two from 4 to 128.
    pub sps: usize,
    /// The nominal index. The true one is measured in any case.
    pub index: Option<f64>,
    /// The pulse. By default it is measured.
    pub pulse: Option<Pulse>,
    /// The detector's memory in symbols. By default it is as long as the phase proves steady.
    pub memory: Option<usize>,
}

impl BlindSettings {
    /// The defaults, with enough samples per symbol for an index of 4.
    pub fn new(m: usize) -> Self {
        Self { m, sps: 4 * m.next_power_of_two(), index: None, pulse: None, memory: None }
    }

    /// The pulse, unless it is measured. That would make the trellis of a large alphabet too large.
    fn fixed_pulse(&self) -> Option<Pulse> {
        self.pulse.or_else(|| "1rec".parse().ok().filter(|_| self.m > 8))
    }
}

/// What was measured on a burst, or on the part of it that has come.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// Where it starts, in nominal symbols from the start of the stream.
    pub start: f64,
    /// The symbols that were put out before it, and its own.
    pub first_symbol: u64,
    /// See `first_symbol`.
    pub symbols: u64,
    /// The mean carrier offset, in nominal symbol rates.
    pub frequency_offset: f64,
    /// How much faster the symbols come than stated, in parts per million.
    pub clock_ppm: f64,
    /// The modulation index.
    pub index: f64,
    /// Es/N0, with all that moves the envelope as noise.
    pub snr_db: f64,
    /// The detector's memory at its end.
    pub memory: usize,
}

/// Finds bursts or an endless signal of CPM or FSK, and their symbols.
///
/// The symbol rate may be off by 1%, and the carrier by half a symbol rate.
///
/// ```
/// use fsdr_spacetime_dsp::Complex32;
/// use fsdr_spacetime_dsp::cpm::{Cpm, Modulator, Start};
/// use fsdr_spacetime_dsp::sync::{BlindReceiver, BlindSettings};
///
/// let sent: Vec<u8> = (0..200_u32).map(|n| (n.count_ones() % 2) as u8).collect();
/// let mut samples = vec![Complex32::ZERO; 8 * 400];
/// let cpm = Cpm::new(2, "0.9".parse()?, "1rec".parse()?)?;
/// Modulator::new(&cpm, Start::Rest, None)?.modulate(&sent, &mut samples[803..])?;
///
/// let (mut receiver, mut symbols) = (BlindReceiver::new(BlindSettings::new(2))?, Vec::new());
/// receiver.push(&samples, &mut symbols);
/// let bursts = receiver.finish(&mut symbols);
/// assert!(symbols == sent && (bursts[0].index - 0.9).abs() < 0.01);
/// # Ok::<(), fsdr_spacetime_dsp::Error>(())
/// ```
#[derive(Clone)]
pub struct BlindReceiver {
    settings: BlindSettings,
    bands: Bands,
    /// The stream from nominal symbol `origin` on.
    held: Vec<Complex32>,
    origin: u64,
    /// The time of the last symbol that was put out, and the burst that it belongs to.
    latest: Option<(f64, Measurement)>,
    /// How the last stretch ended, if the signal went on, and for how many stretches that has
    /// held.
    trend: Option<(Trend, usize)>,
}

impl BlindReceiver {
    /// The most symbols that can have gone in without coming out.
    pub const DELAY: usize = STRETCH;

    /// A receiver at the start of a stream.
    pub fn new(settings: BlindSettings) -> Result<Self> {
        let BlindSettings { m, sps, memory, .. } = settings;
        if !(sps.is_power_of_two() && (4..=128).contains(&sps)) {
            return Err(Error::invalid(
                "sps",
                format!("it takes 4, 8, 16, 32, 64 or 128 samples per symbol, not {sps}"),
            ));
        }
        if memory == Some(0) {
            return Err(Error::invalid("memory", "give at least one symbol, or leave it unset"));
        }
        // The trellis must fit whatever the signal turns out to be.
        let pulse = settings.fixed_pulse().map_or_else(|| "3gauss".parse(), Ok)?;
        NoncoherentDetector::new(
            &Cpm::new(m, "1".parse()?, pulse)?,
            Start::Rest,
            None,
            memory.unwrap_or(2).max(2),
        )?;
        Ok(Self {
            settings,
            bands: Bands::new(sps, TRANSFORM),
            held: Vec::new(),
            origin: 0,
            latest: None,
            trend: None,
        })
    }

    /// Takes any number of samples, and appends the symbols that they settle. Returns the bursts
    /// that have begun or grown; one that comes again replaces the earlier measurement.
    pub fn push(&mut self, samples: &[Complex32], symbols: &mut Vec<u8>) -> Vec<Measurement> {
        self.held.extend(
            samples.iter().map(|&x| if x.l1_norm() < LARGEST_SAMPLE { x } else { Complex32::ZERO }),
        );
        let mut bursts = Vec::new();
        while self.held.len() >= STRETCH * self.settings.sps {
            let done = self.receive(Ending::Full, symbols, &mut bursts);
            self.held.drain(..done * self.settings.sps);
            self.origin += done as u64;
        }
        bursts
    }

    /// Puts out the bursts that have ended, since the input has paused. Otherwise as
    /// [`Self::push`].
    pub fn release(&mut self, symbols: &mut Vec<u8>) -> Vec<Measurement> {
        let (mut bursts, trend) = (Vec::new(), self.trend.clone());
        self.receive(Ending::Pause, symbols, &mut bursts);
        self.trend = trend;
        bursts
    }

    /// Ends the stream. Otherwise as [`Self::push`].
    pub fn finish(&mut self, symbols: &mut Vec<u8>) -> Vec<Measurement> {
        let mut bursts = Vec::new();
        self.receive(Ending::End, symbols, &mut bursts);
        bursts
    }

    /// Works through one stretch. Returns the nominal symbols that the next one can do without.
    fn receive(
        &mut self,
        ending: Ending,
        symbols: &mut Vec<u8>,
        bursts: &mut Vec<Measurement>,
    ) -> usize {
        let length = STRETCH.min(self.held.len() / self.settings.sps);
        self.bands.load(&self.held[..self.held.len().min(STRETCH * self.settings.sps)]);
        let (cut, step) = (
            if ending == Ending::Full { (STRETCH - OVERLAP) as f64 } else { f64::INFINITY },
            STRETCH - 2 * OVERLAP,
        );
        let (fits, age, deferred) = self.fits(length, cut);
        for fit in fits.into_iter().filter(|fit| fit.memory > 1 || fit.snr() > WEAKEST_INCOHERENT) {
            if ending == Ending::Pause && fit.run.symbols.end + MARGIN > length {
                break;
            }
            let latest =
                self.latest.as_ref().map_or(f64::MIN, |latest| latest.0 - self.origin as f64);
            let (extent, goes_on) = (fit.extent(), fit.run.symbols.end as f64 > cut);
            let end = if goes_on { cut } else { length as f64 + 0.5 };
            let first = fit
                .times
                .partition_point(|&time| time < (latest + 0.5).max(-0.5))
                .max(extent.start);
            let kept = first..fit.times.partition_point(|&time| time < end).min(extent.end);
            // A stretch that overlaps may move the edge of a burst that is already out.
            if kept.len() > 1 && fit.run.symbols.end as f64 > latest + 4.0 {
                symbols.extend(&fit.symbols[kept.clone()]);
                self.record(&fit, kept, (fit.run.symbols.start as f64) < latest, bursts);
                self.trend = goes_on.then(|| (fit.trend(cut, step), age));
            }
        }
        deferred.map_or(step, |start| step.min(start - OVERLAP))
    }

    /// The fit of each run in turn, and the age of the trend. Also the start of a run that goes on
    /// past the `cut`, and is left for the next stretch since that holds more of it.
    fn fits(&mut self, length: usize, cut: f64) -> (Vec<Fit>, usize, Option<usize>) {
        let fit = |guess| Fit::new(&self.bands, guess, &self.settings).ok();
        let (mut followed, mut age) = (None, 0);
        if let Some((trend, held)) = self.trend.take() {
            followed = trend.guess(&self.bands, length).and_then(fit);
            let holds = |fit: &mut Fit| {
                fit.run.symbols.end as f64 > cut
                    && fit.clarities().iter().all(|&clarity| clarity > trend.clarity)
            };
            age = held + 1;
            if let Some(fit) =
                followed.take_if(|fit| age > CHECKS.0 && age % CHECKS.1 != 0 && holds(fit))
            {
                return (vec![fit], age, None);
            }
        }
        let (mut planner, mut fits, mut deferred) = (fourier::Precise::default(), Vec::new(), None);
        let mut eyes: Vec<_> = self
            .bands
            .runs(length)
            .iter()
            .filter_map(|run| Eye::find(&self.bands, run, self.settings.m, &mut planner))
            .collect();
        eyes.sort_by(|a, b| b.evidence.total_cmp(&a.evidence));
        for mut eye in apart(eyes, |eye| &eye.run.symbols) {
            if eye.run.symbols.end as f64 > cut && eye.run.symbols.start > 4 * OVERLAP {
                deferred = Some(eye.run.symbols.start);
                continue;
            }
            let eyes = eye.plain.take().map(|plain| *plain).into_iter().chain([eye]);
            let fresh = eyes.filter_map(|eye| fit(Guess::from_eye(eye, &self.settings)));
            fits.extend(fresh.max_by(|a, b| a.against(b).total_cmp(&1.0)));
        }
        let is_beaten = |old: &Fit| {
            fits.iter()
                .any(|new| overlap(&new.run.symbols, &old.run.symbols) && new.against(old) > 1.001)
        };
        let followed = followed.filter(|fit| !is_beaten(fit));
        let age = if followed.is_some() { age } else { 0 };
        let mut fits = apart(followed.into_iter().chain(fits).collect(), |fit| &fit.run.symbols);
        fits.sort_by_key(|fit| fit.run.symbols.start);
        (fits, age, deferred)
    }

    /// Notes the symbols `kept` of a fit, as a new burst or as one that `continues` the last.
    fn record(
        &mut self,
        fit: &Fit,
        kept: Range<usize>,
        continues: bool,
        bursts: &mut Vec<Measurement>,
    ) {
        let (count, [first, last]) =
            (kept.len() as f64, [kept.start, kept.end - 1].map(|n| fit.times[n]));
        let mut burst = Measurement {
            start: self.origin as f64 + first - 0.5,
            first_symbol: self
                .latest
                .as_ref()
                .map_or(0, |(_, burst)| burst.first_symbol + burst.symbols),
            symbols: kept.len() as u64,
            frequency_offset: fit.carriers[kept].iter().sum::<f64>() / count,
            clock_ppm: 1e6 * ((count - 1.0) / (last - first) - 1.0),
            index: fit.index(),
            snr_db: 10.0 * fit.snr().log10(),
            memory: fit.memory,
        };
        if let Some((_, before)) = self.latest.as_ref().filter(|_| continues) {
            let symbols = before.symbols + burst.symbols;
            let mean = |old: f64, new: f64| old + (new - old) * count / symbols as f64;
            burst = Measurement {
                symbols,
                frequency_offset: mean(before.frequency_offset, burst.frequency_offset),
                clock_ppm: mean(before.clock_ppm, burst.clock_ppm),
                index: mean(before.index, burst.index),
                snr_db: mean(before.snr_db, burst.snr_db),
                memory: burst.memory,
                ..*before
            };
        }
        bursts.push(burst.clone());
        self.latest = Some((self.origin as f64 + last, burst));
    }
}

/// Whether two runs share more than a few symbols.
fn overlap(a: &Range<usize>, b: &Range<usize>) -> bool {
    a.end.min(b.end) >= a.start.max(b.start) + 4
}

/// The items that overlap no earlier one.
fn apart<T>(items: Vec<T>, symbols: impl Fn(&T) -> &Range<usize>) -> Vec<T> {
    let mut kept: Vec<T> = Vec::new();
    for item in items {
        if !kept.iter().any(|other| overlap(symbols(other), symbols(&item))) {
            kept.push(item);
        }
    }
    kept
}
