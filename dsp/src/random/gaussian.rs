//! Complex Gaussian noise by the Box-Muller transform.

use std::f32::consts::{LN_2, PI};

use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};

use super::chacha::{self, PAGE_WORDS, Page};
use super::{Seed, Uniform};
use crate::Complex32;
use crate::elementary::{ln_1p, split};
use crate::simd::{LANES, Lanes, Words, in_order, keep_order, vectorised};

const PAGES: usize = 4;
const BATCH: usize = PAGES * PAGE_WORDS / 2;

/// Below this, 32 bits are too coarse for the radius, and 64 more are drawn.
const COARSE: u32 = 1 << 14;

/// A stream of independent circular complex Gaussian samples.
///
/// Every sample is freshly drawn. The radius has up to 96 random bits behind it, so the tail is
/// right out to 11 standard deviations.
#[derive(Debug, Clone)]
pub struct Gaussian {
    seed: Seed,
    next_page: u64,
    words: Box<[Page; PAGES]>,
    /// Real values of variance 1/2.
    values: Box<[Lanes; 2 * BATCH / LANES]>,
    used: usize,
}

impl Gaussian {
    /// The stream of `seed`, from its start.
    pub fn new(seed: Seed) -> Self {
        let values = Box::new([Lanes::ZERO; _]);
        Self { seed, next_page: 0, words: Box::default(), values, used: BATCH }
    }

    /// Writes the next samples, of unit power.
    pub fn fill(&mut self, mut output: &mut [Complex32]) {
        while !output.is_empty() {
            let noise = self.take(output.len());
            let (head, rest) = output.split_at_mut(noise.len());
            head.copy_from_slice(noise);
            output = rest;
        }
    }

    /// Writes `input` plus the next samples, scaled to `power`, to an `output` of equal length.
    pub fn add(&mut self, input: &[Complex32], power: f32, output: &mut [Complex32]) {
        let amplitude = power.sqrt();
        let mut done = 0;
        while done < input.len() {
            let is_whole = self.used == BATCH && input.len() - done >= BATCH;
            if is_whole && self.add_batch(&input[done..], amplitude, &mut output[done..]) {
                done += BATCH;
                continue;
            }
            let noise = self.take(input.len() - done);
            let range = done..done + noise.len();
            done = range.end;
            let noise: &[f32] = bytemuck::cast_slice(noise);
            let input: &[f32] = bytemuck::cast_slice(&input[range.clone()]);
            let output: &mut [f32] = bytemuck::cast_slice_mut(&mut output[range]);
            vectorised!(_ => add_scaled(input, noise, amplitude, output));
        }
    }

    /// Adds the next batch as it is made, unless one of its radii needs more bits.
    fn add_batch(&mut self, input: &[Complex32], amplitude: f32, output: &mut [Complex32]) -> bool {
        chacha::fill(self.seed, self.next_page, &mut *self.words);
        let words = self.words.as_flattened().as_chunks().0;
        let values = self.values.as_chunks_mut().0;
        let (input, output) =
            (bytemuck::cast_slice(&input[..BATCH]), bytemuck::cast_slice_mut(&mut output[..BATCH]));
        let is_fine =
            vectorised!(simd => add_box_muller(simd, words, values, input, amplitude, output));
        self.next_page += if is_fine { PAGES as u64 } else { 0 };
        is_fine
    }

    fn take(&mut self, most: usize) -> &[Complex32] {
        if self.used == BATCH {
            self.refill();
        }
        let start = self.used;
        self.used = BATCH.min(start + most);
        &bytemuck::cast_slice(&*self.values)[start..self.used]
    }

    fn refill(&mut self) {
        chacha::fill(self.seed, self.next_page, &mut *self.words);
        self.transform();
        self.next_page += PAGES as u64;
        self.used = 0;
    }

    fn transform(&mut self) {
        let words = self.words.as_flattened().as_chunks().0;
        let values = self.values.as_chunks_mut().0;
        if vectorised!(simd => box_muller(simd, words, values)) >= COARSE {
            return;
        }
        let mut extra = Uniform::new(self.seed.named("tail").child(self.next_page));
        for ([radii, _], [cosines, sines]) in words.iter().zip(values) {
            for lane in (0..LANES).filter(|&lane| radii.0[lane] < COARSE) {
                let fraction = u64::from(extra.word()) << 32 | u64::from(extra.word());
                let fraction = (fraction as f64 + 0.5) / 2f64.powi(64);
                let uniform = (f64::from(radii.0[lane]) + fraction) / 2f64.powi(32);
                let scale = (-libm::log(uniform)).sqrt() as f32
                    / libm::hypotf(cosines.0[lane], sines.0[lane]);
                cosines.0[lane] *= scale;
                sines.0[lane] *= scale;
            }
        }
    }
}

#[inline(always)]
fn add_scaled(input: &[f32], noise: &[f32], amplitude: f32, output: &mut [f32]) {
    for ((out, x), n) in output.iter_mut().zip(input).zip(noise) {
        *out = x + amplitude * n;
    }
}

/// Turns (radius, angle) words into (cosine, sine) values. Returns the smallest radius word.
#[inline(always)]
fn box_muller<S: Simd>(simd: S, words: &[[Words; 2]], values: &mut [[Lanes; 2]]) -> u32 {
    let smallest = powers(simd, words, values);
    for (words, values) in words.as_chunks().0.iter().zip(values.as_chunks_mut().0) {
        let [cosines, sines] = turned(simd, values, words);
        for n in 0..2 {
            values[n][0].store(cosines[n]);
            values[n][1].store(sines[n]);
        }
    }
    smallest
}

/// Writes `input` plus those values times `amplitude`, unless a radius word is below [`COARSE`].
/// Returns whether it did.
#[inline(always)]
fn add_box_muller<S: Simd>(
    simd: S,
    words: &[[Words; 2]],
    values: &mut [[Lanes; 2]],
    input: &[[[f32; LANES]; 2]],
    amplitude: f32,
    output: &mut [[[f32; LANES]; 2]],
) -> bool {
    if powers(simd, words, values) < COARSE {
        return false;
    }
    let given = words.as_chunks().0.iter().zip(values.as_chunks().0);
    let samples = input.as_chunks::<2>().0.iter().zip(output.as_chunks_mut::<2>().0);
    for ((words, values), (input, output)) in given.zip(samples) {
        let mut noise = turned(simd, values, words);
        for value in noise.as_flattened_mut() {
            *value = in_order(simd, *value * amplitude);
        }
        for (part, n) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            (f32x16::load_array_ref(simd, &input[n][part]) + noise[part][n])
                .store_array(&mut output[n][part]);
        }
    }
    true
}

/// Writes each power, −ln u for u = (word + 1/2) / 2³², to the first of its two `values`. Returns the
/// smallest radius word.
///
/// Four vectors take turns in each stage, so that the processor can overlap them.
#[inline(always)]
fn powers<S: Simd>(simd: S, words: &[[Words; 2]], values: &mut [[Lanes; 2]]) -> u32 {
    let mut smallest = u32x16::splat(simd, u32::MAX);
    for (words, values) in words.as_chunks::<4>().0.iter().zip(values.as_chunks_mut::<4>().0) {
        let mut scaled = [f32x16::splat(simd, 0.0); 4];
        for (scaled, [radii, _]) in scaled.iter_mut().zip(words) {
            smallest = smallest.min(radii.load(simd));
            *scaled = in_order(simd, radii.load(simd).to_float());
        }
        for scaled in &mut scaled {
            *scaled = in_order(simd, *scaled + 0.5);
        }
        for ([excess, octaves], scaled) in values.iter_mut().zip(scaled) {
            let (exponent, rest) = split(scaled);
            excess.store(rest);
            octaves.store((i32x16::splat(simd, 32 << 23) - exponent).to_float::<f32x16<S>>());
        }
        let rests: [_; 4] = ln_1p(
            simd,
            #[inline(always)]
            |n| values[n][0].load(simd),
        );
        for ([value, octaves], rest) in values.iter_mut().zip(rests) {
            value.store(octaves.load(simd).mul_sub(LN_2 / (1 << 23) as f32, rest));
        }
    }
    smallest.reduce_min()
}

/// The root of each of two `powers` times the cosine and the sine of the angle that its second word
/// gives, by (cosine or sine, number). The two take turns, so that the processor can overlap them.
#[inline(always)]
fn turned<S: Simd>(
    simd: S,
    powers: &[[Lanes; 2]; 2],
    words: &[[Words; 2]; 2],
) -> [[f32x16<S>; 2]; 2] {
    macro_rules! both {
        ($n:ident => $value:expr) => {
            [
                {
                    let $n = 0;
                    in_order(simd, $value)
                },
                {
                    let $n = 1;
                    in_order(simd, $value)
                },
            ]
        };
    }
    let radii = both!(n => powers[n][0].load(simd).sqrt());
    // The angle covers half a turn; the lowest bit mirrors it into the other half.
    let steps = both!(n => words[n][1].load(simd).bitcast::<i32x16<S>>().to_float::<f32x16<S>>());
    let angles = both!(n => steps[n] * (PI / 4_294_967_296.0));
    let squares = both!(n => angles[n] * angles[n]);
    let mut cosines = [f32x16::splat(simd, COSINE[0]); 2];
    let mut sines = [f32x16::splat(simd, SINE[0]); 2];
    for term in 1..SINE.len() {
        sines = both!(n => sines[n].mul_add(squares[n], SINE[term]));
        cosines = both!(n => cosines[n].mul_add(squares[n], COSINE[term]));
    }
    keep_order::<S>();
    sines = both!(n => sines[n] * angles[n]);
    let mirrored = both!(n => radii[n].to_bits() ^ (words[n][1].load(simd) << 31));
    [both!(n => f32x16::from_bits(mirrored[n]) * cosines[n]), both!(n => radii[n] * sines[n])]
}

// Chebyshev fits, highest power first: cos x and sin(x)/x in x² for |x| ≤ π/2.
const COSINE: [f32; 5] =
    [0.000_023_152_417, -0.001_385_362_9, 0.041_663_572, -0.499_999_05, 0.999_999_94];
const SINE: [f32; 5] = [0.000_002_605_107_7, -0.000_198_090_17, 0.008_333_05, -0.166_666_58, 1.0];

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Isa;

    fn draw(seed: u64, count: usize) -> Vec<Complex32> {
        let mut samples = vec![Complex32::ZERO; count];
        Gaussian::new(Seed::new(seed)).fill(&mut samples);
        samples
    }

    #[test]
    fn equals_the_transform_in_double_precision() {
        Isa::each(|isa| {
            let mut source = Gaussian::new(Seed::new(1));
            for _ in 0..100 {
                source.refill();
                let words = source.words.as_flattened().as_chunks().0;
                for ([radii, angles], [cosines, sines]) in
                    words.iter().zip(source.values.as_chunks().0)
                {
                    for lane in (0..LANES).filter(|&lane| radii.0[lane] >= COARSE) {
                        let power = -((f64::from(radii.0[lane]) + 0.5) / 2f64.powi(32)).ln();
                        let angle =
                            f64::from(angles.0[lane] as i32) * std::f64::consts::PI / 2f64.powi(32);
                        let mirror = if angles.0[lane] & 1 == 1 { -1.0 } else { 1.0 };
                        let (c, s) =
                            (mirror * f64::from(cosines.0[lane]), f64::from(sines.0[lane]));
                        assert!((c * c + s * s - power).abs() < 1e-6 * (1.0 + power), "{isa}");
                        assert!((s.atan2(c) - angle).abs() < 1e-6, "{isa}");
                    }
                }
            }
        });
    }

    #[test]
    fn tails_match_the_normal_distribution_to_five_and_a_half_deviations() {
        let levels = [1.0_f32, 2.0, 3.0, 4.0, 5.0, 5.5];
        let mut counts = [0_u64; 6];
        let mut source = Gaussian::new(Seed::new(2));
        let batches = 400_000;
        for _ in 0..batches {
            let values: &[f32] = bytemuck::cast_slice(source.take(BATCH));
            for (count, level) in counts.iter_mut().zip(levels.map(|l| l * 0.5_f32.sqrt())) {
                *count += u64::from(
                    values.iter().fold(0_u32, |n, x| n.wrapping_add((x.abs() > level).into())),
                );
            }
        }
        for (count, level) in counts.into_iter().zip(levels) {
            let expected =
                (2 * BATCH * batches) as f64 * libm::erfc(f64::from(level) / 2f64.sqrt());
            assert!(
                (count as f64 - expected).abs() < 4.0 * expected.sqrt(),
                "{level}: {count}, {expected}"
            );
        }
    }

    #[test]
    fn the_tail_goes_on_past_the_smallest_word() {
        // Given a radius word of 0, the power is 32 ln 2 plus a fresh unit exponential.
        let mut source = Gaussian::new(Seed::new(3));
        source.refill();
        source
            .words
            .as_flattened_mut()
            .iter_mut()
            .step_by(2)
            .for_each(|radii| radii.0 = [0; LANES]);
        source.transform();
        let excess: Vec<f32> = (source.values.as_chunks().0.iter())
            .flat_map(|[c, s]| (0..LANES).map(|l| c.0[l].powi(2) + s.0[l].powi(2) - 32.0 * LN_2))
            .collect();
        let mean = excess.iter().sum::<f32>() / BATCH as f32;
        assert!((mean - 1.0).abs() < 4.0 / (BATCH as f32).sqrt(), "{mean}");
        assert!(excess.iter().any(|&e| e > 4.0));
    }

    #[test]
    fn samples_are_white_and_circular() {
        let samples = draw(4, 1 << 18);
        let bound = 4.5 / (samples.len() as f32).sqrt();
        for lag in 0..=2 * LANES {
            let mean = |f: fn(Complex32, Complex32) -> Complex32| {
                samples.iter().zip(&samples[lag..]).map(|(&a, &b)| f(a, b)).sum::<Complex32>()
                    / samples.len() as f32
            };
            let spike = f32::from(lag == 0);
            assert!((mean(|a, b| a * b.conj()) - spike).norm() < bound, "lag {lag}");
            assert!(mean(|a, b| a * b).norm() < bound, "lag {lag}");
            let powers = mean(|a, b| ((a.norm_sqr() - 1.0) * (b.norm_sqr() - 1.0)).into());
            assert!((powers.re - spike).abs() < bound * (1.0 + 2.0 * spike), "lag {lag}");
        }
    }

    #[test]
    fn pieces_of_any_size_give_the_same_samples() {
        // So many samples hold a few radii that need more bits.
        let whole = draw(5, 1 << 20);
        assert!(whole.iter().any(|x| x.norm_sqr() > 18.0 * LN_2));
        let cases = (1..=2 * LANES + 1).map(|piece| (piece, &whole[..1500]));
        for (piece, whole) in cases.chain([(3 * BATCH + 5, &whole[..])]) {
            let mut source = Gaussian::new(Seed::new(5));
            let mut samples = vec![Complex32::ONE; whole.len()];
            for piece in samples.chunks_mut(piece) {
                source.add(&vec![Complex32::ZERO; piece.len()], 1.0, piece);
            }
            assert!(samples == whole, "pieces of {piece}");
        }
    }
}
