//! Groups of bits as symbol indices.

use crate::simd::vectorised;
use crate::{Error, Result};

/// Which bits each symbol index carries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Labelling {
    /// Index `u` carries `u ^ (u >> 1)`, so neighbours differ in one bit.
    Gray,
    /// Index `u` carries `u`.
    Natural,
}

/// Maps between bits, one per byte with the most significant first, and symbol indices.
#[derive(Debug, Clone)]
pub struct Labels {
    bits: usize,
    /// All ones for Gray labels, or else 0.
    gray: u8,
    index_of_label: [u8; 256],
}

/// Calls a kernel with the bits per symbol as a constant, which lets the compiler vectorise it.
macro_rules! by_width {
    ($bits:expr, $kernel:ident $arguments:tt) => {
        by_width!($bits, $kernel $arguments, 1 2 3 4 5 6 7)
    };
    ($bits:expr, $kernel:ident $arguments:tt, $($width:literal)*) => {
        vectorised!(_ => match $bits {
            $($width => $kernel::<$width> $arguments,)*
            _ => $kernel::<8> $arguments,
        })
    };
}

impl Labels {
    /// Labels for `m` symbols, a power of two from 2 to 256.
    pub fn new(m: usize, labelling: Labelling) -> Result<Self> {
        if !m.is_power_of_two() || !(2..=256).contains(&m) {
            let reason = format!("{m} symbols carry no whole number of bits; use a power of two");
            return Err(Error::invalid("m", reason));
        }
        let gray = if labelling == Labelling::Gray { u8::MAX } else { 0 };
        let mut index_of_label = [0; 256];
        for index in (0..=u8::MAX).take(m) {
            index_of_label[usize::from(label(index, gray))] = index;
        }
        Ok(Self { bits: m.ilog2() as usize, gray, index_of_label })
    }

    /// Bits per symbol.
    pub fn bits(&self) -> usize {
        self.bits
    }

    /// The symbol that carries each label.
    pub fn symbols(&self) -> &[u8] {
        &self.index_of_label[..1 << self.bits]
    }

    /// Fills `symbols` from `bits`. Zeros complete the last symbol if the bits run out.
    pub fn to_symbols(&self, bits: &[u8], symbols: &mut [u8]) {
        let (whole, rest) = symbols.split_at_mut(symbols.len().min(bits.len() / self.bits));
        self.pack(bits, whole);
        if let [last, zeros @ ..] = rest {
            let (left, mut padded) = (&bits[whole.len() * self.bits..], [0; 8]);
            padded[..left.len()].copy_from_slice(left);
            self.pack(&padded, std::slice::from_mut(last));
            zeros.fill(0);
        }
    }

    /// Fills `bits` from `symbols`, which must supply at least as many.
    pub fn to_bits(&self, symbols: &[u8], bits: &mut [u8]) -> Result<()> {
        Error::check_symbols(symbols, 1 << self.bits)?;
        self.unpack(symbols, bits);
        let whole = bits.len() / self.bits;
        if let Some(&last) = symbols.get(whole) {
            let (left, mut padded) = (&mut bits[whole * self.bits..], [0; 8]);
            self.unpack(&[last], &mut padded);
            left.copy_from_slice(&padded[..left.len()]);
        }
        Ok(())
    }

    fn pack(&self, bits: &[u8], symbols: &mut [u8]) {
        by_width!(self.bits, pack(self.gray, bits, symbols));
    }

    fn unpack(&self, symbols: &[u8], bits: &mut [u8]) {
        by_width!(self.bits, unpack(self.gray, symbols, bits));
    }
}

#[inline(always)]
fn label(index: u8, gray: u8) -> u8 {
    index ^ (index >> 1 & gray)
}

#[inline(always)]
fn pack<const BITS: usize>(gray: u8, bits: &[u8], symbols: &mut [u8]) {
    for (symbol, bits) in symbols.iter_mut().zip(bits.as_chunks::<BITS>().0) {
        // Each digit of a Gray label's index is the sum of the label's bits so far.
        *symbol = bits.iter().fold(0, |index, bit| index << 1 | (bit ^ (index & gray)) & 1);
    }
}

#[inline(always)]
fn unpack<const BITS: usize>(gray: u8, symbols: &[u8], bits: &mut [u8]) {
    for (&symbol, bits) in symbols.iter().zip(bits.as_chunks_mut::<BITS>().0) {
        for (place, bit) in bits.iter_mut().rev().enumerate() {
            *bit = label(symbol, gray) >> place & 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gray_labels_of_eight_symbols() {
        let labels = Labels::new(8, Labelling::Gray).unwrap();
        let mut bits = [9; 24];
        labels.to_bits(&[0, 1, 2, 3, 4, 5, 6, 7], &mut bits).unwrap();
        let text: String = bits.iter().map(|bit| bit.to_string()).collect();
        assert_eq!(text, "000001011010110111101100");
    }

    #[test]
    fn any_number_of_bits_comes_back() {
        for (m, labelling) in
            (1..=8).flat_map(|bits| [Labelling::Gray, Labelling::Natural].map(|it| (1 << bits, it)))
        {
            let labels = Labels::new(m, labelling).unwrap();
            for length in (0..40_usize).chain([1001]) {
                let bits = crate::testing::symbols(length as u64, 2, length);
                let mut symbols = vec![0; length.div_ceil(labels.bits())];
                labels.to_symbols(&bits, &mut symbols);
                let mut back = vec![9; length];
                labels.to_bits(&symbols, &mut back).unwrap();
                assert_eq!(back, bits);
            }
        }
    }

    #[test]
    fn unfit_alphabets_and_symbols_are_refused() {
        assert!(Labels::new(6, Labelling::Gray).is_err());
        let labels = Labels::new(4, Labelling::Gray).unwrap();
        assert_eq!(labels.to_bits(&[4], &mut [0; 2]), Err(Error::Symbol { symbol: 4, m: 4 }));
    }
}
