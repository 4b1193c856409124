//! Aeronautical telemetry after IRIG 106: SOQPSK, and its space-time code.
//!
//! The modulator is the ordinary one for CPM, with three symbols and h = 1/4.

mod bit_codes;
mod names;
mod padder;
mod soqpsk;
mod space_time;

pub use names::{
    AntennaDelay, Derandomiser, Randomiser, SoqpskDetector, SoqpskDifferentialDecoder,
    SoqpskDifferentialEncoder, SoqpskPrecoder, SoqpskSoftDetector, SoqpskStcDetector,
    SoqpskStcSoftDetector,
};
pub use padder::BitPadder;
pub use space_time::SoqpskStcEncoder;

use crate::registry::BlockType;

pub(crate) fn block_types() -> Vec<BlockType> {
    let all =
        [bit_codes::types(), vec![padder::block_type()], soqpsk::types(), space_time::types()];
    all.into_iter().flatten().collect()
}
