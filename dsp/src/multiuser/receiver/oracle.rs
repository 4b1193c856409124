//! The detectors written out from their equations, for one packet, in double precision.

use super::{Detection, Settings};
use crate::complex::wide;
use crate::cpm::{Cpm, State};
use crate::vectors::inner;
use crate::{Complex32, Complex64};

type Waveform = Vec<Complex64>;

/// One user's branches in one step: where each starts and ends, its bit, and its waveform.
pub struct Section(Vec<(usize, usize, usize, Waveform)>);

/// The branches that can be reached from phase 0 after bits of 0, or in any other phase of the
/// same parity. A state keeps at least one bit.
pub fn sections(cpm: &Cpm, p: usize, gains: &[Complex32]) -> Vec<Section> {
    assert_eq!(cpm.h().denominator(), p);
    let (pulse, kept) = (cpm.sampled_pulse(), cpm.histories().max(2));
    let mut parity = 0;
    let section = |(n, gain): (usize, &Complex32)| {
        let branch = |number: usize| {
            let (from, bit) = (number / 2, number % 2);
            let state = State { phase: from / kept * 2 + parity, history: from % cpm.histories() };
            let to = cpm.advance(n as i64, state, bit, None).phase / 2 * kept + number % kept;
            let gain = wide(*gain);
            (
                from,
                to,
                bit,
                cpm.waveform(&pulse, n as i64, state, bit, None).map(|x| x * gain).collect(),
            )
        };
        let section = Section((0..2 * p * kept).map(branch).collect());
        parity = cpm.advance(n as i64, State { phase: parity, history: 0 }, 0, None).phase % 2;
        section
    };
    gains.iter().enumerate().map(section).collect()
}

fn normalised(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let values: Vec<_> = values.into_iter().collect();
    let sum: f64 = values.iter().sum();
    values.into_iter().map(|value| value / sum).collect()
}

/// Gauss-Jordan elimination, which needs no pivoting on a positive definite matrix.
fn solve(mut matrix: Vec<Waveform>, mut x: Waveform) -> Waveform {
    for i in 0..x.len() {
        let pivot = matrix[i].clone();
        for row in (0..x.len()).filter(|&row| row != i) {
            let factor = matrix[row][i] / pivot[i];
            matrix[row].iter_mut().zip(&pivot).for_each(|(entry, p)| *entry -= factor * p);
            x[row] = x[row] - factor * x[i];
        }
    }
    x.iter().enumerate().map(|(i, x)| x / matrix[i][i]).collect()
}

/// With a noise power of 1.
pub struct Oracle {
    settings: Settings,
    /// Indexed by user, then step.
    users: Vec<Vec<Section>>,
    received: Vec<Waveform>,
    /// Q for cancellation, and E for the factor graph: indexed by user, step and branch.
    beliefs: Vec<Vec<Vec<f64>>>,
    /// Indexed by receiver, sender, step and branch.
    messages: Vec<Vec<Vec<Vec<f64>>>>,
}

impl Oracle {
    pub fn new(settings: Settings, users: Vec<Vec<Section>>, samples: &[Complex32]) -> Self {
        let (steps, branches) = (users[0].len(), users[0][0].0.len());
        let widen = |x: &[Complex32]| x.iter().copied().map(wide).collect();
        let beliefs = vec![vec![vec![1.0 / branches as f64; branches]; steps]; users.len()];
        let messages = vec![beliefs.clone(); users.len()];
        Self {
            settings,
            received: samples.chunks(samples.len() / steps).map(widen).collect(),
            users,
            beliefs,
            messages,
        }
    }

    fn waveforms(&self, user: usize, n: usize) -> impl Iterator<Item = &Waveform> {
        self.users[user][n].0.iter().map(|branch| &branch.3)
    }

    /// F times the messages from all other users but `except`.
    fn heard(&self, user: usize, n: usize, except: usize) -> Vec<f64> {
        let senders = || (0..self.users.len()).filter(|&v| v != user && v != except);
        let weight = |(x, s): (usize, &Waveform)| {
            (2.0 * inner(s, &self.received[n]).re).exp()
                * senders().map(|v| self.messages[user][v][n][x]).product::<f64>()
        };
        self.waveforms(user, n).enumerate().map(weight).collect()
    }

    fn message(&self, to: usize, from: usize, n: usize) -> Vec<f64> {
        let heard = self.heard(from, n, to);
        let fresh = normalised(self.waveforms(to, n).map(|s| {
            let terms = self.waveforms(from, n).zip(&heard).zip(&self.beliefs[from][n]);
            terms.map(|((other, heard), e)| (-2.0 * inner(s, other).re).exp() * heard * e).sum()
        }));
        self.damped(&self.messages[to][from][n], &fresh)
    }

    fn damped(&self, old: &[f64], new: &[f64]) -> Vec<f64> {
        old.iter().zip(new).map(|(old, new)| new + self.settings.damping * (old - new)).collect()
    }

    fn cancelled(&self, user: usize, n: usize) -> Vec<f64> {
        let (mut rest, size) = (self.received[n].clone(), self.received[n].len());
        let mut covariance = vec![vec![Complex64::ZERO; size]; size];
        for v in (0..self.users.len()).filter(|&v| v != user) {
            let mean = |f: &dyn Fn(&Waveform) -> Complex64| -> Complex64 {
                self.waveforms(v, n).zip(&self.beliefs[v][n]).map(|(s, q)| f(s) * q).sum()
            };
            for i in 0..size {
                rest[i] -= mean(&|s| s[i]);
                for j in (0..size).filter(|&j| j == i || self.settings.detection == Detection::Sic1)
                {
                    covariance[i][j] +=
                        mean(&|s| s[i] * s[j].conj()) - mean(&|s| s[i]) * mean(&|s| s[j]).conj();
                }
            }
        }
        (0..size).for_each(|i| covariance[i][i] += 1.0);
        let weight = |s: &Waveform| {
            let filter = solve(covariance.clone(), s.clone());
            (2.0 * inner(&filter, &rest).re - inner(&filter, s).re).exp()
        };
        self.waveforms(user, n).map(weight).collect()
    }

    /// One pass over `group`, with priors indexed by (user, step). Writes the group's values.
    pub fn detect(&mut self, group: std::ops::Range<usize>, priors: &[f64], llrs: &mut [f64]) {
        let (users, steps) = (self.users.len(), self.received.len());
        if self.settings.detection == Detection::FactorGraph {
            let mut messages = self.messages.clone();
            for (to, from) in group
                .clone()
                .flat_map(|to| (0..users).map(move |from| (to, from)))
                .filter(|(to, from)| to != from)
            {
                messages[to][from] = (0..steps).map(|n| self.message(to, from, n)).collect();
            }
            self.messages = messages;
        }
        let cancels = matches!(self.settings.detection, Detection::Sic1 | Detection::Sic2);
        let weigh =
            |user, n| if cancels { self.cancelled(user, n) } else { self.heard(user, n, user) };
        let weights: Vec<Vec<_>> =
            group.clone().map(|user| (0..steps).map(|n| weigh(user, n)).collect()).collect();
        for (user, weights) in group.zip(weights) {
            let prior = |n: usize, bit: usize| (-(bit as f64) * priors[user * steps + n]).exp();
            let (sections, states) = (&self.users[user], weights[0].len() / 2);
            let mut alphas = vec![vec![0.0; states]; steps + 1];
            alphas[0][0] = 1.0;
            for n in 0..steps {
                for (&(from, to, bit, _), weight) in sections[n].0.iter().zip(&weights[n]) {
                    alphas[n + 1][to] += alphas[n][from] * prior(n, bit) * weight;
                }
                alphas[n + 1] = normalised(alphas[n + 1].clone());
            }
            let mut betas = vec![1.0; states];
            for n in (0..steps).rev() {
                let (mut earlier, mut sums, mut belief) = (vec![0.0; states], [0.0; 2], Vec::new());
                for (&(from, to, bit, _), weight) in sections[n].0.iter().zip(&weights[n]) {
                    earlier[from] += prior(n, bit) * weight * betas[to];
                    sums[bit] += alphas[n][from] * weight * betas[to];
                    let own = if cancels && self.settings.posterior { *weight } else { 1.0 };
                    belief.push(alphas[n][from] * prior(n, bit) * betas[to] * own);
                }
                (llrs[user * steps + n], betas) = (f64::ln(sums[0] / sums[1]), normalised(earlier));
                let belief = normalised(belief);
                self.beliefs[user][n] =
                    if cancels { self.damped(&self.beliefs[user][n], &belief) } else { belief };
            }
        }
    }
}
