//! The recursion: add, compare and select.

use std::hint::black_box;

use fearless_simd::prelude::*;

use super::tables::Section;
use super::{BLOCK, Plane, Planes, Tables};
use crate::simd::{LANES, Lanes, Words, at_offset, parts, vectorised};

/// This stands for any fan-in.
const ANY: usize = 0;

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
    pub decisions: &'a mut [Planes],
    /// The best states; empty if they are not wanted.
    pub leaders: &'a mut [Words],
}

impl Steps<'_> {
    pub fn run(mut self) {
        // A constant fan-in lets the compiler unroll the comparisons.
        match self.tables.fan_in {
            2 => vectorised!(simd => self.run_on::<_, 2>(simd)),
            4 => vectorised!(simd => self.run_on::<_, 4>(simd)),
            8 => vectorised!(simd => self.run_on::<_, 8>(simd)),
            _ => vectorised!(simd => self.run_on::<_, ANY>(simd)),
        }
    }

    /// `N` is the fan-in, or [`ANY`].
    #[inline(always)]
    fn run_on<S: Simd, const N: usize>(&mut self, simd: S) {
        let (tables, planes) = (self.tables, self.tables.planes());
        let [paths, next] = &mut self.paths;
        let (mut paths, mut next) = (&mut paths[..tables.states], &mut next[..tables.states]);
        let (adder, mut tops, mut number) = (Adder::new(simd), *self.top, self.section);
        let (sections, labels) = (&tables.sections[..], tables.labels);
        let (mut all_metrics, mut all_decisions) = (self.metrics, &mut *self.decisions);
        let mut leaders = self.leaders.iter_mut();
        for _ in 0..self.count {
            let (metrics, decisions);
            (metrics, all_metrics) = all_metrics.split_at(labels);
            (decisions, all_decisions) = all_decisions.split_at_mut(planes);
            let section = &sections[number];
            // The parts take turns, so that none has to wait for the end of its own last step.
            for part in parts::<S>() {
                let top = tops.load_part(simd, part);
                let step = Step { simd, part, tables, section, paths, metrics, top, adder };
                let top = match N {
                    ANY => step.scan(next, decisions),
                    _ => step.hold_tournaments::<N>(next, decisions),
                };
                tops.store_part::<S>(part, top);
            }
            if let Some(leaders) = leaders.next() {
                find_leaders(simd, next, &tops, leaders);
            }
            (paths, next) = (next, paths);
            number = if number + 1 == sections.len() { 0 } else { number + 1 };
        }
        *self.top = tops;
    }
}

/// One step in one part of the lanes. It has a path metric for each state, and a metric for each
/// label.
///
/// A step writes the `next` path metrics and the `decisions`, and returns the best metric.
struct Step<'a, S: Simd> {
    simd: S,
    part: usize,
    tables: &'a Tables,
    section: &'a Section,
    paths: &'a [Lanes],
    metrics: &'a [Lanes],
    top: S::f32s,
    adder: Adder<S>,
}

impl<S: Simd> Step<'_, S> {
    /// For a fan-in of 2, 4 or 8. Siblings share the loads of their previous paths.
    #[inline(always)]
    fn hold_tournaments<const N: usize>(
        &self,
        next: &mut [Lanes],
        decisions: &mut [Planes],
    ) -> S::f32s {
        let Self { simd, part, tables, section, .. } = *self;
        let sources = &section.sources.as_chunks::<N>().0[..next.len()];
        let labels = &section.labels.as_chunks::<N>().0[..next.len()];
        let (mut top, mut shared) = (S::f32s::splat(simd, f32::MIN), [self.top; N]);
        let (bits, among_siblings) = (N.ilog2() as usize, tables.siblings - 1);
        let mut planes = &mut decisions[..bits];
        for state in 0..next.len() {
            if state & among_siblings == 0 {
                planes = &mut decisions[state / BLOCK * bits..][..bits];
                for (path, &source) in shared.iter_mut().zip(&sources[state]) {
                    *path = self.load(self.paths, source);
                }
            }
            let mut rivals = shared;
            for (i, (rival, &label)) in rivals.iter_mut().zip(&labels[state]).enumerate() {
                *rival = self.adder.add(*rival, self.load(self.metrics, label), i % 2 == 0);
            }
            let best = tournament::<S, Floats>(&rivals, planes, state % BLOCK, part) - self.top;
            next[state].store_part::<S>(part, best);
            top = top.max(best);
        }
        top
    }

    /// For any fan-in. The first of equal rivals wins.
    #[inline(always)]
    fn scan(&self, next: &mut [Lanes], decisions: &mut [Planes]) -> S::f32s {
        let Self { simd, part, tables, section, .. } = *self;
        let (mut top, bits) = (S::f32s::splat(simd, f32::MIN), tables.bits());
        for (state, path) in next.iter_mut().enumerate() {
            let own = state * tables.fan_in..(state + 1) * tables.fan_in;
            let branches = section.sources[own.clone()].iter().zip(&section.labels[own]);
            let mut best = S::f32s::splat(simd, f32::NEG_INFINITY);
            let mut choice = S::u32s::splat(simd, 0);
            for (number, (&source, &label)) in (0..).zip(branches) {
                let rival = self.load(self.paths, source) + self.load(self.metrics, label);
                choice = rival.simd_gt(best).select(S::u32s::splat(simd, number), choice);
                best = best.max(rival);
            }
            let best = best - self.top;
            path.store_part::<S>(part, best);
            top = top.max(best);
            for (bit, planes) in decisions[state / BLOCK * bits..][..bits].iter_mut().enumerate() {
                let is_clear = (choice & (1 << bit)).simd_eq(0);
                record::<S>(&mut planes[state % BLOCK], part, is_clear);
            }
        }
        top
    }

    #[inline(always)]
    #[expect(unsafe_code, reason = "two bounds checks per branch would halve the search's speed")]
    fn load(&self, values: &[Lanes], offset: u32) -> S::f32s {
        // SAFETY: `Section::new` makes each offset that of a state or a label, and `run_on` cuts
        // `paths` and `metrics` to one element for each state and label.
        unsafe { at_offset(values, offset) }.load_part(self.simd, self.part)
    }
}

/// The processors that have AVX-512 compare in their adders, so their multipliers take some of the
/// sums. The result is the same.
#[derive(Clone, Copy)]
pub(super) struct Adder<S: Simd> {
    /// 1, hidden from the compiler.
    one: S::f32s,
}

impl<S: Simd> Adder<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { one: S::f32s::splat(simd, black_box(1.0)) }
    }

    #[inline(always)]
    pub fn add(self, a: S::f32s, b: S::f32s, may_multiply: bool) -> S::f32s {
        if may_multiply && S::f32s::LEN == LANES { a.mul_add(self.one, b) } else { a + b }
    }

    #[inline(always)]
    pub fn subtract(self, a: S::f32s, b: S::f32s, may_multiply: bool) -> S::f32s {
        if may_multiply && S::f32s::LEN == LANES { a.mul_sub(self.one, b) } else { a - b }
    }
}

/// A way to compare path metrics.
pub(super) trait Order<S: Simd> {
    fn better(a: S::f32s, b: S::f32s) -> S::f32s;
    fn same(a: S::f32s, b: S::f32s) -> S::mask32s;
}

/// The order of any numbers.
pub(super) struct Floats;

impl<S: Simd> Order<S> for Floats {
    #[inline(always)]
    fn better(a: S::f32s, b: S::f32s) -> S::f32s {
        a.max(b)
    }

    #[inline(always)]
    fn same(a: S::f32s, b: S::f32s) -> S::mask32s {
        a.simd_eq(b)
    }
}

/// The best of 2, 4 or 8 `rivals`, and the lanes in which each bit of its number is
/// clear. The first that reaches it wins. Once the best is known, each bit takes one comparison: is
/// the winner in the earlier half of what is left?
#[inline(always)]
pub(super) fn winner<S: Simd, O: Order<S>>(rivals: &[S::f32s]) -> (S::f32s, [S::mask32s; 3]) {
    match *rivals {
        [a, b] => (O::better(a, b), [O::same(a, O::better(a, b)); 3]),
        [a, b, c, d] => {
            let ab = O::better(a, b);
            let best = O::better(ab, O::better(c, d));
            let pair = O::same(ab, best);
            (best, [O::same(pair.select(a, c), best), pair, pair])
        }
        [a, b, c, d, e, f, g, h] => {
            let (ab, ef) = (O::better(a, b), O::better(e, f));
            let abcd = O::better(ab, O::better(c, d));
            let best = O::better(abcd, O::better(ef, O::better(g, h)));
            let half = O::same(abcd, best);
            let pair = O::same(half.select(ab, ef), best);
            (best, [O::same(pair.select(half.select(a, e), half.select(c, g)), best), pair, half])
        }
        _ => unreachable!("other numbers of rivals are scanned"),
    }
}

/// The same for a `state` in the block that has these `planes`, where it records the decision.
#[inline(always)]
pub(super) fn tournament<S: Simd, O: Order<S>>(
    rivals: &[S::f32s],
    planes: &mut [Planes],
    state: usize,
    part: usize,
) -> S::f32s {
    let (best, clear) = winner::<S, O>(rivals);
    for bit in (0..rivals.len().ilog2() as usize).rev() {
        record::<S>(&mut planes[bit][state], part, clear[bit]);
    }
    best
}

/// Writes one part of a plane, from the lanes in which the decision's bit `is_clear`.
#[inline(always)]
fn record<S: Simd>(plane: &mut Plane, part: usize, is_clear: S::mask32s) {
    let bits = is_clear.to_bitmask() as u16;
    match S::f32s::LEN {
        LANES => *plane = bits.to_le_bytes(),
        8 => plane[part % 2] = bits as u8,
        lanes => {
            let (own, shift) = ((1 << lanes) - 1, part * lanes);
            *plane = (u16::from_le_bytes(*plane) & !(own << shift) | bits << shift).to_le_bytes();
        }
    }
}

/// Writes the first state whose path metric is among the `tops`, for each lane.
#[inline(always)]
pub(super) fn find_leaders<S: Simd>(simd: S, paths: &[Lanes], tops: &Lanes, leaders: &mut Words) {
    for part in parts::<S>() {
        let top = tops.load_part(simd, part);
        let (mut first, mut state) =
            (S::f32s::splat(simd, 0.0), S::u32s::splat(simd, paths.len() as u32));
        for path in paths.iter().rev() {
            state -= 1;
            first = path.load_part(simd, part).simd_eq(top).select(state.bitcast(), first);
        }
        leaders.store_part::<S>(part, first.bitcast());
    }
}
