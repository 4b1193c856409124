//! The encoders of trellis-coded modulation and of turbo TCM.

use super::interleaver::Permutations;
use super::{FramedCode, Schedule};
use crate::Result;

/// Turns frames of bits into frames of labels.
#[derive(Debug, Clone)]
pub struct Encoder {
    code: FramedCode,
    turbo: Option<Permutations>,
    inputs: Vec<u8>,
}

impl Encoder {
    /// The encoder of `code`.
    pub fn new(code: &FramedCode) -> Self {
        Self { code: code.clone(), turbo: None, inputs: Vec::new() }
    }

    /// Turbo TCM: two encoders of a systematic `code`, whose labels are sent in turn.
    ///
    /// The second takes the inputs, tail included, through an interleaver that keeps even and
    /// odd positions apart, and is left open. Its labels return to their inputs' positions, and
    /// are sent at the odd ones.
    pub fn turbo(code: &FramedCode, schedule: Schedule) -> Result<Self> {
        code.code.check_systematic()?;
        Ok(Self { turbo: Some(Permutations::turbo(schedule, code.frame)), ..Self::new(code) })
    }

    /// The code.
    pub fn code(&self) -> &FramedCode {
        &self.code
    }

    /// Fills `labels`, whole frames, from `bits`. Zeros complete the frames if the bits run out.
    pub fn encode(&mut self, bits: &[u8], labels: &mut [u8]) {
        let FramedCode { code, frame, tail, grouping } = &self.code;
        let (branches, shift) = (code.trellis().section(0), code.input_bits());
        let step = |state: &mut usize, input: u8| {
            let branch = branches[*state << shift | usize::from(input)];
            *state = branch.to as usize;
            branch.label as u8
        };
        self.inputs.resize(*frame, 0);
        let mut frames = bits.chunks(self.code.frame_bits());
        for labels in labels.chunks_exact_mut(*frame) {
            let (data, closing) = self.inputs.split_at_mut(frame - tail);
            grouping.to_symbols(frames.next().unwrap_or_default(), data);
            let mut state = 0;
            for (label, &input) in labels.iter_mut().zip(&*data) {
                *label = step(&mut state, input);
            }
            for (n, (label, input)) in labels[data.len()..].iter_mut().zip(closing).enumerate() {
                *input = code.homeward(state, tail - 1 - n);
                *label = step(&mut state, *input);
            }
            if let Some(permutations) = &mut self.turbo {
                let mut state = 0;
                for (n, &position) in permutations.advance(1)[0].sources().iter().enumerate() {
                    let label = step(&mut state, self.inputs[position as usize]);
                    if n % 2 == 1 {
                        labels[position as usize] = label;
                    }
                }
            }
        }
    }
}
