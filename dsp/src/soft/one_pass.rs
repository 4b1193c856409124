//! A single pass of a stage, on slices.

use super::{Backlog, Bitwise, Shape, Stage, first_lanes};
use crate::simd::{LANES, Lanes, gather_columns, scatter_columns};
use crate::{Labelling, Result};

/// An infinite prior is a certainty, and must stay one.
const LARGEST_PRIOR: f32 = 1e29;

/// Runs a detector once over each frame.
pub struct OnePassDetector {
    stage: Box<dyn Stage>,
    given: Vec<f32>,
    priors: Vec<Lanes>,
    extrinsics: Vec<Lanes>,
}

impl OnePassDetector {
    /// A detector around `stage`.
    pub fn new(stage: Box<dyn Stage>) -> Result<Self> {
        stage.shape().check_detector()?;
        Ok(Self { stage, given: Vec::new(), priors: Vec::new(), extrinsics: Vec::new() })
    }

    /// The sizes of a frame.
    pub fn shape(&self) -> Shape {
        self.stage.shape()
    }

    /// Takes up to sixteen frames out of `backlog`, and appends the extrinsic metrics of their
    /// symbols. Priors that are missing, or not numbers, count as 0.
    pub fn detect(&mut self, backlog: &mut Backlog, priors: &[f32], extrinsics: &mut Vec<f32>) {
        let shape = self.shape();
        let (values, count) = (shape.values(), backlog.symbols(LANES) * shape.m);
        self.stage.observe(&backlog.frames(0));
        backlog.discard(LANES);
        self.given.clear();
        self.given
            .extend(priors.iter().take(count).map(|x| x.clamp(-LARGEST_PRIOR, LARGEST_PRIOR)));
        load_frames(&self.given, values, &mut self.priors);
        self.extrinsics.resize(self.priors.len(), Lanes::ZERO);
        let wanted = first_lanes(count.div_ceil(values));
        self.stage.exchange(&self.priors[..values], &mut self.extrinsics[..values], wanted);
        append(&self.extrinsics, values, count, extrinsics);
    }
}

/// Runs a decoder once over each frame.
pub struct OnePassDecoder {
    stage: Bitwise,
    given: Vec<Lanes>,
    data: Vec<Lanes>,
}

impl OnePassDecoder {
    /// A decoder around `stage`.
    pub fn new(stage: Box<dyn Stage>) -> Result<Self> {
        stage.shape().check_decoder()?;
        let stage = Bitwise::new(stage, Labelling::Natural)?;
        Ok(Self { stage, given: Vec::new(), data: Vec::new() })
    }

    /// The code bits and the data bits of a frame.
    pub fn frame_bits(&self) -> (usize, usize) {
        (self.stage.bits(), self.stage.shape().data_bits)
    }

    /// Appends the LLRs of the data bits, given those of the code bits of whole frames.
    pub fn decode(&mut self, llrs: &[f32], data: &mut Vec<f32>) {
        let (bits, data_bits) = self.frame_bits();
        self.data.resize(data_bits.next_multiple_of(LANES), Lanes::ZERO);
        for batch in llrs.chunks(LANES * bits) {
            let frames = batch.len() / bits;
            load_frames(batch, bits, &mut self.given);
            self.stage.data(&self.given[..bits], &mut self.data[..data_bits], first_lanes(frames));
            append(&self.data, data_bits, frames * data_bits, data);
        }
    }
}

/// Puts frames of `length` values into the lanes. Zeros stand for what is missing.
pub(crate) fn load_frames(frames: &[f32], length: usize, columns: &mut Vec<Lanes>) {
    let mut frames = frames.chunks(length);
    let rows = std::array::from_fn(|_| frames.next().unwrap_or_default());
    columns.resize(length.next_multiple_of(LANES), Lanes::ZERO);
    gather_columns(&rows, 0, columns);
}

/// Appends the first `count` values of the lanes' frames, which hold `length` each.
fn append(columns: &[Lanes], length: usize, count: usize, output: &mut Vec<f32>) {
    let start = output.len();
    output.resize(start + count, 0.0);
    let mut rows: Vec<_> = output[start..].chunks_mut(length).collect();
    scatter_columns(columns, 0, &mut rows);
}
