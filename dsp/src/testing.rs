//! Inputs for the unit tests.

use crate::Complex32;
use crate::cpm::{Cpm, Modulator, Start};
use crate::random::{Gaussian, Seed, Uniform};
use crate::soft::{Backlog, Decide, OnePassDetector, Stage};

pub fn symbols(seed: u64, m: usize, count: usize) -> Vec<u8> {
    let mut uniform = Uniform::new(Seed::new(seed));
    (0..count).map(|_| uniform.below(m as u32) as u8).collect()
}

pub fn noisy(seed: u64, samples: &[Complex32], power: f32) -> Vec<Complex32> {
    let mut out = vec![Complex32::ZERO; samples.len()];
    Gaussian::new(Seed::new(seed).named("noise")).add(samples, power, &mut out);
    out
}

pub fn cpm(m: usize, h: &str, pulse: &str) -> Cpm {
    Cpm::new(m, h.parse().unwrap(), pulse.parse().unwrap()).unwrap()
}

pub fn modulate(cpm: &Cpm, start: Start, frame: Option<usize>, symbols: &[u8]) -> Vec<Complex32> {
    let mut samples = vec![Complex32::ZERO; symbols.len() * cpm.sps()];
    Modulator::new(cpm, start, frame).unwrap().modulate(symbols, &mut samples).unwrap();
    samples
}

/// Every sequence of `length` symbols.
pub fn sequences(m: usize, length: usize) -> impl Iterator<Item = Vec<u8>> {
    (0..m.pow(length as u32))
        .map(move |code| (0..length as u32).map(|i| (code / m.pow(i) % m) as u8).collect())
}

pub fn squared_distance(a: &[Complex32], b: &[Complex32]) -> f64 {
    a.iter().zip(b).map(|(a, b)| f64::from((a - b).norm_sqr())).sum()
}

/// Priors for so many values, from 0 to 3.
pub fn priors(count: usize) -> Vec<f32> {
    symbols(2, 16, count).iter().map(|&x| f32::from(x) / 5.0).collect()
}

/// The extrinsic metrics that `stage` gives for a whole stream.
pub fn soft_values<T: bytemuck::Pod>(
    stage: impl Stage + 'static,
    inputs: &[&[T]],
    gains: &[Complex32],
    priors: &[f32],
) -> Vec<f32> {
    let (mut backlog, mut values) = (Backlog::new::<T>(stage.shape(), inputs.len()), Vec::new());
    let mut detector = OnePassDetector::new(Box::new(stage)).unwrap();
    backlog.push(inputs, gains);
    while backlog.symbols(1) > 0 {
        detector.detect(&mut backlog, priors.get(values.len()..).unwrap_or_default(), &mut values);
    }
    values
}

/// The symbols that `detector` decides on for a whole stream.
pub fn decisions(
    mut detector: impl Decide,
    inputs: &[&[Complex32]],
    gains: &[Complex32],
) -> Vec<u8> {
    let (mut backlog, mut symbols) =
        (Backlog::new::<Complex32>(detector.shape(), inputs.len()), Vec::new());
    backlog.push(inputs, gains);
    while backlog.symbols(1) > 0 {
        backlog.decide(&mut detector, &mut symbols);
    }
    symbols
}

pub fn borrowed(streams: &[Vec<Complex32>]) -> Vec<&[Complex32]> {
    streams.iter().map(Vec::as_slice).collect()
}

/// Asserts that `found` holds the extrinsics of one frame, as a sum over all its sequences gives
/// them.
#[track_caller]
pub fn assert_exhaustive(
    m: usize,
    priors: &[f32],
    found: &[f32],
    log_likelihood: impl Fn(&[u8]) -> f64,
) {
    let mut sums = vec![0.0; priors.len()];
    for symbols in sequences(m, priors.len() / m) {
        let places = || symbols.iter().enumerate().map(|(n, &u)| n * m + usize::from(u));
        let log = places().map(|i| f64::from(priors[i])).sum::<f64>() + log_likelihood(&symbols);
        places().for_each(|i| sums[i] += (log - f64::from(priors[i])).exp());
    }
    assert_eq!(found.len(), sums.len());
    for (sums, found) in sums.chunks(m).zip(found.chunks(m)) {
        for (sum, value) in sums.iter().zip(found) {
            let expected = (sum / sums[0]).ln();
            assert!(
                (f64::from(value - found[0]) - expected).abs() < 2e-3,
                "{found:?} for {sums:?}"
            );
        }
    }
}

/// The likeliest value of each symbol.
pub fn likeliest(m: usize, metrics: &[f32]) -> Vec<u8> {
    let best = |values: &[f32]| (0..m).rev().max_by(|&a, &b| values[a].total_cmp(&values[b]));
    metrics.chunks(m).map(|values| best(values).unwrap() as u8).collect()
}

/// What `process` makes of an `input` that comes in pieces of this length.
pub fn processed(
    mut process: impl crate::signal::Process,
    input: &[Complex32],
    piece: usize,
) -> Vec<Complex32> {
    let mut output = Vec::new();
    input.chunks(piece).for_each(|piece| process.push(piece, &mut output));
    process.finish(&mut output);
    output
}
