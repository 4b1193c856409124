//! How packets lie on the lanes.
//!
//! A short packet takes one lane. The tables of sixteen long ones would outgrow the cache, so a long
//! packet comes alone, and each lane takes a stretch of it.

use super::Detection;
use crate::simd::LANES;

/// From so many symbols on, a lane's stretch is long against the steps that its trellis repeats.
const LONG_PACKET: usize = 512;

/// Whether a packet of so many `frames` of a decoder, each of `symbols`, gains by taking all lanes.
pub(super) fn is_long(frames: usize, symbols: usize, detection: Detection) -> bool {
    // A lane decodes whole frames, and the joint detector has too many states to store them all.
    frames >= LANES / 2 && frames * symbols >= LONG_PACKET && detection != Detection::Joint
}

/// Where value `n` of a `packet` lies among the numbers of an array of vectors, if a lane holds
/// a `stretch` of so many values.
pub(super) fn place(packet: usize, stretch: usize, n: usize) -> usize {
    n % stretch * LANES + packet + n / stretch
}
