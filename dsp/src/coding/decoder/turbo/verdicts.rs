//! What a pass of a turbo decoder decides, and how sure it is.
//!
//! A frame stops early once a pass is sure of every decision and the pass before it made the same
//! ones. Sureness alone would not do: a pass can be sure of an error that a later one mends, which
//! would raise the error floor.

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*, u32x16};

use crate::simd::{LANES, Lanes, Words};

/// A decision is sure once it is this many times as likely as any other input.
const LEAST_ODDS: f32 = 1000.0;
/// Marks a decision that is not sure. The bits below it hold the input.
const UNSURE: u32 = 1 << 8;

/// The likeliest input of each step, in each lane.
#[derive(Debug, Clone, Default)]
pub(super) struct Verdicts(Vec<Words>);

impl Verdicts {
    pub fn resize(&mut self, steps: usize) {
        self.0.resize(steps, Words::default());
    }

    /// Decides `step` from the probabilities of its inputs. The first of equals wins.
    #[inline(always)]
    pub fn judge<S: Simd>(&mut self, simd: S, step: usize, priors: &[Lanes], extrinsics: &[Lanes]) {
        let zero = f32x16::splat(simd, 0.0);
        let (mut best, mut second, mut winner) = (zero, zero, zero);
        let mut input = u32x16::splat(simd, 0);
        for (prior, extrinsic) in priors.iter().zip(extrinsics) {
            let posterior = prior.load(simd) * extrinsic.load(simd);
            winner = posterior.simd_gt(best).select(f32x16::from_bits(input), winner);
            (second, best) = (second.max(best.min(posterior)), best.max(posterior));
            input += 1;
        }
        let (is_sure, winner) = ((second * LEAST_ODDS).simd_lt(best), winner.to_bits());
        self.0[step].0 = is_sure.select(winner, winner | UNSURE).to_array();
    }

    /// Whether all of `steps` are sure, in each lane.
    pub fn are_sure(&self, steps: Range<usize>) -> [bool; LANES] {
        let mut all = [0; LANES];
        for verdicts in &self.0[steps] {
            all.iter_mut().zip(verdicts.0).for_each(|(all, verdict)| *all |= verdict);
        }
        all.map(|all| all & UNSURE == 0)
    }

    /// Whether all steps are sure and decided as in an `earlier` pass, in each lane.
    pub fn confirm(&self, earlier: &Self) -> [bool; LANES] {
        let mut changes = [0; LANES];
        for (now, before) in self.0.iter().zip(&earlier.0) {
            for (lane, changes) in changes.iter_mut().enumerate() {
                *changes |= now.0[lane] ^ (before.0[lane] & !UNSURE);
            }
        }
        changes.map(|changes| changes == 0)
    }

    pub fn inputs(&self, lane: usize) -> impl Iterator<Item = u8> {
        self.0.iter().map(move |verdicts| verdicts.0[lane] as u8)
    }
}
