//! One long frame across the lanes, so that its weights stay in the cache.
//!
//! Each lane takes a stretch of the frame, and starts from a guess: that all states are equally
//! likely. It then starts again from where its neighbour arrived, and goes on until it meets its
//! earlier weights. Most trellises forget the guess within a few dozen steps. One that never
//! does takes a round for each lane, so the result is that of a single run in any case.

use fearless_simd::{f32x16, prelude::*};

use super::{Bcjr, CHUNK, Evidence, LEAST_WEIGHT, load_scaled, pieces};
use crate::simd::{LANES, Lanes, level, vectorised};

/// Two runs have met once each state's weight agrees this closely, which rounding allows.
const TOLERANCE: f32 = 4e-6;
/// The floor under the weights moves in octaves, so it can differ between two runs for ever.
const FLOOR_TOLERANCE: f32 = 8.0 * LEAST_WEIGHT;

impl Bcjr {
    /// As [`Self::run`] for one frame of `length` steps, of which each lane takes the next `steps`.
    /// That is a multiple of the trellis's period. Weights past the frame's end count for nothing.
    ///
    /// `evidence` gets the extrinsics of some steps again, and only the last ones hold. So they
    /// must not change its weights.
    pub fn run_across(&mut self, length: usize, steps: usize, evidence: &mut dyn Evidence) {
        let states = self.tables.states;
        let row = |index: usize| index * states..(index + 1) * states;
        self.alphas.resize((steps + 1) * states, Lanes::ZERO);
        self.checkpoints.resize(steps.div_ceil(CHUNK) * states, Lanes::ZERO);
        let guess = vec![Lanes([1.0; LANES]); states];
        let (mut earlier, mut edge) = (guess.clone(), guess.clone());
        let is_permuted = self.tables.roles.permuted;
        // A step leaves its stored weights permuted, so those of an earlier round are moved back.
        let permute =
            |evidence: &dyn Evidence, step: usize, inverse: bool, states: &mut [Lanes]| {
                if is_permuted && step < steps {
                    evidence.permute(level(), step, inverse, states);
                }
            };

        for round in 0..LANES {
            let arrived = if round == 0 { &guess } else { &self.alphas[row(steps)] };
            hand_on(arrived, &self.start, 0, &mut edge);
            earlier.copy_from_slice(&self.alphas[row(0)]);
            permute(evidence, 0, true, &mut earlier);
            if round > 0 && have_met(&edge, &earlier) {
                break;
            }
            load_scaled(&edge, &mut self.alphas[row(0)]);
            for chunk in pieces(0..steps, CHUNK) {
                earlier.copy_from_slice(&self.alphas[row(chunk.end)]);
                permute(evidence, chunk.end, true, &mut earlier);
                self.forward(chunk.clone(), chunk.start, evidence);
                if round > 0 && have_met(&earlier, &self.alphas[row(chunk.end)]) {
                    permute(evidence, chunk.end, false, &mut self.alphas[row(chunk.end)]);
                    break;
                }
            }
        }

        self.last_step = Some(((length - 1) / steps, (length - 1) % steps));
        for round in 0..LANES {
            let arrived = if round == 0 { &guess } else { &self.checkpoints[row(0)] };
            hand_on(arrived, &self.end, LANES - 1, &mut edge);
            if round > 0 && have_met(&edge, &earlier) {
                break;
            }
            earlier.copy_from_slice(&edge);
            load_scaled(&edge, &mut self.betas[0]);
            for chunk in pieces(0..steps, CHUNK).rev() {
                self.backward(chunk.clone(), chunk.start, evidence);
                let checkpoint = &mut self.checkpoints[row(chunk.start / CHUNK)];
                if round > 0 && have_met(checkpoint, &self.betas[0]) {
                    break;
                }
                checkpoint.copy_from_slice(&self.betas[0]);
            }
        }
        self.last_step = None;
    }
}

/// Puts the weights of the frame's `end` into one `lane` of `betas`.
#[cold]
pub(super) fn end_lane(lane: usize, end: &[Lanes], betas: &mut [Lanes]) {
    let mut scaled = end.to_vec();
    load_scaled(end, &mut scaled);
    betas.iter_mut().zip(&scaled).for_each(|(beta, end)| beta.0[lane] = end.0[lane]);
}

/// Where each lane starts: `first` at the frame's `own` end, and the others where the neighbour
/// on that side `arrived`. No weight is 0.
fn hand_on(arrived: &[Lanes], own: &[Lanes], first: usize, edge: &mut [Lanes]) {
    load_scaled(own, edge);
    for (edge, arrived) in edge.iter_mut().zip(arrived) {
        let own = std::mem::replace(edge, *arrived);
        edge.0.rotate_right(if first == 0 { 1 } else { LANES - 1 });
        edge.0[first] = own.0[first];
    }
}

/// Whether two sets of state weights are the same up to a factor, in every lane.
fn have_met(these: &[Lanes], those: &[Lanes]) -> bool {
    vectorised!(simd => {
        let mut sums = [f32x16::splat(simd, 0.0); 2];
        for (this, that) in these.iter().zip(those) {
            sums = [sums[0] + this.load(simd), sums[1] + that.load(simd)];
        }
        let mut excess = f32x16::splat(simd, 0.0);
        for (this, that) in these.iter().zip(those) {
            let (this, that) = (this.load(simd) / sums[0], that.load(simd) / sums[1]);
            excess = excess.max((this - that).abs() - this * TOLERANCE);
        }
        excess.simd_le(FLOOR_TOLERANCE).all_true()
    })
}
