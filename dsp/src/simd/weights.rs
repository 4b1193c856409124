//! A fixed real matrix, applied to a vector in each lane.

use fearless_simd::{f32x16, prelude::*};

use super::Lanes;

/// Sums that grow together, enough to hide the latency of a multiply-add.
pub(crate) const GROUP: usize = 4;

/// A real matrix.
#[derive(Debug)]
pub(crate) struct Weights {
    /// Indexed by (group of rows, column).
    groups: Vec<[f32; GROUP]>,
    columns: usize,
}

impl Weights {
    /// Zeros complete the short rows.
    pub fn new<T: Copy + Into<f64>>(rows: &[impl AsRef<[T]>]) -> Self {
        let columns = rows.iter().map(|row| row.as_ref().len()).max().unwrap_or(1);
        let mut groups = vec![[0.0; GROUP]; rows.len().div_ceil(GROUP) * columns];
        for (number, row) in rows.iter().enumerate() {
            for (group, &weight) in groups[number / GROUP * columns..].iter_mut().zip(row.as_ref())
            {
                group[number % GROUP] = weight.into() as f32;
            }
        }
        Self { groups, columns }
    }

    /// With the zeros that complete the last group.
    pub fn rows(&self) -> usize {
        self.groups.len() / self.columns * GROUP
    }

    /// Writes the product with `input` to an `output` that has room for [`Self::rows`].
    #[inline(always)]
    pub fn apply<'a, S: Simd>(
        &self,
        simd: S,
        input: impl Iterator<Item = &'a Lanes> + Clone,
        output: &mut [Lanes],
    ) {
        let mut left = &self.groups[..];
        for output in output.as_chunks_mut::<GROUP>().0 {
            let Some((group, rest)) = left.split_at_checked(self.columns) else { return };
            let mut sums = [f32x16::splat(simd, 0.0); GROUP];
            for (value, weights) in input.clone().zip(group) {
                let value = value.load(simd);
                for row in 0..GROUP {
                    sums[row] = value.mul_add(weights[row], sums[row]);
                }
            }
            for row in 0..GROUP {
                output[row].store(sums[row]);
            }
            left = rest;
        }
    }
}
