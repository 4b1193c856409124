//! Direct-sequence spreading with random codes.

use super::Draws;
use crate::random::Bits;
use crate::{Error, Result};

const MAX_CHIPS: usize = 1024;

/// Sends each bit as several chips: the bit plus a user's code, modulo 2.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Spreading {
    chips: usize,
    repeats: bool,
}

impl Spreading {
    /// A code with a fresh random bit for every chip.
    pub fn long(chips: usize) -> Result<Self> {
        if !(1..=MAX_CHIPS).contains(&chips) {
            return Err(Error::invalid(
                "chips",
                format!("a bit has from 1 to {MAX_CHIPS} chips, not {chips}"),
            ));
        }
        Ok(Self { chips, repeats: false })
    }

    /// A random code that repeats with every bit of a packet.
    pub fn short(chips: usize) -> Result<Self> {
        Ok(Self { repeats: true, ..Self::long(chips)? })
    }

    /// Chips per bit.
    pub fn chips(&self) -> usize {
        self.chips
    }

    /// One user's code for a packet of `bits` bits, one chip per byte.
    pub fn code(&self, draws: &Draws, packet: u64, user: usize, bits: usize) -> Vec<u8> {
        let mut code = vec![0; if self.repeats { self.chips } else { self.chips * bits }];
        Bits::new(draws.seed("code", packet, user)).fill(&mut code);
        if self.repeats { code.repeat(bits) } else { code }
    }

    /// Appends the chips of one user's packet.
    pub fn spread(
        &self,
        draws: &Draws,
        packet: u64,
        user: usize,
        bits: &[u8],
        chips: &mut Vec<u8>,
    ) {
        let code = self.code(draws, packet, user, bits.len());
        for (bit, code) in bits.iter().zip(code.chunks(self.chips)) {
            chips.extend(code.iter().map(|chip| chip ^ (bit & 1)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Seed;

    #[test]
    fn a_short_code_repeats_with_each_bit_and_a_long_one_does_not() {
        let draws = Draws::per_packet(Seed::new(1));
        let [short, long] = [Spreading::short(40), Spreading::long(40)].map(|spreading| {
            let mut chips = Vec::new();
            spreading.unwrap().spread(&draws, 3, 1, &[0, 1, 0], &mut chips);
            chips
        });
        assert_eq!(short[..40], short[80..]);
        assert!(short[..40].iter().zip(&short[40..]).all(|(a, b)| a != b));
        assert_ne!(long[..40], long[80..]);
    }
}
