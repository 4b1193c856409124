//! The detector of the Wang-Xia code.

use super::{WangXiaCode, check_frame};
use crate::trellis::{FilterBank, Framing, Model, Opening, Trellis, WindowedViterbi};
use crate::{Complex32, Result};

/// The maximum-likelihood detector, for gains that hold over each block.
///
/// It takes the received signal matched to each transmit antenna. Orthogonality gives every
/// block the same energy, so the two correlations are the whole metric.
#[derive(Clone)]
pub struct WangXiaDetector {
    search: WindowedViterbi,
    sps: usize,
    /// Each symbol's samples for antenna 1, then for antenna 2.
    interleaved: Vec<Complex32>,
}

struct StateZero;

impl Opening for StateZero {
    fn symbols(&self) -> usize {
        0
    }

    fn score(&self, _: &[Complex32], metrics: &mut [f32]) {
        metrics[0] = 0.0;
    }

    fn decide(&self, _: usize, _: &mut Vec<u8>) {}
}

impl WangXiaDetector {
    /// A detector for a modulator with the same frame length.
    pub fn new(code: &WangXiaCode, framing: Framing) -> Result<Self> {
        check_frame(framing.frame)?;
        let (states, inputs, sps) = (code.states(), code.inputs(), code.sps());
        let (bank, labels) =
            FilterBank::new(&code.waveforms(states * inputs, code.cpm.sample_times()), 4, sps);
        let trellis = Trellis::new(states, inputs, 1, |_, state, input| {
            (code.next_state(state * inputs + input), labels[state * inputs + input])
        });
        let model = Model {
            trellis,
            banks: vec![bank],
            opening: Box::new(StateZero),
            samples_per_symbol: 2 * sps,
            m: code.cpm.m(),
            symbols_per_step: 2,
        };
        Ok(Self { search: WindowedViterbi::new(model, framing)?, sps, interleaved: Vec::new() })
    }

    /// Samples per symbol.
    pub fn sps(&self) -> usize {
        self.sps
    }

    /// The most symbols that can have gone in without coming out.
    pub fn delay(&self) -> usize {
        self.search.delay()
    }

    /// Takes the samples of whole symbols, and appends the symbols that they settle.
    pub fn push(&mut self, [first, second]: [&[Complex32]; 2], symbols: &mut Vec<u8>) {
        self.interleaved.clear();
        for (first, second) in first.chunks_exact(self.sps).zip(second.chunks_exact(self.sps)) {
            self.interleaved.extend_from_slice(first);
            self.interleaved.extend_from_slice(second);
        }
        self.search.push(&self.interleaved, symbols);
    }

    /// Ends the stream, and appends the symbols that remain.
    pub fn finish(&mut self, symbols: &mut Vec<u8>) {
        self.search.finish(symbols);
    }
}
