//! Users who share a band.

use fsdr_spacetime_dsp::channel::MultipleAccess;
use fsdr_spacetime_dsp::cpm::{Cpm, Start};
use fsdr_spacetime_dsp::multiuser::{Draws, Hopping, Spreading};
use fsdr_spacetime_dsp::random::Seed;

use crate::registry::host::shared_seed;

/// Attached to a modulator's output: all that it takes to build the signal's trellis.
#[derive(Debug, Clone)]
pub(crate) enum Signal {
    Fixed(Cpm, Start),
    Hopped(Hopping, UserSeed),
}

/// The value of the parameter `seed`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct UserSeed(pub Option<u64>);

impl UserSeed {
    /// The draws that all blocks with this value share in the run with the seed `run`.
    pub fn draws(self, run: Seed) -> Draws {
        match self.0 {
            Some(seed) => Draws::fixed(Seed::new(seed)),
            None => Draws::per_packet(shared_seed(run, "users")),
        }
    }
}

/// Attached to a stream of chips, and so to the signal made of them.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Spread {
    pub spreading: Spreading,
    pub seed: UserSeed,
    pub first_user: usize,
}

/// Attached to the sum, so that a meter downstream can draw the same gains.
#[derive(Clone)]
pub(crate) struct Access {
    pub channel: MultipleAccess,
}

impl Access {
    /// The name of the shared seed.
    pub const SEED: &str = "multiple_access";
}
