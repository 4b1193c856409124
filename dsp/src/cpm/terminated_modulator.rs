//! The modulator of terminated bursts.

use super::{Modulator, Start, TerminatedBlocks};
use crate::complex::narrow;
use crate::{Complex32, Error, Result};

/// Turns symbol indices into [`TerminatedBlocks`] of unit amplitude.
#[derive(Debug, Clone)]
pub struct TerminatedModulator {
    bursts: TerminatedBlocks,
    modulator: Modulator,
    rotation: Complex32,
    symbols: Vec<u8>,
}

impl TerminatedModulator {
    /// A modulator for frames of `bursts`.
    pub fn new(bursts: &TerminatedBlocks) -> Result<Self> {
        Ok(Self {
            bursts: bursts.clone(),
            modulator: Modulator::new(bursts.cpm(), Start::Lowest, Some(bursts.length()))?,
            rotation: narrow(bursts.cpm().burst_rotation()),
            symbols: Vec::new(),
        })
    }

    /// What it sends.
    pub fn bursts(&self) -> &TerminatedBlocks {
        &self.bursts
    }

    /// Fills `samples` with whole frames. Zeros complete the data if they run out.
    pub fn modulate(&mut self, data: &[u8], samples: &mut [Complex32]) -> Result<()> {
        let bursts = &self.bursts;
        Error::check_symbols(data, bursts.cpm().m())?;
        self.symbols.clear();
        self.symbols.resize(samples.len() / bursts.cpm().sps(), 0);
        let mut data = data.chunks(bursts.data());
        for (n, symbols) in self.symbols.chunks_exact_mut(bursts.length()).enumerate() {
            let data = data.next().unwrap_or_default();
            symbols[..data.len()].copy_from_slice(data);
            bursts.terminate(n % bursts.count(), symbols);
        }
        self.modulator.modulate(&self.symbols, samples)?;
        if self.rotation != Complex32::ONE {
            samples.iter_mut().for_each(|sample| *sample *= self.rotation);
        }
        Ok(())
    }
}
