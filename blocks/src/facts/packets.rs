//! Packets, and the bursts that carry them.

use std::time::Duration;

use anyhow::Result;

use crate::registry::{Param, Setup};

/// A stream whose source never waits, so that there is no need to hurry a packet.
pub(crate) struct NeverWaits;

/// How a packet divides into the frames of a transmitter.
pub(crate) fn frame_params() -> [Param; 2] {
    [
        Param::integer("frames", 1..=1 << 12, "Frames in a packet").default(1),
        Param::integer("frame", 1..=1 << 22, "Steps in a frame, such as symbols or blocks"),
    ]
}

pub(crate) fn pilot_param() -> Param {
    Param::integer("pilot_every", 16..=1 << 22, "Symbols of the body between two pilots")
        .default(256)
}

pub(crate) fn chips_param() -> Param {
    let help = "Chips per symbol of the preamble and the pilots, which sets their bandwidth";
    Param::number("chips", 0.5..=64.0, help).default(1.0)
}

pub(crate) fn max_offset_param() -> Param {
    let help = "The largest carrier offset, in symbol rates; the search's cost grows with it";
    Param::number("max_offset", 0.0..=0.25, help).default(0.019)
}

/// The parameter that [`latency`] reads.
pub(crate) fn latency_param(help: &'static str) -> Param {
    Param::number("latency_s", 0.0..=3600.0, help).default(0.1).or_word("none")
}

pub(crate) fn latency(setup: &Setup) -> Result<Option<Duration>> {
    Ok(setup.optional("latency_s")?.map(Duration::from_secs_f64))
}
