//! Receivers that work on the coordinates of waveforms, or on a projection of them.
//!
//! When a [`SubspaceProjector`] changes its basis, it tags the first coordinate in the new one.
//! The blocks downstream follow the tag, so they all change at the same frame.

mod detector;
mod matched_filter;
mod names;
mod projector;

pub use detector::SignalSpaceDetector;
pub use matched_filter::SignalSpaceFilter;
pub use names::SignalSpaceSoftDetector;
pub use projector::SubspaceProjector;

use crate::registry::BlockType;

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![
        matched_filter::block_type(),
        projector::block_type(),
        detector::block_type(),
        detector::soft_type(),
    ]
}
