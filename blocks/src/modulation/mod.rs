//! Linear modulation.

mod bit_metrics;
mod demapper;
mod label_metrics;
mod mapper;
mod matched_filter;
mod oqpsk_modulator;
mod rail_metrics;
mod rectangular_pulse;

use anyhow::Result;
pub use bit_metrics::BitDemapper;
pub use demapper::Demapper;
use fsdr_spacetime_dsp::Complex64;
use fsdr_spacetime_dsp::modulation::Constellation;
pub use label_metrics::LabelDemapper;
pub use mapper::Mapper;
pub(crate) use matched_filter::OverlappingPulses;
pub use matched_filter::RectangularMatchedFilter;
pub use oqpsk_modulator::OqpskModulator;
pub use rail_metrics::RailDemapper;
pub use rectangular_pulse::RectangularPulse;

use crate::registry::{BadInput, BlockType, Param, Setup, whole};

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![
        mapper::block_type(),
        demapper::block_type(),
        rail_metrics::block_type(),
        label_metrics::block_type(),
        bit_metrics::block_type(),
        rectangular_pulse::block_type(),
        matched_filter::rectangular_type(),
        oqpsk_modulator::block_type(),
        matched_filter::oqpsk_type(),
    ]
}

/// The parameter that [`constellation`] reads.
pub(crate) fn constellation_param() -> Param {
    let help = "bpsk, qpsk, 8psk, 16psk, 16qam, 64qam or 256qam with Gray labels; 8psk-sp or 16qam-sp, set-partitioned; or the points of labels 0, 1, …, such as 1,1j,-1j,-1";
    Param::text("constellation", help).default("qpsk")
}

pub(crate) fn constellation(setup: &Setup) -> Result<Constellation> {
    let text: String = setup.get("constellation")?;
    if text.contains(',') {
        return Ok(Constellation::new(&setup.get::<Vec<Complex64>>("constellation")?)?);
    }
    Ok(text.parse()?)
}

/// Refuses a stream at `input` that is known not to have this many samples per symbol.
pub(crate) fn check_sps(setup: &Setup, expected: usize) -> Result<()> {
    match setup.input("input")?.symbol.filter(|&sps| whole(sps) != Some(expected)) {
        Some(sps) => {
            let reason = format!("the samples per symbol at `input` must be {expected}, not {sps}");
            Err(BadInput::new(reason).into())
        }
        None => Ok(()),
    }
}
