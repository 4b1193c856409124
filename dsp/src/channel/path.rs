//! The gains of one path between two antennas, applied to a stream of samples.

use fearless_simd::{f32x16, prelude::*, u64x8};

use crate::Complex32;
use crate::simd::{SAMPLES, load_samples, splat_sample, store_samples, swap_parts, vectorised};

/// The gains between one pair of antennas: every `stride`th of `gains`.
#[derive(Clone, Copy)]
pub(crate) struct Path<'a> {
    gains: &'a [Complex32],
    stride: usize,
    period: usize,
    conjugate: bool,
}

impl<'a> Path<'a> {
    /// One of `gains` for each sample, or its conjugate.
    pub fn of_each(gains: &'a [Complex32], conjugate: bool) -> Self {
        Self { gains, stride: 1, period: 1, conjugate }
    }

    /// The gain at this `place` in each matrix of this `size`, or its conjugate.
    pub(super) fn of_matrix(
        size: usize,
        gains: &'a [Complex32],
        place: usize,
        period: usize,
        conjugate: bool,
    ) -> Self {
        Self { gains: &gains[place.min(gains.len())..], stride: size, period, conjugate }
    }

    /// [`Self::apply`] for the `paths` from each input to each output, which are of one matrix.
    /// Where each gain holds for one vector, it reads and writes every sample only once.
    pub(super) fn apply_all<const I: usize, const O: usize>(
        paths: [[Self; I]; O],
        inputs: [&[Complex32]; I],
        mut outputs: [&mut [Complex32]; O],
        add: bool,
    ) {
        let period = paths[0][0].period;
        // Only links with more antennas add to the outputs, and they take the paths one by one.
        let whole = if period == SAMPLES && !add { inputs[0].len() / SAMPLES } else { 0 };
        let sums = outputs.each_mut().map(|output| &mut **output);
        vectorised!(simd => Self::multiply(simd, paths, inputs, sums, whole));
        for (paths, output) in paths.iter().zip(outputs) {
            for (i, (path, input)) in paths.iter().zip(inputs).enumerate() {
                let rest = path.after(whole);
                rest.apply(&input[whole * SAMPLES..], &mut output[whole * SAMPLES..], add || i > 0);
            }
        }
    }

    /// Writes so many `vectors` of each output, for gains that each hold for one.
    #[inline(always)]
    fn multiply<S: Simd, const I: usize, const O: usize>(
        simd: S,
        paths: [[Self; I]; O],
        inputs: [&[Complex32]; I],
        outputs: [&mut [Complex32]; O],
        vectors: usize,
    ) {
        let (signs, stride) = (paths[0][0].signs(simd), paths[0][0].stride);
        for n in 0..vectors {
            let mut x = [signs; I];
            for i in 0..I {
                x[i] = load_samples(simd, &inputs[i].as_chunks::<SAMPLES>().0[n]);
            }
            for o in 0..O {
                let mut sum = None;
                for i in 0..I {
                    let gain = &paths[o][i].gains[n * stride];
                    sum = Some(product([f32x16::splat(simd, gain.re), signs * gain.im], x[i], sum));
                }
                store_samples(
                    sum.unwrap_or(signs),
                    &mut outputs[o].as_chunks_mut::<SAMPLES>().0[n],
                );
            }
        }
    }

    /// What the imaginary part of a gain is multiplied by, to give one of its [`factors`].
    #[inline(always)]
    fn signs<S: Simd>(&self, simd: S) -> f32x16<S> {
        let sign = if self.conjugate { -1.0 } else { 1.0 };
        splat_sample(simd, Complex32::new(-sign, sign))
    }

    /// Writes the products of the gains and `input`, or with `add` adds them to `output`.
    pub fn apply(&self, input: &[Complex32], output: &mut [Complex32], add: bool) {
        if input.is_empty() {
            return;
        }
        let output = &mut output[..input.len()];
        // A constant period lets the compiler drop the inner loops.
        vectorised!(simd => match self.period {
            1 => self.accumulate_each(simd, add, input, output),
            SAMPLES => self.accumulate(simd, add, SAMPLES, input, output),
            period => self.accumulate(simd, add, period, input, output),
        });
    }

    /// With one gain per sample, writes `input` times the gains plus `base`.
    pub fn apply_onto(&self, base: &[Complex32], input: &[Complex32], output: &mut [Complex32]) {
        let whole = input.len() / SAMPLES;
        let [gains, xs, bases] =
            [self.gains, input, base].map(|all| &all.as_chunks::<SAMPLES>().0[..whole]);
        let sums = &mut output.as_chunks_mut::<SAMPLES>().0[..whole];
        vectorised!(simd => {
            let signs = self.signs(simd);
            for (((gains, x), base), sum) in gains.iter().zip(xs).zip(bases).zip(sums) {
                let factors = factors(load_samples(simd, gains).bitcast(), signs);
                let base = Some(load_samples(simd, base));
                store_samples(product(factors, load_samples(simd, x), base), sum);
            }
        });
        let rest = whole * SAMPLES..input.len();
        output[rest.clone()].copy_from_slice(&base[rest.clone()]);
        self.after(rest.start).apply(&input[rest.clone()], &mut output[rest], true);
    }

    /// With one gain per sample, writes `input` times `factor` to the first of the `outputs`, and
    /// that times the gains to the second.
    pub fn scale_and_apply(
        &self,
        input: &[Complex32],
        factor: f32,
        outputs: [&mut [Complex32]; 2],
    ) {
        let (whole, [scaled, output]) = (input.len() / SAMPLES, outputs);
        let [gains, xs] = [self.gains, input].map(|all| &all.as_chunks::<SAMPLES>().0[..whole]);
        let both =
            scaled.as_chunks_mut::<SAMPLES>().0.iter_mut().zip(output.as_chunks_mut::<SAMPLES>().0);
        vectorised!(simd => {
            let (signs, factor) = (self.signs(simd), f32x16::splat(simd, factor));
            for ((gains, x), (scaled, output)) in gains.iter().zip(xs).zip(both) {
                let x = load_samples(simd, x) * factor;
                store_samples(x, scaled);
                let factors = factors(load_samples(simd, gains).bitcast(), signs);
                store_samples(product(factors, x, None), output);
            }
        });
        let rest = whole * SAMPLES..input.len();
        rest.clone().for_each(|n| scaled[n] = input[n] * factor);
        self.after(whole * SAMPLES).apply(&scaled[rest.clone()], &mut output[rest], false);
    }

    /// The same path, so many gains later.
    fn after(&self, gains: usize) -> Self {
        Self { gains: self.gains.get(gains * self.stride..).unwrap_or_default(), ..*self }
    }

    /// With one gain per sample.
    #[inline(always)]
    fn accumulate_each<S: Simd>(
        &self,
        simd: S,
        add: bool,
        input: &[Complex32],
        output: &mut [Complex32],
    ) {
        let signs = self.signs(simd);
        let (vectors, rest) = input.as_chunks::<SAMPLES>();
        let (sums, rest_sums) = output.as_chunks_mut::<SAMPLES>();
        if self.stride == 1 {
            for ((x, sum), gains) in
                vectors.iter().zip(sums).zip(self.gains.as_chunks::<SAMPLES>().0)
            {
                put(simd, add, factors(load_samples(simd, gains).bitcast(), signs), x, sum);
            }
        } else {
            for (n, (x, sum)) in vectors.iter().zip(sums).enumerate() {
                let gains = self.eight_gains(simd, n * SAMPLES, SAMPLES);
                put(simd, add, factors(gains, signs), x, sum);
            }
        }
        if !rest.is_empty() {
            // Padding keeps the rounding the same wherever the stream is cut.
            let [mut x, mut sum] = [[Complex32::ZERO; SAMPLES]; 2];
            x[..rest.len()].copy_from_slice(rest);
            sum[..rest.len()].copy_from_slice(rest_sums);
            let gains = self.eight_gains(simd, vectors.len() * SAMPLES, rest.len());
            put(simd, add, factors(gains, signs), &x, &mut sum);
            rest_sums.copy_from_slice(&sum[..rest.len()]);
        }
    }

    /// The gains from number `first` on, of which at least `count` exist.
    #[inline(always)]
    fn eight_gains<S: Simd>(&self, simd: S, first: usize, count: usize) -> u64x8<S> {
        let gains = &self.gains[first * self.stride..];
        match self.stride {
            2 if gains.len() >= 2 * SAMPLES => {
                let low: u64x8<S> = load_samples(simd, gains).bitcast();
                low.unzip_low(load_samples(simd, &gains[SAMPLES..]).bitcast::<u64x8<S>>())
            }
            stride => {
                let mut picked = [0; SAMPLES];
                for (n, picked) in picked[..count].iter_mut().enumerate() {
                    *picked = bytemuck::cast(gains[n * stride]);
                }
                u64x8::load_array(simd, picked)
            }
        }
    }

    #[inline(always)]
    fn accumulate<S: Simd>(
        &self,
        simd: S,
        add: bool,
        period: usize,
        input: &[Complex32],
        output: &mut [Complex32],
    ) {
        let sign = if self.conjugate { -1.0 } else { 1.0 };
        let whole = input.len() / period;
        let (output, last) = output.split_at_mut(whole * period);
        for (n, (input, output)) in
            input.chunks_exact(period).zip(output.chunks_exact_mut(period)).enumerate()
        {
            let gain = self.gains[n * self.stride];
            put_product(simd, add, Complex32::new(gain.re, sign * gain.im), input, output);
        }
        if !last.is_empty() {
            let gain = self.gains[whole * self.stride];
            put_product(
                simd,
                add,
                Complex32::new(gain.re, sign * gain.im),
                &input[whole * period..],
                last,
            );
        }
    }
}

/// Eight gains as (re, re) and as (−im, im).
#[inline(always)]
fn factors<S: Simd>(gains: u64x8<S>, signs: f32x16<S>) -> [f32x16<S>; 2] {
    let (re, im) = (gains << 32, gains >> 32);
    let (re, im): (f32x16<S>, f32x16<S>) =
        ((re | (re >> 32)).bitcast(), (im | (im << 32)).bitcast());
    [re, im * signs]
}

/// Writes or adds eight samples, each times its own gain, which is given as its [`factors`].
#[inline(always)]
fn put<S: Simd>(
    simd: S,
    add: bool,
    factors: [f32x16<S>; 2],
    x: &[Complex32],
    sum: &mut [Complex32],
) {
    let earlier = if add { Some(load_samples(simd, sum)) } else { None };
    store_samples(product(factors, load_samples(simd, x), earlier), sum);
}

/// The product of `x` and such `factors`, plus an `earlier` sum if there is one.
#[inline(always)]
fn product<S: Simd>(
    factors: [f32x16<S>; 2],
    x: f32x16<S>,
    earlier: Option<f32x16<S>>,
) -> f32x16<S> {
    let first = match earlier {
        Some(sum) => x.mul_add(factors[0], sum),
        None => x * factors[0],
    };
    swap_parts(x).mul_add(factors[1], first)
}

/// Writes `input` times `gain` to `output`, or adds it.
#[inline(always)]
pub(super) fn put_product<S: Simd>(
    simd: S,
    add: bool,
    gain: Complex32,
    input: &[Complex32],
    output: &mut [Complex32],
) {
    let (vectors, rest) = input.as_chunks::<SAMPLES>();
    let (sums, rest_sums) = output.as_chunks_mut::<SAMPLES>();
    let im = splat_sample(simd, Complex32::new(-1.0, 1.0)) * gain.im;
    for (x, sum) in vectors.iter().zip(sums) {
        put(simd, add, [f32x16::splat(simd, gain.re), im], x, sum);
    }
    for (x, sum) in rest.iter().zip(rest_sums) {
        *sum = if add { *sum + x * gain } else { x * gain };
    }
}
