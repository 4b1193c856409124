//! Receivers that work on the coordinates of waveforms, or on a projection of them.
//!
//! When a [`SubspaceProjector`] changes its basis, it tags the first coordinate in the new one.
//! The blocks downstream follow the tag, so they all change at the same frame.

pub(crate) mod analysis;
mod detector;
mod matched_filter;
mod projector;

use anyhow::Result;
pub use detector::SignalSpaceDetector;
use fsdr_spacetime_dsp::cpm::Bursts;
use fsdr_spacetime_dsp::signal_space::Projector;
use futuresdr::runtime::dev::prelude::*;
pub use matched_filter::SignalSpaceFilter;
pub use projector::SubspaceProjector;

use crate::registry::{BadInput, BlockType, Param, Setup, Stream};

const TAG: &str = "subspace";
/// The bursts that the detectors search at once, one per vector lane.
pub(crate) const BATCH: usize = 16;

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![matched_filter::block_type(), projector::block_type(), detector::block_type()]
}

/// The projector that the coordinates at `input` come from.
pub(crate) fn input_projector<'a>(setup: &'a Setup) -> Result<&'a Projector> {
    let reason = "`input` does not come from a signal_space_filter, so its basis is unknown";
    Ok(setup.input("input")?.attached().ok_or_else(|| BadInput::new(reason))?)
}

/// Tags the next item of `port` as the first in the subspace of `projector`.
pub(crate) fn announce(port: &mut impl CpuBufferWriter, projector: &Projector) {
    port.slice_with_tags().1.add_tag(0, Tag::NamedAny(TAG.into(), Box::new(projector.clone())));
}

/// Of the next `steps` at `port`: the subspace that the first changes to, and how many come
/// before the next change.
pub(crate) fn follow(
    port: &mut impl CpuBufferReader,
    per_step: usize,
    steps: usize,
) -> (Option<Projector>, usize) {
    let (mut now, mut steps) = (None, steps);
    for ItemTag { index, tag } in port.slice_with_tags().1 {
        let Tag::NamedAny(_, value) = tag else { continue };
        match (value.downcast_ref::<Projector>(), index / per_step) {
            (Some(projector), 0) if steps > 0 => now = Some(projector.clone()),
            (Some(_), step) => steps = steps.min(step),
            (None, _) => {}
        }
    }
    (now, steps)
}

pub(crate) fn eager_param() -> Param {
    let help = "Decides what has come without waiting to fill the vector lanes: sooner, but slower";
    Param::flag("eager", help).default(false)
}

/// Records on a detector's output that the tails are gone.
pub(crate) fn describe_data(stream: &mut Stream, bursts: &Bursts) {
    let without_tail = bursts.data() as f64 / bursts.length() as f64;
    stream.bits_per_item = stream.bits_per_item.map(|bits| bits * without_tail);
    (stream.symbol, stream.frame) = (Some(1.0), Some((bursts.count() * bursts.data()) as f64));
}
