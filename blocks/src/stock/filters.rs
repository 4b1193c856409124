//! FutureSDR's filters and transform.

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use futuresdr::blocks::{Fft, FftDirection, FirBuilder};

use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup};

const MAX_TAPS: usize = 1 << 16;
const DIRECTIONS: [(&str, bool); 2] = [("forward", true), ("inverse", false)];

pub(super) fn block_types() -> Vec<BlockType> {
    let filter = |block_type: BlockType| {
        (block_type.input(Port::of::<Complex32>("input", "The signal")))
            .output(Port::of::<Complex32>("output", "The result"))
            .per_antenna()
    };
    vec![
        filter(BlockType::new("fir", "FutureSDR's FIR filter", fir))
            .details("It starts once all taps are filled, so N taps drop N − 1 samples.")
            .param(Param::list("taps", "Real taps")),
        filter(BlockType::new("resampler", "FutureSDR's polyphase resampler", resampler))
            .details("It starts once its filter is filled, so its output is early by half the filter's length.")
            .param(Param::integer("interpolation", 1..=1000, "Output samples per `decimation` input samples").default(1))
            .param(Param::integer("decimation", 1..=1000, "Input samples per `interpolation` output samples").default(1)),
        filter(BlockType::new("fft", "FutureSDR's FFT, scaled to keep the power", fft))
            .details("A last partial transform is dropped.")
            .param(Param::integer("size", 1..=1 << 16, "Samples per transform"))
            .param(Param::choice("direction", &DIRECTIONS, "Which transform"))
            .param(Param::flag("shift", "Whether zero frequency lies in the middle").default(false)),
    ]
}

fn fir(setup: &Setup) -> Result<Plan> {
    let taps: Vec<f32> = setup.get::<Vec<f64>>("taps")?.into_iter().map(|tap| tap as f32).collect();
    if !(1..=MAX_TAPS).contains(&taps.len()) {
        return Err(BadInput::parameter("taps", format!("give from 1 to {MAX_TAPS} taps")).into());
    }
    let delay = taps.len();
    // What a filter does to the power depends on the spectrum.
    Ok(Plan::new(move |_| Ok(FirBuilder::fir::<Complex32, Complex32, _>(taps.clone())))
        .delay(delay)
        .describe("output", |stream| (stream.power, stream.noise_power) = (None, None)))
}

fn resampler(setup: &Setup) -> Result<Plan> {
    let (up, down): (usize, usize) = (setup.get("interpolation")?, setup.get("decimation")?);
    let build = move || FirBuilder::resampling::<Complex32, Complex32>(up, down);
    Ok(Plan::new(move |_| Ok(build()))
        .rate("input", down)
        .rate("output", up)
        .delay(build().n_taps().div_ceil(down))
        .describe("output", |stream| stream.noise_power = None))
}

fn fft(setup: &Setup) -> Result<Plan> {
    let (size, shift): (usize, bool) = (setup.get("size")?, setup.get("shift")?);
    let forward = setup.choice("direction", &DIRECTIONS)?;
    let plan = Plan::new(move |_| {
        let direction = if forward { FftDirection::Forward } else { FftDirection::Inverse };
        Ok(Fft::with_options(size, direction, shift, Some((size as f32).sqrt().recip())))
    });
    Ok(plan.rate("input", size).rate("output", size))
}
