//! Inputs for the unit tests.

use crate::Complex32;
use crate::cpm::{Cpm, Modulator, Start};
use crate::random::{Gaussian, Seed, Uniform};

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
