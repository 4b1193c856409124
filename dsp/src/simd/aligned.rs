//! Samples that start on a cache line, so that no vector load straddles two.

use std::ops::Deref;

use super::{Lanes, SAMPLES};
use crate::Complex32;

#[derive(Debug, Clone, Default)]
pub(crate) struct Aligned {
    lines: Vec<Lanes>,
    length: usize,
}

impl Aligned {
    /// Makes room for `length` samples in all. Growing bit by bit would leave gaps in the heap.
    pub fn reserve(&mut self, length: usize) {
        self.lines.reserve_exact(length.div_ceil(SAMPLES).saturating_sub(self.lines.len()));
    }

    pub fn append(&mut self, samples: &[Complex32]) {
        let (start, end) = (self.length, self.length + samples.len());
        self.lines.resize(self.lines.len().max(end.div_ceil(SAMPLES)), Lanes::ZERO);
        self.room()[start..end].copy_from_slice(samples);
        self.length = end;
    }

    /// Drops the first `count` samples, or all if there are fewer.
    pub fn discard(&mut self, count: usize) {
        let kept = count.min(self.length)..self.length;
        self.length = kept.len();
        self.room().copy_within(kept, 0);
    }

    fn room(&mut self) -> &mut [Complex32] {
        bytemuck::cast_slice_mut(&mut self.lines)
    }
}

impl From<Vec<Complex32>> for Aligned {
    fn from(samples: Vec<Complex32>) -> Self {
        let mut aligned = Self::default();
        aligned.append(&samples);
        aligned
    }
}

impl Deref for Aligned {
    type Target = [Complex32];

    #[inline(always)]
    fn deref(&self) -> &[Complex32] {
        &bytemuck::cast_slice(&self.lines)[..self.length]
    }
}
