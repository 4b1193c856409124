//! ChaCha8 as a counter-based generator, one block per lane.
//!
//! The words stay in lane order, which saves the transposition that a cipher would need.

use fearless_simd::prelude::*;

use super::Seed;
use crate::simd::{LANES, Words, in_order, parts, unrolled, vectorised};

/// Sixteen blocks: lane `l` of word `w` of page `p` is word `w` of block `16p + l`.
pub(super) type Page = [Words; 16];

pub(super) const PAGE_WORDS: usize = 16 * LANES;

const CONSTANTS: [u32; 4] = [0x6170_7865, 0x3320_646e, 0x7962_2d32, 0x6b20_6574];
const COLUMNS: [[usize; 4]; 4] = [[0, 4, 8, 12], [1, 5, 9, 13], [2, 6, 10, 14], [3, 7, 11, 15]];
const DIAGONALS: [[usize; 4]; 4] = [[0, 5, 10, 15], [1, 6, 11, 12], [2, 7, 8, 13], [3, 4, 9, 14]];

/// Writes the pages numbered from `first`.
#[inline(never)]
pub(super) fn fill(seed: Seed, first: u64, pages: &mut [Page]) {
    vectorised!(simd => fill_on(simd, seed.key(), first, pages));
}

#[inline(always)]
fn fill_on<S: Simd>(simd: S, key: [u32; 4], first: u64, pages: &mut [Page]) {
    // One register of blocks has only four independent chains of operations, and a processor may
    // have room for eight. So two take turns, except on AVX2, which has too few registers.
    let registers = pages.len() * parts::<S>().len();
    let paired = if S::u32s::LEN == 8 { 0 } else { registers / 2 * 2 };
    for register in (0..paired).step_by(2) {
        generate::<S, 2>(simd, key, first, register, pages);
    }
    for register in paired..registers {
        generate::<S, 1>(simd, key, first, register, pages);
    }
}

/// Writes one or two registers of blocks from `register` on, in `pages` that are numbered from `first`.
#[inline(always)]
fn generate<S: Simd, const N: usize>(
    simd: S,
    key: [u32; 4],
    first: u64,
    register: usize,
    pages: &mut [Page],
) {
    let mut start = [[S::u32s::splat(simd, 0); 16]; N];
    for (n, start) in start.iter_mut().enumerate() {
        let block = first.wrapping_mul(LANES as u64) + ((register + n) * S::u32s::LEN) as u64;
        for i in 0..4 {
            start[i] = S::u32s::splat(simd, CONSTANTS[i]);
            start[4 + i] = S::u32s::splat(simd, key[i]);
        }
        start[12] = S::u32s::from_fn(simd, |lane| lane as u32) + block as u32;
        start[13] = S::u32s::splat(simd, (block >> 32) as u32);
    }

    let mut x = start;
    unrolled!(_DOUBLE_ROUND in 0 1 2 3 => {
        round::<S, N>(simd, &mut x, COLUMNS);
        round::<S, N>(simd, &mut x, DIAGONALS);
    });
    for n in 0..N {
        let (page, part) =
            ((register + n) / parts::<S>().len(), (register + n) % parts::<S>().len());
        for i in 0..16 {
            pages[page][i].store_part::<S>(part, x[n][i] + start[n][i]);
        }
    }
}

/// The four `quarters` of a round take turns, so that the processor can overlap them.
#[inline(always)]
fn round<S: Simd, const N: usize>(
    simd: S,
    blocks: &mut [[S::u32s; 16]; N],
    quarters: [[usize; 4]; 4],
) {
    unrolled!(TURN in 0 1 => {
        if let Some(x) = blocks.get_mut(TURN) {
            add_xor_rotate(simd, x, quarters, [0, 1, 3], 16);
            add_xor_rotate(simd, x, quarters, [2, 3, 1], 12);
            add_xor_rotate(simd, x, quarters, [0, 1, 3], 8);
            add_xor_rotate(simd, x, quarters, [2, 3, 1], 7);
        }
    });
}

/// Takes one step of each quarter round, on the words that it has in these three places.
#[inline(always)]
fn add_xor_rotate<S: Simd>(
    simd: S,
    x: &mut [S::u32s; 16],
    quarters: [[usize; 4]; 4],
    [sum, term, out]: [usize; 3],
    bits: u32,
) {
    unrolled!(QUARTER in 0 1 2 3 => {
        let words = quarters[QUARTER];
        x[words[sum]] += x[words[term]];
        let mixed = x[words[out]] ^ x[words[sum]];
        x[words[out]] = in_order(simd, (mixed << bits) | (mixed >> (32 - bits)));
    });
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
