//! Noncoherent soft values.

use std::ops::Range;

use super::MARGIN;
use super::metrics::Metrics;
use crate::cpm::{Cpm, Start};
use crate::simd::{LANES, Lanes};
use crate::soft::{BranchScorer, Received, Shape, Stage, TrellisDetector, precision};
use crate::trellis::{CHUNK, Ends};
use crate::{Complex32, Error, Result};

/// The steps that a window of an endless stream decides, in margins.
const WINDOW: usize = 8;
/// With this, √(x² + knee) follows ln I0(x) but for a constant, as long as x is small.
const KNEE: f32 = 4.0;

#[derive(Debug, Clone)]
struct Scorer {
    metrics: Metrics,
    opening: Vec<Complex32>,
    sps: usize,
    /// The steps before and after a window; 0 for a signal in frames.
    margin: usize,
    /// Whether the first lane holds the start of an endless stream.
    starts: bool,
    rows: [Vec<Complex32>; LANES],
    /// The step that the metrics are ready for.
    next: Option<usize>,
}

impl Cpm {
    /// The detector of [`NoncoherentDetector`](super::NoncoherentDetector) as a soft-in, soft-out
    /// stage. The other arguments are those of [`Self::soft_detector`].
    pub fn noncoherent_soft_detector(
        &self,
        start: Start,
        frame: Option<usize>,
        noise_power: f32,
        memory: usize,
    ) -> Result<impl Stage + Clone + use<>> {
        Error::check_frame(frame)?;
        let mut metrics = Metrics::new(&self.waveforms(), memory)?;
        (metrics.scale, metrics.knee) = (2.0 * precision(noise_power), KNEE);
        let margin = frame.map_or((2 * MARGIN).next_multiple_of(self.h().count()), |_| 0);
        let (steps, sps, trellis) =
            (frame.unwrap_or(WINDOW * margin), self.sps(), metrics.trellis.clone());
        let mut shape = Shape::detector(self.m(), steps, steps * sps);
        shape.overlap = margin * sps;
        let scorer = Scorer {
            metrics,
            opening: self.opening(start),
            sps,
            margin,
            starts: false,
            rows: Default::default(),
            next: None,
        };
        let place = |step: usize, _| step.checked_sub(margin).filter(|&step| step < steps);
        TrellisDetector::new(
            &trellis,
            (steps + 2 * margin, Ends::new(frame.map(|_| 0), None)),
            shape,
            place,
            scorer,
        )
    }
}

impl BranchScorer for Scorer {
    fn observe(&mut self, received: &Received) {
        (self.starts, self.next) = (self.margin > 0 && received.first() == 0, None);
        // Larger samples are corrupt, and their squares would overflow.
        let largest = 1e15 / self.metrics.scale.max(1.0);
        for (lane, row) in self.rows.iter_mut().enumerate() {
            row.clear();
            row.extend(
                received
                    .frame(0, lane)
                    .iter()
                    .map(|&x: &Complex32| if x.l1_norm() < largest { x } else { Complex32::ZERO }),
            );
            if self.margin == 0 || (self.starts && lane == 0) {
                row.iter_mut()
                    .skip(self.margin * self.sps)
                    .zip(&self.opening)
                    .for_each(|(x, turn)| *x *= turn);
            }
        }
    }

    fn score(&mut self, steps: Range<usize>, metrics: &mut [Lanes]) {
        let (rows, count) = (
            self.rows.each_ref().map(|row| bytemuck::cast_slice(row)),
            self.metrics.trellis.labels(),
        );
        if self.next.replace(steps.end) != Some(steps.start) {
            self.metrics.reset();
            self.metrics.load(&rows, steps.start.saturating_sub(CHUNK));
            (steps.start.saturating_sub(self.metrics.memory() - 1)..steps.start)
                .for_each(|step| self.metrics.score(step, metrics));
        }
        self.metrics.load(&rows, steps.start);
        for (step, metrics) in steps.zip(metrics.chunks_exact_mut(count)) {
            self.metrics.score(step, metrics);
            if self.starts && step == self.margin {
                metrics[self.metrics.trellis.inputs()..]
                    .iter_mut()
                    .for_each(|metric| metric.0[0] = -1e30);
            }
        }
    }
}
