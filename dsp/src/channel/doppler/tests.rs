use std::f64::consts::TAU;

use super::*;
use crate::channel::{Gains, Matrix};
use crate::complex::wide;
use crate::{Complex64, Isa};

const ONE_PATH: Matrix = Matrix { rx: 1, tx: 1 };

fn draw(shape: Matrix, doppler: &Doppler, matrices: usize) -> Vec<Complex32> {
    let mut gains = vec![Complex32::ZERO; matrices * shape.size()];
    Gains::doppler(shape, doppler, Seed::new(1)).fill(&mut gains);
    gains
}

/// Asserts that a mean is within four standard errors, taken from 50 consecutive batches.
fn assert_mean(values: impl Iterator<Item = Complex32>, expected: f64, what: &str) {
    let values: Vec<_> = values.map(wide).collect();
    let mean = |values: &[Complex64]| values.iter().sum::<Complex64>() / values.len() as f64;
    let batches: Vec<_> = values.chunks_exact(values.len() / 50).map(mean).collect();
    let (overall, count) = (mean(&batches), batches.len() as f64);
    let spread: f64 = batches.iter().map(|batch| (batch - overall).norm_sqr()).sum();
    let error = (spread / (count * (count - 1.0))).sqrt();
    assert!(error < 0.05, "{what}: a standard error of {error} shows nothing");
    assert!((overall - expected).norm() < 4.0 * error, "{what}: {overall} ± {error}, {expected}");
}

#[test]
fn an_endless_stream_has_unit_power_and_the_bessel_autocorrelation() {
    for doppler in [1e-3, 0.01, 0.03, 0.1, 0.5, 0.9] {
        let length = (4000.0 / doppler) as usize + 200_000;
        let gains = draw(ONE_PATH, &Doppler::new(doppler, 1, None).unwrap(), length);
        let stride = (0.1 / doppler) as usize + 1;
        for cycles in [0.0, 0.1, 0.25, 0.38, 0.61, 1.1, 3.0, 10.0] {
            let lag = (cycles / doppler).round() as usize;
            let pairs = || gains.iter().zip(&gains[lag..]).step_by(stride);
            let (expected, what) =
                (libm::j0(TAU * doppler * lag as f64), format!("{doppler}, {lag}"));
            assert_mean(pairs().map(|(a, b)| a * b.conj()), expected, &what);
            // Zero only if I and Q have equal power and are uncorrelated at this lag.
            assert_mean(pairs().map(|(a, b)| a * b), 0.0, &what);
        }
        let deep = gains.iter().map(|gain| f32::from(gain.norm_sqr() < 0.01).into());
        assert_mean(deep, 1.0 - (-0.01_f64).exp(), "deep fades");
    }
}

#[test]
fn paths_are_independent() {
    let gains = draw(Matrix { rx: 2, tx: 2 }, &Doppler::new(0.01, 1, None).unwrap(), 300_000);
    for (a, b) in (0..4).flat_map(|a| (0..=a).map(move |b| (a, b))) {
        let products = gains.chunks(4).step_by(10).map(|matrix| matrix[a] * matrix[b].conj());
        assert_mean(products, f64::from(a == b), &format!("paths {a} and {b}"));
    }
}

#[test]
fn frames_follow_the_autocorrelation_and_are_independent() {
    for (doppler, hold, frame, frames) in
        [(0.0, 1, 10, 4000), (3.25e-5, 2, 10_000, 1000), (0.005, 1, 140, 8000), (0.1, 1, 900, 2000)]
    {
        let statistics = Doppler::new(doppler, hold, Some(frame as u64)).unwrap();
        let gains = draw(ONE_PATH, &statistics, frames * frame);
        assert!(gains.chunks(hold as usize).all(|run| run.iter().all(|gain| *gain == run[0])));
        for lag in [0, 4, frame / 5, frame - 2] {
            let products = gains.chunks(frame).map(|gains| gains[0] * gains[lag].conj());
            assert_mean(
                products,
                libm::j0(TAU * doppler * lag as f64),
                &format!("{doppler}, {lag}"),
            );
        }
        let across = gains[frame - 1..].chunks_exact(frame).map(|gains| gains[0] * gains[1].conj());
        assert_mean(across, 0.0, &format!("{doppler}, across frames"));
    }
}

#[test]
fn the_gains_never_jump() {
    // A step is Rayleigh with mean square 2·(1 − J0), so 25 times that is never seen.
    for doppler in [3.25e-5, 0.01, 0.04] {
        Isa::each(|isa| {
            let gains = draw(ONE_PATH, &Doppler::new(doppler, 1, None).unwrap(), 400_000);
            let largest = gains.windows(2).map(|w| (w[1] - w[0]).norm_sqr()).fold(0.0, f32::max);
            let typical = 2.0 * (1.0 - libm::j0(TAU * doppler));
            assert!(f64::from(largest) < 25.0 * typical, "{isa}, {doppler}");
        });
    }
}

#[test]
fn cubics_follow_the_fastest_sinusoid() {
    let tone = |knots: f64| Complex32::cis((TAU * KNOT_SPACING * knots) as f32);
    for spacing in [2, 7, 8, 9, 40] {
        Isa::each(|isa| {
            let motion = Doppler::new(0.01, 1, None).unwrap().motion.unwrap();
            let mut path = Paths::new(motion, 1, Seed::new(1)).paths.remove(0);
            path.knots = (-1..60).map(|n| tone(n.into())).collect();
            let mut values = [Complex32::ZERO; 100 + SAMPLES];
            assert_eq!(vectorised!(simd => path.interpolate(simd, spacing, 100, &mut values)), 100);
            for (n, value) in values[..100].iter().enumerate() {
                let error = (value - tone(n as f64 / f64::from(spacing))).norm();
                assert!(20.0 * error.log10() < -65.0, "{isa}, spacing {spacing}, step {n}");
            }
        });
    }
}

#[test]
fn pieces_of_any_size_give_the_same_gains() {
    let shape = Matrix { rx: 1, tx: 3 };
    for (doppler, hold, frame) in [(0.01, 1, None), (0.2, 2, None), (0.001, 3, Some(33))] {
        let statistics = Doppler::new(doppler, hold, frame).unwrap();
        let whole = draw(shape, &statistics, 14_000);
        for piece in [1, 7, 513] {
            let mut source = Gains::doppler(shape, &statistics, Seed::new(1));
            let mut gains = vec![Complex32::ZERO; whole.len()];
            gains.chunks_mut(3 * piece).for_each(|piece| source.fill(piece));
            assert_eq!(gains, whole);
        }
    }
}

#[test]
fn unfit_rates_and_frames_are_refused() {
    for doppler in [-0.1, 1e-12, 0.6, f64::NAN] {
        assert!(Doppler::new(doppler, 2, None).is_err(), "{doppler}");
    }
    assert!(Doppler::new(0.01, 2, Some(7)).is_err());
}
