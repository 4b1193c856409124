//! Exact soft decoding of an extended BCH code from its dual code, after Hartmann and Rudolph,
//! "An Optimum Symbol-by-Symbol Decoding Rule for Linear Codes".
//!
//! Each bit has the mean sign q = P(0) − P(1), and each word of the dual code weighs the product of
//! the q at its ones. The dual code consists of cosets of the first-order Reed-Muller code, so the
//! butterflies of a Walsh-Hadamard transform give all weights of a coset, and then their sums for
//! each bit. That is several times less work than the syndrome trellis.
//!
//! The weights have both signs, and cancel to nothing where a bit is confidently wrong. The decoder
//! therefore bounds its rounding errors, and declines a word that it cannot decode accurately.

use std::sync::Arc;

use fearless_simd::prelude::*;

use super::ExtendedBch;
use crate::elementary::{exp, ln};
use crate::simd::{LANES, Lanes, parts, vectorised};
use crate::soft::CERTAIN;

/// The bits of the longest word.
const LONGEST: usize = 128;
/// The shortest transform. A shorter word is padded with bits whose weight is always 1.
const SHORTEST: usize = 16;
/// The cosets that share a vector.
const COSETS: usize = LANES / 2;
/// The decoder divides by each mean sign, so none counts as smaller than this.
const LEAST_SIGN: f64 = 1e-6;
/// A sum's rounding error stays below this share of the summed sizes of its terms.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// The largest bound on the error of an LLR that it accepts.
const TOLERANCE: f64 = 1e-3;
/// The odds of an LLR of [`CERTAIN`].
const CERTAIN_ODDS: f64 = 2.061e-9;

/// A value for each coset.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
struct Values([f64; COSETS]);

impl Values {
    /// One register's `part` of them.
    #[inline(always)]
    fn load<S: Simd>(&self, simd: S, part: usize) -> S::f64s {
        S::f64s::from_slice(simd, &self.0[part * S::f64s::LEN..][..S::f64s::LEN])
    }

    #[inline(always)]
    fn store<S: Simd>(&mut self, part: usize, value: S::f64s) {
        value.store_slice(&mut self.0[part * S::f64s::LEN..][..S::f64s::LEN]);
    }
}

/// Takes one word at a time, with its bits in the order of their locators. Clones share their
/// tables.
#[derive(Debug, Clone)]
pub(super) struct DualDecoder {
    /// The position of each locator.
    positions: Arc<[usize]>,
    /// One word of each coset as signs, indexed by (vector of cosets, locator).
    leaders: Arc<[Values]>,
    /// The weights of the words of a coset. Each stands beside that of its complement.
    weights: Vec<[Values; 2]>,
    differences: Vec<[Values; 1]>,
    /// For each bit, the weight of the dual words with a 0 there, less that of those with a 1.
    balances: Vec<Values>,
}

impl DualDecoder {
    pub fn new(code: &ExtendedBch) -> Self {
        let (n, positions) = (code.n(), code.trellis_order());
        let word = |bit: &dyn Fn(usize) -> usize| -> u128 {
            (0..n).map(|locator| (bit(locator) as u128 & 1) << locator).sum()
        };
        // Joins a word to the basis, if it is independent of it.
        let mut basis: Vec<u128> = Vec::new();
        let mut is_new = |word: u128| {
            let rest = basis.iter().fold(word, |rest, known| rest.min(rest ^ known));
            basis.extend((rest != 0).then_some(rest));
            rest != 0
        };
        for digit in 0..=n.ilog2() {
            is_new(word(&|locator| (locator | n) >> digit));
        }
        let mut leaders = vec![0];
        for check in 0..n - code.k() {
            let row = word(&|locator| usize::from(code.columns()[positions[locator]]) >> check);
            if is_new(row) {
                leaders.extend(leaders.clone().into_iter().map(|leader| leader ^ row));
            }
        }
        // To count every coset equally often changes no ratio.
        let leaders = leaders.repeat(COSETS.div_ceil(leaders.len()));
        let n = n.max(SHORTEST);
        let signs = |words: [u128; COSETS]| {
            (0..n).map(move |at| Values(words.map(|word| 1.0 - 2.0 * (word >> at & 1) as f64)))
        };
        Self {
            positions: positions.into(),
            leaders: leaders.as_chunks().0.iter().copied().flat_map(signs).collect(),
            weights: vec![Default::default(); n],
            differences: vec![Default::default(); n],
            balances: vec![Values::default(); n],
        }
    }

    /// As [`SyndromeDecoder::extrinsic`](super::SyndromeDecoder::extrinsic) for one word, except
    /// that an output past [`CERTAIN`] may be too small. Returns false, and writes nothing, if it
    /// declines the word.
    pub fn extrinsic(&mut self, input: &[f32], output: &mut [f32]) -> bool {
        vectorised!(simd => self.extrinsic_on(simd, input, output))
    }

    #[inline(always)]
    fn extrinsic_on<S: Simd>(&mut self, simd: S, input: &[f32], output: &mut [f32]) -> bool {
        let n = self.positions.len();
        let mut vectors = [Lanes([1.0; LANES]); LONGEST / LANES];
        let vectors = &mut vectors[..n.div_ceil(LANES)];
        for (log, &at) in
            bytemuck::cast_slice_mut::<_, f32>(vectors).iter_mut().zip(&*self.positions)
        {
            *log = if input[at].is_nan() { 0.0 } else { -input[at].clamp(-CERTAIN, CERTAIN) };
        }
        for odds in vectors.iter_mut() {
            odds.store(exp(simd, odds.load(simd)));
        }
        let odds: &mut [f32] = &mut bytemuck::cast_slice_mut(vectors)[..n];
        let mut signs = [1.0; LONGEST];
        for (sign, &odds) in signs.iter_mut().zip(&*odds) {
            let mean = (1.0 - f64::from(odds)) / (1.0 + f64::from(odds));
            *sign = mean.abs().max(LEAST_SIGN).copysign(mean);
        }

        let [total, size] = self.add_up(simd, &signs[..n.max(SHORTEST)]);
        let mut is_accurate = true;
        for ((odds, balance), sign) in odds.iter_mut().zip(&self.balances).zip(signs) {
            let balance: f64 = balance.0.iter().sum();
            let (zeros, ones) = (total + balance, (total - balance) / sign);
            let error = ROUNDING * size / sign.abs();
            let [zero, one] = [(zeros + ones).max(error), (zeros - ones).max(error)];
            is_accurate &= error <= TOLERANCE * zero.min(one).max(CERTAIN_ODDS * zero.max(one));
            *odds = (zero / one) as f32;
        }
        if is_accurate {
            for llrs in vectors.iter_mut() {
                llrs.store(ln(simd, llrs.load(simd)));
            }
            for (&llr, &at) in bytemuck::cast_slice::<_, f32>(vectors).iter().zip(&*self.positions)
            {
                output[at] = llr;
            }
        }
        is_accurate
    }

    /// Fills in the balances. Returns the sum of all weights, and that of their sizes.
    ///
    /// A transform's stages may come in any order. They are taken two at a time, and the first and
    /// the last share a pass with the work around them, which spares most loads and stores.
    #[inline(always)]
    fn add_up<S: Simd>(&mut self, simd: S, signs: &[f64]) -> [f64; 2] {
        let [mut total, mut size] = [Values::default(); 2];
        let (quarter, zero) = (signs.len() / 4, S::f64s::splat(simd, 0.0));
        let (weights, differences) = (&mut self.weights[..], &mut self.differences[..]);
        let mut halves = [[0.0; 2]; LONGEST];
        for (halves, sign) in halves.iter_mut().zip(signs) {
            *halves = [0.5 + 0.5 * sign, 0.5 - 0.5 * sign];
        }
        self.balances.fill(Values::default());
        for leaders in self.leaders.chunks_exact(signs.len()) {
            let leaders = leaders.as_chunks::<4>().0;
            for part in parts::<S>() {
                let given = leaders.iter().zip(halves.as_chunks::<4>().0);
                for (weights, (leaders, halves)) in
                    weights.as_chunks_mut::<4>().0.iter_mut().zip(given)
                {
                    let mut four = [[zero; 2]; 4];
                    for i in 0..4 {
                        // A 0 weighs 1, and a 1 weighs the mean sign.
                        let half = leaders[i].load(simd, part) * halves[i][1];
                        let middle = S::f64s::splat(simd, halves[i][0]);
                        four[i] = [middle + half, middle - half];
                    }
                    store_four::<S, 2>(two_stages::<S, 2>(four), part, weights.each_mut());
                }
                inner_stages(simd, part, weights);
                let (mut sum, mut sizes) = (total.load(simd, part), size.load(simd, part));
                let ([a, b, c, d], [e, f, g, h]) = (quarters(weights), quarters(differences));
                for n in 0..quarter {
                    let words =
                        two_stages::<S, 2>(load_four(simd, part, [&a[n], &b[n], &c[n], &d[n]]));
                    let mut four = [[zero]; 4];
                    for (difference, &[word, complement]) in four.iter_mut().zip(&words) {
                        sum += word + complement;
                        sizes += word.abs() + complement.abs();
                        *difference = [word - complement];
                    }
                    let places = [&mut e[n], &mut f[n], &mut g[n], &mut h[n]];
                    store_four::<S, 1>(two_stages::<S, 1>(four), part, places);
                }
                total.store::<S>(part, sum);
                size.store::<S>(part, sizes);
                inner_stages(simd, part, differences);
                let given = leaders.iter().zip(differences.as_chunks::<4>().0);
                for (balances, (leaders, four)) in
                    self.balances.as_chunks_mut::<4>().0.iter_mut().zip(given)
                {
                    let sums = two_stages::<S, 1>(load_four(simd, part, four.each_ref()));
                    for i in 0..4 {
                        let (leader, balance) =
                            (leaders[i].load(simd, part), balances[i].load(simd, part));
                        balances[i].store::<S>(part, sums[i][0].mul_add(leader, balance));
                    }
                }
            }
        }
        [total.0.iter().sum(), size.0.iter().sum()]
    }
}

/// One stage of a Walsh-Hadamard transform. Plain values add and subtract. The weights of a word and
/// its complement, which come in twos, multiply.
#[inline(always)]
fn butterfly<S: Simd, const N: usize>(a: [S::f64s; N], b: [S::f64s; N]) -> [[S::f64s; N]; 2] {
    let [mut first, mut second] = [a, b];
    for n in 0..N {
        (first[n], second[n]) = match N {
            1 => (a[n] + b[n], a[n] - b[n]),
            _ => (a[n] * b[n], a[n] * b[N - 1 - n]),
        };
    }
    [first, second]
}

#[inline(always)]
fn two_stages<S: Simd, const N: usize>([a, b, c, d]: [[S::f64s; N]; 4]) -> [[S::f64s; N]; 4] {
    let (low, high) = (butterfly::<S, N>(a, b), butterfly::<S, N>(c, d));
    let [first, third] = butterfly::<S, N>(low[0], high[0]);
    let [second, fourth] = butterfly::<S, N>(low[1], high[1]);
    [first, second, third, fourth]
}

/// The stages between the first two and the last two, of which a word has up to three.
#[inline(always)]
fn inner_stages<S: Simd, const N: usize>(simd: S, part: usize, values: &mut [[Values; N]]) {
    let stages = values.len().ilog2() - 4;
    if stages >= 2 {
        for sixteen in values.as_chunks_mut::<16>().0 {
            let [a, b, c, d] = quarters(sixteen);
            for n in 0..4 {
                let four = two_stages::<S, N>(load_four(simd, part, [&a[n], &b[n], &c[n], &d[n]]));
                store_four::<S, N>(four, part, [&mut a[n], &mut b[n], &mut c[n], &mut d[n]]);
            }
        }
    }
    if stages % 2 == 1 {
        for group in values.chunks_exact_mut(values.len() / 2) {
            let [a, b, c, d] = quarters(group);
            for n in 0..a.len() {
                let four = load_four(simd, part, [&a[n], &b[n], &c[n], &d[n]]);
                let [first, second] = butterfly::<S, N>(four[0], four[1]);
                let [third, fourth] = butterfly::<S, N>(four[2], four[3]);
                let places = [&mut a[n], &mut b[n], &mut c[n], &mut d[n]];
                store_four::<S, N>([first, second, third, fourth], part, places);
            }
        }
    }
}

#[inline(always)]
fn quarters<T>(values: &mut [T]) -> [&mut [T]; 4] {
    let length = values.len() / 4;
    let (a, rest) = values.split_at_mut(length);
    let (b, rest) = rest.split_at_mut(length);
    let (c, d) = rest.split_at_mut(length);
    [a, b, c, &mut d[..length]]
}

#[inline(always)]
fn load_four<S: Simd, const N: usize>(
    simd: S,
    part: usize,
    values: [&[Values; N]; 4],
) -> [[S::f64s; N]; 4] {
    let mut four = [[S::f64s::splat(simd, 0.0); N]; 4];
    for i in 0..4 {
        for n in 0..N {
            four[i][n] = values[i][n].load(simd, part);
        }
    }
    four
}

#[inline(always)]
fn store_four<S: Simd, const N: usize>(
    four: [[S::f64s; N]; 4],
    part: usize,
    values: [&mut [Values; N]; 4],
) {
    for i in 0..4 {
        for n in 0..N {
            values[i][n].store::<S>(part, four[i][n]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::SyndromeDecoder;
    use crate::testing::{noisy, symbols};
    use crate::{Complex32, Isa};

    /// The LLRs of a random word in Gaussian noise, with this `mean`.
    fn received(code: &ExtendedBch, seed: u64, mean: f32) -> Vec<f32> {
        let mut word = Vec::new();
        code.encode(&symbols(seed, 2, code.k()), &mut word);
        let sent: Vec<_> =
            word.iter().map(|&bit| Complex32::from(mean * (1.0 - 2.0 * f32::from(bit)))).collect();
        noisy(seed, &sent, 4.0 * mean).iter().map(|llr| llr.re).collect()
    }

    #[test]
    fn what_it_does_not_decline_equals_the_sum_over_the_trellis() {
        for (n, k) in [(8, 4), (16, 5), (32, 16), (64, 57), (64, 51), (128, 113)] {
            let code = ExtendedBch::new(n, k).unwrap();
            let (mut dual, mut trellis) = (DualDecoder::new(&code), SyndromeDecoder::new(&code));
            let (mut found, mut exact, mut declined) = (vec![0.0; n], vec![0.0; n], 0);
            for seed in 0..40 {
                let mut llrs =
                    received(&code, seed, [0.5, 3.0, 6.0, 12.0, 30.0][seed as usize % 5]);
                match seed / 5 {
                    0 => llrs[1] = f32::NAN,
                    1 => llrs[..n / 2].fill(0.0),
                    2 => llrs[2] = -llrs[2],
                    _ => {}
                }
                trellis.extrinsic(&llrs, &mut exact);
                Isa::each(|isa| {
                    if !dual.extrinsic(&llrs, &mut found) {
                        declined += usize::from(seed >= 15);
                        return;
                    }
                    for (found, exact) in found.iter().zip(&exact) {
                        let gap = found.clamp(-CERTAIN, CERTAIN) - exact.clamp(-CERTAIN, CERTAIN);
                        assert!(gap.abs() < 1e-3, "{isa}, ({n}, {k}), {seed}: {found}, {exact}");
                    }
                });
            }
            let tried = 25 * Isa::available().count();
            assert!(declined < tried / 3, "({n}, {k}) declined {declined} of {tried} plain words");
        }
    }

    #[test]
    fn a_confidently_wrong_bit_is_declined() {
        let mut llrs = [CERTAIN; 64];
        let mut decoder = DualDecoder::new(&ExtendedBch::new(64, 51).unwrap());
        assert!(decoder.extrinsic(&llrs, &mut [0.0; 64]));
        llrs[9] = -CERTAIN;
        assert!(!decoder.extrinsic(&llrs, &mut [0.0; 64]));
    }
}
