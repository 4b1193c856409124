//! Message passing between users, on the factor graph whose variables are their branches.
//!
//! A product of messages can leave the range of an `f32`. So their exponents add up apart from their
//! mantissas, which takes far fewer steps than a logarithm of each.

use std::f32::consts::LN_2;

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::Separator;
use super::batch::{Batch, Shape, pair};
use crate::elementary::{exp, ln, split};
use crate::simd::{LANES, Lanes, parts, prefetch, vectorised};
use crate::trellis::{LEAST_WEIGHT, exponentiate, normalise};

/// The largest magnitude of a coupling's logarithm.
pub(super) const LARGEST_COUPLING: f32 = 40.0;

#[derive(Debug, Clone)]
pub(super) struct FactorGraph {
    shape: Shape,
    damping: f32,
    /// See [`Batch::correlations`].
    alone: Vec<Lanes>,
    /// The exponentials of [`Batch::couplings`].
    couplings: Vec<Lanes>,
    /// Indexed by (receiving user, rank of the sender among the others, step, branch).
    messages: Vec<Lanes>,
    /// What each sender last said, before damping.
    fresh: Vec<Lanes>,
    scratch: Vec<Lanes>,
}

impl FactorGraph {
    pub fn new(shape: Shape, damping: f32) -> Self {
        let [alone, couplings, messages, fresh] = Default::default();
        let scratch = vec![Lanes::ZERO; 3 * shape.branches()];
        Self { shape, damping, alone, couplings, messages, fresh, scratch }
    }

    /// The vectors that it holds.
    pub fn size(shape: Shape) -> usize {
        shape.pairs() * (shape.steps * shape.couplings() + 4 * shape.packet())
    }

    #[inline(always)]
    fn update<S: Simd>(&mut self, simd: S, user: usize, scores: &mut [Lanes]) {
        let (size, others) = (self.shape.packet(), self.shape.users - 1);
        let own = user * others * size..(user + 1) * others * size;
        let (messages, fresh) = (&mut self.messages[own.clone()], &self.fresh[own]);
        for (x, (score, alone)) in scores.iter_mut().zip(&self.alone[user * size..]).enumerate() {
            let (mut octaves, mut product) = (i32x16::splat(simd, 0), f32x16::splat(simd, 1.0));
            for rank in 0..others {
                let message = &mut messages[rank * size + x];
                let fresh = fresh[rank * size + x].load(simd) * (1.0 - self.damping);
                let damped = message.load(simd).mul_add(self.damping, fresh);
                message.store(damped);
                let (exponent, mantissa) = split(damped);
                (octaves, product) = (octaves + exponent, product * mantissa);
            }
            let log = octaves.to_float::<f32x16<S>>().mul_add(LN_2, alone.load(simd));
            score.store(log + ln(simd, product));
        }
    }

    #[inline(always)]
    fn send<S: Simd>(&mut self, simd: S, user: usize, extrinsics: &[Lanes]) {
        let Shape { users, steps, .. } = self.shape;
        let (size, branches, others) = (self.shape.packet(), self.shape.branches(), users - 1);
        // A branch's belief is the exponential of a logarithm, times a product of mantissas.
        let (beliefs, without) = self.scratch.split_at_mut(2 * branches);
        let beliefs = beliefs.as_chunks_mut().0;
        let messages = &self.messages[user * others * size..];
        for step in 0..steps {
            let at = step * branches;
            coming(&self.alone, user * size + at, branches);
            let given = self.alone[user * size + at..].iter().zip(&extrinsics[at..]);
            for (x, ([log, mantissas], (alone, extrinsic))) in
                beliefs.iter_mut().zip(given).enumerate()
            {
                let (mut octaves, mut product) = split(extrinsic.load(simd));
                for rank in 0..others {
                    let (exponent, mantissa) = split(messages[rank * size + at + x].load(simd));
                    (octaves, product) = (octaves + exponent, product * mantissa);
                }
                log.store(octaves.to_float::<f32x16<S>>().mul_add(LN_2, alone.load(simd)));
                mantissas.store(product);
            }
            for rank in 0..others {
                leave_out(simd, beliefs, &messages[rank * size + at..][..branches], without);
                let (to, own_rank) = if rank < user { (rank, user - 1) } else { (rank + 1, user) };
                let couplings =
                    (pair(to.min(user), to.max(user)) * steps + step) * self.shape.couplings();
                let place = (to * others + own_rank) * size + at;
                coming(&self.couplings, couplings, self.shape.couplings());
                coming(&self.fresh, place, branches);
                coming(messages, rank * size + at, branches);
                let fresh = &mut self.fresh[place..][..branches];
                marginalise(
                    simd,
                    self.shape,
                    &self.couplings[couplings..],
                    to < user,
                    without,
                    fresh,
                );
            }
        }
    }
}

/// Writes the `weights` that a user's `beliefs` would give without one `message`.
#[inline(always)]
fn leave_out<S: Simd>(simd: S, beliefs: &[[Lanes; 2]], message: &[Lanes], weights: &mut [Lanes]) {
    for ((weight, [log, _]), message) in weights.iter_mut().zip(beliefs).zip(message) {
        let octaves: f32x16<S> = split(message.load(simd)).0.to_float();
        weight.store(octaves.mul_add(-LN_2, log.load(simd)));
    }
    exponentiate(simd, weights);
    for ((weight, [_, mantissas]), message) in weights.iter_mut().zip(beliefs).zip(message) {
        weight.store(weight.load(simd) * (mantissas.load(simd) / split(message.load(simd)).1));
    }
}

/// Starts to fetch the row of `width` that comes two after the one at `at`. Long packets outgrow
/// the cache.
#[inline(always)]
fn coming(table: &[Lanes], at: usize, width: usize) {
    prefetch(table.get(at + 2 * width..at + 3 * width).unwrap_or_default());
}

/// Sums one step's couplings over the sender's branches, which weigh `weights`.
#[inline(always)]
fn marginalise<S: Simd>(
    simd: S,
    shape: Shape,
    couplings: &[Lanes],
    to_first: bool,
    weights: &[Lanes],
    message: &mut [Lanes],
) {
    // Constant sizes let the compiler unroll the sums, and keep their terms in registers.
    match ([shape.p, shape.patterns], to_first) {
        ([4, 4], true) => convolve::<S, 4>(simd, [4, 4], couplings, true, weights, message),
        ([4, 4], false) => convolve::<S, 4>(simd, [4, 4], couplings, false, weights, message),
        (sizes, _) => convolve::<S, 1>(simd, sizes, couplings, to_first, weights, message),
    }
    let mut total = f32x16::splat(simd, 0.0);
    for sum in &*message {
        total += sum.load(simd);
    }
    normalise(simd, message, total, LEAST_WEIGHT);
}

/// It works out `TOGETHER` phases at once, which divides p.
#[inline(always)]
fn convolve<S: Simd, const TOGETHER: usize>(
    simd: S,
    [p, patterns]: [usize; 2],
    couplings: &[Lanes],
    to_first: bool,
    weights: &[Lanes],
    message: &mut [Lanes],
) {
    let (couplings, weights) = (&couplings[..patterns * patterns * p], &weights[..patterns * p]);
    for own in 0..patterns {
        for first in (0..p).step_by(TOGETHER) {
            for part in parts::<S>() {
                let mut sums = [S::f32s::splat(simd, 0.0); TOGETHER];
                for other in 0..patterns {
                    let both =
                        if to_first { own * patterns + other } else { other * patterns + own };
                    for y in 0..p {
                        let weight = weights[other * p + y].load_part(simd, part);
                        for (x, sum) in (first..).zip(&mut sums) {
                            let gap = if to_first { p + x - y } else { p + y - x };
                            let coupling =
                                &couplings[both * p + if gap < p { gap } else { gap - p }];
                            *sum = coupling.load_part(simd, part).mul_add(weight, *sum);
                        }
                    }
                }
                for (x, sum) in (first..).zip(sums) {
                    message[own * p + x].store_part::<S>(part, sum);
                }
            }
        }
    }
}

impl Separator for FactorGraph {
    fn start(&mut self, batch: &Batch) {
        batch.correlations(&mut self.alone);
        batch.couplings(&mut self.couplings);
        vectorised!(simd => {
            for coupling in &mut self.couplings {
                coupling.store(exp(simd, coupling.load(simd).max(-LARGEST_COUPLING).min(LARGEST_COUPLING)));
            }
        });
        let uniform = Lanes([1.0 / self.shape.branches() as f32; LANES]);
        for messages in [&mut self.messages, &mut self.fresh] {
            messages.clear();
            messages.resize(2 * self.shape.pairs() * self.shape.packet(), uniform);
        }
        let extrinsics = vec![uniform; self.shape.packet()];
        (0..self.shape.users).for_each(|user| self.learn(batch, user, &extrinsics, &[]));
    }

    fn score(&mut self, _: &Batch, user: usize, scores: &mut [Lanes]) {
        vectorised!(simd => self.update(simd, user, scores));
    }

    fn learn(&mut self, _: &Batch, user: usize, extrinsics: &[Lanes], _: &[Lanes]) {
        vectorised!(simd => self.send(simd, user, extrinsics));
    }
}
