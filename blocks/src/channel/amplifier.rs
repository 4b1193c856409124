use fsdr_spacetime_dsp::channel::saturate;
use futuresdr::runtime::dev::prelude::*;

use crate::kernel::{Converter, itemwise};
use crate::registry::{BlockType, Param, Plan, Port, Setup};

/// `saturation` is the largest amplitude that it puts out.
pub(super) fn amplifier(saturation: f64, smoothness: f64) -> Converter<Complex32, Complex32> {
    itemwise(move |x| saturate(x, saturation, smoothness))
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("saturating_amplifier", "A power amplifier that saturates, after Rapp", plan)
        .details(
            "Small signals pass with unit gain, and the phase is kept. Eb/N0 still refers to the \
             input.",
        )
        .param(
            Param::number(
                "saturation_db",
                -100.0..=100.0,
                "The largest output power, over an amplitude of 1",
            )
            .default(0.0),
        )
        .param(
            Param::number("smoothness", 0.5..=100.0, "Rapp's p; a large one clips hard")
                .default(2.0),
        )
        .input(Port::of::<Complex32>("input", "The signal"))
        .output(Port::of::<Complex32>("output", "The amplified signal"))
        .per_antenna()
}

fn plan(setup: &Setup) -> Result<Plan> {
    let saturation = 10_f64.powf(setup.get::<f64>("saturation_db")? / 20.0);
    let smoothness = setup.get("smoothness")?;
    Ok(Plan::plain(move |_| Ok(amplifier(saturation, smoothness))))
}
