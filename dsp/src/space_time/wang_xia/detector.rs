//! The detector of the Wang-Xia code.

use std::f32::consts::SQRT_2;

use super::{WangXiaCode, check_frame};
use crate::cpm::{Branches, Signalling, WaveformScorer};
use crate::soft::{Stage, precision};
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
        let (bank, labels) = code.filter_bank();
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

impl WangXiaCode {
    /// The filters for a block, and the metric of each branch.
    fn filter_bank(&self) -> (FilterBank, Vec<usize>) {
        let waveforms = self.waveforms(self.states() * self.inputs(), self.cpm.sample_times());
        FilterBank::new(&waveforms, 4, self.sps())
    }

    /// The detector as a soft-in, soft-out stage, for noise of this power at each receive antenna.
    /// It takes the two streams that [`WangXiaDetector`] does, and treats `frame` as
    /// [`Cpm::soft_detector`](crate::cpm::Cpm::soft_detector) does.
    pub fn soft_detector(
        &self,
        frame: Option<usize>,
        noise_power: f32,
    ) -> Result<impl Stage + Clone + use<>> {
        check_frame(frame)?;
        let inputs = self.inputs();
        let trellis = Trellis::new(self.states(), inputs, 1, |_, state, input| {
            (self.next_state(state * inputs + input), state * inputs + input)
        });
        let branches = Branches::from_state_zero(trellis, vec![self.filter_bank()]);
        let signalling = Signalling { m: self.cpm.m(), sps: self.sps(), symbols: 2, streams: 2 };
        // Each antenna sends with the amplitude √½.
        WaveformScorer::detector(branches, signalling, frame, SQRT_2 * precision(noise_power))
    }
}
