//! Between the weights of labels and those of their bits, which count as independent.

use fearless_simd::{f32x16, prelude::*};

use crate::elementary::ln;
use crate::simd::{LANES, Lanes, gather_columns, vectorised};
use crate::trellis::{LEAST_WEIGHT, exponentiate, normalise};

/// The weights of a bit's two values. Slices of them have a label's highest bit first.
pub(super) type BitWeights = [Lanes; 2];

/// No bit value is taken as less likely than this, so that iterations can still overturn it.
pub(super) const LEAST_BIT_WEIGHT: f32 = 1e-7;

/// Keeps a product of bit weights times a label's weight a normal number.
const HEADROOM: f32 = 1e18;

/// Labels of this many bits get a copy of each loop, which the compiler unrolls into registers.
const COMMON_BITS: usize = 4;

/// Writes the weight of each label: the product of its bits' weights.
#[inline(always)]
pub(super) fn label_weights<S: Simd>(simd: S, bits: &[BitWeights], labels: &mut [Lanes]) {
    match bits.len() {
        COMMON_BITS => multiply_out(simd, &bits[..COMMON_BITS], &mut labels[..1 << COMMON_BITS]),
        _ => multiply_out(simd, bits, labels),
    }
}

#[inline(always)]
fn multiply_out<S: Simd>(simd: S, bits: &[BitWeights], labels: &mut [Lanes]) {
    labels[0].store(f32x16::splat(simd, 1.0));
    for (done, [zero, one]) in bits.iter().rev().enumerate() {
        let (zero, one) = (zero.load(simd), one.load(simd));
        let (low, high) = labels.split_at_mut(1 << done);
        for (low, high) in low.iter_mut().zip(high) {
            let weight = low.load(simd);
            low.store((weight * zero).max(LEAST_WEIGHT));
            high.store((weight * one).max(LEAST_WEIGHT));
        }
    }
}

/// Finds what the weights of the labels, and of all other bits, say about each bit.
#[derive(Debug, Clone)]
pub(super) struct Marginals {
    /// From index 2^j on: the products of the weights of the lowest j bits.
    products: Vec<Lanes>,
    /// The weights of the labels, summed over the bits that are done.
    folded: Vec<Lanes>,
}

impl Marginals {
    pub fn new(bits: usize) -> Self {
        Self {
            products: vec![Lanes([HEADROOM; LANES]); 1 << bits],
            folded: vec![Lanes::ZERO; 1 << bits >> 1],
        }
    }

    /// Replaces the weights of `bits` with their extrinsic probabilities, of at least `floor`.
    #[inline(always)]
    pub fn exchange<S: Simd>(
        &mut self,
        simd: S,
        labels: &[Lanes],
        bits: &mut [BitWeights],
        floor: f32,
    ) {
        if bits.len() == COMMON_BITS {
            let products = &mut self.products[..1 << COMMON_BITS];
            let folded = &mut self.folded[..1 << COMMON_BITS >> 1];
            let (labels, bits) = (&labels[..1 << COMMON_BITS], &mut bits[..COMMON_BITS]);
            return exchange(simd, labels, bits, floor, products, folded);
        }
        exchange(simd, labels, bits, floor, &mut self.products, &mut self.folded);
    }
}

#[inline(always)]
fn exchange<S: Simd>(
    simd: S,
    labels: &[Lanes],
    bits: &mut [BitWeights],
    floor: f32,
    products: &mut [Lanes],
    folded: &mut [Lanes],
) {
    for (done, [zero, one]) in bits[1..].iter().rev().enumerate() {
        let (zero, one) = (zero.load(simd), one.load(simd));
        let (known, next) = products[1 << done..].split_at_mut(1 << done);
        let (low, high) = next.split_at_mut(1 << done);
        for ((known, low), high) in known.iter().zip(low).zip(high) {
            low.store((known.load(simd) * zero).max(HEADROOM * LEAST_WEIGHT));
            high.store((known.load(simd) * one).max(HEADROOM * LEAST_WEIGHT));
        }
    }
    let mut half = 2 * folded.len();
    for (done, bit) in bits.iter_mut().enumerate() {
        half /= 2;
        let (zero, one) = (bit[0].load(simd), bit[1].load(simd));
        let mut sums = [f32x16::splat(simd, 0.0); 2];
        for (n, lower_bits) in products[half..2 * half].iter().enumerate() {
            let weights = if done == 0 { labels } else { &*folded };
            let (low, high) = (weights[n].load(simd), weights[half + n].load(simd));
            let lower_bits = lower_bits.load(simd);
            sums = [low.mul_add(lower_bits, sums[0]), high.mul_add(lower_bits, sums[1])];
            folded[n].store(low.mul_add(zero, high * one));
        }
        bit[0].store(sums[0]);
        bit[1].store(sums[1]);
        normalise(simd, bit, sums[0] + sums[1], floor);
    }
}

/// Writes ln P(0)/P(1) for each of the `bits` of each symbol, the highest first, from the
/// log-likelihoods of its 2^`bits` labels. `bits` is from 1 to 8. The sums over labels are exact,
/// and an LLR goes up to about ±55.
#[doc(hidden)]
pub fn bit_metrics(bits: usize, metrics: &[f32], llrs: &mut [f32]) {
    let labels = 1_usize << bits;
    let mut marginals = Marginals::new(bits);
    let mut weights = vec![Lanes::ZERO; labels.next_multiple_of(LANES)];
    let mut pairs = vec![BitWeights::default(); bits];
    vectorised!(simd => {
        for (metrics, llrs) in metrics.chunks(LANES * labels).zip(llrs.chunks_mut(LANES * bits)) {
            let rows = std::array::from_fn(|lane| metrics.get(lane * labels..).unwrap_or_default());
            gather_columns(&rows, 0, &mut weights);
            exponentiate(simd, &mut weights[..labels]);
            pairs.fill([Lanes([1.0; LANES]); 2]);
            marginals.exchange(simd, &weights, &mut pairs, LEAST_WEIGHT);
            for (bit, [zero, one]) in pairs.iter().enumerate() {
                let values = ln(simd, zero.load(simd) / one.load(simd)).to_array();
                for (symbol, value) in llrs.chunks_exact_mut(bits).zip(values) {
                    symbol[bit] = value;
                }
            }
        }
    });
}
