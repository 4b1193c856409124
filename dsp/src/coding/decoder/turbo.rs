//! Turbo TCM, after Robertson and Wörz.
//!
//! A label carries its input and a parity bit in one point, so the two cannot be told apart:
//! the decoders exchange extrinsic and systematic information together. Each sees only the
//! labels of its own encoder.

mod long;
mod verdicts;

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};

pub(super) use self::long::LongTurbo;
use self::verdicts::Verdicts;
use super::{Rows, load_chunk, search};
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
    pub early_stop: bool,
    /// Those of each decoder, indexed by position.
    verdicts: [Verdicts; 2],
    /// Serves both decoders, so that they keep their state weights in the same part of the cache.
    bcjr: Bcjr,
    /// For each decoder, the labels that it sees, indexed by (half its step, label).
    channel: [Vec<Lanes>; 2],
    /// What the last decoder passed on, indexed by (position, input).
    exchanged: Vec<Lanes>,
    /// Room for the labels of a chunk.
    weights: Vec<Lanes>,
}

impl Turbo {
    pub fn new(code: &FramedCode, iterations: usize, schedule: Schedule) -> Self {
        Self {
            permutations: Permutations::turbo(schedule, code.frame),
            iterations,
            early_stop: true,
            verdicts: Default::default(),
            bcjr: component_search(code),
            channel: Default::default(),
            exchanged: Vec::new(),
            weights: vec![ONE; CHUNK * code.code.labels()],
        }
    }

    pub fn decode(&mut self, code: &FramedCode, frames: usize, rows: &Rows, inputs: &mut [u8]) {
        let [positions, steps] = self.permutations.advance_with_inverse(frames);
        load(code, rows, steps, &mut self.channel, &mut self.exchanged, &mut self.weights);
        self.weights.fill(ONE);
        let mut open: Vec<_> = (0..frames).collect();
        self.verdicts.iter_mut().for_each(|verdicts| verdicts.resize(code.frame));
        for pass in 0..2 * self.iterations {
            let is_last = pass + 1 == 2 * self.iterations;
            let mut evidence = Component {
                order: (pass % 2 == 1).then_some(positions),
                channel: &self.channel[pass % 2],
                exchanged: &mut self.exchanged,
                ones: &self.weights[..code.code.labels()],
                verdicts: (is_last || self.early_stop).then_some(&mut self.verdicts[pass % 2]),
            };
            end_of(code, pass % 2, &mut self.bcjr);
            self.bcjr.run(code.frame, &mut evidence);
            // A frame keeps its first confirmed decisions, so they do not depend on the other frames.
            let (verdicts, earlier) = (&self.verdicts[pass % 2], &self.verdicts[1 - pass % 2]);
            let done = match self.early_stop && pass > 0 && !is_last {
                true => verdicts.confirm(earlier),
                false => [is_last; LANES],
            };
            for lane in open.extract_if(.., |&mut lane| done[lane]) {
                let own = inputs[lane * code.frame..].iter_mut();
                own.zip(verdicts.inputs(lane)).for_each(|(input, found)| *input = found);
            }
            if open.is_empty() {
                return;
            }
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
    /// The label weights at a step whose label was not sent.
    ones: &'a [Lanes],
    verdicts: Option<&'a mut Verdicts>,
}

impl<'a> Component<'a> {
    /// The weights of the labels of `step`, if this decoder's label was the one sent.
    #[inline(always)]
    fn labels(&self, step: usize) -> Option<&'a [Lanes]> {
        let width = self.ones.len();
        let sent = (step % 2 == 1) == self.order.is_some();
        sent.then(|| &self.channel[step / 2 * width..][..width])
    }

    #[inline(always)]
    fn position(&self, step: usize) -> usize {
        self.order.map_or(step, |order| order[step] as usize)
    }

    #[inline(always)]
    fn pass_on<S: Simd>(&mut self, simd: S, steps: Range<usize>, extrinsics: &[Lanes]) {
        let width = self.ones.len() / 2;
        for (extrinsics, step) in extrinsics.chunks_exact(width).zip(steps) {
            let position = self.position(step);
            let slots = &mut self.exchanged[position * width..][..width];
            if let Some(verdicts) = &mut self.verdicts {
                verdicts.judge(simd, position, slots, extrinsics);
            }
            for (slot, extrinsic) in slots.iter_mut().zip(extrinsics) {
                slot.store(extrinsic.load(simd).max(LEAST_PRIOR));
            }
        }
    }
}

impl Evidence for Component<'_> {
    fn prefetch(&self, step: usize) {
        let width = self.ones.len() / 2;
        if step * width < self.exchanged.len() {
            prefetch(&self.exchanged[self.position(step) * width..][..width]);
            prefetch(self.labels(step).unwrap_or_default());
        }
    }

    fn weights_of(&self, step: usize) -> (&[Lanes], &[Lanes]) {
        let priors = &self.exchanged[self.position(step) * self.ones.len() / 2..];
        (self.labels(step).unwrap_or(self.ones), priors)
    }

    fn extrinsics(&mut self, steps: Range<usize>, inputs: &[Lanes], _: &[Lanes]) {
        vectorised!(simd => self.pass_on(simd, steps, inputs));
    }
}
