//! The coherent soft-in, soft-out CPM detector.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::prelude::*;

use super::{Branches, Cpm, Start};
use crate::elementary::ln;
use crate::simd::{LANES, Lanes, gather_columns, vectorised};
use crate::trellis::{Bcjr, CHUNK, Evidence, Roles, exponentiate};
use crate::{Complex32, Error, Result};

/// Finds what the signal and the other symbols' priors say about each symbol of a frame, knowing
/// the carrier phase and the timing. Clones share their tables.
///
/// Priors and results are natural logarithms of likelihoods, M per symbol, in which only the
/// differences within a symbol matter. Their sum is the logarithm of the posterior.
#[derive(Debug, Clone)]
pub struct SoftDetector {
    branches: Arc<Branches>,
    bcjr: Bcjr,
    m: usize,
    sps: usize,
    frame: usize,
}

impl SoftDetector {
    /// The frames that cost no more than one.
    pub const BATCH: usize = LANES;

    /// A detector for a modulator with this `start`, and frames of `frame` symbols.
    pub fn new(cpm: &Cpm, start: Start, frame: usize) -> Result<Self> {
        if frame == 0 {
            return Err(Error::invalid("frame", "a frame needs at least one symbol"));
        }
        let branches = Arc::new(Branches::new(cpm, start)?);
        let roles = Roles { priors: true, input_extrinsics: true, ..Roles::default() };
        let mut bcjr = Bcjr::new(&branches.trellis, roles);
        bcjr.pin(Some(branches.first_state), None);
        Ok(Self { branches, bcjr, m: cpm.m(), sps: cpm.sps(), frame })
    }

    /// The size M of the alphabet.
    pub fn m(&self) -> usize {
        self.m
    }

    /// Samples per symbol.
    pub fn sps(&self) -> usize {
        self.sps
    }

    /// Symbols per frame.
    pub fn frame(&self) -> usize {
        self.frame
    }

    /// Appends the extrinsic values of frames laid end to end, of which the last may be short.
    ///
    /// The signal has unit amplitude, and `noise_power` is the mean |x|² of the noise. Priors
    /// that are missing count as equal, and a sample that is not finite as an erasure.
    pub fn detect(
        &mut self,
        samples: &[Complex32],
        noise_power: f32,
        priors: &[f32],
        extrinsics: &mut Vec<f32>,
    ) {
        let (symbols, start) = (samples.len() / self.sps, extrinsics.len());
        extrinsics.resize(start + symbols * self.m, 0.0);
        let mut samples = samples[..symbols * self.sps].to_vec();
        for frame in samples.chunks_mut(self.frame * self.sps) {
            frame.iter_mut().zip(&self.branches.opening).for_each(|(x, turn)| *x *= turn);
        }
        let mut samples = bytemuck::cast_slice(&samples).chunks(2 * self.frame * self.sps);
        let mut priors = priors.chunks(self.frame * self.m);
        let chunk = |values: usize| vec![Lanes::ZERO; CHUNK * values];
        for output in extrinsics[start..].chunks_mut(LANES * self.frame * self.m) {
            let steps = self.frame.min(output.len() / self.m);
            let mut batch = Batch {
                branches: &self.branches,
                m: self.m,
                scale: 2.0 / noise_power.max(1e-6),
                samples: std::array::from_fn(|_| samples.next().unwrap_or_default()),
                given: std::array::from_fn(|_| priors.next().unwrap_or_default()),
                columns: chunk(2 * self.sps),
                scratch: self.branches.scratch(),
                weights: chunk(self.branches.count()),
                priors: chunk(self.m),
                output: output.chunks_mut(self.frame * self.m).collect(),
            };
            self.bcjr.run(steps, &mut batch);
        }
    }
}

/// Sixteen frames. A short one goes on with erasures, which say nothing about its symbols.
struct Batch<'a> {
    branches: &'a Branches,
    m: usize,
    scale: f32,
    samples: [&'a [f32]; LANES],
    given: [&'a [f32]; LANES],
    columns: Vec<Lanes>,
    scratch: Vec<Lanes>,
    weights: Vec<Lanes>,
    priors: Vec<Lanes>,
    output: Vec<&'a mut [f32]>,
}

impl Batch<'_> {
    #[inline(always)]
    fn weigh<S: Simd>(&mut self, simd: S, steps: Range<usize>) {
        let (values, count) = (self.columns.len() / CHUNK, self.branches.count());
        gather_columns(simd, &self.samples, steps.start * values, &mut self.columns);
        for (n, step) in steps.enumerate() {
            let weights = &mut self.weights[n * count..][..count];
            self.branches.score(
                simd,
                step,
                &self.columns[n * values..][..values],
                &mut self.scratch,
                weights,
            );
            for weight in weights.iter_mut() {
                weight.store(weight.load(simd) * self.scale);
            }
            exponentiate(simd, weights);
            exponentiate(simd, &mut self.priors[n * self.m..][..self.m]);
        }
    }
}

impl Evidence for Batch<'_> {
    fn prepare(&mut self, steps: Range<usize>) {
        for (i, priors) in (steps.start * self.m..).zip(&mut self.priors) {
            // An infinite prior is a certainty, and must stay one.
            let prior = |given: &[f32]| {
                given.get(i).filter(|x| !x.is_nan()).map_or(0.0, |x| x.clamp(-1e30, 1e30))
            };
            *priors = Lanes(self.given.map(prior));
        }
        vectorised!(simd => self.weigh(simd, steps));
    }

    fn weights(&self, _: Range<usize>) -> (&[Lanes], &[Lanes]) {
        (&self.weights, &self.priors)
    }

    fn extrinsics(&mut self, steps: Range<usize>, inputs: &[Lanes], _: &[Lanes]) {
        for (i, input) in (steps.start * self.m..).zip(inputs) {
            let logs = vectorised!(simd => ln(simd, input.load(simd)).to_array());
            for (output, log) in
                self.output.iter_mut().zip(logs).filter(|(output, _)| i < output.len())
            {
                output[i] = log;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Isa;
    use crate::testing::{cpm, modulate, noisy, sequences, squared_distance, symbols};

    #[test]
    fn equals_the_sum_over_all_sequences() {
        for (m, h, pulse, start, frame) in [
            (2, "1/2", "1rec", Start::Rest, 6),
            (2, "3/8,17/8,39/8", "2rc", Start::Lowest, 7),
            (2, "1/2", "4gauss", Start::Rest, 7),
            (3, "2/3,1/5", "2rec", Start::Rest, 4),
            (4, "4/16,5/16", "3rc", Start::Rest, 4),
        ] {
            let cpm = cpm(m, h, pulse).with_sampling(5, 0.5).unwrap();
            let modulate = |symbols: &[u8]| modulate(&cpm, start, Some(frame), symbols);
            // Two batches, the last with a short frame.
            let (count, noise) = (18 * frame + 2, 3.0);
            let samples = noisy(1, &modulate(&symbols(1, m, count)), noise);
            let priors: Vec<_> =
                symbols(2, 16, count * m).iter().map(|&x| f32::from(x) / 5.0).collect();
            let all: Vec<_> =
                sequences(m, frame).map(|symbols| (modulate(&symbols), symbols)).collect();
            let mut expected = Vec::new();
            for (samples, priors) in samples.chunks(5 * frame).zip(priors.chunks(m * frame)) {
                let mut sums = vec![0.0; priors.len()];
                for (waveform, symbols) in &all {
                    let places = || {
                        symbols[..priors.len() / m]
                            .iter()
                            .enumerate()
                            .map(|(n, &u)| n * m + usize::from(u))
                    };
                    let log = places().map(|i| f64::from(priors[i])).sum::<f64>()
                        - squared_distance(samples, waveform) / f64::from(noise);
                    places().for_each(|i| sums[i] += (log - f64::from(priors[i])).exp());
                }
                expected.extend(
                    sums.chunks(m).flat_map(|sums| {
                        sums.iter().map(|sum| (sum / sums.iter().sum::<f64>()).ln())
                    }),
                );
            }
            Isa::each(|isa| {
                let mut extrinsics = Vec::new();
                SoftDetector::new(&cpm, start, frame).unwrap().detect(
                    &samples,
                    noise,
                    &priors,
                    &mut extrinsics,
                );
                assert_eq!(extrinsics.len(), expected.len());
                for (i, (&value, expected)) in extrinsics.iter().zip(&expected).enumerate() {
                    assert!(
                        (f64::from(value) - expected).abs() < 1e-3,
                        "{isa}: {h}, {pulse}, value {i}"
                    );
                }
            });
        }
    }
}
