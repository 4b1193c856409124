//! Mirrored pairs of filters on folded samples, which take half the work of [`Pairs`](super::pairs).
//!
//! Folding gives the sum and the difference of each two samples that lie opposite each other in a
//! symbol. A filter then has an even half, which takes the real parts of the sums and the imaginary
//! parts of the differences, and an odd half, which takes the rest. In CPM with a symmetric pulse,
//! each waveform comes backwards in time as well. So either one half of a filter is zero, or another
//! filter is its even half less its odd half.

use std::array::from_fn;

use fearless_simd::{f32x16, prelude::*};

use super::pairs::Taps;
use super::viterbi::Place;
use crate::simd::{
    LANES, Lanes, SAMPLES, at_offset_mut, keep_order, offset_of, opposite, unrolled,
};

/// The values that a half takes. They alternate real and imaginary parts.
const TAPS: usize = SAMPLES;

/// Taps that differ by less are the same but for rounding.
const ROUNDING: f32 = 1e-6;

/// The offset of an output, and the sign bit that it flips.
#[derive(Debug, Clone, Copy)]
struct Output {
    place: u32,
    flip: u32,
}

/// Its outputs are a + b and a − b, where a sums over the real parts and b over the imaginary parts.
#[derive(Debug, Clone, Copy)]
struct Half {
    taps: [f32; TAPS],
    /// The taps have the sign of the first, so it flips nothing.
    outputs: [Output; 2],
}

/// Whether a half takes its real and its imaginary parts from the sums, or else from the differences.
type Kind = [bool; 2];

const EVEN: Kind = [true, false];
const ODD: Kind = [false, true];
/// A pair that is the same backwards needs no differences.
const LEVEL: Kind = [true, true];
const KINDS: [Kind; 3] = [EVEN, LEVEL, ODD];

/// The filters of one section.
#[derive(Debug, Default)]
pub(super) struct Halves {
    /// Those of each of the [`KINDS`] that write their own outputs.
    plain: [Vec<Half>; 3],
    /// Odd halves that are added to the outputs of an even one. Taken off them, they give two more.
    shared: Vec<(Half, [Output; 2])>,
    /// The room that the outputs of a step need.
    room: usize,
}

impl Halves {
    /// Filters that write their outputs to these `places`, if each comes backwards in time as well.
    pub fn new(filters: &[Taps], places: &[Place]) -> Option<Self> {
        let places = &places[..2 * filters.len()];
        let room = places.iter().map(|place| place.index + 1).max()?;
        let (mut halves, mut waiting) = (Self { room, ..Self::default() }, Vec::new());
        for (taps, places) in filters.iter().zip(places.as_chunks().0) {
            let half = |kind| Half::new(taps, places, kind);
            let is_whole = |kind: &Kind| half(kind.map(|takes_sums| !takes_sums)).is_zero();
            match KINDS.iter().position(is_whole) {
                Some(kind) => halves.plain[kind].push(half(KINDS[kind])),
                None => waiting.push([EVEN, ODD].map(half)),
            }
        }
        while let Some(pair) = waiting.pop() {
            let find = |(at, other)| Some((at, reversal(&pair, other)?));
            let (at, outputs) = waiting.iter().enumerate().find_map(find)?;
            waiting.swap_remove(at);
            halves.plain[0].push(pair[0]);
            halves.shared.push((pair[1], outputs));
        }
        Some(halves)
    }

    /// Correlates the folded samples of two steps.
    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, inputs: [&[Lanes]; 2], [early, late]: [&mut [Lanes]; 2]) {
        let inputs = [&inputs[0][..2 * TAPS], &inputs[1][..2 * TAPS]];
        let mut outputs = Room([&mut early[..self.room], &mut late[..self.room]]);
        unrolled!(KIND in 0 1 2 => {
            let samples = Samples::new(simd, inputs, KINDS[KIND]);
            for half in &self.plain[KIND] {
                outputs.put(half, samples.correlate(half));
            }
        });
        let samples = Samples::new(simd, inputs, ODD);
        for (half, reversed) in &self.shared {
            let values = samples.correlate(half);
            for n in 0..2 {
                for (step, &odd) in values[n].iter().enumerate() {
                    let own = outputs.at(step, half.outputs[n]);
                    let even = own.load(simd);
                    own.store(even + odd);
                    outputs.at(step, reversed[n]).store(reversed[n].signed(even - odd));
                }
            }
        }
    }
}

/// The column of folded samples that a half of this `kind` takes for its `tap`.
#[inline(always)]
fn column(kind: Kind, tap: usize) -> usize {
    if kind[tap % 2] { tap } else { opposite(tap) }
}

/// If the `other` pair is this one backwards in time, what this one's even outputs less its odd
/// outputs stand for.
fn reversal([even, odd]: &[Half; 2], other: &[Half; 2]) -> Option<[Output; 2]> {
    let is_reversed = |&[re, im]: &[f32; 2]| {
        other[0].is_like(even, [re, im]) && other[1].is_like(odd, [-re, -im])
    };
    let [re, im] =
        [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]].into_iter().find(is_reversed)?;
    let mut outputs = other[0].outputs;
    // Where only one part changes its sign, a + b and a − b change places.
    if re != im {
        outputs.reverse();
    }
    for (output, own) in outputs.iter_mut().zip(even.outputs) {
        output.flip ^= own.flip ^ sign_bit(re);
    }
    Some(outputs)
}

fn sign_bit(sign: f32) -> u32 {
    sign.to_bits() & 1 << 31
}

impl Output {
    fn new(index: usize, sign: f32) -> Self {
        Self { place: offset_of(index), flip: sign_bit(sign) }
    }

    #[inline(always)]
    fn signed<S: Simd>(self, value: f32x16<S>) -> f32x16<S> {
        f32x16::from_bits(value.to_bits() ^ self.flip)
    }
}

impl Half {
    /// That of a pair with these `taps`, whose outputs have these places.
    fn new(taps: &Taps, [first, second]: &[Place; 2], kind: Kind) -> Self {
        let taps = taps.as_flattened();
        let tap = |tap: usize| {
            let sign = if kind[tap % 2] { 1.0 } else { -1.0 };
            (taps[tap] + sign * taps[opposite(tap)]) * first.sign / 2.0
        };
        let output = |place: &Place| Output::new(place.index, place.sign * first.sign);
        Self { taps: from_fn(tap), outputs: [first, second].map(output) }
    }

    fn is_zero(&self) -> bool {
        self.is_like(self, [0.0; 2])
    }

    /// Whether its taps are those of `other`, times a factor for each of the two parts.
    fn is_like(&self, other: &Self, factors: [f32; 2]) -> bool {
        (0..TAPS).all(|n| (self.taps[n] - factors[n % 2] * other.taps[n]).abs() < ROUNDING)
    }
}

/// What the halves of one kind take from two steps.
struct Samples<'a, S: Simd> {
    simd: S,
    kind: Kind,
    stored: [&'a [Lanes]; 2],
    /// Only the widest registers have room for these copies.
    held: [[f32x16<S>; TAPS]; 2],
}

impl<'a, S: Simd> Samples<'a, S> {
    #[inline(always)]
    fn new(simd: S, stored: [&'a [Lanes]; 2], kind: Kind) -> Self {
        let mut held = [[f32x16::splat(simd, 0.0); TAPS]; 2];
        for tap in 0..TAPS {
            for step in 0..2 {
                held[step][tap] = stored[step][column(kind, tap)].load(simd);
            }
        }
        Self { simd, kind, stored, held }
    }

    /// The outputs of a `half`, by (output, step).
    #[inline(always)]
    fn correlate(&self, half: &Half) -> [[f32x16<S>; 2]; 2] {
        // Adding to −0 changes nothing, so each sum starts as a product.
        let mut sums = [[f32x16::splat(self.simd, -0.0); 2]; 2];
        for tap in 0..TAPS {
            keep_order::<S>();
            for (step, sum) in sums[tap % 2].iter_mut().enumerate() {
                let value = match S::f32s::LEN {
                    LANES => self.held[step][tap],
                    _ => self.stored[step][column(self.kind, tap)].load(self.simd),
                };
                *sum = value.mul_add(half.taps[tap], *sum);
            }
        }
        let ([a, b], second) = (sums, half.outputs[1]);
        [[a[0] + b[0], a[1] + b[1]], [second.signed(a[0] - b[0]), second.signed(a[1] - b[1])]]
    }
}

/// The outputs of two steps. Only [`Halves::apply`] makes these, after checking their lengths.
struct Room<'a>([&'a mut [Lanes]; 2]);

impl Room<'_> {
    #[inline(always)]
    #[expect(unsafe_code, reason = "a bounds check would add a branch to every output")]
    fn at(&mut self, step: usize, output: Output) -> &mut Lanes {
        // SAFETY: the outputs are those of the halves, whose `room` holds each of their places.
        unsafe { at_offset_mut(self.0[step], output.place) }
    }

    #[inline(always)]
    fn put<S: Simd>(&mut self, half: &Half, values: [[f32x16<S>; 2]; 2]) {
        for (output, values) in half.outputs.into_iter().zip(values) {
            self.at(0, output).store(values[0]);
            self.at(1, output).store(values[1]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Isa;
    use crate::random::{Seed, Uniform};
    use crate::simd::{gather_folded, rows, vectorised};

    /// Pairs of every kind. The last eight are four pairs and their reversals, with all signs.
    fn filters(random: &mut Uniform) -> Vec<Taps> {
        let mut draw = || -> Taps { from_fn(|_| from_fn(|_| random.below(40) as f32 - 20.0)) };
        let reversed = |taps: Taps, signs: [f32; 2]| -> Taps {
            from_fn(|at| from_fn(|i| signs[i] * taps[SAMPLES - 1 - at][i]))
        };
        let all_signs = [[1.0, -1.0], [-1.0, 1.0], [1.0, 1.0], [-1.0, -1.0]];
        let mut filters = Vec::new();
        for signs in &all_signs[..3] {
            let taps = draw();
            filters.push(from_fn(|at| from_fn(|i| taps[at][i] + reversed(taps, *signs)[at][i])));
        }
        for signs in all_signs {
            let taps = draw();
            filters.extend([taps, reversed(taps, signs)]);
        }
        filters
    }

    fn places(random: &mut Uniform, count: usize) -> Vec<Place> {
        let place = |n| Place { index: 5 * n % count, sign: [1.0, -1.0][random.below(2) as usize] };
        (0..count).map(place).collect()
    }

    #[test]
    fn folded_samples_give_the_plain_sums_in_their_places() {
        let mut random = Uniform::new(Seed::new(1));
        for _ in 0..20 {
            let filters = filters(&mut random);
            let places = places(&mut random, 2 * filters.len());
            // Whole numbers make every sum exact.
            let samples: Vec<_> = (0..32 * LANES).map(|_| random.below(99) as f32 - 49.0).collect();
            let mut expected = [0, 1].map(|_| vec![Lanes([99.0; LANES]); places.len() + 1]);
            for (step, output) in (0..2).flat_map(|step| (0..places.len()).map(move |n| (step, n)))
            {
                let Place { index, sign } = places[output];
                let term = |lane: usize, at: usize| {
                    let mirror = if at % 2 == 1 && output % 2 == 1 { -sign } else { sign };
                    mirror
                        * filters[output / 2][at / 2][at % 2]
                        * samples[32 * lane + 16 * step + at]
                };
                expected[step][index] = Lanes(from_fn(|l| (0..16).map(|at| term(l, at)).sum()));
            }
            let halves = Halves::new(&filters, &places).unwrap();
            assert_eq!(
                (halves.plain.each_ref().map(Vec::len), halves.shared.len()),
                ([5, 1, 1], 4)
            );
            Isa::each(|isa| {
                let mut folded = [Lanes::ZERO; 32];
                gather_folded(&rows(&samples, 32), 0, &mut folded);
                let mut found = [0, 1].map(|_| vec![Lanes([99.0; LANES]); places.len() + 1]);
                let [early, late] = &mut found;
                vectorised!(simd => halves.apply(simd, [&folded, &folded[16..]], [early, late]));
                assert_eq!(found, expected, "{isa}");
            });
        }
    }

    #[test]
    fn a_pair_without_its_reversal_has_no_halves() {
        let mut random = Uniform::new(Seed::new(2));
        let mut filters = filters(&mut random);
        let places = places(&mut random, 2 * filters.len());
        assert!(Halves::new(&filters[..filters.len() - 1], &places).is_none());
        filters[4][2][1] += 1e-4;
        assert!(Halves::new(&filters, &places).is_none());
    }
}
