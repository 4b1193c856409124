//! The coherent soft-in, soft-out CPM detector.

use super::{Branches, Cpm, Signalling, Start, WaveformScorer};
use crate::simd::LANES;
use crate::soft::{Backlog, OnePassDetector, Stage, TrellisDetector, precision};
use crate::{Complex32, Result};

impl Cpm {
    /// The coherent detector as a soft-in, soft-out stage, for a signal of unit amplitude in noise
    /// of this power. With frames of `frame` symbols it is exact. An endless stream is cut into
    /// windows that overlap, and the priors of one window do not reach the next.
    pub fn soft_detector(
        &self,
        start: Start,
        frame: Option<usize>,
        noise_power: f32,
    ) -> Result<impl Stage + Clone + use<>> {
        stage(self, start, frame, noise_power)
    }
}

fn stage(
    cpm: &Cpm,
    start: Start,
    frame: Option<usize>,
    noise_power: f32,
) -> Result<TrellisDetector<WaveformScorer>> {
    let signalling = Signalling { m: cpm.m(), sps: cpm.sps(), symbols: 1, streams: 1 };
    WaveformScorer::detector(
        Branches::new(cpm, start)?,
        signalling,
        frame,
        2.0 * precision(noise_power),
    )
}

/// Finds what the signal and the other symbols' priors say about each symbol of a frame, knowing
/// the carrier phase and the timing. Clones share their tables.
///
/// Priors and results are natural logarithms of likelihoods, M per symbol, in which only the
/// differences within a symbol matter. Their sum is the logarithm of the posterior.
#[derive(Debug, Clone)]
pub struct SoftDetector(TrellisDetector<WaveformScorer>);

impl SoftDetector {
    /// The frames that cost no more than one.
    pub const BATCH: usize = LANES;

    /// A detector for a modulator with this `start`, and frames of `frame` symbols.
    pub fn new(cpm: &Cpm, start: Start, frame: usize) -> Result<Self> {
        stage(cpm, start, Some(frame), 1.0).map(Self)
    }

    /// The size M of the alphabet.
    pub fn m(&self) -> usize {
        self.0.shape().m
    }

    /// Samples per symbol.
    pub fn sps(&self) -> usize {
        self.0.shape().items / self.frame()
    }

    /// Symbols per frame.
    pub fn frame(&self) -> usize {
        self.0.shape().symbols
    }

    /// The detector as a stage, for noise with this mean |x|².
    pub fn stage(&self, noise_power: f32) -> impl Stage + Clone + use<> {
        let mut stage = self.0.clone();
        stage.scorer().scale = 2.0 * precision(noise_power);
        stage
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
        let (shape, stage) = (self.0.shape(), Box::new(self.stage(noise_power)));
        let mut detector = OnePassDetector::new(stage).expect("`new` has checked the shape");
        let (mut backlog, mut priors) =
            (Backlog::new::<Complex32>(shape, 1), priors.chunks(LANES * shape.values()));
        for samples in samples.chunks(LANES * shape.items) {
            backlog.push(&[samples], &[]);
            detector.detect(&mut backlog, priors.next().unwrap_or_default(), extrinsics);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Isa;
    use crate::testing::{cpm, modulate, noisy, priors, sequences, squared_distance, symbols};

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
            let priors = priors(count * m);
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
