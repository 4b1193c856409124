//! The seeds of each user's random choices.

use crate::random::{Permutation, Seed};

/// Where each user's random choices come from: hop sequences, interleavers, spreading codes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Draws {
    seed: Seed,
    redrawn: bool,
}

impl Draws {
    /// New choices for every packet, so that a simulation averages over them.
    pub fn per_packet(seed: Seed) -> Self {
        Self { seed, redrawn: true }
    }

    /// The same choices for every packet, so that a receiver need not count packets.
    pub fn fixed(seed: Seed) -> Self {
        Self { seed, redrawn: false }
    }

    /// The order in which one user sends the `length` bits of a packet.
    pub fn interleaver(&self, packet: u64, user: usize, length: usize) -> Permutation {
        Permutation::random(self.seed("interleaver", packet, user), length)
    }

    pub(crate) fn is_redrawn(&self) -> bool {
        self.redrawn
    }

    pub(crate) fn seed(&self, purpose: &str, packet: u64, user: usize) -> Seed {
        self.seed.named(purpose).child(if self.redrawn { packet } else { 0 }).child(user as u64)
    }
}
