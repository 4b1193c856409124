//! Sums of products from a table: the one operation of which the BCJR algorithm consists.

use std::collections::BTreeMap;

use fearless_simd::{f32x16, prelude::*};

use crate::simd::{Lanes, at_offset, offset_of};

/// Byte offsets of two factors in arrays of [`Lanes`].
#[derive(Debug, Clone, Copy)]
struct Term {
    left: u32,
    right: u32,
}

/// Outputs that have the same left factors in one run of `HELD` of their terms. Those factors stay
/// in registers.
#[derive(Debug, Clone)]
struct Family<const HELD: usize> {
    left: [u32; HELD],
    /// Each output, and its right factors.
    members: Vec<(u32, [u32; HELD])>,
    /// Whether these are the first terms of their outputs, and whether the last.
    is_first: bool,
    is_last: bool,
}

/// The families of sorted `terms`, of which each output has `count`. There are none unless they
/// spare at least half of the loads of left factors.
fn families<const HELD: usize>(terms: &[Term], count: usize) -> Vec<Family<HELD>> {
    if count == 0 || !count.is_multiple_of(HELD) {
        return Vec::new();
    }
    let (mut found, runs) = (BTreeMap::new(), count / HELD);
    for (n, terms) in terms.as_chunks::<HELD>().0.iter().enumerate() {
        let members: &mut Vec<_> =
            found.entry((n % runs, terms.map(|term| term.left))).or_default();
        members.push(((n / runs) as u32, terms.map(|term| term.right)));
    }
    if 2 * found.len() * HELD > terms.len() {
        return Vec::new();
    }
    let family = |((run, left), members)| Family {
        left,
        members,
        is_first: run == 0,
        is_last: run + 1 == runs,
    };
    found.into_iter().map(family).collect()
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
    /// The same terms by their left factors, if the outputs share those; or else empty.
    eights: Vec<Family<8>>,
    fours: Vec<Family<4>>,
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
        let common_count = common.map_or(0, |&count| count as usize);
        let lengths = [1, 2].map(|side| terms.iter().map(|term| term[side] + 1).max().unwrap_or(0));
        let terms: Vec<_> =
            terms.iter().map(|t| Term { left: offset_of(t[1]), right: offset_of(t[2]) }).collect();
        let eights = if common_count == 8 { families(&terms, 8) } else { Vec::new() };
        let fours = if eights.is_empty() { families(&terms, common_count) } else { Vec::new() };
        Self { eights, fours, terms, counts, common_count, lengths }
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
            8 if !self.eights.is_empty() => factors.by_families::<8, true>(&self.eights, output),
            4 if !self.fours.is_empty() => factors.by_families::<4, true>(&self.fours, output),
            _ if !self.fours.is_empty() => factors.by_families::<4, false>(&self.fours, output),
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

    /// If they are `WHOLE`, the families have all terms of their outputs.
    #[inline(always)]
    fn by_families<const HELD: usize, const WHOLE: bool>(
        &self,
        families: &[Family<HELD>],
        output: &mut [Lanes],
    ) -> f32x16<S> {
        let mut total = f32x16::splat(self.simd, 0.0);
        for family in families {
            let mut held = [total; HELD];
            for (held, &left) in held.iter_mut().zip(&family.left) {
                *held = self.load(self.left, left);
            }
            for (number, right) in &family.members {
                let (output, first) =
                    (&mut output[*number as usize], self.load(self.right, right[0]));
                let mut sum = match WHOLE || family.is_first {
                    true => held[0] * first,
                    false => held[0].mul_add(first, output.load(self.simd)),
                };
                for n in 1..HELD {
                    sum = held[n].mul_add(self.load(self.right, right[n]), sum);
                }
                output.store(sum);
                if WHOLE || family.is_last {
                    total += sum;
                }
            }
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
        let mut sum = self.load(self.left, terms[0].left) * self.load(self.right, terms[0].right);
        for term in &terms[1..] {
            sum = self.load(self.left, term.left).mul_add(self.load(self.right, term.right), sum);
        }
        sum
    }

    /// `offset` is that of a factor from the same side as `values`.
    #[inline(always)]
    #[expect(unsafe_code, reason = "two bounds checks per term would halve the speed")]
    fn load(&self, values: &[Lanes], offset: u32) -> f32x16<S> {
        // SAFETY: `Products::new` makes each offset that of an element below `lengths`, and
        // `Products::apply`, whose terms these are, asserts that the slices are that long.
        unsafe { at_offset(values, offset) }.load(self.simd)
    }
}
