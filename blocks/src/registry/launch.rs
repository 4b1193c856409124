//! What a block is built with, for one run.

use std::any::Any;
use std::sync::Arc;

use fsdr_spacetime_dsp::random::Seed;

use super::host::{Run, Sampling, shared_seed};

/// One block's place in one run of a flowgraph.
pub struct Launch<'a> {
    pub(super) run: &'a Arc<Run>,
    pub(super) name: &'a str,
    pub(super) antenna: usize,
}

impl Launch<'_> {
    /// Which copy is being built, if the block runs once per antenna.
    pub fn antenna(&self) -> usize {
        self.antenna
    }

    /// The seed of this block's own random stream.
    pub fn seed(&self) -> Seed {
        self.block_seed().child(self.antenna as u64)
    }

    /// The seed that this block's antennas have in common.
    pub(crate) fn block_seed(&self) -> Seed {
        self.run.seed.named(self.name)
    }

    /// The seed of a stream that all blocks who give the same `name` share, such as an
    /// interleaver and its inverse.
    pub fn shared_seed(&self, name: &str) -> Seed {
        shared_seed(self.run.seed, name)
    }

    /// The seed that all others of this run derive from.
    pub(crate) fn run_seed(&self) -> Seed {
        self.run.seed
    }

    /// Whether a measurement downstream ends this run, as in a sweep. A source should then go on
    /// for ever, so that no cut-off tail is measured.
    pub fn is_endless(&self) -> bool {
        self.run.budget.is_some()
    }

    /// How much the measuring block should take in before it ends the run, in its own unit.
    pub(crate) fn budget(&self) -> Option<u64> {
        self.run.budget
    }

    /// What replaces the gains and the counting, under importance sampling.
    pub(crate) fn sampling(&self) -> Option<&Sampling> {
        self.run.sampling.0.as_ref()
    }

    /// Whether the user allows files to be overwritten.
    pub fn may_overwrite(&self) -> bool {
        self.run.overwrite
    }

    /// Hands the host a handle through which it can read the block's results.
    pub(crate) fn publish(&self, handle: impl Any + Send + Sync) {
        self.run.publish(self.name, Arc::new(handle));
    }
}
