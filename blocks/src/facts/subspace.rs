//! The subspace that a stream of coordinates lies in, and how a change of it travels.

use anyhow::Result;
use fsdr_spacetime_dsp::cpm::TerminatedBlocks;
use fsdr_spacetime_dsp::signal_space::Projector;
use futuresdr::runtime::dev::prelude::*;

use crate::registry::{BadInput, Param, Setup, Stream};

const TAG: &str = "subspace";
/// The bursts that the detectors search at once, one per vector lane.
pub(crate) const BATCH: usize = 16;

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
pub(crate) fn describe_data(stream: &mut Stream, bursts: &TerminatedBlocks) {
    let without_tail = bursts.data() as f64 / bursts.length() as f64;
    stream.bits_per_item = stream.bits_per_item.map(|bits| bits * without_tail);
    stream.detected(bursts.cpm().m());
    let frame = (bursts.count() * bursts.data()) as f64;
    (stream.frame, stream.tail) = (stream.symbol.map(|items| items * frame), 0.0);
}
