//! Message passing between users, on the factor graph whose variables are their branches.
//!
//! A product of messages can leave the range of an `f32`. So their exponents add up apart from their
//! mantissas, and an iteration takes no logarithm and no exponential.

use fearless_simd::{f32x16, prelude::*};

use super::Separator;
use super::batch::{Batch, Shape, pair};
use super::wide::{Wide, WideLanes, weights_of};
use crate::elementary::exp;
use crate::simd::{LANES, Lanes, parts, prefetch, vectorised};
use crate::trellis::{LEAST_WEIGHT, normalise};

/// The largest magnitude of a coupling's logarithm.
pub(super) const LARGEST_COUPLING: f32 = 40.0;
/// Beyond this size, it pays to fetch a table's rows ahead of their use.
const CACHED_BYTES: usize = 2 << 20;

#[derive(Debug, Clone)]
pub(super) struct FactorGraph {
    shape: Shape,
    damping: f32,
    /// The exponentials of [`Batch::correlations`].
    alone: Vec<WideLanes>,
    /// The exponentials of [`Batch::couplings`].
    couplings: Vec<Lanes>,
    /// Indexed by (receiving user, rank of the sender among the others, step, branch).
    messages: Vec<Lanes>,
    /// What each sender last said, before damping.
    fresh: Vec<Lanes>,
    /// Room for the branches of one step.
    beliefs: Vec<WideLanes>,
    weights: Vec<Lanes>,
}

impl FactorGraph {
    pub fn new(shape: Shape, damping: f32) -> Self {
        let (alone, [couplings, messages, fresh]) = Default::default();
        let beliefs = vec![WideLanes::default(); shape.branches()];
        let weights = vec![Lanes::ZERO; shape.branches()];
        Self { shape, damping, alone, couplings, messages, fresh, beliefs, weights }
    }

    /// The vectors that it holds.
    pub fn size(shape: Shape) -> usize {
        shape.pairs() * (shape.steps * shape.couplings() + 4 * shape.lane_branches())
    }

    #[inline(always)]
    fn update<S: Simd>(&mut self, simd: S, user: usize, weights: &mut [Lanes]) {
        let (size, others, branches) =
            (self.shape.lane_branches(), self.shape.users - 1, self.beliefs.len());
        let own = user * others * size..(user + 1) * others * size;
        let (messages, fresh) = (&mut self.messages[own.clone()], &self.fresh[own]);
        let damping = self.damping;
        for (step, weights) in weights.chunks_exact_mut(branches).enumerate() {
            let at = step * branches;
            for own in (0..others).map(|rank| rank * size + at) {
                for (message, fresh) in messages[own..][..branches].iter_mut().zip(&fresh[own..]) {
                    let fresh = fresh.load(simd) * (1.0 - damping);
                    message.store(message.load(simd).mul_add(damping, fresh));
                }
            }
            let factors = Factors {
                first: &messages[at..],
                rest: &messages[at..],
                size,
                others,
                left_out: 0,
            };
            factors.weigh(simd, &self.alone[user * size + at..], &mut self.beliefs, weights);
        }
    }

    #[inline(always)]
    fn send<S: Simd>(&mut self, simd: S, user: usize, extrinsics: &[Lanes]) {
        let Shape { users, steps, .. } = self.shape;
        let (size, branches, others) =
            (self.shape.lane_branches(), self.shape.branches(), users - 1);
        let (messages, without) = (&self.messages[user * others * size..], &mut self.weights[..]);
        for step in 0..steps {
            let at = step * branches;
            coming(bytemuck::cast_slice(&self.alone), 2 * (user * size + at), 2 * branches);
            for rank in 0..others {
                // The extrinsics take the place of the message that this one answers.
                let factors = Factors {
                    first: &extrinsics[at..],
                    rest: &messages[at..],
                    size,
                    others,
                    left_out: rank,
                };
                factors.weigh(simd, &self.alone[user * size + at..], &mut self.beliefs, without);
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

/// What is known of one step's branches: `first`, and all messages but the one that is `left_out`.
struct Factors<'a> {
    first: &'a [Lanes],
    /// The messages of so many `others` lie `size` apart.
    rest: &'a [Lanes],
    size: usize,
    others: usize,
    left_out: usize,
}

impl Factors<'_> {
    /// Writes their product with `alone` as `weights`. `beliefs` is room for as many.
    #[inline(always)]
    fn weigh<S: Simd>(
        &self,
        simd: S,
        alone: &[WideLanes],
        beliefs: &mut [WideLanes],
        weights: &mut [Lanes],
    ) {
        for ((belief, alone), first) in beliefs.iter_mut().zip(alone).zip(self.first) {
            belief.store(alone.load(simd).times(first.load(simd)));
        }
        for rank in (0..self.others).filter(|&rank| rank != self.left_out) {
            for (belief, message) in beliefs.iter_mut().zip(&self.rest[rank * self.size..]) {
                belief.store(belief.load(simd).times(message.load(simd)));
            }
        }
        weights_of(simd, beliefs, weights);
    }
}

/// Starts to fetch the row of `width` that comes two after the one at `at`, if the table is
/// large.
#[inline(always)]
fn coming(table: &[Lanes], at: usize, width: usize) {
    if size_of_val(table) > CACHED_BYTES {
        prefetch(table.get(at + 2 * width..at + 3 * width).unwrap_or_default());
    }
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
            let outputs = &mut message[own * p + first..][..TOGETHER];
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
                for (output, sum) in outputs.iter_mut().zip(&sums) {
                    output.store_part::<S>(part, *sum);
                }
            }
        }
    }
}

impl Separator for FactorGraph {
    fn start(&mut self, batch: &Batch) {
        let mut logs = Vec::new();
        batch.correlations(&mut logs);
        batch.couplings(&mut self.couplings);
        self.alone.resize(logs.len(), WideLanes::default());
        vectorised!(simd => {
            for (alone, log) in self.alone.iter_mut().zip(&logs) {
                alone.store(Wide::exp(simd, log.load(simd)));
            }
            for coupling in &mut self.couplings {
                coupling.store(exp(simd, coupling.load(simd).max(-LARGEST_COUPLING).min(LARGEST_COUPLING)));
            }
        });
        let uniform = Lanes([1.0 / self.shape.branches() as f32; LANES]);
        for messages in [&mut self.messages, &mut self.fresh] {
            messages.clear();
            messages.resize(2 * self.shape.pairs() * self.shape.lane_branches(), uniform);
        }
        let extrinsics = vec![uniform; self.shape.lane_branches()];
        (0..self.shape.users).for_each(|user| self.learn(batch, user, &extrinsics, &[]));
    }

    fn weigh(&mut self, _: &Batch, user: usize, weights: &mut [Lanes]) {
        vectorised!(simd => self.update(simd, user, weights));
    }

    fn learn(&mut self, _: &Batch, user: usize, extrinsics: &[Lanes], _: &[Lanes]) {
        vectorised!(simd => self.send(simd, user, extrinsics));
    }
}
