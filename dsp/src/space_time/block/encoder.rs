//! The encoder of a block code.

use fearless_simd::{f32x16, prelude::*};

use super::BlockCode;
use crate::complex::narrow;
use crate::modulation::Constellation;
use crate::simd::{SAMPLES, load_samples, store_samples, vectorised};
use crate::{Complex32, Result};

/// Spreads blocks of symbols over the antennas, which together send with unit mean power.
#[derive(Debug, Clone)]
pub struct BlockEncoder {
    code: BlockCode,
    /// What each part of each symbol adds, indexed by (antenna, run of slots, part).
    table: Vec<[Complex32; SAMPLES]>,
    sent: Vec<Complex32>,
}

impl BlockEncoder {
    /// An encoder for the points of `constellation`, on which the mean power depends.
    pub fn new(code: &BlockCode, constellation: &Constellation) -> Result<Self> {
        let (dispersion, mut table) = (code.scaled_for(constellation)?, Vec::new());
        for antenna in 0..code.antennas() {
            for first in (0..code.slots()).step_by(SAMPLES) {
                table.extend(dispersion.iter().map(|matrix| {
                    let entry = |slot: usize| matrix.get((first + slot, antenna)).copied();
                    std::array::from_fn(|slot| narrow(entry(slot).unwrap_or_default()))
                }));
            }
        }
        Ok(Self { code: code.clone(), table, sent: Vec::new() })
    }

    /// The code.
    pub fn code(&self) -> &BlockCode {
        &self.code
    }

    /// Writes each antenna's samples, one per time slot. Zeros complete the last block.
    pub fn encode(&mut self, symbols: &[Complex32], antennas: &mut [&mut [Complex32]]) {
        let (slots, parts) = (self.code.slots(), 2 * self.code.symbols());
        let values: &[f32] = bytemuck::cast_slice(symbols);
        let count = values.len().div_ceil(parts) * slots;
        self.sent.resize(count + SAMPLES, Complex32::ZERO);
        for (table, output) in self.table.chunks(slots.div_ceil(SAMPLES) * parts).zip(antennas) {
            // A vector reaches past a short block, where the next block overwrites it.
            vectorised!(simd => for (block, values) in values.chunks(parts).enumerate() {
                for (run, table) in table.chunks_exact(parts).enumerate() {
                    let mut sum = f32x16::splat(simd, 0.0);
                    for (samples, &value) in table.iter().zip(values) {
                        sum = load_samples(simd, samples).mul_add(value, sum);
                    }
                    store_samples(sum, &mut self.sent[block * slots + run * SAMPLES..]);
                }
            });
            output[..count].copy_from_slice(&self.sent[..count]);
        }
    }
}
