//! One step of the recursion: add, compare and select.

use fearless_simd::{f32x16, mask32x16, prelude::*, u32x16};

use super::{Arrival, Tables, log_bits};
use crate::simd::{Lanes, Words};

/// What one step reads and writes.
pub(super) struct Step<'a> {
    pub tables: &'a Tables,
    pub section: usize,
    pub paths: &'a [Lanes],
    pub metrics: &'a [Lanes],
    pub next_paths: &'a mut [Lanes],
    pub decisions: &'a mut [Words],
}

impl Step<'_> {
    /// Returns the best new path metric. Taking off the last one, `top`, keeps the contenders
    /// near zero, where `f32` is precise, even after a huge sample.
    ///
    /// `N` is the fan-in, or 0 for any. Siblings share the loads of their `N` previous paths.
    #[inline(always)]
    pub fn add_compare_select<S: Simd, const N: usize>(
        self,
        simd: S,
        top: f32x16<S>,
        one: u32x16<S>,
    ) -> f32x16<S> {
        let Self { tables, paths, metrics, .. } = self;
        assert!(paths.len() == tables.states && metrics.len() == tables.labels);
        let fan_in = if N == 0 { tables.fan_in } else { N };
        let (bits, per_word) = (1_u32 << log_bits(fan_in), 32 >> log_bits(fan_in));
        let arrivals =
            &tables.arrivals[tables.section_start(self.section)..][..paths.len() * fan_in];
        let (mut shared, siblings) = ([top; N], tables.siblings);
        let mut new_top = f32x16::splat(simd, f32::NEG_INFINITY);
        for ((next_paths, word), arrivals) in self
            .next_paths
            .chunks_mut(per_word)
            .zip(self.decisions)
            .zip(arrivals.chunks(per_word * fan_in))
        {
            let mut packed = u32x16::splat(simd, 0);
            // The last state comes first, so that the shifts leave the first in the lowest bits.
            let states = next_paths.iter_mut().zip(arrivals.chunks_exact(fan_in)).rev();
            for (done, (path, arrivals)) in states.enumerate() {
                packed <<= bits;
                let best = if N == 0 {
                    scan(simd, paths, metrics, arrivals, &mut packed)
                } else {
                    if done & (siblings - 1) == 0 {
                        for (path, arrival) in shared.iter_mut().zip(arrivals) {
                            *path = load(simd, paths, arrival.from);
                        }
                    }
                    let mut rivals = shared;
                    for (rival, arrival) in rivals.iter_mut().zip(arrivals) {
                        *rival += load(simd, metrics, arrival.label);
                    }
                    tournament(&rivals, one, &mut packed)
                } - top;
                path.store(best);
                new_top = new_top.max(best);
            }
            word.store(packed);
        }
        new_top
    }
}

/// The best of any number of `arrivals`. The number of the first that reaches it joins `packed`.
#[inline(always)]
fn scan<S: Simd>(
    simd: S,
    paths: &[Lanes],
    metrics: &[Lanes],
    arrivals: &[Arrival],
    packed: &mut u32x16<S>,
) -> f32x16<S> {
    let (mut best, mut choice) = (f32x16::splat(simd, f32::NEG_INFINITY), u32x16::splat(simd, 0));
    for (number, arrival) in (0..).zip(arrivals) {
        let rival = load(simd, paths, arrival.from) + load(simd, metrics, arrival.label);
        choice = rival.simd_gt(best).select(u32x16::splat(simd, number), choice);
        best = best.max(rival);
    }
    *packed |= choice;
    best
}

/// As [`scan`], for 2, 4 or 8 `rivals`. It finds the best first, and then needs only one
/// comparison for each bit of the number: did the earlier half of what is left fall short?
#[inline(always)]
fn tournament<S: Simd>(rivals: &[f32x16<S>], one: u32x16<S>, packed: &mut u32x16<S>) -> f32x16<S> {
    match *rivals {
        [a, b] => {
            mark(a.simd_lt(b), one, packed);
            a.max(b)
        }
        [a, b, c, d] => {
            let ab = a.max(b);
            let best = ab.max(c.max(d));
            let two = mark(ab.simd_lt(best), one << 1, packed);
            mark(two.select(c, a).simd_lt(best), one, packed);
            best
        }
        [a, b, c, d, e, f, g, h] => {
            let (ab, ef) = (a.max(b), e.max(f));
            let abcd = ab.max(c.max(d));
            let best = abcd.max(ef.max(g.max(h)));
            let four = mark(abcd.simd_lt(best), one << 2, packed);
            let two = mark(four.select(ef, ab).simd_lt(best), one << 1, packed);
            mark(two.select(four.select(g, c), four.select(e, a)).simd_lt(best), one, packed);
            best
        }
        _ => unreachable!("other numbers of rivals are scanned"),
    }
}

/// Sets `bit` in these `lanes` of `packed`.
#[inline(always)]
fn mark<S: Simd>(lanes: mask32x16<S>, bit: u32x16<S>, packed: &mut u32x16<S>) -> mask32x16<S> {
    *packed = lanes.select(*packed | bit, *packed);
    lanes
}

#[inline(always)]
#[expect(unsafe_code, reason = "two bounds checks per branch would halve the speed of the search")]
fn load<S: Simd>(simd: S, values: &[Lanes], offset: u32) -> f32x16<S> {
    // SAFETY: `Tables::new` makes each offset that of a state or a label of its trellis, and
    // `add_compare_select` asserts that its slices have one element for each of those.
    unsafe { &*values.as_ptr().byte_add(offset as usize) }.load(simd)
}
