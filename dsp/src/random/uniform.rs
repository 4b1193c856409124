//! Uniform integers and bits.

use super::Seed;
use super::chacha::{self, PAGE_WORDS, Page};

/// A stream of uniform random integers.
#[derive(Debug, Clone)]
pub struct Uniform {
    seed: Seed,
    page: Box<[Page; 1]>,
    position: u64,
}

impl Uniform {
    /// The stream of `seed`, from its start.
    pub fn new(seed: Seed) -> Self {
        Self { seed, page: Box::default(), position: 0 }
    }

    /// The next 32 random bits.
    #[inline]
    pub fn word(&mut self) -> u32 {
        let at = (self.position % PAGE_WORDS as u64) as usize;
        if at == 0 {
            chacha::fill(self.seed, self.position / PAGE_WORDS as u64, &mut *self.page);
        }
        self.position += 1;
        bytemuck::cast_slice(&*self.page)[at]
    }

    /// The next integer below `bound`, which is at least 1, exactly uniform.
    #[inline]
    pub fn below(&mut self, bound: u32) -> u32 {
        loop {
            // Lemire's method: rejecting a few low halves evens out the high halves.
            let product = u64::from(self.word()) * u64::from(bound);
            if product as u32 >= bound || product as u32 >= bound.wrapping_neg() % bound {
                return (product >> 32) as u32;
            }
        }
    }
}

/// A stream of random bits, one per byte.
#[derive(Debug, Clone)]
pub struct Bits {
    words: Uniform,
    spare: [u8; 32],
    used: usize,
}

impl Bits {
    /// The stream of `seed`, from its start.
    pub fn new(seed: Seed) -> Self {
        Self { words: Uniform::new(seed), spare: [0; 32], used: 32 }
    }

    /// Writes the next bits.
    pub fn fill(&mut self, bits: &mut [u8]) {
        let (first, rest) = bits.split_at_mut(bits.len().min(32 - self.used));
        first.copy_from_slice(&self.spare[self.used..][..first.len()]);
        self.used += first.len();
        let (whole, last) = rest.as_chunks_mut();
        for chunk in whole {
            *chunk = spread(self.words.word());
        }
        if !last.is_empty() {
            self.spare = spread(self.words.word());
            self.used = last.len();
            last.copy_from_slice(&self.spare[..self.used]);
        }
    }
}

/// The bits of each byte, the highest first.
static BITS: [[u8; 8]; 256] = {
    let (mut bits, mut n) = ([[0; 8]; 256], 0);
    while n < 8 * 256 {
        bits[n / 8][n % 8] = (n / 8) as u8 >> (7 - n % 8) & 1;
        n += 1;
    }
    bits
};

#[inline]
fn spread(word: u32) -> [u8; 32] {
    bytemuck::cast(word.to_le_bytes().map(|byte| BITS[usize::from(byte)]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_are_those_of_the_words_however_they_are_asked_for() {
        let mut words = Uniform::new(Seed::new(3));
        let expected: Vec<u8> = (0..600)
            .flat_map(|_| words.word().to_le_bytes())
            .flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1))
            .collect();
        for piece in [1, 13, 32, 33, 20_000] {
            let mut source = Bits::new(Seed::new(3));
            let mut bits = vec![9; expected.len()];
            bits.chunks_mut(piece).for_each(|piece| source.fill(piece));
            assert_eq!(bits, expected, "pieces of {piece}");
        }
    }

    #[test]
    fn large_bounds_are_not_biased() {
        // Without rejection, half of all draws below 3·2^30 would be multiples of three.
        let mut uniform = Uniform::new(Seed::new(1));
        let draws = 30_000;
        let hits = (0..draws).filter(|_| uniform.below(3 << 30).is_multiple_of(3)).count() as f64;
        assert!((hits - draws as f64 / 3.0).abs() < 4.0 * (draws as f64 * 2.0 / 9.0).sqrt());
    }
}
