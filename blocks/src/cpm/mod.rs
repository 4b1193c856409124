//! Continuous-phase modulation.

mod detector;
mod modulator;
mod names;
mod noncoherent;
mod phase_tracker;
mod soft_detector;
mod terminated_modulator;

pub use detector::CpmDetector;
pub use modulator::CpmModulator;
pub use names::{CpmNoncoherentDetector, CpmNoncoherentSoftDetector, CpmPhaseTracker};
pub use soft_detector::CpmSoftDetector;
pub use terminated_modulator::TerminatedCpmModulator;

use anyhow::Result;
use fsdr_spacetime_dsp::cpm::Cpm;

use crate::facts::cpm::{CPM, received_scheme};
use crate::registry::{BlockType, Plan, Setup};

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![
        modulator::block_type(),
        terminated_modulator::block_type(),
        detector::block_type(),
        // Of the stages that undo CPM, the last is the default.
        noncoherent::soft_type(),
        soft_detector::block_type(),
        noncoherent::hard_type(),
        phase_tracker::block_type(),
    ]
}

/// The scheme of a coherent detector, checked against its input.
fn detected_scheme(setup: &Setup) -> Result<Cpm> {
    let cpm = started_scheme(setup)?;
    setup.expect_coherent();
    Ok(cpm)
}

/// The scheme of any detector, whose `start` is checked too.
fn started_scheme(setup: &Setup) -> Result<Cpm> {
    let (cpm, start) = (received_scheme(setup)?, setup.get::<String>("start")?);
    if let Some(applied) = setup.applied(CPM)
        && let Some(Some(sent)) = applied.value("start")
        && cpm.pulse().length() > 1
        && ![sent.to_string().as_str(), "any"].contains(&start.as_str())
    {
        setup.warn_of("start", setup.difference("start", &start, applied, sent));
    }
    Ok(cpm)
}

/// States the frame, in symbols of `m` values, of a soft detector's output.
fn in_frames(plan: Plan, frame: Option<usize>, m: usize) -> Plan {
    plan.describe("output", move |stream| {
        stream.frame = frame.map(|frame| (frame * m) as f64).or(stream.frame)
    })
}
