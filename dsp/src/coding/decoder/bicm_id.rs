//! BICM with iterative decoding, after Li and Ritcey: the demapper and the decoder take turns,
//! and exchange the extrinsic probabilities of the label bits.

use std::ops::Range;

use fearless_simd::Simd;

use super::{Rows, decide_steps, load_chunk, search};
use crate::coding::bitwise::{BitWeights, LEAST_BIT_WEIGHT, Marginals, label_weights};
use crate::coding::interleaver::Permutations;
use crate::coding::{FramedCode, Schedule};
use crate::random::Permutation;
use crate::simd::{LANES, Lanes, prefetch, vectorised};
use crate::trellis::{Bcjr, CHUNK, Evidence, Roles, pieces};

#[derive(Debug, Clone)]
pub(super) struct BicmId {
    pub permutations: Permutations,
    iterations: usize,
    /// Gives the extrinsics of the labels.
    iterating: Bcjr,
    /// Gives the posteriors of the inputs.
    deciding: Bcjr,
    /// Indexed by (position, label).
    channel: Vec<Lanes>,
    exchange: Exchange,
}

#[derive(Debug, Clone)]
struct Exchange {
    label_bits: usize,
    /// What the demapper or the decoder last passed on, indexed by (step, bit).
    bits: Vec<BitWeights>,
    marginals: Marginals,
    weights: Vec<Lanes>,
}

impl BicmId {
    pub fn new(code: &FramedCode, iterations: usize, schedule: Schedule) -> Self {
        let label_bits = code.code.label_bits();
        Self {
            permutations: Permutations::bits(schedule, code.frame, label_bits),
            iterations,
            iterating: search(code, Roles { label_extrinsics: true, ..Roles::default() }),
            deciding: search(code, Roles { input_extrinsics: true, ..Roles::default() }),
            channel: Vec::new(),
            exchange: Exchange {
                label_bits,
                bits: Vec::new(),
                marginals: Marginals::new(label_bits),
                weights: vec![Lanes::ZERO; CHUNK << label_bits],
            },
        }
    }

    pub fn decode(&mut self, code: &FramedCode, frames: usize, rows: &Rows, inputs: &mut [u8]) {
        let exchange = &mut self.exchange;
        load_frame(code, rows, &mut self.channel);
        exchange.bits.clear();
        exchange.bits.resize(code.frame * exchange.label_bits, [Lanes([0.5; LANES]); 2]);
        let permutations = self.permutations.advance(frames);
        let mut iterate = |bcjr: &mut Bcjr| {
            vectorised!(simd => exchange.demap(simd, &self.channel, permutations));
            bcjr.run(code.frame, &mut Pass { exchange, inputs });
        };
        (1..self.iterations).for_each(|_| iterate(&mut self.iterating));
        self.deciding.swap_memory(&mut self.iterating);
        iterate(&mut self.deciding);
        self.deciding.swap_memory(&mut self.iterating);
    }
}

/// The weights of all labels of a frame, indexed by (step, label).
fn load_frame(code: &FramedCode, rows: &Rows, weights: &mut Vec<Lanes>) {
    let labels = code.code.labels();
    weights.resize(code.frame.next_multiple_of(CHUNK) * labels, Lanes::ZERO);
    for (steps, weights) in pieces(0..code.frame, CHUNK).zip(weights.chunks_mut(CHUNK * labels)) {
        load_chunk(rows, steps, weights);
    }
}

impl Exchange {
    #[inline(always)]
    fn demap<S: Simd>(&mut self, simd: S, channel: &[Lanes], permutations: &[Permutation]) {
        let count = self.label_bits;
        let (mut slots, mut own) = ([0; 8], [BitWeights::default(); 8]);
        let symbols = channel.chunks_exact(1 << count).take(self.bits.len() / count);
        for (position, labels) in symbols.enumerate() {
            let coming = position + CHUNK;
            prefetch(channel.get(coming << count..(coming + 1) << count).unwrap_or_default());
            for (bit, permutation) in permutations.iter().enumerate() {
                if let Some(&source) = permutation.sources().get(coming) {
                    prefetch(&self.bits[source as usize * count + bit]);
                }
                slots[bit] = permutation.sources()[position] as usize * count + bit;
                own[bit] = self.bits[slots[bit]];
            }
            self.marginals.exchange(simd, labels, &mut own[..count], LEAST_BIT_WEIGHT);
            for (&slot, own) in slots[..count].iter().zip(&own) {
                self.bits[slot] = *own;
            }
        }
    }
}

struct Pass<'a> {
    exchange: &'a mut Exchange,
    inputs: &'a mut [u8],
}

impl Evidence for Pass<'_> {
    fn prefetch(&self, step: usize) {
        let Exchange { label_bits, ref bits, .. } = *self.exchange;
        let bits = bits.get(step * label_bits..(step + 1) * label_bits).unwrap_or_default();
        prefetch(bits.as_flattened());
    }

    fn prepare(&mut self, steps: Range<usize>) {
        let Exchange { label_bits, ref bits, ref mut weights, .. } = *self.exchange;
        let bits = bits[steps.start * label_bits..].chunks_exact(label_bits);
        vectorised!(simd => {
            for (bits, weights) in bits.zip(weights.chunks_exact_mut(1 << label_bits)) {
                label_weights(simd, bits, weights);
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
        let Exchange { label_bits, ref mut bits, ref mut marginals, .. } = *self.exchange;
        let bits = bits[steps.start * label_bits..].chunks_exact_mut(label_bits);
        vectorised!(simd => {
            for (bits, labels) in bits.zip(labels.chunks_exact(1 << label_bits)) {
                marginals.exchange(simd, labels, bits, LEAST_BIT_WEIGHT);
            }
        });
    }
}
