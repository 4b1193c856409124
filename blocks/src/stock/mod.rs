//! General-purpose blocks: FutureSDR's own, and two in their manner.

mod filters;
mod generic;
mod names;
mod transform;

pub use futuresdr::blocks::{Fft, NullSink, NullSource, Throttle};
pub use names::Resampler;

pub use crate::kernel::{Head, Repeat};

use crate::registry::BlockType;

pub(crate) fn block_types() -> Vec<BlockType> {
    generic::block_types().into_iter().chain(filters::block_types()).collect()
}
