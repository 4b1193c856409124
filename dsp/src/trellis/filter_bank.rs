//! Correlations of a received step with the waveform of every branch, with few filters.
//!
//! Branch waveforms repeat up to a sign or a rotation, and a long one is made of segments that
//! repeat on their own. The planner finds those repeats, so that each filter runs once.

use std::collections::HashMap;

use fearless_simd::{f32x16, prelude::*};

use crate::Complex64;
use crate::simd::Lanes;

/// Filters that run together, enough to hide the latency of a multiply-add.
const GROUP: usize = 4;

/// Computes Re Σ x·conj(w) for each of a set of waveforms w.
#[derive(Debug)]
pub(crate) struct FilterBank {
    /// For each segment, real filters indexed by (group, tap).
    segments: Vec<Vec<[f32; GROUP]>>,
    /// Real values per segment.
    taps: usize,
    /// Weighted sums of filter outputs, `arity` terms each; none if the outputs are the metrics.
    sums: Vec<(u32, f32)>,
    arity: usize,
    /// The number of metrics. Each even one is followed by its negative.
    metrics: usize,
}

/// Numbers distinct vectors, taking a vector and its negative as one.
#[derive(Default)]
struct Distinct {
    numbers: HashMap<Vec<i32>, usize>,
    vectors: Vec<Vec<f64>>,
}

impl Distinct {
    /// The vector's number, and its sign relative to the stored one.
    fn insert(&mut self, vector: &[f64]) -> (usize, f64) {
        let sign = vector.iter().find(|x| x.abs() > 1e-3).map_or(1.0, |x| x.signum());
        let key = vector.iter().map(|x| (x * sign * 1e6).round() as i32).collect();
        let number = *self.numbers.entry(key).or_insert_with(|| {
            self.vectors.push(vector.iter().map(|x| x * sign).collect());
            self.vectors.len() - 1
        });
        (number, sign)
    }
}

/// Real filters for one segment, and each waveform as a weighted sum of them.
struct Decomposition {
    filters: Vec<Vec<f64>>,
    terms: Vec<Vec<(usize, f64)>>,
}

impl Decomposition {
    /// One filter per waveform, up to sign.
    fn by_sign<'a>(waveforms: impl Iterator<Item = &'a [Complex64]>) -> Self {
        let mut distinct = Distinct::default();
        let terms = waveforms.map(|w| vec![distinct.insert(bytemuck::cast_slice(w))]).collect();
        Self { filters: distinct.vectors, terms }
    }

    /// Two filters per waveform, up to a rotation.
    fn by_rotation<'a>(waveforms: impl Iterator<Item = &'a [Complex64]>) -> Self {
        let mut distinct = Distinct::default();
        let terms = waveforms
            .map(|waveform| {
                let turn = waveform
                    .iter()
                    .find(|x| x.norm() > 1e-3)
                    .map_or(Complex64::ONE, |x| x / x.norm());
                let base: Vec<_> = waveform.iter().map(|x| x * turn.conj()).collect();
                let (number, sign) = distinct.insert(bytemuck::cast_slice(&base));
                vec![(2 * number, sign * turn.re), (2 * number + 1, sign * turn.im)]
            })
            .collect();
        let times_j = |base: &[f64]| base.chunks(2).flat_map(|x| [-x[1], x[0]]).collect();
        let filters =
            distinct.vectors.iter().flat_map(|base| [base.clone(), times_j(base)]).collect();
        Self { filters, terms }
    }
}

impl FilterBank {
    /// Plans for `waveforms`, laid end to end, each of `segments` segments of `length` samples
    /// with magnitudes near 1. Also returns the index of each waveform's metric.
    pub fn new(waveforms: &[Complex64], segments: usize, length: usize) -> (Self, Vec<usize>) {
        let taps = 2 * length;
        let mut bank = Self { segments: Vec::new(), taps, sums: Vec::new(), arity: 0, metrics: 0 };
        let mut terms = vec![Vec::new(); waveforms.len() / (segments * length)];
        for segment in 0..segments {
            let pieces = || waveforms.chunks(length).skip(segment).step_by(segments);
            let (direct, rotated) =
                (Decomposition::by_sign(pieces()), Decomposition::by_rotation(pieces()));
            // A rotation costs about as much as four taps.
            let cheaper = rotated.filters.len() * taps + 4 * direct.filters.len()
                < direct.filters.len() * taps;
            let chosen = if cheaper { rotated } else { direct };
            let first = bank.filters();
            for (all, new) in terms.iter_mut().zip(chosen.terms) {
                all.extend(new.into_iter().map(|(filter, weight)| (first + filter, weight)));
            }
            let tap = |group: &[Vec<f64>], i| {
                std::array::from_fn(|f| group.get(f).map_or(0.0, |f| f[i] as f32))
            };
            bank.segments.push(
                chosen.filters.chunks(GROUP).flat_map(|g| (0..taps).map(|i| tap(g, i))).collect(),
            );
        }

        let label = |(number, sign): (usize, f64)| 2 * number + usize::from(sign < 0.0);
        bank.arity = terms[0].len();
        if bank.arity == 1 {
            bank.metrics = 2 * bank.filters();
            return (bank, terms.iter().map(|terms| label(terms[0])).collect());
        }
        let mut numbers = HashMap::new();
        let labels = (terms.iter())
            .map(|terms| {
                let sign = terms
                    .iter()
                    .find(|term| term.1.abs() > 1e-3)
                    .map_or(1.0, |term| term.1.signum());
                let key: Vec<_> =
                    terms.iter().map(|&(f, w)| (f, (w * sign * 1e6).round() as i32)).collect();
                let next = numbers.len();
                let number = *numbers.entry(key).or_insert_with(|| {
                    bank.sums.extend(terms.iter().map(|&(f, w)| (f as u32, (w * sign) as f32)));
                    next
                });
                label((number, sign))
            })
            .collect();
        bank.metrics = 2 * numbers.len();
        (bank, labels)
    }

    /// The number of real filters, which is the scratch space that [`Self::apply`] needs.
    pub fn filters(&self) -> usize {
        self.segments.iter().map(|taps| taps.len() / self.taps * GROUP).sum()
    }

    /// Correlates one step: `input` alternates real and imaginary parts. Metrics past the end
    /// of `metrics` belong to no waveform, and are dropped.
    #[inline(always)]
    pub fn apply<S: Simd>(
        &self,
        simd: S,
        input: &[Lanes],
        scratch: &mut [Lanes],
        metrics: &mut [Lanes],
    ) {
        let mut outputs = scratch.as_chunks_mut::<GROUP>().0.iter_mut();
        for (filters, input) in self.segments.iter().zip(input.chunks_exact(self.taps)) {
            for (taps, outputs) in filters.chunks_exact(self.taps).zip(&mut outputs) {
                // Real and imaginary parts sum apart, which halves the chains of multiply-adds.
                let mut real = [f32x16::splat(simd, 0.0); GROUP];
                let mut imaginary = real;
                for ([x, y], [x_taps, y_taps]) in input.as_chunks().0.iter().zip(taps.as_chunks().0)
                {
                    let (x, y) = (x.load(simd), y.load(simd));
                    for filter in 0..GROUP {
                        real[filter] = x.mul_add(x_taps[filter], real[filter]);
                        imaginary[filter] = y.mul_add(y_taps[filter], imaginary[filter]);
                    }
                }
                for filter in 0..GROUP {
                    outputs[filter].store(real[filter] + imaginary[filter]);
                }
            }
        }
        let count = self.metrics.min(metrics.len());
        let pairs = metrics[..count].chunks_mut(2);
        match self.arity {
            1 => {
                for (pair, output) in pairs.zip(&*scratch) {
                    store_with_negative(output.load(simd), pair);
                }
            }
            2 => self.combine(simd, 2, scratch, pairs),
            4 => self.combine(simd, 4, scratch, pairs),
            arity => self.combine(simd, arity, scratch, pairs),
        }
    }

    #[inline(always)]
    fn combine<S: Simd>(
        &self,
        simd: S,
        arity: usize,
        outputs: &[Lanes],
        pairs: std::slice::ChunksMut<Lanes>,
    ) {
        for (pair, terms) in pairs.zip(self.sums.chunks_exact(arity)) {
            let mut sum = f32x16::splat(simd, 0.0);
            for &(filter, weight) in terms {
                sum = outputs[filter as usize].load(simd).mul_add(weight, sum);
            }
            store_with_negative(sum, pair);
        }
    }
}

#[inline(always)]
fn store_with_negative<S: Simd>(value: f32x16<S>, pair: &mut [Lanes]) {
    pair[0].store(value);
    if let Some(negative) = pair.get_mut(1) {
        negative.store(-value);
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::simd::{LANES, vectorised};
    use crate::testing::noisy;
    use crate::{Complex32, Isa};

    #[test]
    fn equals_direct_correlation_with_fewer_filters() {
        // Three tones at each of `turns` phases, in one segment or two.
        for (turns, segments, length, filters) in
            [(2, 1, 5, 4), (16, 1, 8, 8), (2, 2, 3, 8), (12, 2, 7, 16)]
        {
            let size = segments * length;
            let waveforms: Vec<_> = (0..3 * turns * size)
                .map(|i| {
                    let (tone, turn, n) = (i / size % 3, i / size / 3, i % size);
                    Complex64::cis(TAU * turn as f64 / turns as f64 + 0.3 * (tone * n) as f64)
                })
                .collect();
            let (bank, labels) = FilterBank::new(&waveforms, segments, length);
            assert_eq!(bank.filters(), filters);
            let input = noisy(1, &vec![Complex32::ZERO; size * LANES], 1.0);
            let input: Vec<_> = (bytemuck::cast_slice::<_, [f32; LANES]>(&input).iter())
                .map(|x| Lanes(*x))
                .collect();
            Isa::each(|isa| {
                let mut scratch = vec![Lanes::ZERO; bank.filters()];
                let mut metrics = vec![Lanes::ZERO; labels.iter().max().unwrap() + 1];
                vectorised!(simd => bank.apply(simd, &input, &mut scratch, &mut metrics));
                for (waveform, &label) in waveforms.chunks(size).zip(&labels) {
                    for lane in 0..LANES {
                        let taps: &[f64] = bytemuck::cast_slice(waveform);
                        let direct: f64 =
                            taps.iter().zip(&input).map(|(w, x)| w * f64::from(x.0[lane])).sum();
                        assert!((f64::from(metrics[label].0[lane]) - direct).abs() < 1e-5, "{isa}");
                    }
                }
            });
        }
    }
}
