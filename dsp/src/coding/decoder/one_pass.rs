//! TCM and BICM: one BCJR pass, over the metrics of labels or the LLRs of their bits.

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};

use super::{Rows, decide_steps, load_chunk, search};
use crate::coding::FramedCode;
use crate::coding::bitwise::{BitWeights, LEAST_BIT_WEIGHT, label_weights};
use crate::elementary::exp;
use crate::simd::{Lanes, gather_columns, vectorised};
use crate::trellis::{Bcjr, CHUNK, Evidence, Roles};

#[derive(Debug, Clone)]
pub(super) struct OnePass {
    bcjr: Bcjr,
    /// The LLRs of a chunk; empty if metrics come in.
    llrs: Vec<Lanes>,
    weights: Vec<Lanes>,
}

impl OnePass {
    pub fn new(code: &FramedCode, bitwise: bool) -> Self {
        Self {
            bcjr: search(code, Roles { input_extrinsics: true, ..Roles::default() }),
            llrs: vec![Lanes::ZERO; usize::from(bitwise) * CHUNK * code.code.label_bits()],
            weights: vec![Lanes::ZERO; CHUNK * code.code.labels()],
        }
    }

    pub fn decode(&mut self, code: &FramedCode, rows: &Rows, inputs: &mut [u8]) {
        let Self { bcjr, llrs, weights } = self;
        bcjr.run(code.frame, &mut Pass { rows, llrs, weights, inputs });
    }
}

struct Pass<'a> {
    rows: &'a Rows<'a>,
    llrs: &'a mut [Lanes],
    weights: &'a mut [Lanes],
    inputs: &'a mut [u8],
}

impl Pass<'_> {
    #[inline(always)]
    fn load_llrs<S: Simd>(&mut self, simd: S, first: usize) {
        let (bits, one) = (self.llrs.len() / CHUNK, f32x16::splat(simd, 1.0));
        gather_columns(self.rows, first * bits, self.llrs);
        let mut pairs = [BitWeights::default(); 8];
        for (llrs, weights) in self.llrs.chunks(bits).zip(self.weights.chunks_mut(1 << bits)) {
            for (pair, llr) in pairs.iter_mut().zip(llrs) {
                let llr = llr.load(simd);
                let other = exp(simd, (-llr.abs()).max(-80.0)).max(LEAST_BIT_WEIGHT);
                pair[0].store(llr.simd_lt(0.0).select(other, one));
                pair[1].store(llr.simd_lt(0.0).select(one, other));
            }
            label_weights(simd, &pairs[..bits], weights);
        }
    }
}

impl Evidence for Pass<'_> {
    fn prepare(&mut self, steps: Range<usize>) {
        if self.llrs.is_empty() {
            load_chunk(self.rows, steps, self.weights);
        } else {
            vectorised!(simd => self.load_llrs(simd, steps.start));
        }
    }

    fn weights(&self, _: Range<usize>) -> (&[Lanes], &[Lanes]) {
        (self.weights, &[])
    }

    fn extrinsics(&mut self, steps: Range<usize>, inputs: &[Lanes], _: &[Lanes]) {
        decide_steps(steps, inputs, self.inputs);
    }
}
