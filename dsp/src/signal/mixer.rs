//! A shift in frequency.

use crate::Complex32;
use crate::complex::{narrow, turn};
use crate::simd::vectorised;

/// The samples that one table of phasors serves.
const RUN: u64 = 1024;

/// Multiplies sample n by exp(j2π·f·n). Rounding errors do not build up.
#[derive(Debug, Clone)]
pub struct Mixer {
    phasors: Vec<Complex32>,
    /// The cycles of a whole run, less the whole ones.
    step: f64,
    /// The phase at the start of this run, in cycles, and the samples of the run so far.
    phase: f64,
    done: usize,
}

impl Mixer {
    /// A mixer that moves a signal up by `frequency`, in cycles per sample.
    pub fn new(frequency: f64) -> Self {
        let phasors = (0..RUN).map(|n| narrow(turn(frequency * n as f64))).collect();
        Self { phasors, step: (frequency * RUN as f64).fract(), phase: 0.0, done: 0 }
    }

    /// Shifts the next samples, in place.
    pub fn mix(&mut self, mut samples: &mut [Complex32]) {
        while !samples.is_empty() {
            let (phasors, start) = (&self.phasors[self.done..], narrow(turn(self.phase)));
            let piece;
            (piece, samples) = samples.split_at_mut(samples.len().min(phasors.len()));
            self.done += piece.len();
            vectorised!(_ => for (x, phasor) in piece.iter_mut().zip(phasors) {
                *x *= phasor * start;
            });
            if self.done == self.phasors.len() {
                (self.phase, self.done) = ((self.phase + self.step).fract(), 0);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::complex::wide;

    #[test]
    fn a_constant_becomes_a_tone_that_keeps_its_phase() {
        let (mut mixer, mut samples) = (Mixer::new(-0.123_456_7), vec![Complex32::ONE; 1 << 20]);
        samples.chunks_mut(777).for_each(|piece| mixer.mix(piece));
        let error = |(n, &x)| (wide(x) - turn(-0.123_456_7 * n as f64)).norm();
        assert!(samples.iter().enumerate().map(error).all(|error| error < 1e-6));
    }
}
