//! ChaCha8 as a counter-based generator, one block per lane.
//!
//! The words stay in lane order, which saves the transposition that a cipher would need.

use fearless_simd::prelude::*;

use super::Seed;
use crate::simd::{LANES, Words, parts, vectorised};

/// Sixteen blocks: lane `l` of word `w` of page `p` is word `w` of block `16p + l`.
pub(super) type Page = [Words; 16];

pub(super) const PAGE_WORDS: usize = 16 * LANES;

const CONSTANTS: [u32; 4] = [0x6170_7865, 0x3320_646e, 0x7962_2d32, 0x6b20_6574];
const DOUBLE_ROUNDS: usize = 4;

/// Writes the pages numbered from `first`.
#[inline(never)]
pub(super) fn fill(seed: Seed, first: u64, pages: &mut [Page]) {
    vectorised!(simd => {
        for (number, page) in (first..).zip(pages.iter_mut()) {
            generate(simd, seed.key(), number, page);
        }
    });
}

#[inline(always)]
fn generate<S: Simd>(simd: S, key: [u32; 4], number: u64, page: &mut Page) {
    for part in parts::<S>() {
        generate_part(simd, key, number.wrapping_mul(LANES as u64), part, page);
    }
}

#[inline(always)]
fn generate_part<S: Simd>(simd: S, key: [u32; 4], block: u64, part: usize, page: &mut Page) {
    let mut start = [S::u32s::splat(simd, 0); 16];
    for i in 0..4 {
        start[i] = S::u32s::splat(simd, CONSTANTS[i]);
        start[4 + i] = S::u32s::splat(simd, key[i]);
    }
    start[12] =
        S::u32s::from_fn(simd, |lane| lane as u32) + (block as u32 + (part * S::u32s::LEN) as u32);
    start[13] = S::u32s::splat(simd, (block >> 32) as u32);

    let mut x = start;
    for _ in 0..DOUBLE_ROUNDS {
        quarter_round::<S>(&mut x, [0, 4, 8, 12]);
        quarter_round::<S>(&mut x, [1, 5, 9, 13]);
        quarter_round::<S>(&mut x, [2, 6, 10, 14]);
        quarter_round::<S>(&mut x, [3, 7, 11, 15]);
        quarter_round::<S>(&mut x, [0, 5, 10, 15]);
        quarter_round::<S>(&mut x, [1, 6, 11, 12]);
        quarter_round::<S>(&mut x, [2, 7, 8, 13]);
        quarter_round::<S>(&mut x, [3, 4, 9, 14]);
    }
    for i in 0..16 {
        page[i].store_part::<S>(part, x[i] + start[i]);
    }
}

#[inline(always)]
fn quarter_round<S: Simd>(x: &mut [S::u32s; 16], [a, b, c, d]: [usize; 4]) {
    add_xor_rotate::<S>(x, [a, b, d], 16);
    add_xor_rotate::<S>(x, [c, d, b], 12);
    add_xor_rotate::<S>(x, [a, b, d], 8);
    add_xor_rotate::<S>(x, [c, d, b], 7);
}

#[inline(always)]
fn add_xor_rotate<S: Simd>(x: &mut [S::u32s; 16], [sum, term, out]: [usize; 3], bits: u32) {
    x[sum] += x[term];
    let mixed = x[out] ^ x[sum];
    x[out] = (mixed << bits) | (mixed >> (32 - bits));
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::{RngCore, SeedableRng};

    use super::*;
    use crate::Isa;

    #[test]
    fn equals_another_implementation_across_the_counter_carry() {
        let seed = Seed::new(7);
        let mut key = [0; 32];
        key[..16].copy_from_slice(&seed.key().map(u32::to_le_bytes).concat());
        let first = (1 << 28) - 1;
        Isa::each(|isa| {
            let mut reference = ChaCha8Rng::from_seed(key);
            reference.set_word_pos(u128::from(first) * PAGE_WORDS as u128);
            let mut pages = [Page::default(); 2];
            fill(seed, first, &mut pages);
            for page in pages {
                for lane in 0..LANES {
                    for word in page {
                        assert_eq!(word.0[lane], reference.next_u32(), "{isa}");
                    }
                }
            }
        });
    }
}
