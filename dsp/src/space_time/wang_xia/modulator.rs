//! The modulator of the Wang-Xia code.

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

use super::{WangXiaCode, check_frame};
use crate::complex::narrow;
use crate::{Complex32, Error, Result};

/// Turns symbols into two antennas' samples, with half of the power on each.
#[derive(Debug, Clone)]
pub struct WangXiaModulator {
    m: usize,
    sps: usize,
    samples: Arc<[Complex32]>,
    next: Arc<[usize]>,
    frame: Option<usize>,
    state: usize,
    position: usize,
}

impl WangXiaModulator {
    /// A modulator that starts afresh every `frame` symbols, an even number, or never.
    pub fn new(code: &WangXiaCode, frame: Option<usize>) -> Result<Self> {
        check_frame(frame)?;
        let branches = code.states() * code.inputs();
        let samples = (code.waveforms(branches, code.cpm.sample_times()).iter())
            .map(|x| narrow(x * FRAC_1_SQRT_2))
            .collect();
        let next = (0..branches).map(|branch| code.next_state(branch)).collect();
        Ok(Self { m: code.cpm.m(), sps: code.sps(), samples, next, frame, state: 0, position: 0 })
    }

    /// Samples per symbol.
    pub fn sps(&self) -> usize {
        self.sps
    }

    /// Writes 2·`sps` samples per antenna for each pair of symbols. A symbol of index 0
    /// completes a last half block.
    pub fn modulate(&mut self, symbols: &[u8], antennas: [&mut [Complex32]; 2]) -> Result<()> {
        Error::check_symbols(symbols, self.m)?;
        let sps = self.sps;
        for (block, pair) in symbols.chunks(2).enumerate() {
            let second = pair.get(1).copied().unwrap_or(0);
            let branch =
                (self.state * self.m + usize::from(pair[0])) * self.m + usize::from(second);
            for (i, piece) in
                self.samples[branch * 4 * sps..][..4 * sps].chunks_exact(sps).enumerate()
            {
                antennas[i % 2][(2 * block + i / 2) * sps..][..sps].copy_from_slice(piece);
            }
            (self.state, self.position) = (self.next[branch], self.position + 2);
            if Some(self.position) == self.frame {
                (self.state, self.position) = (0, 0);
            }
        }
        Ok(())
    }
}
