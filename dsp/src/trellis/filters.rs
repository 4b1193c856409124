//! Real filters on complex samples, which run in mirrored pairs.
//!
//! A filter's output is a + b, where a sums over the real parts of the samples and b over their
//! imaginary parts. The filter of the mirrored frequency gives a − b, so it costs nothing more.

use fearless_simd::{f32x16, prelude::*};

use super::pairs::Taps;
use crate::simd::{GROUP, LANES, Lanes, SAMPLES, add_fours, add_halves, parts, unrolled};

/// With so few pairs, it is cheaper to transpose their sums than the samples.
const FEW_PAIRS: usize = 2;

/// Up to [`GROUP`] filters on the same samples.
#[derive(Debug)]
struct Group {
    /// Indexed by (sample, filter, real or imaginary part).
    taps: Vec<[[f32; 2]; GROUP]>,
    filters: usize,
    first_sample: usize,
    first_output: usize,
    /// The outputs of each filter: 2 if it has a mirror image, or else 1.
    outputs: usize,
}

impl Group {
    /// Runs the filters on the `samples` of a step, into its `room`.
    #[inline(always)]
    fn apply<S: Simd, const SIGNS: usize>(
        &self,
        simd: S,
        samples: &[[Lanes; 2]],
        room: &mut [Lanes],
    ) {
        for part in parts::<S>() {
            let mut sums = [[S::f32s::splat(simd, 0.0); 2]; GROUP];
            for (taps, sample) in self.taps.iter().zip(samples) {
                for which in 0..2 {
                    let value = sample[which].load_part(simd, part);
                    for n in 0..GROUP {
                        sums[n][which] = value.mul_add(taps[n][which], sums[n][which]);
                    }
                }
            }
            unrolled!(N in 0 1 2 3 => {
                let ([a, b], first) = (sums[N], self.outputs * N);
                put::<S, SIGNS>(room, first, part, a + b);
                if self.outputs == 2 {
                    put::<S, SIGNS>(room, first + 1, part, a - b);
                }
            });
        }
    }
}

/// Filters on the samples of one step.
#[derive(Debug, Default)]
pub(super) struct Filters {
    groups: Vec<Group>,
    outputs: usize,
    /// The taps of each pair as they meet the samples in memory. It is empty unless there are only
    /// [`FEW_PAIRS`], and a step fills whole vectors.
    rows: Vec<Vec<Lanes>>,
}

impl Filters {
    /// Adds filters for the samples from `first_sample` on, each with its mirror image if they are
    /// `mirrored`. Their taps alternate real and imaginary parts.
    pub fn add(&mut self, filters: &[&[f64]], first_sample: usize, mirrored: bool) {
        let outputs = 1 + usize::from(mirrored);
        // A tap that is 0 but for rounding would let a corrupt sample through unnoticed.
        let tap = |&tap: &f64| if tap.abs() < 1e-12 { 0.0 } else { tap as f32 };
        for filters in filters.chunks(GROUP) {
            let rows: Vec<Vec<_>> = filters.iter().map(|it| it.iter().map(tap).collect()).collect();
            let mut taps = vec![[[0.0; 2]; GROUP]; rows[0].len() / 2];
            for (number, row) in rows.iter().enumerate() {
                taps.iter_mut().zip(row.as_chunks().0).for_each(|(all, own)| all[number] = *own);
            }
            self.rows.clear();
            let is_few = mirrored && self.groups.is_empty() && rows.len() <= FEW_PAIRS;
            if is_few && taps.len().is_multiple_of(SAMPLES) {
                self.rows.extend(
                    rows.iter().map(|row| row.as_chunks().0.iter().copied().map(Lanes).collect()),
                );
            }
            let (filters, first_output) = (filters.len(), self.outputs);
            self.groups.push(Group { taps, filters, first_sample, first_output, outputs });
            self.outputs += outputs * filters;
        }
    }

    /// The number of outputs.
    #[inline(always)]
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    /// Writes the outputs as far as `outputs` has room, each with its negative after it if `SIGNS`
    /// is 2. Zeros may follow them. `input` alternates real and imaginary parts.
    #[inline(always)]
    pub fn apply<S: Simd, const SIGNS: usize>(
        &self,
        simd: S,
        input: &[Lanes],
        outputs: &mut [Lanes],
    ) {
        let input = input.as_chunks::<2>().0;
        for group in &self.groups {
            let samples = &input[group.first_sample..][..group.taps.len()];
            let outputs = outputs.get_mut(SIGNS * group.first_output..).unwrap_or_default();
            group.apply::<S, SIGNS>(simd, samples, outputs);
        }
    }

    /// The taps of each pair, if all filters come in pairs and take the usual eight samples.
    pub fn usual_pairs(&self) -> Option<Vec<Taps>> {
        let mut pairs = Vec::new();
        for group in &self.groups {
            if (group.first_sample, group.taps.len(), group.outputs) != (0, SAMPLES, 2) {
                return None;
            }
            pairs.extend((0..group.filters).map(|n| std::array::from_fn(|at| group.taps[at][n])));
        }
        Some(pairs)
    }

    /// Whether it can [`Self::apply_to_rows`].
    pub fn takes_rows(&self) -> bool {
        !self.rows.is_empty()
    }

    /// As [`Self::apply`] with both signs, for the samples in each lane's row from vector `at` on.
    /// It adds the squares of its sums to `energy`, which a corrupt sample makes infinite or NaN.
    #[inline(always)]
    pub fn apply_to_rows<S: Simd>(
        &self,
        simd: S,
        (rows, at): (&[&[[f32; LANES]]; LANES], usize),
        outputs: &mut [Lanes],
        energy: &mut f32x16<S>,
    ) {
        for (taps, outputs) in self.rows.iter().zip(outputs.as_chunks_mut::<4>().0) {
            let mut sums = [f32x16::splat(simd, 0.0); 2];
            for (at, taps) in (at..).zip(taps) {
                let (taps, mut halves) = (taps.load(simd), [sums[0]; LANES / 2]);
                unrolled!(N in 0 1 2 3 4 5 6 7 => {
                    let first = f32x16::load_array_ref(simd, &rows[2 * N][at]) * taps;
                    let second = f32x16::load_array_ref(simd, &rows[2 * N + 1][at]) * taps;
                    halves[N] = add_halves(first, second);
                });
                let [a, b, c, d, e, f, g, h] = halves;
                let (early, late) = (add_fours(simd, [a, b, c, d]), add_fours(simd, [e, f, g, h]));
                sums = [sums[0] + early.unzip_low(late), sums[1] + early.unzip_high(late)];
            }
            let [a, b] = sums;
            *energy = a.mul_add(a, b.mul_add(b, *energy));
            for (output, value) in outputs.iter_mut().zip(&[a + b, -(a + b), a - b, -(a - b)]) {
                output.store(*value);
            }
        }
    }
}

#[inline(always)]
fn put<S: Simd, const SIGNS: usize>(outputs: &mut [Lanes], at: usize, part: usize, value: S::f32s) {
    if let Some(output) = outputs.get_mut(SIGNS * at) {
        output.store_part::<S>(part, value);
        if let Some(negative) = outputs.get_mut(SIGNS * at + 1).filter(|_| SIGNS == 2) {
            negative.store_part::<S>(part, -value);
        }
    }
}
