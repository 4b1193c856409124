//! Trellises, and the searches over them that every detector shares.
//!
//! A search runs sixteen independent sequences at once, one per vector lane: frames, or
//! overlapping windows of a stream. Lanes never mix, so a result does not depend on which lane
//! or batch its frame fell into.

mod bcjr;
mod distance;
mod filter_bank;
mod held;
mod products;
mod viterbi;
mod weights;
mod windows;

pub(crate) use bcjr::{Bcjr, CHUNK, Evidence, Roles, pieces};
pub(crate) use distance::{ErrorPaths, Gram, closest_event};
pub(crate) use filter_bank::FilterBank;
pub(crate) use viterbi::{BranchMetrics, Viterbi};
pub(crate) use weights::{LEAST_WEIGHT, exponentiate, normalise};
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

/// A trellis whose sections repeat with some period.
#[derive(Debug, Clone)]
pub(crate) struct Trellis {
    states: usize,
    inputs: usize,
    labels: usize,
    /// Indexed by (section, state, input).
    branches: Vec<Branch>,
}

impl Trellis {
    pub fn check_size(states: f64, inputs: usize, remedy: &'static str) -> Result<()> {
        Error::check_size("the number of trellis states", states, MAX_STATES, remedy)?;
        let branches = states * inputs as f64;
        Error::check_size("the number of trellis branches", branches, MAX_BRANCHES, remedy)
    }

    /// `branch(section, state, input)` gives the next state and the label.
    pub fn new(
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
    pub fn with_labels(self, labels: usize) -> Self {
        Self { labels: self.labels.max(labels), ..self }
    }

    pub fn states(&self) -> usize {
        self.states
    }

    pub fn inputs(&self) -> usize {
        self.inputs
    }

    pub fn period(&self) -> usize {
        self.branches.len() / (self.states * self.inputs)
    }

    /// Every label is below this.
    pub fn labels(&self) -> usize {
        self.labels
    }

    /// The branches of a step, indexed by (state, input).
    pub fn section(&self, step: usize) -> &[Branch] {
        let size = self.states * self.inputs;
        &self.branches[step % self.period() * size..][..size]
    }
}
