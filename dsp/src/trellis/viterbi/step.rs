//! The recursion: add, compare and select.

use fearless_simd::prelude::*;

use super::{Tables, log_bits};
use crate::simd::{Lanes, Words, parts};

/// What some steps in a row read and write. The slices are indexed by step first.
pub(super) struct Steps<'a> {
    pub tables: &'a Tables,
    pub count: usize,
    /// That of the first step.
    pub section: usize,
    pub metrics: &'a [Lanes],
    /// The path metrics before the first step, and room for the next. They take turns.
    pub paths: [&'a mut [Lanes]; 2],
    /// The best path metric. Taking it off in the next step keeps the contenders near zero, where
    /// `f32` is precise, even after a huge sample.
    pub top: &'a mut Lanes,
    pub decisions: &'a mut [Words],
    /// The best states; empty if they are not wanted.
    pub leaders: &'a mut [Words],
}

impl Steps<'_> {
    #[inline(always)]
    pub fn run<S: Simd>(mut self, simd: S) {
        for part in parts::<S>() {
            // A constant fan-in lets the compiler unroll the comparisons.
            match self.tables.fan_in {
                2 => self.run_part::<S, 2>(simd, part),
                4 => self.run_part::<S, 4>(simd, part),
                8 => self.run_part::<S, 8>(simd, part),
                _ => self.run_part::<S, 0>(simd, part),
            }
        }
    }

    /// `N` is the fan-in, or 0 for any.
    #[inline(always)]
    fn run_part<S: Simd, const N: usize>(&mut self, simd: S, part: usize) {
        let (tables, words) = (self.tables, self.tables.words());
        let [paths, next] = &mut self.paths;
        let (mut paths, mut next) = (&mut paths[..tables.states], &mut next[..tables.states]);
        let (mut top, mut section) = (self.top.load_part(simd, part), self.section);
        for n in 0..self.count {
            let metrics = &self.metrics[n * tables.labels..][..tables.labels];
            let step = Step { simd, part, tables, section, paths, metrics, top };
            let decisions = &mut self.decisions[n * words..][..words];
            top = match N {
                0 => step.scan(next, decisions),
                _ => step.hold_tournaments::<N>(next, decisions),
            };
            if let Some(leaders) = self.leaders.get_mut(n) {
                leaders.store_part::<S>(part, first_at(simd, part, next, top));
            }
            (paths, next) = (next, paths);
            section = if section + 1 == tables.period { 0 } else { section + 1 };
        }
        self.top.store_part::<S>(part, top);
    }
}

/// One step in one part of the lanes. It has a path metric for each state, and a metric for each
/// label.
///
/// Its methods write the `next` path metrics and the `decisions`, and return the best metric. They
/// take the last state first, so that the shifts leave the first in the lowest bits of a word.
struct Step<'a, S: Simd> {
    simd: S,
    part: usize,
    tables: &'a Tables,
    section: usize,
    paths: &'a [Lanes],
    metrics: &'a [Lanes],
    top: S::f32s,
}

impl<S: Simd> Step<'_, S> {
    /// For a fan-in of 2, 4 or 8. Siblings share the loads of their previous paths.
    #[inline(always)]
    fn hold_tournaments<const N: usize>(
        &self,
        next: &mut [Lanes],
        decisions: &mut [Words],
    ) -> S::f32s {
        let Self { simd, part, tables, .. } = *self;
        let arrivals = &tables.arrivals[self.section];
        let sources = &arrivals.sources.as_chunks::<N>().0[..next.len()];
        let labels = &arrivals.labels.as_chunks::<N>().0[..next.len()];
        let (mut top, mut packed) = (S::f32s::splat(simd, f32::MIN), S::u32s::splat(simd, 0));
        let (mut end, siblings) = (next.len(), tables.siblings);
        while let Some(first) = end.checked_sub(siblings) {
            let mut shared = [top; N];
            for (path, &source) in shared.iter_mut().zip(&sources[first]) {
                *path = self.load(self.paths, source);
            }
            for (path, labels) in next[first..end].iter_mut().zip(&labels[first..end]).rev() {
                let mut rivals = shared;
                for (rival, &label) in rivals.iter_mut().zip(labels) {
                    *rival += self.load(self.metrics, label);
                }
                let best = tournament::<S>(&rivals, &mut packed) - self.top;
                path.store_part::<S>(part, best);
                top = top.max(best);
            }
            decisions[(first << log_bits(N)) / 32].store_part::<S>(part, packed);
            end = first;
        }
        top
    }

    /// For any fan-in. The first of equal rivals wins.
    #[inline(always)]
    fn scan(&self, next: &mut [Lanes], decisions: &mut [Words]) -> S::f32s {
        let Self { simd, part, tables, .. } = *self;
        let (arrivals, fan_in) = (&tables.arrivals[self.section], tables.fan_in);
        let (mut top, mut packed) = (S::f32s::splat(simd, f32::MIN), S::u32s::splat(simd, 0));
        let log_bits = log_bits(fan_in);
        for (state, path) in next.iter_mut().enumerate().rev() {
            let own = state * fan_in..(state + 1) * fan_in;
            let branches = arrivals.sources[own.clone()].iter().zip(&arrivals.labels[own]);
            let mut best = S::f32s::splat(simd, f32::NEG_INFINITY);
            let mut choice = S::u32s::splat(simd, 0);
            for (number, (&source, &label)) in (0..).zip(branches) {
                let rival = self.load(self.paths, source) + self.load(self.metrics, label);
                choice = rival.simd_gt(best).select(S::u32s::splat(simd, number), choice);
                best = best.max(rival);
            }
            let best = best - self.top;
            path.store_part::<S>(part, best);
            (top, packed) = (top.max(best), (packed << (1 << log_bits)) | choice);
            decisions[(state << log_bits) / 32].store_part::<S>(part, packed);
        }
        top
    }

    #[inline(always)]
    #[expect(unsafe_code, reason = "two bounds checks per branch would halve the search's speed")]
    fn load(&self, values: &[Lanes], offset: u32) -> S::f32s {
        // SAFETY: `Tables::new` makes each offset that of a state or a label of its trellis, and
        // `run_part` cuts `paths` and `metrics` to one element for each of those.
        unsafe { &*values.as_ptr().byte_add(offset as usize) }.load_part(self.simd, self.part)
    }
}

/// The best of 2, 4 or 8 `rivals`. The number of the first that reaches it joins `packed`. Once the
/// best is known, each bit of the number takes one comparison: did the earlier half of what is left
/// fall short?
#[inline(always)]
fn tournament<S: Simd>(rivals: &[S::f32s], packed: &mut S::u32s) -> S::f32s {
    match *rivals {
        [a, b] => {
            append::<S>(a.simd_lt(b), packed);
            a.max(b)
        }
        [a, b, c, d] => {
            let (ab, cd) = (a.max(b), c.max(d));
            let (best, two) = (ab.max(cd), append::<S>(ab.simd_lt(cd), packed));
            append::<S>(two.select(c, a).simd_lt(best), packed);
            best
        }
        [a, b, c, d, e, f, g, h] => {
            let (ab, ef) = (a.max(b), e.max(f));
            let (abcd, efgh) = (ab.max(c.max(d)), ef.max(g.max(h)));
            // The number takes four bits, of which the first is 0.
            *packed <<= 1;
            let (best, four) = (abcd.max(efgh), append::<S>(abcd.simd_lt(efgh), packed));
            let two = append::<S>(four.select(ef, ab).simd_lt(best), packed);
            append::<S>(two.select(four.select(g, c), four.select(e, a)).simd_lt(best), packed);
            best
        }
        _ => unreachable!("other numbers of rivals are scanned"),
    }
}

/// Shifts a bit into `packed`, which is 1 in these `lanes`. As a number, such a lane is −1.
#[inline(always)]
fn append<S: Simd>(lanes: S::mask32s, packed: &mut S::u32s) -> S::mask32s {
    *packed = (*packed << 1) - lanes.to_vector().bitcast::<S::u32s>();
    lanes
}

/// The first state whose path metric is `top`.
#[inline(always)]
fn first_at<S: Simd>(simd: S, part: usize, paths: &[Lanes], top: S::f32s) -> S::u32s {
    let (mut first, mut state) =
        (S::f32s::splat(simd, 0.0), S::u32s::splat(simd, paths.len() as u32));
    for path in paths.iter().rev() {
        state -= 1;
        first = path.load_part(simd, part).simd_eq(top).select(state.bitcast(), first);
    }
    first.bitcast()
}
