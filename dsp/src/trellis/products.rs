//! Sums of products from a table: the one operation of which the BCJR algorithm consists.

use fearless_simd::{f32x16, prelude::*};

use crate::simd::Lanes;

/// Byte offsets of two factors in arrays of [`Lanes`].
#[derive(Debug, Clone, Copy)]
struct Term {
    left: u32,
    right: u32,
}

/// Computes `output[i]` as the sum of `left[j] · right[k]` over the terms (i, j, k) of a table.
#[derive(Debug, Clone)]
pub(crate) struct Products {
    /// Sorted by output.
    terms: Vec<Term>,
    /// The number of terms of each output.
    counts: Vec<u32>,
    /// That number if it is the same for all, or else 0.
    common_count: usize,
    /// The least lengths of `left` and `right`.
    lengths: [usize; 2],
}

impl Products {
    pub fn new(outputs: usize, terms: impl IntoIterator<Item = [usize; 3]>) -> Self {
        let mut terms: Vec<_> = terms.into_iter().collect();
        terms.sort_unstable();
        let mut counts = vec![0; outputs];
        terms.iter().for_each(|term| counts[term[0]] += 1);
        let common = counts.first().filter(|&first| counts.iter().all(|count| count == first));
        let offset = |index| u32::try_from(index * size_of::<Lanes>()).expect("a table under 4 GB");
        Self {
            common_count: common.map_or(0, |&count| count as usize),
            lengths: [1, 2].map(|side| terms.iter().map(|term| term[side] + 1).max().unwrap_or(0)),
            terms: terms.iter().map(|t| Term { left: offset(t[1]), right: offset(t[2]) }).collect(),
            counts,
        }
    }

    /// Writes the outputs, and returns their sum.
    #[inline(always)]
    pub fn apply<S: Simd>(
        &self,
        simd: S,
        left: &[Lanes],
        right: &[Lanes],
        output: &mut [Lanes],
    ) -> f32x16<S> {
        assert!(left.len() >= self.lengths[0] && right.len() >= self.lengths[1]);
        let factors = Factors { simd, left, right };
        // A constant count lets the compiler unroll the sum.
        match self.common_count {
            1 => factors.each::<1>(&self.terms, output),
            2 => factors.each::<2>(&self.terms, output),
            4 => factors.each::<4>(&self.terms, output),
            8 => factors.each::<8>(&self.terms, output),
            _ => factors.each_of(&self.counts, &self.terms, output),
        }
    }
}

/// Only [`Products::apply`] makes one, after checking the lengths against its terms.
struct Factors<'a, S> {
    simd: S,
    left: &'a [Lanes],
    right: &'a [Lanes],
}

impl<S: Simd> Factors<'_, S> {
    #[inline(always)]
    fn each<const N: usize>(&self, terms: &[Term], output: &mut [Lanes]) -> f32x16<S> {
        let mut total = f32x16::splat(self.simd, 0.0);
        for (terms, output) in terms.as_chunks::<N>().0.iter().zip(output) {
            let sum = self.sum(terms);
            output.store(sum);
            total += sum;
        }
        total
    }

    #[inline(always)]
    fn each_of(&self, counts: &[u32], mut terms: &[Term], output: &mut [Lanes]) -> f32x16<S> {
        let mut total = f32x16::splat(self.simd, 0.0);
        for (&count, output) in counts.iter().zip(output) {
            let own;
            (own, terms) = terms.split_at(count as usize);
            let (fours, rest) = own.as_chunks::<4>();
            let mut sum = f32x16::splat(self.simd, 0.0);
            for four in fours {
                sum += self.sum(four);
            }
            for &term in rest {
                sum += self.sum(&[term]);
            }
            output.store(sum);
            total += sum;
        }
        total
    }

    #[inline(always)]
    fn sum<const N: usize>(&self, terms: &[Term; N]) -> f32x16<S> {
        let (left, right) = self.load(terms[0]);
        let mut sum = left * right;
        for &term in &terms[1..] {
            let (left, right) = self.load(term);
            sum = left.mul_add(right, sum);
        }
        sum
    }

    #[inline(always)]
    #[expect(unsafe_code, reason = "two bounds checks per term would halve the speed")]
    fn load(&self, term: Term) -> (f32x16<S>, f32x16<S>) {
        // SAFETY: `Products::new` makes each offset that of an element below `lengths`, and
        // `Products::apply`, whose terms these are, asserts that the slices are that long.
        let (left, right) = unsafe {
            (
                &*self.left.as_ptr().byte_add(term.left as usize),
                &*self.right.as_ptr().byte_add(term.right as usize),
            )
        };
        (left.load(self.simd), right.load(self.simd))
    }
}
