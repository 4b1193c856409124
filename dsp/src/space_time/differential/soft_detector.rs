//! The detectors of differential codes, with soft values.

use std::ops::Range;

use super::{DifferentialCode, DifferentialDetector, DifferentialRule};
use crate::simd::{LANES, Lanes};
use crate::soft::{BranchScorer, Received, Shape, Stage, TrellisDetector, precision};
use crate::trellis::{Ends, Trellis};
use crate::{Complex32, Result};

impl DifferentialDetector {
    /// The same rule as a soft-in, soft-out stage, for noise of this power in each sample or chip.
    ///
    /// [`DifferentialRule::KnownChannel`] is exact. It takes `gains` gains for each symbol: whole
    /// matrices, of which each chip uses the one at its middle. [`DifferentialRule::PerSurvivor`]
    /// runs the BCJR algorithm on the branch metrics of its survivors. The other rules turn the
    /// cost of each label's best hypothesis into a log-likelihood, as at a high signal-to-noise
    /// ratio.
    pub fn soft(&self, noise_power: f32, gains: usize) -> Result<impl Stage + Clone + use<>> {
        use DifferentialRule::*;
        let (code, labels) = (self.code(), self.code().group.labels());
        let (trellis, ends) = match self.rule {
            PerSurvivor | KnownChannel => {
                (group_trellis(code), Ends::new(Some(code.group.identity), None))
            }
            _ => (Trellis::new(1, labels, 1, |_, _, label| (0, label)), Ends::default()),
        };
        // The noise of the residual that a rule squares, over that of a sample.
        let residual = match self.rule {
            Glrt | PerSurvivor | KnownChannel => 1.0,
            Plain => 2.0,
            QOnly | POnly | Combined | CombinedSquared | Pinv => 4.0,
        };
        let mut shape = Shape::detector(labels, code.frame(), self.frame_samples());
        shape.overhead = code.overhead() * self.block_samples();
        shape.gains =
            if self.rule == KnownChannel { gains * code.symbols(code.frame()) } else { 0 };
        let scorer = Costs {
            detector: self.clone(),
            scale: -precision(noise_power) / residual,
            labels: trellis.labels(),
            gains,
            costs: Vec::new(),
        };
        TrellisDetector::new(&trellis, (code.frame(), ends), shape, |step, _| Some(step), scorer)
    }
}

/// The label of the branch from state l to state m is l·L + m.
fn group_trellis(code: &DifferentialCode) -> Trellis {
    let (group, size) = (&code.group, code.group.size());
    let trellis = Trellis::new(size, group.labels(), 1, |_, state, label| {
        let next = group.product(state, label);
        (next, state * size + next)
    });
    trellis.with_labels(size * size)
}

#[derive(Debug, Clone)]
struct Costs {
    detector: DifferentialDetector,
    scale: f32,
    labels: usize,
    gains: usize,
    /// Indexed by (block, label).
    costs: Vec<Lanes>,
}

impl BranchScorer for Costs {
    fn observe(&mut self, received: &Received) {
        let antennas: Vec<&[Complex32]> =
            (0..received.antennas()).map(|r| received.stream(r)).collect();
        let mut gains = Vec::new();
        if self.detector.rule == DifferentialRule::KnownChannel {
            let matrices = self.gains / (2 * antennas.len());
            DifferentialDetector::chip_gains(
                received.all_gains(),
                matrices,
                antennas.len(),
                &mut gains,
            );
        }
        self.costs.resize(self.detector.code().frame() * self.labels, Lanes::ZERO);
        self.detector.costs(&antennas, &gains, &mut self.costs);
        // What follows the end of a short frame says nothing about its labels.
        let (block, overhead) = (self.detector.block_samples(), self.detector.code().overhead());
        for lane in 0..LANES {
            let blocks =
                (received.frame::<Complex32>(0, lane).len() / block).saturating_sub(overhead);
            self.costs[blocks * self.labels..].iter_mut().for_each(|cost| cost.0[lane] = 0.0);
        }
    }

    fn score(&mut self, steps: Range<usize>, metrics: &mut [Lanes]) {
        for (metric, cost) in metrics.iter_mut().zip(&self.costs[steps.start * self.labels..]) {
            metric.0 = cost.0.map(|cost| (cost * self.scale).clamp(-1e30, 1e30));
            metric.0 = metric.0.map(|metric| if metric.is_nan() { 0.0 } else { metric });
        }
    }
}
