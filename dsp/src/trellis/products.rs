//! Sums of products from a table: the one operation of which the BCJR algorithm consists.

mod squares;

use std::collections::BTreeMap;

use fearless_simd::{f32x16, prelude::*};

use self::squares::{SIDE, Stack, stacks};
use crate::simd::{Lanes, at_offset, offset_of};

/// Byte offsets of two factors in arrays of [`Lanes`].
#[derive(Debug, Clone, Copy)]
struct Term {
    left: u32,
    right: u32,
}

/// The most left factors that stay in registers.
const HELD: usize = 4;

/// Outputs that have the same left factors in one run of [`HELD`] of their terms.
#[derive(Debug, Clone)]
struct Family {
    left: [u32; HELD],
    /// Each output, and its right factors.
    members: Vec<(u32, [u32; HELD])>,
    /// Whether these are the first terms of their outputs, and whether the last.
    is_first: bool,
    is_last: bool,
}

/// The families of sorted `terms`, of which each output has `count`. There are none unless they
/// spare at least half of the loads of left factors.
fn families(terms: &[Term], count: usize) -> Vec<Family> {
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

/// The terms of a table, in the first of these forms that fits them.
#[derive(Debug, Clone)]
enum Form {
    /// They all fall into squares.
    Squares(Vec<Stack>),
    /// The outputs share their left factors.
    Families(Vec<Family>),
    /// Sorted by output, with 1, 2, 4 or 8 for each.
    Even(Vec<Term>, usize),
    /// Sorted by output, with the number for each.
    Counted(Vec<Term>, Vec<u32>),
}

impl Form {
    /// Of sorted `terms`.
    fn of(outputs: usize, terms: &[[usize; 3]]) -> Self {
        if let Some(stacks) = stacks(outputs, terms) {
            return Self::Squares(stacks);
        }
        let mut counts = vec![0; outputs];
        terms.iter().for_each(|term| counts[term[0]] += 1);
        let common = counts.first().filter(|&first| counts.iter().all(|count| count == first));
        let common = common.map_or(0, |&count| count as usize);
        let terms: Vec<_> =
            terms.iter().map(|t| Term { left: offset_of(t[1]), right: offset_of(t[2]) }).collect();
        match families(&terms, common) {
            families if !families.is_empty() => Self::Families(families),
            _ if [1, 2, 4, 8].contains(&common) => Self::Even(terms, common),
            _ => Self::Counted(terms, counts),
        }
    }
}

/// Computes `output[i]` as the sum of `left[j] · right[k]` over the terms (i, j, k) of a table.
#[derive(Debug, Clone)]
pub(crate) struct Products {
    form: Form,
    /// The least lengths of `left` and `right`.
    lengths: [usize; 2],
}

impl Products {
    pub fn new(outputs: usize, terms: impl IntoIterator<Item = [usize; 3]>) -> Self {
        let mut terms: Vec<_> = terms.into_iter().collect();
        terms.sort_unstable();
        let lengths = [1, 2].map(|side| terms.iter().map(|term| term[side] + 1).max().unwrap_or(0));
        Self { form: Form::of(outputs, &terms), lengths }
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
        match &self.form {
            Form::Squares(stacks) => factors.by_squares(stacks, output),
            Form::Families(families) => factors.by_families(families, output),
            Form::Even(terms, 1) => factors.each::<1>(terms, output),
            Form::Even(terms, 2) => factors.each::<2>(terms, output),
            Form::Even(terms, 4) => factors.each::<4>(terms, output),
            Form::Even(terms, _) => factors.each::<8>(terms, output),
            Form::Counted(terms, counts) => factors.each_of(counts, terms, output),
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
    fn by_squares(&self, stacks: &[Stack], output: &mut [Lanes]) -> f32x16<S> {
        let zero = f32x16::splat(self.simd, 0.0);
        let mut total = zero;
        for (numbers, squares) in stacks {
            let mut sums = [zero; SIDE];
            for [left, right] in squares {
                let mut held = [zero; SIDE];
                for i in 0..SIDE {
                    held[i] = self.load(self.right, right[i]);
                }
                for i in 0..SIDE {
                    let factor = self.load(self.left, left[i]);
                    for j in 0..SIDE {
                        sums[j] = factor.mul_add(held[i ^ j], sums[j]);
                    }
                }
            }
            for j in 0..SIDE {
                output[numbers[j]].store(sums[j]);
            }
            total += (sums[0] + sums[1]) + (sums[2] + sums[3]);
        }
        total
    }

    #[inline(always)]
    fn by_families(&self, families: &[Family], output: &mut [Lanes]) -> f32x16<S> {
        let mut total = f32x16::splat(self.simd, 0.0);
        for family in families {
            let mut held = [total; HELD];
            for (held, &left) in held.iter_mut().zip(&family.left) {
                *held = self.load(self.left, left);
            }
            for (number, right) in &family.members {
                let (output, first) =
                    (&mut output[*number as usize], self.load(self.right, right[0]));
                let mut sum = match family.is_first {
                    true => held[0] * first,
                    false => held[0].mul_add(first, output.load(self.simd)),
                };
                for n in 1..HELD {
                    sum = held[n].mul_add(self.load(self.right, right[n]), sum);
                }
                output.store(sum);
                if family.is_last {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Isa;
    use crate::coding::TrellisCode;
    use crate::simd::vectorised;

    const SMALL: [&str; 4] = ["11", "2", "4", "10"];

    /// Whole numbers make every sum exact, in any order. Returns whether the terms make squares.
    fn check(outputs: usize, terms: &[[usize; 3]]) -> bool {
        let values = |step: usize| -> Vec<_> {
            let value = |n: usize| Lanes(std::array::from_fn(|l| ((n * step + l) % 61) as f32));
            (0..64).map(value).collect()
        };
        let (left, right, mut expected) = (values(7), values(23), vec![Lanes::ZERO; outputs + 1]);
        for &[i, j, k] in terms {
            for (lane, (a, b)) in left[j].0.iter().zip(right[k].0).enumerate() {
                expected[i].0[lane] += a * b;
                expected[outputs].0[lane] += a * b;
            }
        }
        let products = Products::new(outputs, terms.iter().copied());
        Isa::each(|isa| {
            let mut found = vec![Lanes([f32::NAN; _]); outputs + 1];
            let (total, sums) = found.split_last_mut().unwrap();
            vectorised!(simd => total.store(products.apply(simd, &left, &right, sums)));
            assert_eq!(found, expected, "{isa}");
        });
        matches!(products.form, Form::Squares(_))
    }

    /// The branches of a code with these parity checks, as (next state, state, label).
    fn branches(checks: [&str; 4]) -> Vec<[usize; 3]> {
        let code = TrellisCode::from_parity_checks(&checks).unwrap();
        let numbered = code.trellis().section(0).iter().enumerate();
        numbered.map(|(n, branch)| [branch.to as usize, n / 8, branch.label as usize]).collect()
    }

    #[test]
    fn linear_codes_fall_into_squares_in_each_direction() {
        for (states, checks) in [(8, SMALL), (64, ["101", "16", "64", "42"])] {
            let forward = branches(checks);
            let backward: Vec<_> = forward.iter().map(|&[t, s, z]| [s, t, z]).collect();
            let through: Vec<_> = forward.iter().map(|&[t, s, z]| [z, s, t]).collect();
            assert!(check(states, &forward) && check(states, &backward) && check(16, &through));
        }
    }

    #[test]
    fn a_table_that_is_nearly_squares_keeps_its_own_sums() {
        let terms = branches(SMALL);
        for at in 0..terms.len() {
            let (mut changed, mut fewer, mut more) = (terms.clone(), terms.clone(), terms.clone());
            changed[at][2] ^= 2;
            more.push(fewer.remove(at));
            assert!(!check(8, &changed) && !check(8, &fewer) && !check(8, &more));
        }
        assert!(!check(9, &terms), "an output without terms");
        let cyclic: Vec<_> = (0..16).map(|n| [n / 4, n % 4, (n / 4 + n) % 4]).collect();
        assert!(!check(4, &cyclic));
    }
}
