//! Turbo TCM with one frame across the lanes: sixteen long frames would not fit the cache.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::layout::Layout;
use super::{LEAST_PRIOR, ONE, component_search, end_of, first_priors};
use crate::coding::decoder::{Rows, likeliest};
use crate::coding::interleaver::Permutations;
use crate::coding::{FramedCode, Schedule};
use crate::random::Seed;
use crate::simd::{LANES, Lanes, gather_columns, prefetch, transpose, vectorised};
use crate::trellis::{Bcjr, CHUNK, Evidence, exponentiate};

/// From this length on, a lane's stretch is long against the steps that it repeats.
const LONG_FRAME: usize = 5000;

#[derive(Debug, Clone)]
pub(in crate::coding::decoder) struct LongTurbo {
    permutations: Permutations,
    iterations: usize,
    layout: Layout,
    bcjr: Bcjr,
    /// For each decoder, where its priors come from; and the draw that they are for.
    routes: ([Vec<u32>; 2], Option<Seed>),
    /// For each decoder, the labels that it sees, indexed by (half a lane's step, label).
    channel: [Vec<Lanes>; 2],
    /// Indexed by (a lane's step, input).
    priors: Vec<Lanes>,
    /// What the last decoder passed on: indexed like the priors, and then transposed.
    passed_on: Vec<Lanes>,
    weights: Vec<Lanes>,
}

impl LongTurbo {
    /// Whether it suits `code`. It stores all state weights, which must not outgrow what it saves.
    pub fn suits(code: &FramedCode) -> bool {
        code.frame >= LONG_FRAME && code.code.states() <= LANES * code.code.labels()
    }

    pub fn new(code: &FramedCode, iterations: usize, schedule: Schedule) -> Self {
        Self {
            permutations: Permutations::turbo(schedule, code.frame),
            iterations,
            layout: Layout::new(code.frame, code.code.labels() / 2),
            bcjr: component_search(code),
            routes: Default::default(),
            channel: Default::default(),
            priors: Vec::new(),
            passed_on: Vec::new(),
            weights: vec![ONE; CHUNK * code.code.labels()],
        }
    }

    /// Decodes one frame of `metrics`.
    pub fn decode(&mut self, code: &FramedCode, metrics: &[f32], inputs: &mut [u8]) {
        let Self { bcjr, routes: (routes, routed), channel, priors, passed_on, weights, .. } = self;
        let (layout, draw) = (self.layout, self.permutations.next_seed());
        let [positions, steps] = self.permutations.advance_with_inverse(1);
        if routed.replace(draw) != Some(draw) {
            *routes = [layout.route(steps), layout.route(positions)];
        }
        priors.resize(layout.size(), ONE);
        passed_on.resize(layout.size(), ONE);
        vectorised!(simd => {
            load(simd, layout, metrics, None, &mut channel[0]);
            load(simd, layout, metrics, Some(positions), &mut channel[1]);
            pass_on_labels(simd, layout, &channel[1], passed_on);
        });
        for pass in 0..2 * self.iterations {
            let decoder = pass % 2;
            vectorised!(simd => layout.reorder(simd, &routes[decoder], passed_on, priors));
            // Inputs of 0 keep an encoder in its first state throughout the padding.
            for (lane, n) in layout.places().take(layout.padding) {
                for (input, prior) in
                    priors[n * layout.width..][..layout.width].iter_mut().enumerate()
                {
                    prior.0[lane] = f32::from(input == 0);
                }
            }
            weights.fill(ONE);
            let decisions = (pass + 1 == 2 * self.iterations).then_some((positions, &mut *inputs));
            let channel = &channel[decoder];
            end_of(code, decoder, bcjr);
            bcjr.run_across(
                layout.steps,
                &mut Component { layout, decoder, channel, priors, passed_on, weights, decisions },
            );
        }
    }
}

/// Whether the labels sent at step `n` of the lanes are those of this `decoder`.
#[inline(always)]
fn is_own(layout: Layout, decoder: usize, n: usize) -> bool {
    (n + layout.padding) % 2 == decoder
}

/// Fills one decoder's `channel`. The second has the position of each of its steps.
#[inline(always)]
fn load<S: Simd>(
    simd: S,
    layout: Layout,
    metrics: &[f32],
    positions: Option<&[u32]>,
    channel: &mut Vec<Lanes>,
) {
    let (labels, decoder) = (2 * layout.width, usize::from(positions.is_some()));
    // Columns come in whole tiles, so those of a step may spill into the room for the next.
    let tiles = labels.next_multiple_of(LANES);
    channel.resize(layout.steps / 2 * labels + tiles, ONE);
    for n in (0..layout.steps).filter(|&n| is_own(layout, decoder, n)) {
        let mut rows: Rows = [&[]; LANES];
        for (lane, row) in rows.iter_mut().enumerate() {
            if let Some(step) = layout.step(lane, n) {
                *row = &metrics[positions.map_or(step, |all| all[step] as usize) * labels..];
            }
        }
        let weights = &mut channel[n / 2 * labels..][..tiles];
        gather_columns(simd, &rows, 0, weights);
        exponentiate(simd, &mut weights[..labels]);
    }
}

/// Before its first pass, the second decoder has only what the labels of its `channel` say.
#[inline(always)]
fn pass_on_labels<S: Simd>(simd: S, layout: Layout, channel: &[Lanes], passed_on: &mut [Lanes]) {
    let labels = 2 * layout.width;
    for (n, priors) in passed_on.chunks_exact_mut(layout.width).take(layout.steps).enumerate() {
        match is_own(layout, 1, n) {
            true => first_priors(simd, &channel[n / 2 * labels..][..labels], priors),
            false => priors.fill(ONE),
        }
    }
    transpose(simd, passed_on);
}

struct Component<'a> {
    layout: Layout,
    decoder: usize,
    channel: &'a [Lanes],
    priors: &'a [Lanes],
    passed_on: &'a mut [Lanes],
    /// Of a chunk; 1 at the steps whose labels were not sent.
    weights: &'a mut [Lanes],
    /// In the last pass: the position of each step, and the input at each position.
    decisions: Option<(&'a [u32], &'a mut [u8])>,
}

impl<'a> Component<'a> {
    /// The weights of the labels at step `n` of the lanes; none if they are the other decoder's.
    #[inline(always)]
    fn labels(&self, n: usize) -> &'a [Lanes] {
        let labels = 2 * self.layout.width;
        let own = is_own(self.layout, self.decoder, n);
        if own { &self.channel[n / 2 * labels..][..labels] } else { &[] }
    }

    #[inline(always)]
    fn pass_on<S: Simd>(&mut self, simd: S, steps: Range<usize>, extrinsics: &[Lanes]) {
        let (width, first) = (self.layout.width, steps.start * self.layout.width);
        let slots = &mut self.passed_on[first..][..CHUNK * width];
        let Some((positions, inputs)) = &mut self.decisions else {
            for (slot, extrinsic) in slots.iter_mut().zip(extrinsics) {
                slot.store(extrinsic.load(simd).max(LEAST_PRIOR));
            }
            return transpose(simd, slots);
        };
        for ((slot, extrinsic), prior) in
            slots.iter_mut().zip(extrinsics).zip(&self.priors[first..])
        {
            slot.store(prior.load(simd) * extrinsic.load(simd));
        }
        for (n, posteriors) in steps.zip(slots.chunks_exact(width)) {
            for (lane, input) in likeliest(simd, posteriors).into_iter().enumerate() {
                if let Some(step) = self.layout.step(lane, n) {
                    inputs[positions[step] as usize] = input as u8;
                }
            }
        }
    }
}

impl Evidence for Component<'_> {
    fn prefetch(&self, step: usize) {
        if step < self.layout.steps {
            prefetch(self.labels(step));
        }
    }

    fn prepare(&mut self, steps: Range<usize>) {
        for (at, n) in steps.enumerate() {
            let labels = self.labels(n);
            self.weights[at * labels.len()..][..labels.len()].copy_from_slice(labels);
        }
    }

    fn weights(&self, steps: Range<usize>) -> (&[Lanes], &[Lanes]) {
        (self.weights, &self.priors[steps.start * self.layout.width..])
    }

    fn extrinsics(&mut self, steps: Range<usize>, inputs: &[Lanes], _: &[Lanes]) {
        vectorised!(simd => self.pass_on(simd, steps, inputs));
    }
}
