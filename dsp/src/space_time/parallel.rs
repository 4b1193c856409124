//! The parallel L2-orthogonal code.
//!
//! Antenna 2 sends antenna 1's CPM with a phase that gains half a cycle per symbol whatever the
//! data. The two slots of a block then cancel in ∫ s1·conj(s2) dt, and one ordinary CPM detector
//! decodes both antennas.

use std::f32::consts::FRAC_1_SQRT_2;

use super::Diversity;
use crate::complex::{narrow, turn};
use crate::cpm::{Cpm, Differences};
use crate::simd::vectorised;
use crate::trellis::{Gram, closest_event};
use crate::{Complex32, Result};

/// How antenna 2 gains its half cycle within a symbol.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ramp {
    /// Evenly: a frequency shift of half the symbol rate.
    Linear,
    /// Along the phase pulse: ordinary CPM of the amplitudes d + 1/h.
    OffsetAlphabet,
}

/// The encoder and the decoder of the parallel code. Each keeps its place in the stream.
#[derive(Debug, Clone)]
pub struct ParallelCode {
    cpm: Cpm,
    ramp: Ramp,
    /// Antenna 2's phasor over enough blocks to fill the vector loops.
    phasors: Vec<Complex32>,
    position: usize,
}

impl ParallelCode {
    /// The code for this CPM.
    pub fn new(cpm: &Cpm, ramp: Ramp) -> Self {
        let mut code = Self { cpm: cpm.clone(), ramp, phasors: Vec::new(), position: 0 };
        let block: Vec<_> = (0..2)
            .flat_map(|slot| cpm.sample_times().map(move |tau| (slot, tau)))
            .map(|(slot, tau)| turn(code.offset(slot, tau)))
            .map(narrow)
            .collect();
        code.phasors = block.repeat(512_usize.div_ceil(block.len()));
        code
    }

    /// φ2 − φ1 in cycles.
    fn offset(&self, slot: usize, tau: f64) -> f64 {
        let sum = |tau| self.cpm.pulse().phases(tau).iter().sum::<f64>();
        slot as f64 / 2.0
            + match self.ramp {
                Ramp::Linear => tau / 2.0,
                Ramp::OffsetAlphabet => sum(tau) - sum(0.0),
            }
    }

    /// Splits CPM samples between two antennas, with half of the power on each.
    pub fn encode(&mut self, input: &[Complex32], [first, second]: [&mut [Complex32]; 2]) {
        self.advance(input.len(), |at, phasors| {
            vectorised!(_ => split(&input[at..], phasors, &mut first[at..], &mut second[at..]));
        });
    }

    /// Turns the signals matched to each transmit antenna into one for a CPM detector.
    pub fn decode(&mut self, [first, second]: [&[Complex32]; 2], output: &mut [Complex32]) {
        self.advance(first.len(), |at, phasors| {
            vectorised!(_ => join(&first[at..], &second[at..], phasors, &mut output[at..]));
        });
    }

    /// Calls `run` with each offset into the next `count` samples, and the phasors from there.
    fn advance(&mut self, count: usize, mut run: impl FnMut(usize, &[Complex32])) {
        let mut done = 0;
        while done < count {
            let length = (count - done).min(self.phasors.len() - self.position);
            run(done, &self.phasors[self.position..][..length]);
            done += length;
            self.position = (self.position + length) % self.phasors.len();
        }
    }

    /// Searches all error events.
    pub fn diversity(&self) -> Result<Diversity> {
        let differences = Differences::new(&self.cpm, 2, |slot, tau| turn(self.offset(slot, tau)));
        closest_event(&differences, Gram::determinant).map(Diversity::of)
    }
}

#[inline(always)]
fn split(
    input: &[Complex32],
    phasors: &[Complex32],
    first: &mut [Complex32],
    second: &mut [Complex32],
) {
    for (((x, phasor), first), second) in input.iter().zip(phasors).zip(first).zip(second) {
        *first = x * FRAC_1_SQRT_2;
        *second = *first * phasor;
    }
}

#[inline(always)]
fn join(
    first: &[Complex32],
    second: &[Complex32],
    phasors: &[Complex32],
    output: &mut [Complex32],
) {
    for (((first, second), phasor), out) in first.iter().zip(second).zip(phasors).zip(output) {
        *out = first + second * phasor.conj();
    }
}
