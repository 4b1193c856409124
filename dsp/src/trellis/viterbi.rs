//! The Viterbi algorithm, with one sequence per lane.

mod step;
mod trace;

use std::sync::Arc;

use fearless_simd::{prelude::*, u32x16};

use self::step::Steps;
use self::trace::FEW_BRANCHES;
use super::Trellis;
use crate::simd::{LANES, Lanes, Words, vectorised};

/// Supplies the metric of every label, step by step. Larger is better.
pub(crate) trait BranchMetrics {
    /// The finite metrics of `first` and of any number of the steps after it, by (step, label).
    /// The first call asks for step 0, and each other one for the next step not yet given.
    fn starting_at(&mut self, first: usize) -> &[Lanes];
}

/// The steps to score at once, for so many `labels`. Their metrics fit a core's nearest cache.
pub(crate) fn steps_at_once(labels: usize) -> usize {
    1 << (128 / labels).clamp(1, 32).ilog2()
}

/// The branches of a section, indexed by (the state that they enter, arrival). Both arrays hold
/// byte offsets into arrays of [`Lanes`].
#[derive(Debug, Clone)]
struct Arrivals {
    sources: Vec<u32>,
    labels: Vec<u32>,
}

#[derive(Debug)]
struct Tables {
    states: usize,
    labels: usize,
    period: usize,
    fan_in: usize,
    /// States in aligned runs of this length, a power of two, have the same previous states.
    siblings: usize,
    /// One for each section.
    arrivals: Vec<Arrivals>,
    /// The previous state times 256, plus the input. Indexed by (section, state, arrival).
    origins: Vec<u32>,
    /// The same for each section, as the previous state times the fan-in, plus the input. Empty
    /// unless the fan-in is a power of two and there are [`FEW_BRANCHES`].
    departures: Vec<[[u8; FEW_BRANCHES / 2]; 2]>,
}

impl Tables {
    fn new(trellis: &Trellis) -> Self {
        let (states, fan_in, period) = (trellis.states(), trellis.inputs(), trellis.period());
        let zeros = vec![0; states * fan_in];
        let mut origins = zeros.repeat(period);
        let mut arrivals = vec![Arrivals { sources: zeros.clone(), labels: zeros }; period];
        for (section, arrivals) in arrivals.iter_mut().enumerate() {
            let mut arrived = vec![0; states];
            for (i, branch) in trellis.section(section).iter().enumerate() {
                let (from, input, to) =
                    ((i / fan_in) as u32, (i % fan_in) as u32, branch.to as usize);
                assert!(arrived[to] < fan_in, "as many branches must enter a state as leave it");
                let at = to * fan_in + arrived[to];
                arrived[to] += 1;
                let size = size_of::<Lanes>() as u32;
                (arrivals.sources[at], arrivals.labels[at]) = (from * size, branch.label * size);
                origins[section * states * fan_in + at] = from << 8 | input;
            }
        }
        let alike = |run: &[u32]| run.iter().zip(&run[fan_in..]).all(|(a, b)| a == b);
        let shared = |&length: &usize| {
            states % length == 0
                && arrivals.iter().all(|section| section.sources.chunks(length * fan_in).all(alike))
        };
        let siblings = [8, 4, 2].into_iter().find(shared).unwrap_or(1);
        let mut departures = Vec::new();
        if fan_in.is_power_of_two() && states * fan_in <= FEW_BRANCHES {
            departures.resize(period, [[0; FEW_BRANCHES / 2]; 2]);
            for (table, origins) in departures.iter_mut().zip(origins.chunks(states * fan_in)) {
                for (departure, origin) in table.as_flattened_mut().iter_mut().zip(origins) {
                    *departure = ((origin >> 8) * fan_in as u32 + (origin & 255)) as u8;
                }
            }
        }
        let labels = trellis.labels();
        Self { states, labels, period, fan_in, siblings, arrivals, origins, departures }
    }

    /// Decision words per step.
    fn words(&self) -> usize {
        (self.states << log_bits(self.fan_in)).div_ceil(32)
    }

    fn section_start(&self, section: usize) -> usize {
        section * self.states * self.fan_in
    }
}

/// A decision between `fan_in` branches takes 2 to this power of a word's bits.
#[inline(always)]
fn log_bits(fan_in: usize) -> u32 {
    fan_in.next_power_of_two().ilog2().next_power_of_two().ilog2()
}

/// Finds the best path through a trellis in each lane. Clones share their tables.
#[derive(Debug, Clone)]
pub(crate) struct Viterbi {
    tables: Arc<Tables>,
    paths: Vec<Lanes>,
    next_paths: Vec<Lanes>,
    /// Indexed by (step, word).
    decisions: Vec<Words>,
    /// The best state after each step, if it `finds_leaders`.
    leaders: Vec<Words>,
    finds_leaders: bool,
}

impl Viterbi {
    /// As many branches must enter each state of `trellis` as leave it.
    pub fn new(trellis: &Trellis) -> Self {
        let tables = Arc::new(Tables::new(trellis));
        Self {
            paths: vec![Lanes::ZERO; tables.states],
            next_paths: vec![Lanes::ZERO; tables.states],
            decisions: Vec::new(),
            leaders: Vec::new(),
            finds_leaders: false,
            tables,
        }
    }

    /// A slower search that can [`Self::trace_back_with_lag`].
    pub fn with_lag(self) -> Self {
        Self { finds_leaders: true, ..self }
    }

    /// The memory that each step takes, in bytes.
    pub fn bytes_per_step(&self) -> usize {
        (self.tables.words() + 1) * size_of::<Words>()
    }

    /// The path metric of each state. Set it before [`Self::forward`]: −∞ excludes a state.
    pub fn paths(&mut self) -> &mut [Lanes] {
        &mut self.paths
    }

    /// Extends the paths through `steps` steps, from the first section.
    pub fn forward(&mut self, steps: usize, source: &mut dyn BranchMetrics) {
        let (tables, words) = (&*self.tables, self.tables.words());
        self.decisions.resize(steps * words, Words::default());
        self.leaders.resize(if self.finds_leaders { steps } else { 0 }, Words::default());
        let (mut done, mut top) = (0, Lanes::ZERO);
        vectorised!(simd => while done < steps {
            let metrics = source.starting_at(done);
            let count = (metrics.len() / tables.labels).min(steps - done);
            let next = Steps {
                tables,
                count,
                section: done % tables.period,
                metrics,
                paths: [&mut self.paths, &mut self.next_paths],
                top: &mut top,
                decisions: &mut self.decisions[done * words..],
                leaders: self.leaders.get_mut(done..).unwrap_or_default(),
            };
            next.run(simd);
            if count % 2 == 1 {
                std::mem::swap(&mut self.paths, &mut self.next_paths);
            }
            done += count;
        });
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
