//! The distance from the received samples to those of each label.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*};

use super::Tables;
use crate::Complex32;
use crate::complex_lanes::{Complex, ComplexLanes};
use crate::simd::{LARGEST_SAMPLE, Lanes, SAMPLES, vectorised};
use crate::soft::{BranchScorer, Received};

#[derive(Debug, Clone)]
pub(super) struct EchoScorer {
    tables: Arc<Tables>,
    /// What turns a squared distance into a log-likelihood.
    precision: f32,
    /// Each receive antenna's frames, and the gains of all.
    samples: Vec<Vec<ComplexLanes>>,
    gains: Vec<ComplexLanes>,
    /// The symbols that were sent in each lane. The last frame of a stream may be short.
    lengths: Lanes,
    /// What each branch adds to a step, indexed by (lag, branch, sample).
    shares: Vec<ComplexLanes>,
}

impl EchoScorer {
    pub fn new(tables: Arc<Tables>, rx: usize, precision: f32) -> Self {
        let (gains, lengths, shares) = Default::default();
        Self { tables, precision, samples: vec![Vec::new(); rx], gains, lengths, shares }
    }

    /// Works out the shares at one antenna, with the received samples taken off those of lag 0.
    #[inline(always)]
    fn share<S: Simd>(&mut self, simd: S, step: usize, antenna: usize) {
        let Tables { sps, streams, branches, frame, .. } = *self.tables;
        let gains = &self.gains[(step * self.samples.len() + antenna) * streams..][..streams];
        let (newest, older) = self.shares.split_at_mut(branches * sps);
        for shares in newest.chunks_exact_mut(sps) {
            for (share, sample) in shares.iter_mut().zip(&self.samples[antenna][step * sps..]) {
                share.store(Complex::zero(simd) - sample.load(simd));
            }
        }
        older.fill(ComplexLanes::ZERO);
        for (lag, shares) in self.shares.chunks_exact_mut(branches * sps).enumerate() {
            let Some(symbol) = step.checked_sub(lag).filter(|&symbol| symbol < frame) else {
                continue;
            };
            let was_sent = self.lengths.load(simd).simd_gt(symbol as f32);
            let presence = was_sent.select(f32x16::splat(simd, 1.0), f32x16::splat(simd, 0.0));
            for echo in self.tables.echoes(symbol, lag) {
                let gain = gains[echo.stream].load(simd).scale(presence);
                for (share, &sample) in shares.iter_mut().zip(&echo.samples) {
                    share.store(share.load(simd).plus_product(gain, Complex::splat(simd, sample)));
                }
            }
        }
    }

    #[inline(always)]
    fn score_step<S: Simd>(&mut self, simd: S, step: usize, metrics: &mut [Lanes]) {
        let Tables { sps, branches, memory, .. } = *self.tables;
        metrics.fill(Lanes::ZERO);
        for antenna in 0..self.samples.len() {
            self.share(simd, step, antenna);
            for (metric, members) in
                metrics.iter_mut().zip(self.tables.members(step).chunks_exact(memory + 1))
            {
                let mut distance = f32x16::splat(simd, 0.0);
                for sample in 0..sps {
                    let mut error = Complex::zero(simd);
                    for (lag, &branch) in members.iter().enumerate() {
                        error = error
                            + self.shares[(lag * branches + branch as usize) * sps + sample]
                                .load(simd);
                    }
                    distance += error.norm_sqr();
                }
                let sum = distance.mul_add(-self.precision, metric.load(simd));
                metric.store(
                    sum.simd_gt(-LARGEST_SAMPLE).select(sum, f32x16::splat(simd, -LARGEST_SAMPLE)),
                );
            }
        }
        if let Some(inputs) = self.tables.forced(step) {
            let m = self.tables.trellis.inputs();
            for (metric, members) in
                metrics.iter_mut().zip(self.tables.members(step).chunks_exact(memory + 1))
            {
                if usize::from(inputs[members[0] as usize / m]) != members[0] as usize % m {
                    metric.0.fill(-LARGEST_SAMPLE);
                }
            }
        }
    }
}

impl BranchScorer for EchoScorer {
    fn observe(&mut self, received: &Received) {
        let Tables { sps, streams, branches, memory, .. } = *self.tables;
        let (steps, rx) = (self.tables.steps(), self.samples.len());
        for (antenna, samples) in self.samples.iter_mut().enumerate() {
            samples.resize((steps * sps).next_multiple_of(SAMPLES), ComplexLanes::ZERO);
            received.gather_samples(antenna, 0, samples);
        }
        self.gains.resize((steps * rx * streams).next_multiple_of(SAMPLES), ComplexLanes::ZERO);
        received.gather_gains(0, &mut self.gains);
        let length =
            |lane| (received.frame::<Complex32>(0, lane).len() / sps).saturating_sub(memory);
        self.lengths = Lanes(std::array::from_fn(|lane| length(lane) as f32));
        self.shares.resize((memory + 1) * branches * sps, ComplexLanes::ZERO);
    }

    fn score(&mut self, steps: Range<usize>, metrics: &mut [Lanes]) {
        let labels = self.tables.trellis.labels();
        vectorised!(simd => for (step, metrics) in steps.zip(metrics.chunks_exact_mut(labels)) {
            self.score_step(simd, step, metrics);
        });
    }
}
