//! The Wang-Xia L2-orthogonal code, after Hesse, Lebrun and Deneire.
//!
//! As in Alamouti's code, antenna 2 sends the conjugate of the other slot's symbols. A phase
//! correction that depends on the whole block keeps it continuous, so the trellis takes two
//! symbols per step.

mod detector;
mod distance;
mod modulator;

pub use detector::WangXiaDetector;
use distance::Pairs;
pub use modulator::WangXiaModulator;

use super::Diversity;
use crate::complex::turn;
use crate::cpm::{Cpm, State};
use crate::trellis::{Gram, closest_event};
use crate::{Complex64, Error, Result};

/// The form of antenna 2's phase correction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Correction {
    /// The whole correction, shaped by a pulse of the other family: raised cosine for a
    /// rectangular pulse, and rectangular otherwise. A pulse longer than two symbols is bent to
    /// meet the signal's own at whole symbols, as continuity requires.
    Full,
    /// The correction modulo one cycle, as a linear ramp. It can cost the code its diversity.
    Reduced,
}

/// The Wang-Xia code for one single-h CPM. Each frame starts after symbols of index 0.
#[derive(Debug, Clone)]
pub struct WangXiaCode {
    cpm: Cpm,
    correction: Correction,
}

/// The pulses at one time τ within a slot.
struct Instant {
    tau: f64,
    pulse: Vec<f64>,
    correction_pulse: Vec<f64>,
}

impl WangXiaCode {
    /// Refuses multi-h CPM, and a trellis past the size limits.
    pub fn new(cpm: &Cpm, correction: Correction) -> Result<Self> {
        if cpm.h().count() > 1 {
            return Err(Error::invalid(
                "h",
                "the Wang-Xia code takes one index; the parallel code takes several",
            ));
        }
        cpm.check_trellis(cpm.phases() / 2, cpm.m().pow(2), 4 * cpm.sps())?;
        Ok(Self { cpm: cpm.clone(), correction })
    }

    /// Samples per symbol.
    pub fn sps(&self) -> usize {
        self.cpm.sps()
    }

    /// Searches all error events.
    pub fn diversity(&self) -> Result<Diversity> {
        closest_event(&Pairs::new(self)?, Gram::determinant).map(Diversity::of)
    }

    fn states(&self) -> usize {
        self.cpm.phases() / 2 * self.cpm.histories()
    }

    fn inputs(&self) -> usize {
        self.cpm.m().pow(2)
    }

    /// The CPM's state before each slot of a branch and after it, and the two symbols.
    fn walk(&self, branch: usize) -> ([State; 3], [usize; 2]) {
        let (cpm, input) = (&self.cpm, branch % self.inputs());
        let symbols = [input / cpm.m(), input % cpm.m()];
        let first = cpm.state(branch / self.inputs());
        // Two symbols always move the phase by an even number of units.
        let first = State { phase: 2 * first.phase, ..first };
        let second = cpm.advance(0, first, symbols[0], None);
        ([first, second, cpm.advance(1, second, symbols[1], None)], symbols)
    }

    fn next_state(&self, branch: usize) -> usize {
        let last = self.walk(branch).0[2];
        self.cpm.number(State { phase: last.phase / 2, ..last })
    }

    /// The unit-amplitude signals of the first `branches` branches at `times` within each slot,
    /// indexed by (branch, slot, antenna, time).
    fn waveforms(&self, branches: usize, times: impl Iterator<Item = f64>) -> Vec<Complex64> {
        let cpm = &self.cpm;
        let instant = |tau| Instant {
            tau,
            pulse: cpm.pulse().phases(tau),
            correction_pulse: cpm.pulse().other_family_phases(tau),
        };
        let (start, end) = (instant(0.0), instant(1.0));
        let instants: Vec<_> = times.map(instant).collect();
        let mut samples = Vec::with_capacity(branches * 4 * instants.len());
        for branch in 0..branches {
            let (states, symbols) = self.walk(branch);
            let weights =
                [0, 1].map(|slot| cpm.weights(0, states[slot].history, symbols[slot], None));
            let both: Vec<_> = weights[0].iter().zip(&weights[1]).map(|(a, b)| a + b).collect();
            // Σ e_i (q(τ + i) − q(i)), where e_i is h times the sum of the two slots' amplitudes.
            let rise =
                |to: &[f64], from: &[f64]| cpm.phase(0, &both, to) - cpm.phase(0, &both, from);
            let correction = |at: &Instant| match self.correction {
                Correction::Full => {
                    let (to, from) = (&at.correction_pulse, &start.correction_pulse);
                    rise(to, from) + to.iter().sum::<f64>() - from.iter().sum::<f64>()
                }
                Correction::Reduced => {
                    let total = rise(&end.pulse, &start.pulse);
                    (0.5 + total - (total + 1e-9).floor()) * at.tau
                }
            };
            for slot in 0..2 {
                let first = |at: &Instant| cpm.phase(states[slot].phase, &weights[slot], &at.pulse);
                let second = |at: &Instant| {
                    first(at) + slot as f64 / 2.0 + correction(at) - rise(&at.pulse, &start.pulse)
                };
                samples.extend(
                    instants.iter().map(first).chain(instants.iter().map(second)).map(turn),
                );
            }
        }
        samples
    }
}

fn check_frame(frame: Option<usize>) -> Result<()> {
    match frame {
        Some(frame) if frame == 0 || frame % 2 == 1 => Err(Error::invalid(
            "frame",
            format!("a frame holds whole blocks of two symbols, not {frame} symbols"),
        )),
        _ => Ok(()),
    }
}
