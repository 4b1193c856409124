//! The Viterbi algorithm, with one sequence per lane.

mod butterflies;
mod deferred;
mod runs;
mod step;
mod tables;
mod trace;
mod two_states;

use std::sync::Arc;

use fearless_simd::{prelude::*, u32x16};

pub(crate) use self::deferred::Deferred;
pub(crate) use self::runs::Place;
use self::step::Steps;
use self::tables::Tables;
use super::Trellis;
use crate::simd::{LANES, Lanes, Words, vectorised};

/// Supplies the metric of every label, step by step. Larger is better.
pub(crate) trait BranchMetrics {
    /// The finite metrics of `first` and of any number of the steps after it, by (step, label).
    /// The first call asks for step 0, and each other one for the next step not yet given. Only
    /// [`Deferred`] goes back.
    fn starting_at(&mut self, first: usize) -> &[Lanes];
}

/// The steps to score at once, for so many `labels`. Their metrics fit a core's nearest cache.
pub(crate) fn steps_at_once(labels: usize) -> usize {
    1 << (128 / labels).clamp(1, 32).ilog2()
}

/// The lanes in which one bit of one state's decision is clear. The first lane has the lowest bit.
///
/// A decision is the number of the arrival that won. A comparison gives one bit of it for all
/// lanes at once, so the bits are stored as they come.
type Plane = [u8; LANES / 8];

/// The states whose planes of one bit lie together. They fill a byte shuffle.
const BLOCK: usize = 8;
type Planes = [Plane; BLOCK];

/// Finds the best path through a trellis in each lane. Clones share their tables.
#[derive(Debug, Clone)]
pub(crate) struct Viterbi {
    tables: Arc<Tables>,
    paths: Vec<Lanes>,
    next_paths: Vec<Lanes>,
    /// Working space for a trellis of butterflies.
    lowered: Vec<[Lanes; BLOCK]>,
    /// Indexed by (step, block of states, bit).
    decisions: Vec<Planes>,
    /// The best state after each step, if it `finds_leaders`.
    leaders: Vec<Words>,
    finds_leaders: bool,
}

impl Viterbi {
    /// As many branches must enter each state of `trellis` as leave it.
    pub fn new(trellis: &Trellis) -> Self {
        Self::of(Tables::new(trellis))
    }

    /// A search for a trellis in which each odd label has the negative of the metric before it. If
    /// the metrics can be laid out in [`runs`], it takes only one of the two, and their places in
    /// each section come with it.
    pub fn with_places(trellis: &Trellis) -> (Self, Option<Vec<Vec<Place>>>) {
        let mut tables = Tables::new(trellis);
        let places = tables.take_runs(trellis);
        (Self::of(tables), places)
    }

    fn of(tables: Tables) -> Self {
        Self {
            paths: vec![Lanes::ZERO; tables.states],
            next_paths: vec![Lanes::ZERO; tables.states],
            lowered: Vec::new(),
            decisions: Vec::new(),
            leaders: Vec::new(),
            finds_leaders: false,
            tables: Arc::new(tables),
        }
    }

    /// The metrics that it takes for each step.
    pub fn metrics(&self) -> usize {
        self.tables.labels
    }

    /// A slower search that can [`Self::trace_back_with_lag`].
    pub fn with_lag(self) -> Self {
        Self { finds_leaders: true, ..self }
    }

    /// A search that finds the same paths, and is faster on narrow registers. Only the butterflies
    /// of a linear code have one.
    pub fn deferred(&self) -> Option<Deferred> {
        Deferred::new(&self.tables)
    }

    /// The most memory that each step takes, in bytes.
    pub fn bytes_per_step(&self) -> usize {
        // This rounds up. The windows of a stream follow from it, so it must not change.
        let bits = self.tables.bits().next_power_of_two();
        ((self.tables.states * bits).div_ceil(32) + 1) * size_of::<Words>()
    }

    /// The path metric of each state. Set it before [`Self::forward`]: −∞ excludes a state.
    pub fn paths(&mut self) -> &mut [Lanes] {
        &mut self.paths
    }

    /// Extends the paths through `steps` steps, from the first section.
    pub fn forward(&mut self, steps: usize, source: &mut dyn BranchMetrics) {
        let (tables, planes) = (&*self.tables, self.tables.planes());
        self.decisions.resize(steps * planes, Planes::default());
        self.leaders.resize(if self.finds_leaders { steps } else { 0 }, Words::default());
        let (mut done, mut top) = (0, Lanes::ZERO);
        let has_two_states = !self.finds_leaders && two_states::fits(tables);
        while done < steps {
            let metrics = source.starting_at(done);
            let count = (metrics.len() / tables.labels).min(steps - done);
            let next = Steps {
                tables,
                count,
                section: done % tables.sections.len(),
                metrics,
                paths: [&mut self.paths, &mut self.next_paths],
                top: &mut top,
                decisions: &mut self.decisions[done * planes..],
                leaders: self.leaders.get_mut(done..).unwrap_or_default(),
            };
            match tables.butterflies.as_ref().filter(|_| !self.finds_leaders) {
                Some(butterflies) => butterflies.run(next, &mut self.lowered),
                None if has_two_states => two_states::run(next),
                None if !tables.runs.is_empty() => runs::run(next),
                None => next.run(),
            }
            if count % 2 == 1 {
                std::mem::swap(&mut self.paths, &mut self.next_paths);
            }
            done += count;
        }
    }

    /// The state in which each lane's best path ends.
    pub fn best_states(&self) -> [u32; LANES] {
        vectorised!(simd => leaders(simd, &self.paths)).0
    }
}

/// The first state with the best path metric, in each lane.
#[inline(always)]
fn leaders<S: Simd>(simd: S, paths: &[Lanes]) -> Words {
    let (mut best, mut leader) = (paths[0].load(simd), u32x16::splat(simd, 0));
    for (state, path) in (1..).zip(&paths[1..]) {
        leader = path.load(simd).simd_gt(best).select(u32x16::splat(simd, state), leader);
        best = best.max(path.load(simd));
    }
    Words(leader.to_array())
}

#[cfg(test)]
mod tests;
