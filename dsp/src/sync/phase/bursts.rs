//! Phase tracking for Alamouti's code on bursts of CPM.

use super::{PhaseTracking, Watch, remodulate, settle, turn_back};
use crate::complex::narrow;
use crate::cpm::{Detector, Modulator, Start};
use crate::space_time::{BurstAlamouti, BurstEncoder};
use crate::sync::{correlate, energy};
use crate::trellis::Framing;
use crate::{Complex32, Complex64, Result};

/// Takes the phase noise off packets of [`BurstAlamouti`]. Each must hold an even number of frames.
#[derive(Clone)]
pub struct BurstPhaseTracker {
    code: BurstAlamouti,
    detector: Detector,
    modulator: Modulator,
    watch: Watch,
}

impl BurstPhaseTracker {
    /// A tracker for `code`.
    pub fn new(code: &BurstAlamouti) -> Result<Self> {
        let (cpm, burst) = (code.bursts().cpm(), Some(code.bursts().length()));
        Ok(Self {
            code: code.clone(),
            detector: Detector::new(cpm, Some(Start::Lowest), Framing::new(burst, None))?,
            modulator: Modulator::new(cpm, Start::Lowest, burst)?,
            watch: Watch::default(),
        })
    }

    fn decide(
        &mut self,
        antennas: &[&mut [Complex32]],
        gains: &[Complex32],
        phasors: &[Complex64],
    ) -> (Vec<Complex64>, Vec<f64>) {
        let (sps, burst) = (self.modulator.sps(), self.code.bursts().length());
        let rotation = narrow(self.code.bursts().cpm().burst_rotation());
        let gain = |symbol: usize, r: usize, t: usize| gains[(symbol * antennas.len() + r) * 2 + t];
        let mut bursts = vec![Complex32::ZERO; phasors.len() * sps];
        for (r, samples) in antennas.iter().enumerate() {
            for early in (0..phasors.len()).filter(|symbol| (symbol / burst) % 2 == 0) {
                let (late, sign) =
                    (early + burst, self.code.sign(early / (2 * burst)) * rotation.conj());
                let [g, h] = [early, late]
                    .map(|symbol| [0, 1].map(|t| gain(symbol, r, t) * narrow(phasors[symbol])));
                for (a, b) in (early * sps..).zip(late * sps..).take(sps) {
                    bursts[a] += sign * (g[0].conj() * samples[a] + h[1] * samples[b].conj());
                    bursts[b] += sign * (g[1].conj() * samples[a] - h[0] * samples[b].conj());
                }
            }
        }
        remodulate(&mut self.detector, &mut self.modulator, &mut bursts);
        bursts.iter_mut().for_each(|x| *x *= rotation);
        let mut sent = [bursts.clone(), bursts.clone()];
        BurstEncoder::new(&self.code).encode(&bursts, sent.each_mut().map(|x| &mut x[..]));
        let mut model = vec![Complex32::ZERO; sps];
        let mut compare = |symbol: usize, r: usize| {
            for (x, n) in model.iter_mut().zip(symbol * sps..) {
                *x = gain(symbol, r, 0) * sent[0][n] + gain(symbol, r, 1) * sent[1][n];
            }
            (correlate(&antennas[r][symbol * sps..], &model), energy(&model))
        };
        let sums = |symbol| {
            (0..antennas.len())
                .map(|r| compare(symbol, r))
                .fold((Complex64::ZERO, 0.0), |a, b| (a.0 + b.0, a.1 + b.1))
        };
        (0..phasors.len()).map(sums).unzip()
    }
}

impl PhaseTracking for BurstPhaseTracker {
    fn sizes(&self) -> (usize, usize) {
        (self.modulator.sps(), 2)
    }

    fn track(&mut self, antennas: &mut [&mut [Complex32]], gains: &[Complex32]) {
        if !self.watch.is_due(gains) {
            return;
        }
        let (sps, frame) = (self.modulator.sps(), 2 * self.code.bursts().length());
        let phasors = settle(antennas[0].len() / sps / frame * frame, |phasors| {
            self.decide(antennas, gains, phasors)
        });
        self.watch.note(phasors.is_some());
        let phasors = phasors.unwrap_or_default();
        antennas.iter_mut().for_each(|samples| turn_back(samples, &phasors, sps));
    }
}
