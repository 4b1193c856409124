//! A layout of the metrics in which the search needs a smaller table, and the filters store half.
//!
//! It is for correlations, where each odd label has the negative of the metric before it. Only one of
//! the two is then stored. In 8-ary CPM with an index of 1/2, the eight branches into a state come
//! from two phases and end in one. So each four of them can read a run of metrics that lie in a row,
//! and all can add them or all subtract them. Where states share waveforms, their runs overlap.

use std::array::from_fn;

use fearless_simd::prelude::*;

use super::step::{Adder, Floats, Steps, find_leaders, tournament};
use super::tables::Arrival;
use super::{BLOCK, Planes};
use crate::simd::{Lanes, at_offset, keep_order, offset_of, parts, run_at, unrolled, vectorised};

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

    /// Takes a step through their section in one part of the lanes, and takes the `top` off its sums.
    /// Returns the best of those.
    #[inline(always)]
    #[expect(unsafe_code, reason = "bounds checks would slow down every state")]
    fn step<S: Simd>(
        &self,
        (simd, part, adder): (S, usize, Adder<S>),
        (paths, metrics, top): (&[Lanes], &[Lanes], S::f32s),
        blocks: (&mut [[Lanes; BLOCK]], &mut [[Planes; 3]]),
    ) -> S::f32s {
        let (mut reading, mut most) = (self.first, S::f32s::splat(simd, f32::MIN));
        for ((next, planes), siblings) in blocks.0.iter_mut().zip(blocks.1).zip(&self.siblings) {
            let mut shared = [most; BLOCK];
            for (path, &source) in shared.iter_mut().zip(&siblings.sources) {
                // SAFETY: `find` makes each offset that of a state, and `run_on` gives all states.
                *path = unsafe { at_offset(paths, source) }.load_part(simd, part);
            }
            unrolled!(J in 0 1 2 3 4 5 6 7 => {
                let ([first, second], mut rivals) = (reading.starts, shared);
                // SAFETY: `find` makes each offset that of a whole run, and `run_on` gives all metrics.
                let runs: [&[Lanes; RUN]; 2] = unsafe { [run_at(metrics, first), run_at(metrics, second)] };
                if reading.subtracts {
                    for (i, rival) in rivals.iter_mut().enumerate() {
                        let metric = runs[i / RUN][i % RUN].load_part(simd, part);
                        *rival = adder.subtract(*rival, metric, i % 2 == 0);
                    }
                } else {
                    // The loads would otherwise move before the branch, and need registers.
                    keep_order::<S>();
                    for (i, rival) in rivals.iter_mut().enumerate() {
                        let metric = runs[i / RUN][i % RUN].load_part(simd, part);
                        *rival = adder.add(*rival, metric, i % 2 == 0);
                    }
                }
                reading = siblings.later[J];
                let best = tournament::<S, Floats>(&rivals, planes, J, part) - top;
                next[J].store_part::<S>(part, best);
                most = most.max(best);
            });
        }
        most
    }
}

/// Takes the place of [`Steps::run`] for tables with runs.
pub(super) fn run(mut steps: Steps) {
    // The search for leaders needs registers, even where it is only skipped.
    match steps.leaders {
        [] => vectorised!(simd => run_on::<_, false>(simd, &mut steps)),
        _ => vectorised!(simd => run_on::<_, true>(simd, &mut steps)),
    }
}

#[inline(always)]
fn run_on<S: Simd, const FINDS_LEADERS: bool>(simd: S, steps: &mut Steps) {
    let (tables, [paths, next]) = (steps.tables, &mut steps.paths);
    let (all, labels, count) = (&tables.runs[..], tables.labels, tables.states / BLOCK);
    let (mut paths, mut next) =
        (&mut paths.as_chunks_mut().0[..count], &mut next.as_chunks_mut().0[..count]);
    let (mut all_metrics, mut decisions) = (steps.metrics, steps.decisions.as_chunks_mut().0);
    let (adder, mut tops, mut section) = (Adder::new(simd), *steps.top, steps.section);
    for n in 0..steps.count {
        let (metrics, planes);
        (metrics, all_metrics) = all_metrics.split_at(labels);
        (planes, decisions) = decisions.split_at_mut(count);
        let runs = &all[section];
        for part in parts::<S>() {
            let given = (paths.as_flattened(), metrics, tops.load_part(simd, part));
            tops.store_part::<S>(part, runs.step((simd, part, adder), given, (next, planes)));
        }
        if FINDS_LEADERS {
            find_leaders(simd, next.as_flattened(), &tops, &mut steps.leaders[n]);
        }
        (paths, next) = (next, paths);
        section = if section + 1 == all.len() { 0 } else { section + 1 };
    }
    *steps.top = tops;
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
