//! Continuous-phase modulation.

mod detector;
mod modulator;
mod soft_detector;
mod terminated_modulator;

use anyhow::Result;
pub use detector::CpmDetector;
use fsdr_spacetime_dsp::cpm::{Cpm, Pulse, Start};
use fsdr_spacetime_dsp::multiuser::Hopping;
use fsdr_spacetime_dsp::trellis::Framing;
pub use modulator::CpmModulator;
pub use soft_detector::CpmSoftDetector;
pub use terminated_modulator::TerminatedCpmModulator;
pub(crate) use terminated_modulator::{burst_param, bursts, ends_param};

use crate::multiuser::UserSeed;
use crate::registry::{BlockType, Param, Setup, Stream};

/// The longest frame, in symbols.
const MAX_FRAME: i64 = 100_000_000;

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![
        modulator::block_type(),
        terminated_modulator::block_type(),
        detector::block_type(),
        soft_detector::block_type(),
    ]
}

/// Attached to a modulator's output: all that it takes to build the signal's trellis.
#[derive(Debug, Clone)]
pub(crate) enum Signal {
    Fixed(Cpm, Start),
    Hopped(Hopping, UserSeed),
}

/// The parameters that [`scheme`] reads.
pub(crate) fn scheme_params() -> [Param; 6] {
    [
        Param::integer("m", 2..=16, "Symbols in the alphabet").default(2),
        Param::text("h", "The modulation index, as a fraction or a decimal; a list for multi-h")
            .default("1/2"),
        Param::text("pulse", "The frequency pulse: its length, up to 12, then rec, rc or gauss")
            .default("1rec"),
        Param::number("bt", 0.01..=100.0, "The bandwidth-time product of a Gaussian pulse")
            .default(0.3),
        Param::integer("sps", 2..=1024, "Samples per symbol").default(8),
        Param::number("sample_offset", 0.0..=1.0, "Sample n lies at (n + offset)/sps symbols")
            .default(0.5),
    ]
}

pub(crate) fn scheme(setup: &Setup) -> Result<Cpm> {
    let pulse = setup.get::<String>("pulse")?.parse::<Pulse>()?.with_bt(setup.get("bt")?)?;
    let cpm = Cpm::new(setup.get("m")?, setup.get::<String>("h")?.parse()?, pulse)?;
    Ok(cpm.with_sampling(setup.get("sps")?, setup.get("sample_offset")?)?)
}

pub(crate) fn frame_param() -> Param {
    Param::integer("frame", 1..=MAX_FRAME, "Symbols after which the transmitter starts afresh")
        .or_word("endless")
}

/// The parameters that [`framing`] reads.
pub(crate) fn framing_params() -> [Param; 2] {
    let help = "Each symbol is decided from the best state this many symbols later; `full` waits for the paths to merge";
    [frame_param(), Param::integer("path_memory", 0..=1000, help).or_word("full")]
}

pub(crate) fn framing(setup: &Setup) -> Result<Framing> {
    Ok(Framing::new(setup.optional("frame")?, setup.optional("path_memory")?))
}

/// Records on a modulator's output what it sends.
pub(crate) fn describe_signal(stream: &mut Stream, cpm: Cpm, frame: Option<usize>) {
    stream.power = Some(1.0);
    stream.noise_power = None;
    stream.symbol = Some(cpm.sps() as f64);
    stream.frame = frame.map(|frame| (frame * cpm.sps()) as f64).or(stream.frame);
    stream.attach(cpm);
}
