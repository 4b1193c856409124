//! FutureSDR's resampler, and the Fourier transform.

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use futuresdr::blocks::FirBuilder;

use super::transform::Fft;
use crate::registry::{BlockType, Operation, Param, Plan, Port, Setup};

const TRANSFORM: Operation =
    Operation::new("Fourier transform").unchecked(&["size", "direction", "shift"]);
const DIRECTIONS: [(&str, bool); 2] = [("forward", true), ("inverse", false)];

pub(super) fn block_types() -> Vec<BlockType> {
    let filter = |block_type: BlockType| {
        (block_type.input(Port::of::<Complex32>("input", "The signal")))
            .output(Port::of::<Complex32>("output", "The result"))
            .per_antenna()
    };
    vec![
        filter(BlockType::new("resampler", "FutureSDR's polyphase resampler", resampler))
            .details(
                "It starts once its filter is filled, so its output is early by half the filter's \
                 length.",
            )
            .param(
                Param::integer(
                    "interpolation",
                    1..=1000,
                    "Output samples per `decimation` input samples",
                )
                .default(1),
            )
            .param(
                Param::integer(
                    "decimation",
                    1..=1000,
                    "Input samples per `interpolation` output samples",
                )
                .default(1),
            ),
        filter(BlockType::new("fft", "The fast Fourier transform, scaled to keep the power", fft))
            .details("A last partial transform is dropped.")
            .param(Param::integer("size", 1..=1 << 16, "Samples per transform"))
            .param(Param::choice("direction", &DIRECTIONS, "Which transform"))
            .param(
                Param::flag("shift", "Whether zero frequency lies in the middle").default(false),
            ),
    ]
}

fn resampler(setup: &Setup) -> Result<Plan> {
    let (up, down): (usize, usize) = (setup.get("interpolation")?, setup.get("decimation")?);
    let build = move || FirBuilder::resampling::<Complex32, Complex32>(up, down);
    let taps = build().n_taps();
    let early = (taps - 1) as f64 / 2.0 / down as f64 * num_integer::gcd(up, down) as f64;
    Ok(Plan::plain(move |_| Ok(build()))
        .rate("input", down)
        .rate("output", up)
        .delay(taps.div_ceil(down))
        .describe("output", move |stream| {
            (stream.noise_power, stream.delay, stream.padded_length) =
                (None, stream.delay - early, None);
        }))
}

fn fft(setup: &Setup) -> Result<Plan> {
    let (size, shift): (usize, bool) = (setup.get("size")?, setup.get("shift")?);
    let forward = setup.choice("direction", &DIRECTIONS)?;
    let plan = Plan::new(move |_| Ok(Fft::new(size, forward, shift)));
    let latest =
        setup.input("input")?.history.last().filter(|latest| latest.operation == TRANSFORM);
    let is_inverse = latest.is_some_and(|latest| {
        let same = |name| latest.value(name) == setup.optional(name).ok().as_ref();
        same("size") && same("shift") && !same("direction")
    });
    let plan =
        if is_inverse { plan.undoes([TRANSFORM]) } else { plan.applies(TRANSFORM, size == 1) };
    Ok(plan.rate("input", size).rate("output", size))
}
