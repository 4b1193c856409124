//! From the decisions of a search back to the inputs of its best paths.

use std::cell::Cell;
use std::mem::replace;

use fearless_simd::{prelude::*, u8x64, u32x16};

use super::{Viterbi, log_bits};
use crate::simd::{Isa, LANES, Words, vectorised};

/// A section of up to this many branches fits two vectors, in which all lanes look up at once.
pub(super) const FEW_BRANCHES: usize = 128;

/// The state before `state`, and the input between them.
#[inline(always)]
fn back(fan_in: usize, origins: &[u32], decisions: &[Words], lane: usize, state: u32) -> (u32, u8) {
    let bit = state << log_bits(fan_in);
    let word = decisions[(bit / 32) as usize].0[lane];
    let arrival = word >> (bit % 32) & ((1 << (1 << log_bits(fan_in))) - 1);
    let origin = origins[state as usize * fan_in + arrival as usize];
    (origin >> 8, origin as u8)
}

/// Copies as much of `row` as `inputs` has room for.
#[inline(always)]
fn put<const N: usize>(row: &[u8; N], inputs: &mut [u8]) {
    match inputs.first_chunk_mut() {
        Some(whole) => *whole = *row,
        None => inputs.copy_from_slice(&row[..inputs.len()]),
    }
}

impl Viterbi {
    fn steps(&self) -> usize {
        self.decisions.len() / self.tables.words()
    }

    /// Follows the survivors back from `states`, and returns the states that they start in.
    /// `inputs` is indexed by (lane, step).
    pub fn trace_back(&self, states: [u32; LANES], inputs: &mut [u8]) -> [u32; LANES] {
        // The portable set has no instruction for the look-up.
        if !self.tables.departures.is_empty() && Isa::active() != Isa::Portable {
            return vectorised!(simd => self.trace_back_at_once(simd, states, inputs));
        }
        // Constants take the shifts and the product out of each lane's step.
        match self.tables.fan_in {
            2 => self.trace_back_with(2, states, inputs),
            8 => self.trace_back_with(8, states, inputs),
            fan_in => self.trace_back_with(fan_in, states, inputs),
        }
    }

    #[inline(always)]
    fn trace_back_at_once<S: Simd>(
        &self,
        simd: S,
        states: [u32; LANES],
        inputs: &mut [u8],
    ) -> [u32; LANES] {
        let (tables, steps, words) = (&*self.tables, self.steps(), self.tables.words());
        let (input_bits, log_bits) = (tables.fan_in.ilog2(), log_bits(tables.fan_in));
        let (mut states, mask) = (u32x16::simd_from(simd, states), tables.fan_in as u32 - 1);
        let mut section = steps % tables.period;
        // The inputs of four steps, the earliest in the lowest byte.
        let mut four = u32x16::splat(simd, 0);
        for (step, decisions) in self.decisions.chunks_exact(words).enumerate().rev() {
            section = section.checked_sub(1).unwrap_or(tables.period - 1);
            let (bit, mut word) = (states << log_bits, decisions[0].load(simd));
            for (number, later) in (1..).zip(&decisions[1..]) {
                word = bit.simd_ge(32 * number).select(later.load(simd), word);
            }
            let arrival = (states << input_bits) | ((word >> (bit & 31)) & mask);
            let [low, high] = &tables.departures[section];
            let departure: u32x16<S> = u8x64::load_array_ref(simd, low)
                .concat_swizzle_dyn(u8x64::load_array_ref(simd, high), arrival.to_bytes())
                .bitcast();
            states = (departure & 255) >> input_bits;
            four = (four << 8) | (departure & mask);
            if step % 4 == 0 {
                let rows = four.to_array().map(u32::to_le_bytes);
                for (lane, row) in rows.iter().enumerate() {
                    put(row, &mut inputs[lane * steps..][step..steps]);
                }
            }
        }
        states.to_array()
    }

    #[inline(always)]
    fn trace_back_with(
        &self,
        fan_in: usize,
        mut states: [u32; LANES],
        inputs: &mut [u8],
    ) -> [u32; LANES] {
        let (tables, steps) = (&*self.tables, self.steps());
        let mut section = steps % tables.period;
        let mut tile = [[0; LANES]; LANES];
        for (step, decisions) in self.decisions.chunks_exact(tables.words()).enumerate().rev() {
            section = section.checked_sub(1).unwrap_or(tables.period - 1);
            let origins = &tables.origins[tables.section_start(section)..];
            for lane in 0..LANES {
                (states[lane], tile[lane][step % LANES]) =
                    back(fan_in, origins, decisions, lane, states[lane]);
            }
            if step % LANES == 0 {
                for (inputs, row) in inputs.chunks_exact_mut(steps).zip(&tile) {
                    put(row, &mut inputs[step..]);
                }
            }
        }
        states
    }

    /// As [`Self::trace_back`], but decides each step from the best state `lag` steps later, as
    /// a detector with that path memory would.
    pub fn trace_back_with_lag(&self, lag: usize, inputs: &mut [u8]) -> [u32; LANES] {
        assert!(self.finds_leaders, "a search without lag keeps no best states");
        if self.steps() == 0 {
            return self.best_states();
        }
        match self.tables.fan_in {
            8 => self.trace_each_back(8, lag, inputs),
            fan_in => self.trace_each_back(fan_in, lag, inputs),
        }
    }

    /// A trace starts from the best state after each step. It ends after `lag` more steps, or where
    /// it joins the trace that started a step earlier. In each round, all that are left go one step
    /// back, so that no trace waits for another and the processor has no branch to guess.
    #[inline(always)]
    fn trace_each_back(&self, fan_in: usize, lag: usize, inputs: &mut [u8]) -> [u32; LANES] {
        let (tables, steps, words) = (&*self.tables, self.steps(), self.tables.words());
        let views: Vec<_> = (self.decisions.chunks_exact(words).zip((0..tables.period).cycle()))
            .map(|(decisions, section)| {
                (&tables.origins[tables.section_start(section)..], decisions)
            })
            .collect();
        // The state before each step, on the latest trace that came by.
        let mut path = vec![0; steps];
        // The next step of each trace, and its state after that step.
        let mut traces = vec![(0, 0); steps];
        std::array::from_fn(|lane| {
            let (inputs, path) = (&mut inputs[lane * steps..][..steps], &mut path[..steps]);
            let (views, mut before) = (&views[..steps], u32::MAX);
            for (step, leader) in self.leaders[..steps].iter().enumerate() {
                (path[step], traces[step]) = (before, (step as u32, leader.0[lane]));
                before = leader.0[lane];
            }
            let mut left = Cell::from_mut(&mut traces[..]).as_slice_of_cells();
            for _ in 0..=lag {
                let mut kept = 0;
                for (step, state) in left.iter().map(Cell::get) {
                    let ((origins, decisions), at) = (views[step as usize], step as usize);
                    let (state, input) = back(fan_in, origins, decisions, lane, state);
                    inputs[at] = input;
                    left[kept].set((step.wrapping_sub(1), state));
                    kept += usize::from((replace(&mut path[at], state) != state) & (step > 0));
                }
                left = &left[..kept];
            }
            path[0]
        })
    }
}
