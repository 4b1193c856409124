//! The receiver's side: from a stream to the bodies of its bursts.

use std::f64::consts::TAU;
use std::ops::Range;

use super::estimator::{Estimator, MAX_CLOCK};
use super::pilots::{FIELD, PREAMBLE_FIELDS};
use super::sample_buffer::SampleBuffer;
use super::search::{Search, Target};
use super::step::find_step;
use super::{BurstFormat, Framer};
use crate::complex::narrow;
use crate::{Complex32, Complex64, Error, Result};

const MAX_OFFSET: f64 = 0.25;
/// The highest Es/N0 that a detector is told of: interpolation and the pilots are no better.
const HIGHEST_SNR: f64 = 3e3;

/// What a [`Synchroniser`] has measured on a burst.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Lock {
    /// The sample of the stream at which the burst starts.
    pub start: f64,
    /// The carrier offset, in symbol rates.
    pub frequency_offset: f64,
    /// How much faster the transmitter's clock runs, in parts per million.
    pub clock_ppm: f64,
    /// Es/N0 at a receive antenna, averaged over them.
    pub snr_db: f64,
    /// The channel at the preamble; from antenna t to antenna r it is `gains[r * tx + t]`.
    pub gains: Vec<Complex32>,
    /// The samples between the earliest and the latest transmit antenna, which is not corrected.
    pub skew: f64,
}

/// Finds the bursts of a [`Framer`] at any level, and recovers their bodies and gains.
///
/// ```
/// use fsdr_spacetime_dsp::Complex32;
/// use fsdr_spacetime_dsp::sync::{BurstFormat, BurstSettings, Framer, Synchroniser};
///
/// let format = BurstFormat::new(BurstSettings::new(500, 4))?;
/// let mut stream = vec![Complex32::ZERO; 1000 + format.samples()];
/// Framer::new(&format).frame(0, &[Complex32::ONE; 2000], &mut stream[1000..]);
///
/// let mut synchroniser = Synchroniser::new(&format, 1, 0.01)?;
/// synchroniser.push(&[&stream]);
/// synchroniser.finish();
/// assert_eq!(synchroniser.next_burst().unwrap().start.round(), 1000.0);
/// # Ok::<(), fsdr_spacetime_dsp::Error>(())
/// ```
#[derive(Clone)]
pub struct Synchroniser {
    pub(super) buffer: SampleBuffer,
    pub(super) search: Search,
    pub(super) estimator: Estimator,
    /// For each path, the gain at the preamble and at each pilot.
    knots: Vec<Vec<Complex64>>,
}

impl Synchroniser {
    /// A synchroniser for `rx` antennas, and carrier offsets up to `max_offset` symbol rates.
    pub fn new(format: &BurstFormat, rx: usize, max_offset: f64) -> Result<Self> {
        Error::check_rx(rx)?;
        if !(0.0..=MAX_OFFSET).contains(&max_offset) {
            let reason = format!("{max_offset} is not from 0 to {MAX_OFFSET} symbol rates");
            return Err(Error::invalid("max_offset", reason));
        }
        let (settings, framer) = (format.settings, Framer::new(format));
        let waveforms: Vec<_> = (0..settings.antennas).map(|t| framer.preamble(t)).collect();
        let kept = ((2 * PREAMBLE_FIELDS * FIELD) as f64 * settings.chips) as usize;
        // In noise, `kept` times the score has a gamma distribution with one degree per path.
        let paths = (rx * settings.antennas) as f64;
        let search = Search::new(&Target {
            waveforms: &waveforms,
            kept,
            max_offset: max_offset / settings.sps as f64,
            threshold: (19.0 + 3.0 * paths) / kept as f64,
            reach: waveforms[0].len(),
        });
        let estimator = Estimator::new(format, rx);
        Ok(Self { buffer: SampleBuffer::new(rx), search, estimator, knots: Vec::new() })
    }

    /// Also finds carriers up to `max_offset` times the sample rate away, which is at most 0.5.
    ///
    /// After a burst it looks only near that burst's carrier. If no other follows within the length
    /// of [`Self::NARROW_BURSTS`] bursts, it searches that stretch again in full.
    pub fn with_wide_search(mut self, max_offset: f64) -> Self {
        // Shaped symbols correlate badly half a symbol off, so they need closer lags.
        let share = if self.format().settings.rolloff.is_some() { 0.75 } else { 0.5 };
        self.search.widen(max_offset.clamp(0.0, 0.5), share);
        self
    }

    /// See [`Self::with_wide_search`].
    pub const NARROW_BURSTS: usize = 3;

    /// The format.
    pub fn format(&self) -> &BurstFormat {
        &self.estimator.format
    }

    /// The receive antennas.
    pub fn rx(&self) -> usize {
        self.buffer.antennas()
    }

    /// Takes equally many samples from each antenna. Those that are not finite count as zero.
    pub fn push(&mut self, antennas: &[&[Complex32]]) {
        self.buffer.release(self.settled());
        self.buffer.push(antennas);
    }

    /// Ends the stream.
    pub fn finish(&mut self) {
        self.buffer.ended = true;
    }

    /// No burst is still to be found that reaches back before this sample.
    pub fn settled(&self) -> i64 {
        self.search.settled() - (self.format().lead() + self.margin()) as i64
    }

    /// The samples beyond a burst's nominal ends that reading it can touch.
    fn margin(&self) -> usize {
        self.estimator.interpolator.reach() + 3 * self.format().settings.sps
    }

    /// The next burst whose samples have all come.
    pub fn next_burst(&mut self) -> Option<Lock> {
        let (format, margin) = (self.format(), self.margin());
        let (length, symbol) = (format.length() as f64, format.settings.sps as f64);
        let span = length * format.stride() as f64 * (1.0 + MAX_CLOCK) + margin as f64;
        loop {
            let peak = self.search.peek(&self.buffer)?;
            if !self.buffer.reaches((peak.position + span) as i64) {
                return None;
            }
            self.search.skip_to(peak.position + 1.0);
            if self.estimator.fit(&self.buffer, peak) {
                if self.estimator.is_whole() {
                    self.search.skip_to(self.estimator.place(0, length) - FIELD as f64 * symbol);
                }
                let paths = self.rx() * self.format().settings.antennas;
                self.knots = (0..paths).map(|path| self.smoothed(path)).collect();
                let (lock, format) = (self.lock(), self.format());
                let frequency = lock.frequency_offset / format.settings.sps as f64;
                self.search.follow(frequency, Self::NARROW_BURSTS * format.samples());
                return Some(lock);
            }
        }
    }

    /// A path's gains, drawn towards their mean as far as noise explains their scatter. A still
    /// channel gets the accuracy of all pilots together, and a moving one is followed.
    fn smoothed(&self, path: usize) -> Vec<Complex64> {
        let estimator = &self.estimator;
        let gains: Vec<_> = estimator.gains(path).collect();
        let average = |gains: &[Complex64]| gains.iter().sum::<Complex64>() / gains.len() as f64;
        let mean = average(&gains);
        let scatter = gains.iter().map(|gain| (gain - mean).norm_sqr()).sum::<f64>();
        let noise = estimator.noise[path / self.format().settings.antennas];
        let expected = 1.5 * (gains.len() - 1) as f64 * noise / estimator.field_energy();
        let trust = if scatter > expected { 1.0 - expected / scatter } else { 0.0 };
        let (preamble, pilots) = gains.split_at(PREAMBLE_FIELDS);
        [average(preamble)].iter().chain(pilots).map(|gain| mean + (gain - mean) * trust).collect()
    }

    /// The energy of a symbol at a receive antenna.
    fn symbol_energy(&self, antenna: usize) -> f64 {
        let tx = self.format().settings.antennas;
        let knots = self.knots[antenna * tx..][..tx].iter().flatten();
        let power = knots.map(Complex64::norm_sqr).sum::<f64>() / (tx * self.knots[0].len()) as f64;
        power * self.format().body_sps() as f64
    }

    fn lock(&self) -> Lock {
        let (format, Estimator { track, noise, .. }) = (self.format(), &self.estimator);
        let snr = |r: usize| if noise[r] > 0.0 { self.symbol_energy(r) / noise[r] } else { 0.0 };
        let start = track.start - format.lead() as f64;
        // Refer the phases to the start of the burst.
        let spin = track.spin + TAU * track.tuning * format.stride() as f64;
        let back = Complex64::cis(-spin * (format.lead() / format.stride()) as f64);
        Lock {
            start,
            frequency_offset: spin / TAU * format.body_sps() as f64,
            clock_ppm: -1e6 * track.stretch,
            snr_db: 10.0 * ((0..self.rx()).map(snr).sum::<f64>() / self.rx() as f64).log10(),
            gains: self.knots.iter().map(|knots| narrow(knots[0] * back)).collect(),
            skew: self.estimator.skew(),
        }
    }

    /// If the gain steps within piece `n`, brings its later `samples` back to the earlier level.
    /// Returns the factor that does so, and the symbols that should count for less, by a weight.
    fn undo_step(
        &self,
        antenna: usize,
        n: usize,
        scale: f64,
        samples: &mut [Complex32],
    ) -> (f64, Range<usize>, f32) {
        let settings = self.format().settings;
        let paths = &self.knots[antenna * settings.antennas..][..settings.antennas];
        let power = |knot: usize| {
            paths.iter().map(|knots| (knots[knot] * scale).norm_sqr()).sum::<f64>()
                / paths.len() as f64
        };
        let (from, to) = (power(n), power(n + 1));
        let Some((at, uncertain)) = find_step(samples, from, to) else { return (1.0, 0..0, 1.0) };
        let (factor, weight) = ((from / to).sqrt(), from.sqrt().recip() as f32);
        samples[at..].iter_mut().for_each(|x| *x *= factor as f32);
        // A wrong amplitude misleads only shaped symbols. Code blocks are pairs, so keep those
        // whole.
        let pairs = uncertain.start.saturating_sub(2) / 2 * 2
            ..samples.len().min((uncertain.end + 3) / 2 * 2);
        let uncertain = if settings.rolloff.is_some() { pairs } else { 0..0 };
        samples[uncertain.clone()].iter_mut().for_each(|x| *x *= weight);
        (factor, uncertain, weight)
    }

    /// Writes the body of the burst just found for each receive antenna, and one matrix of
    /// `gains` per symbol. Both are scaled so that the noise has unit power. Call it before the
    /// next [`Self::push`].
    pub fn extract(&self, bodies: &mut [&mut [Complex32]], gains: &mut [Complex32]) {
        let (format, size) = (self.format(), self.knots.len());
        let (tx, sps) = (format.settings.antennas, format.body_sps());
        let middle = |knot: usize| match knot {
            0 => PREAMBLE_FIELDS * format.field_samples() / 2,
            _ => format.fields[PREAMBLE_FIELDS + knot - 1].at + format.field_samples() / 2,
        };
        for (antenna, body) in bodies.iter_mut().enumerate() {
            let noise =
                self.estimator.noise[antenna].max(self.symbol_energy(antenna) / HIGHEST_SNR);
            let mut scale = if noise > 1e-76 { noise.sqrt().recip() } else { 0.0 };
            for (n, (at, piece)) in format.pieces().enumerate() {
                let matrices = &mut gains[piece.start / sps * size..piece.end / sps * size];
                self.estimator.read(&self.buffer, antenna, at, scale, &mut body[piece.clone()]);
                let (factor, uncertain, weight) =
                    self.undo_step(antenna, n, scale, &mut body[piece]);
                let scales = [scale, scale * factor];
                scale = scales[1];
                for path in antenna * tx..(antenna + 1) * tx {
                    let [from, to] = [0, 1].map(|end| self.knots[path][n + end] * scales[end]);
                    let slope = (to - from) / (middle(n + 1) - middle(n)) as f64;
                    let first = narrow(from + slope * (at + sps / 2 - middle(n)) as f64);
                    let step = narrow(slope * sps as f64);
                    for (symbol, matrix) in matrices.chunks_exact_mut(size).enumerate() {
                        matrix[path] = first + step * symbol as f32;
                    }
                    uncertain.clone().for_each(|symbol| matrices[symbol * size + path] *= weight);
                }
            }
        }
    }
}
