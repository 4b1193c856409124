use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::channel::{FaultChannel, Faults};
use fsdr_spacetime_dsp::random::Seed;

use crate::facts::sample_rate::{sample_rate, sample_rate_param};
use crate::kernel::Processor;
use crate::registry::host::CopiesInput;
use crate::registry::{BlockType, Param, Plan, Port, Setup};

pub(super) fn block_type() -> BlockType {
    let level = |name, help| Param::number(name, -200.0..=200.0, help).or_word("none");
    let count = |name, help| Param::integer(name, 0..=1 << 50, help).default(0);
    BlockType::new("radio_faults", "Emulates what a cheap radio does to its samples", plan)
        .details(
            "The faults act in the order of the parameters. Levels are over an amplitude of 1. A \
             DC term before the carrier offset is a transmitter's leakage.",
        )
        .param(level("neighbour_db", "The power of a neighbour, which is noise in a band"))
        .param(
            Param::number("neighbour_hz", -1e12..=1e12, "The centre of that band").default(440e3),
        )
        .param(Param::number("neighbour_width_hz", 0.0..=1e12, "Its width").default(40e3))
        .param(
            Param::number(
                "linewidth_hz",
                0.0..=1e12,
                "Phase noise: the width of the oscillator's line",
            )
            .default(0.0),
        )
        .param(level("gain_step_db", "A sudden change of gain"))
        .param(count("gain_step_at", "The sample at which it comes"))
        .param(level("image_db", "The mirror image, relative to the signal"))
        .param(level("dc_db", "The power of a DC term"))
        .param(
            Param::integer("bits", 1..=24, "The bits of a converter that clips at ±1")
                .or_word("none"),
        )
        .param(Param::flag("swap_iq", "Whether I and Q are swapped").default(false))
        .param(count("dropped", "Samples that are lost in one piece"))
        .param(count("dropped_at", "The first of them"))
        .param(sample_rate_param().default(1e6))
        .input(Port::of::<Complex32>("input", "The signal"))
        .output(Port::of::<Complex32>("output", "The signal with the faults"))
        .per_antenna()
        .channel()
}

fn plan(setup: &Setup) -> Result<Plan> {
    let amplitude = |name| {
        Ok::<_, anyhow::Error>(setup.optional::<f64>(name)?.map(|db| 10_f64.powf(db / 20.0)))
    };
    let rate = sample_rate(setup)?;
    let share = |name| setup.get::<f64>(name).map(|hz| hz / rate);
    let (mut faults, first) = (Faults::default(), setup.get::<u64>("dropped_at")?);
    faults.neighbour = amplitude("neighbour_db")?.unwrap_or(0.0);
    faults.neighbour_band = (share("neighbour_hz")?, share("neighbour_width_hz")?);
    faults.linewidth = share("linewidth_hz")?;
    faults.gain_step = Some(setup.get("gain_step_at")?).zip(amplitude("gain_step_db")?);
    faults.image = amplitude("image_db")?.unwrap_or(0.0);
    faults.dc = amplitude("dc_db")?.unwrap_or(0.0);
    faults.bits = setup.optional::<u64>("bits")?.map(|bits| bits as u32);
    faults.swap_iq = setup.get("swap_iq")?;
    faults.dropped = first..first + setup.get::<u64>("dropped")?;
    FaultChannel::new(&faults, Seed::new(0), Seed::new(0))?;
    let (drifts, lost) = (faults.linewidth > 0.0, faults.dropped.clone());
    if setup.is_counted() && !lost.is_empty() {
        setup.warn_of(
            "dropped",
            "the error counter cannot realign after lost samples, unless a synchroniser does",
        );
    }
    let plan = Plan::plain(move |launch| {
        Ok(Processor::new(FaultChannel::new(&faults, launch.block_seed(), launch.seed())?))
    });
    Ok(plan.note(CopiesInput).describe("output", move |stream| {
        stream.drifts |= drifts;
        stream.padded_length = stream.padded_length.filter(|_| lost.is_empty());
    }))
}
