//! Stock FutureSDR blocks, described for flowgraph files.

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use futuresdr::blocks::{Fft, FftDirection, FirBuilder, NullSink, NullSource, Throttle};

use crate::basic::{Head, Repeat};
use crate::items::{Bit, Gain, Item, Metric, Symbol};
use crate::registry::host::{AddProbe, EndsEarly, Probe, Replays};
use crate::registry::{BadInput, BlockType, ItemType, Param, Plan, Port, Setup};

const MAX_TAPS: usize = 1 << 16;

/// Plans of the blocks that take any type, for one type.
#[derive(Clone, Copy)]
pub(crate) struct Generic {
    null_source: fn() -> Plan,
    null_sink: fn() -> Plan,
    throttle: fn(f64) -> Plan,
    head: fn(u64) -> Plan,
    repeat: fn(Option<u64>) -> Plan,
    pub probe: AddProbe,
}

impl Generic {
    pub fn of<T: Item>() -> Self {
        Self {
            null_source: || Plan::like::<NullSource<u8>, _>(|_| Ok(NullSource::<T>::new())),
            null_sink: || Plan::like::<NullSink<u8>, _>(|_| Ok(NullSink::<T>::new())),
            throttle: |rate| Plan::like::<Throttle<u8>, _>(move |_| Ok(Throttle::<T>::new(rate))),
            head: |count| Plan::like::<Head<u8>, _>(move |_| Ok(Head::<T>::new(count))),
            repeat: |count| Plan::like::<Repeat<u8>, _>(move |_| Ok(Repeat::<T>::new(count))),
            probe: Probe::<T>::add,
        }
    }
}

fn source_items() -> [(&'static str, ItemType); 6] {
    let types = [
        ItemType::of::<Complex32>(),
        ItemType::of::<Bit>(),
        ItemType::of::<Symbol>(),
        ItemType::of::<Gain>(),
        ItemType::of::<u8>(),
        ItemType::of::<Metric>(),
    ];
    types.map(|item| (item.name(), item))
}

fn generic(setup: &Setup) -> Result<Generic> {
    Ok(setup.input("input")?.item.generic)
}

const DIRECTIONS: [(&str, bool); 2] = [("forward", true), ("inverse", false)];

pub(crate) fn block_types() -> Vec<BlockType> {
    let filter = |block_type: BlockType| {
        (block_type.input(Port::of::<Complex32>("input", "The signal")))
            .output(Port::of::<Complex32>("output", "The result"))
            .per_antenna()
    };
    let pass = |block_type: BlockType| {
        block_type
            .input(Port::any("input", "A stream"))
            .output(Port::any("output", "The same items"))
            .per_antenna()
    };
    vec![
        BlockType::new("null_source", "Puts out zeros without end", |setup| {
            let item = setup.choice("item", &source_items())?;
            Ok((item.generic.null_source)().describe("output", move |stream| stream.item = item))
        })
        .param(Param::choice("item", &source_items(), "The type of the output"))
        .output(Port::any("output", "Zeros")),
        BlockType::new("null_sink", "Discards a stream", |setup| Ok((generic(setup)?.null_sink)()))
            .input(Port::any("input", "A stream"))
            .per_antenna(),
        pass(BlockType::new("throttle", "Paces a stream by the clock", |setup| {
            Ok((generic(setup)?.throttle)(setup.get("rate_hz")?))
        }))
        .param(Param::number("rate_hz", 1e-3..=1e12, "Items per second")),
        pass(BlockType::new("head", "Passes the first items of a stream, and ends the run", |setup| {
            Ok((generic(setup)?.head)(setup.get("count")?).note(EndsEarly))
        }))
        .param(Param::integer("count", 0..=i64::MAX, "How many items to pass")),
        pass(BlockType::new("repeat", "Records a stream to its end, then plays it over and over", |setup| {
            let count = setup.optional("count")?;
            let plan = (generic(setup)?.repeat)(count).note(Replays);
            Ok(plan.describe("output", move |stream| stream.length = count.map(|count| count as f64)))
        }))
        .details("It holds up to 256 MiB.")
        .param(Param::integer("count", 0..=i64::MAX, "How many items to put out").or_word("endless")),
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
