//! Soft interference cancellation: the other users' mean is subtracted, and what remains of them
//! is taken for Gaussian noise.

use fearless_simd::{f32x16, prelude::*};

use super::Separator;
use super::batch::{Batch, Shape};
use super::separate::to_weights;
use crate::Complex32;
use crate::complex_lanes::{Complex, ComplexLanes};
use crate::simd::{LANES, Lanes, vectorised};

#[derive(Debug, Clone)]
pub(super) struct SoftCanceller {
    shape: Shape,
    /// Whether the samples of a symbol count as correlated.
    full: bool,
    posterior: bool,
    damping: f32,
    /// The probability of each branch, indexed by (user, step, branch).
    beliefs: Vec<Lanes>,
    /// That of each pattern, indexed by (user, step, pattern).
    shares: Vec<Lanes>,
    /// Indexed by (user, step, sample).
    means: Vec<ComplexLanes>,
    /// The lower triangle of one step's covariance, row by row; then its Cholesky factor, with
    /// the diagonal inverted.
    covariance: Vec<ComplexLanes>,
    /// What remains of one step's samples, and then the user's waveforms, to be whitened.
    vectors: Vec<ComplexLanes>,
}

impl SoftCanceller {
    pub fn new(shape: Shape, full: bool, posterior: bool, damping: f32) -> Self {
        let [beliefs, shares] = Default::default();
        let [means, covariance, vectors] =
            [0, shape.sps * shape.sps, (shape.patterns + 1) * shape.sps]
                .map(|count| vec![ComplexLanes::default(); count]);
        Self { shape, full, posterior, damping, beliefs, shares, means, covariance, vectors }
    }

    /// The vectors that it holds.
    pub fn size(shape: Shape) -> usize {
        shape.users * (shape.lane_branches() + shape.steps * (shape.patterns + 2 * shape.sps))
    }

    #[inline(always)]
    fn believe<S: Simd>(
        &mut self,
        simd: S,
        batch: &Batch,
        user: usize,
        extrinsics: &[Lanes],
        weights: &[Lanes],
    ) {
        let (Shape { steps, sps, p, patterns, .. }, branches) = (self.shape, self.shape.branches());
        for step in 0..steps {
            let at = user * steps + step;
            let beliefs = &mut self.beliefs[at * branches..][..branches];
            let extrinsics = &extrinsics[step * branches..][..branches];
            let mut scale = f32x16::splat(simd, 1.0 - self.damping);
            if self.posterior {
                let mut sum = f32x16::splat(simd, 0.0);
                for (extrinsic, weight) in extrinsics.iter().zip(&weights[step * branches..]) {
                    sum = extrinsic.load(simd).mul_add(weight.load(simd), sum);
                }
                scale /= sum;
            }
            for (x, (belief, extrinsic)) in beliefs.iter_mut().zip(extrinsics).enumerate() {
                let scale = if self.posterior {
                    scale * weights[step * branches + x].load(simd)
                } else {
                    scale
                };
                // The floor keeps the products below clear of subnormal numbers.
                belief.store(
                    extrinsic
                        .load(simd)
                        .mul_add(scale, belief.load(simd) * self.damping)
                        .max(1e-12),
                );
            }

            let (means, gain) = (&mut self.means[at * sps..][..sps], batch.gain(simd, user, step));
            means.fill(ComplexLanes::default());
            let waveforms = batch.waveforms(user, step).chunks_exact(sps);
            for ((beliefs, waveform), share) in
                beliefs.chunks_exact(p).zip(waveforms).zip(&mut self.shares[at * patterns..])
            {
                let (mut sum, mut phasor) =
                    (f32x16::splat(simd, 0.0), Complex::splat(simd, Complex32::ZERO));
                for (belief, &phase) in beliefs.iter().zip(&batch.phasors) {
                    sum += belief.load(simd);
                    phasor = phasor + Complex::splat(simd, phase).scale(belief.load(simd));
                }
                share.store(sum);
                let phasor = phasor * gain;
                for (mean, x) in means.iter_mut().zip(waveform) {
                    mean.store(mean.load(simd) + phasor * x.load(simd));
                }
            }
        }
    }

    /// Fills `vectors` and `covariance` for one step of `user`.
    #[inline(always)]
    fn cancel<S: Simd>(&mut self, simd: S, batch: &Batch, user: usize, step: usize) {
        let Shape { users, steps, sps, patterns, .. } = self.shape;
        self.vectors[..sps].copy_from_slice(batch.received(step));
        self.vectors[sps..].copy_from_slice(batch.waveforms(user, step));
        for i in 0..sps {
            self.covariance[i * sps..][..if self.full { i } else { 0 }]
                .fill(ComplexLanes::default());
            self.covariance[i * sps + i].store(Complex::splat(simd, Complex32::ONE));
        }
        for other in (0..users).filter(|&other| other != user) {
            let at = other * steps + step;
            let (means, power) =
                (&self.means[at * sps..][..sps], batch.gain(simd, other, step).norm_sqr());
            for (i, row) in self.covariance.chunks_exact_mut(sps).enumerate() {
                let (mean, mut variance) = (means[i].load(simd), row[i].load(simd));
                let rest = self.vectors[i].load(simd) - mean;
                self.vectors[i].store(rest);
                variance.re += power - mean.norm_sqr();
                row[i].store(variance);
                if !self.full {
                    continue;
                }
                for (entry, earlier) in row[..i].iter_mut().zip(means) {
                    entry.store(entry.load(simd) - mean * earlier.load(simd).conj());
                }
                // The phase cancels in s·sᴴ, so only the patterns count.
                for (waveform, share) in batch
                    .waveforms(other, step)
                    .chunks_exact(sps)
                    .zip(&self.shares[at * patterns..])
                {
                    let x = waveform[i].load(simd).scale(share.load(simd) * power);
                    for (entry, earlier) in row[..i].iter_mut().zip(waveform) {
                        entry.store(entry.load(simd) + x * earlier.load(simd).conj());
                    }
                }
            }
        }
    }

    /// Multiplies `vectors` by the inverse of the covariance's Cholesky factor.
    #[inline(always)]
    fn whiten<S: Simd>(&mut self, simd: S) {
        let sps = self.shape.sps;
        for i in 0..sps {
            let (above, row) = self.covariance[..(i + 1) * sps].split_at_mut(i * sps);
            let (width, mut pivot) = (if self.full { i } else { 0 }, row[i].load(simd));
            for j in 0..width {
                let entry = row[j].load(simd) - Complex::inner(simd, &above[j * sps..][..j], row);
                let entry = entry.scale(above[j * sps + j].load(simd).re);
                row[j].store(entry);
                pivot.re -= entry.norm_sqr();
            }
            // The noise alone makes every pivot at least 1, but for rounding.
            pivot.re = f32x16::splat(simd, 1.0) / pivot.re.max(1.0).sqrt();
            row[i].store(pivot);
            for vector in self.vectors.chunks_exact_mut(sps) {
                let mut x = vector[i].load(simd);
                for (entry, earlier) in row[..width].iter().zip(vector.iter()) {
                    x = x - entry.load(simd) * earlier.load(simd);
                }
                vector[i].store(x.scale(pivot.re));
            }
        }
    }

    #[inline(always)]
    fn score_on<S: Simd>(&mut self, simd: S, batch: &Batch, user: usize, scores: &mut [Lanes]) {
        let Shape { sps, p, .. } = self.shape;
        for (step, scores) in scores.chunks_exact_mut(self.shape.branches()).enumerate() {
            self.cancel(simd, batch, user, step);
            self.whiten(simd);
            let ((rest, waveforms), gain) =
                (self.vectors.split_at(sps), batch.gain(simd, user, step));
            for (scores, waveform) in scores.chunks_exact_mut(p).zip(waveforms.chunks_exact(sps)) {
                let correlation = gain.conj() * Complex::inner(simd, waveform, rest);
                let energy = gain.norm_sqr() * Complex::inner(simd, waveform, waveform).re;
                for (score, phasor) in scores.iter_mut().zip(&batch.phasors) {
                    score.store(correlation.along(phasor * 2.0) - energy);
                }
            }
        }
    }
}

impl Separator for SoftCanceller {
    fn start(&mut self, _: &Batch) {
        let Shape { users, steps, sps, patterns, .. } = self.shape;
        let uniform =
            |count: usize| vec![Lanes([1.0 / count as f32; LANES]); users * steps * count];
        (self.beliefs, self.shares) = (uniform(self.shape.branches()), uniform(patterns));
        self.means = vec![ComplexLanes::default(); users * steps * sps];
    }

    fn weigh(&mut self, batch: &Batch, user: usize, weights: &mut [Lanes]) {
        vectorised!(simd => self.score_on(simd, batch, user, weights));
        to_weights(weights, self.shape.branches());
    }

    fn learn(&mut self, batch: &Batch, user: usize, extrinsics: &[Lanes], weights: &[Lanes]) {
        vectorised!(simd => self.believe(simd, batch, user, extrinsics, weights));
    }
}
