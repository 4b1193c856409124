//! The differential encoder.

use super::DifferentialCode;
use crate::complex::narrow;
use crate::random::{Seed, Uniform};
use crate::{Complex32, Error, Result};

/// Turns labels into frames of symbols, of unit power over all antennas.
///
/// It steps through the group's table, so rounding never builds up.
#[derive(Debug, Clone)]
pub struct DifferentialEncoder {
    code: DifferentialCode,
    /// Indexed by (antenna, state, symbol).
    rows: Vec<Complex32>,
    filler: Uniform,
    states: Vec<u8>,
}

impl DifferentialEncoder {
    /// An encoder for `code`. On offset QPSK, `seed` draws the block that closes each frame,
    /// so that the last data block has the same neighbours as any other.
    pub fn new(code: &DifferentialCode, seed: Seed) -> Self {
        let size = code.group.antennas();
        let rows = (0..size)
            .flat_map(|row| {
                code.blocks
                    .iter()
                    .flat_map(move |block| (0..size).map(move |column| &block[(row, column)]))
            })
            .map(|entry| narrow(entry * code.amplitude()));
        Self {
            rows: rows.collect(),
            code: code.clone(),
            filler: Uniform::new(seed),
            states: Vec::new(),
        }
    }

    /// The code.
    pub fn code(&self) -> &DifferentialCode {
        &self.code
    }

    /// Writes [`DifferentialCode::symbols`] to each antenna. Labels after the last whole frame
    /// make a short one.
    pub fn encode(&mut self, labels: &[u8], antennas: &mut [&mut [Complex32]]) -> Result<()> {
        let group = &self.code.group;
        Error::check_symbols(labels, group.labels())?;
        self.states.clear();
        for frame in labels.chunks(self.code.frame()) {
            let mut state = group.identity;
            self.states.extend(std::iter::repeat_n(state as u8, self.code.lead()));
            self.states.extend(frame.iter().map(|&label| {
                state = group.product(state, label.into());
                state as u8
            }));
            if self.code.is_offset() {
                self.states.push(self.filler.below(group.size() as u32) as u8);
            }
        }
        let size = group.antennas();
        for (rows, symbols) in self.rows.chunks(group.size() * size).zip(antennas) {
            // A constant size spares a call to memcpy for each block.
            match size {
                2 => look_up(2, rows, &self.states, symbols),
                _ => look_up(size, rows, &self.states, symbols),
            }
        }
        Ok(())
    }
}

#[inline(always)]
fn look_up(size: usize, rows: &[Complex32], states: &[u8], symbols: &mut [Complex32]) {
    for (row, &state) in symbols[..states.len() * size].chunks_exact_mut(size).zip(states) {
        row.copy_from_slice(&rows[usize::from(state) * size..][..size]);
    }
}
