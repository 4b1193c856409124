//! A search through butterflies that decides only on its way back.
//!
//! On narrow registers, finding out which arrival won costs as much as finding the best sum. So the
//! way forward keeps the path metrics in place of decisions. The way back adds and compares once
//! more, but only for the state that the best path goes through. Both searches find the same path.
//!
//! The path metrics of a frame would not fit the cache, so only its latest two pieces are held. They
//! are traced back from the best states so far, until the trace joins the one before it. Survivors
//! nearly always merge that soon. Where they do not, the last trace goes through a piece again.

mod layout;

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::{prelude::*, u8x16};

use self::layout::{Layout, Shape, USUAL};
use super::butterflies::{MOST_STATES, load};
use super::step::{Floats, winner};
use super::trace::{Column, deal_out};
use super::{BLOCK, BranchMetrics, Tables, leaders};
use crate::simd::{
    LANES, Lanes, Words, at_offset_mut, keep_order, parts, prefetch, prefetch_at, unrolled,
    vectorised,
};

/// The steps in a piece.
pub(super) const PIECE: usize = 192;

/// Marks the steps that no trace has gone through.
const NO_STATE: u8 = u8::MAX;

type Block = [Lanes; BLOCK];
/// Path metrics, in the places that their [`Layout`] gives them.
type Paths = [Lanes; MOST_STATES];

/// The vectors that are fetched during each part of each butterfly. Together they are as many as a
/// step in the history of the largest code has.
const FETCHED: usize = 5;

/// Finds the best path through a linear code in each lane.
#[derive(Debug, Clone)]
pub(crate) struct Deferred {
    layout: Arc<Layout>,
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
        let layout = Arc::new(Layout::of(tables)?);
        let (starts, held, traced, inputs) = Default::default();
        Some(Self { layout, starts, held, traced, inputs })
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
        let (count, places) = (steps.div_ceil(PIECE), self.layout.places);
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
        let Self { layout, starts, held, .. } = self;
        let (layout, shape, number) = (&**layout, layout.shape, steps.start / PIECE);
        let (size, (holds, history)) = (shape.size(), &mut held[number % 2]);
        *holds = number;
        let room = steps.len() * size + size_of::<Paths>() / size_of::<Block>();
        history.resize(room.max(history.len()), [Lanes::ZERO; BLOCK]);
        *paths_at(history) = starts[number];
        let mut done = 0;
        while done < steps.len() {
            let metrics = source.starting_at(steps.start + done);
            let count = (metrics.len() / shape.labels).min(steps.len() - done);
            let (history, metrics) =
                (&mut history[done * size..], &metrics[..count * shape.labels]);
            // A constant shape lets the compiler unroll the loops.
            match shape {
                USUAL => vectorised!(simd => advance(simd, layout, USUAL, metrics, history)),
                _ => vectorised!(simd => advance(simd, layout, shape, metrics, history)),
            }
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
            vectorised!(simd => trace(simd, &self.layout, &self.held[number % 2].1, end, traced, inputs));
        }
        self.traced[steps.start][0]
    }
}

#[inline(always)]
fn paths_at(history: &mut [Block]) -> &mut Paths {
    history.as_flattened_mut().first_chunk_mut().expect("room after the last step")
}

/// Takes the steps that have these `metrics`, from the paths at the start of `history`.
#[inline(always)]
fn advance<S: Simd>(
    simd: S,
    layout: &Layout,
    shape: Shape,
    metrics: &[Lanes],
    history: &mut [Block],
) {
    let (all, siblings) = (&*layout.butterflies, &layout.siblings[..shape.butterflies()]);
    for (n, metrics) in metrics.chunks_exact(shape.labels).enumerate() {
        let (now, next) = history[n * shape.size()..].split_at_mut(shape.size());
        let (paths, rows) = now.split_at_mut(shape.butterflies());
        let (metrics, next) = (all.lower(simd, n, metrics, paths.as_flattened()), paths_at(next));
        let mut later = next.as_ptr_range().end;
        for (row, block) in rows.iter_mut().enumerate() {
            let own = row * shape.members..(row + 1) * shape.members;
            for part in parts::<S>() {
                let metrics = metrics.write(simd, part, row, block);
                for (paths, siblings) in paths[own.clone()].iter().zip(&siblings[own.clone()]) {
                    butterfly(simd, part, (paths, &metrics), (next, siblings), later);
                    later = later.wrapping_add(FETCHED);
                }
            }
        }
    }
}

/// Adds and compares, and puts the best sum of each of the `siblings` in its place. Meanwhile it
/// fetches memory that is needed `later`.
#[inline(always)]
#[expect(unsafe_code, reason = "a bounds check would add a branch to every state")]
fn butterfly<S: Simd>(
    simd: S,
    part: usize,
    (paths, metrics): (&Block, &[S::f32s; BLOCK]),
    (next, siblings): (&mut Paths, &[u32; BLOCK]),
    later: *const Lanes,
) {
    // The registers have room for so many paths beside the metrics. An addition reads the others
    // from memory, which costs no instruction of its own.
    const HELD: usize = 3;
    let held = load(simd, part, paths);
    unrolled!(J in 0 1 2 3 4 5 6 7 => {
        keep_order::<S>();
        if J < FETCHED {
            prefetch_at(later.wrapping_add(J));
        }
        let mut best = held[0] + metrics[J];
        for i in 1..BLOCK {
            let path = if i < HELD { held[i] } else { paths[i].load_part(simd, part) };
            best = best.max(path + metrics[i ^ J]);
        }
        // SAFETY: `Layout::of` makes each offset that of one of the `Paths`.
        unsafe { at_offset_mut(next, siblings[J]) }.store_part::<S>(part, best);
    });
}

/// Goes back through a piece from the states at its `end`, until it joins an earlier trace.
#[inline(always)]
fn trace<S: Simd>(
    simd: S,
    layout: &Layout,
    history: &[Block],
    end: Column,
    traced: &mut [[Column; 2]],
    inputs: &mut [Column],
) {
    let (all, size) = (&*layout.butterflies, layout.shape.size());
    let returns = all.returns.as_ref().expect("`Layout::of` found them");
    let mut states = u8x16::load_array(simd, end);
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
            let shift = states >> 3 << 2;
            let row = (S::u32s::splat(simd, layout.rows) >> shift) & 15;
            let block = (S::u32s::splat(simd, layout.blocks) >> shift) & 15;
            let mut metrics = pick(simd, part, (rows, &sooner[all.count..]), row);
            // Arrival i of sibling j has the metric numbered i XOR j.
            unrolled!(BIT in 1 2 4 => {
                let (is_clear, given) = ((states & BIT as u32).simd_eq(0), metrics);
                for i in 0..BLOCK {
                    metrics[i] = is_clear.select(given[i], given[i ^ BIT]);
                }
            });
            let mut rivals = pick(simd, part, (paths, sooner), block);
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
