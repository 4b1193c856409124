//! Correlations of a received step with the waveform of every branch, with few filters.
//!
//! Branch waveforms repeat up to a sign or a rotation, and a long one is made of segments that
//! repeat on their own. Mirrored frequencies share the taps of their real parts, and of their
//! imaginary parts. The planner finds all those repeats, so that each filter runs once.

use std::collections::HashMap;

use fearless_simd::{f32x16, prelude::*};

use crate::Complex64;
use crate::simd::Lanes;

/// Filters that run together, enough to hide the latency of a multiply-add.
const GROUP: usize = 4;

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
    sums: Vec<(u32, f32)>,
    arity: usize,
    /// The number of metrics. Each even one is followed by its negative.
    metrics: usize,
}

/// Filters on the real or on the imaginary parts of one segment.
#[derive(Debug)]
struct Rail {
    /// Indexed by (group, tap).
    groups: Vec<[f32; GROUP]>,
    /// Those that fill no group, indexed by (filter, tap).
    singles: Vec<f32>,
    count: usize,
}

impl Rail {
    fn new(filters: &[Vec<f64>]) -> Self {
        let (groups, singles) = filters.as_chunks::<GROUP>();
        let taps = |group: &[Vec<f64>; GROUP]| -> Vec<_> {
            (0..group[0].len()).map(|i| group.each_ref().map(|filter| filter[i] as f32)).collect()
        };
        Self {
            groups: groups.iter().flat_map(taps).collect(),
            singles: singles.iter().flatten().map(|&tap| tap as f32).collect(),
            count: filters.len(),
        }
    }

    /// Filters the real parts of `input`, or its imaginary parts if `which` is 1.
    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, input: &[[Lanes; 2]], which: usize, outputs: &mut [Lanes]) {
        let (groups, singles) = outputs.as_chunks_mut::<GROUP>();
        let mut left = &self.groups[..];
        for outputs in groups {
            let mut sums = [f32x16::splat(simd, 0.0); GROUP];
            let taps;
            (taps, left) = left.split_at(input.len());
            for (x, taps) in input.iter().zip(taps) {
                for (sum, &tap) in sums.iter_mut().zip(taps) {
                    *sum = x[which].load(simd).mul_add(tap, *sum);
                }
            }
            for (output, sum) in outputs.iter_mut().zip(sums) {
                output.store(sum);
            }
        }
        for (number, output) in singles.iter_mut().enumerate() {
            // Its taps take turns among the sums, in place of the filters of a group.
            let mut sums = [f32x16::splat(simd, 0.0); GROUP];
            let (runs, rest) = input.as_chunks::<GROUP>();
            let (taps, last_taps) =
                self.singles[number * input.len()..][..input.len()].as_chunks::<GROUP>();
            for (run, taps) in runs.iter().zip(taps) {
                for i in 0..GROUP {
                    sums[i] = run[i][which].load(simd).mul_add(taps[i], sums[i]);
                }
            }
            for (x, &tap) in rest.iter().zip(last_taps) {
                sums[0] = x[which].load(simd).mul_add(tap, sums[0]);
            }
            output.store((sums[0] + sums[1]) + (sums[2] + sums[3]));
        }
    }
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
        let (rails, filters, sums) = Default::default();
        let mut bank = Self { rails, length, filters, sums, arity: 0, metrics: 0 };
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
            bank.metrics = 2 * bank.filters.len();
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
            self.rails.push(Rail::new(&distinct.vectors));
            numbers
        });
        self.filters.extend(real.into_iter().zip(imaginary).map(<[_; 2]>::from));
    }

    fn rail_filters(&self) -> usize {
        self.rails.iter().map(|rail| rail.count).sum()
    }

    /// The vectors of scratch space that [`Self::apply`] needs.
    pub fn scratch(&self) -> usize {
        self.filters.len() + self.rail_filters()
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
        let (whole, halves) = scratch.split_at_mut(self.filters.len());
        let (mut input, mut room) = (input.as_chunks().0, &mut *halves);
        for rails in self.rails.as_chunks::<2>().0 {
            let segment;
            (segment, input) = input.split_at(self.length);
            for (which, rail) in rails.iter().enumerate() {
                let outputs;
                (outputs, room) = room.split_at_mut(rail.count);
                rail.apply(simd, segment, which, outputs);
            }
        }
        let count = self.metrics.min(metrics.len());
        let pairs = metrics[..count].chunks_mut(2);
        if self.arity == 1 {
            for (pair, filter) in pairs.zip(&self.filters) {
                store_with_negative(joined(simd, filter, halves), pair);
            }
            return;
        }
        for (output, filter) in whole.iter_mut().zip(&self.filters) {
            output.store(joined(simd, filter, halves));
        }
        match self.arity {
            2 => self.combine(simd, 2, whole, pairs),
            4 => self.combine(simd, 4, whole, pairs),
            arity => self.combine(simd, arity, whole, pairs),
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
fn joined<S: Simd>(simd: S, [real, imaginary]: &[(u32, f32); 2], halves: &[Lanes]) -> f32x16<S> {
    let second = halves[imaginary.0 as usize].load(simd) * imaginary.1;
    halves[real.0 as usize].load(simd).mul_add(real.1, second)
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
