//! Phase tracking for linear modulation.

use super::{PhaseTracking, Watch, turn_back, units};
use crate::complex::{narrow, wide};
use crate::modulation::{Combined, Constellation};
use crate::space_time::Alamouti;
use crate::sync::series::tapered;
use crate::{Complex32, Complex64};

/// Takes the phase noise off frames of linear modulation, plain or in Alamouti's code. A loop
/// decides block by block, and the phase is then measured against its decisions.
///
/// I and Q are decided apart, so they may have been interleaved apart.
#[derive(Debug, Clone)]
pub struct SymbolPhaseTracker {
    code: Alamouti,
    /// The amplitudes of I and of Q.
    levels: [Vec<f32>; 2],
    noise_power: f64,
    watch: Watch,
}

impl SymbolPhaseTracker {
    /// The code blocks to each side that a phase is measured over.
    const REACH: usize = 4;
    /// The variance of the phase's step from block to block that the loop is made for.
    const STEP_VARIANCE: f64 = 1e-3;
    /// A frame is turned only if that leaves less than this share of its decisions' error.
    const IMPROVEMENT: f64 = 0.75;

    /// A tracker for symbols of `constellation` in noise of this power.
    pub fn new(constellation: &Constellation, code: Alamouti, noise_power: f64) -> Self {
        let levels = [|x: &Complex32| x.re, |x: &Complex32| x.im].map(|part| {
            let mut levels: Vec<_> = constellation.points().iter().map(part).collect();
            levels.sort_by(f32::total_cmp);
            levels.dedup_by(|a, b| (*a - *b).abs() < 1e-4);
            levels
        });
        Self { code, levels, noise_power, watch: Watch::default() }
    }

    /// Decides on a code block at this phase. Returns Σ r·conj(m), Σ |m|² and Σ |r|² of the samples
    /// r and the model m that the decisions give.
    fn decide(
        &self,
        antennas: &[&mut [Complex32]],
        gains: &[Complex32],
        block: usize,
        phasor: Complex64,
    ) -> (Complex64, f64, f64) {
        let (tx, rx) = (self.code.tx(), antennas.len());
        let gains = &gains[block * tx * tx * rx..][..tx * tx * rx];
        let heard = |r: usize, n: usize| antennas[r][block * tx + n];
        let turned: Vec<_> =
            (0..rx * tx).map(|i| heard(i / tx, i % tx) * narrow(phasor.conj())).collect();
        let mut combined = [Combined::default(); 2];
        self.code.combine(&turned.chunks(tx).collect::<Vec<_>>(), gains, &mut combined[..tx]);
        let nearest = |levels: &[f32], x: f32| {
            levels.iter().fold(levels[0], |a, &b| if (b - x).abs() < (a - x).abs() { b } else { a })
        };
        let symbols = combined.map(|y| y.value / y.gain).map(|x| {
            Complex32::new(nearest(&self.levels[0], x.re), nearest(&self.levels[1], x.im))
        });
        let mut sent = [[Complex32::ZERO; 2]; 2];
        self.code.encode(&symbols[..tx], &mut sent.each_mut().map(|x| &mut x[..])[..tx]);
        (0..rx * tx).map(|i| (i / tx, i % tx)).fold(
            Default::default(),
            |sums: (Complex64, f64, f64), (r, n)| {
                let model = wide((0..tx).map(|t| gains[(n * rx + r) * tx + t] * sent[t][n]).sum());
                (
                    sums.0 + wide(heard(r, n)) * model.conj(),
                    sums.1 + model.norm_sqr(),
                    sums.2 + wide(heard(r, n)).norm_sqr(),
                )
            },
        )
    }
}

impl PhaseTracking for SymbolPhaseTracker {
    fn sizes(&self) -> (usize, usize) {
        (1, self.code.tx())
    }

    fn track(&mut self, antennas: &mut [&mut [Complex32]], gains: &[Complex32]) {
        if !self.watch.is_due(gains) {
            return;
        }
        let (mut products, mut phasor, mut variance) = (Vec::new(), Complex64::ONE, 0.0);
        let (mut energy, mut fixed_error) = (0.0, 0.0);
        for block in 0..antennas[0].len() / self.code.tx() {
            let (product, model, heard) = self.decide(antennas, gains, block, phasor);
            variance += Self::STEP_VARIANCE;
            let weight = variance / (variance + self.noise_power / (2.0 * model));
            if weight.is_finite() && product.is_finite() {
                phasor *= Complex64::cis(weight * (product * phasor.conj()).arg());
                variance *= 1.0 - weight;
            }
            products.push(product);
            energy += heard + model;
            let (product, model, heard) = self.decide(antennas, gains, block, Complex64::ONE);
            fixed_error += heard + model - 2.0 * product.re;
        }
        let phasors = units(&tapered(&products, Self::REACH));
        let error = energy
            - 2.0
                * products
                    .iter()
                    .zip(&phasors)
                    .map(|(z, phasor)| (z * phasor.conj()).re)
                    .sum::<f64>();
        let is_better = error < Self::IMPROVEMENT * fixed_error;
        if is_better {
            antennas.iter_mut().for_each(|samples| turn_back(samples, &phasors, self.code.tx()));
        }
        self.watch.note(is_better);
    }
}
