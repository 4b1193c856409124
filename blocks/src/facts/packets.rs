//! Packets, and the bursts that carry them.

use std::time::Duration;

use anyhow::Result;

use crate::registry::{Param, Setup};

/// How far two cheap radios can disagree on a frequency.
const CRYSTAL_ERROR: f64 = 50e-6;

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

/// The parameters that [`search`] reads.
pub(crate) fn search_params() -> [Param; 2] {
    let search =
        "How far to look for a carrier while no burst is coming, as a share of the sample rate";
    let frequency = "The radio's frequency; a `search` reaches at least 50 ppm of it";
    [
        Param::number("search", 0.0..=0.5, search).default(0.0),
        Param::number("frequency_hz", 0.0..=1e12, frequency).or_word("none"),
    ]
}

/// The reach of the wide search, in cycles per sample.
pub(crate) fn search(setup: &Setup) -> Result<f64> {
    let (stated, frequency): (f64, Option<f64>) =
        (setup.get("search")?, setup.optional("frequency_hz")?);
    let rate = setup.input("input")?.rate_hz.filter(|_| stated > 0.0);
    Ok(frequency
        .zip(rate)
        .map_or(stated, |(frequency, rate)| stated.max(CRYSTAL_ERROR * frequency / rate)))
}

/// The parameter that [`latency`] reads.
pub(crate) fn latency_param(help: &'static str) -> Param {
    Param::number("latency_s", 0.0..=3600.0, help).default(0.1).or_word("none")
}

pub(crate) fn latency(setup: &Setup) -> Result<Option<Duration>> {
    Ok(setup.optional("latency_s")?.filter(|_| may_pause(setup)).map(Duration::from_secs_f64))
}

/// Whether the input's source may wait for the outside world. Timers are not free.
pub(crate) fn may_pause(setup: &Setup) -> bool {
    setup.input("input").is_ok_and(|input| input.attached::<NeverWaits>().is_none())
}
