//! A low-pass filter that is designed from its bandwidth.

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::signal::Fir;

use crate::facts::sample_rate::{sample_rate, sample_rate_param};
use crate::registry::host::CopiesInput;
use crate::registry::{BlockType, Param, Plan, Port, Setup};

pub(super) fn block_type() -> BlockType {
    let transition = "From each edge of the band to where the filter stops; by default a quarter \
                      of the bandwidth";
    BlockType::new("channel_filter", "Passes a band around 0 Hz, and stops the rest", plan)
        .details(
            "It is flat to 0.02 dB within the band, and at least 58 dB down beyond the \
             transition. Each sample keeps its place.",
        )
        .param(Param::number("bandwidth_hz", 1e-9..=1e12, "The whole width of the band"))
        .param(Param::number("transition_hz", 1e-9..=1e12, transition).optional())
        .param(sample_rate_param())
        .input(Port::of::<Complex32>("input", "The signal"))
        .output(Port::of::<Complex32>("output", "Its part within the band"))
        .per_antenna()
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (bandwidth, rate): (f64, _) = (setup.get("bandwidth_hz")?, sample_rate(setup)?);
    let transition = setup.optional("transition_hz")?.unwrap_or(bandwidth / 4.0);
    let fir = Fir::low_pass(bandwidth / rate, transition / rate)?.aligned();
    let reach = fir.centre() as usize + 1;
    // The noise keeps its density within the band, which is what a detector needs to know.
    let plan =
        Plan::plain(move |_| Ok(super::fir::filter(fir.clone()))).delay(reach).note(CopiesInput);
    Ok(plan.describe("output", move |stream| (stream.rate_hz, stream.power) = (Some(rate), None)))
}
