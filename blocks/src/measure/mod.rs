//! Sinks that measure a link.

mod error_counter;
mod rate_meter;
mod spectrum_meter;

pub use error_counter::{ErrorCounter, ErrorMonitor};
pub use rate_meter::{RateMeter, RateMonitor};
pub use spectrum_meter::{SpectrumMeter, SpectrumMonitor};

use crate::registry::BlockType;

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![error_counter::block_type(), spectrum_meter::block_type(), rate_meter::block_type()]
}
