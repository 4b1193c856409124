//! Constellations, pulses and groups of matrices.

use anyhow::Result;
use fsdr_spacetime_dsp::Complex64;
use fsdr_spacetime_dsp::modulation::Constellation;
use fsdr_spacetime_dsp::space_time::UnitaryGroup;

use crate::registry::{Operation, Param, Setup};

pub(crate) const CONSTELLATION: Operation =
    Operation::new("constellation").unchecked(&["constellation"]);
pub(crate) const RECTANGULAR_PULSE: Operation = Operation::new("rectangular pulse");

/// The parameter that [`constellation`] reads.
pub(crate) fn constellation_param() -> Param {
    let help = "bpsk, qpsk, 8psk, 16psk, 16qam, 64qam or 256qam with Gray labels; 8psk-sp or \
                16qam-sp, set-partitioned; or the points of labels 0, 1, …, such as 1,1j,-1j,-1";
    Param::text("constellation", help).default("qpsk")
}

pub(crate) fn constellation(setup: &Setup) -> Result<Constellation> {
    let text: String = setup.get("constellation")?;
    if text.contains(',') {
        return Ok(Constellation::new(&setup.get::<Vec<Complex64>>("constellation")?)?);
    }
    Ok(text.parse()?)
}

/// The constellation of a block that undoes a mapper, checked against that mapper's.
pub(crate) fn sent_constellation(setup: &Setup) -> Result<Constellation> {
    let own = constellation(setup)?;
    let mapped = setup
        .applied(CONSTELLATION)
        .and_then(|applied| Some((applied, applied.detail::<Constellation>()?)));
    if let Some((applied, sent)) = mapped {
        let (own, sent) = (own.points(), sent.points());
        let theirs =
            applied.value("constellation").cloned().flatten().map(|value| value.to_string());
        let reason = setup.difference(
            "constellation",
            setup.get::<String>("constellation")?,
            applied,
            theirs.unwrap_or_default(),
        );
        if own.len() != sent.len() {
            setup.contradiction("constellation", applied, reason)?;
        } else if own.iter().zip(sent).any(|(own, sent)| (own - sent).norm() > 1e-3) {
            setup.warn_of("constellation", reason);
        }
    }
    Ok(own)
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
