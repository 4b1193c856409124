//! Turbo TCM, after Robertson and Wörz.
//!
//! A label carries its input and a parity bit in one point, so the two cannot be told apart:
//! the decoders exchange extrinsic and systematic information together. Each sees only the
//! labels of its own encoder.

mod long;

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};

pub(super) use self::long::LongTurbo;
use super::{Rows, decide, load_chunk, search};
use crate::coding::interleaver::Permutations;
use crate::coding::{FramedCode, Schedule};
use crate::simd::{LANES, Lanes, prefetch, vectorised};
use crate::trellis::{Bcjr, CHUNK, Evidence, Roles, normalise, pieces};

/// No input is passed on as less likely than this, so that iterations can still overturn it.
const LEAST_PRIOR: f32 = 1e-12;
const ONE: Lanes = Lanes([1.0; LANES]);

#[derive(Debug, Clone)]
pub(super) struct Turbo {
    pub permutations: Permutations,
    iterations: usize,
    /// Serves both decoders, so that they keep their state weights in the same part of the cache.
    bcjr: Bcjr,
    /// For each decoder, the labels that it sees, indexed by (half its step, label).
    channel: [Vec<Lanes>; 2],
    /// What the last decoder passed on, indexed by (position, input).
    exchanged: Vec<Lanes>,
    weights: Vec<Lanes>,
    priors: Vec<Lanes>,
}

impl Turbo {
    pub fn new(code: &FramedCode, iterations: usize, schedule: Schedule) -> Self {
        Self {
            permutations: Permutations::turbo(schedule, code.frame),
            iterations,
            bcjr: component_search(code),
            channel: Default::default(),
            exchanged: Vec::new(),
            weights: vec![ONE; CHUNK * code.code.labels()],
            priors: vec![ONE; CHUNK * code.code.labels() / 2],
        }
    }

    pub fn decode(&mut self, code: &FramedCode, frames: usize, rows: &Rows, inputs: &mut [u8]) {
        let [positions, steps] = self.permutations.advance_with_inverse(frames);
        load(code, rows, steps, &mut self.channel, &mut self.exchanged, &mut self.weights);
        for pass in 0..2 * self.iterations {
            self.weights.fill(ONE);
            let mut evidence = Component {
                order: (pass % 2 == 1).then_some(positions),
                channel: &self.channel[pass % 2],
                exchanged: &mut self.exchanged,
                weights: &mut self.weights,
                priors: &mut self.priors,
                decisions: (pass + 1 == 2 * self.iterations).then_some(&mut *inputs),
            };
            end_of(code, pass % 2, &mut self.bcjr);
            self.bcjr.run(code.frame, &mut evidence);
        }
    }
}

fn component_search(code: &FramedCode) -> Bcjr {
    search(code, Roles { priors: true, input_extrinsics: true, ..Roles::default() })
}

/// Tells `bcjr` how the frames of one `decoder` end: the second encoder is left open.
fn end_of(code: &FramedCode, decoder: usize, bcjr: &mut Bcjr) {
    bcjr.end().fill(ONE);
    bcjr.pin(None, code.last_state().filter(|_| decoder == 0));
}

/// Deals the labels out to the two `channels`, and sets the first decoder's `priors`. `steps` has
/// the second one's step for each position, and `weights` is room for a chunk.
fn load(
    code: &FramedCode,
    rows: &Rows,
    steps: &[u32],
    channels: &mut [Vec<Lanes>; 2],
    priors: &mut Vec<Lanes>,
    weights: &mut [Lanes],
) {
    let width = code.code.labels();
    for channel in channels.iter_mut() {
        channel.resize(code.frame.div_ceil(2) * width, ONE);
    }
    priors.resize(code.frame * width / 2, ONE);
    let mut priors = priors.chunks_exact_mut(width / 2);
    for chunk in pieces(0..code.frame, CHUNK) {
        load_chunk(rows, chunk.clone(), weights);
        let positions = chunk.zip(weights.chunks_exact(width)).zip(&mut priors);
        vectorised!(simd => for ((position, labels), priors) in positions {
            let step = if position % 2 == 0 {
                priors.fill(ONE);
                position
            } else {
                first_priors(simd, labels, priors);
                steps[position] as usize
            };
            channels[position % 2][step / 2 * width..][..width].copy_from_slice(labels);
        });
    }
}

/// At odd positions the first decoder starts from the other's labels, whatever their parity bit.
#[inline(always)]
fn first_priors<S: Simd>(simd: S, labels: &[Lanes], priors: &mut [Lanes]) {
    let mut sum = f32x16::splat(simd, 0.0);
    for (prior, [even, odd]) in priors.iter_mut().zip(labels.as_chunks().0) {
        prior.store(even.load(simd) + odd.load(simd));
        sum += prior.load(simd);
    }
    normalise(simd, priors, sum, LEAST_PRIOR);
}

struct Component<'a> {
    /// The position of each step of the second decoder; `None` in the first.
    order: Option<&'a [u32]>,
    channel: &'a [Lanes],
    exchanged: &'a mut [Lanes],
    /// Of a chunk; 1 at the steps whose labels were not sent.
    weights: &'a mut [Lanes],
    priors: &'a mut [Lanes],
    decisions: Option<&'a mut [u8]>,
}

impl<'a> Component<'a> {
    /// The weights of the labels of `step`, if this decoder's label was the one sent.
    #[inline(always)]
    fn labels(&self, step: usize) -> Option<&'a [Lanes]> {
        let width = self.weights.len() / CHUNK;
        let sent = (step % 2 == 1) == self.order.is_some();
        sent.then(|| &self.channel[step / 2 * width..][..width])
    }

    #[inline(always)]
    fn position(&self, step: usize) -> usize {
        self.order.map_or(step, |order| order[step] as usize)
    }

    #[inline(always)]
    fn pass_on<S: Simd>(&mut self, simd: S, steps: Range<usize>, extrinsics: &[Lanes]) {
        let width = self.priors.len() / CHUNK;
        for (extrinsics, step) in extrinsics.chunks_exact(width).zip(steps) {
            let position = self.position(step);
            let slots = &mut self.exchanged[position * width..][..width];
            if let Some(decisions) = &mut self.decisions {
                for (slot, extrinsic) in slots.iter_mut().zip(extrinsics) {
                    slot.store(slot.load(simd) * extrinsic.load(simd));
                }
                decide(simd, slots, position, decisions);
            } else {
                for (slot, extrinsic) in slots.iter_mut().zip(extrinsics) {
                    slot.store(extrinsic.load(simd).max(LEAST_PRIOR));
                }
            }
        }
    }
}

impl Evidence for Component<'_> {
    fn prefetch(&self, step: usize) {
        let width = self.priors.len() / CHUNK;
        if step * width < self.exchanged.len() {
            prefetch(&self.exchanged[self.position(step) * width..][..width]);
            prefetch(self.labels(step).unwrap_or_default());
        }
    }

    fn prepare(&mut self, steps: Range<usize>) {
        let width = self.priors.len() / CHUNK;
        for (n, step) in steps.enumerate() {
            let at = self.position(step) * width;
            self.priors[n * width..][..width].copy_from_slice(&self.exchanged[at..][..width]);
            if let Some(labels) = self.labels(step) {
                self.weights[2 * n * width..][..2 * width].copy_from_slice(labels);
            }
        }
    }

    fn weights(&self, _: Range<usize>) -> (&[Lanes], &[Lanes]) {
        (self.weights, self.priors)
    }

    fn extrinsics(&mut self, steps: Range<usize>, inputs: &[Lanes], _: &[Lanes]) {
        vectorised!(simd => self.pass_on(simd, steps, inputs));
    }
}
