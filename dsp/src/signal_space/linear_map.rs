//! One small matrix applied to a stream of vectors, a stretch of the stream in each lane.

use fearless_simd::{f32x16, prelude::*};

use crate::complex::narrow;
use crate::simd::{LANES, Lanes, SAMPLES, gather_columns, scatter_columns, vectorised};
use crate::{Complex32, Complex64};

/// Vectors per lane: the fewest that fill whole tiles of the transposition at any size.
const RUN: usize = SAMPLES;

/// Correlates each vector of a stream with a few fixed ones. A vector may come in equal parts
/// from several streams.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct LinearMap {
    /// Values per vector in each stream.
    part: usize,
    outputs: usize,
    /// Indexed by (output, stream, value).
    weights: Vec<Complex32>,
}

impl LinearMap {
    /// Output i is `rows[i]`ᴴx.
    pub fn new(rows: &[Vec<Complex64>], streams: usize) -> Self {
        let weights = rows.iter().flatten().map(|w| narrow(w.conj()));
        Self { part: rows[0].len() / streams, outputs: rows.len(), weights: weights.collect() }
    }

    /// Fills `output`. A value that is not finite counts as zero.
    pub fn apply(&self, inputs: &[&[Complex32]], output: &mut [Complex32]) {
        let (read, written) = (2 * RUN * self.part, 2 * RUN * self.outputs);
        let mut columns = vec![Lanes::ZERO; inputs.len() * read + written];
        let (columns, sums) = columns.split_at_mut(inputs.len() * read);
        let output: &mut [f32] = bytemuck::cast_slice_mut(output);
        vectorised!(simd => {
            for (batch, output) in output.chunks_mut(LANES * written).enumerate() {
                for (input, columns) in inputs.iter().zip(columns.chunks_exact_mut(read)) {
                    let input: &[f32] = bytemuck::cast_slice(input);
                    let mut rows = [&input[..0]; LANES];
                    for (row, run) in rows.iter_mut().zip(input[batch * LANES * read..].chunks(read)) {
                        *row = run;
                    }
                    gather_columns(&rows, 0, columns);
                }
                self.multiply(simd, columns, sums);
                let mut rows: [&mut [f32]; LANES] = Default::default();
                for (row, run) in rows.iter_mut().zip(output.chunks_mut(written)) {
                    *row = run;
                }
                scatter_columns(sums, 0, &mut rows);
            }
        });
    }

    #[inline(always)]
    fn multiply<S: Simd>(&self, simd: S, columns: &[Lanes], sums: &mut [Lanes]) {
        let (columns, sums) = (columns.as_chunks::<2>().0, sums.as_chunks_mut::<2>().0);
        let size = self.weights.len() / self.outputs;
        for (output, weights) in self.weights.chunks_exact(size).enumerate() {
            // Two vectors at a time share each weight, and hide the latency of a multiply-add.
            for n in (0..RUN).step_by(2) {
                let mut parts = [[f32x16::splat(simd, 0.0); 2]; 2];
                let (mut weights, mut at) = (weights, n * self.part);
                while let Some(own) = weights.split_off(..self.part) {
                    let (first, second) = columns[at..][..2 * self.part].split_at(self.part);
                    for ((w, first), second) in own.iter().zip(first).zip(second) {
                        for ([re, im], [x, y]) in parts.iter_mut().zip([first, second]) {
                            let (x, y) = (x.load(simd), y.load(simd));
                            *re = y.mul_add(-w.im, x.mul_add(w.re, *re));
                            *im = y.mul_add(w.re, x.mul_add(w.im, *im));
                        }
                    }
                    at += RUN * self.part;
                }
                for (n, [re, im]) in (n..).zip(parts) {
                    let sum = &mut sums[n * self.outputs + output];
                    sum[0].store(re);
                    sum[1].store(im);
                }
            }
        }
    }
}
