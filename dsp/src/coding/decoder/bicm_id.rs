//! BICM with iterative decoding, after Li and Ritcey: the demapper and the decoder take turns,
//! and exchange the extrinsic probabilities of the label bits.

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};

use super::layout::{Layout, gather};
use super::{Rows, decide_steps, load_chunk, search};
use crate::coding::bitwise::{BitWeights, LEAST_BIT_WEIGHT, Marginals, label_weights};
use crate::coding::interleaver::Permutations;
use crate::coding::{FramedCode, Schedule};
use crate::random::{Permutation, Seed};
use crate::simd::{LANES, Lanes, vectorised};
use crate::trellis::{Bcjr, CHUNK, Evidence, Roles, pieces};

/// A packed bit that is as likely 0 as 1.
const UNKNOWN: Lanes = Lanes([0.5; LANES]);

#[derive(Debug, Clone)]
pub(super) struct BicmId {
    pub permutations: Permutations,
    /// `None` with a frame in each lane.
    pub layout: Option<Layout>,
    iterations: usize,
    /// Gives the extrinsics of the labels.
    iterating: Bcjr,
    /// Gives the posteriors of the inputs.
    deciding: Bcjr,
    /// Where each bit comes from: for the decoder, and for the demapper.
    routes: [Vec<u32>; 2],
    routed_for: Option<Seed>,
    /// Indexed by (position, label).
    channel: Vec<Lanes>,
    exchange: Exchange,
}

#[derive(Debug, Clone)]
struct Exchange {
    label_bits: usize,
    /// What the demapper or the decoder is given, packed, and indexed by (bit, its step).
    given: Vec<Lanes>,
    /// What it passes on, likewise.
    passed_on: Vec<Lanes>,
    marginals: Marginals,
    weights: Vec<Lanes>,
}

impl BicmId {
    pub fn new(
        code: &FramedCode,
        iterations: usize,
        schedule: Schedule,
        layout: Option<Layout>,
    ) -> Self {
        let label_bits = code.code.label_bits();
        Self {
            permutations: Permutations::bits(schedule, code.frame, label_bits),
            layout,
            iterations,
            iterating: search(code, Roles { label_extrinsics: true, ..Roles::default() }),
            deciding: search(code, Roles { input_extrinsics: true, ..Roles::default() }),
            routes: Default::default(),
            routed_for: None,
            channel: Vec::new(),
            exchange: Exchange {
                label_bits,
                given: Vec::new(),
                passed_on: Vec::new(),
                marginals: Marginals::new(label_bits),
                weights: vec![Lanes::ZERO; CHUNK << label_bits],
            },
        }
    }

    pub fn decode(&mut self, code: &FramedCode, frames: usize, rows: &Rows, inputs: &mut [u8]) {
        let (exchange, layout) = (&mut self.exchange, self.layout);
        let (steps, rows) = layout.map_or((code.frame, *rows), |it| (it.steps, it.rows(rows[0])));
        let seed = self.permutations.next_seed();
        let permutations = self.permutations.advance(frames);
        if self.routed_for.replace(seed) != Some(seed) {
            self.routes = routes(layout, permutations);
        }
        load_frame(code.code.labels(), steps, &rows, &mut self.channel);
        exchange.given.clear();
        exchange.given.resize(steps * exchange.label_bits, UNKNOWN);
        exchange.passed_on.resize(exchange.given.len(), UNKNOWN);

        let reorder = |exchange: &mut Exchange, route: &[u32]| {
            vectorised!(_simd => match layout {
                Some(_) => gather::<1>(route, &exchange.passed_on, &mut exchange.given),
                None => gather::<LANES>(route, &exchange.passed_on, &mut exchange.given),
            })
        };
        let mut iterate = |bcjr: &mut Bcjr, exchange: &mut Exchange| {
            vectorised!(simd => exchange.marginalise(simd, 0..steps, &self.channel));
            reorder(exchange, &self.routes[0]);
            let mut pass = Pass { exchange, inputs };
            match layout {
                Some(_) => bcjr.run_across(code.frame, steps, &mut pass),
                None => bcjr.run(steps, &mut pass),
            }
        };
        for _ in 1..self.iterations {
            iterate(&mut self.iterating, exchange);
            reorder(exchange, &self.routes[1]);
        }
        self.deciding.swap_memory(&mut self.iterating);
        iterate(&mut self.deciding, exchange);
        self.deciding.swap_memory(&mut self.iterating);
    }
}

/// The routes to the decoder and back: of single values with a `layout`, or else of [`Lanes`].
fn routes(layout: Option<Layout>, permutations: &[Permutation]) -> [Vec<u32>; 2] {
    let (bits, frame) = (permutations.len(), permutations[0].sources().len());
    let (firsts, stride) = match layout {
        Some(layout) => (layout.places(|lane, n| n * LANES + lane), layout.steps * LANES),
        None => ((0..frame as u32).collect(), frame),
    };
    let [mut there, mut back] = [(); 2].map(|()| vec![0; bits * stride]);
    for (later, permutation) in (0..).step_by(stride).zip(permutations) {
        for (first, &source) in firsts.iter().zip(permutation.sources()) {
            let (sent, coded) = (first + later, firsts[source as usize] + later);
            (there[coded as usize], back[sent as usize]) = (sent, coded);
        }
    }
    [there, back]
}

/// The weights of the `labels` of all `steps`, indexed by (step, label).
fn load_frame(labels: usize, steps: usize, rows: &Rows, weights: &mut Vec<Lanes>) {
    weights.resize(steps.next_multiple_of(CHUNK) * labels, Lanes::ZERO);
    for (steps, weights) in pieces(0..steps, CHUNK).zip(weights.chunks_mut(CHUNK * labels)) {
        load_chunk(rows, steps, weights);
    }
}

/// A bit's probabilities in one value: the smaller, with a minus sign if it is that of 0.
#[inline(always)]
fn pack<S: Simd>(simd: S, [zero, one]: &BitWeights) -> f32x16<S> {
    let (zero, one) = (zero.load(simd), one.load(simd));
    zero.simd_lt(one).select(-zero, one)
}

#[inline(always)]
fn unpack<S: Simd>(simd: S, packed: &[Lanes], steps: usize, step: usize, bits: &mut [BitWeights]) {
    for (bit, [zero, one]) in bits.iter_mut().enumerate() {
        let packed = packed[bit * steps + step].load(simd);
        let (smaller, larger) = (packed.abs(), f32x16::splat(simd, 1.0) - packed.abs());
        zero.store(packed.simd_lt(0.0).select(smaller, larger));
        one.store(packed.simd_lt(0.0).select(larger, smaller));
    }
}

impl Exchange {
    /// Passes on what the weights of the `labels` of `steps` add to the bits given.
    #[inline(always)]
    fn marginalise<S: Simd>(&mut self, simd: S, steps: Range<usize>, labels: &[Lanes]) {
        let (count, mut bits) = (self.label_bits, [BitWeights::default(); 8]);
        let (length, bits) = (self.given.len() / count, &mut bits[..count]);
        for (step, labels) in steps.zip(labels.chunks_exact(1 << count)) {
            unpack(simd, &self.given, length, step, bits);
            self.marginals.exchange(simd, labels, bits, LEAST_BIT_WEIGHT);
            for (bit, weights) in bits.iter().enumerate() {
                self.passed_on[bit * length + step].store(pack(simd, weights));
            }
        }
    }
}

struct Pass<'a> {
    exchange: &'a mut Exchange,
    inputs: &'a mut [u8],
}

impl Evidence for Pass<'_> {
    fn prepare(&mut self, steps: Range<usize>) {
        let Exchange { label_bits, ref given, ref mut weights, .. } = *self.exchange;
        let length = given.len() / label_bits;
        vectorised!(simd => {
            let mut bits = [BitWeights::default(); 8];
            for (step, weights) in steps.zip(weights.chunks_exact_mut(1 << label_bits)) {
                unpack(simd, given, length, step, &mut bits[..label_bits]);
                label_weights(simd, &bits[..label_bits], weights);
            }
        });
    }

    fn weights(&self, _: Range<usize>) -> (&[Lanes], &[Lanes]) {
        (&self.exchange.weights, &[])
    }

    fn extrinsics(&mut self, steps: Range<usize>, inputs: &[Lanes], labels: &[Lanes]) {
        if labels.is_empty() {
            return decide_steps(steps, inputs, self.inputs);
        }
        vectorised!(simd => self.exchange.marginalise(simd, steps, labels));
    }
}
