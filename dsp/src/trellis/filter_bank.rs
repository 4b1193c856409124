//! Correlations of a received step with the waveform of every branch, with few filters.
//!
//! Branch waveforms repeat up to a sign or a rotation, and a long one is made of segments that
//! repeat on their own. Mirrored frequencies share the taps of their real parts, and of their
//! imaginary parts. The planner finds all those repeats, so that each filter runs once.

use std::collections::HashMap;

use fearless_simd::{f32x16, prelude::*};

use crate::Complex64;
use crate::simd::{GROUP, Lanes, Weights};

/// Computes Re Σ x·conj(w) for each of a set of waveforms w.
#[derive(Debug)]
pub(crate) struct FilterBank {
    /// The filters on the real parts of the first segment, on its imaginary parts, and so on.
    rails: Vec<Rail>,
    /// Samples per segment.
    length: usize,
    /// Each whole filter as the sum of two of those, with their signs.
    filters: Vec<[(u32, f32); 2]>,
    /// Weighted sums of filter outputs, `arity` terms each; none if the outputs are the metrics.
    /// A term has the byte offset of its output in an array of [`Lanes`].
    sums: Vec<(u32, f32)>,
    arity: usize,
}

/// Filters on the real or on the imaginary parts of one segment.
#[derive(Debug)]
struct Rail {
    taps: Weights,
    /// The number of filters, and that number with the padding of `taps`.
    count: usize,
    padded: usize,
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
        let (rails, filters, sums) = Default::default();
        let mut bank = Self { rails, length, filters, sums, arity: 0 };
        let mut terms = vec![Vec::new(); waveforms.len() / (segments * length)];
        for segment in 0..segments {
            let pieces = || waveforms.chunks(length).skip(segment).step_by(segments);
            let (direct, rotated) =
                (Decomposition::by_sign(pieces()), Decomposition::by_rotation(pieces()));
            // A rotation costs about as much as four taps.
            let cheaper = rotated.filters.len() * taps + 4 * direct.filters.len()
                < direct.filters.len() * taps;
            let chosen = if cheaper { rotated } else { direct };
            let first = bank.filters.len();
            for (all, new) in terms.iter_mut().zip(chosen.terms) {
                all.extend(new.into_iter().map(|(filter, weight)| (first + filter, weight)));
            }
            bank.add_segment(&chosen.filters);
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
                    let term = |&(f, w): &(usize, f64)| {
                        ((f * size_of::<Lanes>()) as u32, (w * sign) as f32)
                    };
                    bank.sums.extend(terms.iter().map(term));
                    next
                });
                label((number, sign))
            })
            .collect();
        (bank, labels)
    }

    /// Adds these filters, whose taps alternate real and imaginary parts.
    fn add_segment(&mut self, filters: &[Vec<f64>]) {
        let [real, imaginary] = [0, 1].map(|which| {
            let (mut distinct, first) = (Distinct::default(), self.rail_filters());
            let number = |filter: &Vec<f64>| {
                let taps: Vec<_> = filter[which..].iter().step_by(2).copied().collect();
                let (number, sign) = distinct.insert(&taps);
                ((first + number) as u32, sign as f32)
            };
            let numbers: Vec<_> = filters.iter().map(number).collect();
            let taps = Weights::new(&distinct.vectors);
            self.rails.push(Rail { count: distinct.vectors.len(), padded: taps.rows(), taps });
            numbers
        });
        self.filters.extend(real.into_iter().zip(imaginary).map(<[_; 2]>::from));
    }

    fn rail_filters(&self) -> usize {
        self.rails.iter().map(|rail| rail.padded).sum()
    }

    /// The number of filters.
    #[inline(always)]
    pub fn filters(&self) -> usize {
        self.filters.len()
    }

    /// The vectors of scratch space that [`Self::apply`] needs.
    pub fn scratch(&self) -> usize {
        self.filters.len() + self.rail_filters()
    }

    /// Correlates one step: `input` alternates real and imaginary parts.
    #[inline(always)]
    pub fn apply<S: Simd>(
        &self,
        simd: S,
        input: &[Lanes],
        scratch: &mut [Lanes],
        metrics: &mut [Lanes],
    ) {
        let (outputs, halves) = scratch.split_at_mut(self.filters.len());
        let (input, mut at) = (input.as_chunks::<2>().0, 0);
        for (number, rail) in self.rails.iter().enumerate() {
            let segment = input[number / 2 * self.length..].iter();
            rail.taps.apply(simd, segment.map(|x| &x[number % 2]), &mut halves[at..]);
            at += rail.padded;
        }
        for (output, [real, imaginary]) in outputs.iter_mut().zip(&self.filters) {
            let second = halves[imaginary.0 as usize].load(simd) * imaginary.1;
            output.store(halves[real.0 as usize].load(simd).mul_add(real.1, second));
        }
        self.combine(simd, outputs, metrics);
    }

    /// The first part of [`Self::apply`], for [`GROUP`] steps that lie `stride` apart in `input`.
    /// It needs that many times the scratch space. `outputs` is indexed by (step, filter).
    #[inline(always)]
    pub fn filter_each<S: Simd>(
        &self,
        simd: S,
        input: &[Lanes],
        stride: usize,
        scratch: &mut [Lanes],
        outputs: &mut [Lanes],
    ) {
        let (halves, mut at) = (scratch.as_chunks_mut::<GROUP>().0, 0);
        for (segment, [real, imaginary]) in self.rails.as_chunks().0.iter().enumerate() {
            let mut inputs = [&[][..]; GROUP];
            for (n, own) in inputs.iter_mut().enumerate() {
                *own = input[n * stride + 2 * segment * self.length..].as_chunks().0;
            }
            real.taps.apply_to_each::<S, 0>(simd, inputs, &mut halves[at..][..real.count]);
            at += real.padded;
            imaginary.taps.apply_to_each::<S, 1>(
                simd,
                inputs,
                &mut halves[at..][..imaginary.count],
            );
            at += imaginary.padded;
        }
        let count = self.filters.len();
        let (a, rest) = outputs.split_at_mut(count);
        let (b, rest) = rest.split_at_mut(count);
        let (c, d) = rest.split_at_mut(count);
        let mut outputs = [a, b, c, &mut d[..count]];
        for (filter, &[real, imaginary]) in self.filters.iter().enumerate() {
            let (first, second) = (&halves[real.0 as usize], &halves[imaginary.0 as usize]);
            for (n, outputs) in outputs.iter_mut().enumerate() {
                let second = second[n].load(simd) * imaginary.1;
                outputs[filter].store(first[n].load(simd).mul_add(real.1, second));
            }
        }
    }

    /// The second part: one step's metrics from its filters' `outputs`. Metrics past the end of
    /// `metrics` belong to no waveform, and are dropped.
    #[inline(always)]
    pub fn combine<S: Simd>(&self, simd: S, outputs: &[Lanes], metrics: &mut [Lanes]) {
        let outputs = &outputs[..self.filters.len()];
        // A constant arity lets the compiler unroll the sums.
        match self.arity {
            1 => with_negatives(
                outputs.iter(),
                metrics,
                #[inline(always)]
                |x| x.load(simd),
            ),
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
                    // SAFETY: `new` makes each offset that of a filter, and `combine` cuts `outputs`
                    // to one element for each filter.
                    let output = unsafe { &*outputs.as_ptr().byte_add(offset as usize) };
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
            assert_eq!(bank.filters.len(), filters);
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
