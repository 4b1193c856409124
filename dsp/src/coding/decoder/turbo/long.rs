//! Turbo TCM with one frame across the lanes.
//!
//! What a decoder passes on is transposed, so that the values of a step lie side by side and
//! move to their new lane together.

use std::iter::successors;
use std::ops::Range;

use fearless_simd::prelude::*;

use super::{LEAST_PRIOR, ONE, Verdicts, component_search, end_of, first_priors};
use crate::coding::decoder::Rows;
use crate::coding::decoder::layout::{Layout, gather};
use crate::coding::interleaver::Permutations;
use crate::coding::{FramedCode, Schedule};
use crate::random::Seed;
use crate::simd::{LANES, Lanes, gather_columns, prefetch, transpose, vectorised};
use crate::trellis::{Bcjr, CHUNK, Evidence, exponentiate};

#[derive(Debug, Clone)]
pub(in crate::coding::decoder) struct LongTurbo {
    permutations: Permutations,
    iterations: usize,
    pub early_stop: bool,
    /// Those of each decoder, indexed by a lane's step.
    verdicts: [Verdicts; 2],
    pub layout: Layout,
    bcjr: Bcjr,
    /// For each decoder, where its priors come from.
    routes: [Vec<u32>; 2],
    routed_for: Option<Seed>,
    /// For each decoder, the labels that it sees, indexed by (half a lane's step, label).
    channel: [Vec<Lanes>; 2],
    /// Indexed by (a lane's step, input), in whole chunks.
    priors: Vec<Lanes>,
    /// What the last decoder passed on: indexed like the priors, and then transposed.
    passed_on: Vec<Lanes>,
    /// The label weights at a step whose label was not sent.
    ones: Vec<Lanes>,
}

impl LongTurbo {
    /// The layout for `code`, if it gains by one. It does not if every other label tells too little
    /// to find the state, as with a feedback of 1 + D²: no lane would forget its guess.
    pub fn layout(code: &FramedCode) -> Option<Layout> {
        let trellis = code.code.trellis();
        let branch = |state: u32| trellis.section(0)[state as usize * trellis.inputs()];
        // The code is linear, so a wrong state shows as one that sends a label other than 0.
        let shows = |state: u32| {
            let every_other = successors(Some(state), |&state| Some(branch(branch(state).to).to));
            every_other
                .take(trellis.states().ilog2() as usize)
                .any(|state| branch(state).label != 0)
        };
        Layout::of(code).filter(|_| (1..trellis.states() as u32).all(shows))
    }

    pub fn new(code: &FramedCode, iterations: usize, schedule: Schedule, layout: Layout) -> Self {
        Self {
            permutations: Permutations::turbo(schedule, code.frame),
            iterations,
            early_stop: true,
            verdicts: Default::default(),
            layout,
            bcjr: component_search(code),
            routes: Default::default(),
            routed_for: None,
            channel: Default::default(),
            priors: Vec::new(),
            passed_on: Vec::new(),
            ones: vec![ONE; code.code.labels()],
        }
    }

    /// Decodes one frame of `metrics`.
    pub fn decode(&mut self, code: &FramedCode, metrics: &[f32], inputs: &mut [u8]) {
        let Self { bcjr, routes, channel, priors, passed_on, ones, .. } = self;
        let (layout, width) = (self.layout, code.code.labels() / 2);
        let seed = self.permutations.next_seed();
        let [positions, steps] = self.permutations.advance_with_inverse(1);
        priors.resize(layout.steps.next_multiple_of(CHUNK) * width, ONE);
        passed_on.resize(priors.len(), ONE);
        if self.routed_for.replace(seed) != Some(seed) {
            *routes = [steps, positions].map(|sources| route(layout, width, sources));
        }
        vectorised!(simd => {
            load(simd, layout, metrics, None, &mut channel[0]);
            load(simd, layout, metrics, Some(positions), &mut channel[1]);
            // Before its first pass, the second decoder has only what its labels say.
            let pairs = passed_on.chunks_exact_mut(2 * width).take(layout.steps / 2);
            for (pair, labels) in pairs.zip(channel[1].chunks_exact(2 * width)) {
                pair[..width].fill(ONE);
                first_priors(simd, labels, &mut pair[width..]);
            }
            transpose(passed_on);
        });
        self.verdicts.iter_mut().for_each(|verdicts| verdicts.resize(layout.steps));
        for pass in 0..2 * self.iterations {
            let decoder = pass % 2;
            vectorised!(_ => reorder(width, &routes[decoder], passed_on, priors));
            let is_last = pass + 1 == 2 * self.iterations;
            let verdicts = (is_last || self.early_stop).then_some(&mut self.verdicts[decoder]);
            let channel = &channel[decoder];
            end_of(code, decoder, bcjr);
            let mut evidence =
                Component { layout, decoder, channel, priors, passed_on, ones, verdicts };
            bcjr.run_across(layout.frame, layout.steps, &mut evidence);
            if is_last || (self.early_stop && pass > 0 && is_sure(layout, &self.verdicts[decoder]))
            {
                let orders = [None, Some(positions)];
                let mut put =
                    |decoder: usize| put(layout, &self.verdicts[decoder], orders[decoder], inputs);
                if self.early_stop {
                    put(1 - decoder);
                }
                if put(decoder) {
                    return;
                }
            }
        }
    }
}

/// Writes the decisions of a decoder, the second of which has the position of each step. Returns
/// whether `inputs` held them already.
fn put(layout: Layout, verdicts: &Verdicts, positions: Option<&[u32]>, inputs: &mut [u8]) -> bool {
    let mut changes = 0;
    for lane in 0..LANES {
        for (step, found) in (lane * layout.steps..layout.frame).zip(verdicts.inputs(lane)) {
            let input = &mut inputs[positions.map_or(step, |all| all[step] as usize)];
            changes |= std::mem::replace(input, found) ^ found;
        }
    }
    changes == 0
}

/// Whether every step of the frame is sure. The padding after it does not count.
fn is_sure(layout: Layout, verdicts: &Verdicts) -> bool {
    let (whole, rest) = (layout.frame / layout.steps, layout.frame % layout.steps);
    let [early, late] = [0..rest, rest..layout.steps].map(|steps| verdicts.are_sure(steps));
    !early.iter().take(whole + 1).chain(&late[..whole]).any(|sure| !sure)
}

/// For [`reorder`]: step i of the frame is to get the `width` values of step `sources[i]`.
fn route(layout: Layout, width: usize, sources: &[u32]) -> Vec<u32> {
    let shift = width.min(LANES).ilog2();
    let firsts = layout.places(|lane, n| {
        let (tile, column) = (n * width / LANES, n * width % LANES);
        ((tile * LANES + lane) * LANES + column) >> shift
    });
    let mut route = vec![0; (layout.steps.next_multiple_of(CHUNK) * width * LANES) >> shift];
    // A wide step goes on in the same row of the next tiles.
    for later in (0..width as u32).step_by(LANES) {
        for (first, &source) in firsts.iter().zip(sources) {
            route[(first + later) as usize] = firsts[source as usize] + later;
        }
    }
    route
}

/// Fills `priors` from `transposed` values. The padding gets those of the first step.
#[inline(always)]
fn reorder(width: usize, route: &[u32], transposed: &[Lanes], priors: &mut [Lanes]) {
    let routes = route.chunks(CHUNK * width.max(LANES));
    for (priors, route) in priors.chunks_mut(CHUNK * width).zip(routes) {
        match width {
            2 => gather::<2>(route, transposed, priors),
            4 => gather::<4>(route, transposed, priors),
            8 => gather::<8>(route, transposed, priors),
            _ => gather::<LANES>(route, transposed, priors),
        }
        transpose(priors);
    }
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
    let labels = metrics.len() / layout.frame;
    // Columns come in whole tiles, so those of a step may spill into the room for the next.
    let tiles = labels.next_multiple_of(LANES);
    channel.resize(layout.steps / 2 * labels + tiles, ONE);
    for n in (usize::from(positions.is_some())..layout.steps).step_by(2) {
        let mut rows: Rows = [&[]; LANES];
        for (row, step) in rows.iter_mut().zip((n..layout.frame).step_by(layout.steps)) {
            *row = &metrics[positions.map_or(step, |all| all[step] as usize) * labels..];
        }
        let weights = &mut channel[n / 2 * labels..][..tiles];
        gather_columns(&rows, 0, weights);
        exponentiate(simd, &mut weights[..labels]);
    }
}

struct Component<'a> {
    layout: Layout,
    decoder: usize,
    channel: &'a [Lanes],
    priors: &'a [Lanes],
    passed_on: &'a mut [Lanes],
    ones: &'a [Lanes],
    verdicts: Option<&'a mut Verdicts>,
}

impl<'a> Component<'a> {
    /// The number of inputs.
    #[inline(always)]
    fn width(&self) -> usize {
        self.ones.len() / 2
    }

    /// The weights of the labels at step `n` of the lanes; none if they are the other decoder's.
    #[inline(always)]
    fn labels(&self, n: usize) -> &'a [Lanes] {
        let (labels, own) = (2 * self.width(), n % 2 == self.decoder && n < self.layout.steps);
        if own { &self.channel[n / 2 * labels..][..labels] } else { &[] }
    }

    #[inline(always)]
    fn pass_on<S: Simd>(&mut self, simd: S, steps: Range<usize>, extrinsics: &[Lanes]) {
        let (width, first) = (self.width(), steps.start * self.width());
        let slots = &mut self.passed_on[first..][..CHUNK * width];
        if let Some(verdicts) = &mut self.verdicts {
            for (n, extrinsics) in steps.zip(extrinsics.chunks_exact(width)) {
                verdicts.judge(simd, n, &self.priors[n * width..], extrinsics);
            }
        }
        for (slot, extrinsic) in slots.iter_mut().zip(extrinsics) {
            slot.store(extrinsic.load(simd).max(LEAST_PRIOR));
        }
        transpose(slots);
    }
}

impl Evidence for Component<'_> {
    fn prefetch(&self, step: usize) {
        prefetch(self.labels(step));
    }

    fn weights_of(&self, step: usize) -> (&[Lanes], &[Lanes]) {
        let labels = self.labels(step);
        (if labels.is_empty() { self.ones } else { labels }, &self.priors[step * self.width()..])
    }

    fn extrinsics(&mut self, steps: Range<usize>, inputs: &[Lanes], _: &[Lanes]) {
        vectorised!(simd => self.pass_on(simd, steps, inputs));
    }
}
