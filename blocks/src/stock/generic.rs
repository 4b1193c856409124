//! Blocks that take streams of any type.

use anyhow::Result;

use crate::registry::host::{EndsEarly, Replays};
use crate::registry::{BlockType, Generic, ItemType, Param, Port, Setup};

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
            let item = setup.choice("item", &ItemType::standard())?;
            Ok((item.generic.null_source)().describe("output", move |stream| stream.item = item))
        })
        .param(Param::choice("item", &ItemType::standard(), "The type of the output"))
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
            |setup| {
                let count = setup.get("count")?;
                let plan = (generic(setup)?.head)(count).note(EndsEarly);
                Ok(plan.describe("output", move |stream| {
                    let cut = |items: Option<f64>| items.map(|items| items.min(count as f64));
                    (stream.length, stream.padded_length) =
                        (cut(stream.length), cut(stream.padded_length));
                }))
            },
        ))
        .param(Param::integer("count", 0..=i64::MAX, "How many items to pass")),
        pass(BlockType::new(
            "repeat",
            "Records a stream to its end, then plays it over and over",
            |setup| {
                let count = setup.optional("count")?;
                let plan = (generic(setup)?.repeat)(count).note(Replays);
                Ok(plan.describe("output", move |stream| {
                    stream.length = count.map(|count| count as f64);
                    stream.padded_length = stream.length;
                }))
            },
        ))
        .details("It holds up to 256 MiB.")
        .param(
            Param::integer("count", 0..=i64::MAX, "How many items to put out").or_word("endless"),
        ),
    ]
}
