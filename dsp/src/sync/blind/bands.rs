//! Where in time and frequency a signal of constant envelope lies.
//!
//! The level alone does not tell: behind an FM receiver or a limiter, a burst is weaker than the
//! noise. So each trial filter's envelope is weighed as Rician against Rayleigh.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;
use std::sync::Arc;

use rustfft::Fft;

use crate::Complex32;
use crate::fourier;
use crate::signal::bessel_i0;
use crate::sync::series::boxed;

/// How far the carrier can be off, in symbol rates, as are all frequencies here.
pub(super) const MAX_OFFSET: f64 = 0.5;
/// The widest filter reaches this share of the sample rate, and the narrowest no less than this.
const HALF_WIDTHS: (f64, f64) = (0.42, 0.5);
/// Half the width of a filter's edge.
const EDGE: f64 = 0.2;
/// The ratio of signal to noise that the Rician envelope has.
const RICE: f64 = 3.0;
/// The log-likelihood that the start or the end of a burst costs.
const CHANGE: f64 = 7.0;
/// The symbols to each side over which the level is taken.
const LEVEL_REACH: usize = 8;
/// The entries of the table of log-likelihoods, for each unit of relative power.
const STEPS: f64 = 32.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Band {
    pub centre: f64,
    pub half_width: f64,
}

/// Symbols in which a band holds a signal.
#[derive(Debug, Clone)]
pub(super) struct Run {
    pub band: Band,
    pub symbols: Range<usize>,
    /// Its parts between steps in the level, if it has any. They may be different signals.
    parts: Vec<Range<usize>>,
    score: f64,
}

/// The transform of a stretch of samples, and filters on it.
#[derive(Clone)]
pub(super) struct Bands {
    sps: usize,
    forward: Arc<dyn Fft<f32>>,
    /// Those for 2, 4, … 2·`sps` samples per symbol.
    inverses: Vec<Arc<dyn Fft<f32>>>,
    spectrum: Vec<Complex32>,
    likelihoods: Arc<[f32]>,
}

impl Bands {
    /// For stretches of up to so many `symbols`. `sps` is a power of two.
    pub fn new(sps: usize, symbols: usize) -> Self {
        let likelihood = |n: usize| {
            let power = (n as f64 + 0.5) / STEPS;
            ((RICE + 1.0).ln() - RICE - RICE * power
                + bessel_i0(2.0 * (RICE * (RICE + 1.0) * power).sqrt()).ln()) as f32
        };
        Self {
            sps,
            forward: fourier::forward(symbols * sps),
            inverses: (1..=sps.ilog2() + 1).map(|n| fourier::inverse(symbols << n)).collect(),
            spectrum: Vec::new(),
            likelihoods: (0..3 * STEPS as usize).map(likelihood).collect(),
        }
    }

    pub fn load(&mut self, samples: &[Complex32]) {
        let largest = samples.iter().map(|x| x.l1_norm()).fold(f32::MIN_POSITIVE, f32::max);
        self.spectrum.clear();
        self.spectrum.extend(samples.iter().map(|x| x / largest / self.forward.len() as f32));
        self.spectrum.resize(self.forward.len(), Complex32::ZERO);
        self.forward.process(&mut self.spectrum);
    }

    fn symbols(&self) -> usize {
        self.forward.len() / self.sps
    }

    /// The band with its centre on a bin.
    pub fn snapped(&self, band: Band) -> Band {
        Band {
            centre: (band.centre * self.symbols() as f64).round() / self.symbols() as f64,
            ..band
        }
    }

    /// The fewest samples per symbol that are at least so many for each unit of the band's width.
    pub fn sps_for(&self, band: Band, oversampling: f64) -> usize {
        ((2.0 * band.half_width * oversampling).ceil() as usize)
            .next_power_of_two()
            .clamp(2, 2 * self.sps)
    }

    /// The samples of a snapped `band`, moved down to 0, at `sps` samples per symbol.
    pub fn filtered(&self, band: Band, sps: usize) -> Vec<Complex32> {
        let (inverse, bins) = (&self.inverses[sps.ilog2() as usize - 1], self.symbols() as f64);
        let (mut output, centre) =
            (vec![Complex32::ZERO; inverse.len()], (band.centre * bins).round() as isize as usize);
        let reach = (((band.half_width + EDGE) * bins) as usize)
            .min(output.len().min(self.spectrum.len()) / 2 - 1);
        let (masks, slope) =
            ([output.len() - 1, self.spectrum.len() - 1], (2.0 * EDGE * bins).recip() as f32);
        for bin in 0..=reach {
            let rise = ((reach - bin) as f32 * slope).min(1.0);
            let gain = rise * rise * (3.0 - 2.0 * rise);
            for bin in [bin, bin.wrapping_neg()] {
                output[bin & masks[0]] = self.spectrum[centre.wrapping_add(bin) & masks[1]] * gain;
            }
        }
        inverse.process(&mut output);
        output
    }

    /// The runs within the first `symbols`. Of those that overlap at one width, the best stays.
    pub fn runs(&self, symbols: usize) -> Vec<Run> {
        let widths = std::iter::successors(Some(HALF_WIDTHS.0 * self.sps as f64), |width| {
            Some(width * FRAC_1_SQRT_2)
        });
        let mut all = Vec::new();
        for half_width in widths.take_while(|&width| width > HALF_WIDTHS.1) {
            let count = (2.0 * MAX_OFFSET / (0.45 * half_width)).ceil();
            let centres =
                (0..count as usize).map(|n| MAX_OFFSET * ((2 * n + 1) as f64 / count - 1.0));
            let mut runs: Vec<_> = centres
                .flat_map(|centre| self.runs_in(self.snapped(Band { centre, half_width }), symbols))
                .collect();
            runs.sort_by(|a, b| b.score.total_cmp(&a.score));
            for run in super::apart(runs, |run| &run.symbols) {
                all.extend(run.parts.iter().map(|symbols| Run {
                    symbols: symbols.clone(),
                    parts: Vec::new(),
                    ..run
                }));
                all.push(run);
            }
        }
        all
    }

    pub fn runs_in(&self, band: Band, symbols: usize) -> Vec<Run> {
        let sps = self.sps_for(band, 1.15);
        let powers: Vec<_> =
            self.filtered(band, sps)[..symbols * sps].iter().map(Complex32::norm_sqr).collect();
        let energies: Vec<f64> =
            powers.chunks(sps).map(|powers| powers.iter().sum::<f32>().into()).collect();
        // A band holds two independent samples in each symbol, for each unit of its half-width.
        let weight = 2.0 * band.half_width / sps as f64;
        let evidence = powers.chunks(sps).zip(boxed(&energies, LEVEL_REACH)).enumerate().map(
            |(n, (powers, energy))| {
                let count = n.min(LEVEL_REACH) + 1 + (symbols - 1 - n).min(LEVEL_REACH);
                // What is left of silence is rounding.
                let scale = (STEPS * (count * sps) as f64 / (energy + 1e-11)) as f32;
                let likelihood = |power: &f32| {
                    self.likelihoods[((power * scale) as usize).min(self.likelihoods.len() - 1)]
                };
                weight * f64::from(powers.iter().map(likelihood).sum::<f32>())
            },
        );
        stretches(evidence)
            .into_iter()
            .map(|(symbols, score)| Run {
                band,
                parts: parts(&energies, symbols.clone()),
                symbols,
                score,
            })
            .collect()
    }
}

/// The parts of a `run` between the places where the energy steps; none if it does not.
fn parts(energies: &[f64], run: Range<usize>) -> Vec<Range<usize>> {
    const REACH: usize = 24;
    const STEP: f64 = 2.2;
    let sums = boxed(&energies[run.clone()], REACH);
    let step = |at: usize| {
        (sums[at + REACH] / sums[at - REACH - 1]).max(sums[at - REACH - 1] / sums[at + REACH])
    };
    let mut steps: Vec<_> = (2 * REACH + 1..sums.len().saturating_sub(2 * REACH))
        .filter(|&at| step(at) > STEP)
        .collect();
    steps.sort_by(|&a, &b| step(b).total_cmp(&step(a)));
    let around = steps.into_iter().map(|at| at - REACH..at + REACH).collect();
    let mut edges: Vec<_> = super::apart(around, |around| around)
        .iter()
        .map(|around| run.start + around.start + REACH)
        .collect();
    if !edges.is_empty() {
        edges.extend([run.start, run.end]);
    }
    edges.sort_unstable();
    edges.windows(2).map(|edges| edges[0]..edges[1]).collect()
}

/// The likeliest division into signal and noise: each stretch of signal, with its evidence.
fn stretches(evidence: impl Iterator<Item = f64>) -> Vec<(Range<usize>, f64)> {
    let (mut found, mut sum) = (Vec::new(), 0.0);
    let (mut low, mut high) = ((0, 0.0), (0, 0.0));
    for (value, n) in evidence.chain([f64::NEG_INFINITY]).zip(1..) {
        sum += value;
        if sum > high.1 {
            high = (n, sum);
        }
        let has_begun = high.1 - low.1 > 2.0 * CHANGE;
        if has_begun && sum < high.1 - 2.0 * CHANGE {
            found.push((low.0..high.0, high.1 - low.1));
        } else if has_begun || sum >= low.1 {
            continue;
        }
        (low, high) = ((n, sum), (n, sum));
    }
    found
}
