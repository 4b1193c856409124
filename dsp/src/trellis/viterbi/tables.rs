//! A trellis as the search reads it: by the state that each branch enters.

use std::sync::Arc;

use super::BLOCK;
use super::butterflies::Butterflies;
use super::runs::{Place, Runs};
use crate::simd::offset_of;
use crate::trellis::Trellis;

/// A byte shuffle looks up so many states, in all lanes at once.
pub(super) const FEW_STATES: usize = 16;

/// A branch, seen from the state that it enters.
#[derive(Debug, Clone, Copy)]
pub(super) struct Arrival {
    pub from: usize,
    pub input: usize,
    pub label: usize,
}

/// The branches of one step. All arrays but `departures` are indexed by (state, arrival).
#[derive(Debug)]
pub(super) struct Section {
    /// The offsets of the previous states and of the labels, for `at_offset`.
    pub sources: Vec<u32>,
    pub labels: Vec<u32>,
    /// The previous state times 256, plus the input.
    pub origins: Vec<u32>,
    /// The input times 16, plus the previous state, indexed by (arrival, state). It is empty
    /// unless there are [`FEW_STATES`] and a fan-in of 2, 4 or 8.
    pub departures: Vec<[u8; FEW_STATES]>,
}

#[derive(Debug)]
pub(super) struct Tables {
    pub states: usize,
    pub labels: usize,
    pub fan_in: usize,
    /// States in aligned runs of this length, a power of two, have the same previous states.
    pub siblings: usize,
    pub sections: Vec<Section>,
    pub butterflies: Option<Arc<Butterflies>>,
    /// Those of each section, if the `labels` are places.
    pub runs: Vec<Runs>,
}

impl Tables {
    pub fn new(trellis: &Trellis) -> Self {
        let (states, fan_in) = (trellis.states(), trellis.inputs());
        let mut all: Vec<_> = (0..trellis.period()).map(|n| arrivals(trellis, n)).collect();
        let alike = |run: &[Arrival]| run.iter().zip(&run[fan_in..]).all(|(a, b)| a.from == b.from);
        let shared = |&length: &usize| {
            states % length == 0
                && all.iter().all(|section| section.chunks(length * fan_in).all(alike))
        };
        let siblings = [8, 4, 2].into_iter().find(shared).unwrap_or(1);
        let butterflies = match &mut all[..] {
            [only] if siblings == BLOCK && fan_in == BLOCK => Butterflies::find(only).map(Arc::new),
            _ => None,
        };
        let sections = all.iter().map(|arrivals| Section::new(arrivals, fan_in)).collect();
        Self {
            states,
            labels: trellis.labels(),
            fan_in,
            siblings,
            sections,
            butterflies,
            runs: Vec::new(),
        }
    }

    /// Lays out the metrics of its `trellis` in runs, and returns their places in each section. It
    /// changes nothing if they have no runs.
    pub fn take_runs(&mut self, trellis: &Trellis) -> Option<Vec<Vec<Place>>> {
        if (self.fan_in, self.siblings) != (BLOCK, BLOCK) || self.butterflies.is_some() {
            return None;
        }
        let (labels, sections) = (self.labels.div_ceil(2), 0..trellis.period());
        let (runs, places) =
            sections.map(|n| Runs::find(&arrivals(trellis, n), labels)).collect::<Option<_>>()?;
        (self.labels, self.runs) = (labels, runs);
        Some(places)
    }

    /// The bits of a decision.
    #[inline(always)]
    pub fn bits(&self) -> usize {
        self.fan_in.max(2).next_power_of_two().ilog2() as usize
    }

    /// The [`Planes`](super::Planes) of a step.
    #[inline(always)]
    pub fn planes(&self) -> usize {
        self.bits() * self.states.div_ceil(BLOCK)
    }
}

impl Section {
    fn new(arrivals: &[Arrival], fan_in: usize) -> Self {
        let mut departures = Vec::new();
        if arrivals.len() <= FEW_STATES * fan_in && [2, 4, 8].contains(&fan_in) {
            departures.resize(fan_in, [0; FEW_STATES]);
            for (at, Arrival { from, input, .. }) in arrivals.iter().enumerate() {
                departures[at % fan_in][at / fan_in] = (input << 4 | from) as u8;
            }
        }
        Self {
            sources: arrivals.iter().map(|branch| offset_of(branch.from)).collect(),
            labels: arrivals.iter().map(|branch| offset_of(branch.label)).collect(),
            origins: arrivals.iter().map(|a| (a.from << 8 | a.input) as u32).collect(),
            departures,
        }
    }
}

/// The branches of a section, indexed by (the state that they enter, arrival).
fn arrivals(trellis: &Trellis, section: usize) -> Vec<Arrival> {
    let (fan_in, branches) = (trellis.inputs(), trellis.section(section));
    let mut arrivals = vec![Arrival { from: 0, input: 0, label: 0 }; branches.len()];
    let mut arrived = vec![0; trellis.states()];
    for (i, branch) in branches.iter().enumerate() {
        let (to, label) = (branch.to as usize, branch.label as usize);
        assert!(arrived[to] < fan_in, "as many branches must enter a state as leave it");
        arrivals[to * fan_in + arrived[to]] =
            Arrival { from: i / fan_in, input: i % fan_in, label };
        arrived[to] += 1;
    }
    arrivals
}
