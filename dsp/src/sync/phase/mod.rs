//! Phase noise between pilots, followed from decisions.
//!
//! The trackers take frames whose phase is right at the pilots. They turn a frame only if its
//! decisions show a wander that noise does not explain. While none does, they look at one frame in
//! 32.

mod bursts;
mod cpm;
mod symbols;

pub use bursts::BurstPhaseTracker;
pub use cpm::CpmPhaseTracker;
pub use symbols::SymbolPhaseTracker;

use super::series::tapered;
use crate::complex::narrow;
use crate::cpm::{Detector, Modulator};
use crate::{Complex32, Complex64};

/// Takes the phase noise off a signal whose channel gains are known.
pub trait PhaseTracking: Send {
    /// The samples of a symbol at a receive antenna, and the transmit antennas.
    fn sizes(&self) -> (usize, usize);

    /// Turns one frame of each receive antenna, given one matrix of `gains` per symbol.
    fn track(&mut self, antennas: &mut [&mut [Complex32]], gains: &[Complex32]);
}

/// A phase that wanders by less than this, in radians rms, does no harm.
const HARMLESS: f64 = 0.04;

/// Which frames to look at.
#[derive(Debug, Clone, Copy, Default)]
struct Watch {
    /// The frames to pass before the next look, and the looks without a pause after a find.
    skip: usize,
    alert: usize,
}

impl Watch {
    fn is_due(&mut self, frame: &[Complex32]) -> bool {
        // A blank frame tells nothing.
        let is_due = self.skip == 0 && frame.iter().any(|&x| x != Complex32::ZERO);
        self.skip = self.skip.saturating_sub(1);
        is_due
    }

    fn note(&mut self, wanders: bool) {
        self.alert = if wanders { 8 } else { self.alert.saturating_sub(1) };
        self.skip = if self.alert > 0 { 0 } else { 31 };
    }
}

fn units(sums: &[Complex64]) -> Vec<Complex64> {
    let unit = |x: &Complex64| Some(x / x.norm_sqr().sqrt()).filter(|x| x.is_finite());
    sums.iter().map(|x| unit(x).unwrap_or(Complex64::ONE)).collect()
}

/// Whether `phasors` stray further from 1 than the noise on the `products` that they smooth.
fn wanders(products: &[Complex64], phasors: &[Complex64], reach: usize) -> bool {
    let turned = || products.iter().zip(phasors).map(|(z, phasor)| z * phasor.conj());
    let count = products.len() as f64;
    let noise = turned().map(|z| z.im * z.im).sum::<f64>() * count
        / turned().map(|z| z.re).sum::<f64>().powi(2);
    let wander = phasors.iter().map(|phasor| (phasor - 1.0).norm_sqr()).sum::<f64>() / count;
    wander > (HARMLESS * HARMLESS).max(4.0 * noise / (1.5 * reach as f64))
}

/// Turns each run of `samples` back by its phasor.
fn turn_back(samples: &mut [Complex32], phasors: &[Complex64], run: usize) {
    for (samples, phasor) in samples.chunks_mut(run).zip(phasors) {
        samples.iter_mut().for_each(|x| *x *= narrow(phasor.conj()));
    }
}

/// The phasors of a frame of CPM, or `None` if it does not wander.
///
/// `decide` detects the frame turned back by the given phasors, one for each symbol. It returns
/// Σ r·conj(m) and Σ |m|² over each symbol's samples r, not turned, and the model m of its
/// decisions.
fn settle(
    symbols: usize,
    mut decide: impl FnMut(&[Complex64]) -> (Vec<Complex64>, Vec<f64>),
) -> Option<Vec<Complex64>> {
    /// The symbols to each side that a phase is measured over. Most error events are shorter.
    const REACH: usize = 16;
    /// Where the phase is off by more than half of this, one of two further trials is nearer.
    const TRIAL: f64 = 0.6;
    let (products, energies) = decide(&vec![Complex64::ONE; symbols]);
    if !wanders(&products, &units(&tapered(&products, REACH)), REACH) {
        return None;
    }
    // Wrong decisions make up for a part of the phase, but match the signal less well.
    let rate = |(products, energies): (Vec<Complex64>, Vec<f64>)| -> Vec<_> {
        let sums = tapered(&products, REACH).into_iter().zip(tapered(&energies, REACH));
        sums.map(|(sum, energy)| Trial {
            sum,
            phase: sum.arg(),
            likelihood: sum.norm() - energy / 2.0,
        })
        .collect()
    };
    let [below, above] =
        [-TRIAL, TRIAL].map(|trial| rate(decide(&vec![Complex64::cis(trial); symbols])));
    let sums = smoothest(&[rate((products, energies)), below, above]);
    Some((0..2).fold(units(&tapered(&sums, REACH)), |phasors, _| {
        units(&tapered(&decide(&phasors).0, REACH))
    }))
}

/// What the decisions at one trial phase say about the phase of a symbol.
struct Trial {
    sum: Complex64,
    phase: f64,
    likelihood: f64,
}

/// Takes one of the trials at each symbol. Decisions can slip to another phase and match almost as
/// well there, so the choice also keeps the phase smooth, and small.
fn smoothest(trials: &[Vec<Trial>; 3]) -> Vec<Complex64> {
    /// The costs of a squared phase and of a lost share of the likelihood, against a squared step.
    const WEIGHTS: [f64; 2] = [5e-4, 0.05];
    let (mut costs, mut origins) = ([0.0; 3], Vec::new());
    let best = |costs: [f64; 3]| (0..3).min_by(|&a, &b| costs[a].total_cmp(&costs[b])).unwrap_or(0);
    for n in 0..trials[0].len() {
        let step = |from: usize, to: usize| {
            costs[from] + (trials[to][n].phase - trials[from][n.saturating_sub(1)].phase).powi(2)
        };
        let from = [0, 1, 2].map(|to| best([0, 1, 2].map(|from| step(from, to))));
        let size = trials[0][n].sum.norm() + f64::MIN_POSITIVE;
        let own = |Trial { phase, likelihood, .. }: &Trial| {
            WEIGHTS[0] * phase * phase + WEIGHTS[1] * (trials[0][n].likelihood - likelihood) / size
        };
        costs = [0, 1, 2].map(|to| step(from[to], to) + own(&trials[to][n]));
        origins.push(from);
    }
    let back = origins.iter().enumerate().rev().scan(best(costs), |trial, (n, from)| {
        Some(trials[std::mem::replace(trial, from[*trial])][n].sum)
    });
    let mut sums: Vec<_> = back.collect();
    sums.reverse();
    sums
}

/// The samples that `modulator` makes of what `detector` finds in `samples`, which are whole
/// frames.
fn remodulate(detector: &mut Detector, modulator: &mut Modulator, samples: &mut [Complex32]) {
    let mut symbols = Vec::new();
    detector.push(samples, &mut symbols);
    detector.finish(&mut symbols);
    modulator.modulate(&symbols, samples).expect("the detector keeps to the alphabet");
}

#[cfg(test)]
mod tests;
