//! One step of the recursion: add, compare and select.

use fearless_simd::prelude::*;

use super::{Arrival, Tables, log_bits};
use crate::simd::{Lanes, Words, parts};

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
    /// Replaces `top` with the best new path metric. Taking off the last one keeps the contenders
    /// near zero, where `f32` is precise, even after a huge sample.
    ///
    /// `N` is the fan-in, or 0 for any. Siblings share the loads of their `N` previous paths.
    #[inline(always)]
    pub fn add_compare_select<S: Simd, const N: usize>(
        mut self,
        simd: S,
        top: &mut Lanes,
        one: S::u32s,
    ) {
        for part in parts::<S>() {
            let new_top = self.in_part::<S, N>(simd, part, top.load_part(simd, part), one);
            top.store_part::<S>(part, new_top);
        }
    }

    #[inline(always)]
    fn in_part<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        part: usize,
        top: S::f32s,
        one: S::u32s,
    ) -> S::f32s {
        let Self { tables, paths, metrics, .. } = *self;
        assert!(paths.len() == tables.states && metrics.len() == tables.labels);
        let fan_in = if N == 0 { tables.fan_in } else { N };
        let (bits, per_word) = (1_u32 << log_bits(fan_in), 32 >> log_bits(fan_in));
        let arrivals =
            &tables.arrivals[tables.section_start(self.section)..][..paths.len() * fan_in];
        let (mut shared, siblings) = ([top; N], tables.siblings);
        let mut new_top = S::f32s::splat(simd, f32::NEG_INFINITY);
        for ((next_paths, word), arrivals) in self
            .next_paths
            .chunks_mut(per_word)
            .zip(self.decisions.iter_mut())
            .zip(arrivals.chunks(per_word * fan_in))
        {
            let mut packed = S::u32s::splat(simd, 0);
            // The last state comes first, so that the shifts leave the first in the lowest bits.
            let states = next_paths.iter_mut().zip(arrivals.chunks_exact(fan_in)).rev();
            for (done, (path, arrivals)) in states.enumerate() {
                packed <<= bits;
                let best = if N == 0 {
                    scan(simd, part, paths, metrics, arrivals, &mut packed)
                } else {
                    if done & (siblings - 1) == 0 {
                        for (path, arrival) in shared.iter_mut().zip(arrivals) {
                            *path = load(simd, part, paths, arrival.from);
                        }
                    }
                    let mut rivals = shared;
                    for (rival, arrival) in rivals.iter_mut().zip(arrivals) {
                        *rival += load(simd, part, metrics, arrival.label);
                    }
                    tournament::<S>(&rivals, one, &mut packed)
                } - top;
                path.store_part::<S>(part, best);
                new_top = new_top.max(best);
            }
            word.store_part::<S>(part, packed);
        }
        new_top
    }
}

/// The best of any number of `arrivals`. The number of the first that reaches it joins `packed`.
#[inline(always)]
fn scan<S: Simd>(
    simd: S,
    part: usize,
    paths: &[Lanes],
    metrics: &[Lanes],
    arrivals: &[Arrival],
    packed: &mut S::u32s,
) -> S::f32s {
    let (mut best, mut choice) = (S::f32s::splat(simd, f32::NEG_INFINITY), S::u32s::splat(simd, 0));
    for (number, arrival) in (0..).zip(arrivals) {
        let rival =
            load(simd, part, paths, arrival.from) + load(simd, part, metrics, arrival.label);
        choice = rival.simd_gt(best).select(S::u32s::splat(simd, number), choice);
        best = best.max(rival);
    }
    *packed |= choice;
    best
}

/// As [`scan`], for 2, 4 or 8 `rivals`. It finds the best first, and then needs only one
/// comparison for each bit of the number: did the earlier half of what is left fall short?
#[inline(always)]
fn tournament<S: Simd>(rivals: &[S::f32s], one: S::u32s, packed: &mut S::u32s) -> S::f32s {
    match *rivals {
        [a, b] => {
            mark::<S>(a.simd_lt(b), one, packed);
            a.max(b)
        }
        [a, b, c, d] => {
            let ab = a.max(b);
            let best = ab.max(c.max(d));
            let two = mark::<S>(ab.simd_lt(best), one << 1, packed);
            mark::<S>(two.select(c, a).simd_lt(best), one, packed);
            best
        }
        [a, b, c, d, e, f, g, h] => {
            let (ab, ef) = (a.max(b), e.max(f));
            let abcd = ab.max(c.max(d));
            let best = abcd.max(ef.max(g.max(h)));
            let four = mark::<S>(abcd.simd_lt(best), one << 2, packed);
            let two = mark::<S>(four.select(ef, ab).simd_lt(best), one << 1, packed);
            mark::<S>(two.select(four.select(g, c), four.select(e, a)).simd_lt(best), one, packed);
            best
        }
        _ => unreachable!("other numbers of rivals are scanned"),
    }
}

/// Sets `bit` in these `lanes` of `packed`.
#[inline(always)]
fn mark<S: Simd>(lanes: S::mask32s, bit: S::u32s, packed: &mut S::u32s) -> S::mask32s {
    *packed = lanes.select(*packed | bit, *packed);
    lanes
}

#[inline(always)]
#[expect(unsafe_code, reason = "two bounds checks per branch would halve the speed of the search")]
fn load<S: Simd>(simd: S, part: usize, values: &[Lanes], offset: u32) -> S::f32s {
    // SAFETY: `Tables::new` makes each offset that of a state or a label of its trellis, and
    // `add_compare_select` asserts that its slices have one element for each of those.
    unsafe { &*values.as_ptr().byte_add(offset as usize) }.load_part(simd, part)
}
