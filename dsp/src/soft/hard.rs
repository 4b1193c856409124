//! Detectors that decide at once, on the frames that soft stages take.

use super::{Backlog, BranchScorer, Received, Shape};
use crate::Result;
use crate::simd::LANES;
use crate::trellis::{Ends, SequenceDecoder, Trellis};

/// A detector that decides on the symbols of one frame in each lane. Lanes must not mix.
pub trait Decide: Send {
    /// The sizes of a frame.
    fn shape(&self) -> Shape;

    /// Writes the symbols of sixteen frames, end to end.
    fn decide(&mut self, received: &Received, symbols: &mut [u8]);
}

impl Backlog {
    /// Takes out up to sixteen frames, and appends what `detector` decides on them.
    pub fn decide(&mut self, detector: &mut dyn Decide, symbols: &mut Vec<u8>) {
        let (start, count) = (symbols.len(), self.symbols(LANES));
        if count > 0 {
            symbols.resize(start + LANES * detector.shape().symbols, 0);
            detector.decide(&self.frames(0), &mut symbols[start..]);
            symbols.truncate(start + count);
        }
        self.discard(LANES);
    }
}

/// The Viterbi algorithm on the metrics that a [`TrellisDetector`](super::TrellisDetector) takes.
#[derive(Debug, Clone)]
pub(crate) struct SequenceDetector<M> {
    shape: Shape,
    /// The steps before the frame's first symbol.
    margin: usize,
    /// The symbols in an input of the trellis, the first lowest.
    digits: usize,
    decoder: SequenceDecoder,
    scorer: M,
    /// Indexed by (lane, step).
    inputs: Vec<u8>,
}

impl<M: BranchScorer> SequenceDetector<M> {
    /// A detector whose frames take `steps` steps through `trellis`, margins and tail included.
    pub fn new(
        trellis: &Trellis,
        (steps, ends): (usize, Ends),
        shape: Shape,
        margin: usize,
        scorer: M,
    ) -> Result<Self> {
        let decoder = SequenceDecoder::new(trellis, steps, ends)?;
        let digits = trellis.inputs().ilog(shape.m) as usize;
        Ok(Self { shape, margin, digits, decoder, scorer, inputs: vec![0; LANES * steps] })
    }
}

impl<M: BranchScorer> Decide for SequenceDetector<M> {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn decide(&mut self, received: &Received, symbols: &mut [u8]) {
        let Self { shape, margin, digits, decoder, scorer, inputs } = self;
        scorer.observe(received);
        decoder.decode_scored(&mut |steps, metrics| scorer.score(steps, metrics), inputs);
        let frames = inputs.chunks(inputs.len() / LANES).map(|inputs| &inputs[*margin..]);
        for (symbols, inputs) in symbols.chunks_mut(shape.symbols).zip(frames) {
            if *digits == 1 {
                symbols.copy_from_slice(&inputs[..symbols.len()]);
                continue;
            }
            let m = shape.m as u8;
            for (step, mut input) in symbols.chunks_mut(*digits).zip(inputs.iter().copied()) {
                step.iter_mut().for_each(|symbol| (*symbol, input) = (input % m, input / m));
            }
        }
    }
}
