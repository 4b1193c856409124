//! The QR decomposition of one block's model in each lane.

use fearless_simd::{f32x16, prelude::*};

use super::model::{Chunk, Model, TINY};
use crate::channel::Matrix;
use crate::complex_lanes::{Complex, ComplexLanes};
use crate::simd::{Lanes, vectorised};

/// |y − Gx|² as |z − Rx|² plus a constant, with R upper triangular.
#[derive(Debug, Clone, Default)]
pub(super) struct Triangle {
    pub size: usize,
    /// Row by row, each with its element of z at the end.
    entries: Vec<Lanes>,
    /// The unknown that each column stands for.
    pub order: Vec<Lanes>,
}

impl Triangle {
    /// Column `size` is z.
    #[inline(always)]
    pub fn at<S: Simd>(&self, simd: S, row: usize, column: usize) -> f32x16<S> {
        self.entries[row * (self.size + 1) + column].load(simd)
    }

    /// z less what the unknowns from `known` on add, in one row.
    #[inline(always)]
    pub fn remainder<S: Simd>(&self, simd: S, row: usize, known: usize, x: &[Lanes]) -> f32x16<S> {
        let entries = &self.entries[row * (self.size + 1)..][..=self.size];
        let mut rest = entries[self.size].load(simd);
        for (entry, x) in entries[known..self.size].iter().zip(&x[known..]) {
            rest = (-entry.load(simd)).mul_add(x.load(simd), rest);
        }
        rest
    }

    /// Writes `base` plus the squared distance that each of `values` adds as the unknowns from
    /// `first` on, of which there are `width`. The later ones are in `x`.
    #[inline(always)]
    pub fn distances<S: Simd>(
        &self,
        simd: S,
        (first, width): (usize, usize),
        x: &[Lanes],
        base: f32x16<S>,
        values: &[[f32; 2]],
        sums: &mut [Lanes],
    ) {
        let (rest, own) =
            (self.remainder(simd, first, first + width, x), self.at(simd, first, first));
        if width == 1 {
            for (sum, value) in sums.iter_mut().zip(values) {
                let error = own.mul_add(-value[0], rest);
                sum.store(error.mul_add(error, base));
            }
            return;
        }
        let next = first + 1;
        let next_rest = self.remainder(simd, next, first + 2, x);
        let (cross, next_own) = (self.at(simd, first, next), self.at(simd, next, next));
        for (sum, value) in sums.iter_mut().zip(values) {
            let error = own.mul_add(-value[0], cross.mul_add(-value[1], rest));
            let next_error = next_own.mul_add(-value[1], next_rest);
            sum.store(error.mul_add(error, next_error.mul_add(next_error, base)));
        }
    }
}

/// Modified Gram-Schmidt on [G y], which is as accurate as the least-squares problem allows.
#[derive(Debug, Clone, Default)]
pub(super) struct Decomposer {
    /// For MMSE, what stands below each rail's column of G: the root of N0 over twice its power.
    loading: Option<[f32; 2]>,
    /// If set, groups of so many columns are sorted, so that a search meets the strongest first.
    sorted: Option<usize>,
    /// Each column has its rows, its part of R, and its unknown.
    columns: Vec<Lanes>,
    norms: Vec<Lanes>,
}

impl Decomposer {
    pub fn new(loading: Option<[f32; 2]>, sorted: Option<usize>) -> Self {
        Self { loading, sorted, ..Self::default() }
    }

    pub fn decompose(&mut self, model: &Model, chunk: &Chunk, block: usize, result: &mut Triangle) {
        let size = model.unknowns();
        let observed = 2 * model.slots * model.shape.rx;
        let rows = observed + if self.loading.is_some() { size } else { 0 };
        let stride = rows + size + 1;
        self.columns.clear();
        self.columns.resize((size + 1) * stride, Lanes::ZERO);
        self.norms.resize(size, Lanes::ZERO);
        for (unknown, column) in self.columns.chunks_exact_mut(stride).take(size).enumerate() {
            column[rows + size].0.fill(unknown as f32);
            if let Some(loading) = self.loading {
                column[observed + unknown].0.fill(loading[unknown % model.rails]);
            }
        }
        vectorised!(simd => {
            self.fill(simd, model, chunk, block, stride);
            for pivot in 0..size {
                if let Some(width) = self.sorted.filter(|width| pivot % width == 0) {
                    self.bring_weakest(simd, pivot, width, rows, stride);
                }
                self.eliminate(simd, pivot, rows, stride);
            }
        });
        result.size = size;
        result.entries.clear();
        for row in rows..rows + size {
            result.entries.extend(self.columns[row..].iter().step_by(stride));
        }
        result.order.clear();
        result.order.extend(self.columns[rows + size..].iter().step_by(stride));
    }

    #[inline(always)]
    fn fill<S: Simd>(
        &mut self,
        simd: S,
        model: &Model,
        chunk: &Chunk,
        block: usize,
        stride: usize,
    ) {
        let Matrix { rx, tx } = model.shape;
        for term in &model.terms {
            let gains = chunk.gains(model, block, term.slot);
            let rows = &mut self.columns[term.unknown * stride + 2 * term.slot * rx..][..2 * rx];
            let factor = Complex::splat(simd, term.factor);
            for (r, entry) in
                bytemuck::cast_slice_mut::<_, ComplexLanes>(rows).iter_mut().enumerate()
            {
                entry.store(
                    entry.load(simd).plus_product(factor, gains[r * tx + term.antenna].load(simd)),
                );
            }
        }
        let last = &mut self.columns[model.unknowns() * stride..][..2 * model.slots * rx];
        for (at, entry) in bytemuck::cast_slice_mut::<_, ComplexLanes>(last).iter_mut().enumerate()
        {
            *entry = *chunk.sample(model, block, at / rx, at % rx);
        }
    }

    /// Moves the remaining group of the least energy to `pivot`, in each lane.
    #[inline(always)]
    fn bring_weakest<S: Simd>(
        &mut self,
        simd: S,
        pivot: usize,
        width: usize,
        rows: usize,
        stride: usize,
    ) {
        let groups = &mut self.columns[pivot * stride..self.norms.len() * stride];
        for (norm, group) in self.norms.iter_mut().zip(groups.chunks_exact(width * stride)) {
            let mut sum = f32x16::splat(simd, 0.0);
            for column in group.chunks_exact(stride) {
                sum += inner(simd, &column[..rows], column);
            }
            norm.store(sum);
        }
        let (first, others) = groups.split_at_mut(width * stride);
        let mut least = self.norms[0].load(simd);
        for (other, norm) in others.chunks_exact_mut(width * stride).zip(&self.norms[1..]) {
            let is_weaker = norm.load(simd).simd_lt(least);
            least = is_weaker.select(norm.load(simd), least);
            for (a, b) in first.iter_mut().zip(other) {
                let (x, y) = (a.load(simd), b.load(simd));
                a.store(is_weaker.select(y, x));
                b.store(is_weaker.select(x, y));
            }
        }
    }

    /// Takes the direction of column `pivot` out of all later ones.
    #[inline(always)]
    fn eliminate<S: Simd>(&mut self, simd: S, pivot: usize, rows: usize, stride: usize) {
        let (own, later) = self.columns[pivot * stride..].split_at_mut(stride);
        let length = inner(simd, &own[..rows], own).sqrt();
        own[rows + pivot].store(length);
        let scale = f32x16::splat(simd, 1.0) / length.max(TINY);
        for entry in &mut own[..rows] {
            entry.store(entry.load(simd) * scale);
        }
        for column in later.chunks_exact_mut(stride) {
            let share = inner(simd, &own[..rows], column);
            column[rows + pivot].store(share);
            for (entry, unit) in column.iter_mut().zip(&own[..rows]) {
                entry.store((-share).mul_add(unit.load(simd), entry.load(simd)));
            }
        }
    }
}

#[inline(always)]
fn inner<S: Simd>(simd: S, a: &[Lanes], b: &[Lanes]) -> f32x16<S> {
    let mut sum = f32x16::splat(simd, 0.0);
    for (a, b) in a.iter().zip(b) {
        sum = a.load(simd).mul_add(b.load(simd), sum);
    }
    sum
}
