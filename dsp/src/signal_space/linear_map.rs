//! One small matrix applied to a stream of vectors.

use fearless_simd::{f32x16, prelude::*, u64x8};

use crate::complex::narrow;
use crate::simd::{
    LANES, Lanes, SAMPLES, add_fours, add_halves, add_neighbours, copy_sound, gather_columns,
    scatter_columns, store_samples, swap_parts, unrolled, vectorised,
};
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
        // These are the matched filter of MSK at eight samples per symbol, and its projector.
        match (inputs, self.part, self.outputs) {
            ([input], 8, 2) => vectorised!(simd => self.by_rows::<_, 8, 2>(simd, input, output)),
            ([input], 2, 1) => vectorised!(simd => self.by_rows::<_, 2, 1>(simd, input, output)),
            _ => self.by_columns(inputs, output),
        }
    }

    /// Multiplies the values as they lie, and adds neighbours. So small a matrix is not worth two
    /// transpositions.
    #[inline(always)]
    fn by_rows<S: Simd, const PART: usize, const OUTPUTS: usize>(
        &self,
        simd: S,
        input: &[Complex32],
        output: &mut [Complex32],
    ) {
        let mut weights = [[f32x16::splat(simd, 0.0); 2]; OUTPUTS];
        for ([re, im], row) in weights.iter_mut().zip(self.weights.chunks(PART)) {
            let own = |lane: usize| row[lane / 2 % PART];
            *re = f32x16::from_fn(simd, |lane| own(lane).re);
            *im = f32x16::from_fn(
                simd,
                |lane| if lane % 2 == 0 { -own(lane).im } else { own(lane).im },
            );
        }
        let given: &[f32] = bytemuck::cast_slice(input);
        for (run, output) in output.chunks_mut(RUN * OUTPUTS).enumerate() {
            let values = given.get(run * PART * LANES..).unwrap_or_default();
            if let (Some(whole), true) =
                (values.as_chunks().0.first_chunk::<PART>(), output.len() == RUN * OUTPUTS)
                && add_up(simd, &weights, whole, output)
            {
                continue;
            }
            // A sound and padded copy keeps the rounding the same wherever the stream is cut.
            let (mut copy, mut sums) = ([[0.0; LANES]; PART], [[Complex32::ZERO; RUN]; OUTPUTS]);
            copy_sound(values, copy.as_flattened_mut());
            add_up(simd, &weights, &copy, sums.as_flattened_mut());
            output.copy_from_slice(&sums.as_flattened()[..output.len()]);
        }
    }

    /// Takes a stretch of the stream in each lane.
    fn by_columns(&self, inputs: &[&[Complex32]], output: &mut [Complex32]) {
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

/// Writes the one or two outputs for a run of vectors of 2 or 8 `values`. Returns whether their
/// squares are finite, which those from a corrupt value are not.
#[inline(always)]
fn add_up<S: Simd, const PART: usize, const OUTPUTS: usize>(
    simd: S,
    weights: &[[f32x16<S>; 2]; OUTPUTS],
    values: &[[f32; LANES]; PART],
    output: &mut [Complex32],
) -> bool {
    let mut sums = [f32x16::splat(simd, 0.0); OUTPUTS];
    unrolled!(OUTPUT in 0 1 => {
        if let Some(&[re, im]) = weights.get(OUTPUT) {
            let mut products = [re; PART];
            for n in 0..PART {
                let x = f32x16::load_array_ref(simd, &values[n]);
                products[n] = swap_parts(x).mul_add(im, x * re);
            }
            sums[OUTPUT % OUTPUTS] = match products[..] {
                [a, b] => add_neighbours(a, b),
                [a, b, c, d, e, f, g, h] => add_fours(
                    simd,
                    [add_halves(a, b), add_halves(c, d), add_halves(e, f), add_halves(g, h)],
                ),
                _ => unreachable!("other sizes are transposed"),
            };
        }
    });
    let (first, last) = (sums[0], sums[OUTPUTS - 1]);
    if OUTPUTS == 1 {
        store_samples(first, output);
    } else {
        let (early, late) = first.bitcast::<u64x8<S>>().interleave(last.bitcast::<u64x8<S>>());
        store_samples::<S>(early.bitcast(), output);
        store_samples::<S>(late.bitcast(), &mut output[SAMPLES..]);
    }
    first.mul_add(first, last * last).simd_lt(f32::INFINITY).all_true()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Isa;
    use crate::complex::wide;
    use crate::testing::noisy;

    #[test]
    fn both_methods_equal_the_product_wherever_the_stream_is_cut() {
        for (part, outputs) in [(8, 2), (2, 1), (3, 2)] {
            let weights: Vec<_> =
                noisy(1, &[Complex32::ZERO; 16], 1.0).into_iter().map(wide).collect();
            let rows: Vec<_> = weights.chunks(part).take(outputs).map(<[_]>::to_vec).collect();
            let (map, mut sound) =
                (LinearMap::new(&rows, 1), noisy(2, &vec![Complex32::ZERO; 21 * part], 1.0));
            let mut input = sound.clone();
            (input[3].re, input[20].im, sound[3].re, sound[20].im) = (f32::NAN, 3e38, 0.0, 0.0);
            let mapped = |vectors: std::ops::Range<usize>| {
                let mut output = vec![Complex32::ONE; vectors.len() * outputs];
                map.apply(&[&input[vectors.start * part..vectors.end * part]], &mut output);
                output
            };
            Isa::each(|isa| {
                let whole = mapped(0..21);
                for (at, got) in whole.iter().enumerate() {
                    let pairs = rows[at % outputs].iter().zip(&sound[at / outputs * part..]);
                    let expected: Complex64 = pairs.map(|(w, &x)| w.conj() * wide(x)).sum();
                    assert!((wide(*got) - expected).norm() < 1e-5, "{isa}: {part}, {at}");
                }
                for cut in 0..=21 {
                    assert_eq!([mapped(0..cut), mapped(cut..21)].concat(), whole, "{isa}: {part}");
                }
            });
        }
    }
}
