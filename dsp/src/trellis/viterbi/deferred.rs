//! A search through butterflies that decides only on its way back.
//!
//! On narrow registers, finding out which arrival won costs as much as finding the best sum. So the
//! way forward keeps the path metrics in place of decisions. The way back adds and compares once
//! more, but only for the state that the best path goes through. Both searches find the same path.
//!
//! The path metrics of a frame would not fit the cache, so only its latest two pieces are held. They
//! are traced back from the best states so far, until the trace joins the one before it. Survivors
//! nearly always merge that soon. Where they do not, the last trace goes through a piece again.

use std::ops::Range;
use std::slice::ChunksExact;
use std::sync::Arc;

use fearless_simd::{prelude::*, u8x16};

use super::butterflies::{Butterflies, MOST_STATES, load, take_off_top};
use super::step::{Floats, winner};
use super::trace::{Column, deal_out};
use super::{BLOCK, BranchMetrics, Tables, leaders};
use crate::simd::{
    LANES, Lanes, Words, at_offset_mut, offset_of, parts, prefetch, unrolled, vectorised,
};

/// The steps in a piece.
const PIECE: usize = 128;

/// Marks the steps that no trace has gone through.
const NO_STATE: u8 = u8::MAX;

type Block = [Lanes; BLOCK];
/// Path metrics in the order in which the butterflies read them.
type Paths = [Lanes; MOST_STATES];

/// The memory that is fetched during a step, in a share for each part of each butterfly. It has the
/// size of a step in the history of the largest code.
type Later = [[Lanes; 5]; 2 * BLOCK];

/// Finds the best path through a linear code in each lane.
#[derive(Debug, Clone)]
pub(crate) struct Deferred {
    butterflies: Arc<Butterflies>,
    labels: usize,
    /// The offset of each state in [`Paths`].
    places: [u32; MOST_STATES],
    /// The paths at the start of each piece, and at the end of the last.
    starts: Vec<Paths>,
    /// The number of each piece that is held, and its history. That has the path metrics before each
    /// step, and then the step's rows of metrics.
    held: [(usize, Vec<Block>); 2],
    /// The states before and after each step on the latest trace through it, and its inputs.
    traced: Vec<[Column; 2]>,
    inputs: Vec<Column>,
}

impl Deferred {
    pub(super) fn new(tables: &Tables) -> Option<Self> {
        let butterflies = tables.butterflies.clone()?;
        let mut places = [0; MOST_STATES];
        for (place, &state) in
            butterflies.returns.as_ref()?.from[..tables.states].iter().enumerate()
        {
            places[usize::from(state)] = offset_of(place);
        }
        let (starts, held, traced, inputs) = Default::default();
        Some(Self { butterflies, labels: tables.labels, places, starts, held, traced, inputs })
    }

    /// Writes the best `inputs`, indexed by (lane, step), for a frame that starts with these `paths`.
    /// It may ask `source` for some steps twice.
    pub fn search(
        &mut self,
        paths: &[Lanes],
        (steps, end): (usize, Option<usize>),
        source: &mut dyn BranchMetrics,
        inputs: &mut [u8],
    ) {
        let (count, places) =
            (steps.div_ceil(PIECE), self.places.map(|offset| offset as usize / size_of::<Lanes>()));
        let piece = |number: usize| number * PIECE..steps.min((number + 1) * PIECE);
        self.starts.resize(count + 1, [Lanes::ZERO; _]);
        self.traced.clear();
        self.traced.resize(steps, [[NO_STATE; LANES]; 2]);
        self.inputs.resize(steps.next_multiple_of(LANES), Column::default());
        for (path, place) in paths.iter().zip(places) {
            self.starts[0][place] = *path;
        }
        for done in 1..=count {
            self.forward(piece(done - 1), source);
            let mut states = match end.filter(|_| done == count) {
                Some(state) => [state as u8; LANES],
                None => {
                    let last = &places.map(|place| self.starts[done][place])[..paths.len()];
                    vectorised!(simd => leaders(simd, last)).0.map(|state| state as u8)
                }
            };
            let first = if done == count { 0 } else { done.saturating_sub(self.held.len()) };
            for number in (first..done).rev() {
                states = self.trace(piece(number), source, states);
            }
        }
        deal_out(&self.inputs, steps, inputs);
    }

    /// Holds the piece with these `steps`, and starts the next one.
    fn forward(&mut self, steps: Range<usize>, source: &mut dyn BranchMetrics) {
        let Self { butterflies, labels, places, starts, held, .. } = self;
        let (all, labels, number) = (&**butterflies, *labels, steps.start / PIECE);
        let (size, (holds, history)) = (all.count + all.rows.len(), &mut held[number % 2]);
        *holds = number;
        let room = steps.len() * size + size_of::<(Paths, Later)>() / size_of::<Block>();
        history.resize(room.max(history.len()), [Lanes::ZERO; BLOCK]);
        *paths_at(history) = starts[number];
        let mut done = 0;
        while done < steps.len() {
            let metrics = source.starting_at(steps.start + done);
            let count = (metrics.len() / labels).min(steps.len() - done);
            let (history, metrics) = (&mut history[done * size..], &metrics[..count * labels]);
            vectorised!(simd => advance(simd, all, places, metrics.chunks_exact(labels), history));
            done += count;
        }
        starts[number + 1] = *paths_at(&mut history[done * size..]);
    }

    /// Follows the survivors back through a piece from the states at its `end`, and returns those
    /// at its start.
    fn trace(
        &mut self,
        steps: Range<usize>,
        source: &mut dyn BranchMetrics,
        end: Column,
    ) -> Column {
        let number = steps.start / PIECE;
        if self.traced[steps.end - 1][1] != end {
            if self.held[number % 2].0 != number {
                self.forward(steps.clone(), source);
            }
            let (traced, inputs) =
                (&mut self.traced[steps.clone()], &mut self.inputs[steps.clone()]);
            vectorised!(simd => trace(simd, &self.butterflies, &self.held[number % 2].1, end, traced, inputs));
        }
        self.traced[steps.start][0]
    }
}

#[inline(always)]
fn paths_at(history: &mut [Block]) -> &mut Paths {
    history.as_flattened_mut().first_chunk_mut().expect("room after the last step")
}

/// Takes a step for each of the `metrics`, from the paths at the start of `history`.
#[inline(always)]
fn advance<S: Simd>(
    simd: S,
    all: &Butterflies,
    places: &[u32; MOST_STATES],
    metrics: ChunksExact<Lanes>,
    history: &mut [Block],
) {
    let (size, count) = (all.count + all.rows.len(), metrics.len());
    for (metrics, step) in metrics.zip(history.chunks_exact_mut(size)) {
        all.lower(simd, metrics, &mut step[all.count..]);
    }
    for n in 0..count {
        let (now, next) = history[n * size..].split_at_mut(size);
        let ((paths, rows), (next, later)) =
            (now.split_at_mut(all.count), next.split_at_mut(BLOCK));
        take_off_top(simd, n, paths.as_flattened(), rows);
        let later =
            later.as_flattened().as_chunks().0.first_chunk().expect("room after the last step");
        step(simd, all, (paths, rows), places, paths_at(next), later);
    }
}

/// Adds and compares, and puts each state's best sum in its place. Meanwhile it fetches the memory
/// that is needed `later`.
#[inline(always)]
#[expect(unsafe_code, reason = "bounds checks would keep the siblings from taking turns")]
fn step<S: Simd>(
    simd: S,
    all: &Butterflies,
    (paths, rows): (&[Block], &[Block]),
    places: &[u32; MOST_STATES],
    next: &mut Paths,
    later: &Later,
) {
    for (row, members) in rows.iter().zip(&all.members) {
        for part in parts::<S>() {
            let metrics = load(simd, part, row);
            for &(number, _) in members {
                let (paths, places) = (&paths[number], &places.as_chunks::<BLOCK>().0[number]);
                prefetch(&later[(2 * number + part) % later.len()]);
                // The registers have room for four siblings beside the metrics.
                unrolled!(FIRST in 0 4 => {
                    let mut best = [metrics[0]; 4];
                    for i in 0..BLOCK {
                        let path = paths[i].load_part(simd, part);
                        for j in 0..4 {
                            let rival = path + metrics[i ^ (FIRST + j)];
                            best[j] = if i == 0 { rival } else { best[j].max(rival) };
                        }
                    }
                    for j in 0..4 {
                        // SAFETY: `Deferred::new` makes each offset that of one of the `Paths`.
                        unsafe { at_offset_mut(next, places[FIRST + j]) }.store_part::<S>(part, best[j]);
                    }
                });
            }
        }
    }
}

/// Goes back through a piece from the states at its `end`, until it joins an earlier trace.
#[inline(always)]
fn trace<S: Simd>(
    simd: S,
    all: &Butterflies,
    history: &[Block],
    end: Column,
    traced: &mut [[Column; 2]],
    inputs: &mut [Column],
) {
    let returns = all.returns.as_ref().expect("`Deferred::new` found them");
    let mut states = u8x16::load_array(simd, end);
    // Four bits for each butterfly.
    let mut row_numbers = 0;
    for (row, members) in (0..).zip(&all.members) {
        members.iter().for_each(|(number, _)| row_numbers |= row << (4 * number));
    }
    let size = all.count + all.rows.len();
    for (n, (inputs, traced)) in inputs.iter_mut().zip(traced).enumerate().rev() {
        let (step, sooner) =
            (&history[n * size..][..size], &history[n.saturating_sub(1) * size..][..size]);
        if states.simd_eq(u8x16::load_array_ref(simd, &traced[1])).all_true() {
            break;
        }
        states.store_array(&mut traced[1]);
        let ((paths, rows), mut words) = (step.split_at(all.count), widen(states));
        for part in parts::<S>() {
            let states = words.load_part(simd, part);
            let row = (S::u32s::splat(simd, row_numbers) >> (states >> 3 << 2)) & 15;
            let mut metrics = pick(simd, part, (rows, &sooner[all.count..]), row);
            // Arrival i of sibling j has the metric numbered i XOR j.
            unrolled!(BIT in 1 2 4 => {
                let (is_clear, given) = ((states & BIT as u32).simd_eq(0), metrics);
                for i in 0..BLOCK {
                    metrics[i] = is_clear.select(given[i], given[i ^ BIT]);
                }
            });
            let mut rivals = pick(simd, part, (paths, sooner), states >> 3);
            for i in 0..BLOCK {
                rivals[i] += metrics[i];
            }
            let mut branch = states | 7;
            for (bit, is_clear) in winner::<S, Floats>(&rivals).1.into_iter().enumerate() {
                branch ^= is_clear.to_vector().bitcast::<S::u32s>() & (1 << bit);
            }
            words.store_part::<S>(part, branch);
        }
        *inputs = returns.follow(simd, narrow(simd, &words), &mut states);
        states.store_array(&mut traced[0]);
    }
}

/// For each lane, its values from the block with its own `number`. Meanwhile it fetches the blocks of
/// the step that is `sooner`.
#[inline(always)]
fn pick<S: Simd>(
    simd: S,
    part: usize,
    (blocks, sooner): (&[Block], &[Block]),
    mut number: S::u32s,
) -> [S::f32s; BLOCK] {
    let mut picked = load(simd, part, &blocks[0]);
    prefetch(&sooner[0].as_chunks::<4>().0[part % 2]);
    for (block, sooner) in blocks[1..].iter().zip(&sooner[1..blocks.len()]) {
        prefetch(&sooner.as_chunks::<4>().0[part % 2]);
        number -= 1;
        let is_own = number.simd_eq(0);
        for i in 0..BLOCK {
            picked[i] = is_own.select(block[i].load_part(simd, part), picked[i]);
        }
    }
    picked
}

#[inline(always)]
fn widen<S: Simd>(bytes: u8x16<S>) -> Words {
    let (low, high) = bytes.widen();
    let (low, high) = low.combine(high).widen();
    Words(low.combine(high).to_array())
}

#[inline(always)]
fn narrow<S: Simd>(simd: S, words: &Words) -> u8x16<S> {
    let (low, high) = words.load(simd).split();
    let (low, high) = low.narrow(high).split();
    low.narrow(high)
}
