//! Extended BCH codes.

use crate::{Error, Result};

/// The most parity bits: the decoder's work doubles with each.
const MAX_CHECKS: usize = 16;
/// Primitive polynomials of the degrees 3 to 7.
const PRIMITIVE: [u32; 5] = [0b1011, 0b1_0011, 0b10_0101, 0b100_0011, 0b1000_1001];

/// A binary BCH code of length 2^m − 1, extended by an overall parity bit.
///
/// Position i of a word is the coefficient of x^i. The parity bits of the cyclic code come
/// first, then the information bits, then the overall parity.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ExtendedBch {
    /// The columns of the parity-check matrix: x^i mod g(x), under a row of ones.
    columns: Vec<u16>,
    /// The degree of g(x).
    degree: usize,
    /// α^i for each position, and 0 for the last.
    locators: Vec<u32>,
}

impl ExtendedBch {
    /// The code with `k` information bits in words of `n`, such as (64, 51).
    ///
    /// `n` is a power of two from 8 to 128, and `n − k` is at most 16.
    pub fn new(n: usize, k: usize) -> Result<Self> {
        if !n.is_power_of_two() || !(8..=128).contains(&n) {
            let reason = format!("an extended BCH word has 8, 16, 32, 64 or 128 bits, not {n}");
            return Err(Error::invalid("n", reason));
        }
        let mut locators = powers_of_x(PRIMITIVE[n.ilog2() as usize - 3], n - 1);
        let generators = generators(&locators);
        let dimension = |generator: &u32| n - 1 - generator.ilog2() as usize;
        let Some(&generator) = generators.iter().find(|generator| dimension(generator) == k) else {
            let known: Vec<_> = generators.iter().map(|g| dimension(g).to_string()).collect();
            let reason = format!(
                "no extended BCH code of length {n} with at most {MAX_CHECKS} parity bits has {k} \
                 information bits; use {}",
                known.join(" or ")
            );
            return Err(Error::invalid("k", reason));
        };
        let degree = generator.ilog2() as usize;
        let remainders = powers_of_x(generator, n - 1).into_iter().chain([0]);
        let columns = remainders.map(|remainder| (remainder | 1 << degree) as u16).collect();
        locators.push(0);
        Ok(Self { columns, degree, locators })
    }

    /// The bits in a word.
    pub fn n(&self) -> usize {
        self.columns.len()
    }

    /// The information bits in a word.
    pub fn k(&self) -> usize {
        self.n() - 1 - self.degree
    }

    /// Appends a word of `n` bits for every whole `k` bits of `information`, one bit per byte.
    pub fn encode(&self, information: &[u8], words: &mut Vec<u8>) {
        for bits in information.chunks_exact(self.k()) {
            let columns = bits.iter().zip(&self.columns[self.degree..]);
            let syndrome =
                columns.fold(0, |sum, (&bit, column)| sum ^ (u16::from(bit & 1) * column));
            words.extend((0..self.degree).map(|i| (syndrome >> i & 1) as u8));
            words.extend(bits.iter().map(|bit| bit & 1));
            words.push((syndrome.count_ones() & 1) as u8);
        }
    }

    /// Where the information bits lie in a word.
    pub fn information(&self) -> std::ops::Range<usize> {
        self.degree..self.n() - 1
    }

    pub(super) fn columns(&self) -> &[u16] {
        &self.columns
    }

    /// The positions by locator. Runs of 2^j of them are affine subspaces, over which the
    /// syndromes span few dimensions.
    pub(super) fn trellis_order(&self) -> Vec<usize> {
        let mut order: Vec<_> = (0..self.n()).collect();
        order.sort_by_key(|&position| self.locators[position]);
        order
    }
}

/// x^i modulo a binary polynomial, for i below `count`.
fn powers_of_x(modulus: u32, count: usize) -> Vec<u32> {
    let times_x = |power: &u32| Some((power << 1).min(power << 1 ^ modulus));
    std::iter::successors(Some(1), times_x).take(count).collect()
}

/// The generators of the codes that correct 1, 2, … errors, given the powers of α.
fn generators(powers: &[u32]) -> Vec<u32> {
    let order = powers.len();
    let times_power = |x: u32, exponent: usize| {
        let log = powers.iter().position(|&power| power == x);
        log.map_or(0, |log| powers[(log + exponent) % order])
    };
    let (mut is_root, mut product, mut found) = (vec![false; order], vec![1], Vec::new());
    for first in 1..order {
        if is_root[first] {
            continue;
        }
        let mut root = first;
        while !std::mem::replace(&mut is_root[root], true) {
            product.insert(0, 0);
            for i in 0..product.len() - 1 {
                product[i] ^= times_power(product[i + 1], root);
            }
            root = 2 * root % order;
        }
        if product.len() > MAX_CHECKS {
            break;
        }
        found.push(product.iter().rev().fold(0, |bits, coefficient| bits << 1 | coefficient));
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{sequences, symbols};

    #[test]
    fn the_64_51_code_has_the_tabulated_generator_and_20160_words_of_weight_6() {
        let code = ExtendedBch::new(64, 51).unwrap();
        assert_eq!(code.columns[12], 0b1_0101_0011_1001);
        // Sets of each size up to six, counted by the sum of their columns.
        let mut sets = vec![[0_u32; 7]; 1 << 13];
        sets[0][0] = 1;
        for &column in &code.columns {
            let before = sets.clone();
            for (syndrome, counts) in sets.iter_mut().enumerate() {
                let without = before[syndrome ^ usize::from(column)];
                (1..7).for_each(|size| counts[size] += without[size - 1]);
            }
        }
        assert_eq!(sets[0], [1, 0, 0, 0, 0, 0, 20160]);
    }

    #[test]
    fn words_are_systematic_and_meet_every_check() {
        for (n, k) in [(8, 4), (16, 5), (32, 16), (64, 57), (64, 51), (128, 113)] {
            let code = ExtendedBch::new(n, k).unwrap();
            let (data, mut words) = (symbols(1, 2, 20 * k), Vec::new());
            code.encode(&data, &mut words);
            assert_eq!(words.len(), 20 * n);
            for (word, data) in words.chunks(n).zip(data.chunks(k)) {
                assert_eq!(&word[code.information()], data);
                let ones = word.iter().zip(&code.columns).filter(|(bit, _)| **bit == 1);
                assert_eq!(ones.fold(0, |sum, (_, column)| sum ^ column), 0);
            }
        }
    }

    #[test]
    fn short_codes_have_their_designed_distance() {
        for (k, distance) in [(11, 4), (7, 6), (5, 8)] {
            let mut words = Vec::new();
            let data: Vec<_> = sequences(2, k).skip(1).flatten().collect();
            ExtendedBch::new(16, k).unwrap().encode(&data, &mut words);
            assert_eq!(words.chunks(16).map(|word| word.iter().sum::<u8>()).min(), Some(distance));
        }
    }

    #[test]
    fn a_code_that_does_not_exist_is_refused_with_those_that_do() {
        assert!(ExtendedBch::new(64, 45).unwrap_err().to_string().ends_with("use 57 or 51"));
        assert!(ExtendedBch::new(63, 51).is_err() && ExtendedBch::new(256, 247).is_err());
    }
}
