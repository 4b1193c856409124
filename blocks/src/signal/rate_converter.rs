use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::signal::RateConverter;

use crate::facts::sample_rate::{Converted, sample_rate, sample_rate_param};
use crate::kernel::Processor;
use crate::registry::host::CopiesInput;
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup};

/// The filters' reach, in samples of the lower rate.
const REACH: f64 = 32.0;

pub(super) fn block_type() -> BlockType {
    BlockType::new("rate_converter", "Resamples a signal to so many samples per symbol", plan)
        .details(
            "The ratio may be any number. Frequencies within ±0.42 of the lower rate pass, and \
             each sample keeps its time.",
        )
        .param(Param::number("symbol_rate_hz", 1e-6..=1e12, "The signal's symbol rate"))
        .param(Param::integer("sps", 1..=1024, "Samples per symbol to put out").default(8))
        .param(sample_rate_param())
        .input(Port::of::<Complex32>("input", "The signal"))
        .output(Port::of::<Complex32>("output", "The same, at the new rate"))
        .per_antenna()
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (symbol_rate, sps, from): (f64, f64, _) =
        (setup.get("symbol_rate_hz")?, setup.get("sps")?, sample_rate(setup)?);
    if from < symbol_rate {
        let reason = format!("{symbol_rate} symbols do not fit into {from} samples per second");
        return Err(BadInput::parameter("symbol_rate_hz", reason).into());
    }
    let (ratio, converter) =
        (symbol_rate * sps / from, RateConverter::new(from, symbol_rate * sps)?);
    let plan = Plan::plain(move |_| Ok(Processor::new(converter.clone())));
    Ok(plan.delay((REACH / ratio.min(1.0)).min(1e5) as usize).note(CopiesInput).describe(
        "output",
        move |stream| {
            stream.attach(Converted(stream.attached().map_or(from, |Converted(first)| *first)));
            *stream = stream.scaled(ratio);
            (stream.symbol, stream.rate_hz, stream.padded_length) =
                (Some(sps), Some(symbol_rate * sps), None);
            // The noise keeps its density within the band.
            stream.noise_power = stream.noise_power.map(|power| power * ratio);
        },
    ))
}
