//! Soft detection of signals whose branches all have the same energy.

use std::ops::Range;
use std::sync::Arc;

use super::Branches;
use crate::simd::{LANES, Lanes, gather_columns, vectorised};
use crate::soft::{BranchScorer, Received, Shape, TrellisDetector};
use crate::trellis::{CHUNK, Ends};
use crate::{Complex32, Error, Result};

/// The steps that a window of an endless stream decides, in margins.
const WINDOW: usize = 16;

/// How a modulation's symbols lie in its trellis.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Signalling {
    pub m: usize,
    pub sps: usize,
    /// The symbols in a step. The first is the input's highest digit.
    pub symbols: usize,
    /// The input streams, whose samples take turns symbol by symbol.
    pub streams: usize,
}

/// Correlates each step's samples with its branches' waveforms.
#[derive(Debug, Clone)]
pub(crate) struct WaveformScorer {
    branches: Arc<Branches>,
    signalling: Signalling,
    /// What turns a correlation into a log-likelihood.
    pub scale: f32,
    /// The steps before and after a window; 0 for a signal in frames.
    margin: usize,
    /// Whether the first lane holds the start of an endless stream.
    starts: bool,
    rows: [Vec<Complex32>; LANES],
    columns: Vec<Lanes>,
    scratch: Vec<Lanes>,
}

impl WaveformScorer {
    /// A detector for frames of so many symbols, or else for an endless stream. That is cut into
    /// windows, each with margins in which the trellis forgets that its ends are unknown.
    pub fn detector(
        branches: Branches,
        signalling: Signalling,
        frame: Option<usize>,
        scale: f32,
    ) -> Result<TrellisDetector<Self>> {
        Error::check_frame(frame)?;
        let (Signalling { m, sps, symbols, .. }, branches) = (signalling, Arc::new(branches));
        let trellis = &branches.trellis;
        let memory = trellis.states().next_power_of_two().ilog2() as usize;
        let margin = frame.map_or((8 * memory).max(32).next_multiple_of(trellis.period()), |_| 0);
        let steps = frame.map_or(WINDOW * margin, |frame| frame / symbols);
        let mut shape = Shape::detector(m, steps * symbols, steps * symbols * sps);
        shape.overlap = margin * symbols * sps;
        let place = |step: usize, digit| {
            let step = step.checked_sub(margin).filter(|&step| step < steps)?;
            Some((step + 1) * symbols - 1 - digit)
        };
        let (rows, columns, scratch) = Default::default();
        let scorer = Self {
            branches: branches.clone(),
            signalling,
            scale,
            margin,
            starts: false,
            rows,
            columns,
            scratch,
        };
        let ends = Ends::new(frame.map(|_| branches.first_state), None);
        TrellisDetector::new(trellis, (steps + 2 * margin, ends), shape, place, scorer)
    }
}

impl BranchScorer for WaveformScorer {
    fn observe(&mut self, received: &Received) {
        let Signalling { sps, symbols, streams, .. } = self.signalling;
        self.starts = self.margin > 0 && received.first() == 0;
        for (lane, row) in self.rows.iter_mut().enumerate() {
            let frames: Vec<&[Complex32]> =
                (0..streams).map(|stream| received.frame(stream, lane)).collect();
            let whole = frames[0].len() / sps * sps;
            let piece = if streams == 1 { whole.max(1) } else { sps };
            row.clear();
            for at in (0..whole).step_by(piece) {
                frames.iter().for_each(|frame| row.extend_from_slice(&frame[at..at + piece]));
            }
            if self.margin == 0 || (self.starts && lane == 0) {
                let first = row.iter_mut().skip(self.margin * symbols * sps);
                first.zip(&self.branches.opening).for_each(|(x, turn)| *x *= turn);
            }
        }
        self.columns.resize(CHUNK * 2 * sps * symbols * streams, Lanes::ZERO);
        self.scratch = self.branches.scratch();
    }

    fn score(&mut self, steps: Range<usize>, metrics: &mut [Lanes]) {
        let (values, count) = (self.columns.len() / CHUNK, self.branches.count());
        let rows = self.rows.each_ref().map(|row| bytemuck::cast_slice(row));
        vectorised!(simd => {
            gather_columns(&rows, steps.start * values, &mut self.columns);
            let inputs = self.columns.chunks_exact(values);
            for ((step, input), metrics) in steps.clone().zip(inputs).zip(metrics.chunks_exact_mut(count)) {
                self.branches.score(simd, step, input, &mut self.scratch, metrics);
                for metric in metrics {
                    metric.store(metric.load(simd) * self.scale);
                }
            }
        });
        if self.starts && steps.contains(&self.margin) {
            let first = &mut metrics[(self.margin - steps.start) * count..][..count];
            for (state, leaving) in first.chunks_mut(self.branches.trellis.inputs()).enumerate() {
                if state != self.branches.first_state {
                    leaving.iter_mut().for_each(|metric| metric.0[0] = -1e30);
                }
            }
        }
    }
}
