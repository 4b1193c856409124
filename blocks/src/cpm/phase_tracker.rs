use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::sync::CpmPhaseTracker;

use super::modulator::STARTS;
use crate::facts::cpm::{CPM, received_scheme, receiver_params};
use crate::kernel::Processor;
use crate::registry::host::CopiesInput;
use crate::registry::{BlockType, Param, Plan, Port, Setup};

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "cpm_phase_tracker",
        "Takes phase noise off frames of CPM, from its own decisions",
        plan,
    )
    .details(
        "It goes before a detector, where the phase is right on average, as it is between pilots. \
         A frame whose phase does not wander passes bit for bit. While none does, it looks at one \
         frame in 32.",
    )
    .follows(CPM)
    .params(receiver_params())
    .param(Param::choice("start", &STARTS, "The modulator's start"))
    .param(Param::integer(
        "frame",
        1..=1 << 21,
        "Symbols after which the transmitter starts afresh",
    ))
    .input(Port::of::<Complex32>("input", "`sps` samples per symbol"))
    .output(Port::of::<Complex32>("output", "The same, with a steady phase"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (cpm, frame) = (received_scheme(setup)?, setup.get("frame")?);
    let tracker = CpmPhaseTracker::new(&cpm, setup.choice("start", &STARTS)?, frame)?;
    Ok(Plan::plain(move |_| Ok(Processor::new(tracker.clone())))
        .delay(frame * cpm.sps())
        .note(CopiesInput))
}
