//! Offset QPSK with rectangular pulses. A *chip* is half a symbol.

use crate::{Complex32, Error, Result};

/// The samples in a chip.
pub(super) fn chip(sps: usize) -> Result<usize> {
    if sps == 0 || !sps.is_multiple_of(2) {
        let reason =
            format!("a half-symbol offset needs an even number of samples per symbol, not {sps}");
        return Err(Error::invalid("sps", reason));
    }
    Ok(sps / 2)
}

/// A modulator whose quadrature rail lags by half a symbol.
///
/// The first quadrature pulse starts a chip early, which keeps the envelope constant, and the
/// last is cut short.
#[derive(Debug, Clone)]
pub struct Oqpsk {
    chip: usize,
    quadrature: Option<f32>,
}

impl Oqpsk {
    /// A modulator with an even number of samples per symbol.
    pub fn new(sps: usize) -> Result<Self> {
        Ok(Self { chip: chip(sps)?, quadrature: None })
    }

    /// Samples per symbol.
    pub fn sps(&self) -> usize {
        2 * self.chip
    }

    /// Writes the samples of the next symbols.
    pub fn modulate(&mut self, symbols: &[Complex32], samples: &mut [Complex32]) {
        let Some(first) = symbols.first() else { return };
        let before = self.quadrature.unwrap_or(first.im);
        self.quadrature = Some(match self.chip {
            1 => hold(1, before, symbols, samples),
            chip => hold(chip, before, symbols, samples),
        });
    }
}

/// Returns the last quadrature value.
#[inline(always)]
fn hold(chip: usize, mut before: f32, symbols: &[Complex32], samples: &mut [Complex32]) -> f32 {
    for (symbol, samples) in symbols.iter().zip(samples.chunks_exact_mut(2 * chip)) {
        let (early, late) = samples.split_at_mut(chip);
        early.fill(Complex32::new(symbol.re, before));
        late.fill(*symbol);
        before = symbol.im;
    }
    before
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modulation::{Constellation, RectangularFilter};
    use crate::testing::symbols;

    #[test]
    fn the_envelope_is_constant_and_the_filter_returns_each_rail() {
        let mut sent = [Complex32::ZERO; 50];
        "qpsk".parse::<Constellation>().unwrap().map(&symbols(1, 4, 50), &mut sent).unwrap();
        for sps in [2, 4, 6, 16] {
            let mut samples = vec![Complex32::ZERO; sent.len() * sps];
            let mut modulator = Oqpsk::new(sps).unwrap();
            for (symbols, samples) in sent.chunks(7).zip(samples.chunks_mut(7 * sps)) {
                modulator.modulate(symbols, samples);
            }
            assert!(samples.iter().all(|x| (x.norm() - 1.0).abs() < 1e-6));
            assert!(samples.windows(2).all(|w| (w[0] * w[1].conj()).re > -1e-6), "a half turn");
            let mut filtered = [Complex32::ZERO; 100];
            RectangularFilter::offset_pulse(sps).unwrap().filter(&samples, &mut filtered);
            for (symbol, pair) in sent.iter().zip(filtered[..98].chunks(2)) {
                assert!((Complex32::new(pair[0].re, pair[1].im) - symbol).norm() < 1e-6);
            }
            RectangularFilter::chip(sps).unwrap().filter(&samples, &mut filtered);
            assert!(
                filtered
                    .iter()
                    .zip(samples.iter().step_by(sps / 2))
                    .all(|(a, b)| (a - b).norm() < 1e-6)
            );
        }
        assert!(Oqpsk::new(3).is_err() && RectangularFilter::chip(0).is_err());
    }
}
