//! Detection, and the fit of clock, carrier, index and pulse to its decisions, in turn.

mod guess;
mod quality;

use std::f64::consts::{PI, TAU};
use std::ops::Range;

pub(super) use guess::{Guess, Trend};

use super::BlindSettings;
use super::bands::{Band, Bands, Run};
use crate::complex::{narrow, turn, wide};
use crate::cpm::{NoncoherentSearch, Pulse, Waveforms};
use crate::sync::series::{Regression, angle, dot, local_mean, quantile, tapered, unwrapped};
use crate::{Complex32, Complex64, Result};

/// The symbols before and after a run that are detected too, since its edges are rough.
pub(super) const MARGIN: usize = 24;
/// The phase pulse is a sum of this many shapes.
const SHAPES: usize = 3;
/// The detector's band over the discriminator's, which is better off a little narrow.
const WIDENING: f64 = 1.35;
/// The symbols over which what is left of the errors is followed.
const REACHES: [usize; 3] = [512, 128, 32];
/// The branches of the trellis in the first passes, and in the last; and the longest memory.
const BRANCHES: [usize; 2] = [1 << 6, 1 << 10];
const LONGEST_MEMORY: usize = 6;
/// q(t) of each shape, at each sample of the pulse.
fn shapes(pulse: Option<Pulse>, sps: usize) -> Result<Vec<[f64; SHAPES]>> {
    let times = |length: usize| (0..length * sps).map(move |n| (n as f64 + 0.5) / sps as f64);
    if let Some(pulse) = pulse {
        return Ok(times(pulse.length()).map(|t| [pulse.phase(t), 0.0, 0.0]).collect());
    }
    let (rectangle, gauss): (Pulse, Pulse) = ("1rec".parse()?, "3gauss".parse()?);
    // The integral of a sinc, whose negative lobes are those of a root-raised-cosine filter.
    let sine = |t: f64| {
        (1..=32).map(|n| (f64::from(n) - 0.5) / 32.0).map(|u| (PI * t * u).sin() / u).sum::<f64>()
    };
    Ok(times(3)
        .map(|t| {
            [rectangle.phase(t - 1.0), gauss.phase(t), 0.25 + 0.25 * sine(t - 1.5) / sine(1.5)]
        })
        .collect())
}

/// The symbols of a run, and what was measured on them.
#[derive(Clone)]
pub(super) struct Fit {
    m: usize,
    pub run: Run,
    /// The band's samples at `sps` per nominal symbol, which is also the rate of the detector.
    samples: Vec<Complex32>,
    sps: usize,
    centre: f64,
    shapes: Vec<[f64; SHAPES]>,
    /// The index is their sum.
    weights: [f64; SHAPES],
    /// The symbols on which the fit rests.
    core: Range<usize>,
    pub times: Vec<f64>,
    pub carriers: Vec<f64>,
    pub symbols: Vec<u8>,
    /// The correlation of each half of a step with the waveform of the decisions.
    halves: Vec<Complex64>,
    pub memory: usize,
    /// The memory that predicts the phase best.
    steady_for: usize,
}

/// How the phase of half a step moves with each weight, and with a delay.
#[derive(Clone, Copy, Default)]
struct Slopes {
    weights: [f64; SHAPES],
    delay: f64,
}

impl Fit {
    pub fn new(bands: &Bands, guess: Guess, settings: &BlindSettings) -> Result<Self> {
        let (Guess { run, times, carriers, weights, memory }, count) =
            (guess.clone(), guess.times.len());
        let centre = carriers.iter().sum::<f64>() / count as f64;
        let band = bands.snapped(Band { centre, half_width: WIDENING * run.band.half_width });
        let (sps, period) = (
            bands.sps_for(band, 1.4).clamp(4, settings.sps),
            (times[count - 1] - times[0]) / (count - 1) as f64,
        );
        let (nearest, all) =
            (|n: usize| n.saturating_sub(MARGIN).min(count - 1), 0..count + 2 * MARGIN);
        let mut fit = Self {
            m: settings.m,
            run,
            samples: bands.filtered(band, sps),
            sps,
            centre: band.centre,
            shapes: shapes(settings.fixed_pulse(), sps)?,
            weights,
            core: MARGIN..MARGIN + count,
            times: all
                .clone()
                .map(|n| times[nearest(n)] + (n as f64 - (nearest(n) + MARGIN) as f64) * period)
                .collect(),
            carriers: all.map(|n| carriers[nearest(n)]).collect(),
            symbols: Vec::new(),
            halves: Vec::new(),
            memory: 1,
            steady_for: 1,
        };
        fit.settle(memory, settings.memory)?;
        if memory.is_none() && fit.may_have_slipped() {
            let mut other = fit.clone();
            other.retime()?;
            other.settle(None, settings.memory)?;
            fit = if other.against(&fit) > 1.0 { other } else { fit };
        }
        Ok(fit)
    }

    /// Follows the clock by how well the detector does at four steady ones. For a smooth pulse
    /// that is much surer than a discriminator's spectral line, but slower.
    fn retime(&mut self) -> Result<()> {
        let (first, last) = (self.times[0], self.times[self.times.len() - 1]);
        let steady: Vec<_> = (0..self.times.len())
            .map(|n| first + (last - first) * n as f64 / (self.times.len() - 1) as f64)
            .collect();
        let mut phasors = vec![Complex64::ZERO; self.core.len() - 2];
        self.memory = 2;
        for delay in [0.0, 0.25, 0.5, 0.75] {
            self.times = steady.iter().map(|time| time + delay).collect();
            self.detect()?;
            let turn = turn(delay);
            phasors
                .iter_mut()
                .zip(self.matches(3))
                .for_each(|(phasor, size)| *phasor += turn * size);
        }
        let delays = unwrapped(&tapered(&phasors, 64));
        self.times = steady
            .iter()
            .enumerate()
            .map(|(n, time)| time + delays[n.saturating_sub(MARGIN).min(delays.len() - 1)])
            .collect();
        Ok(())
    }

    /// Starts from the memory that is `known` to suit the signal, and ends with the one `stated`.
    fn settle(&mut self, known: Option<usize>, stated: Option<usize>) -> Result<()> {
        let [quick, full] = BRANCHES
            .map(|branches| self.waveforms().memory_within(branches, LONGEST_MEMORY).max(2));
        // Where the tones lie far apart, a small error in the index turns the phase far.
        let is_wide = self.index() * (self.m - 1) as f64 > 1.4;
        let first = (self.times.clone(), self.carriers.clone(), self.weights);
        self.memory = known.map_or(if is_wide { 1 } else { 2 }, |known| known.min(quick));
        for &lag in &[1, 2, 4][usize::from(known.is_some())..] {
            let slopes = self.detect()?;
            self.adjust(&slopes, Some(lag));
            self.memory = self.best_memory(if lag == 4 { full } else { quick.min(3) });
        }
        if self.memory == 1 {
            (self.times, self.carriers, self.weights) = first;
            let slopes = self.detect()?;
            self.adjust(&slopes, None);
        }
        self.steady_for = self.memory;
        self.memory = stated.unwrap_or(self.memory.min(self.enough_memory()));
        self.detect().map(drop)
    }

    pub fn index(&self) -> f64 {
        self.weights.iter().sum()
    }

    fn length(&self) -> usize {
        self.shapes.len() / self.sps
    }

    fn waveforms(&self) -> Waveforms {
        let pulse =
            self.shapes.iter().map(|shapes| dot(shapes, &self.weights) / self.index()).collect();
        Waveforms { m: self.m, sps: self.sps, pulse, indices: vec![self.index()] }
    }

    /// The symbol that is in the middle of its pulse during a step.
    fn symbol_at(&self, step: usize) -> usize {
        step.saturating_sub(self.length() / 2)
    }

    /// The samples of each step, on time and on frequency. A step is where a symbol's pulse starts.
    fn aligned(&self) -> Vec<Complex32> {
        let (sps, last) = (self.sps as f64, self.times.len() - 1);
        let start = |step: usize| {
            let (a, b) =
                ((step + 1).saturating_sub(self.length().div_ceil(2) + 1), self.symbol_at(step));
            let (a, b) = (a.min(last), b.min(last));
            (self.times[a] + self.times[b]) / 2.0 + step as f64
                - (a + b + self.length()) as f64 / 2.0
        };
        let (mut aligned, mut phasor) =
            (Vec::with_capacity(self.times.len() * self.sps), Complex64::ONE);
        for step in 0..=last {
            let (from, length) = (start(step), start(step + 1) - start(step));
            let turn = Complex64::cis(
                -TAU * (self.carriers[self.symbol_at(step)] - self.centre) * length / sps,
            );
            for n in 0..self.sps {
                aligned.push(
                    interpolated(&self.samples, from * sps + (n as f64 + 0.5) * length)
                        * narrow(phasor),
                );
                phasor *= turn;
            }
        }
        aligned
    }

    /// Decides the symbols, and correlates the samples with their waveform.
    fn detect(&mut self) -> Result<Vec<Slopes>> {
        let (aligned, signal, half) = (self.aligned(), self.waveforms(), self.sps / 2);
        self.symbols = NoncoherentSearch::new(&signal, self.memory)?.detect(&aligned);
        let (amplitude, length) = (|u: usize| (2 * u) as f64 - (self.m - 1) as f64, self.length());
        // What the last L symbols give in a step, worked out when they first occur.
        let mut table: Vec<Option<(Vec<Complex32>, [Slopes; 2])>> =
            vec![None; self.m.pow(length as u32)];
        let entry = |word: usize| {
            let digits = || {
                (0..length).map(|back| (back, amplitude(word / self.m.pow(back as u32) % self.m)))
            };
            let phases: Vec<[f64; SHAPES]> = (0..self.sps)
                .map(|n| {
                    std::array::from_fn(|i| {
                        digits()
                            .map(|(back, d)| TAU * d * self.shapes[back * self.sps + n][i])
                            .sum()
                    })
                })
                .collect();
            let slopes = |phases: &[[f64; SHAPES]]| Slopes {
                weights: std::array::from_fn(|i| {
                    phases.iter().map(|phase| phase[i]).sum::<f64>() / half as f64
                }),
                delay: (dot(&phases[0], &self.weights) - dot(&phases[half - 1], &self.weights))
                    * self.sps as f64
                    / (half - 1) as f64,
            };
            (
                phases
                    .iter()
                    .map(|phase| narrow(Complex64::cis(-dot(phase, &self.weights))))
                    .collect(),
                [slopes(&phases[..half]), slopes(&phases[half..])],
            )
        };
        let turns: Vec<_> = (0..self.m).map(|u| turn(-self.index() * amplitude(u) / 2.0)).collect();
        let used = self.shapes[self.shapes.len() - 1].map(|q| if q > 0.0 { PI } else { 0.0 });
        let (mut halves, mut slopes) = (Vec::new(), Vec::new());
        let (mut word, mut completed, mut phasor, words) = (0, 0.0, Complex64::ONE, table.len());
        for (&symbol, samples) in self.symbols.iter().zip(aligned.chunks(self.sps)) {
            let oldest = word * self.m / words;
            (word, completed, phasor) = (
                (word * self.m + usize::from(symbol)) % words,
                completed + amplitude(oldest),
                phasor * turns[oldest],
            );
            let (filter, own) = table[word].get_or_insert_with(|| entry(word));
            for ((samples, filter), own) in samples.chunks(half).zip(filter.chunks(half)).zip(*own)
            {
                halves
                    .push(wide(samples.iter().zip(filter).map(|(x, tap)| x * tap).sum()) * phasor);
                slopes.push(Slopes {
                    weights: std::array::from_fn(|i| own.weights[i] + used[i] * completed),
                    ..own
                });
            }
        }
        self.halves = halves;
        Ok(slopes)
    }

    /// A Gauss-Newton step, on how the phase moves from each half step to the one `lag` later.
    /// Without a lag it looks only within the steps, which tells nothing about the clock.
    fn adjust(&mut self, slopes: &[Slopes], lag: Option<usize>) {
        let (lag, is_within) = (lag.unwrap_or(1), lag.is_none());
        let (count, shift) = (self.halves.len(), self.length() / 2);
        let level = quantile(
            self.halves[2 * self.core.start..2 * self.core.end].iter().map(Complex64::norm_sqr),
            0.5,
        );
        let place = |n: usize| {
            ((2 * n) as f64 / count as f64 - 1.0) * count as f64 / (2 * self.core.len()) as f64
        };
        let (mut errors, mut weights, mut delays) =
            (vec![0.0; count], vec![0.0; count], vec![0.0; count]);
        let turn = PI * lag as f64;
        let terms = |n: usize| {
            let (now, before) = (&slopes[n + lag / 2], &slopes[n + lag / 2 - lag]);
            let ([a, b, c], delay) = (
                std::array::from_fn(|i| now.weights[i] - before.weights[i]),
                if is_within { 0.0 } else { now.delay - before.delay },
            );
            // The shapes are much alike, so their differences are unknowns of their own.
            let differences =
                if self.shapes[self.sps / 2][1] > 0.0 { [b - a, c - a] } else { [0.0; 2] };
            [
                (a * self.weights[0] + b * self.weights[1] + c * self.weights[2]) / self.index(),
                differences[0],
                differences[1],
                turn,
                turn * place(n),
                delay,
                delay * place(n),
            ]
        };
        let fitted = 2 * (self.core.start + shift)..2 * (self.core.end + shift);
        let mut regression = Regression::new([1.0, 2.0, 2.0, 1.0, 10.0, 1.0, 1.0]);
        for n in fitted.clone().filter(|n| !is_within || n % 2 == 1) {
            let product = self.halves[n + lag / 2] * self.halves[n + lag / 2 - lag].conj() / level;
            (errors[n], weights[n]) =
                (angle(narrow(product)).into(), product.norm_sqr().sqrt().min(1.0));
            regression.add(&terms(n), errors[n], weights[n]);
        }
        let step = regression.solve();
        for n in fitted {
            let terms = terms(n);
            (errors[n], delays[n]) = (errors[n] - dot(&terms, &step), terms[5]);
        }
        let scale = 1.0 + (step[0] / self.index()).clamp(-0.5, 0.5);
        self.weights = [
            self.weights[0] * scale - step[1] - step[2],
            self.weights[1] * scale + step[1],
            self.weights[2] * scale + step[2],
        ];
        let carriers = followed(&mut errors, &weights, &vec![turn; count]);
        let times = followed(&mut errors, &weights, &delays);
        for (symbol, (time, carrier)) in self.times.iter_mut().zip(&mut self.carriers).enumerate() {
            let n = (2 * (symbol + shift) + 1).min(count - 1);
            *carrier += step[3] + step[4] * place(n) + carriers[n];
            *time += (step[5] + step[6] * place(n) + times[n]).clamp(-0.25, 0.25);
        }
    }

    /// The correlation of each step.
    fn correlations(&self) -> Vec<Complex64> {
        self.halves.chunks(2).map(|halves| halves[0] + halves[1]).collect()
    }
}

/// The slow part of `errors` that `slopes` explain, as far as it stands out from the noise. It is
/// taken off the errors.
fn followed(errors: &mut [f64], weights: &[f64], slopes: &[f64]) -> Vec<f64> {
    let sharpness: Vec<_> =
        slopes.iter().zip(weights).map(|(slope, weight)| weight * slope * slope).collect();
    let (mut total, count) = (vec![0.0; errors.len()], weights.iter().sum::<f64>());
    for reach in
        REACHES.into_iter().filter(|&reach| (2 * reach) < weights.len()).map(|symbols| 2 * symbols)
    {
        let moments: Vec<_> = errors
            .iter()
            .zip(weights)
            .zip(slopes)
            .map(|((error, weight), slope)| error * weight * slope)
            .collect();
        let local = local_mean(&moments, &sharpness, reach);
        let noise =
            errors.iter().zip(weights).map(|(error, weight)| weight * error * error).sum::<f64>()
                / count;
        let explained: f64 =
            local.iter().zip(&sharpness).map(|(x, sharpness)| x * x * sharpness).sum();
        let trust = (1.0 - 2.0 * noise * (1.0 + count / reach as f64) / explained).max(0.0);
        for (((total, error), slope), local) in
            total.iter_mut().zip(&mut *errors).zip(slopes).zip(local)
        {
            (*total, *error) = (*total + trust * local, *error - trust * local * slope);
        }
    }
    total
}

/// The cubic through the four samples around `place`.
#[inline(always)]
fn interpolated(samples: &[Complex32], place: f64) -> Complex32 {
    let first = (place as usize).wrapping_sub(1);
    let Some(x) = samples.get(first..first.wrapping_add(4)) else { return Complex32::ZERO };
    let u = (place - (place as usize) as f64) as f32;
    (x[3] * (u + 1.0) - x[0] * (u - 2.0)) * (u * (u - 1.0) / 6.0)
        + (x[1] * (u - 1.0) - x[2] * u) * ((u + 1.0) * (u - 2.0) / 2.0)
}
