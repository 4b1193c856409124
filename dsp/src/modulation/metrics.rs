//! Log-likelihoods of received symbols, rail by rail and label by label.

use bytemuck::{Pod, Zeroable};
use fearless_simd::{f32x4, f32x16, prelude::*, u8x64};

use super::{Combined, Constellation};
use crate::simd::{LANES, Lanes, vectorised};

/// A symbol counts as no cleaner than this signal-to-noise ratio, so that metrics stay finite.
const HIGHEST_SNR: f32 = 1e9;
/// Larger terms come from a corrupt sample.
const LARGEST_TERM: f32 = 1e20;

/// The log-likelihood of an amplitude a on one rail: `linear`·a − `quadratic`·a².
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct RailMetric {
    /// 2y/N0, where y is this rail of the combiner's output.
    pub linear: f32,
    /// D/N0.
    pub quadratic: f32,
}

/// What is known about a symbol's I and Q, which may have met different fades.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct RailMetrics {
    /// The in-phase rail.
    pub i: RailMetric,
    /// The quadrature rail.
    pub q: RailMetric,
}

/// Writes the metrics of each received symbol, given the noise power at each receive antenna.
/// A symbol that is not finite is erased.
#[doc(hidden)]
pub fn rail_metrics(received: &[Combined], noise_power: f32, rails: &mut [RailMetrics]) {
    let done = vectorised!(simd => in_fours(simd, received, noise_power, rails));
    for (rails, symbol) in rails.iter_mut().zip(received).skip(done) {
        *rails = rails_of(symbol, noise_power);
    }
}

fn rails_of(symbol: &Combined, noise_power: f32) -> RailMetrics {
    let scale = noise_power.max(symbol.gain * HIGHEST_SNR.recip()).recip();
    let terms = [2.0 * symbol.value.re, 2.0 * symbol.value.im, symbol.gain].map(|x| x * scale);
    let sound = terms[0].abs() + terms[1].abs() + terms[2].abs() < LARGEST_TERM;
    let [i, q, quadratic] = if sound { terms } else { [0.0; 3] };
    let [i, q] = [i, q].map(|linear| RailMetric { linear, quadratic });
    RailMetrics { i, q }
}

/// Does the work of [`rails_of`] for all but the last few symbols, and returns their number. That is
/// 0 if one of them may be corrupt.
#[inline(always)]
fn in_fours<S: Simd>(
    simd: S,
    received: &[Combined],
    noise_power: f32,
    rails: &mut [RailMetrics],
) -> usize {
    let order =
        |floats: [u8; 4]| u8x64::from_fn(simd, |byte| 4 * floats[byte / 4 % 4] + byte as u8 % 4);
    let (as_rails, as_gains) = (order([0, 2, 1, 2]), order([2; 4]));
    let factors = f32x16::from_fn(simd, |lane| [2.0, 1.0][lane % 2]);
    let (mut energy, mut done) = (f32x16::splat(simd, 0.0), 0);
    // Each symbol is loaded with the first value of the next.
    for (symbols, rails) in received.windows(5).step_by(4).zip(rails.as_chunks_mut::<4>().0) {
        let (values, mut each) = (bytemuck::cast_slice(symbols), [f32x4::splat(simd, 0.0); 4]);
        for n in 0..4 {
            each[n] = f32x4::from_slice(simd, &values[3 * n..][..4]);
        }
        let all = each[0].combine(each[1]).combine(each[2].combine(each[3]));
        let least = all.swizzle_dyn_within_blocks(as_gains) * HIGHEST_SNR.recip();
        let terms =
            all.swizzle_dyn_within_blocks(as_rails) * factors * (1.0 / least.max(noise_power));
        terms.store_slice(bytemuck::cast_slice_mut(rails));
        (energy, done) = (terms.mul_add(terms, energy), done + 4);
    }
    // A term near the largest has no finite square.
    if energy.simd_lt(f32::INFINITY).all_true() { done } else { 0 }
}

impl Constellation {
    /// Writes the log-likelihood of each label of each symbol: the sum of its two rails'.
    pub fn metrics(&self, rails: &[RailMetrics], metrics: &mut [f32]) {
        let count = self.points().len();
        let mut tables = vec![[Lanes::ZERO; 4]; count.div_ceil(LANES)];
        for (label, point) in self.points().iter().enumerate() {
            let factors = [point.re, -point.re * point.re, point.im, -point.im * point.im];
            for (table, factor) in tables[label / LANES].iter_mut().zip(factors) {
                table.0[label % LANES] = factor;
            }
        }
        let metrics = &mut metrics[..rails.len() * count];
        vectorised!(simd => label_metrics(simd, &tables, count, rails, metrics));
    }
}

#[inline(always)]
fn label_metrics<S: Simd>(
    simd: S,
    tables: &[[Lanes; 4]],
    count: usize,
    rails: &[RailMetrics],
    metrics: &mut [f32],
) {
    for (part, [a, a2, b, b2]) in tables.iter().enumerate().rev() {
        let (a, a2, b, b2) = (a.load(simd), a2.load(simd), b.load(simd), b2.load(simd));
        if count == LANES {
            for (rails, metrics) in rails.iter().zip(metrics.as_chunks_mut().0) {
                add_rails([a, a2, b, b2], rails).store_array(metrics);
            }
            continue;
        }
        for (n, rails) in rails.iter().enumerate() {
            let sum = add_rails([a, a2, b, b2], rails);
            let rest = &mut metrics[n * count + part * LANES..];
            match rest.first_chunk_mut() {
                // The next symbol's first part comes later, and overwrites the excess.
                Some(sixteen) => sum.store_array(sixteen),
                None => rest.copy_from_slice(&sum.to_array()[..rest.len()]),
            }
        }
    }
}

/// The metrics of sixteen points, from their amplitudes and the negative squares of those.
#[inline(always)]
fn add_rails<S: Simd>(
    [a, a2, b, b2]: [f32x16<S>; 4],
    RailMetrics { i, q }: &RailMetrics,
) -> f32x16<S> {
    a.mul_add(i.linear, a2 * i.quadratic) + b.mul_add(q.linear, b2 * q.quadratic)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noisy;
    use crate::{Complex32, Isa};

    fn metrics(constellation: &Constellation, received: &[Combined], noise: f32) -> Vec<f32> {
        let mut rails = vec![RailMetrics::default(); received.len()];
        rail_metrics(received, noise, &mut rails);
        let mut metrics = vec![f32::NAN; received.len() * constellation.points().len()];
        constellation.metrics(&rails, &mut metrics);
        metrics
    }

    #[test]
    fn metrics_are_the_gaussian_log_likelihoods() {
        for (name, count) in ["bpsk", "8psk", "16qam-sp", "64qam"].into_iter().zip([33, 5, 17, 2]) {
            let constellation: Constellation = name.parse().unwrap();
            let received: Vec<_> = (noisy(1, &vec![Complex32::ZERO; count], 1.0).into_iter())
                .zip(1..)
                .map(|(value, n)| Combined { value, gain: n as f32 / 8.0 })
                .collect();
            Isa::each(|isa| {
                let all = metrics(&constellation, &received, 0.5);
                for (Combined { value, gain }, got) in
                    received.iter().zip(all.chunks(all.len() / count))
                {
                    let exact = |a: Complex32| -(value - gain * a).norm_sqr() / (gain * 0.5);
                    for (&point, got) in constellation.points().iter().zip(got) {
                        let expected = exact(point) - exact(Complex32::ZERO);
                        assert!((got - expected).abs() < 1e-4, "{isa}, {name}");
                    }
                }
            });
        }
    }

    #[test]
    fn a_symbol_has_the_same_rails_at_any_place_and_beside_a_corrupt_one() {
        let clean: Vec<_> = (noisy(2, &[Complex32::ZERO; 14], 1.0).into_iter().zip(0..))
            .map(|(value, n)| Combined { value, gain: n as f32 / 8.0 })
            .collect();
        let faults =
            [(1.0, 1.0), (f32::NAN, 1.0), (1.0, f32::NAN), (3e19, 0.0), (2e19, 1.0), (1.0, 3e38)];
        for (noise, at, (re, gain)) in [0.0, 0.5]
            .into_iter()
            .flat_map(|noise| (0..14).flat_map(move |at| faults.map(|it| (noise, at, it))))
        {
            let mut received = clean.clone();
            received[at] = Combined { value: Complex32::new(re, -re), gain };
            let expected: Vec<_> = received.iter().map(|symbol| rails_of(symbol, noise)).collect();
            Isa::each(|isa| {
                let mut rails = vec![RailMetrics::default(); received.len()];
                rail_metrics(&received, noise, &mut rails);
                assert_eq!(rails, expected, "{isa}, {noise}, {re} with gain {gain} at {at}");
            });
        }
    }

    #[test]
    fn no_noise_is_finite_and_a_corrupt_symbol_is_erased() {
        let symbol = |re, gain| Combined { value: Complex32::new(re, 0.0), gain };
        let received =
            [symbol(1.0, 1.0), symbol(f32::NAN, 1.0), symbol(3e38, 1.0), symbol(0.0, 0.0)];
        let got = metrics(&"bpsk".parse().unwrap(), &received, 0.0);
        assert!(got[0].is_finite() && got[1] - got[0] > 1e9);
        assert_eq!(got[2..], [0.0; 6]);
    }
}
