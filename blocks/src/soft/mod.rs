//! Soft detectors and decoders of any kind, and the receiver that turns one against the other.
//!
//! Each block here is built around a [`Stage`](fsdr_spacetime_dsp::soft::Stage). To make a stage of
//! your own a block type, describe it with [`detector_type`] and [`detector_plan`], or with
//! [`decoder_type`] and [`decoder_plan`]. It then serves as a block by itself, and as a stage of
//! `iterative_receiver`. `examples/custom_stage.rs` does that.

mod decoder;
mod detector;
mod exit_meter;
mod feed;
mod hard;
mod iterative;
mod stages;

pub(crate) use decoder::DecoderStage;
pub use decoder::{SoftDecoder, decoder_plan, decoder_type};
pub use detector::{SoftDetector, detector_plan, detector_type};
pub use exit_meter::{ExitMeter, ExitMonitor};
pub use hard::HardDetector;
pub use iterative::IterativeReceiver;

use crate::registry::BlockType;

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![iterative::block_type(), exit_meter::block_type()]
}
