//! The parallel L2-orthogonal code.
//!
//! Antenna 2 sends antenna 1's CPM with a phase that gains half a cycle per symbol whatever the
//! data. The two slots of a block then cancel in ∫ s1·conj(s2) dt, and one ordinary CPM detector
//! decodes both antennas. With Lt antennas, antenna a gains a/Lt cycles per symbol, after Hesse,
//! Lebrun and Deneire, "Full Rate L2-Orthogonal Space-Time CPM for Three Antennas".

use super::Diversity;
use crate::channel::Path;
use crate::complex::{narrow, turn};
use crate::cpm::{Cpm, Differences};
use crate::simd::Aligned;
use crate::trellis::{Gram, closest_event};
use crate::{Complex32, Error, Result};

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
    /// The phasor of each antenna but the first, over enough blocks to fill the vector loops.
    phasors: Vec<Aligned>,
    position: usize,
}

impl ParallelCode {
    /// The code for this CPM, on two antennas.
    pub fn new(cpm: &Cpm, ramp: Ramp) -> Self {
        Self { cpm: cpm.clone(), ramp, phasors: Vec::new(), position: 0 }.tabulated(2)
    }

    /// The same code on 2, 3 or 4 antennas.
    pub fn with_antennas(self, tx: usize) -> Result<Self> {
        if !(2..=4).contains(&tx) {
            return Err(Error::invalid(
                "tx",
                format!("the parallel code takes 2 to 4 antennas, not {tx}"),
            ));
        }
        Ok(self.tabulated(tx))
    }

    fn tabulated(self, tx: usize) -> Self {
        let times = || (0..tx).flat_map(|slot| self.cpm.sample_times().map(move |tau| (slot, tau)));
        let phasors = |antenna: usize| {
            let scale = (2 * antenna) as f64 / tx as f64;
            let block: Vec<_> =
                times().map(|(slot, tau)| narrow(turn(scale * self.offset(slot, tau)))).collect();
            block.repeat(1024_usize.div_ceil(block.len())).into()
        };
        Self { phasors: (1..tx).map(phasors).collect(), position: 0, ..self }
    }

    /// The transmit antennas, and so the symbols in a block.
    pub fn antennas(&self) -> usize {
        self.phasors.len() + 1
    }

    /// φ2 − φ1 in cycles, for two antennas.
    fn offset(&self, slot: usize, tau: f64) -> f64 {
        let sum = |tau| self.cpm.pulse().phases(tau).iter().sum::<f64>();
        slot as f64 / 2.0
            + match self.ramp {
                Ramp::Linear => tau / 2.0,
                Ramp::OffsetAlphabet => sum(tau) - sum(0.0),
            }
    }

    /// [`Self::spread`] for two antennas.
    pub fn encode(&mut self, input: &[Complex32], mut antennas: [&mut [Complex32]; 2]) {
        self.spread(input, &mut antennas);
    }

    /// [`Self::gather`] for two antennas.
    pub fn decode(&mut self, matched: [&[Complex32]; 2], output: &mut [Complex32]) {
        self.gather(&matched, output);
    }

    /// Splits CPM samples between the antennas, with an equal share of the power on each.
    pub fn spread(&mut self, input: &[Complex32], antennas: &mut [&mut [Complex32]]) {
        let amplitude = (self.antennas() as f64).sqrt().recip() as f32;
        let Some((first, others)) = antennas.split_first_mut() else { return };
        self.advance(input.len(), |antenna, at, phasors| {
            let (path, own) = (Path::of_each(phasors, false), at..at + phasors.len());
            let (first, output) = (&mut first[own.clone()], &mut others[antenna][at..]);
            match antenna {
                0 => path.scale_and_apply(&input[own], amplitude, [first, output]),
                _ => path.apply(first, output, false),
            }
        });
    }

    /// Turns the signals matched to each transmit antenna into one for a CPM detector.
    pub fn gather(&mut self, matched: &[&[Complex32]], output: &mut [Complex32]) {
        self.advance(matched[0].len(), |antenna, at, phasors| {
            let (own, output) = (at..at + phasors.len(), &mut output[at..at + phasors.len()]);
            let (path, input) = (Path::of_each(phasors, true), &matched[antenna + 1][own.clone()]);
            match antenna {
                0 => path.apply_onto(&matched[0][own], input, output),
                _ => path.apply(input, output, true),
            }
        });
    }

    /// Calls `run` with each row of phasors, each offset into the next `count` samples, and the
    /// phasors from there.
    fn advance(&mut self, count: usize, mut run: impl FnMut(usize, usize, &[Complex32])) {
        let (mut done, period) = (0, self.phasors[0].len());
        while done < count {
            let length = (count - done).min(period - self.position);
            for (antenna, phasors) in self.phasors.iter().enumerate() {
                run(antenna, done, &phasors[self.position..][..length]);
            }
            done += length;
            self.position = (self.position + length) % period;
        }
    }

    /// Searches all error events of a code on two antennas.
    pub fn diversity(&self) -> Result<Diversity> {
        if self.antennas() > 2 {
            return Err(Error::invalid(
                "tx",
                "the search for the closest error event takes only two antennas",
            ));
        }
        let differences = Differences::new(&self.cpm, 2, |slot, tau| turn(self.offset(slot, tau)));
        closest_event(&differences, Gram::determinant).map(Diversity::of)
    }
}
