//! What happens between the antennas: noise, fading, other users and offsets.
//!
//! Eb/N0 is the energy per information bit, summed over the transmit antennas, over the noise
//! density at one receive antenna. Fading gains have unit mean power.

mod amplifier;
mod awgn;
mod fading;
mod multipath;
mod multiple_access;
mod names;
mod radio_faults;
mod radio_offsets;
mod statistics;

pub use awgn::Awgn;
pub use fading::Fading;
pub use multipath::MultipathChannel;
pub use multiple_access::MultipleAccess;
pub use names::{DopplerFading, FixedChannel, RadioFaults, RayleighFading, SaturatingAmplifier};
pub use radio_offsets::RadioOffsets;

use crate::registry::BlockType;

/// The former name of [`MultipleAccess`].
#[deprecated(note = "it is now `MultipleAccess`, as in flowgraph files")]
pub type MultipleAccessChannel = MultipleAccess;

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![
        awgn::block_type(),
        fading::rayleigh_type(),
        fading::doppler_type(),
        fading::fixed_type(),
        multipath::block_type(),
        multiple_access::block_type(),
        radio_offsets::block_type(),
        radio_faults::block_type(),
        amplifier::block_type(),
    ]
}
