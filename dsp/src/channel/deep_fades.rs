//! Importance sampling of fading: deep fades are made common, and each trial is weighted back.
//!
//! Half of the trials keep their gains. In each of the others, a window of up to four neighbouring
//! draws is scaled to a mean power that is spread evenly over the decades from the noise up to 1.
//! All of this acts on white gains, before any correlation between the antennas is applied.

use std::f64::consts::TAU;

use super::doppler::Paths;
use super::{Doppler, Matrix, Scattering};
use crate::complex::{narrow, wide};
use crate::random::{Gaussian, Seed, Uniform};
use crate::{Complex32, Error, Result};

/// The most draws in a window.
const WIDEST: usize = 4;
/// The most gains in a trial.
const MAX_GAINS: usize = 1 << 22;
/// Keeps a ratio of densities finite.
const LARGEST_LOG: f64 = 600.0;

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
        Ok(Self {
            fades,
            bias,
            depth: 10_f64.powf(-ebn0_db / 10.0).min(1.0),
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
        let (size, span) = (self.means.len(), self.depth.recip().ln_1p());
        // Each draw's energy, and what the true density has in its exponent.
        let energies = |draw: &[Complex32]| {
            let pairs = draw.iter().zip(&self.means).map(|(&gain, &mean)| (wide(gain), wide(mean)));
            pairs.fold((0.0, 0.0), |sum, (gain, mean)| {
                (sum.0 + gain.norm_sqr(), sum.1 + (gain - mean).norm_sqr() / self.variance)
            })
        };
        let draws: Vec<(f64, f64)> = self.gains.chunks(size).map(energies).collect();
        let mean_ratio = |width: usize| {
            let n = (width * size) as f64;
            let constant = libm::lgamma(n) + n * self.variance.ln() - span.ln();
            let ratio = |window: &[(f64, f64)]| {
                let (energy, exponent) =
                    window.iter().fold((0.0, 0.0), |sum, draw| (sum.0 + draw.0, sum.1 + draw.1));
                if energy > n {
                    return 0.0;
                }
                let log = constant + exponent
                    - (n - 1.0) * energy.max(f64::MIN_POSITIVE).ln()
                    - (energy + n * self.depth).ln();
                log.min(LARGEST_LOG).exp()
            };
            draws.windows(width).map(ratio).sum::<f64>() / (draws.len() + 1 - width) as f64
        };
        2.0 / (1.0 + (1..=self.widest()).map(mean_ratio).sum::<f64>() / self.widest() as f64)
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

    fn deepen(&mut self) {
        let size = self.means.len();
        let width = 1 + self.choices.below(self.widest() as u32) as usize;
        let start = self.choices.below((self.gains.len() / size + 1 - width) as u32) as usize;
        let share = (f64::from(self.choices.word()) + 0.5) / 2_f64.powi(32);
        let power = self.depth * (share * self.depth.recip().ln_1p()).exp_m1();
        let window = &mut self.gains[start * size..][..width * size];
        let before = window.to_vec();
        // Around a line of sight the gains prefer a direction, which the weight does not allow for.
        if self.variance < 1.0 {
            self.fresh.fill(window);
        }
        let energy: f64 = window.iter().map(|&gain| wide(gain).norm_sqr()).sum();
        let factor = (power * window.len() as f64 / energy.max(f64::MIN_POSITIVE)).sqrt();
        window.iter_mut().for_each(|gain| *gain = narrow(wide(*gain) * factor));
        if self.correlation.is_empty() {
            return;
        }
        // The rest of each path keeps the distribution that it has, given the moved draw.
        let shifts: Vec<_> =
            window.iter().zip(before).map(|(&new, old)| wide(new) - wide(old)).collect();
        let (together, own) = (self.correlation.len(), start % self.correlation.len());
        let draws = self.gains[(start - own) * size..].chunks_mut(size).take(together);
        for (at, draw) in draws.enumerate().filter(|(at, _)| *at != own) {
            for (gain, shift) in draw.iter_mut().zip(&shifts) {
                *gain = narrow(wide(*gain) + shift * self.correlation[at.abs_diff(own)]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weighted_trials_have_the_moments_of_the_true_fading() {
        let (shape, count) = (Matrix { rx: 2, tx: 1 }, 40_000);
        for (doppler, k_factor, rho) in
            [(0.0, 0.0, 0.0), (0.0, 2.0, 0.6), (0.05, 0.0, 0.0), (0.05, 1.0, -0.5)]
        {
            let scattering = Scattering::new(k_factor, 0.0, rho).unwrap();
            let fades = Fades { shape, hold: 2, doppler, redraw: None, scattering };
            let mut source = DeepFades::new(fades, 12, 30.0, Bias::Deep, Seed::new(1)).unwrap();
            let (mut replay, mut h, mut values) = (source.clone(), Vec::new(), Vec::new());
            for trial in 0..count {
                source.next_trial(&mut h);
                let (weight, is_deep) = (replay.weight(trial), h[4].norm_sqr() < 1e-3);
                let products = [
                    1.0,
                    h[3].re,
                    h[5].norm_sqr(),
                    (h[2] * h[3].conj()).re,
                    (h[3] * h[7].conj()).re,
                    f32::from(is_deep),
                ];
                values.push(products.map(|product| weight * f64::from(product)));
            }
            let (sight, later) = (
                k_factor / (k_factor + 1.0),
                if doppler > 0.0 { libm::j0(TAU * 4.0 * doppler) } else { 0.0 },
            );
            let deep = 1e-3 * (1.0 + k_factor) * (-k_factor).exp();
            let expected = [
                1.0,
                sight.sqrt(),
                1.0,
                sight + (1.0 - sight) * rho,
                sight + (1.0 - sight) * later,
                deep,
            ];
            for (at, expected) in expected.into_iter().enumerate() {
                let moment = |power| {
                    values.iter().map(|own| own[at].powi(power)).sum::<f64>() / count as f64
                };
                let error = ((moment(2) - moment(1).powi(2)) / count as f64).sqrt();
                assert!(
                    (moment(1) - expected).abs() < 4.0 * error,
                    "{fades:?}, {at}: {} ± {error}",
                    moment(1)
                );
            }
        }
    }
}
