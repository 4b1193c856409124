//! Conversion to a rate that may be very much lower.

use super::{Process, Resampler};
use crate::simd::vectorised;
use crate::{Complex32, Result};

/// The taps of a maximally flat half-band filter, 1, 3 and 5 samples from its middle tap of 1/2.
const HALF_BAND: [f32; 3] = [150.0 / 512.0, -25.0 / 512.0, 3.0 / 512.0];
const REACH: usize = 5;
/// From this ratio on, halving folds nothing above −70 dB onto the band that is wanted.
const HALVING_RATIO: f64 = 8.0;

/// A [`Resampler`] with no limit on how far it lowers the rate. It halves that first, which is
/// cheap.
#[derive(Debug, Clone)]
pub struct RateConverter {
    /// What each halving holds, from [`REACH`] samples before its next output on.
    halvings: Vec<Vec<Complex32>>,
    resampler: Resampler,
}

impl RateConverter {
    /// A converter from one rate to another.
    pub fn new(from_hz: f64, to_hz: f64) -> Result<Self> {
        let count = (2.0 * from_hz / to_hz / HALVING_RATIO).log2().clamp(0.0, 64.0) as i32;
        let resampler = Resampler::new(from_hz / 2_f64.powi(count), to_hz)?;
        Ok(Self { halvings: vec![vec![Complex32::ZERO; REACH]; count as usize], resampler })
    }

    fn convert(&mut self, samples: &[Complex32], is_last: bool, output: &mut Vec<Complex32>) {
        let mut halved = Vec::new();
        for (stage, held) in self.halvings.iter_mut().enumerate() {
            held.extend_from_slice(if stage == 0 { samples } else { &halved });
            held.resize(held.len() + if is_last { REACH } else { 0 }, Complex32::ZERO);
            halved.clear();
            halved.resize((held.len() + 1).saturating_sub(2 * REACH) / 2, Complex32::ZERO);
            halve(held, &mut halved);
            held.drain(..2 * halved.len());
        }
        self.resampler.push(if self.halvings.is_empty() { samples } else { &halved });
        if is_last {
            self.resampler.finish();
        }
        self.resampler.pull(usize::MAX, output);
    }
}

fn halve(input: &[Complex32], output: &mut [Complex32]) {
    let even: Vec<_> = input.iter().step_by(2).copied().collect();
    let [near, middle, far] = HALF_BAND;
    let centres = input[REACH.min(input.len())..].chunks_exact(2);
    vectorised!(_ => for ((y, x), centre) in output.iter_mut().zip(even.windows(6)).zip(centres) {
        *y = centre[0] * 0.5 + (x[2] + x[3]) * near + (x[1] + x[4]) * middle + (x[0] + x[5]) * far;
    });
}

impl Process for RateConverter {
    fn push(&mut self, samples: &[Complex32], output: &mut Vec<Complex32>) {
        self.convert(samples, false, output);
    }

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.convert(&[], true, output);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::complex::{narrow, turn};
    use crate::testing::processed;

    #[test]
    fn a_tone_keeps_its_phase_in_the_band_and_no_alias_gets_in() {
        for ratio in [0.4, 7.9, 8.0, 31.25, 1000.3] {
            let tone = |frequency: f64, count: f64| {
                (0..count as usize).map(|n| narrow(turn(frequency * n as f64))).collect::<Vec<_>>()
            };
            let folded = ratio / 2_f64.powf((ratio / 4.0_f64).log2().floor()) - 0.42;
            for (frequency, gain) in
                [(0.15, 1.0), (folded, 0.0)].into_iter().take(if ratio < 8.0 { 1 } else { 2 })
            {
                let (converter, input) = (
                    RateConverter::new(ratio, 1.0).unwrap(),
                    tone(frequency / ratio, 200.0 * ratio),
                );
                let (output, ideal) =
                    (processed(converter.clone(), &input, 777), tone(frequency, 200.0));
                assert!(
                    output.len().abs_diff(200) <= 1 && processed(converter, &input, 3) == output
                );
                assert!(
                    (50..150).all(|n| (output[n] - gain * ideal[n]).norm() < 3.2e-4),
                    "{ratio}, {frequency}"
                );
            }
        }
    }
}
