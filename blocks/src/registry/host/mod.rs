//! The side of the registry that the `fsdr-spacetime` loader uses. It is not part of the stable
//! interface: the two crates are released together.

#![allow(missing_docs)]

mod pace;
mod planned;
mod probe;
mod run;
mod spelling;

use std::ops::RangeInclusive;

use fsdr_spacetime_dsp::measure::Spectrum;
use fsdr_spacetime_dsp::random::Seed;
pub use planned::{Planned, check_values, plan};
pub(crate) use probe::{AddProbe, Probe};
pub use probe::{Snapshot, Trace, add_probe};
pub use run::Run;
pub(crate) use run::shared_seed;
pub use spelling::{choose, is_name, suggestion};

use super::{BadInput, BlockType, ItemType, Param, Port, Value};

/// What a parameter accepts.
#[derive(Debug, Clone, PartialEq)]
pub enum ParamKind {
    Integer(RangeInclusive<i64>),
    Number(RangeInclusive<f64>),
    Choice(Vec<&'static str>),
    Flag,
    Text,
    List,
    Path,
}

/// A note from a noise block: Es/N0 over Eb/N0, if the stream tells.
#[derive(Debug, Clone, Copy)]
pub struct BitsPerSymbol(pub Option<f64>);

/// A note from an error counter: the bits that it counts in each independent trial. Its budget
/// is in trials.
#[derive(Debug, Clone, Copy)]
pub struct TrialBits(pub u64);

/// A note from a decoder: it decodes this many bits at once, and fewer take as long.
#[derive(Debug, Clone, Copy)]
pub struct BitsAtOnce(pub u64);

/// A note from a channel that only adds up this many users' signals.
#[derive(Debug, Clone, Copy)]
pub struct SharedBy(pub usize);

/// A note from a modulator whose spectrum has a formula. Given a run's seed and a limit, it hands
/// over the spectrum of each signal that it may send, in symbol rates.
pub struct ExactSpectra(pub Box<SpectrumSource>);

type SpectrumSource = dyn Fn(Seed, usize, &mut dyn FnMut(Spectrum) -> anyhow::Result<()>) -> anyhow::Result<()>
    + Send
    + Sync;

/// A note from a block that can finish before its input does.
#[derive(Debug, Clone, Copy)]
pub struct EndsEarly;

/// A note from a block that waits for the end of its input, and then acts as a source.
#[derive(Debug, Clone, Copy)]
pub struct Replays;

/// A note from a block that keeps its own copy of what it delays, so that its input buffer can
/// stay small enough for the cache.
#[derive(Debug, Clone, Copy)]
pub struct CopiesInput;

pub struct PortInfo {
    pub name: &'static str,
    /// `None` for a port that takes any type.
    pub item: Option<ItemType>,
    pub group: bool,
}

pub struct ParamInfo<'a> {
    pub name: &'static str,
    pub help: &'static str,
    pub kind: &'a ParamKind,
    pub default: Option<&'a Value>,
    pub live: bool,
}

fn port_info(port: &Port) -> PortInfo {
    PortInfo { name: port.name, item: port.item, group: port.group }
}

pub fn inputs(block_type: &BlockType) -> Vec<PortInfo> {
    block_type.inputs.iter().map(port_info).collect()
}

pub fn outputs(block_type: &BlockType) -> Vec<PortInfo> {
    block_type.outputs.iter().map(port_info).collect()
}

pub fn params(block_type: &BlockType) -> impl Iterator<Item = ParamInfo<'_>> {
    block_type.params.iter().map(|Param { name, help, kind, default, live, .. }| ParamInfo {
        name,
        help,
        kind,
        default: default.as_ref(),
        live: *live,
    })
}

/// The name and the help of each message port that answers with a measurement.
pub fn readings(block_type: &BlockType) -> &[(&'static str, &'static str)] {
    &block_type.readings
}

pub fn is_per_antenna(block_type: &BlockType) -> bool {
    block_type.per_antenna
}

pub fn is_channel(block_type: &BlockType) -> bool {
    block_type.channel
}

pub fn item_size(item: ItemType) -> usize {
    item.size
}

/// Whether the user's input is the cause of `error`.
pub fn is_bad_input(error: &anyhow::Error) -> bool {
    error.chain().any(|cause| cause.is::<BadInput>() || cause.is::<fsdr_spacetime_dsp::Error>())
}

/// The parameter that `error` blames.
pub fn blamed_parameter(error: &anyhow::Error) -> Option<&str> {
    error.chain().find_map(|cause| match cause.downcast_ref() {
        Some(fsdr_spacetime_dsp::Error::Invalid { parameter, .. }) => Some(*parameter),
        _ => cause.downcast_ref::<BadInput>()?.parameter.as_deref(),
    })
}

pub(super) fn panic_error(payload: &(dyn std::any::Any + Send)) -> anyhow::Error {
    let text = payload
        .downcast_ref::<String>()
        .map(String::as_str)
        .or(payload.downcast_ref::<&str>().copied());
    anyhow::anyhow!("it panicked: {}", text.unwrap_or("no message"))
}
