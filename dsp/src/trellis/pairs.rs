//! Mirrored pairs of filters on the usual eight samples, for two steps at once.
//!
//! Each tap is loaded once for both steps, and each output goes where the search wants it.

use fearless_simd::prelude::*;

use super::viterbi::Place;
use crate::simd::{LANES, Lanes, SAMPLES, at_offset_mut, keep_order, offset_of, parts, unrolled};

/// The taps of a filter, by (sample, real or imaginary part).
pub(super) type Taps = [[f32; 2]; SAMPLES];

/// A filter gives a + b, and its mirror image a − b.
#[derive(Debug, Clone, Copy)]
struct Pair {
    taps: Taps,
    /// The offsets of the two outputs.
    places: [u32; 2],
    /// The factor of the second output, which is 1 or −1.
    sign: f32,
}

/// The filters of one section.
#[derive(Debug)]
pub(super) struct Pairs {
    /// The last comes twice, so that any number of them can go two at a time.
    pairs: Vec<Pair>,
    /// Whether each output has its negative after it.
    has_negatives: bool,
    /// The room that the outputs of a step need.
    room: usize,
}

impl Pairs {
    /// Filters that write their outputs to these `places`, or else in turn and with both signs.
    pub fn new(filters: &[Taps], places: Option<&[Place]>) -> Self {
        let place = |output: usize| match places {
            Some(places) => places[output],
            None => Place { index: 2 * output, sign: 1.0 },
        };
        let pair = |(number, taps): (usize, &Taps)| {
            let (first, second) = (place(2 * number), place(2 * number + 1));
            Pair {
                taps: taps.map(|taps| taps.map(|tap| tap * first.sign)),
                places: [offset_of(first.index), offset_of(second.index)],
                sign: first.sign * second.sign,
            }
        };
        let mut pairs: Vec<_> = filters.iter().enumerate().map(pair).collect();
        pairs.extend(pairs.last().copied());
        let has_negatives = places.is_none();
        let last = (0..2 * filters.len()).map(|output| place(output).index).max().unwrap_or(0);
        Self { pairs, has_negatives, room: last + 1 + usize::from(has_negatives) }
    }

    /// Correlates two steps, whose `inputs` alternate real and imaginary parts.
    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, inputs: [&[Lanes]; 2], [early, late]: [&mut [Lanes]; 2]) {
        let samples = [&inputs[0].as_chunks().0[..SAMPLES], &inputs[1].as_chunks().0[..SAMPLES]];
        let mut steps = Steps {
            simd,
            owner: self,
            samples,
            outputs: [&mut early[..self.room], &mut late[..self.room]],
        };
        // The sums of so many pairs fill the registers.
        match S::f32s::LEN {
            LANES => steps.in_groups::<4>(),
            _ => steps.in_groups::<3>(),
        }
    }
}

/// Only [`Pairs::apply`] makes these, after checking that the outputs have room.
struct Steps<'a, S> {
    simd: S,
    owner: &'a Pairs,
    samples: [&'a [[Lanes; 2]]; 2],
    outputs: [&'a mut [Lanes]; 2],
}

impl<S: Simd> Steps<'_, S> {
    #[inline(always)]
    fn in_groups<const N: usize>(&mut self) {
        let all = &self.owner.pairs;
        let count = all.len() - 1;
        // Four pairs are less work as two twos than as a three and a two.
        let whole = if N == 3 && count % N == 1 { count.saturating_sub(4) } else { count / N * N };
        let (groups, rest) = all.split_at(whole);
        for pairs in groups.as_chunks::<N>().0 {
            self.correlate(pairs);
        }
        for pairs in rest.as_chunks::<2>().0 {
            self.correlate(pairs);
        }
    }

    #[inline(always)]
    fn correlate<const N: usize>(&mut self, pairs: &[Pair; N]) {
        for part in parts::<S>() {
            // By (pair, step, a or b). Adding to −0 changes nothing, so each starts as a product.
            let mut sums = [[[S::f32s::splat(self.simd, -0.0); 2]; 2]; N];
            for at in 0..SAMPLES {
                keep_order::<S>();
                for turn in 0..4 {
                    let (which, step) = (turn / 2, turn % 2);
                    let value = self.samples[step][at][which].load_part(self.simd, part);
                    for n in 0..N {
                        let sum = &mut sums[n][step][which];
                        *sum = value.mul_add(pairs[n].taps[at][which], *sum);
                    }
                }
            }
            for n in 0..N {
                for sums in &mut sums[n] {
                    *sums = [sums[0] + sums[1], (sums[0] - sums[1]) * pairs[n].sign];
                }
            }
            self.put::<N, 0>(pairs, part, &sums);
            if self.owner.has_negatives {
                self.put::<N, 1>(pairs, part, &sums);
            }
        }
    }

    /// Writes the `values` to their places if `AFTER` is 0, and their negatives after them if it is 1.
    #[inline(always)]
    #[expect(unsafe_code, reason = "a bounds check would add a branch to every output")]
    fn put<const N: usize, const AFTER: usize>(
        &mut self,
        pairs: &[Pair; N],
        part: usize,
        values: &[[[S::f32s; 2]; 2]; N],
    ) {
        unrolled!(AT in 0 1 2 3 4 5 6 7 => {
            if let Some(pair) = pairs.get(AT / 2) {
                let place = pair.places[AT % 2];
                for (outputs, both) in self.outputs.iter_mut().zip(&values[AT / 2 % N]) {
                    let value = both[AT % 2];
                    // SAFETY: the pairs are the owner's, whose `room` holds each place, and the one
                    // after it if there are negatives.
                    let output = unsafe { at_offset_mut(&mut outputs[AFTER..], place) };
                    output.store_part::<S>(part, if AFTER == 1 { -value } else { value });
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;
    use crate::Isa;
    use crate::simd::vectorised;

    #[test]
    fn any_number_of_pairs_puts_its_sums_in_their_places() {
        // Whole numbers make every sum exact.
        let number = |n: usize| (n * n % 23) as f32 - 11.0;
        let samples: Vec<_> =
            (0..32).map(|n| Lanes(from_fn(|lane| number(16 * n + lane)))).collect();
        for (count, has_places) in (1..=11).flat_map(|count| [(count, false), (count, true)]) {
            let filters: Vec<Taps> = (0..count)
                .map(|n| from_fn(|at| from_fn(|i| number(17 * n + 2 * at + i))))
                .collect();
            let places: Vec<_> = (0..2 * count)
                .map(|n| Place { index: 2 * count - 1 - n, sign: [1.0, -1.0, -1.0][n % 3] })
                .collect();
            let mut expected = [0, 1].map(|_| vec![Lanes([99.0; LANES]); 4 * count]);
            for (step, output) in (0..2).flat_map(|step| (0..2 * count).map(move |n| (step, n))) {
                let term = |lane: usize, at: usize| {
                    let mirror = if at % 2 == 1 && output % 2 == 1 { -1.0 } else { 1.0 };
                    mirror * filters[output / 2][at / 2][at % 2] * samples[16 * step + at].0[lane]
                };
                let sums =
                    |sign: f32| Lanes(from_fn(|l| (0..16).map(|at| sign * term(l, at)).sum()));
                if has_places {
                    expected[step][places[output].index] = sums(places[output].sign);
                } else {
                    expected[step][2 * output..][..2].copy_from_slice(&[sums(1.0), sums(-1.0)]);
                }
            }
            let pairs = Pairs::new(&filters, has_places.then_some(&places));
            Isa::each(|isa| {
                let mut found = [0, 1].map(|_| vec![Lanes([99.0; LANES]); 4 * count]);
                let [early, late] = &mut found;
                vectorised!(simd => pairs.apply(simd, [&samples, &samples[16..]], [early, late]));
                assert_eq!(found, expected, "{isa}, {count} pairs");
            });
        }
    }
}
