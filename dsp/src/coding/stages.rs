//! The decoders as stages of an iterative receiver.

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};

use super::decoder::search;
use super::dual_decoder::DualDecoder;
use super::{ExtendedBch, FramedCode, SyndromeDecoder};
use crate::elementary::ln;
use crate::simd::{LANES, Lanes, vectorised};
use crate::soft::{LaneSet, Shape, Stage};
use crate::trellis::{Bcjr, CHUNK, Evidence, Roles, exponentiate_into};

/// The exact BCJR decoder of a trellis code, whose symbols are its labels. It drops the tail from
/// the data.
#[derive(Debug, Clone)]
pub struct TrellisCodeStage {
    shape: Shape,
    input_bits: usize,
    of_labels: Bcjr,
    of_inputs: Bcjr,
}

impl TrellisCodeStage {
    /// A stage for the frames of `code`.
    pub fn new(code: &FramedCode) -> Self {
        Self {
            shape: Shape::decoder(code.code.labels(), code.frame, code.frame_bits()),
            input_bits: code.code.input_bits(),
            of_labels: search(code, Roles { label_extrinsics: true, ..Roles::default() }),
            of_inputs: search(code, Roles { input_extrinsics: true, ..Roles::default() }),
        }
    }

    fn pass<'a>(&self, given: &'a [Lanes], found: &'a mut [Lanes]) -> Pass<'a> {
        let weights = vec![Lanes::ZERO; CHUNK * self.shape.m];
        Pass { labels: self.shape.m, input_bits: self.input_bits, given, weights, found }
    }
}

impl Stage for TrellisCodeStage {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn exchange(&mut self, priors: &[Lanes], extrinsics: &mut [Lanes], _: LaneSet) {
        let mut pass = self.pass(priors, extrinsics);
        self.of_labels.run(self.shape.symbols, &mut pass);
    }

    fn data(&mut self, priors: &[Lanes], llrs: &mut [Lanes], _: LaneSet) {
        let mut pass = self.pass(priors, llrs);
        self.of_inputs.swap_memory(&mut self.of_labels);
        self.of_inputs.run(self.shape.symbols, &mut pass);
        self.of_inputs.swap_memory(&mut self.of_labels);
    }
}

struct Pass<'a> {
    labels: usize,
    input_bits: usize,
    given: &'a [Lanes],
    weights: Vec<Lanes>,
    found: &'a mut [Lanes],
}

impl Evidence for Pass<'_> {
    fn prepare(&mut self, steps: Range<usize>) {
        let given = &self.given[steps.start * self.labels..steps.end * self.labels];
        let steps = given.chunks_exact(self.labels).zip(self.weights.chunks_exact_mut(self.labels));
        vectorised!(simd => {
            for (given, weights) in steps {
                exponentiate_into(simd, given, weights);
            }
        });
    }

    fn weights(&self, _: Range<usize>) -> (&[Lanes], &[Lanes]) {
        (&self.weights, &[])
    }

    fn extrinsics(&mut self, steps: Range<usize>, inputs: &[Lanes], labels: &[Lanes]) {
        let bits = self.input_bits;
        let first = steps.start * if inputs.is_empty() { self.labels } else { bits };
        let found = self.found.get_mut(first..).unwrap_or_default();
        vectorised!(simd => {
            for (found, label) in found.iter_mut().zip(labels) {
                found.store(ln(simd, label.load(simd)));
            }
            for (llrs, inputs) in found.chunks_exact_mut(bits).zip(inputs.chunks_exact(1 << bits)) {
                for (bit, llr) in llrs.iter_mut().rev().enumerate() {
                    let mut sums = [f32x16::splat(simd, 0.0); 2];
                    for (input, posterior) in inputs.iter().enumerate() {
                        sums[input >> bit & 1] += posterior.load(simd);
                    }
                    llr.store(ln(simd, sums[0] / sums[1]));
                }
            }
        });
    }
}

/// The exact decoder of an extended BCH code. It works on one lane at a time, and so pays only
/// for those that are wanted. An extrinsic value past ±20 may come out too small, though still past ±20.
#[derive(Debug, Clone)]
pub struct BchStage {
    quick: DualDecoder,
    /// For the words that the quick decoder declines.
    decoder: SyndromeDecoder,
    /// One lane's LLRs, before and after.
    given: Vec<f32>,
    found: Vec<f32>,
}

impl BchStage {
    /// A stage whose frames are the words of `code`.
    pub fn new(code: &ExtendedBch) -> Self {
        let frame = vec![0.0; code.n()];
        Self {
            quick: DualDecoder::new(code),
            decoder: SyndromeDecoder::new(code),
            given: frame.clone(),
            found: frame,
        }
    }

    fn load(&mut self, priors: &[Lanes], lane: usize) {
        for (llr, [zero, one]) in self.given.iter_mut().zip(priors.as_chunks().0) {
            *llr = zero.0[lane] - one.0[lane];
        }
    }
}

impl Stage for BchStage {
    fn shape(&self) -> Shape {
        let code = self.decoder.code();
        Shape::decoder(2, code.n(), code.k())
    }

    fn exchange(&mut self, priors: &[Lanes], extrinsics: &mut [Lanes], wanted: LaneSet) {
        for lane in (0..LANES).filter(|&lane| wanted[lane]) {
            self.load(priors, lane);
            if !self.quick.extrinsic(&self.given, &mut self.found) {
                self.decoder.extrinsic(&self.given, &mut self.found);
            }
            for ([zero, one], &llr) in extrinsics.as_chunks_mut().0.iter_mut().zip(&self.found) {
                (zero.0[lane], one.0[lane]) = (llr, 0.0);
            }
        }
    }

    fn data(&mut self, priors: &[Lanes], llrs: &mut [Lanes], wanted: LaneSet) {
        for lane in (0..LANES).filter(|&lane| wanted[lane]) {
            self.load(priors, lane);
            self.decoder.posterior(&self.given, &mut self.found);
            llrs.iter_mut()
                .zip(self.decoder.code().information())
                .for_each(|(llr, at)| llr.0[lane] = self.found[at]);
        }
    }

    fn systematic(&self) -> Option<Vec<usize>> {
        Some(self.decoder.code().information().collect())
    }
}
