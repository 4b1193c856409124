//! Detectors with one trellis per user.

use std::ops::Range;

use fearless_simd::Level;

use super::batch::{Batch, Shape};
use super::trellis::{Shifter, trellis};
use super::{Detect, Separator};
use crate::elementary::ln;
use crate::simd::{Lanes, Words, vectorised};
use crate::trellis::{Bcjr, Evidence, Roles, exponentiate};

pub(super) struct Separate {
    separator: Box<dyn Separator>,
    bcjr: Bcjr,
    shifter: Shifter,
    /// Indexed by (user, step, branch).
    weights: Vec<Lanes>,
    /// One user's, indexed by (step, bit).
    priors: Vec<Lanes>,
    /// One user's, indexed by (step, branch); empty if the separator has no use for them.
    extrinsics: Vec<Lanes>,
}

impl Separate {
    pub fn new(shape: Shape, separator: Box<dyn Separator>, learns: bool) -> Self {
        let roles = Roles {
            priors: true,
            permuted: true,
            input_extrinsics: true,
            label_extrinsics: learns,
        };
        let mut bcjr = Bcjr::new(&trellis(shape, 1), roles);
        bcjr.pin(Some(0), None);
        let [weights, priors, extrinsics] = [
            shape.users * shape.lane_branches(),
            2 * shape.steps,
            usize::from(learns) * shape.lane_branches(),
        ]
        .map(|count| vec![Lanes::ZERO; count]);
        Self { separator, bcjr, shifter: Shifter::new(shape, 1), weights, priors, extrinsics }
    }
}

impl Detect for Separate {
    fn start(&mut self, batch: &Batch) {
        self.separator.start(batch);
    }

    fn detect(&mut self, batch: &Batch, users: Range<usize>, priors: &[Lanes], llrs: &mut [Lanes]) {
        let (Shape { length, steps, cycle, .. }, branches, size) =
            (batch.shape, batch.shape.branches(), batch.shape.lane_branches());
        // All are weighed before any is detected, so that none hears of this round's results.
        for user in users.clone() {
            self.separator.weigh(batch, user, &mut self.weights[user * size..][..size]);
        }
        for user in users {
            for (pair, llr) in self.priors.chunks_exact_mut(2).zip(&priors[user * steps..]) {
                (pair[0], pair[1]) = (*llr, Lanes::ZERO);
            }
            to_weights(&mut self.priors, 2);
            let weights = &self.weights[user * size..][..size];
            let mut pass = Pass {
                branches,
                shifter: &self.shifter,
                shifts: &batch.shifts[user * cycle..],
                weights,
                priors: &self.priors,
                llrs: &mut llrs[user * steps..][..steps],
                extrinsics: &mut self.extrinsics,
            };
            match batch.shape.packets() {
                1 => self.bcjr.run_across(length, steps, &mut pass),
                _ => self.bcjr.run(steps, &mut pass),
            }
            self.separator.learn(batch, user, &self.extrinsics, weights);
        }
    }
}

/// Turns log-likelihoods into weights, `count` to a step.
pub(super) fn to_weights(values: &mut [Lanes], count: usize) {
    vectorised!(simd => {
        for values in values.chunks_exact_mut(count) {
            exponentiate(simd, values);
        }
    });
}

/// One user's packets, as the BCJR algorithm sees them.
struct Pass<'a> {
    branches: usize,
    shifter: &'a Shifter,
    shifts: &'a [Words],
    weights: &'a [Lanes],
    priors: &'a [Lanes],
    llrs: &'a mut [Lanes],
    extrinsics: &'a mut [Lanes],
}

impl Evidence for Pass<'_> {
    fn weights(&self, steps: Range<usize>) -> (&[Lanes], &[Lanes]) {
        (&self.weights[steps.start * self.branches..], &self.priors[2 * steps.start..])
    }

    fn permute(&self, level: Level, step: usize, inverse: bool, states: &mut [Lanes]) {
        self.shifter.shift(level, self.shifts, step, inverse, states);
    }

    fn extrinsics(&mut self, steps: Range<usize>, inputs: &[Lanes], labels: &[Lanes]) {
        if !labels.is_empty() {
            self.extrinsics[steps.start * self.branches..][..labels.len()].copy_from_slice(labels);
        }
        vectorised!(simd => {
            for (llr, pair) in self.llrs[steps].iter_mut().zip(inputs.chunks_exact(2)) {
                llr.store(ln(simd, pair[0].load(simd) / pair[1].load(simd)));
            }
        });
    }
}
