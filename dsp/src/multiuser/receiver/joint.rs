//! The optimal detector: one trellis for all users together.

use std::ops::Range;

use fearless_simd::{Level, f32x16, prelude::*};

use super::Detect;
use super::batch::{Batch, Shape, pair};
use super::separate::to_weights;
use super::trellis::{Shifter, trellis};
use crate::elementary::{exp, ln};
use crate::simd::{Lanes, vectorised};
use crate::trellis::{Bcjr, CHUNK, Evidence, Roles};

pub(super) struct Joint {
    bcjr: Bcjr,
    shifter: Shifter,
    tables: Tables,
}

struct Tables {
    shape: Shape,
    /// See [`Batch::correlations`].
    alone: Vec<Lanes>,
    /// See [`Batch::couplings`].
    couplings: Vec<Lanes>,
    /// Where in a step's couplings two branches lie, indexed by (later user's, earlier user's).
    places: Vec<usize>,
    /// Those of one chunk.
    weights: Vec<Lanes>,
    /// Indexed by (step, input).
    priors: Vec<Lanes>,
}

impl Joint {
    pub fn new(shape: Shape) -> Self {
        let roles =
            Roles { priors: true, permuted: true, input_extrinsics: true, label_extrinsics: false };
        let trellis = trellis(shape, shape.users);
        let mut bcjr = Bcjr::new(&trellis, roles);
        bcjr.pin(Some(0), None);
        let (Shape { p, patterns, .. }, branches) = (shape, shape.branches());
        let place = |y: usize, x: usize| (x / p * patterns + y / p) * p + (x % p + p - y % p) % p;
        let tables = Tables {
            shape,
            alone: Vec::new(),
            couplings: Vec::new(),
            places: (0..branches * branches).map(|i| place(i / branches, i % branches)).collect(),
            weights: vec![Lanes::ZERO; CHUNK * trellis.labels()],
            priors: vec![Lanes::ZERO; shape.steps << shape.users],
        };
        Self { bcjr, shifter: Shifter::new(shape, shape.users), tables }
    }
}

impl Tables {
    /// Builds the log-likelihoods of one step in place, from the last user's digit to the first's.
    #[inline(always)]
    fn score<S: Simd>(&mut self, simd: S, step: usize, at: usize) {
        let (Shape { users, steps, .. }, branches) = (self.shape, self.shape.branches());
        let scores = &mut self.weights[at..];
        scores[0] = Lanes::ZERO;
        for user in (0..users).rev() {
            let alone = &self.alone[(user * steps + step) * branches..][..branches];
            for later in (0..branches.pow((users - 1 - user) as u32)).rev() {
                let (before, mut digits) = (scores[later].load(simd), later);
                let scores = &mut scores[later * branches..][..branches];
                for (score, alone) in scores.iter_mut().zip(alone) {
                    score.store(before + alone.load(simd));
                }
                for other in user + 1..users {
                    let couplings = &self.couplings
                        [(pair(user, other) * steps + step) * self.shape.couplings()..];
                    for (score, &place) in
                        scores.iter_mut().zip(&self.places[digits % branches * branches..])
                    {
                        score.store(score.load(simd) + couplings[place].load(simd));
                    }
                    digits /= branches;
                }
            }
        }
    }
}

impl Detect for Joint {
    fn start(&mut self, batch: &Batch) {
        batch.correlations(&mut self.tables.alone);
        batch.couplings(&mut self.tables.couplings);
    }

    fn detect(&mut self, batch: &Batch, _: Range<usize>, priors: &[Lanes], llrs: &mut [Lanes]) {
        let Shape { users, steps, .. } = batch.shape;
        vectorised!(simd => {
            for (i, prior) in self.tables.priors.iter_mut().enumerate() {
                prior.store(log_prior(simd, &priors[i >> users..], steps, i % (1 << users)));
            }
        });
        to_weights(&mut self.tables.priors, 1 << users);
        self.bcjr.run(
            steps,
            &mut Pass { tables: &mut self.tables, shifter: &self.shifter, batch, priors, llrs },
        );
    }
}

/// The log odds of the users' `bits` against all zeros; the users' priors lie `stride` apart.
#[inline(always)]
fn log_prior<S: Simd>(simd: S, priors: &[Lanes], stride: usize, bits: usize) -> f32x16<S> {
    let mut sum = f32x16::splat(simd, 0.0);
    for (user, prior) in priors.iter().step_by(stride).enumerate() {
        if bits >> user & 1 == 1 {
            sum -= prior.load(simd);
        }
    }
    sum
}

struct Pass<'a> {
    tables: &'a mut Tables,
    shifter: &'a Shifter,
    batch: &'a Batch,
    priors: &'a [Lanes],
    llrs: &'a mut [Lanes],
}

impl Pass<'_> {
    /// A user's extrinsic value leaves out its own prior, but not the other users'.
    #[inline(always)]
    fn marginalise<S: Simd>(&mut self, simd: S, step: usize, inputs: &[Lanes]) {
        let Shape { users, steps, .. } = self.batch.shape;
        for user in 0..users {
            let mut sums = [f32x16::splat(simd, 0.0); 2];
            for (bits, input) in inputs.iter().enumerate() {
                let others = log_prior(simd, &self.priors[step..], steps, bits & !(1 << user));
                sums[bits >> user & 1] += input.load(simd) * exp(simd, others);
            }
            self.llrs[user * steps + step].store(ln(simd, sums[0]) - ln(simd, sums[1]));
        }
    }
}

impl Evidence for Pass<'_> {
    fn prepare(&mut self, steps: Range<usize>) {
        let labels = self.tables.weights.len() / CHUNK;
        for (n, step) in steps.enumerate() {
            vectorised!(simd => self.tables.score(simd, step, n * labels));
            to_weights(&mut self.tables.weights[n * labels..][..labels], labels);
        }
    }

    fn weights(&self, steps: Range<usize>) -> (&[Lanes], &[Lanes]) {
        (&self.tables.weights, &self.tables.priors[steps.start << self.batch.shape.users..])
    }

    fn permute(&self, level: Level, step: usize, inverse: bool, states: &mut [Lanes]) {
        self.shifter.shift(level, &self.batch.shifts, step, inverse, states);
    }

    fn extrinsics(&mut self, steps: Range<usize>, inputs: &[Lanes], _: &[Lanes]) {
        for (step, inputs) in steps.zip(inputs.chunks_exact(1 << self.batch.shape.users)) {
            vectorised!(simd => self.marginalise(simd, step, inputs));
        }
    }
}
