//! Importance sampling of fading: deep fades are made common, and each trial is weighted back.
//!
//! Half of the trials keep their gains. In each of the others, a window of up to four neighbouring
//! draws is scaled to a mean power that is spread evenly over the decades from the noise up to 1.
//! Moving gains have windows of one draw, and mostly linger there: the part of a later draw that the
//! first does not foretell is scaled likewise. An interleaved code fails only in such a long fade.
//! All of this acts on white gains, before any correlation between the antennas is applied.

use std::f64::consts::TAU;

use super::doppler::Paths;
use super::{Doppler, Matrix, Scattering};
use crate::complex::{narrow, wide};
use crate::random::{Gaussian, Seed, Uniform};
use crate::{Complex32, Complex64, Error, Result};

/// The most draws in a window.
const WIDEST: usize = 4;
/// The most gains in a trial.
const MAX_GAINS: usize = 1 << 22;
/// Keeps a ratio of densities finite.
const LARGEST_LOG: f64 = 300.0;
/// A fade lingers for a quarter of the draws that move together, or at most so many Doppler cycles.
const LINGERING_CYCLES: f64 = 1.0 / 12.0;
/// The deep fades of moving gains linger, except for one in so many.
const BRIEF: u32 = 4;
/// A smaller share of a draw's power would be lost in the error of the Doppler process.
const LEAST_NEW_SHARE: f64 = 1e-3;

/// The fading of a link.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Fades {
    /// The antennas.
    pub shape: Matrix,
    /// The matrices that repeat each draw.
    pub hold: u64,
    /// The largest Doppler shift in cycles per matrix; 0 for independent draws.
    pub doppler: f64,
    /// The matrices after which moving gains start afresh.
    pub redraw: Option<u64>,
    /// The line of sight and the correlations.
    pub scattering: Scattering,
}

/// What is done to the gains of each trial.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Bias {
    /// Deep fades are made common.
    Deep,
    /// For a probe, the odd trials are weakened to the level of the noise.
    WeakOdd,
    /// Likewise all trials.
    WeakAll,
}

/// A mean power that is spread evenly over the decades from the depth that it holds up to 1.
#[derive(Debug, Clone, Copy)]
struct Powers(f64);

impl Powers {
    fn span(self) -> f64 {
        self.0.recip().ln_1p()
    }

    /// The factor that brings `count` gains of this `energy` to a random mean power.
    fn factor(self, choices: &mut Uniform, count: usize, energy: f64) -> f64 {
        let share = (f64::from(choices.word()) + 0.5) / 2_f64.powi(32);
        let power = self.0 * (share * self.span()).exp_m1();
        (power * count as f64 / energy.max(f64::MIN_POSITIVE)).sqrt()
    }

    /// The density of `count` such gains over their true one, whose `variance` is given. It is a
    /// function of their energy, and of what the true density has in its exponent.
    fn ratio(self, count: usize, variance: f64) -> impl Fn(f64, f64) -> f64 {
        let n = count as f64;
        let constant = libm::lgamma(n) + n * variance.ln() - self.span().ln();
        move |energy, exponent| {
            if energy > n {
                return 0.0;
            }
            let log = constant + exponent
                - (n - 1.0) * energy.max(f64::MIN_POSITIVE).ln()
                - (energy + n * self.0).ln();
            log.min(LARGEST_LOG).exp()
        }
    }
}

/// The later draw of a fade that lingers.
#[derive(Debug, Clone, Copy)]
struct Later {
    /// Its distance from the first draw, and its correlation with it.
    lag: usize,
    correlation: f64,
    /// The variance of the part that the first draw does not foretell.
    variance: f64,
    /// Those of that part, over its variance.
    powers: Powers,
}

#[derive(Debug, Clone)]
enum Source {
    Independent(Gaussian),
    Moving(Paths),
}

/// The gains of one trial after another. A clone repeats them, and can then tell their weights.
#[derive(Debug, Clone)]
pub struct DeepFades {
    pub(super) fades: Fades,
    bias: Bias,
    /// N0/Eb, and at most 1.
    depth: f64,
    source: Source,
    /// Those that the source has drawn ahead.
    ahead: Vec<Complex32>,
    choices: Uniform,
    fresh: Gaussian,
    /// The correlation of a path with itself, by lag, over the draws that move together.
    correlation: Vec<f64>,
    /// `None` unless the gains move so fast that a fade can end within the trial.
    later: Option<Later>,
    /// The mean of each white gain, and the variance around it.
    means: Vec<Complex32>,
    variance: f64,
    /// The trials drawn so far, and the white gains of the latest.
    drawn: u64,
    gains: Vec<Complex32>,
}

impl DeepFades {
    /// Trials of so many `matrices`, which hold whole fades, for a link at this Eb/N0.
    pub fn new(fades: Fades, matrices: u64, ebn0_db: f64, bias: Bias, seed: Seed) -> Result<Self> {
        let (size, draws) = (fades.shape.size(), matrices / fades.hold.max(1));
        Error::check_size(
            "the gains in a trial",
            draws as f64 * size as f64,
            MAX_GAINS,
            "shorten the frames",
        )?;
        let together = fades.redraw.unwrap_or(matrices);
        if draws == 0 || !matrices.is_multiple_of(fades.hold) || !matrices.is_multiple_of(together)
        {
            return Err(Error::invalid("hold", "a trial must hold whole fades"));
        }
        let (source, correlation) =
            match Doppler::new(fades.doppler, fades.hold, Some(together))?.motion {
                None => (Source::Independent(Gaussian::new(seed)), Vec::new()),
                Some(motion) => {
                    let at = |lag| libm::j0(TAU * fades.doppler * (lag * fades.hold) as f64);
                    (
                        Source::Moving(Paths::new(motion, size, seed)),
                        (0..together / fades.hold).map(at).collect(),
                    )
                }
            };
        let (means, variance) = fades.scattering.white_moments(fades.shape)?;
        let depth = 10_f64.powf(-ebn0_db / 10.0).min(1.0);
        let lag = (LINGERING_CYCLES / (fades.doppler * fades.hold as f64)) as usize;
        let lag = lag.min(correlation.len() / 4);
        let later = correlation.get(lag).and_then(|&correlation| {
            let share = 1.0 - correlation * correlation;
            let (variance, is_new) = (share * variance, share > LEAST_NEW_SHARE);
            let powers = Powers(depth / variance);
            (is_new && variance > depth).then_some(Later { lag, correlation, variance, powers })
        });
        Ok(Self {
            fades,
            bias,
            depth,
            later,
            source,
            ahead: Vec::new(),
            choices: Uniform::new(seed.named("windows")),
            fresh: Gaussian::new(seed.named("fresh")),
            correlation,
            means,
            variance,
            drawn: 0,
            gains: vec![Complex32::ZERO; draws as usize * size],
        })
    }

    /// The weight of the trial of this number, from 0 to 2. Numbers must not fall from call to
    /// call.
    pub fn weight(&mut self, trial: u64) -> f64 {
        while self.drawn <= trial {
            self.draw();
        }
        let size = self.means.len();
        // Each draw's energy, and what the true density has in its exponent.
        let energies = |draw: &[Complex32]| {
            let pairs = draw.iter().zip(&self.means).map(|(&gain, &mean)| (wide(gain), wide(mean)));
            pairs.fold((0.0, 0.0), |sum, (gain, mean)| {
                (sum.0 + gain.norm_sqr(), sum.1 + (gain - mean).norm_sqr() / self.variance)
            })
        };
        let draws: Vec<(f64, f64)> = self.gains.chunks(size).map(energies).collect();
        let mean_ratio = |width: usize| {
            let ratio = Powers(self.depth).ratio(width * size, self.variance);
            let of_window = |window: &[(f64, f64)]| {
                let (energy, exponent) =
                    window.iter().fold((0.0, 0.0), |sum, draw| (sum.0 + draw.0, sum.1 + draw.1));
                ratio(energy, exponent)
            };
            draws.windows(width).map(of_window).sum::<f64>() / (draws.len() + 1 - width) as f64
        };
        let brief = (1..=self.widest()).map(mean_ratio).sum::<f64>() / self.widest() as f64;
        let Some(later) = self.later else { return 2.0 / (1.0 + brief) };
        let first = Powers(self.depth).ratio(size, self.variance);
        let (second, starts) = (later.powers.ratio(size, 1.0), self.lingering_starts(later));
        let ratio = |number: usize| {
            let start = self.lingering_start(later, number);
            let news = self.news(later, start).map(|new| new.norm_sqr());
            let energy = news.sum::<f64>() / later.variance;
            first(draws[start].0, draws[start].1) * second(energy, energy)
        };
        let lingering = (0..starts).map(ratio).sum::<f64>() / starts as f64;
        2.0 / (1.0 + (brief + f64::from(BRIEF - 1) * lingering) / f64::from(BRIEF))
    }

    /// Replaces `matrices` with the next trial's draws, as the channel applies them.
    pub(super) fn next_trial(&mut self, matrices: &mut Vec<Complex32>) {
        self.draw();
        matrices.clone_from(&self.gains);
        self.fades.scattering.correlate(self.fades.shape, matrices);
    }

    fn widest(&self) -> usize {
        if self.correlation.is_empty() {
            WIDEST.min(self.gains.len() / self.means.len())
        } else {
            1
        }
    }

    fn draw(&mut self) {
        let count = self.gains.len();
        match &mut self.source {
            Source::Independent(source) => source.fill(&mut self.gains),
            Source::Moving(paths) => {
                let mut more = Vec::new();
                while self.ahead.len() < count {
                    paths.draw(&mut more);
                    self.ahead.extend(&more);
                }
                self.gains.copy_from_slice(&self.ahead[..count]);
                self.ahead.drain(..count);
            }
        }
        if self.variance < 1.0 {
            let spread = self.variance.sqrt() as f32;
            self.gains
                .iter_mut()
                .zip(self.means.iter().cycle())
                .for_each(|(gain, mean)| *gain = *gain * spread + mean);
        }
        match self.bias {
            Bias::Deep if self.choices.below(2) == 1 => self.deepen(),
            Bias::Deep => {}
            Bias::WeakOdd if self.drawn.is_multiple_of(2) => {}
            Bias::WeakOdd | Bias::WeakAll => {
                let factor = (self.depth / self.means.len() as f64).sqrt() as f32;
                self.gains.iter_mut().for_each(|gain| *gain *= factor);
            }
        }
        self.drawn += 1;
    }

    /// The number of draws whose `later` one moves together with them.
    fn lingering_starts(&self, later: Later) -> usize {
        let together = self.correlation.len();
        self.gains.len() / self.means.len() / together * (together - later.lag)
    }

    /// The one of those that has this `number`.
    fn lingering_start(&self, later: Later, number: usize) -> usize {
        number + number / (self.correlation.len() - later.lag) * later.lag
    }

    /// The part of each gain of the `later` draw that the draw at `start` does not foretell.
    fn news(&self, later: Later, start: usize) -> impl Iterator<Item = Complex64> {
        let draw = |at: usize| &self.gains[at * self.means.len()..];
        let gains = draw(start).iter().zip(draw(start + later.lag)).zip(&self.means);
        gains.map(move |((&first, &second), &mean)| {
            wide(second - mean) - wide(first - mean) * later.correlation
        })
    }

    fn deepen(&mut self) {
        let size = self.means.len();
        let Some(later) = self.later.filter(|_| self.choices.below(BRIEF) > 0) else {
            let width = 1 + self.choices.below(self.widest() as u32) as usize;
            let start = self.choices.below((self.gains.len() / size + 1 - width) as u32) as usize;
            return self.deepen_window(start, width);
        };
        let number = self.choices.below(self.lingering_starts(later) as u32) as usize;
        let start = self.lingering_start(later, number);
        self.deepen_window(start, 1);
        let news: Vec<_> = self.news(later, start).collect();
        let energy = news.iter().map(Complex64::norm_sqr).sum::<f64>() / later.variance;
        let change = later.powers.factor(&mut self.choices, size, energy) - 1.0;
        let scale = change / (1.0 - later.correlation * later.correlation);
        let shifts: Vec<_> = news.iter().map(|new| new * scale).collect();
        self.shift(start + later.lag, &shifts);
        let back: Vec<_> = shifts.iter().map(|shift| shift * -later.correlation).collect();
        self.shift(start, &back);
    }

    fn deepen_window(&mut self, start: usize, width: usize) {
        let size = self.means.len();
        let before = &self.gains[start * size..][..width * size];
        let mut window = before.to_vec();
        // Around a line of sight the gains prefer a direction, which the weight does not allow for.
        if self.variance < 1.0 {
            self.fresh.fill(&mut window);
        }
        let energy: f64 = window.iter().map(|&gain| wide(gain).norm_sqr()).sum();
        let factor = Powers(self.depth).factor(&mut self.choices, window.len(), energy);
        window.iter_mut().for_each(|gain| *gain = narrow(wide(*gain) * factor));
        if !self.correlation.is_empty() {
            let moves = window.iter().zip(before).map(|(&new, &old)| wide(new) - wide(old));
            self.shift(start, &moves.collect::<Vec<_>>());
        }
        self.gains[start * size..][..width * size].copy_from_slice(&window);
    }

    /// Adds `shifts` to one draw of moving gains. The rest of each path follows by its correlation,
    /// and so keeps the distribution that it has, given that draw.
    fn shift(&mut self, draw: usize, shifts: &[Complex64]) {
        let (together, own) = (self.correlation.len(), draw % self.correlation.len());
        let draws = self.gains[(draw - own) * shifts.len()..].chunks_mut(shifts.len());
        for (at, draw) in draws.take(together).enumerate() {
            for (gain, shift) in draw.iter_mut().zip(shifts) {
                *gain = narrow(wide(*gain) + shift * self.correlation[at.abs_diff(own)]);
            }
        }
    }
}

#[cfg(test)]
mod tests;
