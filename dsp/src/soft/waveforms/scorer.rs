//! From received frames to the metrics of a [`WaveformTrellis`].

use std::ops::Range;
use std::sync::Arc;

use super::{Stepping, Tables, WaveformTrellis};
use crate::channel::{Matrix, unmix};
use crate::simd::{LANES, Lanes, gather_columns, vectorised};
use crate::soft::{BranchScorer, Received, Shape};
use crate::trellis::{CHUNK, Ends};
use crate::{Complex32, Error, MAX_ANTENNAS, Result};

/// The steps that a window of an endless stream decides, in margins.
const WINDOW: usize = 16;

#[derive(Debug, Clone)]
pub(super) struct Scorer {
    tables: Arc<Tables>,
    pub shape: Shape,
    /// The steps before and after a window; 0 for a signal in frames.
    pub margin: usize,
    scale: f32,
    /// Whether the first lane holds the start of an endless stream.
    starts: bool,
    /// For each transmit antenna, the samples that are matched to its gains.
    matched: Vec<[Vec<Complex32>; LANES]>,
    /// The products of each symbol's gains, as a [`Section`](super::Section) takes them.
    gains: [Vec<f32>; LANES],
    columns: Vec<Lanes>,
    gain_columns: Vec<Lanes>,
    scratch: Vec<Lanes>,
}

impl Scorer {
    pub fn new(
        model: &WaveformTrellis,
        frame: Option<usize>,
        rx: usize,
        scale: f32,
    ) -> Result<Self> {
        let Tables { stepping, trellis, .. } = &*model.0;
        let Stepping { m, sps, symbols, antennas, .. } = *stepping;
        if frame.is_some_and(|frame| frame == 0 || frame % symbols != 0) {
            return Err(Error::invalid(
                "frame",
                format!("a frame holds whole steps of {symbols} symbols"),
            ));
        }
        if !(1..=antennas.map_or(1, |_| MAX_ANTENNAS)).contains(&rx) {
            return Err(Error::invalid("rx", format!("this detector cannot take {rx} streams")));
        }
        let memory = trellis.states().next_power_of_two().ilog2() as usize;
        let margin = ((8 * memory).max(32) + stepping.touched().end).div_ceil(symbols);
        let margin = frame.map_or(margin.next_multiple_of(trellis.period()), |_| 0);
        let count = frame.unwrap_or(WINDOW * margin * symbols);
        let matrix = rx * antennas.unwrap_or(0);
        let mut shape = Shape::detector(m, count, count * sps).with_gains(count * matrix);
        (shape.overlap, shape.gain_overlap) = (margin * stepping.step(), margin * symbols * matrix);
        let (gains, columns, gain_columns, scratch, starts) = Default::default();
        let (tables, matched) = (model.0.clone(), vec![Default::default(); antennas.unwrap_or(1)]);
        Ok(Self {
            tables,
            shape,
            margin,
            scale,
            starts,
            matched,
            gains,
            columns,
            gain_columns,
            scratch,
        })
    }

    /// The steps of a frame or a window, and the states at its ends.
    pub fn span(&self) -> (usize, Ends) {
        let Stepping { symbols, start, .. } = self.tables.stepping;
        let ends = Ends::new(start.filter(|_| self.margin == 0), None);
        (self.shape.symbols / symbols + 2 * self.margin, ends)
    }

    fn match_to_gains(&mut self, received: &Received, lane: usize) {
        let (sps, tx, rx) = (self.tables.stepping.sps, self.matched.len(), received.antennas());
        let symbols = received.frame::<Complex32>(0, lane).len() / sps;
        let matrices = || received.gains(lane).chunks_exact(rx * tx).take(symbols);
        let heard = |stream| {
            let samples = received.frame::<Complex32>(stream, lane);
            &samples[..samples.len().min(matrices().len() * sps)]
        };
        let heard: Vec<_> = (0..rx).map(heard).collect();
        let mut matched: Vec<&mut [Complex32]> = Vec::new();
        for rows in &mut self.matched {
            rows[lane].resize(symbols * sps, Complex32::ZERO);
            rows[lane][heard[0].len()..].fill(Complex32::ZERO);
            matched.push(&mut rows[lane]);
        }
        unmix(Matrix { rx, tx }, received.gains(lane), sps, &heard, &mut matched);
        self.gains[lane].clear();
        self.gains[lane].resize(symbols * tx * tx, 0.0);
        // Constant sizes let the compiler drop the inner loops.
        match (rx, tx) {
            (1, 2) => multiply_gains(1, 2, matrices(), &mut self.gains[lane]),
            _ => multiply_gains(rx, tx, matrices(), &mut self.gains[lane]),
        }
    }
}

/// Writes the products of each two transmit antennas' gains, summed over the receive antennas.
#[inline(always)]
fn multiply_gains<'a>(
    rx: usize,
    tx: usize,
    matrices: impl Iterator<Item = &'a [Complex32]>,
    products: &mut [f32],
) {
    for (products, matrix) in products.chunks_exact_mut(tx * tx).zip(matrices) {
        for a in 0..tx {
            for b in a..tx {
                let mut sum = Complex32::ZERO;
                for stream in 0..rx {
                    sum += matrix[stream * tx + a] * matrix[stream * tx + b].conj();
                }
                (products[b * tx + a], products[a * tx + b]) = (sum.im, sum.re);
            }
        }
    }
}

impl BranchScorer for Scorer {
    fn observe(&mut self, received: &Received) {
        let (stepping, tx) = (self.tables.stepping, self.matched.len());
        self.starts = received.first() == 0;
        for lane in 0..LANES {
            match stepping.antennas {
                Some(_) => self.match_to_gains(received, lane),
                None => received.frame(0, lane).clone_into(&mut self.matched[0][lane]),
            }
        }
        let samples = (CHUNK - 1) * stepping.step() + stepping.length;
        let symbols = CHUNK * stepping.symbols + stepping.touched().len();
        let scratch = self.tables.sections.iter().map(|section| section.scratch()).max();
        self.columns.resize(tx * (2 * samples).next_multiple_of(LANES), Lanes::ZERO);
        self.gain_columns.resize((symbols * tx * tx).next_multiple_of(LANES), Lanes::ZERO);
        self.scratch.resize(scratch.unwrap_or(0), Lanes::ZERO);
    }

    fn score(&mut self, steps: Range<usize>, metrics: &mut [Lanes]) {
        let Tables { stepping, trellis, sections } = &*self.tables;
        let (tx, labels, taps) = (self.matched.len(), trellis.labels(), 2 * stepping.length);
        let (share, terms) = (self.columns.len() / tx, stepping.touched().len() * tx * tx);
        let first_sample = steps.start * stepping.step() + stepping.lead;
        let first_symbol = steps.start * stepping.symbols + stepping.touched().start;
        vectorised!(simd => {
            for (rows, columns) in self.matched.iter().zip(self.columns.chunks_mut(share)) {
                let rows = rows.each_ref().map(|row| bytemuck::cast_slice(row));
                gather_columns(&rows, 2 * first_sample, columns);
            }
            if stepping.antennas.is_some() {
                let rows = self.gains.each_ref().map(Vec::as_slice);
                gather_columns(&rows, first_symbol * tx * tx, &mut self.gain_columns);
            }
            for (at, metrics) in metrics.chunks_exact_mut(labels).take(steps.len()).enumerate() {
                let (section, start) = ((steps.start + at) % sections.len(), 2 * at * stepping.step());
                let samples = self.columns.chunks(share).map(|own| &own[start..start + taps]);
                let gains = &self.gain_columns[at * stepping.symbols * tx * tx..][..terms];
                sections[section].score(simd, samples, gains, &mut self.scratch, metrics);
                if self.scale != 1.0 {
                    for metric in metrics.iter_mut() {
                        metric.store(metric.load(simd) * self.scale);
                    }
                }
                // No path describes what went before a signal whose first state is none of ours.
                if self.starts && stepping.start.is_none() && steps.start + at < self.margin {
                    metrics.iter_mut().for_each(|metric| metric.0[0] = 0.0);
                }
            }
        });
    }
}
