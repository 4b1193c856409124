//! A filter with any taps.

use std::f64::consts::PI;

use super::resampler::bessel_i0;
use crate::simd::vectorised;
use crate::{Complex32, Error, Result};

const MAX_TAPS: usize = 1 << 16;

/// Convolves a stream with complex taps, however the stream is cut.
#[derive(Debug, Clone)]
pub struct Fir {
    /// The last one first.
    taps: Vec<Complex32>,
    held: Vec<Complex32>,
    /// The zeros that follow the stream.
    trail: usize,
}

impl Fir {
    /// A filter that starts once all its taps are filled, so that N taps drop N − 1 samples.
    pub fn new(taps: &[Complex32]) -> Result<Self> {
        if !(1..=MAX_TAPS).contains(&taps.len()) {
            return Err(Error::invalid("taps", format!("give from 1 to {MAX_TAPS} taps")));
        }
        if !taps.iter().all(|tap| tap.is_finite()) {
            return Err(Error::invalid("taps", "a tap is too large for single precision"));
        }
        Ok(Self { taps: taps.iter().rev().copied().collect(), held: Vec::new(), trail: 0 })
    }

    /// A low-pass filter under Kaiser's window, designed for 60 dB. It passes a band `bandwidth`
    /// wide around 0, and stops from `transition` beyond its edges. Both are in cycles per sample.
    pub fn low_pass(bandwidth: f64, transition: f64) -> Result<Self> {
        const BETA: f64 = 5.653;
        if !(bandwidth > 0.0 && transition > 0.0 && bandwidth + transition < 1.0) {
            let reason =
                "the band and one transition must together be narrower than the sample rate";
            return Err(Error::invalid("bandwidth_hz", reason));
        }
        let reach = (1.9 / transition).ceil();
        Error::check_size("a filter's taps", 2.0 * reach + 1.0, MAX_TAPS, "widen the transition")?;
        let width = bandwidth + transition;
        let tap = |n: i32| {
            let n = f64::from(n);
            let sinc = if n == 0.0 { width } else { (PI * width * n).sin() / (PI * n) };
            let window = bessel_i0(BETA * (1.0 - (n / reach).powi(2)).sqrt()) / bessel_i0(BETA);
            Complex32::from((sinc * window) as f32)
        };
        Self::new(&(-reach as i32..=reach as i32).map(tap).collect::<Vec<_>>())
    }

    /// The tap at which a sample comes out: the middle if the taps' magnitudes are symmetric,
    /// and else the first of the largest.
    pub fn centre(&self) -> f64 {
        let sizes: Vec<_> = self.taps.iter().rev().map(|tap| tap.norm()).collect();
        let largest = sizes.iter().copied().fold(0.0, f32::max);
        if sizes.iter().zip(sizes.iter().rev()).all(|(a, b)| (a - b).abs() <= 1e-5 * largest) {
            return (sizes.len() - 1) as f64 / 2.0;
        }
        sizes.iter().position(|&size| size == largest).unwrap_or(0) as f64
    }

    /// The same filter between silences, with one output for each input. Each sample stays in its
    /// place, or comes half a sample late if the [`Self::centre`] lies between two taps.
    pub fn aligned(self) -> Self {
        let trail = self.centre() as usize;
        Self { held: vec![Complex32::ZERO; self.taps.len() - 1 - trail], trail, ..self }
    }

    /// Takes samples, and appends the outputs that they complete.
    pub fn push(&mut self, samples: &[Complex32], output: &mut Vec<Complex32>) {
        self.held.extend_from_slice(samples);
        let count = self.apply(&self.held, output);
        self.held.drain(..count);
    }

    /// The taps, the first one first.
    pub(crate) fn taps(&self) -> impl Iterator<Item = Complex32> {
        self.taps.iter().rev().copied()
    }

    /// Appends the outputs whose taps all lie within `samples`, and returns their number.
    pub(super) fn apply(&self, samples: &[Complex32], output: &mut Vec<Complex32>) -> usize {
        let (start, count) = (output.len(), (samples.len() + 1).saturating_sub(self.taps.len()));
        output.resize(start + count, Complex32::ZERO);
        for (first, sums) in (0..).step_by(1024).zip(output[start..].chunks_mut(1024)) {
            vectorised!(_ => {
                for (n, tap) in self.taps.iter().enumerate() {
                    for (sum, x) in sums.iter_mut().zip(&samples[first + n..]) {
                        *sum += tap * x;
                    }
                }
            });
        }
        count
    }

    /// Ends the stream, and appends the outputs that remain.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        let trail = vec![Complex32::ZERO; std::mem::take(&mut self.trail)];
        self.push(&trail, output);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noisy;

    #[test]
    fn a_designed_filter_is_flat_in_its_band_and_stops_the_rest() {
        for (bandwidth, transition) in [(0.3, 0.075), (0.01, 0.0025), (0.7, 0.1), (0.2, 0.01)] {
            let taps = Fir::low_pass(bandwidth, transition).unwrap().taps;
            for frequency in (0..=1000).map(|n| f64::from(n) / 2000.0) {
                let terms = taps.iter().zip(0..).map(|(tap, n)| {
                    crate::complex::turn(frequency * f64::from(n)) * f64::from(tap.re)
                });
                let db = 20.0 * terms.sum::<crate::Complex64>().norm().log10();
                assert!(frequency > bandwidth / 2.0 || db.abs() < 0.02, "{frequency}: {db}");
                assert!(
                    frequency < bandwidth / 2.0 + transition || db < -58.0,
                    "{frequency}: {db}"
                );
            }
        }
    }

    #[test]
    fn it_convolves_and_keeps_the_largest_tap_in_place() {
        let taps = [0.2, 0.1, 1.0, 0.3].map(|x| Complex32::new(x, -0.5 * x));
        let x = noisy(1, &[Complex32::ZERO; 3000], 1.0);
        let sum = |n: usize| -> Complex32 {
            let terms = taps.iter().enumerate();
            terms.filter_map(|(k, tap)| Some(tap * x.get(n.checked_sub(k)?)?)).sum()
        };
        let fir = Fir::new(&taps).unwrap();
        for (mut fir, first, count) in [(fir.clone(), 3, 2997), (fir.aligned(), 2, 3000)] {
            let mut y = Vec::new();
            [&x[..1], &x[1..2500], &x[2500..]].iter().for_each(|piece| fir.push(piece, &mut y));
            fir.finish(&mut y);
            assert_eq!(y.len(), count);
            assert!(y.iter().zip(first..).all(|(y, n)| (y - sum(n)).norm() < 1e-5));
        }
    }
}
