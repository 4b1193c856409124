//! The detectors that estimate each real unknown by itself: matched filter, zero forcing, MMSE.

use fearless_simd::{f32x16, prelude::*};

use super::model::{Chunk, Model, TINY};
use super::triangle::{Decomposer, Triangle};
use crate::channel::Matrix;
use crate::complex_lanes::{Complex, ComplexLanes};
use crate::simd::{Lanes, vectorised};

/// How the unknowns are separated.
#[derive(Debug, Clone, Copy)]
pub(super) enum Separation {
    /// The code is orthogonal and the gains hold, so a matched filter loses nothing.
    Matched,
    ZeroForcing,
    /// With N0 over twice the power of each rail.
    Mmse([f32; 2]),
}

/// Gives each unknown x as `value` = `gain`·x + noise, with the noise variance `gain`·N0/2.
#[derive(Debug, Clone)]
pub(super) struct Rails {
    separation: Separation,
    values: Vec<Lanes>,
    gains: Vec<Lanes>,
    decomposer: Decomposer,
    triangle: Triangle,
    matched: Vec<ComplexLanes>,
    row: Vec<Lanes>,
}

impl Rails {
    pub fn new(model: &Model, separation: Separation) -> Self {
        let loading = match separation {
            Separation::Mmse(ratios) => Some(ratios.map(f32::sqrt)),
            _ => None,
        };
        let unknowns = vec![Lanes::ZERO; model.unknowns()];
        Self {
            separation,
            values: unknowns.clone(),
            gains: unknowns.clone(),
            decomposer: Decomposer::new(loading, None),
            triangle: Triangle::default(),
            matched: vec![ComplexLanes::ZERO; model.slots * model.shape.tx],
            row: unknowns,
        }
    }

    pub fn estimate(&mut self, model: &Model, chunk: &Chunk, block: usize) {
        let ratios = match self.separation {
            Separation::Matched => {
                return vectorised!(simd => self.filter(simd, model, chunk, block));
            }
            Separation::ZeroForcing => [0.0; 2],
            Separation::Mmse(ratios) => ratios,
        };
        self.decomposer.decompose(model, chunk, block, &mut self.triangle);
        vectorised!(simd => self.invert(simd, model, ratios));
    }

    /// The log-likelihood of `point` for one symbol, times N0/2.
    #[inline(always)]
    pub fn metric<S: Simd>(
        &self,
        simd: S,
        model: &Model,
        symbol: usize,
        point: [f32; 2],
    ) -> f32x16<S> {
        let mut sum = f32x16::splat(simd, 0.0);
        for (unknown, x) in (symbol * model.rails..).zip(&point[..model.rails]) {
            sum = self.values[unknown].load(simd).mul_add(*x, sum);
            sum = self.gains[unknown].load(simd).mul_add(-0.5 * x * x, sum);
        }
        sum
    }

    #[inline(always)]
    fn filter<S: Simd>(&mut self, simd: S, model: &Model, chunk: &Chunk, block: usize) {
        let Matrix { rx, tx } = model.shape;
        for (slot, matched) in self.matched.chunks_exact_mut(tx).enumerate() {
            let gains = chunk.gains(model, block, slot);
            for (t, matched) in matched.iter_mut().enumerate() {
                let mut sum = Complex::zero(simd);
                for r in 0..rx {
                    let sample = chunk.sample(model, block, slot, r).load(simd);
                    sum = sum.plus_product(gains[r * tx + t].load(simd).conj(), sample);
                }
                matched.store(sum);
            }
        }
        self.values.fill(Lanes::ZERO);
        for term in &model.terms {
            let share = self.matched[term.slot * tx + term.antenna].load(simd).along(term.factor);
            let value = &mut self.values[term.unknown];
            value.store(value.load(simd) + share);
        }
        let gains = chunk.gains(model, block, 0);
        let power = Complex::inner(simd, gains, gains).re;
        for (gain, &energy) in self.gains.iter_mut().zip(&model.energies) {
            gain.store(power * energy);
        }
    }

    /// With P = (RᵀR)⁻¹, the estimate R⁻¹z has the bias 1 − ratio·P_ii, and once that is divided
    /// out the variance (N0/2)·P_ii over the bias.
    #[inline(always)]
    fn invert<S: Simd>(&mut self, simd: S, model: &Model, ratios: [f32; 2]) {
        let (triangle, one) = (&self.triangle, f32x16::splat(simd, 1.0));
        for unknown in 0..triangle.size {
            let (mut estimate, mut spread) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 0.0));
            for column in unknown..triangle.size {
                let mut entry = f32x16::splat(simd, f32::from(column == unknown));
                for inner in unknown..column {
                    entry = (-self.row[inner].load(simd))
                        .mul_add(triangle.at(simd, inner, column), entry);
                }
                entry /= triangle.at(simd, column, column).max(TINY);
                self.row[column].store(entry);
                estimate = entry.mul_add(triangle.at(simd, column, triangle.size), estimate);
                spread = entry.mul_add(entry, spread);
            }
            self.values[unknown].store(estimate / spread);
            self.gains[unknown].store((one / spread - ratios[unknown % model.rails]).max(0.0));
        }
    }
}
