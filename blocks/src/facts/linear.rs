//! Constellations, pulses and groups of matrices.

use anyhow::Result;
use fsdr_spacetime_dsp::Complex64;
use fsdr_spacetime_dsp::modulation::Constellation;
use fsdr_spacetime_dsp::space_time::UnitaryGroup;

use crate::registry::{Param, Setup};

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

/// Whether the output at this point of a stream is the mean over overlapping pulses.
pub(crate) struct OverlappingPulses(pub bool);

pub(crate) fn is_word(text: &str) -> bool {
    !text.contains([',', ';']) && text.trim_start().starts_with(char::is_alphabetic)
}

pub(crate) fn group(setup: &Setup) -> Result<UnitaryGroup> {
    let text: String = setup.get("group")?;
    Ok(if is_word(&text) {
        text.parse()?
    } else {
        UnitaryGroup::new(&setup.get::<Vec<_>>("group")?)?
    })
}
