//! Sixteen frames side by side, and the best choice in each.

use fearless_simd::{f32x16, prelude::*, u32x16};

use crate::Complex32;
use crate::complex_lanes::ComplexLanes;
use crate::simd::{LANES, Lanes, gather_columns, vectorised};

/// Consecutive frames in a stream.
#[derive(Debug, Clone, Copy)]
pub(super) struct Frames {
    pub start: usize,
    pub length: usize,
    pub count: usize,
}

/// One frame per lane, from its reference block on.
#[derive(Debug, Clone, Default)]
pub(super) struct Batch {
    /// The real and imaginary parts in turn, for each antenna.
    columns: Vec<Vec<Lanes>>,
    block: usize,
}

impl Batch {
    pub fn gather(
        &mut self,
        streams: &[&[Complex32]],
        frames: Frames,
        block: usize,
        reference: usize,
    ) {
        self.block = block;
        self.columns.resize(streams.len(), Vec::new());
        for (stream, columns) in streams.iter().zip(&mut self.columns) {
            let stream = stream.get(frames.start..).unwrap_or_default();
            let mut rows = [&[][..]; LANES];
            for (row, frame) in rows.iter_mut().zip(stream.chunks(frames.length).take(frames.count))
            {
                *row = bytemuck::cast_slice(frame);
            }
            let skipped = reference * block;
            columns.resize((2 * (frames.length - skipped)).next_multiple_of(LANES), Lanes::ZERO);
            gather_columns(&rows, 2 * skipped, columns);
        }
    }

    /// Adds the next chip to each, which makes the samples of the filter matched to the pulse.
    pub fn add_neighbours(&mut self) {
        for columns in &mut self.columns {
            vectorised!(simd => for n in 2..columns.len() {
                let sum = columns[n - 2].load(simd) + columns[n].load(simd);
                columns[n - 2].store(sum);
            });
        }
    }

    #[inline(always)]
    pub fn antennas(&self) -> usize {
        self.columns.len()
    }

    /// An antenna's samples from block `k` on, the reference being block 0.
    #[inline(always)]
    pub fn starting_at(&self, antenna: usize, k: usize) -> &[ComplexLanes] {
        &bytemuck::cast_slice(&self.columns[antenna])[k * self.block..]
    }
}

/// The smallest cost so far in each lane, and what it belongs to. The first of equals stays.
#[derive(Clone, Copy)]
pub(super) struct Best<S: Simd> {
    pub cost: f32x16<S>,
    index: u32x16<S>,
}

impl<S: Simd> Best<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { cost: f32x16::splat(simd, f32::INFINITY), index: u32x16::splat(simd, 0) }
    }

    #[inline(always)]
    pub fn offer(&mut self, cost: f32x16<S>, index: u32x16<S>) {
        let better = cost.simd_lt(self.cost);
        *self =
            Self { cost: better.select(cost, self.cost), index: better.select(index, self.index) };
    }

    #[inline(always)]
    pub fn indices(&self) -> [u8; LANES] {
        let mut indices = [0; LANES];
        for (narrow, index) in indices.iter_mut().zip(self.index.to_array()) {
            *narrow = index as u8;
        }
        indices
    }
}
