//! Timing, frequency, gains and noise of one burst, from its preamble and pilots.
//!
//! Each field is a sounding of the channel. Straight lines through their delays and phases give
//! the clock and the carrier. The fit starts on the preamble and takes in twice as many pilots at
//! each pass, so it never extrapolates far enough to slip a cycle or a chip.

use std::f64::consts::TAU;

use super::format::SHAPED_LEVEL;
use super::interpolator::Interpolator;
use super::pilots::PREAMBLE_FIELDS;
use super::sample_buffer::SampleBuffer;
use super::search::Peak;
use super::{BurstFormat, MAX_ANTENNAS, correlate, energy};
use crate::complex::{narrow, turn};
use crate::simd::vectorised;
use crate::{Complex32, Complex64};

/// The largest clock offset that is followed.
pub(super) const MAX_CLOCK: f64 = 500e-6;
/// The standard deviation of the clock offset before any measurement.
const CLOCK_PRIOR: f64 = 50e-6;
/// Samples that are read with one fractional delay.
const RUN: usize = 128;
/// A matched filter that is off tune by more symbol rates than this would distort the symbols.
const MISTUNING: f64 = 0.02;

/// Where a burst's samples lie in the stream, and how they turn.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Track {
    /// The place in the stream of the burst's position 0.
    pub start: f64,
    /// How much longer the burst is than it was sent, as a fraction.
    pub stretch: f64,
    /// The carrier that is taken out before a matched filter, in cycles per sample, and the place
    /// at which its phase is 0.
    pub tuning: f64,
    origin: f64,
    /// The rest of the carrier, in radians per position.
    pub spin: f64,
    /// The samples by which each receive antenna is later than `start`.
    pub lags: [f64; MAX_ANTENNAS],
}

/// What one field tells about one path.
#[derive(Debug, Clone, Copy, Default)]
struct Path {
    gain: Complex64,
    /// The energy of the derivative, and that times the samples by which the field is late.
    sharpness: f64,
    moment: f64,
}

/// The weighted least-squares line through some points.
#[derive(Default)]
struct Line {
    weight: f64,
    x: f64,
    y: f64,
    xx: f64,
    xy: f64,
}

impl Line {
    fn add(&mut self, x: f64, weighted_y: f64, weight: f64) {
        self.weight += weight;
        self.x += weight * x;
        self.y += weighted_y;
        self.xx += weight * x * x;
        self.xy += weighted_y * x;
    }

    /// The intercept and the slope, with `pull` as the weight of a slope of `prior`.
    fn fit(&self, prior: f64, pull: f64) -> (f64, f64) {
        let centre = self.x / self.weight;
        let slope = (self.xy - centre * self.y + pull * prior) / (self.xx - centre * self.x + pull);
        (self.y / self.weight - slope * centre, slope)
    }
}

#[derive(Debug, Clone)]
pub(super) struct Estimator {
    pub format: BurstFormat,
    pub interpolator: Interpolator,
    pub track: Track,
    rx: usize,
    /// Indexed by (field, receive antenna, transmit antenna).
    paths: Vec<Path>,
    /// The mean |x|² of the noise at each receive antenna.
    pub noise: [f64; MAX_ANTENNAS],
    /// The carrier's turn over a run.
    phasors: Vec<Complex32>,
    samples: Vec<Complex32>,
}

impl Estimator {
    pub fn new(format: &BurstFormat, rx: usize) -> Self {
        let matched = |x| Interpolator::matched(format.settings.sps, x, SHAPED_LEVEL.recip());
        Self {
            format: format.clone(),
            interpolator: format.settings.rolloff.map_or_else(Interpolator::sinc, matched),
            track: Track::default(),
            rx,
            paths: Vec::new(),
            noise: [0.0; MAX_ANTENNAS],
            phasors: Vec::new(),
            samples: Vec::new(),
        }
    }

    /// Fits a burst at `peak`. Returns whether its pilots bear it out.
    pub fn fit(&mut self, buffer: &SampleBuffer, peak: Peak) -> bool {
        let stride = self.format.stride() as f64;
        let is_far = stride > 1.0 && (peak.frequency * stride).abs() > MISTUNING;
        let tuning = if is_far { peak.frequency } else { 0.0 };
        let (start, spin) = (peak.position, TAU * (peak.frequency - tuning) * stride);
        self.track = Track { start, origin: start, tuning, spin, ..Track::default() };
        let all = self.format.fields.len() - PREAMBLE_FIELDS;
        let growing = (0..).map(|n| (1 << n) - 1).take_while(|&pilots| pilots < all);
        let mut first_spin = spin;
        for pilots in [0].into_iter().chain(growing).chain([all]) {
            self.sound(buffer, PREAMBLE_FIELDS + pilots);
            let fitted = self.fit_timing() && self.fit_carrier();
            // Leave a false alarm early, and a burst that has wandered off the samples at hand.
            let strayed =
                (self.track.start - peak.position).abs() > self.format.settings.sps as f64;
            if !fitted || strayed || (pilots >= 3 && self.steadiness(PREAMBLE_FIELDS).norm() < 0.3)
            {
                return false;
            }
            first_spin = if pilots == 0 { self.track.spin } else { first_spin };
        }
        self.sound(buffer, PREAMBLE_FIELDS + all);
        self.check_cycles(buffer, first_spin);
        // Noise alone gives each path a strength of 1.
        let strength = self.field_energy() * self.similarity(PREAMBLE_FIELDS, 0).re / all as f64;
        strength > self.size() as f64 + 6.0 && self.steadiness(PREAMBLE_FIELDS).norm() > 0.6
    }

    /// The pilots leave the carrier open by whole cycles from one to the next, and phase noise can
    /// make the preamble point to the wrong one. If it was in doubt, the fields' own turn decides.
    fn check_cycles(&mut self, buffer: &SampleBuffer, preamble_spin: f64) {
        let fields = &self.format.fields;
        let cycle = TAU / (fields[PREAMBLE_FIELDS].at - fields[PREAMBLE_FIELDS - 1].at) as f64;
        let (ambiguity, count) = ((preamble_spin - self.track.spin) / cycle, fields.len());
        if ambiguity.abs() < 0.2 {
            return;
        }
        let mut other = self.clone();
        other.track.spin += cycle.copysign(ambiguity);
        other.sound(buffer, count);
        let noise = |fit: &Self| fit.noise.iter().sum::<f64>();
        // The other must be likelier by a factor of e⁴.
        if (1.0 - noise(&other) / noise(self)) * (count * self.format.field_samples()) as f64 > 4.0
            && other.fit_carrier()
        {
            other.sound(buffer, count);
            other.fit_timing();
            other.sound(buffer, count);
            *self = other;
        }
    }

    /// Whether the burst was there to its end, so that no other can have begun within it.
    pub fn is_whole(&self) -> bool {
        self.steadiness(PREAMBLE_FIELDS).re > 0.85 && self.steadiness(self.fields() - 1).re > 0.5
    }

    /// The place in the stream of a position of the burst.
    pub fn place(&self, antenna: usize, position: f64) -> f64 {
        let Track { start, stretch, lags, .. } = self.track;
        start + lags[antenna] + position * self.format.stride() as f64 * (1.0 + stretch)
    }

    /// Reads the burst from `position` on: on time, on frequency, and times `scale`.
    pub fn read(
        &self,
        buffer: &SampleBuffer,
        antenna: usize,
        position: usize,
        scale: f64,
        out: &mut [Complex32],
    ) {
        for (run, at) in out.chunks_mut(RUN).zip((position..).step_by(RUN)) {
            let half = (run.len() - 1) as f64 / 2.0;
            let place = self.place(antenna, at as f64 + half) - half * self.format.stride() as f64;
            match self.track.tuning {
                0.0 => buffer.read(&self.interpolator, antenna, place, run),
                _ => self.read_tuned(buffer, antenna, place, run),
            }
            let turn = narrow(Complex64::from_polar(scale, -self.track.spin * at as f64));
            vectorised!(_ => for (x, phasor) in run.iter_mut().zip(&self.phasors) {
                *x *= phasor * turn;
            });
        }
    }

    fn read_tuned(&self, buffer: &SampleBuffer, antenna: usize, place: f64, run: &mut [Complex32]) {
        let (Track { tuning, origin, .. }, (first, length)) =
            (self.track, self.interpolator.window(place, run.len()));
        let mut window = vec![Complex32::ZERO; length];
        buffer.copy(antenna, first, &mut window);
        let (mut phasor, step) = (turn(tuning * (origin - first as f64)), turn(-tuning));
        for x in &mut window {
            (*x, phasor) = (*x * narrow(phasor), phasor * step);
        }
        self.interpolator.filter(place, &window, run);
    }

    /// The gain of one path in each field.
    pub fn gains(&self, path: usize) -> impl Iterator<Item = Complex64> {
        self.paths[path..].iter().step_by(self.size()).map(|path| path.gain)
    }

    /// The energy of one antenna's field.
    pub fn field_energy(&self) -> f64 {
        self.format.field_samples() as f64 / self.format.settings.antennas as f64
    }

    /// The samples between the earliest and the latest of the transmit antennas that are heard.
    pub fn skew(&self) -> f64 {
        let tx = self.format.settings.antennas;
        let delays = (0..tx).map(|t| self.delay(|path| path % tx == t, (0.0, 0.0)));
        let heard = || delays.clone().filter(|(_, error)| *error < 0.1).map(|(delay, _)| delay);
        (heard().fold(f64::MIN, f64::max) - heard().fold(f64::MAX, f64::min)).max(0.0)
    }

    fn size(&self) -> usize {
        self.rx * self.format.settings.antennas
    }

    fn fields(&self) -> usize {
        self.paths.len() / self.size()
    }

    /// 1 over the noise of a path, or 0 for a silent antenna.
    fn weight(&self, path: usize) -> f64 {
        let noise = self.noise[path / self.format.settings.antennas];
        if noise > 0.0 { noise.recip() } else { 0.0 }
    }

    /// Measures the first `count` fields along the present track.
    fn sound(&mut self, buffer: &SampleBuffer, count: usize) {
        let step = Complex64::cis(-self.track.spin);
        self.phasors.clear();
        let phasors = std::iter::successors(Some(Complex64::ONE), |phasor| Some(phasor * step));
        self.phasors.extend(phasors.take(RUN).map(narrow));
        let mut samples = std::mem::take(&mut self.samples);
        samples.resize(self.format.field_samples(), Complex32::ZERO);
        let (own, free) = (self.field_energy(), samples.len() - self.format.settings.antennas);
        self.paths.clear();
        self.noise.fill(0.0);
        for field in &self.format.fields[..count] {
            for antenna in 0..self.rx {
                self.read(buffer, antenna, field.at, 1.0, &mut samples);
                let total = energy(&samples);
                let mut left = total;
                for (t, waveform) in field.waveforms.iter().enumerate() {
                    let gain = correlate(&samples, waveform) / own;
                    let moment = -(correlate(&samples, &field.slopes[t]) * gain.conj()).re;
                    let sharpness = gain.norm_sqr() * field.slope_energies[t];
                    self.paths.push(Path { gain, sharpness, moment });
                    left -= gain.norm_sqr() * own;
                }
                let share = self.interpolator.noise_share(self.place(antenna, field.at as f64));
                self.noise[antenna] += left.max(1e-7 * total) / (share * (count * free) as f64);
            }
        }
        self.samples = samples;
    }

    /// Each sounding with its path, the samples from position 0 to its middle, and its weight.
    fn soundings(&self) -> impl Iterator<Item = (usize, f64, f64, &Path)> {
        self.paths.iter().enumerate().map(|(n, sounding)| {
            let (field, path) = (&self.format.fields[n / self.size()], n % self.size());
            let middle = (field.at + self.format.field_samples() / 2) * self.format.stride();
            (path, middle as f64, 2.0 * self.weight(path), sounding)
        })
    }

    /// How late some paths are against a line, and the standard error of that.
    fn delay(&self, counts: impl Fn(usize) -> bool, (offset, slope): (f64, f64)) -> (f64, f64) {
        let (mut sum, mut total) = (0.0, 0.0);
        for (_, x, weight, path) in self.soundings().filter(|sounding| counts(sounding.0)) {
            sum += weight * (path.moment - path.sharpness * (offset + slope * x));
            total += weight * path.sharpness;
        }
        (sum / total, total.sqrt().recip())
    }

    /// A Gauss-Newton step for the start, the clock and the lags.
    fn fit_timing(&mut self) -> bool {
        let mut line = Line::default();
        for (_, x, weight, path) in self.soundings() {
            line.add(x, weight * path.moment, weight * path.sharpness);
        }
        // The preamble is too short to tell the clock, and its pulses' edges would bias it.
        let pull = if self.fields() > PREAMBLE_FIELDS { CLOCK_PRIOR.powi(-2) } else { 1e30 };
        let (offset, slope) = line.fit(-self.track.stretch, pull);
        let (tx, symbol) = (self.format.settings.antennas, self.format.settings.sps as f64);
        for antenna in 0..self.rx {
            let (lag, error) = self.delay(|path| path / tx == antenna, (offset, slope));
            if lag.abs() > 4.0 * error {
                self.track.lags[antenna] = (self.track.lags[antenna] + lag).clamp(-symbol, symbol);
            }
        }
        self.track.start += offset;
        self.track.stretch = (self.track.stretch + slope).clamp(-MAX_CLOCK, MAX_CLOCK);
        offset.is_finite() && slope.is_finite()
    }

    /// Fits a line to the phase, which is unwrapped from each field to the next.
    fn fit_carrier(&mut self) -> bool {
        let (mut line, mut phase) = (Line::default(), 0.0);
        for (n, field) in self.format.fields[..self.fields()].iter().enumerate() {
            phase += self.product(n, n.saturating_sub(1)).arg();
            let weight = self.product(n, n).re;
            line.add(field.at as f64, weight * phase, weight);
        }
        self.track.spin += line.fit(0.0, 0.0).1;
        self.track.spin.is_finite()
    }

    /// Σ g·conj(g′) over the paths of two fields, each over its noise.
    fn product(&self, a: usize, b: usize) -> Complex64 {
        let gain = |field: usize, path: usize| self.paths[field * self.size() + path].gain;
        (0..self.size()).map(|path| gain(a, path) * gain(b, path).conj() * self.weight(path)).sum()
    }

    /// The sum of the products of the fields from `first` on with those `back` before them.
    fn similarity(&self, first: usize, back: usize) -> Complex64 {
        (first..self.fields()).map(|field| self.product(field, field - back)).sum()
    }

    /// How alike the gains of the fields from `first` on and their predecessors are; at most 1.
    fn steadiness(&self, first: usize) -> Complex64 {
        let power: f64 = (first..self.fields())
            .map(|field| (self.product(field, field) + self.product(field - 1, field - 1)).re / 2.0)
            .sum();
        self.similarity(first, 1) / power
    }
}
