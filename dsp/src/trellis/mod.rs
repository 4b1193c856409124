//! Trellises, and the searches over them that every detector shares.
//!
//! A search runs sixteen independent sequences at once, one per vector lane: frames, or
//! overlapping windows of a stream. Lanes never mix, so a result does not depend on which lane
//! or batch its frame fell into.
//!
//! A detector of your own needs only a [`Trellis`] and the metric of each of its labels:
//! [`SequenceDecoder`] gives the decisions, and [`Siso`] the soft values. If each branch is a
//! known waveform, `soft::WaveformTrellis` works out the metrics too.
//!
//! ```
//! use fsdr_spacetime_dsp::trellis::{Ends, SequenceDecoder, Trellis};
//!
//! // BPSK with an echo: the state is the bit before, and a label holds both bits.
//! let trellis = Trellis::from_fn(2, 2, 1, |_, state, input| (input, 2 * state + input))?;
//! let levels = [1.5, -0.5, 0.5, -1.5];
//! let received = [-0.4_f32, -1.7, 0.6, 1.2];
//! let metrics: Vec<f32> = received.iter().flat_map(|y| levels.map(|x| -(y - x).powi(2))).collect();
//!
//! let mut bits = [0; 4];
//! SequenceDecoder::new(&trellis, 4, Ends::new(Some(0), None))?.decode(&metrics, &mut bits);
//! assert_eq!(bits, [1, 1, 0, 0]);
//! # Ok::<(), fsdr_spacetime_dsp::Error>(())
//! ```

mod bcjr;
mod correlator;
mod distance;
mod events;
mod filter_bank;
mod filters;
mod halves;
mod pairs;
mod products;
mod sequence;
mod siso;
mod viterbi;
mod weights;
mod windows;

pub(crate) use bcjr::{Bcjr, CHUNK, Evidence, Roles, pieces};
pub(crate) use distance::{ErrorPaths, Gram, closest_event};
pub(crate) use events::{EventSearch, closest_events};
pub(crate) use filter_bank::FilterBank;
pub use sequence::SequenceDecoder;
pub(crate) use siso::load_chunk;
pub use siso::{Siso, SisoOutput};
pub(crate) use viterbi::{BranchMetrics, Viterbi, steps_at_once};
pub(crate) use weights::{LEAST_WEIGHT, exponentiate, exponentiate_into, normalise};
pub use windows::Framing;
pub(crate) use windows::{Model, Opening, WindowedViterbi};

use crate::{Error, Result};

/// The most states in a trellis.
pub(crate) const MAX_STATES: usize = 1 << 14;
/// The most branches in one step of a trellis.
const MAX_BRANCHES: usize = 1 << 17;

/// Where a branch leads, and the index of its metric.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Branch {
    pub to: u32,
    pub label: u32,
}

/// The states in which every frame starts and ends; `None` allows any.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Ends {
    pub(crate) start: Option<usize>,
    pub(crate) end: Option<usize>,
}

impl Ends {
    /// Frames from the state `start` to the state `end`.
    pub fn new(start: Option<usize>, end: Option<usize>) -> Self {
        Self { start, end }
    }
}

/// A trellis whose sections repeat with some period.
///
/// Each branch has a *label*, which is the index of its metric. Branches may share one.
#[derive(Debug, Clone, PartialEq)]
pub struct Trellis {
    states: usize,
    inputs: usize,
    labels: usize,
    /// Indexed by (section, state, input).
    branches: Vec<Branch>,
}

impl Trellis {
    /// A trellis of `period` sections, in which `inputs` branches leave each state.
    /// `branch(section, state, input)` gives the next state and the label.
    pub fn from_fn(
        states: usize,
        inputs: usize,
        period: usize,
        mut branch: impl FnMut(usize, usize, usize) -> (usize, usize),
    ) -> Result<Self> {
        if states == 0 || period == 0 || !(1..=256).contains(&inputs) {
            let reason = "a trellis needs a state, a section, and from 1 to 256 inputs";
            return Err(Error::invalid("trellis", reason));
        }
        Self::check_size(states as f64, inputs, "use fewer states")?;
        let all = period as f64 * (states * inputs) as f64;
        Error::check_size(
            "the branches of all sections",
            all,
            32 * MAX_BRANCHES,
            "shorten the period",
        )?;
        let mut fault = None;
        let trellis = Self::new(states, inputs, period, |section, state, input| {
            let (to, label) = branch(section, state, input);
            if to < states && label < MAX_BRANCHES {
                return (to, label);
            }
            fault.get_or_insert_with(|| {
                format!(
                    "in section {section}, input {input} leads from state {state} to state {to} \
                     with label {label}; states must be below {states}, and labels below \
                     {MAX_BRANCHES}"
                )
            });
            (0, 0)
        });
        fault.map_or(Ok(trellis), |reason| Err(Error::invalid("trellis", reason)))
    }

    /// Refuses frames without a step, or with an end that is no state.
    pub(crate) fn check_frame(&self, steps: usize, ends: Ends) -> Result<()> {
        if steps == 0 {
            return Err(Error::invalid("frame", "a frame needs at least one step"));
        }
        match [ends.start, ends.end].into_iter().flatten().find(|&state| state >= self.states) {
            Some(state) => {
                let reason = format!("a trellis of {} states has no state {state}", self.states);
                Err(Error::invalid("trellis", reason))
            }
            None => Ok(()),
        }
    }

    pub(crate) fn check_size(states: f64, inputs: usize, remedy: &'static str) -> Result<()> {
        Error::check_size("the number of trellis states", states, MAX_STATES, remedy)?;
        let branches = states * inputs as f64;
        Error::check_size("the number of trellis branches", branches, MAX_BRANCHES, remedy)
    }

    /// As [`Self::from_fn`], for tables that are known to be sound.
    pub(crate) fn new(
        states: usize,
        inputs: usize,
        period: usize,
        mut branch: impl FnMut(usize, usize, usize) -> (usize, usize),
    ) -> Self {
        assert!(inputs <= 256 && period > 0, "an input must fit a byte");
        let branches: Vec<_> = (0..period * states * inputs)
            .map(|i| {
                let (to, label) = branch(i / (states * inputs), i / inputs % states, i % inputs);
                assert!(to < states, "a branch leaves the trellis");
                Branch { to: to as u32, label: label as u32 }
            })
            .collect();
        let labels = branches.iter().map(|branch| branch.label as usize + 1).max().unwrap_or(0);
        Self { states, inputs, labels, branches }
    }

    /// The same trellis with at least `labels`, of which the last may be on no branch.
    pub(crate) fn with_labels(self, labels: usize) -> Self {
        Self { labels: self.labels.max(labels), ..self }
    }

    /// The number of states.
    pub fn states(&self) -> usize {
        self.states
    }

    /// The branches that leave each state.
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// The number of sections.
    pub fn period(&self) -> usize {
        self.branches.len() / (self.states * self.inputs)
    }

    /// Every label is below this.
    pub fn labels(&self) -> usize {
        self.labels
    }

    /// The branches of a step, indexed by (state, input).
    pub(crate) fn section(&self, step: usize) -> &[Branch] {
        let size = self.states * self.inputs;
        &self.branches[step % self.period() * size..][..size]
    }
}

#[cfg(test)]
mod tests;
