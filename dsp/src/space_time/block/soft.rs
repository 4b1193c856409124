//! Soft values for the symbols of a block code.

use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*};

use super::model::{CHUNK, Chunk, Model};
use super::rails::{Rails, Separation};
use super::triangle::{Decomposer, Triangle};
use crate::elementary::{exp, ln};
use crate::simd::{LARGEST_SAMPLE, Lanes, vectorised};
use crate::soft::{LaneSet, Received, Shape, Stage};

/// Priors count down to this far below the likeliest, so that taking them off again stays accurate.
const LEAST_PRIOR: f32 = -80.0;

#[derive(Debug, Clone)]
pub(super) struct SoftStage {
    model: Arc<Model>,
    shape: Shape,
    /// 1/N0.
    precision: f32,
    /// `None` sums over all combinations of a block's symbols.
    separation: Option<Separation>,
    /// What is kept of the frames: the metrics if the symbols are separated, or else each block's
    /// model.
    metrics: Vec<Lanes>,
    triangles: Vec<Triangle>,
}

impl SoftStage {
    pub fn new(
        model: Arc<Model>,
        shape: Shape,
        separation: Option<Separation>,
        precision: f32,
    ) -> Self {
        Self { model, shape, precision, separation, metrics: Vec::new(), triangles: Vec::new() }
    }
}

impl Stage for SoftStage {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn observe(&mut self, received: &Received) {
        let (model, m) = (&*self.model, self.shape.m);
        let (blocks, mut chunk) = (self.shape.symbols / model.symbols, Chunk::default());
        let mut rails = self.separation.map(|separation| Rails::new(model, separation));
        let mut decomposer = Decomposer::new(None, None);
        match rails {
            Some(_) => self.metrics.resize(self.shape.values(), Lanes::ZERO),
            None => self.triangles.resize(blocks, Triangle::default()),
        }
        for block in 0..blocks {
            if block % CHUNK == 0 {
                chunk.load(model, received, block);
            }
            let Some(rails) = &mut rails else {
                decomposer.decompose(model, &chunk, block % CHUNK, &mut self.triangles[block]);
                continue;
            };
            rails.estimate(model, &chunk, block % CHUNK);
            let metrics = &mut self.metrics[block * model.symbols * m..][..model.symbols * m];
            vectorised!(simd => for (symbol, metrics) in metrics.chunks_exact_mut(m).enumerate() {
                for (metric, &point) in metrics.iter_mut().zip(&model.points) {
                    let value = rails.metric(simd, model, symbol, point) * (2.0 * self.precision);
                    metric.store(finite(simd, value));
                }
            });
        }
    }

    fn exchange(&mut self, priors: &[Lanes], extrinsics: &mut [Lanes], _: LaneSet) {
        if self.separation.is_some() {
            return extrinsics.copy_from_slice(&self.metrics);
        }
        let (model, m) = (&*self.model, self.shape.m);
        let values = model.symbols * m;
        let mut sum = Summation {
            model,
            precision: self.precision,
            priors: vec![Lanes::ZERO; values],
            levels: vec![Lanes::ZERO; values],
            x: vec![Lanes::ZERO; model.unknowns()],
            table: vec![Lanes::ZERO; m.pow(model.symbols as u32)],
        };
        let blocks = priors.chunks(values).zip(extrinsics.chunks_mut(values));
        for ((priors, extrinsics), triangle) in blocks.zip(&self.triangles) {
            vectorised!(simd => {
                sum.take_priors(simd, priors);
                sum.enumerate(simd, triangle);
                sum.marginalise(simd, extrinsics);
            });
        }
    }
}

/// The exact sum over all combinations of one block's symbols.
struct Summation<'a> {
    model: &'a Model,
    precision: f32,
    /// Indexed by (symbol, value), as is the log-probability of the current path with each value.
    priors: Vec<Lanes>,
    levels: Vec<Lanes>,
    x: Vec<Lanes>,
    /// The log-probability of each combination, with the first symbol as the lowest digit.
    table: Vec<Lanes>,
}

impl Summation<'_> {
    #[inline(always)]
    fn take_priors<S: Simd>(&mut self, simd: S, given: &[Lanes]) {
        let m = self.model.points.len();
        for (priors, given) in self.priors.chunks_exact_mut(m).zip(given.chunks_exact(m)) {
            let top = largest(simd, given, 1);
            for (prior, given) in priors.iter_mut().zip(given) {
                prior.store((given.load(simd) - top).max(LEAST_PRIOR));
            }
        }
    }

    #[inline(always)]
    fn enumerate<S: Simd>(&mut self, simd: S, triangle: &Triangle) {
        let Model { rails, symbols, ref points, .. } = *self.model;
        let (m, zero) = (points.len(), f32x16::splat(simd, 0.0));
        let (mut digits, mut changed) = ([0; 17], symbols);
        for leaves in self.table.chunks_exact_mut(m) {
            for symbol in (0..changed).rev() {
                let mut before = zero;
                if symbol + 1 < symbols {
                    let value = digits[symbol + 1];
                    before = self.levels[(symbol + 1) * m + value].load(simd);
                    for (x, &rail) in
                        self.x[(symbol + 1) * rails..][..rails].iter_mut().zip(&points[value])
                    {
                        x.0.fill(rail);
                    }
                }
                let level = &mut self.levels[symbol * m..][..m];
                triangle.distances(simd, (symbol * rails, rails), &self.x, zero, points, level);
                for (sum, prior) in level.iter_mut().zip(&self.priors[symbol * m..]) {
                    sum.store(sum.load(simd).mul_add(-self.precision, before + prior.load(simd)));
                }
            }
            leaves.copy_from_slice(&self.levels[..m]);
            changed = 1;
            while changed < symbols && digits[changed] + 1 == m {
                digits[changed] = 0;
                changed += 1;
            }
            digits[changed] += 1;
        }
    }

    /// Reads off the last symbol's extrinsics, sums that symbol out, and goes on with the rest.
    #[inline(always)]
    fn marginalise<S: Simd>(&mut self, simd: S, extrinsics: &mut [Lanes]) {
        let (m, mut table) = (self.model.points.len(), &mut self.table[..]);
        for (found, priors) in extrinsics.chunks_exact_mut(m).zip(self.priors.chunks_exact(m)).rev()
        {
            let rest = table.len() / m;
            for ((found, prior), part) in found.iter_mut().zip(priors).zip(table.chunks_exact(rest))
            {
                found.store(finite(simd, log_sum(simd, part, 1) - prior.load(simd)));
            }
            for at in 0..rest {
                let sum = log_sum(simd, &table[at..], rest);
                table[at].store(sum);
            }
            table = &mut table[..rest];
        }
    }
}

/// The largest of every `stride`th value.
#[inline(always)]
fn largest<S: Simd>(simd: S, values: &[Lanes], stride: usize) -> f32x16<S> {
    let mut top = f32x16::splat(simd, f32::MIN);
    for value in values.iter().step_by(stride) {
        top = top.max(value.load(simd));
    }
    top
}

/// ln Σ exp, over every `stride`th value.
#[inline(always)]
fn log_sum<S: Simd>(simd: S, values: &[Lanes], stride: usize) -> f32x16<S> {
    let (top, mut sum) = (largest(simd, values, stride), f32x16::splat(simd, 0.0));
    for value in values.iter().step_by(stride) {
        sum += exp(simd, (value.load(simd) - top).max(LEAST_PRIOR));
    }
    top + ln(simd, sum)
}

/// Zero in place of what has overflowed.
#[inline(always)]
fn finite<S: Simd>(simd: S, value: f32x16<S>) -> f32x16<S> {
    value.abs().simd_lt(LARGEST_SAMPLE).select(value, f32x16::splat(simd, 0.0))
}
