//! Sphere decoding: an exact depth-first search that skips what cannot beat the best so far.
//!
//! All lanes walk one tree. At each node a lane takes its own best child first, as in Schnorr and
//! Euchner's order, and the walk turns back once no lane is left within its radius.

use fearless_simd::{f32x16, prelude::*};

use super::model::{Chunk, Model};
use super::triangle::{Decomposer, Triangle};
use crate::simd::{LANES, Lanes, vectorised};

/// What one level of the tree decides.
#[derive(Debug, Clone)]
struct Level {
    /// Its unknowns: one rail of square QAM, or else a whole symbol.
    width: usize,
    values: Vec<[f32; 2]>,
    /// The label of each pair of rails' values, the first lowest, or of each value.
    labels: Vec<u8>,
}

impl Level {
    fn new(model: &Model) -> Self {
        let mut levels: Vec<_> = model.points.iter().map(|point| point[0]).collect();
        levels.sort_by(f32::total_cmp);
        levels.dedup();
        let grid = levels.iter().flat_map(|&im| levels.iter().map(move |&re| [re, im]));
        let label = |point| Some(model.points.iter().position(|&own| own == point)? as u8);
        match grid.map(label).collect::<Option<Vec<_>>>() {
            Some(labels) if labels.len() == model.points.len() => {
                Self { width: 1, values: levels.iter().map(|&x| [x, 0.0]).collect(), labels }
            }
            _ => Self {
                width: model.rails,
                values: model.points.clone(),
                labels: (0..=u8::MAX).collect(),
            },
        }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Sphere {
    level: Level,
    decomposer: Decomposer,
    triangle: Triangle,
    /// The distance of each child, indexed by (level, value). Those already taken are infinite.
    children: Vec<Lanes>,
    x: Vec<Lanes>,
    /// The value at each level of the current path, and of the best.
    path: Vec<Lanes>,
    best: Vec<Lanes>,
}

impl Sphere {
    pub fn new(model: &Model) -> Self {
        let level = Level::new(model);
        let depth = model.unknowns() / level.width;
        Self {
            decomposer: Decomposer::new(None, Some(level.width)),
            triangle: Triangle::default(),
            children: vec![Lanes::ZERO; depth * level.values.len()],
            x: vec![Lanes::ZERO; model.unknowns()],
            path: vec![Lanes::ZERO; depth],
            best: vec![Lanes::ZERO; depth],
            level,
        }
    }

    /// Writes the likeliest label of each symbol of a block.
    pub fn decide(
        &mut self,
        model: &Model,
        chunk: &Chunk,
        block: usize,
        labels: &mut [[u8; LANES]],
    ) {
        self.decomposer.decompose(model, chunk, block, &mut self.triangle);
        self.best.fill(Lanes::ZERO);
        vectorised!(simd => self.search(simd));
        labels.fill([0; LANES]);
        let (shift, base) = (model.rails - 1, self.level.values.len());
        for (best, unknowns) in
            self.best.iter().zip(self.triangle.order.iter().step_by(self.level.width))
        {
            for (lane, (&value, &unknown)) in best.0.iter().zip(&unknowns.0).enumerate() {
                let weight = if unknown as usize & shift == 0 { 1 } else { base as u8 };
                labels[unknown as usize >> shift][lane] += value as u8 * weight;
            }
        }
        for label in labels.as_flattened_mut() {
            *label = self.level.labels[usize::from(*label)];
        }
    }

    #[inline(always)]
    fn search<S: Simd>(&mut self, simd: S) {
        let (Level { width, values, .. }, depth) = (&self.level, self.path.len());
        let (zero, infinite) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, f32::INFINITY));
        let (mut level, mut radius, mut entered) = (depth - 1, infinite, Some(zero));
        while level < depth {
            let children = &mut self.children[level * values.len()..][..values.len()];
            if let Some(distance) = entered.take() {
                self.triangle.distances(
                    simd,
                    (level * width, *width),
                    &self.x,
                    distance,
                    values,
                    children,
                );
            }
            let (mut least, mut choice) = (infinite, zero);
            for (value, child) in children.iter().enumerate() {
                let is_less = child.load(simd).simd_lt(least);
                least = is_less.select(child.load(simd), least);
                choice = is_less.select(f32x16::splat(simd, value as f32), choice);
            }
            let is_inside = least.simd_lt(radius);
            if !is_inside.any_true() {
                level += 1;
                continue;
            }
            self.path[level].store(choice);
            if level == 0 {
                radius = is_inside.select(least, radius);
                for (best, path) in self.best.iter_mut().zip(&self.path) {
                    best.store(is_inside.select(path.load(simd), best.load(simd)));
                }
                level = 1;
                continue;
            }
            let mut chosen = [zero; 2];
            for (index, (child, value)) in children.iter_mut().zip(values).enumerate() {
                let is_chosen = choice.simd_eq(index as f32);
                child.store(is_chosen.select(infinite, child.load(simd)));
                chosen[0] = is_chosen.select(f32x16::splat(simd, value[0]), chosen[0]);
                chosen[1] = is_chosen.select(f32x16::splat(simd, value[1]), chosen[1]);
            }
            for (x, chosen) in self.x[level * width..][..*width].iter_mut().zip(chosen) {
                x.store(chosen);
            }
            (level, entered) = (level - 1, Some(least));
        }
    }
}
