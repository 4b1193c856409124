//! Sequence detection without the carrier phase, after Colavolpe and Raheli, "Noncoherent Sequence
//! Detection of Continuous Phase Modulations".
//!
//! The trellis has no phase states, so the index may be any number.

mod hard;
mod metrics;
mod soft;

pub use hard::NoncoherentDetector;
pub(crate) use hard::NoncoherentSearch;
pub(crate) use metrics::Waveforms;

use super::Cpm;

/// The steps before and after a window, in which the survivors merge.
const MARGIN: usize = 16;

impl Cpm {
    fn waveforms(&self) -> Waveforms {
        let times = (0..self.pulse().length())
            .flat_map(|n| self.sample_times().map(move |tau| n as f64 + tau));
        Waveforms {
            m: self.m(),
            sps: self.sps(),
            pulse: times.map(|t| self.pulse().phase(t)).collect(),
            indices: (0..self.h().count()).map(|n| self.h().value(n as i64)).collect(),
        }
    }

    /// A memory for a noncoherent detector that comes near the coherent one at a moderate cost.
    pub fn noncoherent_memory(&self) -> usize {
        self.waveforms().memory_within(1 << 10, 6).max(2)
    }
}

#[cfg(test)]
mod tests;
