//! Groups of bits as symbol indices.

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
    index_of_label: [u8; 256],
    bits_of_index: Vec<[u8; 8]>,
}

impl Labels {
    /// Labels for `m` symbols, a power of two from 2 to 256.
    pub fn new(m: usize, labelling: Labelling) -> Result<Self> {
        if !m.is_power_of_two() || !(2..=256).contains(&m) {
            let reason = format!("{m} symbols carry no whole number of bits; use a power of two");
            return Err(Error::invalid("m", reason));
        }
        let bits = m.ilog2() as usize;
        let mut labels = Self { bits, index_of_label: [0; 256], bits_of_index: vec![[0; 8]; m] };
        for index in 0..m {
            let label = match labelling {
                Labelling::Gray => index ^ (index >> 1),
                Labelling::Natural => index,
            };
            labels.index_of_label[label] = index as u8;
            for bit in 0..bits {
                labels.bits_of_index[index][bit] = (label >> (bits - 1 - bit) & 1) as u8;
            }
        }
        Ok(labels)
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
        if self.bits == 1 {
            let (whole, rest) = symbols.split_at_mut(bits.len().min(symbols.len()));
            whole.iter_mut().zip(bits).for_each(|(symbol, bit)| *symbol = bit & 1);
            return rest.fill(0);
        }
        let mut symbols = symbols.iter_mut();
        let mut rest = bits;
        while let Some(eight) = rest.first_chunk() {
            let Some(symbol) = symbols.next() else { return };
            (*symbol, rest) = (self.symbol(*eight), &rest[self.bits.min(8)..]);
        }
        for (n, symbol) in symbols.enumerate() {
            let bit = |i| rest.get(n * self.bits + i).copied().unwrap_or(0);
            *symbol = self.symbol(std::array::from_fn(bit));
        }
    }

    /// The symbol whose bits these start with.
    fn symbol(&self, bits: [u8; 8]) -> u8 {
        // The product gathers the low bit of each byte in the top byte, the first highest.
        let low_bits = u64::from_le_bytes(bits) & 0x0101_0101_0101_0101;
        let label = low_bits.wrapping_mul(0x8040_2010_0804_0201) >> (64 - self.bits);
        self.index_of_label[usize::from(label as u8)]
    }

    /// Fills `bits` from `symbols`, which must supply at least as many.
    pub fn to_bits(&self, symbols: &[u8], bits: &mut [u8]) -> Result<()> {
        Error::check_symbols(symbols, self.bits_of_index.len())?;
        if self.bits == 1 {
            bits.iter_mut().zip(symbols).for_each(|(bit, &symbol)| *bit = symbol);
            return Ok(());
        }
        for (n, &symbol) in symbols.iter().enumerate() {
            let label = &self.bits_of_index[usize::from(symbol)];
            let rest = bits.get_mut(n * self.bits..).unwrap_or_default();
            match rest.first_chunk_mut() {
                // The next symbol overwrites the excess.
                Some(eight) => *eight = *label,
                None => rest.copy_from_slice(&label[..rest.len()]),
            }
        }
        Ok(())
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
            [2, 4, 8, 256].into_iter().zip([Labelling::Gray, Labelling::Natural].repeat(2))
        {
            let labels = Labels::new(m, labelling).unwrap();
            for length in 0..40_usize {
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
