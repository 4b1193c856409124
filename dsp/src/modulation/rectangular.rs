//! Filters matched to rectangular pulses.

use super::oqpsk::chip;
use crate::{Complex32, Error, Result};

/// A decimating mean: the matched filter of a rectangular pulse, at unit gain.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RectangularFilter {
    hop: usize,
    span: usize,
}

impl RectangularFilter {
    /// Averages over each symbol.
    pub fn symbol(sps: usize) -> Result<Self> {
        if sps == 0 {
            return Err(Error::invalid("sps", "a symbol needs at least one sample"));
        }
        Ok(Self { hop: sps, span: sps })
    }

    /// Averages over each half symbol. Nothing of offset QPSK is lost, and white noise stays white.
    pub fn chip(sps: usize) -> Result<Self> {
        Self::symbol(chip(sps)?)
    }

    /// Averages over a whole symbol, every half symbol: the pulses of both rails of offset QPSK.
    /// The noise of neighbouring outputs has a correlation of ½.
    pub fn offset_pulse(sps: usize) -> Result<Self> {
        Ok(Self { hop: chip(sps)?, span: sps })
    }

    /// The samples from one output to the next.
    pub fn hop(&self) -> usize {
        self.hop
    }

    /// The samples that one output averages.
    pub fn span(&self) -> usize {
        self.span
    }

    /// Fills `outputs`. Samples past the end count as zero.
    pub fn filter(&self, samples: &[Complex32], outputs: &mut [Complex32]) {
        if self.span == 1 && samples.len() >= outputs.len() {
            return outputs.copy_from_slice(&samples[..outputs.len()]);
        }
        let scale = 1.0 / self.span as f32;
        for (n, output) in outputs.iter_mut().enumerate() {
            let rest = samples.get(n * self.hop..).unwrap_or_default();
            *output = rest.iter().take(self.span).sum::<Complex32>() * scale;
        }
    }
}
