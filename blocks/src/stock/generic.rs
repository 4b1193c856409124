//! Blocks that take streams of any type.

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use futuresdr::blocks::{NullSink, NullSource, Throttle};

use super::head::Head;
use super::repeat::Repeat;
use crate::items::{Bit, Gain, Item, Metric, Symbol};
use crate::registry::host::{AddProbe, EndsEarly, Probe, Replays};
use crate::registry::{BlockType, ItemType, Param, Plan, Port, Setup};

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

pub(super) fn block_types() -> Vec<BlockType> {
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
        pass(BlockType::new(
            "head",
            "Passes the first items of a stream, and ends the run",
            |setup| Ok((generic(setup)?.head)(setup.get("count")?).note(EndsEarly)),
        ))
        .param(Param::integer("count", 0..=i64::MAX, "How many items to pass")),
        pass(BlockType::new(
            "repeat",
            "Records a stream to its end, then plays it over and over",
            |setup| {
                let count = setup.optional("count")?;
                let plan = (generic(setup)?.repeat)(count).note(Replays);
                Ok(plan.describe("output", move |stream| {
                    stream.length = count.map(|count| count as f64)
                }))
            },
        ))
        .details("It holds up to 256 MiB.")
        .param(
            Param::integer("count", 0..=i64::MAX, "How many items to put out").or_word("endless"),
        ),
    ]
}
