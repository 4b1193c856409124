//! A layout of the metrics in which the search needs a smaller table, and the filters store half.
//!
//! It is for correlations, where each odd label has the negative of the metric before it. Only one of
//! the two is then stored. In 8-ary CPM with an index of 1/2, the eight branches into a state come
//! from two phases and end in one. So each four of them can read a run of metrics that lie in a row,
//! and all can add them or all subtract them. Where states share waveforms, their runs overlap.

use std::array::from_fn;

use fearless_simd::prelude::*;

use super::step::{Floats, Step, tournament};
use super::tables::Arrival;
use super::{BLOCK, Planes};
use crate::simd::{Lanes, keep_order, offset_of, unrolled};

/// The metrics in a run.
const RUN: usize = BLOCK / 2;

/// Where the metric of an even label is stored, and the factor that it has there: 1 or −1.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Place {
    pub index: usize,
    pub sign: f32,
}

/// How a state reads its metrics.
#[derive(Debug, Clone, Copy, Default)]
struct Reading {
    /// The offset of the first metric for each half of its arrivals.
    starts: [u32; 2],
    subtracts: bool,
}

/// Eight states with the same previous states.
#[derive(Debug)]
struct Siblings {
    sources: [u32; BLOCK],
    /// The reading of the state after each one. It is loaded a state early, so that nothing waits.
    later: [Reading; BLOCK],
}

/// The runs of one section.
#[derive(Debug)]
pub(super) struct Runs {
    first: Reading,
    siblings: Vec<Siblings>,
}

impl Runs {
    /// Those of a section with eight `arrivals` at each state and eight siblings, if it has them.
    /// Also returns the places of its so many `metrics`.
    pub fn find(arrivals: &[Arrival], metrics: usize) -> Option<(Self, Vec<Place>)> {
        let indices = indices(arrivals, metrics)?;
        let (negated, subtracts) = signs(arrivals, metrics)?;
        let reading = |state: usize| match arrivals.get(state * BLOCK..(state + 1) * BLOCK) {
            Some(own) => Reading {
                starts: [0, RUN].map(|first| offset_of(indices[own[first].label / 2])),
                subtracts: subtracts[state],
            },
            None => Reading::default(),
        };
        let siblings = (0..subtracts.len()).step_by(BLOCK).map(|first| Siblings {
            sources: from_fn(|i| offset_of(arrivals[first * BLOCK + i].from)),
            later: from_fn(|j| reading(first + j + 1)),
        });
        let place = |(&index, negated)| Place { index, sign: if negated { -1.0 } else { 1.0 } };
        Some((
            Self { first: reading(0), siblings: siblings.collect() },
            indices.iter().zip(negated).map(place).collect(),
        ))
    }

    /// Takes a `step` through their section.
    #[inline(always)]
    pub fn read<S: Simd>(
        &self,
        step: &Step<S>,
        next: &mut [Lanes],
        decisions: &mut [Planes],
    ) -> S::f32s {
        let Step { simd, part, adder, .. } = *step;
        assert!(step.metrics.len() >= RUN, "one check spares those of the runs");
        let (mut reading, mut top) = (self.first, S::f32s::splat(simd, f32::MIN));
        let blocks =
            next.as_chunks_mut::<BLOCK>().0.iter_mut().zip(decisions.as_chunks_mut::<3>().0);
        for (siblings, (next, planes)) in self.siblings.iter().zip(blocks) {
            let mut shared = [top; BLOCK];
            for (path, &source) in shared.iter_mut().zip(&siblings.sources) {
                *path = step.load(step.paths, source);
            }
            unrolled!(J in 0 1 2 3 4 5 6 7 => {
                let mut rivals = shared;
                if reading.subtracts {
                    for (i, rival) in rivals.iter_mut().enumerate() {
                        *rival = adder.subtract(*rival, reading.metric(step, i), i % 2 == 0);
                    }
                } else {
                    // The loads would otherwise move before the branch, and need registers.
                    keep_order::<S>();
                    for (i, rival) in rivals.iter_mut().enumerate() {
                        *rival = adder.add(*rival, reading.metric(step, i), i % 2 == 0);
                    }
                }
                reading = siblings.later[J];
                let best = tournament::<S, Floats>(&rivals, planes, J, part) - step.top;
                next[J].store_part::<S>(part, best);
                top = top.max(best);
            });
        }
        top
    }
}

impl Reading {
    #[inline(always)]
    fn metric<S: Simd>(self, step: &Step<S>, arrival: usize) -> S::f32s {
        step.load(&step.metrics[arrival % RUN..], self.starts[arrival / RUN])
    }
}

/// Numbers the metrics so that those of each run of `arrivals` follow each other.
fn indices(arrivals: &[Arrival], metrics: usize) -> Option<Vec<usize>> {
    let (mut before, mut after) = (vec![None; metrics], vec![None; metrics]);
    for neighbours in arrivals.chunks(RUN).flat_map(|run| run.windows(2)) {
        let (a, b) = (neighbours[0].label / 2, neighbours[1].label / 2);
        if *after[a].get_or_insert(b) != b || *before[b].get_or_insert(a) != a {
            return None;
        }
    }
    let (mut indices, mut count) = (vec![0; metrics], 0);
    for first in (0..metrics).filter(|&metric| before[metric].is_none()) {
        for metric in std::iter::successors(Some(first), |&metric| after[metric]) {
            (indices[metric], count) = (count, count + 1);
        }
    }
    // Metrics that follow each other in a circle have no first one.
    (count == metrics).then_some(indices)
}

/// Which metrics are stored negated, and which states then subtract theirs.
fn signs(arrivals: &[Arrival], metrics: usize) -> Option<(Vec<bool>, Vec<bool>)> {
    let mut readers = vec![Vec::new(); metrics];
    for (at, Arrival { label, .. }) in arrivals.iter().enumerate() {
        readers[label / 2].push((at / BLOCK, label % 2 == 1));
    }
    let (mut negated, mut subtracts) = (vec![false; metrics], vec![None; arrivals.len() / BLOCK]);
    for first in 0..subtracts.len() {
        // One choice settles all the states that are linked to this one by shared metrics.
        let mut waiting = vec![(first, subtracts[first].unwrap_or(false))];
        while let Some((state, choice)) = waiting.pop() {
            match subtracts[state].replace(choice) {
                Some(earlier) if earlier != choice => return None,
                Some(_) => continue,
                None => {}
            }
            for Arrival { label, .. } in &arrivals[state * BLOCK..][..BLOCK] {
                let (metric, is_negated) = (label / 2, choice ^ (label % 2 == 1));
                negated[metric] = is_negated;
                let readers = std::mem::take(&mut readers[metric]);
                waiting.extend(readers.iter().map(|&(state, is_odd)| (state, is_negated ^ is_odd)));
            }
        }
    }
    Some((negated, subtracts.into_iter().flatten().collect()))
}
