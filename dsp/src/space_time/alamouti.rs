//! Alamouti's code on symbols, and its combiner.

use std::f32::consts::FRAC_1_SQRT_2;

use crate::channel::Matrix;
use crate::modulation::Combined;
use crate::simd::vectorised;
use crate::{Complex32, Error, Result};

/// Alamouti's code for two transmit antennas, or plain transmission from one.
///
/// A pair (x1, x2) leaves the first antenna as (x1, −conj x2)/√2 and the second as
/// (x2, conj x1)/√2, so the total power is that of the symbols.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Alamouti {
    tx: usize,
}

impl Alamouti {
    /// The code for 1 or 2 transmit antennas.
    pub fn new(tx: usize) -> Result<Self> {
        if !(1..=2).contains(&tx) {
            let reason = format!("Alamouti's code takes 1 or 2 transmit antennas, not {tx}");
            return Err(Error::invalid("tx", reason));
        }
        Ok(Self { tx })
    }

    /// The transmit antennas, and so the symbols in a code block.
    pub fn tx(&self) -> usize {
        self.tx
    }

    /// Writes whole code blocks to each antenna. Zero completes the last pair.
    pub fn encode(&self, symbols: &[Complex32], antennas: &mut [&mut [Complex32]]) {
        match antennas {
            [first, second] if self.tx == 2 => {
                let (pairs, rest) = symbols.as_chunks();
                let (first, second) = (first.as_chunks_mut().0, second.as_chunks_mut().0);
                vectorised!(_ => encode_pairs(pairs, first, second));
                if let [last] = *rest {
                    let at = pairs.len();
                    encode_pairs(&[[last, Complex32::ZERO]], &mut first[at..], &mut second[at..]);
                }
            }
            _ => antennas[0][..symbols.len()].copy_from_slice(symbols),
        }
    }

    /// Fills `combined`, whole code blocks, from the receive antennas and one matrix of `gains`
    /// per symbol. With one transmit antenna this is maximal-ratio combining.
    ///
    /// If the gains change within a pair, each symbol is still matched to its own paths, but
    /// the two leak into each other.
    pub fn combine(
        &self,
        antennas: &[&[Complex32]],
        gains: &[Complex32],
        combined: &mut [Combined],
    ) {
        let shape = Matrix { rx: antennas.len(), tx: self.tx };
        combined.fill(Combined::default());
        for (r, samples) in antennas.iter().enumerate() {
            // Constant strides let the compiler vectorise the case of one receive antenna.
            vectorised!(_ => match (shape.tx, shape.rx) {
                (1, 1) => add_symbols(samples, gains, 1, 0, combined),
                (1, rx) => add_symbols(samples, gains, rx, r, combined),
                (_, 1) => add_pairs(samples, gains, 1, 0, combined),
                (_, rx) => add_pairs(samples, gains, rx, r, combined),
            });
        }
    }
}

type Pair = [Complex32; 2];

#[inline(always)]
fn encode_pairs(pairs: &[Pair], first: &mut [Pair], second: &mut [Pair]) {
    for ((&[x1, x2], first), second) in pairs.iter().zip(first).zip(second) {
        let (x1, x2) = (x1 * FRAC_1_SQRT_2, x2 * FRAC_1_SQRT_2);
        (*first, *second) = ([x1, -x2.conj()], [x2, x1.conj()]);
    }
}

#[inline(always)]
fn add_symbols(
    samples: &[Complex32],
    gains: &[Complex32],
    rx: usize,
    r: usize,
    sums: &mut [Combined],
) {
    for ((sum, sample), matrix) in sums.iter_mut().zip(samples).zip(gains.chunks_exact(rx)) {
        sum.value += matrix[r].conj() * sample;
        sum.gain += matrix[r].norm_sqr();
    }
}

#[inline(always)]
fn add_pairs(
    samples: &[Complex32],
    gains: &[Complex32],
    rx: usize,
    r: usize,
    sums: &mut [Combined],
) {
    let pairs = sums.as_chunks_mut().0.iter_mut().zip(samples.as_chunks().0);
    for (([y1, y2], [r1, r2]), rows) in pairs.zip(gains.as_chunks::<2>().0.chunks_exact(2 * rx)) {
        let ([early1, early2], [late1, late2]) = (rows[r], rows[rx + r]);
        y1.value += (early1.conj() * r1 + late2 * r2.conj()) * FRAC_1_SQRT_2;
        y2.value += (early2.conj() * r1 - late1 * r2.conj()) * FRAC_1_SQRT_2;
        y1.gain += 0.5 * (early1.norm_sqr() + late2.norm_sqr());
        y2.gain += 0.5 * (early2.norm_sqr() + late1.norm_sqr());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Isa;
    use crate::channel::{Gains, mix};
    use crate::random::Seed;
    use crate::testing::noisy;

    #[test]
    fn a_pair_leaves_as_alamouti_wrote_it() {
        let c = Complex32::new;
        let mut antennas = [[Complex32::ONE; 4]; 2];
        let symbols = [c(1.0, 2.0), c(3.0, 4.0), c(5.0, 6.0)];
        Alamouti::new(2).unwrap().encode(&symbols, &mut antennas.each_mut().map(|a| &mut a[..]));
        let expected = [
            [c(1.0, 2.0), c(-3.0, 4.0), c(5.0, 6.0), c(0.0, 0.0)],
            [c(3.0, 4.0), c(1.0, -2.0), c(0.0, 0.0), c(5.0, -6.0)],
        ];
        assert_eq!(antennas, expected.map(|row| row.map(|x| x * FRAC_1_SQRT_2)));
        assert!(Alamouti::new(3).is_err());
    }

    #[test]
    fn the_combiner_returns_each_symbol_times_the_power_of_its_paths() {
        let shapes = (1..=4).flat_map(|rx| [1, 2].map(|tx| Matrix { rx, tx }));
        Isa::each(|isa| {
            for (shape, length) in shapes.clone().flat_map(|s| (0..=33).map(move |n| (s, n))) {
                let code = Alamouti::new(shape.tx).unwrap();
                let symbols = noisy(1, &vec![Complex32::ZERO; length], 1.0);
                let length = length.next_multiple_of(shape.tx);
                let mut gains = vec![Complex32::ZERO; length * shape.size()];
                Gains::rayleigh(shape, shape.tx as u64, Seed::new(2)).fill(&mut gains);
                let mut x = vec![vec![Complex32::ZERO; length]; shape.tx];
                let mut y = vec![vec![Complex32::ZERO; length]; shape.rx];
                code.encode(&symbols, &mut Vec::from_iter(x.iter_mut().map(|x| &mut x[..])));
                let x = Vec::from_iter(x.iter().map(|x| &x[..]));
                mix(shape, &gains, 1, &x, &mut Vec::from_iter(y.iter_mut().map(|y| &mut y[..])));
                let mut combined = vec![Combined { value: Complex32::I, gain: 9.0 }; length];
                code.combine(&Vec::from_iter(y.iter().map(|y| &y[..])), &gains, &mut combined);
                for ((got, sent), matrix) in
                    combined.iter().zip(&symbols).zip(gains.chunks(shape.size()))
                {
                    let power = matrix.iter().map(|g| g.norm_sqr()).sum::<f32>() / shape.tx as f32;
                    assert!((got.gain - power).abs() < 1e-5, "{isa}, {shape:?}");
                    assert!((got.value - sent * power).norm() < 1e-5, "{isa}, {shape:?}");
                }
            }
        });
    }
}
