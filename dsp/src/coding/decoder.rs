//! The decoders of coded modulation, which take one frame per lane, or a long one across them.

mod bicm_id;
mod layout;
mod one_pass;
mod turbo;

use std::ops::Range;

use fearless_simd::{prelude::*, u32x16};

use self::bicm_id::BicmId;
use self::layout::Layout;
use self::one_pass::OnePass;
use self::turbo::{LongTurbo, Turbo};
use super::{BATCH_FRAMES, FramedCode, Schedule};
use crate::simd::{LANES, Lanes, Rows, rows, vectorised};
use crate::trellis::{Bcjr, Roles, SequenceDecoder, load_chunk};
use crate::{Error, Result};

/// Turns frames of soft values into frames of bits.
///
/// All but [`Self::viterbi`] run the exact BCJR algorithm and decide on the most probable input
/// of each step. Metrics are log-likelihoods, one for each label of each step. A soft value that
/// is not finite counts as 0.
#[derive(Debug, Clone)]
pub struct Decoder {
    code: FramedCode,
    values_per_step: usize,
    scheme: Scheme,
    /// Indexed by (lane, step).
    inputs: Vec<u8>,
}

#[derive(Debug, Clone)]
enum Scheme {
    Viterbi(Box<SequenceDecoder>),
    OnePass(Box<OnePass>),
    Turbo(Box<Turbo>),
    LongTurbo(Box<LongTurbo>),
    BicmId(Box<BicmId>),
}

impl Scheme {
    /// `None` with a frame in each lane.
    fn layout(&self) -> Option<Layout> {
        match self {
            Self::LongTurbo(scheme) => Some(scheme.layout),
            Self::BicmId(scheme) => scheme.layout,
            _ => None,
        }
    }
}

impl Decoder {
    fn new(code: &FramedCode, scheme: Scheme) -> Self {
        Self { code: code.clone(), values_per_step: code.code.labels(), scheme, inputs: Vec::new() }
    }

    /// Finds the most likely sequence from metrics, whose scale does not matter.
    pub fn viterbi(code: &FramedCode) -> Result<Self> {
        let search = SequenceDecoder::new(code.code.trellis(), code.frame, code.ends())?;
        Ok(Self::new(code, Scheme::Viterbi(Box::new(search))))
    }

    /// Trellis-coded modulation: one pass over metrics.
    pub fn tcm(code: &FramedCode) -> Self {
        Self::new(code, Scheme::OnePass(Box::new(OnePass::new(code, false))))
    }

    /// Bit-interleaved coded modulation: one pass over the de-interleaved LLRs of each label,
    /// the highest bit first.
    pub fn bicm(code: &FramedCode) -> Self {
        let scheme = Scheme::OnePass(Box::new(OnePass::new(code, true)));
        Self { values_per_step: code.code.label_bits(), ..Self::new(code, scheme) }
    }

    /// Undoes [`Encoder::turbo`](super::Encoder::turbo) from metrics. An iteration runs both
    /// component decoders.
    pub fn turbo_tcm(code: &FramedCode, iterations: usize, schedule: Schedule) -> Result<Self> {
        code.code.check_systematic()?;
        Ok(Self::turbo_tcm_in(LongTurbo::layout(code), code, some(iterations)?, schedule))
    }

    fn turbo_tcm_in(
        layout: Option<Layout>,
        code: &FramedCode,
        iterations: usize,
        schedule: Schedule,
    ) -> Self {
        let scheme = match layout {
            Some(layout) => {
                Scheme::LongTurbo(Box::new(LongTurbo::new(code, iterations, schedule, layout)))
            }
            None => Scheme::Turbo(Box::new(Turbo::new(code, iterations, schedule))),
        };
        Self::new(code, scheme)
    }

    /// BICM with iterative decoding, from the metrics of labels that went through
    /// [`Interleaver::bits`](super::Interleaver::bits). An iteration demaps, then decodes.
    pub fn bicm_id(code: &FramedCode, iterations: usize, schedule: Schedule) -> Result<Self> {
        Ok(Self::bicm_id_in(Layout::of(code), code, some(iterations)?, schedule))
    }

    fn bicm_id_in(
        layout: Option<Layout>,
        code: &FramedCode,
        iterations: usize,
        schedule: Schedule,
    ) -> Self {
        Self::new(code, Scheme::BicmId(Box::new(BicmId::new(code, iterations, schedule, layout))))
    }

    /// Whether turbo TCM leaves a frame once every decision in it is sure, as it does by default.
    /// The other schemes never stop early.
    pub fn with_early_stop(mut self, early_stop: bool) -> Self {
        match &mut self.scheme {
            Scheme::Turbo(scheme) => scheme.early_stop = early_stop,
            Scheme::LongTurbo(scheme) => scheme.early_stop = early_stop,
            _ => {}
        }
        self
    }

    /// The code.
    pub fn code(&self) -> &FramedCode {
        &self.code
    }

    /// Whether its soft values are the LLRs of bits, and not the metrics of labels.
    pub fn takes_llrs(&self) -> bool {
        self.values_per_step != self.code.code.labels()
    }

    /// The soft values in a frame.
    pub fn frame_values(&self) -> usize {
        self.code.frame * self.values_per_step
    }

    /// The frames that it works on at once: [`BATCH_FRAMES`], or 1 if a frame fills the lanes.
    #[doc(hidden)]
    pub fn frames_at_once(&self) -> usize {
        if self.scheme.layout().is_some() { 1 } else { BATCH_FRAMES }
    }

    /// Decodes the next whole frames of `soft` into as many frames of `bits`.
    pub fn decode(&mut self, soft: &[f32], bits: &mut [u8]) {
        let (frame, values) = (self.code.frame, self.frame_values());
        let mut frames = bits.chunks_exact_mut(self.code.frame_bits());
        let mut left = &soft[..(soft.len() / values).min(frames.len()) * values];
        self.inputs.resize(LANES * self.scheme.layout().map_or(frame, |layout| layout.steps), 0);
        while !left.is_empty() {
            // Frames that share a batch must share their permutations.
            let count = (left.len() / values).min(self.frames_at_once()).min(match &self.scheme {
                Scheme::Turbo(scheme) => scheme.permutations.alike(),
                Scheme::BicmId(scheme) => scheme.permutations.alike(),
                _ => BATCH_FRAMES,
            });
            let batch;
            (batch, left) = left.split_at(count * values);
            let (rows, code, inputs) = (&rows(batch, values), &self.code, &mut self.inputs);
            match &mut self.scheme {
                Scheme::Viterbi(scheme) => scheme.decode_rows(rows, inputs),
                Scheme::OnePass(scheme) => scheme.decode(code, rows, inputs),
                Scheme::Turbo(scheme) => scheme.decode(code, count, rows, inputs),
                Scheme::LongTurbo(scheme) => scheme.decode(code, batch, inputs),
                Scheme::BicmId(scheme) => scheme.decode(code, count, rows, inputs),
            }
            for (inputs, bits) in self.inputs.chunks(frame).take(count).zip(&mut frames) {
                self.code.grouping.to_bits(inputs, bits).expect("the inputs are the trellis's");
            }
        }
    }
}

fn some(iterations: usize) -> Result<usize> {
    let reason = "a decoder needs at least one iteration";
    if iterations > 0 { Ok(iterations) } else { Err(Error::invalid("iterations", reason)) }
}

/// A search over the frames of `code`.
pub(super) fn search(code: &FramedCode, roles: Roles) -> Bcjr {
    let mut bcjr = Bcjr::new(code.code.trellis(), roles);
    bcjr.pin(Some(0), code.last_state());
    bcjr
}

/// The likeliest input of one step, in each lane.
#[inline(always)]
fn likeliest<S: Simd>(simd: S, posteriors: &[Lanes]) -> [u32; LANES] {
    let (mut best, mut winner) = (posteriors[0].load(simd), u32x16::splat(simd, 0));
    for (input, posterior) in posteriors.iter().enumerate().skip(1) {
        let posterior = posterior.load(simd);
        winner = posterior.simd_gt(best).select(u32x16::splat(simd, input as u32), winner);
        best = best.max(posterior);
    }
    winner.to_array()
}

/// Writes the [`likeliest`] input of each of `steps` to each lane's frame.
fn decide_steps(steps: Range<usize>, posteriors: &[Lanes], inputs: &mut [u8]) {
    let frame = inputs.len() / LANES;
    vectorised!(simd => {
        for (posteriors, step) in posteriors.chunks_exact(posteriors.len() / steps.len()).zip(steps) {
            for (lane, winner) in likeliest(simd, posteriors).into_iter().enumerate() {
                inputs[lane * frame + step] = winner as u8;
            }
        }
    });
}

#[cfg(test)]
mod tests;
