//! Exact soft decoding of a block code on its syndrome trellis.
//!
//! The state is the syndrome of the errors so far, and a bit either keeps it or adds its column.
//! Each half of the word grows from its outer end, in a basis of its own in which the states
//! reached so far are the first 2^rank; the halves meet where their syndromes add up to that of
//! the hard decisions. The sums have positive terms only, so single precision is enough, where
//! the dual-code formula would cancel to nothing on a confident wrong bit.
//!
//! Thousands of states with two branches each fill the vector lanes on their own, so this
//! decoder takes one word at a time, and an iterative receiver pays only for unfinished words.

use std::f32::consts::LN_2;
use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*};

use super::ExtendedBch;
use crate::elementary::{exp, split_ln};
use crate::simd::{LANES, Lanes, vectorised};

/// Inputs count as at most this reliable, which keeps the likeliest words within range.
const LARGEST_INPUT: f32 = 20.0;
/// The probabilities of each half add up to this, so that their products stay finite.
const TOTAL: f32 = (1_u64 << 62) as f32;
/// Stands for zero, and keeps subnormal numbers, which are slow, out of the sums.
const FLOOR: f32 = 4.0 * f32::MIN_POSITIVE;

#[derive(Debug)]
struct Step {
    position: usize,
    /// The position's column in the basis of its half.
    column: usize,
    /// Where the states before the step are stored, and in how many vectors.
    at: usize,
    vectors: usize,
}

#[derive(Debug)]
struct Half {
    steps: Vec<Step>,
    /// Where the states after the last step are stored.
    end: usize,
    /// How many there are.
    reached: usize,
    /// The syndrome of each state. Those past `reached` are only there to number all syndromes.
    syndromes: Vec<u16>,
    /// The state of each syndrome. The map is linear.
    states: Vec<u16>,
}

impl Half {
    fn new(columns: &[u16], checks: usize, positions: &[usize]) -> Self {
        let (mut syndromes, mut states) = (vec![0], vec![0; 1 << checks]);
        // Returns the column's state, and the number of states before it.
        let mut add = |column: u16| {
            let before = syndromes.len();
            if states[usize::from(column)] == 0 {
                for old in 0..before {
                    let syndrome = syndromes[old] ^ column;
                    states[usize::from(syndrome)] = syndromes.len() as u16;
                    syndromes.push(syndrome);
                }
            }
            (usize::from(states[usize::from(column)]), before)
        };
        let (mut steps, mut at) = (Vec::new(), 0);
        for &position in positions {
            let (column, before) = add(columns[position]);
            steps.push(Step { position, column, at, vectors: before.div_ceil(LANES) });
            at += before.div_ceil(LANES);
        }
        let before: Vec<_> = (0..checks).map(|check| add(1 << check).1).collect();
        Self { steps, end: at, reached: before[0], syndromes, states }
    }
}

/// The soft-in, soft-out decoder of an [`ExtendedBch`] code: bitwise maximum a posteriori.
///
/// Soft values are ln P(0)/P(1). An input counts as at most ±20, and one that is not a number
/// as 0. Clones share their tables.
#[derive(Debug, Clone)]
pub struct SyndromeDecoder {
    code: Arc<ExtendedBch>,
    halves: Arc<[Half; 2]>,
    /// For each state that a half reaches, the other half's state with the same syndrome.
    twins: Arc<[Vec<u16>; 2]>,
    /// The probability that each hard decision is wrong, over that it is right.
    odds: Vec<Lanes>,
    /// For each bit, the weight of the words in which its hard decision is right, and wrong.
    sums: [Vec<Lanes>; 2],
    forward: [Vec<Lanes>; 2],
    backward: [Vec<Lanes>; 2],
}

impl SyndromeDecoder {
    /// A decoder for `code`.
    pub fn new(code: &ExtendedBch) -> Self {
        let (order, checks) = (code.trellis_order(), code.n() - code.k());
        let (left, right) = order.split_at(order.len() / 2);
        let halves = [left, right].map(|half| Half::new(code.columns(), checks, half));
        let twins = [0, 1].map(|side| {
            let (own, other) = (&halves[side], &halves[1 - side]);
            own.syndromes[..own.reached]
                .iter()
                .map(|&syndrome| other.states[usize::from(syndrome)])
                .collect()
        });
        let ones = vec![Lanes([1.0; LANES]); code.n().div_ceil(LANES)];
        Self {
            code: Arc::new(code.clone()),
            halves: Arc::new(halves),
            twins: Arc::new(twins),
            odds: ones.clone(),
            sums: [ones.clone(), ones],
            forward: Default::default(),
            backward: Default::default(),
        }
    }

    /// The code.
    pub fn code(&self) -> &ExtendedBch {
        &self.code
    }

    /// Writes what the other bits of its word say about each bit of `input`, which holds whole
    /// words.
    pub fn extrinsic(&mut self, input: &[f32], output: &mut [f32]) {
        let n = self.code.n();
        for (input, output) in input.chunks_exact(n).zip(output.chunks_exact_mut(n)) {
            self.word(input, output);
        }
    }

    /// As [`Self::extrinsic`], but with each bit's own value added.
    pub fn posterior(&mut self, input: &[f32], output: &mut [f32]) {
        self.extrinsic(input, output);
        for (output, own) in output.iter_mut().zip(input).filter(|(_, own)| !own.is_nan()) {
            *output += own.clamp(-LARGEST_INPUT, LARGEST_INPUT);
        }
    }

    fn word(&mut self, input: &[f32], output: &mut [f32]) {
        let (mut syndrome, logs) = (0, bytemuck::cast_slice_mut::<_, f32>(&mut self.odds));
        logs.fill(0.0);
        for ((log, &value), column) in logs.iter_mut().zip(input).zip(self.code.columns()) {
            *log = if value.is_nan() { 0.0 } else { -value.abs().min(LARGEST_INPUT) };
            syndrome ^= u16::from(value < 0.0) * column;
        }
        vectorised!(simd => {
            for odds in &mut self.odds {
                odds.store(exp(simd, odds.load(simd)));
            }
        });
        let odds: &[f32] = bytemuck::cast_slice(&self.odds);
        for (half, forward) in self.halves.iter().zip(&mut self.forward) {
            forward.resize(half.end + half.states.len().div_ceil(LANES), Lanes([FLOOR; LANES]));
            let growth: f32 = half.steps.iter().map(|step| 1.0 + odds[step.position]).product();
            forward[0].0[0] = TOTAL / growth;
            vectorised!(simd => run_forward(simd, &half.steps, odds, forward));
        }
        for (side, half) in self.halves.iter().enumerate() {
            let other = &self.halves[1 - side];
            let met = bytemuck::cast_slice(&self.forward[1 - side][other.end..]);
            self.backward
                .iter_mut()
                .for_each(|states| states.resize(half.reached.div_ceil(LANES), Lanes::ZERO));
            let [backward, spare] = &mut self.backward;
            backward[0] = Lanes([FLOOR; LANES]);
            meet(
                met,
                &self.twins[side],
                other.states[usize::from(syndrome)],
                bytemuck::cast_slice_mut(backward),
            );
            let (steps, forward) = (&half.steps, &self.forward[side]);
            vectorised!(simd => run_backward(simd, steps, odds, forward, [backward, spare], &mut self.sums));
        }
        let [right, wrong] = &self.sums;
        vectorised!(simd => {
            for (i, log) in self.odds.iter_mut().enumerate() {
                // The sums are too far apart to divide, and too large to subtract their logarithms.
                let right = split_ln(simd, right[i].load(simd));
                let wrong = split_ln(simd, wrong[i].load(simd));
                log.store((right.0 - wrong.0).to_float::<f32x16<_>>().mul_add(LN_2, right.1 - wrong.1));
            }
        });
        let logs: &[f32] = bytemuck::cast_slice(&self.odds);
        for ((output, &value), &log) in output.iter_mut().zip(input).zip(logs) {
            *output = if value < 0.0 { -log } else { log };
        }
    }
}

/// Gives each state the weight of the other half's state that completes the word's syndrome.
fn meet(other: &[f32], twins: &[u16], offset: u16, weights: &mut [f32]) {
    for (weight, twin) in weights.iter_mut().zip(twins) {
        *weight = other[usize::from(twin ^ offset)];
    }
}

/// Calls a kernel with the part of a column that moves states between lanes as a constant,
/// which makes the move one shuffle.
macro_rules! by_lane_move {
    ($column:expr, $kernel:ident $arguments:tt) => {
        by_lane_move!($column, $kernel $arguments, 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($column:expr, $kernel:ident $arguments:tt, $($lanes:literal)*) => {
        match $column % LANES {
            $($lanes => $kernel::<S, $lanes> $arguments,)*
            _ => $kernel::<S, 0> $arguments,
        }
    };
}

#[inline(always)]
fn moved<S: Simd, const MOVE: usize>(simd: S, states: &Lanes) -> f32x16<S> {
    let (from, mut to) = (*states, Lanes::ZERO);
    for lane in 0..LANES {
        to.0[lane] = from.0[lane ^ MOVE];
    }
    to.load(simd)
}

#[inline(always)]
fn run_forward<S: Simd>(simd: S, steps: &[Step], odds: &[f32], states: &mut [Lanes]) {
    for step in steps {
        let (before, after) = states[step.at..].split_at_mut(step.vectors);
        let (odds, jump) = (odds[step.position], step.column / LANES);
        if jump < step.vectors {
            by_lane_move!(step.column, step_forward(simd, before, jump, odds, after));
            continue;
        }
        let (kept, added) = after.split_at_mut(step.vectors);
        for (j, before) in before.iter().enumerate() {
            kept[j] = *before;
            added[j].store((before.load(simd) * odds).max(FLOOR));
        }
    }
}

#[inline(always)]
fn step_forward<S: Simd, const MOVE: usize>(
    simd: S,
    before: &[Lanes],
    jump: usize,
    odds: f32,
    after: &mut [Lanes],
) {
    for (j, after) in after[..before.len()].iter_mut().enumerate() {
        after.store(moved::<S, MOVE>(simd, &before[j ^ jump]).mul_add(odds, before[j].load(simd)));
    }
}

/// Writes the weights for and against each hard decision, by the other bits alone.
#[inline(always)]
fn run_backward<S: Simd>(
    simd: S,
    steps: &[Step],
    odds: &[f32],
    forward: &[Lanes],
    [mut after, mut before]: [&mut [Lanes]; 2],
    sums: &mut [Vec<Lanes>; 2],
) {
    for step in steps.iter().rev() {
        let (forward, odds) = (&forward[step.at..][..step.vectors], odds[step.position]);
        let jump = step.column / LANES;
        let [right, wrong] =
            by_lane_move!(step.column, step_backward(simd, forward, after, jump, odds, before));
        let (vector, lane) = (step.position / LANES, step.position % LANES);
        (sums[0][vector].0[lane], sums[1][vector].0[lane]) =
            (right.reduce_sum(), wrong.reduce_sum());
        (after, before) = (before, after);
    }
}

#[inline(always)]
fn step_backward<S: Simd, const MOVE: usize>(
    simd: S,
    forward: &[Lanes],
    after: &[Lanes],
    jump: usize,
    odds: f32,
    before: &mut [Lanes],
) -> [f32x16<S>; 2] {
    // Two sets of sums take turns, to hide the latency of a multiply-add.
    let mut sums = [f32x16::splat(simd, FLOOR); 4];
    for (j, before) in before[..forward.len()].iter_mut().enumerate() {
        let (kept, added) = (after[j].load(simd), moved::<S, MOVE>(simd, &after[j ^ jump]));
        let forward = forward[j].load(simd);
        sums = [sums[2], sums[3], forward.mul_add(kept, sums[0]), forward.mul_add(added, sums[1])];
        before.store(added.mul_add(odds, kept));
    }
    [sums[0] + sums[2], sums[1] + sums[3]]
}

#[cfg(test)]
mod tests;
