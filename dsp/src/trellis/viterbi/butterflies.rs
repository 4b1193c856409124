//! A faster recursion for linear codes with three input bits, such as those of 16QAM TCM.
//!
//! The states fall into butterflies: eight siblings with the same eight previous states. In a large
//! code the 64 branches between them often carry only eight labels, and arrival i of sibling j has
//! the one numbered i XOR j. The metrics then fit in registers, and no table of branches is needed.

use fearless_simd::{f32x16, prelude::*};

use super::step::{Adder, Order, Steps, tournament};
use super::tables::Arrival;
use super::{BLOCK, Planes};
use crate::simd::{LANES, Lanes, at_offset, keep_order, offset_of, parts, unrolled, vectorised};

/// No metric is above 0 here, so the best path metric falls slowly. It is enough to take it off
/// once in so many steps.
const STEPS_PER_TOP: usize = 8;

/// Byte shuffles look up so many states in a linear code.
pub(super) const MOST_STATES: usize = 64;

/// The way back through a linear code, whose tables are small enough for byte shuffles.
#[derive(Debug)]
pub(super) struct Returns {
    /// The previous state, indexed by (butterfly, arrival).
    pub from: [u8; MOST_STATES],
    /// The input is the XOR of a part that is indexed likewise, and one for the state.
    pub inputs: [u8; MOST_STATES],
    pub own_inputs: [u8; MOST_STATES],
}

impl Returns {
    /// For the `arrivals` of each state of some butterflies.
    fn of(arrivals: &[[Arrival; BLOCK]]) -> Option<Self> {
        let [mut from, mut inputs, mut own_inputs] = [[0; MOST_STATES]; 3];
        for (state, own) in arrivals.iter().enumerate() {
            let first = &arrivals[state / BLOCK * BLOCK];
            let change = own[0].input ^ first[0].input;
            if state >= MOST_STATES
                || own.iter().zip(first).any(|(a, b)| a.input ^ b.input != change)
            {
                return None;
            }
            let Arrival { from: before, input, .. } = first[state % BLOCK];
            (from[state], inputs[state], own_inputs[state]) =
                (before as u8, input as u8, change as u8);
        }
        Some(Self { from, inputs, own_inputs })
    }
}

#[derive(Debug)]
pub(super) struct Butterflies {
    pub returns: Option<Returns>,
    /// The different rows of labels, as offsets.
    pub rows: Vec<[u32; BLOCK]>,
    /// The metrics of a step, as far as the rows reach.
    labels: usize,
    /// The butterflies that have each row: their numbers, and the offsets of their previous states.
    pub members: Vec<Vec<(usize, [u32; BLOCK])>>,
    pub count: usize,
}

impl Butterflies {
    /// Those of a trellis with one section, eight inputs and eight siblings, if it has them. It
    /// then puts each state's `arrivals` into their order.
    pub fn find(arrivals: &mut [Arrival]) -> Option<Self> {
        let (mut rows, mut members) = (Vec::<[usize; BLOCK]>::new(), Vec::new());
        let mut sorted = arrivals.as_chunks::<BLOCK>().0.to_vec();
        for (number, siblings) in sorted.as_chunks_mut::<BLOCK>().0.iter_mut().enumerate() {
            let given = *siblings;
            let known = rows.iter().position(|row| row.contains(&given[0][0].label));
            let row = known.unwrap_or(rows.len());
            rows.extend(known.is_none().then(|| given.map(|arrivals| arrivals[0].label)));
            let labels = rows[row];
            for (i, label) in labels.iter().enumerate() {
                let is_new = !labels[..i].contains(label);
                let place = given[0].iter().position(|it| is_new && it.label == *label)?;
                for j in 0..BLOCK {
                    siblings[j][i] =
                        Some(given[j][place]).filter(|it| it.label == labels[i ^ j])?;
                }
            }
            members.resize(rows.len(), Vec::new());
            members[row].push((number, siblings[0].map(|arrival| offset_of(arrival.from))));
        }
        arrivals.copy_from_slice(sorted.as_flattened());
        Some(Self {
            returns: Returns::of(&sorted),
            labels: rows.iter().flatten().max()? + 1,
            rows: rows.iter().map(|row| row.map(offset_of)).collect(),
            members,
            count: sorted.len() / BLOCK,
        })
    }

    /// Takes the place of [`Steps::run`], but finds no leaders. `lowered` is working space.
    pub fn run(&self, mut steps: Steps, lowered: &mut Vec<[Lanes; BLOCK]>) {
        lowered.resize(self.rows.len(), [Lanes::ZERO; BLOCK]);
        vectorised!(simd => self.run_on(simd, &mut steps, lowered));
    }

    #[inline(always)]
    fn run_on<S: Simd>(&self, simd: S, steps: &mut Steps, lowered: &mut [[Lanes; BLOCK]]) {
        let (labels, planes) = (steps.tables.labels, steps.tables.planes());
        let [paths, next] = &mut steps.paths;
        let (mut paths, mut next) = (&mut **paths, &mut **next);
        for n in 0..steps.count {
            let metrics = self.lower(simd, n, &steps.metrics[n * labels..][..labels], paths);
            for part in parts::<S>() {
                for (row, lowered) in lowered.iter_mut().enumerate() {
                    metrics.write(simd, part, row, lowered);
                }
            }
            for part in parts::<S>() {
                self.step(simd, part, lowered, (paths, next), &mut steps.decisions[n * planes..]);
            }
            (paths, next) = (next, paths);
        }
    }

    /// The `metrics` of step `n` of a run, which extends these `paths`.
    #[inline(always)]
    pub fn lower<'a, S: Simd>(
        &'a self,
        simd: S,
        n: usize,
        metrics: &'a [Lanes],
        paths: &[Lanes],
    ) -> Lowered<'a> {
        let (most, metrics) = (largest(simd, metrics), &metrics[..self.labels]);
        let mut lowered = Lowered { rows: &self.rows, metrics, most, top: None };
        if n.is_multiple_of(STEPS_PER_TOP) {
            lowered.top = Some(largest(simd, paths));
        }
        lowered
    }

    #[inline(always)]
    #[expect(unsafe_code, reason = "bounds checks would slow down every butterfly")]
    fn step<S: Simd>(
        &self,
        simd: S,
        part: usize,
        metrics: &[[Lanes; BLOCK]],
        (paths, next): (&[Lanes], &mut [Lanes]),
        decisions: &mut [Planes],
    ) {
        let (count, adder) = (self.count, Adder::new(simd));
        let (paths, next) =
            (&paths[..count * BLOCK], &mut next.as_chunks_mut::<BLOCK>().0[..count]);
        let decisions = &mut decisions.as_chunks_mut::<3>().0[..count];
        for (metrics, members) in metrics.iter().zip(&self.members) {
            let held = load(simd, part, metrics);
            for (number, sources) in members {
                let (next, planes, mut previous) =
                    (&mut next[*number], &mut decisions[*number], held);
                for i in 0..BLOCK {
                    // SAFETY: `find` makes each offset that of a state, and `paths` has all states.
                    previous[i] = unsafe { at_offset(paths, sources[i]) }.load_part(simd, part);
                }
                unrolled!(J in 0 1 2 3 4 5 6 7 => {
                    let mut rivals = previous;
                    // Narrow registers are too few for the metrics, so they are read again each time.
                    keep_order::<S>();
                    for i in 0..BLOCK {
                        let metric = match S::f32s::LEN {
                            LANES => held[i ^ J],
                            _ => metrics[i ^ J].load_part(simd, part),
                        };
                        rivals[i] = adder.add(rivals[i], metric, i % 3 == 0);
                    }
                    next[J].store_part::<S>(part, tournament::<S, Losses>(&rivals, planes, J, part));
                });
            }
        }
    }
}

/// One part of the lanes of a `block`.
#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, part: usize, block: &[Lanes; BLOCK]) -> [S::f32s; BLOCK] {
    let mut values = [S::f32s::splat(simd, 0.0); BLOCK];
    for i in 0..BLOCK {
        values[i] = block[i].load_part(simd, part);
    }
    values
}

/// The metrics of a step, less the largest. Rounding keeps the order of numbers, so no sum of one
/// with a path is above 0.
pub(super) struct Lowered<'a> {
    rows: &'a [[u32; BLOCK]],
    metrics: &'a [Lanes],
    most: Lanes,
    /// The best path metric, if this step takes it off as well.
    top: Option<Lanes>,
}

impl Lowered<'_> {
    /// Writes one part of the metrics of a `row` of labels to a `block`, and returns them too.
    #[inline(always)]
    #[expect(unsafe_code, reason = "a bounds check would add a branch to every metric")]
    pub fn write<S: Simd>(
        &self,
        simd: S,
        part: usize,
        row: usize,
        block: &mut [Lanes; BLOCK],
    ) -> [S::f32s; BLOCK] {
        let mut values = [self.most.load_part(simd, part); BLOCK];
        for (value, &label) in values.iter_mut().zip(&self.rows[row]) {
            // SAFETY: `Butterflies::lower` cuts the metrics to as many as the rows reach.
            *value = unsafe { at_offset(self.metrics, label) }.load_part(simd, part) - *value;
        }
        if let Some(top) = &self.top {
            for value in &mut values {
                *value -= top.load_part(simd, part);
            }
        }
        for i in 0..BLOCK {
            block[i].store_part::<S>(part, values[i]);
        }
        values
    }
}

/// The largest of `values`, and at least the least finite number.
#[inline(always)]
fn largest<S: Simd>(simd: S, values: &[Lanes]) -> Lanes {
    let (fours, rest) = values.as_chunks::<4>();
    let mut most = f32x16::splat(simd, f32::MIN);
    for [a, b, c, d] in fours {
        most = most.max(a.load(simd).max(b.load(simd)).max(c.load(simd).max(d.load(simd))));
    }
    for value in rest {
        most = most.max(value.load(simd));
    }
    Lanes(most.to_array())
}

/// The order of numbers that are at most 0. The larger of two has the smaller bit pattern, and
/// processors have more units that compare integers than units that compare floats.
struct Losses;

impl<S: Simd> Order<S> for Losses {
    #[inline(always)]
    fn better(a: S::f32s, b: S::f32s) -> S::f32s {
        a.bitcast::<S::u32s>().min(b.bitcast::<S::u32s>()).bitcast()
    }

    #[inline(always)]
    fn same(a: S::f32s, b: S::f32s) -> S::mask32s {
        a.bitcast::<S::u32s>().simd_eq(b.bitcast::<S::u32s>())
    }
}
