//! Bursts: preambles and pilots around a transmitter's samples, and their recovery.

mod cpm_blind_receiver;
mod cpm_burst_detector;
mod framer;
mod names;
mod phase_tracker;
mod reports;
mod synchroniser;

use anyhow::Result;
pub use cpm_blind_receiver::CpmBlindReceiver;
pub use cpm_burst_detector::CpmBurstDetector;
pub use framer::BurstFramer;
use fsdr_spacetime_dsp::sync::{BurstFormat, BurstSettings};
pub use names::{BurstAlamoutiPhaseTracker, SymbolPhaseTracker};
pub use phase_tracker::PhaseTracker;
pub use reports::{BurstMonitor, BurstReport};
pub use synchroniser::BurstSynchroniser;

use crate::facts::packets::{chips_param, pilot_param};
use crate::registry::{BlockType, Param, Setup};

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![
        framer::block_type(),
        synchroniser::block_type(),
        phase_tracker::symbol_type(),
        phase_tracker::burst_type(),
        cpm_burst_detector::block_type(),
        cpm_blind_receiver::block_type(),
    ]
}

/// The parameters that [`format`] and [`gap`] read.
fn format_params() -> [Param; 5] {
    let rolloff =
        "Gives a body of one sample per symbol root-raised-cosine pulses, at half amplitude";
    [
        Param::number("rolloff", 0.15..=1.0, rolloff).or_word("none"),
        pilot_param(),
        chips_param(),
        Param::integer(
            "code",
            1..=u16::MAX.into(),
            "Which known waveforms to use; a receiver ignores the others",
        )
        .default(1),
        Param::integer("gap", 0..=1 << 20, "Symbols of silence after each burst").default(32),
    ]
}

fn format(setup: &Setup, symbols: usize, sps: usize, antennas: usize) -> Result<BurstFormat> {
    let mut settings = BurstSettings::new(symbols, sps);
    settings.antennas = antennas;
    settings.rolloff = setup.optional("rolloff")?;
    settings.pilot_every = setup.get("pilot_every")?;
    settings.chips = setup.get("chips")?;
    settings.code = setup.get::<u64>("code")? as u16;
    Ok(BurstFormat::new(settings)?)
}

/// The samples of silence after a burst.
fn gap(setup: &Setup, format: &BurstFormat) -> Result<usize> {
    Ok(setup.get::<usize>("gap")? * format.settings().sps)
}
