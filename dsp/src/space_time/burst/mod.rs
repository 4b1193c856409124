//! Alamouti's code on bursts of CPM.
//!
//! A frame holds two bursts, A and B. Antenna 1 sends A, then −conj(B). Antenna 2 sends B, then
//! conj(A). Both bursts start at phase 0, and their tails end A at half a cycle and B at 0, so
//! neither antenna's phase jumps between the halves. Both then end the frame at half a cycle,
//! which negating every second frame makes up for.

mod combiner;
mod detector;
mod determinants;
mod encoder;

use std::f32::consts::FRAC_1_SQRT_2;

pub use combiner::{BurstCombiner, Combining};
pub use detector::BurstDetector;
pub use determinants::{Definition, Determinants};
pub use encoder::BurstEncoder;

use crate::cpm::{Cpm, TerminatedBlocks};
use crate::signal_space::Projector;
use crate::{Error, Result};

/// The layout of the code's frames.
#[derive(Debug, Clone)]
pub struct BurstAlamouti {
    bursts: TerminatedBlocks,
    negate: bool,
}

impl BurstAlamouti {
    /// Frames of two bursts of `burst` symbols. With `negate`, every second frame is negated.
    pub fn new(cpm: &Cpm, burst: usize, negate: bool) -> Result<Self> {
        Ok(Self { bursts: TerminatedBlocks::new(cpm, burst, &[0.5, 0.0])?, negate })
    }

    /// The bursts that the modulator must send.
    pub fn bursts(&self) -> &TerminatedBlocks {
        &self.bursts
    }

    /// The factor on frame `n`.
    pub(crate) fn sign(&self, n: usize) -> f32 {
        if self.negate && n % 2 == 1 { -1.0 } else { 1.0 }
    }

    fn check(&self, projector: &Projector) -> Result<()> {
        projector.space().check_scheme(self.bursts.cpm())?;
        match projector.run() {
            Some(run) if run != self.bursts.length() => {
                let reason = format!("the projector conjugates runs of {run} symbols, not bursts");
                Err(Error::invalid("burst", reason))
            }
            _ => Ok(()),
        }
    }
}

/// Each antenna's signed amplitude, frame by frame.
#[derive(Debug, Clone, Copy)]
struct Amplitude {
    next: f32,
    negate: bool,
}

impl Amplitude {
    fn new(negate: bool) -> Self {
        Self { next: FRAC_1_SQRT_2, negate }
    }

    fn advance(&mut self) -> f32 {
        let now = self.next;
        self.next = if self.negate { -now } else { now };
        now
    }
}

#[cfg(test)]
mod tests;
