//! The subspace of a given dimension that keeps a CPM's closest error event farthest.
//!
//! An event with the Gram matrix R has the squared distance tr(VᴴRV) in the subspace of V. The
//! search climbs a smoothed minimum over the events known so far, asks the trellis for closer
//! ones, and repeats until there are none. No subspace can beat the largest eigenvalues of any
//! weighted mean of the R, which bounds how far from the best it has stopped.

use super::events::Events;
use super::{Projector, SignalSpace, Span};
use crate::random::{Seed, Uniform};
use crate::vectors::{Vector, extend, identity, inner, scaled};
use crate::{Complex64, Error, Result};

const MAX_DIMENSION: usize = 24;
const STARTS: usize = 4;
const ROUNDS: usize = 40;
const EVENTS_PER_ROUND: usize = 6;
/// The smoothed minimum is sharpened in stages; the unit is 1 over the full squared distance.
const SHARPNESS: [f64; 5] = [30.0, 150.0, 750.0, 4e3, 2e4];
const STEPS_PER_STAGE: usize = 50;

/// The result of [`SignalSpace::best_subspace`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct BestSubspace {
    /// Its orthonormal basis. The first entry of each vector is real.
    pub basis: Vec<Vec<Complex64>>,
    /// What it loses at high signal-to-noise ratio.
    pub loss_db: f64,
    /// No subspace of that dimension loses less than this.
    pub bound_db: f64,
}

/// A Hermitian matrix, as rows that are conjugated.
type Gram = Vec<Vector>;

impl Projector {
    /// What a projection of the waveform takes off the distance of the closest error event.
    pub fn loss_db(&self) -> Result<f64> {
        if self.span() != Span::WAVEFORM {
            return Err(Error::invalid(
                "over",
                "the loss of this projector depends on the channel",
            ));
        }
        let events = Events::new(self.space())?;
        let full = events.closest(&identity(self.space().dimension()), 1).0;
        Ok(loss_db(events.closest(self.basis(0), 1).0 / full))
    }
}

fn loss_db(share: f64) -> f64 {
    10.0 * share.recip().max(1.0).log10()
}

impl SignalSpace {
    /// Searches for the subspace of `dimension` whose closest error event is farthest.
    pub fn best_subspace(&self, dimension: usize) -> Result<BestSubspace> {
        let size = self.dimension();
        if !(1..=size).contains(&dimension) {
            let reason = format!("this signal space has subspaces of 1 to {size} dimensions");
            return Err(Error::invalid("dimension", reason));
        }
        let what = "the dimension of the searched signal space";
        Error::check_size(what, size as f64, MAX_DIMENSION, "use a smaller m, h or sps")?;
        let events = Events::new(self)?;
        let full = events.closest(&identity(size), 1).0;
        let mut random = Uniform::new(Seed::new(0));
        let mut draw = || {
            let mut part = || f64::from(random.below(1 << 16)) / 32768.0 - 1.0;
            let mut vector = || (0..size).map(|_| Complex64::new(part(), part())).collect();
            orthonormal((0..dimension).map(|_| vector()).collect())
        };
        let mut known: Vec<Gram> = Vec::new();
        let (mut best, mut reached, mut bound) = (Vec::new(), -1.0, 1.0_f64);
        for start in 0..STARTS {
            let mut basis =
                if start == 0 { strongest(&gram(events.points(), 1.0), draw()) } else { draw() };
            for round in 0..ROUNDS {
                let (distance, closest) = events.closest(&basis, EVENTS_PER_ROUND);
                if distance / full > reached + 1e-9 {
                    (best, reached) = (basis.clone(), distance / full);
                }
                let expected = known.iter().map(|r| kept(r, &basis)).fold(f64::INFINITY, f64::min);
                if round > 0 && distance / full > expected * (1.0 - 1e-4) {
                    break;
                }
                known.extend(closest.iter().map(|event| gram(event, full.recip())));
                let mean = climb(&known, &mut basis);
                bound = bound.min(kept(&mean, &strongest(&mean, draw())));
            }
            if reached > bound * (1.0 - 1e-3) {
                break;
            }
        }
        let upright = |vector: &Vector| scaled(vector, Complex64::cis(-vector[0].arg()));
        Ok(BestSubspace {
            basis: best.iter().map(upright).collect(),
            loss_db: loss_db(reached),
            bound_db: loss_db(bound.max(reached)),
        })
    }
}

/// Σ x·xᴴ, times `scale`.
fn gram(vectors: &[Vector], scale: f64) -> Gram {
    let size = vectors[0].len();
    let entry = |i: usize, j: usize| vectors.iter().map(|x| x[i].conj() * x[j] * scale).sum();
    (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect()
}

/// tr(VᴴRV).
fn kept(gram: &Gram, basis: &[Vector]) -> f64 {
    let of =
        |v: &Vector| gram.iter().zip(v).map(|(row, x)| (x.conj() * inner(row, v)).re).sum::<f64>();
    basis.iter().map(of).sum()
}

fn orthonormal(vectors: Vec<Vector>) -> Vec<Vector> {
    let mut basis = Vec::new();
    vectors.iter().for_each(|vector| _ = extend(&mut basis, vector, 0.0));
    basis
}

/// The subspace of (I + step·R)V, which has the full rank of V.
fn pulled(gram: &Gram, basis: &[Vector], step: f64) -> Vec<Vector> {
    let pull = |v: &Vector| gram.iter().zip(v).map(|(row, x)| x + inner(row, v) * step).collect();
    orthonormal(basis.iter().map(pull).collect())
}

/// The eigenvectors of the largest eigenvalues, by orthogonal iteration.
fn strongest(gram: &Gram, start: Vec<Vector>) -> Vec<Vector> {
    (0..500).fold(start, |basis, _| pulled(gram, &basis, 1e4))
}

/// The smoothed minimum over the events, and the weight of each in its gradient.
fn soft_minimum(events: &[Gram], basis: &[Vector], sharpness: f64) -> (f64, Vec<f64>) {
    let distances: Vec<_> = events.iter().map(|event| kept(event, basis)).collect();
    let least = distances.iter().copied().fold(f64::INFINITY, f64::min);
    let weights: Vec<_> = distances.iter().map(|d| (sharpness * (least - d)).exp()).collect();
    let sum: f64 = weights.iter().sum();
    (least - sum.ln() / sharpness, weights.iter().map(|weight| weight / sum).collect())
}

/// Improves `basis`, and returns the weighted mean of the events that hold it back.
fn climb(events: &[Gram], basis: &mut Vec<Vector>) -> Gram {
    let (mut step, mut mean) = (1.0_f64, Gram::new());
    for sharpness in SHARPNESS {
        let (mut height, mut weights) = soft_minimum(events, basis, sharpness);
        for _ in 0..STEPS_PER_STAGE {
            let size = basis[0].len();
            mean = vec![vec![Complex64::ZERO; size]; size];
            for (event, weight) in events.iter().zip(&weights).filter(|(_, w)| **w > 1e-12) {
                let entries = mean.iter_mut().flatten().zip(event.iter().flatten());
                entries.for_each(|(sum, x)| *sum += x * weight);
            }
            let trial = pulled(&mean, basis, step);
            let tried = soft_minimum(events, &trial, sharpness);
            if tried.0 > height {
                (*basis, (height, weights), step) = (trial, tried, (1.6 * step).min(1e4));
            } else {
                step = (step / 3.0).max(1e-6);
            }
        }
    }
    mean
}
