//! Correlations of a received step with the waveform of every branch, with few filters.
//!
//! Branch waveforms repeat up to a sign or a rotation, and a long one is made of segments that
//! repeat on their own. Mirrored frequencies share their taps. The planner finds all those repeats,
//! so that each filter runs once.

use std::collections::HashMap;

use fearless_simd::{f32x16, prelude::*};

use super::filters::Filters;
use crate::Complex64;
use crate::simd::{Lanes, at_offset, offset_of};

/// Computes Re Σ x·conj(w) for each of a set of waveforms w.
#[derive(Debug)]
pub(crate) struct FilterBank {
    filters: Filters,
    /// Weighted sums of filter outputs, `arity` terms each; none if the outputs are the metrics.
    /// A term has the byte offset of its output in an array of [`Lanes`].
    sums: Vec<(u32, f32)>,
    arity: usize,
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
    /// with magnitudes near 1. Also returns the index of each waveform's metric. Each even
    /// metric is followed by its negative.
    pub fn new(waveforms: &[Complex64], segments: usize, length: usize) -> (Self, Vec<usize>) {
        let taps = 2 * length;
        let mut bank = Self { filters: Filters::default(), sums: Vec::new(), arity: 0 };
        let mut terms = vec![Vec::new(); waveforms.len() / (segments * length)];
        for segment in 0..segments {
            let pieces = || waveforms.chunks(length).skip(segment).step_by(segments);
            let (direct, rotated) =
                (Decomposition::by_sign(pieces()), Decomposition::by_rotation(pieces()));
            // A rotation costs about as much as four taps.
            let cheaper = rotated.filters.len() * taps + 4 * direct.filters.len()
                < direct.filters.len() * taps;
            let chosen = if cheaper { rotated } else { direct };
            let outputs = bank.add_segment(&chosen.filters, segment * length);
            let term =
                |(filter, weight): (usize, f64)| (outputs[filter].0, weight * outputs[filter].1);
            for (all, new) in terms.iter_mut().zip(chosen.terms) {
                all.extend(new.into_iter().map(term));
            }
        }

        let label = |(number, sign): (usize, f64)| 2 * number + usize::from(sign < 0.0);
        bank.arity = terms[0].len();
        if bank.arity == 1 {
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
                    let term = |&(f, w): &(usize, f64)| (offset_of(f), (w * sign) as f32);
                    bank.sums.extend(terms.iter().map(term));
                    next
                });
                label((number, sign))
            })
            .collect();
        (bank, labels)
    }

    /// Adds these filters, whose taps alternate real and imaginary parts. Returns the output of
    /// each, with its sign.
    fn add_segment(&mut self, filters: &[Vec<f64>], first_sample: usize) -> Vec<(usize, f64)> {
        let mut distinct = Distinct::default();
        let signs: Vec<_> = filters.iter().map(|filter| distinct.insert(filter)).collect();
        let count = distinct.vectors.len();
        let (mut pairs, mut singles) = (Vec::new(), Vec::new());
        for (number, filter) in distinct.vectors.clone().iter().enumerate() {
            let mirrored: Vec<_> = filter.chunks(2).flat_map(|x| [x[0], -x[1]]).collect();
            match distinct.insert(&mirrored) {
                (other, _) if other < number => {}
                (other, sign) if other > number && other < count => {
                    pairs.push([(number, 1.0), (other, sign)]);
                }
                _ => singles.push((number, 1.0)),
            }
        }
        let mut outputs = vec![(0, 0.0); count];
        let in_order = pairs.as_flattened().iter().chain(&singles);
        for (output, &(number, sign)) in (self.filters.outputs()..).zip(in_order) {
            outputs[number] = (output, sign);
        }
        let taps = |&(number, _): &(usize, f64)| &distinct.vectors[number][..];
        let firsts: Vec<_> = pairs.iter().map(|[first, _]| taps(first)).collect();
        self.filters.add(&firsts, first_sample, true);
        self.filters.add(&singles.iter().map(taps).collect::<Vec<_>>(), first_sample, false);
        signs.iter().map(|&(number, sign)| (outputs[number].0, sign * outputs[number].1)).collect()
    }

    /// The vectors of scratch space that [`Self::apply`] needs.
    pub fn scratch(&self) -> usize {
        self.filters.outputs()
    }

    /// Its filters, if their outputs with both signs are the metrics.
    #[inline(always)]
    pub(super) fn plain(&self) -> Option<&Filters> {
        (self.arity == 1).then_some(&self.filters)
    }

    /// Correlates one step: `input` alternates real and imaginary parts. Metrics that belong to no
    /// waveform are written as far as `metrics` has room.
    #[inline(always)]
    pub fn apply<S: Simd>(
        &self,
        simd: S,
        input: &[Lanes],
        scratch: &mut [Lanes],
        metrics: &mut [Lanes],
    ) {
        if self.arity == 1 {
            return self.filters.apply::<S, 2>(simd, input, metrics);
        }
        let outputs = &mut scratch[..self.filters.outputs()];
        self.filters.apply::<S, 1>(simd, input, outputs);
        // A constant arity lets the compiler unroll the sums.
        match self.arity {
            2 => self.sum_each(simd, 2, outputs, metrics),
            4 => self.sum_each(simd, 4, outputs, metrics),
            arity => self.sum_each(simd, arity, outputs, metrics),
        }
    }

    #[inline(always)]
    #[expect(unsafe_code, reason = "a bounds check would add a branch to every term")]
    fn sum_each<S: Simd>(&self, simd: S, arity: usize, outputs: &[Lanes], metrics: &mut [Lanes]) {
        with_negatives(
            self.sums.chunks_exact(arity),
            metrics,
            #[inline(always)]
            |terms| {
                // Adding to −0 changes nothing, so the compiler starts with a plain product.
                let mut sum = f32x16::splat(simd, -0.0);
                for &(offset, weight) in terms {
                    // SAFETY: `new` makes each offset that of a filter, and `apply` cuts `outputs`
                    // to one element for each filter.
                    let output = unsafe { at_offset(outputs, offset) };
                    sum = output.load(simd).mul_add(weight, sum);
                }
                sum
            },
        );
    }
}

/// Writes the `value` of each of `items` and then its negative, as far as `metrics` has room.
#[inline(always)]
fn with_negatives<S: Simd, T>(
    items: impl Iterator<Item = T> + Clone,
    metrics: &mut [Lanes],
    value: impl Fn(T) -> f32x16<S>,
) {
    let (pairs, last) = metrics.as_chunks_mut();
    for ([metric, negative], item) in pairs.iter_mut().zip(items.clone()) {
        let value = value(item);
        metric.store(value);
        negative.store(-value);
    }
    if let [metric] = last
        && let Some(item) = { items }.nth(pairs.len())
    {
        metric.store(value(item));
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
            [(2, 1, 5, 3), (16, 1, 8, 6), (2, 2, 3, 6), (12, 2, 7, 12)]
        {
            let size = segments * length;
            let waveforms: Vec<_> = (0..3 * turns * size)
                .map(|i| {
                    let (tone, turn, n) = (i / size % 3, i / size / 3, i % size);
                    Complex64::cis(TAU * turn as f64 / turns as f64 + 0.3 * (tone * n) as f64)
                })
                .collect();
            let (bank, labels) = FilterBank::new(&waveforms, segments, length);
            assert_eq!(bank.filters.outputs(), filters);
            let input = noisy(1, &vec![Complex32::ZERO; size * LANES], 1.0);
            let input: Vec<_> = (bytemuck::cast_slice::<_, [f32; LANES]>(&input).iter())
                .map(|x| Lanes(*x))
                .collect();
            Isa::each(|isa| {
                let mut scratch = vec![Lanes::ZERO; bank.scratch()];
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
